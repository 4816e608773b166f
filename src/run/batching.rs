//! Sizes batches, by the executor and by their measured time. No result depends on that size.

use std::time::{Duration, Instant};

use crate::backend::{Executor, memory};
use crate::engine::{LANES, SPAN};
use crate::experiment::Sweep;
use crate::simulation::Spool;
use crate::store::Role;

/// The bytes of memory that all batches in flight may always take together.
const MEMORY: usize = 160 << 20;
/// To fill a GPU, they may take the machine's free memory over this.
const MEMORY_SHARE: usize = 4;
/// The traces that batches spool (keep on disk) take at most the free space over this.
const DISK_SHARE: u64 = 4;
/// A GPU's batches are multiples of this many lanes. With a power of two, their columns would all
/// fall in the same sets of the host's cache.
const GPU_GRAIN: usize = 33 * 64;
/// A larger batch would not stay in the cache.
const WIDEST_ON_HOST: usize = 2 * ALIGNMENT as usize;
/// On the host, wide batches that skip no instance end at multiples of this. Writing whole, aligned
/// runs of pages takes the system a third less time.
const ALIGNMENT: u64 = 1 << 14;
/// Display watchdogs reset a GPU whose dispatch takes about 2 s.
const LONGEST_DISPATCH: Duration = Duration::from_millis(250);
/// Until it has been timed, a GPU is taken to have as many lanes as this for each core that it is
/// worth.
const LANES_PER_CORE: f64 = 2000.0;
/// Larger batches are more efficient, so their time grows with the age of the run, up to this.
const LONGEST_BATCH: Duration = Duration::from_secs(3);
const MAX_GROWTH: f64 = 64.0;
/// The last batches shrink by at most this factor, since small ones are less efficient.
const SMALLEST_SHARE: u64 = 16;

/// The limits on batch size, time and memory that suit an executor.
pub struct BatchLimits {
    /// The lanes or invocations that one batch should keep busy.
    lanes: usize,
    /// Batches have a multiple of this many lanes.
    grain: usize,
    /// A batch that fills the lanes may grow to so many instances.
    widest: usize,
    /// The GPUs, or 0 on the host.
    devices: usize,
    workers: usize,
    /// How long the first batches should take. It is short, since a kill loses those in flight.
    target: Duration,
    /// The bytes that one value of a result takes, counting all its copies.
    value_bytes: usize,
    /// The bytes that the workers may take together, if they need that much to fill their lanes.
    most_memory: usize,
    /// The bytes of traces that all batches together may keep on the disk.
    spool: usize,
}

impl BatchLimits {
    /// `free` is the room on the result's disk, in bytes.
    pub fn of(executor: &Executor, threads: usize, free: u64) -> Self {
        let Executor::Gpu(gpu) = executor else {
            return Self {
                lanes: LANES,
                grain: LANES,
                widest: WIDEST_ON_HOST,
                devices: 0,
                workers: threads,
                target: Duration::from_millis(400),
                value_bytes: 12,
                most_memory: threads * (32 << 20),
                spool: 0,
            };
        };
        let software = Self {
            lanes: 1024 * threads,
            grain: 1024 * threads,
            widest: usize::MAX,
            devices: gpu.devices(),
            // One batch runs on the device while one is prepared and one is read back.
            workers: 3 * gpu.devices(),
            target: Duration::from_millis(1500),
            value_bytes: 20,
            most_memory: MEMORY,
            spool: (free / DISK_SHARE) as usize,
        };
        let Some(capacity) = gpu.capacity() else {
            return software;
        };
        Self {
            lanes: capacity.lanes,
            grain: GPU_GRAIN,
            widest: 0,
            workers: software.workers.max(threads + gpu.devices()),
            most_memory: (memory::available() / MEMORY_SHARE)
                .min(capacity.bytes / 2 * gpu.devices()),
            ..software
        }
    }
}

/// The lanes and the memory that one instance takes.
#[derive(Clone, Copy)]
pub struct Cost {
    lanes: usize,
    values: usize,
    /// How many of the `values` belong to traces.
    traced: usize,
    other_bytes: usize,
    /// What a batch for a GPU takes besides, whatever its size.
    batch_bytes: usize,
    /// The time on one core of the least that a dispatch can do, in s.
    least_seconds: f64,
}

impl Cost {
    pub fn of(sweep: &Sweep) -> Self {
        let (each, outputs) = (sweep.simulation.cost(), sweep.layout.outputs.iter());
        let traces = outputs
            .clone()
            .filter(|output| output.variable.role == Role::Trace);
        Self {
            lanes: each.lanes,
            values: outputs.map(|output| output.width).sum(),
            traced: traces.map(|output| output.width).sum(),
            other_bytes: size_of::<f64>() * sweep.space.width() + each.scratch_bytes,
            batch_bytes: each.batch_bytes,
            least_seconds: each.cpu_seconds * (SPAN as f64 / each.steps as f64).min(1.0),
        }
    }

    /// How many instances can run together in so much `memory` and `disk`, with their traces in a
    /// spool.
    fn most_spooled(self, limits: &BatchLimits, memory: usize, disk: usize) -> usize {
        // An instance of several lanes keeps its traces on the device.
        if self.traced == 0 || self.lanes > 1 {
            return 0;
        }
        let others = limits.value_bytes * (self.values - self.traced) + self.other_bytes;
        (disk / (Spool::VALUE_BYTES * self.traced)).min(memory / (others + Spool::PAGE_BYTES))
    }
}

pub struct BatchSizer {
    pub workers: usize,
    /// The most instances whose results a worker can hold at once.
    pub fitting: u64,
    /// Whether batches keep their traces in a spool.
    pub spools: bool,
    /// Batch sizes are multiples of this.
    grain: u64,
    /// The batch size that fills all lanes.
    filling: u64,
    size: u64,
    pub largest: u64,
    target: Duration,
    began: Instant,
    /// Whether the workers compute side by side, so that the last batches should be shared out.
    shares_out: bool,
}

impl BatchSizer {
    /// For a run of `total` instances. `limit` is the most in one batch.
    pub fn new(limits: &BatchLimits, cost: Cost, limit: Option<u64>, total: u64) -> Self {
        let is_host = limits.devices == 0;
        // On the host, an instance of several lanes has a core to itself.
        let instances = |lanes: usize| match is_host && cost.lanes > 1 {
            true => 1,
            false => lanes.div_ceil(cost.lanes),
        };
        let grain = instances(limits.grain);
        let filling = instances(limits.lanes).next_multiple_of(grain);
        // Each GPU gets a share, even of a sweep that cannot fill them all.
        let share = total.div_ceil(limits.devices.max(1) as u64).max(1);
        let wanted = limit
            .unwrap_or(u64::MAX)
            .min(share.next_multiple_of(grain as u64));

        let bytes = limits.value_bytes * cost.values + cost.other_bytes;
        let to_fill = wanted.min(filling as u64) as usize * bytes;
        // A GPU needs wide batches more than many, but two keep it busy.
        let workers = match is_host {
            true => limits.workers,
            false => (limits.most_memory / (to_fill + cost.batch_bytes))
                .clamp(2 * limits.devices, limits.workers),
        };
        let memory = MEMORY.max((workers * to_fill).min(limits.most_memory));
        let workers = workers.min(memory / bytes).max(1);
        let fitting = (memory / workers / bytes).max(1) as u64;

        // If long traces would leave most lanes idle, half of the memory goes to a spool's pages.
        let spooled =
            cost.most_spooled(limits, memory / workers / 2, limits.spool / workers) as u64;
        let spools = 2 * fitting < spooled.min(filling as u64).min(wanted).min(total);
        let mut largest = wanted.min(if spools { spooled } else { fitting });
        largest = largest.min(filling.max(limits.widest) as u64);
        let grain = (grain as u64).min(largest);
        largest -= largest % grain;

        let cores = limits.lanes as f64 / LANES_PER_CORE;
        let safe = cores * LONGEST_DISPATCH.as_secs_f64() / cost.least_seconds;
        Self {
            workers,
            fitting: if spools { fitting.div_ceil(2) } else { fitting },
            spools,
            grain,
            filling: filling as u64,
            size: (filling as u64).min(safe as u64).clamp(grain, largest),
            largest,
            target: limits.target,
            began: Instant::now(),
            shares_out: is_host,
        }
    }

    /// The size of the next batch, when so many instances are `left`.
    pub fn size(&self, left: u64) -> u64 {
        let share = match self.shares_out {
            // Less than an equal share, since one core may turn out slower than another.
            true => left
                .div_ceil(self.workers as u64 * 3 / 2)
                .max(self.size / SMALLEST_SHARE),
            false => left,
        };
        let size = self.size.min(share).next_multiple_of(self.grain);
        size.min(self.largest)
    }

    /// Where a batch of at most `size` consecutive instances ends.
    pub fn end(&self, start: u64, size: u64) -> u64 {
        match self.shares_out && size >= ALIGNMENT {
            true => (start + size) / ALIGNMENT * ALIGNMENT,
            false => start + size,
        }
    }

    /// Sizes later batches from the time that `len` instances took, and from their
    /// [`least_dispatch`].
    ///
    /// [`least_dispatch`]: crate::backend::Watch::least_dispatch
    pub fn finished(&mut self, len: u64, took: Duration, least_dispatch: Duration) {
        let scaled = |factor: f64| (len as f64 * factor) as u64;
        let target = (self.began.elapsed() / 2).clamp(self.target, LONGEST_BATCH);
        let timely = scaled(target.div_duration_f64(took).min(MAX_GROWTH));
        let safe = scaled(LONGEST_DISPATCH.div_duration_f64(least_dispatch));
        let size = timely.max(self.filling).min(safe) / self.grain * self.grain;
        self.size = size.clamp(self.grain, self.largest);
    }

    /// Makes later batches smaller than one of `len` instances, which the device had no room for.
    pub fn shrink(&mut self, len: u64) {
        self.largest = self.largest.min(len / 2).max(1);
        self.grain = self.grain.min(self.largest);
        self.size = self.size.min(self.largest);
    }
}

#[cfg(test)]
mod tests;
