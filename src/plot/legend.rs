//! Draws a chart's legend and colour bar, beside the panels where they hide nothing.

use super::colour::{Colour, ColourMap, FAILED, SKIPPED};
use super::drawing::{Anchor, Drawing, Pen, pixels};
use super::figure::{Chart, Mark};
use super::font;
use super::panel::{self, AXIS_LABEL, FRAME, LABEL_ROOM, TICK_LABEL};
use crate::report::StoredValue;

const BAR_WIDTH: f64 = 13.0;
const ROW: f64 = 17.0;

/// What stands before the text of a legend's row.
#[derive(Clone, Copy)]
enum Symbol {
    Line(Pen),
    Cross,
    Stipples,
    Patch(Colour),
    Hatching,
    SlashedDot,
}

/// Draws the legend with its top left corner at the origin.
pub fn draw(chart: &Chart) -> Drawing {
    let legend = &chart.legend;
    let lines = legend.lines.iter();
    let mut rows: Vec<_> = lines
        .map(|(text, pen)| (text.as_str(), Symbol::Line(*pen)))
        .collect();
    rows.extend(missing_values(chart));

    let mut drawing = Drawing::new();
    let title = font::elide(&legend.title, AXIS_LABEL.size, LABEL_ROOM);
    let mut y = 7.0;
    if let Some(colours) = &legend.colours {
        let below = if rows.is_empty() {
            0.0
        } else {
            ROW * rows.len() as f64 + 6.0
        };
        let height = chart.size[1] - below;
        drawing = colour_bar(colours, &title, height);
        y = height + ROW;
        if colours.outlier_limits[0].is_some() {
            y += 4.0;
        }
    } else if !title.is_empty() {
        drawing.text([0.0, y], &title, AXIS_LABEL.anchored(Anchor::Start));
        y += ROW;
    }
    let indent = if legend.lines.is_empty() { 20.0 } else { 27.0 };
    for (text, symbol) in rows {
        draw_symbol(&mut drawing, symbol, y);
        let text = font::elide(text, TICK_LABEL.size, LABEL_ROOM);
        drawing.text([indent, y], &text, TICK_LABEL);
        y += ROW;
    }
    drawing
}

/// A row for each kind of missing value that the panels show, and for untrusted ones.
fn missing_values(chart: &Chart) -> Vec<(&'static str, Symbol)> {
    let symbol = |mark: &Mark, wanted: StoredValue| {
        let (is_shown, undefined) = match mark {
            Mark::Failures(at) => {
                return (wanted == StoredValue::Failed && !at.is_empty()).then_some(Symbol::Cross);
            }
            Mark::Cells { cells, .. } => (cells.contains(&wanted), Symbol::Hatching),
            Mark::Samples(samples) => {
                let is_shown = samples.iter().any(|&(_, reading)| reading == wanted);
                (is_shown, Symbol::SlashedDot)
            }
            _ => return None,
        };
        is_shown.then_some(match wanted {
            StoredValue::Failed => Symbol::Patch(FAILED),
            StoredValue::Skipped => Symbol::Patch(SKIPPED),
            _ => undefined,
        })
    };
    let row = |(text, reading)| {
        let mut marks = chart.panels.iter().flat_map(|panel| &panel.marks);
        Some((text, marks.find_map(|mark| symbol(mark, reading))?))
    };
    let kinds = [
        ("failed", StoredValue::Failed),
        ("left out", StoredValue::Skipped),
        ("undefined", StoredValue::Undefined),
    ];
    let mut marks = chart.panels.iter().flat_map(|panel| &panel.marks);
    let is_dotted = marks.any(|mark| matches!(mark, Mark::Stipples { .. }));
    let dotted = is_dotted.then_some(("step too long", Symbol::Stipples));
    kinds.into_iter().filter_map(row).chain(dotted).collect()
}

fn draw_symbol(drawing: &mut Drawing, symbol: Symbol, y: f64) {
    let (corner, size) = ([0.0, y - 6.0], [BAR_WIDTH, 12.0]);
    let centre = [BAR_WIDTH / 2.0, y];
    match symbol {
        Symbol::Line(pen) => {
            let width = pen.width.max(2.0);
            drawing.line([1.0, y], [21.0, y], Pen { width, ..pen });
        }
        Symbol::Cross => panel::cross(drawing, centre),
        Symbol::Stipples => {
            let offsets = [[-3.0, -3.0], [3.0, -3.0], [-3.0, 3.0], [3.0, 3.0]];
            panel::stipple(
                drawing,
                offsets.map(|[dx, dy]| [centre[0] + dx, y + dy]).into(),
            );
        }
        Symbol::Patch(colour) => drawing.image(corner, size, |_, _| colour),
        Symbol::Hatching => {
            drawing.image(corner, size, panel::hatching);
            drawing.frame(corner, size, Pen::solid(FAILED, 1.0));
        }
        Symbol::SlashedDot => {
            drawing.dots([centre], FAILED, 8.0);
            panel::slashed_dot(drawing, centre, 7.0);
        }
    }
}

fn colour_bar(colours: &ColourMap, title: &str, height: f64) -> Drawing {
    let mut drawing = Drawing::new();
    let (corner, size) = ([0.0, 0.0], [BAR_WIDTH, height]);
    drawing.image(corner, size, |_, row| {
        colours.at(1.0 - (row as f64 + 0.5) / pixels(height) as f64)
    });
    drawing.frame(corner, size, FRAME);
    let ends = [0.0, 1.0].into_iter().zip(colours.outlier_limits);
    for (end, _) in ends.filter(|(_, limit)| limit.is_some()) {
        let (base, outward) = (height * (1.0 - end), 1.0 - 2.0 * end);
        let tip = [BAR_WIDTH / 2.0, base + 8.0 * outward];
        let arrow = vec![[0.0, base], tip, [BAR_WIDTH, base]];
        drawing.fill(arrow.clone(), colours.outlier(end), 1.0);
        drawing.strokes(vec![arrow], FRAME);
    }
    let ticks = panel::vertical_ticks(&colours.scale, height);
    drawing.place(
        panel::vertical_axis(&ticks, height, Anchor::Start),
        [BAR_WIDTH, 0.0],
    );
    let at = [drawing.x.high + 13.0, height / 2.0];
    drawing.text(at, title, AXIS_LABEL.rotated(-90.0));
    drawing
}
