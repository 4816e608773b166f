//! Leaves out the panels in which nothing varies, and says what they would have shown.

use std::collections::BTreeSet;

use super::form::{ChartForm, Partner};
use super::plan::Plan;
use super::scale::Extent;
use crate::display::{counted, number};
use crate::error::Result;
use crate::report::{RunningStatistics, StoredValue};
use crate::store::Role;

/// No eye sees a change by this share of both a value and the chart's range.
const UNSEEN: f64 = 1e-3;
/// A change by this share of a value is only the rounding of f32.
const ROUNDING: f64 = 1e-6;
const EMPTY: &str = "left out";

impl Plan<'_> {
    /// If the whole chart is constant, no panel is left out and the value is given instead. Panels
    /// that are all constant, but differ from one another, stay too.
    pub fn leave_out_constant_panels(&mut self) -> Result<Option<String>> {
        let is_grid = matches!(self.form, ChartForm::Lines { .. } | ChartForm::Map { .. });
        let is_fit = matches!(self.partner, Some(Partner::Recording(_)));
        if !is_grid || is_fit || !self.source.is(Role::Measure) {
            return Ok(None);
        }
        let (mut contents, mut whole) = (Vec::new(), Extent::EMPTY);
        for facet in &self.facets {
            let (mut extent, mut pool) = (Extent::EMPTY, RunningStatistics::default());
            self.source.visit(&facet.region, |_, reading| {
                pool.add(reading);
                if let StoredValue::Value(value) = reading {
                    extent.include(value);
                    whole.include(value);
                }
            })?;
            contents.push((extent, pool));
        }
        let constant = |&(Extent { low, high }, pool): &(Extent, RunningStatistics)| {
            let size = low.abs().max(high.abs());
            let unseen = (UNSEEN * size.min(whole.high - whole.low)).max(ROUNDING * size);
            match pool.readings() {
                all if all == pool.count && high - low <= unseen => {
                    Some(self.source.data.with_units(number(pool.mean())))
                }
                all if all == pool.failed => Some("failed".to_owned()),
                all if all == pool.undefined => Some("undefined".to_owned()),
                all if all == pool.skipped => Some(EMPTY.to_owned()),
                _ => None,
            }
        };
        let constants = Vec::from_iter(contents.iter().map(constant));
        let values = BTreeSet::from_iter(constants.iter().flatten());
        if !constants.contains(&None) {
            return Ok(values
                .first()
                .filter(|_| values.len() == 1)
                .map(|&only| only.clone()));
        }
        for value in values {
            let facets = self.facets.iter().zip(&constants);
            let left_out = facets.filter(|(_, constant)| constant.as_ref() == Some(value));
            let titles = Vec::from_iter(left_out.map(|(one, _)| one.title.replace('\n', " with ")));
            self.notes.push(match value.as_str() {
                EMPTY => format!("{} not drawn", counted(titles.len() as u64, "empty panel")),
                _ => format!("{value} throughout, and not drawn: {}", titles.join(", ")),
            });
        }
        let kept = Vec::from_iter((0..constants.len()).filter(|&at| constants[at].is_none()));
        self.columns = BTreeSet::from_iter(kept.iter().map(|at| at % self.columns)).len();
        let mut constants = constants.iter();
        self.facets.retain(|_| constants.next() == Some(&None));
        Ok(None)
    }
}
