//! Runs WGSL kernels through wgpu.
//!
//! A [`Job`] is a shader with its instances. Its steps are cut into slices, each one submission,
//! between which the host sends the feeds and fetches samples. Invocations report to the host in
//! atomic counters, and reach each other through the mailbox.
//!
//! `adapter` and `allocation` choose the GPUs, and `diagnosis` explains a card that is not on offer.
//! `opening` makes a [`Gpu`] of them, which is one or more of `device`, each with its `capacity`,
//! `pipelines` and `queue`. `source` assembles a shader, `buffers` puts a job on a device, and
//! `dispatch` runs it.

mod adapter;
mod allocation;
mod buffers;
mod capacity;
mod device;
mod diagnosis;
mod dispatch;
mod job;
mod opening;
mod pipelines;
#[cfg(test)]
mod portability;
mod queue;
mod source;
#[cfg(test)]
mod tests;

use std::sync::Mutex;
use std::time::Duration;

pub use adapter::{adapters, choose_adapters, describe, is_promising};
pub use allocation::Allocation;
pub use capacity::Capacity;
use device::Device;
pub use diagnosis::missing_driver;
pub use job::{Job, Pass, Readback, Resident, Slices, Words, pack_inputs};
pub use opening::Opening;
pub use source::{ShaderText, with_suffix};

use super::{Halt, Watch, lock};
use crate::error::Result;

/// The GPUs of a process. Each call of [`Gpu::run`] goes to the one with the least to do.
pub struct Gpu {
    devices: Vec<Device>,
    /// The calls that each device is working on.
    running: Mutex<Vec<usize>>,
    opening: Duration,
    /// The words in the largest buffer that every device can bind.
    pub largest_buffer: usize,
}

/// What GPUs have been asked for, and how long it took.
#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    pub opening: Duration,
    /// The time in which a device had a submission to work on.
    pub busy: Duration,
    pub shaders: usize,
    pub buffers: usize,
    pub submissions: usize,
    pub dispatches: usize,
    pub table_words: usize,
    /// The most instances that ran together.
    pub widest: usize,
}

impl Gpu {
    /// Opens the adapters that [`choose_adapters`] finds.
    pub fn open(wanted: Option<&str>) -> Result<Self> {
        Opening::new(wanted).finish()
    }

    /// New devices on the same adapters, for when one is lost.
    pub fn reopen(self) -> Result<Self> {
        let adapters: Vec<_> = self.devices.into_iter().map(|one| one.adapter).collect();
        opening::open(&adapters, self.opening)
    }

    /// A software driver that is treated as a large GPU. Its loops must not pass Mesa's budget.
    pub fn posing_as_hardware(mut self) -> Self {
        for device in &mut self.devices {
            device.capacity.get_or_insert(Capacity::LARGE);
        }
        self
    }

    /// Stands in for an infinitely fast GPU. All its results are zeros.
    pub fn idle(mut self) -> Self {
        self.devices.iter_mut().for_each(|one| one.is_idle = true);
        self.posing_as_hardware()
    }

    /// Runs `jobs` to their ends. Threads may call this at once: each then uploads and reads back
    /// while another's kernels run.
    pub fn run(
        &self,
        jobs: &[Job],
        slices: &mut dyn Slices,
        watch: &Watch,
    ) -> Result<Vec<Readback>, Halt> {
        let mut running = lock(&self.running);
        let least_busy = (0..running.len()).min_by_key(|&number| running[number]);
        let number = least_busy.expect("there is a device");
        running[number] += 1;
        drop(running);
        let outcome = self.devices[number].run(jobs, slices, watch);
        lock(&self.running)[number] -= 1;
        outcome
    }

    pub fn devices(&self) -> usize {
        self.devices.len()
    }

    /// The names of the devices, each kind once.
    pub fn description(&self) -> String {
        let mut names: Vec<&str> = self.devices.iter().map(|one| &*one.description).collect();
        names.sort();
        names.dedup();
        names.join("; ")
    }

    /// Whether the devices may round differently.
    pub fn is_mixed(&self) -> bool {
        self.description() != self.devices[0].description
    }

    /// What every device can hold, or `None` if any is a software driver.
    pub fn capacity(&self) -> Option<Capacity> {
        let all = self.devices.iter().map(|one| one.capacity);
        all.reduce(|a, b| Some(a?.min(b?))).flatten()
    }

    /// The most invocations in a workgroup that every device can run.
    pub fn widest_workgroup(&self) -> usize {
        let all = self.devices.iter().map(Device::widest_workgroup);
        all.fold(usize::MAX, usize::min)
    }

    pub fn usage(&self) -> Usage {
        let opened = Usage {
            opening: self.opening,
            ..Usage::default()
        };
        let all = self.devices.iter().map(|one| *lock(&one.usage));
        all.fold(opened, |sum, one| Usage {
            opening: sum.opening,
            busy: sum.busy + one.busy,
            shaders: sum.shaders + one.shaders,
            buffers: sum.buffers + one.buffers,
            submissions: sum.submissions + one.submissions,
            dispatches: sum.dispatches + one.dispatches,
            table_words: sum.table_words + one.table_words,
            widest: sum.widest.max(one.widest),
        })
    }
}
