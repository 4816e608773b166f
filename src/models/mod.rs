//! The models that a config can name.
//!
//! `equations` and `circuit` are the user's own, and `papers` has the built-in ones. Several of them
//! contain a kinetic `scheme`.

mod circuit;
pub mod equations;
pub mod papers;
pub mod scheme;

use crate::simulation::Model;
use papers::{cascade, kinetic, lnk, network, sensitization};

pub const MODELS: &[Model] = &[
    kinetic::MODEL,
    lnk::MODEL,
    network::MODEL,
    sensitization::MODEL,
    cascade::MODEL,
    equations::MODEL,
    circuit::MODEL,
];
