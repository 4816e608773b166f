//! The local search: Levenberg-Marquardt within bounds, whose differences and trial steps each
//! fill the lanes of one batch. Its curvature also tells how well the data determine a parameter.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::evolution::{Member, best_first};
use super::problem::{Point, Problem};
use super::sums::{FitSums, subtract_first};
use crate::analysis::data::samples;
use crate::backend::Host;

/// The step of a finite difference: far above the rounding of f32.
const PROBE: f64 = 3e-4;
/// The dampings tried at once fall from the mean curvature by a factor of 4 each.
const DAMPINGS: i32 = 16;
/// A step must lower the cost by this share.
const LEAST_PROGRESS: f64 = 1e-6;
/// The number of samples whose products one parallel task adds up.
const TILE: usize = 512;
/// Residuals count as independent only this many seconds apart.
const CORRELATION_TIME: f64 = 0.25;
/// The noise counts as at least this share of the variance. Rounding would otherwise seem to
/// determine every parameter of a noise-free recording.
const LEAST_NOISE: f64 = 1e-3;

pub struct Refinement<'a> {
    problem: &'a Problem,
    host: Host,
    /// The weight and the target of each sample that is fitted.
    samples: Vec<(f64, f64)>,
    /// The square root of each weight.
    roots: Vec<f64>,
}

/// The weighted residuals near a point.
struct Linearised {
    residuals: Vec<f64>,
    curvature: DMatrix<f64>,
    gradient: DVector<f64>,
}

impl<'a> Refinement<'a> {
    pub fn new(problem: &'a Problem, host: Host) -> Self {
        let samples = problem.table.samples(&problem.table.fitted);
        Self {
            problem,
            host,
            roots: samples.iter().map(|(weight, _)| weight.sqrt()).collect(),
            samples,
        }
    }

    /// One step from `from`. Gives a better member, or `None` at a minimum.
    pub fn step(&self, from: &Point) -> Option<Member> {
        let local = self.linearise(from)?;
        let ridge = DMatrix::identity(from.len(), from.len()) * local.curvature.diagonal().mean();
        let damped = |power: i32| {
            let curvature = &local.curvature + &ridge * 0.25f64.powi(power);
            self.newton_step(from, curvature, -&local.gradient)
        };
        let trials = (1..DAMPINGS).filter_map(damped);
        let points: Vec<Point> = std::iter::once(from.clone()).chain(trials).collect();
        let costs = self.problem.costs_on(self.host, &points);
        let wanted = costs[0] - LEAST_PROGRESS * costs[0].abs();
        let tried = points.into_iter().zip(costs);
        let mut tried: Vec<Member> = tried.map(|(point, cost)| Member { point, cost }).collect();
        best_first(&mut tried);
        tried.into_iter().next().filter(|best| best.cost < wanted)
    }

    /// Newton's step. A parameter that would pass a bound is pinned there, and the rest
    /// solved anew.
    fn newton_step(
        &self,
        from: &Point,
        mut curvature: DMatrix<f64>,
        mut downhill: DVector<f64>,
    ) -> Option<Point> {
        let mut unpinned: Vec<usize> = (0..self.problem.bounded()).collect();
        loop {
            let to = from + curvature.clone().cholesky()?.solve(&downhill);
            let overshoot = |at: &usize| (to[*at] - 0.5).abs() - 0.5;
            unpinned.sort_by(|a, b| overshoot(a).total_cmp(&overshoot(b)));
            let Some(at) = unpinned.pop_if(|at| overshoot(at) > 0.0) else {
                return Some(self.problem.project(to));
            };
            let allowed = to[at].clamp(0.0, 1.0) - from[at];
            downhill -= curvature.column(at) * allowed;
            curvature.fill_row(at, 0.0);
            curvature.fill_column(at, 0.0);
            (curvature[(at, at)], downhill[at]) = (1.0, allowed);
        }
    }

    /// The standard error of each free parameter, as a share of its interval and at most 1.
    pub fn uncertainties(&self, at: &Point) -> Vec<f64> {
        let covariance = self.linearise(at).and_then(|local| {
            let information = local.curvature / self.noise(&local.residuals);
            let prior = DMatrix::identity(at.len(), at.len());
            Some((information + prior).cholesky()?.inverse())
        });
        let error = |at: usize| match &covariance {
            Some(matrix) => matrix[(at, at)].sqrt(),
            None => 1.0,
        };
        (0..self.problem.bounded()).map(error).collect()
    }

    /// The variance of one weighted residual, raised to allow for correlation between neighbours.
    fn noise(&self, residuals: &[f64]) -> f64 {
        let run = samples(CORRELATION_TIME, self.problem.model.dt).max(1);
        let squared_sums = |len: usize| -> f64 {
            residuals
                .chunks(len)
                .map(|run| run.iter().sum::<f64>().powi(2))
                .sum()
        };
        let count = self.roots.iter().filter(|&&root| root > 0.0).count();
        squared_sums(1).max(squared_sums(run)).max(LEAST_NOISE) / count as f64
    }

    /// Takes finite differences around `at`. Gives `None` if that point makes no valid cell.
    fn linearise(&self, at: &Point) -> Option<Linearised> {
        // Each probe steps away from the nearer bound.
        let probe = |coordinate: usize| PROBE.copysign(0.5 - at[coordinate]);
        let mut points = vec![at.clone(); at.len() + 1];
        for (coordinate, point) in points[..at.len()].iter_mut().enumerate() {
            point[coordinate] += probe(coordinate);
        }
        let mut probed = self.residuals(&points);
        let residuals = probed.pop()??;

        // The residuals are the last column, so that one product gives the gradient too.
        let products = |(tile, here): (usize, &[f64])| {
            let mut columns = DMatrix::zeros(here.len(), at.len() + 1);
            for (coordinate, column) in columns.as_mut_slice().chunks_mut(here.len()).enumerate() {
                match probed.get(coordinate) {
                    Some(Some(there)) => {
                        let per_probe = probe(coordinate).recip();
                        let pairs = there[tile * TILE..].iter().zip(here);
                        for (slope, (there, here)) in column.iter_mut().zip(pairs) {
                            *slope = (there - here) * per_probe;
                        }
                    }
                    Some(None) => {}
                    None => column.copy_from_slice(here),
                }
            }
            columns.transpose() * columns
        };
        let tiles: Vec<_> = residuals
            .par_chunks(TILE)
            .enumerate()
            .map(products)
            .collect();
        let total = tiles.into_iter().reduce(|total, tile| total + tile)?;
        Some(Linearised {
            residuals,
            curvature: total.view_range(..at.len(), ..at.len()).into(),
            gradient: total.view_range(..at.len(), at.len()).into(),
        })
    }

    /// The weighted residuals of each point, after its own best scale and offset. They are `None`
    /// for a point that makes no valid cell.
    fn residuals(&self, points: &[Point]) -> Vec<Option<Vec<f64>>> {
        let trials = &self.problem.table.fitted;
        let mut outputs = self.problem.outputs(self.host, points, trials);
        outputs.par_iter_mut().flatten().for_each(|output| {
            subtract_first(output);
            let (slope, intercept) = FitSums::of(output, &self.samples).line();
            let samples = self.roots.iter().zip(&self.samples);
            for (x, (root, (_, target))) in output.iter_mut().zip(samples) {
                *x = root * (slope * *x + intercept - target);
            }
        });
        outputs
    }
}
