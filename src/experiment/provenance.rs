//! What a result says about itself: its layout, where it came from, and its fingerprint.

use std::collections::BTreeMap;

use clap::ValueEnum;
use serde_json::json;

use super::Sweep;
use crate::backend::Backend;
use crate::config::{Document, Item};
use crate::simulation::Status;
use crate::store::parts::{Field, Identity, Manifest};
use crate::store::{Attribute, DatasetSchema, Precision, ResultDimension, Role, Schema};
use crate::sweep::{NoiseSharing, ResolvedParameter, Settled};

const AXIS_ORDER: &str = "the order of axes";
const FILE_PREFIX: &str = "the content of ";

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
    /// The outputs and then `status`, each with its number of values for one instance.
    pub(crate) fn variables(&self, backend: Backend) -> Vec<(DatasetSchema, u64)> {
        let mut variables = Vec::new();
        for output in &self.layout.outputs {
            let mut variable = output.variable.clone();
            if backend == Backend::Reference {
                variable.precision = Precision::Double;
            }
            variables.push((variable, output.width as u64));
        }
        variables.push((Status::variable(), 1));
        variables
    }

    pub(crate) fn manifest(&self, backend: Backend) -> Manifest {
        let field = |(variable, width): (DatasetSchema, u64)| Field {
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

    pub(crate) fn schema(&self, backend: Backend) -> Schema {
        let (mut dimensions, axes) = (self.space.dimensions(), self.axis_names());
        let mut variables: Vec<DatasetSchema> = self
            .variables(backend)
            .into_iter()
            .map(|(variable, _)| variable)
            .collect();
        let is_used = |own: &&ResultDimension| {
            let mut variables = variables.iter();
            variables.any(|variable| needs(variable, own.name()))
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
        let seed = Attribute::Integer(self.space.seed() as i64);
        attributes.push(("seed".to_owned(), seed));
        Schema {
            dimensions,
            variables,
            attributes,
        }
    }

    fn axis_names(&self) -> Vec<String> {
        let axes = self.space.dimensions();
        axes.iter().map(|axis| axis.name().to_owned()).collect()
    }

    /// What a figure shows by default: the model's main results, unless the config names its own.
    fn main_measures(&self) -> Vec<&str> {
        const MOST: usize = 6;
        let outputs = self.layout.outputs.iter();
        let mut written: Vec<&str> = outputs.map(|output| &*output.variable.name).collect();
        let own = self
            .document
            .root()
            .section("measures")
            .map_or(&[][..], |table| table.entries());
        // A user's last measures are usually what the others lead up to.
        let mut main: Vec<&str> = match own {
            [] => self.layout.main.iter().map(String::as_str).collect(),
            _ => own[own.len().saturating_sub(MOST)..]
                .iter()
                .map(|item| item.name.as_str())
                .collect(),
        };
        main.retain(|name| written.contains(name));

        let output = self.document.root().section("output");
        let names_its_own = output.is_ok_and(|output| output.get("measures").is_some());
        if names_its_own || main.is_empty() {
            written.truncate(MOST);
            written
        } else {
            main
        }
    }

    fn parameters_as_json(&self) -> String {
        let entries = self.space.parameters().into_iter().map(|parameter| {
            let value = match parameter.setting {
                Settled::Fixed(value) if value.is_finite() => json!(value),
                Settled::Fixed(value) => json!(value.to_string()),
                Settled::Varies(how) => json!(how),
            };
            (parameter.name, value)
        });
        serde_json::Value::Object(entries.collect()).to_string()
    }

    /// All that decides the numbers. Comments, layout, threads and shards do not.
    pub(crate) fn identity(&self, backend: Backend) -> Identity {
        let mut identity = self.defaults();
        identity.insert(Identity::VERSION, Identity::THIS_VERSION);
        identity.insert(Identity::BACKEND, backend);
        identity.insert("model", self.model.name);
        identity.insert("protocol.kind", self.protocol.kind);
        identity.insert("seed", self.space.seed());
        for parameter in self.space.parameters() {
            insert_parameter(&mut identity, parameter);
        }
        for (file, hash) in &self.input_hashes {
            identity.insert(format!("{FILE_PREFIX}{file}"), hash);
        }
        identity.insert(AXIS_ORDER, self.axis_names().join(", "));
        if let Some(slice) = self.space.slice_text() {
            identity.insert(Identity::SLICE, slice);
        }

        let root = self.document.root();
        let tables = root.entries().iter();
        let tables = tables.filter(|table| table.name != "parameters");
        for table in tables.filter_map(|table| table.section().ok()) {
            for entry in table.entries() {
                identity.insert(&entry.path, content(entry));
            }
        }
        for projection in root
            .get_or("projections", &[][..], Item::list)
            .unwrap_or_default()
        {
            identity.insert(&projection.path, content(projection));
        }
        if let Some(condition) = self.space.condition_text() {
            identity.insert("where", condition);
        }
        if self.space.draws() == NoiseSharing::Independent {
            identity.insert("draws", "independent");
        }
        // A preset fills in for whatever an axis of presets leaves unset.
        for key in ["preset", "time_unit"] {
            if let Some(Ok(text)) = root.get(key).map(Item::text) {
                identity.insert(key, text);
            }
        }
        if let Some(Ok(text)) = root.get("equations").map(Item::text) {
            identity.insert("equations", normalised_equations(text));
        }
        identity
    }

    /// `identity` without what only says which instances there are: the axes and their tables.
    pub(crate) fn apart_from_axes(&self, identity: &Identity) -> Identity {
        let entries = self.document.root().entries().iter();
        let elsewhere = entries.filter(|entry| entry.name != "sweep");
        let texts: Vec<String> = elsewhere
            .flat_map(Item::leaves)
            .map(|(_, text)| text)
            .collect();
        identity
            .clone()
            .without(|name| match name.strip_prefix(FILE_PREFIX) {
                Some(file) => !texts.iter().any(|text| text == file),
                None => name.starts_with("sweep.") || [AXIS_ORDER, Identity::SLICE].contains(&name),
            })
    }

    /// The part of an identity that holds where the config says nothing.
    fn defaults(&self) -> Identity {
        let mut defaults = Identity::default();
        for setting in self.protocol.settings() {
            if let Some(default) = setting.default {
                defaults.insert(format!("protocol.{}", setting.name), default);
            }
        }
        for parameter in self.space.parameters() {
            if parameter.is_default {
                insert_parameter(&mut defaults, parameter);
            }
        }
        defaults
    }

    /// `found` as this version would have written it. Entries that its version lacked get defaults.
    pub(crate) fn in_this_version(&self, found: &Identity) -> Identity {
        if found.other_version().is_none() {
            return found.clone();
        }
        let mut updated = found.clone().or(self.defaults());
        updated.insert(Identity::VERSION, Identity::THIS_VERSION);
        updated
    }

    /// The backend that `found` names, if that is an identity of this sweep in any version.
    pub(crate) fn backend_of(&self, found: &Identity) -> Option<Backend> {
        let backend = backend_in(found)?;
        (self.in_this_version(found) == self.identity(backend)).then_some(backend)
    }
}

pub(crate) fn backend_in(identity: &Identity) -> Option<Backend> {
    Backend::from_str(identity.get(Identity::BACKEND)?, false).ok()
}

fn insert_parameter(identity: &mut Identity, parameter: ResolvedParameter) {
    let setting = match parameter.setting {
        Settled::Fixed(value) => value.to_string(),
        Settled::Varies(how) => how,
    };
    identity.insert(format!("parameters.{}", parameter.name), setting);
}

/// Whether the result must have `dimension` for this variable. Events do not lie along `time`, but
/// need it: it tells how long the run was, and `--at` picks along it.
fn needs(variable: &DatasetSchema, dimension: &str) -> bool {
    let is_along = variable.dimensions.iter().any(|name| name == dimension);
    is_along || (variable.role == Role::Events && dimension == "time")
}

/// Equations on one line, without their comments and their layout.
fn normalised_equations(equations: &str) -> String {
    let lines = equations.lines().filter_map(|line| line.split('#').next());
    let lines = lines.map(|line| line.split_whitespace().collect::<String>());
    lines
        .filter(|line| !line.is_empty())
        .collect::<Vec<_>>()
        .join("; ")
}

/// An entry's values on one line, as in `log.0=1 log.1=100 n=64`.
fn content(entry: &Item) -> String {
    let prefix = format!("{}.", entry.path);
    let word = |(path, value): (String, String)| match path.strip_prefix(&prefix) {
        Some("equations") => normalised_equations(&value),
        Some(key) => format!("{key}={value}"),
        None => value,
    };
    let words: Vec<String> = entry.leaves().into_iter().map(word).collect();
    words.join(" ")
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::simulation::OutputChoice;

    fn sweep(edits: &[&str]) -> Sweep {
        let edits: Vec<String> = edits.iter().map(|&edit| edit.to_owned()).collect();
        let config = "model = 'kinetic'".to_owned();
        let document = Document::parse(Path::new("sweep.toml"), config, &edits).unwrap();
        Sweep::configure(document, OutputChoice::Requested).unwrap()
    }

    #[test]
    fn what_another_version_did_not_have_counts_as_its_default() {
        let mut entries = serde_json::to_value(sweep(&[]).identity(Backend::Cpu)).unwrap();
        for name in ["protocol.window", "parameters.kfr"] {
            entries.as_object_mut().unwrap().remove(name).unwrap();
        }
        let mut found: Identity = serde_json::from_value(entries).unwrap();
        assert_eq!(sweep(&[]).backend_of(&found), None);

        found.insert(Identity::VERSION, "0.0.1");
        for same in [&[][..], &["protocol.window=2"]] {
            assert_eq!(sweep(same).backend_of(&found), Some(Backend::Cpu));
        }
        for other in ["protocol.window=3", "parameters.kfr=1", "seed=1"] {
            assert_eq!(sweep(&[other]).backend_of(&found), None, "{other}");
        }
    }
}
