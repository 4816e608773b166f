//! How closely two computations of an output must agree.

use super::results::Output;
use crate::analysis::statistics::extent;

/// A few roundings in f32, as a share of the value.
const ROUNDING: f64 = 1e-6;

/// How far a backend may be from the reference.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tolerance {
    Absolute(f64),
    /// An angle in degrees, measured the shorter way round the circle.
    Angle(f64),
    /// A share of each value.
    Relative(f64),
    /// A share of the instance's largest value, or of its [size](Check::size) if that is less.
    OfLargest(f64),
    /// As `OfLargest`, for the root mean square of the error.
    RmsOfLargest(f64),
}

/// How `validate` compares an output. The default is not at all.
#[derive(Debug, Clone, Copy, Default)]
pub struct Check {
    pub always: Option<Tolerance>,
    pub unless_chaotic: Option<Tolerance>,
    /// Whether its mean over many seeds is compared.
    pub over_seeds: bool,
    /// Whether a sign test over seeds is used: single seeds may exceed the tolerance, as long as
    /// they do not mostly err on the same side.
    pub by_signs: bool,
    /// Another output, whose rounding error in f32 is the least difference that counts. For an SD
    /// it is the mean.
    pub resolution: Output,
    /// Another output that tells how far the quantity moves, if this one may have an offset. A
    /// curve, such as a trace, tells that itself.
    pub range: Output,
    pub is_curve: bool,
    /// A difference that does not count, such as one step in a time.
    pub grain: f64,
}

impl Check {
    /// The [`Check::resolution`] of an instance in which no difference counts.
    pub const INCOMPARABLE: f64 = f32::MAX as f64;

    /// The check for an output that depends on random spikes.
    pub const OVER_SEEDS: Self = Self {
        always: None,
        unless_chaotic: None,
        over_seeds: true,
        by_signs: false,
        resolution: Output::NONE,
        range: Output::NONE,
        is_curve: false,
        grain: 0.0,
    };

    /// Switches to the sign test, for a model in which a rounding can move an event and so change
    /// the rest of a run.
    pub fn by_signs(self) -> Self {
        Self {
            by_signs: true,
            ..self
        }
    }

    /// Whether only statistics over seeds can be compared.
    pub fn is_random(self) -> bool {
        self.over_seeds || self.by_signs
    }

    /// Whether `a` lies above `b`, by the shorter way if they are angles. NaN is above any number.
    pub fn is_above(self, a: f64, b: f64) -> bool {
        match self.always {
            _ if a.is_nan() => true,
            Some(Tolerance::Angle(_)) => (a - b).to_radians().sin() > 0.0,
            _ => a > b,
        }
    }

    /// How far apart two values are. NaN equals NaN, and is infinitely far from any number.
    pub fn gap(self, a: f64, b: f64) -> f64 {
        match ((a - b).abs(), self.always) {
            _ if a == b || (a.is_nan() && b.is_nan()) => 0.0,
            (gap, _) if gap.is_nan() => f64::INFINITY,
            (gap, Some(Tolerance::Angle(_))) => gap.min(360.0 - gap),
            (gap, _) => gap,
        }
    }

    /// The size to which a gap is relative, given the output's `largest` magnitude.
    pub fn scale(self, largest: f64) -> f64 {
        match self.always {
            Some(Tolerance::Angle(_)) => 180.0,
            // Such an output, an index for example, may be near zero everywhere.
            Some(Tolerance::Absolute(_)) => largest.max(1.0),
            _ => largest,
        }
    }

    /// How far the quantity moves in an instance with these `values`, and these `others` in its
    /// [`Check::range`]. It is 0 if unknown.
    pub fn range(self, values: &[f64], others: &[f64]) -> f64 {
        let own = match self.is_curve || self.range.is_wanted() {
            true => extent(values).max(0.0),
            false => 0.0,
        };
        others
            .iter()
            .fold(own, |range, other| range.max(other.abs()))
    }

    /// The size of a response that moves through this `range`, without its offset. The size of a
    /// constant is its `largest` magnitude.
    pub fn size(range: f64, largest: f64) -> f64 {
        /// Of a smaller share of its offset, f32 cannot hold a response to the tolerances.
        const LEAST: f64 = 5e-3;

        match range > ROUNDING * largest {
            true => range.clamp(LEAST * largest, largest),
            false => largest,
        }
    }

    /// The largest difference that does not count, given the values of [`Check::resolution`].
    pub fn floor(self, magnitudes: &[f64]) -> f64 {
        magnitudes
            .iter()
            .fold(self.grain * 1.001, |floor, &value| match value.abs() {
                Self::INCOMPARABLE => f64::INFINITY,
                magnitude => floor.max(ROUNDING * magnitude),
            })
    }
}

impl From<Tolerance> for Check {
    fn from(tolerance: Tolerance) -> Self {
        Self {
            always: Some(tolerance),
            ..Self::default()
        }
    }
}
