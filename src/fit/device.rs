//! Runs candidates through the recording on a GPU, one invocation for each candidate and trial.

use std::ops::Range;

use super::problem::{Candidate, LEAST_EXPONENT, Problem, Sums};
use super::table::column;
use crate::backend::gpu::{Columns, Gpu, Job, Pass, Source, Words};
use crate::backend::{Halt, Signals};
use crate::error::{Error, Result};
use crate::models::core::pace;
use crate::models::scheme::{Method, Start};

/// Three sums of two words each.
const SUM_WORDS: usize = 6;

/// The sums of each candidate over the training samples. Candidates are sorted by method.
pub fn sums(gpu: &Gpu, problem: &Problem, candidates: &[Candidate]) -> Result<Vec<Sums>> {
    // One series serves all that can use any, since a job for each would leave the GPU idle.
    let is_series = |candidate: &Candidate| candidate.method != Method::Squaring;
    let mut sums = Vec::new();
    for group in candidates.chunk_by(|a, b| is_series(a) == is_series(b)) {
        sums.extend(run(gpu, problem, group).map_err(|halt| {
            match halt {
                Halt::TooLarge => Error::failed("the recording does not fit in the GPU's buffers")
                    .with_hint("Use --backend cpu."),
                halt => halt.into(),
            }
        })?);
    }
    Ok(sums)
}

fn run(gpu: &Gpu, problem: &Problem, candidates: &[Candidate]) -> Result<Vec<Sums>, Halt> {
    let (table, topology) = (&problem.table, problem.model.cell.scheme.topology());
    let (pathways, method) = (
        problem.pathways.len(),
        candidates[candidates.len() - 1].method,
    );
    // Neighbours share a trial, and so read the same row.
    let cases: Vec<(&Candidate, &Range<usize>)> = table
        .fitted
        .iter()
        .flat_map(|rows| candidates.iter().map(move |candidate| (candidate, rows)))
        .collect();
    let mut columns = Columns::new(&cases);
    for pathway in 0..pathways {
        Start::pack(
            &mut columns,
            topology,
            &format!("{pathway}u"),
            |(one, _)| &one.cell.starts[pathway],
        );
    }
    columns
        .word("first_row", |(_, rows)| rows.start as u32)
        .word("rows", |(_, rows)| rows.len() as u32)
        .real("rest", |(one, _)| one.rest)
        .reals("by_column", table.width, |(one, _), at| one.weights[at])
        .reals("threshold", pathways, |(one, _), at| {
            one.nonlinearities[at].threshold
        })
        .reals("steepness", pathways, |(one, _), at| {
            one.nonlinearities[at].steepness()
        })
        .reals("weights", pathways, |(one, _), at| one.cell.weights[at]);

    let functions = problem
        .pathways
        .iter()
        .enumerate()
        .flat_map(|(number, pathway)| pathway.columns.clone().map(move |column| [number, column]));
    let source = Source::new(&[include_str!("../../shaders/fit.wgsl")])
        .counts(&[
            ("PATHWAYS", pathways),
            ("WIDTH", table.width),
            ("WEIGHT", column::WEIGHT),
            ("TARGET", column::TARGET),
        ])
        .real("LEAST_EXPONENT", LEAST_EXPONENT)
        .unroll("pathway", ["pathway"], (0..pathways).map(|number| [number]))
        .unroll("function", ["pathway", "column"], functions);
    let (span, longest) = pace(4 + pathways * method.iterations(topology));
    let last_row = table.fitted[table.fitted.len() - 1].end;
    let job = Job {
        source: topology.specialise(method.add_to(source)),
        passes: Pass::main(),
        table: bytemuck::cast_slice(table.rows(0..last_row)),
        inputs: columns.finish(),
        words: Words {
            state: pathways * 2 * topology.states + SUM_WORDS,
            outputs: SUM_WORDS,
            ..Words::default()
        },
        steps: table.fitted.iter().map(Range::len).max().unwrap_or(0),
        span,
        longest,
    };
    let readback = gpu.run(job, &Signals::default().watch())?;

    let mut sums = vec![Sums::default(); candidates.len()];
    for case in 0..cases.len() {
        sums[case % candidates.len()].add([0, 2, 4].map(|word| readback.sum(case, word)));
    }
    Ok(sums)
}
