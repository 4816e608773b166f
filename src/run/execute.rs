//! Runs a sweep: makes the missing parts, then merges them.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use indicatif::HumanBytes;

use super::Sweep;
use super::claim::{Claim, Event, how_to_go_on};
use super::pacing::{Appetite, Pacer};
use super::pool::Pool;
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    AlreadyFinished,
    ShardFinished,
    Merged,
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
        let manifest = self.manifest(engine.backend());
        let claim = Claim {
            sweep: self,
            backend: engine.backend(),
            out,
            shard: task.shard,
            force: options.force,
        };
        let Some((_lock, missing)) = claim.take(&task.interrupt, tell)? else {
            return Ok(Outcome::AlreadyFinished);
        };
        let (left, total) = (parts::count(&missing), parts::count(&[claim.instances()]));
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
            match merger {
                Some(merger) => merger.finish(&task.interrupt).map(|()| Outcome::Merged),
                None => Ok(Outcome::ShardFinished),
            }
        };
        run_and_merge().map_err(|error| how_to_go_on(error, &parts))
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
