//! Where the time of a run went. `run --timings` writes it as JSON.

use std::time::Duration;

use serde::Serialize;

use crate::backend::Executor;

/// Times are in seconds, summed over the threads or GPUs that spent them. They overlap, so they do
/// not add up to `total_s`.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Timings {
    /// The whole command, by the clock on the wall.
    pub total_s: f64,
    /// Finding and opening the GPUs.
    pub open_s: f64,
    /// Compiling kernels, and shaders.
    pub compile_s: f64,
    /// Running kernels: the time in which a GPU had work, or that cores spent in them.
    pub device_s: f64,
    /// Expanding, packing, collecting and writing batches.
    pub host_s: f64,
    /// The GPUs or threads that kernels ran on.
    pub devices: usize,
    pub submissions: usize,
    pub dispatches: usize,
    /// The instances in each batch, in the order in which the batches ended.
    pub batches: Vec<u64>,
}

impl Timings {
    /// Counts a worker's time for a batch, of which it `spent` some on each `Activity`.
    pub(super) fn add_batch(&mut self, took: Duration, spent: [Duration; 3]) {
        let [compiling, integrating, _] = spent.map(|time| time.as_secs_f64());
        self.compile_s += compiling;
        self.device_s += integrating;
        self.host_s += took.saturating_sub(spent.iter().sum()).as_secs_f64();
    }

    /// Counts what an executor has done, once its work is over.
    pub(super) fn add_executor(&mut self, executor: &Executor, threads: usize) {
        let Executor::Gpu(gpu) = executor else {
            self.devices = threads;
            return;
        };
        let usage = gpu.usage();
        self.devices = gpu.devices();
        self.open_s += usage.opening.as_secs_f64();
        self.device_s += usage.busy.as_secs_f64();
        self.submissions += usage.submissions;
        self.dispatches += usage.dispatches;
    }
}
