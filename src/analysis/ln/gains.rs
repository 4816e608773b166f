//! Compares the gains of several conditions, by one fit of b_c + m Phi(k_c g + d) to all their
//! nonlinearities.
//!
//! Centring each curve removes b_c, and m has a closed form. That leaves d and each log k_c. If a
//! cell changes its maximum as well as its gain, that cost has several minima.

use std::f64::consts::LN_2;

use super::nonlinearity::Nonlinearity;
use crate::analysis::optimise::{Minimum, least_squares, local_minima};
use crate::analysis::statistics::{deviation, dot, extent, mean, phi};

/// The grid of d and of log2 k, with g in its SDs, from whose best points the search starts.
const OFFSETS: [f64; 6] = [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0];
const OCTAVES: [f64; 7] = [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0];
const STARTS: usize = 4;
/// Another minimum is a rival if a gain differs by this share, and its cost by at most this one.
const RIVAL_GAIN: f64 = 0.2;
const RIVAL_COST: f64 = 0.15;
/// A gain is known to 10 % if doubling it raises the cost by (ln 2 / 0.1)^2 variances of a bin.
const VARIANCES: f64 = 48.0;
/// A deterministic cell's bins err together, which their scatter does not show. For LNK cells, the
/// cost must then rise by this share, over the number of filter lengths in the data.
const RISE: f64 = 20.0;

pub struct Gains {
    /// The k of each curve, relative to the first.
    pub relative: Vec<f64>,
    /// Why the data do not determine them, if they do not.
    pub warning: Option<&'static str>,
}

/// A nonlinearity with its input in SDs, and its output centred and of order 1.
struct Curve {
    input: Vec<f64>,
    output: Vec<f64>,
}

impl Gains {
    /// The shortest condition lasts so many `filter_lengths`.
    pub fn of(nonlinearities: &[&Nonlinearity], filter_lengths: f64) -> Self {
        let without_a_fit = |gain: f64| Self {
            relative: vec![gain; nonlinearities.len()],
            warning: None,
        };
        if nonlinearities.len() < 2 {
            return without_a_fit(1.0);
        }
        let spreads = Vec::from_iter(nonlinearities.iter().map(|one| deviation(&one.input)));
        let extents = nonlinearities.iter().map(|one| extent(&one.output));
        let largest = extents.fold(0.0, f64::max);
        let curve = |(one, spread): (&&Nonlinearity, &f64)| Curve {
            input: one.input.iter().map(|g| g / spread).collect(),
            output: centred(one.output.iter().map(|y| y / largest).collect()),
        };
        let curves = Vec::from_iter(nonlinearities.iter().zip(&spreads).map(curve));
        let residuals = |parameters: &[f64]| residuals(&curves, parameters);
        let minima = local_minima(starts(&curves), residuals);
        let Some(best) = minima.first() else {
            return without_a_fit(f64::NAN);
        };

        let logarithms = |minimum: &Minimum| {
            let all = minimum.parameters[1..].iter();
            Vec::from_iter(all.map(|log| log - minimum.parameters[1]))
        };
        let noise = noise_variance(&residuals(&best.parameters), curves[0].input.len());
        let margin = (VARIANCES * noise).max(RISE / filter_lengths * best.cost);
        let is_rival = |other: &Minimum| {
            let mut gaps = logarithms(other).into_iter().zip(logarithms(best));
            gaps.any(|(a, b)| (a - b).abs() > RIVAL_GAIN)
                && other.cost - best.cost < margin.max(RIVAL_COST * best.cost)
        };
        let warning = if cost_an_octave_away(&curves, best) - best.cost < margin {
            Some(
                "the blocks are too short to determine `sensitivity_ratio` and the scaled filters \
                 to 10 %; lengthen or repeat them",
            )
        } else {
            minima.iter().any(is_rival).then_some(
                "two values of `sensitivity_ratio` fit the nonlinearities about equally well, so it \
                 and the scaled filters may jump; compare `mean_slope` instead",
            )
        };
        let relative = logarithms(best).into_iter().zip(&spreads);
        Self {
            relative: Vec::from_iter(relative.map(|(log, own)| log.exp() * spreads[0] / own)),
            warning,
        }
    }
}

/// The least cost if the weakest curve's gain, relative to the strongest's, is doubled or halved.
fn cost_an_octave_away(curves: &[Curve], best: &Minimum) -> f64 {
    let mut order = Vec::from_iter(0..curves.len());
    order.sort_by(|&a, &b| extent(&curves[a].output).total_cmp(&extent(&curves[b].output)));
    let [weak, strong] = [order[0] + 1, order[curves.len() - 1] + 1];
    let cost = |shift: f64| {
        let gap = best.parameters[weak] - best.parameters[strong] + shift;
        let tied = |parameters: &[f64]| {
            let mut parameters = parameters.to_vec();
            parameters[weak] = parameters[strong] + gap;
            residuals(curves, &parameters)
        };
        least_squares([best.parameters.clone()], tied).map_or(f64::INFINITY, |found| found.cost)
    };
    cost(LN_2).min(cost(-LN_2))
}

impl Curve {
    /// The centred Phi(k g + d), or its mirror image.
    fn shape(&self, d: f64, log_k: f64) -> Vec<f64> {
        // Phi is precise only in its lower tail. The mirror image differs by b_c and m alone.
        let (side, k) = (-d.signum(), log_k.exp());
        centred(self.input.iter().map(|g| phi(side * (k * g + d))).collect())
    }
}

fn residuals(curves: &[Curve], parameters: &[f64]) -> Vec<f64> {
    let shape = |(curve, &log_k): (&Curve, &f64)| curve.shape(parameters[0], log_k);
    let shapes = Vec::from_iter(curves.iter().zip(&parameters[1..]).flat_map(shape));
    let observed = Vec::from_iter(curves.iter().flat_map(|curve| &curve.output).copied());
    let m = dot(&shapes, &observed) / dot(&shapes, &shapes);
    let pairs = shapes.iter().zip(&observed);
    pairs.map(|(shape, y)| m * shape - y).collect()
}

/// The best points of the grid, at most one for each d.
fn starts(curves: &[Curve]) -> impl Iterator<Item = Vec<f64>> {
    let least = |a: &(f64, Vec<f64>), b: &(f64, Vec<f64>)| a.0.total_cmp(&b.0);
    let best_at = |d: f64| {
        let sums = |curve: &Curve| {
            OCTAVES.map(|octave| {
                let shape = curve.shape(d, octave * LN_2);
                [
                    dot(&shape, &curve.output),
                    dot(&shape, &shape),
                    octave * LN_2,
                ]
            })
        };
        let sums = Vec::from_iter(curves.iter().map(sums));
        // Once m is given, each curve has a best k of its own.
        let with = |m: f64| {
            let (mut cost, mut parameters) = (0.0, vec![d]);
            for own in &sums {
                let costs =
                    own.map(|[product, square, log]| (m * (m * square - 2.0 * product), log));
                let (least, log) = costs
                    .into_iter()
                    .fold(costs[0], |a, b| if b < a { b } else { a });
                cost += least;
                parameters.push(log);
            }
            (cost, parameters)
        };
        let amplitudes = sums
            .iter()
            .flatten()
            .map(|[product, square, _]| product / square);
        amplitudes.filter(|m| m.is_finite()).map(with).min_by(least)
    };
    let mut points = Vec::from_iter(OFFSETS.into_iter().filter_map(best_at));
    points.sort_by(least);
    points.into_iter().take(STARTS).map(|(_, point)| point)
}

/// The variance of the noise in curves of so many `bins`, from second differences, which a smooth
/// misfit hardly enters.
fn noise_variance(errors: &[f64], bins: usize) -> f64 {
    let threes = errors.chunks(bins).flat_map(|curve| curve.windows(3));
    let squares = Vec::from_iter(threes.map(|e| (e[0] - 2.0 * e[1] + e[2]).powi(2)));
    mean(&squares) / 6.0
}

fn centred(mut values: Vec<f64>) -> Vec<f64> {
    let centre = mean(&values);
    values.iter_mut().for_each(|value| *value -= centre);
    values
}
