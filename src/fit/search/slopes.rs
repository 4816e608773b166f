//! Derivatives of the residuals, with their errors.
//!
//! No one finite difference suits every model: a short one meets rounding, or the jump of a spike
//! count, and a long one meets curvature. So each coordinate takes a ladder of them, and keeps the
//! rung that agrees best with its neighbour.

use nalgebra::DMatrix;

use super::Search;
use crate::analysis::statistics::{dot, gram};
use crate::error::Result;
use crate::fit::domain::Point;

/// The longest difference reaches this share of the interval to each side.
const LONGEST: f64 = 0.1;
const RATIO: f64 = 5.0;
const RUNGS: i32 = 7;
/// The residuals jump if the squared error of the steadiest rung is above this share of its own
/// square, although the longest changes them by a chi-square of at least this.
const JUMPS: [f64; 2] = [0.5, 100.0];
/// A point is on the edge of the valid ones if this rung, which reaches 0.1 %, meets one that is not.
const EDGE_RUNG: usize = 3;

pub struct Slopes {
    /// The derivatives by each coordinate, and last the residuals themselves.
    pub columns: Vec<Vec<f64>>,
    /// One for each coordinate.
    pub flaws: Vec<Flaws>,
}

/// What limits the derivatives by one coordinate.
pub struct Flaws {
    /// Their squared error.
    pub error: f64,
    /// Whether the residuals jump along it, so that they have no derivative.
    pub jumps: bool,
    /// Whether a small move along it makes no valid model.
    pub is_on_edge: bool,
}

impl Slopes {
    /// The product of each column with each: the curvature, with the gradient beside it.
    pub fn products(&self) -> DMatrix<f64> {
        gram(&self.columns, 0..self.columns[0].len())
    }
}

impl Search<'_> {
    /// `None` if `at` is not valid.
    pub(super) fn slopes(&self, at: &Point) -> Result<Option<Slopes>> {
        let (mut columns, mut flaws, mut residuals) = (Vec::new(), Vec::new(), Vec::new());
        for coordinate in 0..at.len() {
            let moved = |by: f64| {
                let mut point = at.clone();
                point[coordinate] += by;
                if coordinate < self.objective.domain().bounded() {
                    point[coordinate] = point[coordinate].clamp(0.0, 1.0);
                }
                point
            };
            let moves =
                (0..RUNGS).flat_map(|rung| [-LONGEST, LONGEST].map(|by| by / RATIO.powi(rung)));
            let points = Vec::from_iter(std::iter::once(0.0).chain(moves).map(moved));
            let mut probed = self.objective.residuals(&points, self.narrow)?;
            let Some(here) = probed[0].take() else {
                return Ok(None);
            };
            let is_on_edge = probed[1 + 2 * EDGE_RUNG..][..2].iter().any(Option::is_none);
            let rung = |low: usize| {
                let [(from, below), (to, above)] =
                    [low, low + 1].map(|side| match probed[side].take() {
                        Some(there) => (points[side][coordinate], there),
                        None => (at[coordinate], here.clone()),
                    });
                let per_reach = if to > from { (to - from).recip() } else { 0.0 };
                let pairs = above.into_iter().zip(below);
                Vec::from_iter(pairs.map(|(above, below)| (above - below) * per_reach))
            };
            let rungs = Vec::from_iter((1..points.len()).step_by(2).map(rung));
            let change = dot(&rungs[0], &rungs[0]) * LONGEST * LONGEST;
            let (column, error) = steadiest(rungs);
            flaws.push(Flaws {
                error,
                jumps: error > JUMPS[0] * dot(&column, &column) && change > JUMPS[1],
                is_on_edge,
            });
            columns.push(column);
            residuals = here;
        }
        columns.push(residuals);
        Ok(Some(Slopes { columns, flaws }))
    }
}

/// The longer of the two neighbours that differ by the least share, and their squared difference.
fn steadiest(mut rungs: Vec<Vec<f64>>) -> (Vec<f64>, f64) {
    let error = |at: usize| {
        rungs[at]
            .iter()
            .zip(&rungs[at + 1])
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f64>()
    };
    let judged = (0..rungs.len() - 1).map(|at| (at, error(at), dot(&rungs[at], &rungs[at])));
    let best = judged
        .filter(|&(.., size)| size > 0.0)
        .min_by(|a, b| (a.1 / a.2).total_cmp(&(b.1 / b.2)));
    let (at, error, _) = best.unwrap_or_default();
    (rungs.swap_remove(at), error)
}
