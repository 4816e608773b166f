//! Finds out whether `dt` is too long, by the kernel's verdict and by repeating a few extreme
//! instances at shorter steps.
//!
//! `validate` alone cannot tell, since the reference takes the same steps as any other backend.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::ThreadPool;

use super::advice::{StepReport, bound_step, report_falsified, report_of};
use super::backend::{DEFAULT_SAMPLE, DEFAULT_SEEDED_SAMPLE};
use super::repetition::{Obstacle, REFINEMENT, Repetition, SIDE_BY_SIDE, spread_over};
use crate::backend::Monitor;
use crate::error::Result;
use crate::experiment::Sweep;
use crate::simulation::StepCheck;

/// The counts of seeds that a user may ask for. Fewer would say too little about their scatter.
pub const SEED_COUNTS: RangeInclusive<u64> = 10..=10_000;
/// The time in s that `run` and `validate` may spend on finding a step that would do.
const QUICK_SEARCH: f64 = 1.0;
const THOROUGH_SEARCH: f64 = 60.0;

/// What a user asks of the thorough check, whose time is not limited.
#[derive(Clone, Copy)]
pub struct StepTrial {
    /// The number of instances. All corners of the grid are taken even if they are more.
    pub sample: Option<u64>,
    /// Compare means over so many seeds, which noise and chaos do not rule out.
    pub seeds: Option<u64>,
}

/// Spends a twentieth of the run's estimated time, but at least a tenth of a second.
pub fn check_quickly(sweep: &Sweep, monitor: &Monitor) -> Result<StepReport> {
    let seconds = (sweep.simulation.cost().cpu_seconds * sweep.instances() as f64 / 20.0).max(0.1);
    let (check, seeds) = (sweep.simulation.step_check(), own_seeds(sweep));
    let indices = &sweep.space.sample(SIDE_BY_SIDE as u64, true);
    let Some(dt) = check
        .dt()
        .filter(|_| check.is_repeatable() || seeds.is_some())
    else {
        return Ok(judge_without_runs(sweep, indices));
    };
    let mut repetition = Repetition {
        seeds,
        ..Repetition::new(sweep, dt, indices, monitor)
    };
    // Half of the budget is kept for telling a change from chaos.
    let each_run = (seconds / f64::from(2 + 2 * REFINEMENT)).max(repetition.seconds_of(1));
    let count = (1..=indices.len()).rfind(|&count| repetition.seconds_of(count) <= each_run);
    let few = spread_over(indices, count.unwrap_or(1));
    repetition.indices = &few;
    repetition.allow(seconds);
    let verdict = repetition.judge(1)?;
    report_of(repetition, verdict, QUICK_SEARCH)
}

/// What to do about the instance with this `index`, whose step the kernel has found too long.
/// There is no advice if the step is part of the model.
pub fn advise(sweep: &Sweep, index: u64, monitor: &Monitor) -> Result<Option<StepReport>> {
    let Some(dt) = sweep.simulation.step_check().dt() else {
        return Ok(None);
    };
    let (indices, seeds) = (&[index], own_seeds(sweep));
    let repetition = Repetition {
        seeds,
        ..Repetition::new(sweep, dt, indices, monitor)
    };
    report_falsified(repetition, 0, QUICK_SEARCH).map(Some)
}

pub fn check_step(
    sweep: &Sweep,
    trial: StepTrial,
    threads: &ThreadPool,
    interrupt: &Arc<AtomicBool>,
) -> Result<StepReport> {
    let check = sweep.simulation.step_check();
    let seeds = trial.seeds.or(own_seeds(sweep));
    let usual = seeds.map_or(DEFAULT_SAMPLE, |_| DEFAULT_SEEDED_SAMPLE);
    let indices = &sweep.space.sample(trial.sample.unwrap_or(usual), true);
    let is_judged_by_runs = check.is_repeatable() || seeds.is_some() || sweep.verdict.is_some();
    let Some(dt) = check.dt().filter(|_| is_judged_by_runs) else {
        return Ok(judge_without_runs(sweep, indices));
    };
    let monitor = &Monitor::interrupted_by(Arc::clone(interrupt));
    let mut repetition = Repetition {
        seeds,
        threads: Some(threads),
        ..Repetition::new(sweep, dt, indices, monitor)
    };
    let verdict = repetition.judge(1)?;
    report_of(repetition, verdict, THOROUGH_SEARCH)
}

/// The seeds over which a single noisy cell is compared unasked, since they fit side by side.
fn own_seeds(sweep: &Sweep) -> Option<u64> {
    let is_noisy = matches!(sweep.simulation.step_check(), StepCheck::Bound { .. });
    (is_noisy && sweep.simulation.cost().lanes == 1).then_some(SIDE_BY_SIDE as u64)
}

fn judge_without_runs(sweep: &Sweep, indices: &[u64]) -> StepReport {
    match sweep.simulation.step_check() {
        StepCheck::Bound { dt } => bound_step(sweep, dt, indices, Obstacle::Noise),
        _ => StepReport::passed("this protocol has no step that could be too long"),
    }
}
