//! Unrolls a block into a pass: the code that takes a few vectors of lanes through a few steps.
//! Native code repeats the pass over all lanes of a group, which makes a round.

use std::collections::HashMap;
use std::ops::Range;

use super::FEW_OPERATIONS;
use super::reorder::{Operation, reorder};
use crate::engine::host::block::{CodeBlock, Destination, Instruction, Strides};
use crate::engine::language::op::{Float, Op};

const ZERO: VectorHome = VectorHome::Constant(0);
const SIGN_BIT: VectorHome = VectorHome::Constant(1 << 31);
const OTHER_BITS: VectorHome = VectorHome::Constant(!(1 << 31));

/// What one pass covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PassShape {
    pub vectors: usize,
    /// A power of two.
    pub steps: usize,
}

impl PassShape {
    /// The whole rounds in so many `steps`. A division would take as long as a short call.
    pub fn rounds_in(self, steps: usize) -> usize {
        steps >> self.steps.ilog2()
    }
}

/// Memory that holds one vector.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum VectorHome {
    Frame {
        row: usize,
        vector: usize,
    },
    Sample {
        row: usize,
        vector: usize,
    },
    /// One word, for all lanes.
    Fed(usize),
    Constant(u32),
    Spill(usize),
}

/// One thing that a pass does.
#[derive(Debug, Clone)]
pub enum Move {
    Compute(Operation),
    /// Stores the value with this number.
    Store(VectorHome, usize),
}

#[derive(Default)]
pub struct UnrolledPass {
    /// Where memory holds each value before the pass, or `None` if the pass computes it.
    pub homes: Vec<Option<VectorHome>>,
    pub moves: Vec<Move>,
    /// The operations so far, in the order written.
    written: Vec<Operation>,
    loaded: HashMap<VectorHome, usize>,
    /// Vectors share what they compute from fed values alone.
    computed: HashMap<(Op, Vec<usize>), usize>,
}

impl UnrolledPass {
    pub fn new(block: &CodeBlock, shape: PassShape, strides: Strides, registers: usize) -> Self {
        let mut pass = Self::default();
        // What the earlier steps have left in the frame.
        let mut carried: HashMap<VectorHome, usize> = HashMap::new();
        let mut stores = Vec::new();
        // The processor itself overlaps steps this short. One vector after another, they need the
        // fewest registers.
        let is_short = shape.vectors > 2 && block.operations() <= FEW_OPERATIONS;
        let together = if is_short { 1 } else { shape.vectors };
        for step in 0..shape.steps {
            let add =
                |first| pass.add_step(block, first..first + together, step, strides, &carried);
            let results = Vec::from_iter((0..shape.vectors).step_by(together).flat_map(add));
            for &(destination, result) in &block.stores {
                for (vector, results) in results.iter().enumerate() {
                    let place = match destination {
                        Destination::Row(row) => VectorHome::Frame { row, vector },
                        Destination::Sample(channel) => VectorHome::Sample {
                            row: step * strides.samples + channel,
                            vector,
                        },
                    };
                    carried.insert(place, results[result]);
                    if step + 1 == shape.steps || matches!(place, VectorHome::Sample { .. }) {
                        stores.push((place, results[result]));
                    }
                }
            }
        }
        let ordered = match is_short {
            true => std::mem::take(&mut pass.written),
            false => reorder(&pass.written, registers, shape),
        };
        pass.add_moves(ordered, stores);
        pass
    }

    /// Appends one step. Returns, for each vector, the value that each instruction yields.
    fn add_step(
        &mut self,
        block: &CodeBlock,
        vectors: Range<usize>,
        step: usize,
        strides: Strides,
        carried: &HashMap<VectorHome, usize>,
    ) -> Vec<Vec<usize>> {
        let mut results = vec![Vec::new(); vectors.len()];
        for instruction in &block.instructions {
            for (vector, results) in vectors.clone().zip(&mut results) {
                let value = match *instruction {
                    Instruction::Load(row) => {
                        let place = VectorHome::Frame { row, vector };
                        carried
                            .get(&place)
                            .copied()
                            .unwrap_or_else(|| self.load(place))
                    }
                    Instruction::Received(row) => self.load(VectorHome::Sample {
                        row: step * strides.samples + row,
                        vector,
                    }),
                    Instruction::Fed(column) => {
                        self.load(VectorHome::Fed(step * strides.fed + column))
                    }
                    Instruction::Constant(kind, value) => {
                        self.load(VectorHome::Constant(f32::encode(kind, value).word()))
                    }
                    Instruction::Apply(op, _) => {
                        let operands = instruction
                            .operands()
                            .iter()
                            .map(|&operand| results[operand]);
                        self.compute(op, operands.collect(), vector)
                    }
                };
                results.push(value);
            }
        }
        results
    }

    fn load(&mut self, place: VectorHome) -> usize {
        *self.loaded.entry(place).or_insert_with(|| {
            self.homes.push(Some(place));
            self.homes.len() - 1
        })
    }

    fn compute(&mut self, op: Op, operands: Vec<usize>, vector: usize) -> usize {
        let is_zero = |position: usize| self.homes[operands[position]] == Some(ZERO);
        // A flag has all bits set or none, so logic on bits does the work of several operations.
        let (op, operands) = match op {
            Op::Neg => (Op::Xor, vec![operands[0], self.load(SIGN_BIT)]),
            Op::Abs => (Op::And, vec![operands[0], self.load(OTHER_BITS)]),
            Op::Select if is_zero(2) => (Op::And, vec![operands[0], operands[1]]),
            Op::Select if is_zero(1) => (Op::NotAnd, vec![operands[0], operands[2]]),
            Op::WordLess if is_zero(1) => (Op::WordNegative, vec![operands[0]]),
            _ => (op, operands),
        };
        let known = self.computed.entry((op, operands.clone()));
        *known.or_insert_with(|| {
            let result = self.homes.len();
            self.homes.push(None);
            self.written.push(Operation {
                result,
                op,
                operands,
                vector,
            });
            result
        })
    }

    /// Puts each store among the operations as early as possible: once its value is computed, and
    /// the value that it overwrites has had its last use.
    fn add_moves(&mut self, operations: Vec<Operation>, stores: Vec<(VectorHome, usize)>) {
        let (mut made, mut last_used) = (vec![0; self.homes.len()], vec![0; self.homes.len()]);
        for (position, one) in operations.iter().enumerate() {
            made[one.result] = position;
            for &operand in &one.operands {
                last_used[operand] = position;
            }
        }
        let store = |(place, value): (VectorHome, usize)| {
            let replaced = self.loaded.get(&place).map_or(0, |&old| last_used[old]);
            (made[value].max(replaced), Move::Store(place, value))
        };
        let stores: Vec<(usize, Move)> = stores.into_iter().map(store).collect();
        let computed = operations.into_iter().map(Move::Compute).enumerate();
        let mut moves: Vec<(usize, Move)> = computed.chain(stores).collect();
        moves.sort_by_key(|&(position, _)| position);
        self.moves = moves.into_iter().map(|(_, one)| one).collect();
    }
}
