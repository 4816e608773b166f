//! Takes a sweep from its config to its result file, or checks it against the reference.

mod catalogue;
mod comparison;
mod event;
mod execute;
mod merge;
mod output;
mod pacing;
mod pool;
mod provenance;
#[cfg(test)]
mod shaders;
pub mod slurm;
mod stored;
mod submission;
mod sweep;
mod validate;

pub use catalogue::describe_model;
pub use event::{Event, Outcome};
pub use execute::{RunOptions, Task};
pub use merge::merge;
pub use provenance::config_attributes;
pub use submission::{Request, Submission};
pub use sweep::Sweep;
pub use validate::{Trial, Validation};
