//! Runs a batch of networks on whichever backend there is.

use std::f64::consts::E;

use super::host::OnHost;
use super::parameters::Release;
use super::plan::Network;
use crate::backend::{Activity, Executor, Halt};
use crate::simulation::{CostEstimate, Simulation, StepCheck, Work};
use crate::sweep::{Batch, Instance};

impl Simulation for Network {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let (cases, watch) = (self.prepare(work), work.watch);
        match work.executor {
            Executor::Host(host) => {
                for case in &cases {
                    let record = Activity::Integrating.time(|| {
                        host.run(OnHost {
                            network: self,
                            case,
                            watch,
                        })
                    })?;
                    self.store(case, &record, &mut work.results);
                }
            }
            Executor::Gpu(_) if cases.is_empty() => {}
            Executor::Gpu(gpu) => {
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

    fn cost(&self) -> CostEstimate {
        // A software driver keeps the state of the sources in the host's memory.
        CostEstimate {
            scratch_bytes: 32 * self.sources() + 2048 * self.cells,
            batch_bytes: 0,
            lanes: self.cells,
            steps: self.steps(),
            cpu_seconds: 1.3e-10 * (self.steps() * self.cells * self.inputs.max(16)) as f64,
        }
    }

    fn is_chaotic(&self, instance: Instance) -> bool {
        instance.group(&self.coupling).g_lat > 0.0
    }

    fn step_check(&self) -> StepCheck {
        StepCheck::Bound { dt: self.clock.dt }
    }

    /// The membrane's rate when all other cells fire at once, on top of the strongest input.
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
