//! How the variance of a count depends on its mean.

use nalgebra::{Matrix3, Vector3};

use super::counts::Counting;
use super::statistics::{dot, mean};

const BINS: usize = 16;

/// gamma + beta N + delta N^2 for a mean count of N, but no less than `floor`.
#[derive(Clone, Copy)]
pub struct CountVariance {
    pub terms: [f64; 3],
    pub floor: f64,
}

impl CountVariance {
    /// The variance, and its derivative by the mean.
    pub fn at(self, count: f64) -> (f64, f64) {
        let [gamma, beta, delta] = self.terms;
        match gamma + (beta + delta * count) * count {
            variance if variance < self.floor => (self.floor, 0.0),
            variance => (variance, beta + 2.0 * delta * count),
        }
    }

    /// Measures it in `epochs` of predictions and responses. One sample's variance is fitted against
    /// its prediction, and the correlation in time of all residuals turns that into a count's.
    pub fn measure(epochs: &[Vec<(f64, f64)>], counting: &Counting) -> Option<Self> {
        let residual = |&(predicted, response): &(f64, f64)| response - predicted;
        let (window, mut of_windows) = (counting.window.len(), Vec::new());
        for epoch in epochs.iter().filter(|epoch| epoch.len() >= window) {
            let mut sum: f64 = epoch[..window].iter().map(residual).sum();
            of_windows.push(sum);
            for (old, new) in epoch.iter().zip(&epoch[window..]) {
                sum += residual(new) - residual(old);
                of_windows.push(sum);
            }
        }
        let mut squares = Vec::from_iter(
            epochs
                .iter()
                .flatten()
                .map(|point| (point.0, residual(point).powi(2))),
        );
        let of_samples = mean(squares.iter().map(|(_, square)| square));
        let factor = dot(&of_windows, &of_windows) / of_windows.len() as f64 / of_samples
            * (counting.scale / window as f64).powi(2);
        squares.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let of_bin = |bin: &[(f64, f64)]| {
            (
                counting.scale * mean(bin.iter().map(|point| &point.0)),
                factor * mean(bin.iter().map(|point| &point.1)),
            )
        };
        let bins = Vec::from_iter(
            squares
                .chunks(squares.len().div_ceil(BINS).max(1))
                .map(of_bin)
                .filter(|&(_, variance)| variance > 0.0),
        );
        let largest = bins.iter().map(|(count, _)| count.abs()).reduce(f64::max)?;
        let floor = bins
            .iter()
            .map(|&(_, variance)| variance)
            .reduce(f64::min)?;
        // Each bin counts by its relative error.
        let (mut normal, mut right) = (Matrix3::zeros(), Vector3::zeros());
        for (count, variance) in bins {
            let row = Vector3::from_fn(|power, _| (count / largest).powi(power as i32))
                * (floor / variance);
            normal += row * row.transpose();
            right += row * floor;
        }
        let terms = normal.cholesky()?.solve(&right);
        Some(Self {
            terms: [0, 1, 2].map(|power| terms[power] / largest.powi(power as i32)),
            floor,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::{Random, assert_near};

    /// Counts in windows of 40 samples, of a response that is held for `hold` of them.
    fn measured(hold: usize, mut draw: impl FnMut(f64) -> f64) -> CountVariance {
        let chances = (0..400_000 / hold).map(|at| 0.5 + 0.45 * (at as f64 * 0.01).sin());
        let epoch = chances
            .flat_map(|chance| vec![(chance, draw(chance)); hold])
            .collect();
        CountVariance::measure(
            &[epoch],
            &Counting {
                window: 0..40,
                scale: 40.0,
            },
        )
        .unwrap()
    }

    #[test]
    fn poisson_binomial_and_correlated_noise_have_their_laws() {
        let mut random = Random::new(3);
        let poisson = measured(1, |mean| random.poisson(mean));
        let mut coin = |chance: f64| random.poisson(-(1.0 - chance).ln()).min(1.0);
        let (binomial, held) = (measured(1, &mut coin), measured(2, &mut coin));
        for count in [5.0, 20.0, 35.0] {
            let of_coins = count * (1.0 - count / 40.0);
            assert_near(poisson.at(count).0 / count, 1.0, 0.05);
            assert_near(binomial.at(count).0 / of_coins, 1.0, 0.05);
            assert_near(held.at(count).0 / of_coins, 1.975, 0.1);
        }
    }
}
