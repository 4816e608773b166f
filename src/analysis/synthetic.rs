//! Data with known answers, for tests.

use std::f64::consts::TAU;

use super::data::{Data, Epoch, Trial};
use super::ln::Nonlinearity;
use super::statistics::dot;

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "found {found}, expected {expected} within {tolerance}"
    );
}

pub struct Random(blake3::OutputReader);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(
            blake3::Hasher::new()
                .update(&seed.to_le_bytes())
                .finalize_xof(),
        )
    }

    fn uniform(&mut self) -> f64 {
        let mut bytes = [0; 4];
        self.0.fill(&mut bytes);
        (f64::from(u32::from_le_bytes(bytes)) + 0.5) / 2.0_f64.powi(32)
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }

    pub fn poisson(&mut self, mean: f64) -> f64 {
        let (mut count, mut time) = (0.0, -self.uniform().ln());
        while time < mean {
            count += 1.0;
            time -= self.uniform().ln();
        }
        count
    }

    /// Normal values, each held for `hold` samples.
    pub fn flicker(&mut self, frames: usize, hold: usize, contrast: f64) -> Vec<f64> {
        let frames = (0..frames).map(|_| contrast * self.normal());
        frames
            .flat_map(|value| std::iter::repeat_n(value, hold))
            .collect()
    }
}

/// A filter of unit norm that peaks near 75 ms.
pub fn biphasic(lags: u32, dt: f64) -> Vec<f64> {
    let lobe = |x: f64| x.powi(4) * (-4.0 * (x - 1.0)).exp();
    let tap = |t: f64| lobe(t / 0.08) - 0.5 * lobe(t / 0.16);
    let taps: Vec<f64> = (0..lags).map(|lag| tap(f64::from(lag) * dt)).collect();
    let norm = dot(&taps, &taps).sqrt();
    taps.iter().map(|tap| tap / norm).collect()
}

pub fn convolve(signal: &[f64], taps: &[f64]) -> Vec<f64> {
    let at = |n: usize| {
        signal[..=n]
            .iter()
            .rev()
            .zip(taps)
            .map(|(s, tap)| s * tap)
            .sum()
    };
    (0..signal.len()).map(at).collect()
}

/// 21 points of a function, from `-reach` to `reach`.
pub fn curve(reach: f64, function: impl Fn(f64) -> f64) -> Nonlinearity {
    let input: Vec<f64> = (-10..=10)
        .map(|step| reach * f64::from(step) / 10.0)
        .collect();
    let output = input.iter().copied().map(function).collect();
    Nonlinearity { input, output }
}

/// One trial, all of it for training, that cycles through conditions of these lengths.
pub fn data(dt: f64, stimulus: Vec<f64>, response: Vec<f64>, lengths: &[usize]) -> Data<'static> {
    let mut runs = Vec::new();
    let mut start = 0;
    while start < stimulus.len() {
        let condition = runs.len() % lengths.len();
        let samples = start..start + lengths[condition];
        start = samples.end;
        runs.push(Epoch {
            trial: 0,
            samples,
            condition,
        });
    }
    let trial = Trial {
        stimulus: stimulus.into(),
        response: response.into(),
    };
    Data::new(dt, 1, vec![trial], lengths.len(), runs)
}
