//! Runs WGSL kernels through wgpu.

mod adapter;
mod allocation;
mod buffers;
mod device;
mod dispatch;
mod job;
#[cfg(test)]
mod portability;
mod source;
#[cfg(test)]
mod tests;

pub use adapter::{adapters, choose_adapter, describe, is_promising};
pub use allocation::Allocation;
#[cfg(test)]
pub use device::Counts;
pub use device::Gpu;
pub use job::{Job, Pass, Readback, Resident, Slices, Words};
pub use source::ShaderText;
