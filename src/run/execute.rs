//! Runs a sweep: makes the missing parts, then merges them.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use indicatif::HumanCount;

use super::batching::{BatchLimits, BatchSizer};
use super::choice::{EarlierBackend, Workload};
use super::launcher::Launcher;
use super::options::RunOptions;
use super::output::{self, PlannedOutput, Remainder};
use super::pool::Workers;
use super::queue::WorkQueue;
use super::reuse::Reuse;
use super::stored;
use super::timings::Timings;
use crate::backend::gpu::Opening;
use crate::backend::{self, Backend, Executor, Monitor};
use crate::config::is_same_file;
use crate::display;
use crate::error::{Error, Result};
use crate::event::{RunEvent, RunOutcome};
use crate::experiment::Sweep;
use crate::experiment::provenance::backend_in;
use crate::store::parts::{self, Shard};
use crate::store::{Parts, ResultFile};

/// The controls of a run that the public [`RunOptions`] does not offer.
#[derive(Clone, Default)]
pub struct RunControls {
    pub shard: Option<Shard>,
    /// The most instances in one batch.
    pub batch: Option<u64>,
    /// The result in which `--at` looked up the sweep's slice.
    pub from: Option<PathBuf>,
    /// An earlier result whose instances need not run again.
    pub reuse: Option<PathBuf>,
    /// Set from outside to stop the run.
    pub interrupt: Arc<AtomicBool>,
    /// The GPUs of the run's options, if they began to open while the sweep was set up.
    pub opening: Option<Arc<Opening>>,
    /// Whether the run waits for the disk only after [`RunEvent::Computed`].
    pub syncs_last: bool,
    /// The run adds its times to this.
    pub timings: Arc<Mutex<Timings>>,
}

impl RunControls {
    /// The backend of the result that this run follows up.
    pub(crate) fn earlier_backend(&self) -> Option<EarlierBackend> {
        let earlier = self.reuse.as_ref().or(self.from.as_ref())?;
        Some(EarlierBackend {
            backend: backend_in(&stored::identity_of(earlier)?)?,
            source: "the earlier result",
        })
    }
}

impl Sweep {
    /// Runs the sweep into the file `out`, and opens that.
    ///
    /// Like the command, it goes on from an interrupted run and leaves a finished one alone, and
    /// [`Backend::Auto`] moves to the processor if the GPU fails to start.
    pub fn run(&self, out: impl AsRef<Path>, options: &RunOptions) -> Result<ResultFile> {
        self.launch(out.as_ref(), options, &RunControls::default(), &mut drop)?;
        ResultFile::open(out)
    }

    /// As [`Sweep::run`], with further controls, and with each event passed to `tell`.
    pub(crate) fn launch(
        &self,
        out: &Path,
        options: &RunOptions,
        task: &RunControls,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<RunOutcome> {
        if task
            .from
            .as_ref()
            .is_some_and(|from| is_same_file(from, out))
        {
            let problem = format!("{} is an input; choose another name with -o", out.display());
            return Err(Error::input(problem));
        }
        let earlier_backend = self
            .earlier_backend(out, options.force)
            .or_else(|| task.earlier_backend());
        let opening = task.opening.clone().unwrap_or_else(|| options.opening());
        let mut launcher =
            Launcher::with(opening, options, self.workload(), earlier_backend, tell)?;
        let output = self.output(out, launcher.backend(), options, task);
        // If a GPU has computed every instance already, the merge needs no GPU.
        if output.backend == Backend::Gpu && task.reuse.is_none() && output.is_computed()? {
            return self.complete(output, None, options, task, tell);
        }
        let mut run = |tell: &mut dyn FnMut(RunEvent)| {
            let is_tied_to_gpu = || output.has_parts();
            launcher.launch_resumable(tell, is_tied_to_gpu, |attempt| {
                let task = RunControls {
                    batch: attempt.batch.or(task.batch),
                    ..task.clone()
                };
                self.execute(out, attempt.executor, options, task, attempt.tell)
            })
        };
        // One task of a cluster's job is enough to check the step.
        match task.shard.is_none_or(|shard| shard.index == 0) {
            true => self.check_during(options, &task.interrupt, tell, run),
            false => run(tell),
        }
    }

    /// Makes one attempt at the run, on an engine that is already open.
    pub(crate) fn execute(
        &self,
        out: &Path,
        executor: &Executor,
        options: &RunOptions,
        task: RunControls,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<RunOutcome> {
        let output = self.output(out, executor.backend(), options, &task);
        self.complete(output, Some(executor), options, &task, tell)
    }

    /// The workload of the whole sweep, so that a slice gets the same backend and the same numbers.
    pub(crate) fn workload(&self) -> Workload {
        let (instances, each) = (self.space.whole_len(), self.simulation.cost());
        Workload {
            core_seconds: instances as f64 * each.cpu_seconds,
            lanes: Some(instances * each.lanes as u64),
        }
    }

    /// The backend on which this sweep was begun or finished at `out`.
    pub(crate) fn earlier_backend(&self, out: &Path, force: bool) -> Option<EarlierBackend> {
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
            Some(EarlierBackend { backend, source })
        })
    }

    fn output<'a>(
        &'a self,
        path: &'a Path,
        backend: Backend,
        options: &RunOptions,
        task: &RunControls,
    ) -> PlannedOutput<'a> {
        PlannedOutput {
            sweep: self,
            backend,
            path,
            shard: task.shard,
            force: options.force,
            replaceable_result: None,
        }
    }

    /// Computes the missing instances and merges the parts. Without an engine, it only merges.
    fn complete(
        &self,
        mut output: PlannedOutput,
        executor: Option<&Executor>,
        options: &RunOptions,
        task: &RunControls,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<RunOutcome> {
        let open = |earlier: &PathBuf| Reuse::open(self, output.backend, earlier);
        let reuse = task.reuse.as_ref().map(open).transpose()?;
        let covered = reuse.as_ref().filter(|reuse| reuse.is_covered);
        output.replaceable_result = covered.map(|reuse| reuse.identity.clone());
        let Some((lock, remainder)) = output.take(&task.interrupt, tell)? else {
            return Ok(RunOutcome::AlreadyFinished);
        };
        if let Some(warning) = remainder.lack_of_room(output.path, task.shard.is_some()) {
            tell(RunEvent::Warning(warning));
        }
        let Remainder {
            manifest, missing, ..
        } = remainder;
        let (left, total) = (parts::count(&missing), parts::count(&[output.instances()]));

        let (parts, threads) = (Parts::of(output.path), options.thread_count());
        let run_and_merge = || {
            let mut merger = match task.shard {
                Some(_) => None,
                None => Some(parts.merger(&manifest, &lock)?),
            };
            if let Some(merger) = &mut merger {
                merger.syncs_last = task.syncs_last;
            }
            if let Some(executor) = executor {
                let done = total - left;
                if let Some(reuse) = &reuse {
                    self.announce(reuse, executor, tell);
                }
                tell(RunEvent::Started { done, total });
                let free = fs4::available_space(parts.folder()).unwrap_or(0);
                let limits = BatchLimits::of(executor, threads, free);
                let sizer = BatchSizer::new(&limits, self.cost(), task.batch, left);
                let timings = || backend::lock(&task.timings);
                let earlier = timings().batches.len();
                let pool = Workers {
                    sweep: self,
                    executor,
                    folder: parts.folder(),
                    manifest: &manifest,
                    merger: merger.as_ref(),
                    monitor: &Monitor::interrupted_by(Arc::clone(&task.interrupt)),
                    reuse: reuse.as_ref(),
                    queue: Mutex::new(WorkQueue::new(sizer, &self.space, reuse.as_ref(), missing)),
                    timings: &task.timings,
                };
                let mut progress = |more| tell(RunEvent::Progress(done + more));
                let ran = pool.run(threads, |chunks| pool.store(&parts, chunks, &mut progress));
                timings().add_executor(executor, threads);
                let instances = timings().batches[earlier..].iter().sum();
                tell(RunEvent::Computed {
                    instances,
                    place: executor.place(),
                });
                ran?;
                self.warn_of_incidents(
                    &Monitor::interrupted_by(Arc::clone(&task.interrupt)),
                    tell,
                )?;
            }
            // Closes the reused result, which may be the file that is about to be replaced.
            drop(reuse);
            let Some(merger) = merger else {
                return Ok(RunOutcome::ShardFinished);
            };
            merger.finish(lock, &task.interrupt)?;
            stored::warn_of_version(output.path, &manifest.identity, tell);
            Ok(RunOutcome::Merged)
        };
        run_and_merge().map_err(|error| output.leave_after(error))
    }

    fn announce(&self, reuse: &Reuse, executor: &Executor, tell: &mut dyn FnMut(RunEvent)) {
        let all = display::counted(self.instances(), "instance");
        tell(match reuse.held {
            0 => RunEvent::Warning(format!("the result to reuse holds none of the {all}")),
            held => RunEvent::Note(format!("reusing {} of {all}", HumanCount(held))),
        });
        if reuse.held > 0 && reuse.devices != executor.device() {
            tell(RunEvent::Warning(format!(
                "the reused instances are from {}, whose last digits may differ from this device's",
                reuse.devices
            )));
        }
    }

    /// A warning if the disk that would hold `out` is too small for a whole run.
    pub(crate) fn lack_of_room(&self, out: &Path, backend: Backend) -> Option<String> {
        output::lack_of_room(out, &self.manifest(backend), self.instances())
    }
}

#[cfg(test)]
mod tests;
