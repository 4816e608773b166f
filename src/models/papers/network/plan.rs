//! A network as the config has it, and each of its instances as a kernel takes it.

use std::f64::consts::E;
use std::ops::Range;

use super::cells::Firing;
use super::measures::NetworkOutputs;
use super::membrane::Membrane;
use super::parameters::{Coupling, Input, Learning, Passive, Release, Spiking};
use super::sources::SourceRates;
use super::synapse::Rule;
use crate::simulation::{Clock, Work};
use crate::sweep::{Group, Instance, Slot};

/// A stretch of one contrast.
pub struct Segment {
    pub steps: Range<usize>,
    pub contrast: Slot,
    /// Its number among the tests, if it is measured.
    pub test: Option<usize>,
}

/// An instance, ready for a kernel.
pub struct NetworkInstance {
    pub position: usize,
    pub membrane: Membrane,
    pub firing: Firing,
    pub rule: Rule,
    pub drive: SourceRates,
    pub e_rest: f64,
    /// What a release of 1 adds to x, from a source and from a cell.
    pub weights: [f64; 2],
}

pub struct Network {
    pub cells: usize,
    /// The number of sources for each cell.
    pub inputs: usize,
    pub clock: Clock,
    /// The steps from a cell's spike to its arrival. `learn_every` is the steps between two updates
    /// of p.
    pub latency: usize,
    pub learn_every: usize,
    pub segments: Vec<Segment>,
    pub passive: Group<Passive>,
    pub release: Group<Release>,
    pub spiking: Group<Spiking>,
    pub coupling: Group<Coupling>,
    pub input: Group<Input>,
    pub learning: Group<Learning>,
    pub outputs: NetworkOutputs,
}

impl Network {
    pub fn sources(&self) -> usize {
        self.cells * self.inputs
    }

    pub fn steps(&self) -> usize {
        self.segments.last().map_or(0, |segment| segment.steps.end)
    }

    pub fn prepare(&self, work: &mut Work) -> Vec<NetworkInstance> {
        let prepare = |instance: Instance| {
            let (passive, release) = (instance.group(&self.passive), instance.group(&self.release));
            let dt_learn = self.clock.time(self.learn_every);
            let contrasts = self
                .segments
                .iter()
                .map(|segment| instance.value(segment.contrast));
            Ok(NetworkInstance {
                position: instance.position(),
                membrane: Membrane::new(passive, self.clock.dt, f64::exp_m1).finite()?,
                firing: Firing::new(instance.group(&self.spiking), passive.e_rest, self.clock)
                    .finite()?,
                rule: Rule::new(
                    release,
                    instance.group(&self.learning),
                    self.clock.dt,
                    dt_learn,
                )
                .finite()?,
                drive: SourceRates::new(
                    instance.group(&self.input),
                    contrasts,
                    self.clock,
                    instance.stream(),
                ),
                e_rest: passive.e_rest,
                weights: [release.g_gen, instance.group(&self.coupling).g_lat].map(|peak| E * peak),
            })
        };
        let mut cases = Vec::new();
        for position in work.good() {
            match prepare(work.batch.instance(position)) {
                Ok(case) => cases.push(case),
                Err(status) => work.results.fail(position, status),
            }
        }
        cases
    }
}
