//! Workers that turn ranges of instances into chunks, and the thread that stores them.

use std::panic::resume_unwind;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::queue::{WorkItem, WorkQueue};
use super::reuse::Reuse;
use super::timings::Timings;
use crate::backend::{Activity, Executor, Halt, Monitor, Watch, lock};
use crate::error::{Error, FileContext, GpuFault, Result, unless_interrupted};
use crate::experiment::Sweep;
use crate::experiment::diagnostics::Diagnostics;
use crate::simulation::{Results, Spool, Status, Storage};
use crate::store::Parts;
use crate::store::parts::{Chunk, DEVICE_SEPARATOR, Manifest, Merger, PartWriter, StoredNumbers};

/// Finished work is stored once it has waited this long. Early in a run the wait is shorter.
const LONGEST_WAIT: Duration = Duration::from_millis(800);
/// Workers wait for the disk once it is this many bytes behind them.
const MOST_UNSYNCED: u64 = 96 << 20;
/// Progress is reported at least this often.
pub const TICK: Duration = Duration::from_millis(50);

pub struct Workers<'a> {
    pub sweep: &'a Sweep,
    pub executor: &'a Executor,
    /// Where batches spool their traces, if the sizer has them do so.
    pub folder: &'a Path,
    pub manifest: &'a Manifest,
    /// Writes chunks straight into the result. `None` if the run is a shard, or stays in memory.
    pub merger: Option<&'a Merger<'a>>,
    pub monitor: &'a Monitor,
    pub reuse: Option<&'a Reuse>,
    pub queue: Mutex<WorkQueue<'a>>,
    pub diagnostics: &'a Diagnostics,
    pub timings: &'a Mutex<Timings>,
}

impl<'a> Workers<'a> {
    /// Runs all that the queue holds. Finished chunks go to `keep`, even if the run then fails.
    pub fn run(
        &self,
        threads: usize,
        keep: impl FnOnce(Receiver<Chunk>) -> Result<()>,
    ) -> Result<()> {
        let workers = self.queue().sizer.workers;
        // Analyses inside a batch spread over the same threads.
        let cores = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.max(workers))
            .build();
        let cores = cores
            .map_err(|cause| Error::failed(format!("cannot start {threads} threads: {cause}")))?;
        let (sender, receiver) = mpsc::sync_channel(self.backlog());
        let work = |sender: SyncSender<Chunk>| {
            self.work(&cores, &sender)
                .inspect_err(|_| self.monitor.abandon())
        };
        std::thread::scope(|scope| {
            let senders = vec![sender; workers].into_iter();
            let running: Vec<_> = senders
                .map(|sender| scope.spawn(move || work(sender)))
                .collect();
            let stored = keep(receiver);
            self.monitor.abandon();
            running
                .into_iter()
                .map(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
                .fold(stored, Result::and)
        })?;
        unless_interrupted(&self.monitor.interrupt)
    }

    /// How many chunks may wait to be stored. Those that are in the draft take no memory.
    fn backlog(&self) -> usize {
        let bytes = self.queue().sizer.largest * self.manifest.bytes_per_instance();
        self.merger
            .map_or(1, |_| (MOST_UNSYNCED / bytes).clamp(1, 1024) as usize)
    }

    fn queue(&self) -> MutexGuard<'_, WorkQueue<'a>> {
        lock(&self.queue)
    }

    fn timings(&self) -> MutexGuard<'_, Timings> {
        lock(self.timings)
    }

    fn work(&self, cores: &rayon::ThreadPool, sender: &SyncSender<Chunk>) -> Result<()> {
        while !self.monitor.is_stopped() {
            let Some(item) = self.queue().next(cores) else {
                break;
            };
            let (len, began, watch) = (item.count() as u64, Instant::now(), self.monitor.watch());
            let held = Some(&self.queue().sizer)
                .filter(|sizer| sizer.spools)
                .map(|sizer| sizer.fitting);
            let spool = held.map(|_| self.spool(item.count())).transpose()?;
            let compute = || Activity::during(|| self.compute(&item, spool, &watch));
            let (results, mut spent) = match self.sweep.spreads_over_cores(self.executor.backend())
            {
                true => cores.install(compute),
                false => compute(),
            };
            let results = match results {
                Ok(results) => results,
                Err(Halt::TooLarge(_)) if self.queue().shrink(&item) => continue,
                Err(Halt::Stopped) => break,
                Err(Halt::Lost(error)) => {
                    return Err(error.of_gpu(GpuFault::Lost { batch: Some(len) }));
                }
                Err(halt) => return Err(halt.into()),
            };
            if len > 0 {
                let took = began.elapsed();
                self.queue()
                    .sizer
                    .finished(len, took, watch.least_dispatch());
                self.timings().batches.push(len);
            }
            drop(watch);
            let pieces = item.pieces(held.unwrap_or(u64::MAX));
            let (handed, [.., waiting]) =
                Activity::during(|| self.hand_over(pieces, results, sender));
            spent[Activity::Waiting as usize] += waiting;
            self.timings().add_batch(began.elapsed(), spent);
            handed?;
        }
        Ok(())
    }

    /// Makes a spool for a batch's traces. Its file has no name, so even a kill leaves nothing.
    fn spool(&self, instances: usize) -> Result<Spool> {
        let file = tempfile::tempfile_in(self.folder).writing(self.folder)?;
        Ok(Spool::new(file, instances))
    }

    /// Makes a chunk of each piece of the item whose `results` these are.
    fn hand_over(
        &self,
        pieces: Vec<WorkItem>,
        mut results: Results,
        sender: &SyncSender<Chunk>,
    ) -> Result<()> {
        let mut positions = 0..0;
        for piece in pieces {
            positions = positions.end..positions.end + piece.count();
            let fields = results.take(positions.clone()).writing(self.folder)?;
            let mut chunk = self.chunk(piece, fields)?;
            if let Some(merger) = self.merger {
                merger.add(&mut chunk)?;
            }
            if Activity::Waiting.time(|| sender.send(chunk)).is_err() {
                self.monitor.abandon();
            }
            if self.monitor.is_stopped() {
                break;
            }
        }
        Ok(())
    }

    fn compute(
        &self,
        item: &WorkItem,
        spool: Option<Spool>,
        watch: &Watch,
    ) -> Result<Results, Halt> {
        if item.count() == 0 {
            let outputs = vec![(0, Storage::Exact); self.sweep.layout.outputs.len()];
            return Ok(Results::new(&outputs, 0, None));
        }
        let batch = self.sweep.space.scaled_batch(&item.indices(), None);
        let results = (self.sweep).evaluate_to_store(spool, self.executor, &batch, watch)?;
        let index = |position| item.due().nth(position).expect("it is in the batch");
        self.diagnostics.note(&results, index);
        Ok(results)
    }

    /// Puts what was computed of an item together with what is skipped or reused.
    fn chunk(&self, item: WorkItem, mut numbers: Vec<StoredNumbers>) -> Result<Chunk> {
        let instances = item.instances.clone();
        let len = (instances.end - instances.start) as usize;
        if item.count() < len {
            let mut fields = Vec::from_iter(numbers.into_iter().map(StoredNumbers::into_doubles));
            for (values, field) in fields.iter_mut().zip(&self.manifest.fields) {
                let width = field.width as usize;
                let is_status = field.name == Status::NAME;
                let skipped = if is_status {
                    Status::Skipped.code()
                } else {
                    f64::NAN
                };
                let computed = std::mem::replace(values, vec![skipped; len * width]);
                for (index, row) in item.due().zip(computed.chunks(width.max(1))) {
                    let start = (index - instances.start) as usize * width;
                    values[start..][..width].copy_from_slice(row);
                }
            }
            if let Some(reuse) = self.reuse {
                reuse.fill(instances.clone(), &mut fields)?;
            }
            numbers = fields.into_iter().map(StoredNumbers::Double).collect();
        }
        let fields = numbers.into_iter().zip(&self.manifest.fields);
        let variables = fields.map(|(numbers, field)| numbers.in_precision(field.precision));
        Ok(Chunk {
            instances,
            variables: variables.collect(),
            hash: None,
        })
    }

    /// Stores the chunks from `receiver` in `parts`, and reports progress, until the workers end.
    pub fn store(
        &self,
        parts: &Parts,
        receiver: Receiver<Chunk>,
        progress: &mut dyn FnMut(u64),
    ) -> Result<()> {
        let mut devices = vec![self.executor.device()];
        let reused = self.reuse.filter(|reuse| reuse.held > 0);
        devices.extend(reused.map(|reuse| reuse.devices.clone()));
        let mut writer = PartWriter::new(
            parts,
            self.manifest,
            self.merger,
            devices.join(DEVICE_SEPARATOR),
        );
        let (began, backlog) = (Instant::now(), self.backlog());
        let (mut since, mut done) = (began, 0);
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(chunk) => {
                    if writer.is_all_stored() {
                        since = Instant::now();
                    }
                    // All that came while the disk was busy goes into the next part.
                    for chunk in [chunk].into_iter().chain(receiver.try_iter().take(backlog)) {
                        done += chunk.instances.end - chunk.instances.start;
                        writer.add(chunk)?;
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return writer.store(),
            }
            progress(done + self.monitor.in_flight());
            let is_due = since.elapsed() >= LONGEST_WAIT.min(began.elapsed() / 4);
            if is_due || writer.has_plenty() || self.monitor.is_stopped() {
                writer.store()?;
            }
        }
    }
}
