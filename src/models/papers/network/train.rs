//! The protocol `train`: regular spikes into one synapse whose release probability p is fixed.

use std::f64::consts::E;

use super::membrane::{Conductance, Membrane};
use super::parameters::{Passive, Release};
use super::protocols::{DT, whole_step_or_more};
use crate::backend::Halt;
use crate::engine::Value;
use crate::error::Result;
use crate::simulation::{
    Clock, Cohort, Configured, CostEstimate, Declarations, EdgeCounter, Kernels, Length, Outcomes,
    Output, Protocol, Scope, Setting, Simulation, StepCheck, Tolerance, Work, measure,
};
use crate::store::Coordinate;
use crate::sweep::Group;

pub const PROTOCOL: Protocol = Protocol {
    kind: "train",
    summary: "regular spikes into one synapse, whose p stays at `p_init`",
    settings: &[&[
        Setting::new("spikes", "spikes in the train").or(10.0),
        Setting::new("interval", "time between them, in s").or(0.031),
        DT,
    ]],
    tables: &[],
    example: ["", ""],
    configure,
};

const MAX_SPIKES: u64 = 100_000;

struct Train {
    spikes: usize,
    interval: Length,
    steps: usize,
    clock: Clock,
    passive: Group<Passive>,
    release: Group<Release>,
    /// The outputs `efficacy` and `epsp_peak`.
    outputs: [Output; 2],
    kernels: Kernels<()>,
}

fn configure(mut setup: Declarations) -> Result<Configured> {
    let (clock, spikes) = (setup.clock()?, setup.count("spikes", MAX_SPIKES)?);
    let interval = whole_step_or_more(&mut setup, clock, "interval")?;
    let steps = setup.total(interval * spikes, "spikes")?;
    setup.dimension(Coordinate::index(
        "spike",
        "spike of the train",
        spikes as u64,
    ));
    let measures = [
        measure("efficacy", "release, p times the resource", "1"),
        measure(
            "epsp_peak",
            "largest distance of the potential from rest",
            "mV",
        ),
    ];
    let outputs = measures.map(|one| setup.offer(one.by(&["spike"]), Tolerance::OfLargest(1e-3)));
    let train = Train {
        spikes,
        interval,
        steps,
        clock,
        passive: setup.values.group(),
        release: setup.values.group(),
        outputs,
        kernels: Kernels::default(),
    };
    Ok((setup.resolve()?, Box::new(train)))
}

impl Train {
    fn emit(&self, scope: &Scope) {
        let (spikes, interval, dt) = (self.spikes, self.interval, self.clock.dt);
        let Release {
            g_gen,
            tau_rec,
            p_init,
        } = scope.group(&self.release);
        let [g, x, potential, peak, missing] = [0.0; 5].map(|start| scope.state(start));
        let [efficacies, peaks] = [spikes; 2].map(|len| scope.result_array::<f64>(len));

        let (count, stride) = (scope.state(0), scope.stride(move |_| interval));
        let counter = EdgeCounter::new(scope, [scope.value(0); 2]);
        // The edge after the last step only closes the last interval.
        scope.when_due(0, || {
            let (spike, released) = (count.get(), p_init * (1.0 - missing.get()));
            scope.only_if(!spike.equals(0), || peaks.set(spike - 1, peak.get()));
            scope.only_if(spike.below(spikes as u32), || {
                efficacies.set(spike, released)
            });
            count.set(spike + 1);
            counter.add_if(scope.value(true), stride);
            let gap = (counter.step() - scope.step()).to_real();
            missing.set((missing.get() + released) * (gap * (-dt / tau_rec)).exp());
            x.set(x.get() + released * (g_gen * E));
            peak.set(potential.get().abs());
            counter.step()
        });

        let membrane = Membrane::new(scope.group(&self.passive), dt, Value::exp_m1);
        let mut conductance = Conductance {
            g: g.get(),
            x: x.get(),
        };
        let step = membrane.step(&mut conductance, scope.value(0.0));
        g.set(conductance.g);
        x.set(conductance.x);
        potential.set(step.apply(potential.get()));
        peak.set(potential.get().abs().max(peak.get()));

        for (output, found) in self.outputs.into_iter().zip([efficacies, peaks]) {
            let handle = found.handle();
            scope.collect(move |reading| {
                for spike in 0..spikes {
                    reading.set(
                        output,
                        spike,
                        reading.outcome.entry(handle, spike, reading.lane),
                    );
                }
            });
        }
    }
}

impl Simulation for Train {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let positions = work.good();
        if positions.is_empty() {
            return Ok(());
        }
        let kernel = self
            .kernels
            .get((), work.target(), work.batch, 1, |scope| self.emit(scope));
        let cohort = Cohort::new(kernel, work.batch, positions, self.steps);
        work.run_unfed(&[cohort], Outcomes::Dropped)?;
        Ok(())
    }

    fn cost(&self) -> CostEstimate {
        CostEstimate {
            scratch_bytes: 512 + 32 * self.spikes,
            steps: self.steps,
            cpu_seconds: 5e-10 * self.steps as f64,
            ..CostEstimate::default()
        }
    }

    fn step_check(&self) -> StepCheck {
        StepCheck::Repeat { dt: self.clock.dt }
    }
}
