//! The times at which traces are sampled.

use super::clock::Clock;
use super::setup::Setup;
use crate::error::Result;
use crate::store::Coordinate;

/// Samples lie at the steps 0, `every`, 2 `every` and so on, strictly before the end.
#[derive(Debug, Clone, Copy)]
pub struct Sampling {
    pub every: usize,
    pub samples: usize,
}

impl Sampling {
    /// Reads `output.every` and declares the dimension `time`.
    pub fn declare(
        setup: &mut Setup,
        clock: Clock,
        steps: usize,
        default_every: usize,
    ) -> Result<Self> {
        let every = match setup.output.get("every") {
            Some(item) => setup.whole_steps(clock, item)?,
            None => default_every,
        };
        let sampling = Self {
            every,
            samples: steps.div_ceil(every),
        };
        sampling.declare_time(setup, clock);
        Ok(sampling)
    }

    pub fn declare_time(self, setup: &mut Setup, clock: Clock) {
        let at = move |sample| clock.time(sample as usize * self.every);
        setup.dimension(Coordinate::computed(
            "time",
            "time",
            "s",
            self.samples as u64,
            at,
        ));
    }
}
