//! How well a prediction matches an observed signal, in the samples that were fitted and in those that
//! were held out.

use super::likelihood::{Likelihood, Nuisance, fitted};
use crate::analysis::statistics::{Moments, deviation};
use crate::protocols::recorded::{Noise, Trial};

pub struct Scores {
    /// `None` if there is no such sample.
    pub train: Option<Score>,
    pub test: Option<Score>,
    /// The r that a perfect model would reach. NaN unless some trials have the same inputs.
    pub ceiling: f64,
}

#[derive(Clone, Copy)]
pub struct Score {
    pub rmse: f64,
    pub r: f64,
    pub log_likelihood: f64,
    pub noise: Nuisance,
}

impl Scores {
    /// Held-out samples are judged under the noise of the fitted ones, if there are any.
    pub fn new(noise: Noise, trials: &[Trial], signal: usize, predicted: &[Vec<f64>]) -> Self {
        let predicted = &Vec::from_iter(predicted.iter().map(Vec::as_slice));
        let score = |counts: fn(&Trial, usize) -> bool, known: Option<Nuisance>| {
            let chosen = |trial: &Trial| Trial {
                inputs: Vec::new(),
                observed: vec![trial.observed[signal].clone()],
                weights: (0..trial.len())
                    .map(|at| f64::from(counts(trial, at)))
                    .collect(),
                is_held_out: Vec::new(),
                averaged: trial.averaged,
            };
            let trials = Vec::from_iter(trials.iter().map(chosen));
            let likelihood =
                Some(Likelihood::new(noise, &trials, 0)).filter(|one| one.count > 0)?;
            let pairs = || {
                trials.iter().zip(predicted).flat_map(|(trial, model)| {
                    fitted(trial).map(|at| (model[at], trial.observed[0][at]))
                })
            };
            let noise = known.unwrap_or_else(|| likelihood.of_traces(&trials, predicted));
            let squares: f64 = pairs().map(|(model, seen)| (model - seen).powi(2)).sum();
            Some(Score {
                rmse: (squares / likelihood.count as f64).sqrt(),
                r: Moments::from_iter(pairs()).correlation(),
                log_likelihood: likelihood.log(&trials, predicted, noise),
                noise,
            })
        };
        let train = score(Trial::is_fitted, None);
        let test = score(
            |trial, at| trial.is_held_out[at],
            train.map(|score| score.noise),
        );
        Self {
            train,
            test,
            ceiling: ceiling(trials, signal),
        }
    }
}

/// The root of the share of a trial's variance that repeats have in common (Sahani & Linden 2003).
fn ceiling(trials: &[Trial], signal: usize) -> f64 {
    let mut groups: Vec<Vec<&Trial>> = Vec::new();
    for trial in trials {
        match groups
            .iter_mut()
            .find(|group| group[0].len() == trial.len() && group[0].inputs == trial.inputs)
        {
            Some(group) => group.push(trial),
            None => groups.push(vec![trial]),
        }
    }
    let (mut common, mut total) = (0.0, 0.0);
    for group in groups.iter().filter(|group| group.len() > 1) {
        let counts = |&at: &usize| {
            group
                .iter()
                .all(|trial| trial.is_fitted(at) || trial.is_held_out[at])
        };
        let samples = Vec::from_iter((0..group[0].len()).filter(counts));
        let power = |value: &dyn Fn(usize) -> f64| {
            let values = Vec::from_iter(samples.iter().copied().map(value));
            deviation(&values).powi(2) * values.len() as f64
        };
        let of_one = |trial: &&Trial| power(&|at| trial.observed[signal][at]);
        let of_sum = power(&|at| group.iter().map(|trial| trial.observed[signal][at]).sum());
        let apart: f64 = group.iter().map(of_one).sum();
        common += (of_sum - apart) / (group.len() - 1) as f64;
        total += apart;
    }
    (common / total).clamp(0.0, 1.0).sqrt()
}
