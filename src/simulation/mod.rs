//! What a model is built from: what it declares, what it is given, and what it gives back.
//!
//! A [`Model`] lists its [`Protocol`]s, the experiments that it can be put through. A protocol
//! reads the config through a [`Setup`], offers its outputs, and returns a [`Simulation`]. That
//! gets each batch as [`Work`], writes its kernel in a [`Scope`], and fills in the [`Results`].
//!
//! - An *instance* is one point of the sweep, and its *position* is its index in the batch.
//! - A *slot* is the place of one parameter among an instance's values.
//! - A *note* is a further input of a kernel, which the model supplies for each instance.
//! - A *variant* is one of the kernels of a model that has several, such as one for each method.
//! - A *collector* is a function that turns a finished kernel's numbers into outputs.
//! - An *edge* is a boundary between two steps. Edge n is the start of step n.

mod check;
mod clock;
mod environment;
mod inspection;
mod kernels;
mod layout;
mod model;
mod results;
mod sampling;
mod scope;
mod setting;
mod setup;
mod spool;
mod status;
pub mod step;
pub mod timing;
mod vocabulary;
mod work;

pub use check::{Check, Tolerance};
pub use clock::{Clock, EdgeCounter, Length, MAX_STEPS};
pub use environment::{Environment, Names};
pub use inspection::{Inspection, LineRole};
pub use kernels::{Cohort, Compiled, Kernels, Outcomes, Tracing, evaluate_alone};
pub use layout::{Declared, Layout, OutputChoice, measure, trace};
pub use model::{Model, Protocol};
pub use results::{Output, Results, Storage, fits_f32};
pub use sampling::Sampling;
pub use scope::{Reading, Readings, Scope};
pub use setting::Setting;
pub use setup::{Axes, Configured, Declarations, Resolved, Setup};
pub use spool::Spool;
pub use status::Status;
pub use vocabulary::{Formula, Vocabulary};
pub use work::{CostEstimate, RoundingRisks, Simulation, StepCheck, Work};
