//! Minimisers for curves with a few parameters.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

pub struct Minimum {
    pub parameters: Vec<f64>,
    /// The sum of the squared residuals.
    pub cost: f64,
}

/// The best of the [`local_minima`]. `None` if the residuals are finite at no start.
pub fn least_squares(
    starts: impl IntoIterator<Item = Vec<f64>>,
    residuals: impl Fn(&[f64]) -> Vec<f64>,
) -> Option<Minimum> {
    local_minima(starts, residuals).into_iter().next()
}

/// Where Levenberg-Marquardt ends from each of the `starts`, the best first. The parameters should
/// be of order 1.
pub fn local_minima(
    starts: impl IntoIterator<Item = Vec<f64>>,
    residuals: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<Minimum> {
    let residuals = |at: &DVector<f64>| DVector::from_vec(residuals(at.as_slice()));
    let ends = starts
        .into_iter()
        .map(|start| levenberg_marquardt(start.into(), &residuals));
    let mut minima = Vec::from_iter(ends.filter(|minimum| minimum.cost.is_finite()));
    minima.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    minima
}

fn levenberg_marquardt(
    mut at: DVector<f64>,
    residuals: &impl Fn(&DVector<f64>) -> DVector<f64>,
) -> Minimum {
    const MAX_STEPS: usize = 200;
    const MAX_DAMPING: f64 = 1e10;
    const LEAST_PROGRESS: f64 = 1e-10;

    let mut errors = residuals(&at);
    let mut damping = 1e-2;
    for _ in 0..MAX_STEPS {
        let cost = errors.norm_squared();
        let jacobian = jacobian(&at, &errors, residuals);
        let (curvature, gradient) = (jacobian.tr_mul(&jacobian), jacobian.tr_mul(&errors));
        let ridge = DMatrix::identity(at.len(), at.len()) * curvature.diagonal().mean();
        let try_step = |damping: f64| {
            let next = &at - (&curvature + &ridge * damping).cholesky()?.solve(&gradient);
            let errors = residuals(&next);
            (errors.norm_squared() < cost).then_some((next, errors, damping))
        };
        let step = std::iter::successors(Some(damping), |damping| Some(damping * 4.0))
            .take_while(|&damping| damping < MAX_DAMPING)
            .find_map(try_step);
        let Some(step) = step else { break };
        (at, errors, damping) = step;
        damping /= 5.0;
        if cost - errors.norm_squared() < LEAST_PROGRESS * cost {
            break;
        }
    }
    Minimum {
        parameters: at.data.into(),
        cost: errors.norm_squared(),
    }
}

fn jacobian(
    at: &DVector<f64>,
    errors: &DVector<f64>,
    residuals: &impl Fn(&DVector<f64>) -> DVector<f64>,
) -> DMatrix<f64> {
    let column = |index: usize| {
        let step = 1e-7 * at[index].abs().max(1.0);
        let mut moved = at.clone();
        moved[index] += step;
        (residuals(&moved) - errors) / step
    };
    DMatrix::from_columns(&(0..at.len()).map(column).collect::<Vec<_>>())
}

/// Where `cost` is least within `bounds`: the best point of a grid, refined by finer grids.
pub fn minimise(bounds: Range<f64>, cost: impl Fn(f64) -> f64) -> f64 {
    const INTERVALS: [u32; 13] = [128, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8];

    let Range { mut start, mut end } = bounds;
    for intervals in INTERVALS {
        let step = (end - start) / f64::from(intervals);
        let (_, best) = (0..=intervals)
            .map(|index| start + step * f64::from(index))
            .map(|x| (cost(x), x))
            .filter(|(cost, _)| !cost.is_nan())
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or((f64::NAN, f64::NAN));
        if best.is_nan() {
            return best;
        }
        (start, end) = (start.max(best - step), end.min(best + step));
    }
    start.midpoint(end)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::assert_near;

    #[test]
    fn follows_rosenbrocks_valley() {
        let valley = |p: &[f64]| vec![10.0 * (p[1] - p[0] * p[0]), 1.0 - p[0]];
        let minimum = least_squares([vec![-1.2, 1.0]], valley).unwrap();
        assert_near(minimum.parameters[0], 1.0, 1e-6);
        assert!(least_squares([vec![0.0]], |_| vec![f64::NAN]).is_none());
    }

    #[test]
    fn finds_the_deepest_of_several_minima() {
        let found = minimise(-20.0..30.0, |x| (x - 2.0).abs() / 9.0 - (x - 2.0).cos());
        assert_near(found, 2.0, 1e-6);
    }
}
