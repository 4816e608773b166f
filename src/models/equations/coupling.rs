//! What a system has as a cell of a circuit: a position, inboxes for spikes, values that it shows to
//! other cells, and sums over theirs.
//!
//! The sums are known at the start of each step. Within it they go on along their earlier slope,
//! which keeps a method at second order. At a jump or a turn they are held, which keeps it stable.

use std::rc::Rc;

use super::events::Trigger;
use super::names::{NameTable, Symbol};
use super::system::System;
use crate::config::{Expression, Item, Place};
use crate::engine::Value;
use crate::error::{Result, suggestion};
use crate::simulation::{Declarations, Formula, Moment, Scope, StepInput};

/// What a config calls a cell's coordinates, and their names where it has used those otherwise.
pub const POSITIONS: [[&str; 2]; 2] = [["x", "cell x"], ["y", "cell y"]];

/// The names that a circuit gives a cell. All are 0 until they are [redefined](System::redefine).
#[derive(Default)]
pub struct Surroundings {
    /// Whether any population is on a grid.
    pub has_space: bool,
    /// The inputs from graded projections.
    pub inputs: Vec<(String, Place)>,
}

impl Surroundings {
    /// Adds definitions after the first `count`, and returns their formulas.
    pub(super) fn add_names(
        &self,
        setup: &Declarations,
        names: &mut NameTable,
        count: usize,
    ) -> Result<Vec<(Expression, Place)>> {
        let (mut formulas, zero) = (Vec::new(), Expression::number(0.0));
        for (name, place) in &self.inputs {
            names.add(name, Symbol::Definition(count + formulas.len()), place)?;
            formulas.push((zero.clone(), place.clone()));
        }
        for [name, hidden] in POSITIONS.into_iter().filter(|_| self.has_space) {
            let is_free = !names.0.contains_key(name) && setup.parameter(name).is_none();
            let alias = is_free.then(|| (name, Expression::variable(hidden)));
            for (name, formula) in [(hidden, zero.clone())].into_iter().chain(alias) {
                names
                    .0
                    .insert(name.to_owned(), Symbol::Definition(count + formulas.len()));
                formulas.push((
                    formula,
                    setup.root.require("populations")?.name_place.clone(),
                ));
            }
        }
        Ok(formulas)
    }
}

impl System {
    pub fn definition(&self, name: &str) -> Formula {
        self.origin(self.symbols[name]).expect("it is a definition")
    }

    pub fn redefine(&mut self, name: &str, expression: Expression, place: Place) -> Result<()> {
        if let Symbol::Definition(number) = self.symbols[name] {
            self.definitions[number] = self.vocabulary.add(expression, place);
        }
        self.order = self.sorted()?;
        Ok(())
    }

    /// The number of the export that has this value.
    pub fn export(&mut self, expression: Expression, place: Place) -> Result<usize> {
        if let Some(known) = self
            .exports
            .iter()
            .position(|name| self.vocabulary[self.definition(name)] == expression)
        {
            return Ok(known);
        }
        let name = format!("export {}", self.exports.len());
        self.symbols
            .insert(name.clone(), Symbol::Definition(self.definitions.len()));
        self.definitions
            .push(self.vocabulary.add(expression, place));
        self.order = self.sorted()?;
        self.exports.push(name);
        Ok(self.exports.len() - 1)
    }

    /// The names of the inputs that the protocol gives.
    pub fn protocol_inputs(&self) -> impl Iterator<Item = &str> {
        (0..self.first_import).map(|number| self.name(Symbol::Input(number)))
    }

    pub fn imports(&self) -> usize {
        let is_input = |symbol: &&Symbol| matches!(symbol, Symbol::Input(_));
        self.symbols.values().filter(is_input).count() - self.first_import
    }

    /// Adds an input after all others, and returns an expression that reads it.
    pub fn add_input(&mut self) -> Expression {
        let number = self.first_import + self.imports();
        // No name in a config has a space in it.
        let name = format!("input {number}");
        self.symbols.insert(name.clone(), Symbol::Input(number));
        Expression::Variable(name)
    }

    /// The inbox of the state that `item` names, in the population `owner`.
    pub fn inbox_for(&mut self, item: &Item, owner: &str) -> Result<usize> {
        let name = item.text()?;
        let Some(&Symbol::State(state)) = self.symbols.get(name) else {
            let advice = match self.symbols.contains_key(name) || self.states.is_empty() {
                true => "a spike can change only what has a derivative or a start value".to_owned(),
                false => suggestion(name, self.states.iter().map(|state| &state.name)),
            };
            let problem = format!("names `{name}`, which is no state of `{owner}`");
            return Err(item.error(problem, advice));
        };
        Ok(self.inbox_of(state))
    }

    pub fn inbox_of(&mut self, state: usize) -> usize {
        let known = self.inboxes.iter().position(|&other| other == state);
        known.unwrap_or_else(|| {
            self.inboxes.push(state);
            self.inboxes.len() - 1
        })
    }

    /// The imports that an expression reads, also through definitions.
    pub fn imports_in(&self, expression: &Expression) -> impl Iterator<Item = usize> {
        self.symbols_in(expression)
            .into_iter()
            .filter_map(|symbol| match symbol {
                Symbol::Input(number) => number.checked_sub(self.first_import),
                _ => None,
            })
    }

    /// The formulas that its states and its exports follow.
    pub fn acting_formulas(&self) -> impl Iterator<Item = Formula> {
        let of_states = self.states.iter().flat_map(|state| {
            let noises = state.noises.iter().map(|&(factor, _)| factor);
            state.start.into_iter().chain(state.slope).chain(noises)
        });
        let of_events = self.events.iter().flat_map(|event| {
            let trigger = match event.trigger {
                Trigger::When {
                    condition: formula, ..
                }
                | Trigger::Poisson(formula) => Some(formula),
                _ => None,
            };
            event
                .assignments
                .iter()
                .map(|one| one.formula)
                .chain(trigger)
        });
        let rates = self.scheme.iter().flat_map(|(_, rates)| rates).copied();
        of_states
            .chain(of_events)
            .chain(rates)
            .chain(self.scheme_start.values().copied())
            .chain(self.exports.iter().map(|name| self.definition(name)))
    }

    pub fn refuse_imports_at_start(&self) -> Result<()> {
        let mut starts = self.start_formulas();
        match starts.find(|&start| self.imports_in(&self.vocabulary[start]).next().is_some()) {
            Some(start) => Err(self.vocabulary.error(
                start,
                "a start value cannot depend on a projection",
                "other cells have no values before the start",
            )),
            None => Ok(()),
        }
    }

    /// Adds the imports to the inputs of each moment.
    pub fn with_imports<'g>(&self, scope: &'g Scope, mut input: StepInput<'g>) -> StepInput<'g> {
        let courses = Vec::from_iter((0..self.imports()).map(|_| Course::new(scope)));
        input
            .first
            .inputs
            .extend(courses.iter().map(|_| scope.value(0.0)));
        // Where a stage begins, a sum may jump with the inputs, and arrives as the last step left it.
        let begins = input.start.elapsed.count.equals(0) & !scope.step().equals(0);
        input.arrival.inputs.extend(
            courses
                .iter()
                .map(|course| begins.select(course.expected, course.now)),
        );
        for (moment, share) in [
            (&mut input.start, 0.0),
            (&mut input.middle, 0.5),
            (&mut input.end, 1.0),
        ] {
            moment.inputs.extend(
                courses
                    .iter()
                    .map(|course| course.now + course.slope * share),
            );
        }
        let own = input.at;
        input.at = Rc::new(move |share| {
            let mut moment: Moment = own(share);
            moment
                .inputs
                .extend(courses.iter().map(|course| course.more_exactly(share)));
            moment
        });
        input
    }
}

/// An import, with what it has changed by in the last step and in the one before.
struct Course<'g> {
    now: Value<'g>,
    changes: [Value<'g>; 2],
    /// The smaller of those, or 0 if they differ in sign.
    slope: Value<'g>,
    /// What the last step took it to reach by now.
    expected: Value<'g>,
}

impl<'g> Course<'g> {
    fn new(scope: &'g Scope) -> Self {
        let (now, earlier, change) = (scope.import(), scope.state(0.0), scope.state(0.0));
        let [last, before] = [
            scope.step().equals(0).select(0.0, now - earlier.get()),
            change.get(),
        ];
        let slope = last.min(before).max(last.max(before).min(0.0));
        let end = scope.state(0.0);
        let expected = end.get();
        earlier.set(now);
        change.set(last);
        end.set(now + slope);
        Self {
            now,
            changes: [last, before],
            slope,
            expected,
        }
    }

    /// Along a parabola, against which the step's check measures the straight line.
    fn more_exactly(&self, share: Value<'g>) -> Value<'g> {
        let ([last, before], most) = (self.changes, self.slope * 2.0);
        self.now
            + share
                * (last + (share + 1.0) * (last - before) * 0.5)
                    .max(most.min(0.0))
                    .min(most.max(0.0))
    }
}
