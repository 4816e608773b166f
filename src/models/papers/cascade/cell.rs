//! A gain, an offset and a rectifier, which change when the first block ends.

use crate::config::Unit;
use crate::protocols::flicker::{DRIVE, FilteredCell, Front, GAIN, RESPONSE};
use crate::simulation::{Cell, Scope, StepInput, StepOutput, Variant, Vocabulary};
use crate::sweep::{Group, parameters};

parameters! {
    pub struct Stage {
        /// rate for a filtered stimulus of 1, in the first block
        gain = 200, Hertz, Any, Chosen;
        /// rate that is added before the rectifier, in the first block
        offset = 0, Hertz, Any, Chosen;
        /// gain in the later blocks
        gain_switched = gain, Hertz, Any, Chosen;
        /// offset at the start of each later block
        offset_switched = offset, Hertz, Any, Chosen;
        /// time constant with which that decays to `offset`
        offset_tau = inf, Second, PositiveOrInfinite, Chosen;
    }
}

/// The cell's sample.
pub const VARIABLES: &[(&str, Unit)] = &[
    (RESPONSE, Unit::Hertz),
    (GAIN, Unit::Hertz),
    (DRIVE, Unit::Hertz),
];

pub struct Cascade {
    pub vocabulary: Vocabulary,
    pub stage: Group<Stage>,
    pub frame: f64,
    pub is_spiking: bool,
}

impl FilteredCell for Cascade {}

impl Cell for Cascade {
    fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    fn step<'g>(&'g self, scope: &'g Scope, _: Variant, input: &StepInput<'g>) -> StepOutput<'g> {
        let (stage, is_first) = (scope.group(&self.stage), input.stage.equals(0));
        let gain = is_first.select(stage.gain, stage.gain_switched);
        let jump = is_first.select(0.0, stage.offset_switched - stage.offset);
        let decay = (input.start.elapsed.steps * (-self.frame / stage.offset_tau).max(-1e3)).exp();
        let drive = gain * Front::of(input).generators[0] + stage.offset + jump * decay;
        let mut rate = drive.max(0.0);
        if self.is_spiking {
            // The spikes draw from a child stream, so that they are independent of the stimulus.
            let count = scope
                .draws()
                .child(0)
                .poisson(scope, rate * self.frame, scope.step() << 1);
            rate = count / self.frame;
        }
        StepOutput::of(vec![rate, gain, drive])
    }

    fn seconds_per_step(&self) -> f64 {
        5e-9
    }
}
