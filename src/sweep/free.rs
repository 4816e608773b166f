//! A space for fitting: a search picks the values of its first axes, the free parameters. Any other
//! axes are conditions, under all of which each candidate runs.

use super::axis::{Axis, AxisForm, MAX_AXES};
use super::batch::Batch;
use super::column::AxisColumn;
use super::expansion::Indices;
use super::interval::Interval;
use super::points::Points;
use super::space::Space;
use crate::column::Column;
use crate::config::{Item, Section};
use crate::error::Result;

/// Ranges are checked at the ends and the middle of each interval.
const CHECKED_POINTS: u64 = 3;
const MAX_CONDITIONS: u64 = 100_000;

impl Points {
    pub fn within<'a>(free: impl IntoIterator<Item = (&'a Item, Interval)>) -> Self {
        let axis = |(item, interval): (&Item, Interval)| Axis {
            name: item.name.clone(),
            place: item.name_place.clone(),
            len: CHECKED_POINTS,
            form: AxisForm::Plain,
            columns: vec![AxisColumn::within(interval, item, CHECKED_POINTS)],
        };
        Self {
            axes: free.into_iter().map(axis).collect(),
            is_searched: true,
        }
    }

    /// Refuses `conditions` that set a free parameter, or are too many. `sweep` states them.
    pub(super) fn check_conditions(&self, conditions: &[Axis], sweep: Section) -> Result<()> {
        if let Some(axis) = self.axes.get(MAX_AXES.saturating_sub(conditions.len())) {
            let advice = format!("the limit is {MAX_AXES}, with the axes of [sweep]");
            return Err(axis.place.error(
                format!("`{}` is one free parameter too many", axis.name),
                advice,
            ));
        }
        let mut columns = conditions.iter().flat_map(|axis| &axis.columns);
        if let Some(column) = columns.find(|column| self.column(&column.name).is_some()) {
            let problem = format!("`{}` is swept, but is also free", column.name);
            return Err(column.place.error(problem, "remove one of the two"));
        }
        match conditions.iter().map(|axis| axis.len).product() {
            0..=MAX_CONDITIONS => Ok(()),
            _ => Err(sweep.error(
                "has too many conditions for a fit",
                format!("the limit is {MAX_CONDITIONS}"),
            )),
        }
    }
}

impl Space {
    /// For each of `points`, which are the values of the free parameters, one instance for each
    /// condition. All points meet the same noise.
    pub fn batch_at(&self, points: &[Vec<f64>]) -> Batch {
        let free = points[0].len();
        let conditions: u64 = self.shape()[free..].iter().product();
        let all = &Indices::from_iter(points.iter().flat_map(|_| 0..conditions));
        let len = all.len;
        let values = self.columns(len, u32::MAX, None, |axis, at| match axis < free {
            true => {
                Column::of((0..len).map(|position| points[position / conditions as usize][axis]))
            }
            false => self.along(axis, all, at),
        });
        let skipped = self.skipped(len, &values);
        self.checked(len, values, self.scaled_batch(all, None).streams, skipped)
    }
}
