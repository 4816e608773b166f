//! The sensitizing cell's equations, from Kastner & Baccus (2011), Eqs. 14-22.
//!
//! The excitatory input is taken relative to its mean over the whole run, which a first pass finds.

use std::f64::consts::{E, LOG2_E};

use crate::config::Unit;
use crate::engine::{Total, Value};
use crate::protocols::flicker::{AVERAGED, DRIVE, FilteredCell, Front, GAIN, RESPONSE};
use crate::simulation::{Cell, Scope, StepInput, StepOutput, Variant, Vocabulary};
use crate::sweep::{Group, parameters};

parameters! {
    pub struct Circuit {
        /// weight of the recent input in both divisive adaptations
        adaptation_gain = 33.3, One, NonNegative, Changed;
        /// weight of the filtered inhibitory pathway
        inhibition_gain = 5, One, NonNegative, Changed;
        /// time constant of the inhibitory pathway's adaptation
        tau_inhibitory = 2, Second, Positive, Paper;
        /// divisor of the inhibitory pathway at rest
        rest_inhibitory = 2, One, Positive, Paper;
        /// time to peak of the inhibitory synapse's filter
        tau_synapse = 0.15, Second, Positive, Paper;
        /// area of that filter over e
        synapse_area = 0.3, One, NonNegative, Paper;
        /// largest inhibition
        inhibition_max = 0.3, One, NonNegative, Paper;
        /// input at which the inhibition is half its largest
        inhibition_midpoint = 0.03, One, Any, Paper;
        /// width of the inhibition's sigmoid
        inhibition_width = 0.01, One, Positive, Paper;
        /// threshold of the excitatory pathway
        alpha = 0.025, One, Any, Paper;
        /// time constant of the excitatory pathway's adaptation
        tau_excitatory = 2, Second, Positive, Paper;
        /// divisor of the excitatory pathway at rest
        rest_excitatory = 3, One, Positive, Paper;
        /// responses below this are 0
        theta = 0.005, One, Any, Paper;
    }
}

/// The cell's sample.
pub const VARIABLES: &[(&str, Unit)] = &[
    (RESPONSE, Unit::One),
    (GAIN, Unit::One),
    (DRIVE, Unit::One),
    (AVERAGED, Unit::One),
];

pub struct Sensitization {
    pub vocabulary: Vocabulary,
    pub circuit: Group<Circuit>,
    pub dt: f64,
}

impl Cell for Sensitization {
    fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    fn step<'g>(&'g self, scope: &'g Scope, _: Variant, input: &StepInput<'g>) -> StepOutput<'g> {
        let (circuit, front) = (scope.group(&self.circuit), Front::of(input));
        let g = front.generators[0];
        // A one-pole low-pass filter of unit area, whose output includes the present sample.
        let low_pass = |input: Value<'g>, tau: Value<'g>| {
            let output = Total::new(scope, 0.0);
            output.add((input - output.get()) * -(-self.dt / tau).exp_m1());
            output.get()
        };

        let u = g.max(0.0);
        let v = u
            / (circuit.rest_inhibitory
                + circuit.adaptation_gain * low_pass(u, circuit.tau_inhibitory));
        let synapse = low_pass(low_pass(v, circuit.tau_synapse), circuit.tau_synapse);
        let steepness = LOG2_E / circuit.inhibition_width;
        let slope = circuit.inhibition_gain * circuit.synapse_area * E * steepness;
        let x = g - circuit.inhibition_max
            * (synapse * slope - circuit.inhibition_midpoint * steepness).logistic2();
        let y = (x - (front.run_mean + circuit.alpha)).max(0.0);
        let gain = 1.0
            / (circuit.rest_excitatory
                + circuit.adaptation_gain * low_pass(y, circuit.tau_excitatory));
        let response = (y * gain).below(circuit.theta).select(0.0, y * gain);
        StepOutput::of(vec![response, gain, y, x])
    }
}

impl FilteredCell for Sensitization {
    fn needs_run_mean(&self) -> bool {
        true
    }
}
