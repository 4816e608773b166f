//! Runs a sweep: makes the missing parts, then merges them.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use indicatif::HumanBytes;

use super::Sweep;
use super::event::{Event, Outcome};
use super::output::{PlannedOutput, Remainder};
use super::pacing::{Appetite, Pacer};
use super::pool::Pool;
use super::stored;
use crate::backend::{Backend, Engine, Signals};
use crate::error::Result;
use crate::store::parts::{self, Manifest, Shard};
use crate::store::{Parts, ResultFile, folder_of};

/// How to run a sweep. Start from `RunOptions::default()` and set what you need.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// What does the work.
    pub backend: Backend,
    /// A GPU adapter, by its number or by a part of its name.
    pub device: Option<String>,
    /// The host threads to use, or `None` for all cores.
    pub threads: Option<NonZeroUsize>,
    /// Whether to replace whatever is at the output's path.
    pub force: bool,
}

impl RunOptions {
    pub(crate) fn open_engine(&self) -> Result<Engine> {
        Engine::open(self.backend, self.device.as_deref())
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get)
    }
}

/// What only the command line can ask for.
#[derive(Default)]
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
    /// Like the command, it goes on from an interrupted run and leaves a finished one alone.
    pub fn run(&self, out: impl AsRef<Path>, options: &RunOptions) -> Result<ResultFile> {
        self.execute(
            out.as_ref(),
            &options.open_engine()?,
            options,
            Task::default(),
            &mut drop,
        )?;
        ResultFile::open(out)
    }

    pub(crate) fn execute(
        &self,
        out: &Path,
        engine: &Engine,
        options: &RunOptions,
        task: Task,
        tell: &mut dyn FnMut(Event),
    ) -> Result<Outcome> {
        let output = PlannedOutput {
            sweep: self,
            backend: engine.backend(),
            path: out,
            shard: task.shard,
            force: options.force,
        };
        let Some((lock, remainder)) = output.take(&task.interrupt, tell)? else {
            return Ok(Outcome::AlreadyFinished);
        };
        let Remainder {
            manifest, missing, ..
        } = remainder;
        let (left, total) = (parts::count(&missing), parts::count(&[output.instances()]));
        if let Some(warning) = lack_of_room(out, &manifest, left) {
            tell(Event::Warning(warning));
        }

        let done = total - left;
        tell(Event::Started { done, total });
        let (parts, threads) = (Parts::of(out), options.thread_count());
        let run_and_merge = || {
            let merger = match task.shard {
                Some(_) => None,
                None => Some(parts.merger(&manifest)?),
            };
            let pool = Pool {
                sweep: self,
                engine,
                parts: &parts,
                manifest: &manifest,
                merger: merger.as_ref(),
                signals: &Signals::interrupted_by(Arc::clone(&task.interrupt)),
                pacer: Mutex::new(Pacer::new(
                    &Appetite::of(engine, threads),
                    self.cost(),
                    task.batch,
                    missing,
                )),
            };
            pool.run(threads, &mut |more| tell(Event::Progress(done + more)))?;
            let Some(merger) = merger else {
                return Ok(Outcome::ShardFinished);
            };
            merger.finish(lock, &task.interrupt)?;
            stored::warn_of_version(out, &manifest.identity, tell);
            Ok(Outcome::Merged)
        };
        run_and_merge().map_err(|error| stored::how_to_go_on(error, &parts))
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
