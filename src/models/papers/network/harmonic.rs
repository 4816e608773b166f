//! The response to a grating.

use std::ops::Range;

use crate::analysis::sinusoid::Sinusoid;

/// The sources respond to any lower contrast as they do to this one.
pub const BLANK: f64 = 0.01;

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
}
