//! What passes between a protocol and the model that it drives, in one step.
//!
//! A step begins with the events of its instant. Then comes the sample, and then the integration.

use crate::config::Expression;
use crate::engine::{Builder, Flag, Pace, Value, Word};

pub const TIME: &str = "t";
pub const ELAPSED: &str = "elapsed";

/// What the protocol holds at one point in time.
#[derive(Clone)]
pub struct Moment<'g> {
    pub inputs: Vec<Value<'g>>,
    pub time: Timer<'g>,
    pub elapsed: Timer<'g>,
}

/// A time, in the model's unit.
#[derive(Clone, Copy)]
pub struct Timer<'g> {
    /// The whole steps, as a real and as a word.
    pub steps: Value<'g>,
    pub count: Word<'g>,
    /// The share of a step beyond them.
    pub share: f64,
    /// The length of a step.
    pub step: f64,
}

impl<'g> Timer<'g> {
    /// The time since the start.
    pub fn of_run(builder: &'g Builder, step: f64) -> Self {
        Self {
            steps: builder.clock(),
            count: builder.step(),
            share: 0.0,
            step,
        }
    }

    pub fn get(self) -> Value<'g> {
        (self.steps + self.share) * self.step
    }

    pub fn later(self, share: f64) -> Self {
        Self { share, ..self }
    }

    /// At its start.
    pub fn reset(self) -> Self {
        Self {
            steps: self.steps.constant(0.0),
            count: self.steps.constant(0),
            ..self
        }
    }

    /// The time times a fixed `frequency`, less some whole turns. It stays exact in a long run.
    pub fn turns(self, frequency: Value<'g>) -> Value<'g> {
        let per_step = frequency * self.step;
        Pace::of(per_step).turns_after(self.count) + per_step * self.share
    }
}

/// The protocol's side of a step.
pub struct Course<'g> {
    /// At the start of the run, and so fixed in time.
    pub first: Moment<'g>,
    /// At the step's start, middle and end.
    pub start: Moment<'g>,
    pub middle: Moment<'g>,
    pub end: Moment<'g>,
    /// The step's start as the step before it saw that.
    pub arrival: Moment<'g>,
    /// The instance's last edge.
    pub last: Word<'g>,
    /// False once an instance has ended that is shorter than those beside it.
    pub is_running: Flag<'g>,
}

/// The model's side of a step. States are in whatever order it likes.
pub struct Progress<'g> {
    pub sample: Vec<Value<'g>>,
    /// The states at the step's end, before the events there. A first-order method has none.
    pub end: Option<Vec<Value<'g>>>,
    /// Whether those have shot past a threshold, and so mean nothing.
    pub has_overshot: Flag<'g>,
    /// By event.
    pub firings: Vec<Firing<'g>>,
}

/// What an event has done at a step's start.
pub struct Firing<'g> {
    pub count: Value<'g>,
    /// Whether its cause lay in the step before. It then counts for that step.
    pub is_late: bool,
    /// The states just after it.
    pub states: Vec<Value<'g>>,
}

/// Gives the value of a formula for these states, at this moment.
pub type Observer<'a, 'g> = &'a dyn Fn(&Expression, &[Value<'g>], &Moment<'g>) -> Value<'g>;
