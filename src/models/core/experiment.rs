//! A model under a protocol, ready to run batches on any backend.

use std::collections::BTreeMap;

use super::{Layout, Results, Status};
use crate::backend::gpu::Gpu;
use crate::backend::{Engine, Halt, Kernel, Real, Watch};
use crate::sweep::{Batch, Instance};

/// What a model implements.
pub trait Simulation: Send + Sync {
    /// Runs on `cpu` with lanes of f32, and on `reference` with one f64.
    fn on_host<V: Real>(&self, isa: V::Isa, work: &mut Work) -> Result<(), Halt>;

    fn on_gpu(&self, gpu: &Gpu, work: &mut Work) -> Result<(), Halt>;

    fn demands(&self) -> Demands {
        Demands::default()
    }

    /// Whether rounding can change the instance's course, so that only statistics can be compared.
    fn is_chaotic(&self, _: Instance) -> bool {
        false
    }

    /// Whether `value` is as good an answer as the reference's own, for a batch of one instance.
    fn is_tie(&self, _measure: &str, _alone: &Batch, _value: f64) -> bool {
        false
    }
}

/// What one instance takes, from which batches are sized.
#[derive(Clone, Copy)]
pub struct Demands {
    /// Memory on the host, beyond that for the results.
    pub scratch_bytes: usize,
    /// The lanes or invocations that it keeps busy.
    pub lanes: usize,
    /// A rough estimate of its time on one core.
    pub cpu_seconds: f64,
}

impl Default for Demands {
    fn default() -> Self {
        Self {
            scratch_bytes: 256,
            lanes: 1,
            cpu_seconds: 2e-6,
        }
    }
}

/// A batch on its way through a [`Simulation`].
pub struct Work<'a> {
    pub batch: &'a Batch,
    pub results: Results,
    pub watch: &'a Watch<'a>,
}

impl<'a> Work<'a> {
    /// Prepares each instance, given its position in the batch. Those that fail are left out.
    pub fn prepare<T>(
        &mut self,
        mut prepare: impl FnMut(usize, Instance<'a>) -> Result<T, Status>,
    ) -> Vec<T> {
        let mut prepared = Vec::with_capacity(self.batch.len());
        for position in 0..self.batch.len() {
            if self.results.status[position] == Status::Good {
                match prepare(position, self.batch.instance(position)) {
                    Ok(case) => prepared.push(case),
                    Err(status) => self.results.fail(position, status),
                }
            }
        }
        prepared
    }
}

/// Groups cases by the variant of a kernel that they need. Since each case alone decides its
/// variant, its neighbours cannot change its result.
pub fn by_variant<T, K: Ord>(cases: Vec<T>, variant: impl Fn(&T) -> K) -> BTreeMap<K, Vec<T>> {
    let mut groups = BTreeMap::<K, Vec<T>>::new();
    for case in cases {
        groups.entry(variant(&case)).or_default().push(case);
    }
    groups
}

/// A [`Simulation`] of any type.
pub trait Experiment: Send + Sync {
    fn run(
        &self,
        engine: &Engine,
        layout: &Layout,
        batch: &Batch,
        watch: &Watch,
    ) -> Result<Results, Halt>;
    fn demands(&self) -> Demands;
    fn is_chaotic(&self, instance: Instance) -> bool;
    fn is_tie(&self, measure: &str, alone: &Batch, value: f64) -> bool;
}

impl<S: Simulation> Experiment for S {
    fn run(
        &self,
        engine: &Engine,
        layout: &Layout,
        batch: &Batch,
        watch: &Watch,
    ) -> Result<Results, Halt> {
        let widths = layout.outputs.iter().map(|output| output.width).collect();
        let mut work = Work {
            batch,
            results: Results::new(widths, batch.len()),
            watch,
        };
        for &position in &batch.out_of_range {
            work.results.fail(position, Status::OutOfRange);
        }
        for &position in &batch.skipped {
            work.results.status[position] = Status::Skipped;
        }
        match engine {
            Engine::Gpu(gpu) => self.on_gpu(gpu, &mut work)?,
            Engine::Host(host) => host.run(OnHost(self, &mut work))?,
        }
        work.results.blank_failures();
        Ok(work.results)
    }

    fn demands(&self) -> Demands {
        Simulation::demands(self)
    }

    fn is_chaotic(&self, instance: Instance) -> bool {
        Simulation::is_chaotic(self, instance)
    }

    fn is_tie(&self, measure: &str, alone: &Batch, value: f64) -> bool {
        Simulation::is_tie(self, measure, alone, value)
    }
}

struct OnHost<'a, 'b, S>(&'a S, &'a mut Work<'b>);

impl<S: Simulation> Kernel for OnHost<'_, '_, S> {
    type Output = Result<(), Halt>;

    fn run<V: Real>(self, isa: V::Isa) -> Self::Output {
        self.0.on_host::<V>(isa, self.1)
    }
}
