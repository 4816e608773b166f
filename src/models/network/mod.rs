//! A recurrent integrate-and-fire network whose release probabilities follow an infomax rule
//! (Adorjan & Obermayer 1999).

mod cells;
mod columns;
mod constants;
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

use std::f64::consts::E;

use super::core::{Clock, Demands, Model, Simulation, StepCheck, Work};
use crate::backend::{Engine, Halt};
use crate::sweep::{Batch, Group, Instance};
use host::OnHost;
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
                membrane: Membrane::new(passive, self.clock.dt, f64::exp_m1).finite()?,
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
                weights: [release.g_gen, instance.group(&self.coupling).g_lat].map(|peak| E * peak),
            })
        })
    }
}

impl Simulation for Network {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let (cases, watch) = (self.prepare(work), work.watch);
        match work.engine {
            Engine::Host(host) => {
                for case in &cases {
                    let record = host.run(OnHost {
                        network: self,
                        case,
                        watch,
                    })?;
                    self.store(case, &record, &mut work.results);
                }
            }
            Engine::Gpu(_) if cases.is_empty() => {}
            Engine::Gpu(gpu) => {
                let readbacks = gpu.run(&[self.job(&cases, &self.table())], &mut (), watch)?;
                for (lane, case) in cases.iter().enumerate() {
                    self.store(
                        case,
                        &self.read_back(&readbacks[0], lane),
                        &mut work.results,
                    );
                }
            }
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

    fn step_check(&self) -> StepCheck {
        StepCheck::Bound { dt: self.clock.dt }
    }

    /// That of the membrane when all other cells fire at once, on top of the strongest input.
    fn fastest_rate(&self, alone: &Batch) -> Option<(f64, String)> {
        let instance = alone.instance(0);
        let (passive, input) = (instance.group(&self.passive), instance.group(&self.input));
        let Release {
            g_gen,
            tau_rec,
            p_init,
        } = instance.group(&self.release);
        let volley = (self.cells - 1) as f64 * instance.group(&self.coupling).g_lat * p_init;
        // Full contrast is two decades, and depression limits what a source releases in a second.
        let undepressed =
            p_init * (input.background + 2.0 * (input.dc_gain.abs() + input.f1_gain.abs()));
        let released = undepressed / (1.0 + undepressed * tau_rec);
        let sources = g_gen * (p_init + self.inputs as f64 * released * E * passive.tau_peak);
        // nS / pF is 1 / ms.
        let rate = 1e3 * (passive.g_leak + volley + sources) / passive.c_m;
        Some((rate, "the membrane in a volley of spikes".to_owned()))
    }
}
