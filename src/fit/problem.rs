//! What a search minimises, and the points that it moves through.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::filter::Filter;
use super::model::Model;
use super::table::{self, Table, column};
use super::{device, host};
use crate::analysis::data::Data;
use crate::backend::{Engine, Host};
use crate::config::Section;
use crate::error::Result;
use crate::models::flicker::{Cell, Nonlinearity};
use crate::models::lnk::{Lnk, Prepared};
use crate::models::scheme::Method;
use crate::random::Stream;
use crate::sweep::{Batch, Instance};

/// The base-2 logarithm of the least drive. Smaller ones make denormals, which are slow.
pub const LEAST_EXPONENT: f64 = -45.0;
/// An output with a smaller variance counts as constant.
const LEAST_VARIANCE: f64 = 1e-14;
/// Or one whose variance is a smaller share of its mean square, which f32 cannot resolve.
const LEAST_RESOLVED: f64 = 1e-4;
/// The random instances whose two-lobed filters the functions must span.
const EXAMPLES: u64 = 256;

/// For each free parameter its share of the way along its interval, and then the weights of each
/// smooth filter.
pub type Point = DVector<f64>;

pub struct Pathway {
    /// Columns of taps.
    pub functions: DMatrix<f64>,
    /// Where the table has the stimulus through them.
    pub columns: Range<usize>,
    /// Where a point has their weights. Empty for two lobes.
    pub coordinates: Range<usize>,
}

pub struct Problem {
    pub model: Model,
    pub pathways: Vec<Pathway>,
    pub table: Table,
}

/// A point, ready for a kernel.
pub struct Candidate<'a> {
    /// Among the points that were given.
    pub position: usize,
    pub cell: Prepared<'a>,
    pub method: Method,
    /// By pathway.
    pub nonlinearities: Vec<Nonlinearity>,
    /// By column of the table.
    pub weights: Vec<f64>,
    /// The output before the first step. Kernels subtract it, which keeps their sums precise.
    pub rest: f64,
}

/// Weighted sums of the output x, of its square, and of its product with the target.
#[derive(Clone, Copy, Default)]
pub struct Sums(pub [f64; 3]);

impl Sums {
    pub fn of(output: &[f64], samples: &[(f64, f64)]) -> Self {
        let mut sums = Self::default();
        for (x, (weight, target)) in output.iter().zip(samples) {
            sums.add([1.0, *x, *target].map(|factor| weight * x * factor));
        }
        sums
    }

    pub fn add(&mut self, terms: [f64; 3]) {
        for (sum, term) in self.0.iter_mut().zip(terms) {
            *sum += term;
        }
    }

    /// The slope and the intercept of the line that takes the output closest to the target.
    pub fn line(self) -> (f64, f64) {
        let [mean, square, product] = self.0;
        let variance = square - mean * mean;
        if variance > LEAST_VARIANCE.max(LEAST_RESOLVED * square) {
            (product / variance, -mean * product / variance)
        } else {
            (0.0, 0.0)
        }
    }

    /// The share of the target's variance that this line leaves.
    pub fn cost(self) -> f64 {
        let [.., product] = self.0;
        let cost = 1.0 - self.line().0 * product;
        if cost.is_finite() {
            cost
        } else {
            f64::INFINITY
        }
    }
}

impl Problem {
    /// `fit` is blamed if the filters make nothing of the stimulus.
    pub fn new(model: Model, data: &Data, fit: Section) -> Result<Self> {
        let example = |index| {
            let stream = Stream::new(0, index);
            // A third of the shares lie on an end.
            let share = |at: usize| 1.5 * stream.uniform(at as u32) - 0.25;
            model.at(&(0..model.free.len()).map(share).collect::<Vec<_>>())
        };
        let examples = (0..EXAMPLES).map(example).chain([model.space.batch([0])]);
        let examples: Vec<Batch> = examples.filter(|one| one.out_of_range.is_empty()).collect();

        let (mut pathways, mut signals) = (Vec::new(), Vec::new());
        let (mut columns, mut coordinates) = (0..column::FILTERED, 0..model.free.len());
        for filter in &model.filters {
            let mut functions = filter.functions(&examples);
            let mut filtered = table::filtered(data, &functions);
            coordinates.start = coordinates.end;
            if let Filter::Smooth { .. } = filter {
                let Some(sums) = table::whitening(data, &filtered) else {
                    let problem = "frees a filter whose output never varies";
                    return Err(fit.error(problem, "train on more samples"));
                };
                (functions, filtered) = (functions * &sums, filtered * &sums);
                coordinates.end += functions.ncols();
            }
            columns = columns.end..columns.end + functions.ncols();
            pathways.push(Pathway {
                functions,
                columns: columns.clone(),
                coordinates: coordinates.clone(),
            });
            signals.push(filtered);
        }
        Ok(Self {
            model,
            pathways,
            table: Table::new(data, &signals),
        })
    }

    /// So many of a point's first coordinates lie from 0 to 1.
    pub fn bounded(&self) -> usize {
        self.model.free.len()
    }

    /// The pathways whose filters are free.
    pub fn smooth(&self) -> impl Iterator<Item = &Pathway> {
        self.pathways
            .iter()
            .filter(|pathway| !pathway.coordinates.is_empty())
    }

    /// The nearest point that is within bounds and has weights of unit norm.
    pub fn confine(&self, mut point: Point) -> Point {
        let mut shares = point.rows_mut(0, self.bounded());
        shares.apply(|share| *share = share.clamp(0.0, 1.0));
        for pathway in self.smooth() {
            let mut weights = point.rows_range_mut(pathway.coordinates.clone());
            weights.try_normalize_mut(0.0);
        }
        point
    }

    /// The weights, at unit norm, of the filter that predicts the response best on its own.
    pub fn linear_filter(&self, pathway: &Pathway) -> DVector<f64> {
        let mut weights = DVector::zeros(pathway.columns.len());
        for row in self.table.values.chunks_exact(self.table.width) {
            let target = f64::from(row[column::WEIGHT] * row[column::TARGET]);
            for (weight, &value) in weights.iter_mut().zip(&row[pathway.columns.clone()]) {
                *weight += target * f64::from(value);
            }
        }
        weights.try_normalize_mut(0.0);
        weights
    }

    /// The weights of the functions of one pathway.
    pub fn weights(&self, number: usize, point: &Point, instance: Instance) -> DVector<f64> {
        let Pathway {
            functions,
            coordinates,
            ..
        } = &self.pathways[number];
        match &self.model.filters[number] {
            Filter::Smooth { .. } => point.rows_range(coordinates.clone()).normalize(),
            Filter::Lobes(lobes) => functions.tr_mul(&lobes.taps(instance, functions.nrows())),
        }
    }

    /// The cost of each point. It is infinite for one that makes no valid cell.
    pub fn costs(&self, engine: &Engine, points: &[Point]) -> Result<Vec<f64>> {
        match engine {
            Engine::Host(host) => Ok(self.costs_on(*host, points)),
            Engine::Gpu(gpu) => {
                let batches = self.instances(points);
                let candidates = self.candidates(points, &batches, false);
                let sums = device::sums(gpu, self, &candidates)?;
                Ok(by_position(points.len(), &candidates, &sums))
            }
        }
    }

    pub fn costs_on(&self, host: Host, points: &[Point]) -> Vec<f64> {
        let batches = self.instances(points);
        let candidates = self.candidates(points, &batches, matches!(host, Host::Reference));
        let sums = host::sums(host, self, &candidates);
        by_position(points.len(), &candidates, &sums)
    }

    pub fn instances(&self, points: &[Point]) -> Vec<Batch> {
        points
            .iter()
            .map(|point| self.model.at(point.as_slice()))
            .collect()
    }

    /// The points that make a valid cell, those with the cheapest method first.
    pub fn candidates<'a>(
        &'a self,
        points: &[Point],
        batches: &'a [Batch],
        exact: bool,
    ) -> Vec<Candidate<'a>> {
        let cell = &self.model.cell;
        let prepare = |(position, batch): (usize, &'a Batch)| {
            let instance = batch.out_of_range.is_empty().then(|| batch.instance(0))?;
            let prepared = cell.prepare(instance, exact).ok()?;
            let mut weights = vec![0.0; column::FILTERED];
            for number in 0..self.pathways.len() {
                weights.extend(&self.weights(number, &points[position], instance));
            }
            let topology = cell.scheme.topology();
            let starts = prepared.starts.iter().zip(prepared.weights);
            let rests = starts.map(|(start, weight)| weight * topology.output(&start.occupancy));
            let pathways = cell.pathways.iter();
            let nonlinearities = pathways.map(|pathway| instance.group(&pathway.nonlinearity));
            Some(Candidate {
                position,
                method: Lnk::variant(&prepared),
                nonlinearities: nonlinearities.collect(),
                weights,
                rest: rests.sum(),
                cell: prepared,
            })
        };
        let mut candidates: Vec<_> = batches.par_iter().enumerate().filter_map(prepare).collect();
        candidates.sort_by_key(|candidate| candidate.method);
        candidates
    }
}

fn by_position(len: usize, candidates: &[Candidate], sums: &[Sums]) -> Vec<f64> {
    let mut costs = vec![f64::INFINITY; len];
    for (candidate, sums) in candidates.iter().zip(sums) {
        costs[candidate.position] = sums.cost();
    }
    costs
}
