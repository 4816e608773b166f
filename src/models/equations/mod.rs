//! A model that the config states itself, as equations.
//!
//! ```text
//! lines, events -> names -> system -> units -> expand -> start, firing, methods -> drive or flicker
//! ```
//!
//! The first five read and check it. The next three state its kernel, and the last two tie that to
//! a protocol.

mod drive;
mod events;
mod expand;
mod firing;
mod flicker;
mod lines;
mod meanings;
mod methods;
mod names;
mod start;
mod step;
mod stimulated;
mod system;
mod traces;
mod units;

use super::core::{Model, Setting};
use super::flicker::{FilterLength, FilterShape};
use crate::sweep::Parameters;
pub use flicker::FlickerCell;
pub use stimulated::{STEPS, Stimulated};
pub use system::ConfigPart;
pub use traces::spike_room;

pub const MODEL: Model = Model {
    name: "equations",
    summary: "a cell of your own: differential equations, events and a kinetic scheme",
    parameters: || [FilterShape::DECLARED, FilterLength::DECLARED].concat(),
    presets: Vec::new,
    protocols: &[drive::PROTOCOL, flicker::PROTOCOL],
};

/// The top-level keys that state the model.
const TABLES: [&str; 4] = ["equations", "time_unit", "events", "scheme"];

pub const SETTINGS: &[Setting] = &[
    Setting::new("method", "`exponential` (the default), `euler` or `rk4`"),
    Setting::new(
        "spike_room",
        "the most firings in a trace of an event's times; by default 200 for each second, and at least 100",
    ),
];
