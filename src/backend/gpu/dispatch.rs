//! Runs jobs side by side, in slices of time that are short enough for any watchdog.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::buffers::{CLOCK_BYTES, DispatchClock, Loaded, MOST_DISPATCHES, Region};
use super::device::Device;
use super::job::{Job, Readback, Slices};
use super::queue::{IN_FLIGHT, Submission};
use crate::backend::{Halt, Watch, lock};

/// The time that a slice should take. Display watchdogs reset a GPU after about 2 s.
const SLICE_TIME: Duration = Duration::from_millis(40);
const MAX_GROWTH: f64 = 8.0;
/// Three quarters of the loop iterations that Mesa's software drivers allow one invocation.
const LOOP_BUDGET: usize = 49_152;
/// The most words of samples and fed values in one slice, over all jobs together.
const SLICE_WORDS: usize = 8 << 20;

/// The limits on the length of dispatches and slices, in steps.
struct StepLimits {
    /// The shortest slice. Longer ones are multiples of it.
    least: usize,
    longest_dispatch: usize,
    longest_slice: usize,
}

/// How long a slice may be, as some pipelines last ran.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    steps: usize,
    invocations: usize,
}

/// Jobs that run together.
struct Run<'a> {
    device: &'a Device,
    jobs: &'a [Job<'a>],
    loaded: Vec<Loaded>,
    mailbox: Region,
    limits: StepLimits,
    /// The steps of the longest job.
    steps: usize,
    ticket: u64,
}

/// A slice that the device has been given.
struct Slice {
    steps: Range<usize>,
    /// Which of a job's buffers of samples it is copied to.
    copy: usize,
    submission: Submission,
}

impl Device {
    pub(super) fn run(
        &self,
        jobs: &[Job],
        slices: &mut dyn Slices,
        watch: &Watch,
    ) -> Result<Vec<Readback>, Halt> {
        let Some(steps) = jobs.iter().map(|job| job.steps).max() else {
            return Ok(Vec::new());
        };
        let (limits, mailbox) = (self.step_limits(jobs, steps), self.mailbox(jobs)?);
        let load = |job| self.load(job, &mailbox, limits.longest_slice);
        let run = Run {
            device: self,
            jobs,
            loaded: jobs.iter().map(load).collect::<Result<_, _>>()?,
            mailbox,
            limits,
            steps,
            ticket: self.line.ticket(),
        };
        let (mut usage, instances) = (lock(&self.usage), jobs.iter().map(|job| job.instances));
        usage.widest = usage.widest.max(instances.sum());
        drop(usage);

        if !self.is_idle {
            run.run_slices(slices, watch)?;
        }
        let read = |number: usize| {
            let finish = |outputs: &[f32]| slices.finish(number, outputs);
            self.read_back(&jobs[number], &run.loaded[number], finish)
        };
        let readbacks = (0..jobs.len()).map(read).collect::<Result<_, _>>()?;
        let regions = run.loaded.into_iter().flat_map(Loaded::into_regions);
        lock(&self.spares).extend(regions.chain([run.mailbox]));
        Ok(readbacks)
    }

    fn step_limits(&self, jobs: &[Job], steps: usize) -> StepLimits {
        let longest = |job: &Job| match self.capacity.is_some() {
            true => job.longest,
            false => job.longest.min(LOOP_BUDGET / job.iterations),
        };
        let longest_dispatch = jobs.iter().map(longest).fold(steps, usize::min).max(1);
        let least = jobs
            .iter()
            .map(|job| job.span)
            .fold(longest_dispatch, usize::min);
        let words_per_step = |job: &Job| {
            job.words.fed as f64 + (job.words.channels * job.instances) as f64 / job.every as f64
        };
        let roomy = SLICE_WORDS as f64 / jobs.iter().map(words_per_step).sum::<f64>();
        let longest_dispatch = longest_dispatch / least * least;
        let longest_slice = (roomy as usize)
            .min(MOST_DISPATCHES * longest_dispatch)
            .min(steps);
        StepLimits {
            least,
            longest_dispatch,
            longest_slice: longest_slice.next_multiple_of(least).max(least),
        }
    }

    /// `finish` is as [`Slices::finish`].
    fn read_back(
        &self,
        job: &Job,
        loaded: &Loaded,
        finish: impl FnOnce(&[f32]) -> bool,
    ) -> Result<Readback, Halt> {
        let counters = self.read(&loaded.counters[1], None, <[u32]>::to_vec)?;
        let expected = (job.invocations_each() as u32).wrapping_mul(job.steps as u32);
        if !self.is_idle
            && counters[..job.instances]
                .iter()
                .any(|&steps| steps != expected)
        {
            return Err(self.failure("the driver ended a kernel before its last step"));
        }
        let keep = |outputs: &[f32]| {
            if finish(outputs) {
                outputs.to_vec()
            } else {
                Vec::new()
            }
        };
        Ok(Readback {
            instances: job.instances,
            outputs: self.read(&loaded.outputs[1], None, keep)?,
            counters,
        })
    }
}

impl Run<'_> {
    /// The host prepares a slice, and takes the samples of another, while a third is running.
    fn run_slices(&self, slices: &mut dyn Slices, watch: &Watch) -> Result<(), Halt> {
        let (device, limits) = (self.device, &self.limits);
        let passes = self.loaded.iter().flat_map(|loaded| &loaded.passes);
        let pipelines: Vec<_> = passes.map(|(pipeline, _)| pipeline.clone()).collect();
        let invocations = self
            .jobs
            .iter()
            .map(|job| job.instances * job.invocations_each());
        let invocations: usize = invocations.sum();
        let mut timely = lock(&device.paces).get(&pipelines).map_or(0, |pace| {
            pace.steps * pace.invocations.min(invocations) / invocations
        });

        let (mut in_flight, mut submitted, mut last_copy) = (VecDeque::new(), 0, 0);
        loop {
            while in_flight.len() < IN_FLIGHT && submitted < self.steps {
                let len = (timely.min(limits.longest_slice) / limits.least).max(1) * limits.least;
                let steps = submitted..self.steps.min(submitted + len);
                submitted = steps.end;
                last_copy = last_copy % IN_FLIGHT + 1;
                in_flight.push_back(self.submit(steps, last_copy, slices)?);
            }
            let Some(Slice {
                steps,
                copy,
                submission,
            }) = in_flight.pop_front()
            else {
                break;
            };
            let took = submission.wait();
            device.check_health()?;
            // A last slice that is cut short says little.
            if steps.start == 0 || steps.end < self.steps {
                watch.note_least_dispatch(took.div_f64(steps.len().div_ceil(limits.least) as f64));
                let growth = SLICE_TIME.div_duration_f64(took).min(MAX_GROWTH);
                timely = (steps.len() as f64 * growth) as usize;
            }
            for (number, job, loaded) in self.running(steps.start) {
                let (samples, words) = samples_in(&steps, job);
                if words > 0 {
                    let take = |values: &[f32]| slices.take(number, samples, values);
                    device.read(&loaded.samples[copy], Some(words), take)?;
                }
            }
            let work =
                |job: &Job| (job.progress * within(&steps, job).len()) as f64 / job.steps as f64;
            watch.advance(self.jobs.iter().map(work).sum())?;
        }
        let pace = Pace {
            steps: timely,
            invocations,
        };
        lock(&device.paces).insert(pipelines, pace);
        Ok(())
    }

    /// The jobs that have not ended before `step`, each with its number.
    fn running(&self, step: usize) -> impl Iterator<Item = (usize, &Job<'_>, &Loaded)> {
        let all = (0..self.jobs.len()).map(|at| (at, &self.jobs[at], &self.loaded[at]));
        all.filter(move |(_, job, _)| step < job.steps)
    }

    fn submit(
        &self,
        steps: Range<usize>,
        copy: usize,
        slices: &mut dyn Slices,
    ) -> Result<Slice, Halt> {
        let (device, queue) = (self.device, &self.device.queue);
        // These writes take effect after all that has been submitted so far.
        for (number, job, loaded) in self.running(steps.start) {
            let fed = slices.feed(number, within(&steps, job));
            device.checked(|| {
                queue.write_buffer(&loaded.fed.buffer, 0, bytemuck::cast_slice(&fed));
                queue.write_buffer(&loaded.clocks.buffer, 0, &clocks(job, &steps, &self.limits));
            })?;
        }
        let commands = device.checked(|| self.encode(&steps, copy))?;
        let submission =
            device.checked(|| device.line.submit(self.ticket, || queue.submit([commands])))?;
        Ok(Slice {
            steps,
            copy,
            submission,
        })
    }

    fn encode(&self, steps: &Range<usize>, copy: usize) -> wgpu::CommandBuffer {
        let mut encoder = (self.device.device).create_command_encoder(&Default::default());
        if steps.start == 0 {
            let (start, queue) = (self.jobs[0].mailbox_start, &self.device.queue);
            if !start.is_empty() {
                queue.write_buffer(&self.mailbox.buffer, 0, bytemuck::cast_slice(start));
            }
            self.mailbox.clear(start.len(), &mut encoder);
            self.loaded.iter().for_each(|one| one.begin(&mut encoder));
        }
        let (mut pass, mut dispatches) = (encoder.begin_compute_pass(&Default::default()), 0);
        for (dispatch, start) in steps
            .clone()
            .step_by(self.limits.longest_dispatch)
            .enumerate()
        {
            for (_, _, loaded) in self.running(start) {
                pass.set_bind_group(0, &loaded.bindings, &[(dispatch * CLOCK_BYTES) as u32]);
                for (pipeline, workgroups) in &loaded.passes {
                    pass.set_pipeline(pipeline);
                    pass.dispatch_workgroups(*workgroups, 1, 1);
                    dispatches += 1;
                }
            }
        }
        drop(pass);
        lock(&self.device.usage).dispatches += dispatches;
        for (_, job, Loaded { samples, .. }) in self.running(steps.start) {
            if let (_, words @ 1..) = samples_in(steps, job) {
                samples[0].copy_to(&samples[copy], Some(words), &mut encoder);
            }
        }
        for loaded in self.loaded.iter().filter(|_| steps.end == self.steps) {
            for [written, copy] in [&loaded.outputs, &loaded.counters] {
                written.copy_to(copy, None, &mut encoder);
            }
        }
        encoder.finish()
    }
}

/// The numbers of the samples that a job takes in `slice`, and the words that they fill.
fn samples_in(slice: &Range<usize>, job: &Job) -> (Range<usize>, usize) {
    let steps = within(slice, job);
    let samples = steps.start.div_ceil(job.every)..steps.end.div_ceil(job.every);
    let words = samples.len() * job.words.channels * job.instances;
    (samples, words)
}

/// The steps of `slice` that come before the job's end.
fn within(slice: &Range<usize>, job: &Job) -> Range<usize> {
    slice.start.min(job.steps)..slice.end.min(job.steps)
}

/// The bytes of one [`DispatchClock`] for each dispatch of a slice.
fn clocks(job: &Job, slice: &Range<usize>, limits: &StepLimits) -> Vec<u8> {
    let (steps, mut bytes) = (within(slice, job), Vec::new());
    for start in steps.clone().step_by(limits.longest_dispatch) {
        bytes.resize(bytes.len().next_multiple_of(CLOCK_BYTES), 0);
        bytes.extend(bytemuck::bytes_of(&DispatchClock {
            start: start as u32,
            end: steps.end.min(start + limits.longest_dispatch) as u32,
            slice: steps.start as u32,
            steps: job.steps as u32,
            instances: job.instances as u32,
            zero: 0,
        }));
    }
    bytes
}
