//! A recurrent integrate-and-fire network whose release probabilities follow an infomax rule
//! (Adorjan & Obermayer 1999).

mod cells;
mod device;
mod harmonic;
mod host;
mod measures;
mod membrane;
mod parameters;
mod protocols;
mod sources;
mod synapse;
mod train;

use super::core::{Clock, Demands, Model, Simulation, Work};
use crate::backend::gpu::Gpu;
use crate::backend::{Halt, Real};
use crate::sweep::{Group, Instance};
use measures::Outputs;
use membrane::Membrane;
use parameters::{Coupling, Input, Learning, Passive, Release, Spiking};
use protocols::Segment;
use sources::Drive;
use synapse::Rule;

pub const MODEL: Model = Model {
    name: "network",
    summary: "integrate-and-fire cells whose release probabilities follow an infomax rule (Adorjan & Obermayer 1999)",
    parameters: parameters::all,
    presets: parameters::presets,
    protocols: &[
        protocols::CRF,
        protocols::RAMP,
        protocols::STEADY,
        train::PROTOCOL,
    ],
};

struct Network {
    cells: usize,
    /// Sources for each cell.
    inputs: usize,
    clock: Clock,
    /// In steps: from a cell's spike to its arrival, and between two steps of learning.
    latency: usize,
    learn_every: usize,
    segments: Vec<Segment>,
    passive: Group<Passive>,
    release: Group<Release>,
    spiking: Group<Spiking>,
    coupling: Group<Coupling>,
    input: Group<Input>,
    learning: Group<Learning>,
    outputs: Outputs,
}

/// An instance, ready for a kernel.
struct Case {
    position: usize,
    membrane: Membrane,
    firing: cells::Firing,
    rule: Rule,
    drive: Drive,
    e_rest: f64,
    /// What a release of 1 adds to x, from a source and from a cell.
    weights: [f64; 2],
}

impl Network {
    fn sources(&self) -> usize {
        self.cells * self.inputs
    }

    fn steps(&self) -> usize {
        self.segments.last().map_or(0, |segment| segment.steps.end)
    }

    fn prepare(&self, work: &mut Work) -> Vec<Case> {
        work.prepare(|position, instance| {
            let (passive, release) = (instance.group(&self.passive), instance.group(&self.release));
            let dt_learn = self.clock.time(self.learn_every);
            let contrasts = self
                .segments
                .iter()
                .map(|segment| instance.value(segment.contrast));
            Ok(Case {
                position,
                membrane: Membrane::new(passive, self.clock.dt).finite()?,
                firing: cells::Firing::new(
                    instance.group(&self.spiking),
                    passive.e_rest,
                    self.clock,
                )
                .finite()?,
                rule: Rule::new(
                    release,
                    instance.group(&self.learning),
                    self.clock.dt,
                    dt_learn,
                )
                .finite()?,
                drive: Drive::new(
                    instance.group(&self.input),
                    contrasts,
                    self.clock,
                    instance.stream,
                ),
                e_rest: passive.e_rest,
                weights: [release.g_gen, instance.group(&self.coupling).g_lat]
                    .map(|peak| std::f64::consts::E * peak),
            })
        })
    }
}

impl Simulation for Network {
    fn on_host<V: Real>(&self, isa: V::Isa, work: &mut Work) -> Result<(), Halt> {
        for case in self.prepare(work) {
            let record = self.run_on_host::<V>(isa, &case, work.watch)?;
            self.store(&case, &record, &mut work.results);
        }
        Ok(())
    }

    fn on_gpu(&self, gpu: &Gpu, work: &mut Work) -> Result<(), Halt> {
        let cases = self.prepare(work);
        if cases.is_empty() {
            return Ok(());
        }
        let readback = gpu.run(self.job(&cases, &self.table()), work.watch)?;
        for (lane, case) in cases.iter().enumerate() {
            self.store(case, &self.read_back(&readback, lane), &mut work.results);
        }
        Ok(())
    }

    fn demands(&self) -> Demands {
        // A software driver keeps the state of the sources in the host's memory.
        Demands {
            scratch_bytes: 32 * self.sources() + 2048 * self.cells,
            lanes: self.cells,
            cpu_seconds: 1.3e-10 * (self.steps() * self.cells * self.inputs.max(16)) as f64,
        }
    }

    fn is_chaotic(&self, instance: Instance) -> bool {
        instance.group(&self.coupling).g_lat > 0.0
    }
}
