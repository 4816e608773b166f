//! The likelihood of one observed signal, with its noise at the size that explains it best.

use std::f64::consts::TAU;

use statrs::function::gamma::ln_gamma;

use crate::analysis::statistics::{deviation, mean};
use crate::protocols::recorded::{Noise, Trial};

/// The SD of the noise counts as at least these shares of the signal's SD and of its level.
/// Rounding would otherwise seem to determine every parameter of a noise-free recording.
const LEAST_NOISE: [f64; 2] = [1e-4, 1e-6];
/// With a scale, the share of the variance that is left is resolved to this.
pub const RESOLVED_SHARE: f64 = 1e-7;
/// For an interval, that share counts as at least this.
const LEAST_SHARE: f64 = 1e-3;
/// A scaled output is constant if its variance is below the first of these, or below the second as a
/// share of its mean square, which f32 cannot resolve.
const CONSTANT: [f64; 2] = [1e-14, 1e-4];
/// A residual is divided by the root of at least this share of the mean count.
const LEAST_COUNT: f64 = 1e-6;
const MOST_CORRELATION: f64 = 0.99999;

pub struct Likelihood {
    noise: Noise,
    /// Which of a trial's observed signals it is about.
    signal: usize,
    /// The fitted samples, and their unbroken stretches.
    pub count: usize,
    stretches: usize,
    least_variance: f64,
    /// For a scale: the sums of the weights and of the weighted target in each trial.
    moments: Vec<[f64; 2]>,
}

/// What is inferred beside the model's parameters.
#[derive(Clone, Copy, Default)]
pub struct Nuisance {
    /// Minus twice the log likelihood, up to a constant.
    pub cost: f64,
    /// Of the part of the noise that is new in each sample, and the share of the last that it keeps.
    pub variance: f64,
    pub kept: f64,
    /// For a scale: the prediction is `offset + scale * (model - origin)`.
    pub scale: f64,
    pub offset: f64,
    pub origin: f64,
}

/// The positions of a trial's fitted samples.
pub fn fitted(trial: &Trial) -> impl Iterator<Item = usize> + Clone {
    (0..trial.len()).filter(|&at| trial.weights[at] > 0.0)
}

fn follows(trial: &Trial, at: usize) -> bool {
    trial.is_fitted(at.wrapping_sub(1))
}

impl Likelihood {
    pub fn new(noise: Noise, trials: &[Trial], signal: usize) -> Self {
        let values = || {
            trials
                .iter()
                .flat_map(|trial| fitted(trial).map(move |at| &trial.observed[signal][at]))
        };
        let starts = |trial: &Trial| fitted(trial).filter(|&at| !follows(trial, at)).count();
        let least_variance = match noise {
            Noise::Poisson => LEAST_COUNT * mean(values()),
            _ => (LEAST_NOISE[0] * deviation(values()) + LEAST_NOISE[1] * mean(values()).abs())
                .powi(2),
        };
        let moments = |trial: &Trial| match noise {
            Noise::Scaled { mean, spread } => {
                let target = fitted(trial)
                    .map(|at| trial.weights[at] * (trial.observed[signal][at] - mean) / spread);
                [trial.weights.iter().sum(), target.sum()]
            }
            _ => [0.0; 2],
        };
        Self {
            noise,
            signal,
            count: values().count(),
            stretches: trials.iter().map(starts).sum(),
            least_variance: least_variance.max(1e-60),
            moments: trials.iter().map(moments).collect(),
        }
    }

    /// `sums` are those of the [`Noise`] in each trial, and are empty for one that has not run.
    pub fn of_sums<'a>(&self, sums: impl Iterator<Item = &'a [f64]>) -> Nuisance {
        let (count, mut total, mut origin) = (self.count as f64, [0.0; 3], None);
        let mut add = |terms: &[f64]| {
            for (total, term) in total.iter_mut().zip(terms) {
                *total += term;
            }
        };
        for (sums, [weight, target]) in sums.zip(&self.moments) {
            add(sums);
            if let [sum, _, _, first] = *sums {
                // Takes the sums about the first value of the first trial.
                let shift = first - *origin.get_or_insert(first);
                add(&[
                    shift * weight,
                    shift * (2.0 * sum + shift * weight),
                    shift * target,
                ]);
            }
        }
        let gaussian = |squares: f64, kept: f64| {
            let variance = squares.max(0.0) / count + self.least_variance;
            let cost = count * ((TAU * variance).ln() + 1.0)
                - self.stretches as f64 * (1.0 - kept * kept).ln();
            Nuisance {
                cost,
                variance,
                kept,
                ..Nuisance::default()
            }
        };
        match (self.noise, total) {
            (Noise::Gaussian, [squares, ..]) => gaussian(squares, 0.0),
            (Noise::Autoregressive, [squares, ends, changes]) => {
                let kept = (2.0 * squares - ends - changes) / (2.0 * squares - ends);
                let kept = if kept.is_nan() {
                    0.0
                } else {
                    kept.clamp(-MOST_CORRELATION, MOST_CORRELATION)
                };
                gaussian(
                    (1.0 - kept).powi(2) * squares + kept * (1.0 - kept) * ends + kept * changes,
                    kept,
                )
            }
            (Noise::Poisson, [sum, ..]) => Nuisance {
                cost: 2.0 * sum,
                ..Nuisance::default()
            },
            (Noise::Scaled { mean, spread }, [level, square, product]) => {
                let variance = square - level * level;
                let slope = product / variance;
                let left = (1.0 - product * product / variance).max(0.0);
                let varies = variance > CONSTANT[0].max(CONSTANT[1] * square);
                Nuisance {
                    cost: if varies {
                        count * (left + RESOLVED_SHARE).ln()
                    } else {
                        f64::INFINITY
                    },
                    variance: spread * spread * left.max(LEAST_SHARE) / count,
                    kept: 0.0,
                    scale: spread * slope,
                    offset: mean - spread * slope * level,
                    origin: origin.unwrap_or(0.0),
                }
            }
        }
    }

    /// As [`Likelihood::of_sums`], from the model's values in each trial.
    pub fn of_traces(&self, trials: &[Trial], traces: &[&[f64]]) -> Nuisance {
        let sums = |(trial, model): (&Trial, &&[f64])| {
            let observed = &trial.observed[self.signal];
            let residual = |at: usize| model[at] - observed[at];
            let sum = |term: &dyn Fn(usize) -> f64| {
                fitted(trial)
                    .map(|at| trial.weights[at] * term(at))
                    .sum::<f64>()
            };
            match self.noise {
                _ if model.is_empty() => Vec::new(),
                Noise::Gaussian => vec![fitted(trial).map(|at| residual(at).powi(2)).sum()],
                Noise::Autoregressive => vec![
                    sum(&|at| residual(at).powi(2)),
                    sum(&|at| {
                        residual(at).powi(2)
                            * (f64::from(!follows(trial, at)) + f64::from(!trial.is_fitted(at + 1)))
                    }),
                    sum(&|at| {
                        if follows(trial, at) {
                            (residual(at) - residual(at - 1)).powi(2)
                        } else {
                            0.0
                        }
                    }),
                ],
                Noise::Poisson => vec![sum(&|at| {
                    log_poisson(observed[at], observed[at]) - log_poisson(observed[at], model[at])
                })],
                Noise::Scaled { mean, spread } => {
                    let add = |[level, square, product]: [f64; 3], at: usize| {
                        let (change, weight) = (model[at] - model[0], trial.weights[at]);
                        [
                            level + weight * change,
                            square + weight * change * change,
                            product + weight * change * (observed[at] - mean),
                        ]
                    };
                    let [level, square, product] = fitted(trial).fold([0.0; 3], add);
                    vec![level, square, product / spread, model[0]]
                }
            }
        };
        let sums = Vec::from_iter(trials.iter().zip(traces).map(sums));
        self.of_sums(sums.iter().map(Vec::as_slice))
    }

    /// Appends the residuals of `traces`, made independent and of unit variance under the `noise` that
    /// the traces `around` leave.
    pub fn whiten(
        &self,
        trials: &[Trial],
        traces: &[&[f64]],
        (noise, around): (Nuisance, &[&[f64]]),
        all: &mut Vec<f64>,
    ) {
        let line =
            matches!(self.noise, Noise::Scaled { .. }).then(|| self.of_traces(trials, traces));
        let per_deviation = noise.variance.sqrt().recip();
        let first = (1.0 - noise.kept * noise.kept).sqrt();
        for ((trial, model), usual) in trials.iter().zip(traces).zip(around) {
            let (observed, samples) = (&trial.observed[self.signal], fitted(trial));
            let residual = |at: usize| model[at] - observed[at];
            match (self.noise, line) {
                (_, Some(line)) => all.extend(samples.map(|at| {
                    (line.predict(model[at]) - observed[at])
                        * trial.weights[at].sqrt()
                        * per_deviation
                })),
                (Noise::Poisson, _) => all.extend(samples.map(|at| {
                    (model[at].abs() - observed[at])
                        / usual[at].abs().max(self.least_variance).sqrt()
                })),
                _ => all.extend(samples.map(|at| match follows(trial, at) {
                    true => (residual(at) - noise.kept * residual(at - 1)) * per_deviation,
                    false => first * residual(at) * per_deviation,
                })),
            }
        }
    }

    /// The log likelihood of `traces` under this `noise`, with all its constants.
    pub fn log(&self, trials: &[Trial], traces: &[&[f64]], noise: Nuisance) -> f64 {
        if self.noise == Noise::Poisson {
            let of_trial = |(trial, model): (&Trial, &&[f64])| {
                fitted(trial)
                    .map(|at| log_poisson(trial.observed[self.signal][at], model[at]))
                    .sum::<f64>()
            };
            return trials.iter().zip(traces).map(of_trial).sum();
        }
        let mut residuals = Vec::new();
        self.whiten(trials, traces, (noise, traces), &mut residuals);
        let squares: f64 = residuals.iter().map(|residual| residual * residual).sum();
        let starts = self.stretches as f64 * (1.0 - noise.kept * noise.kept).ln();
        (starts - squares - self.count as f64 * (TAU * noise.variance).ln()) / 2.0
    }
}

impl Nuisance {
    pub fn predict(&self, model: f64) -> f64 {
        self.offset + self.scale * (model - self.origin)
    }
}

fn log_poisson(count: f64, expected: f64) -> f64 {
    match count {
        0.0 => -expected.abs(),
        _ => count * expected.max(1e-12).ln() - expected.abs() - ln_gamma(count + 1.0),
    }
}
