//! The fit of `[[recordings]]`, each of which has its own inputs, noise and parameters.

mod cell_config;
mod report;

use super::domain::{Domain, FreeParameter, Unknown};
use super::flicker::refuse_free_polarity;
use super::objective::{Objective, Runner};
use super::problem::{Best, Description, Problem};
use super::text::uses;
use super::traces::{
    Blueprint, Filter, Fittable, Frames, MAX_SAMPLES, RECORDED, RecordedCell, Traces,
    too_many_samples,
};
use crate::config::{Dimension, Document, InputFiles, Item, Section, Unit};
use crate::display::number;
use crate::error::{Error, Result};
use crate::protocols::flicker::PREFIXES;
use crate::protocols::recorded::{InputSignal, Noise, Trial};
use crate::recording::{NamedRecording, ObservedSignal};

const KEYS: [&str; 5] = ["preset", "recordings", "protocol", "parameters", "where"];
const MAX_RECORDINGS: usize = 256;
const MAX_UNKNOWNS: usize = 300;
/// A result pads each trace to the longest, and then holds at most so many samples of it.
const MAX_PADDED: usize = 1 << 25;

pub struct RecordingsFit {
    names: Vec<String>,
    traces: Traces,
}

impl RecordingsFit {
    pub fn load(
        document: &Document,
        files: &mut InputFiles,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let root = document.root();
        let kind = Fittable::read(&RECORDED, root, &[&super::KEYS[..], &KEYS].concat())?;
        let list = root.require("recordings")?;
        if list.section().is_ok() {
            return Err(list.error(
                "is a single table",
                "write [[recordings]], with two brackets",
            ));
        }
        let items = list.list_of_up_to(MAX_RECORDINGS)?;
        let has_units = kind.is_equations() && root.get("time_unit").is_none();
        let recordings: Vec<_> = items
            .iter()
            .map(|item| NamedRecording::load(item, files, has_units))
            .collect::<Result<_>>()?;
        check_all(list, &recordings)?;
        if kind.is_filtered() {
            refuse_free_filters(root.section("fit")?)?;
        }

        let free = FreeParameter::read_all(root, &[])?;
        let blueprint = |(number, recording): (usize, _)| {
            blueprint(document, kind, &free, number, recording)
                .map_err(|error| recording.blame(error))
        };
        let blueprints: Vec<Blueprint> = recordings
            .iter()
            .enumerate()
            .map(blueprint)
            .collect::<Result<_>>()?;
        let mut domain = domain(&free, &blueprints, &recordings)?;
        let names = recordings.iter().map(|one| one.name.clone()).collect();
        let mut cells = Vec::new();
        for (number, (mut recording, mut blueprint)) in
            recordings.into_iter().zip(blueprints).enumerate()
        {
            let stimulus = kind.is_filtered().then(|| recording.as_stimulus());
            blueprint.frames = stimulus
                .as_ref()
                .map(|(data, hold)| Frames::new(data, *hold));
            let signals = (
                recording.noise,
                std::mem::take(&mut recording.trials),
                stimulus.as_ref().map(|(data, _)| data),
            );
            let mut own = std::mem::take(&mut recording.warnings);
            let hint = inputs_hint(&blueprint);
            let cell = RecordedCell::new(blueprint, signals, (&mut domain, number), warnings)
                .map_err(|error| hint.into_iter().fold(error, Error::with_hint))
                .and_then(|cell| check_cell(&cell, &recording.observed, &mut own).map(|()| cell));
            cells.push(cell.map_err(|error| recording.blame(error))?);
            warnings.extend(
                own.iter()
                    .map(|warning| format!("in the recording `{}`, {warning}", recording.name)),
            );
        }
        Ok(Self {
            names,
            traces: Traces { domain, cells },
        })
    }
}

impl Problem for RecordingsFit {
    fn objectives(&self) -> Vec<&dyn Objective> {
        vec![&self.traces]
    }

    fn nothing_fits(&self) -> Error {
        Error::failed("no model within the bounds runs through the recordings")
            .with_hint("Check that any `where` can hold, that the equations stay finite, and that no rate falls below 0. A stiff model needs a shorter `protocol.dt`.")
    }

    fn describe(&self, best: &Best, runner: Runner) -> Result<Description> {
        report::describe(self, best, runner)
    }
}

fn check_all(list: &Item, recordings: &[NamedRecording]) -> Result<()> {
    for (at, (item, one)) in list.list()?.iter().zip(recordings).enumerate() {
        if recordings[..at]
            .iter()
            .any(|earlier| earlier.name == one.name)
        {
            return Err(item.section()?.error_at(
                "name",
                "is that of an earlier recording",
                "give each its own",
            ));
        }
    }
    if !recordings.iter().any(NamedRecording::is_fitted) {
        return Err(list.error("holds out every sample", "lower a `holdout`"));
    }
    let lengths = || {
        recordings.iter().flat_map(|one| {
            one.trials
                .iter()
                .map(|trial| trial.len() * one.observed.len())
        })
    };
    let trials = recordings
        .iter()
        .map(|one| one.trials.len())
        .fold(0, usize::max);
    let samples: usize = lengths().sum();
    let padded = recordings.len() * trials * lengths().fold(0, usize::max);
    let check = |found, most, how| match too_many_samples(found, most) {
        Some([problem, advice]) => Err(list.error(problem + how, advice)),
        None => Ok(()),
    };
    check(samples, MAX_SAMPLES, "")?;
    check(
        padded,
        MAX_PADDED,
        ", once each trial is as long as the longest",
    )
}

fn refuse_free_filters(table: Section) -> Result<()> {
    match PREFIXES
        .iter()
        .find_map(|prefix| table.get(&Filter::key(prefix)))
    {
        Some(item) => Err(item.error(
            "can be freed only with a single [recording]",
            "free `peak_time` and `rebound` instead",
        )),
        None => refuse_free_polarity(table),
    }
}

/// The config as the recording with this `number` has it: with its own steps and parameters, and
/// without those that only other recordings use.
fn blueprint(
    document: &Document,
    kind: &'static Fittable,
    free: &[FreeParameter],
    number: usize,
    recording: &NamedRecording,
) -> Result<Blueprint> {
    let root = document.root();
    let mut own = document.without(&["recordings", "parameters"]);
    let items = root.require("recordings")?.list()?;
    let (section, shared) = (items[number].section()?, root.section("parameters")?);
    let (fixed, steps) = (section.section("parameters")?, section.get("steps"));
    if let Some(steps) = steps {
        own.put("protocol", steps.clone())?;
    }
    match (
        steps.or(root.section("protocol")?.get("steps")),
        &recording.inputs[..],
    ) {
        (None, [only]) if only.name == "stimulus" => {}
        _ if kind.is_filtered() => {
            return Err(section.error(
                "has the wrong inputs",
                "this model takes only `inputs.stimulus`",
            ));
        }
        (Some(steps), [_, ..]) => {
            return Err(steps.error(
                "cannot be combined with `inputs`",
                "give each recording one or the other",
            ));
        }
        _ => {}
    }

    let is_used_by = |item: &Item, name: &str| {
        let Ok(keys) = item.section() else {
            return false;
        };
        let observed = keys.section("observed").map_or(&[][..], Section::entries);
        ["steps", "parameters"]
            .iter()
            .filter_map(|key| keys.get(key))
            .any(|item| uses(item, name))
            || observed.iter().any(|signal| uses(&signal.key(), name))
    };
    let of_all = kind.items(root, &["protocol", "parameters", "where"]);
    let is_needed = |name: &str| {
        is_used_by(&items[number], name)
            || !items.iter().any(|item| is_used_by(item, name))
            || of_all.iter().any(|item| uses(item, name))
            || !kind.is_equations()
                && (kind.model.parameters)()
                    .iter()
                    .any(|declared| declared.name == name)
    };
    let needed = shared.entries().iter().filter(|item| is_needed(&item.name));
    for item in needed.chain(fixed.entries()) {
        own.put("parameters", item.clone())?;
    }
    Ok(Blueprint {
        kind,
        document: own,
        free: free
            .iter()
            .filter(|free| fixed.get(&free.key.name).is_none() && is_needed(&free.key.name))
            .cloned()
            .collect(),
        inputs: recording.inputs.clone(),
        observed: recording
            .observed
            .iter()
            .map(|signal| signal.key.clone())
            .collect(),
        dt: recording.dt,
        frames: None,
    })
}

fn domain(
    free: &[FreeParameter],
    blueprints: &[Blueprint],
    recordings: &[NamedRecording],
) -> Result<Domain> {
    let mut domain = Domain::default();
    for parameter in free {
        let has_it = |&at: &usize| {
            blueprints[at]
                .free
                .iter()
                .any(|own| own.key.name == parameter.key.name)
        };
        let (fitted, held_out): (Vec<_>, Vec<_>) = (0..recordings.len())
            .filter(has_it)
            .partition(|&at| recordings[at].is_fitted());
        if fitted.is_empty() {
            return Err(parameter.key.error(
                "is free in no recording that is fitted",
                "remove it from [fit], or from the recordings' `parameters`",
            ));
        }
        if let Some(&at) = held_out.first().filter(|_| parameter.is_each) {
            let problem = format!(
                "has a value for each recording, but all of `{}` is held out",
                recordings[at].name
            );
            return Err(parameter.key.error(
                problem,
                "set it in that recording's `parameters`, or hold out only a part",
            ));
        }
        match parameter.is_each {
            true => domain.unknowns.extend(
                fitted
                    .iter()
                    .map(|&at| Unknown::new(parameter, Some((at, recordings[at].name.clone())))),
            ),
            false => domain.unknowns.push(Unknown::new(parameter, None)),
        }
        if domain.bounded() > MAX_UNKNOWNS {
            return Err(parameter.key.error(
                format!("brings the values to be found to {}", domain.bounded()),
                format!("the limit is {MAX_UNKNOWNS}"),
            ));
        }
    }
    Ok(domain)
}

/// What a fault in equations may come from, other than their text.
fn inputs_hint(blueprint: &Blueprint) -> Option<String> {
    let described = |input: &InputSignal| format!("`inputs.{}` is {}", input.name, input.dimension);
    let inputs = Vec::from_iter(blueprint.inputs.iter().map(described)).join(", ");
    blueprint
        .kind
        .is_equations()
        .then(|| match inputs.is_empty() {
            true => "Bounds in [fit] need their units.".to_owned(),
            false => format!(
                "Bounds in [fit] need their units. Here {inputs}; a signal's `units` change that."
            ),
        })
}

/// Checks the units of what is `observed`, and the length of any steps.
fn check_cell(
    cell: &RecordedCell,
    observed: &[ObservedSignal],
    warnings: &mut Vec<String>,
) -> Result<()> {
    let recorded = &cell.recorded;
    for (ObservedSignal { key, dimension }, &own) in
        observed.iter().zip(&recorded.rigged.dimensions)
    {
        let name = &key.name;
        match (own.unwrap_or(Dimension::NONE), *dimension) {
            (Dimension::NONE, None) => {}
            (own, _) if recorded.noise == Noise::Poisson && own != Unit::Hertz.dimension() => {
                return Err(key.error(
                    format!("is {own} in the model"),
                    "Poisson noise needs a rate in Hz",
                ));
            }
            (_, None) if recorded.noise == Noise::Poisson => {}
            // The units in a file are passed over for a built-in cell.
            (_, None) if !cell.blueprint.kind.is_equations() => {}
            (own, None) => warnings.push(format!(
                "the signal for `{name}` has no unit, so it is read in {}; add `units` to it",
                own.symbol_with_hertz()
            )),
            (own, Some(found)) if own == found => {}
            (own, Some(found)) => {
                let advice = if own == Dimension::NONE {
                    "give the variable a unit, or the signal units = \"1\""
                } else {
                    "correct its `units`"
                };
                return Err(key.error(
                    format!("is {found}, but in the model `{name}` is {own}"),
                    advice,
                ));
            }
        }
    }
    let (blueprint, kind) = (&cell.blueprint, cell.blueprint.kind);
    let root = blueprint.document.root();
    for InputSignal { name, .. } in blueprint.inputs.iter().filter(|_| kind.is_equations()) {
        let mut items = kind.items(root, &[]).into_iter().chain(&blueprint.observed);
        if !items.any(|item| uses(item, name)) {
            warnings.push(format!("nothing uses the input `{name}`"));
        }
    }
    let Some(stimulus) = recorded.rigged.rig.stimulus() else {
        return Ok(());
    };
    let longest = recorded.trials.iter().map(Trial::len).fold(0, usize::max) as f64 * blueprint.dt;
    // A duration may be free, so this tries both ends of the bounds.
    let ends = cell.space.batch([0, cell.space.len() - 1]);
    let steps = |end| stimulus.schedule.steps(ends.instance(end));
    let shortest = steps(0).min(steps(1)) as f64 * recorded.dt;
    let lengths = format!(
        "last {} s, but the recording {} s",
        number(shortest),
        number(longest)
    );
    match (shortest - longest) / blueprint.dt {
        ..-1.5 => {
            let protocol = root.section("protocol")?;
            return Err(protocol.error_at("steps", lengths, "lengthen the last step"));
        }
        1.5.. => warnings.push(format!("the steps {lengths}")),
        _ => {}
    }
    Ok(())
}
