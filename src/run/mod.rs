//! Takes a sweep to its result, in a file or in memory.
//!
//! `launcher` opens an executor, and `output` finds the instances that are still missing. `batching`
//! sizes the batches, and `queue` hands them to the workers in `pool`. Their results are stored as
//! parts, and merged into one file (see `store::parts`). `execute` drives all this.

mod batching;
mod checks;
mod choice;
mod evaluator;
mod execute;
mod launcher;
mod memory;
mod merge;
mod options;
pub mod output;
mod pool;
mod queue;
mod reuse;
#[cfg(test)]
mod shader_tests;
pub mod stored;
mod timings;

pub use choice::{BRIEF_SECONDS, Workload};
pub use evaluator::Evaluator;
pub use execute::{Run, RunControls, backend_at};
pub use launcher::{Attempt, Launcher};
pub use memory::in_memory;
pub use merge::merge;
pub use options::{MAX_THREADS, RunOptions};
