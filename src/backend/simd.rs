//! Lanes of f32 in the widest vectors that the processor has.

use std::ops::{Add, AddAssign, BitAnd, Div, Mul, Neg, Sub};

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::VectorWork;
use super::real::{Mask, Number, Real};
use crate::error::{Error, Result, suggestion};

/// The environment variable that selects a narrower instruction set than the processor's best.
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

/// Runs `kernel` with the vectors of `level`. Each instruction set adds a copy of every kernel to
/// the program, so SSE4.2 uses the copy for SSE2.
#[cfg(target_arch = "x86_64")]
pub fn run<K: VectorWork>(level: Level, kernel: K) -> K::Output {
    match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
        (Some(isa), _, _) => kernel.run::<VectorPair<_>>(isa),
        (_, Some(isa), _) => kernel.run::<VectorPair<_>>(isa),
        (_, _, Some(isa)) => kernel.run::<VectorPair<_>>(isa),
        _ => unreachable!("every x86-64 processor has SSE2"),
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub fn run<K: VectorWork>(level: Level, kernel: K) -> K::Output {
    fearless_simd::dispatch!(level, isa => kernel.run::<VectorPair<_>>(isa))
}

/// Two vectors. While one waits for its last result, the other keeps the units busy.
#[derive(Clone, Copy)]
struct VectorPair<S: Simd>([S::f32s; 2]);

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
        impl<S: Simd> $trait for VectorPair<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each!(k => self.0[k].$method(other.0[k])))
            }
        }

        impl<S: Simd> $trait<f64> for VectorPair<S> {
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

impl<S: Simd> Neg for VectorPair<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(each!(k => -self.0[k]))
    }
}

impl<S: Simd> AddAssign for VectorPair<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> Number for VectorPair<S> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.isa(), value)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(each!(k => self.0[k].mul_add(factor.0[k], term.0[k])))
    }
}

impl<S: Simd> Real for VectorPair<S> {
    type Isa = S;
    type Mask = LaneMask<S>;
    const WIDTH: usize = 2 * S::f32s::LEN;

    #[inline(never)]
    fn vectorize<R>(isa: S, hot: impl FnOnce() -> R) -> R {
        isa.vectorize(
            #[inline(always)]
            || {
                // Unless a vector lives on the stack, LLVM leaves the stack unaligned, and spills
                // run far slower.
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
    fn min(self, other: Self) -> Self {
        Self(each!(k => self.0[k].min(other.0[k])))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(each!(k => self.0[k].max(other.0[k])))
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

impl<S: Simd> Mask<VectorPair<S>> for LaneMask<S> {
    #[inline(always)]
    fn select(self, then: VectorPair<S>, otherwise: VectorPair<S>) -> VectorPair<S> {
        VectorPair(each!(k => self.0[k].select(then.0[k], otherwise.0[k])))
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        let bits = each!(k => self.0[k].to_bitmask() << (k * S::f32s::LEN));
        bits[0] | bits[1]
    }
}
