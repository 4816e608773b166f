//! The kernel that runs one candidate through one trial of the recording.

use std::ops::Range;

use super::model::FittedModel;
use super::table::{RecordingTable, column};
use crate::engine::{HostIo, ResultHandle, Samples, Total, Value};
use crate::protocols::flicker::Front;
use crate::simulation::{Scope, Variant};

/// A smaller drive of a kinetic block would make denormal numbers, which are slow.
const LEAST_DRIVE: f64 = 3e-14;

/// What a kernel hands back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    Sums,
    Output,
}

/// Where a kernel leaves a trial's first output, and the three sums of x, x^2 and x times the
/// target for [`FitSums`](super::sums::FitSums). x is the output less its first value, which keeps
/// the sums precise. `None` for [`Purpose::Output`].
pub type ResultHandles = Option<(ResultHandle, [[ResultHandle; 2]; 3])>;

/// The kernel's arguments.
pub struct Arguments {
    /// A weight for each column of the table.
    pub weights: Vec<f64>,
    /// The rows of the instance's trial. Only a GPU reads them.
    pub rows: Range<usize>,
}

pub fn emit(
    scope: &Scope,
    model: &FittedModel,
    table: &RecordingTable,
    purpose: Purpose,
    variant: Variant,
) -> ResultHandles {
    let (entries, is_running): (Vec<Value>, _) = if scope.target.is_gpu() {
        let start = scope.argument(|own: &Arguments| own.rows.start as u32);
        let end = scope.argument(|own: &Arguments| own.rows.end as u32);
        let row = start + scope.step();
        // A trial that is shorter than the longest stays on its last row, and counts no more.
        let first = row.min(end - 1) * table.width as u32;
        let entries = (0..table.width as u32).map(|column| scope.table(first + column));
        (entries.collect(), row.below(end))
    } else {
        let entries = (0..table.width).map(|column| scope.feed(column));
        (entries.collect(), scope.value(true))
    };
    let term = |column: usize| {
        entries[column] * scope.argument(move |own: &Arguments| own.weights[column])
    };
    let generator = |columns: &Range<usize>| scope.sum(columns.clone().map(term));
    let generators: Vec<Value> = table.filtered.iter().map(generator).collect();
    let drive =
        |(pathway, &generator)| model.cell.drive(scope, pathway, generator).max(LEAST_DRIVE);
    let front = Front {
        stimulus: entries[column::STIMULUS],
        drives: generators.iter().enumerate().map(drive).collect(),
        generators,
        run_mean: scope.value(0.0),
    };
    let (cell, step) = (&model.cell, model.dt / model.cell.time_unit());
    let input = front.into_input(scope, step, scope.value(0), scope.clock());
    let output = cell.step(scope, variant, &input);
    output.integrate(&|_| {});
    let output = cell.unscaled_response(scope, &input, &output);
    if purpose == Purpose::Output {
        scope.record(output);
        return None;
    }

    let first = scope.state(0.0);
    first.set_if(scope.step().equals(0), output);
    let x = output - first.get();
    let weighted = x * entries[column::WEIGHT];
    let sums = [weighted, weighted * x, weighted * entries[column::TARGET]].map(|term| {
        let total = Total::new(scope, 0.0);
        total.add_if(is_running, term);
        total.result(scope)
    });
    Some((scope.result(|| first.get()), sums))
}

/// Feeds the rows of one trial to a kernel on the host. Each column is one of its feeds.
pub struct RowFeeder<'a> {
    pub rows: &'a [f32],
    pub width: usize,
    /// Where each lane's output goes, if the kernel records it.
    pub outputs: Vec<&'a mut [f64]>,
}

impl HostIo for RowFeeder<'_> {
    fn supply(&mut self, _: usize, feed: usize, first: usize, values: &mut [f64]) {
        let rows = self.rows[first * self.width..].chunks_exact(self.width);
        for (value, row) in values.iter_mut().zip(rows) {
            *value = row[feed].into();
        }
    }

    fn take(&mut self, _: usize, samples: &Samples) {
        for lane in samples.lanes.clone() {
            let kept = &mut self.outputs[lane][samples.samples.clone()];
            for (kept, sample) in kept.iter_mut().zip(samples.samples.clone()) {
                *kept = samples.get(sample, 0, lane);
            }
        }
    }
}
