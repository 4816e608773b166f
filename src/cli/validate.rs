//! `kinsweep validate`.

use std::fmt::Display;

use clap::Args;
use serde::Serialize;

use super::console;
use super::options::{ConfigOptions, EngineOptions};
use super::progress::Progress;
use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::run::{Effort, Launcher, Trial};

const STEP_SAMPLE: u64 = 64;

/// Compares a backend with the reference. Exits 1 if they disagree
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep validate gain_map.toml --backend gpu --json")]
pub struct Validate {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    engine: EngineOptions,
    /// Instances to compare; the grid's corners always are
    /// [default: 64, or 4 with 40 seeds each if the model spikes]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    sample: Option<u64>,
    /// Check instead whether `dt` is short enough, by repeating instances at a shorter step
    #[arg(long, conflicts_with = "perturb")]
    step: bool,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    /// Multiply a parameter on the backend alone, to see which errors the comparison would catch
    #[arg(long, value_name = "NAME=FACTOR", value_parser = perturbation)]
    perturb: Option<(String, f64)>,
}

impl Validate {
    pub fn execute(self) -> Result<()> {
        let (sweep, options) = (self.config.sweep()?, self.engine.run_options(false));
        if self.step {
            let report = sweep.check_step(Effort::Thorough(self.sample.unwrap_or(STEP_SAMPLE)))?;
            return conclude(&report, self.json, report.passed, "the step is too long");
        }
        if options.backend == Backend::Reference {
            console::warn("this compares the reference with itself");
        }
        let trial = Trial {
            sample: self.sample,
            perturb: self.perturb,
        };
        let mut progress = Progress::new("instance", false);
        let mut tell = |event| progress.show(event);
        let launcher = Launcher::new(&options, sweep.workload(), None, &mut tell)?;
        if options.backend == Backend::Auto && launcher.backend() == Backend::Cpu {
            console::note("to validate the shaders, pass --backend gpu");
        }
        let validation = launcher.launch(&mut tell, |attempt| {
            sweep.validate_on(attempt.engine, &options, &trial, console::note)
        })?;
        conclude(
            &validation,
            self.json,
            validation.passed(),
            "the backend and the reference disagree",
        )
    }
}

fn conclude(
    findings: &(impl Display + Serialize),
    as_json: bool,
    passed: bool,
    failure: &str,
) -> Result<()> {
    if as_json {
        console::print(serde_json::to_string_pretty(findings).map_err(Error::failed)?)?;
    } else {
        console::print(findings)?;
    }
    if passed {
        Ok(())
    } else {
        Err(Error::failed(failure))
    }
}

fn perturbation(text: &str) -> Result<(String, f64), &'static str> {
    let parsed = text
        .split_once('=')
        .and_then(|(name, factor)| Some((name.to_owned(), factor.parse().ok()?)));
    parsed.ok_or("expected NAME=FACTOR, as in ka=1.01")
}
