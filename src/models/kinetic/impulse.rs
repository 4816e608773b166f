//! The response to a small impulse, at a low and at a high drive. The twin of
//! `shaders/kinetic/impulse.wgsl`.

use super::course::{Course, Drive, Schedule};
use super::walk::{Pace, Shape, walk};
use crate::backend::gpu::{Columns, Gpu, Job, Pass, Source, Words};
use crate::backend::{Halt, Mask, Real};
use crate::config::{Expression, Unit};
use crate::error::Result;
use crate::models::core::{
    Clock, Experiment, Output, Protocol, Results, Sampling, Setting, Setup, Simulation, Tolerance,
    Traces, Work, measure, trace,
};
use crate::models::scheme::{
    Kinetics, LEAST_DRIVE, Propagator, Rates, Scheme, Topology, halvings, steady_state,
};
use crate::store::Coordinate;
use crate::sweep::{Group, parameters};

pub const PROTOCOL: Protocol = Protocol {
    kind: "impulse",
    summary: "gain and time constant of the response to a small impulse in u, at a low and a high u",
    settings: &[&[Setting::new("window", "how long the response is followed, in s").or(2.0)]],
    tables: &["scheme"],
    example: "",
    configure,
};

parameters! {
    pub struct Levels {
        /// drive in the low condition
        u_low = 0.05, One, NonNegative, Chosen;
        /// drive in the high condition
        u_high = 0.3, One, NonNegative, Chosen;
        /// time at the high drive before the impulse
        probe_delay = 0.5, Second, NonNegativeOrInfinite, Chosen;
    }
}

const CONDITIONS: [&str; 2] = ["low", "high"];
const DEFAULT_EVERY: f64 = 0.001;
/// Gain, tau and the two integrals, which come before the occupancies.
const SHAPE_WORDS: usize = 4;

struct Impulse {
    scheme: Scheme,
    kinetics: Kinetics,
    levels: Group<Levels>,
    window: f64,
    /// By condition: gain, tau, positive fraction and occupancy.
    measures: [[Output; 4]; 2],
    /// Of gain and of tau.
    ratios: [Output; 2],
    /// By condition. The trace is the course of a block that starts with the kick as its occupancies.
    trace: Option<[Course; 2]>,
}

fn configure(setup: &mut Setup) -> Result<Box<dyn Experiment>> {
    let scheme = Scheme::read(setup.root)?;
    let highest = Expression::variable("u_low").max(Expression::variable("u_high"));
    let (levels, kinetics) = (
        setup.values.group(),
        scheme.kinetics(&mut setup.values, "", &highest),
    );
    let window = setup.time("window")?;

    setup.dimension(scheme.coordinate());
    let measures = CONDITIONS.map(|condition| {
        let mut offer = |name, meaning, units, dimensions, tolerance: Tolerance| {
            let variable = measure(
                &format!("{name}_{condition}"),
                &format!("{meaning} at {condition} drive"),
                units,
            );
            setup.offer(variable.by(dimensions), tolerance)
        };
        [
            offer(
                "gain",
                "peak of the impulse response",
                "1/s",
                &[],
                Tolerance::Relative(1e-3),
            ),
            offer(
                "tau",
                "time for the impulse response to fall to 1/e",
                "s",
                &[],
                Tolerance::Relative(1e-2),
            ),
            offer(
                "positive_fraction",
                "positive share of the impulse response",
                "1",
                &[],
                Tolerance::Absolute(5e-3),
            ),
            offer(
                "occupancy",
                "occupancy",
                "1",
                &["state"],
                Tolerance::Relative(1e-3),
            ),
        ]
    });
    let ratios = [
        setup.offer(
            measure("gain_ratio", "gain at high over gain at low drive", "1").centred_on(1.0),
            Tolerance::Relative(2e-3),
        ),
        setup.offer(
            measure(
                "tau_ratio",
                "time constant at high over that at low drive",
                "1",
            )
            .centred_on(1.0),
            Tolerance::Relative(2e-2),
        ),
    ];
    setup.layout.main = vec!["gain_ratio", "tau_ratio"];
    let trace = configure_trace(setup, window)?;
    Ok(Box::new(Impulse {
        scheme,
        kinetics,
        levels,
        window,
        measures,
        ratios,
        trace,
    }))
}

fn configure_trace(setup: &mut Setup, window: f64) -> Result<Option<[Course; 2]>> {
    let clock = Clock {
        dt: setup
            .output
            .get_or("every", DEFAULT_EVERY, |every| every.positive(Unit::Second))?,
    };
    // The factor keeps rounding from adding a sample at the very end.
    let samples = (window / clock.dt * (1.0 - 1e-12)).ceil().max(1.0) as usize;
    let sampling = Sampling { every: 1, samples };
    sampling.declare_time(setup, clock);
    setup.dimension(Coordinate::labels(
        "condition",
        "drive",
        CONDITIONS.map(str::to_owned).into(),
    ));
    let variable = trace(
        "impulse_response",
        "response to an impulse of unit area",
        "1/s",
    )
    .by(&["condition", "time"]);
    let output = setup.offer(variable, Tolerance::OfLargest(1e-3));
    // Only the limit on results bounds `samples`, which the offsets below could overflow with.
    setup.check_outputs()?;
    Ok(output.is_wanted().then(|| {
        [0, 1].map(|condition| {
            let mut traces = Traces::new(sampling);
            traces.route_from(
                condition * samples,
                Course::RESPONSE..Course::RESPONSE + 1,
                output,
            );
            Course {
                clock,
                steps: samples,
                schedule: Schedule::Steps {
                    ends: vec![samples],
                },
                traces,
            }
        })
    }))
}

/// An instance, ready for a kernel. Pairs are by condition.
struct Case<'a> {
    position: usize,
    rates: Rates<'a>,
    drive: [f64; 2],
    root: [usize; 2],
    octaves: [usize; 2],
    /// Negative for the steady state.
    delay: f64,
    delay_halvings: usize,
}

impl Impulse {
    fn prepare<'a, 'w: 'a>(&'a self, work: &mut Work<'w>, exact: bool) -> Vec<Case<'a>> {
        let topology = self.scheme.topology();
        let pace = Pace::new(topology, exact);
        work.prepare(|position, instance| {
            let (
                rates,
                Levels {
                    u_low,
                    u_high,
                    probe_delay,
                },
            ) = (self.kinetics.of(instance), instance.group(&self.levels));
            let [slow, fast] = [u_low, u_high].map(|u| rates.radius(topology, u));
            let is_steady = probe_delay.is_infinite();
            Ok(Case {
                position,
                rates,
                drive: [u_low, u_high],
                root: [
                    rates.closed_state(topology, u_low)?,
                    if is_steady {
                        rates.closed_state(topology, u_high)?
                    } else {
                        0
                    },
                ],
                octaves: [
                    pace.octaves(slow, self.window)?,
                    pace.octaves(fast, self.window)?,
                ],
                delay: if is_steady { -1.0 } else { probe_delay },
                // Several squarings fill in the entries for states that are many transitions apart.
                delay_halvings: if is_steady {
                    0
                } else {
                    halvings(fast * probe_delay, exact)?.max(8)
                },
            })
        })
    }

    /// Stores an instance's measures. `word` reads them in the order of the shader's output.
    fn store(
        &self,
        case: &Case,
        word: impl Fn(usize) -> f64,
        results: &mut Results,
        kicks: &mut [Vec<Drive>; 2],
    ) {
        let (position, states) = (case.position, self.scheme.topology().states);
        let mut found = [[f64::NAN; 2]; 2];
        for (condition, [gain, tau, positive_fraction, occupancy]) in
            self.measures.into_iter().enumerate()
        {
            let word = |offset: usize| word(condition * (SHAPE_WORDS + states) + offset);
            found[condition] = [
                word(0),
                if word(0) > 0.0 && word(1) >= 0.0 {
                    word(1)
                } else {
                    f64::NAN
                },
            ];
            results.set(gain, position, 0, found[condition][0]);
            results.set_if_defined(tau, position, 0, found[condition][1]);
            results.set_if_defined(positive_fraction, position, 0, word(2) / word(3));
            for state in 0..states {
                results.set(
                    occupancy,
                    position,
                    state,
                    word(SHAPE_WORDS + state).clamp(0.0, 1.0),
                );
            }
            if self.trace.is_some() {
                kicks[condition]
                    .push(self.kick(case, condition, |state| word(SHAPE_WORDS + state)));
            }
        }
        for (measure, ratio) in self.ratios.into_iter().enumerate() {
            results.set_if_defined(ratio, position, 0, found[1][measure] / found[0][measure]);
        }
    }

    /// P Q1, as the start of a course at the condition's drive.
    fn kick(&self, case: &Case, condition: usize, occupancy: impl Fn(usize) -> f64) -> Drive {
        let topology = self.scheme.topology();
        let flow = |(edge, from)| case.rates.driven(edge) * occupancy(from);
        let flows: Vec<f64> = topology
            .transitions
            .iter()
            .map(|transition| transition.from)
            .enumerate()
            .map(flow)
            .collect();
        let mut kick = vec![0.0; topology.states];
        topology.net(&flows, &mut kick);
        Drive {
            position: case.position,
            start: kick,
            levels: vec![case.drive[condition]],
        }
    }

    /// The measures of lanes of cases, in the order of the shader's output.
    fn measure<V: Real>(
        &self,
        isa: V::Isa,
        topology: Topology,
        cases: &[Case],
        words: &mut Vec<V>,
    ) {
        V::vectorize(
            isa,
            #[inline(always)]
            || {
                let (n, edges, zero) = (
                    topology.states,
                    topology.transitions.len(),
                    V::splat(isa, 0.0),
                );
                let [mut fixed, mut driven, mut rates, mut flow] =
                    [(); 4].map(|()| vec![zero; edges]);
                for edge in 0..edges {
                    fixed[edge] = V::gather(isa, cases, |case| case.rates.fixed(edge));
                    driven[edge] = V::gather(isa, cases, |case| case.rates.driven(edge));
                }
                let [mut occupancy, mut low, mut kick] = [(); 3].map(|()| vec![zero; n]);
                let mut propagator = Propagator::new(isa, n);
                let delay = V::gather(isa, cases, |case| case.delay);

                words.clear();
                for condition in 0..2 {
                    let u = V::gather(isa, cases, |case| case.drive[condition]);
                    let root = V::gather(isa, cases, |case| case.root[condition] as f64);
                    topology.rates(
                        &fixed,
                        &driven,
                        u.max(zero.constant(LEAST_DRIVE)),
                        &mut rates,
                    );
                    steady_state(
                        topology,
                        &rates,
                        root,
                        &mut propagator.matrix,
                        &mut occupancy,
                    );
                    topology.rates(&fixed, &driven, u, &mut rates);
                    if condition == 0 {
                        low.copy_from_slice(&occupancy);
                    } else if delay.at_least(zero).any() {
                        propagator.set(
                            topology,
                            &rates,
                            delay.max(zero),
                            V::gather(isa, cases, |case| case.delay_halvings as f64),
                        );
                        propagator.apply(&low, &mut kick);
                        for state in 0..n {
                            occupancy[state] =
                                delay.at_least(zero).select(kick[state], occupancy[state]);
                        }
                    }

                    for (edge, transition) in topology.transitions.iter().enumerate() {
                        flow[edge] = driven[edge] * occupancy[transition.from];
                    }
                    topology.net(&flow, &mut kick);
                    let octaves = V::gather(isa, cases, |case| case.octaves[condition] as f64);
                    let Shape {
                        gain,
                        tau,
                        positive,
                        absolute,
                    } = walk(
                        topology,
                        &rates,
                        &mut kick[..n],
                        self.window,
                        octaves,
                        &mut propagator,
                    );
                    words.extend([gain, tau, positive, absolute]);
                    words.extend(&occupancy);
                }
            },
        )
    }
}

impl Simulation for Impulse {
    fn on_host<V: Real>(&self, isa: V::Isa, work: &mut Work) -> Result<(), Halt> {
        let (mut words, mut kicks) = (Vec::new(), Default::default());
        for cases in self.prepare(work, V::EXACT).chunks(V::WIDTH) {
            self.measure::<V>(isa, self.scheme.topology(), cases, &mut words);
            for (lane, case) in cases.iter().enumerate() {
                self.store(
                    case,
                    |word| words[word].lane(lane),
                    &mut work.results,
                    &mut kicks,
                );
            }
        }
        for (course, kicks) in self.trace.iter().flatten().zip(kicks) {
            course.on_host::<V>(isa, self.scheme.topology(), &self.kinetics, kicks, work)?;
        }
        Ok(())
    }

    fn on_gpu(&self, gpu: &Gpu, work: &mut Work) -> Result<(), Halt> {
        let (topology, cases) = (self.scheme.topology(), self.prepare(work, false));
        if cases.is_empty() {
            return Ok(());
        }
        let mut columns = Columns::new(&cases);
        columns
            .reals("fixed", topology.transitions.len(), |case, edge| {
                case.rates.fixed(edge)
            })
            .reals("driven", topology.transitions.len(), |case, edge| {
                case.rates.driven(edge)
            })
            .real("delay", |case| case.delay)
            .word("delay_halvings", |case| case.delay_halvings as u32);
        for (condition, name) in CONDITIONS.iter().enumerate() {
            columns
                .real(&format!("u_{name}"), |case| case.drive[condition])
                .word(&format!("root_{name}"), |case| case.root[condition] as u32)
                .word(&format!("octaves_{name}"), |case| {
                    case.octaves[condition] as u32
                });
        }
        let pace = Pace::new(topology, false);
        let source = Source::new(&[
            include_str!("../../../shaders/scheme/steady.wgsl"),
            include_str!("../../../shaders/kinetic/walk.wgsl"),
            include_str!("../../../shaders/kinetic/impulse.wgsl"),
        ])
        .real("WINDOW", self.window)
        .real("LEAST_DRIVE", LEAST_DRIVE)
        .count("RUN_STEPS", pace.steps)
        .count("RUN_HALVINGS", pace.halvings);
        let job = Job {
            source: topology.specialise(source),
            passes: Pass::main(),
            table: &[],
            inputs: columns.finish(),
            words: Words {
                outputs: 2 * (SHAPE_WORDS + topology.states),
                ..Words::default()
            },
            steps: CONDITIONS.len(),
            span: 1,
            longest: 1,
        };
        let readback = gpu.run(job, work.watch)?;

        let mut kicks = Default::default();
        for (lane, case) in cases.iter().enumerate() {
            self.store(
                case,
                |word| readback.output(lane, word),
                &mut work.results,
                &mut kicks,
            );
        }
        for (course, kicks) in self.trace.iter().flatten().zip(kicks) {
            course.on_gpu(gpu, topology, &self.kinetics, kicks, work)?;
        }
        Ok(())
    }
}
