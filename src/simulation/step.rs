//! What passes between a protocol and its cell, in one step.
//!
//! A step begins with the events of its instant. Then comes the sample, and then the integration.

use std::rc::Rc;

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
    pub share: Value<'g>,
    /// The length of a step.
    pub step: f64,
}

impl<'g> Timer<'g> {
    /// The time since the start.
    pub fn of_run(builder: &'g Builder, step: f64) -> Self {
        Self {
            steps: builder.clock(),
            count: builder.step(),
            share: builder.value(0.0),
            step,
        }
    }

    pub fn get(self) -> Value<'g> {
        (self.steps + self.share) * self.step
    }

    pub fn later(self, share: Value<'g>) -> Self {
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
#[derive(Clone)]
pub struct StepInput<'g> {
    /// The moment at the start of the run, which is the same in every step.
    pub first: Moment<'g>,
    /// The moments at the step's start, middle and end.
    pub start: Moment<'g>,
    pub middle: Moment<'g>,
    pub end: Moment<'g>,
    /// The moment at any share of the step.
    pub at: Rc<dyn Fn(Value<'g>) -> Moment<'g> + 'g>,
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
    /// An adaptive method has not yet taken its step: see [`StepOutput::integrate`].
    pub substeps: Option<Integration<'g>>,
}

type Integration<'g> = Box<dyn Fn(Observer<'_, 'g>) + 'g>;

/// Writes the code that takes in one substep.
pub type Observer<'a, 'g> = &'a dyn Fn(&Substep<'_, 'g>);

/// A part of a step, or all of it. Its `offset` and `length` are shares of the step.
pub struct Substep<'a, 'g> {
    pub offset: Value<'g>,
    pub length: Value<'g>,
    pub start: Point<'g>,
    pub end: Option<Point<'g>>,
    /// The point at any share of the substep, if the method can interpolate.
    pub within: Option<&'a dyn Fn(Value<'g>) -> Point<'g>>,
    pub firings: &'a [Firing<'g>],
}

/// A cell's states at a moment.
pub type Point<'g> = (Vec<Value<'g>>, Moment<'g>);

impl<'g> StepOutput<'g> {
    /// The output of a cell without events, whose `sample` stands for the whole step.
    pub fn of(sample: Vec<Value<'g>>) -> Self {
        Self {
            sample,
            end: None,
            firings: Vec::new(),
            substeps: None,
        }
    }

    /// The whole step, or under an adaptive method the instant before its substeps.
    pub fn first_substep(&self, input: &StepInput<'g>) -> Substep<'_, 'g> {
        let zero = input.start.time.share;
        Substep {
            offset: zero,
            length: zero.constant(f64::from(self.substeps.is_none())),
            start: (self.sample.clone(), input.start.clone()),
            end: self.end.clone().map(|end| (end, input.end.clone())),
            within: None,
            firings: &self.firings,
        }
    }

    /// Writes the substeps of an adaptive method. A protocol calls it once, when it has opened the
    /// sums that its `observer` adds to.
    pub fn integrate(&self, observer: Observer<'_, 'g>) {
        if let Some(substeps) = &self.substeps {
            substeps(observer);
        }
    }
}

/// What an event has done at a step's start, or at the end of a substep.
pub struct Firing<'g> {
    pub count: Value<'g>,
    /// Whether its cause lay in the step before. It then counts for that step.
    pub is_late: bool,
    /// Whether it counts arrivals that fell anywhere in that step.
    pub is_scattered: bool,
    /// The states just after the event, and its moment.
    pub point: Point<'g>,
}

impl<'g> Firing<'g> {
    /// How far into the step it has fired.
    pub fn share(&self) -> Value<'g> {
        self.point.1.time.share
    }
}
