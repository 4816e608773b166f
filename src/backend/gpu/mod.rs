//! Runs WGSL kernels through wgpu.

mod adapter;
mod allocation;
mod columns;
mod device;
mod job;
#[cfg(test)]
mod portability;
mod source;
#[cfg(test)]
mod tests;

pub use adapter::{adapters, choose_adapter, describe, is_promising};
pub use allocation::Allocation;
pub use columns::Columns;
pub use device::Gpu;
pub use job::{Job, Pass, Readback, Words};
pub use source::Source;
