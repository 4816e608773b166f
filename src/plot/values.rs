//! The scales of the variable itself: its y axis, or its colours.

use super::colour::ColourMap;
use super::figure::{self, Legend, Mark, Panel, PanelAxis};
use super::form::{ChartForm, Partner};
use super::plan::Plan;
use super::scale::{Extent, Transform, WIDE_RANGE};
use crate::display::{counted, number};
use crate::report::StoredValue;
use crate::store::Role;

impl Plan<'_> {
    /// The y axis, and the level of "no change" if it is near enough to show.
    pub fn value_axis(&self, mut extent: Extent) -> (PanelAxis, Option<f64>) {
        let reach = extent.high - extent.low;
        let centre = self.source.data.centre;
        let centre =
            centre.filter(|centre| (extent.low - reach..=extent.high + reach).contains(centre));
        if let Some(centre) = centre {
            extent.include(centre);
        }
        let named = match &self.partner {
            Some(Partner::Recording(recording)) => recording,
            _ => self.source,
        };
        let (label, transform) = (figure::label(&named.data), self.transform(extent));
        (PanelAxis::over(label, extent, transform, 0.06), centre)
    }

    /// The colour bar for the cells or samples of `panels`.
    pub fn colour_legend(&mut self, panels: &[Panel]) -> Legend {
        let mut values = Vec::new();
        let mut include = |reading: &StoredValue| {
            if let StoredValue::Value(value) = reading {
                values.push(*value);
            }
        };
        for mark in panels.iter().flat_map(|panel| &panel.marks) {
            match mark {
                Mark::Cells { cells, .. } => cells.iter().for_each(&mut include),
                Mark::Samples(samples) => samples.iter().for_each(|(_, reading)| include(reading)),
                _ => {}
            }
        }
        // The few pixels that stand out of a picture are what it is about.
        let bulk = match (0..self.slices.len()).any(|at| self.is_spatial(at)) {
            true => values.iter().copied().collect(),
            false => {
                Extent::without_outliers(&values, |extent| self.colours(extent).scale.transform())
            }
        };
        let mut colours = self.colours(bulk);
        let [low, high] = [
            bulk.low.min(colours.scale.value(0.0)),
            bulk.high.max(colours.scale.value(1.0)),
        ];
        values.retain(|value| !(low..=high).contains(value));
        if !values.is_empty() {
            let outliers: Extent = values.iter().copied().collect();
            colours.outlier_limits = [
                (outliers.low < low).then_some(low),
                (outliers.high > high).then_some(high),
            ];
            let ends = [outliers.low, outliers.high]
                .into_iter()
                .zip(colours.outlier_limits);
            let ends: Vec<String> = ends
                .filter(|(_, limit)| limit.is_some())
                .map(|(end, _)| number(end))
                .collect();
            let count = counted(values.len() as u64, "point");
            self.notes.push(format!(
                "{count} off the colour scale, as far as {}",
                ends.join(" and ")
            ));
        }
        Legend {
            title: figure::label(&self.source.data),
            lines: Vec::new(),
            colours: Some(colours),
        }
    }

    fn colours(&self, extent: Extent) -> ColourMap {
        let swings = self.source.is(Role::Trace) && extent.low < 0.0 && extent.high > 0.0;
        // A narrow range that a condition has picked would be all one colour beside a distant centre.
        let is_apt = |centre: &f64| {
            self.source.matches().is_none() || (extent.low..=extent.high).contains(centre)
        };
        let centre = self.source.data.centre.filter(is_apt);
        match centre.or(swings.then_some(0.0)) {
            Some(centre) => ColourMap::diverging(extent, centre),
            None => ColourMap::sequential(extent, self.transform(extent)),
        }
    }

    /// Traces and response curves are read on a linear scale, however near to zero they come.
    fn transform(&self, extent: Extent) -> Transform {
        let is_curve = match self.form {
            ChartForm::Lines { x, .. } | ChartForm::Map { x, .. } => {
                let axis = &self.slices[x].axis;
                !axis.swept && !axis.scale.is_text()
            }
            _ => false,
        };
        if is_curve || !self.source.is(Role::Measure) {
            Transform::Linear
        } else {
            extent.transform_beyond(WIDE_RANGE)
        }
    }
}
