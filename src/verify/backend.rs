//! Compares a backend with the reference.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::ThreadPool;
use serde::Serialize;

use super::errors::{Finding, WorstErrors, seeded_values};
use super::trial::{Trial, cases, describe_cases};
use crate::backend::{Executor, Host, Monitor};
use crate::display;
use crate::error::{Error, Result, suggestion};
use crate::experiment::Sweep;
use crate::simulation::OutputChoice;
use crate::sweep::{Slot, Space};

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

/// Compares `executor` with the reference. `announce` is told what will be compared, before the work
/// begins.
pub fn validate(
    sweep: &Sweep,
    executor: &Executor,
    threads: &ThreadPool,
    options: &ComparisonOptions,
    announce: impl FnOnce(String),
) -> Result<Validation> {
    let sweep = &sweep.reconfigured(sweep.document.clone(), OutputChoice::Validated, None)?;
    let (outputs, space) = (&sweep.layout.outputs, &sweep.space);
    let is_random = outputs.iter().any(|output| output.check.is_random());
    let usual = if is_random {
        DEFAULT_SEEDED_SAMPLE
    } else {
        DEFAULT_SAMPLE
    };
    let indices = space.sample(options.sample.unwrap_or(usual), is_random);
    let seeds = is_random.then_some(SEEDS);
    let monitor = &Monitor::interrupted_by(Arc::clone(&options.interrupt));
    let exact = Trial {
        space,
        threads: Some(threads),
        monitor,
        scaled: None,
    };
    let scaled = options
        .perturb
        .as_ref()
        .map(|(name, factor)| slot_of(space, name).map(|slot| (slot, *factor)));
    let tested = Trial {
        scaled: scaled.transpose()?,
        ..exact
    };

    let (backend, device) = (executor.backend().to_string(), executor.device());
    let work = describe_cases(&indices, seeds);
    announce(format!(
        "comparing {work} on {backend} ({device}) with the reference"
    ));

    let values: usize = outputs.iter().map(|output| output.width).sum();
    let (mut worst, mut by_seed) = (WorstErrors::new(&sweep.layout), Vec::new());
    for cases in cases(&indices, seeds).chunks((MEMORY / (BYTES_PER_VALUE * values)).max(1)) {
        let found = tested.run(cases, sweep, executor)?;
        let expected = exact.run(cases, sweep, &Executor::Host(Host::Reference))?;
        for (&case, pair) in cases.iter().zip(found.paired_with(&expected)) {
            worst.compare_instance(&*sweep.simulation, case.0, &exact.batch(&[case]), pair);
            by_seed.push(pair.map(|row| seeded_values(&sweep.layout, row)));
            if by_seed.len() as u64 == seeds.unwrap_or(1) {
                worst.compare_seeds(case.0, &std::mem::take(&mut by_seed));
            }
        }
    }
    let (undefined, skipped) = (worst.undefined(), Vec::from_iter(worst.skipped.clone()));
    let measures = worst.findings(|index| space.describe(index));
    Ok(Validation {
        passed: measures.iter().all(|finding| finding.passed),
        backend,
        device,
        instances: indices.len(),
        measures,
        undefined,
        skipped,
    })
}

fn slot_of(space: &Space, name: &str) -> Result<Slot> {
    space.slot(name).ok_or_else(|| {
        let advice = suggestion(name, space.parameters().iter().map(|known| &known.name));
        Error::input(format!(
            "--perturb: this sweep has no parameter `{name}`; {advice}"
        ))
    })
}
