//! A gain, an offset and a rectifier, which change when the first block ends.

use crate::models::scheme::Algorithm;
use crate::protocols::flicker::{Cell, Light, Reaction};
use crate::simulation::Scope;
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

pub struct Cascade {
    pub stage: Group<Stage>,
    pub frame: f64,
    pub is_spiking: bool,
}

impl Cell for Cascade {
    fn respond<'g>(&'g self, scope: &'g Scope, _: Algorithm, light: &Light<'g>) -> Reaction<'g> {
        let (stage, is_first) = (scope.group(&self.stage), light.block.equals(0));
        let gain = is_first.select(stage.gain, stage.gain_switched);
        let jump = is_first.select(0.0, stage.offset_switched - stage.offset);
        let decay = (light.age * (-self.frame / stage.offset_tau).max(-1e3)).exp();
        let drive = gain * light.generators[0] + stage.offset + jump * decay;
        let mut rate = drive.max(0.0);
        if self.is_spiking {
            // The spikes draw from a child stream, so that they are independent of the stimulus.
            let count = scope
                .draws()
                .child(0)
                .poisson(scope, rate * self.frame, scope.step() << 1);
            rate = count / self.frame;
        }
        Reaction {
            gain,
            drives: vec![drive],
            ..Reaction::of(rate)
        }
    }

    fn seconds_per_step(&self) -> f64 {
        5e-9
    }
}
