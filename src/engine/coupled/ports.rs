//! The memory of an ensemble's channels and inboxes on a core.
//!
//! The lanes of all tasks are numbered consecutively, and each task starts a new group. For each
//! port and each step of the window there is one line, which has all those lanes. So a synapse's target
//! is a position in a line, and one route can reach several tasks.
//!
//! An inbox and the channel with the same number share their line, which saves a trip through the
//! cache: a kernel overwrites what has arrived with what it records.

use super::Port;
use crate::backend::Halt;
use crate::display;
use crate::engine::host::block::{LANES, LONGEST_WINDOW, Row};
use crate::engine::kernel::{Target, Task};
use crate::engine::language::op::Float;
use crate::error::Error;

const WIDEST_ROW: usize = size_of::<Row<f64>>();
static KEPT_THEN_CLEARED: [[u8; WIDEST_ROW]; 2] = [[u8::MAX; WIDEST_ROW], [0; WIDEST_ROW]];

/// For tasks with so many `instances`: the number of each one's first lane, and then the count of
/// all lanes.
pub fn first_lanes(instances: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut firsts = vec![0];
    for instances in instances {
        firsts.push(firsts[firsts.len() - 1] + instances.next_multiple_of(LANES));
    }
    firsts
}

/// The rows from one line to the next, for an ensemble whose tasks have so many `instances`.
/// Kernels are compiled for it, so it is rounded up: ensembles of similar size then share theirs. A
/// GPU has no lines.
pub fn pitch(target: Target, instances: impl Iterator<Item = usize>) -> usize {
    /// Lines that lie a power of two apart would crowd into the same parts of the cache.
    const SKEW: usize = 2;

    let groups: usize = instances.map(|count| count.div_ceil(LANES)).sum();
    match target {
        Target::Gpu => 0,
        _ => groups.next_power_of_two() + SKEW,
    }
}

pub struct Ports<'a, F> {
    tasks: &'a [Task<'a>],
    /// Numbers and not rows, since a large buffer of those comes zeroed without being touched.
    memory: Vec<F>,
    first_lanes: Vec<usize>,
    pitch: usize,
}

impl<'a, F: Float> Ports<'a, F> {
    pub fn new(tasks: &'a [Task<'a>]) -> Result<Self, Halt> {
        let count = |task: &Task| task.kernel.inboxes.max(task.kernel.channels());
        let ports = tasks.iter().map(count).fold(1, usize::max);
        let pitch = tasks[0].kernel.machine().strides.samples;
        // One more row leaves room for aligning them.
        let numbers = (ports * LONGEST_WINDOW * pitch + 1) * LANES;
        let too_large = |()| {
            let gigabytes = display::gigabytes(numbers * size_of::<F>());
            Halt::Failed(Error::failed(format!(
                "there is no memory to record {ports} values of each cell, which takes \
                 {gigabytes} GB; ask for fewer measures or traces"
            )))
        };
        Ok(Self {
            tasks,
            memory: bytemuck::try_zeroed_vec(numbers).map_err(too_large)?,
            first_lanes: first_lanes(tasks.iter().map(|task| task.inputs.instances)),
            pitch,
        })
    }

    /// All that a task's kernel reads and writes, from its first group's first row on.
    pub fn of_task(&mut self, task: usize) -> &mut [Row<F>] {
        self.rows(Port { task, number: 0 }, 0)
    }

    /// The line of a port at this `offset` in the window, from its task's first lane on.
    pub fn line(&mut self, port: Port, offset: usize) -> &mut [F] {
        let lanes = self.first_lanes[self.tasks.len()] - self.first_lanes[port.task];
        &mut bytemuck::cast_slice_mut(self.rows(port, offset))[..lanes]
    }

    /// A port's lines for the whole window, and the distance from one to the next.
    pub fn lines(&mut self, port: Port) -> (&mut [F], usize) {
        let pitch = self.pitch * LANES;
        (bytemuck::cast_slice_mut(self.rows(port, 0)), pitch)
    }

    /// What each group has recorded in a channel at this `offset` in the window. Spare lanes hold
    /// 0.
    #[inline(always)]
    pub fn recorded(&mut self, channel: Port, offset: usize) -> &mut [Row<F>] {
        let instances = self.tasks[channel.task].inputs.instances;
        let rows = &mut self.rows(channel, offset)[..instances.div_ceil(LANES)];
        // Whole vectors are written, since the processor would wait before it could read others.
        let used = ((instances - 1) % LANES + 1) * size_of::<F>();
        let last = bytemuck::bytes_of_mut(&mut rows[(instances - 1) / LANES]);
        let masks = &KEPT_THEN_CLEARED.as_flattened()[WIDEST_ROW - used..][..last.len()];
        last.iter_mut()
            .zip(masks)
            .for_each(|(byte, mask)| *byte &= mask);
        rows
    }

    #[inline(always)]
    fn rows(&mut self, Port { task, number }: Port, offset: usize) -> &mut [Row<F>] {
        let (_, rows, _) = bytemuck::pod_align_to_mut(&mut self.memory);
        let line = number * LONGEST_WINDOW + offset;
        &mut rows[line * self.pitch + self.first_lanes[task] / LANES..]
    }
}
