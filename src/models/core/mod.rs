//! What a model declares, what it is given, and what it gives back.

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
mod setup;
pub mod timing;
mod vocabulary;

pub use clock::{Clock, Length, MAX_STEPS, Ticker};
pub use declaration::{Model, Protocol, Setting};
pub use experiment::{Demands, Simulation, StepCheck, Work};
pub use formula::{Meanings, Names};
pub use kernels::{Cohort, Compiled, Kernels, Tracing, evaluate_alone};
pub use results::{Output, Results, Status};
pub use sampling::Sampling;
pub use scope::{Reading, Scope};
pub use setup::{Check, Declared, Layout, Selection, Setup, Tolerance, measure, trace};
pub use vocabulary::{Formula, Vocabulary};
