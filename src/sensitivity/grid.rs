//! The exact indices on a full grid, by an analysis of variance.
//!
//! Everything follows from one quantity: W(D), the sum of the squared differences from the mean
//! along the dimensions D. With P for all parameters, the first-order index of x is
//! (W(P) - W(P without x)) / W(P), and its total index is W(x) / W(P).

use super::design::DimensionRoles;
use super::element::AnalysedElement;
use super::indices::{Estimate, Indices, without_noise};
use crate::error::Result;
use crate::report::RunningStatistics;
use crate::store::{offset, tiles};

/// Computes the indices of `element`. `values` sums up all its values.
pub fn indices(
    element: &AnalysedElement,
    roles: &DimensionRoles,
    values: RunningStatistics,
) -> Result<Indices> {
    let (all, repeats) = (&roles.varied[..], roles.count(&roles.repeats));
    let among_repeats = if repeats > 1 {
        squares_within(element, &roles.repeats)?
    } else {
        0.0
    };
    // W of the function that the noise hides.
    let signal = |dimensions: &[usize]| -> Result<f64> {
        let of_each = squares_within(element, dimensions)?;
        if repeats == 1 {
            return Ok(of_each);
        }
        let of_mean =
            squares_within(element, &[dimensions, &roles.repeats].concat())? - among_repeats;
        Ok(without_noise(of_mean, of_each, repeats))
    };
    let share = |squares: f64| Estimate {
        value: (squares / values.squares).clamp(0.0, 1.0),
        interval: None,
    };
    let (whole, mut first_order, mut total) = (signal(all)?, Vec::new(), Vec::new());
    for &parameter in all {
        let others: Vec<usize> = all.iter().copied().filter(|&at| at != parameter).collect();
        first_order.push(share(whole - signal(&others)?));
        total.push(share(signal(&[parameter])?));
    }
    Ok(Indices {
        first_order,
        total,
        variance: values.squares / values.count as f64,
        noise: among_repeats / values.squares,
        instances: values.count,
    })
}

/// W(`dimensions`). Only the means for one tile of the other dimensions are held at a time.
fn squares_within(element: &AnalysedElement, dimensions: &[usize]) -> Result<f64> {
    let mut groups = element.region.clone();
    for &at in dimensions {
        groups[at] = 0..1;
    }
    let others: Vec<usize> = (0..groups.len())
        .filter(|at| !dimensions.contains(at))
        .collect();
    let mut squares = 0.0;
    for tile in tiles(&groups) {
        let mut pools = vec![RunningStatistics::default(); tile.size()];
        let mut part = tile.ranges;
        for &at in dimensions {
            part[at] = element.region[at].clone();
        }
        element.visit(&part, |index, reading| {
            pools[offset(index, &part, &others)].add(reading);
        })?;
        squares += pools.iter().map(|pool| pool.squares).sum::<f64>();
    }
    Ok(squares)
}
