//! The level of a stimulus that gives half the largest response, such as c50.

/// The level at which the response first reaches half its extreme. It is NaN if the lowest is already
/// there. Between two levels it is on a log scale, unless any is negative or the lower is 0. A level of
/// 0 counts as `blank`.
pub fn half_saturation(levels: &[f64], responses: &[f64], blank: f64) -> f64 {
    let mut curve = Vec::from_iter(levels.iter().copied().zip(responses.iter().copied()));
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    let half = responses
        .iter()
        .copied()
        .max_by(|a, b| a.abs().total_cmp(&b.abs()))
        .unwrap_or(0.0)
        / 2.0;
    let Some(above @ 1..) = curve.iter().position(|point| point.1 / half >= 1.0) else {
        return f64::NAN;
    };
    let ((low, under), (high, over)) = (curve[above - 1], curve[above]);
    let low = if low == 0.0 { blank.min(high) } else { low };
    let share = (half - under) / (over - under);
    match curve[0].0 >= 0.0 && low > 0.0 {
        true => low * (high / low).powf(share),
        false => low + (high - low) * share,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::assert_near;

    #[test]
    fn it_interpolates_on_a_log_scale_where_it_can() {
        assert_near(
            half_saturation(&[1.0, 0.01, 0.04], &[10.0, 2.0, 8.0], 0.0),
            0.02,
            1e-12,
        );
        assert_near(half_saturation(&[0.0, 1.0], &[0.0, 8.0], 0.01), 0.1, 1e-12);
        assert_near(half_saturation(&[0.0, 1.0], &[0.0, 8.0], 0.0), 0.5, 1e-12);
        assert_near(
            half_saturation(&[-60.0, 10.0, 40.0], &[0.0, 2.0, 8.0], 0.0),
            20.0,
            1e-12,
        );
        assert_near(half_saturation(&[1.0, 4.0], &[0.0, -8.0], 0.0), 2.0, 1e-12);
        assert!(half_saturation(&[0.01, 1.0], &[0.0, 0.0], 0.0).is_nan());
    }
}
