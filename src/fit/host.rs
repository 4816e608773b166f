//! Runs candidates through the recording on the host. The twin of `shaders/fit.wgsl`.

use std::ops::Range;

use rayon::prelude::*;

use super::problem::{Candidate, LEAST_EXPONENT, Problem, Sums};
use super::table::column;
use crate::backend::{Host, Kernel, Real, Sum};
use crate::models::core::SPAN;
use crate::models::scheme::{Block, Method, Readout, Start};

/// The sums of each candidate over the training samples. Candidates are sorted by method.
pub fn sums(host: Host, problem: &Problem, candidates: &[Candidate]) -> Vec<Sums> {
    let of_lanes = |lanes: &[Candidate]| {
        let run = |rows: &Range<usize>| {
            host.run(Trial {
                problem,
                lanes,
                method: lanes[lanes.len() - 1].method,
                rows: rows.clone(),
                outputs: Vec::new(),
            })
        };
        let by_trial: Vec<_> = problem.table.fitted.par_iter().map(run).collect();
        let mut totals = vec![Sums::default(); lanes.len()];
        for trial in by_trial {
            totals
                .iter_mut()
                .zip(trial)
                .for_each(|(total, terms)| total.add(terms));
        }
        totals
    };
    candidates
        .par_chunks(host.width())
        .flat_map_iter(of_lanes)
        .collect()
}

/// The output of each candidate, less its rest, through `trials` end to end. All take the method
/// of the last, so that their differences are those of their parameters alone.
pub fn outputs(
    host: Host,
    problem: &Problem,
    candidates: &[Candidate],
    trials: &[Range<usize>],
) -> Vec<Vec<f64>> {
    let len = trials.iter().map(Range::len).sum();
    let mut outputs = vec![vec![0.0; len]; candidates.len()];
    let mut kernels = Vec::new();
    for (lanes, outputs) in candidates
        .chunks(host.width())
        .zip(outputs.chunks_mut(host.width()))
    {
        let mut rests: Vec<&mut [f64]> = outputs.iter_mut().map(Vec::as_mut_slice).collect();
        for rows in trials {
            let own = rests
                .iter_mut()
                .filter_map(|rest| rest.split_off_mut(..rows.len()));
            kernels.push(Trial {
                problem,
                lanes,
                method: candidates[candidates.len() - 1].method,
                rows: rows.clone(),
                outputs: own.collect(),
            });
        }
    }
    kernels
        .into_par_iter()
        .for_each(|kernel| drop(host.run(kernel)));
    outputs
}

/// Lanes of candidates on their way through one trial.
struct Trial<'a> {
    problem: &'a Problem,
    lanes: &'a [Candidate<'a>],
    method: Method,
    rows: Range<usize>,
    /// Where each lane's output goes, if anywhere.
    outputs: Vec<&'a mut [f64]>,
}

impl Kernel for Trial<'_> {
    type Output = Vec<[f64; 3]>;

    fn run<V: Real>(mut self, isa: V::Isa) -> Self::Output {
        let table = &self.problem.table;
        let mut pathways: Vec<Pathway<V>> = (0..self.problem.pathways.len())
            .map(|number| Pathway::new(isa, &self, number))
            .collect();
        let rest = V::gather(isa, self.lanes, |lane| lane.rest);
        let mut sums = [Sum::new(V::splat(isa, 0.0)); 3];
        let mut scratch = [[rest; SPAN]; 3];
        for (span, rows) in table
            .rows(self.rows.clone())
            .chunks(SPAN * table.width)
            .enumerate()
        {
            let len = rows.len() / table.width;
            let [drive, response, output] = scratch.each_mut().map(|row| &mut row[..len]);
            output.fill(-rest);
            for pathway in &mut pathways {
                pathway.advance(self.problem, rows, drive, response, output);
            }
            add_up(&mut sums, output, rows, table.width);
            for (lane, kept) in self.outputs.iter_mut().enumerate() {
                for (kept, output) in kept[span * SPAN..].iter_mut().zip(&*output) {
                    *kept = output.lane(lane);
                }
            }
        }
        (0..self.lanes.len())
            .map(|lane| sums.each_ref().map(|sum| sum.lane(lane)))
            .collect()
    }
}

struct Pathway<V> {
    first_column: usize,
    filter: Vec<V>,
    threshold: V,
    steepness: V,
    block: Block<V>,
    weight: V,
}

impl<V: Real> Pathway<V> {
    fn new(isa: V::Isa, trial: &Trial, number: usize) -> Self {
        let gather = |value: &dyn Fn(&Candidate) -> f64| V::gather(isa, trial.lanes, value);
        let columns = trial.problem.pathways[number].columns.clone();
        let starts: Vec<&Start> = trial
            .lanes
            .iter()
            .map(|lane| &lane.cell.starts[number])
            .collect();
        Self {
            first_column: columns.start,
            filter: columns
                .map(|column| gather(&|lane| lane.weights[column]))
                .collect(),
            threshold: gather(&|lane| lane.nonlinearities[number].threshold),
            steepness: gather(&|lane| lane.nonlinearities[number].steepness()),
            block: Block::new(
                isa,
                trial.problem.model.cell.scheme.topology(),
                trial.method,
                &starts,
            ),
            weight: gather(&|lane| lane.cell.weights[number]),
        }
    }

    /// Adds this pathway's part to `output`, for a span of `rows`.
    fn advance(
        &mut self,
        problem: &Problem,
        rows: &[f32],
        drive: &mut [V],
        response: &mut [V],
        output: &mut [V],
    ) {
        let isa = self.weight.isa();
        V::vectorize(
            isa,
            #[inline(always)]
            || {
                for (drive, row) in drive.iter_mut().zip(rows.chunks_exact(problem.table.width)) {
                    let mut excess = -self.threshold;
                    for (weight, &value) in self.filter.iter().zip(&row[self.first_column..]) {
                        excess = weight.mul_add(V::splat(isa, value.into()), excess);
                    }
                    let exponent = (excess * self.steepness).max(V::splat(isa, LEAST_EXPONENT));
                    *drive = exponent.logistic2();
                }
            },
        );
        let readout = Readout {
            response,
            gain: &mut [],
            occupancy: &mut [],
        };
        self.block
            .advance(problem.model.cell.scheme.topology(), drive, readout);
        V::vectorize(
            isa,
            #[inline(always)]
            || {
                for (output, response) in output.iter_mut().zip(&*response) {
                    *output = response.mul_add(self.weight, *output);
                }
            },
        );
    }
}

fn add_up<V: Real>(sums: &mut [Sum<V>; 3], output: &[V], rows: &[f32], width: usize) {
    V::vectorize(
        output[0].isa(),
        #[inline(always)]
        || {
            let mut terms = [output[0].constant(0.0); 3];
            for (&x, row) in output.iter().zip(rows.chunks_exact(width)) {
                let weighted = x * f64::from(row[column::WEIGHT]);
                terms[0] += weighted;
                terms[1] += weighted * x;
                terms[2] += weighted * f64::from(row[column::TARGET]);
            }
            for (sum, &term) in sums.iter_mut().zip(&terms) {
                sum.add(term);
            }
        },
    );
}
