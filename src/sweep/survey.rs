//! What can be said about a value over a whole sweep.

use std::sync::atomic::Ordering::Relaxed;

use super::batch::Instance;
use super::definitions::Slot;
use super::space::Space;
use crate::config::Dimension;

/// A grid of up to this many points is surveyed whole. Of a larger one, its corners and a sample are.
const MOST_POINTS: u64 = 1 << 20;
const BATCH: usize = 4096;

impl Space {
    /// Shows `visit` each combination of values that `slots` take.
    ///
    /// A model that is being set up must look at values only in this way, since
    /// [`Space::suits_any_points`] relies on it.
    pub fn survey(&self, slots: &[Slot], mut visit: impl FnMut(Instance)) {
        let axes = slots
            .iter()
            .fold(0, |axes, slot| axes | self.varies_along[slot.0]);
        let lens = self.lens_along(axes | self.axes_of_condition());
        let mut indices = self.kept(self.spread(&lens, MOST_POINTS)).peekable();
        // What is the same in all instances does not depend on which are kept, if any is.
        if axes != 0 || indices.peek().is_none() {
            let deciding = axes | self.axes_of_condition();
            self.surveyed.fetch_or(deciding, Relaxed);
        }
        while indices.peek().is_some() {
            let batch = self.batch(indices.by_ref().take(BATCH));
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

    /// `None` if it fits any.
    pub fn dimension_of(&self, slot: Slot) -> Option<Dimension> {
        self.values[slot.0].dimension
    }
}
