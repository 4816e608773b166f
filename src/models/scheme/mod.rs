//! First-order kinetic schemes: occupancies P that sum to 1 and follow dP/dt = P Q.
//!
//! `occupancy` steps any scheme. A `block` is one whose rates depend on a single drive, for which
//! there are cheaper methods.

mod block;
mod config;
mod interpolation;
mod method;
mod occupancy;
mod presets;
mod propagator;
mod split;
mod steady;
mod topology;

pub use block::{KineticBlock, Kinetics, fail_below_zero, method_for};
pub use config::Scheme;
pub use method::{Method, Terms};
pub use occupancy::Occupancy;
pub use presets::{DRIVE, DefaultRates, presets};
pub use propagator::{Halvings, MOST_IN_REGISTERS, Propagator, settle, transfer};
pub use steady::{LEAST_DRIVE, Steady};
pub use topology::{Topology, Transition};
