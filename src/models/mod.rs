//! The models. Each has a folder here and a shader of the same name.
//!
//! `core` is what a model is built from. `scheme` and `flicker` are shared by several.

pub mod core;
pub mod flicker;
pub mod scheme;

mod cascade;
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
];
