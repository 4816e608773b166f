//! The protocol `impulse`: a kinetic block's response F(t) to a small impulse in its drive u.
//!
//! There are two conditions, a low and a high drive. `kernels` brings the block into each, and
//! `walk` follows F to find its peak and time constant.

mod kernels;
mod walk;

use std::iter::once;

use super::requirements;
use crate::backend::Halt;
use crate::config::{Expression, Unit};
use crate::engine::{Outcome, ResultHandle};
use crate::error::Result;
use crate::models::scheme::{Algorithm, Kinetics, Scheme, algorithm_for};
use crate::simulation::{
    Clock, Cohort, Configured, CostEstimate, Declarations, Kernels, Outcomes, Output, Protocol,
    Sampling, Scope, Setting, Setup, Simulation, Status, StepCheck, Tolerance, Work, measure,
    trace,
};
use crate::store::Coordinate;
use crate::sweep::{Group, parameters};
use kernels::StartOccupancy;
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
    measuring: Kernels<(), ResultHandle>,
    /// The kernels that trace the response, keyed by condition and method.
    tracing: Kernels<(usize, Algorithm)>,
}

#[derive(Clone, Copy)]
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

fn configure(mut setup: Declarations) -> Result<Configured> {
    let scheme = Scheme::of_block(setup.root)?;
    let highest = Expression::variable("u_low").max(Expression::variable("u_high"));
    let levels = setup.values.group();
    let kinetics = Kinetics::declare(&scheme, &mut setup.values, "", &highest);
    let window = setup.time("window")?;

    let mut setup = setup.resolve()?;
    setup.dimension(scheme.coordinate());
    let measures = CONDITIONS.map(|condition| Measures::offer(&mut setup, condition));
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
    let clock = Clock { dt };
    // The factor keeps rounding from adding a sample at the very end.
    let samples = (window / dt * (1.0 - 1e-12)).ceil().max(1.0) as usize;
    Sampling { every: 1, samples }.declare_time(&mut setup, clock);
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
    let impulse = Impulse {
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
    };
    Ok((setup, Box::new(impulse)))
}

impl Impulse {
    /// Has the measures stored, from the kernel's results at `handle`.
    fn collect(&self, scope: &Scope, handle: ResultHandle) {
        const LEN: usize = ResponseShape::<f64>::LEN;
        let (entries, window, measures) = (self.entries(), self.window, self.measures);
        let ratios = [self.gain_ratio, self.tau_ratio];
        scope.collect_all(move |all| {
            let (positions, lanes) = (all.positions, all.positions.len());
            let [low, high] = [0, 1].map(|condition| {
                let mut found = all.entries(handle, condition * entries..(condition + 1) * entries);
                let (shapes, shares) = found.split_at_mut(LEN * lanes);
                let own = &measures[condition];
                all.results
                    .fail_where(positions, shares, Status::NotFinite, f64::is_nan);
                shares
                    .iter_mut()
                    .for_each(|share| *share = share.clamp(0.0, 1.0));
                for (state, shares) in shares.chunks(lanes).enumerate() {
                    all.set(own.occupancy, state, shares);
                }
                let columns = ResponseShape::from_fn(|entry| &shapes[entry * lanes..][..lanes]);
                all.results.require_finite(positions, columns.size());
                let [mut gains, mut taus, mut positive] = [(); 3].map(|()| vec![0.0; lanes]);
                for lane in 0..lanes {
                    let shape = columns.at(lane);
                    (gains[lane], taus[lane]) = shape.gain_and_tau(window);
                    positive[lane] = shape.positive_fraction();
                }
                all.set(own.gain, 0, &gains);
                all.set(own.tau, 0, &taus);
                all.set(own.positive_fraction, 0, &positive);
                [gains, taus]
            });
            for ((output, mut high), low) in ratios.into_iter().zip(high).zip(low) {
                high.iter_mut()
                    .zip(low)
                    .for_each(|(high, low)| *high /= low);
                all.set(output, 0, &high);
            }
        });
    }

    fn trace_all(
        &self,
        measured: &Cohort<ResultHandle>,
        outcome: &Outcome,
        work: &mut Work,
    ) -> Result<(), Halt> {
        let (batch, target, mut cohorts) = (work.batch, work.target(), Vec::new());
        let dt = self.clock.dt;
        for condition in 0..2 {
            let entries = condition * self.entries() + ResponseShape::<f64>::LEN
                ..(condition + 1) * self.entries();
            let mut occupancies = vec![StartOccupancy::default(); batch.len()];
            for (lane, &position) in measured.positions.iter().enumerate() {
                occupancies[position].0.extend(
                    entries
                        .clone()
                        .map(|entry| outcome.entry(measured.compiled.handles, entry, lane)),
                );
            }
            let variants = work.by_variant(|instance| {
                let Levels { u_low, u_high, .. } = instance.group(&self.levels);
                let block = (&self.kinetics, instance, [u_low, u_high][condition]);
                Ok(algorithm_for(once(block), dt, requirements(target)))
            });
            for (algorithm, positions) in variants {
                let kernel = self
                    .tracing
                    .get((condition, algorithm), target, batch, 1, |scope| {
                        self.trace(scope, condition, algorithm)
                    });
                cohorts.push(Cohort::with_arguments(
                    kernel,
                    batch,
                    positions,
                    self.samples,
                    |position| &occupancies[position],
                ));
            }
        }
        work.run_unfed(&cohorts, Outcomes::Dropped).map(drop)
    }
}

impl Simulation for Impulse {
    fn step_check(&self) -> StepCheck {
        StepCheck::Needless
    }

    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let positions = work.good();
        if positions.is_empty() {
            return Ok(());
        }
        let kernel = self
            .measuring
            .get((), work.target(), work.batch, 1, |scope| {
                self.measure(scope)
            });
        let cohort = [Cohort::new(kernel, work.batch, positions, CONDITIONS.len())];
        if !self.response.is_wanted() {
            return work.run_unfed(&cohort, Outcomes::Dropped).map(drop);
        }
        let outcomes = work.run_unfed(&cohort, Outcomes::Kept)?;
        self.trace_all(&cohort[0], &outcomes[0], work)
    }

    fn cost(&self) -> CostEstimate {
        // Squaring the propagator takes most of the time of a large scheme.
        let squaring = 4e-9 * self.kinetics.topology.states.pow(3) as f64;
        let usual = CostEstimate::default();
        CostEstimate {
            cpu_seconds: usual.cpu_seconds.max(squaring),
            ..usual
        }
    }
}
