//! What a config asks to have fitted.

use toml::{Table, Value};

use super::domain::{Point, Unknown};
use super::objective::{Objective, Runner};
use super::text;
use crate::error::{Error, Result};
use crate::recording::analyses::Report;
use crate::sweep::{Instance, Space};

pub trait Problem: Sync {
    /// One, or several of which the best is kept.
    fn objectives(&self) -> Vec<&dyn Objective>;

    /// The error if no candidate is valid.
    fn nothing_fits(&self) -> Error;

    fn describe(&self, best: &Best, runner: Runner) -> Result<Description>;
}

pub struct Best<'a> {
    /// The position of its objective.
    pub alternative: usize,
    pub point: &'a Point,
    /// As [`Objective::under_other_seeds`] gives them there.
    pub reseeded: &'a [Vec<f64>],
    /// The least cost under any other objective, as it is reported.
    pub other_cost: Option<f64>,
    /// What the fitted model's config is to call the file of its inputs.
    pub inputs_name: &'a str,
}

/// What a result says of the fitted model, whatever the search.
pub struct Description {
    pub report: Report,
    /// The cost as it is reported, unless that is as the search has it.
    pub cost: Option<f64>,
    /// The value of every parameter in use.
    pub parameters: serde_json::Map<String, serde_json::Value>,
    /// Further rows for the printed table of parameters, and the text that follows it.
    pub rows: Vec<Vec<String>>,
    pub text: String,
    /// The config of a sweep, and the CSV file of its inputs if it needs one.
    pub config: String,
    pub inputs: Option<String>,
}

pub fn parameters_of(
    space: &Space,
    instance: Instance,
) -> serde_json::Map<String, serde_json::Value> {
    let value = |name: &str| space.slot(name).map(|slot| instance.value(slot));
    space
        .parameters()
        .into_iter()
        .map(|one| (one.name.clone(), value(&one.name).into()))
        .collect()
}

/// Sets parameters in the `config` of a sweep.
pub fn set_parameters<'a>(
    config: &mut Table,
    values: impl IntoIterator<Item = (&'a Unknown, f64)>,
) {
    // In equations, a bare number has no dimension.
    let is_strict = matches!(config["model"].as_str(), Some("equations" | "circuit"));
    for (Unknown { name, units, .. }, value) in values {
        let value = if is_strict && units != "1" {
            text::quantity(value, units).into()
        } else {
            value.into()
        };
        set(config, "parameters", name, value);
    }
}

pub fn set(config: &mut Table, table: &str, key: &str, value: Value) {
    if let Value::Table(table) = config.entry(table).or_insert(Table::new().into()) {
        table.insert(key.to_owned(), value);
    }
}
