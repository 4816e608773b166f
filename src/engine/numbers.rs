//! The numbers that go into a running kernel, and those that come out.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::language::builder::ResultHandle;
use super::language::op::{Float, Kind};
use crate::backend::gpu::Resident;
use crate::column::{self, Column};

/// Supplies feeds to running tasks, and receives their samples. A task is identified by its
/// position in the list that was run.
pub trait HostIo {
    /// Fills `values` with a feed from step `first` on. Steps are asked for in order, and the
    /// step after the last one too.
    fn supply(&mut self, _task: usize, feed: usize, _first: usize, _values: &mut [f64]) {
        unreachable!("nothing supplies signal {feed}");
    }

    /// Whether all tasks of a kernel get the same feeds, in every batch.
    fn has_fixed_feeds(&self) -> bool {
        false
    }

    fn take(&mut self, _task: usize, _samples: &Samples) {}

    /// Sees the outcome of a task where it lies. Returns whether the caller of the run needs it
    /// too: otherwise a GPU spares the copy, and leaves that outcome empty.
    fn finish(&mut self, _task: usize, _outcome: &Outcome) -> bool {
        true
    }
}

/// For tasks that have no feeds and no samples.
impl HostIo for () {}

/// The inputs of a task: a column for each number that describes an instance.
pub struct Inputs {
    /// At least 1.
    pub instances: usize,
    pub columns: Vec<Column>,
}

/// Numbers that all instances share. A GPU is sent them only once, and a clone is no copy.
#[derive(Clone, Default)]
pub struct SharedTable {
    exact: Arc<Vec<f64>>,
    pub(super) single: Arc<Resident>,
}

impl SharedTable {
    pub fn new(exact: Vec<f64>) -> Self {
        let words = exact.iter().map(|&value| (value as f32).to_bits());
        Self {
            single: Arc::new(Resident::new(words.collect())),
            exact: Arc::new(exact),
        }
    }

    pub(super) fn numbers<F: Float>(&self) -> &[F] {
        match size_of::<F>() {
            4 => bytemuck::cast_slice(self.single.words()),
            _ => bytemuck::cast_slice(&self.exact),
        }
    }
}

/// Values in the precision of whichever backend made them.
pub enum Numbers<'a> {
    Single(Cow<'a, [f32]>),
    Double(Cow<'a, [f64]>),
}

macro_rules! numbers_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl<'a> From<$source> for Numbers<'a> {
            fn from(values: $source) -> Self {
                Self::$variant(values.into())
            }
        }
    )*};
}

numbers_from!(&'a [f32] => Single, Vec<f32> => Single, &'a [f64] => Double, Vec<f64> => Double);

impl Numbers<'_> {
    #[inline]
    fn get(&self, kind: Kind, position: usize) -> f64 {
        match self {
            Self::Single(values) => values[position].decode(kind),
            Self::Double(values) => values[position].decode(kind),
        }
    }
}

/// Some samples of all channels, for some of a task's instances.
pub struct Samples<'a> {
    pub samples: Range<usize>,
    /// The instances that are covered, as positions among the task's instances.
    pub lanes: Range<usize>,
    pub(super) numbers: Numbers<'a>,
    /// The distance in `numbers` from one sample to the next, and from one channel to the next.
    pub(super) strides: [usize; 2],
}

impl Samples<'_> {
    #[inline]
    pub fn get(&self, sample: usize, channel: usize, lane: usize) -> f64 {
        let row = (sample - self.samples.start) * self.strides[0] + channel * self.strides[1];
        self.numbers.get(Kind::Real, row + lane - self.lanes.start)
    }

    /// Appends all samples of one channel and lane to `values`.
    pub fn append<F: Float>(&self, channel: usize, lane: usize, values: &mut Vec<F>) {
        let first = channel * self.strides[1] + lane - self.lanes.start;
        let places = (0..self.samples.len()).map(|sample| first + sample * self.strides[0]);
        match &self.numbers {
            Numbers::Single(all) => values.extend(places.map(|at| F::nearest(all[at].into()))),
            Numbers::Double(all) => values.extend(places.map(|at| F::nearest(all[at]))),
        }
    }

    /// One sample of one channel, with a value for each of `lanes`.
    #[inline]
    pub fn row(&self, sample: usize, channel: usize) -> Cow<'_, [f32]> {
        let first = (sample - self.samples.start) * self.strides[0] + channel * self.strides[1];
        let lanes = first..first + self.lanes.len();
        match &self.numbers {
            Numbers::Single(values) => values[lanes].into(),
            Numbers::Double(values) => values[lanes].iter().map(|&value| value as f32).collect(),
        }
    }
}

/// The results of a finished task.
pub struct Outcome<'a> {
    /// The results, indexed by word and then by instance.
    pub(super) numbers: Numbers<'a>,
    pub(super) instances: usize,
    /// The first result word of each array.
    pub(super) starts: Vec<usize>,
}

impl Outcome<'_> {
    /// A result of the instance at position `lane` of the task.
    #[inline]
    pub fn get(&self, handle: ResultHandle, lane: usize) -> f64 {
        self.entry(handle, 0, lane)
    }

    #[inline]
    pub fn entry(&self, handle: ResultHandle, index: usize, lane: usize) -> f64 {
        let word = self.starts[handle.array] + index;
        self.numbers.get(handle.kind, word * self.instances + lane)
    }

    /// Fills `values` with one entry of a result, for the lanes from `first` on.
    pub fn read(&self, handle: ResultHandle, index: usize, first: usize, values: &mut [f64]) {
        let start = (self.starts[handle.array] + index) * self.instances + first;
        match (&self.numbers, handle.kind) {
            (Numbers::Single(all), Kind::Real) => {
                column::fill(values, all[start..].iter().map(|&value| value.into()))
            }
            (numbers, kind) => column::fill(values, (start..).map(|at| numbers.get(kind, at))),
        }
    }

    /// The two parts of a total, or of an entry of binned sums, added in f64.
    pub fn total(&self, [high, low]: [ResultHandle; 2], index: usize, lane: usize) -> f64 {
        self.entry(high, index, lane) + self.entry(low, index, lane)
    }
}
