//! Takes the gathers of an ensemble on a core.

use fearless_simd::Level;

use super::gather::{Gather, Term};
use crate::engine::host::block::{LANES, Row};
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;

/// For each task and export, its values between two rows of zeros.
pub struct Exports<F> {
    pub lines: Vec<Vec<Vec<Row<F>>>>,
    /// The terms of one group's synapses, and the source and the target of each.
    terms: Vec<f32>,
    ends: Vec<[usize; 2]>,
}

impl<F: Float> Exports<F> {
    pub fn new(tasks: &[Task]) -> Self {
        let lines = |task: &Task| {
            vec![
                vec![Row::default(); task.inputs.instances.div_ceil(LANES) + 2];
                task.kernel.exports
            ]
        };
        Self {
            lines: tasks.iter().map(lines).collect(),
            terms: Vec::new(),
            ends: Vec::new(),
        }
    }

    pub fn line(&self, task: usize, export: usize) -> &[F] {
        values(&self.lines[task][export])
    }

    /// `sums` has a row for each group of targets.
    pub fn gather<'a>(
        &mut self,
        gather: &Gather,
        level: Level,
        sums: impl Iterator<Item = &'a mut Row<F>>,
    ) {
        let incoming = &*gather.incoming;
        match (&gather.term, &gather.operands[0][..]) {
            (Some(term), _) => self.add_terms(gather, term, sums),
            (None, &[export]) => {
                let line = bytemuck::cast_slice(&self.lines[gather.source][export]);
                fearless_simd::dispatch!(level, _ => incoming.matrix().multiply(incoming, line, sums));
            }
            (None, _) => {
                for (sum, target) in sums.flat_map(|row| &mut row.0).zip(0..incoming.targets()) {
                    let factors = incoming.of(target).map(|(_, factor)| f64::from(factor));
                    *sum = F::nearest(factors.sum());
                }
            }
        }
    }

    fn add_terms<'a>(
        &mut self,
        gather: &Gather,
        term: &Term,
        sums: impl Iterator<Item = &'a mut Row<F>>,
    ) {
        let (incoming, tasks) = (&*gather.incoming, [gather.source, gather.import.task]);
        let of_side = |side: usize| {
            gather.operands[side]
                .iter()
                .map(move |&export| (side, export))
        };
        let line =
            |(side, export): (usize, usize)| (side, values(&self.lines[tasks[side]][export]));
        let operands = Vec::from_iter(of_side(0).chain(of_side(1)).map(line));
        for (row, first) in sums.zip((0..).step_by(LANES)) {
            let targets = first..incoming.targets().min(first + LANES);
            self.ends.clear();
            self.ends.extend(
                targets.clone().flat_map(|target| {
                    incoming.of(target).map(move |(source, _)| [source, target])
                }),
            );
            let operand = |at: usize, synapse: usize| {
                operands[at].1[self.ends[synapse][operands[at].0]].into()
            };
            self.terms.clear();
            term.on_host
                .append(self.ends.len(), operand, &mut self.terms);
            let mut terms = self.terms.iter();
            for (sum, target) in row.0.iter_mut().zip(targets) {
                let products = incoming
                    .of(target)
                    .zip(&mut terms)
                    .map(|((_, factor), &term)| f64::from(factor) * f64::from(term));
                *sum = F::nearest(products.sum());
            }
        }
    }
}

/// A line from its first instance on.
fn values<F: Float>(line: &[Row<F>]) -> &[F] {
    &bytemuck::cast_slice(line)[LANES..]
}
