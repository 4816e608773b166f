//! The response at the frequency of a sinusoid.

use nalgebra::Complex;

use super::catalogue::{CONDITION, Entry, Units, each};
use super::data::{Data, of_condition};
use super::sinusoid::Sinusoid;

pub struct Harmonic {
    amplitude: f64,
    /// Degrees by which the response leads the stimulus. NaN if the stimulus is constant.
    phase: f64,
}

/// Averages over a condition's training epochs. `None` if none of them lasts a period.
pub fn analyse(data: &Data, condition: usize, frequency: f64) -> Option<Harmonic> {
    let per_sample = frequency * data.dt;
    let (mut has_reference, mut responses) = (true, Vec::new());
    for epoch in of_condition(&data.training, condition) {
        if lasts_a_period(epoch.samples.len(), per_sample) {
            let [stimulus, response] = [data.stimulus(epoch), data.response(epoch)]
                .map(|values| Sinusoid::of(values, per_sample));
            if !response.amplitude().is_finite() {
                return None;
            }
            // Each epoch may start at another phase of the stimulus.
            has_reference &= stimulus.amplitude() > 0.0;
            let (sin, cos) = stimulus.cosine.atan2(stimulus.sine).sin_cos();
            responses.push(Complex::new(response.sine, response.cosine) * Complex::new(cos, -sin));
        }
    }
    let mean = responses.iter().sum::<Complex<f64>>() / responses.len() as f64;
    let phase = mean.im.atan2(mean.re).to_degrees();
    (!responses.is_empty()).then_some(Harmonic {
        amplitude: mean.re.hypot(mean.im),
        phase: if has_reference { phase } else { f64::NAN },
    })
}

/// Whether `samples` cover a whole period, to the nearest sample.
pub fn lasts_a_period(samples: usize, cycles_per_sample: f64) -> bool {
    (samples as f64 + 0.5) * cycles_per_sample >= 1.0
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
    use std::f64::consts::TAU;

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
