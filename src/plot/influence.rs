//! Ranks the dimensions of some variables by the share of their variance that each explains
//! (Sobol's total index).
//!
//! Unlike `sensitivity`, this needs only a ranking. So it reads a thinned grid, and takes the
//! values as a scale would show them.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use ndarray::{ArrayView1, Axis};

use super::ruler::{self, AxisKind};
use super::scale::{Extent, Scale};
use crate::error::Result;
use crate::report::{RunningStatistics, StoredValue, StoredVariable};
use crate::store::{AxisSlice, Role, Selection, region_of};

/// About this many values are read, however large the result is.
const BUDGET: f64 = 250_000.0;

/// One ranking for all the variables of a figure, so that they get the same axes and slices. It is
/// worked out only if a chart has a choice.
pub struct Influence<'a> {
    sources: &'a [StoredVariable],
    selection: &'a Selection,
    by_axis: OnceCell<Result<BTreeMap<String, RunningStatistics>>>,
}

impl<'a> Influence<'a> {
    pub fn new(sources: &'a [StoredVariable], selection: &'a Selection) -> Self {
        Self {
            sources,
            selection,
            by_axis: OnceCell::new(),
        }
    }

    /// The mean over the variables of what an axis explains, against their best parameter. `None`
    /// if no variable with that axis varies.
    pub fn of(&self, axis: &str) -> Result<Option<f64>> {
        let by_axis = self.by_axis.get_or_init(|| self.ranking()).as_ref();
        Ok(by_axis
            .map_err(Clone::clone)?
            .get(axis)
            .map(|shares| shares.mean()))
    }

    fn ranking(&self) -> Result<BTreeMap<String, RunningStatistics>> {
        let mut by_axis = BTreeMap::<_, RunningStatistics>::new();
        for source in self.sources.iter().filter(|one| !one.is(Role::Events)) {
            let slices = self.selection.slices_of(&source.data)?;
            let Some(shares) = shares(source, &slices)? else {
                continue;
            };
            // A trace or the noise may dwarf every parameter, so those are compared with one another.
            let mut best = f64::EPSILON;
            for (slice, &share) in slices.iter().zip(&shares) {
                if slice.axis.swept && ruler::kind(&slice.axis)? != AxisKind::Repeats {
                    best = best.max(share);
                }
            }
            for (slice, share) in slices.iter().zip(shares) {
                let pooled = by_axis.entry(slice.axis.name().to_owned()).or_default();
                pooled.add(StoredValue::Value(share / best));
            }
        }
        Ok(by_axis)
    }
}

/// A share for each dimension. `None` if the variable does not vary.
fn shares(source: &StoredVariable, slices: &[&AxisSlice]) -> Result<Option<Vec<f64>>> {
    let size = |most: usize| {
        slices
            .iter()
            .map(|slice| slice.len().min(most) as f64)
            .product::<f64>()
    };
    let most = (3..=512)
        .rev()
        .find(|&most| size(most) <= BUDGET)
        .unwrap_or(2);
    let values = source.data.thinned(region_of(slices), most)?;

    let (bulk, transform) = Extent::bulk(&values.flatten().to_vec(), source.data.centre);
    let scale = Scale::tight(bulk, transform);
    let shown = values.mapv_into(|value| {
        if value.is_finite() {
            scale.fraction(value)
        } else {
            f64::NAN
        }
    });

    let whole = pool(shown.flatten().view());
    // A spread this small is only the rounding of f32.
    if whole.count < 2 || whole.deviation() < 1e-5 {
        return Ok(None);
    }
    let share = |axis: usize| {
        let lines = shown.lanes(Axis(axis)).into_iter();
        lines.map(|line| pool(line).squares).sum::<f64>() / whole.squares
    };
    Ok(Some((0..slices.len()).map(share).collect()))
}

fn pool(values: ArrayView1<f64>) -> RunningStatistics {
    values.iter().copied().map(StoredValue::Value).collect()
}
