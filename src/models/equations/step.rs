//! One step of a system: its events, its sample, and its integration.

use super::system::{Integrator, System};
use crate::engine::{Flag, Total, Value};
use crate::models::scheme::Occupancy;
use crate::simulation::step::{StepInput, StepOutput};
use crate::simulation::{LineRole, Scope};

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

impl System {
    pub fn advance<'g>(&'g self, scope: &'g Scope, step_input: &StepInput<'g>) -> StepOutput<'g> {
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
        StepOutput {
            end: (self.integrator != Integrator::Euler).then_some(end),
            sample,
            firings,
        }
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
