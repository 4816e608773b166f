//! A kernel as the host runs it: native or interpreted blocks, and the actions between them.

use std::ops::Range;

use fearless_simd::Level;

use super::block::{LANES, Row, Strides, Workspace};
use super::interpreter::Tape;
use super::native::Native;
use super::plan::{Action, BlockPlan, STEP_COLUMN};
use crate::engine::compile::Scheduled;
use crate::engine::language::op::Float;
use crate::engine::language::program::{NEVER, Routine};
use crate::engine::numbers::SharedTable;

pub struct Machine {
    routines: [Vec<Action>; 7],
    code: BlockCode,
    pub level: Level,
    pub strides: Strides,
    pub rows: usize,
    pub first_temporary: usize,
    pub arrays: Vec<Range<usize>>,
    due: usize,
    alarms: Vec<usize>,
    pub exports: Vec<usize>,
    pub imports: Vec<usize>,
}

enum BlockCode {
    /// One tape for each block.
    Interpreted(Vec<Tape>),
    Native(Native),
}

/// Memory that all groups of a task share: temporary rows, and the table.
pub struct Scratch<F: Float> {
    rows: Vec<Row<F>>,
    table: SharedTable,
}

impl<F: Float> Scratch<F> {
    pub fn new(table: &SharedTable) -> Self {
        Self {
            rows: Vec::new(),
            table: table.clone(),
        }
    }
}

impl Machine {
    /// With `wants_native`, blocks become machine code where possible, and then work only in f32.
    pub fn new(scheduled: &Scheduled, level: Level, wants_native: bool) -> Self {
        let plan = BlockPlan::new(scheduled);
        let strides = Strides {
            fed: STEP_COLUMN + 1 + scheduled.fed.len(),
            samples: (scheduled.program.pitch).unwrap_or(scheduled.program.channels),
        };
        let repeated = whole_step(&plan.routines);
        let native = wants_native.then(|| Native::compile(level, &plan.blocks, repeated, strides));
        let code = match native.flatten() {
            Some(native) => BlockCode::Native(native),
            None => BlockCode::Interpreted(plan.blocks.into_iter().map(Tape::new).collect()),
        };
        Self {
            routines: plan.routines,
            code,
            level,
            strides,
            rows: plan.rows,
            first_temporary: plan.first_temporary,
            arrays: plan.arrays,
            due: plan.due,
            alarms: plan.alarms,
            exports: plan.exports,
            imports: plan.imports,
        }
    }

    pub fn run<F: Float>(
        &self,
        routine: Routine,
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) {
        self.perform(&self.routines[routine as usize], workspace, scratch);
    }

    /// The first step before which any lane needs the edge routine, and the first from `now` on at
    /// which any has an alarm.
    pub fn next_stops<F: Float>(&self, workspace: &Workspace<F>, now: usize) -> [usize; 2] {
        fearless_simd::dispatch!(self.level, _ => {
            let mut wait = NEVER;
            for &row in &self.alarms {
                wait = workspace.least(row, now as u32).min(wait);
            }
            [workspace.least(self.due, 0) as usize, now + wait as usize]
        })
    }

    /// Takes the groups with these `frames` through `steps`, in which none has an edge or an alarm.
    /// Each group's `samples` start one row after those of the group before it. A block runs for all
    /// groups in turn, since preparing a call takes about as long as the call.
    #[inline]
    pub fn step_all<F: Float, G: AsMut<[Row<F>]>>(
        &self,
        (frames, instances): (&mut [G], usize),
        steps: usize,
        (fed, samples): (&[F], &mut [Row<F>]),
        scratch: &mut Scratch<F>,
    ) {
        let at_once = whole_step(&self.routines).map_or(1, |_| steps);
        for step in (0..steps).step_by(at_once) {
            let (fed, samples) = (
                &fed[step * self.strides.fed..],
                &mut samples[step * self.strides.samples..],
            );
            for action in &self.routines[Routine::Step as usize] {
                if let (Action::Compute(block), BlockCode::Native(native)) = (action, &self.code)
                    && let Some(mut call) = native.prepare(*block, at_once, fed, &mut scratch.rows)
                {
                    call.run(frames.iter_mut().map(G::as_mut), samples, instances);
                    continue;
                }
                for (number, frame) in frames.iter_mut().enumerate() {
                    let (frame, lanes) = (frame.as_mut(), LANES.min(instances - number * LANES));
                    let workspace = &mut Workspace {
                        frame,
                        fed,
                        samples: &mut samples[number..],
                        lanes,
                    };
                    match action {
                        Action::Compute(block) => self.compute(*block, at_once, workspace, scratch),
                        Action::If(mask, _) if !workspace.holds_anywhere(*mask) => {}
                        _ => self.perform(std::slice::from_ref(action), workspace, scratch),
                    }
                }
            }
        }
    }

    pub fn take_steps<F: Float>(
        &self,
        steps: usize,
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) {
        if let Some(block) = whole_step(&self.routines) {
            return self.compute(block, steps, workspace, scratch);
        }
        for step in 0..steps {
            let mut at_step = Workspace {
                frame: workspace.frame,
                fed: &workspace.fed[step * self.strides.fed..],
                samples: &mut workspace.samples[step * self.strides.samples..],
                lanes: workspace.lanes,
            };
            self.run(Routine::Step, &mut at_step, scratch);
        }
    }

    fn compute<F: Float>(
        &self,
        block: usize,
        steps: usize,
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) {
        match &self.code {
            BlockCode::Native(native) => native.run(block, workspace, &mut scratch.rows, steps),
            BlockCode::Interpreted(tapes) => {
                tapes[block].run(
                    self.level,
                    workspace,
                    &mut scratch.rows,
                    self.strides,
                    steps,
                );
            }
        }
    }

    fn perform<F: Float>(
        &self,
        actions: &[Action],
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) {
        for action in actions {
            match action {
                Action::Compute(block) => self.compute(*block, 1, workspace, scratch),
                Action::If(mask, body) => {
                    if workspace.holds_anywhere(*mask) {
                        self.perform(body, workspace, scratch);
                    }
                }
                Action::While(mask, body) => {
                    while workspace.holds_anywhere(*mask) {
                        self.perform(body, workspace, scratch);
                    }
                }
                Action::Gather { into, rows, index } => workspace.gather(*into, rows, *index),
                Action::Scatter {
                    rows,
                    index,
                    value,
                    mask,
                } => workspace.scatter(rows, *index, *value, *mask),
                Action::LookUp { into, index } => {
                    workspace.look_up(*into, *index, scratch.table.numbers())
                }
                Action::Convolve {
                    into,
                    values,
                    steps,
                    first,
                    oldest,
                } => {
                    let entries = values.clone().zip(steps.clone());
                    workspace.frame[*into] =
                        workspace.convolve(entries, [*first, *oldest], scratch.table.numbers());
                }
            }
        }
    }
}

/// The step's block, if the step routine consists of just one block.
fn whole_step(routines: &[Vec<Action>; 7]) -> Option<usize> {
    match routines[Routine::Step as usize][..] {
        [Action::Compute(block)] => Some(block),
        _ => None,
    }
}

/// A lane that is masked off may hold any index, so these methods keep each index within its range.
impl<F: Float> Workspace<'_, F> {
    /// The least `word - origin`, with wrapping, over the lanes of a row.
    #[inline(always)]
    fn least(&self, row: usize, origin: u32) -> u32 {
        let mut least = u32::MAX;
        for value in &self.frame[row].0[..self.lanes] {
            least = least.min(value.word().wrapping_sub(origin));
        }
        least
    }

    fn words(&self, row: usize) -> impl Iterator<Item = u32> {
        self.frame[row].0[..self.lanes]
            .iter()
            .map(|value| value.word())
    }

    #[inline]
    fn holds_anywhere(&self, mask: usize) -> bool {
        // A fixed length is faster.
        match self.lanes {
            LANES => {
                self.frame[mask]
                    .0
                    .iter()
                    .fold(0, |any, value| any | value.word())
                    != 0
            }
            _ => self.words(mask).fold(0, |any, word| any | word) != 0,
        }
    }

    /// The word that all lanes of a row hold, if they agree.
    fn shared_word(&self, row: usize) -> Option<usize> {
        let first = self.frame[row].0[0].word();
        let differences = self.words(row).fold(0, |any, word| any | (word ^ first));
        (differences == 0).then_some(first as usize)
    }

    fn row_at(&self, rows: &Range<usize>, index: usize, lane: usize) -> usize {
        (rows.start + self.frame[index].0[lane].word() as usize).min(rows.end - 1)
    }

    fn gather(&mut self, into: usize, rows: &Range<usize>, index: usize) {
        if self.shared_word(index).is_some() {
            self.frame[into] = self.frame[self.row_at(rows, index, 0)];
            return;
        }
        for lane in 0..self.lanes {
            self.frame[into].0[lane] = self.frame[self.row_at(rows, index, lane)].0[lane];
        }
    }

    fn scatter(&mut self, rows: &Range<usize>, index: usize, value: usize, mask: Option<usize>) {
        let is_unmasked =
            mask.is_none_or(|mask| self.shared_word(mask).is_some_and(|all| all != 0));
        if is_unmasked && self.shared_word(index).is_some() {
            self.frame[self.row_at(rows, index, 0)] = self.frame[value];
            return;
        }
        for lane in 0..self.lanes {
            if mask.is_none_or(|mask| self.frame[mask].0[lane].word() != 0) {
                let row = self.row_at(rows, index, lane);
                self.frame[row].0[lane] = self.frame[value].0[lane];
            }
        }
    }

    fn look_up(&mut self, into: usize, index: usize, table: &[F]) {
        for lane in 0..self.lanes {
            let entry = table.get(self.frame[index].0[lane].word() as usize);
            self.frame[into].0[lane] = entry.copied().unwrap_or_default();
        }
    }

    /// Computes `LaneArray::convolve`. `entries` yields the rows of each value and of its step.
    fn convolve(
        &self,
        entries: impl Iterator<Item = (usize, usize)> + Clone,
        [first, oldest]: [usize; 2],
        table: &[F],
    ) -> Row<F> {
        let word = |row: usize, lane: usize| self.frame[row].0[lane].word();
        let weight = |step: usize, lane: usize| {
            let age = self.fed[STEP_COLUMN].word().wrapping_sub(word(step, 0));
            table[(word(first, lane) + age.min(word(oldest, lane))) as usize]
        };
        let mut sums = Row::default();
        let is_shared = |row| self.shared_word(row).is_some();
        if self.lanes > LANES / 8 && is_shared(first) && is_shared(oldest) {
            for (value, step) in entries {
                let weight = weight(step, 0);
                for (sum, &value) in sums.0.iter_mut().zip(&self.frame[value].0) {
                    *sum = *sum + value * weight;
                }
            }
            return sums;
        }
        for (lane, sum) in sums.0[..self.lanes].iter_mut().enumerate() {
            let terms = entries
                .clone()
                .map(|(value, step)| self.frame[value].0[lane] * weight(step, lane));
            *sum = terms.fold(F::default(), |sum, term| sum + term);
        }
        sums
    }
}
