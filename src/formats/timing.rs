//! The even grid that a series's timestamps lie on.

use crate::display::number;

/// A timestamp may lie this share of an interval off the even grid. A dropped frame puts some of
/// its neighbours half an interval off, or more.
const MOST_JITTER: f64 = 0.25;

/// The time of the first sample and the interval between samples, in seconds.
pub struct Timing {
    pub start: f64,
    pub interval: f64,
}

impl Timing {
    pub fn of_stamps(stamps: &[f64]) -> Result<Self, String> {
        let [start, .., last] = *stamps else {
            return Err("has fewer than two values".to_owned());
        };
        let steps = (stamps.len() - 1) as f64;
        let interval = (last - start) / steps;
        let offset =
            |(index, stamp): (usize, &f64)| (stamp - start - index as f64 * interval).abs();
        let offsets = || stamps.iter().enumerate().map(offset);
        if offsets().all(|offset| offset <= MOST_JITTER * interval) {
            // The first and the last stamp jitter as the others do.
            let uncertainty = 2.0 * offsets().fold(0.0, f64::max) / steps;
            let interval = roundest(interval, uncertainty);
            return Ok(Self { start, interval });
        }
        let steps = || stamps.windows(2).map(|pair| pair[1] - pair[0]);
        Err(format!(
            "is uneven, with steps of {} to {} s; resample the series at a fixed rate, or for \
             spike times name the timestamps themselves",
            number(steps().fold(f64::INFINITY, f64::min)),
            number(steps().fold(f64::NEG_INFINITY, f64::max)),
        ))
    }
}

/// The interval within `uncertainty` that has the fewest digits, itself or as a rate. So series
/// that one clock drove get the same interval, however they jitter.
fn roundest(interval: f64, uncertainty: f64) -> f64 {
    let rounded = |value: f64, decimals: usize| {
        let text = format!("{value:.decimals$e}");
        text.parse().unwrap_or(value)
    };
    let of_length = |decimals| {
        [
            1.0 / rounded(1.0 / interval, decimals),
            rounded(interval, decimals),
        ]
    };
    let mut candidates = (0..12).flat_map(of_length);
    let found = candidates.find(|candidate| (candidate - interval).abs() <= uncertainty);
    found.unwrap_or(interval)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_may_jitter_but_not_drop_a_frame() {
        let timing = Timing::of_stamps(&[7.0, 7.52, 7.99, 8.5]).unwrap();
        assert_eq!((timing.start, timing.interval), (7.0, 0.5));
        for dropped in 1..99 {
            let frames = (0..100).filter(|&frame| frame != dropped);
            let stamps: Vec<f64> = frames.map(f64::from).collect();
            let problem = Timing::of_stamps(&stamps).err().unwrap();
            assert!(problem.contains("steps of 1 to 2 s"), "{problem}");
        }
    }

    #[test]
    fn jitter_at_the_ends_leaves_the_rate_as_it_was_set() {
        for rate in [100.0, 60.0, 59.94] {
            let mut stamps: Vec<f64> = (0..1000).map(|at| f64::from(at) / rate).collect();
            stamps[0] += 1e-5;
            stamps[999] -= 2e-5;
            assert_eq!(Timing::of_stamps(&stamps).unwrap().interval, 1.0 / rate);
        }
    }
}
