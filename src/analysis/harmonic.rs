//! The response at the frequency of a sinusoid.

use std::f64::consts::TAU;

use nalgebra::{Complex, Matrix3, Vector3};

use super::catalogue::{CONDITION, Entry, Units, each};
use super::data::{Data, of_condition};

pub struct Harmonic {
    amplitude: f64,
    /// Degrees by which the response leads the stimulus. NaN if the stimulus is constant.
    phase: f64,
}

/// Averages over a condition's training spans. `None` if none of them lasts a period.
pub fn analyse(data: &Data, condition: usize, frequency: f64) -> Option<Harmonic> {
    let per_sample = frequency * data.dt;
    let mut has_reference = true;
    let mut responses = Vec::new();
    for epoch in of_condition(&data.training, condition) {
        if lasts_a_period(epoch.samples.len(), per_sample) {
            let [stimulus, response] =
                fit([data.stimulus(epoch), data.response(epoch)], per_sample)?;
            // Each span may start at another phase of the stimulus.
            has_reference &= magnitude(stimulus) > 0.0;
            let (sin, cos) = stimulus.im.atan2(stimulus.re).sin_cos();
            responses.push(response * Complex::new(cos, -sin));
        }
    }
    let mean = responses.iter().sum::<Complex<f64>>() / responses.len() as f64;
    let phase = mean.im.atan2(mean.re).to_degrees();
    (!responses.is_empty()).then_some(Harmonic {
        amplitude: magnitude(mean),
        phase: if has_reference { phase } else { f64::NAN },
    })
}

/// Whether `samples` cover a whole period, to the nearest sample.
pub fn lasts_a_period(samples: usize, cycles_per_sample: f64) -> bool {
    (samples as f64 + 0.5) * cycles_per_sample >= 1.0
}

fn magnitude(phasor: Complex<f64>) -> f64 {
    phasor.re.hypot(phasor.im)
}

/// Fits a + S sin + K cos to each signal by least squares, and gives S + iK.
fn fit(signals: [&[f64]; 2], cycles_per_sample: f64) -> Option<[Complex<f64>; 2]> {
    let mut gram = Matrix3::zeros();
    let mut products = [Vector3::zeros(); 2];
    for sample in 0..signals[0].len() {
        let (sin, cos) = (TAU * cycles_per_sample * sample as f64).sin_cos();
        let row = Vector3::new(1.0, sin, cos);
        gram += row * row.transpose();
        for (sum, signal) in products.iter_mut().zip(signals) {
            *sum += row * signal[sample];
        }
    }
    let gram = gram.cholesky()?;
    let weights = products.map(|products| gram.solve(&products));
    Some(weights.map(|weights| Complex::new(weights[1], weights[2])))
}

pub const DATASETS: &[Entry<Vec<Option<Harmonic>>>] = &[
    Entry {
        name: "response_f1",
        long_name: "amplitude of the response at the stimulus's frequency",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |fits| each(fits, |fit| fit.amplitude),
    },
    Entry {
        name: "response_phase",
        long_name: "phase by which the response leads the stimulus",
        units: Units::Degree,
        dimensions: &[CONDITION],
        values: |fits| each(fits, |fit| fit.phase),
    },
];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::{assert_near, data};

    #[test]
    fn a_rectified_sine_has_half_the_amplitude_whatever_phase_a_block_starts_at() {
        let wave = |lead: f64| (0..25_000).map(move |n| (TAU * f64::from(n) / 500.0 + lead).sin());
        let response = wave(0.5).map(|value| 3.0 + value.max(0.0)).collect();
        let data = data(0.001, wave(0.0).collect(), response, &[5000, 1250]);
        let harmonic = analyse(&data, 0, 2.0).unwrap();
        assert_near(harmonic.amplitude, 0.5, 1e-4);
        assert_near(harmonic.phase, 0.5_f64.to_degrees(), 0.01);
        assert!(analyse(&data, 1, 0.5).is_none());
    }
}
