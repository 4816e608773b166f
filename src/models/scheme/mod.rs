//! First-order kinetic schemes: occupancies P that sum to 1 and follow dP/dt = P Q.
//!
//! `config` reads a scheme, `topology` holds its states and transitions, and `steady` finds its
//! steady state. `occupancy` steps any scheme, if need be with the propagator exp(Q dt).
//!
//! A `block` is a scheme whose rates depend on a single input, the drive u, as its `kinetics`
//! say. For those, `algorithm` chooses among cheaper ways to step, such as `split` and `interpolation`.

mod algorithm;
mod block;
mod config;
mod interpolation;
mod kinetics;
mod molecules;
mod occupancy;
mod presets;
mod propagator;
mod split;
mod steady;
mod topology;

pub use algorithm::{Algorithm, Requirements};
pub use block::{KineticBlock, fail_below_zero};
pub use config::Scheme;
pub use kinetics::{Kinetics, algorithm_for};
pub use molecules::Molecules;
pub use occupancy::Occupancy;
pub use presets::{DRIVE, DefaultRates, presets};
pub use propagator::{Halvings, Propagator, settle, transfer};
pub use steady::{LEAST_DRIVE, Steady};
pub use topology::{Topology, Transition};
