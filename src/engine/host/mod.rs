//! Runs kernels on the host's cores: in f32 for `cpu`, in f64 for `reference`.
//!
//! Up to 64 instances run side by side, as the lanes of a group. Each value is a row of that many
//! numbers, and the group's frame holds the rows that last from step to step.
//!
//! `plan` cuts a kernel into basic blocks, which `native` compiles or `interpreter` interprets.
//! `machine` runs them with the branches and the `access` to memory in between, and `speculation`
//! passes over a rare branch. `group` takes one group through time, `run` a whole task, `lockstep` a
//! task whose instances are coupled, and `stateless` a synapse's rule.
//! `formulas` precomputes what is per instance or per step, and `invariants` does so once for what a
//! task's instances share.

mod access;
pub mod block;
pub mod formulas;
pub mod group;
mod interpreter;
pub mod invariants;
pub mod lockstep;
pub mod machine;
pub mod native;
mod plan;
pub mod run;
mod speculation;
pub mod stateless;
