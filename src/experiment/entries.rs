//! Finds the entries of a sweep's axis again in a stored result, wherever they have moved.
//!
//! An entry is known by what it sets: its parameters if it has any, or else its own value or label.

use std::sync::Arc;

use crate::error::Result;
use crate::store::{Coordinate, ResultDimension, StoredAxis, Values};

/// The entries along one axis.
pub struct Entries {
    len: u64,
    columns: Vec<Values>,
}

impl Entries {
    pub fn of(dimension: &ResultDimension) -> Self {
        let columns = identifying_coordinates(dimension).into_iter();
        Self {
            len: dimension.len(),
            columns: columns.map(|column| column.values.clone()).collect(),
        }
    }

    /// Reads from `stored` the coordinates that identify the entries of `dimension`. Gives `None`
    /// if it lacks one, which makes it another kind of axis.
    pub fn stored(stored: &StoredAxis, dimension: &ResultDimension) -> Result<Option<Self>> {
        let (len, mut columns) = (stored.len() as u64, Vec::new());
        for wanted in identifying_coordinates(dimension) {
            let mut coordinates = stored.coordinates();
            let found = coordinates.find(|found| found.name == wanted.name);
            columns.push(match (found, &wanted.values) {
                (Some(found), Values::Labels(_)) if found.is_text() => {
                    Values::Labels(found.labels()?)
                }
                (Some(found), Values::Numbers { .. }) if !found.is_text() => {
                    let numbers = found.elements(0..stored.len())?;
                    let at = Arc::new(move |position| numbers[position as usize]);
                    Values::Numbers { len, at }
                }
                _ => return Ok(None),
            });
        }
        Ok(Some(Self { len, columns }))
    }

    /// Two entries have the same key only if all their values are equal.
    pub fn key(&self, position: u64) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        for column in &self.columns {
            match column {
                Values::Numbers { at, .. } => hasher.update(&at(position).to_le_bytes()),
                Values::Labels(labels) => hasher.update(labels[position as usize].as_bytes()),
            };
        }
        hasher.finalize()
    }

    pub fn keys(&self) -> impl Iterator<Item = blake3::Hash> {
        (0..self.len).map(|position| self.key(position))
    }
}

/// The coordinates that tell what an entry sets.
fn identifying_coordinates(dimension: &ResultDimension) -> Vec<&Coordinate> {
    let mut parameters: Vec<&Coordinate> = dimension.companions.iter().collect();
    parameters.retain(|companion| matches!(companion.values, Values::Numbers { .. }));
    if parameters.is_empty() {
        vec![&dimension.scale]
    } else {
        parameters
    }
}
