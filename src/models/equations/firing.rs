//! Runs the events of one instant, after adding the spikes that arrive at it.

use super::events::{AssignmentKind, Event, Refractory, Trigger};
use super::meanings::stream;
use super::step::{Aftermath, RunningSystem};
use crate::engine::{Flag, NEVER, Value, Variable, Word};
use crate::models::core::course::{Firing, Moment};
use crate::models::core::{Formula, Length, MAX_STEPS, Ticker};
use crate::models::scheme::fail_below_zero;
use crate::sweep::Slot;

/// What an event with `when` remembers.
struct ThresholdState<'g> {
    condition: Formula,
    /// Whether the condition held after the last step's events. `None` if it never can have.
    held_before: Option<Variable<'g, bool>>,
    refractory: Option<RefractoryState<'g>>,
}

#[derive(Clone, Copy)]
struct RefractoryState<'g> {
    /// The steps since the period ended, which are negative during it.
    since_end: Variable<'g, u32>,
    is_on: Variable<'g, bool>,
    steps: Word<'g>,
    /// Whether `steps` is more than 0.
    lasts: Flag<'g>,
}

impl<'g> RunningSystem<'_, 'g> {
    pub fn fire(&self) -> (Vec<Firing<'g>>, Aftermath<'g>) {
        let (scope, events) = (self.scope, &self.system.events);
        let thresholds: Vec<Option<ThresholdState>> = (0..events.len())
            .map(|event| self.threshold(event))
            .collect();
        for &state in &self.system.inboxes {
            self.totals[state].add_if(!self.held(&thresholds, None)[state], scope.receive());
        }
        let mut firings = Vec::new();
        for ((event, threshold), number) in events.iter().zip(&thresholds).zip(0..) {
            let runs = scope.state(0);
            let run = |condition: Flag<'g>, arrivals: Value<'g>| {
                // An event does not fire in its own refractory period.
                let is_held = self.held(&thresholds, Some(number as usize));
                self.assign(event, condition, &is_held, runs.get(), arrivals);
                runs.set_if(condition, runs.get() + 1);
            };
            let count = match (&event.trigger, threshold) {
                (
                    Trigger::Every {
                        period,
                        start,
                        count,
                    },
                    _,
                ) => self.fire_every(*period, *start, *count, &run),
                (Trigger::At(times), _) => self.fire_at(times, &run),
                (Trigger::Poisson(rate), _) => {
                    self.fire_at_random(*rate, self.system.streams + number, &run)
                }
                (_, threshold) => self.fire_when(threshold.as_ref().expect("`when` has one"), &run),
            };
            firings.push(Firing {
                count,
                is_late: event.is_late(),
                is_scattered: matches!(event.trigger, Trigger::Poisson(_)),
                states: self.states(),
            });
        }
        let rearm = |threshold: &ThresholdState<'g>| {
            threshold.held_before.map_or(scope.value(true), |held| {
                held.set(self.holds(threshold, self.is_first_instant()));
                !held.get()
            })
        };
        let aftermath = Aftermath {
            is_armed: thresholds
                .iter()
                .map(|threshold| threshold.as_ref().map_or(scope.value(false), rearm))
                .collect(),
            is_held: self.held(&thresholds, None),
        };
        for period in thresholds.iter().flatten().filter_map(|one| one.refractory) {
            period.since_end.set(period.since_end.get() + 1);
        }
        (firings, aftermath)
    }

    /// Returns `ahead`, with the value of `now` for each state that has overshot a threshold there,
    /// and for each state whether it has.
    pub fn short_of_thresholds(
        &self,
        [now, ahead]: [&[Value<'g>]; 2],
        moment: &Moment<'g>,
        aftermath: &Aftermath<'g>,
    ) -> (Vec<Value<'g>>, Vec<Flag<'g>>) {
        let situation = self.system.situation(self.scope, ahead, moment);
        let mut has_overshot = vec![self.scope.value(false); ahead.len()];
        for (event, &is_armed) in self.system.events.iter().zip(&aftermath.is_armed) {
            if let Trigger::When { condition, .. } = event.trigger {
                for state in self.system.overshooting(event) {
                    has_overshot[state] =
                        has_overshot[state] | (situation.holds(condition) & is_armed);
                }
            }
        }
        let kept = |state: usize| has_overshot[state].select(now[state], ahead[state]);
        ((0..ahead.len()).map(kept).collect(), has_overshot)
    }

    fn threshold(&self, event: usize) -> Option<ThresholdState<'g>> {
        let (event, later) = self.system.events[event..].split_first()?;
        let Trigger::When {
            condition,
            refractory,
            ..
        } = event.trigger
        else {
            return None;
        };
        // An event whose condition holds either fires or is refractory already. So the condition
        // counts as holding afterwards only if no step is refractory, or a later event changes it.
        let can_hold_after = !refractory.is_some_and(|period| period.is_known_to_last)
            || later.iter().any(|event| !event.assignments.is_empty());
        Some(ThresholdState {
            condition,
            // Starting as true keeps the event from firing at the very start.
            held_before: can_hold_after.then(|| self.scope.state(true)),
            refractory: refractory.map(|period| self.refractory(period)),
        })
    }

    fn refractory(&self, period: Refractory) -> RefractoryState<'g> {
        let time = period.time;
        let (scope, clock) = (self.scope, self.system.clock);
        let steps =
            scope.computed(move |instance| clock.round(instance.value(time)).min(MAX_STEPS) as u32);
        let since_end = scope.state(0);
        RefractoryState {
            since_end,
            is_on: scope.local(since_end.get().below(0)),
            steps,
            lasts: !steps.equals(0) | scope.value(period.is_known_to_last),
        }
    }

    fn is_refractory(&self, threshold: &ThresholdState<'g>) -> Flag<'g> {
        let period = threshold.refractory;
        period.map_or(self.scope.value(false), |period| period.is_on.get())
    }

    /// Whether the condition holds, and neither `is_barred` nor the refractory period does.
    fn holds(&self, threshold: &ThresholdState<'g>, is_barred: Flag<'g>) -> Flag<'g> {
        let holds = self
            .system
            .situation(self.scope, &self.states(), &self.course.start)
            .holds(threshold.condition);
        holds & !(is_barred | self.is_refractory(threshold))
    }

    fn is_first_instant(&self) -> Flag<'g> {
        self.scope.clock().equals(0.0)
    }

    /// For each state, whether a refractory period keeps it from changing. That of the `ignored`
    /// event does not count.
    fn held(
        &self,
        thresholds: &[Option<ThresholdState<'g>>],
        ignored: Option<usize>,
    ) -> Vec<Flag<'g>> {
        let mut is_held = vec![self.scope.value(false); self.totals.len()];
        for (number, (event, threshold)) in self.system.events.iter().zip(thresholds).enumerate() {
            if let (Trigger::When { held, .. }, Some(threshold)) = (&event.trigger, threshold)
                && ignored != Some(number)
            {
                for &state in held {
                    is_held[state] = is_held[state] | self.is_refractory(threshold);
                }
            }
        }
        is_held
    }

    fn assign(
        &self,
        event: &Event,
        condition: Flag<'g>,
        is_held: &[Flag<'g>],
        runs: Word<'g>,
        arrivals: Value<'g>,
    ) {
        for assignment in &event.assignments {
            let (states, total) = (self.states(), self.totals[assignment.state]);
            let situation = self
                .system
                .situation(self.scope, &states, &self.course.start)
                .in_event(runs, arrivals);
            let (value, applies) = (
                situation.value(assignment.formula),
                condition & !is_held[assignment.state],
            );
            match assignment.change {
                AssignmentKind::Set => total.set_if(applies, value),
                AssignmentKind::Add => total.add_if(applies, value),
                AssignmentKind::Subtract => total.add_if(applies, -value),
                AssignmentKind::Multiply => total.set_if(applies, total.get() * value),
            }
        }
    }

    /// Like the other `fire_` methods, returns the number of firings. `run(condition, arrivals)`
    /// performs the event's `do` where the condition holds.
    fn fire_when(
        &self,
        threshold: &ThresholdState<'g>,
        run: &dyn Fn(Flag<'g>, Value<'g>),
    ) -> Value<'g> {
        let held_before = threshold.held_before.map(|held| held.get());
        let fires = self.holds(threshold, held_before.unwrap_or(self.is_first_instant()));
        run(fires, self.scope.value(1.0));
        if let Some(period) = threshold.refractory {
            let start = self.scope.value(0) - period.steps;
            period.since_end.set_if(fires, start);
            period
                .is_on
                .set(period.is_on.get() | (fires & period.lasts));
        }
        fires.select(1.0, 0.0)
    }

    fn fire_every(
        &self,
        period: Slot,
        start: Option<Slot>,
        count: Option<Slot>,
        run: &dyn Fn(Flag<'g>, Value<'g>),
    ) -> Value<'g> {
        let (scope, clock, always) = (self.scope, self.system.clock, self.scope.value(true));
        let stride = |slot: Slot| scope.stride(move |instance| clock.length(instance.value(slot)));
        let (ticker, period) = (
            Ticker::new(scope, start.map_or(Length::default().stride(scope), stride)),
            stride(period),
        );
        let most = |slot: Slot| {
            scope.computed(move |instance| (instance.value(slot).round() as u32).min(NEVER))
        };
        let left = count.map(|slot| scope.state(most(slot)));
        let fires =
            ticker.step().equals(scope.step()) & left.map_or(always, |left| !left.get().equals(0));
        scope.only_if(fires, || {
            run(always, scope.value(1.0));
            ticker.add_if(always, period);
            left.inspect(|left| left.set(left.get() - 1));
        });
        fires.select(1.0, 0.0)
    }

    fn fire_at(&self, times: &[Slot], run: &dyn Fn(Flag<'g>, Value<'g>)) -> Value<'g> {
        let (scope, clock) = (self.scope, self.system.clock);
        let in_order = |rank: usize| {
            let times = times.to_vec();
            scope.computed(move |instance| {
                let mut steps: Vec<usize> = times
                    .iter()
                    .map(|&time| clock.round(instance.value(time)))
                    .collect();
                (*steps.select_nth_unstable(rank).1).min(NEVER as usize) as u32
            })
        };
        let steps: Vec<Word> = (0..times.len())
            .map(in_order)
            .chain([scope.value(NEVER)])
            .collect();
        let (next, done, count) = (scope.state(steps[0]), scope.state(0), scope.local(0.0));
        let (steps, is_due) = (scope.list(steps), || next.get().equals(scope.step()));
        scope.repeat_while(is_due(), times.len(), || {
            run(scope.value(true), scope.value(1.0));
            count.set(count.get() + 1.0);
            done.set(done.get() + 1);
            next.set(steps(done.get()));
            is_due()
        });
        count.get()
    }

    /// Fires for the Poisson arrivals of the step before, drawn at the rate in that step's middle.
    fn fire_at_random(
        &self,
        rate: Formula,
        number: u32,
        run: &dyn Fn(Flag<'g>, Value<'g>),
    ) -> Value<'g> {
        let scope = self.scope;
        let mean_now = || {
            self.system
                .situation(scope, &self.states(), &self.course.middle)
                .value(rate)
                * self.system.clock.dt
        };
        let (remembered, is_fixed) = (scope.state(0.0), mean_now().varies().is_fixed_in_time());
        let mean = if is_fixed {
            mean_now()
        } else {
            remembered.get()
        };
        let arrivals = scope.clock().above(0.0).select(
            stream(scope, number).poisson(scope, mean, scope.step() * 2),
            0.0,
        );
        scope.only_if(arrivals.above(0.0), || run(scope.value(true), arrivals));
        remembered.set(self.course.is_running.select(mean_now(), 0.0));
        fail_below_zero(scope, &[mean]);
        arrivals
    }
}
