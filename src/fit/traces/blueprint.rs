//! Reads the cell that meets one recording, from a config as a sweep would have it.

use super::filter::{Filter, Frames};
use crate::config::{Document, InputFiles, Item, Section, TomlValue, Unit};
use crate::display::number;
use crate::error::Result;
use crate::fit::domain::FreeParameter;
use crate::models::equations;
use crate::models::papers::{cascade, kinetic, lnk, sensitization};
use crate::protocols::flicker::PREFIXES;
use crate::protocols::recorded::{Connections, InputSignal, Rigged, Rigging};
use crate::simulation::{Declarations, MAX_STEPS, Model, OutputChoice, Setting, Setup};
use crate::sweep::{Definitions, Space};

/// A model that can follow a recording.
pub struct Fittable {
    pub model: &'static Model,
    /// Its sweeps' protocol that is most like this one.
    pub protocol: &'static str,
    /// The top-level keys that state the cell, and the keys of `[protocol]` beside `dt`.
    pub tables: &'static [&'static str],
    pub settings: &'static [&'static str],
    rig: Rigging,
}

const EQUATIONS: Fittable = Fittable {
    model: &equations::MODEL,
    protocol: "drive",
    tables: &["equations", "time_unit", "events", "scheme"],
    settings: &["method", "tolerance", "steps", "cycles"],
    rig: equations::recorded,
};
const LNK: Fittable = Fittable {
    model: &lnk::MODEL,
    protocol: "flicker",
    tables: &["scheme"],
    settings: &["pathways"],
    rig: lnk::recorded,
};

/// The models of `[[recordings]]`, and those of `[recording]`.
pub static RECORDED: [Fittable; 5] = [
    EQUATIONS,
    Fittable {
        model: &kinetic::MODEL,
        tables: &["scheme"],
        settings: &["steps", "cycles"],
        rig: kinetic::recorded,
        ..EQUATIONS
    },
    LNK,
    Fittable {
        model: &sensitization::MODEL,
        tables: &[],
        settings: &[],
        rig: sensitization::recorded,
        ..LNK
    },
    Fittable {
        model: &cascade::MODEL,
        tables: &[],
        settings: &["lags"],
        rig: cascade::recorded,
        ..LNK
    },
];
pub static FILTERED: [Fittable; 2] = [
    LNK,
    Fittable {
        protocol: "flicker",
        settings: &["method", "tolerance"],
        rig: equations::filtered,
        ..EQUATIONS
    },
];

impl Fittable {
    /// The config's model. `keys` are the top-level ones that all of them take.
    pub fn read(all: &'static [Self], root: Section, keys: &[&str]) -> Result<&'static Self> {
        let names = Vec::from_iter(all.iter().map(|one| (one.model.name, one)));
        let kind = root.require("model")?.choice(&names);
        let kind =
            kind.map_err(|error| error.with_hint("With [targets], any model can be fitted."))?;
        root.allow_only(&[keys, kind.tables].concat())?;
        root.section("protocol")?
            .allow_only(&[kind.settings, &["dt"]].concat())?;
        Ok(kind)
    }

    /// All that a sweep's `[protocol]` may have.
    pub fn protocol_settings(&self) -> impl Iterator<Item = &'static Setting> {
        let protocols = self.model.protocols.iter();
        let own = protocols.filter(|protocol| protocol.kind == self.protocol);
        own.flat_map(|protocol| protocol.settings())
    }

    /// The tables of `root` that state the cell, and those of the `others` that it has.
    pub fn items<'a>(&self, root: Section<'a>, others: &[&str]) -> Vec<&'a Item> {
        let keys = self.tables.iter().chain(others);
        keys.filter_map(|key| root.get(key)).collect()
    }

    pub fn is_filtered(&self) -> bool {
        self.protocol == "flicker"
    }

    pub fn is_equations(&self) -> bool {
        self.model.name == equations::MODEL.name
    }
}

pub fn read_pathways(protocol: Section) -> Result<usize> {
    Ok(protocol.get_or("pathways", 1, |item| item.count(1..=2))? as usize)
}

#[derive(Clone)]
pub struct Blueprint {
    pub kind: &'static Fittable,
    pub document: Document,
    pub free: Vec<FreeParameter>,
    pub inputs: Vec<InputSignal>,
    pub observed: Vec<Item>,
    /// The seconds in a sample.
    pub dt: f64,
    /// `None` unless the cell is behind filters.
    pub frames: Option<Frames>,
}

pub struct Built {
    pub space: Space,
    pub rigged: Rigged,
    pub filters: Vec<Filter>,
    pub warnings: Vec<String>,
}

impl Blueprint {
    /// The steps in a sample: as many as make them no longer than `protocol.dt`.
    pub fn steps_each(&self, longest: usize, warnings: &mut Vec<String>) -> Result<usize> {
        let Some(item) = self.document.root().section("protocol")?.get("dt") else {
            return Ok(1);
        };
        let ratio = self.dt / item.positive(Unit::Second)?;
        let steps = (ratio * (1.0 - 1e-6)).ceil();
        if steps * longest as f64 > MAX_STEPS as f64 {
            let advice = format!("a trial has at most {MAX_STEPS} steps");
            return Err(item.error("is too short", advice));
        }
        if steps - ratio > 1e-6 * steps {
            let [sample, step] = [self.dt, self.dt / steps].map(number);
            warnings.push(format!(
                "`protocol.dt` does not divide a sample of {sample} s, so the step is {step} s"
            ));
        }
        Ok(steps as usize)
    }

    pub fn build(&self, steps_each: usize) -> Result<Built> {
        let mut document = self.document.clone();
        let points = FreeParameter::declare(&self.free, &mut document)?;
        let step = TomlValue::Number(self.dt / steps_each as f64);
        let step = self.document.root().require("model")?.with(step);
        document.put("protocol", step.named("protocol", "dt"))?;

        let (root, model) = (document.root(), self.kind.model);
        let mut setup = Declarations {
            setup: Setup::new(
                root,
                self.kind.protocol_settings().collect(),
                InputFiles::default(),
                OutputChoice::Requested,
            )?,
            values: Definitions::new((model.parameters)(), self.kind.settings.to_vec()),
            presets: (model.presets)(),
            points: Some(&points),
        };
        setup.values.sources = Some(match self.frames {
            None => "[parameters], [fit] or the recording's `inputs`",
            Some(_) => "[parameters] or [fit]",
        });
        let filters = match self.frames {
            Some(frames) if model.name == cascade::MODEL.name => {
                let taps = cascade::taps(&setup)?;
                vec![Filter::of_unit_norm(taps, frames.dt, &mut setup.values)]
            }
            Some(frames) => {
                let pathways = read_pathways(setup.protocol)?;
                let read = |prefix: &&str| {
                    Filter::read(root.section("fit")?, prefix, frames, &mut setup.values)
                };
                PREFIXES[..pathways]
                    .iter()
                    .map(read)
                    .collect::<Result<_>>()?
            }
            None => Vec::new(),
        };
        let connections = Connections {
            inputs: &self.inputs,
            observed: &self.observed,
        };
        let (resolved, rigged) = (self.kind.rig)(setup, &connections)?;
        Ok(Built {
            space: resolved.space,
            rigged,
            filters,
            warnings: resolved.setup.warnings,
        })
    }
}
