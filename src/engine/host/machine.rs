//! A kernel as the host runs it: native or interpreted blocks, and the actions between them.

use std::ops::Range;

use fearless_simd::Level;

use super::block::{LANES, Row, Strides, Workspace};
use super::interpreter::Tape;
use super::native::Native;
use super::plan::{Action, BlockPlan, STEP_COLUMN};
use super::speculation::Speculation;
use crate::engine::compile::Scheduled;
use crate::engine::language::op::Float;
use crate::engine::language::program::{NEVER, Routine};
use crate::engine::numbers::SharedTable;

pub struct Machine {
    routines: [Vec<Action>; 7],
    speculation: Option<Speculation>,
    code: BlockCode,
    pub level: Level,
    pub strides: Strides,
    pub rows: usize,
    pub first_temporary: usize,
    pub arrays: Vec<Range<usize>>,
    due: usize,
    pub steps: Option<usize>,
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
    /// The rows that a [`Speculation`] changes, as they were before it.
    saved: Vec<Row<F>>,
    table: SharedTable,
}

impl<F: Float> Scratch<F> {
    pub fn new(table: &SharedTable) -> Self {
        Self {
            rows: Vec::new(),
            saved: Vec::new(),
            table: table.clone(),
        }
    }
}

impl Machine {
    /// With `wants_native`, blocks become machine code where possible, and then work only in f32.
    pub fn new(scheduled: &Scheduled, level: Level, wants_native: bool) -> Self {
        let mut plan = BlockPlan::new(scheduled);
        let speculation = Speculation::new(&mut plan);
        let strides = Strides {
            fed: STEP_COLUMN + 1 + scheduled.fed.len(),
            samples: (scheduled.program.pitch).unwrap_or(scheduled.program.channels),
        };
        let repeated =
            only_block(&plan.routines, Routine::Step).or(speculation.as_ref().map(|one| one.block));
        let native = wants_native.then(|| Native::compile(level, &plan.blocks, repeated, strides));
        let code = match native.flatten() {
            Some(native) => BlockCode::Native(native),
            None => BlockCode::Interpreted(plan.blocks.into_iter().map(Tape::new).collect()),
        };
        Self {
            routines: plan.routines,
            speculation,
            code,
            level,
            strides,
            rows: plan.rows,
            first_temporary: plan.first_temporary,
            arrays: plan.arrays,
            due: plan.due,
            steps: plan.steps,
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
        if self.speculation.is_some() && steps > 1 {
            let take = |workspace: &mut Workspace<F>| self.take_steps(steps, workspace, scratch);
            return for_each_group((frames, instances), (fed, samples), take);
        }
        let at_once = only_block(&self.routines, Routine::Step).map_or(1, |_| steps);
        for step in (0..steps).step_by(at_once) {
            let fed = &fed[step * self.strides.fed..];
            let samples = &mut samples[step * self.strides.samples..];
            for action in &self.routines[Routine::Step as usize] {
                if let (Action::Compute(block), BlockCode::Native(native)) = (action, &self.code)
                    && let Some(mut call) =
                        native.prepare(*block, [instances, at_once], fed, &mut scratch.rows)
                {
                    call.run(frames.iter_mut().map(G::as_mut), samples, instances);
                    continue;
                }
                fearless_simd::dispatch!(self.level, _ => for_each_group(
                    (frames, instances),
                    (fed, samples),
                    #[inline(always)]
                    |workspace| self.act(action, at_once, workspace, scratch),
                ));
            }
        }
    }

    /// Takes so many whole `spans`, in which no edge or alarm is due, if that needs nothing but two
    /// native blocks. Returns whether it has.
    pub fn take_spans<F: Float>(
        &self,
        spans: usize,
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) -> bool {
        let blocks = [Routine::Step, Routine::Settle].map(|one| only_block(&self.routines, one));
        match (blocks, &self.code, self.strides.samples, workspace.lanes) {
            ([Some(step), Some(settle)], BlockCode::Native(native), 0, LANES) => {
                native.run_spans([step, settle], spans, workspace, &mut scratch.rows);
                true
            }
            _ => false,
        }
    }

    pub fn take_steps<F: Float>(
        &self,
        steps: usize,
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) {
        if let Some(block) = only_block(&self.routines, Routine::Step) {
            return self.compute(block, steps, workspace, scratch);
        }
        if let Some(speculation) = self.speculation.as_ref().filter(|_| steps > 1)
            && self.speculate(speculation, steps, workspace, scratch)
        {
            return;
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

    /// Returns whether the `steps` stand. If not, the frame is as before.
    fn speculate<F: Float>(
        &self,
        Speculation {
            block,
            mask,
            changed,
        }: &Speculation,
        steps: usize,
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) -> bool {
        fearless_simd::dispatch!(self.level, _ => {
            scratch.saved.resize(changed.len(), Row::default());
            for (saved, &row) in scratch.saved.iter_mut().zip(changed) {
                *saved = workspace.frame[row];
            }
            workspace.frame[*mask] = Row::default();
            self.compute(*block, steps, workspace, scratch);
            let stands = !workspace.holds_anywhere(*mask);
            for (saved, &row) in scratch.saved.iter().zip(changed).filter(|_| !stands) {
                workspace.frame[row] = *saved;
            }
            stands
        })
    }

    #[inline(always)]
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
        fearless_simd::dispatch!(self.level, _ => {
            for action in actions {
                self.act(action, 1, workspace, scratch);
            }
        });
    }

    /// Only a block can take several `steps`.
    #[inline(always)]
    fn act<F: Float>(
        &self,
        action: &Action,
        steps: usize,
        workspace: &mut Workspace<F>,
        scratch: &mut Scratch<F>,
    ) {
        match action {
            Action::Compute(block) => self.compute(*block, steps, workspace, scratch),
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

#[inline(always)]
fn for_each_group<F, G: AsMut<[Row<F>]>>(
    (frames, instances): (&mut [G], usize),
    (fed, samples): (&[F], &mut [Row<F>]),
    mut visit: impl FnMut(&mut Workspace<F>),
) {
    for (number, frame) in frames.iter_mut().enumerate() {
        visit(&mut Workspace {
            frame: frame.as_mut(),
            fed,
            samples: &mut samples[number..],
            lanes: LANES.min(instances - number * LANES),
        });
    }
}

/// The block of a routine that consists of just one.
fn only_block(routines: &[Vec<Action>; 7], routine: Routine) -> Option<usize> {
    match routines[routine as usize][..] {
        [Action::Compute(block)] => Some(block),
        _ => None,
    }
}
