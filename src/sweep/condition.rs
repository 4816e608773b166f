//! The key `where`: a condition on the parameters, which instances must meet to be run.

use super::coverage::MOST_POINTS;
use super::definitions::{Definitions, Slot};
use super::expansion::{CHUNK, Indices};
use super::parameter::Range;
use super::space::{Rule, Space};
use crate::config::{Section, Unit};
use crate::error::Result;

/// Makes the condition, if there is one, a value of every instance.
pub fn declare(root: Section, definitions: &mut Definitions) -> Result<Option<Slot>> {
    let declare = |item| definitions.level(item, Unit::One, Range::Either(0.0, 1.0));
    root.get("where").map(declare).transpose()
}

impl Space {
    /// Those of `indices` that the condition does not skip.
    pub fn kept(&self, mut indices: impl Iterator<Item = u64>) -> impl Iterator<Item = u64> {
        // A caller may want only the first few.
        let mut len = 16;
        let chunks = std::iter::from_fn(move || {
            let chunk: Vec<u64> = indices.by_ref().take(len).collect();
            len = CHUNK.min(4 * len);
            (!chunk.is_empty()).then(|| self.kept_among(chunk))
        });
        chunks.flatten()
    }

    /// As [`Space::kept`], all at once.
    pub fn kept_among(&self, mut indices: Vec<u64>) -> Vec<u64> {
        if let Some(slot) = self.condition {
            let all = &Indices::from_iter(indices.iter().copied());
            let on_axis = |axis: usize, at: &dyn Fn(u64) -> f64| self.along(axis, all, at);
            let values = self.columns(indices.len(), self.axes_of_condition(), None, on_axis);
            let mut holds = (0..).map(|position| *values[slot.0].get(position) != 0.0);
            indices.retain(|_| holds.next() == Some(true));
        }
        indices
    }

    pub fn has_condition(&self) -> bool {
        self.condition.is_some()
    }

    /// A warning if the condition is known to keep no instance.
    pub fn lack_of_instances(&self) -> Option<String> {
        let lens = self.lens_along(self.axes_of_condition());
        let is_known = lens.iter().product::<u64>() <= MOST_POINTS;
        let is_empty = is_known && self.kept(self.spread(&lens, MOST_POINTS)).next().is_none();
        is_empty.then(|| "`where` skips every instance".to_owned())
    }

    /// The condition as text, in a form that does not depend on how the config spaces it.
    pub fn condition_text(&self) -> Option<String> {
        match &self.values[self.condition?.0].rule {
            Rule::Formula(formula) => Some(self.text_of(formula)),
            Rule::Axis(..) => None,
        }
    }

    /// One bit for each axis that decides whether an instance is kept.
    pub(super) fn axes_of_condition(&self) -> u32 {
        self.condition
            .map_or(0, |slot| self.values[slot.0].varies_along)
    }
}
