//! The protocol `flicker`: a stimulus, a linear filter, a cell, and measures in windows.
//!
//! A model supplies only the [`Cell`].
//!
//! ```text
//! stimulus, timetable -> front (filter, recursion) -> cell
//! cell -> moments, regression -> outputs, analyses
//! ```
//!
//! - The stimulus is a cycle of *blocks*, and holds each value for a *frame*.
//! - A *pathway* is one filter with what follows it. The filter's output is the *generator*, and
//!   the cell's static nonlinearity turns that into the *drive*.
//! - The *front* is the part of the kernel that computes the stimulus, generators and drives.
//! - A *window* is a range of time after a block's start. The windows cut blocks into *pieces*.
//! - A *pass* is one run through the stimulus. A batch may need up to three.
//! - A *condition* is a block, as the analyses call it.

mod analyses;
mod cell;
mod feeds;
mod filter;
mod front;
mod moments;
mod outputs;
mod passes;
mod protocol;
mod recursion;
mod regression;
mod schedule;
mod stimulus;
mod supply;
mod windows;

use super::frames::{COLUMN, FILE};
use crate::simulation::Setting;
use crate::simulation::timing::CYCLES;
pub use cell::{Cell, Light, Offer, Reaction};
pub use filter::{FILTER_SETTING, FilterLength, FilterShape, Filters, Normalisation, SCALE_FRAME};
pub use protocol::Flicker;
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
