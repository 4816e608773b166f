//! What passes between a protocol and its cell, in one step.
//!
//! A step begins with the events of its instant. Then comes the sample, and then the integration.

use crate::engine::{Builder, Flag, PhaseStep, Value, Word};

pub const TIME: &str = "t";
pub const ELAPSED: &str = "elapsed";

/// The protocol's inputs and clocks at one point in time. `time` counts from the start of the run,
/// and `elapsed` from the start of the present stage or block.
#[derive(Clone)]
pub struct Moment<'g> {
    pub inputs: Vec<Value<'g>>,
    pub time: Timer<'g>,
    pub elapsed: Timer<'g>,
}

/// A time, in the model's unit.
#[derive(Clone, Copy)]
pub struct Timer<'g> {
    /// The number of whole steps: `steps` as a real, and `count` as a word.
    pub steps: Value<'g>,
    pub count: Word<'g>,
    /// The fraction of a step beyond the whole steps.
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

    /// The same timer at time 0.
    pub fn reset(self) -> Self {
        Self {
            steps: self.steps.constant(0.0),
            count: self.steps.constant(0),
            ..self
        }
    }

    /// The phase in turns at a constant `frequency`, up to whole turns. It does not drift in a long
    /// run.
    pub fn turns(self, frequency: Value<'g>) -> Value<'g> {
        let per_step = frequency * self.step;
        PhaseStep::of(per_step).turns_after(self.count) + per_step * self.share
    }
}

/// What the protocol gives a cell in one step.
pub struct StepInput<'g> {
    /// The moment at the start of the run, which is the same in every step.
    pub first: Moment<'g>,
    /// The moments at the step's start, middle and end.
    pub start: Moment<'g>,
    pub middle: Moment<'g>,
    pub end: Moment<'g>,
    /// The step's start with the inputs of the step before, so before any jump at this edge.
    pub arrival: Moment<'g>,
    /// The number of the present stage or block.
    pub stage: Word<'g>,
    /// The edge at which the instance's run ends.
    pub last: Word<'g>,
    /// False once this instance has ended, while longer ones in the same task run on.
    pub is_running: Flag<'g>,
}

/// What a cell gives back for one step. `sample` holds its states at the step's start, after the
/// events there.
pub struct StepOutput<'g> {
    pub sample: Vec<Value<'g>>,
    /// The states at the step's end, before the events there. A first-order method has none. A state
    /// that has overshot a threshold means nothing, so it has its sampled value.
    pub end: Option<Vec<Value<'g>>>,
    /// One entry for each event.
    pub firings: Vec<Firing<'g>>,
}

impl<'g> StepOutput<'g> {
    /// The output of a cell without events, whose `sample` stands for the whole step.
    pub fn of(sample: Vec<Value<'g>>) -> Self {
        Self {
            sample,
            end: None,
            firings: Vec::new(),
        }
    }
}

/// What an event has done at a step's start.
pub struct Firing<'g> {
    pub count: Value<'g>,
    /// Whether its cause lay in the step before. It then counts for that step.
    pub is_late: bool,
    /// Whether it counts arrivals that fell anywhere in that step.
    pub is_scattered: bool,
    /// The states just after the event.
    pub states: Vec<Value<'g>>,
}
