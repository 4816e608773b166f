//! Heat maps, with never more cells than pixels.

use super::drawing::pixels;
use super::figure::{Legend, Mark, Panel};
use super::plan::Plan;
use super::pool;
use super::ruler::{Geometry, Ruler};
use crate::error::Result;
use crate::report::RunningStatistics;

pub fn panels(plan: &mut Plan, x: usize, y: usize) -> Result<(Vec<Panel>, Legend)> {
    let (across, up) = (plan.slices[x], plan.slices[y]);
    let columns = across.len().min(pixels(plan.size[0]));
    let rows = up.len().min(pixels(plan.size[1]));
    if columns < across.len() || rows < up.len() {
        plan.notes.push("averaged within each pixel".to_owned());
    }
    let (across, up) = (
        Ruler::new(across, Geometry::Cells)?,
        Ruler::new(up, Geometry::Cells)?,
    );
    let cell = |index: &[usize]| up.cell(index[y], rows) * columns + across.cell(index[x], columns);
    let mut panels = Vec::new();
    for facet in &plan.facets {
        let pools = pool::gather(plan.source, &facet.region, columns * rows, cell)?;
        let cells = pools.into_iter().map(RunningStatistics::reading).collect();
        let marks = vec![Mark::Cells { columns, cells }];
        panels.push(facet.panel(&across.panel_axis, &up.panel_axis, marks));
    }
    let legend = plan.colour_legend(&panels);
    Ok((panels, legend))
}
