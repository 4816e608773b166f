//! The values that one parameter takes along an axis.

use std::sync::Arc;

use super::interval::Interval;
use crate::config::{Dimension, Item, Place, is_name};
use crate::error::Result;
use crate::store::Spacing;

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

    pub fn within(
        interval: Interval,
        item: &Item,
        at: impl Fn(u64) -> f64 + Send + Sync + 'static,
    ) -> Self {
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
