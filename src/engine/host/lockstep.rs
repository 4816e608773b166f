//! Takes all groups of a coupled task through the same few steps, before any goes on.

use std::ops::Range;

use super::block::Row;
use super::group::{LaneGroup, lanes_by_group};
use super::invariants::Invariants;
use super::machine::{Machine, Scratch};
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;
use crate::engine::language::program::SPAN;

pub struct Lockstep<'a, F: Float> {
    machine: &'a Machine,
    groups: Vec<LaneGroup<'a, F>>,
    instances: usize,
    scratch: Scratch<F>,
    /// The first step at which any group needs more than the plain step.
    next_stop: usize,
}

impl<'a, F: Float> Lockstep<'a, F> {
    pub fn new(task: &Task<'a>) -> Self {
        let (machine, instances) = (task.kernel.machine(), task.inputs.instances);
        let mut given = Invariants::of(task);
        let group = |lanes| LaneGroup::new(&mut given, machine, lanes, Vec::new());
        Self {
            machine,
            groups: lanes_by_group(instances).map(group).collect(),
            instances,
            scratch: Scratch::new(task.table),
            next_stop: 0,
        }
    }

    /// `fed` starts at the first of `steps`. Each group's `samples` start one row after those of
    /// the group before it.
    pub fn advance(&mut self, steps: &Range<usize>, fed: &[F], samples: &mut [Row<F>]) {
        let (machine, scratch) = (self.machine, &mut self.scratch);
        let is_plain = steps.end <= self.next_stop && steps.start / SPAN == steps.end / SPAN;
        if is_plain {
            return machine.step_all(
                (&mut self.groups, self.instances),
                steps.len(),
                (fed, samples),
                scratch,
            );
        }
        for (number, group) in self.groups.iter_mut().enumerate() {
            let mut n = steps.start;
            while n < steps.end {
                let (offset, strides) = (n - steps.start, machine.strides);
                let samples = &mut samples[number + offset * strides.samples..];
                n = group.advance(n..steps.end, &fed[offset * strides.fed..], samples, scratch);
            }
        }
        let stops = self.groups.iter().map(LaneGroup::next_stop);
        self.next_stop = stops.fold(usize::MAX, usize::min);
    }

    /// Copies the exports for step `n` to `lines`, each after a margin of one row.
    pub fn export(&mut self, n: usize, fed: &[F], lines: &mut [Vec<Row<F>>]) {
        for (number, group) in self.groups.iter_mut().enumerate() {
            group.export(n, fed, &mut self.scratch);
            for (line, &row) in lines.iter_mut().zip(&self.machine.exports) {
                line[1 + number] = group.as_mut()[row];
            }
        }
        for line in lines {
            bytemuck::cast_slice_mut(&mut line[1..])[self.instances..].fill(F::default());
        }
    }

    /// The row of each group that holds the import with this `number`.
    pub fn import(&mut self, number: usize) -> impl Iterator<Item = &mut Row<F>> {
        let row = self.machine.imports[number];
        self.groups
            .iter_mut()
            .map(move |group| &mut group.as_mut()[row])
    }

    /// Ends the run, and returns the results by word and then by instance. `fed` is the extra row
    /// that follows the last step's.
    pub fn finish(mut self, task: &Task, fed: &[F]) -> Vec<F> {
        let mut results = vec![F::default(); task.kernel.result_words() * self.instances];
        for group in self.groups {
            group.finish(task, fed, &mut self.scratch, &mut results);
        }
        results
    }
}
