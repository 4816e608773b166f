//! The intervals that stimulus and response are sampled at.

use super::signal::{ROUNDING, Signal, is_same_interval};
use crate::analysis::data::samples;
use crate::config::{Item, Section, Unit};
use crate::error::Result;
use crate::format::number;

/// An interval of this many seconds, written without a unit, was more likely meant in ms.
const SUSPICIOUS_INTERVAL: f64 = 0.1;

/// The seconds between two samples of the response, and between two values of the stimulus.
#[derive(Clone, Copy)]
pub struct SampleClock {
    pub dt: f64,
    pub frame: f64,
}

impl SampleClock {
    pub fn read(section: Section, stimulus: &Signal, response: &Signal) -> Result<Self> {
        let dt = match interval(section, "dt", response)? {
            Some(dt) => dt,
            None => section.require("dt")?.positive(Unit::Second)?,
        };
        let frame = interval(section, "frame", stimulus)?.unwrap_or(dt);
        // The slightest error in a whole multiple would add up until frames change a sample late.
        let frame = match (multiple(frame, dt), multiple(dt, frame)) {
            (Some(count), _) => count as f64 * dt,
            (_, Some(count)) => dt / count as f64,
            _ => frame,
        };
        Ok(Self { dt, frame })
    }

    pub fn samples_per_frame(self) -> f64 {
        self.frame / self.dt
    }

    /// The stimulus in each sample. One that is stored more finely is averaged.
    pub fn stimulus(self, frames: &[f64], samples: usize) -> Vec<f64> {
        if self.frame >= self.dt {
            return self.held(frames, samples);
        }
        let whole = multiple(self.dt, self.frame).map(|count| count as f64);
        let width = whole.unwrap_or(self.dt / self.frame);
        let mean = |sample: usize| {
            let (start, end) = (sample as f64 * width, (sample + 1) as f64 * width);
            let first = (start as usize).min(frames.len() - 1);
            let end = end.min(frames.len() as f64);
            // Summing differences leaves a constant stretch exactly as it is.
            let part = |at: usize| {
                let overlap = end.min(at as f64 + 1.0) - start.max(at as f64);
                overlap * (frames[at] - frames[first]) / (end - start)
            };
            frames[first] + (first + 1..end.ceil() as usize).map(part).sum::<f64>()
        };
        (0..samples).map(mean).collect()
    }

    /// The value in force at the start of each sample.
    pub fn held(self, frames: &[f64], samples: usize) -> Vec<f64> {
        let value = |sample| {
            let frame = period_of(sample, self.samples_per_frame());
            frames[frame.min(frames.len() - 1)]
        };
        (0..samples).map(value).collect()
    }
}

/// Refuses a variable's name in place of a time, and warns of intervals that look like ms.
pub fn check_times(section: Section, warnings: &mut Vec<String>) -> Result<()> {
    let present = |keys: &'static [&str]| keys.iter().filter_map(move |key| section.get(key));
    for item in present(&["dt", "frame", "resample", "stimulus_start", "skip"]) {
        let starts_a_name = |first: char| first.is_alphabetic() || first == '/';
        let is_name = item
            .text()
            .is_ok_and(|text| text.starts_with(starts_a_name));
        if is_name && item.constant().is_err() {
            let advice = "write the time itself, as in \"1 ms\"";
            return Err(item.error("cannot be read from the file by name", advice));
        }
    }
    for item in present(&["dt", "frame", "resample"]) {
        if let (seconds @ SUSPICIOUS_INTERVAL.., None) = item.constant()? {
            let (key, time) = (&item.path, number(seconds));
            warnings.push(format!(
                "`{key}` has no unit, so it is {time} s; write \"{time} ms\" or \"{time} s\""
            ));
        }
    }
    Ok(())
}

/// Which period a sample starts in, if each lasts `length` samples, whole or not.
pub fn period_of(sample: usize, length: f64) -> usize {
    ((sample as f64 + ROUNDING) / length) as usize
}

/// The samples in the time that `item` gives, which must be a whole number.
pub fn read_multiple(item: &Item, dt: f64) -> Result<usize> {
    multiple(item.positive(Unit::Second)?, dt)
        .ok_or_else(|| item.expected(format!("a whole multiple of {} s", number(dt))))
}

fn multiple(time: f64, dt: f64) -> Option<usize> {
    Some(samples(time, dt)).filter(|&count| is_same_interval(count as f64 * dt, time))
}

/// The sampling interval of `signal` in seconds, from the config's `key` or else from the file.
fn interval(section: Section, key: &str, signal: &Signal) -> Result<Option<f64>> {
    let Some(item) = section.get(key) else {
        return Ok(signal.interval);
    };
    let configured = item.positive(Unit::Second)?;
    match signal.interval {
        Some(stored) if !is_same_interval(configured, stored) => {
            let advice = format!("remove it; the samples are {} s apart", number(stored));
            Err(item.error("disagrees with the file", advice))
        }
        _ => Ok(Some(configured)),
    }
}
