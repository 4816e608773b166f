//! Instances with their values worked out, as a model takes them.

use super::cursor::Cursor;
use super::definitions::{Group, Slot};
use super::draws::{self, NoiseSharing};
use super::parameter::Parameters;
use super::space::Space;
use crate::random::Stream;

/// The values of one instance.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    values: &'a [f64],
    pub stream: Stream,
}

impl Instance<'_> {
    pub fn value(&self, slot: Slot) -> f64 {
        self.values[slot.0]
    }

    /// All values, indexed by [`Slot::position`].
    pub fn values(&self) -> &[f64] {
        self.values
    }

    pub fn group<G: Parameters>(&self, group: &Group<G>) -> G::Of<f64> {
        group.map(|slot| self.value(slot))
    }
}

/// A group of instances that run together.
pub struct Batch {
    pub(super) width: usize,
    pub(super) values: Vec<f64>,
    pub(super) streams: Vec<Stream>,
    /// The positions of instances with a value out of range. The check before a run can miss these,
    /// since it only samples a huge sweep.
    pub out_of_range: Vec<usize>,
    /// The positions of the instances that `where` skips.
    pub skipped: Vec<usize>,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.streams.len()
    }

    /// The number of values in each instance.
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn instance(&self, position: usize) -> Instance<'_> {
        Instance {
            values: &self.values[position * self.width..][..self.width],
            stream: self.streams[position],
        }
    }

    /// Gives each instance the noise of its entry in `repeats`. `None` leaves its noise as it is.
    pub fn with_repeats(mut self, seed: u64, repeats: impl Iterator<Item = Option<u64>>) -> Self {
        for (stream, repeat) in self.streams.iter_mut().zip(repeats) {
            *stream = repeat.map_or(*stream, |repeat| Stream::new(seed, repeat));
        }
        self
    }
}

impl Space {
    pub fn batch(&self, indices: impl IntoIterator<Item = u64>) -> Batch {
        self.scaled_batch(indices, None)
    }

    /// A batch in which one parameter is multiplied by a factor.
    pub fn scaled_batch(
        &self,
        indices: impl IntoIterator<Item = u64>,
        scaled: Option<(Slot, f64)>,
    ) -> Batch {
        let indices = indices.into_iter();
        let (width, len) = (self.width(), indices.size_hint().0);
        let mut batch = Batch {
            width,
            values: Vec::with_capacity(len * width),
            streams: Vec::with_capacity(len),
            out_of_range: Vec::new(),
            skipped: Vec::new(),
        };
        let (mut cursor, keys) = (Cursor::new(self, None), self.keys_of_noise());
        // The factor changes neither the noise nor which instances are skipped.
        let mut scaled = scaled.map(|_| Cursor::new(self, scaled));
        for index in indices {
            cursor.move_to(index);
            let seen = scaled.as_mut().map_or(&cursor, |scaled| {
                scaled.move_to(index);
                scaled
            });
            if cursor.is_skipped() {
                batch.skipped.push(batch.len());
            } else if seen.faults > 0 {
                batch.out_of_range.push(batch.len());
            }
            batch.values.extend_from_slice(&seen.values);
            let stream = draws::stream(self.seed(), cursor.repeat(), &cursor.values, &keys);
            batch.streams.push(stream);
        }
        batch
    }

    /// The parameters that an instance's noise depends on, in an order that no config can change.
    fn keys_of_noise(&self) -> Vec<Slot> {
        if self.draws() == NoiseSharing::Shared {
            return Vec::new();
        }
        let mut keys = self.order.clone();
        keys.retain(|slot| self.values[slot.0].is_parameter);
        keys.sort_by_key(|slot| &self.values[slot.0].name);
        keys
    }

    /// An instance as its coordinates, such as `ka = 10, cell = on`.
    pub fn describe(&self, index: u64) -> String {
        self.describe_along(index, u32::MAX)
    }

    pub(super) fn describe_along(&self, index: u64, axes: u32) -> String {
        let mut cursor = Cursor::new(self, None);
        cursor.move_to(index);
        let entries = cursor.positions.iter().enumerate();
        let entries = entries.filter(|(axis, _)| axes >> axis & 1 == 1);
        let words = entries.map(|(axis, &position)| self.describe_entry(axis, position));
        words.collect::<Vec<_>>().join(", ")
    }
}
