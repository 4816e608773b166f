//! Mutual and stimulus-specific information of counts (Kastner & Baccus 2011, Eqs. 12-13).

use nalgebra::{DMatrix, DVector};

use crate::config::Section;
use crate::error::Result;

/// A count above this is taken for a wrong scale.
pub const MAX_COUNT: f64 = 10_000.0;

/// Into how many parts the trials are divided at most, to extrapolate from.
pub fn read_parts(settings: Section) -> Result<usize> {
    Ok(settings.get_or("parts", 4, |item| item.count(3..=20))? as usize)
}

/// The trials of each stimulus that it takes to fill a bin of responses.
pub const TRIALS_PER_BIN: usize = 8;

/// The information that counts carry about stimuli, in bits.
pub struct Information {
    pub mutual: f64,
    /// The stimulus-specific information of each stimulus.
    pub specific: Vec<f64>,
}

impl Information {
    /// Computes the information from weights in proportion to p(s, r), with a row for each
    /// stimulus.
    fn of(weights: DMatrix<f64>) -> Self {
        let prior = entropy(weights.column_sum().as_slice());
        let reduction = |r: usize| prior - entropy(weights.column(r).as_slice());
        let reductions = DVector::from_fn(weights.ncols(), |r, _| reduction(r));
        let totals = &weights * reductions;
        Self {
            // The mean of the specific information is H(S) - H(S|R), which is H(R) - H(R|S).
            mutual: totals.sum() / weights.sum(),
            specific: totals.component_div(&weights.column_sum()).data.into(),
        }
    }

    /// The plain estimate from the counts that each stimulus evoked, with no correction for bias.
    pub fn of_counts(counts: &[&[usize]]) -> Self {
        let largest = counts.iter().copied().flatten().max().unwrap_or(&0);
        let mut weights = DMatrix::zeros(counts.len(), largest + 1);
        for (stimulus, counts) in counts.iter().enumerate() {
            for &count in *counts {
                weights[(stimulus, count)] += 1.0;
            }
        }
        Self::of(weights)
    }

    /// Corrects for the bias of few trials. It averages the estimate over k = 1..=`most_parts`
    /// equal parts of each stimulus's counts, fits a quadratic in k, and takes k = 0. `None` if a
    /// stimulus has fewer counts than parts.
    pub fn extrapolated(counts: &[&[usize]], most_parts: usize) -> Option<Self> {
        if counts.is_empty() || counts.iter().any(|counts| counts.len() < most_parts) {
            return None;
        }
        let powers = DMatrix::from_fn(most_parts, 3, |row, power| {
            (row as f64 + 1.0).powi(power as i32)
        });
        let solver = powers
            .tr_mul(&powers)
            .cholesky()?
            .solve(&powers.transpose());
        let mut limit = Self {
            mutual: 0.0,
            specific: vec![0.0; counts.len()],
        };
        for parts in 1..=most_parts {
            let weight = solver[(0, parts - 1)] / parts as f64;
            for part in 0..parts {
                let bounds = |len: usize| part * len / parts..(part + 1) * len / parts;
                let subset: Vec<&[usize]> =
                    counts.iter().map(|all| &all[bounds(all.len())]).collect();
                let estimate = Self::of_counts(&subset);
                limit.mutual += weight * estimate.mutual;
                for (limit, estimate) in limit.specific.iter_mut().zip(estimate.specific) {
                    *limit += weight * estimate;
                }
            }
        }
        Some(limit)
    }

    /// As [`Information::extrapolated`], for responses of any kind. They are put into bins of equal
    /// count, as many as the trials can fill but at least one for each stimulus. Equal responses share a bin.
    pub fn of_responses(responses: &[Vec<f64>], parts: usize) -> Option<Self> {
        const MOST_BINS: usize = 64;

        let fillable = responses.iter().map(Vec::len).min()? / TRIALS_PER_BIN;
        let bins = fillable.min(MOST_BINS).max(responses.len());
        let mut all = responses.concat();
        if !all.iter().all(|response| response.is_finite()) {
            return None;
        }
        all.sort_by(f64::total_cmp);
        let bin = |response: &f64| {
            let ranks = all.partition_point(|other| other < response)
                + all.partition_point(|other| other <= response);
            ranks * bins / (2 * all.len())
        };
        let binned = Vec::from_iter(
            responses
                .iter()
                .map(|own| Vec::from_iter(own.iter().map(bin))),
        );
        Self::extrapolated(&Vec::from_iter(binned.iter().map(Vec::as_slice)), parts)
    }

    /// The information of Poisson counts about the means that each stimulus evoked, as infinitely
    /// many draws would give it. `None` if a mean is not from 0 to [`MAX_COUNT`].
    pub fn of_poisson(means: &[Vec<f64>]) -> Option<Self> {
        let all = || means.iter().flatten().copied();
        if !all().all(|mean| (0.0..=MAX_COUNT).contains(&mean)) {
            return None;
        }
        let largest = all().reduce(f64::max)?;
        let counts = (largest + 10.0 * largest.sqrt()) as usize + 20;
        let weights = DMatrix::from_fn(means.len(), counts, |stimulus, count| {
            let count = count as f64;
            let log_factorial = libm::lgamma(count + 1.0);
            let log_power = |mean: f64| count * mean.max(f64::MIN_POSITIVE).ln();
            let probability = |&mean: &f64| (log_power(mean) - mean - log_factorial).exp();
            means[stimulus].iter().map(probability).sum()
        });
        Some(Self::of(weights))
    }
}

/// Eq. 12, for weights that need not sum to 1.
fn entropy(weights: &[f64]) -> f64 {
    let total: f64 = weights.iter().sum();
    let probabilities = weights.iter().map(|weight| weight / total);
    probabilities
        .filter(|&p| p > 0.0)
        .map(|p| -p * p.log2())
        .sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::{Random, assert_near};

    #[test]
    fn two_stimuli_have_the_information_known_in_closed_form() {
        let observed = Information::of_counts(&[&[0, 0], &[0, 1]]);
        // The second mean gives no spike half of the time.
        let expected = Information::of_poisson(&[vec![0.0], vec![2.0_f64.ln()]]).unwrap();
        for information in [observed, expected] {
            assert_near(information.mutual, 0.3113, 5e-5);
            assert_near(information.specific[0], 0.0817, 5e-5);
            assert_near(information.specific[1], 0.5409, 5e-5);
        }
    }

    #[test]
    fn extrapolation_removes_most_of_the_bias_of_few_trials() {
        const EXPERIMENTS: u32 = 200;

        let means: Vec<Vec<f64>> = (1..=8).map(|flash| vec![0.5 * f64::from(flash)]).collect();
        let truth = Information::of_poisson(&means).unwrap().mutual;
        let mut random = Random::new(1);
        let (mut naive, mut corrected) = (-truth, -truth);
        for _ in 0..EXPERIMENTS {
            let mut draw = |mean: f64| (0..48).map(|_| random.poisson(mean) as usize).collect();
            let counts: Vec<Vec<usize>> = means.iter().map(|mean| draw(mean[0])).collect();
            let counts: Vec<&[usize]> = counts.iter().map(Vec::as_slice).collect();
            naive += Information::of_counts(&counts).mutual / f64::from(EXPERIMENTS);
            corrected +=
                Information::extrapolated(&counts, 4).unwrap().mutual / f64::from(EXPERIMENTS);
        }
        assert!(naive > 0.05, "{naive}");
        assert_near(corrected, 0.0, naive / 3.0);
    }
}
