//! Makes the quick checks of the step and of rounding, beside a run.

use std::sync::mpsc;
use std::thread;

use super::Run;
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::verify::quick_checks;

/// A check reads the config again, so it gets the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// Tells of what the quick checks find while `work` goes on. They keep only one core busy, so the
/// others, or a GPU, would otherwise wait for them.
pub fn check_during<T>(
    run: &Run,
    tell: &mut dyn FnMut(RunEvent),
    work: impl FnOnce(&mut dyn FnMut(RunEvent)) -> Result<T>,
) -> Result<T> {
    let check = || quick_checks(run.sweep, run.options.backend, &run.controls.interrupt);
    if run.options.thread_count() == 1 {
        check()?.into_iter().for_each(&mut *tell);
        return work(tell);
    }
    let (sender, reports) = mpsc::channel();
    let mut checked = Ok(());
    let mut pass_on = |tell: &mut dyn FnMut(RunEvent)| {
        if let Ok::<Result<Vec<_>>, _>(warnings) = reports.try_recv() {
            checked = warnings.map(|warnings| warnings.into_iter().for_each(tell));
        }
    };
    let outcome = thread::scope(|scope| {
        let checker = thread::Builder::new().stack_size(STACK_BYTES);
        (checker.spawn_scoped(scope, move || sender.send(check())))
            .map_err(|cause| Error::failed(format!("cannot start a thread: {cause}")))?;
        work(&mut |event| {
            pass_on(tell);
            tell(event);
        })
    });
    pass_on(tell);
    // An interrupt may have stopped only a check, which must then not seem to have passed.
    outcome.and_then(|outcome| checked.map(|()| outcome))
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;
    use std::path::Path;

    use super::*;
    use crate::config::Document;
    use crate::error::ErrorKind;
    use crate::experiment::Sweep;
    use crate::run::{RunControls, RunOptions};
    use crate::simulation::OutputChoice;
    use std::sync::Arc;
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
