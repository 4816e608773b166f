//! Evaluates a system's formulas in a kernel. A [`Situation`] holds the states and the moment at
//! which they are evaluated.

use std::cell::RefCell;
use std::f64::consts::TAU;

use super::names::Meaning;
use super::system::System;
use crate::config::{Affine, Expression, Operator};
use crate::engine::{Builder, Draws, Flag, Value, Varies, Word};
use crate::models::core::course::{ELAPSED, Moment, TIME};
use crate::models::core::{Formula, Meanings, Scope};

/// Sets the system's random numbers apart from those of a stimulus.
const OWN_DRAWS: u32 = 1 << 30;

pub struct Situation<'a, 'g> {
    system: &'a System,
    scope: &'g Scope,
    /// The system's own states, and then the scheme's occupancies.
    states: &'a [Value<'g>],
    moment: &'a Moment<'g>,
    definitions: RefCell<Vec<Option<Value<'g>>>>,
    /// Within an event: how often it has run before, and its arrivals.
    occasion: (Word<'g>, Value<'g>),
}

impl System {
    pub fn situation<'a, 'g>(
        &'a self,
        scope: &'g Scope,
        states: &'a [Value<'g>],
        moment: &'a Moment<'g>,
    ) -> Situation<'a, 'g> {
        Situation {
            system: self,
            scope,
            states,
            moment,
            definitions: RefCell::new(vec![None; self.definitions.len()]),
            occasion: (scope.value(0), scope.value(1.0)),
        }
    }
}

pub fn stream(scope: &Scope, number: u32) -> Draws<'_> {
    scope.draws().child(OWN_DRAWS).child(number)
}

impl<'g> Situation<'_, 'g> {
    pub fn in_event(self, runs: Word<'g>, arrivals: Value<'g>) -> Self {
        Self {
            occasion: (runs, arrivals),
            ..self
        }
    }

    pub fn value(&self, formula: Formula) -> Value<'g> {
        self.value_of(&self.system.vocabulary[formula])
    }

    pub fn value_of(&self, expression: &Expression) -> Value<'g> {
        self.define_all_in(expression);
        self.number(expression)
    }

    pub fn holds(&self, formula: Formula) -> Flag<'g> {
        self.define_all_in(&self.system.vocabulary[formula]);
        self.condition(&self.system.vocabulary[formula])
    }

    /// Works out the definitions that an expression needs, on a stack of its own since a chain of
    /// them can be very long.
    fn define_all_in(&self, expression: &Expression) {
        let missing = |expression: &Expression| -> Vec<usize> {
            let missing = |name: &String| match self.system.meanings.get(name) {
                Some(&Meaning::Definition(number))
                    if self.definitions.borrow()[number].is_none() =>
                {
                    Some(number)
                }
                _ => None,
            };
            expression.names().into_iter().filter_map(missing).collect()
        };
        let mut waiting = missing(expression);
        while let Some(&number) = waiting.last() {
            let formula = &self.system.vocabulary[self.system.definitions[number]];
            match missing(formula) {
                needed if needed.is_empty() => {
                    let value = self.number(formula);
                    self.definitions.borrow_mut()[number] = Some(value);
                    waiting.pop();
                }
                needed => waiting.push(needed[0]),
            }
        }
    }
}

impl<'g> Meanings<'g> for Situation<'_, 'g> {
    fn builder(&self) -> &'g Builder {
        self.scope
    }

    fn variable(&self, name: &String) -> Value<'g> {
        let (system, scope, (runs, arrivals)) = (self.system, self.scope, self.occasion);
        let Some(&meaning) = system.meanings.get(name) else {
            return scope.parameter(
                system
                    .vocabulary
                    .slot(name)
                    .expect("any other name is a parameter"),
            );
        };
        match meaning {
            Meaning::State(state) => self.states[state],
            Meaning::Share(state) => self.states[system.states.len() + state],
            Meaning::Definition(number) => {
                self.definitions.borrow()[number].expect("it has been worked out")
            }
            Meaning::Input(number) => self.moment.inputs[number],
            Meaning::Time => self.moment.time.get(),
            Meaning::Elapsed => self.moment.elapsed.get(),
            Meaning::Arrivals => arrivals,
            Meaning::Index => scope.note(0),
            Meaning::Uniform(number) => stream(scope, number).uniform(runs),
            Meaning::Normal(number) => stream(scope, number).normal(runs * 2),
        }
    }

    /// Computes sin(a t + b) and cos(a t + b) from an exact phase, since in f32 the product a t
    /// would lose it as t grows.
    fn special(&self, part: &Expression) -> Option<Value<'g>> {
        let (quarters, angle) = match part {
            Expression::Apply(Operator::Sin, angle) => (0.0, &angle[0]),
            Expression::Apply(Operator::Cos, angle) => (1.0, &angle[0]),
            _ => return None,
        };
        let (name, timer) = [(TIME, self.moment.time), (ELAPSED, self.moment.elapsed)]
            .into_iter()
            .find(|(name, _)| angle.uses(name))?;
        let Affine { fixed, slope } = Affine::of(angle, name)?;
        let (speed, offset) = (
            self.number(&slope?),
            fixed.map_or(self.scope.value(0.0), |fixed| self.number(&fixed)),
        );
        let is_in_kernel = (speed * timer.get() + offset).varies() == Varies::WithState;
        (is_in_kernel && speed.varies().is_fixed_in_time())
            .then(|| (timer.turns(speed / TAU) + (offset / TAU + 0.25 * quarters)).sin_turns())
    }
}
