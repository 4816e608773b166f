//! Workers that turn ranges of instances into chunks, and the thread that stores them.

use std::panic::resume_unwind;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::Sweep;
use super::dealer::{Dealer, Stretch};
use super::reuse::Reuse;
use crate::backend::{Engine, Halt, Signals};
use crate::error::{Error, FileContext, GpuFault, Result, unless_interrupted};
use crate::models::core::{Results, Spool, Status};
use crate::store::Parts;
use crate::store::parts::{Chunk, DEVICE_SEPARATOR, Keeper, Manifest, Merger, StoredNumbers};

/// Finished work is stored once it has waited this long. Early in a run the wait is shorter.
const LONGEST_WAIT: Duration = Duration::from_millis(800);
/// Progress is reported at least this often.
pub const TICK: Duration = Duration::from_millis(50);

pub struct Workers<'a> {
    pub sweep: &'a Sweep,
    pub engine: &'a Engine,
    /// Where batches spool their traces, if the pacer has them do so.
    pub folder: &'a Path,
    pub manifest: &'a Manifest,
    /// Writes chunks straight into the result. `None` if the run is a shard, or stays in memory.
    pub merger: Option<&'a Merger<'a>>,
    pub signals: &'a Signals,
    pub reuse: Option<&'a Reuse>,
    pub dealer: Mutex<Dealer<'a>>,
    /// Counts the instances that were neither skipped nor reused.
    pub computed: AtomicU64,
}

impl<'a> Workers<'a> {
    /// Runs all that the dealer holds. Finished chunks go to `keep`, even if the run then fails.
    pub fn run(
        &self,
        threads: usize,
        keep: impl FnOnce(Receiver<Chunk>) -> Result<()>,
    ) -> Result<()> {
        let workers = self.dealer().pacer.workers;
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
            let stored = keep(receiver);
            self.signals.abandon();
            running
                .into_iter()
                .map(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
                .fold(stored, Result::and)
        })?;
        unless_interrupted(&self.signals.interrupt)
    }

    fn dealer(&self) -> MutexGuard<'_, Dealer<'a>> {
        self.dealer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, cores: &rayon::ThreadPool, sender: &SyncSender<Chunk>) -> Result<()> {
        while !self.signals.is_stopped() {
            let Some(stretch) = self.dealer().next() else {
                break;
            };
            let held = self.dealer().pacer.held;
            let spool = held.map(|_| self.spool(stretch.due.len())).transpose()?;
            let results = match cores.install(|| self.compute(&stretch.due, spool)) {
                Ok(results) => results,
                Err(Halt::TooLarge(_)) if self.dealer().shrink(stretch.instances.clone()) => {
                    continue;
                }
                Err(Halt::Stopped) => break,
                Err(Halt::Lost(error)) => {
                    let batch = Some(stretch.due.len() as u64);
                    return Err(error.of_gpu(GpuFault::Lost { batch }));
                }
                Err(halt) => return Err(halt.into()),
            };
            self.hand_over(stretch.pieces(held.unwrap_or(u64::MAX)), results, sender)?;
        }
        Ok(())
    }

    /// Makes a spool for a batch's traces. Its file has no name, so even a kill leaves nothing.
    fn spool(&self, instances: usize) -> Result<Spool> {
        let file = tempfile::tempfile_in(self.folder).writing(self.folder)?;
        Ok(Spool::new(file, instances))
    }

    /// Makes a chunk of each piece of the stretch whose `results` these are.
    fn hand_over(
        &self,
        pieces: Vec<Stretch>,
        mut results: Results,
        sender: &SyncSender<Chunk>,
    ) -> Result<()> {
        let mut positions = 0..0;
        for piece in pieces {
            positions = positions.end..positions.end + piece.due.len();
            let mut fields = results.take(positions.clone()).writing(self.folder)?;
            fields.push(
                results.status[positions.clone()]
                    .iter()
                    .copied()
                    .map(Status::code)
                    .collect(),
            );
            let chunk = self.chunk(piece, fields)?;
            // The chunk is stored even if the result cannot take it.
            let merged = self.merger.map_or(Ok(()), |merger| merger.add(&chunk));
            if sender.send(chunk).is_err() {
                self.signals.abandon();
            }
            merged?;
            if self.signals.is_stopped() {
                break;
            }
        }
        Ok(())
    }

    fn compute(&self, instances: &[u64], spool: Option<Spool>) -> Result<Results, Halt> {
        if instances.is_empty() {
            return Ok(Results::new(vec![0; self.sweep.layout.outputs.len()], 0));
        }
        let (began, watch) = (Instant::now(), self.signals.watch());
        let batch = self.sweep.space.batch(instances.iter().copied());
        let results = self
            .sweep
            .evaluate_with(spool, self.engine, &batch, &watch)?;
        let (len, took) = (instances.len() as u64, began.elapsed());
        self.dealer()
            .pacer
            .finished(len, took, watch.least_dispatch());
        self.computed.fetch_add(len, Relaxed);
        Ok(results)
    }

    /// Puts what was computed of a stretch together with what is skipped or reused.
    fn chunk(&self, stretch: Stretch, mut fields: Vec<Vec<f64>>) -> Result<Chunk> {
        let Stretch { instances, due } = stretch;
        let len = (instances.end - instances.start) as usize;
        if due.len() < len {
            for (values, field) in fields.iter_mut().zip(&self.manifest.fields) {
                let width = field.width as usize;
                let is_status = field.name == Status::NAME;
                let skipped = if is_status {
                    Status::Skipped.code()
                } else {
                    f64::NAN
                };
                let computed = std::mem::replace(values, vec![skipped; len * width]);
                for (index, row) in due.iter().zip(computed.chunks(width.max(1))) {
                    let start = (index - instances.start) as usize * width;
                    values[start..][..width].copy_from_slice(row);
                }
            }
            if let Some(reuse) = self.reuse {
                reuse.fill(instances.clone(), &mut fields)?;
            }
        }
        let fields = fields.into_iter().zip(&self.manifest.fields);
        let variables = fields.map(|(values, field)| StoredNumbers::new(values, field.precision));
        Ok(Chunk {
            instances,
            variables: variables.collect(),
        })
    }

    /// Stores the chunks from `receiver` in `parts`, and reports progress, until the workers end.
    pub fn store(
        &self,
        parts: &Parts,
        receiver: Receiver<Chunk>,
        progress: &mut dyn FnMut(u64),
    ) -> Result<()> {
        let mut devices = vec![self.engine.device()];
        let reused = self.reuse.filter(|reuse| reuse.held > 0);
        devices.extend(reused.map(|reuse| reuse.devices.clone()));
        let mut keeper = Keeper::new(parts, self.manifest, devices.join(DEVICE_SEPARATOR));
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
