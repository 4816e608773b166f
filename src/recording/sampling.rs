//! Brings stimulus and response onto one grid of samples.

use super::formats::MAX_VALUES;
use super::signal::Signal;
use crate::analysis::statistics::{deviation, mean};
use crate::config::{Item, Section, Unit};
use crate::error::Result;
use crate::format::{counted, number};

/// Keeps a time that lies on a boundary from being rounded to the interval before it.
const ROUNDING: f64 = 1e-6;

/// The seconds between two samples of the response, and between two values of the stimulus.
#[derive(Clone, Copy)]
pub struct Clock {
    pub dt: f64,
    frame: f64,
}

impl Clock {
    pub fn read(section: Section, stimulus: &Signal, response: &Signal) -> Result<Self> {
        let interval = |key, signal: &Signal| {
            let given = section
                .get(key)
                .map(|item| item.positive(Unit::Second))
                .transpose()?;
            match (given, signal.interval) {
                (Some(given), Some(stored)) if (given / stored - 1.0).abs() > ROUNDING => {
                    let advice = format!("its samples are {} s apart", number(stored));
                    Err(section.error_at(key, "disagrees with the file", advice))
                }
                _ => Ok(given.or(signal.interval)),
            }
        };
        let dt = match interval("dt", response)? {
            Some(dt) => dt,
            None => section.require("dt")?.positive(Unit::Second)?,
        };
        let frame = interval("frame", stimulus)?.unwrap_or(dt);
        if frame < dt * (1.0 - ROUNDING) {
            let advice = "the stimulus cannot be sampled more finely than the response";
            return Err(section.error_at("frame", "is shorter than `dt`", advice));
        }
        Ok(Self { dt, frame })
    }

    fn samples_per_frame(self) -> f64 {
        self.frame / self.dt
    }

    /// The value in force at the start of each sample.
    pub fn held(self, frames: &[f64], samples: usize) -> Vec<f64> {
        let frame =
            |sample: usize| ((sample as f64 + ROUNDING) / self.samples_per_frame()) as usize;
        (0..samples)
            .map(|sample| frames[frame(sample).min(frames.len() - 1)])
            .collect()
    }

    /// Refuses a sampled response that does not last as long as the stimulus, to within a frame.
    pub fn check_lengths(self, stimulus: &Signal, response: &Signal) -> Result<()> {
        for (trial, values) in response.trials.iter().enumerate() {
            let (frames, samples) = (stimulus.trial(trial).len(), values.len());
            let excess = samples as f64 / self.samples_per_frame() - frames as f64;
            if excess.abs() < 1.0 - ROUNDING && samples > 0 {
                continue;
            }
            let advice = if samples >= 2 * frames {
                let frame = number(self.dt * samples as f64 / frames as f64);
                format!("if each value of the stimulus lasts {frame} s, set `frame = {frame}`")
            } else {
                "they must last equally long; NaNs and empty cells at the end do not count"
                    .to_owned()
            };
            let problem = format!(
                "has {} ({} s) in trial {}, but the stimulus has {} ({} s)",
                counted(samples as u64, "sample"),
                number(samples as f64 * self.dt),
                trial + 1,
                counted(frames as u64, "value"),
                number(frames as f64 * self.frame),
            );
            return Err(response.item.error(problem, advice));
        }
        Ok(())
    }

    /// The rate in each sample of each trial, in Hz.
    pub fn rates(
        self,
        section: Section,
        stimulus: &Signal,
        spikes: &Signal,
    ) -> Result<Vec<Vec<f64>>> {
        let units = [("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("samples", self.dt)];
        let unit = section.get_or("spike_unit", 1.0, |item| item.choice(&units))?;
        let start = section.get_or("spike_start", 0.0, |item| item.quantity(Unit::Second))?;
        let duration = |trial: usize| stimulus.trial(trial).len() as f64 * self.frame;
        if (0..spikes.trials.len()).map(duration).sum::<f64>() / self.dt > MAX_VALUES as f64 {
            let problem = format!("gives more than the limit of {MAX_VALUES} samples");
            return Err(section.error_at("dt", problem, "expected a longer step"));
        }
        let rates = |(trial, times): (usize, &Vec<f64>)| {
            let times: Vec<f64> = times.iter().map(|time| time * unit - start).collect();
            check_times(spikes.item, trial, &times, duration(trial))?;
            let mut rates = vec![0.0; (duration(trial) / self.dt).round() as usize];
            let last = rates.len() - 1;
            for time in times {
                rates[last.min((time / self.dt + ROUNDING) as usize)] += 1.0 / self.dt;
            }
            Ok(rates)
        };
        spikes.trials.iter().enumerate().map(rates).collect()
    }
}

fn check_times(item: &Item, trial: usize, times: &[f64], duration: f64) -> Result<()> {
    let trial = trial + 1;
    if let Some(at) = times.windows(2).position(|pair| pair[1] < pair[0]) {
        return Err(item.error(
            format!("goes back in time at spike {} of trial {trial}", at + 2),
            "expected ascending times; pad a matrix with NaN, not 0, and see `trial` and `trials`",
        ));
    }
    let (Some(&first), Some(&last)) = (times.first(), times.last()) else {
        return Ok(());
    };
    if first >= 0.0 && last <= duration {
        return Ok(());
    }
    let advice = if first >= 0.0 && (0.1..=1.0).contains(&(1e-3 * last / duration)) {
        "if these are milliseconds, set `spike_unit = \"ms\"`"
    } else {
        "check `frame`, `spike_unit`, and `spike_start`, the time at which the stimulus starts"
    };
    let [first, last, duration] = [first, last, duration].map(number);
    let problem = format!(
        "runs from {first} to {last} s in trial {trial}, outside the stimulus of {duration} s"
    );
    Err(item.error(problem, advice))
}

#[derive(Clone, Copy)]
enum StimulusKind {
    Contrast,
    Intensity,
}

/// Centres the stimulus, and takes an intensity relative to its mean.
pub fn centre(section: Section, stimulus: &mut Signal) -> Result<()> {
    let kinds = [
        ("contrast", StimulusKind::Contrast),
        ("intensity", StimulusKind::Intensity),
    ];
    let kind = section.get_or("stimulus_kind", StimulusKind::Contrast, |item| {
        item.choice(&kinds)
    })?;
    if let Some(trial) = stimulus.trials.iter().position(Vec::is_empty) {
        let problem = format!("has no numbers in trial {}", trial + 1);
        return Err(stimulus.item.error(problem, "it is empty, or all NaN"));
    }
    let values = || stimulus.trials.iter().flatten();
    let (centre, spread) = (mean(values()), deviation(values()));
    if spread == 0.0 {
        let problem = format!("is constant at {}", number(centre));
        return Err(stimulus
            .item
            .error(problem, "expected a stimulus that varies"));
    }
    let scale = match kind {
        StimulusKind::Contrast => 1.0,
        // A signal that is centred already has a mean near 0, of either sign.
        StimulusKind::Intensity if centre > 0.1 * spread || values().all(|&value| value >= 0.0) => {
            centre
        }
        StimulusKind::Intensity => {
            let problem = format!(
                "does not suit negative values with a mean of {}",
                number(centre)
            );
            return Err(section.error_at("stimulus_kind", problem, "this looks like a contrast"));
        }
    };
    for value in stimulus.trials.iter_mut().flatten() {
        *value = (*value - centre) / scale;
    }
    Ok(())
}

/// The longest frame, in samples, that every change of the stimulus lies on.
pub fn hold<'a>(trials: impl Iterator<Item = &'a [f64]>) -> usize {
    let changes =
        trials.flat_map(|trial| (1..trial.len()).filter(|&at| trial[at] != trial[at - 1]));
    changes.reduce(greatest_common_divisor).unwrap_or(1)
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}
