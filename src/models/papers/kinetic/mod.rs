//! The model `kinetic`: a first-order kinetic block on its own (Ozuysal & Baccus 2012).
//!
//! The block itself is in `scheme`. This folder has its two protocols, `impulse` and `drive`.

mod drive;
mod impulse;

use crate::engine::Target;
use crate::models::scheme::{self, DefaultRates, Requirements};
use crate::simulation::Model;
use crate::sweep::Parameters;
pub use drive::recorded;

pub const MODEL: Model = Model {
    name: "kinetic",
    summary: "a first-order kinetic block (Ozuysal & Baccus 2012), or a scheme of your own",
    parameters: || {
        [
            DefaultRates::DECLARED,
            impulse::Levels::DECLARED,
            drive::Beginning::DECLARED,
        ]
        .concat()
    },
    presets: scheme::presets,
    protocols: &[impulse::PROTOCOL, drive::PROTOCOL],
};

/// What both protocols ask of the method that steps the block.
fn requirements(target: Target) -> Requirements {
    Requirements {
        target,
        tolerance: 1e-6,
        is_bounded: false,
        blocks: 1,
    }
}
