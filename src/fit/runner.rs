//! Runs candidates through the trials of a recording, on the engine.
//!
//! A core takes one trial at a time, and is fed its rows. A GPU takes all at once, and looks the
//! rows up in a table that stays on it.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::kernel::{Arguments, Purpose, ResultHandles, RowFeeder, emit};
use super::problem::{Point, Problem};
use super::sums::FitSums;
use super::table::column;
use crate::backend::{Executor, Halt, Host, Monitor};
use crate::engine::{self, HostRun, Outcome, SPAN, Target};
use crate::error::{Error, Result};
use crate::models::scheme::Algorithm;
use crate::simulation::{Cohort, Compiled, Results, Scope, Status};
use crate::sweep::Batch;

/// Work is shared among cores in multiples of this many candidates, which fill their vectors.
const GRAIN: usize = 32;
/// The number of steps whose rows are fed to a kernel at once.
const SLICE: usize = 16 * SPAN;

/// A cell to try.
struct Candidate {
    /// The values of its free parameters.
    values: Vec<f64>,
    /// A weight for each column of the table. The weighted sum of a pathway's columns is the output
    /// of its filter.
    weights: Vec<f64>,
}

impl Candidate {
    fn arguments(&self, rows: &Range<usize>) -> Arguments {
        Arguments {
            weights: self.weights.clone(),
            rows: rows.clone(),
        }
    }
}

/// Candidates that one kernel runs.
struct CandidateGroup {
    kernel: Arc<Compiled<ResultHandles>>,
    positions: Vec<usize>,
}

impl CandidateGroup {
    /// The candidates at `positions`, which ascend, in the trial with these `rows`.
    fn cohort(
        &self,
        batch: &Batch,
        candidates: &[Candidate],
        positions: &[usize],
        rows: &Range<usize>,
    ) -> Cohort<ResultHandles> {
        let arguments = Vec::from_iter(positions.iter().map(|&at| candidates[at].arguments(rows)));
        let of = |position| &arguments[positions.partition_point(|&at| at < position)];
        Cohort::with_arguments(
            Arc::clone(&self.kernel),
            batch,
            positions.to_vec(),
            rows.len(),
            of,
        )
    }
}

/// What one candidate gave in one trial: its first output, and its sums. `None` if it failed.
type TrialSums = Option<(f64, FitSums)>;

impl Problem {
    /// The cost of each point. It is infinite for one that makes no valid cell.
    pub fn costs(&self, executor: &Executor, points: &[Point]) -> Result<Vec<f64>> {
        if let Executor::Host(host) = executor {
            return Ok(self.costs_on(*host, points));
        }
        let costs = self.costs_on_gpu(executor, points);
        costs.map_err(|halt| match halt {
            Halt::TooLarge(_) => Error::failed("the recording does not fit in the GPU's buffers")
                .with_hint("Use --backend cpu."),
            halt => halt.into(),
        })
    }

    pub fn costs_on(&self, host: Host, points: &[Point]) -> Vec<f64> {
        let candidates = &self.candidates(points);
        let (batch, trials) = (self.batch(candidates.iter()), &self.table.fitted);
        let mut costs = vec![f64::INFINITY; candidates.len()];
        for group in self.groups_by_algorithm(&batch, Target::of_host(host)) {
            let chunk_size = chunk_size(group.positions.len(), trials.len());
            let of_chunk = |positions: &[usize]| {
                let of_trial = |rows: &Range<usize>| {
                    let cohort = group.cohort(&batch, candidates, positions, rows);
                    let outcome = self.run_on_host(&cohort, rows, Vec::new());
                    self.trial_sums(&cohort, &outcome, &batch)
                };
                let by_trial: Vec<Vec<TrialSums>> = trials.par_iter().map(of_trial).collect();
                let cost = |lane| self.cost(by_trial.iter().map(|parts| parts[lane]));
                (0..positions.len()).map(cost).collect::<Vec<_>>()
            };
            let found: Vec<f64> = group
                .positions
                .par_chunks(chunk_size)
                .flat_map_iter(of_chunk)
                .collect();
            for (&position, cost) in group.positions.iter().zip(found) {
                costs[position] = cost;
            }
        }
        costs
    }

    /// Runs one instance for each trial and candidate. Neighbouring instances share a trial, and so
    /// read the same row.
    fn costs_on_gpu(&self, executor: &Executor, points: &[Point]) -> Result<Vec<f64>, Halt> {
        let candidates = &self.candidates(points);
        let (trials, count) = (&self.table.fitted, candidates.len());
        let batch = self.batch(trials.iter().flat_map(|_| candidates));
        let in_trial = |rows| candidates.iter().map(move |one| one.arguments(rows));
        let arguments = Vec::from_iter(trials.iter().flat_map(in_trial));
        let steps = trials.iter().map(Range::len).max().unwrap_or(0);
        let cohort = |group: CandidateGroup| {
            let starts = (0..batch.len()).step_by(count);
            let cases = starts.flat_map(|start| group.positions.iter().map(move |at| start + at));
            Cohort::with_arguments(group.kernel, &batch, cases.collect(), steps, |case| {
                &arguments[case]
            })
        };
        let groups = self.groups_by_algorithm(&self.batch(candidates.iter()), Target::Gpu);
        let cohorts: Vec<_> = groups.into_iter().map(cohort).collect();
        let tasks: Vec<_> = cohorts
            .iter()
            .map(|cohort| cohort.task(&self.table.values))
            .collect();
        let outcomes = engine::run(executor, &tasks, &mut (), &Monitor::default().watch())?;

        let mut parts = vec![None; batch.len()];
        for (cohort, outcome) in cohorts.iter().zip(&outcomes) {
            let found = self.trial_sums(cohort, outcome, &batch);
            for (&case, part) in cohort.positions.iter().zip(found) {
                parts[case] = part;
            }
        }
        let cost = |position| self.cost(parts[position..].iter().step_by(count).copied());
        Ok((0..count).map(cost).collect())
    }

    /// The output of each valid point, through `trials` end to end. All are stepped by the same
    /// method, so that they differ only through their parameters.
    pub fn outputs(
        &self,
        host: Host,
        points: &[Point],
        trials: &[Range<usize>],
    ) -> Vec<Option<Vec<f64>>> {
        let candidates = &self.candidates(points);
        let (batch, mut found) = (self.batch(candidates.iter()), vec![None; candidates.len()]);
        let target = Target::of_host(host);
        let Some(group) = self.group(Purpose::Output, &batch, in_range(&batch), target) else {
            return found;
        };
        let len = trials.iter().map(Range::len).sum();
        let mut outputs: Vec<Vec<f64>> = group.positions.iter().map(|_| vec![0.0; len]).collect();
        let (size, mut tasks) = (chunk_size(outputs.len(), trials.len()), Vec::new());
        for (positions, outputs) in group.positions.chunks(size).zip(outputs.chunks_mut(size)) {
            let mut rests: Vec<&mut [f64]> = outputs.iter_mut().map(Vec::as_mut_slice).collect();
            for rows in trials {
                let own = rests
                    .iter_mut()
                    .filter_map(|rest| rest.split_off_mut(..rows.len()));
                tasks.push((positions, rows, own.collect::<Vec<_>>()));
            }
        }
        let failures = |(positions, rows, outputs): (&[usize], &Range<usize>, _)| {
            let cohort = group.cohort(&batch, candidates, positions, rows);
            self.statuses(&cohort, &self.run_on_host(&cohort, rows, outputs), &batch)
        };
        let statuses: Vec<Vec<Status>> = tasks.into_par_iter().map(failures).collect();
        for (&position, output) in group.positions.iter().zip(outputs) {
            let is_good = statuses.iter().all(|task| task[position] == Status::Good);
            found[position] = is_good.then_some(output);
        }
        found
    }

    fn candidates(&self, points: &[Point]) -> Vec<Candidate> {
        let candidate = |point: &Point| {
            let batch = self.model.at(point.as_slice());
            let mut weights = vec![0.0; column::FILTERED];
            // A candidate that is out of range is never run, and its filter may have any length.
            for number in (0..self.pathways.len()).filter(|_| batch.out_of_range.is_empty()) {
                weights.extend(&self.weights(number, point, batch.instance(0)));
            }
            Candidate {
                values: self.model.values(point.as_slice()),
                weights,
            }
        };
        points.par_iter().map(candidate).collect()
    }

    fn batch<'c>(&self, candidates: impl Iterator<Item = &'c Candidate>) -> Batch {
        self.model
            .space
            .batch_at(candidates.map(|candidate| &candidate.values[..]))
    }

    /// Groups the candidates by stepping method: the fastest, the slowest, and all those between.
    /// Three groups mean few kernels, each with many lanes.
    fn groups_by_algorithm(&self, batch: &Batch, target: Target) -> Vec<CandidateGroup> {
        let mut classes: [Vec<usize>; 3] = Default::default();
        for position in in_range(batch) {
            let variant = self.model.cell.variant(&[batch.instance(position)], target);
            let class = match variant.into() {
                Algorithm::Split => 0,
                Algorithm::General => 2,
                _ => 1,
            };
            classes[class].push(position);
        }
        let group = |positions| self.group(Purpose::Sums, batch, positions, target);
        classes.into_iter().filter_map(group).collect()
    }

    /// Groups the candidates at `positions` with a kernel that suits them all. `None` if there are
    /// no positions.
    fn group(
        &self,
        purpose: Purpose,
        batch: &Batch,
        positions: Vec<usize>,
        target: Target,
    ) -> Option<CandidateGroup> {
        if positions.is_empty() {
            return None;
        }
        let instances: Vec<_> = positions
            .iter()
            .map(|&position| batch.instance(position))
            .collect();
        let variant = self.model.cell.variant(&instances, target);
        let emit = |scope: &Scope| emit(scope, &self.model, &self.table, purpose, variant);
        let kernel = self.kernels.get((purpose, variant), target, batch, 1, emit);
        Some(CandidateGroup { kernel, positions })
    }

    /// Runs a cohort through the `rows` of one trial. `outputs` has a buffer for each lane, if the
    /// kernel records its output.
    fn run_on_host(
        &self,
        cohort: &Cohort<ResultHandles>,
        rows: &Range<usize>,
        outputs: Vec<&mut [f64]>,
    ) -> Outcome<'static> {
        let mut feed = RowFeeder {
            rows: self.table.rows(rows.clone()),
            width: self.table.width,
            outputs,
        };
        let no_table = engine::SharedTable::default();
        let mut run = HostRun::new(cohort.task(&no_table));
        for start in (0..cohort.steps).step_by(SLICE) {
            run.advance_to(cohort.steps.min(start + SLICE), 0, &mut feed);
        }
        run.outcome()
    }

    /// The status of each instance, by its position in the batch.
    fn statuses(
        &self,
        cohort: &Cohort<ResultHandles>,
        outcome: &Outcome,
        batch: &Batch,
    ) -> Vec<Status> {
        let mut results = Results::new(&[], batch.len(), None);
        cohort.collect(outcome, batch, &mut results);
        results.status
    }

    /// The sums of each lane of the cohort.
    fn trial_sums(
        &self,
        cohort: &Cohort<ResultHandles>,
        outcome: &Outcome,
        batch: &Batch,
    ) -> Vec<TrialSums> {
        let statuses = self.statuses(cohort, outcome, batch);
        let part = |(lane, &position): (usize, &usize)| {
            let is_good = statuses[position] == Status::Good;
            let (first, sums) = cohort.compiled.handles.filter(|_| is_good)?;
            let sums = FitSums(sums.map(|sum| outcome.total(sum, 0, lane)));
            Some((outcome.get(first, lane), sums))
        };
        cohort.positions.iter().enumerate().map(part).collect()
    }

    /// A candidate's cost, from its sums in each fitted trial.
    fn cost(&self, parts: impl Iterator<Item = TrialSums>) -> f64 {
        let (mut total, mut origin) = (FitSums::default(), None);
        for (part, &moments) in parts.zip(&self.table.moments) {
            let Some((first, sums)) = part else {
                return f64::INFINITY;
            };
            let shift = first - *origin.get_or_insert(first);
            total.add(sums.shifted(shift, moments).0);
        }
        total.cost()
    }
}

fn in_range(batch: &Batch) -> Vec<usize> {
    let is_in_range = |position: &usize| batch.out_of_range.binary_search(position).is_err();
    (0..batch.len()).filter(is_in_range).collect()
}

/// The number of candidates in one task. It is as large as still leaves work for each core, since a
/// task feeds each row to all its candidates at once.
fn chunk_size(candidates: usize, trials: usize) -> usize {
    let threads = rayon::current_num_threads();
    // With few trials for each core, their number would divide unevenly among the cores.
    let tasks = if trials >= 4 * threads { 1 } else { threads };
    candidates.div_ceil(tasks).next_multiple_of(GRAIN)
}
