//! The [`Scope`] in which a model writes its kernel. It adds to the engine's builder the parameters
//! of an instance, and the ways in which numbers get back into the results.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ops::{Deref, Range};

use super::results::{Output, Results};
use super::status::Status;
use crate::column::Column;
use crate::engine::{Builder, Draws, Flag, Outcome, ResultHandle, Scalar, Target, Value};
use crate::random::Stream;
use crate::sweep::{Batch, Group, Instance, Parameters, Slot};

/// An instance's inputs are the key of its random stream, then its slots, and then the extra
/// inputs.
const STREAM_WORDS: usize = 2;

pub struct Scope {
    pub(super) builder: Builder,
    pub target: Target,
    slots: usize,
    pub(super) bindings: RefCell<Bindings>,
    is_muted: Cell<bool>,
    /// If the kernel [inspects](Scope::inspect) its lines: how many it has so far.
    pub(super) inspected: Cell<Option<usize>>,
}

/// What ties a kernel to instances and to results.
#[derive(Default)]
pub struct Bindings {
    columns: Vec<ExtraInput>,
    pub(super) channels: Vec<Channel>,
    pub(super) collectors: Vec<Collector>,
}

type Collector = Box<dyn Fn(&mut Readings) + Send + Sync>;
type Computation = Box<dyn Fn(&Batch, &[usize]) -> Column + Send + Sync>;
type Getter = Box<dyn Fn(&dyn Any) -> f64 + Send + Sync>;
type OfCell = Box<dyn Fn(Instance, u32) -> f64 + Send + Sync>;

enum ExtraInput {
    Computed(Computation),
    Argument(Getter),
    OfCell(OfCell),
}

/// Where the samples of one channel go.
#[derive(Clone, Copy)]
pub struct Channel {
    pub(super) number: usize,
    pub(super) output: Output,
    /// The output's element for the first sample. `stride` is the distance to the next.
    pub(super) first: usize,
    pub(super) stride: usize,
}

/// What a collector works with: some lanes of a finished task, and the results to write to.
pub struct Readings<'a> {
    pub(super) outcome: &'a Outcome<'a>,
    pub(super) lanes: Range<usize>,
    /// The position in the batch of each of those lanes.
    pub positions: &'a [usize],
    /// Whether each position follows the one before.
    pub(super) is_stretch: bool,
    pub batch: &'a Batch,
    pub results: &'a mut Results,
}

impl Readings<'_> {
    /// Sets an element of an output for each lane. It is left undefined where a value is not finite.
    pub fn set(&mut self, output: Output, element: usize, values: &[f64]) {
        let positions = (self.positions, self.is_stretch);
        self.results.set_column(output, positions, element, values);
    }

    /// Some entries of a result, by entry and then by lane.
    pub fn entries(&self, handle: ResultHandle, entries: Range<usize>) -> Vec<f64> {
        let mut values = vec![0.0; entries.len() * self.lanes.len()];
        for (entry, values) in entries.zip(values.chunks_mut(self.lanes.len())) {
            self.outcome.read(handle, entry, self.lanes.start, values);
        }
        values
    }
}

/// One lane of [`Readings`].
pub struct Reading<'a> {
    pub outcome: &'a Outcome<'a>,
    pub lane: usize,
    pub instance: Instance<'a>,
    pub position: usize,
    pub results: &'a mut Results,
}

impl Reading<'_> {
    /// Sets an element of an output. The instance fails unless the value is finite.
    #[inline]
    pub fn set(&mut self, output: Output, element: usize, value: f64) {
        self.results.set(output, self.position, element, value);
    }

    pub fn fail(&mut self, status: Status) {
        self.results.fail(self.position, status);
    }
}

impl Deref for Scope {
    type Target = Builder;
    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl Scope {
    /// `slots` is the number of values that each instance has.
    pub fn new(target: Target, slots: usize) -> Self {
        Self {
            builder: match target {
                Target::Reference => Builder::in_double(),
                _ => Builder::default(),
            },
            target,
            slots,
            bindings: RefCell::default(),
            is_muted: Cell::new(false),
            inspected: Cell::new(None),
        }
    }

    pub fn parameter(&self, slot: Slot) -> Value<'_> {
        self.input(STREAM_WORDS + slot.position())
    }

    pub fn group<G: Parameters>(&self, group: &Group<G>) -> G::Of<Value<'_>> {
        group.map(|slot| self.parameter(slot))
    }

    /// The instance's own random numbers.
    pub fn draws(&self) -> Draws<'_> {
        Draws {
            key: [0, 1].map(|half| self.input(half)),
        }
    }

    /// A number that `compute` works out on the host for each instance.
    pub fn computed<T: Scalar>(
        &self,
        compute: impl Fn(Instance) -> T + Send + Sync + 'static,
    ) -> Value<'_, T> {
        self.column(ExtraInput::Computed(Box::new(move |batch, positions| {
            batch.map(positions.iter().copied(), |instance| {
                compute(instance).into()
            })
        })))
    }

    /// A number that only the run knows, such as the result of an earlier pass. `read` takes it from
    /// the value that [`Cohort::with_arguments`](super::Cohort::with_arguments) has for an instance.
    pub fn argument<A: Any, T: Scalar>(
        &self,
        read: impl Fn(&A) -> T + Send + Sync + 'static,
    ) -> Value<'_, T> {
        self.column(ExtraInput::Argument(Box::new(move |arguments| {
            read(
                arguments
                    .downcast_ref()
                    .expect("the cohort has arguments of this type"),
            )
            .into()
        })))
    }

    /// In a circuit, a number that `compute` works out on the host from each cell's index.
    pub fn of_cell<T: Scalar>(
        &self,
        compute: impl Fn(Instance, u32) -> T + Send + Sync + 'static,
    ) -> Value<'_, T> {
        self.column(ExtraInput::OfCell(Box::new(move |instance, cell| {
            compute(instance, cell).into()
        })))
    }

    fn column<T: Scalar>(&self, column: ExtraInput) -> Value<'_, T> {
        let columns = &mut self.bindings.borrow_mut().columns;
        columns.push(column);
        self.input(STREAM_WORDS + self.slots + columns.len() - 1)
    }

    /// Samples `values` into a trace whose dimensions are `time` and then one entry for each.
    pub fn trace(&self, output: Output, values: &[Value]) {
        self.trace_from(0, output, values);
    }

    /// As [`Scope::trace`], from element `first` of the output on.
    pub fn trace_from(&self, first: usize, output: Output, values: &[Value]) {
        if !output.is_wanted() || self.is_muted.get() {
            return;
        }
        for (entry, &value) in values.iter().enumerate() {
            let channel = Channel {
                number: self.record(value),
                output,
                first: first + entry,
                stride: values.len(),
            };
            self.bindings.borrow_mut().channels.push(channel);
        }
    }

    /// Runs `collector` for each instance after the kernel.
    pub fn collect(&self, collector: impl Fn(&mut Reading) + Send + Sync + 'static) {
        self.collect_all(move |all| {
            for (lane, &position) in all.lanes.clone().zip(all.positions) {
                collector(&mut Reading {
                    outcome: all.outcome,
                    lane,
                    instance: all.batch.instance(position),
                    position,
                    results: all.results,
                });
            }
        });
    }

    /// Runs `collector` after the kernel, for many instances at once.
    pub fn collect_all(&self, collector: impl Fn(&mut Readings) + Send + Sync + 'static) {
        if !self.is_muted.get() {
            self.bindings
                .borrow_mut()
                .collectors
                .push(Box::new(collector));
        }
    }

    /// Writes `code` without its traces and collectors, as for a further pass over the same run.
    pub fn muted<R>(&self, code: impl FnOnce() -> R) -> R {
        let was_muted = self.is_muted.replace(true);
        let outcome = code();
        self.is_muted.set(was_muted);
        outcome
    }

    /// Fails an instance for which `condition` holds after the last step.
    pub fn fail_if<'g>(&'g self, status: Status, condition: impl FnOnce() -> Flag<'g>) {
        let handle = self.result(condition);
        self.collect_all(move |all| {
            let flags = all.entries(handle, 0..1);
            all.results
                .fail_where(all.positions, &flags, status, |flag| flag != 0.0);
        });
    }

    /// Warns of an instance for which `condition` holds in any step.
    pub fn warn_if<'g>(&'g self, condition: Flag<'g>, warning: String) {
        let has_held = self.state(false);
        has_held.set(has_held.get() | condition);
        let handle = self.result(|| has_held.get());
        self.collect_all(move |all| {
            let flags = all.entries(handle, 0..1);
            if let Some(lane) = flags.iter().position(|&flag| flag != 0.0) {
                all.results.warn(all.positions[lane], &warning);
            }
        });
    }
}

impl Bindings {
    /// The inputs of the instances at `positions`, which come with whether each follows the one before.
    pub(super) fn inputs<'a>(
        &self,
        batch: &Batch,
        (positions, is_stretch): (&[usize], bool),
        streams: &Column<Stream>,
        lanes: usize,
        arguments: impl Fn(usize) -> &'a dyn Any,
    ) -> Vec<Column> {
        let keys = (0..STREAM_WORDS).map(|word| streams.map(|stream| stream.0[word].into()));
        let is_all = is_stretch && positions.len() == batch.len();
        let pick = |column: &Column| {
            if is_all {
                column.clone()
            } else {
                column.pick(positions)
            }
        };
        let slots = batch.values().iter().map(pick);
        let extras = self.columns.iter().map(|column| match column {
            ExtraInput::Computed(compute) => compute(batch, positions),
            ExtraInput::Argument(read) => {
                Column::of(positions.iter().map(|&at| read(arguments(at))))
            }
            ExtraInput::OfCell(compute) => (0..lanes as u32)
                .map(|cell| compute(batch.instance(positions[0]), cell))
                .collect(),
        });
        keys.chain(slots).chain(extras).collect()
    }
}
