//! Compares a backend with the reference.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::prelude::*;
use serde::Serialize;

use super::comparison::{Finding, WorstErrors, seeded_values};
use crate::backend::{Executor, Halt, Host, Monitor};
use crate::display;
use crate::engine::LANES;
use crate::error::{Error, Result, suggestion};
use crate::experiment::Sweep;
use crate::run::{Launcher, RunOptions};
use crate::simulation::{OutputChoice, Results};
use crate::sweep::{Batch, Slot};

/// The most instances that a user may ask to compare.
pub const MAX_SAMPLE: u64 = 1_000_000;
pub const DEFAULT_SAMPLE: u64 = 64;
/// The default is small where each instance runs with many seeds.
pub const DEFAULT_SEEDED_SAMPLE: u64 = 4;
const SEEDS: u64 = 40;
/// The results of the instances that are compared at once take about this many bytes.
const MEMORY: usize = 64 << 20;
/// An f64 on each side, and as much again while they are made and compared.
const BYTES_PER_VALUE: usize = 32;

/// An instance's index, and the repeat whose noise replaces its own, if any.
type SeededInstance = (u64, Option<u64>);

/// What to compare, beyond the choice of backend.
#[derive(Default)]
pub struct ComparisonOptions {
    pub sample: Option<u64>,
    /// A parameter to multiply by a factor, on the backend but not on the reference.
    pub perturb: Option<(String, f64)>,
    /// Set from outside to stop the comparison.
    pub interrupt: Arc<AtomicBool>,
}

/// The outcome of [`Sweep::validate`]. It prints as a table.
#[derive(Debug, Clone, Serialize)]
pub struct Validation {
    passed: bool,
    backend: String,
    device: String,
    instances: usize,
    measures: Vec<Finding>,
    /// The measures that the reference gives as NaN in every instance.
    undefined: Vec<String>,
    /// The analyses that the response does not determine in some instances.
    skipped: Vec<String>,
}

impl Validation {
    /// Whether every measure was within its tolerance.
    pub fn passed(&self) -> bool {
        self.passed
    }
}

impl std::fmt::Display for Validation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let instances = display::counted(self.instances as u64, "instance");
        writeln!(
            formatter,
            "{} ({}) against the reference, on {instances}",
            self.backend, self.device
        )?;
        let heading = ["measure", "worst error", "tolerance", "as", "", "at"];
        let mut rows = vec![heading.map(str::to_owned).to_vec()];
        rows.extend(self.measures.iter().map(Finding::cells));
        writeln!(formatter, "{}", display::columns(&rows))?;
        for name in &self.undefined {
            writeln!(
                formatter,
                "`{name}` is NaN in every instance of the reference, so no number was compared"
            )?;
        }
        if !self.skipped.is_empty() {
            let names = self.skipped.join("`, `");
            writeln!(
                formatter,
                "not compared where the response is too faint or too short: `{names}`"
            )?;
        }
        formatter.write_str(if self.passed { "passed" } else { "FAILED" })
    }
}

impl Sweep {
    /// Runs a backend and the reference on instances that include the grid's corners, and compares
    /// the model's own measures, the requested traces and the LN analysis.
    pub fn validate(&self, options: &RunOptions) -> Result<Validation> {
        Launcher::new(options, self.workload(), None, &mut drop)?.launch(&mut drop, |attempt| {
            self.validate_on(
                attempt.executor,
                options,
                &ComparisonOptions::default(),
                drop,
            )
        })
    }

    /// `announce` is told what will be compared, before the work begins.
    pub(crate) fn validate_on(
        &self,
        executor: &Executor,
        options: &RunOptions,
        trial: &ComparisonOptions,
        announce: impl FnOnce(String),
    ) -> Result<Validation> {
        let sweep = Self::configure(self.document.clone(), OutputChoice::Validated)?;
        let scaled = trial
            .perturb
            .as_ref()
            .map(|(name, factor)| sweep.slot_of(name).map(|slot| (slot, *factor)))
            .transpose()?;
        let cores = options.start_threads()?;
        let (backend, device) = (executor.backend().to_string(), executor.device());
        let (points, seeds) = sweep.points_and_seeds(trial.sample);
        let mut work = display::counted(points.len() as u64, "instance");
        if seeds.len() > 1 {
            work += &format!(" x {} seeds", seeds.len());
        }
        announce(format!(
            "comparing {work} on {backend} ({device}) with the reference"
        ));
        let monitor = Monitor::interrupted_by(Arc::clone(&trial.interrupt));
        let worst = cores.install(|| sweep.compare(executor, &points, &seeds, scaled, &monitor))?;
        let (undefined, skipped) = (worst.undefined(), Vec::from_iter(worst.skipped.clone()));
        let measures = worst.findings(|index| sweep.space.describe(index));
        Ok(Validation {
            passed: measures.iter().all(|finding| finding.passed),
            backend,
            device,
            instances: points.len(),
            measures,
            undefined,
            skipped,
        })
    }

    fn slot_of(&self, name: &str) -> Result<Slot> {
        self.space.slot(name).ok_or_else(|| {
            let parameters = self.space.parameters();
            let advice = suggestion(name, parameters.iter().map(|known| &known.name));
            Error::input(format!(
                "--perturb: this sweep has no parameter `{name}`; {advice}"
            ))
        })
    }

    /// The instances to compare, and the repeats whose noise each of them gets.
    fn points_and_seeds(&self, sample: Option<u64>) -> (Vec<u64>, Vec<Option<u64>>) {
        let outputs = &self.layout.outputs;
        let is_spiking = outputs
            .iter()
            .any(|output| output.check.over_seeds || output.check.by_signs);
        let (usual, seeds): (u64, Vec<Option<u64>>) = if is_spiking {
            (DEFAULT_SEEDED_SAMPLE, (0..SEEDS).map(Some).collect())
        } else {
            (DEFAULT_SAMPLE, vec![None])
        };
        (
            self.space.sample(sample.unwrap_or(usual), is_spiking),
            seeds,
        )
    }

    fn compare(
        &self,
        executor: &Executor,
        points: &[u64],
        seeds: &[Option<u64>],
        scaled: Option<(Slot, f64)>,
        monitor: &Monitor,
    ) -> Result<WorstErrors<'_>> {
        let runs: Vec<SeededInstance> = points
            .iter()
            .flat_map(|&index| seeds.iter().map(move |&seed| (index, seed)))
            .collect();

        let values: usize = self.layout.outputs.iter().map(|output| output.width).sum();
        let at_once = (MEMORY / (BYTES_PER_VALUE * values)).max(1);
        let mut worst = WorstErrors::new(&self.layout);
        let mut by_seed = Vec::new();
        for runs in runs.chunks(at_once) {
            let tested = self.evaluate_runs(executor, runs, scaled, monitor)?;
            let exact =
                self.evaluate_runs(&Executor::Host(Host::Reference), runs, None, monitor)?;
            let pairs = rows(&tested).zip(rows(&exact));
            for (&(index, seed), (tested, exact)) in runs.iter().zip(pairs) {
                let alone = self.batch_of(&[(index, seed)], None);
                worst.compare_instance(&*self.simulation, index, &alone, tested, exact);
                by_seed.push([tested, exact].map(|row| seeded_values(&self.layout, row)));
                if by_seed.len() == seeds.len() {
                    worst.compare_seeds(index, &std::mem::take(&mut by_seed));
                }
            }
        }
        Ok(worst)
    }

    fn batch_of(&self, runs: &[SeededInstance], scaled: Option<(Slot, f64)>) -> Batch {
        let batch = self
            .space
            .scaled_batch(runs.iter().map(|&(index, _)| index), scaled);
        batch.with_repeats(self.space.seed(), runs.iter().map(|&(_, repeat)| repeat))
    }

    /// The results of `runs` in order, in as many batches as suit the engine.
    fn evaluate_runs(
        &self,
        executor: &Executor,
        runs: &[SeededInstance],
        scaled: Option<(Slot, f64)>,
        monitor: &Monitor,
    ) -> Result<Vec<Results>> {
        let mut size = match executor {
            Executor::Gpu(_) => runs.len(),
            Executor::Host(_) if self.simulation.cost().lanes > 1 => 1,
            Executor::Host(_) => runs.len().div_ceil(rayon::current_num_threads()).min(LANES),
        };
        loop {
            let evaluate =
                |runs| self.evaluate(executor, &self.batch_of(runs, scaled), &monitor.watch());
            match runs.par_chunks(size).map(evaluate).collect() {
                Err(Halt::TooLarge(_)) if size > 1 => size /= 2,
                outcome => return Ok(outcome?),
            }
        }
    }
}

fn rows(batches: &[Results]) -> impl Iterator<Item = (&Results, usize)> {
    batches
        .iter()
        .flat_map(|results| (0..results.status.len()).map(move |position| (results, position)))
}
