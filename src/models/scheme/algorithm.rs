//! Chooses how to step a block whose rates are a + b u, from those rates alone.

use super::interpolation::error_bound;
use super::occupancy::has_room_for_series;
use super::topology::Topology;
use crate::engine::Target;
use crate::simulation::Variant;

/// The degrees on offer are few, since each makes a kernel of its own.
const SERIES_DEGREES: [usize; 5] = [3, 4, 6, 10, 16];
const POLYNOMIAL_DEGREES: [usize; 5] = [3, 4, 5, 6, 8];
/// Beyond this radius of Q dt, the terms of the series cancel and lose precision.
const LARGEST_SERIES_RADIUS: f64 = 2.5;
/// The most coefficients that fit in a GPU's registers, beside the rest of a cell.
const MOST_COEFFICIENTS: usize = 112;
/// The reference's error in the rate of any mode.
const EXACT_TOLERANCE: f64 = 1e-10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Algorithm {
    Split,
    /// The Taylor series of exp(Q dt), to this degree.
    Series(usize),
    /// The propagator as a polynomial in u, of this degree.
    Interpolated(usize),
    /// A series or the whole propagator, chosen anew in each step. It works for any rates.
    General,
}

impl From<Algorithm> for Variant {
    fn from(algorithm: Algorithm) -> Self {
        Self(match algorithm {
            Algorithm::General => 0,
            Algorithm::Split => 1,
            Algorithm::Series(degree) => 2 * degree,
            Algorithm::Interpolated(degree) => 2 * degree + 1,
        })
    }
}

impl From<Variant> for Algorithm {
    fn from(Variant(number): Variant) -> Self {
        match number {
            0 => Self::General,
            1 => Self::Split,
            _ if number % 2 == 0 => Self::Series(number / 2),
            _ => Self::Interpolated(number / 2),
        }
    }
}

/// The sizes of a block's matrices times the step, as the root of [`Topology::squared_radius`].
#[derive(Clone, Copy, Default)]
pub struct Sizes {
    /// The size of Q, at the drive that makes it largest.
    pub whole: f64,
    /// The size of dQ/du.
    pub driven: f64,
}

/// The requirements that a method must meet.
#[derive(Clone, Copy)]
pub struct Requirements {
    pub target: Target,
    /// The error allowed in the rate of any mode, as a share of it.
    pub tolerance: f64,
    /// Whether u lies between 0 and 1 and changes in every step, as behind a nonlinearity.
    pub is_bounded: bool,
    /// How many such blocks one kernel steps.
    pub blocks: usize,
}

impl Algorithm {
    /// The cheapest method whose error bound meets `needs`. It never chooses splitting.
    pub fn choose(topology: &Topology, sizes: Sizes, needs: Requirements) -> Self {
        let states = topology.states;
        let edges = topology.transitions.len();
        let is_gpu = needs.target.is_gpu();
        let tolerance = if needs.target.is_exact() {
            EXACT_TOLERANCE
        } else {
            needs.tolerance
        };

        let series_error = |degree: usize| {
            (2..=degree + 1)
                .map(|k| sizes.whole / k as f64)
                .product::<f64>()
        };
        let series = SERIES_DEGREES
            .into_iter()
            .find(|&degree| {
                sizes.whole <= LARGEST_SERIES_RADIUS && series_error(degree) <= tolerance
            })
            .filter(|_| has_room_for_series(is_gpu, topology))
            .map(|degree| (degree * (2 * edges + states), Self::Series(degree)));

        let coefficients = |degree: usize| states * (states - 1) * (degree + 1);
        let interpolated = POLYNOMIAL_DEGREES
            .into_iter()
            .find(|&degree| needs.is_bounded && error_bound(sizes.driven, degree) <= tolerance)
            .filter(|_| !needs.target.is_exact())
            .filter(|&degree| !is_gpu || needs.blocks * coefficients(degree) <= MOST_COEFFICIENTS)
            .map(|degree| (coefficients(degree), Self::Interpolated(degree)));

        let cheapest = series.into_iter().chain(interpolated).min();
        cheapest.map_or(Self::General, |(_, algorithm)| algorithm)
    }
}
