//! Makes the quick checks of the step and of rounding, beside a run.
//!
//! They take one further thread, which the run waits for. Under `--threads 1` they come first.

use std::sync::mpsc;
use std::thread;

use super::Run;
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::verify::{QuickChecks, advise, quick_checks};

/// A check reads the config again, so it gets the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// Tells of what the quick checks find while `work` goes on. They keep only one core busy, so the
/// others, or a GPU, would otherwise wait for them. At the end it advises on the instance whose
/// step the kernel has found worst.
pub fn check_during<T>(
    run: &Run,
    tell: &mut dyn FnMut(RunEvent),
    work: impl FnOnce(&mut dyn FnMut(RunEvent)) -> Result<T>,
) -> Result<T> {
    let interrupt = &run.controls.interrupt;
    let check = || quick_checks(run.sweep, run.options.backend, interrupt);
    let (sender, reports) = mpsc::channel::<Result<QuickChecks>>();
    let mut has_advised = Ok(false);
    let mut pass_on = |tell: &mut dyn FnMut(RunEvent)| {
        if let Ok(checks) = reports.try_recv() {
            has_advised = checks.map(|checks| {
                let is_step_too_long = checks.is_step_too_long;
                checks.events().for_each(tell);
                is_step_too_long
            });
        }
    };
    let outcome = thread::scope(|scope| {
        let send = move || drop(sender.send(check()));
        if run.options.thread_count() == 1 {
            send();
        } else {
            let checker = thread::Builder::new().stack_size(STACK_BYTES);
            (checker.spawn_scoped(scope, send))
                .map_err(|cause| Error::failed(format!("cannot start a thread: {cause}")))?;
        }
        work(&mut |event| {
            pass_on(tell);
            tell(event);
        })
    });
    pass_on(tell);
    // An interrupt may have stopped only a check, which must then not seem to have passed.
    let (outcome, has_advised) = (outcome?, has_advised?);
    if let Some((_, index)) = run.diagnostics.worst_step().filter(|_| !has_advised) {
        let advice = advise(run.sweep, index, &run.monitor())?;
        advice.inspect(|advice| tell(RunEvent::Warning(advice.to_string())));
    }
    Ok(outcome)
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;
    use std::path::Path;
    use std::sync::Arc;

    use super::*;
    use crate::config::Document;
    use crate::error::ErrorKind;
    use crate::experiment::Sweep;
    use crate::run::{RunControls, RunOptions};
    use crate::simulation::OutputChoice;
    use std::sync::atomic::AtomicBool;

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
            let controls = RunControls {
                interrupt,
                ..RunControls::default()
            };
            let outcome =
                check_during(
                    &Run::new(&sweep, &options, &controls),
                    &mut drop,
                    |_| Ok(()),
                );
            outcome.map_err(|error| error.kind())
        };
        assert_eq!(outcome(false), Ok(()));
        assert_eq!(outcome(true), Err(ErrorKind::Interrupted));
    }
}
