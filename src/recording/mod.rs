//! A user's own stimulus and response, as `[recording]` describes them.

pub mod analyses;
mod formats;
mod sampling;
mod signal;
mod spans;
#[cfg(test)]
mod tests;

use self::sampling::Clock;
use self::signal::{Signal, Signals};
use crate::analysis::data::{Data, Trial};
use crate::analysis::ln;
use crate::analysis::statistics::deviation;
use crate::config::{InputFiles, Section};
use crate::error::Result;
use crate::format::counted;

const KEYS: &[&str] = &[
    "file",
    "stimulus",
    "condition",
    "trial",
    "trials",
    "dt",
    "frame",
    "stimulus_kind",
    "units",
    "spike_unit",
    "spike_start",
    "skip",
    "holdout",
];
/// One of these names a cell's response.
const RESPONSE_KEYS: &[&str] = &["response", "spikes"];

pub struct Recording {
    /// The stimulus is centred, and sampled as the response is. Spikes become a rate.
    pub data: Data<'static>,
    /// The value of each condition, ascending. With no `condition`, a single 0.
    pub conditions: Vec<f64>,
    /// Of the response.
    pub units: String,
}

impl Recording {
    pub fn load(section: Section, files: &mut InputFiles) -> Result<Self> {
        section.allow_only(&[KEYS, RESPONSE_KEYS].concat())?;
        Self::of_cell(section, section, &mut Signals::new(section, files))
    }

    /// `cell` names the response, and `section` all the rest.
    fn of_cell<'a>(
        section: Section<'a>,
        cell: Section<'a>,
        signals: &mut Signals<'a>,
    ) -> Result<Self> {
        let mut stimulus = signals.read(section.require("stimulus")?, None)?.finite()?;
        sampling::centre(section, &mut stimulus)?;
        let (clock, response) = read_response(section, cell, signals, &stimulus)?;
        let lengths: Vec<usize> = response.trials.iter().map(Vec::len).collect();
        let condition = section.get_or("condition", None, |item| {
            let condition = match spans::taking_turns(item, &lengths, clock.dt)? {
                Some(condition) => condition,
                None => signals.read(item, Some(&stimulus))?.finite()?,
            };
            check_trials(&condition, &response)?;
            Ok(Some(condition))
        })?;
        let (conditions, runs) = spans::runs(condition.as_ref(), &stimulus, &lengths, clock)?;
        let [training, held_out] = spans::split(section, &runs, &lengths, clock.dt)?;
        let stored_units = response.units.as_deref().unwrap_or("1");
        let units = section
            .get_or("units", stored_units, |item| item.text())?
            .to_owned();
        let trial = |(index, response): (usize, Vec<f64>)| Trial {
            stimulus: clock.held(stimulus.trial(index), response.len()).into(),
            response: response.into(),
        };
        let trials: Vec<Trial> = response.trials.into_iter().enumerate().map(trial).collect();
        let data = Data {
            dt: clock.dt,
            hold: sampling::hold(trials.iter().map(|trial| &*trial.stimulus)),
            trials,
            conditions: conditions.len(),
            runs,
            training,
            held_out,
        };
        Ok(Self {
            data,
            conditions,
            units,
        })
    }

    /// The number of samples in each trial.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.data.trials.iter().map(|trial| trial.response.len())
    }

    /// How well an LN model predicts the held-out samples. NaN if there are none.
    pub fn ln_r_test(&self, lags: usize, basis: usize) -> f64 {
        let bins = ln::Settings::DEFAULT_BINS;
        let longest = self.lengths().max().unwrap_or(0);
        if !(1..=ln::Settings::most_lags(self.data.hold, longest)).contains(&lags) {
            return f64::NAN;
        }
        ln::analyse(&self.data, ln::Settings { lags, basis, bins }).r_test
    }
}

/// The response with one value per sample.
fn read_response<'a>(
    section: Section<'a>,
    cell: Section<'a>,
    signals: &mut Signals<'a>,
    stimulus: &Signal,
) -> Result<(Clock, Signal<'a>)> {
    let spikes = cell.get("spikes");
    let Some(item) = cell.get("response").xor(spikes) else {
        let advice = "name a sampled signal with `response`, or spike times with `spikes`";
        return Err(cell.error("needs either `response` or `spikes`", advice));
    };
    let mut response = signals.read(item, Some(stimulus))?.finite()?;
    check_trials(stimulus, &response)?;
    let clock = Clock::read(section, stimulus, &response)?;
    if spikes.is_some() {
        response.trials = clock.rates(section, stimulus, &response)?;
        response.units = Some("Hz".to_owned());
    } else {
        clock.check_lengths(stimulus, &response)?;
    }
    if deviation(response.trials.iter().flatten()) == 0.0 {
        let problem = if spikes.is_some() {
            "holds no spike"
        } else {
            "is constant"
        };
        return Err(item.error(problem, "there is nothing to analyse"));
    }
    Ok((clock, response))
}

/// A signal has as many trials as the response, or one that is repeated.
fn check_trials(signal: &Signal, response: &Signal) -> Result<()> {
    let (found, expected) = (signal.trials.len(), response.trials.len());
    if found == 1 || found == expected {
        return Ok(());
    }
    Err(signal.item.error(
        format!(
            "has {found} trials, but `{}` has {}",
            response.item.path,
            counted(expected as u64, "trial")
        ),
        "expected as many, or one for all; `trials` says whether they are rows or columns",
    ))
}
