//! Datasets whose numbers are computed from those of others, a box at a time, when they are read.

use std::ops::Range;
use std::sync::Arc;

use ndarray::ArrayD;

use super::{Dataset, Slab, offset, tiles};
use crate::error::Result;

/// Gives the numbers of a box in row-major order.
pub(super) type Computation = Arc<dyn Fn(&Slab) -> Result<Vec<f64>> + Send + Sync>;

impl Dataset {
    /// The name and the length of each dimension.
    pub fn extents(&self) -> Vec<(String, usize)> {
        Vec::from_iter(self.dimensions.iter().cloned().zip(self.shape.clone()))
    }

    pub fn has(&self, dimension: &str) -> bool {
        self.dimensions.iter().any(|name| name == dimension)
    }

    /// A dataset that is described like this one, but has these dimensions and numbers.
    pub fn computed(
        &self,
        extents: Vec<(String, usize)>,
        numbers: impl Fn(&Slab) -> Result<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        let mut computed = self.clone();
        (computed.dimensions, computed.shape) = extents.into_iter().unzip();
        computed.computation = Some(Arc::new(numbers));
        computed
    }

    /// One entry along the dimension `at`, without that dimension.
    pub fn entry(&self, at: usize, entry: usize) -> Self {
        let (whole, mut extents) = (self.clone(), self.extents());
        extents.remove(at);
        self.computed(extents, move |tile| {
            let mut ranges = tile.ranges.clone();
            ranges.insert(at, entry..entry + 1);
            whole.region(ranges)
        })
    }

    /// Each number combined with that of `other`, which must have no further dimension.
    pub fn zip(
        &self,
        other: &Self,
        combine: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let (own, other) = (self.clone(), other.clone());
        self.computed(self.extents(), move |tile| {
            let others = other.spread(&own.dimensions, tile)?;
            let pairs = own.region(tile.ranges.clone())?.into_iter().zip(others);
            Ok(pairs.map(|(a, b)| combine(a, b)).collect())
        })
    }

    /// The numbers repeated along the further dimensions of `extents`.
    pub fn repeated(&self, extents: Vec<(String, usize)>) -> Self {
        let (own, names) = (self.clone(), extents.iter().map(|(name, _)| name.clone()));
        let names = Vec::from_iter(names);
        self.computed(extents, move |tile| own.spread(&names, tile))
    }

    /// A number for each element of a box along `dimensions`, which must include its own.
    pub fn spread(&self, dimensions: &[String], tile: &Slab) -> Result<Vec<f64>> {
        let place = |name| dimensions.iter().position(|found| found == name);
        let places = Vec::from_iter(self.dimensions.iter().filter_map(place));
        let own = self.region(places.iter().map(|&at| tile.ranges[at].clone()).collect())?;
        if own.len() == tile.size() && places.is_sorted() {
            return Ok(own);
        }
        let mut values = Vec::with_capacity(tile.size());
        tile.for_each_index(|index| values.push(own[offset(index, &tile.ranges, &places)]));
        Ok(values)
    }

    /// Calls `visit` with each index of `region` and its number, holding little at a time.
    pub fn visit(
        &self,
        region: &[Range<usize>],
        mut visit: impl FnMut(&[usize], f64),
    ) -> Result<()> {
        for tile in tiles(region) {
            let mut values = self.region(tile.ranges.clone())?.into_iter();
            tile.for_each_index(|index| visit(index, values.next().unwrap_or(f64::NAN)));
        }
        Ok(())
    }

    /// As [`Dataset::thinned`], by going through all of `region`. It starts at the first entry.
    pub(super) fn sifted(&self, region: &[Range<usize>], most: usize) -> Result<ArrayD<f64>> {
        let steps = Vec::from_iter(region.iter().map(|range| range.len().div_ceil(most).max(1)));
        let mut kept = Vec::new();
        self.visit(region, |index, value| {
            let mut digits = index.iter().zip(region).zip(&steps);
            if digits.all(|((at, range), &step)| (at - range.start).is_multiple_of(step)) {
                kept.push(value);
            }
        })?;
        let lens = region.iter().zip(steps);
        let shape = Vec::from_iter(lens.map(|(range, step)| range.len().div_ceil(step)));
        Ok(ArrayD::from_shape_vec(shape, kept).expect("the lattice has this shape"))
    }
}
