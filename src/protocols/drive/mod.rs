//! The protocol `drive`: inputs that go through a list of steps, or come from a file.
//!
//! An entry of `steps` is called a stage here, since a step is one `dt`. `schedule` says when each
//! stage begins, `stimulus` computes the inputs in the kernel, and `protocol` runs a cell.

mod protocol;
mod schedule;
mod stimulus;

use super::frames::{COLUMN, FILE};
use crate::simulation::Setting;
use crate::simulation::timing::CYCLES;
pub use protocol::Drive;
pub use schedule::{InputSource, STAGE_KEYS, Schedule};
pub use stimulus::{DriveInputs, Stimulus, remembered};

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
