//! Estimates the indices on Saltelli's design, with intervals from a bootstrap.
//!
//! Each base point has two independent draws of all k parameters, A and B, and k more points AB_i:
//! A with parameter i taken from B. With d_i = y(AB_i) - y(A), the first-order index is
//! E[y(B) d_i] / V (Saltelli et al. 2010), and the total index is E[d_i^2] / 2V (Jansen 1999).
//!
//! The bootstrap takes the base points as independent. They are spread more evenly than that, so
//! the intervals err on the wide side. A base point with any missing value is left out whole.

use super::design::DimensionRoles;
use super::element::AnalysedElement;
use super::indices::{Estimate, Indices, without_noise};
use crate::analysis::statistics::{dot, mean};
use crate::error::Result;
use crate::random::Stream;
use crate::report::{RunningStatistics, StoredValue};
use crate::store::offset;

/// Base points are dealt at random into this many groups, which the bootstrap then draws from. So
/// neither its memory nor its time grows with the design.
const GROUPS: usize = 1024;
const RESAMPLES: usize = 1000;
/// About this many values are held at a time.
const WINDOW: usize = 1 << 16;

/// Sums over base points, of values from which a constant near their mean has been taken.
#[derive(Clone)]
struct SaltelliSums {
    points: u64,
    /// The sums of y and of y^2 at A and B, and of the variance among the repeats there.
    values: f64,
    squares: f64,
    noise: f64,
    /// The sums of y(B) d_i and of d_i^2 / 2, for each parameter in turn.
    products: Vec<f64>,
}

impl SaltelliSums {
    fn new(parameters: usize) -> Self {
        Self {
            points: 0,
            values: 0.0,
            squares: 0.0,
            noise: 0.0,
            products: vec![0.0; 2 * parameters],
        }
    }

    /// `point` holds the repeats of A, of B and of each AB_i.
    fn add_point(&mut self, point: &[f64], repeats: usize) {
        let mean_product = |left: &[f64], right: &[f64]| dot(left, right) / repeats as f64;
        let signal = |left: &[f64], right: &[f64]| {
            without_noise(mean(left) * mean(right), mean_product(left, right), repeats)
        };
        let (a, b) = (&point[..repeats], &point[repeats..2 * repeats]);
        self.points += 1;
        for draw in [a, b] {
            self.values += mean(draw) / 2.0;
            self.squares += mean_product(draw, draw) / 2.0;
            self.noise += (mean_product(draw, draw) - mean(draw).powi(2)) / 2.0;
        }
        let mut change = vec![0.0; repeats];
        for (mixed, sums) in point
            .chunks(repeats)
            .skip(2)
            .zip(self.products.chunks_mut(2))
        {
            for (change, (mixed, a)) in change.iter_mut().zip(mixed.iter().zip(a)) {
                *change = mixed - a;
            }
            sums[0] += signal(b, &change);
            sums[1] += signal(&change, &change) / 2.0;
        }
    }

    fn add(mut self, other: &Self) -> Self {
        self.points += other.points;
        self.values += other.values;
        self.squares += other.squares;
        self.noise += other.noise;
        for (own, other) in self.products.iter_mut().zip(&other.products) {
            *own += other;
        }
        self
    }

    fn variance(&self) -> f64 {
        let points = self.points as f64;
        self.squares / points - (self.values / points).powi(2)
    }

    fn share(&self, sum: f64) -> f64 {
        sum / self.points as f64 / self.variance()
    }
}

/// Estimates the indices of `element`, where `values` sums up all its values. Gives `None` if too
/// few base points have all their values.
pub fn indices(
    element: &AnalysedElement,
    roles: &DimensionRoles,
    parameters: usize,
    values: RunningStatistics,
) -> Result<Option<Indices>> {
    let groups = groups(element, roles, parameters, values.mean())?;
    let whole = groups
        .iter()
        .fold(SaltelliSums::new(parameters), SaltelliSums::add);
    if groups.len() < 2 || whole.variance() <= 0.0 {
        return Ok(None);
    }
    let resample = |number: usize| {
        let stream = Stream::new(1, number as u64);
        let drawn = (0..groups.len()).map(|draw| &groups[pick(stream, draw, groups.len())]);
        drawn.fold(SaltelliSums::new(parameters), SaltelliSums::add)
    };
    let resamples: Vec<SaltelliSums> = (0..RESAMPLES).map(resample).collect();
    let estimate = |at: usize| {
        let share = |sums: &SaltelliSums| sums.share(sums.products[at]);
        let mut shares: Vec<f64> = resamples.iter().map(share).collect();
        shares.sort_by(f64::total_cmp);
        let tail = RESAMPLES / 40;
        Estimate {
            value: share(&whole),
            interval: Some([shares[tail], shares[RESAMPLES - 1 - tail]]),
        }
    };
    Ok(Some(Indices {
        first_order: (0..parameters).map(|at| estimate(2 * at)).collect(),
        total: (0..parameters).map(|at| estimate(2 * at + 1)).collect(),
        variance: whole.variance(),
        noise: whole.share(whole.noise).max(0.0),
        instances: whole.points * ((parameters + 2) * roles.count(&roles.repeats)) as u64,
    }))
}

/// The sums of each group that gets any base point. A point that lacks a value is left out whole.
fn groups(
    element: &AnalysedElement,
    roles: &DimensionRoles,
    parameters: usize,
    centre: f64,
) -> Result<Vec<SaltelliSums>> {
    let axis = roles.varied[0];
    let rows = parameters + 2;
    let repeats = roles.count(&roles.repeats);
    let order = [&roles.varied[..], &roles.repeats].concat();
    let len = element.region[axis].len();
    let step = rows * WINDOW.div_ceil(rows * repeats);
    let mut groups = vec![SaltelliSums::new(parameters); GROUPS];
    let stream = Stream::new(0, 0);
    for start in (0..len).step_by(step) {
        let mut part = element.region.clone();
        part[axis] = start..len.min(start + step);
        let mut values = vec![f64::NAN; part[axis].len() * repeats];
        element.visit(&part, |index, reading| {
            if let StoredValue::Value(value) = reading {
                values[offset(index, &part, &order)] = value - centre;
            }
        })?;
        for (number, point) in (start / rows..).zip(values.chunks(rows * repeats)) {
            if point.iter().all(|value| value.is_finite()) {
                groups[pick(stream, number, GROUPS)].add_point(point, repeats);
            }
        }
    }
    groups.retain(|group| group.points > 0);
    Ok(groups)
}

/// A random index below `count`.
fn pick(stream: Stream, draw: usize, count: usize) -> usize {
    (stream.uniform(draw as u32) * count as f64) as usize
}
