//! Takes a sweep from its config to its result file, or checks it against the reference backend.
//!
//! `sweep` loads the config. `launcher` opens an *engine*, which is a backend ready for work, and
//! `output` finds the instances that are still missing. `pacing` sizes the *batches*, the groups of
//! instances that run together, and `dealer` hands them to the workers in `pool`. Their results are
//! stored as *parts*, and merged into one file (see `store::parts`). `execute` drives all this.
//!
//! `provenance` makes a sweep's *identity*: the list of all that decides its numbers, by which
//! earlier work is recognised. `validate`, `step_check` and `rounding` test the accuracy of the
//! numbers, `checks` makes the last two beside a run, and `submission` and `slurm` run a sweep on a cluster.

mod catalogue;
mod change;
mod checks;
mod choice;
mod comparison;
mod dealer;
mod entries;
mod evaluator;
mod event;
mod execute;
mod incidents;
mod launcher;
mod memory;
mod merge;
mod options;
mod output;
mod pacing;
mod pool;
mod provenance;
mod repetition;
mod reuse;
mod rounding;
#[cfg(test)]
mod shader_tests;
mod slice;
pub mod slurm;
mod step_check;
mod stored;
mod submission;
mod sweep;
mod timings;
mod validate;

pub use catalogue::describe_model;
pub use choice::{BRIEF_SECONDS, Workload};
pub use evaluator::Evaluator;
pub use event::{RunEvent, RunOutcome};
pub use execute::RunControls;
pub use launcher::Launcher;
pub use merge::merge;
pub use options::{MAX_THREADS, RunOptions};
pub use provenance::config_attributes;
pub use step_check::{SEED_COUNTS, StepTrial};
pub use submission::{ClusterRequest, Submission};
pub use sweep::Sweep;
pub use validate::{ComparisonOptions, MAX_SAMPLE, Validation};
