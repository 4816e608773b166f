//! Takes the instances of one group from step to step. It must match `take_steps` in
//! `shaders/kernel.wgsl`.

use std::ops::Range;

use super::block::{LANES, Row, Workspace};
use super::invariants::Invariants;
use super::machine::{Machine, Scratch};
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;
use crate::engine::language::program::{Routine, SPAN};

pub struct LaneGroup<'a, F> {
    machine: &'a Machine,
    frame: Vec<Row<F>>,
    /// The group's instances, as positions among those of the task.
    pub lanes: Range<usize>,
    /// The next steps at which any lane needs the edge routine, and at which any has an alarm.
    stops: [usize; 2],
    has_started: bool,
}

/// Splits `instances` into groups, and yields the range of each.
pub fn lanes_by_group(instances: usize) -> impl Iterator<Item = Range<usize>> {
    let firsts = (0..instances).step_by(LANES);
    firsts.map(move |first| first..instances.min(first + LANES))
}

impl<F> AsMut<[Row<F>]> for LaneGroup<'_, F> {
    fn as_mut(&mut self) -> &mut [Row<F>] {
        &mut self.frame
    }
}

impl<'a, F: Float> LaneGroup<'a, F> {
    /// `frame` is memory to use again. It may be empty.
    pub fn new(
        given: &mut Invariants<F>,
        machine: &'a Machine,
        lanes: Range<usize>,
        mut frame: Vec<Row<F>>,
    ) -> Self {
        frame.resize(machine.rows, Row::default());
        given.fill(lanes.clone(), &mut frame[..machine.first_temporary]);
        Self {
            machine,
            frame,
            lanes,
            stops: [0; 2],
            has_started: false,
        }
    }

    /// The next step at which any lane needs the edge routine or has an alarm.
    pub fn next_stop(&self) -> usize {
        self.stops[0].min(self.stops[1])
    }

    /// Runs the start and the edge, if they are due before step `n`.
    #[inline]
    fn prepare(&mut self, n: usize, fed: &[F], scratch: &mut Scratch<F>) {
        let workspace = &mut Workspace {
            frame: &mut self.frame,
            fed,
            samples: &mut [],
            lanes: self.lanes.len(),
        };
        if !std::mem::replace(&mut self.has_started, true) {
            self.machine.run(Routine::Start, workspace, scratch);
            self.stops = self.machine.next_stops(workspace, n);
        }
        if n >= self.stops[0] {
            self.machine.run(Routine::Edge, workspace, scratch);
            self.stops = self.machine.next_stops(workspace, n);
        }
    }

    /// Works out the exports for step `n`, at which `fed` starts.
    #[inline]
    pub fn export(&mut self, n: usize, fed: &[F], scratch: &mut Scratch<F>) {
        self.prepare(n, fed, scratch);
        let workspace = &mut Workspace {
            frame: &mut self.frame,
            fed,
            samples: &mut [],
            lanes: self.lanes.len(),
        };
        self.machine.run(Routine::Export, workspace, scratch);
    }

    /// Runs at least the first of `steps`, and with samples at most to the end of its span. Returns
    /// the step that comes next. `fed` and `samples` start at the first of `steps`.
    #[inline]
    pub fn advance(
        &mut self,
        steps: Range<usize>,
        fed: &[F],
        samples: &mut [Row<F>],
        scratch: &mut Scratch<F>,
    ) -> usize {
        let (machine, n) = (self.machine, steps.start);
        self.prepare(n, fed, scratch);
        let workspace = &mut Workspace {
            frame: &mut self.frame,
            fed,
            samples,
            lanes: self.lanes.len(),
        };
        let [due, alarm] = self.stops;
        let spans = steps.end.min(due).min(alarm).saturating_sub(n) / SPAN;
        if n.is_multiple_of(SPAN) && spans > 0 && machine.take_spans(spans, workspace, scratch) {
            return n + spans * SPAN;
        }
        let end = steps.end.min(n - n % SPAN + SPAN);
        let stop = due.min(alarm).clamp(n + 1, end);
        match alarm == n {
            true => machine.run(Routine::Alarmed, workspace, scratch),
            false => machine.take_steps(stop - n, workspace, scratch),
        }
        if stop.is_multiple_of(SPAN) {
            workspace.fed = &fed[(stop - 1 - n) * machine.strides.fed..];
            machine.run(Routine::Settle, workspace, scratch);
        }
        if alarm == n {
            self.stops = machine.next_stops(workspace, stop);
        }
        stop
    }

    /// Ends the run, and copies the group's results into `results`, which is indexed by word and
    /// then instance. `fed` is the extra row that follows the last step's. Returns the frame.
    pub fn finish(
        mut self,
        task: &Task,
        fed: &[F],
        scratch: &mut Scratch<F>,
        results: &mut [F],
    ) -> Vec<Row<F>> {
        let workspace = &mut Workspace {
            frame: &mut self.frame,
            fed,
            samples: &mut [],
            lanes: self.lanes.len(),
        };
        if task.steps >= self.stops[0] {
            self.machine.run(Routine::Edge, workspace, scratch);
        }
        self.machine.run(Routine::Finish, workspace, scratch);
        let arrays = task.kernel.result_arrays();
        let rows = arrays.flat_map(|array| self.machine.arrays[array].clone());
        for (row, results) in rows.zip(results.chunks_mut(task.inputs.instances)) {
            results[self.lanes.clone()].copy_from_slice(&self.frame[row].0[..self.lanes.len()]);
        }
        self.frame
    }
}
