//! Instances with their values worked out, as a model takes them.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::definitions::{Group, Slot};
use super::parameter::Parameters;
use crate::column::Column;
use crate::random::Stream;

/// The values of one instance.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    batch: &'a Batch,
    position: usize,
    /// Set when something is read that the rest of the batch does not share. See [`Batch::map`].
    differs: Option<&'a AtomicBool>,
}

impl Instance<'_> {
    #[inline]
    pub fn value(&self, slot: Slot) -> f64 {
        self.value_at(slot.0)
    }

    /// The value of the slot with this [`Slot::position`].
    #[inline]
    pub fn value_at(&self, slot: usize) -> f64 {
        *self.read(&self.batch.values[slot])
    }

    pub fn group<G: Parameters>(&self, group: &Group<G>) -> G::Of<f64> {
        group.map(|slot| self.value(slot))
    }

    pub fn stream(&self) -> Stream {
        *self.read(&self.batch.streams)
    }

    /// Its place in the batch.
    #[inline]
    pub fn position(&self) -> usize {
        if let Some(differs) = self.differs {
            differs.store(true, Relaxed);
        }
        self.position
    }

    /// Its entry in a column of the whole batch.
    #[inline]
    pub fn read<'c, T>(&self, column: &'c Column<T>) -> &'c T {
        match column {
            Column::Shared(value) => value,
            Column::Each(values) => &values[self.position()],
        }
    }
}

/// A group of instances that run together.
pub struct Batch {
    pub(super) len: usize,
    /// A column for each slot.
    pub(super) values: Vec<Column>,
    pub(super) streams: Column<Stream>,
    /// The positions of instances with a value out of range, in order. The check before a run can
    /// miss these, since it only samples a huge sweep.
    pub out_of_range: Vec<usize>,
    /// The positions of the instances that `where` skips, in order.
    pub skipped: Vec<usize>,
    pub is_inspected: bool,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.len
    }

    /// A column for each slot.
    pub fn values(&self) -> &[Column] {
        &self.values
    }

    pub fn streams(&self) -> &Column<Stream> {
        &self.streams
    }

    #[inline]
    pub fn instance(&self, position: usize) -> Instance<'_> {
        Instance {
            batch: self,
            position,
            differs: None,
        }
    }

    /// What `function` gives for each of the instances at `positions`. It must depend on nothing
    /// but its instance, for it runs only once if it reads only what the batch shares.
    pub fn map<T>(
        &self,
        positions: impl IntoIterator<Item = usize>,
        mut function: impl FnMut(Instance) -> T,
    ) -> Column<T> {
        let (mut positions, differs) = (positions.into_iter(), AtomicBool::new(false));
        let first = positions.next().map(|position| {
            function(Instance {
                differs: Some(&differs),
                ..self.instance(position)
            })
        });
        match first {
            Some(shared) if !differs.into_inner() || positions.size_hint().1 == Some(0) => {
                Column::Shared(shared)
            }
            first => {
                let others = positions.map(|position| function(self.instance(position)));
                first.into_iter().chain(others).collect()
            }
        }
    }

    /// Asks a model of equations to report on each of its lines. The batch must have one instance.
    pub fn inspected(mut self) -> Self {
        self.is_inspected = true;
        self
    }

    /// Gives each instance the noise of its entry in `repeats`. `None` leaves its noise as it is.
    pub fn with_repeats(mut self, seed: u64, repeats: impl Iterator<Item = Option<u64>>) -> Self {
        for (stream, repeat) in self.streams.each_mut(self.len).iter_mut().zip(repeats) {
            *stream = repeat.map_or(*stream, |repeat| Stream::new(seed, repeat));
        }
        self
    }
}
