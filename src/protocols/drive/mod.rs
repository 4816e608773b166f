//! The protocol `drive`: inputs that go through a list of steps, or come from a file.
//!
//! In this folder an entry of `steps` is a *stage*, since a step is one `dt`. A *cycle* is one pass
//! through all stages. `schedule` says when each stage begins, `stimulus` computes the inputs in the
//! kernel, and `protocol` runs a model, which only has to implement [`Driven`].

mod protocol;
mod schedule;
mod stimulus;

use super::frames::{COLUMN, FILE};
use crate::simulation::Setting;
use crate::simulation::timing::CYCLES;
pub use protocol::{Drive, Driven};
pub use schedule::{InputSource, Schedule};
pub use stimulus::{DriveInputs, Stimulus};

/// The settings of every model with this protocol, beside `steps`.
pub const SETTINGS: &[Setting] = &[
    FILE,
    COLUMN,
    Setting::new(
        "frame",
        "how long each row of the file is held, in s; its `time` column sets that too",
    ),
    CYCLES,
    Setting::new("dt", "the time step, in s").or(0.001),
];
