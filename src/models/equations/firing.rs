//! Runs the events of one instant, after adding the spikes that arrive at it.

use super::cell::{EventFlags, RunningSystem};
use super::environment::stream;
use super::events::{AssignmentKind, Event, Trigger};
use super::thresholds::ThresholdState;
use crate::engine::{Flag, NEVER, Value, Variable, Word};
use crate::models::scheme::fail_below_zero;
use crate::simulation::{EdgeCounter, Firing, Formula, Length, Status};
use crate::sweep::Slot;

impl<'g> RunningSystem<'g> {
    pub fn fire(
        &self,
        thresholds: &[Option<ThresholdState<'g>>],
    ) -> (Vec<Firing<'g>>, EventFlags<'g>) {
        let (scope, events) = (self.scope, &self.system.events);
        for &state in &self.system.inboxes {
            self.totals[state].add_if(!self.held(thresholds, None)[state], scope.receive());
        }
        let mut firings = Vec::new();
        for ((event, threshold), number) in events.iter().zip(thresholds).zip(0..) {
            let runs = threshold
                .as_ref()
                .map_or_else(|| scope.state(0), |own| own.runs);
            let run = |condition, arrivals| {
                self.assign(number as usize, thresholds, condition, runs, arrivals)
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
            firings.push(self.firing(event, count));
        }
        let flags = self.rearm(thresholds, &firings);
        (firings, flags)
    }

    /// As [`RunningSystem::fire`], between two edges, where only `when` can trigger an event.
    pub fn fire_within(&self, thresholds: &[Option<ThresholdState<'g>>]) -> Vec<Firing<'g>> {
        let fire = |(number, event): (usize, &Event)| {
            let count = match &thresholds[number] {
                Some(own) => self.fire_when(own, &|condition, arrivals| {
                    self.assign(number, thresholds, condition, own.runs, arrivals)
                }),
                None => self.scope.value(0.0),
            };
            self.firing(event, count)
        };
        let firings = Vec::from_iter(self.system.events.iter().enumerate().map(fire));
        self.rearm(thresholds, &firings);
        firings
    }

    fn firing(&self, event: &Event, count: Value<'g>) -> Firing<'g> {
        Firing {
            count,
            is_late: event.is_late(),
            is_scattered: matches!(event.trigger, Trigger::Poisson(_)),
            point: (self.states(), self.step_input.start.clone()),
        }
    }

    /// Runs the `do` of the event with this `number` where `condition` holds, and counts its `runs`.
    fn assign(
        &self,
        number: usize,
        thresholds: &[Option<ThresholdState<'g>>],
        condition: Flag<'g>,
        runs: Variable<'g, u32>,
        arrivals: Value<'g>,
    ) {
        // An event does not fire in its own refractory period.
        let (event, is_held) = (
            &self.system.events[number],
            self.held(thresholds, Some(number)),
        );
        for assignment in &event.assignments {
            let (mut states, total) = (self.states(), self.totals[assignment.state]);
            let own = states[assignment.state].marked();
            states[assignment.state] = own;
            let environment = self
                .system
                .environment(self.scope, &states, &self.step_input.start)
                .in_event(runs.get(), arrivals);
            let value = environment.value(assignment.formula);
            let applies = condition & !is_held[assignment.state];
            let written = &self.system.vocabulary[assignment.formula];
            match assignment.change {
                AssignmentKind::Set => match environment.time_in_parts(&[(written, true)]) {
                    Some(time) => total.set_parts_if(applies, time),
                    None => total.update_if(applies, value, own),
                },
                AssignmentKind::Add => total.add_if(applies, value),
                AssignmentKind::Subtract => total.add_if(applies, -value),
                AssignmentKind::Multiply => total.update_if(applies, own * value, own),
            }
        }
        runs.set_if(condition, runs.get() + 1);
    }

    /// Like the other `fire_` methods, returns the number of firings. `run(condition, arrivals)`
    /// performs the event's `do` where the condition holds.
    fn fire_every(
        &self,
        period: Slot,
        start: Option<Slot>,
        count: Option<Slot>,
        run: &dyn Fn(Flag<'g>, Value<'g>),
    ) -> Value<'g> {
        let (scope, clock, always) = (self.scope, self.system.clock, self.scope.value(true));
        let stride = |slot: Slot| scope.stride(move |instance| clock.length(instance.value(slot)));
        let counter =
            EdgeCounter::new(scope, start.map_or(Length::default().stride(scope), stride));
        let period = stride(period);
        let most = |slot: Slot| {
            scope.computed(move |instance| (instance.value(slot).round() as u32).min(NEVER))
        };
        let left = count.map(|slot| scope.state(most(slot)));
        let fires =
            counter.step().equals(scope.step()) & left.map_or(always, |left| !left.get().equals(0));
        scope.only_if(fires, || {
            run(always, scope.value(1.0));
            counter.add_if(always, period);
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
        let (scope, input) = (self.scope, &self.step_input);
        let arrivals = scope.state(0.0);
        let arrived = arrivals.get();
        scope.only_if(arrived.above(0.0), || run(scope.value(true), arrived));
        let states = self.states();
        let environment = self.system.environment(scope, &states, &input.middle);
        let mut mean = environment.rate(rate) * self.system.clock.dt;
        if !mean.varies().is_fixed_in_time() {
            mean = input.is_running.select(mean, 0.0);
        }
        let check = || {
            let used = scope.step().below(input.last).select(mean, 0.0);
            fail_below_zero(scope, &[used]);
            let is_lost = scope.state(false);
            is_lost.set(is_lost.get() | !used.is_finite_in_f32());
            scope.fail_if(Status::NotFinite, || is_lost.get());
        };
        let (draws, counter) = (stream(scope, number), scope.step() * 2 + 2);
        scope.at_end_of_step(|| draws.set_to_poisson(scope, arrivals, mean, counter, check));
        arrived
    }
}
