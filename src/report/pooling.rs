//! A dataset without some of its dimensions, over which its numbers are pooled.

use std::ops::Range;

use super::{RunningStatistics, StoredValue};
use crate::error::{Error, Result, suggestion};
use crate::store::{Dataset, offset};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pooling {
    Mean,
    Sd,
    Min,
    Max,
    /// The mean of a variable that is 1 for a match, and otherwise 0.
    Share,
}

/// The name of each dimension to pool over, and the entries of it to take.
pub type Entries = Vec<(String, Range<usize>)>;

impl Pooling {
    const ALL: [Self; 5] = [Self::Mean, Self::Sd, Self::Min, Self::Max, Self::Share];

    pub fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|one| one.name() == name);
        found.ok_or_else(|| {
            let advice = suggestion(name, Self::ALL.map(Self::name));
            Error::input(format!("there is no `{name}`; {advice}"))
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Sd => "sd",
            Self::Min => "min",
            Self::Max => "max",
            Self::Share => "share",
        }
    }

    /// Pools over those of the dimensions that `data` has. NaN is passed over.
    pub fn over(self, entries: &Entries, data: &Dataset) -> Dataset {
        let wanted = |name: &String| Some(entries.iter().find(|one| one.0 == *name)?.1.clone());
        let pooled = Vec::from_iter(data.dimensions.iter().map(wanted));
        let kept = Vec::from_iter((0..pooled.len()).filter(|&at| pooled[at].is_none()));
        let (extents, whole) = (data.extents(), data.clone());
        if kept.len() == pooled.len() {
            return whole;
        }
        let extents = kept.iter().map(|&at| extents[at].clone()).collect();
        data.computed(extents, move |tile| {
            let mut own = tile.ranges.iter().cloned();
            let region = pooled
                .iter()
                .filter_map(|one| one.clone().or_else(|| own.next()));
            let region = Vec::from_iter(region);
            let mut pools = vec![Pool::new(); tile.size()];
            whole.visit(&region, |index, value| {
                if !value.is_nan() {
                    pools[offset(index, &region, &kept)].add(value);
                }
            })?;
            Ok(pools.into_iter().map(|pool| pool.value(self)).collect())
        })
    }
}

#[derive(Clone, Copy)]
struct Pool {
    finite: RunningStatistics,
    /// A plain sum keeps infinities, and gives 3 of 4 as exactly 0.75.
    sum: f64,
    low: f64,
    high: f64,
}

impl Pool {
    fn new() -> Self {
        Self {
            finite: RunningStatistics::default(),
            sum: 0.0,
            low: f64::NAN,
            high: f64::NAN,
        }
    }

    fn add(&mut self, value: f64) {
        self.finite.add(StoredValue::Value(value));
        self.sum += value;
        (self.low, self.high) = (self.low.min(value), self.high.max(value));
    }

    fn value(self, pooling: Pooling) -> f64 {
        match pooling {
            Pooling::Min => self.low,
            Pooling::Max => self.high,
            Pooling::Sd if self.sum.is_finite() => self.finite.deviation(),
            Pooling::Sd => f64::NAN,
            Pooling::Mean | Pooling::Share => self.sum / self.finite.readings() as f64,
        }
    }
}
