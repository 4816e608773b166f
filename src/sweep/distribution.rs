//! How a sampled parameter is spread: over an interval, or as a normal or lognormal.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use super::interval::{Interval, constants};
use crate::config::{Dimension, Item, Section, Unit};
use crate::error::Result;
use crate::store::Spacing;

const KINDS: [&str; 4] = ["linear", "log", "normal", LOGNORMAL];
pub const LOGNORMAL: &str = "lognormal";

#[derive(Clone, Copy)]
pub struct Distribution {
    family: Family,
    /// `Linear` or `Log`.
    pub spacing: Spacing,
    /// The physical dimension of the unit written on its numbers, if they have one.
    pub dimension: Option<Dimension>,
}

#[derive(Clone, Copy)]
enum Family {
    Uniform(Interval),
    Normal {
        mean: f64,
        sd: f64,
    },
    /// One SD of the logarithm multiplies the value by `factor`.
    Lognormal {
        median: f64,
        factor: f64,
    },
}

impl Distribution {
    pub fn read(section: Section) -> Result<Self> {
        let [item] = section.allow_only(&KINDS)?.entries() else {
            let problem = format!("needs one of the keys {}", KINDS.join(", "));
            return Err(section.error(problem, "as in { log = [1, 100] }"));
        };
        match item.name.as_str() {
            "normal" => Self::normal(item),
            LOGNORMAL => Self::lognormal(item),
            _ => Interval::read(section, &[]).map(|interval| Self {
                family: Family::Uniform(interval),
                spacing: interval.spacing,
                dimension: interval.dimension,
            }),
        }
    }

    fn normal(item: &Item) -> Result<Self> {
        let wrong = || item.expected("[mean, sd], both finite and the sd above 0");
        let (numbers, dimension) = constants(item.list().map_err(|_| wrong())?)?;
        match numbers[..] {
            [mean, sd] if mean.is_finite() && sd.is_finite() && sd > 0.0 => Ok(Self {
                family: Family::Normal { mean, sd },
                spacing: Spacing::Linear,
                dimension,
            }),
            _ => Err(wrong()),
        }
    }

    fn lognormal(item: &Item) -> Result<Self> {
        let wrong = || item.expected("[median, factor], the median above 0 and the factor above 1");
        let [median, factor] = item.pair().map_err(|_| wrong())?;
        let ((median, dimension), factor) = (median.constant()?, factor.quantity(Unit::One)?);
        if !(median.is_finite() && median > 0.0 && factor > 1.0) {
            return Err(wrong());
        }
        Ok(Self {
            family: Family::Lognormal { median, factor },
            spacing: Spacing::Log,
            dimension,
        })
    }

    /// The value that has `share` of the distribution before it.
    pub fn quantile(self, share: f64) -> f64 {
        let standard = || -SQRT_2 * erfc_inv(2.0 * share);
        match self.family {
            Family::Uniform(interval) => interval.at(share),
            Family::Normal { mean, sd } => mean + sd * standard(),
            Family::Lognormal { median, factor } => median * factor.powf(standard()),
        }
    }
}
