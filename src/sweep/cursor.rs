//! Moves from instance to instance, and works out only the values that change.

use super::axis::Form;
use super::definitions::Slot;
use super::space::{Rule, Space, Value};

pub(super) struct Cursor<'a> {
    space: &'a Space,
    scaled: Option<(Slot, f64)>,
    has_moved: bool,
    pub positions: Vec<u64>,
    pub values: Vec<f64>,
    /// How many values are out of range.
    pub faults: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(space: &'a Space, scaled: Option<(Slot, f64)>) -> Self {
        // NaN is in no range, so every value starts as a fault.
        let (values, faults) = (vec![f64::NAN; space.width()], space.width());
        Self {
            space,
            scaled,
            has_moved: false,
            positions: vec![0; space.axes.len()],
            values,
            faults,
        }
    }

    pub fn move_to(&mut self, index: u64) {
        let is_first = !std::mem::replace(&mut self.has_moved, true);
        let moved = self.place(index);
        for &slot in &self.space.order {
            if !is_first && self.space.varies_along[slot.0] & moved == 0 {
                continue;
            }
            let Value { rule, range, .. } = &self.space.values[slot.0];
            let value = match rule {
                Rule::Axis(axis, at) => at(self.positions[*axis]),
                Rule::Formula(formula) => formula.evaluate(&|used| self.values[used.0]),
            };
            let value = self
                .scaled
                .filter(|(scaled, _)| *scaled == slot)
                .map_or(value, |(_, factor)| value * factor);
            let before = std::mem::replace(&mut self.values[slot.0], value);
            self.faults = self.faults + usize::from(range.contains(before))
                - usize::from(range.contains(value));
        }
    }

    /// Sets the positions, and gives one bit for each axis that moved.
    fn place(&mut self, index: u64) -> u32 {
        let (mut rest, mut moved) = (index, 0);
        for (number, axis) in self.space.axes.iter().enumerate().rev() {
            let position = rest % axis.len;
            rest /= axis.len;
            moved |= u32::from(position != self.positions[number]) << number;
            self.positions[number] = position;
        }
        moved
    }

    pub fn repeat(&self) -> u64 {
        let repeats = self
            .space
            .axes
            .iter()
            .zip(&self.positions)
            .filter(|(axis, _)| matches!(axis.form, Form::Repeats));
        repeats.fold(0, |repeat, (axis, position)| repeat * axis.len + position)
    }
}
