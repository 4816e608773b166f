//! Takes a batch through the protocol: sorts its instances into cohorts, and runs each pass through
//! the stimulus.

use std::collections::BTreeMap;

use super::analyses::{Findings, Subject};
use super::cell::scaling_of;
use super::filter::{Designs, FilterDesign};
use super::front::{Arguments, FilterMemory};
use super::protocol::{Extent, Flicker, FrontSource, Handles, PassPurpose};
use super::supply::{SharedFront, Supply, stimulus_of};
use crate::backend::Halt;
use crate::column::Column;
use crate::engine::{Outcome, SharedTable, Target};
use crate::simulation::{
    Cohort, CostEstimate, Outcomes, Simulation, StepCheck, Tracing, Variant, Work,
};
use crate::sweep::Batch;

/// The fewest instances that share one front. For fewer, computing it in each costs less than
/// handing it over.
const LEAST_SHARING: usize = 32;
/// The fewest that are worth a task of their own for sharing their nonlinearity too.
const LEAST_SHARING_DRIVES: usize = 384;
/// The most cohorts whose LN designs are held in memory at once.
const STIMULI_AT_ONCE: usize = 16;

/// Instances that run in one task.
struct CohortPlan {
    variant: Variant,
    memory: FilterMemory,
    front: FrontSource,
    positions: Vec<usize>,
}

/// What the passes over one batch share.
struct PassContext<'a> {
    flicker: &'a Flicker,
    batch: &'a Batch,
    target: Target,
    table: SharedTable,
    /// The arguments of each instance, by its position in the batch.
    arguments: Column<Arguments>,
}

impl Simulation for Flicker {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let (target, mut designs) = (work.target(), Designs::default());
        // Instances that have failed already get no design.
        let (batch, good) = (work.batch, work.good());
        let designed = batch.map(good.iter().copied(), |instance| {
            let design = |pathway| self.filters.design(pathway, instance, target, &mut designs);
            let own: Vec<FilterDesign> = (0..self.filters.pathways.len()).map(design).collect();
            let memory = FilterMemory::of(&self.stimulus, &self.filters, &own, target);
            (
                Arguments {
                    designs: own,
                    ..Arguments::default()
                },
                memory,
            )
        });
        let designed = designed.spread(&good, batch.len());
        let variants = work.by_variant(|instance| {
            Ok((
                self.cell.variant(&[instance], target),
                instance.read(&designed).1,
            ))
        });
        let arguments = designed.map(|(arguments, _)| arguments.clone());
        let mut context = PassContext {
            flicker: self,
            batch: work.batch,
            target,
            table: SharedTable::new(designs.table),
            arguments,
        };
        let plans = context.plans(variants);
        let at_once = if self.analyses.is_some() {
            STIMULI_AT_ONCE
        } else {
            usize::MAX
        };
        plans
            .chunks(at_once)
            .try_for_each(|plans| context.run(plans, work))
    }

    fn cost(&self) -> CostEstimate {
        let schedule = &self.stimulus.schedule;
        let words = 20 * self.windows.pieces()
            + 6 * schedule.blocks.len()
            + 4 * schedule.most_edges_in(1000);
        let (bytes, slowdown) = self
            .analyses
            .as_ref()
            .map_or((0, 1.0), |analyses| analyses.cost(schedule));
        let passes = 1.0 + f64::from(self.cell.needs_run_mean());
        CostEstimate {
            steps: schedule.steps,
            scratch_bytes: 1024 + self.cell.history_bytes() + words * size_of::<f32>() + bytes,
            cpu_seconds: self.cell.seconds_per_step() * passes * slowdown * schedule.steps as f64,
            ..CostEstimate::default()
        }
    }

    fn step_check(&self) -> StepCheck {
        let dt = self.stimulus.clock.dt;
        match (self.has_fixed_step, self.cell.has_noise()) {
            (false, false) => StepCheck::Repeat { dt },
            (false, true) => StepCheck::Bound { dt },
            (true, _) => StepCheck::Needless,
        }
    }
}

impl PassContext<'_> {
    fn plans(&self, variants: BTreeMap<(Variant, FilterMemory), Vec<usize>>) -> Vec<CohortPlan> {
        let mut plans = Vec::new();
        for ((variant, memory), positions) in variants {
            // An analysis has one design for each stimulus.
            let by_stimulus = match self.flicker.analyses {
                Some(_) => self.alike(Extent::Stimulus, Target::Reference, positions),
                None => vec![positions],
            };
            let plan = |front, positions| CohortPlan {
                variant,
                memory,
                front,
                positions,
            };
            for positions in by_stimulus {
                if self.target.is_gpu() {
                    plans.push(plan(FrontSource::Own(memory), positions));
                    continue;
                }
                let classes = self.alike(Extent::Generators(memory), self.target, positions);
                let (large, small): (Vec<_>, Vec<_>) = classes
                    .into_iter()
                    .partition(|class| class.len() >= LEAST_SHARING);
                for class in large {
                    let classes = self.alike(Extent::Drives(memory), self.target, class);
                    let (mut large, mut small): (Vec<_>, Vec<_>) = classes
                        .into_iter()
                        .partition(|class| class.len() >= LEAST_SHARING_DRIVES);
                    if small.len() == 1 {
                        large.append(&mut small);
                    }
                    for class in large {
                        plans.push(plan(FrontSource::SharedDrives, class));
                    }
                    if !small.is_empty() {
                        plans.push(plan(FrontSource::SharedGenerators, small.concat()));
                    }
                }
                if !small.is_empty() {
                    plans.push(plan(FrontSource::Own(memory), small.concat()));
                }
            }
        }
        plans
    }

    /// Sorts instances into classes that have the same front as far as `extent`, since they agree
    /// in every input that it uses.
    fn alike(&self, extent: Extent, target: Target, positions: Vec<usize>) -> Vec<Vec<usize>> {
        let front = self.front(extent, target, positions);
        let in_use = front.compiled.kernel.inputs_in_use();
        let in_use = in_use.map(|input| &front.inputs.columns[input]);
        let varying: Vec<&Column> = in_use.filter(|column| !column.is_shared()).collect();
        if varying.is_empty() {
            return vec![front.positions];
        }
        let mut classes = BTreeMap::<Vec<u64>, Vec<usize>>::new();
        for (lane, &position) in front.positions.iter().enumerate() {
            let key = varying.iter().map(|column| column.get(lane).to_bits());
            classes.entry(key.collect()).or_default().push(position);
        }
        classes.into_values().collect()
    }

    /// A cohort that runs only the front. It has one step more than the run, since a cell's kernel
    /// is fed that step too.
    fn front(&self, extent: Extent, target: Target, positions: Vec<usize>) -> Cohort {
        let kernel = self.flicker.front_kernel(extent, target, self.batch);
        let steps = self.flicker.stimulus.schedule.steps;
        Cohort::with_arguments(kernel, self.batch, positions, steps + 1, |position| {
            self.arguments.get(position)
        })
    }

    fn run(&mut self, plans: &[CohortPlan], work: &mut Work) -> Result<(), Halt> {
        let flicker = self.flicker;
        let study = |plan: &CohortPlan| {
            let analyses = flicker.analyses.as_ref()?;
            let front = self.front(Extent::Stimulus, Target::Reference, vec![plan.positions[0]]);
            let (stimulus, lanes) = (stimulus_of(flicker, &front), plan.positions.len());
            Some(Findings::new(analyses, stimulus, lanes, self.target))
        };
        let mut findings: Vec<Findings> = plans.iter().filter_map(study).collect();

        if flicker.cell.needs_run_mean() {
            for (cohort, outcome) in self.pass(PassPurpose::RunMean, plans, &mut findings, work)? {
                let total = cohort.compiled.handles.run_mean.expect("this pass has it");
                for (lane, &position) in cohort.positions.iter().enumerate() {
                    self.arguments.each_mut(self.batch.len())[position].run_mean =
                        outcome.total(total, 0, lane) / cohort.steps as f64;
                }
            }
        }
        let measured = self.pass(PassPurpose::Measures, plans, &mut findings, work)?;
        let Some(analyses) = &flicker.analyses else {
            return Ok(());
        };
        for ((cohort, outcome), findings) in measured.iter().zip(&mut findings) {
            findings.fit_filters(cohort.compiled.handles.products.as_ref(), outcome);
            for (lane, &position) in cohort.positions.iter().enumerate() {
                self.arguments.each_mut(self.batch.len())[position].ln_weights =
                    findings.ln_weights(lane);
            }
        }
        if analyses.bins_in_a_pass(self.target) {
            self.pass(PassPurpose::Nonlinearity, plans, &mut findings, work)?;
        }
        for (plan, findings) in plans.iter().zip(&findings) {
            let subject = |&position: &usize| {
                let instance = self.batch.instance(position);
                let scaling = scaling_of(flicker.cell.scaling(), instance);
                Subject::new(&flicker.stimulus, instance, scaling)
            };
            findings.store(&Vec::from_iter(plan.positions.iter().map(subject)), work)?;
        }
        Ok(())
    }

    fn pass(
        &self,
        pass: PassPurpose,
        plans: &[CohortPlan],
        findings: &mut [Findings],
        work: &mut Work,
    ) -> Result<Vec<(Cohort<Handles>, Outcome<'static>)>, Halt> {
        let (flicker, steps) = (self.flicker, self.flicker.stimulus.schedule.steps);
        let cohort = |plan: &CohortPlan| {
            let kernel =
                flicker.cell_kernel(pass, plan.variant, plan.front, self.target, self.batch);
            Cohort::with_arguments(
                kernel,
                self.batch,
                plan.positions.clone(),
                steps,
                |position| self.arguments.get(position),
            )
        };
        let front = |plan: &CohortPlan| {
            let extent = match plan.front {
                FrontSource::Own(_) => return None,
                FrontSource::SharedGenerators => Extent::Generators(plan.memory),
                FrontSource::SharedDrives => Extent::Drives(plan.memory),
            };
            Some(self.front(extent, self.target, vec![plan.positions[0]]))
        };
        let cohorts: Vec<Cohort<Handles>> = plans.iter().map(cohort).collect();
        let fronts: Vec<Option<Cohort>> = plans.iter().map(front).collect();
        let start = |front| SharedFront::new(Cohort::task(front, &self.table));
        let mut supply = Supply {
            flicker,
            pass,
            fronts: fronts.iter().map(|one| one.as_ref().map(start)).collect(),
            channels: cohorts
                .iter()
                .map(|cohort| cohort.compiled.handles.channel)
                .collect(),
            findings,
        };
        let tracing = Tracing {
            thinning: flicker.stimulus.sampling.every / flicker.sample_spacing(pass, self.target),
            ..Tracing::default()
        };
        let outcomes = work.run(&cohorts, &self.table, tracing, &mut supply, Outcomes::Kept)?;
        drop(supply);
        Ok(cohorts.into_iter().zip(outcomes).collect())
    }
}
