//! Takes the instances of a task through time on one core. Time is cut into slices, and each
//! group in turn runs through a whole slice.

use std::collections::VecDeque;
use std::ops::Range;

use super::block::{LANES, Row};
use super::group::{LaneGroup, lanes_by_group};
use super::invariants::Invariants;
use super::machine::{Machine, Scratch};
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;
use crate::engine::language::program::SPAN;
use crate::engine::numbers::{HostIo, Numbers, Outcome, Samples};

/// The steps in a slice: enough to repay bringing a group into the cache, and few enough for their
/// feeds to stay there.
pub const SLICE: usize = 16 * SPAN;

pub struct TaskRun<'a, F: Float> {
    task: Task<'a>,
    machine: &'a Machine,
    given: Invariants<'a, F>,
    /// The groups between two slices, in order. A group is made for its first slice, and dropped
    /// after its last.
    waiting: VecDeque<LaneGroup<'a, F>>,
    scratch: Scratch<F>,
    fed: Vec<F>,
    samples: Vec<Row<F>>,
    /// The results, indexed by word and then by instance.
    results: Vec<F>,
    done: usize,
}

impl<'a, F: Float> TaskRun<'a, F>
where
    for<'n> Numbers<'n>: From<&'n [F]> + From<Vec<F>>,
{
    pub fn new(task: Task<'a>, machine: &'a Machine) -> Self {
        Self {
            task,
            machine,
            given: Invariants::of(&task),
            waiting: VecDeque::new(),
            scratch: Scratch::new(task.table),
            fed: Vec::new(),
            samples: vec![Row::default(); SPAN * machine.strides.samples],
            results: vec![F::default(); task.kernel.result_words() * task.inputs.instances],
            done: 0,
        }
    }

    /// Runs up to step `end`. `number` identifies this task to `io`.
    pub fn advance_to(&mut self, end: usize, number: usize, io: &mut dyn HostIo) {
        if end <= self.done {
            return;
        }
        let (task, steps) = (self.task, std::mem::replace(&mut self.done, end)..end);
        task.precompute_for_host(steps.clone(), number, io, &mut self.fed);
        let mut spare = Vec::new();
        for lanes in lanes_by_group(task.inputs.instances) {
            let begun = (steps.start > 0).then(|| self.waiting.pop_front());
            let frame = std::mem::take(&mut spare);
            let new = || LaneGroup::new(&mut self.given, self.machine, lanes, frame);
            let mut group = begun.flatten().unwrap_or_else(new);
            let mut take = |samples: Samples| io.take(number, &samples);
            self.advance_group(&mut group, steps.clone(), &mut take);
            if end == task.steps {
                let fed = &self.fed[steps.len() * self.machine.strides.fed..];
                spare = group.finish(&task, fed, &mut self.scratch, &mut self.results);
            } else {
                self.waiting.push_back(group);
            }
        }
    }

    pub fn outcome(self) -> Outcome<'static> {
        self.task.outcome(self.results.into())
    }

    fn advance_group(
        &mut self,
        group: &mut LaneGroup<F>,
        steps: Range<usize>,
        take: &mut dyn FnMut(Samples),
    ) {
        let (every, channels) = (self.task.kernel.every, self.machine.strides.samples);
        let mut n = steps.start;
        while n < steps.end {
            let fed = &self.fed[(n - steps.start) * self.machine.strides.fed..];
            let stop = group.advance(n..steps.end, fed, &mut self.samples, &mut self.scratch);
            let taken = n.div_ceil(every)..stop.div_ceil(every);
            if channels > 0 && !taken.is_empty() {
                let first = &self.samples[(taken.start * every - n) * channels..];
                take(Samples {
                    numbers: bytemuck::cast_slice::<_, F>(first).into(),
                    strides: [every * channels * LANES, LANES],
                    samples: taken,
                    lanes: group.lanes.clone(),
                });
            }
            n = stop;
        }
    }
}
