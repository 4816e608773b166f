//! Finds what depends on what in a system's formulas.

use std::collections::{BTreeMap, BTreeSet};

use super::events::{Assignment, Event, Trigger};
use super::names::Symbol;
use super::system::System;
use crate::config::{Expression, Operator};
use crate::error::Result;
use crate::simulation::Formula;

impl System {
    /// Makes a definition of each derivative that a formula uses.
    pub fn define_derivatives(&mut self) -> Result<()> {
        let vocabulary = &self.vocabulary;
        let uses = |formula: Formula| {
            (vocabulary[formula].names().into_iter())
                .filter(|name| name.ends_with("/dt"))
                .map(move |name| (name.clone(), formula))
        };
        let used: BTreeMap<String, Formula> = vocabulary.all().flat_map(uses).collect();
        for state in &self.states {
            let name = format!("d{}/dt", state.name);
            let (Some(slope), Some(&user)) = (state.slope, used.get(&name)) else {
                continue;
            };
            let (slope, place) = (
                self.vocabulary[slope].clone(),
                self.vocabulary.place(slope).clone(),
            );
            if slope.applies(Operator::White) {
                let advice =
                    "white noise has no value at an instant; define the other terms, and use those";
                return Err((self.vocabulary).error(
                    user,
                    format!("`{name}` has `white()` in it"),
                    advice,
                ));
            }
            self.symbols
                .insert(name, Symbol::Definition(self.definitions.len()));
            self.definitions.push(self.vocabulary.add(slope, place));
        }
        if !used.is_empty() {
            self.order = self.sorted()?;
        }
        Ok(())
    }

    /// Computes [`System::order`] by depth-first search, on a stack of its own since a chain can be
    /// very long.
    pub fn sorted(&self) -> Result<Vec<Symbol>> {
        let (mut order, mut is_done) = (Vec::new(), BTreeSet::new());
        for root in self.symbols.keys() {
            let mut path = vec![root];
            while let Some(&name) = path.last() {
                let formula = self
                    .origin(self.symbols[name])
                    .filter(|_| !is_done.contains(name));
                let used = formula.map_or(Vec::new(), |formula| {
                    immediate_names(&self.vocabulary[formula])
                });
                match used
                    .into_iter()
                    .find(|used| self.symbols.contains_key(*used) && !is_done.contains(used))
                {
                    Some(next) if path.contains(&next) => {
                        let cycle = path
                            .iter()
                            .skip_while(|&&earlier| earlier != next)
                            .chain([&next]);
                        let cycle: Vec<&str> = cycle.map(|name| name.as_str()).collect();
                        let problem = format!("`{name}` depends on itself");
                        let formula = formula.expect("it uses a name");
                        let mut advice = format!("the cycle is {}", cycle.join(" -> "));
                        let mut formulas = cycle
                            .iter()
                            .filter_map(|name| self.origin(self.symbols[*name]));
                        if formulas.any(|one| {
                            self.vocabulary[one]
                                .operators()
                                .any(|used| used == Operator::Delay)
                        }) {
                            advice += "; give its `delay` a value for the time before, as in delay(x, 2 ms, 0)";
                        }
                        return Err(self.vocabulary.error(formula, problem, advice));
                    }
                    Some(next) => path.push(next),
                    None => {
                        if is_done.insert(name) {
                            order.push(self.symbols[name]);
                        }
                        path.pop();
                    }
                }
            }
        }
        order.retain(|&symbol| self.origin(symbol).is_some());
        Ok(order)
    }

    /// What an expression reads, also through definitions.
    pub fn symbols_in(&self, expression: &Expression) -> BTreeSet<Symbol> {
        let (mut waiting, mut found) = (vec![expression], BTreeSet::new());
        while let Some(expression) = waiting.pop() {
            for &symbol in expression
                .names()
                .into_iter()
                .filter_map(|name| self.symbols.get(name))
            {
                if let (true, Symbol::Definition(number)) = (found.insert(symbol), symbol) {
                    waiting.push(&self.vocabulary[self.definitions[number]]);
                }
            }
        }
        found
    }

    /// The states among [`System::symbols_in`]. The scheme's follow the system's own.
    pub fn states_in(&self, expression: &Expression) -> BTreeSet<usize> {
        let state = |symbol| match symbol {
            Symbol::State(state) => Some(state),
            Symbol::Share(state) => Some(self.states.len() + state),
            _ => None,
        };
        self.symbols_in(expression)
            .into_iter()
            .filter_map(state)
            .collect()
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

/// The names whose present value a formula needs. A filter needs only earlier ones.
fn immediate_names(formula: &Expression) -> Vec<&String> {
    match formula {
        Expression::Variable(name) => vec![name],
        // At the start, a delay is its third argument, or else its first.
        Expression::Apply(Operator::Delay, parts) => {
            immediate_names(parts.get(2).unwrap_or(&parts[0]))
        }
        Expression::Apply(operator, parts) if !operator.needs_a_run() => {
            parts.iter().flat_map(immediate_names).collect()
        }
        _ => Vec::new(),
    }
}
