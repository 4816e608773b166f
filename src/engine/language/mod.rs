//! What a model is written in: values with the usual arithmetic, variables, branches and loops.

pub mod builder;
mod calculus;
pub mod draws;
pub mod functions;
pub mod graph;
mod limits;
pub mod op;
pub mod program;
pub mod sums;
pub mod value;
