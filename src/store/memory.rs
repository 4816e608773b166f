//! A result that stays in memory, with all that its file would hold.

use super::parts::StoredNumbers;
use super::schema::{Attribute, Schema, Values};

/// Labelled arrays.
pub struct InMemory {
    /// The coordinates, each of which lies along one dimension.
    pub coordinates: Vec<Labelled>,
    /// The measures and traces.
    pub variables: Vec<Labelled>,
    /// The attributes of the whole result, which say how it was made.
    pub attributes: Vec<(String, Attribute)>,
}

/// One dataset.
pub struct Labelled {
    /// The name of the dataset.
    pub name: String,
    /// The name and the length of each dimension.
    pub dimensions: Vec<(String, usize)>,
    /// The elements in row-major order: the last dimension changes fastest.
    pub content: Content,
    /// The attributes of the dataset, such as `units`.
    pub attributes: Vec<(String, Attribute)>,
}

/// The elements of a dataset.
pub enum Content {
    /// Numbers, in the precision that the file would have.
    Numbers(StoredNumbers),
    /// The strings of a coordinate such as `state`.
    Labels(Vec<String>),
}

impl InMemory {
    /// What [`write_whole`](super::write_whole) would write.
    pub(crate) fn whole(schema: &Schema, numbers: Vec<Vec<f64>>) -> Self {
        let pairs = numbers.into_iter().zip(&schema.variables);
        let numbers =
            pairs.map(|(values, variable)| StoredNumbers::new(values, variable.precision));
        Self::new(schema, numbers.collect())
    }

    /// `numbers` are in the order of the schema's variables.
    pub(crate) fn new(schema: &Schema, numbers: Vec<StoredNumbers>) -> Self {
        let sized = |name: &str| {
            let found = schema.dimensions.iter().find(|found| found.name() == name);
            (
                name.to_owned(),
                found.map_or(0, |found| found.len() as usize),
            )
        };
        let mut coordinates = Vec::new();
        for dimension in &schema.dimensions {
            coordinates.extend(dimension.coordinates().map(|coordinate| Labelled {
                name: coordinate.name.clone(),
                dimensions: vec![sized(dimension.name())],
                content: match &coordinate.values {
                    Values::Labels(labels) => Content::Labels(labels.clone()),
                    Values::Numbers { len, at } => {
                        Content::Numbers(StoredNumbers::Double((0..*len).map(&**at).collect()))
                    }
                },
                attributes: coordinate.stored_attributes(dimension.name()),
            }));
        }
        let pairs = schema.variables.iter().zip(numbers);
        let variables = pairs.map(|(variable, numbers)| Labelled {
            name: variable.name.clone(),
            dimensions: variable.dimensions.iter().map(|name| sized(name)).collect(),
            content: Content::Numbers(numbers),
            attributes: variable.stored_attributes(schema),
        });
        Self {
            coordinates,
            variables: variables.collect(),
            attributes: schema.stored_attributes(),
        }
    }
}
