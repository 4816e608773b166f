//! Judges a backend against the reference, or a sweep's time step.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::Serialize;

use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::experiment::Sweep;
use crate::run::{Launcher, RunOptions, Workload};
use crate::verify::{self, ComparisonOptions, StepTrial, Validation};

/// What a validation has found.
pub struct Verdict {
    /// Whether all is well.
    pub passed: bool,
    /// The findings, for people.
    pub text: String,
    /// The findings, for programs.
    pub json: String,
}

impl Verdict {
    fn new(findings: &(impl Display + Serialize), passed: bool) -> Result<Self> {
        Ok(Self {
            passed,
            text: findings.to_string(),
            json: serde_json::to_string_pretty(findings).map_err(Error::failed)?,
        })
    }
}

pub fn validate(
    sweep: &Sweep,
    options: &RunOptions,
    trial: &ComparisonOptions,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<Verdict> {
    let validation = validation(sweep, options, trial, tell)?;
    Verdict::new(&validation, validation.passed())
}

pub fn validation(
    sweep: &Sweep,
    options: &RunOptions,
    trial: &ComparisonOptions,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<Validation> {
    if options.backend == Backend::Reference {
        let warning = "this compares the reference with itself";
        tell(RunEvent::Warning(warning.to_owned()));
    }
    let mut launcher = Launcher::new(options, Workload::of(sweep), None, tell)?;
    if options.backend == Backend::Auto && launcher.backend() == Backend::Cpu {
        let note = "to validate the shaders, pass --backend gpu";
        tell(RunEvent::Note(note.to_owned()));
    }
    let threads = options.start_threads()?;
    launcher.launch(tell, |attempt| {
        let announce = |note| (attempt.tell)(RunEvent::Note(note));
        verify::validate(sweep, attempt.executor, &threads, trial, announce)
    })
}

pub fn validate_step(
    sweep: &Sweep,
    options: &RunOptions,
    trial: StepTrial,
    interrupt: &Arc<AtomicBool>,
) -> Result<Verdict> {
    let report = verify::check_step(sweep, trial, &options.start_threads()?, interrupt)?;
    Verdict::new(&report, report.passed)
}
