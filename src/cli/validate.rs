//! `kinsweep validate`: compares a backend with the reference, or checks the time step.

use std::sync::Arc;

use clap::Args;

use super::console;
use super::options::{BackendOptions, ConfigOptions};
use super::progress::ProgressDisplay;
use crate::error::{Error, Result};
use crate::operations;
use crate::verify::{ComparisonOptions, MAX_SAMPLE, SEED_COUNTS, StepTrial};

/// Compares a backend with the reference. Exits 1 if they disagree
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep validate gain_map.toml --backend gpu --json")]
pub struct Validate {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    backend: BackendOptions,
    /// Instances to compare; the grid's corners always are
    /// [default: 64, or 4 if each runs with many seeds]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_SAMPLE))]
    sample: Option<u64>,
    /// Check instead whether `dt` is short enough, by repeating instances at a shorter step
    #[arg(long, conflicts_with = "perturb")]
    step: bool,
    /// With --step, compare means over so many seeds, as a model with noise or a circuit needs
    #[arg(long, value_name = "N", requires = "step")]
    #[arg(value_parser = clap::value_parser!(u64).range(SEED_COUNTS))]
    seeds: Option<u64>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    /// Multiply a parameter on the backend alone, to see which errors the comparison would catch
    #[arg(long, value_name = "NAME=FACTOR", value_parser = perturbation)]
    perturb: Option<(String, f64)>,
}

impl Validate {
    pub fn execute(self) -> Result<()> {
        let (sweep, options) = (self.config.sweep()?, self.backend.run_options(false));
        let (sample, seeds) = (self.sample, self.seeds);
        let (verdict, failure) = if self.step {
            let trial = StepTrial { sample, seeds };
            let verdict = operations::validate_step(&sweep, &options, trial, &Arc::default())?;
            (verdict, "the step is too long")
        } else {
            let comparison = ComparisonOptions {
                sample,
                perturb: self.perturb,
                ..ComparisonOptions::default()
            };
            let mut progress = ProgressDisplay::new("instance", false);
            let mut tell = |event| progress.show(event);
            let verdict = operations::validate(&sweep, &options, &comparison, &mut tell)?;
            (verdict, "the backend and the reference disagree")
        };
        console::print(if self.json {
            verdict.json
        } else {
            verdict.text
        })?;
        if verdict.passed {
            Ok(())
        } else {
            Err(Error::failed(failure))
        }
    }
}

fn perturbation(text: &str) -> Result<(String, f64), &'static str> {
    let parsed = text
        .split_once('=')
        .and_then(|(name, factor)| Some((name.to_owned(), factor.parse().ok()?)));
    parsed.ok_or("expected NAME=FACTOR, as in ka=1.01")
}
