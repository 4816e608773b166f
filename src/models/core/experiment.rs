//! [`Simulation`], through which a configured model runs a batch of instances.

use std::collections::BTreeMap;

use super::results::{Results, Status};
use crate::backend::{Engine, Halt, Watch};
use crate::engine::Target;
use crate::sweep::{Batch, Instance};

/// A model under a protocol, ready to run batches on any backend.
pub trait Simulation: Send + Sync {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt>;

    fn demands(&self) -> Demands {
        Demands::default()
    }

    /// Whether rounding can change the instance's course, so that only statistics can be compared.
    fn is_chaotic(&self, _: Instance) -> bool {
        false
    }

    /// Whether `value` differs from the reference's measure only because of a tie, as in the time
    /// of one of two equal peaks. `alone` is a batch of one instance.
    fn is_tie(&self, _measure: &str, _alone: &Batch, _value: f64) -> bool {
        false
    }

    /// How a step that is too long for this model can be found.
    fn step_check(&self) -> StepCheck {
        StepCheck::Needless
    }

    /// The rate in 1/s of the fastest change in a batch's only instance, and the name of what
    /// changes.
    fn fastest_rate(&self, _alone: &Batch) -> Option<(f64, String)> {
        None
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StepCheck {
    /// The model has no step, or its step is part of its definition.
    Needless,
    /// Run again with a step shorter than `dt`, and compare.
    Repeat { dt: f64 },
    /// Compare `dt` with [`Simulation::fastest_rate`], since a run with another step may have other
    /// noise or other spikes.
    Bound { dt: f64 },
}

/// The memory and time that one instance needs, from which batches are sized.
#[derive(Clone, Copy)]
pub struct Demands {
    /// Memory on the host, beyond that for the results.
    pub scratch_bytes: usize,
    /// The number of GPU invocations that it keeps busy. An instance with more than one gets a core
    /// to itself on the host.
    pub lanes: usize,
    /// A rough estimate of its time on one core.
    pub cpu_seconds: f64,
}

impl Default for Demands {
    fn default() -> Self {
        Self {
            scratch_bytes: 512,
            lanes: 1,
            cpu_seconds: 2e-6,
        }
    }
}

/// A batch on its way through a [`Simulation`].
pub struct Work<'a> {
    pub engine: &'a Engine,
    pub batch: &'a Batch,
    pub results: Results,
    pub watch: &'a Watch<'a>,
}

impl<'a> Work<'a> {
    pub fn target(&self) -> Target {
        Target::of(self.engine)
    }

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

    /// Groups the positions of the instances by the variant of the kernel that each needs. The
    /// variant depends only on the instance, so its neighbours cannot change its result.
    pub fn by_variant<V: Ord>(
        &mut self,
        mut variant: impl FnMut(usize, Instance<'a>) -> Result<V, Status>,
    ) -> BTreeMap<V, Vec<usize>> {
        let mut groups = BTreeMap::<V, Vec<usize>>::new();
        self.prepare(|position, instance| {
            groups
                .entry(variant(position, instance)?)
                .or_default()
                .push(position);
            Ok(())
        });
        groups
    }
}
