//! The most correlated pairs of parameters, each with its 95 % region and any posterior samples.

use std::f64::consts::TAU;

use crate::config::picked_name;
use crate::error::Result;
use crate::plot::colour::{self, INK, RECORDING};
use crate::plot::drawing::Pen;
use crate::plot::figure::{Chart, Legend, Mark, Panel, PanelAxis};
use crate::plot::scale::Transform;
use crate::store::{Dataset, ResultFile};

const MOST_PAIRS: usize = 12;
const COLUMNS: usize = 6;
const MOST_DOTS: usize = 800;
const CORNERS: usize = 64;
/// The region that holds two parameters reaches further than the interval of one, by this factor.
const JOINT: f64 = 2.448 / 1.960;
/// An interval of a logarithmic parameter gets such an axis if its ends differ by this factor.
const WIDE: f64 = 1.5;

struct Parameter {
    name: String,
    /// The low end of its interval, its value, and the high end.
    values: [f64; 3],
    samples: Vec<f64>,
}

impl Parameter {
    fn transform(&self) -> Transform {
        let [low, value, high] = self.values;
        let is_geometric = (high * low / value - value).abs() < (high + low - 2.0 * value).abs();
        match low > 0.0 && high > WIDE * low && is_geometric {
            true => Transform::Log,
            false => Transform::Linear,
        }
    }

    /// The value that lies this share of the way to an end of the interval.
    fn toward(&self, share: f64) -> f64 {
        let (value, end) = (self.values[1], self.values[if share < 0.0 { 0 } else { 2 }]);
        match self.transform() {
            Transform::Log => value * (end / value).powf(share.abs()),
            _ => value + (end - value) * share.abs(),
        }
    }
}

/// `None` with fewer than two parameters.
pub fn chart(file: &ResultFile) -> Result<Option<Chart>> {
    let read = |name| file.read(name).map(|array| array.values);
    let names = file.labels("parameter")?;
    let (lows, highs) = (read("interval_low")?, read("interval_high")?);
    let columns = [lows, read("minimum_parameters")?, highs];
    let correlations = read("correlation")?;
    let (count, samples) = (names.len(), read("samples").unwrap_or_default());
    if count < 2
        || correlations.len() != count * count
        || columns.iter().any(|column| column.len() < count)
    {
        return Ok(None);
    }
    let parameter = |(at, name): (usize, String)| {
        let own = file.dataset(picked_name(&name)).ok();
        Parameter {
            name: match own.as_ref().and_then(Dataset::unit) {
                Some(unit) => format!("{name} ({unit})"),
                None => name,
            },
            values: columns.each_ref().map(|column| column[at]),
            samples: samples
                .chunks_exact(count)
                .step_by((samples.len() / count / MOST_DOTS).max(1))
                .map(|draw| draw[at])
                .collect(),
        }
    };
    let parameters = Vec::from_iter(names.into_iter().enumerate().map(parameter));
    let mut pairs = Vec::from_iter(
        (0..count)
            .flat_map(|b| (0..b).map(move |a| (a, b)))
            .map(|(a, b)| (a, b, correlations[a * count + b])),
    );
    pairs.sort_by(|first, second| second.2.abs().total_cmp(&first.2.abs()));
    let notes = Vec::from_iter(
        (pairs.len() > MOST_PAIRS)
            .then(|| format!("the {MOST_PAIRS} most correlated of {}", pairs.len())),
    );
    pairs.truncate(MOST_PAIRS);

    let pen = Pen::solid(colour::category(1), 1.4);
    let panel = |&(a, b, correlation): &(usize, usize, f64)| {
        let (across, up) = (&parameters[a], &parameters[b]);
        let lag = correlation.clamp(-1.0, 1.0).acos();
        let corner = |at: usize| {
            let angle = TAU * at as f64 / CORNERS as f64;
            [
                across.toward(JOINT * angle.cos()),
                up.toward(JOINT * (angle + lag).cos()),
            ]
        };
        let region = Vec::from_iter((0..=CORNERS).map(corner));
        let draws = across.samples.iter().zip(&up.samples);
        let dots = Vec::from_iter(draws.map(|(&x, &y)| [x, y]));
        let [x, y] = [(across, 0), (up, 1)].map(|(own, side)| {
            let extent = region.iter().chain(&dots).map(|at| at[side]).collect();
            PanelAxis::over(own.name.clone(), extent, own.transform(), 0.08)
        });
        let best = Mark::Dots(vec![[across.values[1], up.values[1]]], INK);
        Panel {
            title: format!("r = {correlation:.3}"),
            x,
            y,
            marks: vec![Mark::Dots(dots, RECORDING), Mark::Line(region, pen), best],
        }
    };
    let mut lines = vec![("95 % region".to_owned(), pen)];
    if !samples.is_empty() {
        lines.push(("posterior".to_owned(), Pen::solid(RECORDING, 4.0)));
    }
    Ok(Some(Chart {
        title: "pairs of parameters".to_owned(),
        notes,
        panels: pairs.iter().map(panel).collect(),
        columns: pairs.len().min(COLUMNS),
        size: [130.0, 120.0],
        legend: Legend {
            lines,
            ..Legend::default()
        },
    }))
}
