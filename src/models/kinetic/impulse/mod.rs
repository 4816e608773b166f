//! The response to a small impulse, at a low and at a high drive.

mod device;
mod host;
mod walk;

use super::course::{Course, Drive, Schedule};
use crate::backend::gpu::Gpu;
use crate::backend::{Halt, Real};
use crate::config::{Expression, Unit};
use crate::error::Result;
use crate::models::core::{
    Clock, Experiment, Output, Protocol, Results, Sampling, Setting, Setup, Simulation, Status,
    Tolerance, Traces, Work, measure, trace,
};
use crate::models::scheme::{Kinetics, Rates, Scheme, Topology, halvings};
use crate::store::Coordinate;
use crate::sweep::{Group, Instance, parameters};
use walk::Pace;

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
        match self.scheme.topology() {
            topology if topology == Topology::COMPILED => work.prepare(|position, instance| {
                self.case(Topology::COMPILED, position, instance, exact)
            }),
            topology => {
                work.prepare(|position, instance| self.case(topology, position, instance, exact))
            }
        }
    }

    #[inline(always)]
    fn case<'a>(
        &'a self,
        topology: Topology,
        position: usize,
        instance: Instance<'a>,
        exact: bool,
    ) -> Result<Case<'a>, Status> {
        let (rates, pace) = (self.kinetics.of(instance), Pace::new(topology, exact));
        let Levels {
            u_low,
            u_high,
            probe_delay,
        } = instance.group(&self.levels);
        let (slow, fast) = (
            rates.radius(topology, u_low),
            rates.radius(topology, u_high),
        );
        let mut case = Case {
            position,
            rates,
            drive: [u_low, u_high],
            root: [rates.closed_state(topology, u_low)?, 0],
            octaves: [
                pace.octaves(slow, self.window)?,
                pace.octaves(fast, self.window)?,
            ],
            delay: -1.0,
            delay_halvings: 0,
        };
        if probe_delay.is_infinite() {
            case.root[1] = rates.closed_state(topology, u_high)?;
        } else {
            case.delay = probe_delay;
            // Several squarings fill in the entries for states that are many transitions apart.
            case.delay_halvings = halvings(fast * probe_delay, exact)?.max(8);
        }
        Ok(case)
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
        let readback = gpu.run(self.job(&cases), work.watch)?;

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
