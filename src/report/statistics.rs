//! Sums up readings as they stream by, and counts those that have no value.

use super::variable::StoredValue;

/// A running mean and variance, after Welford.
#[derive(Clone, Copy, Default)]
pub struct RunningStatistics {
    pub count: u64,
    mean: f64,
    /// The sum of the squared differences from the mean.
    pub squares: f64,
    pub failed: u64,
    pub skipped: u64,
    /// Infinite values count as undefined too.
    pub undefined: u64,
}

impl RunningStatistics {
    pub fn add(&mut self, reading: StoredValue) {
        match reading {
            StoredValue::Value(value) if value.is_finite() => {
                self.count += 1;
                let step = value - self.mean;
                self.mean += step / self.count as f64;
                self.squares += step * (value - self.mean);
            }
            StoredValue::Value(_) | StoredValue::Undefined => self.undefined += 1,
            StoredValue::Failed => self.failed += 1,
            StoredValue::Skipped => self.skipped += 1,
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

    /// The number of readings, with or without a value.
    pub fn readings(self) -> u64 {
        self.count + self.undefined + self.failed + self.skipped
    }

    pub fn has_failures(self) -> bool {
        self.failed > 0
    }

    /// The mean, unless at least half of the instances failed.
    pub fn reading(self) -> StoredValue {
        if self.has_failures() && self.failed >= self.count + self.undefined {
            StoredValue::Failed
        } else if self.count > 0 {
            StoredValue::Value(self.mean)
        } else if self.skipped > self.undefined {
            StoredValue::Skipped
        } else {
            StoredValue::Undefined
        }
    }
}

impl FromIterator<StoredValue> for RunningStatistics {
    fn from_iter<I: IntoIterator<Item = StoredValue>>(readings: I) -> Self {
        let mut pool = Self::default();
        readings.into_iter().for_each(|reading| pool.add(reading));
        pool
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use StoredValue::{Failed, Undefined, Value};

    fn pool(readings: &[StoredValue]) -> RunningStatistics {
        readings.iter().copied().collect()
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
