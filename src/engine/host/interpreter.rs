//! Runs a block one instruction at a time, each over all lanes. It works on any processor, and it
//! is the f64 reference.

use fearless_simd::Level;

use super::block::{CodeBlock, Destination, Instruction, Row, Strides, Workspace};
use crate::engine::language::op::{Float, Operands};

/// A block ready to be interpreted: each instruction has a row of scratch memory for its result.
pub struct Tape {
    pub block: CodeBlock,
    /// The scratch row of each instruction. It is never the row of one of its operands.
    rows: Vec<usize>,
    scratch_rows: usize,
}

impl Tape {
    pub fn new(block: CodeBlock) -> Self {
        let mut last_use = vec![0; block.instructions.len()];
        for (position, instruction) in block.instructions.iter().enumerate() {
            instruction
                .operands()
                .iter()
                .for_each(|&operand| last_use[operand] = position);
        }
        block
            .stores
            .iter()
            .for_each(|&(_, result)| last_use[result] = usize::MAX);

        // Row 0 stands in for the operands that an operation does not take.
        let (mut rows, mut free, mut scratch_rows) = (Vec::new(), Vec::new(), 1);
        for (position, instruction) in block.instructions.iter().enumerate() {
            rows.push(free.pop().unwrap_or_else(|| {
                scratch_rows += 1;
                scratch_rows - 1
            }));
            for &operand in instruction.operands() {
                if last_use[operand] == position {
                    last_use[operand] = usize::MAX;
                    free.push(rows[operand]);
                }
            }
        }
        Self {
            block,
            rows,
            scratch_rows,
        }
    }

    /// Runs the block once for each of `steps` steps.
    pub fn run<F: Float>(
        &self,
        level: Level,
        workspace: &mut Workspace<F>,
        scratch: &mut Vec<Row<F>>,
        strides: Strides,
        steps: usize,
    ) {
        if scratch.len() < self.scratch_rows {
            scratch.resize(self.scratch_rows, Row::default());
        }
        fearless_simd::dispatch!(level, _ => {
            for step in 0..steps {
                self.compute(workspace, scratch, step * strides.fed, step * strides.samples);
                self.store(workspace, scratch, step * strides.samples);
            }
        });
    }

    #[inline(always)]
    fn compute<F: Float>(
        &self,
        workspace: &Workspace<F>,
        scratch: &mut [Row<F>],
        fed: usize,
        samples: usize,
    ) {
        let lanes = workspace.lanes;
        for (instruction, &row) in self.block.instructions.iter().zip(&self.rows) {
            let (before, rest) = scratch.split_at_mut(row);
            let (result, after) = rest.split_at_mut(1);
            // Copying a whole row is faster than copying a part of it.
            let result = &mut result[0];
            match *instruction {
                Instruction::Load(from) => *result = workspace.frame[from],
                Instruction::Received(row) => *result = workspace.samples[samples + row],
                Instruction::Fed(column) => result.0.fill(workspace.fed[fed + column]),
                Instruction::Constant(kind, value) => result.0.fill(F::encode(kind, value)),
                Instruction::Apply(op, operands) => {
                    let mut rows = [&before[0].0[..lanes]; 3];
                    for (lanes_of, &operand) in rows.iter_mut().zip(&operands[..op.arity()]) {
                        let at = self.rows[operand];
                        let source = before.get(at).unwrap_or_else(|| &after[at - row - 1]);
                        *lanes_of = &source.0[..lanes];
                    }
                    let result = &mut result.0[..lanes];
                    op.apply(Lanewise { result, rows });
                }
            }
        }
    }

    #[inline(always)]
    fn store<F: Float>(&self, workspace: &mut Workspace<F>, scratch: &[Row<F>], samples: usize) {
        for &(destination, result) in &self.block.stores {
            let (values, lanes) = (&scratch[self.rows[result]], workspace.lanes);
            match destination {
                Destination::Row(row) => workspace.frame[row] = *values,
                Destination::Sample(row) => {
                    workspace.samples[samples + row].0[..lanes].copy_from_slice(&values.0[..lanes])
                }
            }
        }
    }
}

struct Lanewise<'a, F> {
    result: &'a mut [F],
    rows: [&'a [F]; 3],
}

impl<F: Float> Operands<F> for Lanewise<'_, F> {
    #[inline(always)]
    fn map(self, function: impl Fn(F, F, F) -> F) {
        let [a, b, c] = self.rows;
        for (((result, &a), &b), &c) in self.result.iter_mut().zip(a).zip(b).zip(c) {
            *result = function(a, b, c);
        }
    }
}
