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
    if plan.is_spatial(x) && plan.is_spatial(y) {
        // Pixels are square, as far as that leaves room for the axes.
        let aspect = (up.len() as f64 / across.len() as f64).clamp(0.25, 2.0);
        let width = plan.size[0].min(plan.size[1] / aspect);
        plan.size = [width, width * aspect];
    }
    let columns = across.len().min(pixels(plan.size[0]));
    let rows = up.len().min(pixels(plan.size[1]));
    if columns < across.len() || rows < up.len() {
        plan.notes.push("averaged within each pixel".to_owned());
    }
    let across = Ruler::new(across, Geometry::Cells)?;
    let up = Ruler::new(up, Geometry::Cells)?;
    let cell = |index: &[usize]| up.cell(index[y], rows) * columns + across.cell(index[x], columns);
    let mut panels = Vec::new();
    for facet in &plan.facets {
        let pools = pool::gather(plan.source, &facet.region, columns * rows, cell)?;
        let cells = pools.into_iter().map(RunningStatistics::reading).collect();
        let mut marks = vec![Mark::Cells { columns, cells }];
        let mut dotted = vec![false; columns * rows];
        plan.source.visit_long_steps(&facet.region, |index| {
            // A verdict holds all along a dimension of the instance's own, such as time.
            let reach = |dimension, count, at: usize| match dimension < plan.source.swept_rank() {
                true => at..at + 1,
                false => 0..count,
            };
            let at = cell(index);
            for row in reach(y, rows, at / columns) {
                dotted[row * columns..][reach(x, columns, at % columns)].fill(true);
            }
        })?;
        if dotted.contains(&true) {
            marks.push(Mark::Stipples { columns, dotted });
        }
        panels.push(facet.panel(&across.panel_axis, &up.panel_axis, marks));
    }
    let legend = plan.colour_legend(&panels);
    Ok((panels, legend))
}
