//! Pools the numbers that fall on one point of a figure: repeats, and neighbours within a pixel.

use std::ops::Range;

use crate::error::Result;
use crate::report::{Reading, Source};

/// One range for each dimension of a variable.
pub type Region = Vec<Range<usize>>;

/// A running mean and variance, after Welford.
#[derive(Clone, Copy, Default)]
pub struct Pool {
    count: u64,
    mean: f64,
    squares: f64,
    failed: u64,
    undefined: u64,
}

impl Pool {
    pub fn add(&mut self, reading: Reading) {
        match reading {
            Reading::Value(value) if value.is_finite() => {
                self.count += 1;
                let step = value - self.mean;
                self.mean += step / self.count as f64;
                self.squares += step * (value - self.mean);
            }
            Reading::Value(_) | Reading::Undefined => self.undefined += 1,
            Reading::Failed => self.failed += 1,
        }
    }

    /// The mean of the values, which is NaN if there are none.
    pub fn mean(self) -> f64 {
        if self.count > 0 { self.mean } else { f64::NAN }
    }

    /// The sample standard deviation, which is NaN for fewer than two values.
    pub fn deviation(self) -> f64 {
        (self.squares / self.count.saturating_sub(1) as f64).sqrt()
    }

    /// How many values are undefined or infinite, and how many there are in all.
    pub fn undefined(self) -> (u64, u64) {
        (self.undefined, self.count + self.undefined + self.failed)
    }

    pub fn has_failures(self) -> bool {
        self.failed > 0
    }

    /// The mean, unless at least half of the instances failed.
    pub fn reading(self) -> Reading {
        if self.has_failures() && self.failed >= self.count + self.undefined {
            Reading::Failed
        } else if self.count > 0 {
            Reading::Value(self.mean)
        } else {
            Reading::Undefined
        }
    }
}

/// Pools `region` into `count` cells, where `cell` says which one an index belongs to.
pub fn gather(
    source: &Source,
    region: &[Range<usize>],
    count: usize,
    cell: impl Fn(&[usize]) -> usize,
) -> Result<Vec<Pool>> {
    let mut pools = vec![Pool::default(); count];
    source.visit(region, |index, reading| pools[cell(index)].add(reading))?;
    Ok(pools)
}

/// One pool for each of `entries` along a dimension.
pub fn profile(
    source: &Source,
    region: &Region,
    along: usize,
    entries: Range<usize>,
) -> Result<Vec<Pool>> {
    let mut region = region.clone();
    region[along] = entries.clone();
    gather(source, &region, entries.len(), |index| {
        index[along] - entries.start
    })
}

/// Splits a range into pieces that are small enough to hold, each of whole groups of entries.
pub fn windows(range: Range<usize>, group: usize) -> impl Iterator<Item = Range<usize>> {
    let size = (1_usize << 16).next_multiple_of(group);
    let end = range.end;
    range
        .step_by(size)
        .map(move |start| start..end.min(start + size))
}

#[cfg(test)]
mod tests {
    use super::*;
    use Reading::{Failed, Undefined, Value};

    fn pool(readings: &[Reading]) -> Pool {
        let mut pool = Pool::default();
        readings.iter().for_each(|&reading| pool.add(reading));
        pool
    }

    #[test]
    fn missing_values_stay_out_of_the_mean() {
        let mixed = pool(&[Value(1.0), Failed, Value(3.0), Undefined, Value(5.0)]);
        assert_eq!((mixed.reading(), mixed.deviation()), (Value(3.0), 2.0));
        assert!(pool(&[Value(1.0)]).deviation().is_nan());
        assert_eq!(pool(&[Value(1.0), Failed]).reading(), Failed);
        assert_eq!(pool(&[Value(f64::INFINITY)]).reading(), Undefined);
    }
}
