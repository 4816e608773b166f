//! Runs a sweep: makes the missing parts, then merges them.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use indicatif::HumanBytes;

use super::Sweep;
use super::choice::{Precedent, Workload};
use super::event::{Event, Outcome};
use super::launcher::Launcher;
use super::options::RunOptions;
use super::output::{PlannedOutput, Remainder};
use super::pacing::{Appetite, Pacer};
use super::pool::Pool;
use super::stored;
use crate::backend::{Backend, Engine, Signals};
use crate::error::Result;
use crate::store::parts::{self, Manifest, Shard};
use crate::store::{Parts, ResultFile, folder_of};

/// What the public interface cannot ask for.
#[derive(Clone, Default)]
pub struct Task {
    pub shard: Option<Shard>,
    /// The most instances in one batch.
    pub batch: Option<u64>,
    /// Set from outside to stop the run.
    pub interrupt: Arc<AtomicBool>,
}

impl Sweep {
    /// Runs the sweep into the file `out`, and opens that.
    ///
    /// Like the command, it goes on from an interrupted run and leaves a finished one alone, and
    /// [`Backend::Auto`] moves to the processor if the GPU fails to start.
    pub fn run(&self, out: impl AsRef<Path>, options: &RunOptions) -> Result<ResultFile> {
        self.launch(out.as_ref(), options, &Task::default(), &mut drop)?;
        ResultFile::open(out)
    }

    /// As [`Sweep::run`], for a caller that listens.
    pub(crate) fn launch(
        &self,
        out: &Path,
        options: &RunOptions,
        task: &Task,
        tell: &mut dyn FnMut(Event),
    ) -> Result<Outcome> {
        let precedent = self.precedent(out, options.force);
        let launcher = Launcher::new(options, self.workload(), precedent, tell)?;
        let output = self.output(out, launcher.backend(), options, task);
        // Finishing what a GPU has computed takes none.
        if output.backend == Backend::Gpu && output.is_computed()? {
            return self.complete(&output, None, options, task, tell);
        }
        let is_tied_to_gpu = || output.has_parts();
        launcher.launch_resumable(tell, is_tied_to_gpu, |attempt| {
            let task = Task {
                batch: attempt.batch.or(task.batch),
                ..task.clone()
            };
            self.execute(out, attempt.engine, options, task, attempt.tell)
        })
    }

    /// One try, on an engine that is open.
    pub(crate) fn execute(
        &self,
        out: &Path,
        engine: &Engine,
        options: &RunOptions,
        task: Task,
        tell: &mut dyn FnMut(Event),
    ) -> Result<Outcome> {
        let output = self.output(out, engine.backend(), options, &task);
        self.complete(&output, Some(engine), options, &task, tell)
    }

    pub(crate) fn workload(&self) -> Workload {
        let (instances, each) = (self.instances(), self.experiment.demands());
        Workload {
            core_seconds: instances as f64 * each.cpu_seconds,
            lanes: Some(instances * each.lanes as u64),
        }
    }

    /// The backend on which this sweep was begun or finished at `out`.
    pub(super) fn precedent(&self, out: &Path, force: bool) -> Option<Precedent> {
        let begun = Parts::of(out).manifest().ok().flatten();
        // A forced run replaces the result, and the parts of another version.
        let begun = begun
            .map(|found| found.identity)
            .filter(|found| !force || found.other_version().is_none());
        let finished = stored::identity_of(out).filter(|_| !force);
        let earlier = [
            (begun, "the unfinished run"),
            (finished, "the finished result"),
        ];
        earlier.into_iter().find_map(|(found, source)| {
            let backend = self.backend_of(&found?)?;
            Some(Precedent { backend, source })
        })
    }

    fn output<'a>(
        &'a self,
        path: &'a Path,
        backend: Backend,
        options: &RunOptions,
        task: &Task,
    ) -> PlannedOutput<'a> {
        PlannedOutput {
            sweep: self,
            backend,
            path,
            shard: task.shard,
            force: options.force,
        }
    }

    /// Without an engine, it only merges.
    fn complete(
        &self,
        output: &PlannedOutput,
        engine: Option<&Engine>,
        options: &RunOptions,
        task: &Task,
        tell: &mut dyn FnMut(Event),
    ) -> Result<Outcome> {
        let Some((lock, remainder)) = output.take(&task.interrupt, tell)? else {
            return Ok(Outcome::AlreadyFinished);
        };
        let Remainder {
            manifest, missing, ..
        } = remainder;
        let (left, total) = (parts::count(&missing), parts::count(&[output.instances()]));
        if let Some(warning) = lack_of_room(output.path, &manifest, left) {
            tell(Event::Warning(warning));
        }

        let (parts, threads) = (Parts::of(output.path), options.thread_count());
        let run_and_merge = || {
            let merger = match task.shard {
                Some(_) => None,
                None => Some(parts.merger(&manifest)?),
            };
            if let Some(engine) = engine {
                let done = total - left;
                tell(Event::Running(engine.place()));
                tell(Event::Started { done, total });
                let appetite = Appetite::of(engine, threads);
                let pool = Pool {
                    sweep: self,
                    engine,
                    parts: &parts,
                    manifest: &manifest,
                    merger: merger.as_ref(),
                    signals: &Signals::interrupted_by(Arc::clone(&task.interrupt)),
                    pacer: Mutex::new(Pacer::new(&appetite, self.cost(), task.batch, missing)),
                };
                pool.run(threads, &mut |more| tell(Event::Progress(done + more)))?;
            }
            let Some(merger) = merger else {
                return Ok(Outcome::ShardFinished);
            };
            merger.finish(lock, &task.interrupt)?;
            stored::warn_of_version(output.path, &manifest.identity, tell);
            Ok(Outcome::Merged)
        };
        run_and_merge().map_err(|error| output.leave_after(error))
    }

    /// A warning if the disk that would hold `out` is too small for a whole run.
    pub(crate) fn lack_of_room(&self, out: &Path, backend: Backend) -> Option<String> {
        lack_of_room(out, &self.manifest(backend), self.instances())
    }
}

pub(super) fn lack_of_room(out: &Path, manifest: &Manifest, left: u64) -> Option<String> {
    // The parts stay until the merged file is whole.
    let needed = (left + manifest.instances).saturating_mul(manifest.bytes_per_instance());
    let free = fs4::available_space(folder_of(out))
        .ok()
        .filter(|&free| free < needed)?;
    Some(format!(
        "the output will not fit on the disk: with its parts it needs {}, and {} are free",
        HumanBytes(needed),
        HumanBytes(free)
    ))
}

#[cfg(test)]
mod tests;
