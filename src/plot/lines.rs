//! Lines and points against one dimension, with their spread over repeats.

use super::colour::{self, Colour, INK};
use super::drawing::{Pen, pixels};
use super::figure::{self, Legend, Mark, Panel, PanelAxis};
use super::form::Partner;
use super::plan::Plan;
use super::pool::{self, Region};
use super::ruler::{self, AxisKind, Geometry, Ruler};
use super::scale::{Extent, Transform};
use crate::error::Result;
use crate::report::{RunningStatistics, StoredVariable};
use crate::store::{AxisSlice, Role};

/// A line of more points has no dot on each.
const MOST_DOTTED: usize = 24;
/// A trace that takes less than this share of a panel's height cannot be read.
const FLAT: f64 = 0.1;

/// One line of each panel.
struct Series<'a> {
    name: String,
    colour: Colour,
    /// Multiplies the usual width of the line.
    weight: f64,
    source: &'a StoredVariable,
    /// The dimension that tells the lines apart, and this line's entry of it.
    entry: Option<(usize, usize)>,
}

#[derive(Clone, Copy)]
struct Sample {
    index: usize,
    x: f64,
    y: RunningStatistics,
}

impl Sample {
    /// x, then the mean less and plus one standard deviation.
    fn spread(&self) -> [f64; 3] {
        let (mean, deviation) = (self.y.mean(), self.y.deviation());
        [self.x, mean - deviation, mean + deviation]
    }
}

pub fn panels(plan: &mut Plan, x: usize, by: Option<usize>) -> Result<(Vec<Panel>, Legend)> {
    let ruler = Ruler::new(plan.slices[x], Geometry::Points)?;
    let (title, mut series) = series(plan, by)?;
    let mut curves = Vec::new();
    for facet in &plan.facets {
        for line in &series {
            let mut region = facet.region.clone();
            if let Some((along, index)) = line.entry {
                region[along] = index..index + 1;
            }
            curves.push(samples(plan, line.source, &region, x, &ruler)?);
        }
    }
    let (extents, is_shared) = extents(&curves, series.len(), plan.source.is(Role::Trace));
    let x_axis = match &plan.partner {
        Some(Partner::Input(input)) => {
            let extent = curves.iter().flatten().map(|sample| sample.x).collect();
            PanelAxis::over(figure::label(&input.data), extent, Transform::Linear, 0.04)
        }
        _ => ruler.panel_axis.clone(),
    };

    let is_joined = match ruler::kind(&plan.slices[x].axis)? {
        AxisKind::Quantity => true,
        AxisKind::Category => {
            !ruler.panel_axis.scale.is_categorical() && !plan.slices[x].axis.swept
        }
        AxisKind::Scattered | AxisKind::Repeats => false,
    };
    let mut panels = Vec::new();
    let facets = plan.facets.iter().zip(extents);
    for ((facet, extent), curves) in facets.zip(curves.chunks_mut(series.len())) {
        let (y, centre) = plan.value_axis(extent);
        let mut marks: Vec<Mark> = centre.map(Mark::Rule).into_iter().collect();
        for (position, (line, curve)) in series.iter().zip(curves).enumerate() {
            if is_joined {
                marks.extend(joined(curve, line, &ruler));
            } else {
                // Side by side within their slot, so that none hides another.
                let offset = 0.5 * ((position as f64 + 0.5) / series.len() as f64 - 0.5);
                curve.iter_mut().for_each(|sample| sample.x += offset);
                let spreads = curve.iter().map(Sample::spread).collect();
                marks.push(Mark::Bars(spreads, Pen::solid(line.colour, 1.3)));
                marks.push(dots(curve, line.colour));
            }
            let failed = curve.iter().filter(|sample| sample.y.has_failures());
            marks.push(Mark::Failures(failed.map(|sample| sample.x).collect()));
        }
        panels.push(facet.panel(&x_axis, &y, marks));
    }
    let count = series.len();
    for (position, line) in series.iter_mut().enumerate() {
        let mut samples = curves.iter().skip(position).step_by(count).flatten();
        if samples.all(|sample| sample.y.mean().is_nan()) {
            line.name += " (no values)";
        }
    }
    let legend = legend(title, &series, &ruler);
    if !is_shared {
        plan.notes.push("each panel has its own y scale".to_owned());
    }
    Ok((panels, legend))
}

/// The range of y in each panel, and whether the panels share one. Traces do not share it if that
/// would flatten any of them.
fn extents(curves: &[Vec<Sample>], per_panel: usize, is_trace: bool) -> (Vec<Extent>, bool) {
    let extent = |curves: &[Vec<Sample>]| -> Extent {
        let levels = |sample: &Sample| [sample.y.mean(), sample.spread()[1], sample.spread()[2]];
        curves.iter().flatten().flat_map(levels).collect()
    };
    let whole = extent(curves);
    let each: Vec<Extent> = curves.chunks(per_panel).map(extent).collect();
    let is_flattened = |part: &Extent| {
        part.low < part.high && part.high - part.low < FLAT * (whole.high - whole.low)
    };
    if is_trace && each.iter().any(is_flattened) {
        (each, false)
    } else {
        (vec![whole; each.len()], true)
    }
}

/// The lines of a panel, and the title of their legend.
fn series<'a>(plan: &'a Plan, by: Option<usize>) -> Result<(String, Vec<Series<'a>>)> {
    let whole = |source: &'a StoredVariable, colour| Series {
        name: source.name().to_owned(),
        colour,
        weight: 1.0,
        source,
        entry: None,
    };
    let Some(along) = by else {
        let series = match &plan.partner {
            Some(Partner::Recording(recording)) => {
                // Wider, so that it shows under a close fit.
                let beneath = Series {
                    weight: 2.5,
                    ..whole(recording, colour::RECORDING)
                };
                vec![beneath, whole(plan.source, colour::category(1))]
            }
            _ => vec![whole(plan.source, colour::category(0))],
        };
        return Ok((String::new(), series));
    };
    let (title, entries) = coloured_entries(plan.slices[along])?;
    let line = |(entry, name, colour)| Series {
        name,
        entry: Some((along, entry)),
        ..whole(plan.source, colour)
    };
    Ok((title, entries.into_iter().map(line).collect()))
}

/// An entry of a dimension, with its name and its colour.
type ColouredEntry = (usize, String, Colour);

/// The title of a legend, and its rows in order.
pub fn coloured_entries(slice: &AxisSlice) -> Result<(String, Vec<ColouredEntry>)> {
    let (title, names) = ruler::names(&slice.axis, slice.range.clone())?;
    let mut order: Vec<usize> = (0..slice.len()).collect();
    let is_quantity = ruler::kind(&slice.axis)? == AxisKind::Quantity;
    if is_quantity {
        let values = ruler::coordinate(&slice.axis)?.elements(slice.range.clone())?;
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    }
    let line = |(rank, entry): (usize, usize)| {
        let colour = if is_quantity && slice.len() > 3 {
            colour::ranked(rank, slice.len())
        } else {
            colour::category(rank)
        };
        (slice.range.start + entry, names[entry].clone(), colour)
    };
    Ok((title, order.into_iter().enumerate().map(line).collect()))
}

/// The points of one line. Of those that share a column of pixels, only the extremes are kept.
fn samples(
    plan: &Plan,
    source: &StoredVariable,
    region: &Region,
    x: usize,
    ruler: &Ruler,
) -> Result<Vec<Sample>> {
    let group = region[x].len().div_ceil(pixels(plan.size[0]));
    let mut kept = Vec::new();
    for window in pool::windows(region[x].clone(), group) {
        let positions = match &plan.partner {
            Some(Partner::Input(input)) => {
                let inputs = pool::profile(input, region, x, window.clone())?;
                inputs.into_iter().map(RunningStatistics::mean).collect()
            }
            _ => ruler.positions(window.clone())?,
        };
        let pools = pool::profile(source, region, x, window.clone())?;
        let samples = window.zip(positions).zip(pools);
        let samples: Vec<Sample> = samples
            .map(|((index, x), y)| Sample { index, x, y })
            .collect();
        kept.extend(samples.chunks(group).flat_map(extremes));
    }
    kept.retain(|sample| !sample.x.is_nan());
    Ok(kept)
}

/// The lowest and the highest sample, and one that failed, in their order.
fn extremes(samples: &[Sample]) -> Vec<Sample> {
    let defined = || samples.iter().filter(|sample| !sample.y.mean().is_nan());
    let by_mean = |a: &&Sample, b: &&Sample| a.y.mean().total_cmp(&b.y.mean());
    let mut kept: Vec<Sample> = [
        defined().min_by(by_mean).or(samples.first()),
        defined().max_by(by_mean),
        samples.iter().find(|sample| sample.y.has_failures()),
    ]
    .into_iter()
    .flatten()
    .copied()
    .collect();
    kept.sort_by_key(|sample| sample.index);
    kept.dedup_by_key(|sample| sample.index);
    kept
}

fn joined(curve: &mut [Sample], line: &Series, ruler: &Ruler) -> Vec<Mark> {
    let (colour, width) = (line.colour, if curve.len() > 500 { 0.9 } else { 1.6 });
    let pen = Pen::solid(colour, line.weight * width);
    let segment = |samples: &[Sample], pen: Pen| {
        let points = samples.iter().map(|sample| [sample.x, sample.y.mean()]);
        [
            Mark::Band(samples.iter().map(Sample::spread).collect(), colour),
            Mark::Line(points.collect(), pen),
        ]
    };
    let mut marks = Vec::new();
    if ruler.legs.is_empty() {
        curve.sort_by(|a, b| a.x.total_cmp(&b.x));
        marks.extend(segment(curve, pen));
    }
    for (leg, (_, entries)) in ruler.legs.iter().enumerate() {
        // Each leg sets out from where the last one ended.
        let start = curve.partition_point(|sample| sample.index + 1 < entries.start);
        let end = curve.partition_point(|sample| sample.index < entries.end);
        marks.extend(segment(&curve[start..end], pen.dashed(leg % 2 == 1)));
    }
    if curve.len() <= MOST_DOTTED {
        marks.push(dots(curve, colour));
    }
    marks
}

fn dots(curve: &[Sample], colour: Colour) -> Mark {
    let points = curve.iter().map(|sample| [sample.x, sample.y.mean()]);
    Mark::Dots(points.filter(|[_, y]| !y.is_nan()).collect(), colour)
}

fn legend(title: String, series: &[Series], ruler: &Ruler) -> Legend {
    let pen = |colour| Pen::solid(colour, 1.0);
    let entry = |line: &Series| (line.name.clone(), pen(line.colour));
    let (mut lines, colour) = match series {
        [only] => (Vec::new(), only.colour),
        _ => (series.iter().map(entry).collect(), INK),
    };
    for (leg, (name, _)) in ruler.legs.iter().enumerate().take(2) {
        lines.push((format!("going {name}"), pen(colour).dashed(leg == 1)));
    }
    Legend {
        title,
        lines,
        colours: None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::StoredValue::{Failed, Undefined, Value};

    #[test]
    fn thinning_keeps_peaks_troughs_and_failures() {
        let readings = [
            Value(0.0),
            Value(9.0),
            Undefined,
            Failed,
            Value(1.0),
            Value(-4.0),
        ];
        let sample = |(index, reading)| {
            let y = RunningStatistics::from_iter([reading]);
            Sample { index, x: 0.0, y }
        };
        let samples: Vec<Sample> = readings.into_iter().enumerate().map(sample).collect();
        let kept =
            |samples| -> Vec<usize> { extremes(samples).iter().map(|kept| kept.index).collect() };
        assert_eq!(kept(&samples), [1, 3, 5]);
        assert_eq!(kept(&samples[2..3]), [2]);
    }
}
