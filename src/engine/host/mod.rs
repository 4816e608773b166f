//! Runs kernels on the host's cores: in f32 for `cpu`, in f64 for `reference`.
//!
//! A *group* is up to 64 instances that run side by side, one in each *lane*. A *row* holds one
//! value for each lane, and a group's *frame* is the rows that it keeps from step to step. A
//! *block* is code without branches that works on rows.
//!
//! `plan` cuts a kernel into blocks, which `native` compiles or `interpreter` interprets. `machine`
//! runs them with the branches in between. `group` takes one group through time, `run` a whole
//! task, and `lockstep` a task whose instances are coupled. `formulas` precomputes what is per
//! instance or per step, and `invariants` does so once for what a task's instances share.

pub mod block;
pub mod formulas;
mod group;
mod interpreter;
pub mod invariants;
pub mod lockstep;
pub mod machine;
pub mod native;
mod plan;
pub mod run;
