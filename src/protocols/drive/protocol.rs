//! [`Drive`] runs a model under the protocol `drive`, and [`Driven`] is what the model supplies.

use std::sync::Arc;

use super::schedule::Schedule;
use super::stimulus::{DriveInputs, Stimulus};
use crate::backend::Halt;
use crate::config::Expression;
use crate::engine::{SharedTable, Target, Value};
use crate::measures::{Reductions, TieProbe};
use crate::models::scheme::Algorithm;
use crate::simulation::step::{Moment, StepInput, StepOutput};
use crate::simulation::{
    Cohort, CostEstimate, Kernels, Outcomes, Sampling, Scope, Simulation, Status, StepCheck,
    Tracing, Vocabulary, Work,
};
use crate::sweep::{Batch, Instance};

/// What a model adds to the protocol.
pub trait Driven: Send + Sync {
    fn vocabulary(&self) -> &Vocabulary;

    /// Writes the kernel code of one step, including the model's traces.
    fn advance<'g>(
        &'g self,
        scope: &'g Scope,
        algorithm: Algorithm,
        step_input: &StepInput<'g>,
    ) -> StepOutput<'g>;

    /// The value of a formula for these states. For an input's formula, `states` is empty.
    fn observe<'g>(
        &self,
        scope: &'g Scope,
        formula: &Expression,
        states: &[Value<'g>],
        moment: &Moment<'g>,
    ) -> Value<'g>;

    fn algorithm(&self, _: Instance, _: Target) -> Algorithm {
        Algorithm::General
    }

    /// The model's unit of time, in s.
    fn time_unit(&self) -> f64 {
        1.0
    }

    /// A rough estimate of one step's time on one core.
    fn seconds_per_step(&self) -> f64;

    /// Whether the model draws noise in each step, so that a run with another `dt` would differ.
    fn has_noise(&self) -> bool {
        false
    }

    /// See [`Simulation::fastest_rate`]. `first` returns the protocol's moment at the start.
    fn fastest_rate(
        &self,
        _alone: &Batch,
        _first: &dyn Fn(&Scope) -> Moment<'_>,
    ) -> Option<(f64, String)> {
        None
    }
}

pub struct Drive<D> {
    model: D,
    stimulus: Stimulus,
    reductions: Reductions,
    sampling: Sampling,
    longest: usize,
    kernels: Kernels<Algorithm>,
}

impl<D: Driven> Drive<D> {
    /// `longest` is the result of [`Schedule::longest`].
    pub fn new(
        model: D,
        schedule: Arc<Schedule>,
        inputs: DriveInputs,
        reductions: Reductions,
        sampling: Sampling,
        longest: usize,
    ) -> Self {
        Self {
            model,
            stimulus: Stimulus::new(schedule, inputs),
            reductions,
            sampling,
            longest,
            kernels: Kernels::default(),
        }
    }

    fn step_input<'g>(&self, scope: &'g Scope) -> StepInput<'g> {
        let step = self.stimulus.schedule.clock.dt / self.model.time_unit();
        let input = |formula: &Expression, moment: &Moment<'g>| {
            self.model.observe(scope, formula, &[], moment)
        };
        self.stimulus
            .step_input(scope, self.model.vocabulary(), step, &input)
    }

    fn emit(&self, scope: &Scope, algorithm: Algorithm, probe: Option<usize>) -> Option<TieProbe> {
        let step_input = self.step_input(scope);
        let step_output = self.model.advance(scope, algorithm, &step_input);
        let observer = |formula: &_, states: &_, moment: &_| {
            self.model.observe(scope, formula, states, moment)
        };
        self.reductions.emit(
            scope,
            self.model.vocabulary(),
            &step_input,
            &step_output,
            &observer,
            probe,
        )
    }
}

impl<D: Driven> Simulation for Drive<D> {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let (target, batch, schedule) = (work.target(), work.batch, &self.stimulus.schedule);
        let steps = |position: usize| schedule.steps(batch.instance(position));
        // Instances of similar length run together. No result depends on how long the others run.
        let variants = work.by_variant(|instance| match schedule.steps(instance) {
            steps if (1..=self.longest).contains(&steps) => {
                Ok((self.model.algorithm(instance, target), steps.ilog2()))
            }
            _ => Err(Status::OutOfRange),
        });
        let cohort = |((algorithm, _), positions): ((Algorithm, u32), Vec<usize>)| {
            let kernel = self
                .kernels
                .get(algorithm, target, batch, self.sampling.every, |scope| {
                    self.emit(scope, algorithm, None);
                });
            // One extra step runs, because measures close at the start of the step after the last.
            let lengths = batch.map(positions.iter().copied(), |one| schedule.steps(one));
            let longest = lengths
                .held()
                .iter()
                .fold(0, |most, &steps| steps.max(most));
            Cohort::new(kernel, batch, positions, longest + 1, |_| &[])
        };
        let cohorts: Vec<Cohort> = variants.into_iter().map(cohort).collect();
        let tracing = Tracing {
            thinning: 1,
            len: &|position| steps(position).div_ceil(self.sampling.every),
        };
        work.run(
            &cohorts,
            &SharedTable::default(),
            tracing,
            &mut &self.stimulus,
            Outcomes::Dropped,
        )
        .map(drop)
    }

    fn cost(&self) -> CostEstimate {
        CostEstimate {
            steps: self.longest,
            scratch_bytes: 1024 + 48 * self.stimulus.schedule.stages(),
            cpu_seconds: self.model.seconds_per_step() * self.longest as f64,
            ..CostEstimate::default()
        }
    }

    /// On a plateau, or among equal peaks, rounding decides which time is the peak's.
    fn is_tie(&self, measure: &str, alone: &Batch, time: f64) -> bool {
        let (schedule, instance) = (&self.stimulus.schedule, alone.instance(0));
        let Some(number) = self
            .reductions
            .time_of_extreme(measure)
            .filter(|_| time.is_finite())
        else {
            return false;
        };
        let algorithm = self.model.algorithm(instance, Target::Reference);
        let probing = |scope: &Scope| scope.muted(|| self.emit(scope, algorithm, Some(number)));
        let kernel = Kernels::default().get((), Target::Reference, alone, 1, probing);
        let offset = [schedule.clock.round(time) as f64];
        let cohort = Cohort::new(kernel, alone, vec![0], schedule.steps(instance) + 1, |_| {
            &offset
        });
        let outcome = cohort.run_on_reference(&mut &self.stimulus);
        cohort
            .compiled
            .handles
            .zip(outcome)
            .is_some_and(|(probe, outcome)| probe.is_tie(&outcome))
    }

    fn step_check(&self) -> StepCheck {
        let dt = self.stimulus.schedule.clock.dt;
        match self.model.has_noise() {
            true => StepCheck::Bound { dt },
            false => StepCheck::Repeat { dt },
        }
    }

    fn fastest_rate(&self, alone: &Batch) -> Option<(f64, String)> {
        self.model
            .fastest_rate(alone, &|scope| self.step_input(scope).first)
    }
}
