//! A system as a [`Cell`]. Its step has three parts: the events, the sample, and the integration.

use std::rc::Rc;

use super::delays::{Delay, DelayLine};
use super::environment::stream;
use super::system::{Integrator, State, System};
use crate::config::{Expression, Operator};
use crate::engine::{Flag, Total, Value};
use crate::models::scheme::{Molecules, Occupancy};
use crate::simulation::{
    Cell, Formula, LineRole, Moment, Scope, StepInput, StepOutput, Variant, Vocabulary,
};

/// The stream of a scheme's molecules, beyond those of all formulas.
const MOLECULES: u32 = 1 << 30;

/// A system in a kernel.
#[derive(Clone)]
pub struct RunningSystem<'g> {
    pub system: &'g System,
    pub scope: &'g Scope,
    pub step_input: StepInput<'g>,
    /// The length of the step, in the equations' unit.
    pub length: f64,
    /// The system's own states. Under the adaptive method, those of the scheme follow.
    pub totals: Vec<Total<'g>>,
    pub occupancy: Option<Rc<Occupancy<'g>>>,
    /// In place of `occupancy`, if the scheme has a `count`.
    pub molecules: Option<Rc<Molecules<'g>>>,
    /// What the delays need of the past in this step.
    pub history: Vec<Value<'g>>,
}

/// What the events leave for the integration.
pub struct EventFlags<'g> {
    /// For each state, whether a refractory period keeps it from changing.
    pub is_held: Vec<Flag<'g>>,
    /// For each event, whether it has a threshold that can be crossed in this step.
    pub is_armed: Vec<Flag<'g>>,
}

impl Cell for System {
    fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    fn step<'g>(
        &'g self,
        scope: &'g Scope,
        _: Variant,
        step_input: &StepInput<'g>,
    ) -> StepOutput<'g> {
        let start = self.start(scope, &step_input.first);
        let is_adaptive = self.integrator.is_adaptive();
        let (own, shares) = start.split_at(if is_adaptive {
            start.len()
        } else {
            self.states.len()
        });
        let lines = self.delay_lines(scope, &start, &step_input.first);
        let scheme = self.scheme.as_ref().filter(|_| !is_adaptive);
        let running = RunningSystem {
            system: self,
            scope,
            step_input: step_input.clone(),
            length: self.step_length(),
            totals: own.iter().map(|&value| Total::new(scope, value)).collect(),
            molecules: scheme.zip(self.count).map(|((topology, _), count)| {
                Rc::new(Molecules::new(
                    scope,
                    topology,
                    count,
                    shares,
                    stream(scope, MOLECULES),
                ))
            }),
            occupancy: scheme
                .filter(|_| self.count.is_none())
                .map(|(topology, _)| Rc::new(Occupancy::for_any_rates(scope, topology, shares))),
            history: lines.iter().flat_map(DelayLine::read).collect(),
        };
        for name in &self.exports {
            scope.export(self.variable(scope, name, &running.states(), &step_input.start));
        }
        let thresholds = running.thresholds();
        let (firings, flags) = running.fire(&thresholds);
        let sample = running.states();
        for (state, &value) in self.states.iter().zip(&sample) {
            if let Some(formula) = state.slope.or(state.start) {
                scope.inspect(self.vocabulary.place(formula), LineRole::State, value);
            }
        }
        let mut output = StepOutput {
            firings,
            ..StepOutput::of(sample.clone())
        };
        if let Integrator::Adaptive { tolerance } = self.integrator {
            let record_times = self.traces.emit(scope, self, step_input, &output);
            output.substeps = Some(Box::new(move |observer| {
                running.take_substeps(tolerance, &start, &thresholds, &|substep| {
                    record_times(substep.firings);
                    observer(substep);
                });
            }));
            return output;
        }
        let step = running.integrate(&sample, &flags);
        let (end, has_overshot) =
            running.short_of_thresholds([&sample, &running.states()], &step_input.end, &flags);
        running.estimate_error(&start, &sample, &step, &has_overshot, &flags);
        for line in &lines {
            line.write([(&sample, &step_input.start), (&end, &step_input.end)]);
        }
        output.end = (self.integrator != Integrator::Euler).then_some(end);
        drop(self.traces.emit(scope, self, step_input, &output));
        output
    }

    fn variable<'g>(
        &self,
        scope: &'g Scope,
        name: &str,
        states: &[Value<'g>],
        moment: &Moment<'g>,
    ) -> Value<'g> {
        self.environment(scope, states, moment).named(name)
    }

    fn evaluate<'g>(
        &self,
        scope: &'g Scope,
        formula: Formula,
        states: &[Value<'g>],
        moment: &Moment<'g>,
    ) -> Value<'g> {
        self.environment(scope, states, moment)
            .inspected(formula, LineRole::Measure)
    }

    fn time_unit(&self) -> f64 {
        self.time_unit
    }

    fn seconds_per_step(&self) -> f64 {
        2e-11 * self.operations_per_step(self.vocabulary.all()) as f64
    }

    fn has_noise(&self) -> bool {
        let is_white = |formula| self.vocabulary[formula].applies(Operator::White);
        let is_noisy =
            |state: &State| !state.noises.is_empty() || state.slope.is_some_and(is_white);
        self.states.iter().any(is_noisy) || self.draws_counts()
    }

    fn history_bytes(&self) -> usize {
        self.delays.iter().map(Delay::words).sum::<usize>() * size_of::<f32>()
    }
}

impl System {
    /// Roughly what a step takes that has these `formulas`.
    pub fn operations_per_step(&self, formulas: impl Iterator<Item = Formula>) -> usize {
        let cost = |part: &Expression| match part {
            Expression::Apply(operator, _) if operator.is_costly() => 12,
            Expression::Apply(..) => 1,
            _ => 0,
        };
        let operations: usize = formulas
            .flat_map(|formula| self.vocabulary[formula].parts())
            .map(cost)
            .sum();
        let transitions = self.scheme.as_ref().map_or(0, |(_, rates)| rates.len());
        let stages = match self.integrator {
            Integrator::Euler => 1,
            Integrator::Exponential => 3,
            Integrator::RungeKutta => 4,
            Integrator::Adaptive { .. } => 20,
        };
        10 + stages * operations + self.count.map_or(20, |_| 600) * transitions
    }
}

impl<'g> RunningSystem<'g> {
    /// The system's own states, the scheme's occupancies and the history, at this point of the code.
    pub fn states(&self) -> Vec<Value<'g>> {
        let shares = self.occupancy.iter().flat_map(|occupancy| occupancy.get());
        self.totals
            .iter()
            .map(|total| total.get())
            .chain(shares)
            .chain(
                self.molecules
                    .iter()
                    .flat_map(|molecules| molecules.shares()),
            )
            .chain(self.history.iter().copied())
            .collect()
    }
}
