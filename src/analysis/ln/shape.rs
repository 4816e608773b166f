//! Measures the shape of a filter: its peak, its zero crossing and its lobes.

/// The first lobe is the one that holds the peak, the extremum of largest magnitude.
pub struct FilterLobes {
    /// The magnitude of the largest tap.
    pub peak: f64,
    pub time_to_peak: f64,
    /// The first crossing after the peak. NaN if there is none.
    pub time_to_zero: f64,
    /// The peak of the next lobe over that of the first, unsigned. 0 if there is none.
    pub biphasic_index: f64,
    /// The area of the first lobe, unsigned.
    pub area: f64,
}

impl FilterLobes {
    pub fn of(taps: &[f64], dt: f64) -> Self {
        let by_magnitude = |&a: &usize, &b: &usize| taps[a].abs().total_cmp(&taps[b].abs());
        let top = (0..taps.len()).max_by(by_magnitude).unwrap_or(0);
        let upright: Vec<f64> = taps.iter().map(|tap| tap * taps[top].signum()).collect();
        let before = upright[..top].iter().rposition(|&tap| tap <= 0.0);
        let start = before.map_or(0, |lag| lag + 1);
        let end = (top + 1..taps.len()).find(|&lag| upright[lag] <= 0.0);
        let (first_lobe, rest) = upright.split_at(end.unwrap_or(taps.len()));
        let second_lobe = rest.iter().take_while(|&&tap| tap <= 0.0);
        let crossing = |end: usize| end as f64 + upright[end] / (upright[end - 1] - upright[end]);
        Self {
            peak: upright[top],
            time_to_peak: dt * (top as f64 + parabola_peak(&upright, top)),
            time_to_zero: dt * end.map_or(f64::NAN, crossing),
            biphasic_index: second_lobe.map(|tap| tap.abs()).fold(0.0, f64::max) / upright[top],
            area: dt * first_lobe[start..].iter().sum::<f64>(),
        }
    }
}

/// How far from `top` the parabola through it and its neighbours peaks, so that maps are smooth.
fn parabola_peak(taps: &[f64], top: usize) -> f64 {
    match top.checked_sub(1).and_then(|lag| taps.get(lag..=top + 1)) {
        Some(&[left, middle, right]) => 0.5 * (left - right) / (left - 2.0 * middle + right),
        _ => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::analysis::synthetic::assert_near;

    #[test]
    fn measures_a_damped_sine_of_either_sign() {
        let (omega, decay, dt) = (PI / 0.1234, 6.0, 1e-3);
        for sign in [1.0, -1.0] {
            let tap = |t: f64| sign * (-decay * t).exp() * (omega * t).sin();
            let taps: Vec<f64> = (0..500).map(|lag| tap(f64::from(lag) * dt)).collect();
            let shape = FilterLobes::of(&taps, dt);
            let ratio = (-decay * PI / omega).exp();
            let area = omega * (1.0 + ratio) / (omega * omega + decay * decay);
            assert_near(shape.time_to_peak, (omega / decay).atan() / omega, 1e-5);
            assert_near(shape.time_to_zero, 0.1234, 1e-5);
            assert_near(shape.biphasic_index, ratio, 1e-4);
            assert_near(shape.area, area, 1e-5);
        }
    }

    #[test]
    fn one_lobe_has_no_crossing() {
        let shape = FilterLobes::of(&[1.0, 0.5], 1.0);
        assert!(shape.time_to_zero.is_nan());
        assert_eq!((shape.time_to_peak, shape.biphasic_index), (0.0, 0.0));
    }
}
