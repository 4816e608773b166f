//! Measures how far a backend's results are from the reference's.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::trial::Row;
use crate::display;
use crate::simulation::{Check, Layout, Simulation, Status, Tolerance};
use crate::sweep::Batch;

/// Values below this count as zero: f32 cannot hold their products.
const NEGLIGIBLE: f64 = 1e-18;
const LEAST_STANDARD_ERROR: f64 = 1e-4;
pub const LARGEST_Z: f64 = 5.0;
const LARGEST_RMS_Z: f64 = 2.0;
/// The limit of the sign test. Exceeding it takes at least 17 seeds that all err on one side, which
/// chance gives once in 65,000.
const LARGEST_SIGN_Z: f64 = 4.0;

/// The worst error of one measure.
#[derive(Debug, Clone, Serialize)]
pub struct Finding {
    pub name: String,
    /// Infinite, and so `null` in JSON, if only one side is NaN or infinite.
    error: f64,
    tolerance: f64,
    metric: &'static str,
    pub passed: bool,
    instance: String,
    index: u64,
}

impl Finding {
    pub fn cells(&self) -> Vec<String> {
        let verdict = if self.passed { "ok" } else { "FAILS" };
        let error = format!("{:.1e}", self.error);
        vec![
            self.name.clone(),
            error,
            display::number(self.tolerance),
            self.metric.to_owned(),
            verdict.to_owned(),
            self.instance.clone(),
        ]
    }
}

/// Keeps the worst error so far of each measure under each metric.
pub struct WorstErrors<'a> {
    layout: &'a Layout,
    findings: Vec<Finding>,
    /// For each output and element, how many seeds of the present instance err below and above.
    signs: BTreeMap<(usize, usize), [u32; 2]>,
    /// For each output, whether the reference has given it a value in any instance.
    is_defined: Vec<bool>,
    /// The outputs that were [incomparable](Check::INCOMPARABLE) in any instance.
    pub skipped: BTreeSet<String>,
}

impl<'a> WorstErrors<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            findings: Vec::new(),
            signs: BTreeMap::new(),
            is_defined: vec![false; layout.outputs.len()],
            skipped: BTreeSet::new(),
        }
    }

    pub fn compare_instance(
        &mut self,
        simulation: &dyn Simulation,
        index: u64,
        alone: &Batch,
        [tested, exact]: [Row; 2],
    ) {
        let is_chaotic = simulation.is_chaotic(alone.instance(0));
        for (number, output) in self.layout.outputs.iter().enumerate() {
            let (name, check) = (&output.variable.name, output.check);
            let (found, expected) = (tested.values(number), exact.values(number));
            self.is_defined[number] |= expected.iter().any(|value| !value.is_nan());
            let if_orderly = check.unless_chaotic.filter(|_| !is_chaotic);
            let Some(tolerance) = check.always.or(if_orderly) else {
                continue;
            };
            // One step or one count is chance in one seed, but not in most of them.
            let grain = if check.by_signs { 0.0 } else { check.grain };
            let floor = exact.floor(Check { grain, ..check });
            if floor.is_infinite() {
                self.skipped.insert(name.clone());
                continue;
            }
            let range = exact.range(check, expected);
            let (mut error, limit, metric) = error(tolerance, found, expected, floor, range);
            if error > limit && simulation.is_tie(name, alone, found[0]) {
                error = 0.0;
            }
            if !check.by_signs {
                self.note(name, metric, error, limit, index);
                continue;
            }
            for (element, (&found, &expected)) in found.iter().zip(expected).enumerate() {
                let errs = error > limit && check.gap(found, expected) > floor;
                let sides = self.signs.entry((number, element)).or_default();
                sides[usize::from(check.is_above(found, expected))] += u32::from(errs);
            }
        }
        let differs = tested.status() != exact.status();
        self.note(Status::NAME, "mismatch", differs.into(), 0.0, index);
    }

    /// The sign test, or Welch's test of each mean over seeds. `by_seed` has the backend's and the
    /// reference's [`seeded_values`] for each seed.
    pub fn compare_seeds(&mut self, index: u64, by_seed: &[[Vec<f64>; 2]]) {
        for ((number, _), [below, above]) in std::mem::take(&mut self.signs) {
            let z = f64::from(below.abs_diff(above)) / f64::from(below + above).max(1.0).sqrt();
            let name = &self.layout.outputs[number].variable.name;
            self.note(name, "sign z", z, LARGEST_SIGN_Z, index);
        }
        let mut all = Vec::new();
        let outputs = self.layout.outputs.iter();
        for output in outputs.filter(|output| output.check.over_seeds) {
            for _ in 0..output.width {
                let column = all.len();
                let side = |side: usize| by_seed.iter().map(move |pair| pair[side][column]);
                let (found, found_variance) = mean_and_its_variance(side(0));
                let (expected, expected_variance) = mean_and_its_variance(side(1));
                let standard_error = (found_variance + expected_variance).sqrt();
                let z = Check::default().gap(found, expected)
                    / standard_error.max(LEAST_STANDARD_ERROR);
                self.note(&output.variable.name, "Welch z", z, LARGEST_Z, index);
                all.push(z);
            }
        }
        if !all.is_empty() {
            let rms = root_mean_square(&all);
            self.note("all means", "RMS z", rms, LARGEST_RMS_Z, index);
        }
    }

    fn note(&mut self, name: &str, metric: &'static str, error: f64, tolerance: f64, index: u64) {
        let passed = error <= tolerance;
        let finding = Finding {
            name: name.to_owned(),
            error,
            tolerance,
            metric,
            passed,
            instance: String::new(),
            index,
        };
        match self
            .findings
            .iter_mut()
            .find(|known| known.name == name && known.metric == metric)
        {
            Some(known) if known.error >= error => {}
            Some(known) => *known = finding,
            None => self.findings.push(finding),
        }
    }

    /// The compared outputs that were NaN in every instance of the reference.
    pub fn undefined(&self) -> Vec<String> {
        let is_compared = |name: &&String| self.findings.iter().any(|one| one.name == **name);
        let outputs = self.layout.outputs.iter().zip(&self.is_defined);
        let undefined = outputs.filter(|&(_, is_defined)| !is_defined);
        let names = undefined.map(|(output, _)| &output.variable.name);
        names.filter(is_compared).cloned().collect()
    }

    pub fn findings(self, describe: impl Fn(u64) -> String) -> Vec<Finding> {
        self.findings
            .into_iter()
            .map(|finding| Finding {
                instance: describe(finding.index),
                ..finding
            })
            .collect()
    }
}

/// The values of one instance that are compared over seeds.
pub fn seeded_values(layout: &Layout, row: Row) -> Vec<f64> {
    let compared = layout
        .outputs
        .iter()
        .enumerate()
        .filter(|(_, output)| output.check.over_seeds);
    compared
        .flat_map(|(number, _)| row.values(number))
        .copied()
        .collect()
}

/// The error, its limit, and the name of the metric. Differences up to `floor` do not count, and
/// `range` is that of [`Check::range`].
fn error(
    tolerance: Tolerance,
    found: &[f64],
    expected: &[f64],
    floor: f64,
    range: f64,
) -> (f64, f64, &'static str) {
    let differences: Vec<f64> = found
        .iter()
        .zip(expected)
        .map(|(&found, &expected)| Check::from(tolerance).gap(found, expected))
        .map(|gap| if gap > floor { gap } else { 0.0 })
        .collect();
    // An infinite scale would turn an infinite difference into NaN, which no comparison fails.
    let scale = |values: &[f64]| largest(values).clamp(NEGLIGIBLE, f64::MAX);
    let peak = Check::size(range, scale(expected));
    match tolerance {
        Tolerance::Absolute(limit) => (largest(&differences), limit, "absolute"),
        Tolerance::Angle(limit) => (largest(&differences), limit, "degrees"),
        Tolerance::Relative(limit) => {
            let share = |(gap, value): (&f64, &f64)| gap / scale(&[*value]);
            let shares: Vec<f64> = differences.iter().zip(expected).map(share).collect();
            (largest(&shares), limit, "relative")
        }
        Tolerance::OfLargest(limit) => (largest(&differences) / peak, limit, "share of largest"),
        Tolerance::RmsOfLargest(limit) => {
            let share = root_mean_square(&differences) / peak;
            (share, limit, "RMS share of largest")
        }
    }
}

/// The largest magnitude, where NaN counts as 0.
fn largest(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).fold(0.0, f64::max)
}

fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

pub fn mean_and_its_variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    let squares: f64 = values.map(|value| (value - mean).powi(2)).sum();
    (mean, squares / (count - 1.0) / count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_nan_or_infinity_fails_every_metric_and_a_shared_one_none() {
        for tolerance in [
            Tolerance::Absolute(1.0),
            Tolerance::Relative(1.0),
            Tolerance::OfLargest(1.0),
            Tolerance::RmsOfLargest(1.0),
        ] {
            let error =
                |found, expected| error(tolerance, &[found, 2.0], &[expected, 2.0], 0.0, 0.0).0;
            for odd in [f64::NAN, f64::INFINITY] {
                assert_eq!(error(odd, odd), 0.0);
                assert_eq!(error(odd, 1.0), f64::INFINITY);
                assert_eq!(error(1.0, odd), f64::INFINITY);
            }
        }
    }
}
