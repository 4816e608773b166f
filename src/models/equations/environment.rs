//! Evaluates a system's formulas in a kernel. A [`SystemEnvironment`] holds the states and the moment at
//! which they are evaluated.

use std::cell::RefCell;

use super::names::Symbol;
use super::system::System;
use crate::config::{Expression, Operator};
use crate::engine::{Builder, Draws, Flag, MOST_TRIALS, TwoSum, Value, Word};
use crate::simulation::{Environment, Formula, LineRole, Moment, Scope};

/// Sets the system's random numbers apart from those of a stimulus.
const OWN_DRAWS: u32 = 1 << 30;

pub struct SystemEnvironment<'a, 'g> {
    pub system: &'a System,
    pub scope: &'g Scope,
    /// The system's own states, the scheme's occupancies, and once the run has begun the history.
    pub states: &'a [Value<'g>],
    pub moment: &'a Moment<'g>,
    definitions: RefCell<Vec<Option<Value<'g>>>>,
    /// Within an event: how often it has run before, and its arrivals.
    occasion: (Word<'g>, Value<'g>),
    /// What sets a synapse's draws apart from those of the others in its kernel.
    individual: &'a [Word<'g>],
}

impl System {
    pub fn environment<'a, 'g>(
        &'a self,
        scope: &'g Scope,
        states: &'a [Value<'g>],
        moment: &'a Moment<'g>,
    ) -> SystemEnvironment<'a, 'g> {
        SystemEnvironment {
            system: self,
            scope,
            states,
            moment,
            definitions: RefCell::new(vec![None; self.definitions.len()]),
            occasion: (scope.value(0), scope.value(1.0)),
            individual: &[],
        }
    }
}

pub fn stream(scope: &Scope, number: u32) -> Draws<'_> {
    scope.draws().child(OWN_DRAWS).child(number)
}

impl<'a, 'g> SystemEnvironment<'a, 'g> {
    pub fn of_individual(self, individual: &'a [Word<'g>]) -> Self {
        Self { individual, ..self }
    }

    fn stream(&self, number: u32) -> Draws<'g> {
        let own = |draws: Draws<'g>, &index| draws.child(index);
        self.individual.iter().fold(stream(self.scope, number), own)
    }

    pub fn in_event(self, runs: Word<'g>, arrivals: Value<'g>) -> Self {
        Self {
            occasion: (runs, arrivals),
            ..self
        }
    }

    pub fn value(&self, formula: Formula) -> Value<'g> {
        self.inspected(formula, LineRole::Step)
    }

    /// As [`SystemEnvironment::value`], for a formula that must not fall below 0.
    pub fn rate(&self, formula: Formula) -> Value<'g> {
        let (rate, place) = (self.value(formula), self.system.vocabulary.place(formula));
        self.scope.inspect(place, LineRole::Rate, rate);
        rate
    }

    pub fn named(&self, name: &str) -> Value<'g> {
        let variable = Expression::variable(name);
        self.define_all_in(&variable);
        self.number(&variable)
    }

    pub fn inspected(&self, formula: Formula, role: LineRole) -> Value<'g> {
        let vocabulary = &self.system.vocabulary;
        self.define_all_in(&vocabulary[formula]);
        let value = self.number(&vocabulary[formula]);
        self.scope.inspect(vocabulary.place(formula), role, value);
        value
    }

    pub fn holds(&self, formula: Formula) -> Flag<'g> {
        self.define_all_in(&self.system.vocabulary[formula]);
        self.condition(&self.system.vocabulary[formula])
    }

    /// The difference of a `uniform()` and another operand, with all their digits near 0 and near 1.
    fn less_a_draw(&self, operands: &[Expression]) -> Option<Value<'g>> {
        let (side, number) = (0..2).find_map(|side| match &operands[side] {
            Expression::Variable(name) => match self.system.symbols.get(name)? {
                &Symbol::Uniform(number) => Some((side, number)),
                _ => None,
            },
            _ => None,
        })?;
        let other = self.number(&operands[1 - side]);
        let gap = self.stream(number).uniform_less(self.occasion.0, other);
        Some(if side == 0 { gap } else { -gap })
    }

    /// It is NaN, and so fails the instance, unless the trials are whole and the chance is 0 to 1.
    fn binomial(&self, operands: &[Expression], draws: Draws<'g>) -> Value<'g> {
        let [trials, chance] = [0, 1].map(|at| self.number(&operands[at]));
        let is_valid = trials.clamp(0.0, MOST_TRIALS).floor().equals(trials)
            & chance.at_least(0.0)
            & chance.at_most(1.0);
        let draws = draws.child(self.occasion.0);
        let chances = [chance, chance.complement()];
        let count = draws.binomial(
            self.scope,
            is_valid.select(trials, 0.0),
            chances,
            self.scope.value(0),
        );
        is_valid.select(count, f64::NAN)
    }

    /// Works out the definitions that an expression needs, on a stack of its own since a chain of
    /// them can be very long.
    fn define_all_in(&self, expression: &Expression) {
        let missing = |expression: &Expression| -> Vec<usize> {
            let missing = |name: &String| match self.system.symbols.get(name) {
                Some(&Symbol::Definition(number))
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
            match missing(&self.system.vocabulary[self.system.definitions[number]]) {
                needed if needed.is_empty() => {
                    let value = self.inspected(self.system.definitions[number], LineRole::Variable);
                    self.definitions.borrow_mut()[number] = Some(value);
                    waiting.pop();
                }
                needed => waiting.push(needed[0]),
            }
        }
    }
}

impl<'g> Environment<'g> for SystemEnvironment<'_, 'g> {
    fn builder(&self) -> &'g Builder {
        self.scope
    }

    fn variable(&self, name: &String) -> Value<'g> {
        let (system, scope, (runs, arrivals)) = (self.system, self.scope, self.occasion);
        let Some(&symbol) = system.symbols.get(name) else {
            return scope.parameter(
                system
                    .vocabulary
                    .slot(name)
                    .expect("any other name is a parameter"),
            );
        };
        match symbol {
            Symbol::State(state) => self.states[state].unfolded(state),
            Symbol::Share(state) => self.states[system.states.len() + state],
            Symbol::Definition(number) => {
                self.definitions.borrow()[number].expect("it has been worked out")
            }
            Symbol::Input(number) => {
                self.moment.inputs[number].unfolded(self.states.len() + number)
            }
            Symbol::Delayed(number) => self.delayed(number),
            Symbol::Time => self.moment.time.get(),
            Symbol::Elapsed => self.moment.elapsed.get(),
            Symbol::Arrivals => arrivals,
            Symbol::Index => scope.of_cell(|_, cell| f64::from(cell)),
            Symbol::Uniform(number) => self.stream(number).uniform(runs),
            Symbol::Normal(number) => self.stream(number).normal(runs * 2),
        }
    }

    fn special(&self, part: &Expression) -> Option<Value<'g>> {
        let (operator, (number, operands)) = match part {
            Expression::Apply(operator, operands) if operator.is_draw() => {
                (*operator, operands.split_last()?)
            }
            _ => return self.oscillation(part),
        };
        let draws = self.stream(number.constant().expect("it has been expanded") as u32);
        Some(match operator {
            Operator::Binomial => self.binomial(operands, draws),
            _ => self.draw(operator, operands, draws, self.occasion.0),
        })
    }

    fn special_sum(&self, operands: &[Expression], adds: bool) -> Option<Value<'g>> {
        if let Some(gap) = self.less_a_draw(operands).filter(|_| !adds) {
            return Some(gap);
        }
        let TwoSum { high, low } =
            self.time_in_parts(&[(&operands[0], true), (&operands[1], adds)])?;
        Some(high + low)
    }
}
