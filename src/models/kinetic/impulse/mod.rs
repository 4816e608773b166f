//! The protocol `impulse`: a kinetic block's response F(t) to a small impulse in its drive u.
//!
//! There are two *conditions*, a low and a high drive. `kernels` brings the block into each, and
//! `walk` follows F to find its peak and time constant.

mod kernels;
mod walk;

use super::drive::TOLERANCE;
use crate::backend::Halt;
use crate::config::{Expression, Unit};
use crate::engine::{Outcome, Outlet, SharedTable};
use crate::error::Result;
use crate::models::core::{
    Clock, Cohort, Kernels, Output, Protocol, Results, Sampling, Setting, Setup, Simulation,
    Status, Tolerance, Tracing, Work, measure, trace,
};
use crate::models::scheme::{Kinetics, Method, Scheme, Terms, method_for};
use crate::store::Coordinate;
use crate::sweep::{Group, parameters};
use walk::ResponseShape;

pub const PROTOCOL: Protocol = Protocol {
    kind: "impulse",
    summary: "gain and time constant of the response to a small impulse in u, at a low and a high u",
    settings: &[&[Setting::new("window", "how long the response is followed, in s").or(2.0)]],
    tables: &["scheme"],
    example: ["", ""],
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

struct Impulse {
    kinetics: Kinetics,
    levels: Group<Levels>,
    window: f64,
    /// The measures of the low and of the high condition.
    measures: [Measures; 2],
    gain_ratio: Output,
    tau_ratio: Output,
    /// The trace of the response. `clock` has its step, and `samples` its length.
    response: Output,
    clock: Clock,
    samples: usize,
    measuring: Kernels<(), Outlet>,
    /// The kernels that trace the response, keyed by condition and method.
    tracing: Kernels<(usize, Method)>,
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

fn configure(setup: &mut Setup) -> Result<Box<dyn Simulation>> {
    let scheme = Scheme::of_block(setup.root)?;
    let highest = Expression::variable("u_low").max(Expression::variable("u_high"));
    let levels = setup.values.group();
    let kinetics = Kinetics::declare(&scheme, &mut setup.values, "", &highest);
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
    setup.show_first(&["gain_ratio", "tau_ratio"]);

    let dt = setup
        .output
        .get_or("every", DEFAULT_EVERY, |every| every.positive(Unit::Second))?;
    // The factor keeps rounding from adding a sample at the very end.
    let (clock, samples) = (
        Clock { dt },
        (window / dt * (1.0 - 1e-12)).ceil().max(1.0) as usize,
    );
    Sampling { every: 1, samples }.declare_time(setup, clock);
    setup.dimension(Coordinate::labels(
        "condition",
        "drive",
        CONDITIONS.map(str::to_owned).into(),
    ));
    let variable = trace(
        "impulse_response",
        "response to an impulse of unit area",
        "1/s",
    );
    Ok(Box::new(Impulse {
        kinetics,
        levels,
        window,
        measures,
        gain_ratio,
        tau_ratio,
        response: setup.offer(
            variable.by(&["condition", "time"]),
            Tolerance::OfLargest(1e-3),
        ),
        clock,
        samples,
        measuring: Kernels::default(),
        tracing: Kernels::default(),
    }))
}

impl Impulse {
    /// Stores an instance's measures. `entry(condition, number)` reads one of the kernel's results.
    fn store(&self, position: usize, entry: impl Fn(usize, usize) -> f64, results: &mut Results) {
        let [(gain_low, tau_low), (gain_high, tau_high)] = [0, 1].map(|condition| {
            let (measures, shape) = (
                &self.measures[condition],
                ResponseShape::from_fn(|number| entry(condition, number)),
            );
            let (gain, tau) = shape.gain_and_tau(self.window);
            if !shape.size().is_finite() {
                results.fail(position, Status::NotFinite);
            }
            results.set_if_defined(measures.gain, position, 0, gain);
            results.set_if_defined(measures.tau, position, 0, tau);
            results.set_if_defined(
                measures.positive_fraction,
                position,
                0,
                shape.positive_fraction(),
            );
            for state in 0..self.kinetics.topology.states {
                let share = entry(condition, ResponseShape::<f64>::LEN + state);
                results.set(measures.occupancy, position, state, share.clamp(0.0, 1.0));
            }
            (gain, tau)
        });
        results.set_if_defined(self.gain_ratio, position, 0, gain_high / gain_low);
        results.set_if_defined(self.tau_ratio, position, 0, tau_high / tau_low);
    }

    fn trace_all(
        &self,
        measured: &Cohort<Outlet>,
        outcome: &Outcome,
        work: &mut Work,
    ) -> Result<(), Halt> {
        let (batch, target, mut cohorts) = (work.batch, work.target(), Vec::new());
        let terms = Terms {
            target,
            tolerance: TOLERANCE,
            is_bounded: false,
            blocks: 1,
        };
        for condition in 0..2 {
            let entries = condition * self.entries() + ResponseShape::<f64>::LEN
                ..(condition + 1) * self.entries();
            let mut occupancies = vec![Vec::new(); batch.len()];
            for (lane, &position) in measured.positions.iter().enumerate() {
                occupancies[position].extend(
                    entries
                        .clone()
                        .map(|entry| outcome.entry(measured.compiled.handles, entry, lane)),
                );
            }
            let variants = work.by_variant(|_, instance| {
                let Levels { u_low, u_high, .. } = instance.group(&self.levels);
                Ok(method_for(
                    [(&self.kinetics, instance, [u_low, u_high][condition])].into_iter(),
                    self.clock.dt,
                    terms,
                ))
            });
            for (method, positions) in variants {
                let kernel = self
                    .tracing
                    .get((condition, method), target, batch, 1, |scope| {
                        self.trace(scope, condition, method)
                    });
                cohorts.push(Cohort::new(
                    kernel,
                    batch,
                    positions,
                    self.samples,
                    |position| &occupancies[position],
                ));
            }
        }
        work.run(
            &cohorts,
            &SharedTable::default(),
            Tracing::default(),
            &mut (),
        )
        .map(drop)
    }
}

impl Simulation for Impulse {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let positions = work.prepare(|position, _| Ok(position));
        if positions.is_empty() {
            return Ok(());
        }
        let kernel = self
            .measuring
            .get((), work.target(), work.batch, 1, |scope| {
                self.measure(scope)
            });
        let cohort = [Cohort::new(
            kernel,
            work.batch,
            positions,
            CONDITIONS.len(),
            |_| &[],
        )];
        let outcome = work
            .run(
                &cohort,
                &SharedTable::default(),
                Tracing::default(),
                &mut (),
            )?
            .remove(0);
        let [cohort] = cohort;
        for (lane, &position) in cohort.positions.iter().enumerate() {
            let entry = |condition, number| {
                outcome.entry(
                    cohort.compiled.handles,
                    condition * self.entries() + number,
                    lane,
                )
            };
            self.store(position, entry, &mut work.results);
        }
        match self.response.is_wanted() {
            true => self.trace_all(&cohort, &outcome, work),
            false => Ok(()),
        }
    }
}
