//! The mean and the first harmonic of a signal, from three sums.

use std::f64::consts::TAU;
use std::ops::Range;

/// The sources respond to any lower contrast as they do to this one.
const BLANK: f64 = 0.01;

/// The least-squares fit of a signal to 1, sin and cos of the grating.
#[derive(Clone, Copy)]
pub struct GratingFit {
    pub mean: f64,
    pub amplitude: f64,
    /// The lead over the sine, in degrees.
    pub phase: f64,
}

impl GratingFit {
    /// `sums` are those of y, y sin and y cos over `steps`, with the phase at the end of each.
    pub fn fit(sums: [f64; 3], steps: &Range<usize>, phase_step: u32) -> Self {
        let [y, y_sin, y_cos] = sums.map(|sum| sum / steps.len() as f64);
        let (sin, cos) = mean_wave(steps, phase_step);
        let (sin_twice, cos_twice) = mean_wave(steps, phase_step.wrapping_mul(2));
        let (var_sin, var_cos) = (
            (1.0 - cos_twice) / 2.0 - sin * sin,
            (1.0 + cos_twice) / 2.0 - cos * cos,
        );
        let covariance = sin_twice / 2.0 - sin * cos;
        // The determinant is 1/4 for whole cycles, and 0.047 for half of one. With less, noise
        // swamps the fit.
        let determinant = var_sin * var_cos - covariance * covariance;
        if determinant < 0.04 {
            return Self {
                mean: y,
                amplitude: f64::NAN,
                phase: f64::NAN,
            };
        }
        let (along_sin, along_cos) = (y_sin - y * sin, y_cos - y * cos);
        let s = (along_sin * var_cos - along_cos * covariance) / determinant;
        let k = (along_cos * var_sin - along_sin * covariance) / determinant;
        let amplitude = s.hypot(k);
        Self {
            mean: y - s * sin - k * cos,
            amplitude,
            phase: if amplitude > 0.0 {
                k.atan2(s).to_degrees()
            } else {
                f64::NAN
            },
        }
    }
}

/// The means of sin and cos over `steps`, as a geometric series.
fn mean_wave(steps: &Range<usize>, phase_step: u32) -> (f64, f64) {
    let (turn, len) = (
        TAU * f64::from(phase_step) / 2f64.powi(32),
        steps.len() as f64,
    );
    let shrinkage = if phase_step == 0 {
        1.0
    } else {
        (len * turn / 2.0).sin() / (len * (turn / 2.0).sin())
    };
    let (sin, cos) = (turn * (steps.start as f64 + (len + 1.0) / 2.0)).sin_cos();
    (shrinkage * sin, shrinkage * cos)
}

/// The contrast at which the response first reaches half its maximum, between two tests on a log
/// scale. It is NaN if the lowest contrast is already there.
pub fn half_saturation(contrasts: &[f64], responses: &[f64]) -> f64 {
    let mut curve: Vec<(f64, f64)> = contrasts
        .iter()
        .copied()
        .zip(responses.iter().copied())
        .collect();
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    let half = curve
        .iter()
        .fold(0.0, |largest, point| point.1.max(largest))
        / 2.0;
    match curve.iter().position(|point| point.1 >= half) {
        None | Some(0) => f64::NAN,
        Some(above) => {
            let ((low, under), (high, over)) = (curve[above - 1], curve[above]);
            let low = if low > 0.0 { low } else { BLANK.min(high) };
            low * (high / low).powf((half - under) / (over - under))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sinusoid_is_recovered_from_a_broken_number_of_cycles() {
        let (steps, phase_step) = (1234..7890, 858_993);
        let mut sums = [0.0; 3];
        for n in steps.clone() {
            let angle = TAU * f64::from(phase_step) * (n + 1) as f64 / 2f64.powi(32);
            let y = 3.0 + 2.0 * (angle + 0.5).sin();
            sums = [
                sums[0] + y,
                sums[1] + y * angle.sin(),
                sums[2] + y * angle.cos(),
            ];
        }
        let GratingFit {
            mean,
            amplitude,
            phase,
        } = GratingFit::fit(sums, &steps, phase_step);
        assert!(
            (mean - 3.0).abs() + (amplitude - 2.0).abs() + (phase.to_radians() - 0.5).abs() < 1e-9
        );
    }

    #[test]
    fn less_than_half_a_cycle_gives_the_plain_mean() {
        let (phase_step, sums) = (1 << 20, [3.0, 1.0, -1.0]);
        let fit =
            |len: usize| GratingFit::fit(sums.map(|sum| sum * len as f64), &(0..len), phase_step);
        assert!(fit(2048).amplitude.is_finite());
        assert!(fit(1800).amplitude.is_nan() && fit(1800).mean == 3.0);
    }

    #[test]
    fn half_saturation_interpolates_on_a_log_scale() {
        assert!((half_saturation(&[1.0, 0.01, 0.04], &[10.0, 2.0, 8.0]) - 0.02).abs() < 1e-12);
        assert!((half_saturation(&[0.0, 1.0], &[0.0, 8.0]) - 0.1).abs() < 1e-12);
        assert!(half_saturation(&[0.01, 1.0], &[0.0, 0.0]).is_nan());
    }
}
