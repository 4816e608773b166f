//! Computes the inputs of the protocol `drive` in a kernel, step by step.

use std::rc::Rc;
use std::sync::Arc;

use super::schedule::Schedule;
use crate::engine::{HostIo, NEVER, Value, Variable, Word};
use crate::simulation::{Cell, EdgeCounter, Formula, Length, Moment, Scope, StepInput, Timer};

#[derive(Clone)]
pub enum DriveInputs {
    /// A formula for each input and stage.
    Formulas(Vec<Vec<Formula>>),
    /// A file's value for each input and frame.
    Frames(Vec<Vec<f64>>),
}

impl DriveInputs {
    /// The number of rows in the file, or 0 for formulas.
    pub fn rows(&self) -> usize {
        match self {
            Self::Formulas(_) => 0,
            Self::Frames(columns) => columns.iter().map(Vec::len).max().unwrap_or(0),
        }
    }
}

/// The feed that counts the steps of the present stage. A file's columns follow it.
const AGE: usize = 0;

/// A schedule with its inputs.
pub struct Stimulus {
    pub schedule: Arc<Schedule>,
    inputs: DriveInputs,
    /// Where each stage ends in a cycle, if that is the same in all instances.
    ends: Option<Vec<Length>>,
}

impl Stimulus {
    pub fn new(schedule: Arc<Schedule>, inputs: DriveInputs) -> Self {
        Self {
            ends: schedule.fixed_ends(),
            schedule,
            inputs,
        }
    }

    /// The number of feeds that the stimulus uses. A model can number its own from there on.
    pub fn feeds(&self) -> usize {
        match &self.inputs {
            DriveInputs::Formulas(_) => AGE + 1,
            DriveInputs::Frames(columns) => AGE + 1 + columns.len(),
        }
    }

    /// Writes the code that computes each step's inputs to `cell`.
    pub fn emit<'g>(&'g self, scope: &'g Scope, cell: &'g dyn Cell) -> StepInput<'g> {
        let schedule = Arc::clone(&self.schedule);
        let last = scope.computed(move |instance| schedule.steps(instance) as u32);
        let time = Timer::of_run(scope, self.schedule.clock.dt / cell.time_unit());
        let is_one_stage = self.schedule.stages() * self.schedule.cycles == 1;
        let (stage, elapsed) = match is_one_stage {
            true => (None, time),
            false => self.follow_stages(scope, last, time),
        };
        let number = stage
            .as_ref()
            .map_or(scope.value(0), |stage| stage.number.get());
        let bare = move |share| Moment {
            inputs: Vec::new(),
            time: time.later(share),
            elapsed: elapsed.later(share),
        };
        let mut first = Moment {
            inputs: Vec::new(),
            time: time.reset(),
            elapsed: time.reset(),
        };
        let at: Rc<dyn Fn(Value<'g>) -> Moment<'g>> = match &self.inputs {
            DriveInputs::Frames(columns) => {
                first.inputs = columns
                    .iter()
                    .map(|column| scope.value(column[0]))
                    .collect();
                let held =
                    Vec::from_iter((0..columns.len()).map(|column| scope.feed(AGE + 1 + column)));
                Rc::new(move |share| Moment {
                    inputs: held.clone(),
                    ..bare(share)
                })
            }
            DriveInputs::Formulas(inputs) => {
                let schedule = Arc::clone(&self.schedule);
                let first_stage =
                    scope.computed(move |instance| schedule.first_stage(instance) as u32);
                let of_stages = move |formulas: &[Formula], moment: &Moment<'g>| {
                    Vec::from_iter(
                        formulas
                            .iter()
                            .map(|&formula| cell.evaluate(scope, formula, &[], moment)),
                    )
                };
                let of_first =
                    |formulas: &Vec<_>| pick(first_stage, of_stages(formulas, &first), None);
                first.inputs = inputs.iter().map(of_first).collect();
                let hold = |formulas: &Vec<_>| {
                    Some(
                        stage
                            .as_ref()?
                            .hold(scope, &of_stages(formulas, &bare(time.share))),
                    )
                };
                let held = Vec::from_iter(inputs.iter().map(hold));
                Rc::new(move |share| {
                    let input = |(formulas, &held): (&Vec<_>, _)| {
                        pick(number, of_stages(formulas, &bare(share)), held)
                    };
                    Moment {
                        inputs: inputs.iter().zip(&held).map(input).collect(),
                        ..bare(share)
                    }
                })
            }
        };
        let [start, middle, end] = [0.0, 0.5, 1.0].map(|share| at(scope.value(share)));
        let is_smooth = is_one_stage && matches!(self.inputs, DriveInputs::Formulas(_));
        StepInput {
            arrival: if is_smooth {
                start.clone()
            } else {
                remembered(scope, &first, &start, &end)
            },
            is_running: if self.ends.is_some() {
                scope.value(true)
            } else {
                scope.step().below(last)
            },
            stage: number,
            at,
            last,
            first,
            start,
            middle,
            end,
        }
    }

    /// The stage that each step is in, and the time since that began.
    fn follow_stages<'g>(
        &self,
        scope: &'g Scope,
        last: Word<'g>,
        time: Timer<'g>,
    ) -> (Option<Stage<'g>>, Timer<'g>) {
        let count = self.schedule.stages();
        let stride = |stage: usize| match self.schedule.fixed_length(stage) {
            Some(length) => length.stride(scope),
            None => {
                let schedule = Arc::clone(&self.schedule);
                scope.stride(move |instance| schedule.length(stage, instance))
            }
        };
        let strides: Vec<_> = (0..count).map(stride).collect();
        let [wholes, fractions] = [0, 1].map(|part| {
            scope.list(
                strides
                    .iter()
                    .map(|stride| stride[part])
                    .collect::<Vec<_>>(),
            )
        });
        let counter = EdgeCounter::new(scope, Length::default().stride(scope));
        let (number, began) = (scope.state(count as u32 - 1), scope.state(0));
        let next_edge = move || counter.step().below(last).select(counter.step(), NEVER);
        scope.when_due(0, || {
            began.set(scope.step());
            // A stage of no steps is passed over.
            scope.repeat_while(scope.value(true), 2 * count, || {
                let next = number.get() + 1;
                number.set(next.equals(count as u32).select(0, next));
                counter.add_if(
                    scope.value(true),
                    [wholes(number.get()), fractions(number.get())],
                );
                counter.step().equals(scope.step())
            });
            next_edge()
        });
        let count = scope.step() - began.get();
        let steps = if self.ends.is_some() {
            scope.feed(AGE)
        } else {
            count.to_real()
        };
        let stage = Stage {
            number,
            next_edge: Box::new(next_edge),
        };
        (
            Some(stage),
            Timer {
                steps,
                count,
                ..time
            },
        )
    }

    /// When the stage of step `n` began, and when its cycle did.
    fn stage_start(&self, ends: &[Length], n: usize) -> (Length, Length) {
        let cycle = ends[ends.len() - 1];
        let first = cycle * cycle.period_at(n).min(self.schedule.cycles - 1);
        let over = ends[..ends.len() - 1].partition_point(|&end| (first + end).nearest() <= n);
        (
            over.checked_sub(1)
                .map_or(first, |stage| first + ends[stage]),
            first,
        )
    }
}

struct Stage<'g> {
    number: Variable<'g, u32>,
    next_edge: Box<dyn Fn() -> Word<'g> + 'g>,
}

impl<'g> Stage<'g> {
    /// The entry of `values` for the present stage, or 0 if that entry varies in time. It is looked
    /// up only when a stage begins.
    fn hold(&self, scope: &'g Scope, values: &[Value<'g>]) -> Value<'g> {
        let fixed = |&value: &Value<'g>| {
            if value.varies().is_fixed_in_time() {
                value
            } else {
                scope.value(0.0)
            }
        };
        let (list, held) = (scope.list(values.iter().map(fixed)), scope.state(0.0));
        scope.when_due(0, || {
            held.set(list(self.number.get()));
            (self.next_edge)()
        });
        held.get()
    }
}

/// Selects the entry of `values` for `stage`. If `held` is there, it stands for all entries that
/// are fixed in time.
fn pick<'g>(stage: Word<'g>, values: Vec<Value<'g>>, held: Option<Value<'g>>) -> Value<'g> {
    if values.iter().all(|value| value.is(values[0])) {
        return values[0];
    }
    let others = values
        .iter()
        .zip(0..)
        .filter(|(value, _)| held.is_none() || !value.varies().is_fixed_in_time());
    others.fold(held.unwrap_or(values[0]), |rest, (&value, number)| {
        stage.equals(number).select(value, rest)
    })
}

/// The `end` moment of the step before, kept in state variables.
pub fn remembered<'g>(
    scope: &'g Scope,
    first: &Moment<'g>,
    start: &Moment<'g>,
    end: &Moment<'g>,
) -> Moment<'g> {
    let delayed = |first: Value<'g>, value: Value<'g>| {
        let memory = scope.state(first);
        let before = memory.get();
        memory.set(value);
        before
    };
    let steps = delayed(first.elapsed.steps, start.elapsed.steps + 1.0);
    let count = scope.state(0);
    let elapsed = Timer {
        steps,
        count: count.get(),
        ..start.elapsed
    };
    count.set(start.elapsed.count + 1);
    Moment {
        inputs: first
            .inputs
            .iter()
            .zip(&end.inputs)
            .map(|(&first, &value)| delayed(first, value))
            .collect(),
        time: start.time,
        elapsed,
    }
}

impl HostIo for &Stimulus {
    fn has_fixed_feeds(&self) -> bool {
        true
    }

    fn supply(&mut self, _: usize, feed: usize, first: usize, values: &mut [f64]) {
        let ends = self.ends.as_ref().expect("only a fixed schedule has feeds");
        for (value, n) in values.iter_mut().zip(first..) {
            let (stage, cycle) = self.stage_start(ends, n);
            *value = match &self.inputs {
                DriveInputs::Frames(columns) if feed != AGE => {
                    let (column, frame) = (&columns[feed - AGE - 1], self.schedule.frame);
                    let row = frame.period_at(n) - frame.period_at(cycle.nearest());
                    column[row.min(column.len() - 1)]
                }
                _ => (n - stage.nearest()) as f64,
            };
        }
    }
}
