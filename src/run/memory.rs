//! Runs a sweep whose result stays in memory.

use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};

use indicatif::HumanBytes;

use super::batching::{BatchLimits, BatchSizer};
use super::execute::RunControls;
use super::launcher::{Attempt, Launcher};
use super::options::RunOptions;
use super::pool::{TICK, Workers};
use super::queue::WorkQueue;
use crate::backend::{Executor, Monitor};
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::experiment::{Sweep, failures};
use crate::store::InMemory;
use crate::store::parts::{Chunk, Field, Manifest, StoredNumbers};

/// The least work, in seconds, that repays the start of a thread.
const WORTH_A_THREAD: f64 = 5e-4;
/// A model's estimate of its time leaves out the storing of its results.
const SECONDS_PER_VALUE: f64 = 1e-8;

impl Sweep {
    /// Returns what [`Sweep::launch`] would write to a file, and gives the same warnings.
    pub(crate) fn run_in_memory(
        &self,
        options: &RunOptions,
        task: &RunControls,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<InMemory> {
        let mut launcher = Launcher::new(options, self.workload(), task.earlier_backend(), tell)?;
        self.check_during(options, &task.interrupt, tell, |tell| {
            self.gather_on(&mut launcher, options, &task.interrupt, tell)
        })
    }

    /// Runs the sweep into memory, and leaves the launcher's device open.
    pub(super) fn gather_on(
        &self,
        launcher: &mut Launcher,
        options: &RunOptions,
        interrupt: &Arc<AtomicBool>,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<InMemory> {
        let values: usize = self.layout.outputs.iter().map(|output| output.width).sum();
        let storing = self.instances() as f64 * values as f64 * SECONDS_PER_VALUE;
        let useful_threads = ((self.workload().core_seconds + storing) / WORTH_A_THREAD) as usize;
        // Analyses need the pool, since rayon's global threads would be missing after a fork.
        let is_brief = useful_threads < 2 && !self.spreads_over_cores();

        launcher.launch_again(tell, |mut attempt| {
            let monitor = Monitor::interrupted_by(Arc::clone(interrupt));
            let numbers = if is_brief {
                self.in_one_batch(attempt.executor, &monitor)?
            } else {
                let threads = options.thread_count().min(useful_threads.max(1));
                self.in_a_pool(&mut attempt, threads, &monitor)?
            };
            self.warn_of_incidents(&monitor, attempt.tell)?;
            Ok(self.labelled(numbers, attempt))
        })
    }

    fn in_one_batch(&self, executor: &Executor, monitor: &Monitor) -> Result<Vec<StoredNumbers>> {
        let batch = self.space.batch(0..self.instances());
        let mut results = self.evaluate(executor, &batch, &monitor.watch())?;
        self.note_incidents(&results, |position| position as u64);
        let fields = results.take(0..batch.len()).map_err(Error::failed)?;
        let pairs = fields.into_iter().zip(self.variables(executor.backend()));
        let numbers =
            pairs.map(|(numbers, (variable, _))| numbers.in_precision(variable.precision));
        Ok(numbers.collect())
    }

    fn in_a_pool(
        &self,
        attempt: &mut Attempt,
        threads: usize,
        monitor: &Monitor,
    ) -> Result<Vec<StoredNumbers>> {
        let (executor, total) = (attempt.executor, self.instances());
        let manifest = self.manifest(executor.backend());
        let mut numbers = allocate(&manifest)?;
        // Claiming that no disk space is free keeps batches from spooling their traces to a file.
        let (limits, all) = (BatchLimits::of(executor, threads, 0), 0..total);
        let sizer = BatchSizer::new(&limits, self.cost(), attempt.batch, total);
        let pool = Workers {
            sweep: self,
            executor,
            folder: &std::env::temp_dir(),
            manifest: &manifest,
            merger: None,
            monitor,
            reuse: None,
            queue: Mutex::new(WorkQueue::new(sizer, &self.space, None, vec![all])),
            timings: &Mutex::default(),
        };
        (attempt.tell)(RunEvent::Started { done: 0, total });
        pool.run(threads, |chunks| {
            let progress = |done| (attempt.tell)(RunEvent::Progress(done + monitor.in_flight()));
            fill(&mut numbers, &manifest.fields, chunks, progress);
            Ok(())
        })?;
        Ok(numbers)
    }

    /// Makes a labelled result of `numbers`, and warns of any failed instances.
    fn labelled(
        &self,
        numbers: Vec<StoredNumbers>,
        Attempt { executor, tell, .. }: Attempt,
    ) -> InMemory {
        if let [.., StoredNumbers::Byte(statuses)] = &numbers[..] {
            for (cause, count) in failures::failures_among(statuses) {
                tell(RunEvent::Warning(failures::failure_warning(&cause, count)));
            }
        }
        let mut schema = self.schema(executor.backend());
        let device = ("device".to_owned(), executor.device().into());
        schema.attributes.push(device);
        InMemory::new(&schema, numbers)
    }
}

fn allocate(manifest: &Manifest) -> Result<Vec<StoredNumbers>> {
    let zeros = |field: &Field| {
        let len = manifest.instances.checked_mul(field.width)?;
        StoredNumbers::zeros(len.try_into().ok()?, field.precision)
    };
    let all: Option<_> = manifest.fields.iter().map(zeros).collect();
    all.ok_or_else(|| {
        let size = HumanBytes(
            manifest
                .bytes_per_instance()
                .saturating_mul(manifest.instances),
        );
        let problem = format!("the result takes {size}, which does not fit in memory");
        Error::failed(problem).with_hint("Run it into a file, by naming an output.")
    })
}

/// Copies each chunk to its place in `numbers`. `progress` is told how many instances are done.
fn fill(
    numbers: &mut [StoredNumbers],
    fields: &[Field],
    chunks: Receiver<Chunk>,
    mut progress: impl FnMut(u64),
) {
    let mut done = 0;
    loop {
        match chunks.recv_timeout(TICK) {
            Ok(chunk) => {
                for ((all, part), field) in numbers.iter_mut().zip(&chunk.variables).zip(fields) {
                    all.overwrite((chunk.instances.start * field.width) as usize, part);
                }
                done += chunk.instances.end - chunk.instances.start;
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        progress(done);
    }
}
