//! The least-squares filter, and its output.
//!
//! A stimulus that is held for a frame has few distinct values within a filter's length. So the
//! filter is folded into one short filter on frames for each phase, the position within a frame.

use std::ops::Range;

use nalgebra::{Cholesky, DMatrix, DVector, DVectorView, Dyn};

use crate::analysis::data::{Data, Epoch};
use crate::analysis::statistics::{dot, mean};

/// The recent past of the stimulus at every sample.
pub struct History {
    hold: usize,
    /// The number of frames that a filter can reach.
    depth: usize,
    /// For each trial, `depth - 1` zeros and then one value per frame.
    frames: Vec<Vec<f64>>,
}

impl History {
    pub fn new(data: &Data, lags: usize) -> Self {
        let depth = (lags - 1).div_ceil(data.hold) + 1;
        let padded = |stimulus: &[f64]| {
            let frames = stimulus.iter().copied().step_by(data.hold);
            std::iter::repeat_n(0.0, depth - 1).chain(frames).collect()
        };
        let trials = data.trials.iter();
        Self {
            hold: data.hold,
            depth,
            frames: trials.map(|trial| padded(&trial.stimulus)).collect(),
        }
    }

    /// For each sample, its phase and the last `depth` frames, the oldest first.
    fn windows(&self, epoch: &Epoch) -> impl Iterator<Item = (usize, &[f64])> {
        let Range { start, end } = epoch.samples;
        let frames = self.frames[epoch.trial][start / self.hold..].windows(self.depth);
        frames
            .flat_map(|window| (0..self.hold).map(move |phase| (phase, window)))
            .skip(start % self.hold)
            .take(end - start)
    }

    /// For each phase, what the filters in the columns of `taps` make of a window.
    fn fold(&self, taps: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
        let mut totals = taps.clone().insert_row(0, 0.0);
        for lag in 1..totals.nrows() {
            totals.set_row(lag, &(totals.row(lag) + totals.row(lag - 1)));
        }
        let at_phase = |phase: usize| {
            DMatrix::from_fn(self.depth, taps.ncols(), |position, filter| {
                let end = (self.depth - 1 - position) * self.hold + phase + 1;
                let total = |lag: usize| totals[(lag.min(taps.nrows()), filter)];
                total(end) - total(end.saturating_sub(self.hold))
            })
        };
        (0..self.hold).map(at_phase).collect()
    }

    /// As [`History::fold`], with a row for each phase and filter.
    pub fn fold_side_by_side(&self, taps: &DMatrix<f64>) -> DMatrix<f64> {
        let (folded, filters) = (self.fold(taps), taps.ncols());
        let entry = |row: usize, frame: usize| folded[row / filters][(frame, row % filters)];
        DMatrix::from_fn(self.hold * filters, self.depth, entry)
    }

    /// The outputs of filters that are folded side by side, sample after sample, in the frames that
    /// `epoch` touches. Also gives the number of samples that come before the epoch.
    pub fn outputs(&self, folded: &DMatrix<f64>, epoch: &Epoch) -> (DMatrix<f64>, usize) {
        // nalgebra multiplies narrow matrices in another way, which would round differently.
        const LEAST_FRAMES: usize = 8;

        let frames = epoch.samples.start / self.hold..epoch.samples.end.div_ceil(self.hold);
        let past = &self.frames[epoch.trial][frames.start..];
        let value = |lag: usize, frame: usize| past.get(frame + lag).copied().unwrap_or(0.0);
        let windows = DMatrix::from_fn(self.depth, frames.len().max(LEAST_FRAMES), value);
        (folded * windows, epoch.samples.start % self.hold)
    }

    /// The filter's output and the response, at each sample of `epochs`.
    pub fn apply(&self, filter: &[f64], data: &Data, epochs: &[&Epoch]) -> Vec<(f64, f64)> {
        let folded = self.fold(&DMatrix::from_column_slice(filter.len(), 1, filter));
        let mut points = Vec::with_capacity(epochs.iter().map(|epoch| epoch.samples.len()).sum());
        for epoch in epochs {
            let output = |(phase, window): (usize, _)| dot(folded[phase].as_slice(), window);
            let responses = data.response(epoch).iter().copied();
            points.extend(self.windows(epoch).map(output).zip(responses));
        }
        points
    }
}

/// Fits filters that are sums of the columns of a basis.
pub struct Regression<'a> {
    history: &'a History,
    basis: DMatrix<f64>,
    folded: Vec<DMatrix<f64>>,
}

/// Sums of vectors and of their outer products.
struct RegressionSums {
    first: DVector<f64>,
    second: DMatrix<f64>,
}

impl<'a> Regression<'a> {
    pub fn new(history: &'a History, basis: DMatrix<f64>) -> Self {
        Self {
            folded: history.fold(&basis),
            history,
            basis,
        }
    }

    /// The taps that, with an intercept, predict the response best. `None` without enough data.
    pub fn filter(&self, data: &Data, epochs: &[&Epoch]) -> Option<Vec<f64>> {
        let (_, covariance) = self.factorised(epochs)?;
        let taps = &self.basis * covariance.solve(&self.cross_products(data, epochs));
        Some(taps.data.into())
    }

    /// The sums of the regressors, and of their centred products. `None` without enough data.
    pub fn factorised(&self, epochs: &[&Epoch]) -> Option<(DVector<f64>, Cholesky<f64, Dyn>)> {
        // Keeps the directions that the stimulus never explores at 0.
        const RIDGE: f64 = 1e-10;

        let size = self.basis.ncols();
        let count: usize = epochs.iter().map(|epoch| epoch.samples.len()).sum();
        if count <= size + 1 {
            return None;
        }
        let RegressionSums { first, second } = self.regressor_sums(epochs);
        let covariance = second - &first * first.transpose() / count as f64;
        let ridge = DMatrix::identity(size, size) * RIDGE * covariance.diagonal().mean();
        Some((first, (covariance + ridge).cholesky()?))
    }

    /// The sum of each regressor times the centred response.
    fn cross_products(&self, data: &Data, epochs: &[&Epoch]) -> DVector<f64> {
        let centre = mean(epochs.iter().flat_map(|epoch| data.response(epoch)));
        let mut by_phase = vec![DVector::zeros(self.history.depth); self.history.hold];
        for epoch in epochs {
            for ((phase, window), response) in self.history.windows(epoch).zip(data.response(epoch))
            {
                for (sum, frame) in by_phase[phase].as_mut_slice().iter_mut().zip(window) {
                    *sum += frame * (response - centre);
                }
            }
        }
        let phases = self.folded.iter().zip(&by_phase);
        phases.map(|(basis, sums)| basis.tr_mul(sums)).sum()
    }

    fn regressor_sums(&self, epochs: &[&Epoch]) -> RegressionSums {
        let History { hold, depth, .. } = *self.history;
        let mut windows = RegressionSums::zeros(depth);
        let mut regressors = RegressionSums::zeros(self.basis.ncols());
        for epoch in epochs {
            let whole = epoch.samples.start.div_ceil(hold)..epoch.samples.end / hold;
            // Whole frames share their windows among the phases. The rest go sample by sample, and
            // so does a short epoch, since sharing has a fixed cost of `depth` squared.
            let loose = if whole.len() * hold * self.basis.ncols() < depth {
                vec![(*epoch).clone()]
            } else {
                windows.add_windows(&self.history.frames[epoch.trial], whole.clone());
                let ends = [0..whole.start * hold, whole.end * hold..usize::MAX];
                ends.into_iter()
                    .filter_map(|end| epoch.within(end))
                    .collect()
            };
            for (phase, window) in loose.iter().flat_map(|part| self.history.windows(part)) {
                let row = self.folded[phase].tr_mul(&DVectorView::from_slice(window, depth));
                regressors.second.ger(1.0, &row, &row, 1.0);
                regressors.first += row;
            }
        }
        windows.second.fill_upper_triangle_with_lower_triangle();
        for basis in &self.folded {
            regressors.first += basis.tr_mul(&windows.first);
            regressors.second += basis.tr_mul(&(&windows.second * basis));
        }
        regressors
    }
}

impl RegressionSums {
    fn zeros(size: usize) -> Self {
        Self {
            first: DVector::zeros(size),
            second: DMatrix::zeros(size, size),
        }
    }

    /// Adds the windows that start at `starts`, to the lower triangle only.
    ///
    /// Neighbours along a diagonal differ only by the first and the last window.
    fn add_windows(&mut self, frames: &[f64], starts: Range<usize>) {
        let depth = self.first.len();
        let shifted = |by: usize| &frames[starts.start + by..starts.end + by];
        let (leaving, entering) = (&frames[starts.start..], &frames[starts.end..]);
        let mut sum: f64 = shifted(0).iter().sum();
        let mut products: Vec<f64> = (0..depth).map(|by| dot(shifted(0), shifted(by))).collect();
        for column in 0..depth {
            self.first[column] += sum;
            for row in column..depth {
                self.second[(row, column)] += products[row - column];
            }
            for row in column..depth - 1 {
                products[row - column] +=
                    entering[row] * entering[column] - leaving[row] * leaving[column];
            }
            if column + 1 < depth {
                sum += entering[column] - leaving[column];
            }
        }
    }
}
