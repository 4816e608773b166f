//! A space for fitting: a search picks the values of its free parameters, in place of a grid.

use super::axis::{Axis, AxisForm, MAX_AXES};
use super::batch::Batch;
use super::column::AxisColumn;
use super::definitions::Definitions;
use super::interval::Interval;
use super::parameter::Preset;
use super::space::Space;
use crate::column::Column;
use crate::config::{Item, Section};
use crate::error::Result;
use crate::random::Stream;

/// Ranges are checked at the ends and the middle of each interval.
const CHECKED_POINTS: u64 = 3;

impl Space {
    /// As [`Space::read`], with `free` parameters in place of `[sweep]`.
    pub fn read_free(
        root: Section,
        definitions: Definitions,
        presets: &[Preset],
        free: &[(&Item, Interval)],
    ) -> Result<Self> {
        if let Some((item, _)) = free.get(MAX_AXES) {
            let advice = format!("the limit is {MAX_AXES}");
            return Err(item.error("is one free parameter too many", advice));
        }
        let axis = |&(item, interval): &(&Item, Interval)| Axis {
            name: item.name.clone(),
            place: item.name_place.clone(),
            len: CHECKED_POINTS,
            form: AxisForm::Plain,
            columns: vec![AxisColumn::within(interval, item, CHECKED_POINTS)],
        };
        Self::resolve(root, definitions, presets, |_, _| {
            Ok(free.iter().map(axis).collect())
        })
    }

    /// One instance for each of `points`, which are the values of the free parameters.
    pub fn batch_at<'a>(&self, points: impl IntoIterator<Item = &'a [f64]>) -> Batch {
        let points = Vec::from_iter(points);
        let free = |axis: usize, _: &dyn Fn(u64) -> f64| points.iter().map(|at| at[axis]).collect();
        let values = self.columns(points.len(), u32::MAX, None, free);
        let streams = Column::Shared(Stream::new(self.seed(), 0));
        self.checked(points.len(), values, streams, Vec::new())
    }
}
