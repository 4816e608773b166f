//! The response to a small impulse, at a low and at a high drive.

mod case;
mod device;
mod host;
mod walk;

use super::course::{Course, Drive, Schedule};
use crate::backend::gpu::Gpu;
use crate::backend::{Halt, Real};
use crate::config::{Expression, Unit};
use crate::error::Result;
use crate::models::core::{
    Clock, Experiment, Output, Protocol, Results, Sampling, Setting, Setup, Simulation, Tolerance,
    Traces, Work, measure, trace,
};
use crate::models::scheme::{Kinetics, Scheme};
use crate::store::Coordinate;
use crate::sweep::{Group, parameters};
use case::Case;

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
/// So many cases stay in the cache while their measures are stored.
const TILE: usize = 256;

struct Impulse {
    scheme: Scheme,
    kinetics: Kinetics,
    levels: Group<Levels>,
    window: f64,
    /// By condition.
    measures: [Measures; 2],
    gain_ratio: Output,
    tau_ratio: Output,
    /// By condition. The trace is the course of a block that starts with the kick as its occupancies.
    trace: Option<[Course; 2]>,
}

struct Measures {
    gain: Output,
    tau: Output,
    positive_fraction: Output,
    occupancy: Output,
}

impl Measures {
    fn offer(setup: &mut Setup, condition: &str) -> Self {
        let variable = |name, meaning, units| {
            let meaning = format!("{meaning} at {condition} drive");
            measure(&format!("{name}_{condition}"), &meaning, units)
        };
        let gain = variable("gain", "peak of the impulse response", "1/s");
        let tau = variable("tau", "time for the impulse response to fall to 1/e", "s");
        let positive = variable(
            "positive_fraction",
            "positive share of the impulse response",
            "1",
        );
        let occupancy = variable("occupancy", "occupancy", "1").by(&["state"]);
        Self {
            gain: setup.offer(gain, Tolerance::Relative(1e-3)),
            tau: setup.offer(tau, Tolerance::Relative(1e-2)),
            positive_fraction: setup.offer(positive, Tolerance::Absolute(5e-3)),
            occupancy: setup.offer(occupancy, Tolerance::Relative(1e-3)),
        }
    }
}

fn configure(setup: &mut Setup) -> Result<Box<dyn Experiment>> {
    let scheme = Scheme::read(setup.root)?;
    let highest = Expression::variable("u_low").max(Expression::variable("u_high"));
    let levels = setup.values.group();
    let kinetics = scheme.kinetics(&mut setup.values, "", &highest);
    let window = setup.time("window")?;

    setup.dimension(scheme.coordinate());
    let measures = CONDITIONS.map(|condition| Measures::offer(setup, condition));
    let mut offer_ratio = |name, meaning, tolerance| {
        let variable = measure(name, meaning, "1").centred_on(1.0);
        setup.offer(variable, Tolerance::Relative(tolerance))
    };
    let gain_ratio = offer_ratio("gain_ratio", "gain at high over gain at low drive", 2e-3);
    let tau_ratio = offer_ratio(
        "tau_ratio",
        "time constant at high over that at low drive",
        2e-2,
    );
    setup.layout.main = vec!["gain_ratio", "tau_ratio"];
    let trace = configure_trace(setup, window)?;
    Ok(Box::new(Impulse {
        scheme,
        kinetics,
        levels,
        window,
        measures,
        gain_ratio,
        tau_ratio,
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

impl Impulse {
    /// Stores the measures of some cases. `word` gives a word of the shader's output, by lane.
    ///
    /// It goes measure by measure, since a GPU's host spends much of its time here.
    fn store<W: Fn(usize) -> f64 + Copy>(
        &self,
        cases: &[Case],
        word: impl Fn(usize) -> W,
        results: &mut Results,
        kicks: &mut [Vec<Drive>; 2],
    ) {
        let states = self.scheme.topology().states;
        let lanes = || cases.iter().map(|case| case.position).enumerate();
        let word = |condition, offset| word(condition * (SHAPE_WORDS + states) + offset);
        let gains = [0, 1].map(|condition| word(condition, 0));
        let taus = [0, 1].map(|condition| {
            let (gain, tau) = (gains[condition], word(condition, 1));
            move |lane| match tau(lane) {
                tau if tau >= 0.0 && gain(lane) > 0.0 => tau,
                _ => f64::NAN,
            }
        });
        let ratio = |[below, above]: [W; 2]| move |lane| above(lane) / below(lane);

        for (condition, measures) in self.measures.iter().enumerate() {
            let positive_fraction = ratio([word(condition, 3), word(condition, 2)]);
            results.set_lanes(measures.gain, 0, lanes(), gains[condition]);
            results.set_lanes_if_defined(measures.tau, lanes(), taus[condition]);
            results.set_lanes_if_defined(measures.positive_fraction, lanes(), positive_fraction);
            for state in 0..states {
                let share = word(condition, SHAPE_WORDS + state);
                let clamped = move |lane| share(lane).clamp(0.0, 1.0);
                results.set_lanes(measures.occupancy, state, lanes(), clamped);
            }
            for (lane, case) in cases.iter().enumerate().filter(|_| self.trace.is_some()) {
                let occupancy = |state| word(condition, SHAPE_WORDS + state)(lane);
                kicks[condition].push(self.kick(case, condition, occupancy));
            }
        }
        results.set_lanes_if_defined(self.gain_ratio, lanes(), ratio(gains));
        results.set_lanes_if_defined(self.tau_ratio, lanes(), move |lane| {
            taus[1](lane) / taus[0](lane)
        });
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
            let word = |word: usize| {
                let lanes = &words[word];
                move |lane| lanes.lane(lane)
            };
            self.store(cases, word, &mut work.results, &mut kicks);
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
        for (first, cases) in (0..).step_by(TILE).zip(cases.chunks(TILE)) {
            let word = |word| {
                let lanes = &readback.outputs(word)[first..];
                move |lane: usize| f64::from(lanes[lane])
            };
            self.store(cases, word, &mut work.results, &mut kicks);
        }
        for (course, kicks) in self.trace.iter().flatten().zip(kicks) {
            course.on_gpu(gpu, topology, &self.kinetics, kicks, work)?;
        }
        Ok(())
    }
}
