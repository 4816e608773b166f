//! The indices that a grid or Saltelli's design gives for one element of a measure.

use crate::report::RunningStatistics;

pub struct Indices {
    /// One estimate for each parameter, as in `total`.
    pub first_order: Vec<Estimate>,
    pub total: Vec<Estimate>,
    pub variance: f64,
    /// The share of the variance that lies among the repeats at each point.
    pub noise: f64,
    /// The number of instances that were used.
    pub instances: u64,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    /// The 95 % interval, unless the value is exact.
    pub interval: Option<[f64; 2]>,
}

/// Whether values, or their logarithms, differ by more than the rounding of f32.
pub fn varies(values: RunningStatistics, are_logarithms: bool) -> bool {
    let size = if are_logarithms {
        1.0
    } else {
        values.mean().abs()
    };
    values.deviation() > f64::from(f32::EPSILON) * size
}

/// A sum of squares without what noise adds to it, from its value for the mean of the repeats and
/// its mean over the single repeats.
///
/// With R repeats, noise adds some n to the second and n / R to the first. What is left holds only
/// products of different repeats, so it is right whether or not the points share their noise.
pub fn without_noise(of_mean: f64, of_each: f64, repeats: usize) -> f64 {
    match repeats {
        0 | 1 => of_mean,
        _ => of_mean - (of_each - of_mean) / (repeats - 1) as f64,
    }
}
