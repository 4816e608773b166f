//! Works out the values of a batch from the indices of its instances, one column at a time.

use std::ops::Range;

use super::axis::AxisForm;
use super::batch::Batch;
use super::definitions::Slot;
use super::draws::{self, NoiseSharing};
use super::space::{Rule, Space};
use crate::column::Column;
use crate::config::{Expression, Operator};
use crate::random::Stream;

/// Instances that are only to be looked at are expanded this many at a time.
pub(super) const CHUNK: usize = 4096;

/// The indices of some instances, as ranges of consecutive ones.
pub struct Indices {
    ranges: Vec<Range<u64>>,
    pub len: usize,
}

impl From<Range<u64>> for Indices {
    fn from(range: Range<u64>) -> Self {
        Self {
            len: (range.end - range.start) as usize,
            ranges: vec![range],
        }
    }
}

impl FromIterator<u64> for Indices {
    fn from_iter<I: IntoIterator<Item = u64>>(indices: I) -> Self {
        let mut ranges = Vec::new();
        let last = indices.into_iter().fold(0..0, |range, index| {
            if index == range.end {
                return range.start..index + 1;
            }
            ranges.push(range);
            index..index + 1
        });
        ranges.push(last);
        ranges.retain(|range| !range.is_empty());
        let len = ranges.iter().map(|range| range.end - range.start);
        let len = len.sum::<u64>() as usize;
        Self { ranges, len }
    }
}

impl Space {
    pub fn batch(&self, indices: impl IntoIterator<Item = u64>) -> Batch {
        self.scaled_batch(&Indices::from_iter(indices), None)
    }

    /// A batch in which one parameter is multiplied by a factor.
    pub fn scaled_batch(&self, indices: &Indices, scaled: Option<(Slot, f64)>) -> Batch {
        let len = indices.len;
        let on_axis = |axis: usize, at: &dyn Fn(u64) -> f64| self.along(axis, indices, at);
        let mut values = self.columns(len, u32::MAX, None, on_axis);
        // The factor changes neither the noise nor which instances are skipped.
        let streams = self.streams(indices, &values);
        let skipped = self.skipped(len, &values);
        if scaled.is_some() {
            values = self.columns(len, u32::MAX, scaled, on_axis);
        }
        self.checked(len, values, streams, skipped)
    }

    /// Makes a batch, and finds the instances with a value out of range.
    pub(super) fn checked(
        &self,
        len: usize,
        values: Vec<Column>,
        streams: Column<Stream>,
        skipped: Vec<usize>,
    ) -> Batch {
        let faults = |slot: &Slot| {
            let is_within = self.values[slot.0].range.test();
            values[slot.0].positions(len, |&value| !is_within(value))
        };
        let mut out_of_range: Vec<usize> = self.order.iter().flat_map(faults).collect();
        out_of_range.sort();
        out_of_range.dedup();
        out_of_range.retain(|position| skipped.binary_search(position).is_err());
        Batch {
            len,
            values,
            streams,
            out_of_range,
            skipped,
            is_inspected: false,
        }
    }

    /// What `at` gives for each instance's position along an `axis`. That counts from the start of
    /// the whole axis, even in a slice.
    pub(super) fn along<T: Clone>(
        &self,
        axis: usize,
        indices: &Indices,
        at: impl Fn(u64) -> T,
    ) -> Column<T> {
        let size = |picked: &Range<u64>| picked.end - picked.start;
        let (first, len) = (self.picked[axis].start, size(&self.picked[axis]));
        // So many consecutive instances lie at one position.
        let stride: u64 = self.picked[axis + 1..].iter().map(size).product();
        let row = indices.ranges.first().map_or(0, |one| one.start / stride);
        let is_in_row =
            |one: &Range<u64>| row * stride <= one.start && one.end <= (row + 1) * stride;
        if len == 1 || indices.ranges.iter().all(is_in_row) {
            return Column::Shared(at(first + row % len));
        }
        let mut values = Vec::with_capacity(indices.len);
        for range in &indices.ranges {
            let (begin, end) = (values.len(), values.len() + size(range) as usize);
            let (mut index, turn) = (range.start, range.end.min(range.start + stride * len));
            while index < turn {
                let position = index / stride % len;
                if stride == 1 {
                    let positions = position..len.min(position + turn - index);
                    values.extend(positions.map(|position| at(first + position)));
                } else {
                    let count = (stride - index % stride).min(turn - index);
                    values.extend(std::iter::repeat_n(at(first + position), count as usize));
                }
                index = range.start + (values.len() - begin) as u64;
            }
            // After one turn along the axis, the values recur.
            while values.len() < end {
                let count = (values.len() - begin).min(end - values.len());
                values.extend_from_within(begin..begin + count);
            }
        }
        Column::Each(values.into())
    }

    /// The column of each slot that changes along no axes but those in the bit mask `axes`. The
    /// others are NaN. `on_axis` makes the column of a parameter that an axis sets.
    pub(super) fn columns(
        &self,
        len: usize,
        axes: u32,
        scaled: Option<(Slot, f64)>,
        on_axis: impl Fn(usize, &dyn Fn(u64) -> f64) -> Column,
    ) -> Vec<Column> {
        let mut columns = vec![Column::Shared(f64::NAN); self.width()];
        let is_wanted = |slot: &&Slot| self.values[slot.0].varies_along & !axes == 0;
        for &slot in self.order.iter().filter(is_wanted) {
            let column = match &self.values[slot.0].rule {
                Rule::Axis(axis, at) => on_axis(*axis, &**at),
                Rule::Formula(formula) => evaluate(formula, &columns, len),
            };
            columns[slot.0] = match scaled {
                Some((changed, factor)) if changed == slot => column.map(|value| value * factor),
                _ => column,
            };
        }
        columns
    }

    /// The positions of the instances that `where` leaves out.
    pub(super) fn skipped(&self, len: usize, values: &[Column]) -> Vec<usize> {
        let failing = |slot: Slot| values[slot.0].positions(len, |&holds| holds == 0.0);
        self.condition.map_or(Vec::new(), failing)
    }

    fn streams(&self, indices: &Indices, values: &[Column]) -> Column<Stream> {
        let repeats: Vec<_> = (self.axes.iter().enumerate())
            .filter(|(_, axis)| matches!(axis.form, AxisForm::Repeats))
            .map(|(number, axis)| (axis, self.along(number, indices, |position| position)))
            .collect();
        let keys: Vec<&Column> = self.keys_of_noise().map(|slot| &values[slot.0]).collect();
        let stream = |instance: usize| {
            let repeat = repeats.iter().fold(0, |repeat, (axis, positions)| {
                repeat * axis.len + positions.get(instance)
            });
            let keys = keys.iter().map(|key| *key.get(instance));
            draws::stream(self.seed(), repeat, keys)
        };
        let is_shared = repeats.iter().all(|(_, positions)| positions.is_shared())
            && keys.iter().all(|key| key.is_shared());
        match is_shared {
            true => Column::Shared(stream(0)),
            false => (0..indices.len).map(stream).collect(),
        }
    }

    /// The parameters that an instance's noise depends on, in an order that no config can change.
    fn keys_of_noise(&self) -> impl Iterator<Item = Slot> {
        let is_independent = self.draws() == NoiseSharing::Independent;
        let mut keys = self.order.clone();
        keys.retain(|slot| is_independent && self.values[slot.0].is_parameter);
        keys.sort_by_key(|slot| &self.values[slot.0].name);
        keys.into_iter()
    }

    /// An instance as its coordinates, such as `ka = 10, cell = on`.
    pub fn describe(&self, index: u64) -> String {
        self.describe_along(index, u32::MAX)
    }

    pub(super) fn describe_along(&self, index: u64, axes: u32) -> String {
        let alone = &Indices::from_iter([index]);
        let entry = |axis| self.along(axis, alone, |position| self.describe_entry(axis, position));
        let chosen = (0..self.axes.len()).filter(|axis| axes >> axis & 1 == 1);
        let words = chosen.map(|axis| entry(axis).get(0).clone());
        words.collect::<Vec<_>>().join(", ")
    }
}

fn evaluate(formula: &Expression<Slot>, columns: &[Column], len: usize) -> Column {
    match formula {
        Expression::Literal(value, _) => Column::Shared(*value),
        Expression::Variable(slot) => columns[slot.0].clone(),
        Expression::Apply(operator, operands) => {
            let operand = |number| match operands.get(number) {
                Some(operand) => evaluate(operand, columns, len),
                None => Column::Shared(0.0),
            };
            let [a, b, c] = [0, 1, 2].map(operand);
            match operator {
                // With the operator known, the loop takes many values at a time.
                Operator::Multiply => a.zip(&b, |a, b| a * b),
                Operator::Add => a.zip(&b, |a, b| a + b),
                _ if c.is_shared() => a.zip(&b, |a, b| operator.apply([a, b, *c.get(0)])),
                _ => (0..len)
                    .map(|at| operator.apply([&a, &b, &c].map(|column| *column.get(at))))
                    .collect(),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use crate::config::Document;
    use crate::experiment::Sweep;
    use crate::simulation::OutputChoice;

    fn sweep() -> Sweep {
        let config = "model = 'kinetic'
            parameters = { kfi = '2 * outer + 1', kfr = '1 + 100 * outer + 10 * middle + inner' }
            [sweep]
            outer = [0, 1, 2]
            middle = [0, 1, 2, 3]
            inner = [0, 1, 2, 3, 4]";
        let document = Document::parse(Path::new(""), config.to_owned(), &[]).unwrap();
        Sweep::configure(document, OutputChoice::Requested).unwrap()
    }

    #[test]
    fn values_follow_from_the_index_in_any_batch() {
        let space = sweep().space;
        let kfr = space.slot("kfr").unwrap();
        let stretches = (0..60).flat_map(|start| (start..=60).map(move |end| start..end));
        let scattered = [vec![59, 0, 20, 20, 21, 19, 5, 40], vec![1, 5, 10, 20, 40]];
        for indices in stretches.map(Vec::from_iter).chain(scattered) {
            let batch = space.batch(indices.iter().copied());
            for (position, index) in indices.into_iter().enumerate() {
                let digits = 100 * (index / 20) + 10 * (index / 5 % 4) + index % 5;
                assert_eq!(batch.instance(position).value(kfr), 1.0 + digits as f64);
            }
        }
    }

    #[test]
    fn what_a_batch_shares_is_computed_once() {
        let space = sweep().space;
        let calls = |name: &str, indices: std::ops::Range<u64>| {
            let (batch, slot, mut calls) = (space.batch(indices), space.slot(name).unwrap(), 0);
            batch.map(0..batch.len(), |instance| {
                calls += 1;
                instance.value(slot)
            });
            calls
        };
        assert_eq!([calls("ka", 0..60), calls("kfi", 20..40)], [1, 1]);
        assert_eq!([calls("kfi", 20..41), calls("kfr", 20..40)], [21, 20]);
    }
}
