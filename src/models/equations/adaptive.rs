//! The adaptive method: divides a step into substeps that meet the tolerance, and ends a substep
//! where a `when` turns true or a refractory period ends. Times are shares of the step.

use super::cell::RunningSystem;
use super::events::{Detection, Trigger};
use super::rosenbrock::Attempt;
use super::system::System;
use super::thresholds::ThresholdState;
use crate::engine::{Flag, Total, Value, Variable};
use crate::error::{Error, Result};
use crate::models::scheme::fail_below_zero;
use crate::simulation::{Observer, Point, Setup, Status, Substep};

/// The most attempts in one step. Mesa's software driver would end a much longer loop in silence.
const MOST_SUBSTEPS: usize = 20_000;
/// The most multiplications in the factors of a substep, which are all written out.
const MOST_WORK: usize = 100_000;
/// A state that leaves 0 as t^3 or slower has a relative error near 1 in its first substep, however
/// short. That is let pass in a substep up to this length.
const FIRST_SUBSTEP: f64 = 1e-4;

impl System {
    /// Why the adaptive method cannot serve this system, if so.
    pub fn obstacle_to_adapting(&self, setup: &Setup) -> Option<Error> {
        let (vocabulary, advice) = (&self.vocabulary, "choose another `method`");
        if let Some(&(noise, _)) = self.states.iter().flat_map(|state| &state.noises).next() {
            return Some(vocabulary.error(noise, "`white` needs a fixed step", advice));
        }
        if let Some(delay) = self.delays.first() {
            return Some(vocabulary.error(delay.source, "`delay` needs a fixed step", advice));
        }
        for event in &self.events {
            if let Trigger::When {
                condition,
                refractory: None,
                detection: Some(Detection::Level),
                ..
            } = event.trigger
            {
                let problem = "`detect = \"level\"` fires in each step, and so needs a fixed one";
                return Some(vocabulary.error(
                    condition,
                    problem,
                    "add `refractory`, or choose another `method`",
                ));
            }
        }
        let work = self.elimination().1;
        (work > MOST_WORK).then(|| {
            let advice = format!(
                "its linear systems take {work} multiplications, and the limit is {MOST_WORK}"
            );
            setup.protocol.error_at(
                "method",
                "cannot be `adaptive` for so many coupled states",
                advice,
            )
        })
    }

    pub fn prepare_to_adapt(&mut self, setup: &Setup) -> Result<()> {
        self.pivots = self.elimination().0;
        self.obstacle_to_adapting(setup).map_or(Ok(()), Err)
    }
}

impl<'g> RunningSystem<'g> {
    /// Takes all states through the step. `start` has them at the start of the run.
    pub fn take_substeps(
        &self,
        tolerance: f64,
        start: &[Value<'g>],
        thresholds: &[Option<ThresholdState<'g>>],
        observer: Observer<'_, 'g>,
    ) {
        let scope = self.scope;
        let extents = Vec::from_iter(
            start
                .iter()
                .map(|&value| [value; 2].map(|end| scope.state(end))),
        );
        let (wanted, is_broken, is_stuck) =
            (scope.state(1.0), scope.state(false), scope.state(false));
        let refractory_ends = Vec::from_iter(
            thresholds
                .iter()
                .flatten()
                .filter_map(ThresholdState::refractory_end),
        );
        let is_running =
            scope.step().below(self.step_input.last) & !(is_broken.get() | is_stuck.get());
        if let Some((_, rates)) = &self.system.scheme {
            let states = self.states();
            let environment = self
                .system
                .environment(scope, &states, &self.step_input.start);
            fail_below_zero(
                scope,
                &Vec::from_iter(
                    rates
                        .iter()
                        .map(|&rate| is_running.select(environment.rate(rate), 0.0)),
                ),
            );
        }
        // The time has two parts, so that it advances in the shortest substep too.
        let (time, is_open, count) = (Total::local(scope), scope.local(is_running), scope.local(0));
        scope.repeat_while(is_running, MOST_SUBSTEPS, || {
            let (now, share, parts) = (self.states(), time.parts().high, time.parts());
            let here = self.at(share);
            let sooner = |stop: Value<'g>, end: &Variable<'g>| {
                end.get().above(share).select(stop.min(end.get()), stop)
            };
            let stop = refractory_ends.iter().fold(scope.value(1.0), sooner);
            let left = ((stop - parts.high).opaque() - parts.low).max(0.0);
            let reaches = (wanted.get() * 1.1).at_least(left);
            let length = reaches.select(left, wanted.get());
            let end = reaches.select(stop, (share + length).min(stop));
            let attempt = self.attempt(&now, [share, end], length, &here.held(thresholds, None));

            let error = self.relative_error(&now, &attempt, &extents, tolerance, length);
            let is_good = error.at_most(1.0);
            let factor = ((error.max(1e-9).log2() / -3.0).exp2() * 0.9).clamp(0.1, 5.0);
            let least = (is_good & reaches).select(wanted.get() * factor.min(1.0), 0.0);
            wanted.set((length * factor).max(least).min(1.0));
            scope.only_if(is_good, || {
                let changes = |part: Value<'g>| self.changes_within(&now, &attempt, part);
                let point = |part: Value<'g>| -> Point<'g> {
                    let states = now
                        .iter()
                        .zip(changes(part))
                        .map(|(&state, change)| state + change);
                    (
                        states.collect(),
                        (self.step_input.at)(part.equals(1.0).select(end, share + part * length)),
                    )
                };
                let part = self
                    .first_crossing(tolerance, |part| here.would_fire(thresholds, &point(part)));
                for (total, change) in self.totals.iter().zip(changes(part)) {
                    total.add(change);
                    total.settle();
                }
                for ([low, high], state) in extents.iter().zip(self.states()) {
                    low.set(low.get().min(state));
                    high.set(high.get().max(state));
                }
                let has_stopped = reaches & part.equals(1.0);
                time.add(part * length);
                time.settle();
                time.set_if(has_stopped, stop);
                is_open.set(!(has_stopped & stop.equals(1.0)));
                let last = point(part);
                let firings = self.at(last.1.time.share).fire_within(thresholds);
                observer(&Substep {
                    offset: share,
                    length: part * length,
                    start: (now.clone(), here.step_input.start.clone()),
                    end: Some(last),
                    within: Some(&|within| point(within * part)),
                    firings: &firings,
                });
            });
            let size = scope.sum(now.iter().chain(&attempt.slopes).map(|value| value.abs()));
            is_broken.set(!size.is_finite_in_f32());
            count.set(count.get() + 1);
            is_open.get() & !is_broken.get() & count.get().below(MOST_SUBSTEPS as u32)
        });
        is_stuck.set(is_stuck.get() | (is_open.get() & !is_broken.get()));
        refractory_ends
            .iter()
            .for_each(|end| end.set((end.get() - 1.0).max(0.0)));
        scope.fail_if(Status::NotFinite, || is_broken.get());
        scope.fail_if(Status::TooManySubsteps, || is_stuck.get());
    }

    /// The same system at a `share` of the step, for its events.
    fn at(&self, share: Value<'g>) -> Self {
        let mut later = self.clone();
        later.step_input.start = (self.step_input.at)(share);
        later
    }

    /// The largest error of a state, over what it may have. It is huge if the attempt has failed.
    ///
    /// A state's error is relative to its size, or to its range so far if that is less, so that an
    /// offset hides nothing. Near 0 it is relative to a share of the range.
    fn relative_error(
        &self,
        now: &[Value<'g>],
        attempt: &Attempt<'g>,
        extents: &[[Variable<'g>; 2]],
        tolerance: f64,
        length: Value<'g>,
    ) -> Value<'g> {
        let (rounding, tiny) = if self.scope.target.is_exact() {
            (1e-15, 1e-290)
        } else {
            (2e-7, 1e-30)
        };
        let of_state = |state: usize| {
            let (before, after) = (now[state], now[state] + attempt.changes[state]);
            let [low, high] = extents[state].map(Variable::get);
            let (size, range) = (
                before.abs().max(after.abs()),
                high.max(after) - low.min(after),
            );
            let floor = range * (low.below(0.0) & high.above(0.0)).select(1e-2, 1e-4);
            // A fast state also follows the rounding of those that drive it.
            let noise = rounding * size.max(range * attempt.stiffness[state]);
            let error = attempt.errors[state].abs()
                / (size.min(range).max(floor) * tolerance + noise + tiny);
            let is_new = before.equals(0.0)
                & attempt.slopes[state].equals(0.0)
                & length.at_most(FIRST_SUBSTEP);
            is_new.select(0.0, error)
        };
        let worst = (0..now.len())
            .map(of_state)
            .fold(self.scope.value(0.0), <Value>::max);
        let size = self
            .scope
            .sum(attempt.changes.iter().map(|change| change.abs()));
        (attempt.is_stable & size.is_finite_in_f32()).select(worst.min(1e9), 1e9)
    }

    /// The change of each state after a `part` of the substep. A scheme keeps its signs and its sum.
    fn changes_within(
        &self,
        now: &[Value<'g>],
        attempt: &Attempt<'g>,
        part: Value<'g>,
    ) -> Vec<Value<'g>> {
        let pairs = attempt.changes.iter().zip(&attempt.bends);
        let mut changes =
            Vec::from_iter(pairs.map(|(&change, &bend)| part * (change + (part - 1.0) * bend)));
        let own = self.system.states.len();
        let shares = || now[own..].iter();
        let kept = Vec::from_iter(
            changes
                .drain(own..)
                .zip(shares())
                .map(|(change, &share)| change.max(-share)),
        );
        let excess = self.scope.sum(kept.iter().copied());
        changes.extend(
            kept.into_iter()
                .zip(shares())
                .map(|(change, &share)| change - (share + change) * excess),
        );
        changes
    }

    /// The part of the substep after which `fires` first holds, by bisection, or else 1.
    fn first_crossing(&self, tolerance: f64, fires: impl Fn(Value<'g>) -> Flag<'g>) -> Value<'g> {
        let scope = self.scope;
        let (early, late) = (fires(scope.value(0.5)), fires(scope.value(1.0)));
        if !self.system.has_threshold() {
            return scope.value(1.0);
        }
        let found = scope.local(1.0);
        scope.only_if(early | late, || {
            let digits = (-tolerance.log2() as i32 + 2)
                .clamp(12, if scope.target.is_exact() { 42 } else { 22 });
            found.set(
                (2..=digits).fold(early.select(0.5, 1.0), |after: Value<'g>, digit| {
                    let sooner = after - 0.5f64.powi(digit);
                    fires(sooner).select(sooner, after)
                }),
            );
        });
        found.get()
    }
}
