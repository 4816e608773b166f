//! The even grid that a series's timestamps lie on.

use crate::display::rounded;

/// A timestamp may lie this share of an interval off the even grid. A dropped frame puts some of
/// its neighbours half an interval off, or more.
pub const MOST_JITTER: f64 = 0.25;

/// The time of the first sample and the interval between samples, in seconds.
pub struct Timing {
    pub start: f64,
    pub interval: f64,
}

impl Timing {
    /// The error is the index of the stamp that lies furthest off the grid.
    pub fn of_stamps(stamps: &[f64]) -> Result<Self, usize> {
        let [start, .., last] = *stamps else {
            return Err(0);
        };
        let steps = (stamps.len() - 1) as f64;
        let interval = (last - start) / steps;
        match worst_offset(stamps, interval) {
            (_, offset) if interval > 0.0 && offset <= MOST_JITTER * interval => {
                // The first and the last stamp jitter as the others do, and the division rounds.
                let uncertainty = 2.0 * offset / steps + 4.0 * f64::EPSILON * interval;
                Ok(Self {
                    start,
                    interval: roundest(interval, uncertainty),
                })
            }
            (index, _) => Err(index),
        }
    }
}

/// The stamp that lies furthest off a grid from the first, and how far. NaN is furthest of all.
pub fn worst_offset(stamps: &[f64], interval: f64) -> (usize, f64) {
    let offset = |(index, stamp): (usize, &f64)| {
        (index, (stamp - stamps[0] - index as f64 * interval).abs())
    };
    let offsets = stamps.iter().enumerate().skip(1).rev().map(offset);
    offsets
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default()
}

/// The interval within `uncertainty` that has the fewest digits, itself or as a rate. So series
/// that one clock drove get the same interval, however they jitter.
fn roundest(interval: f64, uncertainty: f64) -> f64 {
    let of_length = |digits| {
        [
            1.0 / rounded(1.0 / interval, digits),
            rounded(interval, digits),
        ]
    };
    let mut candidates = (1..=12).flat_map(of_length);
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
            let index = Timing::of_stamps(&stamps).err().unwrap();
            assert!(index.abs_diff(dropped as usize) <= 1, "{dropped}");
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
