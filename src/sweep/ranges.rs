//! Finds values out of range before anything runs, wherever in the sweep they lie.

use std::collections::BTreeSet;

use super::batch::Instance;
use super::coverage::MOST_POINTS;
use super::definitions::Slot;
use super::expansion::CHUNK;
use super::parameter::Range;
use super::space::{Rule, Space};
use crate::config::{Place, Section};
use crate::display;
use crate::error::{Error, Result};

impl Space {
    /// Checks each value on the grid of only those axes along which it changes, or `where` does.
    pub(super) fn check_ranges(&self, root: Section) -> Result<()> {
        let grids = self
            .values
            .iter()
            .map(|value| value.varies_along)
            .chain([0]);
        let grids: BTreeSet<u32> = grids.map(|axes| axes | self.axes_of_condition()).collect();
        for &axes in &grids {
            let indices: Vec<u64> = self.spread(&self.lens_along(axes), MOST_POINTS).collect();
            for indices in indices.chunks(CHUNK) {
                let batch = self.batch(indices.iter().copied());
                if let Some(&first) = batch.out_of_range.first() {
                    return Err(self.out_of_range(root, indices[first], batch.instance(first)));
                }
            }
        }
        Ok(())
    }

    fn out_of_range(&self, root: Section, index: u64, instance: Instance) -> Error {
        let is_wrong = |slot: &Slot| !self.values[slot.0].range.contains(instance.value(*slot));
        let slot = self.order.iter().copied().find(is_wrong).unwrap_or(Slot(0));
        let value = &self.values[slot.0];
        // A derived value is named by a phrase.
        let quote = if value.name.contains(' ') { "" } else { "`" };
        let found = display::number(instance.value(slot));
        let mut problem = format!("{quote}{}{quote} is {found}", value.name);
        if value.varies_along != 0 {
            problem += &format!(" at {}", self.describe_along(index, value.varies_along));
        }
        let mut advice = format!("expected {}", value.range);
        if instance.value(slot) == f64::INFINITY && value.range != Range::Any {
            advice += ", and finite";
        }
        if let Some(reason) = &value.reason {
            advice += &format!(": {reason}");
        }
        match self.blame(slot) {
            Some(place) => place.error(problem, advice),
            None => root.error(format!("does not suit the defaults: {problem}"), advice),
        }
    }

    /// Where the config sets this value, or one that it depends on.
    fn blame(&self, slot: Slot) -> Option<&Place> {
        let value = &self.values[slot.0];
        match &value.rule {
            Rule::Formula(formula) if value.place.is_none() => formula
                .names()
                .into_iter()
                .find_map(|&used| self.blame(used)),
            _ => value.place.as_ref(),
        }
    }
}
