//! A system as a synapse: the tables `[synapses.NAME]`. Its states change at events, and decay
//! linearly between them.

use std::collections::{BTreeMap, BTreeSet};

use super::decay::Decay;
use super::events::{AssignmentKind, EventReader, Trigger};
use super::names::Symbol;
use super::system::{ConfigPart, State, System};
use crate::config::{Dimension, Expression, Operator, Section};
use crate::error::Result;
use crate::simulation::{Declarations, ELAPSED, Formula, Resolved};

/// What stands before a variable of the source, and of the target.
pub const SIDES: [&str; 2] = ["pre.", "post."];
const RULES: [&str; 2] = ["on_pre", "on_post"];
/// Each time of an `at` is a pass of its own in a shader.
const MOST_TIMES: usize = 16;

pub struct Synapse {
    pub system: System,
    /// The number of its own states. Those of the target follow them in the system, to be added to.
    pub states: usize,
    /// The names that it has from its projection.
    pub(super) inputs: Vec<String>,
    pub(super) decay: Decay,
}

impl Synapse {
    /// `inputs` are the names that it may read, unless it has its own use for one.
    pub fn read(
        setup: &mut Declarations,
        table: Section,
        inputs: Vec<String>,
        target: &System,
    ) -> Result<Self> {
        let table = table.allow_only(&["equations", RULES[0], RULES[1], "events"])?;
        let part = ConfigPart::Synapse(table, &inputs);
        let mut system = System::read(setup, part, target.clock, &[])?;
        for event in &system.events {
            let place = &table.section("events")?.require(&event.name)?.name_place;
            let advice = match &event.trigger {
                Trigger::At(times) if times.len() > MOST_TIMES => {
                    format!("`at` takes up to {MOST_TIMES} times here")
                }
                Trigger::Every { .. } | Trigger::At(_) => continue,
                _ => "expected `every` or `at`; spikes have `on_pre` and `on_post`".to_owned(),
            };
            return Err(place.error("a synapse cannot have this event", advice));
        }
        let states = system.states.len();
        let of_target = target
            .states
            .iter()
            .map(|state| State::named(&format!("{}{}", SIDES[1], state.name)));
        system.states.extend(of_target);
        let names = Vec::from_iter(system.states.iter().map(|state| state.name.clone()));
        table
            .require(RULES[0])
            .or_else(|error| table.get(RULES[1]).ok_or(error))?;
        for (side, item) in (0..2).filter_map(|side| Some((side, table.get(RULES[side])?))) {
            let mut reader = EventReader {
                setup,
                vocabulary: &mut system.vocabulary,
                states: &names,
                clock: system.clock,
            };
            system.events.push(reader.read_rule(item, side)?);
        }
        let synapse = Self {
            system,
            states,
            inputs,
            decay: Decay::default(),
        };
        synapse.refuse_strays()?;
        Ok(synapse)
    }

    fn refuse_strays(&self) -> Result<()> {
        let vocabulary = &self.system.vocabulary;
        for event in &self.system.events {
            let is_arrival = matches!(event.trigger, Trigger::Spike { side: 0 });
            for one in &event.assignments {
                let adds = matches!(one.change, AssignmentKind::Add | AssignmentKind::Subtract);
                if one.state >= self.states && !(is_arrival && adds) {
                    let name = &self.system.states[one.state].name;
                    return Err(vocabulary.error(
                        one.formula,
                        format!("`{name}` cannot be changed like this"),
                        "only `on_pre` can change the target, with += or -=",
                    ));
                }
            }
        }
        vocabulary
            .all()
            .try_for_each(|formula| self.refuse_memory(formula))
    }

    /// Refuses a measure's formula of the synapses, unless it follows from their states alone.
    pub fn check_measured(&self, formula: Formula) -> Result<()> {
        let vocabulary = &self.system.vocabulary;
        let is_known = |name: &&String| {
            vocabulary.slot(name).is_some() && !self.system.symbols.contains_key(*name)
                || self.variables().any(|own| own == *name)
        };
        let (names, mut operators) = (vocabulary[formula].names(), vocabulary[formula].operators());
        let name = names.into_iter().find(|name| !is_known(name));
        let operator = operators.find(|operator| operator.needs_a_run());
        match name.map(String::as_str).or(operator.map(Operator::symbol)) {
            Some(stray) => Err(vocabulary.error(
                formula,
                format!("`{stray}` cannot go with the variables of a projection"),
                "expected only those and parameters",
            )),
            None => Ok(()),
        }
    }

    fn refuse_memory(&self, formula: Formula) -> Result<()> {
        let vocabulary = &self.system.vocabulary;
        let needs_steps = |operator: &Operator| operator.needs_a_run() && !operator.is_draw();
        let stray = vocabulary[formula]
            .operators()
            .find(needs_steps)
            .map(Operator::symbol);
        match stray.or(vocabulary[formula].uses(ELAPSED).then_some(ELAPSED)) {
            Some(stray) => Err(vocabulary.error(
                formula,
                format!("`{stray}` cannot stand in a synapse"),
                "define it in a cell, and read that as in `post.NAME`",
            )),
            None => Ok(()),
        }
    }

    /// The inputs that a formula reads, also through definitions.
    pub fn inputs_in(&self, formula: Formula) -> impl Iterator<Item = &str> {
        let symbols = self.system.symbols_in(&self.system.vocabulary[formula]);
        symbols.into_iter().filter_map(|symbol| match symbol {
            Symbol::Input(number) => Some(self.inputs[number].as_str()),
            _ => None,
        })
    }

    pub fn event_formulas(&self) -> impl Iterator<Item = Formula> {
        self.system.assignments().map(|one| one.formula)
    }

    /// The states of the target that `on_pre` adds to, in ascending order.
    pub fn outlets(&self) -> Vec<usize> {
        let assignments = self.system.assignments();
        let states = assignments.filter_map(|assignment| assignment.state.checked_sub(self.states));
        BTreeSet::from_iter(states).into_iter().collect()
    }

    /// The names that can be measured: those that follow from its own states.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.system.variables().filter(|name| {
            let symbols = self.system.symbols_in(&Expression::variable(name));
            !symbols
                .iter()
                .any(|symbol| matches!(symbol, Symbol::Input(_) | Symbol::Time))
        })
    }

    /// The words that each synapse keeps: its states, and the step of its last event if any decays.
    pub fn words(&self) -> usize {
        self.states + usize::from(self.system.states.iter().any(|state| state.slope.is_some()))
    }

    /// `dimension_of` gives that of an input.
    pub fn check(
        &mut self,
        setup: &mut Resolved,
        dimension_of: impl Fn(&str) -> Option<Dimension>,
    ) -> Result<()> {
        let system = &mut self.system;
        for (number, name) in self.inputs.iter().enumerate() {
            if let Some(dimension) = dimension_of(name)
                .filter(|_| system.symbols.get(name) == Some(&Symbol::Input(number)))
            {
                system.vocabulary.set_dimension(name, dimension);
            }
        }
        system.check_units(setup, &[])?;
        system.expand(setup)?;
        self.decay = Decay::of(system)?;
        Ok(())
    }

    /// The rough size of what `on_pre` adds to each outlet. `largest` has each state's start value
    /// that is furthest from 0. Other variables count as 1, as in a `weight`.
    pub fn typical(&self, largest: &[f64], parameter: impl Fn(&str) -> Option<f64>) -> Vec<f64> {
        let (system, mut known) = (&self.system, BTreeMap::new());
        known.extend(
            (0..self.states)
                .filter(|&state| largest[state] != 0.0)
                .map(|state| (Symbol::State(state), largest[state])),
        );
        let value = |formula: Formula, known: &BTreeMap<Symbol, f64>| {
            let of_name = |name: &String| {
                system
                    .symbols
                    .get(name)
                    .map_or_else(|| parameter(name), |symbol| known.get(symbol).copied())
            };
            system.vocabulary[formula].evaluate(&|name| {
                of_name(name)
                    .filter(|value| value.is_finite())
                    .unwrap_or(1.0)
            })
        };
        for &symbol in &system.order {
            if let Symbol::Definition(number) = symbol {
                known.insert(symbol, value(system.definitions[number], &known));
            }
        }
        let added = |outlet: usize| {
            let all = system.assignments();
            let own = all.filter(|one| one.state == self.states + outlet);
            own.map(|one| value(one.formula, &known).abs())
                .fold(0.0, f64::max)
        };
        self.outlets().into_iter().map(added).collect()
    }
}
