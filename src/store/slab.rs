//! Splits a run of elements in row-major order into the boxes that HDF5 reads and writes.

use std::iter::Product;
use std::ops::Range;

use hdf5::{Hyperslab, Selection, SliceOrIndex};

/// The most elements that [`tiles`] puts in one box.
const TILE: usize = 1 << 16;

/// A box of elements, with one range for each dimension.
pub struct Slab {
    pub ranges: Vec<Range<usize>>,
}

impl Slab {
    pub fn shape(&self) -> Vec<usize> {
        self.ranges.iter().map(Range::len).collect()
    }

    pub fn size(&self) -> usize {
        self.shape().iter().product()
    }

    /// Calls `visit` with the index of each element, in row-major order.
    pub fn for_each_index(&self, mut visit: impl FnMut(&[usize])) {
        let mut index: Vec<usize> = self.ranges.iter().map(|range| range.start).collect();
        for _ in 0..self.size() {
            visit(&index);
            for (digit, range) in index.iter_mut().zip(&self.ranges).rev() {
                *digit += 1;
                if *digit < range.end {
                    break;
                }
                *digit = range.start;
            }
        }
    }

    pub fn selection(&self) -> Selection {
        if self.ranges.is_empty() {
            return Selection::All;
        }
        let slices = self.ranges.iter().cloned().map(SliceOrIndex::from);
        Hyperslab::from(Vec::from_iter(slices)).into()
    }

    /// At most `most` entries along each dimension, evenly spaced about its middle.
    pub fn thinned(&self, most: usize) -> Selection {
        let slice = |range: &Range<usize>| {
            let step = range.len().div_ceil(most).max(1);
            SliceOrIndex::SliceCount {
                start: range.start + (range.len().saturating_sub(1) % step) / 2,
                step,
                count: range.len().div_ceil(step),
                block: 1,
            }
        };
        Hyperslab::from(self.ranges.iter().map(slice).collect::<Vec<_>>()).into()
    }
}

/// For each dimension of `shape`, the distance between neighbours along it in row-major order.
pub fn strides<T: Copy + Product>(shape: &[T]) -> Vec<T> {
    let stride = |inner: usize| shape[inner..].iter().copied().product::<T>();
    (1..=shape.len()).map(stride).collect()
}

/// The boxes, at most two for each dimension, that make up `elements` of an array of `shape`.
pub fn cover(shape: &[usize], mut elements: Range<usize>) -> Vec<Slab> {
    let strides = strides(shape);
    let mut slabs = Vec::new();
    while !elements.is_empty() {
        let mut ranges = Vec::new();
        let mut spans_rows = false;
        for (&len, &stride) in shape.iter().zip(&strides) {
            let index = elements.start / stride % len;
            if spans_rows {
                ranges.push(0..len);
            } else if elements.start.is_multiple_of(stride) && elements.len() >= stride {
                ranges.push(index..len.min(index + elements.len() / stride));
                spans_rows = true;
            } else {
                ranges.push(index..index + 1);
            }
        }
        let slab = Slab { ranges };
        elements.start += slab.size();
        slabs.push(slab);
    }
    slabs
}

/// Splits a box of any size, in row-major order, into boxes that are small enough to hold.
pub fn tiles(region: &[Range<usize>]) -> impl Iterator<Item = Slab> {
    let shape: Vec<usize> = region.iter().map(Range::len).collect();
    let size: usize = shape.iter().product();
    (0..size)
        .step_by(TILE)
        .flat_map(move |start| cover(&shape, start..size.min(start + TILE)))
        .map(move |mut tile| {
            for (range, whole) in tile.ranges.iter_mut().zip(region) {
                *range = whole.start + range.start..whole.start + range.end;
            }
            tile
        })
}

/// Where an index stands, in row-major order, among the combinations along some dimensions.
pub fn offset(index: &[usize], region: &[Range<usize>], dimensions: &[usize]) -> usize {
    let descend = |offset, &at: &usize| offset * region[at].len() + index[at] - region[at].start;
    dimensions.iter().fold(0, descend)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_visit_a_region_in_order() {
        let mut visited = Vec::new();
        for tile in tiles(&[2..5, 7..8, 10..30_010]) {
            assert!(tile.size() <= TILE);
            tile.for_each_index(|index| visited.push([index[0], index[1], index[2]]));
        }
        let expected = (2..5).flat_map(|i| (10..30_010).map(move |k| [i, 7, k]));
        assert!(visited.into_iter().eq(expected));
    }

    #[test]
    fn boxes_list_each_element_once_and_in_order() {
        for start in 0..24 {
            for end in start..=24 {
                let mut listed = Vec::new();
                for slab in cover(&[2, 3, 4], start..end) {
                    for i in slab.ranges[0].clone() {
                        for j in slab.ranges[1].clone() {
                            listed.extend(slab.ranges[2].clone().map(|k| 12 * i + 4 * j + k));
                        }
                    }
                }
                assert_eq!(listed, (start..end).collect::<Vec<_>>());
            }
        }
    }
}
