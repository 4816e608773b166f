//! How a response becomes a number of spikes.

use std::ops::Range;

use super::data::samples;
use super::statistics::mean;
use crate::config::{Section, Unit};
use crate::error::Result;

#[derive(Clone)]
pub struct Counting {
    /// The samples that are counted, from the onset of a flash.
    pub window: Range<usize>,
    /// Spikes in the window for each unit of the mean response.
    pub scale: f64,
}

impl Counting {
    pub const KEYS: &[&str] = &["count_window", "count_delay", "count_scale"];

    /// By default, a response of 1 stands for `rate` spikes per second.
    pub fn read(section: Section, dt: f64, rate: f64) -> Result<Self> {
        let window = section.get_or("count_window", 0.15, |item| item.positive(Unit::Second))?;
        let delay = section.get_or("count_delay", 0.0, |item| item.non_negative(Unit::Second))?;
        let (start, length) = (samples(delay, dt), samples(window, dt).max(1));
        let scale = rate * length as f64 * dt;
        Ok(Self {
            window: start..start.saturating_add(length),
            scale: section.get_or("count_scale", scale, |item| item.positive(Unit::One))?,
        })
    }

    /// The count after a flash at `onset`, unless the response ends too soon.
    pub fn after(&self, onset: usize, response: &[f64]) -> Option<f64> {
        Some(self.scale * mean(response.get(onset..)?.get(self.window.clone())?))
    }
}
