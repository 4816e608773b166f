//! Finds what depends on what in a system's formulas.

use std::collections::BTreeSet;

use super::events::{Assignment, Event, Trigger};
use super::names::Meaning;
use super::system::System;
use crate::config::Expression;
use crate::models::core::Formula;

impl System {
    /// The states that an expression reads, also through definitions. The scheme's follow the
    /// system's own.
    pub fn states_in(&self, expression: &Expression) -> BTreeSet<usize> {
        let (mut waiting, mut seen) = (vec![expression], BTreeSet::new());
        let mut states = BTreeSet::new();
        while let Some(expression) = waiting.pop() {
            for name in expression.names() {
                match self.meanings.get(name) {
                    Some(&Meaning::State(state)) => drop(states.insert(state)),
                    Some(&Meaning::Share(state)) => drop(states.insert(self.states.len() + state)),
                    Some(&Meaning::Definition(number)) if seen.insert(number) => {
                        waiting.push(&self.vocabulary[self.definitions[number]]);
                    }
                    _ => {}
                }
            }
        }
        states
    }

    /// The event's assignments to the states that its `when` reads.
    pub fn resets<'a>(&self, event: &'a Event) -> Vec<&'a Assignment> {
        let Trigger::When { condition, .. } = event.trigger else {
            return Vec::new();
        };
        let read = self.states_in(&self.vocabulary[condition]);
        let all = event.assignments.iter();
        all.filter(|one| read.contains(&one.state)).collect()
    }

    /// The states that can overshoot with the event's threshold: those that it assigns, and all
    /// that these drive. There are none unless it has [`System::resets`].
    pub fn overshooting(&self, event: &Event) -> BTreeSet<usize> {
        if self.resets(event).is_empty() {
            return BTreeSet::new();
        }
        let read_by = |formulas: &[Formula]| -> BTreeSet<usize> {
            let each = formulas.iter().map(|&formula| &self.vocabulary[formula]);
            each.flat_map(|formula| self.states_in(formula)).collect()
        };
        let mut drivers =
            Vec::from_iter(self.states.iter().map(|one| read_by(one.slope.as_slice())));
        if let Some((topology, rates)) = &self.scheme {
            drivers.extend(vec![read_by(rates); topology.states]);
        }
        let mut waiting = Vec::from_iter(event.assignments.iter().map(|one| one.state));
        let mut reached = BTreeSet::new();
        while let Some(state) = waiting.pop() {
            if reached.insert(state) {
                waiting.extend((0..drivers.len()).filter(|&other| drivers[other].contains(&state)));
            }
        }
        reached
    }
}
