//! What a cell's kernel can record in each step.

use crate::simulation::Formula;

/// Something that each cell of a population has in each step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observable {
    Formula(Formula, Instant),
    /// How often an event fires at the step's start.
    Firings(usize),
    /// The event's firings times a weight.
    Sent {
        event: usize,
        weight: Formula,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Instant {
    /// The step's start, after its events.
    Start,
    /// The step's start, with the inputs of the step before.
    Arrival,
    /// The step's end, before the events there.
    End,
}
