//! Sobol's indices as bars: a chart for each measure, with the parameter that matters most on top.

use super::colour::{self, Colour, INK};
use super::drawing::Pen;
use super::figure::{Chart, Legend, Mark, Panel, PanelAxis};
use super::scale::{Extent, Scale, Transform};
use crate::display::counted;
use crate::error::Result;
use crate::sensitivity::COMMAND;
use crate::store::ResultFile;

const MOST_CHARTS: usize = 12;
const MOST_PARAMETERS: usize = 30;
/// The height that a parameter takes on the page.
const ROW: f64 = 28.0;
/// The thickness of a bar, as a share of `ROW`.
const BAR: f64 = 0.36;

/// One of the two indices, for every measure and parameter.
struct Index {
    name: &'static str,
    colour: Colour,
    /// How far its bar stands above the middle of a parameter's row.
    shift: f64,
    values: Vec<f64>,
    /// The low and the high ends of the intervals, if there are any.
    ends: Option<[Vec<f64>; 2]>,
}

impl Index {
    fn read(file: &ResultFile, name: &'static str, position: usize) -> Result<Self> {
        let end = |side| file.read(&format!("{name}_{side}")).ok();
        let ends = end("low").zip(end("high"));
        Ok(Self {
            name,
            colour: colour::category(4 * position),
            shift: BAR * (0.5 - position as f64),
            values: file.read(name)?.values,
            ends: ends.map(|(low, high)| [low.values, high.values]),
        })
    }

    fn marks(&self, at: usize, row: usize, extent: &mut Extent) -> Vec<Mark> {
        let (value, y) = (self.values[at], row as f64 + self.shift);
        if value.is_nan() {
            return Vec::new();
        }
        extent.include(value);
        let corners = [[0.0, y - BAR / 2.0], [value, y + BAR / 2.0]];
        let mut marks = vec![Mark::Rectangle(corners, self.colour)];
        if let Some(ends) = &self.ends {
            let line = ends.iter().map(|end| [end[at], y]).collect();
            ends.iter().for_each(|end| extent.include(end[at]));
            marks.push(Mark::Line(line, Pen::solid(INK, 1.2)));
        }
        marks
    }
}

/// Whether a file holds indices as `sensitivity` wrote them.
pub fn holds_indices(file: &ResultFile) -> bool {
    let is_whole = |name| {
        file.dataset(name)
            .is_ok_and(|data| data.dimensions == ["measure", "parameter"] && data.size() > 0)
    };
    file.attribute("command")
        .is_some_and(|command| command == COMMAND)
        && is_whole("first_order")
        && is_whole("total")
}

pub fn charts(file: &ResultFile) -> Result<Vec<Chart>> {
    let (measures, parameters) = (file.labels("measure")?, file.labels("parameter")?);
    let indices = [
        Index::read(file, "total", 0)?,
        Index::read(file, "first_order", 1)?,
    ];
    let figures = |name| {
        file.read(name)
            .map(|array| array.values)
            .unwrap_or_default()
    };
    let (noise, instances) = (figures("noise"), figures("instances"));
    let is_log = file
        .attribute("transform")
        .is_some_and(|transform| transform == "log");
    let mut charts = Vec::new();
    for (position, measure) in measures.iter().enumerate().take(MOST_CHARTS) {
        let mut notes = vec![match instances.get(position) {
            Some(count) if !count.is_nan() => {
                format!("over {}", counted(*count as u64, "instance"))
            }
            _ => "has no indices".to_owned(),
        }];
        if parameters.len() > MOST_PARAMETERS {
            let count = parameters.len();
            notes.push(format!("the first {MOST_PARAMETERS} of {count} parameters"));
        }
        let noise = noise.get(position).filter(|&&share| share > 0.0);
        notes.extend(noise.map(|share| format!("noise is {share:.3} of the variance")));
        if measures.len() > MOST_CHARTS {
            notes.push(format!("{} of {} measures", position + 1, measures.len()));
        }
        charts.push(Chart {
            title: format!("{}{measure}", if is_log { "log of " } else { "" }),
            notes,
            ..chart(&indices, position * parameters.len(), &parameters)
        });
    }
    Ok(charts)
}

/// The chart of the measure whose values begin at `start`, with no title or notes yet.
fn chart(indices: &[Index; 2], start: usize, parameters: &[String]) -> Chart {
    let total = |at: usize| indices[0].values[start + at];
    let mut shown: Vec<usize> = (0..parameters.len()).collect();
    shown.sort_by(|&a, &b| total(b).total_cmp(&total(a)));
    shown.truncate(MOST_PARAMETERS);
    shown.reverse();

    let (mut extent, mut marks): (Extent, _) = ([0.0, 1.0].into_iter().collect(), Vec::new());
    for (row, &at) in shown.iter().enumerate() {
        for index in indices {
            marks.extend(index.marks(start + at, row, &mut extent));
        }
    }
    let legend = |index: &Index| (index.name.to_owned(), Pen::solid(index.colour, 7.0));
    let mut lines: Vec<_> = indices.iter().map(legend).collect();
    if indices[0].ends.is_some() {
        lines.push(("95 % interval".to_owned(), Pen::solid(INK, 1.2)));
    }
    let panel = Panel {
        title: String::new(),
        x: PanelAxis {
            label: "share of the variance".to_owned(),
            scale: Scale::tight(extent, Transform::Linear),
        },
        y: PanelAxis {
            label: String::new(),
            scale: Scale::categorical(shown.iter().map(|&at| parameters[at].clone()).collect()),
        },
        marks,
    };
    Chart {
        title: String::new(),
        notes: Vec::new(),
        panels: vec![panel],
        columns: 1,
        size: [300.0, ROW * shown.len().max(2) as f64],
        legend: Legend {
            lines,
            ..Legend::default()
        },
    }
}
