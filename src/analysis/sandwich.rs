//! How far least-squares estimates scatter, if the noise may be correlated and uneven.
//!
//! An estimate's error is the sum of the noise times its *influence*, which is a row of
//! `(J'J)^-1 J'`. Frequencies of stationary noise are independent. So its variance is the sum over
//! bands of the noise's power times the influence's. The residuals give the former, once allowance
//! is made for what the fit has absorbed. Unlike a sum over blocks of time, that holds even if one
//! brief event decides a parameter.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use super::statistics::{dot, gram};

/// A band has at least so many degrees of freedom, and this share of those below it.
const LEAST_FREEDOM: f64 = 12.0;
const BAND_GROWTH: f64 = 0.25;
/// Noise counts as white unless some range of frequencies departs by so many standard errors.
const WHITE: f64 = 2.5;
/// The evidence of so many samples says that noise is even.
const EVENNESS: f64 = 8.0;
/// Drift has the power 1 / (c^2 + k^2) at k cycles in the series. These are the corners c that are
/// tried, and the highest at which the series is too short to show where the power stops rising.
const CORNERS: [f64; 8] = [1000.0, 12.0, 6.0, 3.0, 2.0, 1.4, 1.0, 0.7];
const SLOW_CORNER: f64 = 1.4;

/// What some noise adds to the scatter of the estimates.
pub struct Scatter {
    pub covariance: DMatrix<f64>,
    /// For each estimate, the sum of each part of its variance squared, over that part's degrees of
    /// freedom (Satterthwaite 1946).
    pub doubt: DVector<f64>,
    /// For each estimate, the part of its variance that rests on drift as slow as the series.
    pub drift: DVector<f64>,
}

struct Band {
    /// The rank of the frequency after its last.
    end: usize,
    /// The products of the influences.
    products: DMatrix<f64>,
    power: f64,
    freedom: f64,
}

/// The scatter from one series of `residuals`, which are in units of their least SD. `influences`
/// has a column for each estimate, and `curvature` is the J'J that they were made with.
pub fn scatter(
    mut influences: Vec<Vec<f64>>,
    residuals: &[f64],
    curvature: &DMatrix<f64>,
) -> Scatter {
    let count = influences.len();
    let scales = DVector::from_iterator(
        count,
        influences
            .iter()
            .map(|one| unevenness(one, residuals).sqrt()),
    );
    let unseen = (1.0 - dot(residuals, residuals) / residuals.len() as f64).max(0.0);
    let (mut planner, mut residuals) = (FftPlanner::new(), residuals.to_vec());
    for series in influences.iter_mut().chain([&mut residuals]) {
        *series = by_frequency(series, &mut planner);
    }
    let mut bands = bands(&influences, &residuals, curvature);
    if is_white(&bands) {
        bands = Vec::from_iter(bands.into_iter().reduce(Band::joined));
    }
    let mut is_slow = false;
    if let [lowest, next, ..] = &mut bands[..] {
        let corner = corner(&influences, &residuals[..next.end], curvature);
        lowest.shape_as_drift(corner, &influences, &residuals);
        is_slow = corner <= SLOW_CORNER;
    }
    let mut scatter = Scatter {
        covariance: DMatrix::zeros(count, count),
        doubt: DVector::zeros(count),
        drift: DVector::zeros(count),
    };
    for band in bands {
        let freedom = band.freedom.max(1.0);
        let products = band.products.component_mul(&(&scales * scales.transpose()));
        let part = products * (band.power / freedom + unseen);
        scatter.doubt += part
            .diagonal()
            .map(|variance| variance * variance / freedom);
        if std::mem::take(&mut is_slow) {
            scatter.drift = part.diagonal();
        }
        scatter.covariance += part;
    }
    scatter
}

/// The variance of the noise where the `influence` lies, as a multiple of its mean. Differences of
/// neighbours measure it, since those are nearly independent.
fn unevenness(influence: &[f64], residuals: &[f64]) -> f64 {
    let [mut weights, mut squares, mut weighted, mut plain] = [0.0; 4];
    for (influences, pair) in influence.windows(2).zip(residuals.windows(2)) {
        let (weight, noise) = (dot(influences, influences), (pair[1] - pair[0]).powi(2));
        (weights, squares) = (weights + weight, squares + weight * weight);
        (weighted, plain) = (weighted + weight * noise, plain + noise);
    }
    let ratio = weighted / weights / (plain / (residuals.len() - 1) as f64);
    let samples = weights * weights / squares;
    Some((samples * ratio + EVENNESS) / (samples + EVENNESS))
        .filter(|ratio| ratio.is_finite())
        .unwrap_or(1.0)
}

/// Hartley's transform, which is real and keeps products, in the order of rising frequency.
fn by_frequency(values: &[f64], planner: &mut FftPlanner<f64>) -> Vec<f64> {
    let len = values.len();
    let mut spectrum = Vec::from_iter(values.iter().map(Complex::from));
    planner.plan_fft_forward(len).process(&mut spectrum);
    let ordinate = |rank: usize| match rank.is_multiple_of(2) {
        true => spectrum[rank / 2],
        false => spectrum[len - rank.div_ceil(2)],
    };
    (0..len)
        .map(ordinate)
        .map(|one| (one.re - one.im) / (len as f64).sqrt())
        .collect()
}

fn bands(influences: &[Vec<f64>], residuals: &[f64], curvature: &DMatrix<f64>) -> Vec<Band> {
    let band = |rows: Range<usize>| {
        let (products, own) = (gram(influences, rows.clone()), &residuals[rows.clone()]);
        let absorbed = products.dot(curvature).clamp(0.0, rows.len() as f64);
        Band {
            end: rows.end,
            products,
            power: dot(own, own),
            freedom: rows.len() as f64 - absorbed,
        }
    };
    let (mut bands, mut start) = (Vec::<Band>::new(), 0);
    while start < residuals.len() {
        let width = (LEAST_FREEDOM + 2.0).max(BAND_GROWTH * start as f64) as usize;
        let end = if start + 2 * width > residuals.len() {
            residuals.len()
        } else {
            start + width
        };
        let next = band(std::mem::replace(&mut start, end)..end);
        let next = match bands.pop_if(|last| last.freedom < LEAST_FREEDOM) {
            Some(last) => last.joined(next),
            None => next,
        };
        bands.push(next);
    }
    bands
}

/// Whether the frequencies up to each band have the power of all.
fn is_white(bands: &[Band]) -> bool {
    let sum = |of: fn(&Band) -> f64| bands.iter().map(of).sum::<f64>();
    let level = sum(|band| band.power) / sum(|band| band.freedom);
    let (mut power, mut freedom) = (0.0, 0.0);
    bands.iter().all(|band| {
        (power, freedom) = (power + band.power, freedom + band.freedom);
        // The cube root of a chi-square is nearly normal.
        let variance = 2.0 / (9.0 * freedom);
        ((power / freedom / level).cbrt() - 1.0 + variance).abs() <= WHITE * variance.sqrt()
    })
}

/// The power of drift at the frequency of this `rank`, up to a factor.
fn drift_power(corner: f64, rank: usize) -> f64 {
    (corner.powi(2) + (rank.div_ceil(2) as f64).powi(2)).recip()
}

/// The likeliest corner (Whittle 1953) for the `residuals` at the lowest frequencies.
fn corner(influences: &[Vec<f64>], residuals: &[f64], curvature: &DMatrix<f64>) -> f64 {
    let freedom = |rank: usize| (1.0 - gram(influences, rank..rank + 1).dot(curvature)).max(0.0);
    let freedoms = Vec::from_iter((0..residuals.len()).map(freedom));
    let cost = |&corner: &f64| {
        let (mut power, mut logarithms) = (0.0, 0.0);
        for (rank, (residual, freedom)) in residuals.iter().zip(&freedoms).enumerate() {
            power += residual * residual / drift_power(corner, rank);
            logarithms += freedom * drift_power(corner, rank).ln();
        }
        freedoms.iter().sum::<f64>() * power.ln() + logarithms
    };
    let best = CORNERS
        .into_iter()
        .min_by(|a, b| cost(a).total_cmp(&cost(b)));
    best.unwrap_or(CORNERS[0])
}

impl Band {
    /// Gives the lowest band the shape of drift, whose power is far from even within it.
    fn shape_as_drift(&mut self, corner: f64, influences: &[Vec<f64>], residuals: &[f64]) {
        let mean = (0..self.end)
            .map(|rank| drift_power(corner, rank))
            .sum::<f64>()
            / self.end as f64;
        self.products.fill(0.0);
        self.power = 0.0;
        for (rank, residual) in residuals[..self.end].iter().enumerate() {
            let power = drift_power(corner, rank) / mean;
            self.products += gram(influences, rank..rank + 1) * power;
            self.power += residual * residual / power;
        }
        // Only the frequencies below the corner say how high the power rises.
        let freedom = self.freedom.min(2.0 + corner);
        (self.power, self.freedom) = (self.power * freedom / self.freedom.max(1.0), freedom);
    }

    fn joined(self, other: Self) -> Self {
        Self {
            end: other.end,
            products: self.products + other.products,
            power: self.power + other.power,
            freedom: self.freedom + other.freedom,
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, StudentsT};

    use super::*;
    use crate::analysis::statistics::normal_quantile;
    use crate::random::Stream;

    const LEN: usize = 4000;
    const RUNS: u64 = 400;

    /// Fits a multiple of `shape` to noise that keeps the share `kept` of its last value, and has the
    /// SD `size`. Gives the share of 95 % intervals that hold 0, and their width over the right one.
    fn coverage(shape: fn(usize) -> f64, kept: f64, size: fn(usize) -> f64) -> (f64, f64) {
        let shape = Vec::from_iter((0..LEN).map(shape));
        let curvature = dot(&shape, &shape);
        let influence = Vec::from_iter(shape.iter().map(|value| value / curvature));
        let (mut held, mut widths, mut squares) = (0.0, 0.0, 0.0);
        for run in 0..RUNS {
            let normal = |n: usize| normal_quantile(Stream::new(7, run).uniform(n as u32));
            let mut value = normal(LEN);
            let noise = Vec::from_iter((0..LEN).map(|n| {
                value = kept * value + (1.0 - kept * kept).sqrt() * normal(n);
                10.0 * size(n) * value
            }));
            let error = dot(&influence, &noise);
            let residuals = Vec::from_iter(
                noise
                    .iter()
                    .zip(&shape)
                    .map(|(noise, shape)| noise - error * shape),
            );
            let found = scatter(
                vec![influence.clone()],
                &residuals,
                &DMatrix::from_element(1, 1, curvature),
            );
            let student =
                StudentsT::new(0.0, 1.0, found.covariance[0].powi(2) / found.doubt[0]).unwrap();
            let reach = student.inverse_cdf(0.975) * found.covariance[0].sqrt();
            (held, widths, squares) = (
                held + f64::from(error.abs() < reach),
                widths + reach,
                squares + error * error,
            );
        }
        let runs = RUNS as f64;
        (
            held / runs,
            widths / runs / (1.96 * (squares / runs).sqrt()),
        )
    }

    #[test]
    fn intervals_hold_under_drift_and_uneven_noise_wherever_the_influence_lies() {
        let shapes: [fn(usize) -> f64; 4] = [
            |_| 1.0,
            |n| (n as f64 / 3.0).sin(),
            |n| (-(n as f64) / 100.0).exp(),
            |n| f64::from(n / 50 % 4 == 0),
        ];
        let sizes: [fn(usize) -> f64; 2] = [|_| 1.0, |n| if n / 50 % 4 == 0 { 3.0 } else { 1.0 }];
        for (number, shape) in shapes.into_iter().enumerate() {
            for (kept, size) in [(0.0, 0), (0.0, 1), (0.5, 1), (0.97, 0)] {
                let (held, width) = coverage(shape, kept, sizes[size]);
                assert!(
                    held > 0.915 && width < 1.25,
                    "shape {number}, {kept}, size {size}: {held}, {width}"
                );
            }
        }
    }
}
