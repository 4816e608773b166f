//! How much each measure differs between two runs, in one run or on average over seeds.

use super::errors::{LARGEST_Z, mean_and_its_variance};
use super::trial::Row;
use crate::simulation::{Check, Declared, Layout, Status};
use crate::store::Role;

/// A value that differs between two runs.
pub struct Change {
    pub name: String,
    /// That of the instance in its batch.
    pub position: usize,
    pub values: [f64; 2],
    pub size: f64,
    /// How far the measure's quantity moves, or 0 if that is unknown.
    pub range: f64,
    /// The change as a share of the measure's largest value. It is infinite if only one of the two
    /// values is defined.
    pub share: f64,
    /// The largest share that the scatter among seeds could explain.
    pub noise: f64,
}

/// The measures that differ within `pairs`, where the second run did not fail. Each instance has one
/// pair for each of its `seeds`.
pub fn changes(layout: &Layout, pairs: &[[Row; 2]], seeds: usize) -> Vec<Change> {
    let mut changes = Vec::new();
    for (number, output) in measures(layout) {
        let check = output.check;
        let all = pairs.iter().flatten().flat_map(|row| row.values(number));
        let scale = check.scale(
            all.map(|value| value.abs())
                .fold(f64::MIN_POSITIVE, f64::max),
        );
        for (position, pairs) in pairs.chunks(seeds).enumerate() {
            let floor = pairs
                .iter()
                .map(|[_, after]| after.floor(check))
                .fold(0.0, f64::max);
            let good = Vec::from_iter(
                pairs
                    .iter()
                    .filter(|[_, after]| after.status().has_results()),
            );
            let blown_up = good
                .iter()
                .position(|[before, _]| before.status() == Status::NotFinite);
            for element in 0..output.width {
                let values = Vec::from_iter(
                    good.iter()
                        .map(|pair| pair.map(|row| row.values(number)[element])),
                );
                let shift = match blown_up {
                    Some(seed) => Shift::undefined(check, values[seed]),
                    None => Shift::of(check, &values, seeds),
                };
                let change = |shift: Shift| Change {
                    name: output.variable.name.clone(),
                    position,
                    values: shift.values,
                    size: shift.size,
                    range: pairs[0][1].range(check, &[]),
                    share: shift.size / scale,
                    noise: shift.noise / scale,
                };
                changes.extend(shift.filter(|shift| shift.size > floor).map(change));
            }
        }
    }
    changes
}

/// Whether any measure is a number in any of these runs.
pub fn has_values(layout: &Layout, pairs: &[[Row; 2]]) -> bool {
    let of_one = |(number, _)| {
        pairs
            .iter()
            .flatten()
            .flat_map(move |row| row.values(number))
    };
    measures(layout)
        .flat_map(of_one)
        .any(|value| !value.is_nan())
}

/// The outputs that are compared, with their numbers.
fn measures(layout: &Layout) -> impl Iterator<Item = (usize, &Declared)> {
    let is_measure = |output: &Declared| output.is_written && output.variable.role == Role::Measure;
    let outputs = layout.outputs.iter().enumerate();
    outputs.filter(move |(_, output)| is_measure(output))
}

/// The mean difference within pairs of values, of which each seed gives one.
#[derive(Debug, PartialEq)]
struct Shift {
    values: [f64; 2],
    size: f64,
    /// The largest size that chance could give.
    noise: f64,
}

impl Shift {
    /// The shift between a number and an undefined value, or `None` if the two are alike.
    fn undefined(check: Check, values: [f64; 2]) -> Option<Self> {
        let size = check.gap(values[0], values[1]);
        size.is_infinite().then_some(Self {
            values,
            size,
            noise: 0.0,
        })
    }

    /// `None` if no pair has a number. If fewer than half of the `seeds` have two, chance could
    /// give any shift.
    fn of(check: Check, pairs: &[[f64; 2]], seeds: usize) -> Option<Self> {
        if pairs.iter().flatten().all(|value| value.is_nan()) {
            return None;
        }
        let difference = |&[a, b]: &[f64; 2]| match check.is_above(a, b) {
            true => check.gap(a, b),
            false => -check.gap(a, b),
        };
        let is_enough = |pairs: &[[f64; 2]]| 2 * pairs.len() >= seeds;
        // By chance a value may be undefined at either step, but not mostly at the same one.
        if let Some(&values) = pairs.iter().find(|pair| difference(pair).is_infinite())
            && is_enough(pairs)
        {
            let side = |pair| match difference(pair) {
                difference if difference.is_infinite() => difference.signum(),
                _ => 0.0,
            };
            let (bias, noise) = mean_and_noise(pairs.iter().map(side));
            if bias.abs() > noise {
                return Self::undefined(check, values);
            }
        }
        let is_defined = |pair: &[f64; 2]| !pair[0].is_nan() && difference(pair).is_finite();
        let defined: Vec<[f64; 2]> = pairs.iter().copied().filter(is_defined).collect();
        let mean = |side: usize| mean_and_noise(defined.iter().map(|pair| pair[side])).0;
        let (shift, noise) = match is_enough(&defined) {
            true => mean_and_noise(defined.iter().map(difference)),
            false => (f64::INFINITY, f64::INFINITY),
        };
        Some(Self {
            values: [mean(0), mean(1)],
            size: shift.abs(),
            noise,
        })
    }
}

/// The mean, and how far chance could have moved it. A single value is taken as it is.
fn mean_and_noise(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let is_single = values.len() == 1;
    let (mean, variance) = mean_and_its_variance(values);
    match is_single {
        true => (mean, 0.0),
        false => (mean, LARGEST_Z * variance.sqrt()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::Tolerance;

    const NAN: f64 = f64::NAN;

    fn shift(pairs: &[[f64; 2]]) -> Option<Shift> {
        Shift::of(Check::default(), pairs, pairs.len())
    }

    #[test]
    fn noise_is_five_standard_errors_of_the_differences() {
        // The differences are 1, 1, 1 and 5: their mean is 2, and its standard error 1.
        let found = shift(&[[11.0, 10.0], [21.0, 20.0], [31.0, 30.0], [45.0, 40.0]]);
        let expected = Shift {
            values: [27.0, 25.0],
            size: 2.0,
            noise: 5.0,
        };
        assert_eq!(found, Some(expected));
    }

    #[test]
    fn angles_differ_by_the_shorter_way() {
        let pairs = [[179.0, -179.0], [-1.0, 1.0]];
        let found = Shift::of(Tolerance::Angle(1.0).into(), &pairs, 2).unwrap();
        assert_eq!([found.size, found.noise], [2.0, 0.0]);
    }

    #[test]
    fn an_undefined_value_counts_only_if_chance_cannot_explain_it() {
        const ANY: f64 = f64::INFINITY;

        let size = |pairs: &[[f64; 2]]| shift(pairs).map(|shift| [shift.size, shift.noise]);
        assert_eq!(size(&[[NAN, 1.0]]), Some([ANY, 0.0]));
        assert_eq!(size(&[[NAN, NAN]]), None);
        let with_losses = |losses: usize| {
            let mut pairs = [[3.0, 1.0]; 10];
            pairs[..losses].fill([NAN, 1.0]);
            size(&pairs)
        };
        assert_eq!(with_losses(2), Some([2.0, 0.0]));
        assert_eq!(with_losses(6), Some([ANY, ANY]));
        assert_eq!(with_losses(9), Some([ANY, 0.0]));
    }
}
