//! The protocol `flicker`: a stimulus, a linear filter, a cell, and measures in windows.
//!
//! ```text
//! stimulus, schedule -> front (filter, recursion) -> cell
//! cell -> moments, regression -> outputs, analyses
//! ```
//!
//! The stimulus is a cycle of blocks. Each pathway filters it into a generator signal, which the
//! cell's static nonlinearity turns into its drive. That part of the kernel is the front. `passes`
//! takes a batch through the stimulus up to three times. A circuit takes the stimulus, which may
//! then fill a `screen`, through `presentation` instead.

mod analyses;
mod cell;
mod feeds;
mod filter;
mod front;
mod moments;
mod outputs;
mod passes;
mod presentation;
mod protocol;
mod recursion;
mod regression;
mod schedule;
mod screen;
mod stimulus;
mod supply;
mod windows;

use super::frames::{COLUMN, FILE};
use crate::simulation::Setting;
use crate::simulation::timing::CYCLES;
pub use cell::{
    AVERAGED, CellDescription, DRIVE, FilteredCell, Front, GAIN, PREFIXES, RESPONSE, UNSCALED,
    sum_averaged, vocabulary,
};
pub use filter::{FILTER_SETTING, FilterLength, FilterShape, Filters, Normalisation, SCALE_FRAME};
pub use front::{Arguments, FilterMemory};
pub use presentation::Presentation;
pub use protocol::Flicker;
pub use screen::SETTINGS as SCREEN_SETTINGS;
pub use stimulus::Stimulus;

/// The settings of every model with this protocol.
pub const SETTINGS: &[Setting] = &[
    Setting::new(
        "blocks",
        "a list of { contrast, duration }, { level, duration } or { contrast, frequency, duration }",
    ),
    Setting::new(
        "noise",
        "`gaussian` (the default) or `binary`; a block may name its own",
    ),
    FILE,
    COLUMN,
    Setting::new(
        "frame",
        "how long each value of the stimulus is held, in s; a file's `time` column sets it too",
    )
    .or(0.03),
    CYCLES,
    Setting::new(
        "windows",
        "named spans [start, end) after each block's start; by default one, `all`",
    ),
];
pub const DT: Setting = Setting::new("dt", "the time step, in s").or(0.001);
pub const SUMMARY: &str =
    "responses to noise, flashes, sinusoids or a stimulus file, by block and window";
pub const EXAMPLE: &str =
    "blocks = [{ contrast = 0.35, duration = 20 }]\nwindows = { early = [0, 5], late = [15, 20] }";
