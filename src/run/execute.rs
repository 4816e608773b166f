//! Runs a sweep: makes the missing parts, then merges them.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use super::batching::{BatchLimits, BatchSizer, Cost};
use super::checks::check_during;
use super::choice::{EarlierBackend, Workload};
use super::launcher::Launcher;
use super::options::RunOptions;
use super::output::{PlannedOutput, Remainder};
use super::pool::Workers;
use super::queue::WorkQueue;
use super::reuse::Reuse;
use super::timings::Timings;
use super::{Attempt, stored};
use crate::backend::gpu::Opening;
use crate::backend::{self, Backend, Executor, Monitor};
use crate::config::{is_same_file, output_is_input};
use crate::error::Result;
use crate::event::{RunEvent, RunOutcome};
use crate::experiment::diagnostics::Diagnostics;
use crate::experiment::provenance::backend_in;
use crate::experiment::{Sweep, provenance};
use crate::store::Parts;
use crate::store::parts::{self, Shard};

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
    /// Refuses to replace the result that the slice was looked up in.
    pub(crate) fn check_output(&self, out: &Path) -> Result<()> {
        if self
            .from
            .as_ref()
            .is_some_and(|from| is_same_file(from, out))
        {
            return Err(output_is_input(out));
        }
        Ok(())
    }

    /// The backend of the result that this run follows up.
    pub(crate) fn earlier_backend(&self) -> Option<EarlierBackend> {
        let earlier = self.reuse.as_ref().or(self.from.as_ref())?;
        Some(EarlierBackend {
            backend: backend_in(&stored::identity_of(earlier)?)?,
            source: "the earlier result",
        })
    }
}

/// One run of a sweep, through all its attempts.
pub struct Run<'a> {
    pub(super) sweep: &'a Sweep,
    pub(super) options: &'a RunOptions,
    pub(super) controls: &'a RunControls,
    pub(super) diagnostics: Diagnostics,
}

impl<'a> Run<'a> {
    pub fn new(sweep: &'a Sweep, options: &'a RunOptions, controls: &'a RunControls) -> Self {
        Self {
            sweep,
            options,
            controls,
            diagnostics: Diagnostics::default(),
        }
    }

    pub fn to_file(&self, out: &Path, tell: &mut dyn FnMut(RunEvent)) -> Result<RunOutcome> {
        let Self {
            sweep,
            options,
            controls,
            ..
        } = *self;
        controls.check_output(out)?;
        let earlier_backend =
            backend_at(sweep, out, options.force).or_else(|| controls.earlier_backend());
        let opening = controls
            .opening
            .clone()
            .unwrap_or_else(|| options.opening());
        let mut launcher =
            Launcher::with(opening, options, Workload::of(sweep), earlier_backend, tell)?;
        let output = self.output(out, launcher.backend());
        // If a GPU has computed every instance already, the merge needs no GPU.
        if output.backend == Backend::Gpu && controls.reuse.is_none() && output.is_computed()? {
            return self.complete(output, None, tell);
        }
        let mut run = |tell: &mut dyn FnMut(RunEvent)| {
            let is_tied_to_gpu = || output.has_parts();
            launcher.launch_resumable(tell, is_tied_to_gpu, |attempt| self.attempt(out, attempt))
        };
        // One task of a cluster's job is enough to check the step.
        match controls.shard.is_none_or(|shard| shard.index == 0) {
            true => check_during(self, tell, run),
            false => run(tell),
        }
    }

    /// Makes one attempt at the run, on an executor that is already open.
    pub fn attempt(
        &self,
        out: &Path,
        Attempt {
            executor,
            batch,
            tell,
        }: Attempt,
    ) -> Result<RunOutcome> {
        let output = self.output(out, executor.backend());
        self.complete(
            output,
            Some((executor, batch.or(self.controls.batch))),
            tell,
        )
    }

    pub(super) fn monitor(&self) -> Monitor {
        Monitor::interrupted_by(Arc::clone(&self.controls.interrupt))
    }

    fn output(&self, path: &'a Path, backend: Backend) -> PlannedOutput<'a> {
        PlannedOutput {
            sweep: self.sweep,
            backend,
            path,
            shard: self.controls.shard,
            force: self.options.force,
            replaceable_result: None,
        }
    }

    /// Computes the missing instances, in batches up to a size, and merges the parts. Without an
    /// executor, it only merges.
    fn complete(
        &self,
        mut output: PlannedOutput,
        executor: Option<(&Executor, Option<u64>)>,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<RunOutcome> {
        let Self {
            sweep,
            options,
            controls,
            ..
        } = *self;
        let reuse = output.reuse(controls.reuse.as_deref())?;
        let Some((lock, remainder)) = output.take(&controls.interrupt, tell)? else {
            return Ok(RunOutcome::AlreadyFinished);
        };
        if let Some(warning) = remainder.lack_of_room(output.path, controls.shard.is_some()) {
            tell(RunEvent::Warning(warning));
        }
        let Remainder {
            manifest, missing, ..
        } = remainder;
        let (left, total) = (parts::count(&missing), parts::count(&[output.instances()]));

        let (parts, threads) = (Parts::of(output.path), options.thread_count());
        let run_and_merge = || {
            let mut merger = match controls.shard {
                Some(_) => None,
                None => Some(parts.merger(&manifest, &lock)?),
            };
            if let Some(merger) = &mut merger {
                merger.syncs_last = controls.syncs_last;
            }
            if let Some((executor, batch)) = executor {
                let done = total - left;
                if let Some(reuse) = &reuse {
                    self.announce(reuse, executor, tell);
                }
                tell(RunEvent::Started { done, total });
                let free = fs4::available_space(parts.folder()).unwrap_or(0);
                let limits = BatchLimits::of(executor, threads, free);
                let sizer = BatchSizer::new(&limits, Cost::of(sweep), batch, left);
                let timings = || backend::lock(&controls.timings);
                let earlier = timings().batches.len();
                let pool = Workers {
                    sweep,
                    executor,
                    folder: parts.folder(),
                    manifest: &manifest,
                    merger: merger.as_ref(),
                    monitor: &self.monitor(),
                    diagnostics: &self.diagnostics,
                    reuse: reuse.as_ref(),
                    queue: Mutex::new(WorkQueue::new(sizer, &sweep.space, reuse.as_ref(), missing)),
                    timings: &controls.timings,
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
                self.diagnostics.report(sweep, &self.monitor(), tell)?;
            }
            // Closes the reused result, which may be the file that is about to be replaced.
            drop(reuse);
            let Some(merger) = merger else {
                return Ok(RunOutcome::ShardFinished);
            };
            merger.finish(lock, &controls.interrupt)?;
            stored::warn_of_version(output.path, &manifest.identity, tell);
            Ok(RunOutcome::Merged)
        };
        run_and_merge().map_err(|error| output.leave_after(error))
    }

    fn announce(&self, reuse: &Reuse, executor: &Executor, tell: &mut dyn FnMut(RunEvent)) {
        tell(reuse.announcement(self.sweep));
        if reuse.held > 0 && reuse.devices != executor.device() {
            tell(RunEvent::Warning(format!(
                "the reused instances are from {}, whose last digits may differ from this device's",
                reuse.devices
            )));
        }
    }
}

/// The backend on which a sweep was begun or finished at `out`.
pub fn backend_at(sweep: &Sweep, out: &Path, force: bool) -> Option<EarlierBackend> {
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
        let backend = provenance::backend_of(sweep, &found?)?;
        Some(EarlierBackend { backend, source })
    })
}

#[cfg(test)]
mod tests;
