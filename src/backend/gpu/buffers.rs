//! Puts a job's buffers and pipelines on the device, and reads buffers back.

use std::sync::mpsc;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindGroup, Buffer, BufferUsages, ComputePipeline};

use super::device::Device;
use super::job::{Job, Resident};
use super::queue::IN_FLIGHT;
use crate::backend::{Excess, Halt, lock};

const STORAGE: BufferUsages = BufferUsages::STORAGE
    .union(BufferUsages::COPY_SRC)
    .union(BufferUsages::COPY_DST);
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

/// What a buffer is for. One that has served a job serves the next in the same role.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Clocks,
    Inputs,
    State,
    Mailbox,
    NoMailbox,
    Outputs,
    Counters,
    Fed,
    Samples,
    /// The copies that the host writes or reads.
    InputsWritten,
    OutputsRead,
    CountersRead,
    SamplesRead,
}

/// The start of a buffer, which may be longer.
#[derive(Clone)]
pub(super) struct Region {
    role: Role,
    pub buffer: Buffer,
    words: usize,
}

/// A job on the device.
pub(super) struct Loaded {
    /// The pipeline of each pass, with its number of workgroups.
    pub passes: Vec<(ComputePipeline, u32)>,
    pub bindings: BindGroup,
    pub clocks: Region,
    /// The buffer that kernels read, and the copy that the host writes.
    inputs: [Region; 2],
    state: Region,
    no_mailbox: Region,
    pub fed: Region,
    /// Each of these has the buffer that kernels write, and then its copy for the host. The samples
    /// have a copy for each submission in flight.
    pub outputs: [Region; 2],
    pub counters: [Region; 2],
    pub samples: [Region; 1 + IN_FLIGHT],
}

impl Region {
    /// A binding cannot be empty.
    fn bytes(&self) -> u64 {
        self.words.max(1) as u64 * WORD_BYTES
    }

    /// Zeroes all but the first `kept` words.
    pub fn clear(&self, kept: usize, encoder: &mut wgpu::CommandEncoder) {
        let start = kept as u64 * WORD_BYTES;
        encoder.clear_buffer(&self.buffer, start, Some(self.bytes() - start));
    }

    /// Copies the first `words` words, or all if `None`.
    pub fn copy_to(&self, copy: &Self, words: Option<usize>, encoder: &mut wgpu::CommandEncoder) {
        let bytes = words.map_or(self.bytes(), |words| words as u64 * WORD_BYTES);
        encoder.copy_buffer_to_buffer(&self.buffer, 0, &copy.buffer, 0, bytes);
    }

    fn binding(&self, bytes: u64) -> wgpu::BindingResource<'_> {
        wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &self.buffer,
            offset: 0,
            size: wgpu::BufferSize::new(bytes),
        })
    }
}

impl Loaded {
    /// Brings in the inputs, and zeroes what a shader expects to start as zeros, but the mailbox.
    pub fn begin(&self, encoder: &mut wgpu::CommandEncoder) {
        self.inputs[1].copy_to(&self.inputs[0], None, encoder);
        for region in [&self.state, &self.outputs[0], &self.counters[0]] {
            region.clear(0, encoder);
        }
    }

    pub fn into_regions(self) -> impl Iterator<Item = Region> {
        let single = [self.clocks, self.state, self.no_mailbox, self.fed];
        let pairs = [self.inputs, self.outputs, self.counters]
            .into_iter()
            .flatten();
        pairs.chain(single).chain(self.samples)
    }
}

impl Device {
    /// The mailbox that these jobs share.
    pub(super) fn mailbox(&self, jobs: &[Job]) -> Result<Region, Halt> {
        let words = jobs.iter().map(|job| job.words.mailbox).fold(0, usize::max);
        self.check_size(words, |needed, limit| Excess::Mailbox { needed, limit })?;
        self.region(Role::Mailbox, words)
    }

    /// Refuses a buffer of too many `words`. `excess` takes its bytes, and their limit.
    fn check_size(&self, words: usize, excess: fn(usize, usize) -> Excess) -> Result<(), Halt> {
        let [needed, limit] =
            [words, self.largest_buffer()].map(|words| words.saturating_mul(WORD_BYTES as usize));
        match needed > limit {
            true => Err(Halt::TooLarge(excess(needed, limit))),
            false => Ok(()),
        }
    }

    /// Puts `job` on the device, with buffers for slices of up to `slice` steps.
    pub(super) fn load(&self, job: &Job, mailbox: &Region, slice: usize) -> Result<Loaded, Halt> {
        let (words, instances) = (job.words, job.instances);
        let samples = words.channels * slice.div_ceil(job.every);
        let [state, outputs, counters, samples] =
            [words.state, words.outputs, 1 + words.counters, samples]
                .map(|words| words * instances);
        let fed = words.fed * (slice + 1);
        let shared = job.table.words().len().max(job.inputs.len()).max(fed);
        let largest = shared.max(state).max(outputs).max(counters).max(samples);
        self.check_size(largest, |needed, limit| Excess::Buffer { needed, limit })?;
        let passes = if self.is_idle {
            Vec::new()
        } else {
            self.passes(job)?
        };
        let table = self.upload(job.table)?;

        let region = |role, words| self.region(role, words);
        let pair = |first, second, words| -> Result<_, Halt> {
            Ok([region(first, words)?, region(second, words)?])
        };
        let clock_words = MOST_DISPATCHES * CLOCK_BYTES / WORD_BYTES as usize;
        let clocks = region(Role::Clocks, clock_words)?;
        let inputs = pair(Role::Inputs, Role::InputsWritten, job.inputs.len())?;
        let state = region(Role::State, state)?;
        let (no_mailbox, fed) = (region(Role::NoMailbox, 0)?, region(Role::Fed, fed)?);
        let outputs = pair(Role::Outputs, Role::OutputsRead, outputs)?;
        let counters = pair(Role::Counters, Role::CountersRead, counters)?;
        let copy = || region(Role::SamplesRead, samples);
        let samples = [region(Role::Samples, samples)?, copy()?, copy()?];

        // Jobs that bind one mailbox wait for each other.
        let mailbox = if words.mailbox > 0 {
            mailbox
        } else {
            &no_mailbox
        };
        let storage = [
            &inputs[0],
            &state,
            mailbox,
            &outputs[0],
            &counters[0],
            &fed,
            &samples[0],
        ];
        let bindings = self.checked(|| self.bind(&clocks, &table, storage))?;
        self.write(&inputs[1], bytemuck::cast_slice(&job.inputs))?;
        Ok(Loaded {
            passes,
            bindings,
            clocks,
            inputs,
            state,
            no_mailbox,
            fed,
            outputs,
            counters,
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
        if let Some((_, buffer)) = uploaded.iter().find(|(device, _)| *device == self.device) {
            return Ok(buffer.clone());
        }
        let buffer = self.allocate(table.words().len(), STORAGE)?;
        self.checked(|| {
            self.queue
                .write_buffer(&buffer, 0, bytemuck::cast_slice(table.words()))
        })?;
        lock(&self.usage).table_words += table.words().len();
        uploaded.push((self.device.clone(), buffer.clone()));
        Ok(buffer)
    }

    fn bind(&self, clocks: &Region, table: &Buffer, storage: [&Region; 7]) -> BindGroup {
        let clock = clocks.binding(size_of::<DispatchClock>().next_multiple_of(16) as u64);
        let resources = [clock, table.as_entire_binding()]
            .into_iter()
            .chain(storage.map(|region| region.binding(region.bytes())));
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<wgpu::BindGroupEntry> = (0..).zip(resources).map(entry).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.layout,
            entries: &entries,
        })
    }

    /// Takes the smallest spare buffer that is large enough, or else replaces one by a new one.
    fn region(&self, role: Role, words: usize) -> Result<Region, Halt> {
        let (mut spares, bytes) = (lock(&self.spares), words as u64 * WORD_BYTES);
        let own = (0..spares.len()).filter(|&at| spares[at].role == role);
        let best =
            own.min_by_key(|&at| (spares[at].buffer.size() < bytes, spares[at].buffer.size()));
        let spare = best.map(|at| spares.swap_remove(at).buffer);
        drop(spares);
        let usage = match role {
            Role::Clocks => BufferUsages::UNIFORM | BufferUsages::COPY_DST,
            Role::InputsWritten => BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC,
            Role::OutputsRead | Role::CountersRead | Role::SamplesRead => {
                BufferUsages::MAP_READ | BufferUsages::COPY_DST
            }
            _ => STORAGE,
        };
        let buffer = match spare.filter(|buffer| buffer.size() >= bytes) {
            Some(buffer) => buffer,
            None => self
                .allocate(words, usage)
                .inspect(|_| lock(&self.usage).buffers += 1)?,
        };
        Ok(Region {
            role,
            buffer,
            words,
        })
    }

    fn allocate(&self, words: usize, usage: BufferUsages) -> Result<Buffer, Halt> {
        let descriptor = wgpu::BufferDescriptor {
            label: None,
            size: words.max(1) as u64 * WORD_BYTES,
            usage,
            mapped_at_creation: false,
        };
        let allocated = self.checked(|| self.device.create_buffer(&descriptor));
        allocated.inspect_err(|_| lock(&self.spares).clear())
    }

    /// Shows `reader` the first `words` words of `copy`, or all if `None`. The submission that
    /// filled it must have ended.
    pub(super) fn read<T: Pod, R>(
        &self,
        copy: &Region,
        words: Option<usize>,
        reader: impl FnOnce(&[T]) -> R,
    ) -> Result<R, Halt> {
        self.map(copy, wgpu::MapMode::Read)?;
        let view = copy.buffer.get_mapped_range(..copy.bytes());
        let view = view.map_err(|cause| self.failure(cause))?;
        let read = reader(&bytemuck::cast_slice(&view)[..words.unwrap_or(copy.words)]);
        drop(view);
        self.checked(|| copy.buffer.unmap()).map(|()| read)
    }

    fn write(&self, copy: &Region, bytes: &[u8]) -> Result<(), Halt> {
        self.map(copy, wgpu::MapMode::Write)?;
        let view = copy.buffer.get_mapped_range_mut(..copy.bytes());
        let mut view = view.map_err(|cause| self.failure(cause))?;
        view.slice(..bytes.len()).copy_from_slice(bytes);
        drop(view);
        self.checked(|| copy.buffer.unmap())
    }

    /// Opens a buffer to the host. No submission may be using it.
    fn map(&self, copy: &Region, mode: wgpu::MapMode) -> Result<(), Halt> {
        let (sender, mapped) = mpsc::channel();
        copy.buffer.map_async(mode, ..copy.bytes(), move |outcome| {
            let _ = sender.send(outcome);
        });
        // Another thread's poll may be the one that runs the callback.
        loop {
            self.poll();
            self.check_health()?;
            match mapped.recv_timeout(Duration::from_millis(1)) {
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                outcome => {
                    let outcome = outcome.map_err(|cause| self.failure(cause))?;
                    return outcome.map_err(|cause| self.failure(cause));
                }
            }
        }
    }
}
