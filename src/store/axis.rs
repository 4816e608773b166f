//! The dimensions of a stored result, each with the coordinates along it.

use super::reader::{Dataset, ResultFile};
use super::schema::Spacing;
use crate::error::Result;

/// A companion that is constant over this many entries is taken to be constant.
const ENTRIES_COMPARED: usize = 4096;

pub struct StoredAxis {
    /// The coordinate that gives the dimension its name.
    pub scale: Dataset,
    pub companions: Vec<Dataset>,
    /// Whether it is a key of `[sweep]`, and not one of the model's own such as `time`.
    pub swept: bool,
}

impl ResultFile {
    pub(crate) fn axes(&self) -> Result<Vec<StoredAxis>> {
        let swept = self.listed("sweep_dimensions");
        let (scales, others): (Vec<_>, Vec<_>) = self
            .datasets()?
            .into_iter()
            .filter(|dataset| dataset.spacing.is_some() && dataset.shape.len() == 1)
            .partition(|coordinate| coordinate.dimensions == [coordinate.name.as_str()]);
        let axis = |scale: Dataset| StoredAxis {
            companions: others
                .iter()
                .filter(|other| other.dimensions == scale.dimensions && other.shape == scale.shape)
                .cloned()
                .collect(),
            swept: swept.contains(&scale.name),
            scale,
        };
        Ok(scales.into_iter().map(axis).collect())
    }
}

impl StoredAxis {
    pub fn name(&self) -> &str {
        &self.scale.name
    }

    pub fn len(&self) -> usize {
        self.scale.size()
    }

    pub fn spacing(&self) -> Spacing {
        self.scale.spacing.unwrap_or(Spacing::Index)
    }

    pub fn coordinates(&self) -> impl Iterator<Item = &Dataset> {
        std::iter::once(&self.scale).chain(&self.companions)
    }

    /// The companions whose values differ between entries, with the text ones first.
    pub fn varying_companions(&self) -> Result<Vec<&Dataset>> {
        let mut varying = Vec::new();
        for companion in &self.companions {
            let entries = companion.texts(0..self.len().min(ENTRIES_COMPARED))?;
            if entries.iter().any(|entry| *entry != entries[0]) {
                varying.push(companion);
            }
        }
        varying.sort_by_key(|companion| !companion.is_text());
        Ok(varying)
    }

    /// Names one entry, as in `ka = 30 1/s` or `pair = 1 (ksi = 6 1/s, ksr = 0.02 1/s)`.
    pub fn describe(&self, index: usize) -> Result<String> {
        let equation = |coordinate: &Dataset| -> Result<String> {
            let value = coordinate.text_with_units(index)?;
            Ok(format!("{} = {value}", coordinate.name))
        };
        let details = self
            .varying_companions()?
            .into_iter()
            .map(equation)
            .collect::<Result<Vec<_>>>()?;
        let entry = equation(&self.scale)?;
        Ok(if details.is_empty() {
            entry
        } else {
            format!("{entry} ({})", details.join(", "))
        })
    }
}
