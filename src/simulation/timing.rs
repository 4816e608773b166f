//! Reads the times of a protocol, and warns of those that whole steps cannot give.

use super::clock::{Clock, Length, MAX_STEPS};
use super::setting::Setting;
use super::setup::{Resolved, Setup};
use crate::config::{Item, Unit};
use crate::display::number;
use crate::error::Result;
use crate::sweep::Slot;

/// Rounding may change a time by this share without a warning.
const UNNOTICED: f64 = 0.01;

pub const CYCLES: Setting =
    Setting::new("cycles", "how often the stimulus is gone through").or(1.0);

impl Setup<'_> {
    pub fn clock(&self) -> Result<Clock> {
        Ok(Clock {
            dt: self.time("dt")?,
        })
    }

    pub fn cycles(&self) -> Result<usize> {
        self.count("cycles", MAX_STEPS as u64)
    }

    /// Reads a duration that will be added to a running total. It must be at least half a step.
    pub fn length(&mut self, clock: Clock, item: &Item) -> Result<Length> {
        self.read_length(clock, item, Rounding::OfTotal)
    }

    /// Reads a duration, and rounds it to whole steps on its own.
    pub fn whole_steps(&mut self, clock: Clock, item: &Item) -> Result<usize> {
        Ok(self.read_length(clock, item, Rounding::Alone)?.nearest())
    }

    fn read_length(&mut self, clock: Clock, item: &Item, rounding: Rounding) -> Result<Length> {
        let time = item.positive(Unit::Second)?;
        let length =
            bounded(clock, time).map_err(|(problem, advice)| item.error(problem, advice))?;
        self.warn_of_rounding(clock, &item.path, time, rounding);
        Ok(length)
    }

    /// A setting that is a duration, and may be left at its default.
    pub fn length_of(&mut self, clock: Clock, name: &str, rounding: Rounding) -> Result<Length> {
        let time = self.time(name)?;
        let refuse = |(problem, advice)| self.protocol.error_at(name, problem, advice);
        let length = bounded(clock, time).map_err(refuse)?;
        self.warn_of_rounding(clock, &format!("protocol.{name}"), time, rounding);
        Ok(length)
    }

    /// The number of steps in a run of this length. If there are too many, the error points at the
    /// setting `blamed`.
    pub fn total(&self, length: Length, blamed: &str) -> Result<usize> {
        let total = length.nearest();
        let problem = "makes too long a run";
        let advice = format!("the limit is {MAX_STEPS} steps");
        match self.protocol.get(blamed) {
            _ if total <= MAX_STEPS => Ok(total),
            Some(item) => Err(item.error(problem, advice)),
            None => Err(self.protocol.error(problem, advice)),
        }
    }

    /// Warns if whole steps change the duration `time` noticeably, and returns whether it warned.
    pub fn warn_of_rounding(
        &mut self,
        clock: Clock,
        name: &str,
        time: f64,
        rounding: Rounding,
    ) -> bool {
        let length = clock.length(time);
        let outcomes = match rounding {
            Rounding::To(steps) => vec![steps],
            Rounding::OfTotal if !length.is_whole() => vec![length.floor(), length.floor() + 1],
            _ => vec![length.nearest()],
        };
        let is_changed =
            |&steps: &usize| (clock.time(steps) - time).abs() > UNNOTICED * time * (1.0 + 1e-9);
        if !time.is_finite() || length.nearest() > MAX_STEPS || !outcomes.iter().any(is_changed) {
            return false;
        }
        let used: Vec<String> = outcomes
            .iter()
            .map(|&steps| number(clock.time(steps)))
            .collect();
        self.warn(format!(
            "`{name}` is {} s, but in whole steps of {} s that duration becomes {} s; choose a `dt` that divides it",
            number(time),
            number(clock.dt),
            used.join(" or ")
        ));
        true
    }
}

impl Resolved<'_> {
    /// Like [`Setup::warn_of_rounding`] for a parameter, of which it reports only the first
    /// affected value.
    pub fn warn_of_rounding_in(
        &mut self,
        clock: Clock,
        name: &str,
        slot: Slot,
        rounding: Rounding,
    ) {
        // The values of a fit's free parameter are not the user's choice.
        if self.is_searched && self.space.fixed_value(slot).is_none() {
            return;
        }
        let mut times = Vec::new();
        self.space
            .survey(&[slot], |instance| times.push(instance.value(slot)));
        times
            .into_iter()
            .any(|time| self.warn_of_rounding(clock, name, time, rounding));
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    /// The duration is rounded to the nearest number of steps.
    Alone,
    /// Both ends go to their nearest steps, so the duration comes out a little shorter or longer.
    OfTotal,
    /// The duration is already known to come out as this many steps.
    To(usize),
}

fn bounded(clock: Clock, time: f64) -> Result<Length, (&'static str, String)> {
    let length = clock.length(time);
    match length.nearest() {
        0 => {
            let advice = format!("expected at least dt, which is {} s", number(clock.dt));
            Err(("is shorter than a step", advice))
        }
        1..=MAX_STEPS => Ok(length),
        _ => Err(("is too long", format!("the limit is {MAX_STEPS} steps"))),
    }
}
