//! The recording as the kernels read it: one row for each sample.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::analysis::data::{Data, Epoch};
use crate::analysis::ln::History;
use crate::analysis::statistics::deviation;
use crate::engine;

/// The columns of a row.
pub mod column {
    /// The sample's weight in the cost: 0 unless it is for training. The weights sum to 1.
    pub const WEIGHT: usize = 0;
    /// The response, at a weighted mean of 0 and variance of 1.
    pub const TARGET: usize = 1;
    pub const STIMULUS: usize = 2;
    /// The stimulus through each function of each pathway.
    pub const FILTERED: usize = 3;
}

/// A section (one condition within one trial) counts as having at least this share of the
/// response's variance.
const LEAST_VARIANCE: f64 = 1e-4;
/// Sums of functions whose output has a smaller share of the largest variance are left out.
const LEAST_POWER: f64 = 1e-10;

pub struct RecordingTable {
    pub width: usize,
    pub values: engine::SharedTable,
    /// The columns of each pathway.
    pub filtered: Vec<Range<usize>>,
    /// The rows of each trial.
    pub trials: Vec<Range<usize>>,
    /// For each trial that has training samples, its rows up to the last of them.
    pub fitted: Vec<Range<usize>>,
    /// For each entry of `fitted`, the sums of the weights and of the weighted target.
    pub moments: Vec<[f64; 2]>,
    /// The weighted mean and SD of the response.
    pub mean: f64,
    pub spread: f64,
    /// The SD of the training stimulus.
    pub contrast: f64,
}

impl RecordingTable {
    /// `filtered` has a matrix for each pathway, with a row per sample and a column per function.
    pub fn new(data: &Data, filtered: &[DMatrix<f64>]) -> Self {
        let trials = trial_rows(data);
        let responses = data.trials.iter().flat_map(|trial| trial.response.iter());
        let response = DVector::from_vec(responses.copied().collect());
        let weights = weights(data, &trials, response.len());
        let mean = weights.dot(&response);
        let centred = response.add_scalar(-mean);
        let spread = weights.dot(&centred.component_mul(&centred)).sqrt();

        let width = column::FILTERED + filtered.iter().map(DMatrix::ncols).sum::<usize>();
        let mut values = Vec::with_capacity(width * response.len());
        let stimuli = data.trials.iter().flat_map(|trial| trial.stimulus.iter());
        for (row, &stimulus) in stimuli.enumerate() {
            values
                .extend([weights[row], centred[row] / spread, stimulus].map(|value| value as f32));
            for pathway in filtered {
                values.extend(pathway.row(row).iter().map(|&value| value as f32));
            }
        }
        let up_to_last = |epochs: &[Epoch]| {
            let last = &epochs[epochs.len() - 1];
            trials[last.trial].start..rows_of(&trials, last).end
        };
        let by_trial = data.training.chunk_by(|a, b| a.trial == b.trial);
        let fitted: Vec<Range<usize>> = by_trial.map(up_to_last).collect();
        let moments = |rows: &Range<usize>| {
            let weights = weights.rows_range(rows.clone());
            [
                weights.sum(),
                weights.dot(&centred.rows_range(rows.clone())) / spread,
            ]
        };
        Self {
            width,
            values: engine::SharedTable::of_singles(values),
            filtered: end_to_end(column::FILTERED, filtered.iter().map(DMatrix::ncols)),
            moments: fitted.iter().map(moments).collect(),
            fitted,
            trials,
            mean,
            spread,
            contrast: contrast(data),
        }
    }

    pub fn rows(&self, rows: Range<usize>) -> &[f32] {
        &self.values.singles()[rows.start * self.width..rows.end * self.width]
    }

    /// The weight and the target in each of `rows`.
    pub fn samples(&self, rows: &[Range<usize>]) -> Vec<(f64, f64)> {
        let rows = rows
            .iter()
            .flat_map(|rows| self.rows(rows.clone()).chunks_exact(self.width));
        rows.map(|row| (row[column::WEIGHT].into(), row[column::TARGET].into()))
            .collect()
    }
}

fn trial_rows(data: &Data) -> Vec<Range<usize>> {
    end_to_end(0, data.lengths())
}

fn end_to_end(start: usize, lengths: impl Iterator<Item = usize>) -> Vec<Range<usize>> {
    let mut end = start;
    let next = |len: usize| {
        end += len;
        end - len..end
    };
    lengths.map(next).collect()
}

pub fn rows_of(trials: &[Range<usize>], epoch: &Epoch) -> Range<usize> {
    let first = trials[epoch.trial].start;
    first + epoch.samples.start..first + epoch.samples.end
}

/// The SD of the training stimulus.
pub fn contrast(data: &Data) -> f64 {
    deviation(data.training.iter().flat_map(|epoch| data.stimulus(epoch)))
}

/// The weight of each sample: one over the variance of its section, which is one condition within
/// one trial. A constant section, such as one without spikes, takes the variance of the whole.
fn weights(data: &Data, trials: &[Range<usize>], len: usize) -> DVector<f64> {
    let variance =
        |epochs: &[&Epoch]| deviation(epochs.iter().flat_map(|epoch| data.response(epoch))).powi(2);
    let mut epochs: Vec<&Epoch> = data.training.iter().collect();
    let whole = variance(&epochs);
    let section = |epoch: &Epoch| (epoch.trial, epoch.condition);
    epochs.sort_by_key(|epoch| section(epoch));
    let mut weights = DVector::zeros(len);
    for epochs in epochs.chunk_by(|a, b| section(a) == section(b)) {
        let weight = match variance(epochs) / whole {
            0.0 => 1.0,
            share => 1.0 / share.max(LEAST_VARIANCE),
        };
        for epoch in epochs {
            weights.as_mut_slice()[rows_of(trials, epoch)].fill(weight);
        }
    }
    &weights / weights.sum()
}

/// The stimulus through each column of `functions`, with a row for each sample.
pub fn filtered(data: &Data, functions: &DMatrix<f64>) -> DMatrix<f64> {
    let history = History::new(data, functions.nrows());
    let runs: Vec<&Epoch> = data.runs.iter().collect();
    let through = |taps: &[f64]| {
        let points = history.apply(taps, data, &runs).into_iter();
        DVector::from_vec(points.map(|(output, _)| output).collect())
    };
    let columns = functions.as_slice().par_chunks(functions.nrows());
    DMatrix::from_columns(&columns.map(through).collect::<Vec<_>>())
}

/// Sums of the columns of `filtered` that are uncorrelated over the training samples, each with
/// the variance of the training stimulus. Weights of unit norm then give that variance too.
/// `None` if no sum varies.
pub fn whitening(data: &Data, filtered: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let trials = trial_rows(data);
    let rows: Vec<usize> = data
        .training
        .iter()
        .flat_map(|epoch| rows_of(&trials, epoch))
        .collect();
    let mut training = filtered.select_rows(&rows);
    for mut column in training.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
    }
    let covariance = training.tr_mul(&training) / rows.len() as f64;
    let eigen = covariance.try_symmetric_eigen(f64::EPSILON, 10_000)?;
    let (least, contrast) = (LEAST_POWER * eigen.eigenvalues.max(), contrast(data));
    let pairs = eigen
        .eigenvalues
        .iter()
        .zip(eigen.eigenvectors.column_iter());
    let sums: Vec<DVector<f64>> = pairs
        .filter(|&(&power, _)| power > least)
        .map(|(power, direction)| direction * (contrast / power.sqrt()))
        .collect();
    (!sums.is_empty()).then(|| DMatrix::from_columns(&sums))
}
