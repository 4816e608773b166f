//! Picks instances that stand for a whole sweep.

use std::collections::BTreeSet;

use super::axis::{Axis, AxisForm};
use super::batch::Batch;
use super::space::Space;
use crate::random::Stream;
use crate::store::strides;

/// Enough for all corners of a grid with ten axes.
const MOST_CORNERS: usize = 1024;
/// A grid of up to this many points is searched whole. A larger one is sampled at this many.
pub const MOST_POINTS: u64 = 1 << 18;
/// The most random draws for each wanted instance, since `where` may skip nearly all of them.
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

    /// The grid's corners and a few other instances, which are enough to decide on a warning.
    pub fn few_instances(&self) -> Batch {
        self.batch(self.sample(16, true))
    }

    /// The shape of the grid in which only the axes in the bit mask `axes` vary.
    pub(super) fn lens_along(&self, axes: u32) -> Vec<u64> {
        let len = |(axis, len): (u32, u64)| if axes >> axis & 1 == 1 { len } else { 1 };
        (0..).zip(self.shape()).map(len).collect()
    }

    /// The indices of the grid of shape `lens`. If it has more than `most`, that many are picked:
    /// its corners first, then random ones.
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

    /// The indices of a grid of shape `lens`. `place(position, axis)` maps a position in that grid
    /// to one along the sweep's axis.
    fn grid(&self, lens: Vec<u64>, place: impl Fn(u64, usize) -> u64) -> impl Iterator<Item = u64> {
        let strides: Vec<u64> = strides(&lens);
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
