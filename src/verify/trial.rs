//! Runs the same instances in two ways, and pairs their results.

use rayon::ThreadPool;
use rayon::prelude::*;

use crate::backend::{Executor, Halt, Monitor};
use crate::display::counted;
use crate::engine::LANES;
use crate::error::Result;
use crate::experiment::Sweep;
use crate::simulation::{Check, Results, Status};
use crate::sweep::{Batch, Slot, Space};

/// An instance's index, and the seed whose noise replaces its own, if any.
type Case = (u64, Option<u64>);

/// Each instance with each of so many `seeds`, or else once with its own noise.
pub fn cases(indices: &[u64], seeds: Option<u64>) -> Vec<Case> {
    let of_one =
        |&index: &u64| (0..seeds.unwrap_or(1)).map(move |seed| (index, seeds.map(|_| seed)));
    indices.iter().flat_map(of_one).collect()
}

/// What [`cases`] makes, as in `4 instances x 40 seeds`.
pub fn describe_cases(indices: &[u64], seeds: Option<u64>) -> String {
    let seeds = seeds.map_or(String::new(), |seeds| format!(" x {seeds} seeds"));
    counted(indices.len() as u64, "instance") + &seeds
}

#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub space: &'a Space,
    /// Without threads, the cases are one batch on the calling thread.
    pub threads: Option<&'a ThreadPool>,
    pub monitor: &'a Monitor,
    /// A parameter to multiply by a factor.
    pub scaled: Option<(Slot, f64)>,
}

/// The results of some cases, in order.
pub struct Runs(Vec<Results>);

/// The results of one case.
#[derive(Clone, Copy)]
pub struct Row<'a>(&'a Results, usize);

impl Trial<'_> {
    pub fn batch(&self, cases: &[Case]) -> Batch {
        let batch = self
            .space
            .scaled_batch(&cases.iter().map(|case| case.0).collect(), self.scaled);
        batch.with_repeats(self.space.seed(), cases.iter().map(|case| case.1))
    }

    /// Runs `cases` through the model of `sweep`, in as many batches as suit the executor.
    pub fn run(&self, cases: &[Case], sweep: &Sweep, executor: &Executor) -> Result<Runs> {
        let evaluate = |cases| sweep.evaluate(executor, &self.batch(cases), &self.monitor.watch());
        let Some(threads) = self.threads else {
            return Ok(Runs(vec![evaluate(cases)?]));
        };
        let mut size = match executor {
            Executor::Gpu(_) => cases.len(),
            Executor::Host(_) if sweep.simulation.cost().lanes > 1 => 1,
            Executor::Host(_) => cases
                .len()
                .div_ceil(threads.current_num_threads())
                .min(LANES),
        };
        loop {
            match threads.install(|| cases.par_chunks(size.max(1)).map(evaluate).collect()) {
                Err(Halt::TooLarge(_)) if size > 1 => size /= 2,
                outcome => return Ok(Runs(outcome?)),
            }
        }
    }
}

impl Runs {
    /// Each case's results here and in `other`.
    pub fn paired_with<'a>(&'a self, other: &'a Self) -> Vec<[Row<'a>; 2]> {
        self.rows().zip(other.rows()).map(Into::into).collect()
    }

    /// The number of the case whose step the kernel finds worst, if it finds any too long.
    pub fn worst_step(&self) -> Option<usize> {
        let errors = self
            .rows()
            .map(|Row(results, at)| results.worst_step.filter(|worst| worst.1 == at));
        let found = errors
            .enumerate()
            .filter_map(|(case, worst)| Some((worst?.0, case)));
        found
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|worst| worst.1)
    }

    fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let batches = self.0.iter();
        batches.flat_map(|results| (0..results.status.len()).map(move |at| Row(results, at)))
    }
}

impl<'a> Row<'a> {
    pub fn status(self) -> Status {
        self.0.status[self.1]
    }

    /// The values of the output with this `number`.
    pub fn values(self, number: usize) -> &'a [f64] {
        self.0.row(number, self.1)
    }

    /// The largest difference from this row that does not count.
    pub fn floor(self, check: Check) -> f64 {
        check.floor(self.0.row_of(check.resolution, self.1))
    }

    /// See [`Check::range`].
    pub fn range(self, check: Check, values: &[f64]) -> f64 {
        check.range(values, self.0.row_of(check.range, self.1))
    }
}
