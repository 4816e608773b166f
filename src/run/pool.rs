//! Workers that turn ranges of instances into chunks, and the thread that stores them.

use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::Sweep;
use super::pacing::Pacer;
use crate::backend::{Engine, Halt, Signals, Watch};
use crate::error::{Error, GpuFault, Result};
use crate::store::Parts;
use crate::store::parts::{Chunk, Keeper, Manifest, Merger, Numbers};

/// Finished work is stored once it has waited this long. At first it waits less.
const LONGEST_WAIT: Duration = Duration::from_millis(800);
const TICK: Duration = Duration::from_millis(50);

pub struct Pool<'a> {
    pub sweep: &'a Sweep,
    pub engine: &'a Engine,
    pub parts: &'a Parts,
    pub manifest: &'a Manifest,
    /// Unless the run is a shard.
    pub merger: Option<&'a Merger<'a>>,
    pub signals: &'a Signals,
    pub pacer: Mutex<Pacer>,
}

impl Pool<'_> {
    /// Runs all that the pacer holds. Whatever finishes is stored, also when the run then fails.
    pub fn run(&self, threads: usize, progress: &mut dyn FnMut(u64)) -> Result<()> {
        let workers = self.pacer().workers;
        // Analyses inside a batch spread over the same threads.
        let cores = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.max(workers))
            .build();
        let cores = cores
            .map_err(|cause| Error::failed(format!("cannot start {threads} threads: {cause}")))?;
        let (sender, receiver) = mpsc::sync_channel(1);
        let work = |sender: SyncSender<Chunk>| {
            self.work(&cores, &sender)
                .inspect_err(|_| self.signals.abandon())
        };
        std::thread::scope(|scope| {
            let senders = vec![sender; workers].into_iter();
            let running: Vec<_> = senders
                .map(|sender| scope.spawn(move || work(sender)))
                .collect();
            let stored = self.store(receiver, progress);
            self.signals.abandon();
            running
                .into_iter()
                .map(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
                .fold(stored, Result::and)
        })?;
        if self.signals.interrupt.load(Relaxed) {
            Err(Error::interrupted())
        } else {
            Ok(())
        }
    }

    fn pacer(&self) -> MutexGuard<'_, Pacer> {
        self.pacer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, cores: &rayon::ThreadPool, sender: &SyncSender<Chunk>) -> Result<()> {
        while !self.signals.is_stopped() {
            let Some(instances) = self.pacer().next() else {
                break;
            };
            let (began, watch) = (Instant::now(), self.signals.watch());
            let len = instances.end - instances.start;
            let chunk = match cores.install(|| self.compute(instances.clone(), &watch)) {
                Ok(chunk) => chunk,
                Err(Halt::TooLarge) if self.pacer().shrink(instances.clone()) => continue,
                Err(Halt::Stopped) => break,
                Err(Halt::Lost(error)) => {
                    return Err(error.of_gpu(GpuFault::Lost { batch: Some(len) }));
                }
                Err(halt) => return Err(halt.into()),
            };
            self.pacer()
                .finished(len, began.elapsed(), watch.least_dispatch());
            drop(watch);
            // The chunk is stored even if the result cannot take it.
            let merged = self.merger.map_or(Ok(()), |merger| merger.add(&chunk));
            if sender.send(chunk).is_err() {
                break;
            }
            merged?;
        }
        Ok(())
    }

    fn compute(&self, instances: Range<u64>, watch: &Watch) -> Result<Chunk, Halt> {
        let batch = self.sweep.space.batch(instances.clone());
        let results = self.sweep.evaluate(self.engine, &batch, watch)?;
        let outputs = results
            .values
            .into_iter()
            .zip(&self.manifest.fields)
            .map(|(values, field)| Numbers::new(values, field.precision));
        let status = Numbers::Byte(results.status.iter().map(|&status| status as u8).collect());
        Ok(Chunk {
            instances,
            variables: outputs.chain([status]).collect(),
        })
    }

    fn store(&self, receiver: Receiver<Chunk>, progress: &mut dyn FnMut(u64)) -> Result<()> {
        let mut keeper = Keeper::new(self.parts, self.manifest, self.engine.device());
        let began = Instant::now();
        let (mut since, mut done) = (began, 0);
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(chunk) => {
                    if keeper.is_all_stored() {
                        since = Instant::now();
                    }
                    done += chunk.instances.end - chunk.instances.start;
                    keeper.add(chunk)?;
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return keeper.store(),
            }
            progress(done + self.signals.in_flight());
            let is_due = since.elapsed() >= LONGEST_WAIT.min(began.elapsed() / 8);
            if is_due || self.signals.is_stopped() {
                keeper.store()?;
            }
        }
    }
}
