//! The input of every analysis: trials of stimulus and response, divided into conditions.

use std::borrow::Cow;
use std::ops::Range;

use crate::config::{Section, Unit};
use crate::error::Result;

/// More conditions than this are refused: the joint fits grow with the cube of their number.
pub const MAX_CONDITIONS: usize = 64;

/// A stimulus and a response, divided into conditions.
pub struct Data<'a> {
    /// Seconds per sample.
    pub dt: f64,
    /// The stimulus changes only at multiples of this many samples.
    pub hold: usize,
    pub trials: Vec<Trial<'a>>,
    /// The number of conditions.
    pub conditions: usize,
    /// Every stretch of one condition, in order of time. They tile the trials.
    pub runs: Vec<Epoch>,
    /// The parts of the runs that models are fitted to.
    pub training: Vec<Epoch>,
    /// The parts of the runs that models are tested on. What is in neither list is skipped.
    pub held_out: Vec<Epoch>,
}

/// Two signals of one length. The stimulus counts as 0 before its start.
pub struct Trial<'a> {
    pub stimulus: Cow<'a, [f64]>,
    pub response: Cow<'a, [f64]>,
}

/// Consecutive samples of one trial and one condition.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Epoch {
    pub trial: usize,
    pub samples: Range<usize>,
    pub condition: usize,
}

impl Epoch {
    /// All of each trial, as one condition.
    pub fn whole_trials(lengths: impl Iterator<Item = usize>) -> Vec<Self> {
        let whole = |(trial, length)| Self {
            trial,
            samples: 0..length,
            condition: 0,
        };
        lengths.enumerate().map(whole).collect()
    }

    /// The part that lies within `samples`, if any does.
    pub fn within(&self, samples: Range<usize>) -> Option<Self> {
        let samples = self.samples.start.max(samples.start)..self.samples.end.min(samples.end);
        (!samples.is_empty()).then_some(Self { samples, ..*self })
    }

    /// The frames of `hold` samples that start within it.
    pub fn in_frames(&self, hold: usize) -> Range<usize> {
        self.samples.start.div_ceil(hold)..self.samples.end.div_ceil(hold)
    }

    /// The part at these `offsets` from the epoch's start, if it reaches that far.
    pub fn part(&self, offsets: Range<usize>) -> Option<Self> {
        let start = self.samples.start;
        self.within(start.saturating_add(offsets.start)..start.saturating_add(offsets.end))
    }
}

impl<'a> Data<'a> {
    /// Data that are all for training.
    pub fn new(
        dt: f64,
        hold: usize,
        trials: Vec<Trial<'a>>,
        conditions: usize,
        runs: Vec<Epoch>,
    ) -> Self {
        Self {
            dt,
            hold,
            trials,
            conditions,
            training: runs.clone(),
            held_out: Vec::new(),
            runs,
        }
    }

    /// The number of samples in each trial.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.trials.iter().map(|trial| trial.response.len())
    }

    /// The number of samples in the longest trial.
    pub fn longest(&self) -> usize {
        self.lengths().max().unwrap_or(0)
    }

    pub fn stimulus(&self, epoch: &Epoch) -> &[f64] {
        &self.trials[epoch.trial].stimulus[epoch.samples.clone()]
    }

    pub fn response(&self, epoch: &Epoch) -> &[f64] {
        &self.trials[epoch.trial].response[epoch.samples.clone()]
    }
}

/// The epochs of one condition.
pub fn of_condition(epochs: &[Epoch], condition: usize) -> impl Iterator<Item = &Epoch> + Clone {
    epochs
        .iter()
        .filter(move |epoch| epoch.condition == condition)
}

/// A duration as the nearest number of samples.
pub fn samples(duration: f64, dt: f64) -> usize {
    (duration / dt).round() as usize
}

/// The share of the data that is held out.
pub fn read_holdout(section: Section) -> Result<f64> {
    section.get_or("holdout", 0.0, |item| {
        match item.non_negative(Unit::One)? {
            share if share < 1.0 => Ok(share),
            _ => Err(item.expected("a fraction below 1, such as 0.2")),
        }
    })
}
