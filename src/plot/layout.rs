//! Arranges panels into charts, and charts into a page.

use super::colour::FAINT_INK;
use super::drawing::{Drawing, Position, Style};
use super::figure::{Chart, Figure};
use super::scale::Extent;
use super::{font, legend, panel};

const MARGIN: f64 = 18.0;
/// Charts stand side by side up to this width.
const PAGE_WIDTH: f64 = 1500.0;
const CHART_GAP: Position = [30.0, 24.0];
const TITLE: Style = Style::sized(14.0);
const VALUE: Style = Style::sized(13.0);
const NOTE: Style = Style {
    colour: FAINT_INK,
    ..Style::sized(11.0)
};

/// Draws a figure with its top left corner at the origin.
pub fn arrange(figure: &Figure) -> Drawing {
    let mut blocks: Vec<Drawing> = figure.charts.iter().map(chart).collect();
    if !figure.values.is_empty() {
        let mut values = Drawing::new();
        for (row, line) in figure.values.iter().enumerate() {
            let line = font::elide(line, VALUE.size, PAGE_WIDTH);
            values.text([0.0, 8.0 + 22.0 * row as f64], &line, VALUE);
        }
        blocks.push(values);
    }
    let bands = bands(blocks).into_iter().map(band).collect();
    let mut content = grid(bands, 1, CHART_GAP);
    let corner = [content.x.low, content.y.low - 16.0];
    let title = font::elide(&figure.title, NOTE.size, PAGE_WIDTH);
    content.text(corner, &title, NOTE);

    let mut page = Drawing::new();
    let origin = [MARGIN - content.x.low, MARGIN - content.y.low];
    page.place(content, origin);
    page.reserve([page.x.high + MARGIN, page.y.high + MARGIN]);
    page
}

/// Splits the blocks into runs of wide and of narrow ones, so that a wide one does not force the
/// others into one column.
fn bands(blocks: Vec<Drawing>) -> Vec<Vec<Drawing>> {
    let is_wide = |block: &Drawing| block.width() > PAGE_WIDTH / 2.0;
    let mut bands: Vec<Vec<Drawing>> = Vec::new();
    for block in blocks {
        match bands.last_mut() {
            Some(band) if is_wide(&band[0]) == is_wide(&block) => band.push(block),
            _ => bands.push(vec![block]),
        }
    }
    bands
}

/// Sets blocks in as few rows as fit the page, of lengths as equal as can be.
fn band(blocks: Vec<Drawing>) -> Drawing {
    let widest = blocks.iter().map(Drawing::width).fold(1.0, f64::max);
    let fitting = (PAGE_WIDTH / widest).max(1.0) as usize;
    let columns = blocks.len().div_ceil(blocks.len().div_ceil(fitting));
    grid(blocks, columns, CHART_GAP)
}

/// Draws a chart with the top left corner of its first panel at the origin.
fn chart(chart: &Chart) -> Drawing {
    let panels = (0..chart.panels.len()).map(|index| panel::draw(chart, index));
    let mut drawing = grid(panels.collect(), chart.columns, [12.0, 12.0]);
    let corner = [drawing.x.high + 14.0, 0.0];
    drawing.place(legend::draw(chart), corner);

    let room = drawing.x.high;
    let mut y = drawing.y.low.min(-6.0);
    for (text, style) in [(&chart.notes.join("; "), NOTE), (&chart.title, TITLE)] {
        for line in font::wrap(text, style.size, room).iter().rev() {
            y -= 1.4 * style.size;
            drawing.text([0.0, y + 0.5 * style.size], line, style);
        }
    }
    drawing
}

/// Lines up the origins of drawings in rows and columns. The first keeps its place.
fn grid(cells: Vec<Drawing>, columns: usize, gap: Position) -> Drawing {
    let ends = |extent: Extent| [extent.low, extent.high];
    let widths = (0..columns).map(|column| {
        let cells = cells.iter().skip(column).step_by(columns);
        cells.flat_map(|cell| ends(cell.x)).collect()
    });
    let heights = cells
        .chunks(columns)
        .map(|row| row.iter().flat_map(|cell| ends(cell.y)).collect());
    let (lefts, tops) = (origins(widths, gap[0]), origins(heights, gap[1]));
    let mut drawing = Drawing::new();
    for (index, cell) in cells.into_iter().enumerate() {
        drawing.place(cell, [lefts[index % columns], tops[index / columns]]);
    }
    drawing
}

/// Where to put each origin so that the extents follow one another, `gap` apart.
fn origins(extents: impl Iterator<Item = Extent>, gap: f64) -> Vec<f64> {
    let mut end = None;
    let origin = |extent: Extent| {
        let origin = end.map_or(0.0, |end| end + gap - extent.low);
        end = Some(origin + extent.high);
        origin
    };
    extents.map(origin).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn narrow_charts_stand_side_by_side_under_a_wide_one() {
        let block = |width: f64| {
            let mut block = Drawing::new();
            block.reserve([0.0, 0.0]);
            block.reserve([width, 100.0]);
            block
        };
        let bands = bands([900.0, 400.0, 400.0].map(block).into());
        let widths: Vec<f64> = bands.into_iter().map(|all| band(all).width()).collect();
        assert_eq!(widths, [900.0, 800.0 + CHART_GAP[0]]);
    }
}
