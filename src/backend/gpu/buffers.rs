//! Puts a job's buffers and pipelines on the device, and reads buffers back.

use std::sync::mpsc;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindGroup, Buffer, BufferUsages, ComputePipeline, SubmissionIndex};

use super::device::{Gpu, lock};
use super::job::{Job, Resident};
use crate::backend::{Excess, Halt};

const WORD_BYTES: u64 = 4;
/// The distance between the [`DispatchClock`]s of one submission: an alignment that every device
/// accepts.
pub(super) const CLOCK_BYTES: usize = 256;
pub(super) const MOST_DISPATCHES: usize = 256;

/// `struct Clock` of `shaders/runtime.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct DispatchClock {
    pub start: u32,
    pub end: u32,
    pub slice: u32,
    pub steps: u32,
    pub instances: u32,
    pub zero: u32,
}

/// A buffer that kernels write, with the one through which the host reads it.
pub(super) struct Readable {
    on_device: Buffer,
    mapped: Buffer,
}

/// A job on the device.
pub(super) struct Loaded {
    /// The pipeline of each pass, with its number of workgroups.
    pub passes: Vec<(ComputePipeline, u32)>,
    pub bindings: BindGroup,
    pub clocks: Buffer,
    pub fed: Buffer,
    pub outputs: Readable,
    pub tallies: Readable,
    pub samples: Readable,
}

impl Readable {
    /// Copies the first `words` words, or all if `None`, to where [`Gpu::read`] can read them.
    pub fn copy(&self, encoder: &mut wgpu::CommandEncoder, words: Option<usize>) {
        let bytes = words.map_or(self.mapped.size(), |words| words as u64 * WORD_BYTES);
        encoder.copy_buffer_to_buffer(&self.on_device, 0, &self.mapped, 0, bytes);
    }
}

impl Gpu {
    /// Allocates the mailbox buffer that these jobs share.
    pub(super) fn mailbox(&self, jobs: &[Job]) -> Result<Buffer, Halt> {
        let words = jobs.iter().map(|job| job.words.mailbox).fold(0, usize::max);
        self.check_sizes(&[words], |needed, limit| Excess::Mailbox { needed, limit })?;
        self.checked(|| self.buffer(words, BufferUsages::STORAGE))
    }

    /// `excess` takes the bytes of the largest buffer, and their limit.
    fn check_sizes(&self, words: &[usize], excess: fn(usize, usize) -> Excess) -> Result<(), Halt> {
        let limit = self.device.limits().max_storage_buffer_binding_size as usize;
        let most = words.iter().copied().fold(0, usize::max);
        match most.saturating_mul(WORD_BYTES as usize) {
            needed if needed > limit => Err(Halt::TooLarge(excess(needed, limit))),
            _ => Ok(()),
        }
    }

    /// Puts `job` on the device, with buffers for slices of up to `slice` steps.
    pub(super) fn load(&self, job: &Job, mailbox: &Buffer, slice: usize) -> Result<Loaded, Halt> {
        let (words, instances) = (job.words, job.instances);
        let samples = words.channels * slice.div_ceil(job.every);
        let [state, outputs, tallies, samples] =
            [words.state, words.outputs, 1 + words.tallies, samples].map(|words| words * instances);
        let fed = words.fed * (slice + 1);
        let shared = [job.table.words().len(), job.inputs.len(), fed];
        let sizes = [&shared[..], &[state, outputs, tallies, samples]].concat();
        self.check_sizes(&sizes, |needed, limit| Excess::Buffer { needed, limit })?;
        let passes = self.passes(job)?;
        let table = self.upload(job.table)?;

        // Running out of memory here leaves the device usable, but in an upload it would not.
        let (clocks, [inputs, state, unused, fed], [outputs, tallies, samples]) =
            self.checked(|| {
                let storage =
                    |words| self.buffer(words, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
                let readable = |words| Readable {
                    on_device: storage(words),
                    mapped: self.buffer(words, BufferUsages::MAP_READ),
                };
                let clock_words = MOST_DISPATCHES * CLOCK_BYTES / WORD_BYTES as usize;
                (
                    self.buffer(clock_words, BufferUsages::UNIFORM),
                    [job.inputs.len(), state, 0, fed].map(storage),
                    [outputs, tallies, samples].map(readable),
                )
            })?;
        let bindings = self.checked(|| {
            self.queue
                .write_buffer(&inputs, 0, bytemuck::cast_slice(&job.inputs));
            let [outputs, tallies, samples] =
                [&outputs, &tallies, &samples].map(|one| &one.on_device);
            let mailbox = if words.mailbox > 0 { mailbox } else { &unused };
            self.bind(
                &clocks,
                [
                    &table, &inputs, &state, mailbox, outputs, tallies, &fed, samples,
                ],
            )
        })?;
        Ok(Loaded {
            passes,
            bindings,
            clocks,
            fed,
            outputs,
            tallies,
            samples,
        })
    }

    fn passes(&self, job: &Job) -> Result<Vec<(ComputePipeline, u32)>, Halt> {
        let mut passes = Vec::new();
        for pass in &job.passes {
            let workgroups = (job.instances * pass.per_instance).div_ceil(pass.per_workgroup);
            if workgroups > self.device.limits().max_compute_workgroups_per_dimension as usize {
                return Err(Halt::TooLarge(Excess::Other));
            }
            passes.push((
                self.pipeline(&job.source, pass.entry_point)?,
                workgroups as u32,
            ));
        }
        Ok(passes)
    }

    fn upload(&self, table: &Resident) -> Result<Buffer, Halt> {
        let mut uploaded = lock(&table.uploaded);
        if let Some((_, buffer)) = uploaded
            .as_ref()
            .filter(|(device, _)| *device == self.device)
        {
            return Ok(buffer.clone());
        }
        let buffer = self.checked(|| self.buffer(table.words().len(), BufferUsages::STORAGE))?;
        self.checked(|| {
            self.queue
                .write_buffer(&buffer, 0, bytemuck::cast_slice(table.words()))
        })?;
        self.count(|counts| counts.table_words += table.words().len());
        *uploaded = Some((self.device.clone(), buffer.clone()));
        Ok(buffer)
    }

    fn bind(&self, clocks: &Buffer, storage: [&Buffer; 8]) -> BindGroup {
        let clock = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: clocks,
            offset: 0,
            size: wgpu::BufferSize::new(size_of::<DispatchClock>().next_multiple_of(16) as u64),
        });
        let resources = [clock]
            .into_iter()
            .chain(storage.map(Buffer::as_entire_binding));
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<wgpu::BindGroupEntry> = (0..).zip(resources).map(entry).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.layout,
            entries: &entries,
        })
    }

    fn buffer(&self, words: usize, usage: BufferUsages) -> Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            // A binding cannot be empty.
            size: words.max(1) as u64 * WORD_BYTES,
            usage: usage | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        })
    }

    /// Waits for the submission `copied`, and reads the first `words` words, or all if `None`.
    pub(super) fn read<T: Pod>(
        &self,
        readable: &Readable,
        words: Option<usize>,
        copied: &Option<SubmissionIndex>,
    ) -> Result<Vec<T>, Halt> {
        let (buffer, (sender, mapped)) = (&readable.mapped, mpsc::channel());
        buffer.map_async(wgpu::MapMode::Read, .., move |outcome| {
            let _ = sender.send(outcome);
        });
        // Another thread's poll may be the one that runs the callback.
        let outcome = loop {
            self.wait_for(copied.clone())?;
            match mapped.recv_timeout(Duration::from_millis(1)) {
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                outcome => break outcome.map_err(|cause| self.failure(cause))?,
            }
        };
        outcome.map_err(|cause| self.failure(cause))?;
        let bytes = buffer
            .get_mapped_range(..)
            .map_err(|cause| self.failure(cause))?;
        let (all, _) = bytes.as_chunks::<{ WORD_BYTES as usize }>();
        let wanted = all.iter().take(words.unwrap_or(usize::MAX));
        let values = wanted.copied().map(bytemuck::cast).collect();
        drop(bytes);
        buffer.unmap();
        Ok(values)
    }
}
