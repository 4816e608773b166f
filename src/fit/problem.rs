//! What a config asks to have fitted.

use super::domain::Point;
use super::objective::{Objective, Runner};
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
