//! Lanes of f32 in the widest vectors that the processor has.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::ops::{Add, AddAssign, BitAnd, Div, Mul, Neg, Sub, SubAssign};

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::Kernel;
use super::real::{Mask, Real};
use crate::error::{Error, Result, suggestion};

/// Names a narrower instruction set than the processor's best.
const OVERRIDE: &str = "KINSWEEP_SIMD";

pub fn choose_level() -> Result<Level> {
    let best = Level::new();
    let Some(wanted) = std::env::var(OVERRIDE)
        .ok()
        .filter(|wanted| !wanted.is_empty())
    else {
        return Ok(best);
    };
    let levels = [
        best,
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        best.as_avx2().map_or(best, Level::Avx2),
        Level::baseline(),
    ];
    levels
        .iter()
        .copied()
        .find(|&level| name(level).eq_ignore_ascii_case(&wanted))
        .ok_or_else(|| {
            let advice = suggestion(&wanted, levels.iter().map(|&level| name(level)));
            Error::input(format!(
                "{OVERRIDE}={wanted} is not available on this processor; {advice}"
            ))
        })
}

pub fn name(level: Level) -> String {
    let described = format!("{level:?}");
    described
        .split('(')
        .next()
        .unwrap_or_default()
        .to_lowercase()
}

/// Each instruction set is one more copy of every kernel, so SSE4.2 makes do with SSE2's.
#[cfg(target_arch = "x86_64")]
pub fn run<K: Kernel>(level: Level, kernel: K) -> K::Output {
    match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
        (Some(isa), _, _) => kernel.run::<Lanes<_>>(isa),
        (_, Some(isa), _) => kernel.run::<Lanes<_>>(isa),
        (_, _, Some(isa)) => kernel.run::<Lanes<_>>(isa),
        _ => unreachable!("every x86-64 processor has SSE2"),
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub fn run<K: Kernel>(level: Level, kernel: K) -> K::Output {
    fearless_simd::dispatch!(level, isa => kernel.run::<Lanes<_>>(isa))
}

/// Two vectors. While one waits for its last result, the other keeps the units busy.
#[derive(Clone, Copy)]
struct Lanes<S: Simd>([S::f32s; 2]);

#[derive(Clone, Copy)]
struct LaneMask<S: Simd>([S::mask32s; 2]);

/// An array with the value of `$body` for each vector `$k`. A closure or a loop in every operation
/// would be slow to compile, and might not be inlined.
macro_rules! each {
    ($k:ident => $body:expr) => {
        [
            {
                let $k = 0;
                $body
            },
            {
                let $k = 1;
                $body
            },
        ]
    };
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each!(k => self.0[k].$method(other.0[k])))
            }
        }

        impl<S: Simd> $trait<f64> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(each!(k => -self.0[k]))
    }
}

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> SubAssign for Lanes<S> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl<S: Simd> Real for Lanes<S> {
    type Isa = S;
    type Mask = LaneMask<S>;
    const WIDTH: usize = 2 * S::f32s::LEN;
    const EXACT: bool = false;

    #[inline(never)]
    fn vectorize<R>(isa: S, hot: impl FnOnce() -> R) -> R {
        isa.vectorize(
            #[inline(always)]
            || {
                // Unless a vector lives on the stack, LLVM leaves it unaligned, and spills run far slower.
                std::hint::black_box(&mut S::f32s::splat(isa, 0.0));
                hot()
            },
        )
    }

    #[inline(always)]
    fn splat(isa: S, value: f64) -> Self {
        Self([S::f32s::splat(isa, value as f32); 2])
    }

    #[inline(always)]
    fn isa(self) -> S {
        self.0[0].token()
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.0[lane / S::f32s::LEN].as_slice()[lane % S::f32s::LEN].into()
    }

    #[inline(always)]
    fn set_lane(&mut self, lane: usize, value: f64) {
        self.0[lane / S::f32s::LEN].as_mut_slice()[lane % S::f32s::LEN] = value as f32;
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(each!(k => self.0[k].mul_add(factor.0[k], term.0[k])))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(each!(k => self.0[k].min(other.0[k])))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(each!(k => self.0[k].max(other.0[k])))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(each!(k => self.0[k].abs()))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(each!(k => self.0[k].sqrt()))
    }

    #[inline(always)]
    fn exp2(self) -> Self {
        let bounded = self.max(self.constant(-127.0)).min(self.constant(125.0));
        let whole = Self(each!(k => bounded.0[k].round_ties_even()));
        let series = [
            1.0,
            1.0,
            1.0 / 2.0,
            1.0 / 6.0,
            1.0 / 24.0,
            1.0 / 120.0,
            1.0 / 720.0,
        ];
        let fraction = ((bounded - whole) * LN_2).polynomial(series);
        // An exponent field of 0, for -127, makes the power zero.
        let exponent = each!(k => (whole.0[k] + 127.0).to_int::<S::i32s>());
        fraction * Self(each!(k => (exponent[k] << 23).bitcast()))
    }

    #[inline(always)]
    fn log2(self) -> Self {
        // Splits off the power of two that leaves a mantissa between 0.71 and 1.41.
        let lowest = (FRAC_1_SQRT_2 as f32).to_bits() as i32;
        let bits = each!(k => self.0[k].bitcast::<S::i32s>());
        let exponent = each!(k => (bits[k] - lowest) >> 23);
        let mantissa = Self(each!(k => (bits[k] - (exponent[k] << 23)).bitcast()));
        let ratio = (mantissa - 1.0) / (mantissa + 1.0);
        let atanh = ratio * (ratio * ratio).polynomial([1.0, 1.0 / 3.0, 1.0 / 5.0, 1.0 / 7.0]);
        atanh.mul_add(
            self.constant(2.0 / LN_2),
            Self(each!(k => exponent[k].to_float())),
        )
    }

    #[inline(always)]
    fn below(self, other: Self) -> LaneMask<S> {
        LaneMask(each!(k => self.0[k].simd_lt(other.0[k])))
    }

    #[inline(always)]
    fn at_least(self, other: Self) -> LaneMask<S> {
        LaneMask(each!(k => self.0[k].simd_ge(other.0[k])))
    }
}

impl<S: Simd> BitAnd for LaneMask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(each!(k => self.0[k] & other.0[k]))
    }
}

impl<S: Simd> Mask<Lanes<S>> for LaneMask<S> {
    #[inline(always)]
    fn select(self, then: Lanes<S>, otherwise: Lanes<S>) -> Lanes<S> {
        Lanes(each!(k => self.0[k].select(then.0[k], otherwise.0[k])))
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        let bits = each!(k => self.0[k].to_bitmask() << (k * S::f32s::LEN));
        bits[0] | bits[1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Host;

    struct Functions(f64);

    impl Kernel for Functions {
        type Output = [f64; 3];

        fn run<V: Real>(self, isa: V::Isa) -> [f64; 3] {
            let x = V::splat(isa, self.0);
            [(x * 128.0 + -64.0).exp2(), x.log2(), x.sin_turns()]
                .map(|value| value.lane(V::WIDTH - 1))
        }
    }

    #[test]
    fn elementary_functions_are_good_to_single_precision() {
        for level in [Level::new(), Level::baseline()] {
            for x in (1..4096).map(|step| f64::from(step) / 4096.0) {
                let [power, logarithm, sine] = Host::Simd(level).run(Functions(x));
                let exact = Host::Reference.run(Functions(x));
                assert!((power / exact[0] - 1.0).abs() < 4e-7, "exp2 at {x}");
                assert!((logarithm / exact[1] - 1.0).abs() < 4e-7, "log2 at {x}");
                assert!((sine - exact[2]).abs() < 4e-7, "sin at {x}");
            }
        }
    }
}
