//! What a model is written in: values with the usual arithmetic, variables, branches and loops.
//!
//! Arithmetic on a `value` adds nodes to a `graph`, each with an operation from `op`. The `builder`
//! collects statements about those nodes into a `program`. The other files build on these:
//! mathematical functions, accurate sums, random draws and derivatives. `limits` and `range` rewrite
//! formulas that f32 cannot take as they are written, with the help of `algebra`.

mod algebra;
pub mod binomial;
pub mod builder;
mod calculus;
pub mod draws;
pub mod functions;
pub mod graph;
mod limits;
pub mod op;
pub mod program;
mod range;
pub mod sums;
mod truncated;
pub mod value;
