//! An interval of values, which a config writes as `{ linear = [a, b] }` or `{ log = [a, b] }`.

use crate::config::{Dimension, Item, Section};
use crate::error::Result;
use crate::store::Spacing;

#[derive(Debug, Clone, Copy)]
pub struct Interval {
    ends: [f64; 2],
    /// `Linear` or `Log`.
    pub spacing: Spacing,
    /// The physical dimension of the unit written on the ends, if they have one.
    pub dimension: Option<Dimension>,
}

impl Interval {
    /// Reads a table that holds an interval and, at most, the keys in `others`.
    pub fn read(section: Section, others: &[&str]) -> Result<Self> {
        section.allow_only(&[&["linear", "log"], others].concat())?;
        let (item, spacing) = match (section.get("linear"), section.get("log")) {
            (Some(item), None) => (item, Spacing::Linear),
            (None, Some(item)) => (item, Spacing::Log),
            _ => {
                return Err(
                    section.error("needs either `linear` or `log`", "as in { log = [1, 100] }")
                );
            }
        };
        item.pair()?;
        let (ends, dimension) = constants(item.list()?)?;
        if !(ends[1] - ends[0]).is_finite() {
            return Err(item.expected("finite ends"));
        }
        if spacing == Spacing::Log && ends.iter().any(|&end| end <= 0.0) {
            return Err(item.expected("ends above 0, for a log axis"));
        }
        Ok(Self {
            ends: [ends[0], ends[1]],
            spacing,
            dimension,
        })
    }

    /// The value that lies `fraction` of the way along.
    pub fn at(self, fraction: f64) -> f64 {
        let [start, end] = self.ends;
        let between = |start: f64, end: f64| start + fraction * (end - start);
        let value = match self.spacing {
            _ if fraction <= 0.0 => start,
            _ if fraction >= 1.0 => end,
            Spacing::Log => 10f64.powf(between(start.log10(), end.log10())),
            _ => between(start, end),
        };
        value.clamp(start.min(end), start.max(end))
    }

    /// Point `index` of `len` evenly spaced ones. One within rounding error of a short decimal,
    /// such as 0.3, becomes that decimal.
    pub fn point(self, index: u64, len: u64) -> f64 {
        let value = self.at(index as f64 / (len - 1).max(1) as f64);
        let magnitude = match self.spacing {
            Spacing::Log => value,
            _ => self.ends[0].abs().max(self.ends[1].abs()),
        };
        let decimals = 10f64.powi(8 - magnitude.log10().floor().clamp(-14.0, 8.0) as i32);
        let round = (value * decimals).round() / decimals + 0.0;
        if (round - value).abs() <= 16.0 * f64::EPSILON * magnitude {
            round
        } else {
            value
        }
    }
}

/// The numbers in a list, and the dimension of any units written on them.
pub fn constants(items: &[Item]) -> Result<(Vec<f64>, Option<Dimension>)> {
    let mut values = Vec::with_capacity(items.len());
    let mut shared: Option<Dimension> = None;
    for item in items {
        let (value, dimension) = item.constant()?;
        if let Some((before, now)) = shared.zip(dimension).filter(|(before, now)| before != now) {
            return Err(item.error(
                "has the wrong unit",
                format!("expected {before} like the others, found {now}"),
            ));
        }
        shared = shared.or(dimension);
        values.push(value);
    }
    Ok((values, shared))
}
