//! The LN analysis of many responses to one stimulus, from sums that a kernel has made.
//!
//! They share the regression's design and its factorisation. What is left for each response is
//! one product with each regressor in each sample, and then a histogram.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::histogram::Histogram;
use super::model::{Analysis, AnalysisDepth, LnModel};
use super::regression::{History, Regression};
use super::settings::LnSettings;
use crate::analysis::basis;
use crate::analysis::data::{Data, Epoch, of_condition};
use crate::analysis::statistics::deviation;

/// A response that follows the stimulus by less than this share of its mean is constant in f32.
const LEAST_MODULATION: f64 = 1e-6;

pub struct RegressionDesign {
    settings: LnSettings,
    dt: f64,
    history: History,
    basis: DMatrix<f64>,
    /// The epochs of samples that the filters are fitted to, in order of time.
    training: Vec<Epoch>,
    /// `None` where the stimulus is constant, or there are too few samples.
    conditions: Vec<Option<Condition>>,
}

struct Condition {
    count: f64,
    contrast: f64,
    /// Takes the outputs of the basis to regressors that are uncorrelated and of unit variance.
    whitening: DMatrix<f64>,
    /// The regressors' means, which are taken off.
    means: DVector<f64>,
    /// The matrix that turns a window of frames into each regressor at each phase within a frame.
    folded: DMatrix<f64>,
}

/// The least-squares filter of one response in one condition.
#[derive(Clone)]
pub struct FilterFit {
    /// The weights of the regressors. Their norm is the SD of the filter's output.
    weights: DVector<f64>,
    mean_response: f64,
}

impl FilterFit {
    /// The weights at unit norm, and then the mean response.
    pub fn direction_and_mean(&self) -> Vec<f64> {
        self.weights
            .normalize()
            .iter()
            .copied()
            .chain([self.mean_response])
            .collect()
    }
}

impl RegressionDesign {
    /// `data` has one trial, whose response is not looked at.
    pub fn new(data: &Data, settings: LnSettings) -> Self {
        let history = History::new(data, settings.lags);
        let basis = basis::smooth(settings.lags, settings.basis);
        let regression = Regression::new(&history, basis.clone());
        let condition = |number: usize| {
            let epochs: Vec<&Epoch> = of_condition(&data.training, number).collect();
            let contrast = deviation(epochs.iter().flat_map(|epoch| data.stimulus(epoch)));
            let count: usize = epochs.iter().map(|epoch| epoch.samples.len()).sum();
            let (sums, covariance) = regression
                .factorised(&epochs)
                .filter(|_| contrast > 0.0 && count >= settings.bins)?;
            let count = count as f64;
            let whitening = covariance.l().try_inverse()? * count.sqrt();
            Some(Condition {
                count,
                contrast,
                means: &whitening * sums / count,
                folded: history.fold_side_by_side(&(&basis * whitening.transpose())),
                whitening,
            })
        };
        let conditions = (0..data.conditions).map(condition).collect();
        Self {
            settings,
            dt: data.dt,
            history,
            basis,
            training: data.training.clone(),
            conditions,
        }
    }

    /// The number of regressors.
    pub fn size(&self) -> usize {
        self.basis.ncols()
    }

    fn first_ending_after(&self, sample: usize) -> usize {
        self.training
            .partition_point(|epoch| epoch.samples.end <= sample)
    }

    /// The condition that a sample counts for, and the sample at which that changes.
    pub fn condition_at(&self, sample: usize) -> (Option<usize>, usize) {
        let next = self.first_ending_after(sample);
        match self.training.get(next) {
            Some(epoch) if epoch.samples.start <= sample => {
                (Some(epoch.condition), epoch.samples.end)
            }
            Some(epoch) => (None, epoch.samples.start),
            None => (None, i32::MAX as usize),
        }
    }

    /// The regressors, indexed by regressor and then sample. They are 0 at a sample that belongs to
    /// no condition.
    pub fn regressors(&self, samples: Range<usize>) -> Vec<Vec<f64>> {
        let mut regressors = vec![vec![0.0; samples.len()]; self.size()];
        let later = &self.training[self.first_ending_after(samples.start)..];
        for epoch in later
            .iter()
            .map_while(|epoch| epoch.within(samples.clone()))
        {
            let Some(condition) = &self.conditions[epoch.condition] else {
                continue;
            };
            let (outputs, lead) = self.history.outputs(&condition.folded, &epoch);
            let by_sample = outputs.as_slice().chunks(self.size()).skip(lead);
            for (sample, outputs) in epoch.samples.zip(by_sample) {
                for ((regressor, output), mean) in
                    regressors.iter_mut().zip(outputs).zip(&condition.means)
                {
                    regressor[sample - samples.start] = output - mean;
                }
            }
        }
        regressors
    }

    /// `sums` are those of the response times each regressor, and then of the response.
    pub fn fit(&self, condition: usize, sums: &[f64]) -> Option<FilterFit> {
        let count = self.conditions[condition].as_ref()?.count;
        let (total, products) = sums.split_last()?;
        let fit = FilterFit {
            weights: DVector::from_column_slice(products) / count,
            mean_response: total / count,
        };
        (fit.weights.norm() > LEAST_MODULATION * fit.mean_response.abs()).then_some(fit)
    }

    /// The analysis of the response times `scale` plus `offset`, as far as `depth`. `fits` has an
    /// entry for each condition.
    pub fn analysis(
        &self,
        fits: &[Option<FilterFit>],
        histogram: impl Fn(usize) -> Option<Histogram>,
        [scale, offset]: [f64; 2],
        depth: AnalysisDepth,
    ) -> Analysis {
        let model = |(number, fit): (usize, &Option<FilterFit>)| {
            let (fit, condition) = fit.as_ref().zip(self.conditions[number].as_ref())?;
            let taps = &self.basis * condition.whitening.tr_mul(&fit.weights) * scale;
            let count = condition.count as usize;
            let mut model = LnModel::new(taps.as_slice(), condition.contrast, count, self.dt)?;
            // `spread` and `centre` are the SD and the mean of the output of the filter at unit norm.
            let per_unit = scale / model.linear_gain;
            let spread = fit.weights.norm() * per_unit;
            let centre = fit.weights.dot(&condition.means) * per_unit;
            model.normaliser = condition.contrast / spread.abs();
            if let Some(histogram) = histogram(number) {
                let input = |output: f64| centre + output * spread;
                let response = |deviation: f64| (fit.mean_response + deviation) * scale + offset;
                model.nonlinearity = histogram.binned(self.settings.bins, input, response);
            }
            Some(model)
        };
        let models = fits.iter().enumerate().map(model);
        Analysis::new(self.settings, models.collect(), depth)
    }
}
