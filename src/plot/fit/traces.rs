//! A chart for each recording: the whole trial, a zoom on its liveliest part, and the residuals.

use std::ops::Range;

use crate::analysis::statistics::deviation;
use crate::error::Result;
use crate::plot::colour::{self, Colour, FAILED, RECORDING};
use crate::plot::drawing::Pen;
use crate::plot::figure::{Chart, Legend, Mark, Panel, PanelAxis};
use crate::plot::scale::{Extent, Transform};
use crate::store::{Dataset, ResultFile};

const MOST_CHARTS: usize = 8;
const SIZE: [f64; 2] = [380.0, 170.0];
/// The zoom shows one of so many parts of a trial, but at least so many samples.
const PARTS: usize = 16;
const FEWEST_ZOOMED: usize = 50;

/// One trial. `held_out` is 1 for such a sample, 0 for a fitted one, and otherwise NaN.
struct Trial {
    times: Vec<f64>,
    predicted: Vec<f64>,
    observed: Vec<f64>,
    held_out: Vec<f64>,
}

/// The charts, and the names of the predictions that they show.
pub fn of_traces(file: &ResultFile) -> Result<(Vec<Chart>, Vec<String>)> {
    let (mut charts, mut shown) = (Vec::new(), Vec::new());
    let (Ok(roles), Ok(times)) = (file.dataset("held_out"), file.dataset("time")) else {
        return Ok((charts, shown));
    };
    for name in file.listed("main_measures") {
        let is_alike = |data: &Dataset| {
            data.shape == roles.shape && data.size() > 0 && !times.shape.is_empty()
        };
        let observed = [
            name.replacen("predicted", "observed", 1),
            "response".to_owned(),
        ];
        let observed = observed
            .iter()
            .filter_map(|name| file.dataset(name).ok())
            .find(is_alike);
        let (Some(predicted), Some(observed)) =
            (file.dataset(&name).ok().filter(is_alike), observed)
        else {
            continue;
        };
        let recordings = file
            .labels(&roles.dimensions[0])
            .unwrap_or(vec![String::new()]);
        let len = roles.shape[roles.shape.len() - 1];
        let trials = roles.size() / len / recordings.len();
        for (at, recording) in recordings.iter().enumerate() {
            let of_trial = |data: &Dataset, trial: usize| {
                data.elements((at * trials + trial) * len..(at * trials + trial + 1) * len)
            };
            // The first trial, and the last if only that shows held-out samples.
            let has_held_out =
                |trial| of_trial(&roles, trial).is_ok_and(|roles| roles.contains(&1.0));
            let held_out = (0..trials)
                .rfind(|&trial| has_held_out(trial))
                .filter(|_| !has_held_out(0));
            for number in [0].into_iter().chain(held_out) {
                let first = at * len % times.size();
                let trial = Trial {
                    times: times.elements(first..first + len)?,
                    predicted: of_trial(&predicted, number)?,
                    observed: of_trial(&observed, number)?,
                    held_out: of_trial(&roles, number)?,
                };
                let mut title = vec![predicted.long_name.clone(), recording.clone()];
                title.extend((trials > 1).then(|| format!("trial {number}")));
                title.retain(|part| !part.is_empty());
                charts.extend(trial.chart(title.join(", "), observed.unit().unwrap_or_default()));
            }
        }
        shown.push(name);
    }
    if charts.len() > MOST_CHARTS {
        let note = format!("the first {MOST_CHARTS} of {} traces", charts.len());
        charts.truncate(MOST_CHARTS);
        charts[0].notes.push(note);
    }
    Ok((charts, shown))
}

impl Trial {
    /// `None` if nothing was observed.
    fn chart(&self, title: String, unit: &str) -> Option<Chart> {
        let len = self.observed.iter().rposition(|value| !value.is_nan())? + 1;
        let part = (len / PARTS).max(FEWEST_ZOOMED).min(len);
        let liveliness = |&start: &usize| {
            let counted = (start..start + part).filter(|&at| !self.held_out[at].is_nan());
            deviation(counted.map(|at| &self.predicted[at])).max(0.0)
        };
        let start = (0..=len - part)
            .step_by(part.div_ceil(2))
            .max_by(|a, b| liveliness(a).total_cmp(&liveliness(b)))?;
        let mut roles = vec![
            ("fitted", 0.0, colour::category(1)),
            ("held out", 1.0, colour::category(2)),
        ];
        roles.retain(|(_, role, _)| self.held_out.contains(role));

        let panel = |title: &str, samples: Range<usize>, is_residual: bool| {
            let mut marks = Vec::new();
            let mut add = |colour: Colour, width, value: &dyn Fn(usize) -> Option<f64>| {
                let points = self.thinned(samples.clone(), value);
                let extent = Extent::from_iter(points.iter().map(|[_, y]| *y));
                marks.push(Mark::Line(points, Pen::solid(colour, width)));
                [extent.low, extent.high]
            };
            let (mut ends, counts) = (Vec::new(), |at: usize| !self.held_out[at].is_nan());
            if !is_residual {
                // What is ignored may be an artefact of any size, so it does not set the scale.
                add(FAILED, 1.0, &|at| {
                    (!counts(at)).then_some(self.observed[at])
                });
                ends.extend(add(RECORDING, 2.0, &|at| {
                    counts(at).then_some(self.observed[at])
                }));
            }
            for &(_, role, colour) in &roles {
                let value = |at: usize| {
                    if is_residual {
                        self.observed[at] - self.predicted[at]
                    } else {
                        self.predicted[at]
                    }
                };
                ends.extend(add(colour, 1.0, &|at| {
                    (self.held_out[at] == role).then(|| value(at))
                }));
            }
            marks.extend(is_residual.then_some(Mark::Rule(0.0)));
            let times = [samples.start, samples.end - 1].map(|at| self.times[at]);
            let axis = |label: &str, ends: &[f64], margin| {
                let extent = ends.iter().copied().collect();
                PanelAxis::over(label.to_owned(), extent, Transform::Linear, margin)
            };
            Panel {
                title: title.to_owned(),
                x: axis("time (s)", &times, 0.0),
                y: axis(unit, &ends, 0.06),
                marks,
            }
        };
        let mut lines = vec![("observed".to_owned(), Pen::solid(RECORDING, 2.0))];
        if self.held_out[..len].iter().any(|role| role.is_nan()) {
            lines.push(("ignored".to_owned(), Pen::solid(FAILED, 1.0)));
        }
        for &(name, _, colour) in &roles {
            lines.push((name.to_owned(), Pen::solid(colour, 1.0)));
        }
        Some(Chart {
            title,
            notes: Vec::new(),
            panels: vec![
                panel("whole", 0..len, false),
                panel("zoom", start..start + part, false),
                panel("residuals", 0..len, true),
            ],
            columns: 3,
            size: SIZE,
            legend: Legend {
                lines,
                ..Legend::default()
            },
        })
    }

    /// The least and the largest value in each pixel's width, in their order. NaN breaks the line.
    fn thinned(
        &self,
        samples: Range<usize>,
        value: &dyn Fn(usize) -> Option<f64>,
    ) -> Vec<[f64; 2]> {
        let each = samples.len().div_ceil(2 * SIZE[0] as usize);
        let of_pixel = |start: usize| {
            let points = (start..samples.end.min(start + each))
                .filter_map(|at| Some([self.times[at], value(at)?]));
            let by_value = |a: &[f64; 2], b: &[f64; 2]| a[1].total_cmp(&b[1]);
            let mut ends = [points.clone().min_by(by_value), points.max_by(by_value)]
                .map(|end| end.unwrap_or([0.0, f64::NAN]));
            ends.sort_by(|a, b| a[0].total_cmp(&b[0]));
            ends
        };
        samples.clone().step_by(each).flat_map(of_pixel).collect()
    }
}
