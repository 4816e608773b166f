//! Splits a run of elements in row-major order into the boxes that HDF5 reads and writes.

use std::ops::Range;

use hdf5::{Hyperslab, Selection, SliceOrIndex};

/// A box whose elements are consecutive in row-major order.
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

    pub fn selection(&self) -> Selection {
        if self.ranges.is_empty() {
            return Selection::All;
        }
        let slices: Vec<SliceOrIndex> = self
            .ranges
            .iter()
            .cloned()
            .map(SliceOrIndex::from)
            .collect();
        Hyperslab::from(slices).into()
    }
}

/// The boxes, at most two for each dimension, that make up `elements` of an array of `shape`.
pub fn cover(shape: &[usize], mut elements: Range<usize>) -> Vec<Slab> {
    let strides: Vec<usize> = (1..=shape.len())
        .map(|inner| shape[inner..].iter().product())
        .collect();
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

#[cfg(test)]
mod tests {
    use super::*;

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
