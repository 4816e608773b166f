//! Straight-line code for the host, and the memory that it works on.

use bytemuck::{Pod, Zeroable};

use crate::engine::language::op::{Float, Kind, Op};

/// The number of instances that the host runs side by side, as one group.
pub const LANES: usize = 64;
/// The most steps that coupled instances take at a time. More would save few loads of the state,
/// and take more of the cache.
pub const LONGEST_WINDOW: usize = 8;

/// One value of each instance of a group.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Row<F>(pub [F; LANES]);

impl<F: Float> Default for Row<F> {
    fn default() -> Self {
        Self([F::default(); LANES])
    }
}

// SAFETY: a row is a plain array, and 64 floats fill a multiple of its alignment without padding.
unsafe impl<F: Float> Zeroable for Row<F> {}
unsafe impl<F: Float> Pod for Row<F> {}

/// The memory that a block reads and writes.
pub struct Workspace<'a, F> {
    /// All that a group keeps: its constants, variables and arrays.
    pub frame: &'a mut [Row<F>],
    /// The fed values, which all lanes share, for the present step and those after it.
    pub fed: &'a [F],
    /// The rows of the channels and inboxes, for the present step and those after it. In an
    /// [ensemble](crate::engine::coupled), other groups' rows lie between them.
    pub samples: &'a mut [Row<F>],
    /// The number of lanes in use. Code may compute the others too.
    pub lanes: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Instruction {
    /// A row of the frame, as it is before the block.
    Load(usize),
    /// An inbox's row among the step's samples, as it is before the block.
    Received(usize),
    Fed(usize),
    Constant(Kind, f64),
    /// Its operands are the results of earlier instructions.
    Apply(Op, [usize; 3]),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    Row(usize),
    Sample(usize),
}

#[derive(Debug, Clone, Default)]
pub struct CodeBlock {
    pub instructions: Vec<Instruction>,
    /// Each destination with the position of the instruction whose result it gets. No destination
    /// occurs twice.
    pub stores: Vec<(Destination, usize)>,
}

/// The distance from one step to the next in [`Workspace::fed`] and [`Workspace::samples`].
#[derive(Debug, Clone, Copy, Default)]
pub struct Strides {
    pub fed: usize,
    pub samples: usize,
}

impl Instruction {
    pub fn operands(&self) -> &[usize] {
        match self {
            Self::Apply(op, operands) => &operands[..op.arity()],
            _ => &[],
        }
    }
}

impl CodeBlock {
    pub fn operations(&self) -> usize {
        let is_operation = |one: &&Instruction| matches!(one, Instruction::Apply(..));
        self.instructions.iter().filter(is_operation).count()
    }

    /// Appends an instruction, and returns the position of its result.
    pub fn push(&mut self, instruction: Instruction) -> usize {
        match instruction {
            Instruction::Apply(op, [same, ..]) if op.keeps_the_bits() => same,
            _ => {
                self.instructions.push(instruction);
                self.instructions.len() - 1
            }
        }
    }
}
