//! Mathematical functions, drift-free phases and exact sums, built from the graph's few operations.

use std::f64::consts::{LN_2, LOG2_E, TAU};

use super::graph::Varies;
use super::op::Op;
use super::value::{Flag, Operand, Value, Word};

/// A power with a whole exponent up to this is computed by multiplication.
const MOST_FACTORS: f64 = 64.0;
/// What `exprel` adds to its argument. It is too small to change a result, and the argument is
/// unlikely to be its negative.
pub(super) const OFF_ZERO: f64 = 1.234_567e-18;

impl<'g> Value<'g> {
    pub fn exp2(self) -> Self {
        self.unary(Op::Exp2)
    }

    pub fn exp(self) -> Self {
        self.times_inside(self.constant(LOG2_E)).exp2()
    }

    /// exp(x) - 1
    pub fn exp_m1(self) -> Self {
        (self * LOG2_E).unary(Op::Exp2Minus1)
    }

    /// (exp(x) - 1) / x, which is 1 at 0.
    pub fn exprel(self) -> Self {
        let x = self.off_zero();
        x.exp_m1() / x
    }

    /// As [`Value::exprel`], but by a series near 0, where the quotient's derivative would cancel.
    pub fn smooth_exprel(self) -> Self {
        /// Beyond this, the first term that is left out would exceed 1e-13 in the derivative.
        const NEAR: f64 = 0.1;
        const TERMS: u32 = 9;

        let term = |sum: Self, order: u32| sum * self / f64::from(order) + 1.0;
        let series = (2..=TERMS).rev().fold(self.constant(1.0), term);
        self.abs().below(NEAR).select(series, self.exprel())
    }

    /// The integral of exp(x t) from 0 to `time`, which is `time` exprel(x `time`).
    pub fn exp_integral(self, time: f64) -> Self {
        if self.is(0.0) {
            return self.constant(time);
        }
        let x = self.off_zero();
        (x * time).exp_m1() / x
    }

    fn off_zero(self) -> Self {
        match self.varies() {
            Varies::WithState => self.opaque() + OFF_ZERO,
            _ => self + OFF_ZERO,
        }
    }

    pub fn log2(self) -> Self {
        self.unary(Op::Log2)
    }

    pub fn ln(self) -> Self {
        self.log2() * LN_2
    }

    /// ln(1 + x), also for a tiny x.
    pub fn ln_1p(self) -> Self {
        let ratio = self / (self + 2.0);
        let series = [1.0, 3.0, 5.0, 7.0, 9.0].map(|odd| 2.0 / odd);
        let near_zero = (ratio * ratio).polynomial(&series) * ratio;
        (self.abs().below(1.0 / 16.0)).select(near_zero, (self + 1.0).ln())
    }

    /// log2 |x|. At 0 it is finite, so that two of them can be subtracted, and any power of it is 0
    /// or infinite.
    pub(super) fn log2_of_size(self) -> Self {
        (self.abs().log2()).keeping_nan(Self::max, self.constant(-1e30))
    }

    /// sin(2 pi x)
    pub fn sin_turns(self) -> Self {
        self.unary(Op::SinTurns)
    }

    pub fn sin(self) -> Self {
        (self / TAU).sin_turns()
    }

    pub fn cos(self) -> Self {
        (self / TAU + 0.25).sin_turns()
    }

    pub fn sinh(self) -> Self {
        (self.exp_m1() - (-self).exp_m1()).or_nan(self) * 0.5
    }

    pub fn cosh(self) -> Self {
        (self.exp() + (-self).exp()) * 0.5
    }

    pub fn tanh(self) -> Self {
        let growth = (self.clamp(-20.0, 20.0) * 2.0).exp_m1();
        growth.or_nan(self) / (growth + 2.0)
    }

    /// 1 / (1 + 2^-x)
    pub fn logistic2(self) -> Self {
        // The cap keeps the result far above the denormal numbers, which are slow.
        1.0 / ((-self).min(80.0).exp2() + 1.0)
    }

    pub fn pow(self, exponent: Self) -> Self {
        match exponent.as_constant() {
            Some(0.5) => self.sqrt(),
            Some(whole) if whole.fract() == 0.0 && whole.abs() <= MOST_FACTORS => {
                let product = self.whole_power(whole.abs() as u32);
                if whole < 0.0 { 1.0 / product } else { product }
            }
            _ => {
                let size = (self.log2_of_size() * exponent).exp2();
                let is_whole = |x: Self| x.equals(x.floor());
                let sign = is_whole(exponent * 0.5).select(1.0, -1.0);
                let if_negative = is_whole(exponent).select(sign, f64::NAN);
                size * self.below(0.0).select(if_negative, 1.0)
            }
        }
    }

    pub(super) fn whole_power(self, exponent: u32) -> Self {
        match exponent {
            0 => self.constant(1.0),
            1 => self,
            _ if exponent.is_multiple_of(2) => (self * self).whole_power(exponent / 2),
            _ => self.whole_power(exponent - 1) * self,
        }
    }

    /// The polynomial with these coefficients, the constant one first.
    pub fn polynomial<O: Operand<f64>>(self, coefficients: &[O]) -> Self {
        let terms = coefficients.iter().rev();
        terms.fold(self.constant(0.0), |sum, &term| sum * self + term)
    }

    /// The value as a product of what varies and a factor that is fixed in time, which may be 1.
    pub fn apart_from_fixed_factor(self) -> (Self, Self) {
        match self.parts() {
            Some((Op::Mul, varying, fixed)) if fixed.is_fixed() => (varying, fixed),
            _ => (self, self.constant(1.0)),
        }
    }

    /// Multiplies by `factor`, which is fixed in time. It rewrites (x + a) b as x b + a b, which is
    /// one fused operation once the host has computed a b.
    fn times_inside(self, factor: Self) -> Self {
        let Some((op, x, fixed)) = self.parts() else {
            return self * factor;
        };
        match op {
            Op::Neg => x.times_inside(-factor),
            _ if x.varies() != Varies::WithState || !fixed.is_fixed() => self * factor,
            Op::Mul => x.times_inside(fixed * factor),
            Op::Add => x * factor + fixed * factor,
            Op::Sub => x * factor - fixed * factor,
            _ => self * factor,
        }
    }

    /// The sum in f32, rounded up or down so that it is right on average over a `dither` from 0 to 1.
    pub fn add_stochastically(self, term: Self, dither: Self) -> Self {
        const EXPONENT: u32 = 0x7f80_0000;

        let sum = (self + term).opaque();
        let lost = term - (sum - self).opaque();
        let power: Self = (sum.unary::<u32>(Op::Bits) & EXPONENT).unary(Op::FromBits);
        let gap = power * f64::from(f32::EPSILON);
        sum + lost
            .abs()
            .above(gap * dither)
            .select(lost.below(0.0).select(-gap, gap), 0.0)
    }

    /// Whether the value is finite in f32. On a GPU, NaN may pass this test.
    pub fn is_finite_in_f32(self) -> Flag<'g> {
        self.abs().at_most(f64::from(f32::MAX))
    }
}

/// How far an oscillation turns in a step. A product in f32 would lose the phase in a long run, so
/// most of it is counted in words, which drop whole turns as they wrap.
#[derive(Clone, Copy)]
pub struct PhaseStep<'g> {
    /// The whole part of the advance per step, in units of 2^-32 turns. `rest` is the fraction.
    pub parts: Word<'g>,
    pub rest: Value<'g>,
}

impl<'g> PhaseStep<'g> {
    const TURN: f64 = (1u64 << 32) as f64;

    /// That of an oscillation that advances by `turns` per step, which must be fixed in time.
    pub fn of(turns: Value<'g>) -> Self {
        let parts = (turns - turns.floor()) * Self::TURN;
        Self {
            parts: parts.floor().to_word(),
            rest: parts - parts.floor(),
        }
    }

    /// The phase after `steps` steps, in turns, up to a whole number of turns.
    pub fn turns_after(self, steps: Word<'g>) -> Value<'g> {
        ((steps * self.parts).to_real() + steps.to_real() * self.rest) / Self::TURN
    }
}

/// A running sum, and what rounding has left out of it.
#[derive(Clone, Copy)]
pub struct TwoSum<'g> {
    pub high: Value<'g>,
    pub low: Value<'g>,
}

impl<'g> TwoSum<'g> {
    /// The exact sum of two numbers, by Knuth's method.
    pub fn of(a: Value<'g>, b: Value<'g>) -> Self {
        let b = b.opaque();
        let high = (a + b).opaque();
        let taken = (high - a).opaque();
        let kept = (high - taken).opaque();
        Self {
            high,
            low: (a - kept).opaque() + (b - taken).opaque(),
        }
    }

    /// The parts of a value that the host computes, of which f32 holds `high` exactly (Veltkamp).
    pub fn split(value: Value<'g>) -> Self {
        let scaled = value * f64::from((1 << 29) + 1);
        // An infinite part would make the error of any sum NaN.
        let (high, is_finite) = (scaled - (scaled - value), value.is_finite_in_f32());
        Self {
            high: is_finite.select(high, value.clamp(-1e37, 1e37)),
            low: is_finite.select(value - high, 0.0),
        }
    }

    pub fn plus(self, term: Value<'g>) -> Self {
        let Self { high, low } = Self::of(self.high, term);
        Self {
            high,
            low: self.low + low,
        }
    }

    /// The same sum, with as much of `low` as possible moved into `high`.
    pub fn settled(self) -> Self {
        Self::of(self.high, self.low)
    }
}
