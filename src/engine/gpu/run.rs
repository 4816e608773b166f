//! Hands tasks to a GPU as jobs.

use std::ops::Range;

use crate::backend::gpu::{Gpu, Job, Pass, Slices, Words};
use crate::backend::{Halt, Watch};
use crate::engine::host::invariants::Invariants;
use crate::engine::kernel::Task;
use crate::engine::language::program::SPAN;
use crate::engine::numbers::{HostIo, Outcome, Samples};

pub fn run(
    gpu: &Gpu,
    tasks: &[Task],
    io: &mut dyn HostIo,
    watch: &Watch,
) -> Result<Vec<Outcome<'static>>, Halt> {
    let jobs: Vec<Job> = tasks.iter().map(job_of).collect();
    let readbacks = gpu.run(&jobs, &mut TaskRelay { tasks, io }, watch)?;
    let pairs = tasks.iter().zip(readbacks);
    Ok(pairs
        .map(|(task, readback)| task.outcome(readback.into_outputs().into()))
        .collect())
}

fn job_of<'a>(task: &Task<'a>) -> Job<'a> {
    let (shader, instances) = (task.kernel.shader(), task.inputs.instances);
    Job {
        mailbox_start: &[],
        source: shader.text.as_str().into(),
        passes: Pass::main(),
        table: &task.table.single,
        instances,
        progress: instances,
        inputs: Invariants::of(task).packed(&[]),
        words: Words {
            outputs: task.kernel.result_words(),
            ..shader.words
        },
        every: task.kernel.every,
        steps: task.steps,
        span: SPAN,
        longest: usize::MAX,
        iterations: shader.iterations,
    }
}

struct TaskRelay<'a> {
    tasks: &'a [Task<'a>],
    io: &'a mut dyn HostIo,
}

impl Slices for TaskRelay<'_> {
    fn feed(&mut self, job: usize, steps: Range<usize>) -> Vec<f32> {
        let mut fed = Vec::new();
        self.tasks[job].precompute(steps, job, self.io, |_| [], &mut fed);
        fed
    }

    fn finish(&mut self, job: usize, outputs: &[f32]) -> bool {
        self.io
            .finish(job, &self.tasks[job].outcome(outputs.into()))
    }

    fn take(&mut self, job: usize, samples: Range<usize>, values: &[f32]) {
        let instances = self.tasks[job].inputs.instances;
        let samples = Samples {
            strides: [values.len() / samples.len(), instances],
            samples,
            lanes: 0..instances,
            numbers: values.into(),
        };
        self.io.take(job, &samples);
    }
}
