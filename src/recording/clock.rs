//! The intervals that stimulus and response are sampled at.

use super::signal::{ROUNDING, Signal, is_same_interval};
use crate::analysis::data::samples;
use crate::analysis::statistics::mean;
use crate::config::{Item, Section, Unit};
use crate::display::number;
use crate::error::Result;
use crate::formats::stamps;

/// An interval of this many seconds, written without a unit, was more likely meant in ms.
const SUSPICIOUS_INTERVAL: f64 = 0.1;

/// The seconds between two samples of the response, and between two values of the stimulus.
#[derive(Clone, Copy)]
pub struct SampleClock {
    pub dt: f64,
    pub frame: f64,
}

impl SampleClock {
    pub fn read(
        section: Section,
        stimulus: &Signal,
        response: &Signal,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let dt = match interval(section, "dt", response)? {
            Some(dt) => dt,
            None => section.require("dt")?.positive(Unit::Second)?,
        };
        let frame = interval(section, "frame", stimulus)?;
        let of_samples = response.stamps_other_than(stimulus);
        let of_frames = stimulus.stamps_other_than(response);
        let of_response = stamps::warning(of_samples, "`dt`", dt);
        let of_stimulus = match frame {
            Some(frame) => stamps::warning(of_frames, "`frame`", frame),
            None if of_response.is_some() => None,
            None => stamps::warning(of_frames, "`dt`, which `frame` defaults to,", dt),
        };
        warnings.extend(of_response.into_iter().chain(of_stimulus));
        let frame = frame.unwrap_or(dt);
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
        averaged(frames, ratio(self.dt, self.frame), samples)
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

/// The means of `values` over `count` stretches, each of `width` values. A value that lies across
/// an edge is shared, so the stretches do not drift if `width` is not whole.
pub fn averaged(values: &[f64], width: f64, count: usize) -> Vec<f64> {
    // An edge that is only rounded off a whole number must not let the neighbour in.
    let edge = |stretch: usize| match stretch as f64 * width {
        edge if (edge - edge.round()).abs() < ROUNDING => edge.round(),
        edge => edge,
    };
    let mean = |stretch: usize| {
        let (start, end) = (edge(stretch), edge(stretch + 1).min(values.len() as f64));
        let first = (start as usize).min(values.len() - 1);
        // Summing differences leaves a constant stretch exactly as it is.
        let part = |at: usize| {
            let overlap = end.min(at as f64 + 1.0) - start.max(at as f64);
            overlap * (values[at] - values[first]) / (end - start)
        };
        values[first] + (first + 1..end.ceil() as usize).map(part).sum::<f64>()
    };
    (0..count).map(mean).collect()
}

/// Averages every `factor` samples into one.
pub fn downsample(values: &[f64], factor: f64) -> Vec<f64> {
    match factor.fract() {
        0.0 => values.chunks(factor as usize).map(mean).collect(),
        _ => averaged(values, factor, periods_before(values.len(), factor)),
    }
}

/// How many periods start before a sample, if each lasts `length` samples, whole or not.
pub fn periods_before(sample: usize, length: f64) -> usize {
    ((sample as f64 - ROUNDING) / length).ceil() as usize
}

/// `time` in units of `dt`. It is whole if it is nearly so.
pub fn ratio(time: f64, dt: f64) -> f64 {
    multiple(time, dt).map_or(time / dt, |count| count as f64)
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
            let stored = stamps::exact(stored);
            let advice = format!("remove it; the samples are {stored} s apart");
            Err(item.error("disagrees with the file", advice))
        }
        _ => Ok(Some(configured)),
    }
}
