//! Runs WGSL kernels through wgpu.
//!
//! A [`Job`] is a shader with its instances. Its steps are cut into *slices*, between which the
//! host sends the values that all instances share at each step (*fed*) and fetches samples. A slice
//! is one submission of one or more *dispatches*. *Tallies* are integers that invocations update
//! atomically for the host, and the *mailbox* is a buffer through which they reach each other. A
//! *word* is 32 bits.
//!
//! `adapter` and `allocation` choose a GPU, and `device` opens it. `source` assembles a shader,
//! `buffers` puts a job on the device, and `dispatch` runs it.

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
