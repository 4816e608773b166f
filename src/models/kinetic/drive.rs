//! The protocol in which u comes from steps or from a file.

use super::course::{Course, Drive, Schedule, Totals};
use crate::backend::gpu::Gpu;
use crate::backend::{Halt, Real, Signals};
use crate::config::{Expression, Item, Unit};
use crate::error::Result;
use crate::models::core::{
    Clock, Demands, Experiment, Output, Protocol, Results, Sampling, Setting, Setup, Simulation,
    Tolerance, Traces, Work, measure, read_frames, trace,
};
use crate::models::scheme::{Kinetics, Scheme};
use crate::sweep::{Batch, Group, Range, Slot, parameters};

pub const PROTOCOL: Protocol = Protocol {
    kind: "drive",
    summary: "the block's course under steps in u, or under u from a file",
    settings: &[&[
        Setting::new("steps", "a list of { u, duration }; u may be an expression"),
        Clock::FILE,
        Clock::COLUMN,
        Setting::new("frame", "how long each value of the file is held, in s"),
        Clock::CYCLES,
        Setting::new("dt", "the time step, in s").or(0.001),
    ]],
    tables: &["scheme"],
    example: "steps = [{ u = 0.1, duration = 1 }]",
    configure,
};

parameters! {
    pub struct Beginning {
        /// drive whose steady state the block starts in; by default the protocol's first u
        u_start = first_u, One, NonNegative, Chosen;
    }
}

const MAX_LEVELS: usize = 2000;
/// Two times at which the response differs by less than this share are equally its peak.
const TIE: f64 = 2e-5;

struct Driven {
    scheme: Scheme,
    kinetics: Kinetics,
    beginning: Group<Beginning>,
    levels: Vec<Slot>,
    course: Course,
    /// Mean, peak, time to peak, and mean gain.
    measures: [Output; 4],
}

/// The drive, as the config gives it.
struct Source {
    schedule: Schedule,
    cycle_steps: usize,
    levels: Vec<Slot>,
    first: Expression,
    highest: Expression,
}

fn configure(setup: &mut Setup) -> Result<Box<dyn Experiment>> {
    let scheme = Scheme::read(setup.root)?;
    let clock = Clock {
        dt: setup.time("dt")?,
    };
    let source = match (setup.protocol.get("steps"), setup.protocol.get("file")) {
        (Some(steps), None) => read_steps(setup, clock, steps)?,
        (None, Some(file)) => read_file(setup, clock, file)?,
        _ => {
            return Err(setup.protocol.error(
                "needs either `steps` or `file`",
                format!("as in {}", PROTOCOL.example),
            ));
        }
    };
    let steps = Clock::total(setup, source.cycle_steps, Clock::cycles(setup)?, "cycles")?;
    setup.values.default_to("u_start", source.first);
    let beginning = setup.values.group();
    let kinetics = scheme.kinetics(
        &mut setup.values,
        "",
        &source.highest.max(Expression::variable("u_start")),
    );

    let measures = [
        ("response_mean", "mean response", "1"),
        ("response_peak", "largest response", "1"),
        ("time_to_peak", "time of the largest response", "s"),
        ("gain_mean", "mean gain", "1/s"),
    ]
    .map(|(name, meaning, units)| {
        setup.offer(measure(name, meaning, units), Tolerance::OfLargest(2e-3))
    });
    setup.layout.main = vec!["response", "response_mean", "gain_mean"];

    let mut traces = Traces::new(Sampling::declare(setup, clock, steps, 1)?);
    setup.dimension(scheme.coordinate());
    let response = setup.offer(
        trace("response", "occupancy of the output states", "1").by(&["time"]),
        Tolerance::OfLargest(1e-3),
    );
    let occupancy = setup.offer(
        trace("occupancy", "occupancy", "1").by(&["time", "state"]),
        Tolerance::OfLargest(1e-3),
    );
    traces.route(Course::RESPONSE..Course::RESPONSE + 1, response);
    traces.route(
        Course::OCCUPANCY..Course::OCCUPANCY + scheme.topology().states,
        occupancy,
    );

    let course = Course {
        clock,
        steps,
        schedule: source.schedule,
        traces,
    };
    Ok(Box::new(Driven {
        scheme,
        kinetics,
        beginning,
        levels: source.levels,
        course,
        measures,
    }))
}

fn read_steps(setup: &mut Setup, clock: Clock, steps: &Item) -> Result<Source> {
    if let Some(stray) = setup.protocol.get("frame").or(setup.protocol.get("column")) {
        return Err(stray.error("has no effect on `steps`", "it goes with `file`"));
    }
    let (mut ends, mut levels, mut formulas) = (Vec::new(), Vec::new(), Vec::new());
    let mut cycle_steps = 0;
    for step in steps.list_of_up_to(MAX_LEVELS)? {
        let step = step.section()?.allow_only(&["u", "duration"])?;
        cycle_steps += clock.duration(step.require("duration")?)?;
        ends.push(cycle_steps);
        let u = step.require("u")?;
        levels.push(setup.values.level(u, Unit::One, Range::NonNegative)?);
        formulas.push(u.expression()?);
    }
    let first = formulas[0].clone();
    Ok(Source {
        schedule: Schedule::Steps { ends },
        cycle_steps,
        levels,
        first,
        highest: Expression::largest(formulas),
    })
}

fn read_file(setup: &mut Setup, clock: Clock, file: &Item) -> Result<Source> {
    let hold = clock.hold(setup)?;
    let values = read_frames(setup, file, setup.protocol.get("column"), "stimulus")?;
    if let Some(row) = values.iter().position(|&u| u < 0.0) {
        return Err(file.error(
            format!("names a table whose value {} is {}", row + 1, values[row]),
            "expected a drive of 0 or more",
        ));
    }
    let (first, highest) = (values[0], values.iter().copied().fold(0.0, f64::max));
    Ok(Source {
        cycle_steps: values.len() * hold,
        schedule: Schedule::Frames {
            values,
            highest,
            hold,
        },
        levels: Vec::new(),
        first: Expression::number(first),
        highest: Expression::number(highest),
    })
}

impl Driven {
    fn prepare(&self, work: &mut Work) -> Vec<Drive> {
        work.prepare(|position, instance| {
            let start = self.kinetics.of(instance).steady_state(
                self.scheme.topology(),
                instance.group(&self.beginning).u_start,
            )?;
            Ok(Drive {
                position,
                start,
                levels: self
                    .levels
                    .iter()
                    .map(|&level| instance.value(level))
                    .collect(),
            })
        })
    }

    fn store(&self, all: Vec<Totals>, results: &mut Results) {
        for totals in all {
            let values = [
                totals.response_mean,
                totals.peak,
                totals.time_to_peak,
                totals.gain_mean,
            ];
            for (output, value) in self.measures.into_iter().zip(values) {
                results.set(output, totals.position, 0, value);
            }
        }
    }

    /// The reference's totals over the first `steps` of a batch's only instance.
    fn exact_totals(&self, batch: &Batch, steps: usize) -> Option<Totals> {
        let traces = Traces::new(Sampling {
            every: 1,
            samples: 0,
        });
        let course = Course {
            clock: self.course.clock,
            steps,
            schedule: self.course.schedule.clone(),
            traces,
        };
        let signals = Signals::default();
        let mut work = Work {
            batch,
            results: Results::new(Vec::new(), 1),
            watch: &signals.watch(),
        };
        let drives = self.prepare(&mut work);
        course
            .on_host::<f64>(
                (),
                self.scheme.topology(),
                &self.kinetics,
                drives,
                &mut work,
            )
            .ok()?
            .pop()
    }
}

impl Simulation for Driven {
    fn on_host<V: Real>(&self, isa: V::Isa, work: &mut Work) -> Result<(), Halt> {
        let drives = self.prepare(work);
        let totals =
            self.course
                .on_host::<V>(isa, self.scheme.topology(), &self.kinetics, drives, work)?;
        self.store(totals, &mut work.results);
        Ok(())
    }

    fn on_gpu(&self, gpu: &Gpu, work: &mut Work) -> Result<(), Halt> {
        let drives = self.prepare(work);
        let totals =
            self.course
                .on_gpu(gpu, self.scheme.topology(), &self.kinetics, drives, work)?;
        self.store(totals, &mut work.results);
        Ok(())
    }

    fn demands(&self) -> Demands {
        Demands {
            scratch_bytes: 512 + 16 * self.levels.len(),
            cpu_seconds: 1.5e-9 * self.course.steps as f64,
            ..Demands::default()
        }
    }

    /// On a plateau, or among equal peaks, rounding decides which time is the peak's.
    fn is_tie(&self, measure: &str, instance: &Batch, time: f64) -> bool {
        let totals = |steps| self.exact_totals(instance, steps);
        let step = self.course.clock.round(time);
        measure == "time_to_peak"
            && step < self.course.steps
            && totals(step + 1)
                .zip(totals(self.course.steps))
                .is_some_and(|(then, whole)| then.last >= whole.peak * (1.0 - TIE))
    }
}
