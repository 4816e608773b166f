//! The [`Scope`] in which a model writes its kernel. It adds to the engine's builder the parameters
//! of an instance, and the ways in which numbers get back into the results.

use std::cell::{Cell, RefCell};
use std::ops::Deref;

use super::results::{Output, Results, Status};
use crate::engine::{Builder, Draws, Flag, Outcome, Scalar, Target, Value};
use crate::sweep::{Group, Instance, Parameters, Slot};

/// An instance's inputs are the key of its random stream, then its slots, and then the extra
/// inputs.
const STREAM_WORDS: usize = 2;

pub struct Scope {
    pub(super) builder: Builder,
    pub target: Target,
    slots: usize,
    pub(super) wiring: RefCell<Bindings>,
    is_muted: Cell<bool>,
}

/// What ties a kernel to instances and to results.
#[derive(Default)]
pub struct Bindings {
    columns: Vec<ExtraInput>,
    pub(super) channels: Vec<Channel>,
    pub(super) collectors: Vec<Collector>,
}

type Collector = Box<dyn Fn(&mut Reading) + Send + Sync>;

enum ExtraInput {
    Computed(Box<dyn Fn(Instance) -> f64 + Send + Sync>),
    Note(usize),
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

/// What a collector works with: one instance of a finished task, and the results to write to.
pub struct Reading<'a> {
    pub outcome: &'a Outcome,
    pub lane: usize,
    pub instance: Instance<'a>,
    pub position: usize,
    pub results: &'a mut Results,
}

impl Reading<'_> {
    /// Sets an element of an output. The instance fails unless the value is finite.
    pub fn set(&mut self, output: Output, element: usize, value: f64) {
        self.results.set(output, self.position, element, value);
    }

    pub fn set_if_defined(&mut self, output: Output, element: usize, value: f64) {
        self.results
            .set_if_defined(output, self.position, element, value);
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
            wiring: RefCell::default(),
            is_muted: Cell::new(false),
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
        self.column(ExtraInput::Computed(Box::new(move |instance| {
            compute(instance).into()
        })))
    }

    /// Reads a *note*: a number that the model supplies with each instance when it makes a
    /// `Cohort`, such as the result of an earlier pass.
    pub fn note<T: Scalar>(&self, number: usize) -> Value<'_, T> {
        self.column(ExtraInput::Note(number))
    }

    fn column<T: Scalar>(&self, column: ExtraInput) -> Value<'_, T> {
        let columns = &mut self.wiring.borrow_mut().columns;
        columns.push(column);
        self.input(STREAM_WORDS + self.slots + columns.len() - 1)
    }

    /// Samples `values` into a trace whose dimensions are `time` and then one entry for each.
    pub fn trace(&self, output: Output, values: &[Value]) {
        self.trace_from(0, output, values);
    }

    /// As [`Scope::trace`], from element `first` of the output on.
    pub fn trace_from(&self, first: usize, output: Output, values: &[Value]) {
        for (entry, &value) in values
            .iter()
            .enumerate()
            .filter(|_| output.is_wanted() && !self.is_muted.get())
        {
            let channel = Channel {
                number: self.record(value),
                output,
                first: first + entry,
                stride: values.len(),
            };
            self.wiring.borrow_mut().channels.push(channel);
        }
    }

    /// Runs `collector` for each instance after the kernel.
    pub fn collect(&self, collector: impl Fn(&mut Reading) + Send + Sync + 'static) {
        if !self.is_muted.get() {
            self.wiring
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
        let outlet = self.result(condition);
        self.collect(move |reading| {
            if reading.outcome.get(outlet, reading.lane) != 0.0 {
                reading.fail(status);
            }
        });
    }
}

impl Bindings {
    /// Adds an instance's row to `rows`.
    pub(super) fn add_row(&self, instance: Instance, notes: &[f64], rows: &mut Vec<f64>) {
        rows.extend(instance.stream.0.map(f64::from));
        rows.extend_from_slice(instance.values());
        rows.extend(self.columns.iter().map(|column| match column {
            ExtraInput::Computed(compute) => compute(instance),
            ExtraInput::Note(number) => notes[*number],
        }));
    }
}
