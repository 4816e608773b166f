//! Finds what a system may do otherwise than its author meant, before it runs.

use super::events::{ARRIVALS, Assignment, AssignmentKind, Event, Trigger};
use super::names::Symbol;
use super::system::System;
use crate::config::{Expression, Operator};
use crate::display::number;
use crate::measures::Window;
use crate::simulation::{Clock, Formula, Resolved, Setup, TIME, Vocabulary};
use crate::sweep::Slot;

/// Under a shorter `time_unit`, a bare refractory time of so many s was hardly meant in s.
const LONG_REFRACTORY: f64 = 0.2;

impl System {
    /// Warns of doubtful events, and tells `setup` what rounding may do. A run takes up the `whole`
    /// window.
    pub fn lint(&self, setup: &mut Resolved, whole: &Window) {
        for event in &self.events {
            event.warn_of_lost_arrivals(setup, &self.vocabulary, self.clock);
            self.warn_of_long_times(setup, event, whole);
            self.warn_of_held_derivatives(setup, event);
        }
        let risks = setup.rounding.get_or_insert_default();
        risks.dt = self.clock.dt;
        risks.has_threshold |= self.has_threshold();
        if let Some(formula) = self.drifting() {
            risks.drifting = Some(self.vocabulary.place(formula).clone());
        }
    }

    fn warn_of_held_derivatives(&self, setup: &mut Setup, event: &Event) {
        let Trigger::When { held, .. } = &event.trigger else {
            return;
        };
        for name in held
            .iter()
            .map(|&state| format!("d{}/dt", self.states[state].name))
        {
            if self.symbols.contains_key(&name) {
                let path = &event.path;
                setup.warn(format!(
                    "`{name}` in an expression is the right side of its line, even while `{path}` holds that state"
                ));
            }
        }
    }

    fn warn_of_long_times(&self, setup: &mut Resolved, event: &Event, whole: &Window) {
        let (path, space) = (&event.path, &setup.space);
        let few = space.few_instances();
        let instances = || (0..few.len()).map(|position| few.instance(position));
        let end = |instance| self.clock.time(whole(instance)[1]);
        let run = instances().map(end).fold(0.0, f64::max);
        let late = |slots: &[Slot], key: &str| {
            let mut times = instances().flat_map(|instance| {
                (slots.iter()).map(move |&slot| (instance.value(slot), instance))
            });
            let (time, instance) = times.find(|&(time, instance)| {
                time.is_finite() && self.clock.round(time) >= whole(instance)[1]
            })?;
            Some(format!(
                "`{path}.{key}` has {} s, which is too late for a run that ends at {} s",
                number(time),
                number(end(instance))
            ))
        };
        let long = |slot: Slot, key: &str, limit: f64| {
            let time = space.extent(slot)[1];
            (event.has_bare_time && time.is_finite() && time > limit).then(|| {
                format!(
                    "`{path}.{key}` is {} s, in a run of {} s; write it with its unit",
                    number(time),
                    number(run)
                )
            })
        };
        let doubt = match &event.trigger {
            Trigger::At(times) => late(times, "at"),
            Trigger::Every { period, start, .. } => {
                late(start.as_slice(), "start").or_else(|| long(*period, "every", run))
            }
            Trigger::When {
                refractory: Some(period),
                ..
            } => {
                let limit = if self.time_unit < 1.0 {
                    LONG_REFRACTORY
                } else {
                    run
                };
                long(period.time, "refractory", limit.min(run))
            }
            _ => None,
        };
        if let Some(doubt) = doubt {
            setup.warn(doubt + "; a bare time is in s, whatever `time_unit` says");
        }
    }

    /// A formula that takes the phase of what may grow without end, or stores a clock.
    fn drifting(&self) -> Option<Formula> {
        let slope_of = |symbol: Symbol| match symbol {
            // A phase that an event wraps still drifts, unless some state pulls it back.
            Symbol::State(state) => self.states[state].slope.filter(|&slope| {
                self.assignments().all(|one| one.state != state)
                    || self.states_in(&self.vocabulary[slope]).is_empty()
            }),
            _ => None,
        };
        let loses_phase = |part: &Expression| {
            let Expression::Apply(
                operator @ (Operator::Sin | Operator::Cos | Operator::Floor),
                angle,
            ) = part
            else {
                return false;
            };
            let (angle, read) = (&angle[0], self.symbols_in(&angle[0]));
            let is_timed = read.contains(&Symbol::Time) || read.contains(&Symbol::Elapsed);
            // The host computes what depends on the time alone, and a steady phase is counted exactly.
            let is_exact = angle
                .names()
                .iter()
                .all(|name| matches!(self.symbols.get(*name), Some(Symbol::Time)))
                && !self.integrator.is_adaptive()
                || *operator != Operator::Floor && self.steady_angle(angle).is_some();
            is_timed && !is_exact || read.into_iter().any(|symbol| slope_of(symbol).is_some())
        };
        let is_clock = |symbol| {
            let is_reset = self
                .assignments()
                .any(|one| Symbol::State(one.state) == symbol);
            let is_steady = |slope| self.states_in(&self.vocabulary[slope]).is_empty();
            !is_reset && slope_of(symbol).is_some_and(is_steady)
        };
        // Each addition to a stored time is rounded.
        let is_summed = |name: &&String| {
            let adds = |one: &Assignment| {
                one.change == AssignmentKind::Add && self.states[one.state].slope.is_none()
            };
            self.assignments()
                .any(|one| self.states[one.state].name == **name && adds(one))
        };
        let loses_time = |part: &Expression| match part {
            Expression::Apply(Operator::Subtract, sides) => {
                sides[0] == Expression::variable(TIME) && sides[1].names().iter().any(is_summed)
            }
            _ => false,
        };
        let loses_digits = |&formula: &Formula| {
            let mut parts = self.vocabulary[formula].parts();
            parts.any(|part| loses_phase(part) || loses_time(part))
        };
        let stores_clock = |&formula: &Formula| {
            let read = self.symbols_in(&self.vocabulary[formula]);
            read.into_iter().any(is_clock)
        };
        let mut stored = self.assignments().map(|one| one.formula);
        let found = self.vocabulary.all().find(loses_digits);
        found.or_else(|| stored.find(stores_clock))
    }
}

impl Event {
    /// Warns if a `poisson` event at a fixed rate often has several arrivals in a step, but adds as
    /// if it had one.
    fn warn_of_lost_arrivals(&self, setup: &mut Resolved, vocabulary: &Vocabulary, clock: Clock) {
        const UNNOTICED: f64 = 0.02;

        let Trigger::Poisson(rate) = self.trigger else {
            return;
        };
        let adds =
            |one: &Assignment| matches!(one.change, AssignmentKind::Add | AssignmentKind::Subtract);
        let counts = |one: &Assignment| vocabulary[one.formula].uses(ARRIVALS);
        if !self.assignments.iter().any(adds) || self.assignments.iter().any(counts) {
            return;
        }
        let rates = vocabulary.values(rate, &setup.space).unwrap_or_default();
        let mean = rates.into_iter().reduce(f64::max).unwrap_or(0.0) * clock.dt;
        // `do` runs in the share 1 - exp(-mean) of the steps.
        let lost = 1.0 + (-mean).exp_m1() / mean;
        if lost > UNNOTICED {
            setup.warn(format!(
                "`{}.do` runs once for all arrivals of a step, and so misses up to {:.0} % of them; multiply by `{ARRIVALS}`, or shorten `dt`",
                self.path,
                100.0 * lost
            ));
        }
    }
}
