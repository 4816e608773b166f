//! What a result says about itself: its layout, where it came from, and its fingerprint.

use std::collections::BTreeMap;

use clap::ValueEnum;
use serde_json::json;

use super::Sweep;
use crate::backend::Backend;
use crate::config::{Document, Item};
use crate::simulation::Status;
use crate::store::parts::{Field, Identity, Manifest};
use crate::store::{
    Attribute, DatasetSchema, Precision, ResultDimension, ResultFile, Role, Schema,
};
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

/// The outputs and then `status`, each with its number of values for one instance.
pub fn variables(sweep: &Sweep, backend: Backend) -> Vec<(DatasetSchema, u64)> {
    let mut variables = Vec::new();
    for output in &sweep.layout.outputs {
        let mut variable = output.variable.clone();
        if backend == Backend::Reference && variable.role != Role::Verdict {
            variable.precision = Precision::Double;
        }
        variables.push((variable, output.width as u64));
    }
    variables.push((Status::variable(), 1));
    variables
}

pub fn manifest(sweep: &Sweep, backend: Backend) -> Manifest {
    let field = |(variable, width): (DatasetSchema, u64)| Field {
        name: variable.name,
        width,
        precision: variable.precision,
    };
    Manifest {
        identity: identity(sweep, backend),
        config: sweep.document.text().to_owned(),
        instances: sweep.instances(),
        fields: variables(sweep, backend).into_iter().map(field).collect(),
    }
}

pub fn schema(sweep: &Sweep, backend: Backend) -> Schema {
    let (mut dimensions, axes) = (sweep.space.dimensions(), axis_names(sweep));
    let mut variables: Vec<DatasetSchema> = variables(sweep, backend)
        .into_iter()
        .map(|(variable, _)| variable)
        .collect();
    let is_used = |own: &&ResultDimension| {
        let mut variables = variables.iter();
        variables.any(|variable| needs(variable, own.name()))
    };
    dimensions.extend(sweep.layout.dimensions.iter().filter(is_used).cloned());
    for variable in &mut variables {
        variable.dimensions.splice(0..0, axes.iter().cloned());
    }

    let identity = identity(sweep, backend);
    let mut attributes = config_attributes("run", &sweep.document, &sweep.input_hashes);
    let texts = [
        ("model", sweep.model.name.to_owned()),
        ("protocol", sweep.protocol.kind.to_owned()),
        ("parameters", parameters_as_json(sweep)),
        ("backend", backend.to_string()),
        ("sweep_dimensions", axes.join(" ")),
        ("main_measures", main_measures(sweep).join(" ")),
        ("fingerprint", identity.fingerprint()),
        ("fingerprint_of", identity.to_json()),
    ];
    attributes.extend(texts.map(|(name, text)| (name.to_owned(), text.into())));
    let seed = Attribute::Integer(sweep.space.seed() as i64);
    attributes.push(("seed".to_owned(), seed));
    Schema {
        dimensions,
        variables,
        attributes,
    }
}

fn axis_names(sweep: &Sweep) -> Vec<String> {
    let axes = sweep.space.dimensions();
    axes.iter().map(|axis| axis.name().to_owned()).collect()
}

/// What a figure shows by default: the model's main results, unless the config names its own.
fn main_measures(sweep: &Sweep) -> Vec<&str> {
    const MOST: usize = 6;
    let outputs = sweep.layout.asked_for();
    let mut written: Vec<&str> = outputs.map(|output| &*output.variable.name).collect();
    let own = sweep
        .document
        .root()
        .section("measures")
        .map_or(&[][..], |table| table.entries());
    // A user's last measures are usually what the others lead up to.
    let mut main: Vec<&str> = match own {
        [] => sweep.layout.main.iter().map(String::as_str).collect(),
        _ => own[own.len().saturating_sub(MOST)..]
            .iter()
            .map(|item| item.name.as_str())
            .collect(),
    };
    main.retain(|name| written.contains(name));

    let output = sweep.document.root().section("output");
    let names_its_own = output.is_ok_and(|output| output.get("measures").is_some());
    if names_its_own || main.is_empty() {
        written.truncate(MOST);
        written
    } else {
        main
    }
}

fn parameters_as_json(sweep: &Sweep) -> String {
    let entries = sweep.space.parameters().into_iter().map(|parameter| {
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
pub fn identity(sweep: &Sweep, backend: Backend) -> Identity {
    let mut identity = defaults(sweep);
    identity.insert(Identity::VERSION, Identity::THIS_VERSION);
    identity.insert(Identity::BACKEND, backend);
    identity.insert("model", sweep.model.name);
    identity.insert("protocol.kind", sweep.protocol.kind);
    identity.insert("seed", sweep.space.seed());
    for parameter in sweep.space.parameters() {
        insert_parameter(&mut identity, parameter);
    }
    for (file, hash) in &sweep.input_hashes {
        identity.insert(format!("{FILE_PREFIX}{file}"), hash);
    }
    identity.insert(AXIS_ORDER, axis_names(sweep).join(", "));
    if let Some(slice) = sweep.space.slice_text() {
        identity.insert(Identity::SLICE, slice);
    }

    let root = sweep.document.root();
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
    if let Some(condition) = sweep.space.condition_text() {
        identity.insert("where", condition);
    }
    if sweep.space.draws() == NoiseSharing::Independent {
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
pub fn apart_from_axes(sweep: &Sweep, identity: &Identity) -> Identity {
    let entries = sweep.document.root().entries().iter();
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
fn defaults(sweep: &Sweep) -> Identity {
    let mut defaults = Identity::default();
    for setting in sweep.protocol.settings() {
        if let Some(default) = setting.default {
            defaults.insert(format!("protocol.{}", setting.name), default);
        }
    }
    for parameter in sweep.space.parameters() {
        if parameter.is_default {
            insert_parameter(&mut defaults, parameter);
        }
    }
    defaults
}

/// `found` as this version would have written it. Entries that its version lacked get defaults.
pub fn in_this_version(sweep: &Sweep, found: &Identity) -> Identity {
    if found.other_version().is_none() {
        return found.clone();
    }
    let mut updated = found.clone().or(defaults(sweep));
    updated.insert(Identity::VERSION, Identity::THIS_VERSION);
    updated
}

/// The backend that `found` names, if that is an identity of this sweep in any version.
pub fn backend_of(sweep: &Sweep, found: &Identity) -> Option<Backend> {
    let backend = backend_in(found)?;
    (in_this_version(sweep, found) == identity(sweep, backend)).then_some(backend)
}

pub fn identity_in(result: &ResultFile) -> Option<Identity> {
    serde_json::from_str(&result.attribute("fingerprint_of")?).ok()
}

pub fn backend_in(identity: &Identity) -> Option<Backend> {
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
        let mut entries = serde_json::to_value(identity(&sweep(&[]), Backend::Cpu)).unwrap();
        for name in ["protocol.window", "parameters.kfr"] {
            entries.as_object_mut().unwrap().remove(name).unwrap();
        }
        let mut found: Identity = serde_json::from_value(entries).unwrap();
        assert_eq!(backend_of(&sweep(&[]), &found), None);

        found.insert(Identity::VERSION, "0.0.1");
        for same in [&[][..], &["protocol.window=2"]] {
            assert_eq!(backend_of(&sweep(same), &found), Some(Backend::Cpu));
        }
        for other in ["protocol.window=3", "parameters.kfr=1", "seed=1"] {
            assert_eq!(backend_of(&sweep(&[other]), &found), None, "{other}");
        }
    }
}
