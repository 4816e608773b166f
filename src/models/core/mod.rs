//! What a model declares, what it is given, and what it gives back.

mod clock;
mod constants;
mod declaration;
mod experiment;
mod results;
mod setup;
mod sums;
mod traces;

pub use clock::{Clock, read_frames};
pub(crate) use constants::constants;
pub use declaration::{Model, Protocol, Setting};
pub use experiment::{Demands, Experiment, Simulation, Work, by_variant};
pub use results::{Output, Results, Status};
pub use setup::{Check, Layout, Selection, Setup, Tolerance, measure, trace};
pub use sums::{SpanSums, Wanted};
pub use traces::{Row, SPAN, Sampling, Traces, pace};
