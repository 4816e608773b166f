//! Runs kernels as compute shaders, one invocation for each instance.

pub mod run;
pub mod wgsl;
