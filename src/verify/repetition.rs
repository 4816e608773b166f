//! Runs some instances at two time steps, and finds the measure that differs most.

use std::collections::BTreeMap;
use std::fmt;

use rayon::ThreadPool;

use super::changes::{Change, changes, has_values};
use super::trial::{Runs, Trial, cases};
use crate::backend::{Executor, Host, Monitor};
use crate::error::Result;
use crate::experiment::Sweep;
use crate::simulation::{Layout, OutputChoice, STEP_TOLERANCE};
use crate::store::Role;

/// A step is judged against one that is shorter by this factor.
pub const REFINEMENT: u32 = 4;
/// A formula can magnify rounding errors, so its change counts only if a measure that is not a
/// formula also changes by this share.
const BEYOND_ROUNDING: f64 = 1e-4;
/// A step that is longer by this factor changes little but the roundings, unless there is chaos.
pub const NUDGE: f64 = 1.0 + 1e-6;
/// A change counts only if it is this many times the change that `NUDGE` makes.
const BEYOND_CHAOS: f64 = 20.0;
/// A core runs this many instances side by side in the time of one.
pub const SIDE_BY_SIDE: usize = 16;

/// Why the measures at two steps could not be compared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    Chaos,
    Noise,
    FixedStep,
    NoValues,
    OverBudget,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Chaos => "the model seems chaotic",
            Self::Noise => "spikes or noise may differ at a shorter one",
            Self::FixedStep => "the run cannot be repeated at a shorter one",
            Self::NoValues => "every measure is NaN",
            Self::OverBudget => "a repetition would take too long",
        })
    }
}

pub enum StepVerdict {
    /// No change is too large. In each of these measures, noise could hide one of this share.
    Holds(BTreeMap<String, f64>),
    Changes(Change),
    /// The kernel finds a state wrong in the instance at this position.
    Falsifies(usize),
    /// The kernel finds no state wrong, and the measures could not be compared.
    StatesHold(Obstacle),
    /// The step could not be judged.
    Unknown(Obstacle),
}

/// Some instances to run at several time steps, and the budget for those runs.
pub struct Repetition<'a> {
    pub sweep: &'a Sweep,
    pub dt: f64,
    pub indices: &'a [u64],
    /// With none, each instance runs once, with its own noise.
    pub seeds: Option<u64>,
    pub threads: Option<&'a ThreadPool>,
    /// The work that may still be spent, counted in runs of all instances and seeds at `dt`.
    pub budget: f64,
    pub monitor: &'a Monitor,
}

impl<'a> Repetition<'a> {
    /// On one thread, without seeds, and with no limit on its work.
    pub fn new(sweep: &'a Sweep, dt: f64, indices: &'a [u64], monitor: &'a Monitor) -> Self {
        Self {
            sweep,
            dt,
            indices,
            seeds: None,
            threads: None,
            budget: f64::INFINITY,
            monitor,
        }
    }

    fn runs_each(&self) -> usize {
        self.seeds.unwrap_or(1) as usize
    }

    /// The estimated time on one core of one run of so many instances, with all their seeds.
    pub fn seconds_of(&self, count: usize) -> f64 {
        let each = self.sweep.simulation.cost();
        let at_once = if each.lanes > 1 { 1 } else { SIDE_BY_SIDE };
        let cases = count * self.runs_each();
        each.cpu_seconds * cases.next_multiple_of(at_once) as f64
    }

    /// Sets the budget to so much time on one core.
    pub fn allow(&mut self, seconds: f64) {
        self.budget = seconds / self.seconds_of(self.indices.len());
    }

    /// Judges the step `dt / divisor` by the kernel's verdict, and against a step that is shorter by
    /// [`REFINEMENT`].
    pub fn judge(&mut self, divisor: u32) -> Result<StepVerdict> {
        let is_repeatable =
            self.seeds.is_some() || self.sweep.simulation.step_check().is_repeatable();
        self.budget -= f64::from(divisor * if is_repeatable { 1 + REFINEMENT } else { 1 });
        if self.budget < 0.0 {
            return Ok(StepVerdict::Unknown(Obstacle::OverBudget));
        }
        let Some(coarse) = self.run(self.dt / f64::from(divisor))? else {
            return Ok(StepVerdict::Unknown(Obstacle::FixedStep));
        };
        let of_measures = match is_repeatable {
            true => self.compare(&coarse, divisor)?,
            false => StepVerdict::Unknown(Obstacle::Noise),
        };
        Ok(match (of_measures, coarse.1.worst_step()) {
            (changes @ StepVerdict::Changes(_), _) => changes,
            (_, Some(case)) => StepVerdict::Falsifies(case / self.runs_each()),
            (StepVerdict::Unknown(reason), None) if coarse.0.verdict.is_some() => {
                StepVerdict::StatesHold(reason)
            }
            (other, None) => other,
        })
    }

    fn compare(&mut self, coarse: &(Sweep, Runs), divisor: u32) -> Result<StepVerdict> {
        let short = self.dt / f64::from(divisor * REFINEMENT);
        let Some(fine) = self.run(short)? else {
            return Ok(StepVerdict::Unknown(Obstacle::FixedStep));
        };
        let layout = &coarse.0.layout;
        if !has_values(layout, &coarse.1.paired_with(&fine.1)) {
            return Ok(StepVerdict::Unknown(Obstacle::NoValues));
        }
        let (clear, doubtful): (Vec<_>, Vec<_>) = self
            .changes(layout, &coarse.1, &fine.1)
            .into_iter()
            .partition(|change| change.share > change.noise);
        let mut large = self
            .large_changes(&fine.0, clear, STEP_TOLERANCE)
            .peekable();
        if large.peek().is_none() {
            return Ok(StepVerdict::Holds(self.hidden_by_noise(doubtful)));
        }
        // The scatter among seeds already includes that of chaos.
        if let Some(worst) = large.next_if(|change| change.noise > 0.0) {
            return Ok(StepVerdict::Changes(worst));
        }
        let nudged = self.run(short * NUDGE)?;
        let scatter = nudged.map_or(Vec::new(), |nudged| {
            self.changes(layout, &nudged.1, &fine.1)
        });
        let worst = large.find(|change| is_beyond_chaos(change, &scatter));
        drop(large);
        self.budget -= f64::from(divisor * REFINEMENT);
        Ok(worst.map_or(StepVerdict::Unknown(Obstacle::Chaos), StepVerdict::Changes))
    }

    /// Runs the instances at the step `dt`. Gives `None` if the config does not allow that step.
    fn run(&self, dt: f64) -> Result<Option<(Sweep, Runs)>> {
        let Some(sweep) = self.at_step(dt) else {
            return Ok(None);
        };
        let results = self.evaluate(&sweep, Host::cpu()?)?;
        Ok(Some((sweep, results)))
    }

    /// The sweep with the step `dt`, if its config allows that.
    pub fn at_step(&self, dt: f64) -> Option<Sweep> {
        // The config may ask for nothing but traces, so they are kept, with hardly any samples.
        let edits = [
            format!("protocol.dt={dt:e}"),
            format!("output.every={:e}", dt * 1e9),
        ];
        let document = self.sweep.document.edited(&edits).ok()?;
        let points = self.sweep.points.clone();
        self.sweep
            .reconfigured(document, OutputChoice::Comparable, points)
            .ok()
    }

    /// The results of the instances in `sweep`.
    pub fn evaluate(&self, sweep: &Sweep, host: Host) -> Result<Runs> {
        let trial = Trial {
            space: &self.sweep.space,
            threads: self.threads,
            monitor: self.monitor,
            scaled: None,
        };
        trial.run(
            &cases(self.indices, self.seeds),
            sweep,
            &Executor::Host(host),
        )
    }

    pub fn changes(&self, layout: &Layout, first: &Runs, second: &Runs) -> Vec<Change> {
        changes(layout, &first.paired_with(second), self.runs_each())
    }

    /// Those of `all` that exceed the tolerance, the largest first.
    pub fn large_changes(
        &self,
        sweep: &Sweep,
        mut all: Vec<Change>,
        tolerance: f64,
    ) -> impl Iterator<Item = Change> {
        let is_formula = |change: &Change| sweep.formulas.has(&change.name);
        let is_cause = |change: &&Change| !is_formula(change) && change.share > BEYOND_ROUNDING;
        let caused: Vec<usize> = all
            .iter()
            .filter(is_cause)
            .map(|cause| cause.position)
            .collect();
        all.retain(|change| {
            let is_real = !is_formula(change) || caused.contains(&change.position);
            change.share > tolerance && is_real && self.is_judged(&change.name)
        });
        all.sort_by(|a, b| b.share.total_cmp(&a.share));
        all.into_iter().filter(move |change| {
            let alone = self.sweep.space.batch([self.indices[change.position]]);
            !sweep
                .simulation
                .is_tie(&change.name, &alone, change.values[0])
        })
    }

    /// The largest noise of each measure in which that exceeds the tolerance.
    fn hidden_by_noise(&self, all: Vec<Change>) -> BTreeMap<String, f64> {
        let mut hidden = BTreeMap::new();
        for Change { name, noise, .. } in all {
            if noise > STEP_TOLERANCE && self.is_judged(&name) {
                let largest = hidden.entry(name).or_default();
                *largest = noise.max(*largest);
            }
        }
        hidden
    }

    /// A config that writes only traces or analyses is judged by all of the model's measures.
    fn is_judged(&self, name: &str) -> bool {
        let layout = &self.sweep.layout;
        let offered = &layout.offered.measures;
        let is_own = |name: &str| offered.iter().any(|measure| measure.name == name);
        let written = layout.outputs.iter().map(|output| &output.variable);
        let mut own = written
            .filter(|variable| variable.role == Role::Measure && is_own(&variable.name))
            .peekable();
        own.peek().is_none() || own.any(|variable| variable.name == name)
    }
}

/// Whether a change is far larger than the `scatter` that a nudge gives its measure.
pub fn is_beyond_chaos(change: &Change, scatter: &[Change]) -> bool {
    let mut own = scatter.iter().filter(|other| other.name == change.name);
    own.all(|other| BEYOND_CHAOS * other.size < change.size)
}

/// Picks at most `most` of `indices`, evenly spaced from the last to the first.
pub fn spread_over(indices: &[u64], most: usize) -> Vec<u64> {
    let (len, count) = (indices.len(), most.min(indices.len()));
    (0..count)
        .map(|rank| indices[len - 1 - rank * (len - 1) / (count - 1).max(1)])
        .collect()
}
