//! Moves from instance to instance, and works out only the values that change.

use super::axis::AxisForm;
use super::definitions::Slot;
use super::space::{Rule, SlotValue, Space};

/// Stands for a move along every axis, and for the first move.
const ALL: u32 = u32::MAX;

pub(super) struct Cursor<'a> {
    space: &'a Space,
    scaled: Option<(Slot, f64)>,
    /// One bit for each axis that the last move was along. `changing` has the values that depend on
    /// those axes.
    moved: Option<u32>,
    changing: Vec<(Slot, &'a SlotValue)>,
    /// The position along each axis, counted from the start of the whole axis even in a slice.
    pub positions: Vec<u64>,
    pub values: Vec<f64>,
    is_out_of_range: Vec<bool>,
    /// How many values are out of range.
    pub faults: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(space: &'a Space, scaled: Option<(Slot, f64)>) -> Self {
        Self {
            space,
            scaled,
            moved: None,
            changing: Vec::new(),
            positions: vec![0; space.axes.len()],
            values: vec![f64::NAN; space.width()],
            is_out_of_range: vec![false; space.width()],
            faults: 0,
        }
    }

    pub fn move_to(&mut self, index: u64) {
        let moved = self.place(index);
        self.note_move(if self.moved.is_some() { moved } else { ALL });
        for &(slot, SlotValue { rule, range, .. }) in &self.changing {
            let mut value = match rule {
                Rule::Axis(axis, at) => at(self.positions[*axis]),
                Rule::Formula(formula) => formula.evaluate(&|used| self.values[used.0]),
            };
            if let Some((_, factor)) = self.scaled.filter(|(scaled, _)| *scaled == slot) {
                value *= factor;
            }
            self.values[slot.0] = value;
            let is_fault = !range.contains(value);
            let was_fault = std::mem::replace(&mut self.is_out_of_range[slot.0], is_fault);
            self.faults = self.faults + usize::from(is_fault) - usize::from(was_fault);
        }
    }

    /// Updates `changing`, unless this move is along the same axes as the last, as most are.
    fn note_move(&mut self, moved: u32) {
        if self.moved.replace(moved) == Some(moved) {
            return;
        }
        let space = self.space;
        let changes = |slot: &&Slot| moved == ALL || space.varies_along[slot.0] & moved != 0;
        let changing = space.order.iter().filter(changes);
        self.changing.clear();
        self.changing
            .extend(changing.map(|&slot| (slot, &space.values[slot.0])));
    }

    /// Sets the positions, and gives one bit for each axis that moved.
    fn place(&mut self, index: u64) -> u32 {
        let (mut rest, mut moved) = (index, 0);
        for (number, picked) in self.space.picked.iter().enumerate().rev() {
            let len = picked.end - picked.start;
            let position = picked.start + rest % len;
            rest /= len;
            moved |= u32::from(position != self.positions[number]) << number;
            self.positions[number] = position;
        }
        moved
    }

    /// Whether `where` leaves the instance out.
    pub fn is_skipped(&self) -> bool {
        let condition = self.space.condition;
        condition.is_some_and(|slot| self.values[slot.0] == 0.0)
    }

    pub fn repeat(&self) -> u64 {
        let repeats = self
            .space
            .axes
            .iter()
            .zip(&self.positions)
            .filter(|(axis, _)| matches!(axis.form, AxisForm::Repeats));
        repeats.fold(0, |repeat, (axis, position)| repeat * axis.len + position)
    }
}
