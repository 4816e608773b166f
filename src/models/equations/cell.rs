//! A system as a [`Cell`]. Its step has three parts: the events, the sample, and the integration.

use super::events::Trigger;
use super::system::{Integrator, State, System};
use crate::config::{Expression, Operator};
use crate::engine::{Flag, Total, Value};
use crate::models::scheme::Occupancy;
use crate::simulation::{
    Cell, Formula, LineRole, Moment, Scope, StepInput, StepOutput, Variant, Vocabulary,
    evaluate_alone,
};
use crate::sweep::Batch;

/// A system in a kernel.
pub struct RunningSystem<'a, 'g> {
    pub system: &'g System,
    pub scope: &'g Scope,
    pub step_input: &'a StepInput<'g>,
    pub totals: Vec<Total<'g>>,
    pub occupancy: Option<Occupancy<'g>>,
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
        let (own, shares) = start.split_at(self.states.len());
        let running = RunningSystem {
            system: self,
            scope,
            step_input,
            totals: own.iter().map(|&value| Total::new(scope, value)).collect(),
            occupancy: self
                .scheme
                .as_ref()
                .map(|(topology, _)| Occupancy::for_any_rates(scope, topology, shares)),
        };
        let (firings, flags) = running.fire();
        let sample = running.states();
        for (state, &value) in self.states.iter().zip(&sample) {
            if let Some(formula) = state.slope.or(state.start) {
                scope.inspect(self.vocabulary.place(formula), LineRole::State, value);
            }
        }
        running.integrate(&sample, &flags);
        let (end, _) =
            running.short_of_thresholds([&sample, &running.states()], &step_input.end, &flags);
        let output = StepOutput {
            end: (self.integrator != Integrator::Euler).then_some(end),
            sample,
            firings,
        };
        self.traces.emit(scope, self, step_input, &output);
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
        let cost = |part: &Expression| match part {
            Expression::Apply(operator, _) if operator.is_costly() => 12,
            Expression::Apply(..) => 1,
            _ => 0,
        };
        let operations: usize = self
            .vocabulary
            .all()
            .flat_map(|formula| self.vocabulary[formula].parts())
            .map(cost)
            .sum();
        let transitions = self.scheme.as_ref().map_or(0, |(_, rates)| rates.len());
        let stages = match self.integrator {
            Integrator::Euler => 1,
            Integrator::Exponential => 3,
            Integrator::RungeKutta => 4,
        };
        2e-11 * (10 + stages * operations + 20 * transitions) as f64
    }

    fn has_noise(&self) -> bool {
        let is_white = |formula| {
            self.vocabulary[formula]
                .operators()
                .any(|operator| operator == Operator::White)
        };
        let is_noisy =
            |state: &State| !state.noises.is_empty() || state.slope.is_some_and(is_white);
        self.states.iter().any(is_noisy)
            || self.has_trigger(|trigger| matches!(trigger, Trigger::Poisson(_)))
    }

    fn fastest_rate(
        &self,
        alone: &Batch,
        first: &dyn Fn(&Scope) -> Moment<'_>,
    ) -> Option<(f64, String)> {
        self.fastest(evaluate_alone(alone, |scope| {
            self.start_rates(scope, &first(scope))
        })?)
    }
}

impl<'g> RunningSystem<'_, 'g> {
    /// The system's own states and then the scheme's occupancies, at this point of the code.
    pub fn states(&self) -> Vec<Value<'g>> {
        let shares = self.occupancy.iter().flat_map(Occupancy::get);
        self.totals
            .iter()
            .map(|total| total.get())
            .chain(shares)
            .collect()
    }
}
