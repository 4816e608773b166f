//! Compiles each variant of a model's kernel once, and runs a batch's instances through them.

use std::any::Any;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::results::Results;
use super::scope::{Bindings, Channel, Readings, Scope};
use super::work::Work;
use crate::backend::{Activity, Executor, Halt, Host, Monitor, lock};
use crate::engine::{self, HostIo, Inputs, Kernel, Outcome, Samples, SharedTable, Target, Task};
use crate::random::Stream;
use crate::sweep::Batch;

/// A cache of a simulation's compiled kernels, keyed by the variant `V`. `H` is what the function
/// that writes a kernel returns, such as the handles of its results.
pub struct Kernels<V, H = ()> {
    known: Mutex<Known<V, H>>,
}

/// The kernels, keyed by variant, by [`Target::rank`] and by whether they inspect their lines.
type Known<V, H> = BTreeMap<(V, usize, bool), Arc<Compiled<H>>>;

pub struct Compiled<H = ()> {
    pub kernel: Kernel,
    pub handles: H,
    bindings: Bindings,
}

impl<V, H> Default for Kernels<V, H> {
    fn default() -> Self {
        Self {
            known: Mutex::default(),
        }
    }
}

impl<V: Ord, H> Kernels<V, H> {
    /// Returns the kernel of `variant`, which `emit` writes if it is not cached. The kernel takes
    /// a sample at each multiple of `every` steps.
    pub fn get(
        &self,
        variant: V,
        target: Target,
        batch: &Batch,
        every: usize,
        emit: impl FnOnce(&Scope) -> H,
    ) -> Arc<Compiled<H>> {
        let mut known = Activity::Waiting.time(|| lock(&self.known));
        let compile = || {
            let scope = Scope::new(target, batch.values().len());
            scope.inspected.set(batch.is_inspected.then_some(0));
            let handles = emit(&scope);
            Arc::new(Compiled {
                kernel: Kernel::new(scope.builder, every, target),
                handles,
                bindings: scope.bindings.into_inner(),
            })
        };
        Arc::clone(
            known
                .entry((variant, target.rank(), batch.is_inspected))
                .or_insert_with(|| Activity::Compiling.time(compile)),
        )
    }
}

/// Instances of a batch that run the same kernel, as one task of the engine.
pub struct Cohort<H = ()> {
    pub compiled: Arc<Compiled<H>>,
    pub positions: Vec<usize>,
    /// Whether each position follows the one before.
    is_stretch: bool,
    pub steps: usize,
    pub inputs: Inputs,
}

impl<H> Cohort<H> {
    pub fn new(
        compiled: Arc<Compiled<H>>,
        batch: &Batch,
        positions: Vec<usize>,
        steps: usize,
    ) -> Self {
        Self::with_arguments(compiled, batch, positions, steps, |_| &())
    }

    /// `arguments` gives what [`Scope::argument`] reads, for the instance at a position.
    pub fn with_arguments<'a, A: Any>(
        compiled: Arc<Compiled<H>>,
        batch: &Batch,
        positions: Vec<usize>,
        steps: usize,
        arguments: impl Fn(usize) -> &'a A,
    ) -> Self {
        let streams = batch.streams().pick(&positions);
        // Without an early exit, this test takes many values at a time.
        let pairs = positions.iter().zip(positions.get(1..).unwrap_or_default());
        let is_stretch = pairs.fold(0, |gaps, (a, b)| gaps | ((a + 1) ^ b)) == 0;
        Self {
            inputs: Inputs {
                instances: positions.len(),
                columns: compiled.bindings.inputs(
                    batch,
                    (&positions, is_stretch),
                    &streams,
                    positions.len(),
                    |at| arguments(at),
                ),
            },
            compiled,
            positions,
            is_stretch,
            steps,
        }
    }

    /// A cohort of `cells` copies of the instance at `position`, for a circuit's population. Each
    /// draws from its own child of `stream`.
    pub fn of_cells(
        compiled: Arc<Compiled<H>>,
        batch: &Batch,
        position: usize,
        steps: usize,
        (stream, cells): (Stream, usize),
        arguments: &dyn Any,
    ) -> Self {
        let streams = (0..cells as u32).map(|cell| stream.child(cell)).collect();
        Self {
            inputs: Inputs {
                instances: cells,
                columns: compiled.bindings.inputs(
                    batch,
                    (&[position], true),
                    &streams,
                    cells,
                    |_| arguments,
                ),
            },
            compiled,
            positions: vec![position; cells],
            is_stretch: false,
            steps,
        }
    }

    pub fn task<'a>(&'a self, table: &'a SharedTable) -> Task<'a> {
        Task {
            kernel: &self.compiled.kernel,
            inputs: &self.inputs,
            table,
            steps: self.steps,
        }
    }

    /// Runs on its own, outside of any sweep. The kernel must be the reference's.
    pub fn run_on_reference(&self, io: &mut dyn HostIo) -> Option<Outcome<'static>> {
        let executor = Executor::Host(Host::Reference);
        let table = SharedTable::default();
        let monitor = Monitor::default();
        engine::run(&executor, &[self.task(&table)], io, &monitor.watch())
            .ok()?
            .pop()
    }

    /// Runs the kernel's collectors.
    pub fn collect(&self, outcome: &Outcome, batch: &Batch, results: &mut Results) {
        // So many lanes at a time keep their results in the cache from one collector to the next.
        const AT_ONCE: usize = 1024;

        let all = self.positions.len();
        for first in (0..all).step_by(AT_ONCE) {
            self.collect_lanes(first..all.min(first + AT_ONCE), outcome, batch, results);
        }
    }

    pub fn collect_lanes(
        &self,
        lanes: Range<usize>,
        outcome: &Outcome,
        batch: &Batch,
        results: &mut Results,
    ) {
        let mut readings = Readings {
            outcome,
            positions: &self.positions[lanes.clone()],
            is_stretch: self.is_stretch,
            lanes,
            batch,
            results,
        };
        for collector in &self.compiled.bindings.collectors {
            collector(&mut readings);
        }
    }
}

/// How samples become traces.
#[derive(Clone, Copy)]
pub struct Tracing<'a> {
    /// A trace keeps each sample whose number is a multiple of this.
    pub thinning: usize,
    /// The length of the traces of the instance at a position. Later samples stay NaN.
    pub len: &'a dyn Fn(usize) -> usize,
}

impl Default for Tracing<'_> {
    fn default() -> Self {
        Self {
            thinning: 1,
            len: &|_| usize::MAX,
        }
    }
}

impl Work<'_> {
    /// Runs the cohorts, and stores their traces and whatever their collectors find. `io`
    /// supplies the feeds, and sees the samples too.
    pub fn run<H>(
        &mut self,
        cohorts: &[Cohort<H>],
        table: &SharedTable,
        tracing: Tracing,
        io: &mut dyn HostIo,
        keeps: Outcomes,
    ) -> Result<Vec<Outcome<'static>>, Halt> {
        let tasks: Vec<Task> = cohorts.iter().map(|cohort| cohort.task(table)).collect();
        let mut tracer = Tracer {
            cohorts,
            tracing,
            batch: self.batch,
            results: &mut self.results,
            io,
            keeps,
        };
        engine::run(self.executor, &tasks, &mut tracer, self.watch)
    }

    /// As [`Work::run`], for kernels that have no feeds and no table.
    pub fn run_unfed<H>(
        &mut self,
        cohorts: &[Cohort<H>],
        keeps: Outcomes,
    ) -> Result<Vec<Outcome<'static>>, Halt> {
        self.run(
            cohorts,
            &SharedTable::default(),
            Tracing::default(),
            &mut (),
            keeps,
        )
    }
}

/// Whether a model reads the outcomes of a run itself, after its collectors have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcomes {
    Kept,
    Dropped,
}

struct Tracer<'a, H> {
    cohorts: &'a [Cohort<H>],
    tracing: Tracing<'a>,
    batch: &'a Batch,
    results: &'a mut Results,
    io: &'a mut dyn HostIo,
    keeps: Outcomes,
}

impl<H> HostIo for Tracer<'_, H> {
    fn supply(&mut self, task: usize, feed: usize, first: usize, values: &mut [f64]) {
        self.io.supply(task, feed, first, values);
    }

    fn has_fixed_feeds(&self) -> bool {
        self.io.has_fixed_feeds()
    }

    fn finish(&mut self, task: usize, outcome: &Outcome) -> bool {
        self.cohorts[task].collect(outcome, self.batch, self.results);
        self.keeps == Outcomes::Kept
    }

    fn take(&mut self, task: usize, samples: &Samples) {
        self.io.take(task, samples);
        let (cohort, thinning) = (&self.cohorts[task], self.tracing.thinning);
        let channels = &cohort.compiled.bindings.channels;
        let [start, end] =
            [samples.samples.start, samples.samples.end].map(|edge| edge.div_ceil(thinning));
        for lane in samples.lanes.clone().filter(|_| !channels.is_empty()) {
            let position = cohort.positions[lane];
            let kept = start..end.min((self.tracing.len)(position));
            for &Channel {
                number,
                output,
                first,
                stride,
            } in channels
            {
                for sample in kept.clone() {
                    let element = first + sample * stride;
                    let value = samples.get(sample * thinning, number, lane);
                    self.results
                        .set_if_defined(output, position, element, value);
                }
            }
        }
    }
}
