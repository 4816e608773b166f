//! Puts a verdict on the step into words, and finds a step that would do.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::changes::Change;
use super::repetition::{Obstacle, REFINEMENT, Repetition, StepVerdict};
use super::trial::describe_cases;
use crate::display::number;
use crate::error::Result;
use crate::experiment::Sweep;
use crate::simulation::STEP_TOLERANCE;

/// The steps that can be recommended are `dt` divided by each of these.
const DIVISORS: [u32; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
/// The most that the fastest rate times `dt` may be.
const LARGEST_RATE_STEP: f64 = 0.5;
const PERCENT: f64 = 100.0 * STEP_TOLERANCE;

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
    pub(super) fn passed(message: impl Into<String>) -> Self {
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

/// Puts the `verdict` on `dt` into words, and spends up to `search` s on finding a better step.
pub fn report_of(repetition: Repetition, verdict: StepVerdict, search: f64) -> Result<StepReport> {
    let (sweep, dt, indices) = (repetition.sweep, repetition.dt, repetition.indices);
    let tried = describe_cases(indices, repetition.seeds);
    Ok(match verdict {
        StepVerdict::Holds(hidden) => StepReport::passed(format!(
            "in {tried}, a step of {} s changes no measure by more than {PERCENT} %{}",
            number(dt / f64::from(REFINEMENT)),
            doubt_from_noise(&hidden)
        )),
        StepVerdict::StatesHold(obstacle) => StepReport::passed(format!(
            "in {tried}, the step falsifies no state by more than {PERCENT} %; {}",
            without_measures(obstacle)
        )),
        StepVerdict::Unknown(obstacle) => bound_step(sweep, dt, indices, obstacle),
        StepVerdict::Falsifies(position) => report_falsified(repetition, position, search)?,
        StepVerdict::Changes(change) => report_changed(repetition, change, search)?,
    })
}

/// For a step that the kernel has found too long, in the instance at `position`.
pub fn report_falsified(
    repetition: Repetition,
    position: usize,
    search: f64,
) -> Result<StepReport> {
    let place = place_of(&repetition, position);
    let evidence = format!("it falsifies a state by more than {PERCENT} %{place}");
    too_long(repetition, &evidence, search)
}

fn report_changed(repetition: Repetition, change: Change, search: f64) -> Result<StepReport> {
    let (sweep, dt, seeds) = (repetition.sweep, repetition.dt, repetition.seeds);
    let [before, after] = change.values.map(number);
    let size = match change.share {
        share if share.is_finite() => format!(", by {:.0} % of its largest value", 100.0 * share),
        _ => String::new(),
    };
    let evidence = format!(
        "at {} s, {}`{}` changes from {before} to {after}{}{size}",
        number(dt / f64::from(REFINEMENT)),
        seeds.map_or("", |_| "the mean of "),
        change.name,
        place_of(&repetition, change.position)
    );
    if seeds.is_some() && sweep.verdict.is_none() {
        let step = estimate(dt, change.share);
        let advice = format!("try dt = {} s", number(step));
        return Ok(StepReport::too_long(dt, &evidence, &advice, Some(step)));
    }
    too_long(repetition, &evidence, search)
}

fn place_of(repetition: &Repetition, position: usize) -> String {
    let (space, index) = (&repetition.sweep.space, repetition.indices[position]);
    match space.len() {
        1 => String::new(),
        _ => format!(" at {}", space.describe(index)),
    }
}

fn too_long(mut repetition: Repetition, evidence: &str, search: f64) -> Result<StepReport> {
    repetition.allow(search);
    let (mut advice, enough) = recommend(&mut repetition)?;
    let (sweep, dt) = (repetition.sweep, repetition.dt);
    if sweep.verdict.is_some_and(|verdict| verdict.could_adapt) {
        advice += "; or set `protocol.method = \"adaptive\"`";
    }
    Ok(StepReport::too_long(dt, evidence, &advice, enough))
}

fn without_measures(obstacle: Obstacle) -> String {
    let remedy = match obstacle {
        Obstacle::Noise => "; `--seeds 20` compares means over seeds instead",
        _ => "",
    };
    format!("the measures were not compared, since {obstacle}{remedy}")
}

/// Judges `dt` by the model's fastest rate. `obstacle` says why a run at a shorter step cannot.
pub fn bound_step(sweep: &Sweep, dt: f64, indices: &[u64], obstacle: Obstacle) -> StepReport {
    let rates = indices
        .iter()
        .filter_map(|&index| sweep.simulation.fastest_rate(&sweep.space.batch([index])));
    let fastest = rates
        .filter(|(rate, _)| rate.is_finite() && *rate > 0.0)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((rate, cause)) = fastest else {
        return StepReport {
            is_unknown: true,
            ..StepReport::passed(format!("the step could not be checked: {obstacle}"))
        };
    };
    let fact = format!("{cause} changes at a rate of up to {} /s", number(rate));
    let is_enough = |divisor: f64| rate * dt / divisor <= LARGEST_RATE_STEP * (1.0 + 1e-9);
    if is_enough(1.0) {
        return StepReport::passed(format!(
            "{fact}, for which dt = {} s is short enough; that is only a bound: {}",
            number(dt),
            without_measures(obstacle)
        ));
    }
    let divisor = DIVISORS
        .map(f64::from)
        .into_iter()
        .find(|&divisor| is_enough(divisor));
    let enough = divisor.map_or(LARGEST_RATE_STEP / rate, |divisor| dt / divisor);
    let advice = format!("dt = {} s would do", number(enough));
    StepReport::too_long(dt, &fact, &advice, Some(enough))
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
            StepVerdict::StatesHold(Obstacle::Chaos) => doubtful = doubtful.or(Some(step)),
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
fn estimate(dt: f64, share: f64) -> f64 {
    // An error falls at least in proportion to the step.
    let needed = share.min(1.0) / STEP_TOLERANCE;
    let mut divisors = DIVISORS.map(f64::from).into_iter();
    dt / divisors
        .find(|&divisor| divisor >= needed)
        .unwrap_or(needed)
}
