//! What the actions between blocks do with a group's rows: test them, and read or write them at an
//! index that differs between lanes.

use std::ops::Range;

use super::block::{LANES, Row, Workspace};
use super::plan::STEP_COLUMN;
use crate::engine::language::op::Float;

/// A lane that is masked off may hold any index, so these methods keep each index within its range.
impl<F: Float> Workspace<'_, F> {
    /// Folds the words of a row over the lanes in use.
    #[inline(always)]
    fn fold(&self, row: usize, start: u32, add: impl Fn(u32, u32) -> u32) -> u32 {
        let (values, add) = (&self.frame[row].0, |all, value: &F| add(all, value.word()));
        // A fixed length is faster.
        match self.lanes {
            LANES => values.iter().fold(start, add),
            lanes => values[..lanes].iter().fold(start, add),
        }
    }

    /// The least `word - origin`, with wrapping, over the lanes of a row.
    #[inline(always)]
    pub fn least(&self, row: usize, origin: u32) -> u32 {
        self.fold(row, u32::MAX, |least, word| {
            least.min(word.wrapping_sub(origin))
        })
    }

    #[inline(always)]
    pub fn holds_anywhere(&self, mask: usize) -> bool {
        self.fold(mask, 0, |any, word| any | word) != 0
    }

    /// The word that all lanes of a row hold, if they agree.
    fn shared_word(&self, row: usize) -> Option<usize> {
        let first = self.frame[row].0[0].word();
        let differences = self.fold(row, 0, |any, word| any | (word ^ first));
        (differences == 0).then_some(first as usize)
    }

    fn row_at(&self, rows: &Range<usize>, index: usize, lane: usize) -> usize {
        (rows.start + self.frame[index].0[lane].word() as usize).min(rows.end - 1)
    }

    pub fn gather(&mut self, into: usize, rows: &Range<usize>, index: usize) {
        if self.shared_word(index).is_some() {
            self.frame[into] = self.frame[self.row_at(rows, index, 0)];
            return;
        }
        for lane in 0..self.lanes {
            self.frame[into].0[lane] = self.frame[self.row_at(rows, index, lane)].0[lane];
        }
    }

    pub fn scatter(
        &mut self,
        rows: &Range<usize>,
        index: usize,
        value: usize,
        mask: Option<usize>,
    ) {
        let is_unmasked =
            mask.is_none_or(|mask| self.shared_word(mask).is_some_and(|all| all != 0));
        if is_unmasked && self.shared_word(index).is_some() {
            self.frame[self.row_at(rows, index, 0)] = self.frame[value];
            return;
        }
        for lane in 0..self.lanes {
            if mask.is_none_or(|mask| self.frame[mask].0[lane].word() != 0) {
                let row = self.row_at(rows, index, lane);
                self.frame[row].0[lane] = self.frame[value].0[lane];
            }
        }
    }

    pub fn look_up(&mut self, into: usize, index: usize, table: &[F]) {
        for lane in 0..self.lanes {
            let entry = table.get(self.frame[index].0[lane].word() as usize);
            self.frame[into].0[lane] = entry.copied().unwrap_or_default();
        }
    }

    /// Computes `LaneArray::convolve`. `entries` yields the rows of each value and of its step.
    pub fn convolve(
        &self,
        entries: impl Iterator<Item = (usize, usize)> + Clone,
        [first, oldest]: [usize; 2],
        table: &[F],
    ) -> Row<F> {
        let word = |row: usize, lane: usize| self.frame[row].0[lane].word();
        let weight = |step: usize, lane: usize| {
            let age = self.fed[STEP_COLUMN].word().wrapping_sub(word(step, 0));
            table[(word(first, lane) + age.min(word(oldest, lane))) as usize]
        };
        let mut sums = Row::default();
        let is_shared = |row| self.shared_word(row).is_some();
        if self.lanes > LANES / 8 && is_shared(first) && is_shared(oldest) {
            for (value, step) in entries {
                let weight = weight(step, 0);
                for (sum, &value) in sums.0.iter_mut().zip(&self.frame[value].0) {
                    *sum = *sum + value * weight;
                }
            }
            return sums;
        }
        for (lane, sum) in sums.0[..self.lanes].iter_mut().enumerate() {
            let terms = entries
                .clone()
                .map(|(value, step)| self.frame[value].0[lane] * weight(step, lane));
            *sum = terms.fold(F::default(), |sum, term| sum + term);
        }
        sums
    }
}
