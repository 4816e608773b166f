//! Surveys the values that a slot takes over a whole sweep, for example to find the largest.

use std::sync::atomic::Ordering::Relaxed;

use super::batch::Instance;
use super::definitions::Slot;
use super::expansion::CHUNK;
use super::space::Space;
use crate::config::Dimension;

/// A grid of up to this many points is surveyed whole. A larger one is sampled, corners first.
const MOST_POINTS: u64 = 1 << 20;

impl Space {
    /// Shows `visit` each combination of values that `slots` take.
    ///
    /// A model that is being set up must let values shape it only in this way, since
    /// [`Space::suits_any_points`] relies on that.
    pub fn survey(&self, slots: &[Slot], mut visit: impl FnMut(Instance)) {
        let axes = slots
            .iter()
            .fold(0, |axes, slot| axes | self.values[slot.0].varies_along);
        let deciding = axes | self.axes_of_condition();
        let lens = self.lens_along(deciding);
        let mut indices = self.kept(self.spread(&lens, MOST_POINTS)).peekable();
        // Values that no axis changes do not depend on `where`, unless it skips every instance.
        if axes != 0 || indices.peek().is_none() {
            self.surveyed.fetch_or(deciding, Relaxed);
        }
        while indices.peek().is_some() {
            let batch = self.batch(indices.by_ref().take(CHUNK));
            (0..batch.len()).for_each(|position| visit(batch.instance(position)));
        }
    }

    /// The least and the largest value that `slot` takes.
    pub fn extent(&self, slot: Slot) -> [f64; 2] {
        let mut extent = [f64::INFINITY, f64::NEG_INFINITY];
        self.survey(&[slot], |instance| {
            let value = instance.value(slot);
            extent = [extent[0].min(value), extent[1].max(value)];
        });
        extent
    }

    /// The value of `slot`, if no axis changes it.
    pub fn fixed_value(&self, slot: Slot) -> Option<f64> {
        (self.values[slot.0].varies_along == 0).then(|| self.extent(slot)[0])
    }

    /// The physical dimension of a value, or `None` if the value fits any.
    pub fn dimension_of(&self, slot: Slot) -> Option<Dimension> {
        self.values[slot.0].dimension
    }
}
