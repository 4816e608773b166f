//! What a result says about itself: its layout, where it came from, and its fingerprint.

use std::collections::BTreeMap;

use serde_json::json;

use super::Sweep;
use crate::backend::Backend;
use crate::config::Document;
use crate::models::core::Status;
use crate::store::parts::{Field, Identity, Manifest};
use crate::store::{Attribute, Dimension, Precision, Schema, Variable};
use crate::sweep::Setting;

/// The attributes that every kind of result has about its config.
pub fn config_attributes(
    command: &str,
    document: &Document,
    input_hashes: &BTreeMap<String, String>,
) -> Vec<(String, Attribute)> {
    let attributes = [
        ("command", command.to_owned()),
        ("config", document.text().to_owned()),
        ("overrides", document.overrides().join("\n")),
        ("input_hashes", json!(input_hashes).to_string()),
    ];
    attributes
        .into_iter()
        .map(|(name, text)| (name.to_owned(), text.into()))
        .collect()
}

impl Sweep {
    /// The outputs and then `status`, each with its values for one instance.
    pub(crate) fn variables(&self, backend: Backend) -> Vec<(Variable, u64)> {
        let outputs = self.layout.outputs.iter().map(|output| {
            let precision = if backend == Backend::Reference {
                Precision::Double
            } else {
                output.variable.precision
            };
            (
                Variable {
                    precision,
                    ..output.variable.clone()
                },
                output.width as u64,
            )
        });
        outputs.chain([(Status::variable(), 1)]).collect()
    }

    pub(crate) fn manifest(&self, backend: Backend) -> Manifest {
        let field = |(variable, width): (Variable, u64)| Field {
            name: variable.name,
            width,
            precision: variable.precision,
        };
        Manifest {
            identity: self.identity(backend),
            config: self.document.text().to_owned(),
            instances: self.instances(),
            fields: self.variables(backend).into_iter().map(field).collect(),
        }
    }

    pub(super) fn schema(&self, backend: Backend) -> Schema {
        let mut dimensions = self.space.dimensions();
        let axes: Vec<String> = dimensions
            .iter()
            .map(|axis| axis.name().to_owned())
            .collect();
        let mut variables: Vec<Variable> = self
            .variables(backend)
            .into_iter()
            .map(|(variable, _)| variable)
            .collect();
        let is_used = |own: &&Dimension| {
            variables
                .iter()
                .any(|variable| variable.dimensions.iter().any(|name| name == own.name()))
        };
        dimensions.extend(self.layout.dimensions.iter().filter(is_used).cloned());
        for variable in &mut variables {
            variable.dimensions.splice(0..0, axes.iter().cloned());
        }

        let identity = self.identity(backend);
        let mut attributes = config_attributes("run", &self.document, &self.input_hashes);
        let texts = [
            ("model", self.model.name.to_owned()),
            ("protocol", self.protocol.kind.to_owned()),
            ("parameters", self.parameters_as_json()),
            ("backend", backend.to_string()),
            ("sweep_dimensions", axes.join(" ")),
            ("main_measures", self.main_measures().join(" ")),
            ("fingerprint", identity.fingerprint()),
            ("fingerprint_of", identity.to_json()),
        ];
        attributes.extend(texts.map(|(name, text)| (name.to_owned(), text.into())));
        attributes.push((
            "seed".to_owned(),
            Attribute::Integer(self.space.seed() as i64),
        ));
        Schema {
            dimensions,
            variables,
            attributes,
        }
    }

    /// What a figure shows by default: the model's main results, unless the config names its own.
    fn main_measures(&self) -> Vec<&str> {
        const MOST: usize = 4;
        let written = || {
            self.layout
                .outputs
                .iter()
                .map(|output| output.variable.name.as_str())
        };
        let chosen = self
            .document
            .root()
            .section("output")
            .is_ok_and(|output| output.get("measures").is_some());
        let main: Vec<&str> = self
            .layout
            .main
            .iter()
            .copied()
            .filter(|name| written().any(|other| other == *name))
            .collect();
        if chosen || main.is_empty() {
            written().take(MOST).collect()
        } else {
            main
        }
    }

    fn parameters_as_json(&self) -> String {
        let entries = self.space.parameters().into_iter().map(|parameter| {
            let value = match parameter.setting {
                Setting::Fixed(value) if value.is_finite() => json!(value),
                Setting::Fixed(value) => json!(value.to_string()),
                Setting::Varies(how) => json!(how),
            };
            (parameter.name, value)
        });
        serde_json::Value::Object(entries.collect()).to_string()
    }

    /// All that decides the numbers. Comments, layout, threads and shards do not.
    fn identity(&self, backend: Backend) -> Identity {
        let mut identity = Identity::default();
        identity.insert("kinsweep version", env!("CARGO_PKG_VERSION"));
        identity.insert("backend", backend);
        identity.insert("model", self.model.name);
        identity.insert("protocol.kind", self.protocol.kind);
        identity.insert("seed", self.space.seed());
        for parameter in self.space.parameters() {
            let setting = match parameter.setting {
                Setting::Fixed(value) => value.to_string(),
                Setting::Varies(how) => how,
            };
            identity.insert(format!("parameters.{}", parameter.name), setting);
        }
        for (file, hash) in &self.input_hashes {
            identity.insert(format!("the content of {file}"), hash);
        }
        for setting in self.protocol.settings() {
            if let Some(default) = setting.default {
                identity.insert(format!("protocol.{}", setting.name), default);
            }
        }
        let axes: Vec<String> = self
            .space
            .dimensions()
            .iter()
            .map(|axis| axis.name().to_owned())
            .collect();
        identity.insert("the order of axes", axes.join(", "));

        let tables = self
            .document
            .root()
            .entries()
            .iter()
            .filter(|table| table.name != "parameters");
        for entry in tables
            .filter_map(|table| table.section().ok())
            .flat_map(|table| table.entries())
        {
            let describe = |(path, value): (String, String)| match path.strip_prefix(&entry.path) {
                Some("") | None => value,
                Some(key) => format!("{}={value}", &key[1..]),
            };
            identity.insert(
                &entry.path,
                entry
                    .leaves()
                    .into_iter()
                    .map(describe)
                    .collect::<Vec<_>>()
                    .join(" "),
            );
        }
        // It fills in for whatever an axis of presets leaves unset.
        if let Some(preset) = self
            .document
            .root()
            .get("preset")
            .and_then(|preset| preset.text().ok())
        {
            identity.insert("preset", preset);
        }
        identity
    }
}
