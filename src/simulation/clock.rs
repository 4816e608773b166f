//! Turns times into steps. An edge falls on the step nearest to the running total of the times
//! before it, so that rounding never adds up.

use std::iter::Sum;
use std::ops::{Add, Mul};

use super::scope::Scope;
use crate::display;
use crate::engine::{Flag, Variable, Word};
use crate::sweep::Instance;

/// The longest run. Twice this still fits a 32-bit word of a kernel.
pub const MAX_STEPS: usize = 2_000_000_000;
const FRACTION_BITS: u8 = 31;
const FRACTION: u32 = (1 << FRACTION_BITS) - 1;

#[derive(Debug, Clone, Copy)]
pub struct Clock {
    pub dt: f64,
}

impl Clock {
    /// The time at the start of a step.
    pub fn time(self, step: usize) -> f64 {
        display::decimal_multiple(step as u64, self.dt)
    }

    /// How far an oscillation turns in a step, with 2^32 to the turn. Such phases wrap exactly.
    pub fn phase_step(self, frequency: f64) -> u32 {
        ((frequency * self.dt).fract() * 2f64.powi(32)).round() as u64 as u32
    }

    pub fn round(self, time: f64) -> usize {
        self.length(time).nearest()
    }

    pub fn length(self, time: f64) -> Length {
        let (steps, whole) = (time / self.dt, (time / self.dt).round());
        // What is meant as a whole number of steps must not drift from it in a billion repeats.
        let steps = if (steps - whole).abs() <= 1e-12 * whole {
            whole
        } else {
            steps
        };
        Length((steps * f64::from(1u32 << FRACTION_BITS)).round() as u64)
    }
}

/// A duration in steps, in fixed point. The host and a kernel add these up to the same edges.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Length(u64);

impl Length {
    const HALF: Self = Self(1 << (FRACTION_BITS - 1));

    pub fn of_steps(steps: usize) -> Self {
        Self(1 << FRACTION_BITS) * steps
    }

    pub fn nearest(self) -> usize {
        (self + Self::HALF).floor()
    }

    pub fn floor(self) -> usize {
        (self.0 >> FRACTION_BITS) as usize
    }

    pub fn is_whole(self) -> bool {
        self.0 as u32 & FRACTION == 0
    }

    pub fn steps(self) -> f64 {
        self.0 as f64 / f64::from(1u32 << FRACTION_BITS)
    }

    /// This length as a constant of a kernel.
    pub fn stride(self, scope: &Scope) -> KernelLength<'_> {
        [self.floor() as u32, self.0 as u32 & FRACTION].map(|word| scope.value(word))
    }

    /// The number of the period that contains `step`, if periods of this length follow each other
    /// from step 0.
    pub fn period_at(self, step: usize) -> usize {
        (((Self::of_steps(step) + Self::HALF).0 - 1) / self.0) as usize
    }
}

impl Add for Length {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Mul<usize> for Length {
    type Output = Self;
    fn mul(self, count: usize) -> Self {
        Self(self.0.saturating_mul(count as u64))
    }
}

impl Sum for Length {
    fn sum<I: Iterator<Item = Self>>(lengths: I) -> Self {
        lengths.fold(Self::default(), Add::add)
    }
}

/// A [`Length`] in a kernel: its whole steps, and its fraction.
pub type KernelLength<'g> = [Word<'g>; 2];

impl Scope {
    /// A length that the host computes for each instance. It is capped at the longest run.
    pub fn stride(
        &self,
        length: impl Fn(Instance) -> Length + Clone + Send + Sync + 'static,
    ) -> KernelLength<'_> {
        let bounded =
            move |instance: Instance| length(instance).min(Length::of_steps(MAX_STEPS + 1));
        let whole = bounded.clone();
        [
            self.computed(move |instance| whole(instance).floor() as u32),
            self.computed(move |instance| bounded(instance).0 as u32 & FRACTION),
        ]
    }
}

/// A running total of lengths in a kernel.
#[derive(Clone, Copy)]
pub struct EdgeCounter<'g> {
    whole: Variable<'g, u32>,
    fraction: Variable<'g, u32>,
}

impl<'g> EdgeCounter<'g> {
    pub fn new(scope: &'g Scope, start: KernelLength<'g>) -> Self {
        let [whole, fraction] = added(
            start,
            [0, Length::HALF.0 as u32].map(|word| scope.value(word)),
        );
        Self {
            whole: scope.state(whole),
            fraction: scope.state(fraction),
        }
    }

    /// The step nearest to the total.
    pub fn step(self) -> Word<'g> {
        self.whole.get()
    }

    pub fn add_if(self, condition: Flag<'g>, stride: KernelLength<'g>) {
        let [whole, fraction] = added([self.whole.get(), self.fraction.get()], stride);
        // A total that overflows a signed word becomes `NEVER`, which no run reaches.
        self.whole.set_if(
            condition,
            whole.below(0).select(crate::engine::NEVER, whole),
        );
        self.fraction.set_if(condition, fraction);
    }
}

fn added<'g>([whole, fraction]: KernelLength<'g>, stride: KernelLength<'g>) -> KernelLength<'g> {
    let fractions = fraction + stride[1];
    [
        whole + stride[0] + (fractions >> FRACTION_BITS),
        fractions & FRACTION,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_begin_on_the_nearest_step() {
        let frame = Clock { dt: 0.001 }.length(1.0 / 60.0);
        let starts: Vec<usize> = (0..5).map(|number| (frame * number).nearest()).collect();
        assert_eq!(starts, [0, 17, 33, 50, 67]);
        assert_eq!((frame * 216_000).nearest(), 3_600_000);
        for frame in [
            frame,
            Clock { dt: 0.001 }.length(0.0125),
            Length::of_steps(1),
        ] {
            for step in 0..200 {
                let number = frame.period_at(step);
                assert!(
                    ((frame * number).nearest()..(frame * (number + 1)).nearest()).contains(&step)
                );
            }
        }
    }
}
