//! The given values of a task: those that depend only on the instance.

use std::ops::Range;

use super::block::Row;
use super::formulas::{FormulaMemory, HostFormulas, input_of};
use crate::backend::gpu::pack_inputs;
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;
use crate::engine::numbers::Inputs;

pub struct Invariants<'a, F> {
    inputs: &'a Inputs,
    /// Each given value, if all instances share it.
    shared: Vec<Option<F>>,
    /// The numbers of the others, in the order in which `formulas` computes them.
    varying: Vec<usize>,
    formulas: HostFormulas,
    memory: FormulaMemory,
}

impl<'a, F: Float> Invariants<'a, F> {
    pub fn of(task: &Task<'a>) -> Self {
        let (shared, formulas) = task.kernel.per_instance.fold(&task.inputs.columns);
        Self {
            inputs: task.inputs,
            varying: (0..shared.len())
                .filter(|&at| shared[at].is_none())
                .collect(),
            shared,
            formulas,
            memory: FormulaMemory::default(),
        }
    }

    /// Sets the frame of the group with these `lanes`: the given values, and then zeros. Spare
    /// lanes repeat the last instance, so that they cost no more than it does.
    pub fn fill(&mut self, lanes: Range<usize>, frame: &mut [Row<F>]) {
        let (given, rest) = frame.split_at_mut(self.shared.len());
        bytemuck::fill_zeroes(rest);
        for (row, shared) in given.iter_mut().zip(&self.shared) {
            shared.iter().for_each(|&value| row.0.fill(value));
        }
        self.evaluate(lanes, |number, _, values| {
            let (used, spare) = given[number].0.split_at_mut(values.len());
            used.copy_from_slice(values);
            spare.fill(values[values.len() - 1]);
        });
    }

    /// `take(number, first, values)` receives a varying value from instance `first` on.
    fn evaluate(&mut self, lanes: Range<usize>, mut take: impl FnMut(usize, usize, &[F])) {
        let load = |_, leaf, first: usize, values: &mut [f64]| {
            let column = self.inputs.columns[input_of(leaf)].held();
            values.copy_from_slice(&column[first..][..values.len()]);
        };
        let take = |result: usize, first, values: &[F]| take(self.varying[result], first, values);
        self.formulas.evaluate(lanes, &mut self.memory, load, take);
    }
}

impl Invariants<'_, f32> {
    /// The given values and then `more` shared ones, as a shader's `inputs` hold them.
    pub fn packed(mut self, more: &[f32]) -> Vec<u32> {
        let shared = self
            .shared
            .iter()
            .copied()
            .chain(more.iter().copied().map(Some));
        let shared: Vec<_> = shared.map(|value| value.map(f32::to_bits)).collect();
        let (mut words, starts) = pack_inputs(&shared, self.inputs.instances);
        self.evaluate(0..self.inputs.instances, |number, first, values| {
            let column = &mut words[starts[number] + first..];
            column[..values.len()].copy_from_slice(bytemuck::cast_slice(values));
        });
        words
    }
}
