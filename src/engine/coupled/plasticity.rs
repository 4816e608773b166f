//! Synapses that have states of their own.
//!
//! A [`Rule`] is a kernel with no memory, which takes one step for each synapse that something has
//! happened to. It receives its [`Operand`]s, and records its [`Effect`]s. So a silent synapse costs
//! nothing. Within a step, arrivals come first, then the timed rules and the cells, then the targets'
//! firings, and last the views.

use std::sync::Arc;

use super::{Port, Synapses};
use crate::engine::kernel::Task;

pub struct Plasticity<'a> {
    /// Each synapse has a word for each state. If a rule asks for its [age](Operand::Age), one more
    /// follows with the step of its last change.
    pub words: usize,
    /// Those words at the start, by word and then by synapse.
    pub states: Vec<f32>,
    pub rules: Vec<Rule<'a>>,
    /// The synapses of each target, if a rule waits for its firings.
    pub incoming: Option<Arc<Synapses>>,
}

pub struct Rule<'a> {
    /// It has one instance, with what all synapses share.
    pub task: Task<'a>,
    pub signature: &'a Signature,
    pub occasion: Occasion,
}

/// What a rule's kernel receives and what it records, in their order.
#[derive(Default)]
pub struct Signature {
    pub operands: Vec<Operand>,
    pub effects: Vec<Effect>,
    /// Whether the synapse's age starts anew.
    pub renews: bool,
}

/// A side is 0 for the source, and 1 for the target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    State(usize),
    /// The steps since a rule last changed the synapse.
    Age,
    /// What the cell has recorded, for an arrival or a firing.
    Sent,
    Index {
        side: usize,
    },
    Export {
        side: usize,
        number: usize,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    State(usize),
    /// Adds to the outlet with this number, in this very step.
    Add(usize),
    /// The value of a view.
    Show,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    Arrival,
    /// The target has recorded something in this channel.
    Firing(Port),
    Timed(Steps),
    /// A tap reads it. In other steps, that gets 0.
    View(Steps),
    /// A view of each synapse in the last step, which is part of the [ending](super::Ending).
    End,
}

/// The steps `first`, `first + every` and so on, before `end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Steps {
    pub first: usize,
    pub end: usize,
    pub every: usize,
}

impl Steps {
    pub(super) fn contain(self, step: usize) -> bool {
        (self.first..self.end).contains(&step) && (step - self.first).is_multiple_of(self.every)
    }

    /// The first of them that is not before `step`.
    pub(super) fn next_from(self, step: usize) -> Option<usize> {
        let later = step
            .saturating_sub(self.first)
            .checked_next_multiple_of(self.every)?;
        self.first
            .checked_add(later)
            .filter(|&next| next < self.end)
    }
}

impl Signature {
    pub(super) fn reads_exports(&self) -> bool {
        let is_export = |operand: &Operand| matches!(operand, Operand::Export { .. });
        self.operands.iter().any(is_export)
    }

    pub(super) fn needs_source(&self) -> bool {
        let is_of_source = |operand: &Operand| {
            matches!(
                operand,
                Operand::Index { side: 0 } | Operand::Export { side: 0, .. }
            )
        };
        self.operands.iter().any(is_of_source)
    }
}
