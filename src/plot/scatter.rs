//! Scatter plots of the points of a sample or the rows of a table.

use std::collections::{BTreeMap, HashSet};

use super::drawing::Position;
use super::figure::{self, Legend, Mark, Panel, PanelAxis};
use super::plan::{Facet, Plan};
use super::scale::Extent;
use super::{colour, pool};
use crate::error::Result;
use crate::report::{RunningStatistics, StoredValue};
use crate::store::{Dataset, Spacing};

const MOST_PARAMETERS: usize = 12;
const MOST_DOTS: usize = 5000;
/// A dot that falls in the same square of this side as an earlier one would add nothing.
pub const GRAIN: f64 = 2.0;

/// Two parameters make a plane of coloured dots. Otherwise each has a panel with the value as y.
pub fn panels(plan: &mut Plan, points: usize) -> Result<(Vec<Panel>, Legend)> {
    let slice = plan.slices[points];
    let mut parameters = slice.axis.varying_companions()?;
    parameters.retain(|parameter| !parameter.is_text());
    if parameters.len() > MOST_PARAMETERS {
        let note = format!("{MOST_PARAMETERS} of {} parameters", parameters.len());
        plan.notes.push(note);
        parameters.truncate(MOST_PARAMETERS);
    }
    if parameters.len() > 2 {
        plan.size = [220.0, 180.0];
        plan.columns = parameters.len().div_ceil(parameters.len().div_ceil(4));
    }
    let is_crowded = slice.len() > MOST_DOTS;
    if is_crowded && parameters.len() == 2 {
        plan.notes.push("averaged within each dot".to_owned());
    }
    let scatter = Scatter { plan, points };
    match parameters[..] {
        [x, y] => {
            let panels = scatter.plane(x, y, if is_crowded { 2.0 * GRAIN } else { 0.01 })?;
            let legend = plan.colour_legend(&panels);
            Ok((panels, legend))
        }
        _ => Ok((scatter.against_each(&parameters)?, Legend::default())),
    }
}

struct Scatter<'a> {
    plan: &'a Plan<'a>,
    points: usize,
}

impl Scatter<'_> {
    /// Points within one square of this `side` share a dot.
    fn plane(&self, across: &Dataset, up: &Dataset, side: f64) -> Result<Vec<Panel>> {
        let (x, y) = (self.panel_axis(across)?, self.panel_axis(up)?);
        let mut panels = Vec::new();
        for facet in &self.plan.facets {
            let mut squares: BTreeMap<_, (Position, RunningStatistics)> = BTreeMap::new();
            self.visit(facet, [across, up], |at, pool| {
                let dot = squares.entry(square(at, [&x, &y], self.plan.size, side));
                let (_, pooled) = dot.or_insert((at, RunningStatistics::default()));
                pooled.add(pool.reading());
            })?;
            let samples = squares.into_values().map(|(at, pool)| (at, pool.reading()));
            let samples = samples.filter(|&(_, reading)| reading != StoredValue::Skipped);
            panels.push(facet.panel(&x, &y, vec![Mark::Samples(samples.collect())]));
        }
        Ok(panels)
    }

    fn against_each(&self, parameters: &[&Dataset]) -> Result<Vec<Panel>> {
        let mut extent = Extent::EMPTY;
        for facet in &self.plan.facets {
            self.visit(facet, [], |[], pool| extent.include(pool.mean()))?;
        }
        let (y, centre) = self.plan.value_axis(extent);
        let mut panels = Vec::new();
        for facet in &self.plan.facets {
            for parameter in parameters {
                let x = self.panel_axis(parameter)?;
                let (mut dots, mut failures, mut taken) = (Vec::new(), Vec::new(), HashSet::new());
                self.visit(facet, [parameter], |[position], pool| {
                    let at = [position, pool.mean()];
                    let [column, row] = square(at, [&x, &y], self.plan.size, GRAIN);
                    if !at[1].is_nan() && taken.insert((column, Some(row))) {
                        dots.push(at);
                    }
                    if pool.has_failures() && taken.insert((column, None)) {
                        failures.push(position);
                    }
                })?;
                let mut marks = vec![
                    Mark::Dots(dots, colour::category(0)),
                    Mark::Failures(failures),
                ];
                marks.extend(centre.map(Mark::Rule));
                panels.push(facet.panel(&x, &y, marks));
            }
        }
        Ok(panels)
    }

    /// Calls `visit` with the parameters and the value of each point that has a finite place.
    fn visit<const N: usize>(
        &self,
        facet: &Facet,
        parameters: [&Dataset; N],
        mut visit: impl FnMut([f64; N], RunningStatistics),
    ) -> Result<()> {
        for window in pool::windows(facet.region[self.points].clone(), 1) {
            let columns = parameters.iter().map(|data| data.elements(window.clone()));
            let columns = columns.collect::<Result<Vec<_>>>()?;
            let pools = pool::profile(self.plan.source, &facet.region, self.points, window)?;
            for (row, pool) in pools.into_iter().enumerate() {
                let at: [f64; N] = std::array::from_fn(|column| columns[column][row]);
                if at.iter().all(|value| value.is_finite()) {
                    visit(at, pool);
                }
            }
        }
        Ok(())
    }

    fn panel_axis(&self, parameter: &Dataset) -> Result<PanelAxis> {
        let mut extent = Extent::EMPTY;
        for window in pool::windows(self.plan.slices[self.points].range.clone(), 1) {
            for value in parameter.elements(window)? {
                extent.include(value);
            }
        }
        Ok(axis(parameter, extent, 50.0))
    }
}

/// An axis for the values of `data`. Unless they declare a spacing, it is logarithmic if they span
/// more than `ratio`.
pub fn axis(data: &Dataset, extent: Extent, ratio: f64) -> PanelAxis {
    let transform = extent.transform_beyond(log_ratio(data, ratio));
    PanelAxis::over(figure::label(data), extent, transform, 0.04)
}

/// The span beyond which the values of `data` get a logarithmic scale.
pub fn log_ratio(data: &Dataset, without_spacing: f64) -> f64 {
    match data.spacing {
        Some(Spacing::Log) => 1.0,
        Some(Spacing::Linear) => f64::INFINITY,
        _ => without_spacing,
    }
}

/// Which square of this `side` a point falls in, on a panel of this `size`.
pub fn square(at: Position, axes: [&PanelAxis; 2], size: Position, side: f64) -> [usize; 2] {
    [0, 1].map(|axis| (axes[axis].scale.fraction(at[axis]) * size[axis] / side) as usize)
}
