//! The events that `when` triggers: their conditions, and their refractory periods.

use super::cell::{EventFlags, RunningSystem};
use super::events::{AssignmentKind, Detection, Event, Refractory, Trigger};
use crate::config::Operator;
use crate::engine::{Flag, Value, Variable, Word};
use crate::simulation::{Firing, Formula, MAX_STEPS, Moment, Point};

/// What an event with `when` remembers.
pub struct ThresholdState<'g> {
    condition: Formula,
    detection: Option<Detection>,
    /// Whether the condition held after the last step's events. `None` if it never can have, or
    /// if that does not matter.
    held_before: Option<Variable<'g, bool>>,
    refractory: Option<RefractoryState<'g>>,
    /// How often the event's `do` has run.
    pub runs: Variable<'g, u32>,
}

#[derive(Clone, Copy)]
enum RefractoryState<'g> {
    /// A whole number of `steps`.
    Counted {
        /// The steps since the period ended, which are negative during it.
        since_end: Variable<'g, u32>,
        is_on: Variable<'g, bool>,
        steps: Word<'g>,
        /// Whether `steps` is more than 0.
        lasts: Flag<'g>,
    },
    /// Any `length`, for the adaptive method. It ends `until` steps after the present step's start.
    Timed {
        until: Variable<'g>,
        length: Value<'g>,
    },
}

impl<'g> ThresholdState<'g> {
    /// When the refractory period ends, in steps from the present step's start.
    pub fn refractory_end(&self) -> Option<Variable<'g>> {
        match self.refractory? {
            RefractoryState::Timed { until, .. } => Some(until),
            RefractoryState::Counted { .. } => None,
        }
    }
}

impl<'g> RunningSystem<'g> {
    pub fn fire_when(
        &self,
        threshold: &ThresholdState<'g>,
        run: &dyn Fn(Flag<'g>, Value<'g>),
    ) -> Value<'g> {
        let held_before = threshold.held_before.map(|held| held.get());
        let fires = self.holds(threshold, held_before.unwrap_or(self.is_first_instant()));
        run(fires, self.scope.value(1.0));
        match threshold.refractory {
            Some(RefractoryState::Counted {
                since_end,
                is_on,
                steps,
                lasts,
            }) => {
                since_end.set_if(fires, self.scope.value(0) - steps);
                is_on.set(is_on.get() | (fires & lasts));
            }
            Some(RefractoryState::Timed { until, length }) => {
                until.set_if(fires, self.step_input.start.time.share + length)
            }
            None => {}
        }
        fires.select(1.0, 0.0)
    }

    /// Whether any of the `thresholds` would fire at a later `point`, if nothing fires before.
    pub fn would_fire(
        &self,
        thresholds: &[Option<ThresholdState<'g>>],
        (states, moment): &Point<'g>,
    ) -> Flag<'g> {
        let (environment, never) = (
            self.system.environment(self.scope, states, moment),
            self.scope.value(false),
        );
        thresholds.iter().flatten().fold(never, |any, one| {
            let is_barred =
                one.held_before.map_or(never, |held| held.get()) | self.is_refractory(one);
            any | (environment.holds(one.condition) & !is_barred)
        })
    }

    /// Readies the thresholds for the next instant, once all events have had their `firings`.
    pub fn rearm(
        &self,
        thresholds: &[Option<ThresholdState<'g>>],
        firings: &[Firing<'g>],
    ) -> EventFlags<'g> {
        let scope = self.scope;
        let rearm =
            |((event, threshold), firing): ((_, &Option<ThresholdState<'g>>), &Firing<'g>)| {
                let Some(threshold) = threshold else {
                    return scope.value(false);
                };
                if let Some(held) = threshold.held_before {
                    held.set(match threshold.detection {
                        Some(_) => self.is_met(threshold),
                        None => self.holds(threshold, self.is_first_instant()),
                    });
                }
                if threshold.detection.is_none() {
                    self.warn_of_surprises(event, threshold, firing.count.above(0.0));
                }
                threshold
                    .held_before
                    .map_or(scope.value(true), |held| !held.get())
            };
        let flags = EventFlags {
            is_armed: self
                .system
                .events
                .iter()
                .zip(thresholds)
                .zip(firings)
                .map(rearm)
                .collect(),
            is_held: self.held(thresholds, None),
        };
        for period in thresholds.iter().flatten().filter_map(|one| one.refractory) {
            if let RefractoryState::Counted { since_end, .. } = period {
                since_end.set(since_end.get() + 1);
            }
        }
        flags
    }

    /// Warns where the rule that applies without `detect` loses firings, or adds them.
    fn warn_of_surprises(&self, event: &Event, threshold: &ThresholdState<'g>, fires: Flag<'g>) {
        let (scope, path, resets) = (self.scope, &event.path, self.system.resets(event));
        // What is raised in a condition of several parts is more likely a counter than a reset.
        let is_compound = self.system.vocabulary[threshold.condition].applies(Operator::And);
        let should_clear = resets
            .iter()
            .any(|one| !is_compound || one.change != AssignmentKind::Add);
        if let Some(held) = threshold.held_before.filter(|_| should_clear) {
            let warning = format!(
                "`{path}` still meets its `when` after its `do`, and cannot fire again until it has ceased to; \
                 set `detect = \"level\"` to fire whenever the condition holds, or `\"edge\"` if this is meant"
            );
            scope.warn_if(fires & held.get(), warning);
        }
        if resets.is_empty() && threshold.refractory.is_some() {
            let (has_held, is_met) = (scope.state(false), self.is_met(threshold));
            let warning = format!(
                "`{path}` fires again when `refractory` ends, though its `when` has held all along; \
                 set `detect = \"edge\"` to count each crossing once, or `\"level\"` if this is meant"
            );
            scope.warn_if(fires & has_held.get(), warning);
            has_held.set((has_held.get() | fires) & is_met);
        }
    }

    /// Returns `ahead`, with the value of `now` for each state that has overshot a threshold there,
    /// and for each state whether it has.
    pub fn short_of_thresholds(
        &self,
        [now, ahead]: [&[Value<'g>]; 2],
        moment: &Moment<'g>,
        flags: &EventFlags<'g>,
    ) -> (Vec<Value<'g>>, Vec<Flag<'g>>) {
        let environment = self.system.environment(self.scope, ahead, moment);
        let mut has_overshot = vec![self.scope.value(false); ahead.len()];
        for (event, &is_armed) in self.system.events.iter().zip(&flags.is_armed) {
            if let Trigger::When { condition, .. } = event.trigger {
                for state in self.system.overshooting(event) {
                    has_overshot[state] =
                        has_overshot[state] | (environment.holds(condition) & is_armed);
                }
            }
        }
        let kept = |state: usize| has_overshot[state].select(now[state], ahead[state]);
        ((0..ahead.len()).map(kept).collect(), has_overshot)
    }

    /// One entry for each event.
    pub fn thresholds(&self) -> Vec<Option<ThresholdState<'g>>> {
        (0..self.system.events.len())
            .map(|event| self.threshold(event))
            .collect()
    }

    fn threshold(&self, event: usize) -> Option<ThresholdState<'g>> {
        let (event, later) = self.system.events[event..].split_first()?;
        let Trigger::When {
            condition,
            refractory,
            detection,
            ..
        } = event.trigger
        else {
            return None;
        };
        // An event whose condition holds either fires or is refractory already. So the condition
        // counts as holding afterwards only if no step is refractory, or a later event changes it.
        let can_hold_after = !refractory.is_some_and(|period| period.is_known_to_last)
            || later.iter().any(|event| !event.assignments.is_empty());
        let remembers = detection.map_or(can_hold_after, |kind| kind == Detection::Edge);
        Some(ThresholdState {
            condition,
            detection,
            // Starting as true keeps the event from firing at the very start.
            held_before: remembers.then(|| self.scope.state(true)),
            refractory: refractory.map(|period| self.refractory(period)),
            runs: self.scope.state(0),
        })
    }

    fn refractory(&self, period: Refractory) -> RefractoryState<'g> {
        let time = period.time;
        let (scope, clock) = (self.scope, self.system.clock);
        if self.system.integrator.is_adaptive() {
            let length = (scope.parameter(time) / clock.dt).min(MAX_STEPS as f64);
            return RefractoryState::Timed {
                until: scope.state(0.0),
                length,
            };
        }
        let steps =
            scope.computed(move |instance| clock.round(instance.value(time)).min(MAX_STEPS) as u32);
        let since_end = scope.state(0);
        RefractoryState::Counted {
            since_end,
            is_on: scope.local(since_end.get().below(0)),
            steps,
            lasts: !steps.equals(0) | scope.value(period.is_known_to_last),
        }
    }

    fn is_refractory(&self, threshold: &ThresholdState<'g>) -> Flag<'g> {
        match threshold.refractory {
            Some(RefractoryState::Counted { is_on, .. }) => is_on.get(),
            Some(RefractoryState::Timed { until, .. }) => {
                until.get().above(self.step_input.start.time.share)
            }
            None => self.scope.value(false),
        }
    }

    /// Whether the condition holds, and neither `is_barred` nor the refractory period does.
    fn holds(&self, threshold: &ThresholdState<'g>, is_barred: Flag<'g>) -> Flag<'g> {
        self.is_met(threshold) & !(is_barred | self.is_refractory(threshold))
    }

    fn is_met(&self, threshold: &ThresholdState<'g>) -> Flag<'g> {
        let states = self.states();
        (self
            .system
            .environment(self.scope, &states, &self.step_input.start))
        .holds(threshold.condition)
    }

    fn is_first_instant(&self) -> Flag<'g> {
        self.scope.clock().equals(0.0) & self.step_input.start.time.share.is(0.0)
    }

    /// For each state, whether a refractory period keeps it from changing. That of the `ignored`
    /// event does not count.
    pub fn held(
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
}
