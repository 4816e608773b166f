//! Hands tasks to a GPU as jobs.

use std::ops::Range;

use crate::backend::gpu::{Gpu, Job, Pass, Slices, Words};
use crate::backend::{Halt, Watch};
use crate::engine::kernel::{Code, Task};
use crate::engine::language::program::SPAN;
use crate::engine::numbers::{Exchange, Outcome, Samples};

pub fn run(
    gpu: &Gpu,
    tasks: &[Task],
    exchange: &mut dyn Exchange,
    watch: &Watch,
) -> Result<Vec<Outcome>, Halt> {
    let job = |task| {
        job_of(
            task,
            task.inputs.instances,
            task.kernel.per_instance.as_columns(task.inputs),
        )
    };
    let jobs: Vec<Job> = tasks.iter().map(job).collect();
    let readbacks = gpu.run(&jobs, &mut TaskRelay { tasks, exchange }, watch)?;
    let pairs = tasks.iter().zip(readbacks);
    Ok(pairs
        .map(|(task, readback)| task.outcome(readback.into_outputs().into()))
        .collect())
}

/// The GPU job that runs `task`. `inputs` holds the per-instance values, by word and then
/// instance.
pub fn job_of<'a>(task: &Task<'a>, instances: usize, inputs: Vec<f32>) -> Job<'a> {
    let Code::Shader(shader) = &task.kernel.code else {
        unreachable!("only a shader runs on a GPU");
    };
    Job {
        source: shader.text.as_str().into(),
        passes: Pass::main(),
        table: &task.table.single,
        instances,
        progress: instances,
        inputs: bytemuck::cast_vec(inputs),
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
    exchange: &'a mut dyn Exchange,
}

impl Slices for TaskRelay<'_> {
    fn feed(&mut self, job: usize, steps: Range<usize>) -> Vec<f32> {
        let mut fed = Vec::new();
        self.tasks[job].feed(steps, job, self.exchange, |_| [], &mut fed);
        fed
    }

    fn take(&mut self, job: usize, samples: Range<usize>, values: &[f32]) {
        let instances = self.tasks[job].inputs.instances;
        let samples = Samples {
            strides: [values.len() / samples.len(), instances],
            samples,
            lanes: 0..instances,
            numbers: values.into(),
        };
        self.exchange.take(job, &samples);
    }
}
