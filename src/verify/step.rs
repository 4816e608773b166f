//! Finds out whether `dt` is too long, by the kernel's verdict and by repeating a few extreme
//! instances at shorter steps.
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
use super::repetition::{CHAOTIC, REFINEMENT, Repetition, StepVerdict, UNREPEATABLE};
use crate::backend::Monitor;
use crate::display::{counted, number};
use crate::error::Result;
use crate::experiment::Sweep;
use crate::simulation::{STEP_TOLERANCE, StepCheck};

/// The counts of seeds that a user may ask for. Fewer would say too little about their scatter.
pub const SEED_COUNTS: RangeInclusive<u64> = 10..=10_000;
/// The steps that can be recommended are `dt` divided by each of these.
const DIVISORS: [u32; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
/// The most that the fastest rate times `dt` may be.
const LARGEST_RATE_STEP: f64 = 0.5;
/// The time in s that `run` and `validate` may spend on finding a step that would do.
const SEARCHES: [f64; 2] = [1.0, 60.0];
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
    /// If `dt` is too long, a step to use instead, in s, if one was found.
    dt: Option<f64>,
    /// Whether nothing could judge the step.
    #[serde(skip)]
    pub is_unknown: bool,
}

impl StepReport {
    fn passed(message: impl Into<String>) -> Self {
        Self {
            passed: true,
            message: message.into(),
            dt: None,
            is_unknown: false,
        }
    }

    fn too_long(dt: f64, evidence: &str, advice: &str, enough: Option<f64>) -> Self {
        Self {
            passed: false,
            message: format!("dt = {} s is too long: {evidence}; {advice}", number(dt)),
            dt: enough,
            is_unknown: false,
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
    let seconds = (sweep.simulation.cost().cpu_seconds * sweep.instances() as f64 / 20.0).max(0.1);
    let indices = sweep.space.sample(SIDE_BY_SIDE as u64, true);
    let mut report = match (sweep.simulation.step_check(), own_seeds(sweep)) {
        (StepCheck::Repeat { dt }, _) | (StepCheck::Bound { dt }, Some(_)) => {
            let mut repetition = over(sweep, dt, &indices, monitor);
            // Half of the budget is kept for telling a change from chaos.
            let each_run =
                (seconds / f64::from(2 + 2 * REFINEMENT)).max(seconds_of(&repetition, 1));
            let count =
                (1..=indices.len()).rfind(|&count| seconds_of(&repetition, count) <= each_run);
            let few = spread_over(&indices, count.unwrap_or(1));
            repetition.indices = &few;
            repetition.budget = seconds / seconds_of(&repetition, few.len());
            let verdict = repetition.judge(1)?;
            report_of(repetition, verdict, SEARCHES[0])?
        }
        _ => judge_without_runs(sweep, &indices),
    };
    // The run itself judges each instance, or the model integrates nothing that a step could falsify.
    report.is_unknown &= sweep.verdict.is_none()
        && matches!(sweep.simulation.step_check(), StepCheck::Repeat { .. });
    Ok(report)
}

/// What to do about the instance with this `index`, whose step the kernel has found too long.
pub fn advise(sweep: &Sweep, index: u64, monitor: &Monitor) -> Result<StepReport> {
    match sweep.simulation.step_check() {
        StepCheck::Repeat { dt } | StepCheck::Bound { dt } => report_of(
            over(sweep, dt, &[index], monitor),
            StepVerdict::Falsifies(0),
            SEARCHES[0],
        ),
        StepCheck::Needless => Ok(judge_without_runs(sweep, &[index])),
    }
}

/// The seeds over which a single noisy cell is compared unasked, since they fit side by side.
fn own_seeds(sweep: &Sweep) -> Option<u64> {
    let is_noisy = matches!(sweep.simulation.step_check(), StepCheck::Bound { .. });
    (is_noisy && sweep.simulation.cost().lanes == 1).then_some(SIDE_BY_SIDE as u64)
}

/// The estimated time on one core of one run of so many instances, with all their seeds.
fn seconds_of(repetition: &Repetition, count: usize) -> f64 {
    let each = repetition.sweep.simulation.cost();
    let at_once = if each.lanes > 1 { 1 } else { SIDE_BY_SIDE };
    let cases = count * repetition.seeds.unwrap_or(1) as usize;
    each.cpu_seconds * cases.next_multiple_of(at_once) as f64
}

fn over<'a>(sweep: &'a Sweep, dt: f64, indices: &'a [u64], monitor: &'a Monitor) -> Repetition<'a> {
    Repetition {
        sweep,
        dt,
        indices,
        seeds: own_seeds(sweep),
        budget: f64::INFINITY,
        threads: None,
        monitor,
    }
}

pub fn check_step(
    sweep: &Sweep,
    trial: StepTrial,
    threads: &ThreadPool,
    interrupt: &Arc<AtomicBool>,
) -> Result<StepReport> {
    let seeds = trial.seeds.or(own_seeds(sweep));
    let usual = seeds.map_or(DEFAULT_SAMPLE, |_| DEFAULT_SEEDED_SAMPLE);
    let indices = &sweep.space.sample(trial.sample.unwrap_or(usual), true);
    let is_judged_by_runs = seeds.is_some() || sweep.verdict.is_some();
    let dt = match sweep.simulation.step_check() {
        StepCheck::Repeat { dt } => dt,
        StepCheck::Bound { dt } if is_judged_by_runs => dt,
        _ => return Ok(judge_without_runs(sweep, indices)),
    };
    let mut repetition = Repetition {
        sweep,
        dt,
        indices,
        seeds,
        budget: f64::INFINITY,
        threads: Some(threads),
        monitor: &Monitor::interrupted_by(Arc::clone(interrupt)),
    };
    let verdict = repetition.judge(1)?;
    report_of(repetition, verdict, SEARCHES[1])
}

fn judge_without_runs(sweep: &Sweep, indices: &[u64]) -> StepReport {
    match sweep.simulation.step_check() {
        StepCheck::Bound { dt } => bound_step(sweep, dt, indices, UNREPEATABLE),
        _ => StepReport::passed("this protocol has no step that could be too long"),
    }
}

/// Puts the `verdict` on `dt` into words, and spends up to `search` s on finding a better step.
fn report_of(mut repetition: Repetition, verdict: StepVerdict, search: f64) -> Result<StepReport> {
    let (sweep, dt, indices) = (repetition.sweep, repetition.dt, repetition.indices);
    let (shorter, percent) = (number(dt / f64::from(REFINEMENT)), 100.0 * STEP_TOLERANCE);
    let (mean, seeds) = match &repetition.seeds {
        Some(seeds) => ("the mean of ", format!(" x {seeds} seeds")),
        None => ("", String::new()),
    };
    let tried = counted(indices.len() as u64, "instance") + &seeds;
    let place = |position: usize| match sweep.instances() {
        1 => String::new(),
        _ => format!(" at {}", sweep.space.describe(indices[position])),
    };
    let (evidence, share) = match verdict {
        StepVerdict::Holds(hidden) => {
            let doubt = doubt_from_noise(&hidden);
            return Ok(StepReport::passed(format!(
                "in {tried}, a step of {shorter} s changes no measure by more than {percent} %{doubt}"
            )));
        }
        StepVerdict::StatesHold(reason) => {
            return Ok(StepReport::passed(format!(
                "in {tried}, the step falsifies no state by more than {percent} %; {}",
                without_measures(reason)
            )));
        }
        StepVerdict::Unknown(reason) => return Ok(bound_step(sweep, dt, indices, reason)),
        StepVerdict::Falsifies(position) => (
            format!(
                "it falsifies a state by more than {percent} %{}",
                place(position)
            ),
            None,
        ),
        StepVerdict::Changes(change) => {
            let [before, after] = change.values.map(number);
            let size = match change.share {
                share if share.is_finite() => {
                    format!(", by {:.0} % of its largest value", 100.0 * share)
                }
                _ => String::new(),
            };
            let (name, place) = (change.name, place(change.position));
            (
                format!(
                    "at {shorter} s, {mean}`{name}` changes from {before} to {after}{place}{size}"
                ),
                Some(change.share),
            )
        }
    };
    repetition.budget = search / seconds_of(&repetition, indices.len());
    let (mut advice, enough) =
        match share.filter(|_| repetition.seeds.is_some() && sweep.verdict.is_none()) {
            Some(share) => estimate(dt, share),
            None => recommend(&mut repetition)?,
        };
    if sweep.verdict.is_some_and(|verdict| verdict.could_adapt) {
        advice += "; or set `protocol.method = \"adaptive\"`";
    }
    Ok(StepReport::too_long(dt, &evidence, &advice, enough))
}

fn without_measures(reason: &str) -> String {
    let remedy = match reason {
        UNREPEATABLE => "; `--seeds 20` compares means over seeds instead",
        _ => "",
    };
    format!("the measures were not compared, since {reason}{remedy}")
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
        return StepReport {
            is_unknown: true,
            ..StepReport::passed(format!("the step could not be checked: {reason}"))
        };
    };
    let fact = format!("{cause} changes at a rate of up to {} /s", number(rate));
    let is_enough = |divisor: f64| rate * dt / divisor <= LARGEST_RATE_STEP * (1.0 + 1e-9);
    if is_enough(1.0) {
        return StepReport::passed(format!(
            "{fact}, for which dt = {} s is short enough; \
                 that is only a bound: {}",
            number(dt),
            without_measures(reason)
        ));
    }
    let divisor = DIVISORS
        .map(f64::from)
        .into_iter()
        .find(|&divisor| is_enough(divisor));
    let enough = divisor.map_or(LARGEST_RATE_STEP / rate, |divisor| dt / divisor);
    StepReport::too_long(
        dt,
        &fact,
        &format!("dt = {} s would do", number(enough)),
        Some(enough),
    )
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

/// Looks for a step that passes. Returns the advice, and the step if one was found.
fn recommend(repetition: &mut Repetition) -> Result<(String, Option<f64>)> {
    let (mut failed, mut doubtful) = (repetition.dt, None);
    for &divisor in &DIVISORS[1..] {
        let step = repetition.dt / f64::from(divisor);
        match repetition.judge(divisor)? {
            StepVerdict::Changes(_) | StepVerdict::Falsifies(_) => {
                (failed, doubtful) = (step, None)
            }
            StepVerdict::Holds(hidden) if hidden.is_empty() => {
                return Ok((format!("dt = {} s would do", number(step)), Some(step)));
            }
            // What passes for chaos may be pulses that a shorter step resolves.
            StepVerdict::StatesHold(CHAOTIC) => doubtful = doubtful.or(Some(step)),
            StepVerdict::Holds(_) | StepVerdict::StatesHold(_) => {
                doubtful = Some(step);
                break;
            }
            StepVerdict::Unknown(_) => break,
        }
    }
    let advice = match doubtful {
        Some(step) => format!(
            "the states hold at dt = {} s, though noise or chaos could hide a change of the measures",
            number(step)
        ),
        None => format!("look for a step below {} s", number(failed)),
    };
    Ok((advice, doubtful))
}

/// A step to try, given that `dt` changes a mean over seeds by this `share`. A search would end where
/// noise hides the change, not where the change is small.
fn estimate(dt: f64, share: f64) -> (String, Option<f64>) {
    // An error falls at least in proportion to the step.
    let needed = share.min(1.0) / STEP_TOLERANCE;
    let mut divisors = DIVISORS.map(f64::from).into_iter();
    let step = dt
        / divisors
            .find(|&divisor| divisor >= needed)
            .unwrap_or(needed);
    (format!("try dt = {} s", number(step)), Some(step))
}

/// Picks at most `most` of `indices`, evenly spaced from the last to the first.
pub fn spread_over(indices: &[u64], most: usize) -> Vec<u64> {
    let (len, count) = (indices.len(), most.min(indices.len()));
    (0..count)
        .map(|rank| indices[len - 1 - rank * (len - 1) / (count - 1).max(1)])
        .collect()
}
