//! A slice of a space, as `--at` picks it: one range of positions along each axis.

use std::ops::Range;

use super::axis::Axis;
use super::space::Space;

impl Space {
    /// Keeps only these `positions` of the whole axis `name`.
    pub fn narrow(&mut self, name: &str, positions: Range<u64>) {
        if let Some(axis) = self.axes.iter().position(|axis| axis.name == name) {
            self.picked[axis] = positions;
        }
    }

    /// The number of instances before any narrowing.
    pub fn whole_len(&self) -> u64 {
        self.axes.iter().map(|axis| axis.len).product()
    }

    /// The positions that are kept, as in `ka[3:4], trial[0:8]`. `None` if that is all of them.
    pub fn slice_text(&self) -> Option<String> {
        let word = |(axis, picked): (&Axis, &Range<u64>)| {
            let Range { start, end } = picked;
            (*picked != (0..axis.len)).then(|| format!("{}[{start}:{end}]", axis.name))
        };
        let words: Vec<String> = self
            .axes
            .iter()
            .zip(&self.picked)
            .filter_map(word)
            .collect();
        (!words.is_empty()).then(|| words.join(", "))
    }
}
