//! Spike rasters: a tick for each event, and a row for each cell.

use std::collections::BTreeSet;

use super::colour::INK;
use super::drawing::{Pen, pixels};
use super::figure::{Legend, Mark, Panel, PanelAxis};
use super::plan::Plan;
use super::ruler::{Geometry, Ruler};
use super::scale::{Extent, Scale, Transform};
use crate::error::Result;
use crate::report::StoredValue;
use crate::store::Selection;

pub fn panels(
    plan: &Plan,
    rows: Option<usize>,
    selection: &Selection,
) -> Result<(Vec<Panel>, Legend)> {
    let period = period(plan, selection)?;
    let label = format!("time ({})", plan.source.data.units);
    let x = PanelAxis::over(label, period, Transform::Linear, 0.001);
    let ruler = rows
        .map(|at| Ruler::new(plan.slices[at], Geometry::Cells))
        .transpose()?;
    let y = ruler.as_ref().map_or_else(
        || PanelAxis {
            label: String::new(),
            scale: Scale::categorical(vec![String::new()]),
        },
        |ruler| ruler.panel_axis.clone(),
    );
    let [width, height] = plan.size.map(pixels);
    let row_count = rows.map_or(1, |at| plan.slices[at].len().min(height / 2));
    let mut panels = Vec::new();
    for facet in &plan.facets {
        // Events that share a pixel are drawn once.
        let mut ticks = BTreeSet::new();
        plan.source.visit(&facet.region, |index, reading| {
            if let StoredValue::Value(time) = reading
                && (period.low..=period.high).contains(&time)
            {
                let row = rows.zip(ruler.as_ref());
                let row = row.map_or(0, |(at, ruler)| ruler.cell(index[at], row_count));
                let column = (x.scale.fraction(time) * width as f64).round() as usize;
                ticks.insert((row, column));
            }
        })?;
        let tick = |(row, column): (usize, usize)| {
            let level = |part: f64| y.scale.value((row as f64 + part) / row_count as f64);
            let time = x.scale.value(column as f64 / width as f64);
            [time, level(0.2), level(0.8)]
        };
        let ticks = ticks.into_iter().map(tick).collect();
        let marks = vec![Mark::Bars(ticks, Pen::solid(INK, 0.6))];
        panels.push(facet.panel(&x, &y, marks));
    }
    Ok((panels, Legend::default()))
}

/// The times that `--at` asked for, or else from 0 to the end of the traces or the last event.
fn period(plan: &Plan, selection: &Selection) -> Result<Extent> {
    let mut period = Extent::EMPTY;
    let mut slices = selection.slices().iter();
    if let Some(time) = slices.find(|slice| slice.axis.name() == "time" && slice.len() > 0) {
        for index in [time.range.start, time.range.end - 1] {
            period.include(time.axis.scale.elements(index..index + 1)?[0]);
        }
        if time.asked {
            return Ok(period);
        }
    }
    period.include(0.0);
    for facet in &plan.facets {
        plan.source.visit(&facet.region, |_, reading| {
            if let StoredValue::Value(time) = reading {
                period.include(time);
            }
        })?;
    }
    Ok(period)
}
