//! The key `where`: a condition on the parameters, which instances must meet to be run.

use super::coverage::MOST_POINTS;
use super::cursor::Cursor;
use super::definitions::{Definitions, Slot};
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
    pub fn kept(&self, indices: impl Iterator<Item = u64>) -> impl Iterator<Item = u64> {
        let mut cursor = self.condition.map(|_| Cursor::new(self, None));
        indices.filter(move |&index| {
            cursor.as_mut().is_none_or(|cursor| {
                cursor.move_to(index);
                !cursor.is_skipped()
            })
        })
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
        self.condition.map_or(0, |slot| self.varies_along[slot.0])
    }
}
