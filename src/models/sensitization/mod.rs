//! Two adapting pathways, one of which inhibits the other (Kastner & Baccus 2011, Eqs. 14-22).

mod cell;

use super::core::{Clock, Experiment, Model, Protocol, Setup, Tolerance};
use super::flicker::{self, FilterLength, FilterShape, Filters, Normalisation, Stimulus, Wiring};
use crate::error::Result;
use crate::sweep::{Parameters, Preset, parameters};

pub const MODEL: Model = Model {
    name: "sensitization",
    summary: "adapting inhibition of an adapting pathway (Kastner & Baccus 2011)",
    parameters: || {
        [
            FilterShape::DECLARED,
            FilterLength::DECLARED,
            Circuit::DECLARED,
        ]
        .concat()
    },
    presets: || {
        vec![Preset {
            name: "printed",
            values: vec![("adaptation_gain", 1.0), ("inhibition_gain", 1.0)],
        }]
    },
    protocols: &[Protocol {
        kind: "flicker",
        summary: flicker::SUMMARY,
        settings: &[flicker::SETTINGS, &[flicker::DT, flicker::FILTER_SETTING]],
        tables: &["analysis"],
        example: flicker::EXAMPLE,
        configure,
    }],
};

parameters! {
    struct Circuit {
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

fn configure(setup: &mut Setup) -> Result<Box<dyn Experiment>> {
    let stimulus = Stimulus::read(
        setup,
        Clock {
            dt: setup.time("dt")?,
        },
    )?;
    let wiring = Wiring {
        filters: Filters::read(setup, &stimulus, &[""], Normalisation::HeldNoise)?,
        nonlinearities: Vec::new(),
        states: None,
        response_units: "1",
        gain_units: "1",
        tolerance: Some(Tolerance::RmsOfLargest(2e-3)),
        is_adaptive_index_its_own: true,
    };
    let cell = cell::Sensitization {
        circuit: setup.values.group(),
        dt: stimulus.clock.dt,
        steps: stimulus.steps,
    };
    flicker::experiment(setup, stimulus, wiring, cell)
}
