//! Picks instances that stand for a whole sweep.

use std::collections::BTreeSet;

use super::axis::{Axis, AxisForm};
use super::space::Space;
use crate::random::Stream;

/// All those of a grid with ten axes.
const MOST_CORNERS: usize = 1024;
/// A grid of up to this many points is searched whole. Of a larger one, so many points are.
pub const MOST_POINTS: u64 = 1 << 18;
/// Random instances are drawn at most this often for each that is wanted.
const MOST_TRIES: u64 = 10_000;

impl Space {
    /// Instances that cover the sweep: its corners, and then random ones up to the number `wanted`.
    /// With `without_repeats`, only the first repeat of each point is among them. One that `where`
    /// skips is among them only if no other can be found.
    pub fn sample(&self, wanted: u64, without_repeats: bool) -> Vec<u64> {
        let len = |(axis, len): (&Axis, u64)| match axis.form {
            AxisForm::Repeats if without_repeats => 1,
            _ => len,
        };
        let lens: Vec<u64> = self.axes.iter().zip(self.shape()).map(len).collect();
        let mut chosen = BTreeSet::new();
        if lens.iter().product::<u64>() <= wanted {
            chosen.extend(self.kept(self.spread(&lens, wanted)));
        } else {
            chosen.extend(self.kept(self.corners(&lens).take(MOST_CORNERS)));
            let tries = wanted.saturating_mul(MOST_TRIES).min(100 * MOST_POINTS);
            let mut others = self.kept(self.random(&lens).take(tries as usize));
            while (chosen.len() as u64) < wanted
                && let Some(other) = others.next()
            {
                chosen.insert(other);
            }
        }
        if chosen.is_empty() {
            chosen.insert(0);
        }
        chosen.into_iter().collect()
    }

    /// The shape of the grid of only some axes, given by one bit for each.
    pub(super) fn lens_along(&self, axes: u32) -> Vec<u64> {
        let len = |(axis, len): (u32, u64)| if axes >> axis & 1 == 1 { len } else { 1 };
        (0..).zip(self.shape()).map(len).collect()
    }

    /// The instances of the grid with `lens` positions on each axis, or `most` of them.
    pub(super) fn spread(&self, lens: &[u64], most: u64) -> Box<dyn Iterator<Item = u64> + '_> {
        let points: u64 = lens.iter().product();
        if points > most {
            return Box::new(
                self.corners(lens)
                    .chain(self.random(lens))
                    .take(most as usize),
            );
        }
        Box::new(self.grid(lens.to_vec(), |position, _| position))
    }

    fn corners(&self, lens: &[u64]) -> impl Iterator<Item = u64> + use<'_> {
        let shape = self.shape();
        self.grid(
            lens.iter().map(|&len| len.min(2)).collect(),
            move |end, axis| end * (shape[axis] - 1),
        )
    }

    /// Counts through a grid with `lens`, each position of which `place` puts on its axis.
    fn grid(&self, lens: Vec<u64>, place: impl Fn(u64, usize) -> u64) -> impl Iterator<Item = u64> {
        let strides: Vec<u64> = (1..=lens.len())
            .map(|inner| lens[inner..].iter().product())
            .collect();
        (0..lens.iter().product()).map(move |point: u64| {
            self.index_of(
                (0..lens.len()).map(|axis| place(point / strides[axis] % lens[axis], axis)),
            )
        })
    }

    fn random(&self, lens: &[u64]) -> impl Iterator<Item = u64> + use<'_> {
        let lens = lens.to_vec();
        (0..).map(move |point| {
            let stream = Stream::new(0, point);
            self.index_of(
                (0..)
                    .zip(&lens)
                    .map(|(axis, len)| (u64::from(stream.bits(axis)) * len) >> 32),
            )
        })
    }
}
