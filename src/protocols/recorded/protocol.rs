//! [`Recorded`] runs candidates through the trials of a recording.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::Trial;
use super::misfit::{Mark, Noise};
use super::rig::{Arguments, Rigged};
use crate::backend::{Executor, Halt, Monitor};
use crate::engine::{self, HostIo, ResultHandle, Samples, SharedTable, Target, Value};
use crate::protocols::flicker::sum_averaged;
use crate::simulation::{
    Cell, Cohort, Compiled, Kernels, Results, Scope, Status, StepInput, StepOutput, Substep,
    Variant,
};
use crate::sweep::Batch;

/// Cores share candidates in multiples of this, which fills their vectors.
const GRAIN: usize = 16;
/// A GPU takes so many trials at once.
const TRIALS_AT_ONCE: usize = 64;

pub struct Recorded {
    pub rigged: Rigged,
    pub noise: Noise,
    pub trials: Arc<[Trial]>,
    /// The time step in s, and the steps in a sample.
    pub dt: f64,
    pub steps_each: usize,
    /// For each trial, the samples up to the last that is fitted.
    fitted: Vec<usize>,
    kernels: Kernels<(Wanted, Variant), Sums>,
}

type Sums = Vec<[ResultHandle; 2]>;

/// What a candidate gives in a trial, for one observed formula after another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Wanted {
    /// The sums that the [`Noise`] takes.
    Sums,
    /// The value in each sample, up to the last that is fitted.
    Fitted,
    /// The value in every sample.
    Whole,
    /// The sum over all steps of what the cell needs the mean of.
    Averaged,
}

/// By candidate and trial. `None` for a candidate that fails in any trial.
type Numbers = Vec<Option<Vec<Vec<f64>>>>;

/// A candidate's position, a trial, and its numbers unless it has failed there.
type Played = (usize, usize, Option<Vec<f64>>);

pub struct Candidates {
    pub batch: Batch,
    /// For each instance, the weights that a filtered rig gives the signals.
    pub weights: Vec<Vec<f64>>,
}

/// Some candidates in some trials: what one core, or one call of a GPU, works on.
struct Share<'a> {
    kernel: Arc<Compiled<Sums>>,
    positions: &'a [usize],
    trials: &'a [usize],
    averaged: &'a Numbers,
}

impl Recorded {
    pub fn new(
        rigged: Rigged,
        noise: Noise,
        trials: Arc<[Trial]>,
        dt: f64,
        steps_each: usize,
    ) -> Self {
        Self {
            fitted: trials.iter().map(Trial::fitted_len).collect(),
            kernels: Kernels::default(),
            rigged,
            noise,
            trials,
            dt,
            steps_each,
        }
    }

    fn cell(&self) -> &dyn Cell {
        self.rigged.rig.cell()
    }

    /// A rough estimate of one candidate's time on one core.
    pub fn cpu_seconds(&self) -> f64 {
        let steps = self.steps_each * self.fitted.iter().sum::<usize>();
        self.cell().seconds_per_step().max(2e-9) * steps as f64
    }

    /// A trial that need not run gives no numbers.
    pub fn run(
        &self,
        wanted: Wanted,
        candidates: &Candidates,
        executor: &Executor,
        monitor: &Monitor,
    ) -> Result<Numbers, Halt> {
        let averaged = match self.rigged.rig.needs_run_mean() && wanted != Wanted::Averaged {
            true => self.run(Wanted::Averaged, candidates, executor, monitor)?,
            false => Vec::new(),
        };
        let (batch, target) = (&candidates.batch, Target::of(executor));
        let trials =
            Vec::from_iter((0..self.trials.len()).filter(|&trial| self.samples(wanted, trial) > 0));
        let (groups, mut shares) = (self.groups(wanted, batch, target), Vec::new());
        for positions in &groups {
            let instances = Vec::from_iter(positions.iter().map(|&at| batch.instance(at)));
            let variant = self.cell().variant(&instances, target);
            let emit = |scope: &Scope| self.emit(scope, variant, wanted);
            let kernel = (self.kernels).get((wanted, variant), target, batch, 1, emit);
            let (lanes, at_once) = match target.is_gpu() {
                true => (positions.len(), TRIALS_AT_ONCE),
                false => (lanes_for_a_core(positions.len(), trials.len()), 1),
            };
            for positions in positions.chunks(lanes) {
                let share = |trials| Share {
                    kernel: Arc::clone(&kernel),
                    positions,
                    trials,
                    averaged: &averaged,
                };
                shares.extend(trials.chunks(at_once).map(share));
            }
        }
        let run = |share: &Share| self.run_share(share, wanted, candidates, executor, monitor);
        let outcomes: Vec<_> = shares.par_iter().map(run).collect::<Result<_, _>>()?;

        let mut found = vec![None; batch.len()];
        for &position in groups.iter().flatten() {
            found[position] = Some(vec![Vec::new(); self.trials.len()]);
        }
        for (position, trial, numbers) in outcomes.into_iter().flatten() {
            match (&mut found[position], numbers) {
                (Some(all), Some(numbers)) => all[trial] = numbers,
                (failed, _) => *failed = None,
            }
        }
        Ok(found)
    }

    fn samples(&self, wanted: Wanted, trial: usize) -> usize {
        match wanted {
            Wanted::Whole | Wanted::Averaged => self.trials[trial].len(),
            _ => self.fitted[trial],
        }
    }

    /// The positions of the valid candidates, in groups that share a kernel. Few groups have many
    /// lanes each. Traces are subtracted from each other, so one method must make them all.
    fn groups(&self, wanted: Wanted, batch: &Batch, target: Target) -> Vec<Vec<usize>> {
        let mut groups = BTreeMap::<Variant, Vec<usize>>::new();
        let is_in = |list: &[usize], position: &usize| list.binary_search(position).is_ok();
        for position in (0..batch.len())
            .filter(|at| !is_in(&batch.out_of_range, at) && !is_in(&batch.skipped, at))
        {
            let class = match wanted {
                Wanted::Sums => self.cell().variant(&[batch.instance(position)], target),
                _ => Variant::default(),
            };
            // The variants from 2 on cost much the same.
            groups
                .entry(class.min(Variant(2)))
                .or_default()
                .push(position);
        }
        groups.into_values().collect()
    }

    fn run_share(
        &self,
        share: &Share,
        wanted: Wanted,
        Candidates { batch, weights }: &Candidates,
        executor: &Executor,
        monitor: &Monitor,
    ) -> Result<Vec<Played>, Halt> {
        let Share {
            kernel,
            positions,
            trials,
            averaged,
        } = share;
        let cohort = |&trial: &usize| {
            let steps = self.samples(wanted, trial) * self.steps_each;
            let mean = |sums: &Vec<Vec<f64>>| {
                sums[trial][0] / (self.trials[trial].len() * self.steps_each) as f64
            };
            let of = |&at: &usize| {
                let run_mean = averaged.get(at).and_then(Option::as_ref).map_or(0.0, mean);
                Arguments::new(&weights[at], &self.trials[trial], steps, run_mean)
            };
            let arguments = Vec::from_iter(positions.iter().map(of));
            let own = |position| &arguments[positions.partition_point(|&at| at < position)];
            Cohort::with_arguments(Arc::clone(kernel), batch, positions.to_vec(), steps, own)
        };
        let cohorts = Vec::from_iter(trials.iter().map(cohort));
        let no_table = SharedTable::default();
        let tasks = Vec::from_iter(cohorts.iter().map(|cohort| cohort.task(&no_table)));
        let room = |&trial: &usize| match wanted {
            Wanted::Sums | Wanted::Averaged => vec![Vec::new(); positions.len()],
            _ => vec![
                vec![0.0; self.samples(wanted, trial) * self.rigged.observed.len()];
                positions.len()
            ],
        };
        let mut player = Player {
            recorded: self,
            trials,
            numbers: trials.iter().map(room).collect(),
        };
        let outcomes = engine::run(executor, &tasks, &mut player, &monitor.watch())?;

        let mut found = Vec::new();
        for (task, lanes) in player.numbers.into_iter().enumerate() {
            let (outcome, mut results) = (&outcomes[task], Results::new(&[], batch.len(), None));
            cohorts[task].collect(outcome, batch, &mut results);
            for (lane, mut numbers) in lanes.into_iter().enumerate() {
                numbers.extend(
                    kernel
                        .handles
                        .iter()
                        .map(|&sum| outcome.total(sum, 0, lane)),
                );
                let is_good = results.status[positions[lane]] == Status::Good
                    && numbers.iter().sum::<f64>().is_finite();
                found.push((positions[lane], trials[task], is_good.then_some(numbers)));
            }
        }
        Ok(found)
    }

    /// The feeds are those of any `steps`, and then the marks, the observed signals and the inputs.
    fn first_mark(&self) -> usize {
        self.rigged
            .rig
            .stimulus()
            .map_or(0, |stimulus| stimulus.feeds())
    }

    /// If a sample is a sum over its steps: the weights of the mean and of the change of a variable
    /// in one step.
    fn quadrature(&self) -> Option<[f64; 2]> {
        match (self.noise, self.trials[0].averaged as f64) {
            (Noise::Poisson, _) => Some([self.dt / self.cell().time_unit(), 0.0]),
            (_, 1.0) => None,
            // The mean of k values that start with the sample lies 1 / 2k of it before its middle.
            (_, k) => Some([(self.steps_each as f64).recip(), -0.5 / k]),
        }
    }

    /// The step of a sample in which it is compared. A sum is complete only in the last.
    fn compared_step(&self) -> usize {
        self.quadrature().map_or(0, |_| self.steps_each - 1)
    }

    fn emit(&self, scope: &Scope, variant: Variant, wanted: Wanted) -> Sums {
        let (rig, cell, formulas) = (&self.rigged.rig, self.cell(), &self.rigged.observed);
        let mut feeds = (self.first_mark()..).map(|feed| scope.feed(feed));
        let mut next = |count| Vec::from_iter(feeds.by_ref().take(count));
        let mut marks = Mark::ALL.map(|_| next(1)[0]);
        if self.steps_each == 1 {
            marks[Mark::Begins as usize] = scope.value(1.0);
        }
        let observed = next(formulas.len());
        let input = rig.emit(scope, self.dt, next(self.trials[0].inputs.len()));
        let output = cell.step(scope, variant, &input);
        if wanted == Wanted::Averaged {
            return vec![sum_averaged(scope, cell, &input, &output)];
        }
        let begins = marks[Mark::Begins as usize];
        let values = match self.quadrature() {
            Some(weights) => self.sums(scope, weights, begins, &input, &output),
            None => {
                let value = |&formula| cell.evaluate(scope, formula, &output.sample, &input.start);
                let values = formulas.iter().map(value).collect();
                output.integrate(&|_| {});
                values
            }
        };
        if wanted != Wanted::Sums {
            values.into_iter().for_each(|value| _ = scope.record(value));
            return Vec::new();
        }
        let pairs = values.into_iter().zip(observed);
        pairs
            .flat_map(|pair| self.noise.emit(scope, pair.into(), marks))
            .collect()
    }

    /// The sum of each observed variable, from the sample's start to the end of this step.
    fn sums<'g>(
        &'g self,
        scope: &'g Scope,
        [of_mean, of_change]: [f64; 2],
        begins: Value<'g>,
        input: &StepInput<'g>,
        output: &StepOutput<'g>,
    ) -> Vec<Value<'g>> {
        let (cell, formulas) = (self.cell(), &self.rigged.observed);
        let sums = Vec::from_iter(formulas.iter().map(|_| scope.state(0.0)));
        sums.iter()
            .for_each(|sum| sum.set_if(begins.above(0.0), 0.0));
        let add = |substep: &Substep<'_, 'g>| {
            for (&formula, sum) in formulas.iter().zip(&sums) {
                let [start, end] = [
                    &substep.start,
                    substep.end.as_ref().unwrap_or(&substep.start),
                ]
                .map(|(states, moment)| cell.evaluate(scope, formula, states, moment));
                let mean = (start + end) * substep.length * (0.5 * of_mean);
                sum.set(sum.get() + mean + (end - start) * of_change);
            }
        };
        add(&output.first_substep(input));
        output.integrate(&add);
        sums.iter().map(|sum| sum.get()).collect()
    }
}

/// As many as still leave work for each core, since all lanes of a task share its feeds.
fn lanes_for_a_core(candidates: usize, trials: usize) -> usize {
    let threads = rayon::current_num_threads();
    // With few trials for each core, their number would divide unevenly among the cores.
    let tasks = if trials >= 4 * threads { 1 } else { threads };
    candidates.div_ceil(tasks).next_multiple_of(GRAIN)
}

/// Feeds each task its trial, and keeps the traces.
struct Player<'a> {
    recorded: &'a Recorded,
    trials: &'a [usize],
    /// By task and lane.
    numbers: Vec<Vec<Vec<f64>>>,
}

impl HostIo for Player<'_> {
    fn supply(&mut self, task: usize, feed: usize, first: usize, values: &mut [f64]) {
        let recorded = self.recorded;
        if let Some(mut stimulus) = recorded
            .rigged
            .rig
            .stimulus()
            .filter(|_| feed < recorded.first_mark())
        {
            return stimulus.supply(task, feed, first, values);
        }
        let (trial, each) = (&recorded.trials[self.trials[task]], recorded.steps_each);
        let column = feed - recorded.first_mark();
        match (
            Mark::ALL.get(column),
            column.saturating_sub(Mark::ALL.len()),
        ) {
            (Some(&mark), _) => {
                let own = match mark {
                    Mark::Begins => 0,
                    _ => recorded.compared_step(),
                };
                fill(values, first, each, trial, |sample, step| {
                    if step == own {
                        mark.of(trial, sample)
                    } else {
                        0.0
                    }
                })
            }
            (None, signal) if signal < trial.observed.len() => {
                fill(values, first, each, trial, |sample, _| {
                    trial.observed[signal][sample]
                })
            }
            (None, signal) => {
                let input = &trial.inputs[signal - trial.observed.len()];
                fill(values, first, each, trial, |sample, _| input[sample].into())
            }
        }
    }

    fn take(&mut self, task: usize, samples: &Samples) {
        let (each, own) = (self.recorded.steps_each, self.recorded.compared_step());
        let [start, end] = [samples.samples.start, samples.samples.end]
            .map(|step| step.saturating_sub(own).div_ceil(each));
        for lane in samples.lanes.clone() {
            let numbers = &mut self.numbers[task][lane];
            let len = numbers.len() / self.recorded.rigged.observed.len();
            for (channel, trace) in numbers.chunks_mut(len).enumerate() {
                for (value, sample) in trace[start..end].iter_mut().zip(start..) {
                    *value = samples.get(sample * each + own, channel, lane);
                }
            }
        }
    }
}

/// Fills `values` from step `first` on. `value` takes a sample, and one of its `each` steps.
fn fill(
    values: &mut [f64],
    first: usize,
    each: usize,
    trial: &Trial,
    value: impl Fn(usize, usize) -> f64,
) {
    let (mut sample, mut step) = (first / each, first % each);
    for slot in values {
        *slot = value(sample.min(trial.len() - 1), step);
        (sample, step) = if step + 1 == each {
            (sample + 1, 0)
        } else {
            (sample, step + 1)
        };
    }
}
