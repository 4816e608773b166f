//! The fit of `[targets]`: a sweep's measures against values with known errors.
//!
//! The axes of `[sweep]` are conditions, under all of which each candidate runs. Repeats are averaged.

mod report;

use rayon::prelude::*;

use super::domain::{Domain, FreeParameter, Point};
use super::objective::{Objective, Runner};
use super::problem::{Best, Description, Problem};
use crate::backend::Backend;
use crate::config::{Dimension, Document, InputFiles, Item, TomlValue};
use crate::display::counted;
use crate::error::{Error, Result};
use crate::experiment::Sweep;
use crate::random::Stream;
use crate::run::Workload;
use crate::simulation::{Results, Status};
use crate::store::{ResultDimension, Spacing};

/// The keys that a sweep does not have.
const OWN_KEYS: [&str; 4] = ["fit", "targets", "search", "posterior"];
/// The number of other seeds that measure the model's own noise.
const SEEDS: u64 = 16;
/// The most bytes that the instances of one batch take, unless those of one candidate take more.
const BATCH_BYTES: usize = 256 << 20;

pub struct TargetsFit {
    document: Document,
    sweep: Sweep,
    domain: Domain,
    /// The axes of `[sweep]`, without those of repeats.
    conditions: Vec<ResultDimension>,
    /// The condition of each of a candidate's instances.
    condition_of: Vec<usize>,
    targets: Vec<Target>,
}

struct Target {
    /// Its position among the sweep's outputs.
    output: usize,
    /// By condition, and then along the measure's own dimensions. NaN is no target.
    values: Vec<f64>,
    deviations: Vec<f64>,
}

impl TargetsFit {
    pub fn load(
        document: &Document,
        files: &mut InputFiles,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let root = document.root();
        let mut own = document.without(&[&OWN_KEYS[..], &["output"]].concat());
        let free = FreeParameter::read_all(root, &[])?;
        let item = root.require("targets")?;
        let entries = item.section()?.entries();
        if entries.is_empty() {
            return Err(item.error(
                "is empty",
                "add a line such as gain_ratio = { value = 0.3, sd = 0.02 }",
            ));
        }
        own.put(
            "output",
            item.with(TomlValue::List(entries.iter().map(Item::key).collect()))
                .named("output", "measures"),
        )?;
        let points = FreeParameter::declare(&free, &mut own)?;
        let sweep = Sweep::with_points(own, points)?;
        files.add_hashes(&sweep.input_hashes);
        warnings.extend(sweep.warnings.iter().cloned());

        let axes = sweep.space.dimensions().split_off(free.len());
        let is_repeats = |axis: &ResultDimension| axis.scale.spacing == Spacing::Repeats;
        let extended = |known: Vec<usize>, axis: &ResultDimension| {
            let len = axis.len() as usize;
            let entries = |condition: usize| match is_repeats(axis) {
                true => vec![condition; len],
                false => Vec::from_iter(condition * len..(condition + 1) * len),
            };
            known.into_iter().flat_map(entries).collect()
        };
        let mut fit = Self {
            document: document.clone(),
            domain: Domain::of(&free),
            condition_of: axes.iter().fold(vec![0], extended),
            conditions: axes.into_iter().filter(|axis| !is_repeats(axis)).collect(),
            targets: Vec::new(),
            sweep,
        };
        for unknown in &mut fit.domain.unknowns {
            unknown.read_units(&fit.sweep.space);
        }
        fit.targets = entries
            .iter()
            .map(|item| fit.read(item))
            .collect::<Result<_>>()?;
        Ok(fit)
    }

    /// The dimensions along which an output has a value for each candidate.
    fn dimensions(&self, output: usize) -> Vec<&ResultDimension> {
        let layout = &self.sweep.layout;
        let own = layout.outputs[output].variable.dimensions.iter();
        let own = own.filter_map(|name| layout.dimensions.iter().find(|one| one.name() == name));
        self.conditions.iter().chain(own).collect()
    }

    fn read(&self, item: &Item) -> Result<Target> {
        let advice = "write it as { value = 0.3, sd = 0.02 }";
        let keys = item
            .section()
            .map_err(|_| item.error("needs a value and its error", advice))?
            .allow_only(&["value", "sd"])?;
        let outputs = &self.sweep.layout.outputs;
        let Some(output) = outputs
            .iter()
            .position(|output| output.variable.name == item.name)
        else {
            return Err(item.error("is no measure of this protocol", "see `kinsweep check`"));
        };
        let (dimensions, units) = (self.dimensions(output), &outputs[output].variable.units);
        let values = numbers(keys.require("value")?, &dimensions, units)?;
        let deviations = numbers(keys.require("sd")?, &dimensions, units)?;
        if values.iter().all(|value| !value.is_finite())
            || values.iter().any(|value| value.is_infinite())
        {
            return Err(keys.require("value")?.expected("finite numbers"));
        }
        if values
            .iter()
            .zip(&deviations)
            .any(|(value, sd)| !(value.is_nan() || sd.is_finite() && *sd > 0.0))
        {
            return Err(keys.require("sd")?.expected("finite numbers above 0"));
        }
        Ok(Target {
            output,
            values,
            deviations,
        })
    }

    /// The measures of each point, as one target after another has its values. A `seed` of 0 leaves
    /// the config's own noise.
    fn measures(&self, points: &[Point], seed: u64, runner: Runner) -> Result<Vec<Vec<f64>>> {
        let (sweep, each) = (&self.sweep, self.condition_of.len());
        let cost = sweep.simulation.cost();
        let widths = sweep.layout.outputs.iter().map(|output| output.width);
        let bytes = cost.scratch_bytes + 8 * (sweep.space.width() + widths.sum::<usize>());
        let fitting = (BATCH_BYTES / bytes / each).max(1);
        let (at_once, threads) = match runner.executor.backend() {
            Backend::Gpu => (fitting, 1),
            _ if cost.lanes > 1 => (1, usize::MAX),
            _ => (
                points
                    .len()
                    .div_ceil(rayon::current_num_threads())
                    .next_multiple_of(16usize.div_ceil(each))
                    .min(fitting.div_ceil(8)),
                usize::MAX,
            ),
        };
        let run = |points: &[Point]| {
            let values = Vec::from_iter(points.iter().map(|point| self.domain.values(point)));
            let mut batch = sweep.space.batch_at(&values);
            if seed > 0 {
                // Instances that shared their noise still do.
                let repeat = |at: usize| {
                    let Stream([low, high]) = *batch.streams().get(at);
                    Some(u64::from(high) << 32 | u64::from(low))
                };
                let repeats = Vec::from_iter((0..batch.len()).map(repeat));
                batch = batch.with_repeats(seed, repeats.into_iter());
            }
            let results = sweep.evaluate(runner.executor, &batch, &runner.monitor.watch())?;
            Ok(Vec::from_iter(
                (0..points.len()).map(|at| self.averages(&results, at * each)),
            ))
        };
        let chunks = points
            .par_chunks(at_once)
            .with_min_len(points.len() / threads.min(points.len()));
        Ok(chunks.map(run).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The mean over those repeats in which a measure is defined. It is NaN if any has failed.
    fn averages(&self, results: &Results, first: usize) -> Vec<f64> {
        let of_target = |target: &Target| {
            let mut sums = vec![(0.0, 0.0); target.values.len()];
            for (position, &condition) in (first..).zip(&self.condition_of) {
                let row = results.row(target.output, position);
                for ((sum, count), value) in sums[condition * row.len()..].iter_mut().zip(row) {
                    if !value.is_nan() || results.status[position] != Status::Good {
                        (*sum, *count) = (*sum + value, *count + 1.0);
                    }
                }
            }
            sums.into_iter().map(|(sum, count)| sum / count)
        };
        self.targets.iter().flat_map(of_target).collect()
    }

    /// The value and the SD of each target, also where there is none.
    fn wanted(&self) -> impl Iterator<Item = (&f64, &f64)> {
        self.targets
            .iter()
            .flat_map(|target| target.values.iter().zip(&target.deviations))
    }

    fn residuals_of(&self, measures: &[f64]) -> Option<Vec<f64>> {
        let pairs = measures
            .iter()
            .zip(self.wanted())
            .filter(|(_, (value, _))| !value.is_nan());
        pairs
            .map(|(measure, (value, sd))| {
                Some((measure - value) / sd).filter(|one| one.is_finite())
            })
            .collect()
    }
}

impl Objective for TargetsFit {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn costs(&self, points: &[Point], runner: Runner) -> Result<Vec<f64>> {
        let cost = |residuals: Option<Vec<f64>>| {
            residuals.map_or(f64::INFINITY, |all| all.iter().map(|one| one * one).sum())
        };
        Ok(self
            .residuals(points, runner)?
            .into_iter()
            .map(cost)
            .collect())
    }

    fn residuals(&self, points: &[Point], runner: Runner) -> Result<Vec<Option<Vec<f64>>>> {
        Ok(self
            .measures(points, 0, runner)?
            .iter()
            .map(|measures| self.residuals_of(measures))
            .collect())
    }

    fn size(&self) -> usize {
        self.wanted().filter(|(value, _)| !value.is_nan()).count()
    }

    fn workload(&self) -> Workload {
        let (cost, each) = (self.sweep.simulation.cost(), self.condition_of.len());
        Workload {
            core_seconds: cost.cpu_seconds * each as f64,
            lanes: Some((cost.lanes * each) as u64),
        }
    }

    fn under_other_seeds(&self, point: &Point, runner: Runner) -> Result<Vec<Vec<f64>>> {
        let under = |seed| {
            Ok(self.residuals_of(&self.measures(std::slice::from_ref(point), seed, runner)?[0]))
        };
        if under(0)? == under(1)? {
            return Ok(Vec::new());
        }
        (1..=SEEDS)
            .into_par_iter()
            .map(under)
            .filter_map(Result::transpose)
            .collect()
    }
}

impl Problem for TargetsFit {
    fn objectives(&self) -> Vec<&dyn Objective> {
        vec![self]
    }

    fn nothing_fits(&self) -> Error {
        Error::failed("no model within the bounds has a value for every target")
            .with_hint("A measure may be undefined, or the model may fail. A sweep over the bounds shows which.")
    }

    fn describe(&self, best: &Best, runner: Runner) -> Result<Description> {
        report::describe(self, best, runner)
    }
}

/// One number for all entries of `dimensions`, or lists within lists along them.
fn numbers(item: &Item, dimensions: &[&ResultDimension], units: &str) -> Result<Vec<f64>> {
    let count = dimensions.iter().map(|one| one.len() as usize).product();
    match (&item.value, dimensions) {
        (TomlValue::Number(number), _) if number.is_nan() => Ok(vec![f64::NAN; count]),
        (TomlValue::List(_), []) => Err(item.error(
            "is a list, but there is nothing left to list it along",
            "expected one number, or an axis in [sweep]",
        )),
        (TomlValue::List(items), [first, ..]) if items.len() as u64 != first.len() => {
            let problem = format!("has {}", counted(items.len() as u64, "value"));
            Err(item.error(
                problem,
                format!("expected {}, along `{}`", first.len(), first.name()),
            ))
        }
        (TomlValue::List(items), [_, rest @ ..]) => Ok(items
            .iter()
            .map(|item| numbers(item, rest, units))
            .collect::<Result<Vec<_>>>()?
            .concat()),
        _ => match (item.constant()?, Dimension::of_symbol(units)) {
            ((_, Some(found)), Some(own)) if found != own => Err(item.error(
                "has the wrong unit",
                format!("expected {own}, found {found}"),
            )),
            ((value, _), _) => Ok(vec![value; count]),
        },
    }
}
