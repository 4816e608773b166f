//! The engine: a model is stated once, and runs on every backend.
//!
//! A model writes what one instance does in one step, as arithmetic on [`Value`]s. That records a
//! graph of operations, from which come a WGSL shader, native vector code and the f64 reference,
//! together with the layout of their memory. The engine knows no model.
//!
//! ```text
//! language -> compile -> host (interpreter, native) or device (WGSL)
//! ```
//!
//! Terms used throughout:
//!
//! - An *instance* is one simulation, described by a row of numbers, its *inputs*.
//! - A *kernel* is the program that each instance runs. To *state* it is to write it with a
//!   [`Builder`].
//! - A [`Task`] is a kernel with the instances that run it. A *lane* is one instance's place among
//!   those that run side by side.
//! - A *signal* is a series that the host supplies, one value per step, the same for all instances.
//! - The host precomputes values in f64. They are *given* if they depend only on the instance, and
//!   *fed* if they depend only on the step.
//! - A *channel* is a value that the kernel samples as it runs. A *result* is read after the run.
//! - A *span* is a stretch of [`SPAN`] steps, after which partial sums join their totals.
//! - A *word* is 32 bits: an integer in the language, or any one number in memory.

mod calculation;
mod compile;
pub mod coupled;
mod gpu;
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
pub use language::builder::{Builder, LaneArray, ResultHandle, Variable};
pub use language::draws::Draws;
pub use language::functions::{PhaseStep, TwoSum};
pub use language::graph::Varies;
pub use language::program::{NEVER, SPAN};
pub use language::sums::{BinnedSums, Deviations, Total};
pub use language::value::{Flag, Scalar, Value, Word};
pub use numbers::{HostIo, Inputs, Outcome, Samples, SharedTable};
pub use running::{HostRun, run};
