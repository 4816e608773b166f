//! Works out, in f64, the nodes that depend only on the instance or only on the time.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use fearless_simd::Level;

use super::block::{CodeBlock, Destination, Instruction, LANES, Row, Strides, Workspace};
use super::interpreter::Tape;
use crate::column::{self, Column};
use crate::engine::language::graph::{Graph, Id, Node};
use crate::engine::language::op::{Float, Kind};

pub struct HostFormulas {
    /// The inputs, feeds or clock that the formulas read. They fill the first rows of the frame,
    /// and the results follow.
    leaves: Vec<(Node, Kind)>,
    kinds: Vec<Kind>,
    tape: Tape,
}

/// What [`HostFormulas::evaluate`] works in, kept from one call to the next.
#[derive(Default)]
pub struct FormulaMemory {
    frame: Vec<Row<f64>>,
    scratch: Vec<Row<f64>>,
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

    /// Evaluates at once all that depends only on shared `inputs`. Each result is then a value, or
    /// `None` if it is the next result of the formulas that are left.
    pub fn fold<F: Float>(&self, inputs: &[Column]) -> (Vec<Option<F>>, Self) {
        #[derive(Clone, Copy)]
        enum Folded {
            Known(f64),
            At(usize),
        }
        let (mut block, mut leaves, mut folded) = (CodeBlock::default(), Vec::new(), Vec::new());
        for instruction in &self.tape.block.instructions {
            let known = |&operand: &usize| match folded[operand] {
                Folded::Known(value) => Some(value),
                Folded::At(_) => None,
            };
            let next = match *instruction {
                Instruction::Constant(kind, value) => Folded::Known(f64::encode(kind, value)),
                Instruction::Load(leaf) => match &inputs[input_of(self.leaves[leaf].0)] {
                    Column::Shared(value) => {
                        Folded::Known(f64::encode(self.leaves[leaf].1, *value))
                    }
                    Column::Each(_) => {
                        leaves.push(self.leaves[leaf]);
                        Folded::At(block.push(Instruction::Load(leaves.len() - 1)))
                    }
                },
                Instruction::Apply(op, operands) => {
                    let used = instruction.operands();
                    if used.iter().all(|operand| known(operand).is_some()) {
                        Folded::Known(op.apply_once(operands.map(|at| known(&at).unwrap_or(0.0))))
                    } else {
                        let mut positions = [0; 3];
                        for (position, &operand) in positions.iter_mut().zip(used) {
                            *position = match folded[operand] {
                                // As a real, any value keeps its bits.
                                Folded::Known(bits) => {
                                    block.push(Instruction::Constant(Kind::Real, bits))
                                }
                                Folded::At(position) => position,
                            };
                        }
                        Folded::At(block.push(Instruction::Apply(op, positions)))
                    }
                }
                Instruction::Received(_) | Instruction::Fed(_) => unreachable!("only steps do so"),
            };
            folded.push(next);
        }
        let mut kinds = Vec::new();
        let results = self.tape.block.stores.iter().zip(&self.kinds);
        let shared = results.map(|(&(_, result), &kind)| match folded[result] {
            Folded::Known(value) => Some(rounded(kind, value)),
            Folded::At(position) => {
                let row = Destination::Row(leaves.len() + kinds.len());
                block.stores.push((row, position));
                kinds.push(kind);
                None
            }
        });
        let shared = shared.collect();
        let tape = Tape::new(block);
        (
            shared,
            Self {
                leaves,
                kinds,
                tape,
            },
        )
    }

    /// Evaluates all results at `points` points, which are instances or steps.
    ///
    /// `leaf(position, node, first, values)` fills in one of [`HostFormulas::leaves`] from point
    /// `first` on, and `take(result, first, values)` receives a result in the same way.
    pub fn evaluate<F: Float>(
        &self,
        points: Range<usize>,
        memory: &mut FormulaMemory,
        leaf: impl Fn(usize, Node, usize, &mut [f64]),
        mut take: impl FnMut(usize, usize, &[F]),
    ) {
        let (FormulaMemory { frame, scratch }, level) = (memory, Level::new());
        frame.resize(self.leaves.len() + self.count(), Row::default());
        let mut values = [F::default(); LANES];
        for first in points.clone().step_by(LANES) {
            let lanes = LANES.min(points.end - first);
            for (position, (row, &(node, kind))) in frame.iter_mut().zip(&self.leaves).enumerate() {
                let values = &mut row.0[..lanes];
                leaf(position, node, first, values);
                if kind != Kind::Real {
                    let encode = |value: &mut f64| *value = f64::encode(kind, *value);
                    values.iter_mut().for_each(encode);
                }
            }
            let mut workspace = Workspace {
                frame,
                fed: &[],
                samples: &mut [],
                lanes,
            };
            self.tape
                .run(level, &mut workspace, scratch, Strides::default(), 1);
            let results = frame[self.leaves.len()..].iter().zip(&self.kinds);
            for (number, (row, &kind)) in results.enumerate() {
                let exact = row.0.iter().copied();
                match kind {
                    Kind::Real => column::fill(&mut values, exact.map(F::nearest)),
                    _ => column::fill(&mut values, exact.map(|one| rounded(Kind::Word, one))),
                }
                take(number, first, &values[..lanes]);
            }
        }
    }
}

/// The position among an instance's inputs that a leaf reads.
pub fn input_of(leaf: Node) -> usize {
    match leaf {
        Node::Input(position) => position,
        _ => unreachable!("only inputs vary with the instance alone"),
    }
}

#[inline]
fn rounded<F: Float>(kind: Kind, value: f64) -> F {
    match kind {
        Kind::Real => F::nearest(value),
        Kind::Word | Kind::Flag => F::from_word(value.word()),
    }
}
