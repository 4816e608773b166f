//! Hands out batches whose size follows their measured time. No result depends on that size.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::Sweep;
use crate::backend::Engine;
use crate::engine::LANES;
use crate::store::parts;

/// For the batches in flight, together.
const MEMORY: usize = 160 << 20;
/// Invocations that keep a large GPU busy. With a power of two, the columns of a batch would all
/// fall in the same sets of the host's cache.
const GPU_LANES: usize = 2065 * 64;
/// Display watchdogs bite at about 2 s.
const LONGEST_DISPATCH: Duration = Duration::from_millis(250);
/// Larger batches share more of their work, so they grow with the time that a run has lasted, to this.
const LONGEST_BATCH: Duration = Duration::from_secs(3);
const MAX_GROWTH: f64 = 16.0;
/// The last batches shrink by at most this factor, since small ones share less work.
const SMALLEST_SHARE: u64 = 8;

/// The batches that suit an engine.
pub struct Appetite {
    /// The lanes or invocations that one batch should keep busy.
    lanes: usize,
    /// Those of the first batch, which are safe whatever the kernel. Sizes are multiples of this.
    first_lanes: usize,
    workers: usize,
    /// A kill loses the batches in flight, so the first ones are this short.
    target: Duration,
    /// For one value of a result, in all its copies.
    value_bytes: usize,
    /// What the workers may take together, if that is needed to fill their lanes.
    most_memory: usize,
    /// Whether the workers compute side by side, so that the last batches should be shared out.
    shares_out: bool,
}

impl Appetite {
    pub fn of(engine: &Engine, threads: usize) -> Self {
        // One batch runs on the device while one is prepared and one is read back.
        let on_device = |lanes, first_lanes, most_memory| Self {
            lanes,
            first_lanes,
            workers: 3,
            target: Duration::from_millis(1500),
            value_bytes: 20,
            most_memory,
            shares_out: false,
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
            },
        }
    }
}

/// What one instance takes.
#[derive(Clone, Copy)]
pub struct Cost {
    lanes: usize,
    values: usize,
    other_bytes: usize,
}

impl Sweep {
    pub(super) fn cost(&self) -> Cost {
        let demands = self.experiment.demands();
        Cost {
            lanes: demands.lanes,
            values: self.layout.outputs.iter().map(|output| output.width).sum(),
            other_bytes: size_of::<f64>() * self.space.width() + demands.scratch_bytes,
        }
    }
}

pub struct Pacer {
    queue: VecDeque<Range<u64>>,
    left: u64,
    pub workers: usize,
    /// Sizes are multiples of this.
    grain: u64,
    /// A smaller batch would leave lanes idle.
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
        appetite: &Appetite,
        cost: Cost,
        limit: Option<u64>,
        missing: Vec<Range<u64>>,
    ) -> Self {
        // On the host, an instance of several lanes has a core to itself.
        let is_alone = appetite.shares_out && cost.lanes > 1;
        let instances = |lanes: usize| {
            if is_alone {
                1
            } else {
                lanes.div_ceil(cost.lanes)
            }
        };
        let [grain, filling] = [appetite.first_lanes, appetite.lanes].map(instances);
        let bytes = appetite.value_bytes * cost.values + cost.other_bytes;
        let to_fill_lanes = appetite.workers * filling * bytes;
        let memory = MEMORY.max(to_fill_lanes.min(appetite.most_memory));
        let workers = appetite.workers.min(memory / bytes).max(1);
        let largest = ((memory / workers / bytes).max(1) as u64).min(limit.unwrap_or(u64::MAX));
        let grain = (grain as u64).min(largest);
        Self {
            left: parts::count(&missing),
            queue: missing.into(),
            workers,
            grain,
            filling: filling as u64,
            size: grain,
            largest,
            target: appetite.target,
            began: Instant::now(),
            shares_out: appetite.shares_out,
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

    /// Learns from a batch of `len` instances, and from its [`least_dispatch`].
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

    const COST: Cost = Cost {
        lanes: 1,
        values: 1,
        other_bytes: 100,
    };

    fn pacer(missing: Vec<Range<u64>>) -> Pacer {
        let appetite = Appetite::of(&Engine::Host(Host::Reference), 1);
        Pacer::new(&appetite, COST, None, missing)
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
            let appetite = Appetite {
                lanes: GPU_LANES,
                first_lanes: GPU_LANES / 16,
                ..Appetite::of(&Engine::Host(Host::Reference), 1)
            };
            let mut pacer = Pacer::new(&appetite, COST, None, vec![0..1 << 30, 0..0]);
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
    fn one_instance_cannot_shrink() {
        let mut pacer = pacer(vec![0..1, 5..9]);
        let batch = pacer.next().unwrap();
        assert!(!pacer.shrink(batch));
    }
}
