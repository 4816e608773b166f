//! A filter, a gain, an offset and a rectifier (Lesica & Stanley 2006). It is the ground truth for
//! the LN and ERLS analyses.

mod cell;

use super::core::{Clock, Experiment, Model, Protocol, Setting, Setup, Tolerance};
use super::flicker::{self, FilterShape, Filters, Normalisation, Stimulus, Wiring};
use crate::config::Item;
use crate::error::Result;
use crate::sweep::{Parameters, parameters};

pub const MODEL: Model = Model {
    name: "cascade",
    summary: "a filter and a rectifier whose gain and offset switch with the contrast (Lesica & Stanley 2006)",
    parameters: || [FilterShape::DECLARED, Stage::DECLARED].concat(),
    presets: Vec::new,
    protocols: &[Protocol {
        kind: "flicker",
        summary: flicker::SUMMARY,
        settings: &[
            flicker::SETTINGS,
            &[
                Setting::new(
                    "lags",
                    "taps of the filter; there is one step in each frame",
                )
                .or(10.0),
                flicker::FILTER_SETTING,
                Setting::new(
                    "spikes",
                    "true for a response of Poisson counts, divided by the frame, in place of the rate",
                ),
            ],
        ],
        tables: &["analysis"],
        example: flicker::EXAMPLE,
        configure,
    }],
};

parameters! {
    struct Stage {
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

fn configure(setup: &mut Setup) -> Result<Box<dyn Experiment>> {
    let stimulus = Stimulus::read(
        setup,
        Clock {
            dt: setup.time("frame")?,
        },
    )?;
    let taps = setup.setting("lags", |lags| Ok(lags.count(2..=10_000)? as f64))? as usize;
    let is_spiking = setup.protocol.get_or("spikes", false, Item::flag)?;
    let wiring = Wiring {
        filters: Filters::read(setup, &stimulus, &[""], Normalisation::UnitNorm { taps })?,
        nonlinearities: Vec::new(),
        states: None,
        response_units: "Hz",
        gain_units: "Hz",
        tolerance: (!is_spiking).then_some(Tolerance::OfLargest(1e-3)),
        is_adaptive_index_its_own: false,
    };
    let cell = cell::Cascade {
        stage: setup.values.group(),
        frame: stimulus.clock.dt,
        is_spiking,
    };
    flicker::experiment(setup, stimulus, wiring, cell)
}
