//! Runs a kernel over a batch, in dispatches short enough for any watchdog.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};
use wgpu::{BindGroup, Buffer, BufferUsages, ComputePipeline, SubmissionIndex};

use super::columns::Packed;
use super::{Gpu, Source};
use crate::backend::{Halt, Watch};

/// The time to aim for between two waits. Display watchdogs bite at about 2 s.
const BURST: Duration = Duration::from_millis(40);
const MAX_GROWTH: f64 = 4.0;
/// Three quarters of the loop iterations that Mesa allows one invocation.
const LOOP_BUDGET: usize = 49_152;
const WORD_BYTES: u64 = 4;

/// `struct Clock` of `shaders/common/runtime.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Clock {
    pub start: u32,
    pub end: u32,
    pub instances: u32,
    pub zero: u32,
}

pub struct Job<'a> {
    pub source: Source,
    /// Each dispatch runs these in order.
    pub passes: Vec<Pass>,
    pub table: &'a [u32],
    pub inputs: Packed,
    pub words: Words,
    pub steps: usize,
    /// Dispatches start at multiples of this, and the kernel must not care at which.
    pub span: usize,
    /// The most steps that one dispatch may run.
    pub longest: usize,
}

/// An entry point, and how its invocations are laid out.
pub struct Pass {
    pub entry_point: &'static str,
    pub per_instance: usize,
    pub per_workgroup: usize,
}

impl Pass {
    /// One invocation for each instance.
    pub fn main() -> Vec<Self> {
        vec![Self {
            entry_point: "main",
            per_instance: 1,
            per_workgroup: 64,
        }]
    }
}

/// The words that each instance needs in each buffer.
#[derive(Default, Clone, Copy)]
pub struct Words {
    pub state: usize,
    pub mailbox: usize,
    pub outputs: usize,
    /// Not counting the first, which is the runtime's.
    pub tallies: usize,
}

impl Job<'_> {
    /// The most steps for one dispatch of a kernel whose loops iterate this often in each step.
    pub fn steps_within_budget(iterations: usize) -> usize {
        (LOOP_BUDGET / iterations).max(1)
    }

    pub(super) fn text(&self) -> String {
        self.source
            .clone()
            .count("SPAN", self.span)
            .with(&[&self.inputs.wgsl()])
            .into_text()
    }
}

/// The `outputs` and `tallies` of a finished job.
pub struct Readback {
    instances: usize,
    outputs: Vec<f32>,
    tallies: Vec<u32>,
}

impl Readback {
    #[inline]
    pub fn output(&self, instance: usize, word: usize) -> f64 {
        self.outputs[word * self.instances + instance].into()
    }

    /// One word of every instance.
    pub fn outputs(&self, word: usize) -> &[f32] {
        &self.outputs[word * self.instances..][..self.instances]
    }

    /// A `Sum`, which takes two words.
    pub fn sum(&self, instance: usize, word: usize) -> f64 {
        self.output(instance, word) + self.output(instance, word + 1)
    }

    pub fn tally(&self, instance: usize, word: usize) -> u32 {
        self.tallies[(1 + word) * self.instances + instance]
    }
}

/// A job whose buffers and pipelines are on the device.
struct Loaded {
    instances: usize,
    passes: Vec<(ComputePipeline, u32)>,
    bindings: BindGroup,
    clock: Buffer,
    /// `outputs` and `tallies`, each with the buffer through which the host reads it.
    results: [(Buffer, Buffer); 2],
}

impl Gpu {
    /// Threads that call this at once take turns on the device. Each uploads and reads back
    /// while another's kernel runs.
    pub fn run(&self, job: Job, watch: &Watch) -> Result<Readback, Halt> {
        #[cfg(test)]
        super::portability::check(&job.text());
        let loaded = self.load(&job)?;
        let copied = {
            let _turn = self.take_turn();
            if !self.is_idle {
                self.integrate(&job, &loaded, watch)?;
            }
            self.checked(|| self.copy_results(&loaded))?
        };
        let [(_, outputs), (_, tallies)] = &loaded.results;
        let readback = Readback {
            instances: loaded.instances,
            outputs: self.read(outputs, &copied)?,
            tallies: self.read(tallies, &copied)?,
        };

        let invocations: usize = job.passes.iter().map(|pass| pass.per_instance).sum();
        let expected = if self.is_idle {
            0
        } else {
            (invocations as u32).wrapping_mul(job.steps as u32)
        };
        if readback.tallies[..loaded.instances]
            .iter()
            .any(|&steps| steps != expected)
        {
            return Err(self.failure("the driver ended a kernel before its last step"));
        }
        Ok(readback)
    }

    fn load(&self, job: &Job) -> Result<Loaded, Halt> {
        let instances = job.inputs.instances;
        let Words {
            state,
            mailbox,
            outputs,
            tallies,
        } = job.words;
        let [state, mailbox, outputs, tallies] =
            [state, mailbox, outputs, 1 + tallies].map(|words| words * instances);
        let sizes = [
            job.table.len(),
            job.inputs.words.len(),
            state,
            mailbox,
            outputs,
            tallies,
        ];
        let limits = self.device.limits();
        if sizes
            .iter()
            .any(|&words| words as u64 * WORD_BYTES > limits.max_storage_buffer_binding_size)
        {
            return Err(Halt::TooLarge);
        }

        let text = job.text();
        let mut passes = Vec::new();
        for pass in &job.passes {
            let workgroups = (instances * pass.per_instance).div_ceil(pass.per_workgroup);
            if workgroups > limits.max_compute_workgroups_per_dimension as usize {
                return Err(Halt::TooLarge);
            }
            passes.push((self.pipeline(&text, pass.entry_point)?, workgroups as u32));
        }

        // Running out of memory here leaves the device usable, but in an upload it would not.
        let (clock, storage, readable) = self.checked(|| {
            let clock_words = size_of::<Clock>() / WORD_BYTES as usize;
            let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
            (
                self.buffer(clock_words, BufferUsages::UNIFORM),
                sizes.map(|words| self.buffer(words, usage)),
                [outputs, tallies].map(|words| self.buffer(words, BufferUsages::MAP_READ)),
            )
        })?;
        self.checked(|| {
            self.queue
                .write_buffer(&storage[0], 0, bytemuck::cast_slice(job.table));
            self.queue
                .write_buffer(&storage[1], 0, bytemuck::cast_slice(&job.inputs.words));
            let entries: Vec<wgpu::BindGroupEntry> = (0..)
                .zip([&clock].into_iter().chain(&storage))
                .map(|(binding, buffer)| wgpu::BindGroupEntry {
                    binding,
                    resource: buffer.as_entire_binding(),
                })
                .collect();
            let descriptor = wgpu::BindGroupDescriptor {
                label: None,
                layout: &self.layout,
                entries: &entries,
            };
            let bindings = self.device.create_bind_group(&descriptor);
            let ([.., outputs, tallies], [read_outputs, read_tallies]) = (storage, readable);
            Loaded {
                instances,
                passes,
                bindings,
                clock,
                results: [(outputs, read_outputs), (tallies, read_tallies)],
            }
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

    /// Runs all steps in bursts whose length follows their measured time.
    fn integrate(&self, job: &Job, loaded: &Loaded, watch: &Watch) -> Result<(), Halt> {
        let whole_spans = |steps: usize| (steps / job.span).max(1) * job.span;
        let longest = whole_spans(job.longest);
        let (mut done, mut burst) = (0, job.span);
        while done < job.steps {
            let began = Instant::now();
            let end = job.steps.min(done + burst);
            let submitted = self.checked(|| {
                let mut last = None;
                for start in (done..end).step_by(longest) {
                    last = self.dispatch(loaded, start, end.min(start + longest));
                }
                last
            })?;
            self.wait_for(submitted)?;
            if burst == job.span {
                watch.note_least_dispatch(began.elapsed());
            }
            watch.advance((loaded.instances * (end - done)) as f64 / job.steps as f64)?;
            done = end;
            burst = whole_spans(
                (burst as f64 * BURST.div_duration_f64(began.elapsed()).min(MAX_GROWTH)) as usize,
            );
        }
        Ok(())
    }

    fn dispatch(&self, loaded: &Loaded, start: usize, end: usize) -> Option<SubmissionIndex> {
        let clock = Clock {
            start: start as u32,
            end: end as u32,
            instances: loaded.instances as u32,
            zero: 0,
        };
        self.queue
            .write_buffer(&loaded.clock, 0, bytemuck::bytes_of(&clock));
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_bind_group(0, &loaded.bindings, &[]);
        for (pipeline, workgroups) in &loaded.passes {
            pass.set_pipeline(pipeline);
            pass.dispatch_workgroups(*workgroups, 1, 1);
        }
        drop(pass);
        self.queue.submit([encoder.finish()])
    }

    fn copy_results(&self, loaded: &Loaded) -> Option<SubmissionIndex> {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        for (on_device, readable) in &loaded.results {
            encoder.copy_buffer_to_buffer(on_device, 0, readable, 0, readable.size());
        }
        self.queue.submit([encoder.finish()])
    }

    fn read<T: Pod>(
        &self,
        buffer: &Buffer,
        copied: &Option<SubmissionIndex>,
    ) -> Result<Vec<T>, Halt> {
        let (sender, mapped) = mpsc::channel();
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
        let (words, _) = bytes.as_chunks::<{ WORD_BYTES as usize }>();
        Ok(words.iter().copied().map(bytemuck::cast).collect())
    }
}
