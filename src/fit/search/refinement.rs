//! The local search: Levenberg-Marquardt within bounds, from several starts side by side. Its
//! differences and its trial steps each fill the lanes of one batch.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::slopes::Slopes;
use super::{Member, Search, best_first};
use crate::analysis::statistics::gram;
use crate::error::Result;
use crate::fit::domain::{Domain, Point};

pub const MOST_STARTS: usize = 32;
pub const MOST_STEPS: usize = 150;
/// After so many steps, a start is given up if at its pace it could not catch up with the best.
const PATIENCE: usize = 25;
/// The steps at the very end, which take better derivatives.
const LAST_STEPS: usize = 4;
/// The step of a finite difference: far above the rounding of f32.
const PROBE: f64 = 3e-4;
/// The dampings tried at once fall from the mean curvature by a factor of 4 each.
const DAMPINGS: i32 = 15;
/// A start that comes this close to a better one, in every coordinate, has joined it.
const JOINED: f64 = 1e-3;
/// The most residuals that the starts hold at once, unless a single one needs more.
const MOST_RESIDUALS: usize = 1 << 24;

impl Search<'_> {
    /// Takes each of `members` to the bottom of its basin. The best comes first.
    pub fn refine(&self, members: &mut [Member], progress: &mut dyn FnMut()) -> Result<()> {
        let mut moving =
            Vec::from_iter((0..members.len()).filter(|&at| members[at].cost.is_finite()));
        let each = self.objective.size() * (members[0].point.len() + 1);
        for step in 1..=MOST_STEPS {
            let mut gains = vec![0.0; members.len()];
            for some in moving.chunks((MOST_RESIDUALS / each).max(1)) {
                let advance = |&at: &usize| {
                    self.descend(&members[at].point, self.products(&members[at].point)?)
                };
                let found: Vec<_> = some.par_iter().map(advance).collect::<Result<_>>()?;
                for (&at, (member, gain)) in some.iter().zip(found) {
                    (members[at], gains[at]) = (member, gain);
                }
            }
            moving.retain(|&at| {
                let (own, reach) = (&members[at], gains[at] * (MOST_STEPS - step) as f64);
                let outdoes = |other: &Member| match (&other.point - &own.point).amax() < JOINED {
                    true => other.cost < own.cost,
                    false => step >= PATIENCE && other.cost < own.cost - reach,
                };
                gains[at] > 0.0 && !members.iter().any(outdoes)
            });
            self.advance(progress)?;
        }
        best_first(members);
        Ok(())
    }

    /// Takes the last steps from `best`, and gives the slopes there. `None` if it is not valid.
    pub fn polish(&self, best: &mut Member) -> Result<Option<Slopes>> {
        for step in 1.. {
            let Some(slopes) = self.slopes(&best.point)? else {
                break;
            };
            let (better, gain) = self.descend(&best.point, slopes.products())?;
            if gain == 0.0 || step > LAST_STEPS {
                return Ok(Some(slopes));
            }
            *best = better;
        }
        Ok(None)
    }

    /// A few steps from `point`.
    pub fn settle(&self, mut point: Point) -> Result<Point> {
        for _ in 0..LAST_STEPS {
            let (better, gain) = self.descend(&point, self.products(&point)?)?;
            point = better.point;
            if gain == 0.0 {
                break;
            }
        }
        Ok(point)
    }

    /// The best of some damped steps, and what it has gained, or 0 if that is nothing to speak of.
    /// `products` are as [`Slopes::products`].
    fn descend(&self, from: &Point, products: DMatrix<f64>) -> Result<(Member, f64)> {
        let (domain, len) = (self.objective.domain(), from.len());
        let curvature = products.view_range(..len, ..len);
        let ridge = DMatrix::identity(len, len) * curvature.diagonal().mean();
        let damped = |power: i32| {
            let downhill = -products.view_range(..len, len);
            newton_step(
                domain,
                from,
                curvature + &ridge * 0.25f64.powi(power),
                downhill,
            )
        };
        let points = std::iter::once(from.clone()).chain((1..=DAMPINGS).filter_map(damped));
        let mut tried = self.scored(points.collect(), self.narrow)?;
        let before = tried[0].cost;
        best_first(&mut tried);
        // Rounding moves a cost in proportion to the number of samples.
        let least = 1e-3 + 1e-7 * self.objective.size() as f64;
        let gain = before - tried[0].cost;
        Ok((tried.swap_remove(0), if gain > least { gain } else { 0.0 }))
    }

    /// As [`Slopes::products`], from forward differences. All are 0 if `at` is not valid.
    fn products(&self, at: &Point) -> Result<DMatrix<f64>> {
        // Each probe steps away from the nearer bound.
        let probe = |coordinate: usize| PROBE.copysign(0.5 - at[coordinate]);
        let (mut points, len) = (vec![at.clone(); at.len() + 1], at.len() + 1);
        for (coordinate, point) in points[1..].iter_mut().enumerate() {
            point[coordinate] += probe(coordinate);
        }
        let compute = || {
            let mut probed = self.objective.residuals(&points, self.narrow)?.into_iter();
            let Some(here) = probed.next().flatten() else {
                return Ok(vec![0.0; len * len]);
            };
            let slopes = |(coordinate, there): (usize, Option<Vec<f64>>)| {
                let mut column = there.unwrap_or_else(|| here.clone());
                let per_probe = probe(coordinate).recip();
                for (there, here) in column.iter_mut().zip(&here) {
                    *there = (*there - here) * per_probe;
                }
                column
            };
            let mut columns = Vec::from_iter(probed.enumerate().map(slopes));
            columns.push(here);
            Ok(gram(&columns, 0..self.objective.size()).data.into())
        };
        let products = self
            .journal
            .answer(self.question("products", &points), compute)?;
        Ok(DMatrix::from_vec(len, len, products))
    }
}

/// Newton's step. A parameter that would pass a bound is pinned there, and the rest solved anew.
fn newton_step(
    domain: &Domain,
    from: &Point,
    mut curvature: DMatrix<f64>,
    mut downhill: DVector<f64>,
) -> Option<Point> {
    let mut unpinned: Vec<usize> = (0..domain.bounded()).collect();
    loop {
        let to = from + curvature.clone().cholesky()?.solve(&downhill);
        let overshoot = |at: &usize| (to[*at] - 0.5).abs() - 0.5;
        unpinned.sort_by(|a, b| overshoot(a).total_cmp(&overshoot(b)));
        let Some(at) = unpinned.pop_if(|at| overshoot(at) > 0.0) else {
            return to.sum().is_finite().then(|| domain.project(to));
        };
        let allowed = to[at].clamp(0.0, 1.0) - from[at];
        downhill -= curvature.column(at) * allowed;
        curvature.fill_row(at, 0.0);
        curvature.fill_column(at, 0.0);
        (curvature[(at, at)], downhill[at]) = (1.0, allowed);
    }
}
