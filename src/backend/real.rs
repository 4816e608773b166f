//! Traits with which hand-written host code is generic over its numbers: one f64, or lanes of f32.

use std::ops::{Add, AddAssign, BitAnd, Div, Mul, Neg, Sub};

/// Whatever has arithmetic: a number, lanes of numbers, or a value of a kernel.
pub trait Number:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// `value`, as the same kind of number.
    fn constant(self, value: f64) -> Self;

    /// `self * factor + term`
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }
}

impl Number for f64 {
    fn constant(self, value: f64) -> Self {
        value
    }
}

/// Lanes of real numbers. No operation mixes lanes, so no lane's result depends on another's.
///
/// Arithmetic works anywhere, but is fast only inside [`Real::vectorize`].
pub trait Real: Number + AddAssign {
    /// Proof that the processor has the instructions.
    type Isa: Copy;
    type Mask: Mask<Self>;
    const WIDTH: usize;

    /// Runs the loop `hot`, compiled for the processor's instructions. The closure and all that it
    /// calls must be `#[inline(always)]`, except for other loops that call `vectorize` themselves.
    fn vectorize<R>(isa: Self::Isa, hot: impl FnOnce() -> R) -> R;

    fn splat(isa: Self::Isa, value: f64) -> Self;
    fn isa(self) -> Self::Isa;
    fn lane(&self, lane: usize) -> f64;
    fn set_lane(&mut self, lane: usize, value: f64);

    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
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
}

/// A condition for each lane of `V`.
pub trait Mask<V>: Copy + BitAnd<Output = Self> {
    fn select(self, then: V, otherwise: V) -> V;
    /// One bit for each lane, the first lane lowest.
    fn bits(self) -> u64;
}

impl Real for f64 {
    type Isa = ();
    type Mask = bool;
    const WIDTH: usize = 1;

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
    fn min(self, other: Self) -> Self {
        f64::min(self, other)
    }
    fn max(self, other: Self) -> Self {
        f64::max(self, other)
    }
    fn at_least(self, other: Self) -> bool {
        self >= other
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
    high: V,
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

    /// Adds `term` by Knuth's two-sum.
    #[inline(always)]
    pub fn add(&mut self, term: V) {
        let high = self.high + term;
        let taken = high - self.high;
        let kept = high - taken;
        self.low += (self.high - kept) + (term - taken);
        self.high = high;
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> f64 {
        self.high.lane(lane) + self.low.lane(lane)
    }
}
