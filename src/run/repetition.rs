//! Runs some instances at two time steps, and finds the measure that differs most.

use super::Sweep;
use crate::backend::{Engine, Host, Signals};
use crate::error::Result;
use crate::models::core::{Declared, OutputChoice, Results, Status};
use crate::store::Role;
use crate::sweep::Batch;

/// A measure may change by this share of its largest value.
pub const TOLERANCE: f64 = 0.02;
/// A step is judged against one that is shorter by this factor.
pub const REFINEMENT: u32 = 4;
/// A formula can magnify rounding errors, so its change counts only if a measure that is not a
/// formula also changes by this share.
const BEYOND_ROUNDING: f64 = 1e-4;
/// A step that is longer by this factor changes little but the roundings, unless there is chaos.
const NUDGE: f64 = 1.0 + 1e-6;
/// A change counts only if it is this many times the change that `NUDGE` makes.
const BEYOND_CHAOS: f64 = 20.0;

pub enum StepVerdict {
    Holds,
    Changes(Change),
    /// The step could not be judged, for this reason.
    Unknown(&'static str),
}

/// A value that differs between two steps.
pub struct Change {
    pub name: String,
    pub position: usize,
    pub values: [f64; 2],
    /// The change as a share of the measure's largest value. It is infinite if only one of the two
    /// values is defined.
    pub share: f64,
}

/// A batch of instances to run at several time steps, and the budget for those runs.
pub struct Repetition<'a> {
    pub sweep: &'a Sweep,
    pub dt: f64,
    pub batch: Batch,
    /// The work that may still be spent, counted in runs of the batch at `dt`.
    pub budget: f64,
    pub signals: Signals,
}

/// The sweep at another step, with its results for the batch.
type SweepAtStep = (Sweep, Results);

impl Repetition<'_> {
    /// Compares the step `dt / divisor` with one that is shorter by [`REFINEMENT`].
    pub fn compare(&mut self, divisor: u32) -> Result<StepVerdict> {
        let impossible = StepVerdict::Unknown("the run cannot be repeated at a shorter one");
        self.budget -= f64::from(divisor * (1 + REFINEMENT));
        if self.budget < 0.0 {
            return Ok(impossible);
        }
        let [long, short] = [divisor, divisor * REFINEMENT].map(|by| self.dt / f64::from(by));
        let (Some(coarse), Some(fine)) = (self.run(long)?, self.run(short)?) else {
            return Ok(impossible);
        };
        let mut large = self.large_changes(&coarse, &fine).peekable();
        if large.peek().is_none() {
            return Ok(StepVerdict::Holds);
        }
        let nudged = self.run(short * NUDGE)?;
        let scatter = nudged.map_or(Vec::new(), |nudged| changes(&nudged, &fine));
        let worst = large.find(|change| {
            let mut own = scatter.iter().filter(|other| other.name == change.name);
            own.all(|other| BEYOND_CHAOS * other.share < change.share)
        });
        drop(large);
        self.budget -= f64::from(divisor * REFINEMENT);
        Ok(worst.map_or(
            StepVerdict::Unknown("the model is chaotic"),
            StepVerdict::Changes,
        ))
    }

    /// Runs the batch at the step `dt`. Gives `None` if the config does not allow that step.
    fn run(&self, dt: f64) -> Result<Option<SweepAtStep>> {
        // The config may ask for nothing but traces, so they are kept, with hardly any samples.
        let edits = [
            format!("protocol.dt={dt:e}"),
            format!("output.every={:e}", dt * 1e9),
        ];
        let document = self.sweep.document.edited(&edits);
        let points = self.sweep.points.clone();
        let configure = |edited| Sweep::configure_at(edited, OutputChoice::Comparable, points);
        let Ok(sweep) = document.and_then(configure) else {
            return Ok(None);
        };
        let engine = Engine::Host(Host::cpu()?);
        let results = sweep.evaluate(&engine, &self.batch, &self.signals.watch())?;
        Ok(Some((sweep, results)))
    }

    /// The changes that exceed the tolerance, the largest first.
    fn large_changes(
        &self,
        coarse: &SweepAtStep,
        fine: &SweepAtStep,
    ) -> impl Iterator<Item = Change> {
        let (sweep, mut all) = (&fine.0, changes(coarse, fine));
        let is_formula = |change: &Change| sweep.formulas.has(&change.name);
        let is_cause = |change: &&Change| !is_formula(change) && change.share > BEYOND_ROUNDING;
        let caused: Vec<usize> = all
            .iter()
            .filter(is_cause)
            .map(|cause| cause.position)
            .collect();
        all.retain(|change| {
            let is_real = !is_formula(change) || caused.contains(&change.position);
            change.share > TOLERANCE && is_real && self.is_judged(&change.name)
        });
        all.sort_by(|a, b| b.share.total_cmp(&a.share));
        all.into_iter().filter(move |change| {
            let alone = self.batch.only(change.position);
            !sweep
                .experiment
                .is_tie(&change.name, &alone, change.values[0])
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
}

/// The measures that differ between two runs, where the second did not fail.
fn changes((sweep, first): &SweepAtStep, (_, second): &SweepAtStep) -> Vec<Change> {
    let is_measure = |output: &Declared| output.is_written && output.variable.role == Role::Measure;
    let outputs = sweep.layout.outputs.iter().enumerate();
    let mut changes = Vec::new();
    for (number, output) in outputs.filter(|(_, output)| is_measure(output)) {
        let values = first.values[number].iter().chain(&second.values[number]);
        let largest = values
            .map(|value| value.abs())
            .fold(f64::MIN_POSITIVE, f64::max);
        let positions = 0..second.status.len();
        for position in positions.filter(|&position| second.status[position] == Status::Good) {
            let floor = output.check.floor(second, position);
            let pairs = first
                .row(number, position)
                .iter()
                .zip(second.row(number, position));
            for (&before, &after) in pairs {
                let gap = output.check.gap(before, after);
                changes.extend((gap > floor).then(|| Change {
                    name: output.variable.name.clone(),
                    position,
                    values: [before, after],
                    share: gap / output.check.scale(largest),
                }));
            }
        }
    }
    changes
}
