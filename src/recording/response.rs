//! Reads a response, sampled or as spike times, and lines it up with the stimulus.

use super::clock::{Clock, ROUNDING};
use super::formats::MAX_VALUES;
use super::signal::{Signal, Signals};
use crate::analysis::data::samples;
use crate::analysis::statistics::deviation;
use crate::config::{Item, Section, Unit};
use crate::error::Result;
use crate::format::{counted, number};

/// One of these names a cell's response.
pub const KEYS: &[&str] = &["response", "spikes"];
/// How people write spikes per second, in lower case.
const RATE_UNITS: [&str; 7] = ["hz", "hertz", "1/s", "/s", "spikes/s", "spikes/sec", "sp/s"];

pub struct Response<'a> {
    /// One value for each sample, from the start of the stimulus to its end.
    pub signal: Signal<'a>,
    pub clock: Clock,
    pub units: String,
    /// The spikes per second that a value of 1 stands for.
    pub unit_rate: f64,
}

impl<'a> Response<'a> {
    /// `cell` names the response, and `section` gives all the rest.
    pub fn read(
        section: Section<'a>,
        cell: Section<'a>,
        signals: &mut Signals<'a>,
        stimulus: &Signal,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let Some(item) = cell.get("response").xor(cell.get("spikes")) else {
            let advice = "name a sampled signal with `response`, or spike times with `spikes`";
            return Err(cell.error("needs either `response` or `spikes`", advice));
        };
        let is_spikes = item.name == "spikes";
        let mut signal = signals.read(item, Some(stimulus))?;
        stimulus.check_trials(&signal)?;
        let clock = Clock::read(section, stimulus, &signal)?;
        let alignment = Alignment::read(section, clock, stimulus, &signal)?;
        if is_spikes {
            signal.trials = alignment.rates(section, &signal.trials, warnings)?;
            signal.units = Some("Hz".to_owned());
        } else {
            let stored = count(&signal.trials);
            for (trial, values) in signal.trials.iter_mut().enumerate() {
                alignment.cut(trial, values)?;
            }
            let advice = "if that is unexpected, check `dt`, `frame` and `stimulus_start`";
            let kept = count(&signal.trials);
            warnings.extend(alignment.dropped(stored, kept, "sample", advice));
        }
        if deviation(signal.trials.iter().flatten()) == 0.0 {
            return Err(if is_spikes {
                let advice = "check `spike_unit` and `stimulus_start`";
                item.error("holds no spike during the stimulus", advice)
            } else {
                item.error("is constant", "there is nothing to analyse")
            });
        }

        let stored_units = signal.units.as_deref().unwrap_or("1");
        let units = section.get_or("units", stored_units, Item::text)?;
        let is_rate = is_spikes || RATE_UNITS.contains(&units.to_lowercase().as_str());
        Ok(Self {
            units: units.to_owned(),
            unit_rate: if is_rate { 1.0 } else { 1.0 / clock.dt },
            signal,
            clock,
        })
    }
}

fn count(trials: &[Vec<f64>]) -> usize {
    trials.iter().map(Vec::len).sum()
}

/// Where the stimulus lies within a response.
struct Alignment<'a> {
    /// The key that names the response.
    item: &'a Item,
    clock: Clock,
    stimulus: &'a Signal<'a>,
    /// For each trial, the seconds of response before the stimulus starts.
    leads: Vec<f64>,
    /// Whether what lies outside the stimulus is dropped, or else refused.
    crop: bool,
}

impl<'a> Alignment<'a> {
    fn read(
        section: Section,
        clock: Clock,
        stimulus: &'a Signal,
        response: &Signal<'a>,
    ) -> Result<Self> {
        let trials = response.trials.len();
        let leads = match section.get("stimulus_start") {
            Some(item) => vec![item.quantity(Unit::Second)?; trials],
            None if stimulus.starts.len() == trials && response.starts.len() == trials => {
                let starts = stimulus.starts.iter().zip(&response.starts);
                starts.map(|(shown, recorded)| shown - recorded).collect()
            }
            None => vec![0.0; trials],
        };
        Ok(Self {
            item: response.item,
            clock,
            stimulus,
            leads,
            crop: section.get_or("crop", false, Item::flag)?,
        })
    }

    /// Of the stimulus, in seconds.
    fn duration(&self, trial: usize) -> f64 {
        self.stimulus.trial(trial).len() as f64 * self.clock.frame
    }

    /// The warning that `crop` has left only `kept` of the `stored` spikes or samples.
    fn dropped(&self, stored: usize, kept: usize, noun: &str, advice: &str) -> Option<String> {
        (kept < stored).then(|| {
            let (dropped, key) = (counted((stored - kept) as u64, noun), &self.item.path);
            let share = number(100.0 * (stored - kept) as f64 / stored as f64);
            format!("`crop` drops {dropped} outside the stimulus, {share} % of `{key}`; {advice}")
        })
    }

    /// Leaves the samples that were taken during the stimulus.
    fn cut(&self, trial: usize, values: &mut Vec<f64>) -> Result<()> {
        let (lead, dt) = (self.leads[trial], self.clock.dt);
        let early = samples(lead.abs(), dt);
        if early > 0 && (lead < 0.0 || !self.crop) {
            let (side, advice) = if lead < 0.0 {
                ("after", "it must cover the stimulus; see `stimulus_start`")
            } else {
                ("before", "set `crop = true` to drop that part")
            };
            let (gap, trial) = (number(lead.abs()), trial + 1);
            let problem = format!("starts {gap} s {side} the stimulus in trial {trial}");
            return Err(self.item.error(problem, advice));
        }
        values.drain(..early.min(values.len()));
        if self.crop {
            values.truncate(samples(self.duration(trial), dt));
        }
        self.check_length(trial, values.len())
    }

    /// A sampled response must last as long as the stimulus, to within a frame.
    fn check_length(&self, trial: usize, length: usize) -> Result<()> {
        let frames = self.stimulus.trial(trial).len();
        let excess = length as f64 / self.clock.samples_per_frame() - frames as f64;
        if excess.abs() < 1.0 - ROUNDING && length > 0 {
            return Ok(());
        }
        let seconds = length as f64 * self.clock.dt;
        let advice = if excess < 0.0 {
            "they must last equally long; NaNs and empty cells at the end do not count".to_owned()
        } else if length >= 2 * frames && self.clock.frame == self.clock.dt {
            let frame = number(seconds / frames as f64);
            format!("if each value of the stimulus lasts {frame} s, set `frame = {frame}`")
        } else {
            "check `frame`, or set `crop = true` to drop what follows the stimulus".to_owned()
        };
        let problem = format!(
            "has {} ({} s) in trial {}, but the stimulus has {} ({} s)",
            counted(length as u64, "sample"),
            number(seconds),
            trial + 1,
            counted(frames as u64, "value"),
            number(self.duration(trial)),
        );
        Err(self.item.error(problem, advice))
    }

    /// The rate in each sample of each trial, in Hz.
    fn rates(
        &self,
        section: Section,
        spikes: &[Vec<f64>],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<f64>>> {
        let dt = self.clock.dt;
        let units = [("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("samples", dt)];
        let unit = section.get_or("spike_unit", 1.0, |item| item.choice(&units))?;
        let total: f64 = (0..spikes.len()).map(|trial| self.duration(trial)).sum();
        if total / dt > MAX_VALUES as f64 {
            let problem = format!("gives more than the limit of {MAX_VALUES} samples");
            return Err(section.error_at("dt", problem, "expected a longer step"));
        }
        let mut kept = 0;
        let of_trial = |(trial, stored): (usize, &Vec<f64>)| {
            let since_start = |time: &f64| time * unit - self.leads[trial];
            let times: Vec<f64> = stored.iter().map(since_start).collect();
            self.check_times(trial, &times)?;
            let mut rates = vec![0.0; samples(self.duration(trial), dt)];
            let last = rates.len() - 1;
            for time in times.into_iter().filter(|&time| self.covers(trial, time)) {
                rates[last.min((time / dt + ROUNDING) as usize)] += 1.0 / dt;
                kept += 1;
            }
            Ok(rates)
        };
        let rates = spikes
            .iter()
            .enumerate()
            .map(of_trial)
            .collect::<Result<_>>()?;
        let advice = "if that is unexpected, check `stimulus_start`, or set `spike_unit = \"ms\"` \
                      for milliseconds";
        warnings.extend(self.dropped(count(spikes), kept, "spike", advice));
        Ok(rates)
    }

    fn covers(&self, trial: usize, time: f64) -> bool {
        let margin = ROUNDING * self.clock.dt;
        (-margin..=self.duration(trial) + margin).contains(&time)
    }

    fn check_times(&self, trial: usize, times: &[f64]) -> Result<()> {
        let ordinal = trial + 1;
        if let Some(at) = times.windows(2).position(|pair| pair[1] < pair[0]) {
            let problem = format!("goes back in time at spike {} of trial {ordinal}", at + 2);
            let advice = "expected ascending times; pad a matrix with NaN, not 0, and see \
                          `trial` and `trials`";
            return Err(self.item.error(problem, advice));
        }
        if self.crop || times.iter().all(|&time| self.covers(trial, time)) {
            return Ok(());
        }
        let (first, last, duration) = (times[0], times[times.len() - 1], self.duration(trial));
        let advice = if first >= 0.0 && (0.1..=1.0).contains(&(1e-3 * last / duration)) {
            "if these are milliseconds, set `spike_unit = \"ms\"`"
        } else {
            "check `frame`, `spike_unit` and `stimulus_start`, or set `crop = true` to drop them"
        };
        let [first, last, duration] = [first, last, duration].map(number);
        let problem = format!(
            "runs from {first} to {last} s in trial {ordinal}, outside the stimulus of {duration} s"
        );
        Err(self.item.error(problem, advice))
    }
}
