//! Extended recursive least squares: a filter that changes in time (Lesica & Stanley 2006).

#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

use super::data::{Data, Trial, samples};
use super::statistics::{deviation, dot, mean};
use crate::config::{Item, Section, Unit};
use crate::display::counted;
use crate::error::Result;

pub const DEFAULT_Q: f64 = 1e-3;
const MAX_LAGS: u64 = 500;
/// The estimates after all frames may hold this many numbers.
const MAX_NUMBERS: usize = 1 << 26;

#[derive(Clone, Copy)]
pub struct ErlsSettings {
    /// Samples per frame.
    pub hold: usize,
    pub lags: usize,
    /// The variance that each frame adds to each weight.
    q: f64,
    /// Replaces `q` for `switch_frames` after the condition changes.
    q_switch: f64,
    switch_frames: usize,
    /// The variance of each weight at the start.
    delta: f64,
    offset: bool,
    pub rectifier: bool,
}

impl ErlsSettings {
    pub const KEYS: &[&str] = &[
        "lags",
        "q",
        "q_switch",
        "switch_duration",
        "delta",
        "offset",
        "rectifier",
    ];

    /// Reads the settings for data of `frames` frames in all, each of `hold` samples.
    pub fn read(section: Section, dt: f64, hold: usize, frames: usize) -> Result<Self> {
        Self::read_with_q(section, dt, hold, frames, DEFAULT_Q)
    }

    /// The same, with another default for `q`.
    pub fn read_with_q(
        section: Section,
        dt: f64,
        hold: usize,
        frames: usize,
        q: f64,
    ) -> Result<Self> {
        let lags = section.get_or("lags", 10, |item| item.count(1..=MAX_LAGS))? as usize;
        let refuse = |advice: String| {
            let problem = format!("does not suit {}", counted(frames as u64, "frame"));
            Err(section.error_at("lags", problem, advice))
        };
        if lags >= frames {
            return refuse("expected fewer lags than frames".to_owned());
        }
        if frames.saturating_mul(lags) > MAX_NUMBERS {
            return refuse(format!("frames times lags must be at most {MAX_NUMBERS}"));
        }
        let variance = |item: &Item| item.non_negative(Unit::One);
        let q = section.get_or("q", q, variance)?;
        let duration = section.get_or("switch_duration", 0.3, |item| {
            item.non_negative(Unit::Second)
        })?;
        Ok(Self {
            hold,
            lags,
            q,
            q_switch: section.get_or("q_switch", 10.0 * q, variance)?,
            switch_frames: samples(duration, dt * hold as f64),
            delta: section.get_or("delta", 1e-4, |item| item.positive(Unit::One))?,
            offset: section.get_or("offset", true, Item::flag)?,
            rectifier: section.get_or("rectifier", true, Item::flag)?,
        })
    }

    /// These settings for an estimate that knows nothing at the start.
    pub(super) fn vague(self) -> Self {
        Self { delta: 1.0, ..self }
    }
}

/// The estimate after each frame, through one trial after another.
pub struct Estimates {
    /// The number of weights in a filter.
    taps: usize,
    /// The filter after each frame, by frame and then lag, per unit of the stimulus.
    pub filters: Vec<f64>,
    /// The offset after each frame. It is 0 if the settings leave the offset out.
    pub offsets: Vec<f64>,
}

impl Estimates {
    /// The gain in each frame: the filter's projection on the direction of the mean filter. Unlike
    /// the norm, noise does not inflate it.
    pub fn gains(&self) -> Vec<f64> {
        let mean_tap = |tap| mean(self.filters.iter().skip(tap).step_by(self.taps));
        let shape: Vec<f64> = (0..self.taps).map(mean_tap).collect();
        let norm = dot(&shape, &shape).sqrt().max(f64::MIN_POSITIVE);
        let filters = self.filters.chunks(self.taps);
        filters.map(|filter| dot(filter, &shape) / norm).collect()
    }
}

#[derive(Clone)]
struct Frame {
    /// The mean response. It is `None` outside the training data, where the estimate stands still.
    rate: Option<f64>,
    q: f64,
}

/// Runs ERLS over all trials. The stimulus is first brought to mean 0 and SD 1, because q is in
/// absolute units.
pub fn track(data: &Data, settings: ErlsSettings) -> Estimates {
    let means = |trial: &Trial| {
        let frames = trial.stimulus.chunks(settings.hold);
        DMatrix::from_iterator(1, frames.len(), frames.map(mean))
    };
    let mut inputs = Vec::from_iter(data.trials.iter().map(means));
    let stimulus = || inputs.iter().flatten();
    let (centre, spread) = (mean(stimulus()), deviation(stimulus()));
    for value in inputs.iter_mut().flatten() {
        *value = (*value - centre) / spread;
    }
    follow(data, settings, &inputs, &[spread], 1, None)
}

/// `inputs` has a column for each frame of each trial, whose rows are in units of `spreads`. The
/// estimate is kept after the last frame, and after `every` so many before it. It begins at 0, or
/// where an `earlier` pass has ended.
pub(super) fn follow(
    data: &Data,
    settings: ErlsSettings,
    inputs: &[DMatrix<f64>],
    spreads: &[f64],
    every: usize,
    earlier: Option<Estimates>,
) -> Estimates {
    let trials = frames(data, settings);
    let mut left: usize = trials.iter().map(Vec::len).sum();
    let channels = spreads.len();
    let taps = settings.lags * channels;
    let size = taps + usize::from(settings.offset);
    let mut estimate = DVector::zeros(size);
    if let Some(Estimates {
        filters, offsets, ..
    }) = earlier
    {
        let scaled = filters[filters.len() - taps..]
            .iter()
            .zip(spreads.iter().cycle())
            .map(|(tap, spread)| tap * spread);
        estimate = DVector::from_iterator(size, scaled.chain(offsets.last().copied()));
    }
    let mut k = DMatrix::identity(size, size) * settings.delta;
    let mut ks = DVector::zeros(size);
    let mut estimates = Estimates {
        taps,
        filters: Vec::with_capacity(left.div_ceil(every) * taps),
        offsets: Vec::new(),
    };
    for (trial, inputs) in trials.iter().zip(inputs) {
        // The last `lags` frames, the newest first, and a 1 for the offset.
        let mut s = DVector::from_fn(size, |index, _| f64::from(index == taps));
        for (frame, input) in trial.iter().zip(inputs.as_slice().chunks(channels)) {
            s.as_mut_slice().copy_within(..taps - channels, channels);
            s.as_mut_slice()[..channels].copy_from_slice(input);
            if let Some(rate) = frame.rate {
                let linear = s.dot(&estimate);
                let predicted = if settings.rectifier {
                    linear.max(0.0)
                } else {
                    linear
                };
                k.mul_to(&s, &mut ks);
                let weight = 1.0 / (s.dot(&ks) + 1.0);
                estimate.axpy(weight * (rate - predicted), &ks, 1.0);
                k.ger(-weight, &ks, &ks, 1.0);
                (0..size).for_each(|index| k[(index, index)] += frame.q);
            }
            left -= 1;
            if left.is_multiple_of(every) {
                let (filter, offset) = estimate.as_slice().split_at(taps);
                let unscaled = filter
                    .iter()
                    .zip(spreads.iter().cycle())
                    .map(|(tap, spread)| tap / spread);
                estimates.filters.extend(unscaled);
                estimates.offsets.push(*offset.first().unwrap_or(&0.0));
            }
        }
    }
    estimates
}

/// The frames of each trial. A frame belongs to the epoch in force at its start.
fn frames(data: &Data, settings: ErlsSettings) -> Vec<Vec<Frame>> {
    let ErlsSettings { hold, q, .. } = settings;
    let of_trial =
        |trial: &Trial| vec![Frame { rate: None, q }; trial.stimulus.len().div_ceil(hold)];
    let mut trials: Vec<Vec<Frame>> = data.trials.iter().map(of_trial).collect();
    for epoch in &data.training {
        let indices = epoch.in_frames(hold);
        let responses = data.trials[epoch.trial].response.chunks(hold);
        for (index, response) in indices.clone().zip(responses.skip(indices.start)) {
            trials[epoch.trial][index].rate = Some(mean(response));
        }
    }
    for (before, run) in data.runs.iter().zip(data.runs.iter().skip(1)) {
        if before.condition != run.condition {
            for index in run.in_frames(hold).take(settings.switch_frames) {
                trials[run.trial][index].q = settings.q_switch;
            }
        }
    }
    trials
}
