//! Takes several steps at once although each ends with a branch, as that of a Poisson source does.
//!
//! The branch is taken to be rare. The steps run without it, and only note whether any lane would
//! have taken it. If one would, the group is put back, and takes them one by one.

use super::block::{CodeBlock, Destination, Instruction};
use super::plan::{Action, BlockPlan};
use crate::engine::language::op::Op;
use crate::engine::language::program::Routine;

pub struct Speculation {
    /// The step without its branch.
    pub block: usize,
    /// The row in which that collects the branch's condition.
    pub mask: usize,
    /// The other rows that it changes.
    pub changed: Vec<usize>,
}

impl Speculation {
    /// Adds the block to `plan`, if the step allows it.
    pub fn new(plan: &mut BlockPlan) -> Option<Self> {
        let [Action::Compute(step), Action::If(mask, _)] =
            plan.routines[Routine::Step as usize][..]
        else {
            return None;
        };
        let step = &plan.blocks[step];
        // A step empties its inboxes, and so could not be taken again.
        let is_received = |one: &Instruction| matches!(one, Instruction::Received(_));
        if step.instructions.iter().any(is_received) {
            return None;
        }
        let (mut block, mut changed) = (CodeBlock::default(), Vec::new());
        block.instructions.clone_from(&step.instructions);
        for &(destination, mut result) in &step.stores {
            match destination {
                Destination::Row(row) if row == mask => {
                    let so_far = block.push(Instruction::Load(mask));
                    result = block.push(Instruction::Apply(Op::Or, [so_far, result, 0]));
                }
                // Only the branch reads it.
                Destination::Row(row) if row >= plan.first_temporary => continue,
                Destination::Row(row) => changed.push(row),
                Destination::Sample(_) => {}
            }
            block.stores.push((destination, result));
        }
        plan.blocks.push(block);
        Some(Self {
            block: plan.blocks.len() - 1,
            mask,
            changed,
        })
    }
}
