//! A recurrent integrate-and-fire network whose release probabilities follow an infomax rule
//! (Adorjan & Obermayer 1999).

mod cells;
mod columns;
mod constants;
mod device;
mod harmonic;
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

use super::core::Model;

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
