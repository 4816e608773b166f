//! Tests the accuracy of a sweep's numbers. Each test runs some instances twice, as a `trial`, and
//! compares the results.
//!
//! | test | first run | second run | judged by |
//! |---|---|---|---|
//! | `backend` | a backend | the reference | `errors`, against each output's tolerance |
//! | `step` | `dt` | a shorter step | `changes` in the measures, beyond noise and chaos |
//! | `rounding` | f32 | f64 | the same |
//!
//! The last two share `repetition`, which also nudges `dt` to tell an error from chaos.

mod backend;
mod changes;
mod errors;
mod repetition;
mod rounding;
mod step;
mod trial;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::backend::{Backend, Monitor};
use crate::error::Result;
use crate::event::RunEvent;
use crate::experiment::Sweep;
pub use backend::{ComparisonOptions, MAX_SAMPLE, Validation, validate};
pub use step::{SEED_COUNTS, StepTrial, check_step};

/// The warnings of the checks that are cheap enough for every run on this `backend`.
pub fn quick_checks(
    sweep: &Sweep,
    backend: Backend,
    interrupt: &Arc<AtomicBool>,
) -> Result<Vec<RunEvent>> {
    let monitor = Monitor::interrupted_by(Arc::clone(interrupt));
    let step = step::check_quickly(sweep, &monitor)?;
    let rounding = match backend {
        Backend::Reference => None,
        _ => rounding::check(sweep, &monitor)?,
    };
    let step = (!step.passed).then(|| step.to_string());
    Ok(rounding
        .into_iter()
        .chain(step)
        .map(RunEvent::Warning)
        .collect())
}
