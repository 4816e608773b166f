//! Finds out whether `dt` is too long, by repeating a few extreme instances at shorter steps.
//!
//! `validate` alone cannot tell, since the reference takes the same steps as any other backend.

use std::fmt;

use serde::Serialize;

use super::Sweep;
use crate::backend::{Engine, Host, Signals};
use crate::error::Result;
use crate::format::{counted, number};
use crate::models::core::{Declared, Results, Selection, Status, StepCheck};
use crate::store::Role;
use crate::sweep::Batch;

/// A measure may change by this share of its largest value.
const TOLERANCE: f64 = 0.02;
/// A formula can magnify rounding, so it counts only where another measure changes by this share.
const BEYOND_ROUNDING: f64 = 1e-4;
/// A step is judged against one that is shorter by this factor.
const REFINEMENT: u32 = 4;
/// `dt` over these are the steps that can be recommended.
const DIVISORS: [u32; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
/// The most that the fastest rate times `dt` may be.
const LARGEST_RATE_STEP: f64 = 0.5;
/// A core runs so many instances in the time of one.
const SIDE_BY_SIDE: usize = 16;

/// How much work a check may do.
#[derive(Clone, Copy)]
pub enum Effort {
    /// A twentieth of the run, or a tenth of a second.
    Slight,
    /// So many instances, beside all corners of the grid.
    Thorough(u64),
}

/// The outcome of the step check. It prints as a sentence.
#[derive(Debug, Serialize)]
pub struct StepReport {
    pub passed: bool,
    message: String,
    /// A step that would do, in s.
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

/// A value that a shorter step changes by more than the tolerance.
struct Change {
    name: String,
    position: usize,
    values: [f64; 2],
    /// Of the measure's largest value. It is infinite if only one of the two is defined.
    share: f64,
}

/// Some instances, and what may still be spent on them.
struct Repetition<'a> {
    sweep: &'a Sweep,
    dt: f64,
    batch: Batch,
    /// In runs of the batch at `dt`.
    budget: f64,
}

impl Sweep {
    pub(crate) fn check_step(&self, effort: Effort) -> Result<StepReport> {
        let each = self.experiment.demands();
        let (mut indices, seconds) = match effort {
            Effort::Slight => (
                self.space.sample(SIDE_BY_SIDE as u64, true),
                (each.cpu_seconds * self.instances() as f64 / 20.0).max(0.1),
            ),
            Effort::Thorough(wanted) => (self.space.sample(wanted, true), f64::INFINITY),
        };
        let dt = match self.experiment.step_check() {
            StepCheck::Needless => {
                return Ok(StepReport::passed(
                    "this protocol has no step that could be too long",
                ));
            }
            StepCheck::Bound { dt } => return Ok(self.bound_step(dt, &indices)),
            StepCheck::Repeat { dt } => dt,
        };
        let at_once = if each.lanes > 1 { 1 } else { SIDE_BY_SIDE };
        let group_seconds = each.cpu_seconds * at_once as f64;
        // Half of the budget is kept for finding a step that would do.
        let groups = (seconds / group_seconds / f64::from(2 + 2 * REFINEMENT)).max(1.0) as usize;
        indices = spread_over(&indices, groups.saturating_mul(at_once));
        let mut repetition = Repetition {
            sweep: self,
            dt,
            batch: self.space.batch(indices.iter().copied()),
            budget: seconds / group_seconds / indices.len().div_ceil(at_once) as f64,
        };
        let change = match repetition.compare(1)? {
            Some(Some(change)) => change,
            Some(None) => {
                let (instances, shorter) = (
                    counted(indices.len() as u64, "instance"),
                    number(dt / f64::from(REFINEMENT)),
                );
                return Ok(StepReport::passed(format!(
                    "in {instances}, a step of {shorter} s changes no measure by more than 2 %"
                )));
            }
            None => return Ok(self.bound_step(dt, &indices)),
        };
        let (advice, enough) = repetition.recommend(&change)?;
        let [before, after] = change.values.map(number);
        let size = match change.share {
            share if share.is_finite() => {
                format!(", by {:.0} % of its largest value", 100.0 * share)
            }
            _ => String::new(),
        };
        let place = match self.instances() {
            1 => String::new(),
            _ => format!(" at {}", self.space.describe(indices[change.position])),
        };
        let (long, shorter) = (number(dt), number(dt / f64::from(REFINEMENT)));
        Ok(StepReport {
            passed: false,
            message: format!(
                "dt = {long} s is too long: at {shorter} s, `{}` changes from {before} to {after}{place}{size}; {advice}",
                change.name
            ),
            dt: Some(enough),
        })
    }

    fn bound_step(&self, dt: f64, indices: &[u64]) -> StepReport {
        let rates = indices
            .iter()
            .filter_map(|&index| self.experiment.fastest_rate(&self.space.batch([index])));
        let fastest = rates
            .filter(|(rate, _)| rate.is_finite())
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((rate, cause)) = fastest else {
            return StepReport::passed(
                "the step could not be checked: the run cannot be repeated at a shorter one",
            );
        };
        let fact = format!("{cause} changes at a rate of up to {} /s", number(rate));
        let is_enough = |divisor: f64| rate * dt / divisor <= LARGEST_RATE_STEP * (1.0 + 1e-9);
        if is_enough(1.0) {
            return StepReport::passed(format!(
                "{fact}, for which dt = {} s is short enough",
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
}

impl Repetition<'_> {
    /// The worst change between `dt` over `divisor` and a shorter step. `None` if they cannot be run.
    fn compare(&mut self, divisor: u32) -> Result<Option<Option<Change>>> {
        self.budget -= f64::from(divisor * (1 + REFINEMENT));
        if self.budget < 0.0 {
            return Ok(None);
        }
        let sweeps = [divisor, divisor * REFINEMENT].map(|divisor| {
            let edits = [
                format!("protocol.dt={:e}", self.dt / f64::from(divisor)),
                "output.traces=[]".to_owned(),
            ];
            Sweep::configure(
                self.sweep.document.edited(&edits).ok()?,
                Selection::Comparable,
            )
            .ok()
        });
        let [Some(coarse), Some(fine)] = sweeps else {
            return Ok(None);
        };
        let (engine, signals) = (Engine::Host(Host::cpu()?), Signals::default());
        let evaluate = |sweep: &Sweep| sweep.evaluate(&engine, &self.batch, &signals.watch());
        let results = [evaluate(&coarse)?, evaluate(&fine)?];
        Ok(Some(self.worst_change(&coarse, &fine, &results)))
    }

    fn worst_change(&self, coarse: &Sweep, fine: &Sweep, results: &[Results; 2]) -> Option<Change> {
        let good = |side: usize, position: usize| results[side].status[position] == Status::Good;
        let mut changes = Vec::new();
        for (number, output) in coarse.layout.outputs.iter().enumerate() {
            let values = results.iter().flat_map(|side| &side.values[number]);
            let largest = values
                .map(|value| value.abs())
                .fold(f64::MIN_POSITIVE, f64::max);
            for position in
                (0..self.batch.len()).filter(|&position| output.is_written && good(1, position))
            {
                let rows = results[0]
                    .row(number, position)
                    .iter()
                    .zip(results[1].row(number, position));
                for (&before, &after) in rows {
                    let gap = output.check.gap(before, after);
                    if gap > output.check.floor(&results[1], position) {
                        let change = Change {
                            name: output.variable.name.clone(),
                            position,
                            values: [before, after],
                            share: gap / output.check.scale(largest),
                        };
                        changes.push((output, change));
                    }
                }
            }
        }
        let is_formula = |output: &Declared| coarse.formulas.has(&output.variable.name);
        let has_cause = |position: usize| {
            let mut changes = changes.iter();
            changes.any(|(output, change)| {
                !is_formula(output) && change.position == position && change.share > BEYOND_ROUNDING
            })
        };
        let mut large: Vec<&(&Declared, Change)> = changes
            .iter()
            .filter(|(_, change)| change.share > TOLERANCE)
            .collect();
        large.retain(|(output, change)| {
            self.is_judged(&change.name) && (!is_formula(output) || has_cause(change.position))
        });
        large.sort_by(|a, b| b.1.share.total_cmp(&a.1.share));
        let is_real = |Change {
                           name,
                           position,
                           values,
                           ..
                       }: &&Change| {
            !fine
                .experiment
                .is_tie(name, &self.batch.only(*position), values[0])
        };
        let worst = large.into_iter().map(|(_, change)| change).find(is_real)?;
        Some(Change {
            name: worst.name.clone(),
            ..*worst
        })
    }

    /// A config that writes only traces or analyses is judged by all of the model's measures.
    fn is_judged(&self, name: &str) -> bool {
        let layout = &self.sweep.layout;
        let is_own = |name: &str| {
            layout
                .offered
                .measures
                .iter()
                .any(|measure| measure.name == name)
        };
        let written = layout.outputs.iter().map(|output| &output.variable);
        let mut own = written
            .filter(|variable| variable.role == Role::Measure && is_own(&variable.name))
            .peekable();
        own.peek().is_none() || own.any(|variable| variable.name == name)
    }

    /// Advice, with the step in it.
    fn recommend(&mut self, first: &Change) -> Result<(String, f64)> {
        let (mut tried, mut share) = (1, first.share);
        for &divisor in &DIVISORS[1..] {
            let step = self.dt / f64::from(divisor);
            match self.compare(divisor)? {
                Some(Some(change)) => (tried, share) = (divisor, change.share),
                Some(None) => return Ok((format!("dt = {} s would do", number(step)), step)),
                None => break,
            }
        }
        // An error falls at least in proportion to the step.
        let needed = f64::from(tried) * share.min(1.0) / TOLERANCE;
        let divisor = DIVISORS
            .map(f64::from)
            .into_iter()
            .find(|&divisor| divisor >= needed)
            .unwrap_or(needed);
        Ok((
            format!("try dt = {} s", number(self.dt / divisor)),
            self.dt / divisor,
        ))
    }
}

/// At most so many of `indices`, with the first and the last among them.
fn spread_over(indices: &[u64], most: usize) -> Vec<u64> {
    let (len, count) = (indices.len(), most.min(indices.len()));
    (0..count)
        .map(|rank| indices[len - 1 - rank * (len - 1) / (count - 1).max(1)])
        .collect()
}
