//! Works out, in f64, the nodes that depend only on the instance or only on the time.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use fearless_simd::Level;

use super::block::{CodeBlock, Destination, Instruction, LANES, Row, Strides, Workspace};
use super::interpreter::Tape;
use crate::engine::language::graph::{Graph, Id, Node};
use crate::engine::language::op::{Float, Kind};
use crate::engine::numbers::Inputs;

pub struct HostFormulas {
    /// The inputs, signals or clock that the formulas read. They fill the first rows of the frame,
    /// and the results follow.
    leaves: Vec<(Node, Kind)>,
    kinds: Vec<Kind>,
    tape: Tape,
}

impl HostFormulas {
    pub fn new(graph: &Graph, results: &[Id]) -> Self {
        let (mut block, mut leaves) = (CodeBlock::default(), Vec::new());
        let (mut done, mut positions) = (HashSet::new(), HashMap::new());
        for id in results
            .iter()
            .flat_map(|&result| graph.needed(result, &mut done))
        {
            let kind = graph.kind(id);
            let instruction = match graph.node(id) {
                Node::Constant(bits) => Instruction::Constant(kind, f64::from_bits(bits)),
                Node::Apply(op, operands) => {
                    Instruction::Apply(op, operands.map(|id| positions[&id]))
                }
                leaf => {
                    leaves.push((leaf, kind));
                    Instruction::Load(leaves.len() - 1)
                }
            };
            positions.insert(id, block.push(instruction));
        }
        let rows = (leaves.len()..).map(Destination::Row);
        block.stores = rows.zip(results.iter().map(|id| positions[id])).collect();
        Self {
            leaves,
            kinds: results.iter().map(|&id| graph.kind(id)).collect(),
            tape: Tape::new(block),
        }
    }

    pub fn count(&self) -> usize {
        self.kinds.len()
    }

    pub fn leaves(&self) -> impl Iterator<Item = Node> {
        self.leaves.iter().map(|&(leaf, _)| leaf)
    }

    /// Runs [`HostFormulas::evaluate`] with one point for each of the instances in `lanes`.
    pub fn of_instances<F: Float>(
        &self,
        inputs: &Inputs,
        lanes: Range<usize>,
        take: impl FnMut(usize, usize, &[F]),
    ) {
        let input = |position, lane| inputs.of(lanes.start + lane)[position];
        self.of_inputs(lanes.len(), input, take);
    }

    /// Runs [`HostFormulas::evaluate`] for formulas of inputs alone, which `input(position, point)`
    /// supplies.
    pub fn of_inputs<F: Float>(
        &self,
        points: usize,
        input: impl Fn(usize, usize) -> f64,
        take: impl FnMut(usize, usize, &[F]),
    ) {
        let leaf = |_, leaf, first: usize, values: &mut [f64]| {
            let Node::Input(position) = leaf else {
                unreachable!("only inputs vary with the instance alone");
            };
            for (value, point) in values.iter_mut().zip(first..) {
                *value = input(position, point);
            }
        };
        self.evaluate(points, leaf, take);
    }

    /// The results for all instances, indexed by result and then instance, as a GPU takes them.
    pub fn as_columns(&self, inputs: &Inputs) -> Vec<f32> {
        let instances = inputs.instances;
        let mut columns = vec![0.0; self.count() * instances];
        self.of_instances(inputs, 0..instances, |result, first, values: &[f32]| {
            columns[result * instances + first..][..values.len()].copy_from_slice(values);
        });
        columns
    }

    /// Evaluates all results at `points` points, which are instances or steps.
    ///
    /// `leaf(position, node, first, values)` fills in one of [`HostFormulas::leaves`] from point
    /// `first` on, and `take(result, first, values)` receives a result in the same way.
    pub fn evaluate<F: Float>(
        &self,
        points: usize,
        leaf: impl Fn(usize, Node, usize, &mut [f64]),
        mut take: impl FnMut(usize, usize, &[F]),
    ) {
        let mut frame = vec![Row::<f64>::default(); self.leaves.len() + self.count()];
        let (level, mut scratch) = (Level::new(), Vec::new());
        for first in (0..points).step_by(LANES) {
            let lanes = LANES.min(points - first);
            for (position, (row, &(node, kind))) in frame.iter_mut().zip(&self.leaves).enumerate() {
                let values = &mut row.0[..lanes];
                leaf(position, node, first, values);
                if kind != Kind::Real {
                    let encode = |value: &mut f64| *value = f64::encode(kind, *value);
                    values.iter_mut().for_each(encode);
                }
            }
            let mut workspace = Workspace {
                frame: &mut frame,
                fed: &[],
                samples: &mut [],
                lanes,
            };
            self.tape
                .run(level, &mut workspace, &mut scratch, Strides::default(), 1);
            let results = frame[self.leaves.len()..].iter().zip(&self.kinds);
            for (number, (row, &kind)) in results.enumerate() {
                let rounded = match kind {
                    Kind::Real => row.0.map(F::nearest),
                    Kind::Word | Kind::Flag => row.0.map(|value| F::from_word(value.word())),
                };
                take(number, first, &rounded[..lanes]);
            }
        }
    }
}
