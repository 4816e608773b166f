//! Level lines: by marching squares on a map, and straight across a chart of lines.

use super::drawing::Position;
use super::figure::{Legend, Mark, Panel};
use super::form::ChartForm;
use super::plan::Plan;
use super::scale::Transform;
use crate::display::number;
use crate::error::{Error, Result};
use crate::report::StoredValue;
use crate::store::quantity;

const NO_CHART: &str = "none of the charts is a heat map or has lines";

/// The values that `--contour` gives. Each has the error to report, until it suits some chart.
pub struct Levels<'a>(Vec<(&'a str, Option<Error>)>);

impl<'a> Levels<'a> {
    pub fn new(written: &'a [String]) -> Self {
        let level = |text: &'a String| (text.as_str(), Some(Error::input(NO_CHART)));
        Self(written.iter().map(level).collect())
    }

    /// A level with a unit is drawn only on a variable of that unit.
    pub fn draw(&mut self, plan: &mut Plan, panels: &mut [Panel], legend: &Legend) {
        if !matches!(plan.form, ChartForm::Map { .. } | ChartForm::Lines { .. }) {
            return;
        }
        for (text, unsuited) in &mut self.0 {
            match quantity(text, &plan.source.data) {
                Err(cause) => *unsuited = unsuited.is_some().then_some(cause),
                Ok(level) => {
                    *unsuited = None;
                    if !add(level, panels, legend) {
                        let level = plan.source.data.with_units(number(level));
                        plan.notes.push(format!("does not cross {level}"));
                    }
                }
            }
        }
    }

    pub fn check_used(&self) -> Result<()> {
        let mut levels = self.0.iter();
        match levels.find_map(|(text, unsuited)| Some((text, unsuited.as_ref()?))) {
            Some((text, cause)) => Err(Error::input(format!("--contour {text}: {cause}"))),
            None => Ok(()),
        }
    }
}

/// Adds the level's line to each panel, and tells whether any panel reaches the level.
fn add(level: f64, panels: &mut [Panel], legend: &Legend) -> bool {
    let mut is_reached = false;
    for panel in panels {
        let strokes = match (panel.marks.first(), &legend.colours) {
            (Some(Mark::Cells { columns, cells }), Some(colours)) => {
                crossings(cells, *columns, level, colours.scale.transform())
            }
            _ => match panel.y.scale.fraction(level) {
                0.0 | 1.0 => Vec::new(),
                y => vec![[[0.0, y], [1.0, y]]],
            },
        };
        is_reached |= !strokes.is_empty();
        let label = number(level).replace('-', "−");
        panel.marks.push(Mark::Contour(strokes, label));
    }
    is_reached
}

/// A stroke or two within each square of four cells' centres that the level runs through, in
/// shares of the map's width and height. A square with a missing value has none.
fn crossings(
    cells: &[StoredValue],
    columns: usize,
    level: f64,
    transform: Transform,
) -> Vec<[Position; 2]> {
    let rows = cells.len() / columns;
    let corner = |column: usize, row: usize| {
        let at = [
            (column as f64 + 0.5) / columns as f64,
            (row as f64 + 0.5) / rows as f64,
        ];
        let StoredValue::Value(value) = cells[row * columns + column] else {
            return None;
        };
        let excess = transform.apply(value) - transform.apply(level);
        excess.is_finite().then_some((at, excess))
    };
    let mut strokes = Vec::new();
    for row in 1..rows {
        for column in 1..columns {
            let around = [(1, 1), (0, 1), (0, 0), (1, 0)]
                .map(|(left, down)| corner(column - left, row - down));
            if let [Some(a), Some(b), Some(c), Some(d)] = around {
                strokes.extend(through_square([a, b, c, d]));
            }
        }
    }
    strokes
}

/// The strokes through one square. Its corners come in order around it, each with how far its value
/// lies above the level.
fn through_square(corners: [(Position, f64); 4]) -> Vec<[Position; 2]> {
    let on_side = |side: usize| {
        let ((from, here), (to, there)) = (corners[side], corners[(side + 1) % 4]);
        let share = here / (here - there);
        let between = |axis: usize| from[axis] + share * (to[axis] - from[axis]);
        ((here > 0.0) != (there > 0.0)).then(|| [0, 1].map(between))
    };
    let ends: Vec<Position> = (0..4).filter_map(on_side).collect();
    // At a saddle, the middle joins the two corners that it sides with.
    let middle: f64 = corners.iter().map(|(_, excess)| excess).sum();
    match ends[..] {
        [a, b] => vec![[a, b]],
        [a, b, c, d] if (middle > 0.0) == (corners[0].1 > 0.0) => vec![[a, b], [c, d]],
        [a, b, c, d] => vec![[d, a], [b, c]],
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_line_of_a_cone_is_a_circle() {
        let radius = |[x, y]: Position| (x - 0.5).hypot(y - 0.5);
        let centre = |at: usize| {
            [
                ((at % 40) as f64 + 0.5) / 40.0,
                ((at / 40) as f64 + 0.5) / 30.0,
            ]
        };
        let cells: Vec<_> = (0..1200)
            .map(|at| StoredValue::Value(radius(centre(at))))
            .collect();
        let strokes = crossings(&cells, 40, 0.3, Transform::Linear);
        assert!(
            strokes
                .iter()
                .flatten()
                .all(|&end| (radius(end) - 0.3).abs() < 1e-3)
        );
        let length = |[a, b]: &[Position; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let perimeter: f64 = strokes.iter().map(length).sum();
        assert!((perimeter / (0.6 * std::f64::consts::PI) - 1.0).abs() < 2e-3);
    }

    #[test]
    fn a_saddle_cuts_off_the_corners_that_differ_from_its_middle() {
        let cells = [3.0, -1.0, -1.0, 3.0].map(StoredValue::Value);
        let strokes = crossings(&cells, 2, 0.0, Transform::Linear);
        assert_eq!(
            strokes,
            [
                [[0.625, 0.25], [0.75, 0.375]],
                [[0.375, 0.75], [0.25, 0.625]]
            ]
        );
    }
}
