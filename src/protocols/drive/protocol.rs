//! [`Drive`] runs a cell under the protocol `drive`.

use super::stimulus::Stimulus;
use crate::backend::Halt;
use crate::engine::{SharedTable, Target};
use crate::measures::{Reductions, RivalStep, TieTest};
use crate::simulation::{
    Cell, Cohort, CostEstimate, Kernels, Outcomes, Sampling, Scope, Simulation, Status, StepCheck,
    Tracing, Variant, Work,
};
use crate::sweep::Batch;

pub struct Drive {
    cell: Box<dyn Cell>,
    stimulus: Stimulus,
    reductions: Reductions,
    sampling: Sampling,
    longest: usize,
    kernels: Kernels<Variant>,
}

impl Drive {
    /// `longest` is the number of steps of the longest instance.
    pub fn new(
        cell: impl Cell + 'static,
        stimulus: Stimulus,
        reductions: Reductions,
        sampling: Sampling,
        longest: usize,
    ) -> Self {
        Self {
            cell: Box::new(cell),
            stimulus,
            reductions,
            sampling,
            longest,
            kernels: Kernels::default(),
        }
    }

    fn emit<'g>(
        &'g self,
        scope: &'g Scope,
        variant: Variant,
        rival: Option<usize>,
    ) -> Option<TieTest> {
        let input = self.stimulus.emit(scope, &*self.cell);
        let output = self.cell.step(scope, variant, &input);
        self.reductions
            .emit(scope, &*self.cell, &input, &output, rival)
    }
}

impl Simulation for Drive {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let (target, batch, schedule) = (work.target(), work.batch, &self.stimulus.schedule);
        let steps = |position: usize| schedule.steps(batch.instance(position));
        // Instances of similar length run together. No result depends on how long the others run.
        let variants = work.by_variant(|instance| match schedule.steps(instance) {
            steps if (1..=self.longest).contains(&steps) => {
                Ok((self.cell.variant(&[instance], target), steps.ilog2()))
            }
            _ => Err(Status::OutOfRange),
        });
        let cohort = |((variant, _), positions): ((Variant, u32), Vec<usize>)| {
            let kernel = self
                .kernels
                .get(variant, target, batch, self.sampling.every, |scope| {
                    self.emit(scope, variant, None);
                });
            // One extra step runs, because measures close at the start of the step after the last.
            let lengths = batch.map(positions.iter().copied(), |one| schedule.steps(one));
            let longest = lengths
                .held()
                .iter()
                .fold(0, |most, &steps| steps.max(most));
            Cohort::new(kernel, batch, positions, longest + 1)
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
            scratch_bytes: 1024 + self.cell.history_bytes() + 48 * self.stimulus.schedule.stages(),
            cpu_seconds: self.cell.seconds_per_step() * self.longest as f64,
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
        let variant = self.cell.variant(&[instance], Target::Reference);
        let testing = |scope: &Scope| scope.muted(|| self.emit(scope, variant, Some(number)));
        let kernel = Kernels::default().get((), Target::Reference, alone, 1, testing);
        let tested = RivalStep(schedule.clock.round(time));
        let steps = schedule.steps(instance);
        let cohort = Cohort::with_arguments(kernel, alone, vec![0], steps + 1, |_| &tested);
        let outcome = cohort.run_on_reference(&mut &self.stimulus);
        cohort
            .compiled
            .handles
            .zip(outcome)
            .is_some_and(|(rival, outcome)| rival.is_tie(&outcome))
    }

    fn step_check(&self) -> StepCheck {
        let dt = self.stimulus.schedule.clock.dt;
        match self.cell.has_noise() {
            true => StepCheck::Bound { dt },
            false => StepCheck::Repeat { dt },
        }
    }
}
