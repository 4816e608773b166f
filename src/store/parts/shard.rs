//! A shard: one of several equal ranges of a sweep's instances, which a process runs by itself.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    pub const MAX_COUNT: u64 = 1_000_000;

    pub fn instances(self, total: u64) -> Range<u64> {
        self.index * total / self.count..(self.index + 1) * total / self.count
    }

    /// The shards, out of `count`, that hold any of the `missing` instances. `missing` must be
    /// sorted.
    pub fn holding(missing: &[Range<u64>], count: u64, total: u64) -> Vec<u64> {
        let holds = |&index: &u64| {
            let own = Self { index, count }.instances(total);
            let next = missing.get(missing.partition_point(|gap| gap.end <= own.start));
            !own.is_empty() && next.is_some_and(|gap| gap.start < own.end)
        };
        (0..count).filter(holds).collect()
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        match numbers {
            Some((index, count)) if index < count && count <= Self::MAX_COUNT => {
                Ok(Self { index, count })
            }
            _ => Err(format!(
                "expected I/N, with I from 0 to N - 1 and N at most {}",
                Self::MAX_COUNT
            )),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}
