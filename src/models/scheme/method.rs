//! Chooses how to step an instance, from its own rates alone.

use super::topology::Topology;
use crate::backend::gpu::Source;
use crate::models::core::Status;

/// Few, since each is a shader of its own.
const DEGREES: [usize; 5] = [3, 4, 6, 10, 16];
/// Beyond this radius the terms of the series cancel, and squaring is cheaper too.
const LARGEST_SERIES_RADIUS: f64 = 2.5;
/// Bounds the work for one step, and keeps the shortest step within the range of f32.
const MAX_HALVINGS: usize = 56;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// Strang splitting of the default scheme. It is the cheapest, where it is accurate.
    Split,
    /// The Taylor series of exp(Q dt), to this degree.
    Series(usize),
    /// The whole propagator, made again whenever u changes.
    Squaring,
}

impl Method {
    /// The cheapest method that gets the rate of every mode right to a share `tolerance`, where
    /// `radius` is the fastest mode's rate times dt.
    pub fn choose(radius: f64, tolerance: f64) -> Self {
        let error =
            |degree: usize| (1..=degree).fold(1.0, |term, k| term * radius / (k + 1) as f64);
        let enough = DEGREES
            .into_iter()
            .find(|&degree| radius <= LARGEST_SERIES_RADIUS && error(degree) <= tolerance);
        enough.map_or(Self::Squaring, Self::Series)
    }

    /// Adds `Block` and its functions to a shader.
    pub fn add_to(self, source: Source) -> Source {
        const BLOCK: &str = include_str!("../../../shaders/scheme/block.wgsl");
        match self {
            Self::Split => source.with(&[include_str!("../../../shaders/scheme/split.wgsl")]),
            Self::Series(degree) => source
                .with(&[BLOCK, include_str!("../../../shaders/scheme/series.wgsl")])
                .unroll("order", ["order"], (2..=degree).rev().map(|order| [order])),
            Self::Squaring => {
                source.with(&[BLOCK, include_str!("../../../shaders/scheme/squaring.wgsl")])
            }
        }
    }

    /// How often a shader's loops iterate for one step, at most.
    pub fn iterations(self, topology: Topology) -> usize {
        match self {
            Self::Split | Self::Series(_) => 0,
            Self::Squaring => (MAX_HALVINGS + 2) * (topology.states + 2),
        }
    }
}

/// How often to halve a step of this `radius` before a second-order step is exact enough.
pub fn halvings(radius: f64, exact: bool) -> Result<usize, Status> {
    let margin = if exact { 18 } else { 8 };
    // The exponent of the next power of two.
    let power = ((radius.to_bits() >> 52) as i64 - 1022).max(-margin);
    if radius.is_nan() || power > MAX_HALVINGS as i64 - 8 {
        return Err(Status::RatesTooFast);
    }
    Ok((power + margin) as usize)
}
