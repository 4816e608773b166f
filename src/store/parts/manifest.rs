//! Which sweep a folder of parts belongs to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::store::Precision;

/// All that decides a sweep's numbers, by name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Identity(BTreeMap<String, String>);

impl Identity {
    pub const VERSION: &str = "kinsweep version";
    pub const BACKEND: &str = "backend";
    pub const SLICE: &str = "the slice";
    pub const THIS_VERSION: &str = env!("CARGO_PKG_VERSION");

    pub fn insert(&mut self, name: impl Into<String>, value: impl ToString) {
        const LONGEST: usize = 100;
        let mut value = value.to_string();
        if value.len() > LONGEST {
            let start: String = value.chars().take(LONGEST / 2).collect();
            value = format!(
                "{start}... (hash {})",
                &blake3::hash(value.as_bytes()).to_hex()[..32]
            );
        }
        self.0.insert(name.into(), value);
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The version of kinsweep that it names, unless that is this one.
    pub fn other_version(&self) -> Option<&str> {
        self.get(Self::VERSION)
            .filter(|&version| version != Self::THIS_VERSION)
    }

    /// Adds the entries of `defaults` that this identity lacks.
    pub fn or(self, mut defaults: Self) -> Self {
        defaults.0.extend(self.0);
        defaults
    }

    pub fn without(mut self, is_left_out: impl Fn(&str) -> bool) -> Self {
        self.0.retain(|name, _| !is_left_out(name));
        self
    }

    pub fn to_json(&self) -> String {
        serde_json::json!(self.0).to_string()
    }

    pub fn fingerprint(&self) -> String {
        blake3::hash(self.to_json().as_bytes()).to_string()
    }

    /// A line for each way in which `found` differs from this.
    pub fn differences(&self, found: &Self) -> String {
        const MOST: usize = 8;
        let names: std::collections::BTreeSet<&String> =
            self.0.keys().chain(found.0.keys()).collect();
        let lines = names
            .into_iter()
            .filter(|name| self.get(name) != found.get(name))
            .take(MOST)
            .map(|name| {
                let [there, here] =
                    [found, self].map(|identity| identity.get(name).unwrap_or("not set"));
                format!("  {name}: {there} there, {here} here")
            });
        lines.collect::<Vec<_>>().join("\n")
    }
}

/// What `merge` needs to know. It is stored with an empty result file.
#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub identity: Identity,
    pub config: String,
    pub instances: u64,
    /// The variables, in the order that chunks hold them.
    pub fields: Vec<Field>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    /// The number of values for each instance.
    pub width: u64,
    pub precision: Precision,
}

impl Manifest {
    pub fn bytes_per_instance(&self) -> u64 {
        self.fields
            .iter()
            .map(|field| field.width * field.precision.bytes())
            .sum()
    }
}
