//! A fitted cell as datasets, and as text.

use serde_json::json;

use super::filter::Filter;
use super::fitted::{Fitted, FittedParameter};
use super::model::{FittedModel, FreeParameter};
use crate::analysis::catalogue::times;
use crate::config::Section;
use crate::display::{columns, number};
use crate::error::Result;
use crate::protocols::flicker::PREFIXES;
use crate::recording::analyses::{Report, label};
use crate::store::{Attribute, Coordinate, DatasetSchema, Role};

/// The result's own names, which the dataset of a free parameter must not take.
const TAKEN: [&str; 17] = [
    "trial",
    "time",
    "lag",
    "generation",
    "island",
    "parameter",
    "stimulus",
    "predicted",
    "response",
    "r_train",
    "r_test",
    "ln_r_test",
    "cost",
    "search_cost",
    "uncertainty",
    "on_bound",
    "undetermined",
];

pub fn check_names(table: Section, model: &FittedModel) -> Result<()> {
    let is_taken = |free: &&FreeParameter| TAKEN.contains(&free.name.as_str());
    match model.free.iter().find(is_taken) {
        Some(free) => {
            let problem = "is one of the result's own dimensions or datasets";
            Err(table.error_at(&free.name, problem, "choose another name"))
        }
        None => Ok(()),
    }
}

fn measure(name: &str, long_name: &str, units: &str) -> DatasetSchema {
    DatasetSchema::new(Role::Measure, name, long_name, units)
}

impl Fitted<'_> {
    /// The datasets, with the attributes that only a fit knows. `description` is the summary.
    pub fn report(&self) -> Report {
        let mut report = Report::new(self.recording, "predicted filter");
        let scores = self.scores();
        for (name, long_name, value) in scores {
            report.add(measure(name, long_name, "1"), vec![value]);
        }
        let estimates = self.add_parameters(&mut report);
        self.add_traces(&mut report);
        self.add_history(&mut report);

        let model = &self.problem.model;
        let seed = Attribute::Integer(model.space.seed() as i64);
        report.schema.attributes = vec![
            ("model".to_owned(), model.kind.model().name.into()),
            ("parameters".to_owned(), self.parameters_as_json().into()),
            ("seed".to_owned(), seed),
        ];
        let scores = scores.map(|(name, _, value)| vec![name.to_owned(), number(value)]);
        report.description += &format!("\n\n{}\n\n{}\n", columns(&estimates), columns(&scores));
        if let Some(polarity) = model.polarity {
            let kind = if polarity > 0.0 { "On" } else { "Off" };
            let rival = self.rival_cost.map_or("no response".to_owned(), |cost| {
                format!("a cost of {}", number(cost))
            });
            report.description +=
                &format!("\nChose polarity = {polarity}, an {kind} cell; the other gives {rival}");
        }
        report
    }

    /// The name, long name and value of each score of the fit.
    fn scores(&self) -> [(&'static str, &'static str, f64); 4] {
        let data = &self.recording.data;
        let r_train = self.correlation(&data.training);
        let r_test = self.correlation(&data.held_out);
        let ln_r_test = self.ln_r_test();
        // Rounding can take a perfect fit's cost below 0.
        let cost = self.cost.max(0.0);
        [
            ("cost", "weighted share of the variance left", cost),
            ("r_train", "correlation with the training data", r_train),
            ("r_test", "correlation with the held-out data", r_test),
            ("ln_r_test", "r_test of an LN model", ln_r_test),
        ]
    }

    /// Adds a dataset for each fitted parameter, and returns the rows of the printed table.
    fn add_parameters(&self, report: &mut Report) -> Vec<Vec<String>> {
        let fitted = |name: &str, units: &str| measure(name, &format!("fitted {name}"), units);
        let header = ["parameter", "value", "standard error"];
        let mut rows = vec![header.map(str::to_owned).into()];
        for estimate in &self.estimates {
            let name = &estimate.free.name;
            let units = &self.problem.model.units_of(name);
            let (value, error) = (estimate.value(), estimate.standard_error());
            let mut variable = fitted(name, units);
            let attribute = ("standard_error".to_owned(), Attribute::Number(error));
            variable.attributes.push(attribute);
            report.add(variable, vec![value]);
            let remark = match (estimate.is_on_bound(), estimate.is_undetermined()) {
                (true, true) => "on a bound, undetermined",
                (true, false) => "on a bound",
                (false, true) => "undetermined",
                (false, false) => "",
            };
            rows.push(vec![
                label(name, units),
                number(value),
                number(error),
                remark.to_owned(),
            ]);
        }
        let units = &self.recording.units;
        for (name, value) in self.solved {
            report.add(fitted(name, units), vec![value]);
            rows.push(vec![label(name, units), number(value)]);
        }
        if !self.estimates.is_empty() {
            self.add_diagnoses(report);
        }
        rows
    }

    fn add_diagnoses(&self, report: &mut Report) {
        let names = self.estimates.iter().map(|one| one.free.name.clone());
        let dimension = Coordinate::labels("parameter", "free parameter", names.collect());
        report.schema.dimensions.push(dimension.into());
        let mut add = |name, long_name, value: fn(&FittedParameter) -> f64| {
            let variable = measure(name, long_name, "1").by(&["parameter"]);
            report.add(variable, self.estimates.iter().map(value).collect());
        };
        let long_name = "standard error as a share of the interval";
        add("uncertainty", long_name, |one| one.uncertainty);
        let long_name = "1 if it ended on a bound";
        add("on_bound", long_name, |one| one.is_on_bound().into());
        let long_name = "1 if the data leave it undetermined";
        add("undetermined", long_name, |one| {
            one.is_undetermined().into()
        });
    }

    fn add_traces(&self, report: &mut Report) {
        let (recording, trials) = (&self.recording, &self.problem.table.trials);
        let (data, longest) = (&recording.data, recording.data.longest());
        let lags = self.filters.iter().map(Vec::len).max().unwrap_or(0);
        report.schema.dimensions.extend([
            Coordinate::index("trial", "trial", trials.len() as u64).into(),
            times("time", "time", longest, data.dt),
            times("lag", "time before the response", lags, data.dt),
        ]);
        let (mut stimulus, mut predicted, mut recorded) = (Vec::new(), Vec::new(), Vec::new());
        for (rows, trial) in trials.iter().zip(&data.trials) {
            stimulus.extend(padded(&trial.stimulus, longest, 0.0));
            predicted.extend(padded(&self.predicted[rows.clone()], longest, f64::NAN));
            recorded.extend(padded(&trial.response, longest, f64::NAN));
        }
        let mut add = |name, long_name, units: &str, values| {
            let variable = DatasetSchema::new(Role::Trace, name, long_name, units);
            report.add(variable.by(&["trial", "time"]), values);
        };
        let units = &recording.units;
        add("predicted", "predicted response", units, predicted);
        add("response", "recorded response", units, recorded);
        add("stimulus", "stimulus as it was fitted", "1", stimulus);
        for (taps, prefix) in self.filters.iter().zip(PREFIXES) {
            let variable = DatasetSchema::new(Role::Trace, &Filter::key(prefix), "filter", "1");
            report.add(variable.by(&["lag"]), padded(taps, lags, 0.0).collect());
        }
    }

    fn add_history(&self, report: &mut Report) {
        report.schema.dimensions.extend([
            Coordinate::index("generation", "generation", self.history.len() as u64).into(),
            Coordinate::index("island", "island", self.history[0].len() as u64).into(),
        ]);
        let variable = measure("search_cost", "least cost on the island", "1");
        report.add(
            variable.by(&["generation", "island"]),
            self.history.concat(),
        );
    }

    /// Every parameter in use, fixed ones too.
    fn parameters_as_json(&self) -> String {
        let mut values = serde_json::Map::new();
        let space = &self.problem.model.space;
        for parameter in space.parameters() {
            let slot = space.slot(&parameter.name);
            let value = slot.map(|slot| self.cell.instance(0).value(slot));
            values.insert(parameter.name, json!(value));
        }
        for (name, value) in self.solved {
            values.insert(name.to_owned(), json!(value));
        }
        json!(values).to_string()
    }
}

fn padded(values: &[f64], len: usize, filling: f64) -> impl Iterator<Item = f64> {
    let endless = values.iter().copied().chain(std::iter::repeat(filling));
    endless.take(len)
}
