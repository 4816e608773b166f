//! Finds out whether `dt` is too long, by repeating a few extreme instances at shorter steps.
//!
//! `validate` alone cannot tell, since the reference takes the same steps as any other backend.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::ThreadPool;
use serde::Serialize;

use super::backend::{DEFAULT_SAMPLE, DEFAULT_SEEDED_SAMPLE};
use super::repetition::{REFINEMENT, Repetition, StepVerdict, TOLERANCE};
use crate::backend::Monitor;
use crate::display::{counted, number};
use crate::error::Result;
use crate::experiment::Sweep;
use crate::simulation::StepCheck;

/// The counts of seeds that a user may ask for. Fewer would say too little about their scatter.
pub const SEED_COUNTS: RangeInclusive<u64> = 10..=10_000;
/// The steps that can be recommended are `dt` divided by each of these.
const DIVISORS: [u32; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
/// The most that the fastest rate times `dt` may be.
const LARGEST_RATE_STEP: f64 = 0.5;
/// A core runs this many instances side by side in the time of one.
pub const SIDE_BY_SIDE: usize = 16;

/// What a user asks of the thorough check, whose time is not limited.
#[derive(Clone, Copy)]
pub struct StepTrial {
    /// The number of instances. All corners of the grid are taken even if they are more.
    pub sample: Option<u64>,
    /// Compare means over so many seeds, which noise and chaos do not rule out.
    pub seeds: Option<u64>,
}

/// The outcome of the step check. It prints as a sentence.
#[derive(Debug, Serialize)]
pub struct StepReport {
    pub passed: bool,
    message: String,
    /// If `dt` is too long, a step to use instead, in s.
    dt: Option<f64>,
}

impl StepReport {
    fn passed(message: impl Into<String>) -> Self {
        Self {
            passed: true,
            message: message.into(),
            dt: None,
        }
    }
}

impl fmt::Display for StepReport {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

/// Spends a twentieth of the run's estimated time, but at least a tenth of a second.
pub fn check_quickly(sweep: &Sweep, monitor: &Monitor) -> Result<StepReport> {
    let each = sweep.simulation.cost();
    let seconds = (each.cpu_seconds * sweep.instances() as f64 / 20.0).max(0.1);
    let indices = sweep.space.sample(SIDE_BY_SIDE as u64, true);
    let StepCheck::Repeat { dt } = sweep.simulation.step_check() else {
        return Ok(judge_without_runs(sweep, &indices));
    };
    let at_once = if each.lanes > 1 { 1 } else { SIDE_BY_SIDE };
    let group_seconds = each.cpu_seconds * at_once as f64;
    // Half of the budget is kept for finding a step that would do.
    let groups = (seconds / group_seconds / f64::from(2 + 2 * REFINEMENT)).max(1.0) as usize;
    let indices = &spread_over(&indices, groups.saturating_mul(at_once));
    judge_by_runs(Repetition {
        sweep,
        dt,
        indices,
        seeds: None,
        budget: seconds / group_seconds / indices.len().div_ceil(at_once) as f64,
        threads: None,
        monitor,
    })
}

pub fn check_step(
    sweep: &Sweep,
    trial: StepTrial,
    threads: &ThreadPool,
    interrupt: &Arc<AtomicBool>,
) -> Result<StepReport> {
    let usual = trial
        .seeds
        .map_or(DEFAULT_SAMPLE, |_| DEFAULT_SEEDED_SAMPLE);
    let indices = &sweep.space.sample(trial.sample.unwrap_or(usual), true);
    let (dt, seeds, budget) = match (sweep.simulation.step_check(), trial.seeds) {
        (StepCheck::Repeat { dt }, None) => (dt, None, f64::INFINITY),
        // One comparison only: a search for a step that would do would end where noise hides
        // the change, not where the change is small.
        (StepCheck::Repeat { dt } | StepCheck::Bound { dt }, Some(count)) => {
            (dt, Some(count), f64::from(1 + REFINEMENT))
        }
        _ => return Ok(judge_without_runs(sweep, indices)),
    };
    judge_by_runs(Repetition {
        sweep,
        dt,
        indices,
        seeds,
        budget,
        threads: seeds.map(|_| threads),
        monitor: &Monitor::interrupted_by(Arc::clone(interrupt)),
    })
}

fn judge_without_runs(sweep: &Sweep, indices: &[u64]) -> StepReport {
    match sweep.simulation.step_check() {
        StepCheck::Bound { dt } => {
            let mut report = bound_step(
                sweep,
                dt,
                indices,
                "spikes or noise may differ at a shorter one",
            );
            if report.passed {
                report.message += "; `--seeds 20` compares means over seeds instead";
            }
            report
        }
        _ => StepReport::passed("this protocol has no step that could be too long"),
    }
}

fn judge_by_runs(mut repetition: Repetition) -> Result<StepReport> {
    let (sweep, dt, indices) = (repetition.sweep, repetition.dt, repetition.indices);
    let (long, shorter) = (number(dt), number(dt / f64::from(REFINEMENT)));
    let (mean, seeds) = match &repetition.seeds {
        Some(seeds) => ("the mean of ", format!(" x {seeds} seeds")),
        None => ("", String::new()),
    };
    let change = match repetition.compare(1)? {
        StepVerdict::Changes(change) => change,
        StepVerdict::Holds(hidden) => {
            let doubt = doubt_from_noise(&hidden);
            return Ok(StepReport::passed(format!(
                "in {}{seeds}, a step of {shorter} s changes no measure by more than {} %{doubt}",
                counted(indices.len() as u64, "instance"),
                100.0 * TOLERANCE
            )));
        }
        StepVerdict::Unknown(reason) => return Ok(bound_step(sweep, dt, indices, reason)),
    };
    let (advice, enough) = recommend(&mut repetition, change.share)?;
    let [before, after] = change.values.map(number);
    let size = match change.share {
        share if share.is_finite() => {
            format!(", by {:.0} % of its largest value", 100.0 * share)
        }
        _ => String::new(),
    };
    let place = match sweep.instances() {
        1 => String::new(),
        _ => format!(" at {}", sweep.space.describe(indices[change.position])),
    };
    Ok(StepReport {
        passed: false,
        message: format!(
            "dt = {long} s is too long: at {shorter} s, {mean}`{}` changes from {before} to {after}{place}{size}; {advice}",
            change.name
        ),
        dt: Some(enough),
    })
}

/// Judges `dt` by the model's fastest rate. `reason` says why a run at a shorter step cannot.
fn bound_step(sweep: &Sweep, dt: f64, indices: &[u64], reason: &str) -> StepReport {
    let rates = indices
        .iter()
        .filter_map(|&index| sweep.simulation.fastest_rate(&sweep.space.batch([index])));
    let fastest = rates
        .filter(|(rate, _)| rate.is_finite() && *rate > 0.0)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((rate, cause)) = fastest else {
        return StepReport::passed(format!("the step could not be checked: {reason}"));
    };
    let fact = format!("{cause} changes at a rate of up to {} /s", number(rate));
    let is_enough = |divisor: f64| rate * dt / divisor <= LARGEST_RATE_STEP * (1.0 + 1e-9);
    if is_enough(1.0) {
        return StepReport::passed(format!(
            "{fact}, for which dt = {} s is short enough; \
                 that is only a bound, since {reason}",
            number(dt)
        ));
    }
    let divisor = DIVISORS
        .map(f64::from)
        .into_iter()
        .find(|&divisor| is_enough(divisor));
    let enough = divisor.map_or(LARGEST_RATE_STEP / rate, |divisor| dt / divisor);
    StepReport {
        passed: false,
        message: format!(
            "dt = {} s is too long: {fact}; dt = {} s would do",
            number(dt),
            number(enough)
        ),
        dt: Some(enough),
    }
}

/// The end of a verdict's sentence, which says what share of each measure noise could hide.
fn doubt_from_noise(hidden: &BTreeMap<String, f64>) -> String {
    let in_words = |(name, &share): (_, &f64)| match share < 1.0 {
        true => format!("{} % in `{name}`", (100.0 * share).ceil()),
        false => format!("any change in `{name}`"),
    };
    let parts: Vec<String> = hidden.iter().map(in_words).collect();
    match parts.is_empty() {
        true => String::new(),
        false => format!(
            ", but noise could hide {}; more seeds would narrow that",
            parts.join(", ")
        ),
    }
}

/// Finds a step to recommend, given that `dt` changes a measure by this `share`. Returns the advice
/// and the step.
fn recommend(repetition: &mut Repetition, mut share: f64) -> Result<(String, f64)> {
    let (dt, mut tried) = (repetition.dt, 1);
    for &divisor in &DIVISORS[1..] {
        let step = dt / f64::from(divisor);
        match repetition.compare(divisor)? {
            StepVerdict::Changes(change) => (tried, share) = (divisor, change.share),
            StepVerdict::Holds(_) => {
                return Ok((format!("dt = {} s would do", number(step)), step));
            }
            StepVerdict::Unknown(_) => break,
        }
    }
    // An error falls at least in proportion to the step.
    let needed = f64::from(tried) * share.min(1.0) / TOLERANCE;
    let mut divisors = DIVISORS.map(f64::from).into_iter();
    let step = dt
        / divisors
            .find(|&divisor| divisor >= needed)
            .unwrap_or(needed);
    Ok((format!("try dt = {} s", number(step)), step))
}

/// Picks at most `most` of `indices`, evenly spaced from the last to the first.
pub fn spread_over(indices: &[u64], most: usize) -> Vec<u64> {
    let (len, count) = (indices.len(), most.min(indices.len()));
    (0..count)
        .map(|rank| indices[len - 1 - rank * (len - 1) / (count - 1).max(1)])
        .collect()
}
