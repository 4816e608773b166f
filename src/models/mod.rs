//! The models, each in a folder of its name.
//!
//! `core` is what a model is built from. The protocols `drive` and `flicker`, a user's own
//! `measures` and the kinetic `scheme` are shared by several.

pub mod core;
mod drive;
pub mod flicker;
pub mod measures;
pub mod scheme;

mod cascade;
mod circuit;
pub mod equations;
mod kinetic;
pub mod lnk;
mod network;
mod sensitization;

use self::core::Model;

pub const MODELS: &[Model] = &[
    kinetic::MODEL,
    lnk::MODEL,
    network::MODEL,
    sensitization::MODEL,
    cascade::MODEL,
    equations::MODEL,
    circuit::MODEL,
];
