//! Picks instances that stand for a whole sweep.

use std::collections::BTreeSet;

use super::space::Space;
use crate::random::Stream;

impl Space {
    /// Up to `most` instances that cover the sweep: all of them, or its corners and then random ones.
    pub fn sample(&self, most: u64) -> Vec<u64> {
        if self.len() <= most {
            return (0..self.len()).collect();
        }
        let (shape, mut chosen) = (self.shape(), BTreeSet::new());
        for index in self.corners(&shape).chain(self.random(&shape)) {
            chosen.insert(index);
            if chosen.len() as u64 == most {
                break;
            }
        }
        chosen.into_iter().collect()
    }

    /// How many corners the grid has.
    pub fn corner_count(&self) -> u64 {
        self.shape().iter().map(|&len| len.min(2)).product()
    }

    /// The instances of the grid with `lens` positions on each axis, or `most` of them.
    pub(super) fn spread(&self, lens: &[u64], most: u64) -> Box<dyn Iterator<Item = u64> + '_> {
        let points: u64 = lens.iter().product();
        if points > most {
            return Box::new(self.corners(lens).chain(self.random(lens)).take(most as usize));
        }
        Box::new(self.grid(lens.to_vec(), |position, _| position))
    }

    fn corners(&self, lens: &[u64]) -> impl Iterator<Item = u64> + use<'_> {
        let shape = self.shape();
        self.grid(lens.iter().map(|&len| len.min(2)).collect(), move |end, axis| end * (shape[axis] - 1))
    }

    /// Counts through a grid with `lens`, each position of which `place` puts on its axis.
    fn grid(&self, lens: Vec<u64>, place: impl Fn(u64, usize) -> u64) -> impl Iterator<Item = u64> {
        let strides: Vec<u64> = (1..=lens.len()).map(|inner| lens[inner..].iter().product()).collect();
        (0..lens.iter().product()).map(move |point: u64| {
            self.index_of((0..lens.len()).map(|axis| place(point / strides[axis] % lens[axis], axis)))
        })
    }

    fn random(&self, lens: &[u64]) -> impl Iterator<Item = u64> + use<'_> {
        let lens = lens.to_vec();
        (0..).map(move |point| {
            let stream = Stream::new(0, point);
            self.index_of((0..).zip(&lens).map(|(axis, len)| (u64::from(stream.bits(axis)) * len) >> 32))
        })
    }
}
