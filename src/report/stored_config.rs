//! The config that is stored in a result, from which figures take their defaults.

use crate::config::{Document, Expression, Item};
use crate::models::MODELS;
use crate::store::ResultFile;

/// Empty for a result whose config is missing or no longer parses.
pub struct StoredConfig(Option<Document>);

impl StoredConfig {
    pub fn of(file: &ResultFile) -> Self {
        let overrides = file.attribute("overrides").unwrap_or_default();
        let overrides: Vec<String> = overrides.lines().map(str::to_owned).collect();
        let parse = |text| Document::parse(file.path(), text, &overrides).ok();
        Self(file.attribute("config").and_then(parse))
    }

    fn top(&self, key: &str) -> Option<&Item> {
        self.0.as_ref()?.root().get(key)
    }

    fn entry(&self, table: &str, key: &str) -> Option<&Item> {
        self.top(table)?.section().ok()?.get(key)
    }

    /// The names in the list `output.measures` or `output.traces`.
    pub fn asked(&self, list: &str) -> Vec<&str> {
        let listed = self.entry("output", list).and_then(|item| item.list().ok());
        let names = listed.into_iter().flatten();
        names.filter_map(|name| name.text().ok()).collect()
    }

    pub fn preset(&self) -> Option<&str> {
        self.top("preset")?.text().ok()
    }

    /// What a parameter would be if it were on no axis, unless that is a formula.
    pub fn default(&self, parameter: &str) -> Option<f64> {
        if let Some(item) = self.entry("parameters", parameter) {
            return Some(item.constant().ok()?.0);
        }
        let name = self.top("model")?.text().ok()?;
        let model = MODELS.iter().find(|model| model.name == name)?;
        let mut presets = (model.presets)().into_iter();
        let preset = presets.find(|preset| Some(preset.name) == self.preset());
        if let Some(value) = preset.and_then(|preset| preset.value(parameter)) {
            return Some(value);
        }
        let mut declared = (model.parameters)().into_iter();
        let declared = declared.find(|declared| declared.name == parameter)?;
        declared.default.parse::<Expression>().ok()?.constant()
    }
}
