//! The best cell for a `[recording]`, and what it predicts.

use super::FlickerFit;
use crate::analysis::catalogue::times;
use crate::analysis::{basis, ln};
use crate::display::{columns, number};
use crate::error::Result;
use crate::fit::domain::{FreeParameter, Point};
use crate::fit::objective::{Objective, Runner};
use crate::fit::problem::{Best, Description, Problem, parameters_of};
use crate::fit::report::{HELD_OUT, figure, measure, padded, roles};
use crate::fit::traces::{Filter, Frames, Nuisance, RecordedCell, Score, Scores, Traces};
use crate::protocols::flicker::PREFIXES;
use crate::protocols::recorded::Noise;
use crate::recording::analyses::{Report, label};
use crate::store::{DatasetSchema, Role};

/// Names of the result that never give way to a free parameter's.
const TAKEN: &str = "trial time lag generation island parameter stimulus predicted response r_train \
    r_test ln_r_test cost search_cost uncertainty on_bound undetermined";

pub fn check_names(free: &[FreeParameter]) -> Result<()> {
    match free
        .iter()
        .find(|free| TAKEN.split(' ').any(|name| name == free.key.name))
    {
        Some(free) => Err(free.key.error(
            "is one of the result's own dimensions or datasets",
            "choose another name",
        )),
        None => Ok(()),
    }
}

pub(super) struct FittedCell<'a> {
    pub fit: &'a FlickerFit,
    pub polarity: Option<f64>,
    pub traces: &'a Traces,
    pub cell: &'a RecordedCell,
    pub point: &'a Point,
    /// The name and value of the scale and the offset.
    pub solved: [(&'a str, f64); 2],
    /// The taps of each pathway.
    pub filters: Vec<Vec<f64>>,
    predicted: Vec<Vec<f64>>,
    line: Nuisance,
}

impl<'a> FittedCell<'a> {
    pub fn new(fit: &'a FlickerFit, best: &Best<'a>, runner: Runner) -> Result<Self> {
        let ((polarity, traces), point) = (&fit.alternatives[best.alternative], best.point);
        let cell = &traces.cells[0];
        let mut predicted = cell.predict(point, runner)?.swap_remove(0);
        let line = cell.likelihoods[0].of_traces(
            &cell.recorded.trials,
            &Vec::from_iter(predicted.iter().map(Vec::as_slice)),
        );
        if !line.cost.is_finite() {
            return Err(fit.nothing_fits());
        }
        predicted
            .iter_mut()
            .flatten()
            .for_each(|value| *value = line.predict(*value));
        let batch = cell.batch(std::slice::from_ref(point));
        Ok(Self {
            solved: [
                (&fit.solved[0], line.scale),
                (&fit.solved[1], line.predict(0.0)),
            ],
            filters: cell
                .pathways
                .iter()
                .map(|pathway| pathway.taps(point, batch.instance(0)))
                .collect(),
            polarity: *polarity,
            fit,
            traces,
            cell,
            point,
            predicted,
            line,
        })
    }

    pub fn describe(&self, best: &Best) -> Description {
        let (recording, mut rows) = (&self.fit.recording, Vec::new());
        let mut report = Report::new(recording, "predicted filter");
        let cost = self.traces.reported(self.line.cost);
        let mut scores = vec![vec!["cost".to_owned(), number(cost)]];
        for (name, long_name, value) in self.scores() {
            report.add(measure(name, long_name, "1"), vec![value]);
            if !value.is_nan() || name.ends_with("r_test") {
                scores.push(vec![name.to_owned(), figure(value)]);
            }
        }
        let batch = self.cell.batch(std::slice::from_ref(self.point));
        let mut parameters = parameters_of(&self.cell.space, batch.instance(0));
        for (name, value) in self.solved {
            report.add(
                measure(name, &format!("fitted {name}"), &recording.units),
                vec![value],
            );
            rows.push(vec![label(name, &recording.units), number(value)]);
            parameters.insert(name.to_owned(), value.into());
        }
        self.add_traces(&mut report);

        let mut text = columns(&scores);
        if let Some(polarity) = self.polarity {
            let kind = if polarity > 0.0 { "On" } else { "Off" };
            let other = best.other_cost.map_or("no response".to_owned(), |cost| {
                format!("a cost of {}", number(cost))
            });
            text += &format!(
                "\n\nChose polarity = {polarity}, an {kind} cell; the other gives {other}"
            );
        }
        Description {
            report,
            cost: Some(cost),
            parameters,
            rows,
            text,
            config: self.config(),
            inputs: None,
        }
    }

    /// The name, long name and value of each score of the fit.
    fn scores(&self) -> [(&'static str, &'static str, f64); 5] {
        let trials = &self.cell.recorded.trials;
        let all = Scores::new(Noise::Gaussian, trials, 0, &self.predicted);
        let of = |score: Option<Score>, part: fn(Score) -> f64| score.map_or(f64::NAN, part);
        let [train, test] = [all.train, all.test].map(|score| of(score, |score| score.r));
        let likelihood = of(all.test, |score| score.log_likelihood);
        [
            ("r_train", "correlation with the training data", train),
            ("r_test", "correlation with the held-out data", test),
            ("ln_r_test", "r_test of an LN model", self.ln_r_test()),
            (
                "r_ceiling",
                "correlation that repeated trials allow",
                all.ceiling,
            ),
            (
                "log_likelihood_test",
                "log likelihood of the held-out data",
                likelihood,
            ),
        ]
    }

    /// The correlation on held-out data of an LN model whose filter is as long as the first
    /// pathway's.
    fn ln_r_test(&self) -> f64 {
        let data = &self.fit.recording.data;
        let settings = ln::LnSettings {
            lags: self.filters[0].len().min(Frames::new(data, 1.0).most_lags),
            basis: match self.cell.pathways[0].filter {
                Filter::Smooth { size, .. } => size,
                Filter::Lobes(_) => basis::DEFAULT_SIZE,
            },
            bins: ln::LnSettings::DEFAULT_BINS,
        };
        if data.held_out.is_empty() || settings.lags == 0 {
            return f64::NAN;
        }
        ln::analyse(data, settings).r_test
    }

    fn add_traces(&self, report: &mut Report) {
        let (data, units) = (&self.fit.recording.data, &self.fit.recording.units);
        let longest = data.longest();
        let lags = self.filters.iter().map(Vec::len).fold(0, usize::max);
        report.add_index("trial", data.trials.len());
        report.schema.dimensions.extend([
            times("time", "time", longest, data.dt),
            times("lag", "time before the response", lags, data.dt),
        ]);
        let mut add =
            |name, long_name, units: &str, filling, of_trial: &dyn Fn(usize) -> Vec<f64>| {
                let values = (0..data.trials.len())
                    .flat_map(|trial| padded(of_trial(trial), longest, filling));
                report.add(
                    DatasetSchema::new(Role::Trace, name, long_name, units).by(&["trial", "time"]),
                    values.collect(),
                );
            };
        add(
            "predicted",
            "predicted response",
            units,
            f64::NAN,
            &|trial| self.predicted[trial].clone(),
        );
        add("response", "recorded response", units, f64::NAN, &|trial| {
            data.trials[trial].response.to_vec()
        });
        add(
            "stimulus",
            "stimulus as it was fitted",
            "1",
            0.0,
            &|trial| data.trials[trial].stimulus.to_vec(),
        );
        add("held_out", HELD_OUT, "1", f64::NAN, &|trial| {
            roles(&self.cell.recorded.trials[trial])
        });
        for (taps, prefix) in self.filters.iter().zip(PREFIXES) {
            let variable = DatasetSchema::new(Role::Trace, &Filter::key(prefix), "filter", "1");
            report.add(variable.by(&["lag"]), padded(taps.clone(), lags, 0.0));
        }
    }
}
