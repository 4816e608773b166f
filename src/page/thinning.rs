//! Chooses the entries of each axis that a page has room for, and reads only those.

use std::ops::Range;

use crate::error::Result;
use crate::store::{AxisSlice, Dataset, Spacing, tiles};

/// What is kept along one dimension.
#[derive(Clone)]
pub struct Pick<'a> {
    pub slice: &'a AxisSlice,
    /// In ascending order.
    pub entries: Vec<usize>,
    /// If set, each two of `entries` are the ends of a stretch of so many samples. They stand for
    /// its lowest and its highest value, in the order in which those came, so no peak is lost.
    stretch: Option<usize>,
}

impl<'a> Pick<'a> {
    pub fn of(slice: &'a AxisSlice, entries: Vec<usize>) -> Self {
        Self {
            slice,
            entries,
            stretch: None,
        }
    }

    /// So many entries from all over the slice.
    pub fn spread(slice: &'a AxisSlice, count: usize) -> Self {
        let positions = positions(slice, slice.len(), count);
        Self::of(slice, positions.map(|at| slice.range.start + at).collect())
    }

    /// So many of these entries.
    pub fn fewer(&self, count: usize) -> Self {
        let positions = positions(self.slice, self.len(), count);
        Self::of(self.slice, positions.map(|at| self.entries[at]).collect())
    }

    /// The envelope of a signal, in about `count` samples.
    pub fn envelope(slice: &'a AxisSlice, count: usize) -> Self {
        if count >= slice.len() {
            return Self::spread(slice, slice.len());
        }
        let (stretch, Range { start, end }) =
            (slice.len().div_ceil(count.div_ceil(2)), slice.range.clone());
        let ends = |first: usize| [first, end.min(first + stretch) - 1];
        Self {
            slice,
            entries: (start..end).step_by(stretch).flat_map(ends).collect(),
            stretch: Some(stretch),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn name(&self) -> &str {
        self.slice.axis.name()
    }

    /// The entries of `range` that are wanted, counted from its start, each with where it goes.
    fn within(&self, range: &Range<usize>) -> Vec<(usize, usize)> {
        if let Some(stretch) = self.stretch {
            let pair = |entry: usize| (entry - self.entries[0]) / stretch * 2;
            return range.clone().map(pair).enumerate().collect();
        }
        let [from, to] =
            [range.start, range.end].map(|end| self.entries.partition_point(|&at| at < end));
        Vec::from_iter((from..to).map(|at| (self.entries[at] - range.start, at)))
    }
}

/// `count` positions among `len`, in ascending order. Those of a grid include both ends.
fn positions(slice: &AxisSlice, len: usize, count: usize) -> impl Iterator<Item = usize> {
    const GOLDEN: f64 = 0.618_033_988_749_895;

    // Every second point of Sobol's sequence lies in the same half of a range, so a sample gets
    // one point of each stretch, at a place that never repeats.
    let is_sample = matches!(slice.axis.spacing(), Spacing::Scattered | Spacing::Saltelli);
    (0..count).map(move |k| {
        let (start, end) = (k * len / count, (k + 1) * len / count);
        match count {
            _ if is_sample => start + ((k as f64 * GOLDEN).fract() * (end - start) as f64) as usize,
            1 => len / 2,
            _ => (k * (len - 1) + (count - 1) / 2) / (count - 1),
        }
    })
}

/// Shortens the longest of `lengths` until their product is at most `room`, or 1.
pub fn shortened(lengths: &[usize], room: usize) -> Vec<usize> {
    let mut order = Vec::from_iter(0..lengths.len());
    order.sort_by_key(|&at| lengths[at]);
    let (mut counts, mut room) = (lengths.to_vec(), room as f64);
    for (done, &at) in order.iter().enumerate() {
        let share = room.powf(1.0 / (lengths.len() - done) as f64) * (1.0 + 1e-12);
        counts[at] = lengths[at].min((share as usize).max(1));
        room /= counts[at] as f64;
    }
    counts
}

/// The picked values, in row-major order of `picks`. Those name each dimension of `data` once, in
/// any order. It holds little else at a time.
pub fn read(data: &Dataset, picks: &[Pick]) -> Result<Vec<f64>> {
    let mut values = vec![f64::NAN; size(picks)];
    let stride = |at: usize| size(&picks[at + 1..]);
    let position = |name: &String| picks.iter().position(|pick| pick.name() == name);
    let order = Vec::from_iter(data.dimensions.iter().filter_map(position));
    let bounds = |&at: &usize| match picks[at].entries[..] {
        [] => 0..0,
        [first, ..] => first..picks[at].entries[picks[at].len() - 1] + 1,
    };
    let region = Vec::from_iter(order.iter().map(bounds));
    let pair = picks.iter().position(|pick| pick.stretch.is_some());
    let second = pair.map(stride);
    for tile in tiles(&region) {
        // Where each wanted value is in the tile, and where it goes.
        let mut moves = vec![(0, 0)];
        for (range, &at) in tile.ranges.iter().zip(&order) {
            let (wanted, stride) = (picks[at].within(range), stride(at));
            let deeper = |(from, to): (usize, usize)| {
                let wanted = wanted.iter();
                wanted.map(move |(entry, slot)| (from * range.len() + entry, to + slot * stride))
            };
            moves = moves.into_iter().flat_map(deeper).collect();
        }
        if moves.is_empty() {
            continue;
        }
        let stored = data.region(tile.ranges)?;
        for (from, to) in moves {
            match second {
                None => values[to] = stored[from],
                Some(second) => {
                    [values[to], values[to + second]] =
                        extremes([values[to], values[to + second]], stored[from]);
                }
            }
        }
    }
    Ok(values)
}

/// The lowest and the highest so far, in the order in which they came.
fn extremes([first, second]: [f64; 2], next: f64) -> [f64; 2] {
    let (low, high) = (first.min(second), first.max(second));
    match next {
        _ if first.is_nan() => [next, next],
        _ if next < low => [high, next],
        _ if next > high => [low, next],
        _ => [first, second],
    }
}

pub fn size(picks: &[Pick]) -> usize {
    picks.iter().map(Pick::len).product()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_axes_are_shortened_first() {
        assert_eq!(shortened(&[10, 10, 10], 1000), [10, 10, 10]);
        assert_eq!(shortened(&[5000, 4, 5000], 1_000_000), [500, 4, 500]);
        assert_eq!(shortened(&[20; 5], 1 << 20), [16; 5]);
        assert_eq!(shortened(&[3, 7], 0), [1, 1]);
        assert_eq!(shortened(&[2; 6], 16).iter().product::<usize>(), 16);
    }

    #[test]
    fn an_envelope_keeps_both_extremes_in_their_order() {
        let of = |values: &[f64]| values.iter().copied().fold([f64::NAN; 2], extremes);
        assert_eq!(of(&[1.0, 5.0, f64::NAN, -2.0, 0.0]), [5.0, -2.0]);
        assert_eq!(of(&[f64::NAN, 3.0, -1.0, 2.0, 4.0, 3.5]), [-1.0, 4.0]);
    }
}
