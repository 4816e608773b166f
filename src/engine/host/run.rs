//! Takes the instances of a task through time on one core, group by group within each slice.

use std::ops::Range;

use super::block::{LANES, Row, Workspace};
use super::machine::{Machine, Scratch};
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;
use crate::engine::language::program::{Routine, SPAN};
use crate::engine::numbers::{Exchange, Numbers, Outcome, Samples};

/// So many steps share the cost of bringing a group into the cache, and their signals stay there.
pub const SLICE: usize = 16 * SPAN;

pub struct Run<'a, F: Float> {
    task: Task<'a>,
    machine: &'a Machine,
    /// By group. A frame is made for its first slice, and dropped after its last.
    frames: Vec<Vec<Row<F>>>,
    scratch: Scratch<F>,
    fed: Vec<F>,
    samples: Vec<Row<F>>,
    /// By word and then instance.
    results: Vec<F>,
    done: usize,
}

impl<'a, F: Float> Run<'a, F>
where
    for<'n> Numbers<'n>: From<&'n [F]> + From<Vec<F>>,
{
    pub fn new(task: Task<'a>, machine: &'a Machine) -> Self {
        let instances = task.inputs.instances;
        Self {
            task,
            machine,
            frames: vec![Vec::new(); instances.div_ceil(LANES)],
            scratch: Scratch {
                rows: Vec::new(),
                table: task.table.numbers().collect(),
            },
            fed: Vec::new(),
            samples: vec![Row::default(); SPAN * machine.strides.samples],
            results: vec![F::default(); task.kernel.result_words() * instances],
            done: 0,
        }
    }

    /// Runs up to step `end`. `exchange` knows this task by its `number`.
    pub fn advance_to(&mut self, end: usize, number: usize, exchange: &mut dyn Exchange) {
        if end <= self.done {
            return;
        }
        let steps = std::mem::replace(&mut self.done, end)..end;
        self.fed.clear();
        let count = |step: usize| [F::from_word(step as u32)];
        self.task
            .feed(steps.clone(), number, exchange, count, &mut self.fed);
        for group in 0..self.frames.len() {
            let lanes = group * LANES..self.task.inputs.instances.min((group + 1) * LANES);
            let mut frame = match steps.start {
                0 => self.new_frame(lanes.clone()),
                _ => std::mem::take(&mut self.frames[group]),
            };
            let mut take = |samples: Samples| exchange.take(number, &samples);
            self.advance_group(&mut frame, lanes.clone(), steps.clone(), &mut take);
            if end == self.task.steps {
                self.keep_results(&frame, lanes);
            } else {
                self.frames[group] = frame;
            }
        }
    }

    pub fn outcome(self) -> Outcome {
        self.task.outcome(self.results.into())
    }

    /// Spare lanes repeat the last instance, so that they cost no more than it does.
    fn new_frame(&self, lanes: Range<usize>) -> Vec<Row<F>> {
        let mut frame = vec![Row::default(); self.machine.rows];
        self.task
            .kernel
            .given
            .of_instances(self.task.inputs, lanes, |row, _, values: &[F]| {
                frame[row].0.fill(values[values.len() - 1]);
                frame[row].0[..values.len()].copy_from_slice(values);
            });
        frame
    }

    /// The twin of `main` in `shaders/kernel.wgsl`.
    fn advance_group(
        &mut self,
        frame: &mut [Row<F>],
        lanes: Range<usize>,
        steps: Range<usize>,
        take: &mut dyn FnMut(Samples),
    ) {
        let (machine, scratch, last) = (self.machine, &mut self.scratch, self.task.steps);
        let mut n = steps.start;
        loop {
            let workspace = &mut Workspace {
                frame,
                fed: &self.fed[(n - steps.start) * machine.strides.fed..],
                samples: &mut self.samples,
                lanes: lanes.len(),
            };
            if n == 0 {
                machine.run(Routine::Start, workspace, scratch);
            }
            let [mut due, mut alarm] = machine.next_stops(workspace, n);
            if n >= due && (n < steps.end || n == last) {
                machine.run(Routine::Edge, workspace, scratch);
                [due, alarm] = machine.next_stops(workspace, n);
            }
            if n == last {
                machine.run(Routine::Finish, workspace, scratch);
            }
            if n == steps.end {
                return;
            }
            let stop = due
                .min(alarm)
                .clamp(n + 1, steps.end.min(n - n % SPAN + SPAN));
            match alarm == n {
                true => machine.run(Routine::Alarmed, workspace, scratch),
                false => machine.take_steps(stop - n, workspace, scratch),
            }
            if stop.is_multiple_of(SPAN) {
                workspace.fed = &workspace.fed[(stop - 1 - n) * machine.strides.fed..];
                machine.run(Routine::Settle, workspace, scratch);
            }
            let (every, channels) = (self.task.kernel.every, machine.strides.samples);
            let taken = n.div_ceil(every)..stop.div_ceil(every);
            if channels > 0 && !taken.is_empty() {
                let first = &self.samples[(taken.start * every - n) * channels..];
                take(Samples {
                    numbers: bytemuck::cast_slice::<_, F>(first).into(),
                    strides: [every * channels * LANES, LANES],
                    samples: taken,
                    lanes: lanes.clone(),
                });
            }
            n = stop;
        }
    }

    fn keep_results(&mut self, frame: &[Row<F>], lanes: Range<usize>) {
        let arrays = self.task.kernel.result_arrays();
        let rows = arrays.flat_map(|array| self.machine.arrays[array].clone());
        for (row, results) in rows.zip(self.results.chunks_mut(self.task.inputs.instances)) {
            results[lanes.clone()].copy_from_slice(&frame[row].0[..lanes.len()]);
        }
    }
}
