//! Finds out whether `dt` is too long, by repeating a few extreme instances at shorter steps.
//!
//! `validate` alone cannot tell, since the reference takes the same steps as any other backend.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, mpsc};
use std::{fmt, thread};

use serde::Serialize;

use super::repetition::{REFINEMENT, Repetition, StepVerdict, TOLERANCE};
use super::{RunEvent, RunOptions, Sweep};
use crate::backend::Signals;
use crate::error::{Error, Result};
use crate::format::{counted, number};
use crate::models::core::StepCheck;

/// The steps that can be recommended are `dt` divided by each of these.
const DIVISORS: [u32; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
/// The most that the fastest rate times `dt` may be.
const LARGEST_RATE_STEP: f64 = 0.5;
/// A core runs this many instances side by side in the time of one.
const SIDE_BY_SIDE: usize = 16;
/// The check reads the config again, so it gets the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// How much work a check may do.
#[derive(Clone, Copy)]
pub enum Effort {
    /// A twentieth of the run's estimated time, but at least a tenth of a second.
    Slight,
    /// This many instances, or all corners of the grid if those are more. Time is not limited.
    Thorough(u64),
}

/// The outcome of the step check. It prints as a sentence.
#[derive(Debug, Serialize)]
pub struct StepReport {
    pub passed: bool,
    message: String,
    /// If `dt` is too long, a step to use instead, in s.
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

    fn warn(self, tell: &mut dyn FnMut(RunEvent)) {
        if !self.passed {
            tell(RunEvent::Warning(self.message));
        }
    }
}

impl fmt::Display for StepReport {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl Sweep {
    /// Makes the quick check, and warns if the step is too long.
    pub(super) fn warn_of_step(
        &self,
        interrupt: &Arc<AtomicBool>,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<()> {
        self.check_step(Effort::Slight, interrupt)?.warn(tell);
        Ok(())
    }

    /// As [`Sweep::warn_of_step`], while `run` goes on. The check keeps only one core busy, so the
    /// others, or a GPU, would otherwise wait for it.
    pub(super) fn warn_of_step_during<T>(
        &self,
        options: &RunOptions,
        interrupt: &Arc<AtomicBool>,
        tell: &mut dyn FnMut(RunEvent),
        run: impl FnOnce(&mut dyn FnMut(RunEvent)) -> Result<T>,
    ) -> Result<T> {
        if options.thread_count() == 1 {
            self.warn_of_step(interrupt, tell)?;
            return run(tell);
        }
        let (sender, reports) = mpsc::channel();
        let check = move || sender.send(self.check_step(Effort::Slight, interrupt));
        let mut checked = Ok(());
        let mut pass_on = |tell: &mut dyn FnMut(RunEvent)| {
            if let Ok(report) = reports.try_recv() {
                checked = report.map(|report| report.warn(tell));
            }
        };
        let outcome = thread::scope(|scope| {
            let checker = thread::Builder::new().stack_size(STACK_BYTES);
            (checker.spawn_scoped(scope, check))
                .map_err(|cause| Error::failed(format!("cannot start a thread: {cause}")))?;
            run(&mut |event| {
                pass_on(tell);
                tell(event);
            })
        });
        pass_on(tell);
        // An interrupt may have stopped only the check, which must then not seem to have passed.
        outcome.and_then(|outcome| checked.map(|()| outcome))
    }

    pub(crate) fn check_step(
        &self,
        effort: Effort,
        interrupt: &Arc<AtomicBool>,
    ) -> Result<StepReport> {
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
            StepCheck::Bound { dt } => {
                return Ok(self.bound_step(dt, &indices, "a shorter one would meet other noise"));
            }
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
            signals: Signals::interrupted_by(Arc::clone(interrupt)),
        };
        let change = match repetition.compare(1)? {
            StepVerdict::Changes(change) => change,
            StepVerdict::Holds => {
                let (instances, shorter) = (
                    counted(indices.len() as u64, "instance"),
                    number(dt / f64::from(REFINEMENT)),
                );
                return Ok(StepReport::passed(format!(
                    "in {instances}, a step of {shorter} s changes no measure by more than {} %",
                    100.0 * TOLERANCE
                )));
            }
            StepVerdict::Unknown(reason) => return Ok(self.bound_step(dt, &indices, reason)),
        };
        let (advice, enough) = recommend(&mut repetition, change.share)?;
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

    /// Judges `dt` by the model's fastest rate. `reason` says why a run at a shorter step cannot.
    fn bound_step(&self, dt: f64, indices: &[u64], reason: &str) -> StepReport {
        let rates = indices
            .iter()
            .filter_map(|&index| self.experiment.fastest_rate(&self.space.batch([index])));
        let fastest = rates
            .filter(|(rate, _)| rate.is_finite())
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((rate, cause)) = fastest else {
            return StepReport::passed(format!("the step could not be checked: {reason}"));
        };
        let fact = format!("{cause} changes at a rate of up to {} /s", number(rate));
        let is_enough = |divisor: f64| rate * dt / divisor <= LARGEST_RATE_STEP * (1.0 + 1e-9);
        if is_enough(1.0) {
            return StepReport::passed(format!(
                "{fact}, for which dt = {} s is short enough; \
                 that is only a bound, since {reason}, so also compare means at half the step",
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

/// Finds a step to recommend, given that `dt` changes a measure by this `share`. Returns the advice
/// and the step.
fn recommend(repetition: &mut Repetition, mut share: f64) -> Result<(String, f64)> {
    let (dt, mut tried) = (repetition.dt, 1);
    for &divisor in &DIVISORS[1..] {
        let step = dt / f64::from(divisor);
        match repetition.compare(divisor)? {
            StepVerdict::Changes(change) => (tried, share) = (divisor, change.share),
            StepVerdict::Holds => return Ok((format!("dt = {} s would do", number(step)), step)),
            StepVerdict::Unknown(_) => break,
        }
    }
    // An error falls at least in proportion to the step.
    let needed = f64::from(tried) * share.min(1.0) / TOLERANCE;
    let mut divisors = DIVISORS.map(f64::from).into_iter();
    let step = dt
        / divisors
            .find(|&divisor| divisor >= needed)
            .unwrap_or(needed);
    Ok((format!("try dt = {} s", number(step)), step))
}

/// Picks at most `most` of `indices`, evenly spaced from the last to the first.
fn spread_over(indices: &[u64], most: usize) -> Vec<u64> {
    let (len, count) = (indices.len(), most.min(indices.len()));
    (0..count)
        .map(|rank| indices[len - 1 - rank * (len - 1) / (count - 1).max(1)])
        .collect()
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;
    use std::path::Path;

    use super::*;
    use crate::config::Document;
    use crate::error::ErrorKind;
    use crate::models::core::OutputChoice;

    #[test]
    fn a_run_is_interrupted_even_if_only_its_check_was_still_going() {
        let config = "model = 'equations'
            equations = 'dx/dt = (1 - x) / 10 ms'
            protocol = { kind = 'drive', steps = [{ duration = 1 }] }
            measures.end.last = 'x'";
        let document = Document::parse(Path::new(""), config.to_owned(), &[]).unwrap();
        let sweep = Sweep::configure(document, OutputChoice::Requested).unwrap();
        let options = RunOptions {
            threads: NonZeroUsize::new(2),
            ..RunOptions::default()
        };
        let outcome = |is_interrupted: bool| {
            let interrupt = Arc::new(AtomicBool::new(is_interrupted));
            let outcome = sweep.warn_of_step_during(&options, &interrupt, &mut drop, |_| Ok(()));
            outcome.map_err(|error| error.kind())
        };
        assert_eq!(outcome(false), Ok(()));
        assert_eq!(outcome(true), Err(ErrorKind::Interrupted));
    }
}
