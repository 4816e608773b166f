//! What a model says about itself before any config is read.

use super::setting::Setting;
use super::setup::{Configured, Declarations};
use crate::error::Result;
use crate::sweep::{Parameter, Preset};

pub struct Model {
    pub name: &'static str,
    pub summary: &'static str,
    /// Every parameter that any of its protocols takes.
    pub parameters: fn() -> Vec<Parameter>,
    pub presets: fn() -> Vec<Preset>,
    /// The first protocol is the default.
    pub protocols: &'static [Protocol],
}

impl Model {
    /// The shortest config for one of its protocols.
    pub fn example(&self, protocol: &Protocol) -> String {
        format!(
            "model = \"{}\"\n{}\n[protocol]\nkind = \"{}\"\n{}",
            self.name, protocol.example[0], protocol.kind, protocol.example[1]
        )
    }
}

pub struct Protocol {
    pub kind: &'static str,
    pub summary: &'static str,
    /// The keys of `[protocol]`, in groups.
    pub settings: &'static [&'static [Setting]],
    /// Further tables that a config may have, such as `scheme`.
    pub tables: &'static [&'static str],
    /// A minimal config, with which its results can be listed: the top-level keys, and then the
    /// keys of `[protocol]`.
    pub example: [&'static str; 2],
    pub configure: fn(Declarations) -> Result<Configured>,
}

impl Protocol {
    pub fn settings(&self) -> impl Iterator<Item = &'static Setting> {
        self.settings.iter().copied().flatten()
    }
}
