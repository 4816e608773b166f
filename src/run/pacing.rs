//! Hands out batches whose size follows their measured time. No result depends on that size.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::Sweep;
use crate::backend::Engine;
use crate::engine::LANES;
use crate::models::core::Spool;
use crate::store::{Role, parts};

/// The bytes of memory for all batches in flight together.
const MEMORY: usize = 160 << 20;
/// A batch may spool (keep on disk) at most this many bytes of traces, and at most the free space
/// over `DISK_SHARE`.
const LARGEST_SPOOL: u64 = 4 << 30;
const DISK_SHARE: u64 = 16;
/// Invocations that keep a large GPU busy. With a power of two, the columns of a batch would all
/// fall in the same sets of the host's cache.
const GPU_LANES: usize = 2065 * 64;
/// Display watchdogs reset a GPU whose dispatch takes about 2 s.
const LONGEST_DISPATCH: Duration = Duration::from_millis(250);
/// Larger batches are more efficient, so their time grows with the age of the run, up to this.
const LONGEST_BATCH: Duration = Duration::from_secs(3);
const MAX_GROWTH: f64 = 16.0;
/// The last batches shrink by at most this factor, since small ones are less efficient.
const SMALLEST_SHARE: u64 = 8;

/// The limits on batch size, time and memory that suit an engine.
pub struct BatchLimits {
    /// The lanes or invocations that one batch should keep busy.
    lanes: usize,
    /// The lanes of the first batch: few enough for any kernel. Sizes are multiples of this.
    first_lanes: usize,
    workers: usize,
    /// How long the first batches should take. It is short, since a kill loses those in flight.
    target: Duration,
    /// The bytes that one value of a result takes, counting all its copies.
    value_bytes: usize,
    /// The bytes that the workers may take together, if they need that much to fill their lanes.
    most_memory: usize,
    /// Whether the workers compute side by side, so that the last batches should be shared out.
    shares_out: bool,
    /// The bytes of traces that one batch may keep on the disk.
    spool: usize,
}

impl BatchLimits {
    /// `free` is the room on the result's disk, in bytes.
    pub fn of(engine: &Engine, threads: usize, free: u64) -> Self {
        // One batch runs on the device while one is prepared and one is read back.
        let on_device = |lanes, first_lanes, most_memory| Self {
            lanes,
            first_lanes,
            workers: 3,
            target: Duration::from_millis(1500),
            value_bytes: 20,
            most_memory,
            shares_out: false,
            spool: LARGEST_SPOOL.min(free / DISK_SHARE) as usize,
        };
        match engine {
            Engine::Gpu(gpu) if gpu.is_hardware() => {
                on_device(GPU_LANES, GPU_LANES / 16, 300 << 20)
            }
            Engine::Gpu(_) => on_device(1024 * threads, 1024 * threads, MEMORY),
            Engine::Host(_) => Self {
                lanes: LANES,
                first_lanes: LANES,
                workers: threads,
                target: Duration::from_millis(400),
                value_bytes: 12,
                most_memory: threads * (32 << 20),
                shares_out: true,
                spool: 0,
            },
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
}

impl Sweep {
    pub(super) fn cost(&self) -> Cost {
        let (demands, outputs) = (self.experiment.demands(), self.layout.outputs.iter());
        let traces = outputs
            .clone()
            .filter(|output| output.variable.role == Role::Trace);
        Cost {
            lanes: demands.lanes,
            values: outputs.map(|output| output.width).sum(),
            traced: traces.map(|output| output.width).sum(),
            other_bytes: size_of::<f64>() * self.space.width() + demands.scratch_bytes,
        }
    }
}

impl Cost {
    /// How many instances can run together in so much `memory`, with their traces in a spool.
    fn most_spooled(self, limits: &BatchLimits, memory: usize) -> usize {
        // An instance of several lanes keeps its traces on the device.
        if self.traced == 0 || self.lanes > 1 {
            return 0;
        }
        let others = limits.value_bytes * (self.values - self.traced) + self.other_bytes;
        let on_disk = limits.spool / (Spool::VALUE_BYTES * self.traced);
        on_disk.min(memory / (others + Spool::PAGE_BYTES))
    }
}

pub struct Pacer {
    queue: VecDeque<Range<u64>>,
    left: u64,
    pub workers: usize,
    /// If batches spool their traces, the most instances whose results a worker may hold at once.
    pub held: Option<u64>,
    /// Batch sizes are multiples of this.
    grain: u64,
    /// The batch size that fills all lanes.
    filling: u64,
    size: u64,
    largest: u64,
    target: Duration,
    began: Instant,
    shares_out: bool,
}

impl Pacer {
    /// `limit` is the most instances in one batch.
    pub fn new(
        limits: &BatchLimits,
        cost: Cost,
        limit: Option<u64>,
        missing: Vec<Range<u64>>,
    ) -> Self {
        // On the host, an instance of several lanes has a core to itself.
        let is_alone = limits.shares_out && cost.lanes > 1;
        let instances = |lanes: usize| {
            if is_alone {
                1
            } else {
                lanes.div_ceil(cost.lanes)
            }
        };
        let [grain, filling] = [limits.first_lanes, limits.lanes].map(instances);
        let bytes = limits.value_bytes * cost.values + cost.other_bytes;
        let to_fill_lanes = limits.workers * filling * bytes;
        let memory = MEMORY.max(to_fill_lanes.min(limits.most_memory));
        let workers = limits.workers.min(memory / bytes).max(1);
        let (left, fitting) = (
            parts::count(&missing),
            (memory / workers / bytes).max(1) as u64,
        );
        let wanted = limit.unwrap_or(u64::MAX);
        // If long traces would leave most lanes idle, half of the memory goes to a spool's pages.
        let spooled = cost.most_spooled(limits, memory / workers / 2) as u64;
        let spools = 2 * fitting < spooled.min(grain as u64).min(wanted).min(left);
        let largest = wanted.min(if spools { spooled } else { fitting });
        let grain = (grain as u64).min(largest);
        Self {
            left,
            queue: missing.into(),
            workers,
            held: spools.then_some(fitting.div_ceil(2)),
            grain,
            filling: filling as u64,
            size: grain,
            largest,
            target: limits.target,
            began: Instant::now(),
            shares_out: limits.shares_out,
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

    /// Sizes later batches from the time that `len` instances took, and from their
    /// [`least_dispatch`].
    ///
    /// [`least_dispatch`]: crate::backend::Watch::least_dispatch
    pub fn finished(&mut self, len: u64, took: Duration, least_dispatch: Duration) {
        let scaled = |factor: f64| (len as f64 * factor) as u64;
        let target = (self.began.elapsed() / 2).clamp(self.target, LONGEST_BATCH);
        let timely = scaled(target.div_duration_f64(took).min(MAX_GROWTH));
        let safe = scaled(LONGEST_DISPATCH.div_duration_f64(least_dispatch));
        self.size = timely
            .max(self.filling)
            .min(safe)
            .clamp(self.grain, self.largest);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Host;
    use crate::backend::gpu::{Gpu, choose_adapter};

    const COST: Cost = Cost {
        lanes: 1,
        values: 1,
        traced: 0,
        other_bytes: 100,
    };

    fn pacer(missing: Vec<Range<u64>>) -> Pacer {
        let limits = BatchLimits::of(&Engine::Host(Host::Reference), 1, 0);
        Pacer::new(&limits, COST, None, missing)
    }

    #[test]
    fn batches_that_a_device_refuses_come_again_smaller() {
        let (mut pacer, mut finished, mut refusals) =
            (pacer(vec![0..500, 700..1000]), Vec::new(), 0);
        while let Some(batch) = pacer.next() {
            let len = batch.end - batch.start;
            if len > 20 {
                assert!(pacer.shrink(batch));
                refusals += 1;
            } else {
                pacer.finished(len, Duration::from_millis(1), Duration::ZERO);
                finished.extend(batch);
            }
        }
        assert!((1..=5).contains(&refusals), "{refusals} refusals");
        assert_eq!(finished, Vec::from_iter((0..500).chain(700..1000)));
    }

    #[test]
    fn batches_fill_a_gpu_unless_one_dispatch_would_near_a_watchdog() {
        let settled_size = |dispatch_per_instance: Duration| {
            let limits = BatchLimits {
                lanes: GPU_LANES,
                first_lanes: GPU_LANES / 16,
                ..BatchLimits::of(&Engine::Host(Host::Reference), 1, 0)
            };
            let mut pacer = Pacer::new(&limits, COST, None, vec![0..1 << 30, 0..0]);
            let mut len = 0;
            for _ in 0..4 {
                len = pacer.next().unwrap().count() as u32;
                let dispatch = dispatch_per_instance * len;
                assert!(dispatch <= LONGEST_DISPATCH);
                pacer.finished(len.into(), Duration::from_secs(60), dispatch);
            }
            len as usize
        };
        assert_eq!(settled_size(Duration::from_nanos(10)), GPU_LANES);
        assert_eq!(settled_size(Duration::from_micros(15)), GPU_LANES / 8);
    }

    #[test]
    fn long_traces_leave_a_gpu_wide_batches_if_the_disk_has_room() {
        let gpu = Gpu::open(&choose_adapter(None).unwrap()).unwrap();
        let engine = Engine::Gpu(Box::new(gpu.posing_as_hardware()));
        let five_minutes = Cost {
            values: 300_001,
            traced: 300_000,
            ..COST
        };
        let first_batch = |free: u64| {
            let limits = BatchLimits::of(&engine, 1, free);
            let mut pacer = Pacer::new(&limits, five_minutes, None, vec![0..1 << 20, 0..0]);
            (pacer.next().unwrap().end, pacer.held)
        };
        assert_eq!(first_batch(100 << 30), (1789, Some(9)));
        assert_eq!(first_batch(1 << 30), (17, None));
    }

    #[test]
    fn one_instance_cannot_shrink() {
        let mut pacer = pacer(vec![0..1, 5..9]);
        let batch = pacer.next().unwrap();
        assert!(!pacer.shrink(batch));
    }
}
