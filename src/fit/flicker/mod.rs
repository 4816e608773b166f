//! The fit of a `[recording]`: a cell behind filters, with a scale and an offset that are solved for.

mod cell_config;
mod report;

use super::domain::{Domain, FreeParameter};
use super::objective::{Objective, Runner};
use super::problem::{Best, Description, Problem};
use super::text;
use super::traces::{
    Blueprint, FILTERED, Filter, Fittable, Frames, MAX_SAMPLES, RecordedCell, Traces, contrast,
    read_pathways, too_many_samples,
};
use crate::analysis::data::{Data, Epoch};
use crate::analysis::statistics::{deviation, dot};
use crate::config::{Document, InputFiles, Section, TomlValue};
use crate::display::number;
use crate::error::{Error, Result};
use crate::protocols::flicker::{PREFIXES, RESPONSE};
use crate::protocols::recorded::{Noise, Trial};
use crate::recording::Recording;

const KEYS: [&str; 4] = ["preset", "recording", "protocol", "parameters"];
/// The parameters that are solved for by linear regression, and not searched.
const SOLVED: [(&str, f64); 2] = [("scale", 1.0), ("offset", 0.0)];
const POLARITY: &str = "polarity";
/// A section (one condition within one trial) counts as having at least this share of the
/// response's variance.
const LEAST_VARIANCE: f64 = 1e-4;

pub struct FlickerFit {
    document: Document,
    kind: &'static Fittable,
    recording: Recording,
    /// The names of the scale and the offset.
    solved: [String; 2],
    /// An Off and an On cell if the config leaves the polarity open, and otherwise the one cell. A
    /// linear filter cannot choose, since the scale may have either sign.
    alternatives: Vec<(Option<f64>, Traces)>,
}

impl FlickerFit {
    pub fn load(
        document: &Document,
        files: &mut InputFiles,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let root = document.root();
        let kind = Fittable::read(&FILTERED, root, &[&super::KEYS[..], &KEYS].concat())?;
        let mut recording = read_recording(root.section("recording")?, files)?;
        warnings.append(&mut recording.warnings);
        let (table, model) = (root.section("fit")?, root.require("model")?);
        let has_two = check_pathways(root, kind)?;
        let free = FreeParameter::read_all(root, &PREFIXES.map(Filter::key))?;
        let solved = name_solved(root, kind)?;
        report::check_names(&free)?;

        let is_stated = root
            .get("preset")
            .or(root.section("parameters")?.get(POLARITY))
            .is_some();
        let has_generator = |item| text::mentions(item, "generator");
        let is_filtered =
            !kind.is_equations() || kind.items(root, &[]).into_iter().any(has_generator);
        let is_open =
            !is_stated && is_filtered && !has_two && table.get(&Filter::key("")).is_none();
        let polarities: &[_] = if is_open {
            &[Some(-1.0), Some(1.0)]
        } else {
            &[None]
        };

        let alternative = |&polarity: &Option<f64>| {
            let mut document = document.clone();
            let unscaled = SOLVED.into_iter().filter(|_| !kind.is_equations());
            for (name, value) in unscaled.chain(polarity.map(|sign| (POLARITY, sign))) {
                let item = model.with(TomlValue::Number(value));
                document.put("parameters", item.named("parameters", name))?;
            }
            let blueprint = Blueprint {
                kind,
                document,
                free: free.clone(),
                inputs: Vec::new(),
                observed: vec![model.with(TomlValue::Text(RESPONSE.to_owned()))],
                dt: recording.data.dt,
                frames: Some(Frames::new(&recording.data, recording.frame)),
            };
            let ((noise, trials), mut domain) = (trials(&recording.data), Domain::of(&free));
            let signals = (noise, trials, Some(&recording.data));
            let cells = vec![RecordedCell::new(
                blueprint,
                signals,
                (&mut domain, 0),
                warnings,
            )?];
            Ok((polarity, Traces { domain, cells }))
        };
        let alternatives = polarities.iter().map(alternative).collect::<Result<_>>()?;
        Ok(Self {
            document: document.clone(),
            kind,
            recording,
            solved,
            alternatives,
        })
    }
}

impl Problem for FlickerFit {
    fn objectives(&self) -> Vec<&dyn Objective> {
        self.alternatives
            .iter()
            .map(|(_, traces)| traces as _)
            .collect()
    }

    fn nothing_fits(&self) -> Error {
        let suspects = match self.kind.is_equations() {
            false => "Check the rates, and that `threshold` and `width`",
            true => {
                "Check that the equations stay finite, that no rate falls below 0, and that the parameters"
            }
        };
        let hint = format!(
            "{suspects} suit a stimulus with an SD of {}.",
            number(contrast(&self.recording.data))
        );
        Error::failed("no cell within the bounds responds to the stimulus").with_hint(hint)
    }

    fn describe(&self, best: &Best, runner: Runner) -> Result<Description> {
        Ok(report::FittedCell::new(self, best, runner)?.describe(best))
    }
}

/// Whether the cell has two pathways.
fn check_pathways(root: Section, kind: &Fittable) -> Result<bool> {
    let table = root.section("fit")?;
    let has_two = read_pathways(root.section("protocol")?)? == 2;
    if let Some(stray) = table.get("on_filter").filter(|_| !has_two) {
        let advice = if kind.is_equations() {
            "remove it"
        } else {
            "add `pathways = 2` to [protocol]"
        };
        return Err(stray.error("has no effect on a cell of one pathway", advice));
    }
    refuse_free_polarity(table).map(|()| has_two)
}

pub fn refuse_free_polarity(fit: Section) -> Result<()> {
    let free = PREFIXES
        .iter()
        .find_map(|prefix| fit.get(&format!("{prefix}{POLARITY}")));
    free.map_or(Ok(()), |item| {
        Err(item.error(
            "cannot be freed",
            "set it to -1 or 1 in [parameters], or leave it out",
        ))
    })
}

/// An LNK cell has these parameters already, but equations may use their names for something else.
fn name_solved(root: Section, kind: &Fittable) -> Result<[String; 2]> {
    let names = SOLVED.map(|(name, _)| name);
    if kind.is_equations() {
        return Ok(names.map(|name| unused_name(root, kind, name)));
    }
    let (free, fixed) = (root.section("fit")?, root.section("parameters")?);
    let mut written = free.entries().iter().chain(fixed.entries());
    match written.find(|item| names.contains(&item.name.as_str())) {
        Some(item) => Err(item.error("is always fitted, without bounds", "remove it")),
        None => Ok(names.map(str::to_owned)),
    }
}

/// `name`, with `fitted_` before it as often as it takes to differ from all names in the equations.
fn unused_name(root: Section, kind: &Fittable, name: &str) -> String {
    let items = kind.items(root, &["parameters", "fit"]);
    let mut name = name.to_owned();
    while items.iter().any(|item| text::mentions(item, &name)) {
        name.insert_str(0, "fitted_");
    }
    name
}

fn read_recording(section: Section, files: &mut InputFiles) -> Result<Recording> {
    let recording = Recording::load(section, files)?;
    let data = &recording.data;
    if let Some([problem, advice]) = too_many_samples(data.lengths().sum(), MAX_SAMPLES) {
        return Err(section.error(problem, advice));
    }
    let response = deviation(data.training.iter().flat_map(|epoch| data.response(epoch)));
    for (name, spread) in [("stimulus", contrast(data)), ("response", response)] {
        if !spread.is_normal() {
            let problem = format!("has a {name} that does not vary over the training samples");
            return Err(section.error(problem, "lower `skip` or `holdout`"));
        }
    }
    Ok(recording)
}

/// Each sample weighs one over the variance of its section, and the weights sum to 1. A constant
/// section, such as one without spikes, takes the variance of the whole.
fn trials(data: &Data) -> (Noise, Vec<Trial>) {
    let mut trials = Vec::from_iter(data.trials.iter().map(|trial| Trial {
        inputs: vec![trial.stimulus.iter().map(|&value| value as f32).collect()],
        observed: vec![trial.response.to_vec()],
        weights: vec![0.0; trial.response.len()],
        is_held_out: vec![false; trial.response.len()],
        // Stimulus and response are averaged alike, which a filter does not notice.
        averaged: 1,
    }));
    let variance =
        |epochs: &[&Epoch]| deviation(epochs.iter().flat_map(|epoch| data.response(epoch))).powi(2);
    let mut epochs = Vec::from_iter(&data.training);
    let whole = variance(&epochs);
    let section = |epoch: &Epoch| (epoch.trial, epoch.condition);
    epochs.sort_by_key(|epoch| section(epoch));
    for epochs in epochs.chunk_by(|a, b| section(a) == section(b)) {
        let weight = match variance(epochs) / whole {
            0.0 => 1.0,
            share => 1.0 / share.max(LEAST_VARIANCE),
        };
        for epoch in epochs {
            trials[epoch.trial].weights[epoch.samples.clone()].fill(weight);
        }
    }
    for epoch in &data.held_out {
        trials[epoch.trial].is_held_out[epoch.samples.clone()].fill(true);
    }
    let total: f64 = trials.iter().flat_map(|trial| &trial.weights).sum();
    for weight in trials.iter_mut().flat_map(|trial| &mut trial.weights) {
        *weight /= total;
    }

    let mean: f64 = trials
        .iter()
        .map(|trial| dot(&trial.weights, &trial.observed[0]))
        .sum();
    let samples = trials
        .iter()
        .flat_map(|trial| trial.weights.iter().zip(&trial.observed[0]));
    let spread = samples
        .map(|(weight, value)| weight * (value - mean).powi(2))
        .sum::<f64>()
        .sqrt();
    (Noise::Scaled { mean, spread }, trials)
}
