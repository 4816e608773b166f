//! A user's own stimulus and response, as `[recording]` describes them.
//!
//! `signal` picks the numbers of each trial from the files. `clock` and `alignment` put the frames
//! of the stimulus and the samples of the response on one time base. `epochs` divides the samples by
//! condition, and into training and held-out data. `analyses` works on the finished [`Recording`].
//! `named` reads one of a fit's `[[recordings]]`, which may have any inputs, and `roles` divides
//! its samples.

mod alignment;
pub mod analyses;
mod clock;
mod epochs;
mod movie;
mod named;
mod response;
mod roles;
mod signal;
mod stimulus;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::clock::periods_before;
pub use self::named::{NamedRecording, ObservedSignal};
use self::response::Response;
use self::signal::SignalFiles;
use crate::analysis::data::{Data, Epoch, Trial};
use crate::analysis::field::Movie;
use crate::config::{InputFiles, Section, Unit};
use crate::display::number;
use crate::error::Result;

/// The keys of `[recording]`, except those that name the response, which are in `response::KEYS`.
const KEYS: &[&str] = &[
    "file",
    "stimulus",
    "movie",
    "condition",
    "trial",
    "trials",
    "dt",
    "frame",
    "resample",
    "stimulus_kind",
    "stimulus_start",
    "crop",
    "units",
    "spike_unit",
    "skip",
    "holdout",
];

pub struct Recording {
    /// The stimulus is centred, and sampled as the response is. Spikes become a rate.
    pub data: Data<'static>,
    /// With a movie, the stimulus of `data` numbers its frames.
    pub movie: Option<Movie<'static>>,
    /// The mean number of samples between changes of the stimulus, which need not be whole.
    pub frame: f64,
    /// The value of each condition, ascending. With no `condition`, a single 0.
    pub conditions: Vec<f64>,
    /// The units of the response.
    pub units: String,
    /// Warnings about what was accepted, but may be a mistake.
    pub warnings: Vec<String>,
    /// The spikes per second that a response of 1 stands for.
    unit_rate: f64,
}

impl Recording {
    /// Loads a recording whose stimulus is uniform.
    pub fn load(section: Section, files: &mut InputFiles) -> Result<Self> {
        movie::refuse(section)?;
        Self::load_any(section, files)
    }

    fn load_any(section: Section, files: &mut InputFiles) -> Result<Self> {
        section.allow_only(&[KEYS, response::KEYS].concat())?;
        Self::of_cell(section, section, &mut SignalFiles::new(section, files))
    }

    /// Loads one cell's recording. The table `cell` names its response, and `section` has the other
    /// keys.
    fn of_cell<'a>(
        section: Section<'a>,
        cell: Section<'a>,
        signals: &mut SignalFiles<'a>,
    ) -> Result<Self> {
        let mut warnings = Vec::new();
        clock::check_times(section, &mut warnings)?;
        let (stimulus, movie) = match section.get("movie") {
            Some(item) => movie::read(section, item, signals, &mut warnings)
                .map(|(numbers, movie)| (numbers, Some(movie)))?,
            None => (stimulus::read(section, signals, &mut warnings)?, None),
        };
        let response = Response::read(section, cell, signals, &stimulus, &mut warnings)?;
        let (conditions, mut runs) = epochs::conditions(section, signals, &stimulus, &response)?;
        let clock = response.clock;
        let is_spikes = response.signal.item.name == "spikes";
        let trial = |(index, response): (usize, Vec<f64>)| Trial {
            stimulus: clock.stimulus(stimulus.trial(index), response.len()).into(),
            response: response.into(),
        };
        let responses = response.signal.trials.into_iter();
        let mut trials: Vec<Trial> = responses.enumerate().map(trial).collect();

        let (factor, dt) = read_resampling(section, &trials, clock.dt, is_spikes)?;
        let frame = stimulus::frame(&trials, clock.samples_per_frame()) / factor;
        // The mean of two frames' numbers stands for their blend, but that of more does not.
        let longest = frame.max(clock::ratio(clock.frame, dt));
        if movie.is_some() && longest < 1.0 - signal::ROUNDING {
            let problem = format!("changes within a sample of {} s", number(dt));
            let advice = "each frame must last at least `dt`, or `resample`";
            return Err(stimulus.item.error(problem, advice));
        }
        if factor > 1.0 {
            resample(&mut trials, &mut runs, factor);
        }
        if factor.fract() != 0.0 {
            // The old samples straddle the new edges, and would blur the edges of frames.
            let width = clock::ratio(clock.frame, dt).recip();
            for (index, trial) in trials.iter_mut().enumerate() {
                let frames = stimulus.trial(index);
                trial.stimulus = clock::averaged(frames, width, trial.response.len()).into();
            }
        }
        let hold = stimulus::hold(&trials);
        if let Some(observed) = &response.observed {
            (trials, runs) = keep_observed(&trials, &runs, observed, factor, hold);
            if trials.is_empty() {
                let problem = "names a unit that was not observed during the stimulus";
                return Err(cell.error(problem, "see `obs_intervals` in the file"));
            }
        }
        let lengths: Vec<usize> = trials.iter().map(|trial| trial.response.len()).collect();
        let [training, held_out] = epochs::split(section, &runs, &lengths, dt)?;
        Ok(Self {
            data: Data {
                dt,
                hold,
                trials,
                conditions: conditions.len(),
                runs,
                training,
                held_out,
            },
            movie,
            frame: frame.max(1.0),
            conditions,
            units: response.units,
            warnings,
            unit_rate: response.unit_rate,
        })
    }
}

/// The number of samples that the key `resample` averages into one, and the seconds that they last.
/// It must be whole for spikes, since a count cannot be shared between two bins.
fn read_resampling(
    section: Section,
    trials: &[Trial],
    dt: f64,
    is_spikes: bool,
) -> Result<(f64, f64)> {
    section.get_or("resample", (1.0, dt), |item| {
        if is_spikes {
            clock::read_multiple(item, dt)?;
        }
        let time = item.positive(Unit::Second)?;
        let factor = clock::ratio(time, dt);
        if factor < 1.0 {
            return Err(item.expected(format!("at least one sample, {} s", number(dt))));
        }
        if (trials.iter()).all(|trial| trial.response.len() as f64 <= factor) {
            return Err(item.expected("less than a trial"));
        }
        let is_whole = factor.fract() == 0.0;
        Ok((factor, if is_whole { factor * dt } else { time }))
    })
}

/// Averages every `factor` samples into one, which belongs to the run in force at its start.
fn resample(trials: &mut [Trial], runs: &mut Vec<Epoch>, factor: f64) {
    for trial in trials {
        for signal in [&mut trial.stimulus, &mut trial.response] {
            *signal = clock::downsample(signal, factor).into();
        }
    }
    for run in runs.iter_mut() {
        let Range { start, end } = run.samples;
        run.samples = periods_before(start, factor)..periods_before(end, factor);
    }
    runs.retain(|run| !run.samples.is_empty());
}

/// Makes a trial of each observed stretch, from its first whole frame of `hold` samples. `observed`
/// counts in the samples from before resampling by `factor`.
fn keep_observed(
    trials: &[Trial],
    runs: &[Epoch],
    observed: &[Vec<Range<usize>>],
    factor: f64,
    hold: usize,
) -> (Vec<Trial<'static>>, Vec<Epoch>) {
    let (mut kept, mut kept_runs) = (Vec::new(), Vec::new());
    for (index, (trial, stretches)) in trials.iter().zip(observed).enumerate() {
        for stretch in stretches {
            let start = periods_before(stretch.start, factor).next_multiple_of(hold);
            let samples = start..periods_before(stretch.end, factor);
            if samples.is_empty() {
                continue;
            }
            let of_trial = runs.iter().filter(|run| run.trial == index);
            let within = of_trial.filter_map(|run| run.within(samples.clone()));
            kept_runs.extend(within.map(|run| Epoch {
                trial: kept.len(),
                samples: run.samples.start - start..run.samples.end - start,
                condition: run.condition,
            }));
            kept.push(Trial {
                stimulus: trial.stimulus[samples.clone()].to_vec().into(),
                response: trial.response[samples].to_vec().into(),
            });
        }
    }
    (kept, kept_runs)
}
