//! Runs kernels as compute shaders, one invocation for each instance.
//!
//! `wgsl` writes a kernel's shader, and `run` hands tasks to the GPU backend.

pub mod run;
pub mod wgsl;
