//! The engine: a model is stated once, and runs on every backend.
//!
//! A model writes what one instance does in one step, as arithmetic on [`Value`]s. That records a
//! graph of operations, from which come a WGSL shader, native vector code and the f64 reference,
//! together with the layout of their memory. The engine knows no model.
//!
//! ```text
//! language -> compile -> host (interpreter, native) or device (WGSL)
//! ```

mod calculation;
mod compile;
pub mod coupled;
mod device;
mod host;
mod kernel;
mod language;
mod numbers;
mod running;
#[cfg(test)]
mod tests;

pub use calculation::Calculation;
pub use host::block::LANES;
pub use kernel::{Kernel, Target, Task};
pub use language::builder::{Builder, LaneArray, Outlet, Variable};
pub use language::draws::Draws;
pub use language::functions::{Pace, TwoSum};
pub use language::graph::Varies;
pub use language::program::{NEVER, SPAN};
pub use language::sums::{Deviations, Ledger, Total};
pub use language::value::{Flag, Scalar, Value, Word};
pub use numbers::{Exchange, Inputs, Outcome, Samples, SharedTable};
pub use running::{HostRun, run};
