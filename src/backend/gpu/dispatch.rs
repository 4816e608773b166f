//! Runs jobs side by side, in slices of time that are short enough for any watchdog.

use std::ops::Range;
use std::time::{Duration, Instant};

use wgpu::SubmissionIndex;

use super::buffers::{CLOCK_BYTES, DispatchClock, Loaded, MOST_DISPATCHES};
use super::device::Gpu;
use super::job::{Job, Readback, Slices};
use crate::backend::{Halt, Watch};

/// The time that a slice should take. Display watchdogs reset a GPU after about 2 s.
const SLICE_TIME: Duration = Duration::from_millis(40);
const MAX_GROWTH: f64 = 8.0;
/// Three quarters of the loop iterations that Mesa's software drivers allow one invocation.
const LOOP_BUDGET: usize = 49_152;
/// The most words of samples and fed values in one slice, over all jobs together.
const SLICE_WORDS: usize = 8 << 20;

/// The limits on the length of dispatches and slices, in steps.
struct Cuts {
    /// The shortest slice. Longer ones are multiples of it.
    least: usize,
    longest_dispatch: usize,
    longest_slice: usize,
}

impl Gpu {
    /// Runs `jobs` to their ends. Threads that call this at once take turns on the device, and each
    /// uploads and reads back while another's kernels run.
    pub fn run(
        &self,
        jobs: &[Job],
        slices: &mut dyn Slices,
        watch: &Watch,
    ) -> Result<Vec<Readback>, Halt> {
        let Some(steps) = jobs.iter().map(|job| job.steps).max() else {
            return Ok(Vec::new());
        };
        let cuts = self.cuts(jobs, steps);
        let mailbox = self.mailbox(jobs)?;
        let loaded = jobs
            .iter()
            .map(|job| self.load(job, &mailbox, cuts.longest_slice));
        let loaded: Vec<Loaded> = loaded.collect::<Result<_, _>>()?;

        let instances: usize = jobs.iter().map(|job| job.instances).sum();
        self.count(|counts| counts.widest = counts.widest.max(instances));

        let (mut done, mut len) = (0, cuts.least);
        while done < steps && !self.is_idle {
            let slice = done..steps.min(done + len);
            let took = self.run_slice(jobs, &loaded, &slice, &cuts, slices)?;
            if len == cuts.least {
                watch.note_least_dispatch(took);
            }
            let work =
                |job: &Job| (job.progress * within(&slice, job).len()) as f64 / job.steps as f64;
            watch.advance(jobs.iter().map(work).sum())?;
            let timely = len as f64 * SLICE_TIME.div_duration_f64(took).min(MAX_GROWTH);
            len = ((timely as usize).min(cuts.longest_slice) / cuts.least).max(1) * cuts.least;
            done = slice.end;
        }
        self.read_back(jobs, &loaded)
    }

    fn cuts(&self, jobs: &[Job], steps: usize) -> Cuts {
        let longest = |job: &Job| match self.is_hardware() {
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
        Cuts {
            least,
            longest_dispatch,
            longest_slice: longest_slice.next_multiple_of(least).max(least),
        }
    }

    /// Runs one slice of all jobs, and returns the time that the device took.
    fn run_slice(
        &self,
        jobs: &[Job],
        loaded: &[Loaded],
        slice: &Range<usize>,
        cuts: &Cuts,
        slices: &mut dyn Slices,
    ) -> Result<Duration, Halt> {
        let running = || {
            let all = jobs.iter().zip(loaded).enumerate();
            all.filter(|(_, (job, _))| slice.start < job.steps)
        };
        for (number, (job, loaded)) in running() {
            let fed = slices.feed(number, within(slice, job));
            self.checked(|| {
                self.queue
                    .write_buffer(&loaded.fed, 0, bytemuck::cast_slice(&fed));
                self.queue
                    .write_buffer(&loaded.clocks, 0, &clocks(job, slice, cuts));
            })?;
        }
        let samples = |job: &Job| {
            let steps = within(slice, job);
            steps.start.div_ceil(job.every)..steps.end.div_ceil(job.every)
        };
        let sample_words = |job: &Job| samples(job).len() * job.words.channels * job.instances;
        let sampled = || running().filter(|(_, (job, _))| sample_words(job) > 0);

        let turn = self.take_turn();
        let began = Instant::now();
        let submitted = self.submit(|encoder| {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for (dispatch, start) in slice.clone().step_by(cuts.longest_dispatch).enumerate() {
                // Only a shared mailbox makes one job wait for another.
                for (_, (_, loaded)) in running().filter(|(_, (job, _))| start < job.steps) {
                    pass.set_bind_group(0, &loaded.bindings, &[(dispatch * CLOCK_BYTES) as u32]);
                    for (pipeline, workgroups) in &loaded.passes {
                        pass.set_pipeline(pipeline);
                        pass.dispatch_workgroups(*workgroups, 1, 1);
                        self.count(|counts| counts.dispatches += 1);
                    }
                }
            }
            drop(pass);
            for (_, (job, loaded)) in sampled() {
                loaded.samples.copy(encoder, Some(sample_words(job)));
            }
        })?;
        self.wait_for(submitted.clone())?;
        let took = began.elapsed();
        drop(turn);

        for (number, (job, loaded)) in sampled() {
            let values = self.read(&loaded.samples, Some(sample_words(job)), &submitted)?;
            slices.take(number, samples(job), &values);
        }
        Ok(took)
    }

    fn read_back(&self, jobs: &[Job], loaded: &[Loaded]) -> Result<Vec<Readback>, Halt> {
        let copied = self.submit(|encoder| {
            for loaded in loaded {
                loaded.outputs.copy(encoder, None);
                loaded.tallies.copy(encoder, None);
            }
        })?;
        let read = |(job, loaded): (&Job, &Loaded)| {
            let readback = Readback {
                instances: job.instances,
                outputs: self.read(&loaded.outputs, None, &copied)?,
                tallies: self.read(&loaded.tallies, None, &copied)?,
            };
            let invocations: usize = job.passes.iter().map(|pass| pass.per_instance).sum();
            let expected = (invocations as u32).wrapping_mul(job.steps as u32);
            let counted = &readback.tallies[..job.instances];
            if !self.is_idle && counted.iter().any(|&steps| steps != expected) {
                return Err(self.failure("the driver ended a kernel before its last step"));
            }
            Ok(readback)
        };
        jobs.iter().zip(loaded).map(read).collect()
    }

    fn submit(
        &self,
        encode: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<Option<SubmissionIndex>, Halt> {
        self.count(|counts| counts.submissions += 1);
        self.checked(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            encode(&mut encoder);
            self.queue.submit([encoder.finish()])
        })
    }
}

/// The steps of `slice` that come before the job's end.
fn within(slice: &Range<usize>, job: &Job) -> Range<usize> {
    slice.start.min(job.steps)..slice.end.min(job.steps)
}

/// The bytes of one [`DispatchClock`] for each dispatch of a slice.
fn clocks(job: &Job, slice: &Range<usize>, cuts: &Cuts) -> Vec<u8> {
    let (steps, mut bytes) = (within(slice, job), Vec::new());
    for start in steps.clone().step_by(cuts.longest_dispatch) {
        bytes.resize(bytes.len().next_multiple_of(CLOCK_BYTES), 0);
        bytes.extend(bytemuck::bytes_of(&DispatchClock {
            start: start as u32,
            end: steps.end.min(start + cuts.longest_dispatch) as u32,
            slice: steps.start as u32,
            steps: job.steps as u32,
            instances: job.instances as u32,
            zero: 0,
        }));
    }
    bytes
}
