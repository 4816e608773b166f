//! Ranks a variable's dimensions by the share of its variance that each explains (Sobol's total).
//!
//! Unlike `sensitivity`, this needs only a ranking. So it reads a thinned grid, and takes the
//! values as a scale would show them.

use ndarray::{ArrayView1, Axis};

use super::scale::{Extent, Scale, WIDE_RANGE};
use crate::error::Result;
use crate::report::{RunningStatistics, StoredValue, StoredVariable};
use crate::store::{AxisSlice, region_of};

/// About this many values are read, however large the result is.
const BUDGET: f64 = 250_000.0;

/// A share for each dimension. `None` if the variable does not vary.
pub fn shares(source: &StoredVariable, slices: &[&AxisSlice]) -> Result<Option<Vec<f64>>> {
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

    let ratio = if source.data.centre == Some(1.0) {
        1.0
    } else {
        WIDE_RANGE
    };
    let transform = |extent: Extent| extent.transform_beyond(ratio);
    let bulk = Extent::without_outliers(&values.iter().copied().collect::<Vec<_>>(), transform);
    let scale = Scale::tight(bulk, transform(bulk));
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
    let mut pool = RunningStatistics::default();
    values
        .iter()
        .for_each(|&value| pool.add(StoredValue::Value(value)));
    pool
}
