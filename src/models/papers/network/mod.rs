//! A recurrent integrate-and-fire network whose release probabilities p follow an infomax rule
//! (Adorjan & Obermayer 1999).
//!
//! Poisson sources stand for the geniculate (`gen`) input, whose rate follows a drifting grating. The
//! cells excite each other through lateral (`lat`) synapses. Both sources and cells are units that
//! send spikes. The contrast is constant in each segment of the run, and some segments are tests.
//!
//! `protocols` reads the config into the network of `plan`. Except for `train`, the kernels do not
//! use the engine, and are written twice: `host` runs `sources`, `synapse`, `membrane` and `cells`,
//! and `gpu` runs their counterparts in `shaders/network/`. `storing` turns the sums of either
//! into the outputs of `measures`.

mod cells;
mod columns;
mod constants;
mod gpu;
mod host;
mod measures;
mod membrane;
mod parameters;
mod plan;
mod protocols;
mod simulation;
mod sources;
mod storing;
mod synapse;
mod train;

use crate::simulation::Model;

pub const MODEL: Model = Model {
    name: "network",
    summary: "integrate-and-fire cells whose release probabilities follow an infomax rule (Adorjan & Obermayer 1999)",
    parameters: parameters::all,
    presets: parameters::presets,
    protocols: &[
        protocols::CRF,
        protocols::RAMP,
        protocols::STEADY,
        train::PROTOCOL,
    ],
};
