//! The integration methods, which advance the states by one step: Euler, exponential midpoint and
//! Runge-Kutta.
//!
//! Each method treats the scheme alike: it takes an exact step at the rates of one point in time.
//! An intermediate stage that has passed a threshold may be huge, so the states that it affects
//! then take a step of first order.

use super::cell::{EventFlags, RunningSystem};
use super::environment::stream;
use super::system::{Integrator, State};
use crate::engine::{Flag, Value};
use crate::models::scheme::{Transition, fail_below_zero};
use crate::simulation::Moment;

/// A derivative, and the coefficient of its own state in it.
#[derive(Clone, Copy)]
struct Slope<'g> {
    value: Value<'g>,
    linear: Value<'g>,
}

/// What a step does to one of the system's own states, without noise.
#[derive(Clone, Copy)]
pub struct Change<'g> {
    pub amount: Value<'g>,
    /// The rate at which the state follows its own linear term, if the method takes that exactly.
    pub linear: Value<'g>,
}

impl<'g> RunningSystem<'g> {
    /// Advances the scheme, and finds the changes of the other states. `now` holds all states at
    /// the step's start.
    pub fn changes(&self, now: &[Value<'g>], flags: &EventFlags<'g>) -> Vec<Change<'g>> {
        let first = self.slopes(now, &self.step_input.start, flags);
        let amounts = match self.system.integrator {
            Integrator::Exponential => self.exponential_midpoint(now, &first, flags),
            Integrator::RungeKutta => self.runge_kutta(now, &first, flags),
            Integrator::Euler | Integrator::Adaptive { .. } => {
                self.advance_scheme(now, &self.step_input.start);
                first
                    .iter()
                    .map(|slope| slope.value * self.length)
                    .collect()
            }
        };
        let change = |(amount, slope): (_, Slope<'g>)| Change {
            amount,
            linear: slope.linear,
        };
        amounts.into_iter().zip(first).map(change).collect()
    }

    /// Advances all states by one step.
    pub fn integrate(&self, now: &[Value<'g>], flags: &EventFlags<'g>) -> Vec<Change<'g>> {
        let (system, scope, changes) = (self.system, self.scope, self.changes(now, flags));
        let environment = system.environment(scope, now, &self.step_input.middle);
        let states = system.states.iter().enumerate();
        for (number, state) in states.filter(|(_, state)| state.slope.is_some()) {
            // Ito's increment. The exponential method gives it the variance that is exact for a
            // linear equation.
            let noise = |&(factor, own): &(_, u32)| {
                environment.value(factor) * stream(scope, own).normal(scope.step() * 2)
            };
            let variance = (changes[number].linear * 2.0).exp_integral(self.length);
            let noise = scope.sum(state.noises.iter().map(noise)) * variance.sqrt();
            self.totals[number].advance(
                scope,
                changes[number].amount + flags.is_held[number].select(0.0, noise),
            );
        }
        changes
    }

    /// Returns each state's change, if it follows exactly its equation as linearised at the step's
    /// middle.
    fn exponential_midpoint(
        &self,
        now: &[Value<'g>],
        first: &[Slope<'g>],
        flags: &EventFlags<'g>,
    ) -> Vec<Value<'g>> {
        let step = self.length;
        let halfway = |slope: &Slope<'g>| match slope.linear.varies().is_fixed_in_time() {
            true => slope.value * slope.linear.exp_integral(step / 2.0),
            // An implicit Euler step is stable and accurate enough for this stage, and costs less.
            false => slope.value / (2.0 / step - slope.linear).max(2.0 / step),
        };
        let (mut middle, _) = self.stage(
            now,
            first.iter().map(halfway),
            &self.step_input.middle,
            flags,
        );
        self.advance_scheme_through(now, &mut middle);
        let slopes = self.slopes_through(&middle, now, &self.step_input.middle, flags);
        let change = |slope: &Slope<'g>| slope.value * slope.linear.exp_integral(step);
        slopes.iter().map(change).collect()
    }

    fn runge_kutta(
        &self,
        now: &[Value<'g>],
        first: &[Slope<'g>],
        flags: &EventFlags<'g>,
    ) -> Vec<Value<'g>> {
        let step = self.length;
        let own = self.totals.len();
        let step_input = &self.step_input;
        let along = |slopes: &[Slope<'g>], share: f64, moment: &Moment<'g>| {
            self.stage(
                now,
                slopes.iter().map(|slope| slope.value * (share * step)),
                moment,
                flags,
            )
        };
        let (mut middle, crosses_first) = along(first, 0.5, &step_input.middle);
        self.advance_scheme_through(now, &mut middle);
        let second = self.slopes(&middle, &step_input.middle, flags);
        let (again, crosses_second) = along(&second, 0.5, &step_input.middle);
        let third = self.slopes(
            &[&again[..own], &middle[own..]].concat(),
            &step_input.middle,
            flags,
        );
        let (end, crosses_third) = along(&third, 1.0, &step_input.end);
        let fourth = self.slopes(
            &[&end[..own], &self.states()[own..]].concat(),
            &step_input.end,
            flags,
        );

        let change = |state: usize| {
            let crosses = crosses_first[state] | crosses_second[state] | crosses_third[state];
            let slopes = [first, &second, &third, &fourth].map(|slopes| slopes[state].value);
            // A factor that the slopes share is applied once.
            let parts = slopes.map(Value::apart_from_fixed_factor);
            let ([a, b, c, d], factor) = match parts.iter().all(|part| part.1.is(parts[0].1)) {
                true => (parts.map(|part| part.0), parts[0].1),
                false => (slopes, self.scope.value(1.0)),
            };
            let mean = (a + (b + c) * 2.0 + d) * (factor * (step / 6.0));
            crosses.select(slopes[0] * step, mean)
        };
        (0..own).map(change).collect()
    }

    /// The states after these `changes`, as [`RunningSystem::short_of_thresholds`] returns them.
    fn stage(
        &self,
        now: &[Value<'g>],
        changes: impl Iterator<Item = Value<'g>>,
        moment: &Moment<'g>,
        flags: &EventFlags<'g>,
    ) -> (Vec<Value<'g>>, Vec<Flag<'g>>) {
        let mut ahead = now.to_vec();
        ahead
            .iter_mut()
            .zip(changes)
            .for_each(|(state, change)| *state = *state + change);
        self.short_of_thresholds([now, &ahead], moment, flags)
    }

    fn slopes(
        &self,
        states: &[Value<'g>],
        moment: &Moment<'g>,
        flags: &EventFlags<'g>,
    ) -> Vec<Slope<'g>> {
        self.slopes_through(states, states, moment, flags)
    }

    /// Linearises each derivative in its own state at `states`, and gives its value at `own`.
    fn slopes_through(
        &self,
        states: &[Value<'g>],
        own: &[Value<'g>],
        moment: &Moment<'g>,
        flags: &EventFlags<'g>,
    ) -> Vec<Slope<'g>> {
        let (system, zero) = (self.system, self.scope.value(0.0));
        let needs_linear = system.integrator == Integrator::Exponential;
        let marked: Vec<Value> = states
            .iter()
            .map(|&state| if needs_linear { state.marked() } else { state })
            .collect();
        let environment = system.environment(self.scope, &marked, moment);
        let slope = |(number, state): (usize, &State)| {
            let value = state
                .slope
                .map_or(zero, |formula| environment.value(formula));
            let Slope { value, linear } = match needs_linear {
                true => linearised(
                    value.with_finite_rate(marked[number]),
                    marked[number],
                    states[number],
                    own[number],
                ),
                false => Slope {
                    value,
                    linear: zero,
                },
            };
            // A held state's slope is discarded. So it may be taken from before the state's reset,
            // and then need not wait for the test of the threshold.
            let is_held = flags.is_held[number];
            let value = value.unless(is_held, own[number]);
            // Outside the choice, a fixed factor can merge with the step.
            let (varying, factor) = value.apart_from_fixed_factor();
            Slope {
                value: is_held.select(0.0, varying) * factor,
                linear,
            }
        };
        system.states.iter().enumerate().map(slope).collect()
    }

    /// The scheme's rates, times the step.
    fn rates(&self, states: &[Value<'g>], moment: &Moment<'g>) -> Vec<Value<'g>> {
        let environment = self.system.environment(self.scope, states, moment);
        let rates = self.system.scheme.iter().flat_map(|(_, rates)| rates);
        rates
            .map(|&rate| {
                self.step_input
                    .is_running
                    .select(environment.rate(rate) * self.length, 0.0)
            })
            .collect()
    }

    fn advance_scheme(&self, states: &[Value<'g>], moment: &Moment<'g>) {
        if self.occupancy.is_none() && self.molecules.is_none() {
            return;
        }
        let (scope, rates) = (self.scope, self.rates(states, moment));
        // Neither a trial nor the step after the last has a say in whether the instance fails.
        if self.length == self.system.step_length() {
            let least = rates
                .iter()
                .fold(scope.value(0.0), |least, rate| rate.min(least));
            let counts = scope.step().below(self.step_input.last);
            fail_below_zero(scope, &[counts.select(least, 0.0)]);
        }
        self.occupancy.iter().for_each(|own| own.advance(&rates));
        self.molecules.iter().for_each(|own| own.advance(&rates));
    }

    /// Steps the scheme at the rates of the `middle` states, and then updates the occupancies in
    /// `middle`.
    fn advance_scheme_through(&self, now: &[Value<'g>], middle: &mut [Value<'g>]) {
        let (Some((topology, _)), own) = (&self.system.scheme, self.totals.len()) else {
            return;
        };
        // Rates may depend on occupancies. For those, Patankar's half step never goes below zero.
        let mut gains = now[own..self.system.size()].to_vec();
        let mut losses = vec![self.scope.value(1.0); topology.states];
        for (&Transition { from, to }, rate) in topology
            .transitions
            .iter()
            .zip(self.rates(now, &self.step_input.start))
        {
            gains[to] = gains[to] + rate * 0.5 * now[own + from];
            losses[from] = losses[from] + rate * 0.5;
        }
        let guesses: Vec<Value> = gains
            .into_iter()
            .zip(losses)
            .map(|(gain, loss)| gain / loss)
            .collect();
        let total = self.scope.sum(guesses.iter().copied());
        middle[own..]
            .iter_mut()
            .zip(guesses)
            .for_each(|(share, guess)| *share = guess / total);
        self.advance_scheme(middle, &self.step_input.middle);
        for (state, end) in self
            .states()
            .into_iter()
            .enumerate()
            .take(self.system.size())
            .skip(own)
        {
            middle[state] = (now[state] + end) * 0.5;
        }
    }
}

/// The straight line that stands for a derivative near its own state, and its value at `at`.
/// `marked` is the state as the derivative has it.
fn linearised<'g>(
    value: Value<'g>,
    marked: Value<'g>,
    state: Value<'g>,
    at: Value<'g>,
) -> Slope<'g> {
    let mut linear = value.linear_coefficient(marked);
    if let Some(value) = value.linear_at(marked, at) {
        return Slope { value, linear };
    }
    // Growth such as x^2 is stepped explicitly. An exponential step would carry the state past its
    // blow-up, and hide the failure.
    if linear.depends_on(marked) {
        linear = linear.min(0.0);
    }
    Slope {
        value: if at.is(state) {
            value
        } else {
            value + linear * (at - state)
        },
        linear,
    }
}
