//! First-order kinetic schemes: dP/dt = P Q(u), with Q(u) = Q0 + u Q1.

mod block;
mod compiled;
mod config;
mod method;
mod presets;
mod propagator;
mod series;
mod split;
mod squaring;
mod start;
mod steady;
mod topology;
mod unrolled;

pub use block::{Block, Readout};
pub use config::{Kinetics, Rates, Scheme};
pub use method::{Method, halvings};
pub use presets::{DefaultRates, presets};
pub use propagator::{Propagator, high_parts, settle, transfer};
pub use start::Start;
pub use steady::{ClosedClass, LEAST_DRIVE, steady_state};
pub use topology::{MAX_STATES, Topology};
