//! Measures how far a backend's results are from the reference's.

use serde::Serialize;

use crate::format;
use crate::models::core::{Experiment, Layout, Results, Status, Tolerance};
use crate::sweep::Batch;

/// Values below this count as zero: f32 cannot hold their products.
const NEGLIGIBLE: f64 = 1e-18;
/// A few roundings in f32, as a share of the value.
const ROUNDING: f64 = 1e-6;
const LEAST_STANDARD_ERROR: f64 = 1e-4;
const LARGEST_Z: f64 = 5.0;
const LARGEST_RMS_Z: f64 = 2.0;

/// One instance of a batch's results.
type Row<'a> = (&'a Results, usize);

/// The worst error of one measure.
#[derive(Debug, Clone, Serialize)]
pub struct Finding {
    pub name: String,
    /// Infinite, and so `null` in JSON, if only one side is NaN.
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
            format::number(self.tolerance),
            self.metric.to_owned(),
            verdict.to_owned(),
            self.instance.clone(),
        ]
    }
}

/// Keeps the worst error so far of each measure under each metric.
pub struct Worst<'a> {
    layout: &'a Layout,
    findings: Vec<Finding>,
}

impl<'a> Worst<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            findings: Vec::new(),
        }
    }

    pub fn compare_instance(
        &mut self,
        experiment: &dyn Experiment,
        index: u64,
        alone: &Batch,
        tested: Row,
        exact: Row,
    ) {
        let is_chaotic = experiment.is_chaotic(alone.instance(0));
        for (number, output) in self.layout.outputs.iter().enumerate() {
            let Some(tolerance) = output
                .check
                .always
                .or(output.check.unless_chaotic.filter(|_| !is_chaotic))
            else {
                continue;
            };
            let (name, found) = (&output.variable.name, tested.0.row(number, tested.1));
            let floor = exact
                .0
                .row_of(output.check.resolution, exact.1)
                .iter()
                .fold(0.0, |floor, value| (ROUNDING * value.abs()).max(floor));
            let (mut error, limit, metric) =
                error(tolerance, found, exact.0.row(number, exact.1), floor);
            if error > limit && experiment.is_tie(name, alone, found[0]) {
                error = 0.0;
            }
            self.note(name, metric, error, limit, index);
        }
        let [found, expected] = [tested, exact].map(|(results, position)| results.status[position]);
        self.note(
            Status::NAME,
            "mismatch",
            f64::from(u8::from(found != expected)),
            0.0,
            index,
        );
    }

    /// Welch's test of each mean over seeds. `by_seed` has the backend's and the reference's
    /// [`seeded_values`] for each seed.
    pub fn compare_seeds(&mut self, index: u64, by_seed: &[[Vec<f64>; 2]]) {
        let mut all = Vec::new();
        for output in self
            .layout
            .outputs
            .iter()
            .filter(|output| output.check.over_seeds)
        {
            for _ in 0..output.width {
                let [found, expected] = [0, 1].map(|side| {
                    mean_and_its_variance(by_seed.iter().map(|pair| pair[side][all.len()]))
                });
                let z = difference(found.0, expected.0)
                    / (found.1 + expected.1).sqrt().max(LEAST_STANDARD_ERROR);
                self.note(&output.variable.name, "Welch z", z, LARGEST_Z, index);
                all.push(z);
            }
        }
        if !all.is_empty() {
            self.note(
                "all means",
                "RMS z",
                root_mean_square(&all),
                LARGEST_RMS_Z,
                index,
            );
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
pub fn seeded_values(layout: &Layout, (results, position): Row) -> Vec<f64> {
    let compared = layout
        .outputs
        .iter()
        .enumerate()
        .filter(|(_, output)| output.check.over_seeds);
    compared
        .flat_map(|(number, _)| results.row(number, position))
        .copied()
        .collect()
}

/// The error, its limit, and the name of the metric. Differences up to `floor` do not count.
fn error(
    tolerance: Tolerance,
    found: &[f64],
    expected: &[f64],
    floor: f64,
) -> (f64, f64, &'static str) {
    let differences: Vec<f64> = found
        .iter()
        .zip(expected)
        .map(|(&found, &expected)| difference(found, expected))
        .map(|gap| if gap > floor { gap } else { 0.0 })
        .collect();
    let largest = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::max);
    let scale = largest(&mut expected.iter().map(|value| value.abs())).max(NEGLIGIBLE);
    match tolerance {
        Tolerance::Absolute(limit) => (largest(&mut differences.into_iter()), limit, "absolute"),
        Tolerance::Relative(limit) => {
            let mut shares = differences
                .iter()
                .zip(expected)
                .map(|(difference, value)| difference / value.abs().max(NEGLIGIBLE));
            (largest(&mut shares), limit, "relative")
        }
        Tolerance::OfLargest(limit) => (
            largest(&mut differences.into_iter()) / scale,
            limit,
            "share of largest",
        ),
        Tolerance::RmsOfLargest(limit) => (
            root_mean_square(&differences) / scale,
            limit,
            "RMS share of largest",
        ),
    }
}

/// NaN equals NaN, and is infinitely far from any number.
fn difference(found: f64, expected: f64) -> f64 {
    match (found.is_nan(), expected.is_nan()) {
        (true, true) => 0.0,
        (false, false) => (found - expected).abs(),
        _ => f64::INFINITY,
    }
}

fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

fn mean_and_its_variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (
        mean,
        values.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0) / count,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_nan_fails_every_metric_and_a_shared_one_none() {
        for tolerance in [
            Tolerance::Absolute(1.0),
            Tolerance::Relative(1.0),
            Tolerance::OfLargest(1.0),
            Tolerance::RmsOfLargest(1.0),
        ] {
            assert_eq!(
                error(tolerance, &[f64::NAN, 2.0], &[f64::NAN, 2.0], 0.0).0,
                0.0
            );
            assert_eq!(
                error(tolerance, &[f64::NAN, 2.0], &[1.0, 2.0], 0.0).0,
                f64::INFINITY
            );
            assert_eq!(
                error(tolerance, &[1.0, 2.0], &[f64::NAN, 2.0], 0.0).0,
                f64::INFINITY
            );
        }
    }
}
