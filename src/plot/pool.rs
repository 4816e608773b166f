//! Pools the numbers that fall on one point of a figure: repeats, and neighbours within a pixel.

use std::ops::Range;

use crate::error::Result;
use crate::report::{RunningStatistics, StoredVariable};

/// One range for each dimension of a variable.
pub type Region = Vec<Range<usize>>;

/// Pools `region` into `count` cells, where `cell` says which one an index belongs to.
pub fn gather(
    source: &StoredVariable,
    region: &[Range<usize>],
    count: usize,
    cell: impl Fn(&[usize]) -> usize,
) -> Result<Vec<RunningStatistics>> {
    let mut pools = vec![RunningStatistics::default(); count];
    source.visit(region, |index, reading| pools[cell(index)].add(reading))?;
    Ok(pools)
}

/// One pool for each of `entries` along a dimension.
pub fn profile(
    source: &StoredVariable,
    region: &Region,
    along: usize,
    entries: Range<usize>,
) -> Result<Vec<RunningStatistics>> {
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
