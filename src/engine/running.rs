//! Runs tasks on whichever backend their kernels were compiled for.

use super::gpu;
use super::host::run::{SLICE, TaskRun};
use super::kernel::{Code, Task};
use super::numbers::{HostIo, Outcome};
use crate::backend::{Activity, Executor, Halt, Watch};

/// What takes a group's samples may have much more to bring into the cache than the group has.
const SAMPLED_SLICE: usize = 8 * SLICE;

/// Runs all `tasks` to their ends. A GPU runs them together, and a core one after another.
pub fn run(
    executor: &Executor,
    tasks: &[Task],
    io: &mut dyn HostIo,
    watch: &Watch,
) -> Result<Vec<Outcome<'static>>, Halt> {
    if let Executor::Gpu(gpu) = executor {
        return gpu::run::run(gpu, tasks, io, watch);
    }
    let run_one = |(number, task): (usize, &Task)| {
        let mut run = HostRun::new(*task);
        let slice = match task.kernel.channels() {
            0 => SLICE,
            _ => SAMPLED_SLICE,
        };
        for start in (0..task.steps).step_by(slice) {
            let end = task.steps.min(start + slice);
            run.advance_to(end, number, io);
            watch.advance((task.inputs.instances * (end - start)) as f64 / task.steps as f64)?;
        }
        Ok(run.outcome())
    };
    let run_all = || {
        tasks
            .iter()
            .enumerate()
            .map(run_one)
            .collect::<Result<Vec<_>, _>>()
    };
    let outcomes = Activity::Integrating.time(run_all)?;
    for (number, outcome) in outcomes.iter().enumerate() {
        io.finish(number, outcome);
    }
    Ok(outcomes)
}

/// A task on the host that the caller advances piece by piece.
pub struct HostRun<'a>(Precision<'a>);

enum Precision<'a> {
    Single(TaskRun<'a, f32>),
    Double(TaskRun<'a, f64>),
}

impl<'a> HostRun<'a> {
    pub fn new(task: Task<'a>) -> Self {
        Self(match &task.kernel.code {
            Code::Single(machine) => Precision::Single(TaskRun::new(task, machine)),
            Code::Double(machine) => Precision::Double(TaskRun::new(task, machine)),
            Code::Shader(_) => unreachable!("a shader runs on a GPU"),
        })
    }

    /// Runs up to step `end`. `number` identifies this task to `io`.
    pub fn advance_to(&mut self, end: usize, number: usize, io: &mut dyn HostIo) {
        match &mut self.0 {
            Precision::Single(run) => run.advance_to(end, number, io),
            Precision::Double(run) => run.advance_to(end, number, io),
        }
    }

    pub fn outcome(self) -> Outcome<'static> {
        match self.0 {
            Precision::Single(run) => run.outcome(),
            Precision::Double(run) => run.outcome(),
        }
    }
}
