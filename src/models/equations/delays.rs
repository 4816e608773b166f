//! `delay(x, T)`: a ring buffer holds x at the start and the end of each past step, and the value
//! between them is interpolated. So a jump at an edge stays a jump.

use super::environment::SystemEnvironment;
use super::names::Symbol;
use super::system::System;
use crate::config::Expression;
use crate::display::number;
use crate::engine::{LaneArray, Value, Variable, Word};
use crate::error::Result;
use crate::simulation::{Environment, Formula, Moment, Names, Scope, Status};
use crate::sweep::Space;

/// The most steps in all delays of a system. A core's 64 lanes then take 128 MiB.
const MOST_STEPS: usize = 1 << 18;
/// A length that is so close to a whole number of steps counts as whole.
const ROUNDING: f64 = 1e-9;

pub struct Delay {
    pub source: Formula,
    length: Expression,
    /// Its value until the run is as long as the delay.
    before: Formula,
    /// The most whole steps in any instance, and at least 1.
    steps: usize,
    /// Whether it is shorter than a step in any instance.
    is_ever_short: bool,
}

impl Delay {
    pub fn words(&self) -> usize {
        2 * self.steps
    }
}

/// A delay in a kernel.
pub struct DelayLine<'g> {
    system: &'g System,
    scope: &'g Scope,
    delay: &'g Delay,
    before: Value<'g>,
    rings: [LaneArray<'g>; 2],
    head: Variable<'g, u32>,
}

impl System {
    /// The name that stands for a delay with these `operands`, which is a part of `formula`.
    pub fn add_delay(
        &mut self,
        operands: &[Expression],
        formula: Formula,
        space: &Space,
    ) -> Result<Expression> {
        let refuse =
            |problem: &str, advice: String| Err(self.vocabulary.error(formula, problem, advice));
        let Some(lengths) = self.vocabulary.survey(&operands[1], space) else {
            return refuse(
                "the length of `delay` changes in time",
                "it can use only parameters".to_owned(),
            );
        };
        let in_steps = lengths
            .iter()
            .map(|length| length / self.step_length() + ROUNDING);
        if in_steps.clone().any(|steps| steps.is_nan() || steps < 0.0) {
            return refuse(
                "the length of `delay` is below 0, or no number",
                "expected 0 or more in every instance".to_owned(),
            );
        }
        let most = in_steps.clone().fold(1.0, f64::max);
        let is_ever_short = in_steps.clone().any(|steps| steps < 1.0);
        let others: usize = self.delays.iter().map(|delay| delay.steps).sum();
        if most.floor() + others as f64 > MOST_STEPS as f64 {
            let advice = format!(
                "it needs {} steps, and the limit for all delays is {MOST_STEPS}; lengthen `dt`",
                number(most)
            );
            return refuse("this `delay` does not fit in memory", advice);
        }
        if is_ever_short && operands.len() == 3 {
            return refuse(
                "a `delay` with a third argument is shorter than a step",
                "expected at least `dt` in every instance".to_owned(),
            );
        }
        let place = self.vocabulary.place(formula).clone();
        let [source, before] = [&operands[0], operands.get(2).unwrap_or(&operands[0])]
            .map(|part| self.vocabulary.add(part.clone(), place.clone()));
        let name = format!("delay {}", self.delays.len());
        self.symbols
            .insert(name.clone(), Symbol::Delayed(self.delays.len()));
        self.delays.push(Delay {
            source,
            length: operands[1].clone(),
            before,
            steps: most as usize,
            is_ever_short,
        });
        Ok(Expression::Variable(name))
    }

    /// A `formula`, and those of all delays that it reads, also through definitions and other delays.
    pub fn with_delayed(&self, formula: Formula) -> Vec<Formula> {
        let (mut all, mut next) = (vec![formula], 0);
        while let Some(&formula) = all.get(next) {
            for symbol in self.symbols_in(&self.vocabulary[formula]) {
                if let Symbol::Delayed(number) = symbol
                    && !all.contains(&self.delays[number].source)
                {
                    all.extend([self.delays[number].source, self.delays[number].before]);
                }
            }
            next += 1;
        }
        all
    }

    /// `start` and `first` are the states and the moment at the start of the run.
    pub fn delay_lines<'g>(
        &'g self,
        scope: &'g Scope,
        start: &[Value<'g>],
        first: &Moment<'g>,
    ) -> Vec<DelayLine<'g>> {
        let line = |delay: &'g Delay| DelayLine {
            system: self,
            scope,
            delay,
            before: self.environment(scope, start, first).value(delay.before),
            rings: [(); 2].map(|()| scope.array(delay.steps)),
            head: scope.state(0),
        };
        self.delays.iter().map(line).collect()
    }

    /// The whole steps of a delay, and its share of one more.
    fn steps_of<'g>(&self, scope: &'g Scope, delay: &Delay) -> [Value<'g>; 2] {
        let parameter =
            |name: &String| scope.parameter(self.vocabulary.slot(name).expect("it was surveyed"));
        let steps = Names(scope, parameter).number(&delay.length) / self.step_length();
        let whole = (steps + ROUNDING).floor();
        [
            whole,
            (steps - whole).above(ROUNDING).select(steps - whole, 0.0),
        ]
    }
}

impl<'g> DelayLine<'g> {
    /// The start and the end of two past steps: the one in which the delayed step begins, and the
    /// next.
    pub fn read(&self) -> [Value<'g>; 4] {
        let (scope, len) = (self.scope, self.delay.steps as u32);
        let [whole, _] = self.system.steps_of(scope, self.delay);
        // A sweep that is too large to survey whole may hold a longer delay.
        let least = f64::from(!self.delay.is_ever_short);
        scope.fail_if(Status::OutOfRange, || {
            !(whole.at_least(least) & whole.at_most(f64::from(len)))
        });
        let back: Word = whole.clamp(1.0, f64::from(len)).to_word();
        let index = self.head.get() - back;
        let index = index.below(0).select(index + len, index);
        let [[a, c], [b, d]] = self.rings.map(|ring| {
            let is_early = scope.step().below(back);
            let newer = is_early.select(self.before, ring.get(index));
            let memory = scope.state(self.before);
            let older = whole.below(1.0).select(newer, memory.get());
            memory.set(newer);
            [older, newer]
        });
        [a, b, c, d]
    }

    /// Stores the source at the `ends` of the step that has just been taken.
    pub fn write(&self, ends: [(&Vec<Value<'g>>, &Moment<'g>); 2]) {
        for (ring, (states, moment)) in self.rings.iter().zip(ends) {
            ring.set(
                self.head.get(),
                self.system
                    .environment(self.scope, states, moment)
                    .value(self.delay.source),
            );
        }
        let next = self.head.get() + 1;
        self.head
            .set(next.equals(self.delay.steps as u32).select(0, next));
    }
}

impl<'g> SystemEnvironment<'_, 'g> {
    pub fn delayed(&self, number: usize) -> Value<'g> {
        let (system, delay) = (self.system, &self.system.delays[number]);
        let Some(&[a, b, c, d]) = self.states[system.size()..].chunks(4).nth(number) else {
            return self.value(delay.before);
        };
        let ([whole, part], share) = (system.steps_of(self.scope, delay), self.moment.time.share);
        let mut newer = c + (d - c) * (share - part);
        if delay.is_ever_short {
            // Within the present step, it is the source less what that has lately moved in the delay.
            newer = whole
                .below(1.0)
                .select(self.value(delay.source) - (b - a) * part, newer);
        }
        share
            .below(part)
            .select(b + (b - a) * (share - part), newer)
    }
}
