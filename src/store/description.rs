//! The attributes with which a result describes itself, in a file or in memory.

use super::schema::{Attribute, Coordinate, DatasetSchema, FORMAT_VERSION, Schema, Values};

type Attributes = Vec<(String, Attribute)>;

fn text(name: &str, text: &str) -> (String, Attribute) {
    (name.to_owned(), text.into())
}

impl Schema {
    pub(super) fn stored_attributes(&self) -> Attributes {
        let format = Attribute::Integer(FORMAT_VERSION);
        let versions = [
            ("format_version".to_owned(), format),
            text("kinsweep_version", env!("CARGO_PKG_VERSION")),
        ];
        [&versions[..], &self.attributes].concat()
    }
}

impl Coordinate {
    pub(super) fn stored_attributes(&self, dimension: &str) -> Attributes {
        let is_numeric = matches!(self.values, Values::Numbers { .. });
        let mut attributes = Vec::from_iter(is_numeric.then(|| text("units", &self.units)));
        attributes.extend([
            text("long_name", &self.long_name),
            text("spacing", self.spacing.name()),
            text("dimension_names", dimension),
        ]);
        attributes
    }
}

impl DatasetSchema {
    pub(super) fn stored_attributes(&self, schema: &Schema) -> Attributes {
        let mut attributes = vec![
            text("long_name", &self.long_name),
            text("units", &self.units),
            text("role", self.role.name()),
            text("dimension_names", &self.dimensions.join(" ")),
        ];
        if let Some(centre) = self.centre {
            attributes.push(("centre".to_owned(), Attribute::Number(centre)));
        }
        let companions: Vec<&str> = schema
            .dimensions
            .iter()
            .filter(|dimension| self.dimensions.contains(&dimension.scale.name))
            .flat_map(|dimension| &dimension.companions)
            .map(|companion| companion.name.as_str())
            .collect();
        if !companions.is_empty() {
            attributes.push(text("coordinates", &companions.join(" ")));
        }
        attributes.extend_from_slice(&self.attributes);
        attributes
    }
}
