//! Hands out batches whose size follows their measured time. No result depends on that size.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::Sweep;
use crate::backend::Engine;
use crate::store::parts;

/// For the batches in flight, together.
const MEMORY: usize = 160 << 20;
/// A hardware GPU needs larger batches to fill it.
const GPU_MEMORY: usize = 300 << 20;
/// On a machine with many cores, each may take this much to fill its lanes.
const MEMORY_PER_WORKER: usize = 32 << 20;
/// One batch runs on the device while one is prepared and one is read back.
const GPU_WORKERS: usize = 3;
/// Invocations that keep a large GPU busy.
const GPU_LANES: usize = 1 << 17;
/// Invocations that keep one core busy under a software driver.
const SOFTWARE_LANES: usize = 1024;
/// A kill loses the batches in flight, so they stay short.
const HOST_BATCH: Duration = Duration::from_millis(400);
const GPU_BATCH: Duration = Duration::from_millis(1500);
const MAX_GROWTH: f64 = 16.0;
/// The last batches shrink by at most this factor, since small ones share less work.
const SMALLEST_SHARE: u64 = 8;

pub struct Pacer {
    queue: VecDeque<Range<u64>>,
    left: u64,
    pub workers: usize,
    /// Sizes are multiples of this, which fills the lanes.
    grain: u64,
    size: u64,
    largest: u64,
    target: Duration,
    /// Whether the workers compute side by side, so that the last batches should be shared out.
    shares_out: bool,
}

impl Pacer {
    pub fn new(
        sweep: &Sweep,
        engine: &Engine,
        threads: usize,
        limit: Option<u64>,
        missing: Vec<Range<u64>>,
    ) -> Self {
        let demands = sweep.experiment.demands();
        let (lanes, workers, target) = match engine {
            Engine::Gpu(gpu) if gpu.is_hardware() => (GPU_LANES, GPU_WORKERS, GPU_BATCH),
            Engine::Gpu(_) => (SOFTWARE_LANES * threads, GPU_WORKERS, GPU_BATCH),
            Engine::Host(host) => (host.width(), threads, HOST_BATCH),
        };

        let grain = lanes.div_ceil(demands.lanes);

        // A value is held as f64 and then as stored; from a GPU, also mapped and copied.
        let value_bytes = if matches!(engine, Engine::Gpu(_)) {
            20
        } else {
            12
        };
        let values: usize = sweep.layout.outputs.iter().map(|output| output.width).sum();
        let bytes =
            value_bytes * values + size_of::<f64>() * sweep.space.width() + demands.scratch_bytes;
        let memory = match engine {
            Engine::Gpu(gpu) if gpu.is_hardware() => GPU_MEMORY,
            _ => MEMORY.max(workers * MEMORY_PER_WORKER.min(bytes * grain)),
        };
        let workers = workers.min(memory / bytes).max(1);
        let largest = ((memory / workers / bytes).max(1) as u64).min(limit.unwrap_or(u64::MAX));
        let grain = (grain as u64).min(largest);
        let shares_out = matches!(engine, Engine::Host(_));
        Self {
            left: parts::count(&missing),
            queue: missing.into(),
            workers,
            grain,
            size: grain,
            largest,
            target,
            shares_out,
        }
    }

    pub fn next(&mut self) -> Option<Range<u64>> {
        let stretch = self.queue.pop_front()?;
        let share = if self.shares_out {
            self.left
                .div_ceil(self.workers as u64)
                .max(self.size / SMALLEST_SHARE)
        } else {
            self.left
        };
        let size = (self.size / self.grain)
            .min(share.div_ceil(self.grain))
            .max(1)
            * self.grain;
        let end = stretch.end.min(stretch.start + size);
        if end < stretch.end {
            self.queue.push_front(end..stretch.end);
        }
        self.left -= end - stretch.start;
        Some(stretch.start..end)
    }

    /// Learns from a batch of `len` instances.
    pub fn finished(&mut self, len: u64, took: Duration) {
        let factor = self.target.div_duration_f64(took).min(MAX_GROWTH);
        self.size = ((len as f64 * factor) as u64).clamp(self.grain, self.largest);
    }

    /// Takes back a batch that the device had no room for. False if it cannot be any smaller.
    pub fn shrink(&mut self, batch: Range<u64>) -> bool {
        let len = batch.end - batch.start;
        self.largest = self.largest.min(len / 2).max(1);
        self.grain = self.grain.min(self.largest);
        self.size = self.size.min(self.largest);
        self.left += len;
        self.queue.push_front(batch);
        len > 1
    }
}
