//! Makes the quick checks of the step and of rounding, beside a run.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, mpsc};
use std::thread;

use super::RunOptions;
use crate::backend::{Backend, Monitor};
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::experiment::Sweep;

/// A check reads the config again, so it gets the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

impl Sweep {
    /// What the checks warn of, for a run on this `backend`.
    pub(crate) fn doubts(
        &self,
        backend: Backend,
        interrupt: &Arc<AtomicBool>,
    ) -> Result<Vec<RunEvent>> {
        let step = self.check_step_quickly(interrupt)?;
        let rounding = match backend {
            Backend::Reference => None,
            _ => self.check_rounding(Monitor::interrupted_by(Arc::clone(interrupt)))?,
        };
        let step = (!step.passed).then(|| step.to_string());
        Ok(rounding
            .into_iter()
            .chain(step)
            .map(RunEvent::Warning)
            .collect())
    }

    /// Tells of the [`Sweep::doubts`] while `run` goes on. The checks keep only one core busy, so
    /// the others, or a GPU, would otherwise wait for them.
    pub(super) fn check_during<T>(
        &self,
        options: &RunOptions,
        interrupt: &Arc<AtomicBool>,
        tell: &mut dyn FnMut(RunEvent),
        run: impl FnOnce(&mut dyn FnMut(RunEvent)) -> Result<T>,
    ) -> Result<T> {
        let check = || self.doubts(options.backend, interrupt);
        if options.thread_count() == 1 {
            check()?.into_iter().for_each(&mut *tell);
            return run(tell);
        }
        let (sender, reports) = mpsc::channel();
        let mut checked = Ok(());
        let mut pass_on = |tell: &mut dyn FnMut(RunEvent)| {
            if let Ok::<Result<Vec<_>>, _>(doubts) = reports.try_recv() {
                checked = doubts.map(|doubts| doubts.into_iter().for_each(tell));
            }
        };
        let outcome = thread::scope(|scope| {
            let checker = thread::Builder::new().stack_size(STACK_BYTES);
            (checker.spawn_scoped(scope, move || sender.send(check())))
                .map_err(|cause| Error::failed(format!("cannot start a thread: {cause}")))?;
            run(&mut |event| {
                pass_on(tell);
                tell(event);
            })
        });
        pass_on(tell);
        // An interrupt may have stopped only a check, which must then not seem to have passed.
        outcome.and_then(|outcome| checked.map(|()| outcome))
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;
    use std::path::Path;

    use super::*;
    use crate::config::Document;
    use crate::error::ErrorKind;
    use crate::simulation::OutputChoice;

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
            let outcome = sweep.check_during(&options, &interrupt, &mut drop, |_| Ok(()));
            outcome.map_err(|error| error.kind())
        };
        assert_eq!(outcome(false), Ok(()));
        assert_eq!(outcome(true), Err(ErrorKind::Interrupted));
    }
}
