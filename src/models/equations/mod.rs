//! A model that the config states itself: a system of equations, events and a kinetic scheme.
//!
//! ```text
//! read and check: lines, events -> names -> system -> units -> expand (filters, delays), lints
//! write the kernel: start, cell (firing, thresholds), environment (times), traces
//! in a circuit: coupling; as a synapse: synapse (decay, rules)
//! integrate: methods (step_error) at a fixed step, or adaptive (rosenbrock)
//! tie to a protocol: drive (stimulated), flicker, recorded
//! ```

mod adaptive;
mod cell;
mod columns;
mod coupling;
mod decay;
mod delays;
mod dependence;
mod drive;
mod environment;
mod events;
mod expand;
mod filters;
mod firing;
mod flicker;
mod lines;
mod lints;
mod methods;
mod names;
mod recorded;
mod rosenbrock;
mod rules;
mod start;
mod step_error;
mod stimulated;
mod synapse;
mod system;
mod thresholds;
mod times;
mod traces;
mod units;

use crate::protocols::flicker::{FilterLength, FilterShape};
use crate::simulation::{Model, Setting};
use crate::sweep::Parameters;
pub use coupling::{POSITIONS, Surroundings};
pub use events::Trigger;
pub use flicker::{INPUTS as FLICKER_INPUTS, filtered};
pub use recorded::recorded;
pub use rules::RuleKind;
pub use stimulated::{STEPS, SystemWithInputs};
pub use synapse::{SIDES, Synapse};
pub use system::{ConfigPart, INDEX, System};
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
    Setting::new(
        "method",
        "`exponential` (the default), `euler`, `rk4` or `adaptive`",
    ),
    Setting::new(
        "tolerance",
        "the relative error that `adaptive` allows in each substep",
    )
    .or(1e-4),
    Setting::new(
        "spike_room",
        "the most firings in a trace of an event's times; by default 200 for each second, and at least 100",
    ),
];
