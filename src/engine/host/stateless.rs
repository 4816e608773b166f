//! Runs a kernel that keeps nothing from one step to the next, for one group of items after another.

use super::block::{LANES, Row, Workspace};
use super::invariants::Invariants;
use super::machine::{Machine, Scratch};
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;

pub struct Stateless<'a, F: Float> {
    machine: &'a Machine,
    frame: Vec<Row<F>>,
    scratch: Scratch<F>,
    /// What the kernel is to receive, and afterwards what it has recorded.
    pub rows: Vec<Row<F>>,
}

impl<'a, F: Float> Stateless<'a, F> {
    /// All items have the inputs of the task's one instance.
    pub fn new(task: &Task<'a>) -> Self {
        let (kernel, machine) = (task.kernel, task.kernel.machine());
        let mut frame = vec![Row::default(); machine.rows];
        Invariants::of(task).fill(0..1, &mut frame[..machine.first_temporary]);
        Self {
            machine,
            frame,
            scratch: Scratch::new(task.table),
            rows: vec![Row::default(); kernel.inboxes.max(kernel.channels())],
        }
    }

    /// `steps` has each item's step, as a word.
    #[inline(always)]
    pub fn run(&mut self, steps: &Row<F>, lanes: usize) {
        if let Some(row) = self.machine.steps {
            self.frame[row] = *steps;
        }
        let workspace = &mut Workspace {
            frame: &mut self.frame,
            fed: &steps.0[..1],
            samples: &mut self.rows,
            lanes,
        };
        self.machine.take_steps(1, workspace, &mut self.scratch);
    }
}

impl Task<'_> {
    /// Runs a stateless kernel of the reference for each of `items`. `operand(number, item)` is what
    /// it receives, and `take(item, channel, value)` gets what it records.
    pub fn evaluate<T: Copy>(
        &self,
        mut items: impl Iterator<Item = T>,
        operand: impl Fn(usize, T) -> f64,
        mut take: impl FnMut(T, usize, f64),
    ) {
        let (mut kernel, mut group) = (Stateless::<f64>::new(self), Vec::new());
        loop {
            group.clear();
            group.extend(items.by_ref().take(LANES));
            if group.is_empty() {
                return;
            }
            for (number, row) in kernel.rows[..self.kernel.inboxes].iter_mut().enumerate() {
                row.0
                    .iter_mut()
                    .zip(&group)
                    .for_each(|(value, &item)| *value = operand(number, item));
            }
            kernel.run(&Row::default(), group.len());
            for (channel, row) in kernel.rows[..self.kernel.channels()].iter().enumerate() {
                group
                    .iter()
                    .zip(row.0)
                    .for_each(|(&item, value)| take(item, channel, value));
            }
        }
    }
}
