//! The numbers that a kernel computes with: one f64, or lanes of f32.

use std::f64::consts::TAU;
use std::ops::{Add, AddAssign, BitAnd, Div, Mul, Neg, Sub, SubAssign};

/// Lanes of real numbers. No operation mixes lanes, so no lane's result depends on another's.
///
/// Arithmetic works anywhere, but is fast only inside [`Real::vectorize`].
pub trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
    + AddAssign
    + SubAssign
{
    /// Proof that the processor has the instructions.
    type Isa: Copy;
    type Mask: Mask<Self>;
    const WIDTH: usize;
    /// Whether this is the reference, which takes the slow and exact way wherever there is one.
    const EXACT: bool;

    /// Compiles a hot loop for the processor's instructions. The closure, and all that it calls
    /// but for other such loops, must be `#[inline(always)]`.
    fn vectorize<R>(isa: Self::Isa, hot: impl FnOnce() -> R) -> R;

    fn splat(isa: Self::Isa, value: f64) -> Self;
    fn isa(self) -> Self::Isa;
    fn lane(&self, lane: usize) -> f64;
    fn set_lane(&mut self, lane: usize, value: f64);

    /// `self * factor + term`
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    /// Zero when it underflows, and finite when it would overflow.
    fn exp2(self) -> Self;
    /// For positive lanes.
    fn log2(self) -> Self;
    fn below(self, other: Self) -> Self::Mask;
    fn at_least(self, other: Self) -> Self::Mask;

    #[inline(always)]
    fn from_fn(isa: Self::Isa, mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::splat(isa, 0.0);
        for lane in 0..Self::WIDTH {
            lanes.set_lane(lane, value(lane));
        }
        lanes
    }

    /// One lane for each of `items`. Spare lanes repeat the last item.
    #[inline(never)]
    fn gather<T>(isa: Self::Isa, items: &[T], value: impl Fn(&T) -> f64) -> Self {
        Self::from_fn(isa, |lane| value(&items[lane.min(items.len() - 1)]))
    }

    /// `value` in every lane.
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.isa(), value)
    }

    /// The polynomial with these coefficients, the constant one first.
    #[inline(always)]
    fn polynomial<const TERMS: usize>(self, coefficients: [f64; TERMS]) -> Self {
        let mut value = self.constant(coefficients[TERMS - 1]);
        for power in (0..TERMS - 1).rev() {
            value = value.mul_add(self, self.constant(coefficients[power]));
        }
        value
    }

    /// sin(2 pi x) for x in [0, 1].
    #[inline(always)]
    fn sin_turns(self) -> Self {
        let centred = -self + 0.5;
        let angle = centred.max(-centred + -0.5).min(-centred + 0.5) * TAU;
        let series = [
            1.0,
            -1.0 / 6.0,
            1.0 / 120.0,
            -1.0 / 5040.0,
            1.0 / 362_880.0,
            -1.0 / 39_916_800.0,
        ];
        angle * (angle * angle).polynomial(series)
    }

    /// 1 / (1 + 2^-x)
    #[inline(always)]
    fn logistic2(self) -> Self {
        self.constant(1.0) / ((-self).exp2() + 1.0)
    }
}

/// A condition for each lane of `V`.
pub trait Mask<V>: Copy + BitAnd<Output = Self> {
    fn select(self, then: V, otherwise: V) -> V;
    /// One bit for each lane, the first lane lowest.
    fn bits(self) -> u64;

    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }
}

impl Real for f64 {
    type Isa = ();
    type Mask = bool;
    const WIDTH: usize = 1;
    const EXACT: bool = true;

    fn vectorize<R>((): (), hot: impl FnOnce() -> R) -> R {
        hot()
    }
    fn splat((): (), value: f64) -> Self {
        value
    }
    fn isa(self) {}
    fn lane(&self, _: usize) -> f64 {
        *self
    }
    fn set_lane(&mut self, _: usize, value: f64) {
        *self = value;
    }
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }
    fn min(self, other: Self) -> Self {
        f64::min(self, other)
    }
    fn max(self, other: Self) -> Self {
        f64::max(self, other)
    }
    fn abs(self) -> Self {
        f64::abs(self)
    }
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    fn exp2(self) -> Self {
        f64::exp2(f64::min(self, 1000.0))
    }
    fn log2(self) -> Self {
        f64::log2(self)
    }
    fn below(self, other: Self) -> bool {
        self < other
    }
    fn at_least(self, other: Self) -> bool {
        self >= other
    }
    fn sin_turns(self) -> Self {
        (TAU * self).sin()
    }
}

impl Mask<f64> for bool {
    fn select(self, then: f64, otherwise: f64) -> f64 {
        if self { then } else { otherwise }
    }
    fn bits(self) -> u64 {
        self.into()
    }
}

/// A running sum, and what rounding has left out of it.
#[derive(Clone, Copy)]
pub struct Sum<V> {
    pub high: V,
    low: V,
}

impl<V: Real> Sum<V> {
    #[inline(always)]
    pub fn new(start: V) -> Self {
        Self {
            high: start,
            low: start.constant(0.0),
        }
    }

    /// Knuth's two-sum.
    #[inline(always)]
    pub fn add(&mut self, term: V) {
        let high = self.high + term;
        let taken = high - self.high;
        let kept = high - taken;
        self.low += (self.high - kept) + (term - taken);
        self.high = high;
    }

    /// Moves what the low part has gathered into the high part.
    #[inline(always)]
    pub fn settle(&mut self) {
        let low = self.low;
        *self = Self::new(self.high);
        self.add(low);
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> f64 {
        self.high.lane(lane) + self.low.lane(lane)
    }
}
