//! Regular spikes into one synapse with a fixed p. The twin of `shaders/network/train.wgsl`.

use std::f64::consts::E;

use super::membrane::{Conductance, Membrane};
use super::parameters::{Passive, Release};
use super::protocols::DT;
use crate::backend::gpu::{Columns, Gpu, Job, Pass, Source, Words};
use crate::backend::{Halt, Real};
use crate::error::Result;
use crate::models::core::{
    Clock, Experiment, Output, Protocol, Setting, Setup, Simulation, Tolerance, Work, constants,
    measure, pace,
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
    example: "",
    configure,
};

const MAX_SPIKES: u64 = 100_000;

constants! {
    struct Synapse {
        p,
        /// What a release of 1 adds to x.
        weight,
        /// What an interval leaves of the missing resource.
        still_missing,
    }
}

struct Train {
    spikes: usize,
    /// In steps.
    interval: usize,
    clock: Clock,
    passive: Group<Passive>,
    release: Group<Release>,
    /// The efficacy and the peak.
    outputs: [Output; 2],
}

struct Case {
    position: usize,
    membrane: Membrane,
    synapse: Synapse,
}

fn configure(setup: &mut Setup) -> Result<Box<dyn Experiment>> {
    let clock = Clock {
        dt: setup.time("dt")?,
    };
    let (spikes, interval) = (
        setup.count("spikes", MAX_SPIKES)?,
        clock.setting(setup, "interval")?,
    );
    Clock::total(setup, interval, spikes, "spikes")?;
    setup.dimension(Coordinate::index(
        "spike",
        "spike of the train",
        spikes as u64,
    ));
    let outputs = [
        setup.offer(
            measure("efficacy", "release, p times the resource", "1").by(&["spike"]),
            Tolerance::OfLargest(1e-3),
        ),
        setup.offer(
            measure(
                "epsp_peak",
                "largest distance of the potential from rest",
                "mV",
            )
            .by(&["spike"]),
            Tolerance::OfLargest(1e-3),
        ),
    ];
    Ok(Box::new(Train {
        spikes,
        interval,
        clock,
        passive: setup.values.group(),
        release: setup.values.group(),
        outputs,
    }))
}

impl Train {
    fn prepare(&self, work: &mut Work) -> Vec<Case> {
        work.prepare(|position, instance| {
            let release = instance.group(&self.release);
            let synapse = Synapse {
                p: release.p_init,
                weight: E * release.g_gen,
                still_missing: release.recovery(self.clock.time(self.interval)).exp2(),
            };
            Ok(Case {
                position,
                membrane: Membrane::new(instance.group(&self.passive), self.clock.dt).finite()?,
                synapse: synapse.finite()?,
            })
        })
    }
}

impl Simulation for Train {
    fn on_host<V: Real>(&self, isa: V::Isa, work: &mut Work) -> Result<(), Halt> {
        let zero = V::splat(isa, 0.0);
        for cases in self.prepare(work).chunks(V::WIDTH) {
            let membrane = Membrane::gather::<V, _>(isa, cases, |case| &case.membrane);
            let synapse = Synapse::gather::<V, _>(isa, cases, |case| &case.synapse);
            let (mut conductance, mut potential, mut missing) =
                (Conductance { g: zero, x: zero }, zero, zero);
            for spike in 0..self.spikes {
                let found = V::vectorize(
                    isa,
                    #[inline(always)]
                    || {
                        let released = synapse.p * (-missing + 1.0);
                        missing = (missing + released) * synapse.still_missing;
                        conductance.x += synapse.weight * released;
                        let mut peak = potential.abs();
                        for _ in 0..self.interval {
                            potential = membrane.step(&mut conductance, zero).apply(potential);
                            peak = peak.max(potential.abs());
                        }
                        [released, peak]
                    },
                );
                for (lane, case) in cases.iter().enumerate() {
                    for (output, value) in self.outputs.into_iter().zip(&found) {
                        work.results
                            .set(output, case.position, spike, value.lane(lane));
                    }
                }
                work.watch
                    .advance(cases.len() as f64 / self.spikes as f64)?;
            }
        }
        Ok(())
    }

    fn on_gpu(&self, gpu: &Gpu, work: &mut Work) -> Result<(), Halt> {
        let cases = self.prepare(work);
        if cases.is_empty() {
            return Ok(());
        }
        let mut columns = Columns::new(&cases);
        Membrane::pack(&mut columns, |case| &case.membrane);
        Synapse::pack(&mut columns, |case| &case.synapse);
        let files = [
            include_str!("../../../shaders/network/membrane.wgsl"),
            include_str!("../../../shaders/network/train.wgsl"),
        ];
        let (span, longest) = pace(2);
        let job = Job {
            source: Source::new(&files).count("INTERVAL", self.interval),
            passes: Pass::main(),
            table: &[],
            inputs: columns.finish(),
            words: Words {
                state: 5,
                outputs: 2 * self.spikes,
                ..Words::default()
            },
            steps: self.spikes * self.interval,
            span,
            longest,
        };
        let readback = gpu.run(job, work.watch)?;
        for (lane, case) in cases.iter().enumerate() {
            for word in 0..2 * self.spikes {
                work.results.set(
                    self.outputs[word % 2],
                    case.position,
                    word / 2,
                    readback.output(lane, word),
                );
            }
        }
        Ok(())
    }
}
