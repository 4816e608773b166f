//! Takes a sweep from its config to its result file, or checks it against the reference.

mod catalogue;
mod claim;
mod comparison;
mod execute;
mod pacing;
mod pool;
mod provenance;
#[cfg(test)]
mod shaders;
pub mod slurm;
mod submission;
mod sweep;
mod validate;

pub use catalogue::describe_model;
pub use claim::{Event, merge};
pub use execute::{Outcome, RunOptions, Task};
pub use provenance::config_attributes;
pub use submission::{Request, Submission};
pub use sweep::Sweep;
pub use validate::{Trial, Validation};
