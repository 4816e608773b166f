//! The response to a grating, and the contrast at which it is half its largest.

use std::ops::Range;

use crate::analysis::sinusoid::Sinusoid;

/// The sources respond to any lower contrast as they do to this one.
const BLANK: f64 = 0.01;

/// `sums` are those of y, y sin and y cos over `steps`, with the phase at the end of each. Less than
/// half a cycle gives only the plain mean, since noise would swamp the fit.
pub fn fit_grating(sums: [f64; 3], steps: &Range<usize>, phase_step: u32) -> Sinusoid {
    let (first, per_step) = (steps.start + 1, f64::from(phase_step) / 2f64.powi(32));
    let count = steps.len() as f64;
    match Sinusoid::fit(
        sums.map(|sum| sum / count),
        count,
        steps.len(),
        first as f64,
        per_step,
    ) {
        fit if fit.determinant >= 0.04 => fit,
        fit => Sinusoid {
            mean: sums[0] / count,
            sine: f64::NAN,
            cosine: f64::NAN,
            ..fit
        },
    }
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
    fn less_than_half_a_cycle_gives_the_plain_mean() {
        let (phase_step, sums) = (1 << 20, [3.0, 1.0, -1.0]);
        let fit = |len: usize| fit_grating(sums.map(|sum| sum * len as f64), &(0..len), phase_step);
        assert!(fit(2048).amplitude().is_finite());
        assert!(fit(1800).amplitude().is_nan() && fit(1800).mean == 3.0);
    }

    #[test]
    fn half_saturation_interpolates_on_a_log_scale() {
        assert!((half_saturation(&[1.0, 0.01, 0.04], &[10.0, 2.0, 8.0]) - 0.02).abs() < 1e-12);
        assert!((half_saturation(&[0.0, 1.0], &[0.0, 8.0]) - 0.1).abs() < 1e-12);
        assert!(half_saturation(&[0.01, 1.0], &[0.0, 0.0]).is_nan());
    }
}
