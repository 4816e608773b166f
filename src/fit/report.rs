//! A fitted cell as datasets, and as text.

use serde_json::json;

use super::filter::Filter;
use super::fitted::{Estimate, Fitted};
use super::model::Model;
use crate::analysis::catalogue::times;
use crate::config::Section;
use crate::error::Result;
use crate::format::{columns, number};
use crate::models::lnk::{self, PREFIXES};
use crate::recording::analyses::Report;
use crate::store::{Attribute, Coordinate, Role, Variable};

/// The result's own names, which the dataset of a free parameter must not take.
const TAKEN: [&str; 16] = [
    "trial",
    "time",
    "lag",
    "generation",
    "island",
    "parameter",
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

pub fn check_names(table: Section, model: &Model) -> Result<()> {
    match model
        .free
        .iter()
        .find(|free| TAKEN.contains(&free.name.as_str()))
    {
        Some(free) => {
            let problem = "is one of the result's own dimensions or datasets";
            Err(table.error_at(&free.name, problem, "choose another name"))
        }
        None => Ok(()),
    }
}

fn add(report: &mut Report, variable: Variable, numbers: Vec<f64>) {
    report.schema.variables.push(variable);
    report.numbers.push(numbers);
}

fn measure(name: &str, long_name: &str, units: &str) -> Variable {
    Variable::new(Role::Measure, name, long_name, units)
}

impl Fitted<'_> {
    /// The datasets, with the attributes that only a fit knows. `description` is the summary.
    pub fn report(&self) -> Report {
        let mut report = Report::new(&self.fit.recording, "predicted filter");
        let scores = self.scores();
        for (name, long_name, value) in scores {
            add(&mut report, measure(name, long_name, "1"), vec![value]);
        }
        let estimates = self.add_parameters(&mut report);
        self.add_traces(&mut report);
        self.add_history(&mut report);

        let space = &self.fit.problem.model.space;
        report.schema.attributes = vec![
            ("model".to_owned(), lnk::MODEL.name.into()),
            ("parameters".to_owned(), self.parameters_as_json().into()),
            ("seed".to_owned(), Attribute::Integer(space.seed() as i64)),
        ];
        let scores = scores.map(|(name, _, value)| vec![name.to_owned(), number(value)]);
        report.description += &format!("\n\n{}\n\n{}\n", columns(&estimates), columns(&scores));
        report
    }

    fn scores(&self) -> [(&'static str, &'static str, f64); 4] {
        let data = &self.fit.recording.data;
        [
            (
                "cost",
                "weighted share of the variance that is left",
                self.cost,
            ),
            (
                "r_train",
                "correlation with the training response",
                self.correlation(&data.training),
            ),
            (
                "r_test",
                "correlation with the held-out response",
                self.correlation(&data.held_out),
            ),
            (
                "ln_r_test",
                "that of an LN model with the held-out response",
                self.ln_r_test(),
            ),
        ]
    }

    /// Gives the rows of the printed table too.
    fn add_parameters(&self, report: &mut Report) -> Vec<Vec<String>> {
        let resolved = self.fit.problem.model.space.parameters();
        let label = |name: &str, units: &str| match units {
            "1" => name.to_owned(),
            units => format!("{name} ({units})"),
        };
        let mut rows = vec![
            ["parameter", "value", "standard error"]
                .map(str::to_owned)
                .into(),
        ];
        for estimate in &self.estimates {
            let name = &estimate.free.name;
            let own = resolved.iter().find(|parameter| parameter.name == *name);
            let units = own.and_then(|own| own.units.as_deref()).unwrap_or("1");
            let (value, error) = (estimate.value(), estimate.standard_error());
            let mut variable = measure(name, &format!("fitted {name}"), units);
            variable
                .attributes
                .push(("standard_error".to_owned(), Attribute::Number(error)));
            add(report, variable, vec![value]);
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
        let units = &self.fit.recording.units;
        for (name, value) in self.solved {
            add(
                report,
                measure(name, &format!("fitted {name}"), units),
                vec![value],
            );
            rows.push(vec![label(name, units), number(value)]);
        }
        if !self.estimates.is_empty() {
            self.add_diagnoses(report);
        }
        rows
    }

    fn add_diagnoses(&self, report: &mut Report) {
        let names = self
            .estimates
            .iter()
            .map(|estimate| estimate.free.name.clone());
        let dimension = Coordinate::labels("parameter", "free parameter", names.collect());
        report.schema.dimensions.push(dimension.into());
        let mut each = |name, long_name, value: fn(&Estimate) -> f64| {
            let variable = measure(name, long_name, "1").by(&["parameter"]);
            add(report, variable, self.estimates.iter().map(value).collect());
        };
        each(
            "uncertainty",
            "standard error as a share of the interval",
            |one| one.uncertainty,
        );
        each("on_bound", "1 if it ended on a bound", |one| {
            one.is_on_bound().into()
        });
        each(
            "undetermined",
            "1 if the data leave it undetermined",
            |one| one.is_undetermined().into(),
        );
    }

    fn add_traces(&self, report: &mut Report) {
        let (recording, trials) = (&self.fit.recording, &self.fit.problem.table.trials);
        let (data, longest) = (&recording.data, recording.lengths().max().unwrap_or(0));
        let lags = self.filters.iter().map(Vec::len).max().unwrap_or(0);
        report.schema.dimensions.extend([
            Coordinate::index("trial", "trial", trials.len() as u64).into(),
            times("time", "time", longest, data.dt),
            times("lag", "time before the response", lags, data.dt),
        ]);
        let by_trial = |name, long_name| {
            Variable::new(Role::Trace, name, long_name, &recording.units).by(&["trial", "time"])
        };
        let predicted = trials
            .iter()
            .flat_map(|rows| padded(&self.predicted[rows.clone()], longest, f64::NAN));
        add(
            report,
            by_trial("predicted", "predicted response"),
            predicted.collect(),
        );
        let responses = data
            .trials
            .iter()
            .flat_map(|trial| padded(&trial.response, longest, f64::NAN));
        add(
            report,
            by_trial("response", "recorded response"),
            responses.collect(),
        );
        for (taps, prefix) in self.filters.iter().zip(PREFIXES) {
            let variable = Variable::new(Role::Trace, &Filter::key(prefix), "filter", "1");
            add(
                report,
                variable.by(&["lag"]),
                padded(taps, lags, 0.0).collect(),
            );
        }
    }

    fn add_history(&self, report: &mut Report) {
        report.schema.dimensions.extend([
            Coordinate::index("generation", "generation", self.fit.generations as u64).into(),
            Coordinate::index("island", "island", self.fit.islands as u64).into(),
        ]);
        let variable = measure("search_cost", "least cost on the island", "1");
        add(
            report,
            variable.by(&["generation", "island"]),
            self.history.clone(),
        );
    }

    /// Every parameter in use, fixed ones too.
    fn parameters_as_json(&self) -> String {
        let space = &self.fit.problem.model.space;
        let mut values = serde_json::Map::new();
        for parameter in space.parameters() {
            let value = space
                .slot(&parameter.name)
                .map(|slot| self.cell.instance(0).value(slot));
            values.insert(parameter.name, json!(value));
        }
        values.extend(
            self.solved
                .map(|(name, value)| (name.to_owned(), json!(value))),
        );
        json!(values).to_string()
    }
}

fn padded(values: &[f64], len: usize, filling: f64) -> impl Iterator<Item = f64> {
    values
        .iter()
        .copied()
        .chain(std::iter::repeat(filling))
        .take(len)
}
