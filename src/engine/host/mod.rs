//! Runs kernels on the host's cores, in groups of instances: in f32 for `cpu`, in f64 for `reference`.

pub mod block;
pub mod formulas;
pub mod group;
mod interpreter;
pub mod machine;
pub mod native;
mod plan;
pub mod run;
