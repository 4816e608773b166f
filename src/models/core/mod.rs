//! What a model declares, what it is given, and what it gives back.

mod check;
mod clock;
pub mod course;
mod declaration;
mod experiment;
mod formula;
pub mod frames;
mod kernels;
mod results;
mod sampling;
mod scope;
mod setting;
mod setup;
mod spool;
pub mod timing;
mod vocabulary;

pub use check::{Check, Tolerance};
pub use clock::{Clock, Length, MAX_STEPS, Ticker};
pub use declaration::{Model, Protocol};
pub use experiment::{Demands, Simulation, StepCheck, Work};
pub use formula::{Meanings, Names};
pub use kernels::{Cohort, Compiled, Kernels, Tracing, evaluate_alone};
pub use results::{Output, Results, Status};
pub use sampling::Sampling;
pub use scope::{Reading, Scope};
pub use setting::Setting;
pub use setup::{Declared, Layout, OutputChoice, Setup, measure, trace};
pub use spool::Spool;
pub use vocabulary::{Formula, Vocabulary};
