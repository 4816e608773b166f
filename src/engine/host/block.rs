//! Straight-line code for the host, and the memory that it works on.

use bytemuck::{Pod, Zeroable};

use crate::engine::language::op::{Float, Kind, Op};

/// The instances that the host runs side by side, as one group.
pub const LANES: usize = 64;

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

/// What code works on.
pub struct Workspace<'a, F> {
    /// All that a group keeps: its constants, variables and arrays.
    pub frame: &'a mut [Row<F>],
    /// What is the same for all lanes, step after step from the present one.
    pub fed: &'a [F],
    /// Likewise, one row for each channel and then for each inbox.
    pub samples: &'a mut [Row<F>],
    /// The lanes in use. Code may compute the others too.
    pub lanes: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Instruction {
    /// A row of the frame, as it is before the block.
    Load(usize),
    /// Likewise a row of the step's samples.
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
    /// Where the results of some instructions go. No destination stands twice.
    pub stores: Vec<(Destination, usize)>,
}

/// How far a step moves on in [`Workspace::fed`] and [`Workspace::samples`].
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
    /// Gives the position of the result.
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
