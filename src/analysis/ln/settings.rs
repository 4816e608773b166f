//! The settings of the LN analysis.

use crate::analysis::basis;
use crate::analysis::catalogue::times;
use crate::analysis::data::samples;
use crate::config::{Section, Unit};
use crate::display::number;
use crate::error::Result;
use crate::store::{Coordinate, ResultDimension};

const MAX_LAGS: usize = 100_000;
/// The regression holds a matrix with this many frames on a side.
const MAX_DEPTH: usize = 4096;

#[derive(Clone, Copy)]
pub struct LnSettings {
    pub lags: usize,
    pub basis: usize,
    pub bins: usize,
}

impl LnSettings {
    pub const KEYS: &[&str] = &["filter_length", "basis", "bins"];
    pub const DEFAULT_BINS: usize = 20;

    /// Reads the settings for trials of at most `longest` samples, with `hold` samples in a frame.
    pub fn read(section: Section, dt: f64, hold: usize, longest: usize) -> Result<Self> {
        let length = section.get_or("filter_length", 1.0, |item| item.positive(Unit::Second))?;
        let lags = samples(length, dt);
        let most = Self::most_lags(hold, longest);
        if !(1..=most).contains(&lags) {
            let [shortest, limit] = [1, most].map(|lags| number(lags as f64 * dt));
            let reason = if most == longest / 2 {
                "at most half a trial".to_owned()
            } else {
                format!(
                    "at most {MAX_LAGS} samples and {MAX_DEPTH} even frames; lengthen the \
                     samples with `resample` in a recording, or `dt` in a sweep"
                )
            };
            let advice = format!("expected {shortest} to {limit} s: {reason}");
            return Err(section.error_at("filter_length", "does not suit the data", advice));
        }
        let count = |key, default: usize, limits| {
            section.get_or(key, default, |item| Ok(item.count(limits)? as usize))
        };
        Ok(Self {
            lags,
            basis: count("basis", basis::DEFAULT_SIZE, 1..=200)?,
            bins: count("bins", Self::DEFAULT_BINS, 5..=200)?,
        })
    }

    /// The longest filter that trials of `longest` samples allow.
    pub fn most_lags(hold: usize, longest: usize) -> usize {
        let reach = hold.saturating_mul(MAX_DEPTH).min(MAX_LAGS);
        reach.min(longest / 2)
    }

    /// The number of basis functions that a filter is a sum of.
    pub fn regressors(&self) -> usize {
        self.basis.min(self.lags)
    }

    pub fn dimensions(&self, dt: f64) -> [ResultDimension; 2] {
        [
            times("lag", "time before the response", self.lags, dt),
            Coordinate::index("bin", "bin of the filter's output", self.bins as u64).into(),
        ]
    }
}
