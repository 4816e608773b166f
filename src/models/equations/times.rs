//! Keeps the digits of a time, which f32 would lose late in a run: in a phase, and in the
//! difference of two times.

use std::f64::consts::TAU;

use super::environment::SystemEnvironment;
use super::names::Symbol;
use super::system::System;
use crate::config::{Affine, Expression, Operator};
use crate::engine::{TwoSum, Value, Varies};
use crate::simulation::{ELAPSED, Environment, TIME};

/// An expression, and whether it is added and not subtracted.
pub type Term<'a> = (&'a Expression, bool);

impl System {
    /// The name of the time in an angle a t + b, with a and b. Definitions of the time are spelled
    /// out first.
    pub fn steady_angle(&self, angle: &Expression) -> Option<(&'static str, Affine)> {
        let angle = angle.replace(|name| match self.symbols.get(name) {
            Some(&Symbol::Definition(number))
                if uses_time(&self.vocabulary[self.definitions[number]]) =>
            {
                self.vocabulary[self.definitions[number]].clone()
            }
            _ => Expression::variable(name),
        });
        let name = [TIME, ELAPSED].into_iter().find(|name| angle.uses(name))?;
        Some((name, Affine::of(&angle, name)?))
    }
}

fn uses_time(expression: &Expression) -> bool {
    expression.uses(TIME) || expression.uses(ELAPSED)
}

impl<'g> SystemEnvironment<'_, 'g> {
    /// Computes sin(a t + b) and cos(a t + b) from an exact phase.
    pub fn oscillation(&self, part: &Expression) -> Option<Value<'g>> {
        let (quarters, angle) = match part {
            Expression::Apply(Operator::Sin, angle) => (0.0, &angle[0]),
            Expression::Apply(Operator::Cos, angle) => (1.0, &angle[0]),
            _ => return None,
        };
        let (name, Affine { fixed, slope }) = self.system.steady_angle(angle)?;
        let timer = if name == TIME {
            self.moment.time
        } else {
            self.moment.elapsed
        };
        let speed = self.number(&slope?);
        let offset = fixed.map_or(self.scope.value(0.0), |fixed| self.number(&fixed));
        let is_in_kernel = (speed * timer.get() + offset).varies() == Varies::WithState;
        (is_in_kernel && speed.varies().is_fixed_in_time())
            .then(|| (timer.turns(speed / TAU) + (offset / TAU + 0.25 * quarters)).sin_turns())
    }

    /// A sum that has the time among its terms, in two parts. The time, parameters, and states that
    /// only events change keep their digits in it. `None` for any other sum.
    pub fn time_in_parts(&self, sum: &[Term]) -> Option<TwoSum<'g>> {
        let (mut waiting, mut terms) = (sum.to_vec(), Vec::new());
        while let Some((term, adds)) = waiting.pop() {
            match term {
                Expression::Apply(Operator::Add, parts) => {
                    waiting.extend([(&parts[0], adds), (&parts[1], adds)])
                }
                Expression::Apply(Operator::Subtract, parts) => {
                    waiting.extend([(&parts[0], adds), (&parts[1], !adds)])
                }
                Expression::Apply(Operator::Negate, parts) => waiting.push((&parts[0], !adds)),
                _ => terms.push((term, adds)),
            }
        }
        let is_time =
            |term: &Expression| matches!(term, Expression::Variable(_)) && uses_time(term);
        if !terms.iter().any(|&(term, _)| is_time(term)) {
            return None;
        }
        let is_stored = |term: &Expression| match term {
            Expression::Variable(name) => {
                matches!(self.system.symbols.get(name), Some(&Symbol::State(state)) if self.system.states[state].slope.is_none())
            }
            _ => false,
        };
        // The host adds up what depends only on the time, and what depends only on the instance.
        let [mut timed, mut fixed, mut low] = [self.scope.value(0.0); 3];
        let mut parts = Vec::new();
        for (term, adds) in terms {
            let (value, sign) = (self.number(term), if adds { 1.0 } else { -1.0 });
            match value.varies() {
                Varies::Never | Varies::WithTime => timed = timed + value * sign,
                Varies::WithInstance => fixed = fixed + value * sign,
                Varies::WithState if is_stored(term) => {
                    let stored = value.parts_of_total();
                    parts.push(stored.high * sign);
                    low = low + stored.low * sign;
                }
                Varies::WithState if is_time(term) => {
                    let timer = if term.uses(TIME) {
                        self.moment.time
                    } else {
                        self.moment.elapsed
                    };
                    let whole = timer.steps * timer.step;
                    match timer.share.varies() == Varies::WithState
                        && whole.varies() == Varies::WithTime
                    {
                        true => {
                            (timed, low) = (
                                timed + whole * sign,
                                low + timer.share * (timer.step * sign),
                            )
                        }
                        false => parts.push(value * sign),
                    }
                }
                Varies::WithState => low = low + value * sign,
            }
        }
        if parts.is_empty() && (timed + fixed).varies() != Varies::WithState {
            let TwoSum { high, low: rest } = TwoSum::split(timed + fixed);
            return Some(TwoSum {
                high,
                low: rest + low,
            });
        }
        let [timed, fixed] = [timed, fixed].map(TwoSum::split);
        parts.extend(
            [timed.high, fixed.high]
                .into_iter()
                .filter(|high| !high.is(0.0)),
        );
        let first = TwoSum {
            high: *parts.first()?,
            low: timed.low + fixed.low,
        };
        let sum = parts[1..].iter().fold(first, |sum, &part| sum.plus(part));
        Some(TwoSum {
            high: sum.high,
            low: sum.low + low,
        })
    }
}
