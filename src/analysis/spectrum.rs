//! The frequency of the largest peak in the spectrum of a population's rate.

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

/// The samples are padded to this many times their length, so that a peak between two frequencies
/// loses under 6 % of its power.
const PADDING: usize = 4;
/// Sharp volleys have harmonics about as strong as their fundamental. A whole fraction of the
/// peak's frequency is reported instead, if it has this share of the peak's power.
const AS_STRONG: f32 = 0.9;

/// The peak's frequency in cycles per sample, or NaN if the `samples` do not vary.
pub fn peak_frequency(samples: &[f32]) -> f64 {
    if samples.iter().all(|&sample| sample == samples[0]) {
        return f64::NAN;
    }
    let mean = samples.iter().map(|&sample| f64::from(sample)).sum::<f64>() / samples.len() as f64;
    let mut spectrum: Vec<Complex<f32>> = samples
        .iter()
        .map(|sample| (sample - mean as f32).into())
        .collect();
    let len = PADDING * samples.len();
    spectrum.resize(len, Complex::ZERO);
    FftPlanner::new()
        .plan_fft_forward(len)
        .process(&mut spectrum);

    let power = |bin: usize| spectrum[bin].norm_sqr();
    let strongest =
        |bins: std::ops::RangeInclusive<usize>| bins.max_by(|&a, &b| power(a).total_cmp(&power(b)));
    let peak = strongest(1..=len / 2).unwrap_or(1);
    let fractions = (2..=peak / PADDING).rev().map(|order| peak / order);
    let mut candidates = fractions.filter_map(|bin| strongest(bin - 1..=bin + 1));
    let is_peak = |bin: usize| power(bin) >= power(bin - 1).max(power(bin + 1));
    let fundamental = candidates.find(|&bin| is_peak(bin) && power(bin) >= AS_STRONG * power(peak));
    fundamental.unwrap_or(peak) as f64 / len as f64
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn finds_the_stronger_of_two_sinusoids() {
        for (weak, strong) in [(0.01, 0.1234), (0.3, 0.0456), (0.05, 0.1)] {
            let wave = |n: f64| 5.0 + 0.8 * (TAU * weak * n).sin() + (TAU * strong * n).cos();
            let samples: Vec<f32> = (0..1000).map(|n| wave(n.into()) as f32).collect();
            assert!((peak_frequency(&samples) - strong).abs() < 2e-4, "{strong}");
        }
    }

    #[test]
    fn volleys_have_their_own_frequency_and_not_a_harmonics() {
        for period in [7, 37, 113, 250, 331] {
            let samples: Vec<f32> = (0..5000).map(|n| f32::from(n % period == 3)).collect();
            let found = peak_frequency(&samples);
            assert!(
                (found - 1.0 / f64::from(period)).abs() < 5e-5,
                "{period}: {found}"
            );
        }
    }

    #[test]
    fn a_few_volleys_give_their_peak_and_not_its_shoulder() {
        for (period, start) in [(200, 0), (250, 10), (125, 60)] {
            let volley = |n| f32::from(n % period == start);
            let samples: Vec<f32> = (0..1000).map(volley).collect();
            assert_eq!(peak_frequency(&samples), 1.0 / f64::from(period));
        }
    }

    #[test]
    fn silence_has_none() {
        assert!(peak_frequency(&[0.0; 9]).is_nan() && peak_frequency(&[]).is_nan());
    }
}
