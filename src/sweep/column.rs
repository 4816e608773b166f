//! The values that one parameter takes along an axis.

use std::sync::Arc;

use super::interval::Interval;
use crate::config::{Dimension, Item, Place, is_name};
use crate::error::Result;
use crate::store::Spacing;

const MOST_TABULATED: u64 = 1 << 14;

#[derive(Clone)]
pub struct AxisColumn {
    pub name: String,
    pub place: Place,
    pub spacing: Spacing,
    /// The physical dimension of the unit written on the values, if they have one.
    pub dimension: Option<Dimension>,
    pub at: Arc<dyn Fn(u64) -> f64 + Send + Sync>,
}

impl AxisColumn {
    pub fn listed(name: &str, place: &Place, values: Vec<f64>) -> Self {
        Self {
            name: name.to_owned(),
            place: place.clone(),
            spacing: Spacing::Listed,
            dimension: None,
            at: Arc::new(move |index| values[index as usize]),
        }
    }

    /// `len` evenly spaced points of an interval.
    pub fn within(interval: Interval, item: &Item, len: u64) -> Self {
        let point = move |index| interval.point(index, len);
        // An inner axis is traversed many times, so its slow-to-compute points are cached.
        let first: Vec<f64> = (0..len.min(MOST_TABULATED)).map(point).collect();
        let at = move |index| match first.get(index as usize) {
            Some(&cached) => cached,
            None => point(index),
        };
        Self {
            name: item.name.clone(),
            place: item.place.clone(),
            spacing: interval.spacing,
            dimension: interval.dimension,
            at: Arc::new(at),
        }
    }
}

pub fn check_name(name: &str, place: &Place) -> Result<()> {
    if is_name(name) {
        return Ok(());
    }
    Err(place.error(
        format!("`{name}` cannot name a coordinate"),
        "expected letters, digits and _, with no digit first",
    ))
}
