//! Lines a response up with the stimulus, and keeps what lies within it.

use std::ops::Range;

use super::clock::SampleClock;
use super::signal::{ROUNDING, Signal};
use crate::analysis::data::samples;
use crate::config::{Item, Section, Unit};
use crate::display::{counted, number};
use crate::error::Result;
use crate::formats::MAX_VALUES;

fn count(trials: &[Vec<f64>]) -> usize {
    trials.iter().map(Vec::len).sum()
}

/// Where the stimulus lies within a response.
pub struct Alignment<'a> {
    /// The key that names the response.
    item: &'a Item,
    clock: SampleClock,
    stimulus: &'a Signal<'a>,
    /// For each trial, the seconds of response before the stimulus starts.
    leads: Vec<f64>,
    /// Whether the response is one continuous record of a session, which must be cut into trials.
    spans_trials: bool,
    /// Whether what lies outside the stimulus is dropped. If not, it is an error.
    crop: bool,
}

impl<'a> Alignment<'a> {
    pub fn read(
        section: Section,
        clock: SampleClock,
        stimulus: &'a Signal,
        response: &Signal<'a>,
    ) -> Result<Self> {
        let (trials, stated) = (response.trials.len(), section.get("stimulus_start"));
        let spans_trials = stated.is_none()
            && (trials, response.starts.len()) == (1, 1)
            && stimulus.trials.len() > 1
            && stimulus.starts.len() == stimulus.trials.len();
        if !spans_trials {
            stimulus.check_trials(response)?;
        }
        let has_times = stimulus.starts.len() == trials && response.starts.len() == trials;
        let leads = match stated {
            Some(item) => vec![item.quantity(Unit::Second)?; trials],
            None if has_times || spans_trials => {
                let starts = stimulus.starts.iter().zip(response.starts.iter().cycle());
                starts.map(|(shown, recorded)| shown - recorded).collect()
            }
            None => vec![0.0; trials],
        };
        Ok(Self {
            item: response.item,
            clock,
            stimulus,
            leads,
            spans_trials,
            crop: section.get_or("crop", false, Item::flag)?,
        })
    }

    /// The duration of the stimulus in a trial, in seconds.
    fn duration(&self, trial: usize) -> f64 {
        self.stimulus.trial(trial).len() as f64 * self.clock.frame
    }

    /// If only `kept` of the `stored` spikes or samples lie within the stimulus, gives a warning
    /// with `crop`, and an error without.
    fn dropped(
        &self,
        stored: usize,
        kept: usize,
        noun: &str,
        advice: &str,
    ) -> Result<Option<String>> {
        if kept >= stored {
            return Ok(None);
        }
        let (dropped, key) = (counted((stored - kept) as u64, noun), &self.item.path);
        if !self.crop {
            let problem = format!("has {dropped} outside the trials of the stimulus");
            return Err(self.item.error(problem, "set `crop = true` to drop them"));
        }
        let share = number(100.0 * (stored - kept) as f64 / stored as f64);
        Ok(Some(format!(
            "`crop` drops {dropped} outside the stimulus, {share} % of `{key}`; {advice}"
        )))
    }

    fn check_size(&self, blamed: &Item) -> Result<()> {
        let total: f64 = (0..self.leads.len())
            .map(|trial| self.duration(trial))
            .sum();
        if total / self.clock.dt > MAX_VALUES as f64 {
            let problem = format!("gives more than the limit of {MAX_VALUES} samples");
            return Err(blamed.error(problem, "expected a longer step, or fewer trials"));
        }
        Ok(())
    }

    /// The samples that were taken during each trial's stimulus.
    pub fn samples(
        &self,
        mut stored: Vec<Vec<f64>>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<f64>>> {
        let total = count(&stored);
        if self.spans_trials {
            self.check_size(self.item)?;
            let cut = |trial| Ok(stored[0][self.during(trial, stored[0].len())?].to_vec());
            stored = (0..self.leads.len()).map(cut).collect::<Result<_>>()?;
        } else {
            for (trial, values) in stored.iter_mut().enumerate() {
                let during = self.during(trial, values.len())?;
                values.truncate(during.end);
                values.drain(..during.start);
            }
        }
        let advice = "if that is unexpected, check `dt`, `frame` and `stimulus_start`";
        warnings.extend(self.dropped(total, count(&stored), "sample", advice)?);
        Ok(stored)
    }

    /// Which of `stored` samples were taken during the stimulus.
    fn during(&self, trial: usize, stored: usize) -> Result<Range<usize>> {
        let (lead, dt) = (self.leads[trial], self.clock.dt);
        let is_cut = self.crop || self.spans_trials;
        let early = samples(lead.abs(), dt);
        if early > 0 && (lead < 0.0 || !is_cut) {
            let (side, advice) = if lead < 0.0 {
                ("after", "it must cover the stimulus; see `stimulus_start`")
            } else {
                ("before", "set `crop = true` to drop that part")
            };
            let (gap, trial) = (number(lead.abs()), trial + 1);
            let problem = format!("starts {gap} s {side} the stimulus in trial {trial}");
            return Err(self.item.error(problem, advice));
        }
        let mut during = early.min(stored)..stored;
        if is_cut {
            during.end = stored.min(early.saturating_add(samples(self.duration(trial), dt)));
        }
        self.check_length(trial, during.len())?;
        Ok(during)
    }

    /// A sampled response must last as long as the stimulus, to within a frame or a sample.
    fn check_length(&self, trial: usize, length: usize) -> Result<()> {
        let frames = self.stimulus.trial(trial).len();
        let excess = length as f64 / self.clock.samples_per_frame() - frames as f64;
        let tolerance = (self.clock.dt / self.clock.frame).max(1.0);
        if excess.abs() < tolerance - ROUNDING && length > 0 {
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
    pub fn rates(
        &self,
        section: Section,
        spikes: &Signal,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<f64>>> {
        let dt = self.clock.dt;
        let units = [("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("samples", dt)];
        let written = section
            .get("spike_unit")
            .map(|item| item.choice(&units))
            .transpose()?;
        let unit = match spikes.units.as_deref().filter(|&stated| stated != "1") {
            None => written.unwrap_or(1.0),
            Some(stated) => {
                let is_it = |&(name, unit): &(&str, f64)| {
                    name == stated && written.is_none_or(|one| one == unit)
                };
                let advice =
                    "expected times in s, ms, us or samples, as `spike_unit` has them if it is set";
                let found = units.into_iter().find(is_it);
                found
                    .ok_or_else(|| self.item.error(format!("is in {stated}"), advice))?
                    .1
            }
        };
        self.check_size(section.get("dt").unwrap_or(self.item))?;
        let precision = precision(&spikes.trials);
        let (mut trials, mut kept) = (Vec::new(), 0);
        for (trial, lead) in self.leads.iter().enumerate() {
            // A time within its own rounding error of a sample's edge is moved onto that edge.
            let since_start = |stored: &f64| {
                let time = stored * unit - lead;
                let edge = (time / dt).round() * dt;
                let slack = (precision * (stored * unit).abs()).min(dt / 4.0);
                if (time - edge).abs() <= slack {
                    edge
                } else {
                    time
                }
            };
            let times: Vec<f64> = spikes.trial(trial).iter().map(since_start).collect();
            self.check_times(trial, &times)?;
            let mut rates = vec![0.0; samples(self.duration(trial), dt).max(1)];
            let last = rates.len() - 1;
            for time in times.into_iter().filter(|&time| self.covers(trial, time)) {
                rates[last.min((time / dt + ROUNDING) as usize)] += 1.0 / dt;
                kept += 1;
            }
            trials.push(rates);
        }
        let advice = "if that is unexpected, check `stimulus_start`, or set `spike_unit = \"ms\"` \
                      for milliseconds";
        warnings.extend(self.dropped(count(&spikes.trials), kept, "spike", advice)?);
        Ok(trials)
    }

    /// For each trial of an aligned response, the ranges of samples in which the cell was observed.
    /// `None` if it was observed throughout.
    pub fn observed(
        &self,
        response: &Signal,
        warnings: &mut Vec<String>,
    ) -> Option<Vec<Vec<Range<usize>>>> {
        let of_trial = |(trial, values): (usize, &Vec<f64>)| {
            let sample =
                |time: f64| samples(time - self.leads[trial], self.clock.dt).min(values.len());
            let intervals = response.observed(trial).iter();
            let mut stretches: Vec<_> = intervals
                .map(|&[from, to]| sample(from)..sample(to))
                .collect();
            if stretches.is_empty() {
                stretches.push(0..values.len());
            }
            union(stretches)
        };
        let observed: Vec<_> = response.trials.iter().enumerate().map(of_trial).collect();
        let kept: usize = observed.iter().flatten().map(Range::len).sum();
        let missed = count(&response.trials) - kept;
        if missed > 0 {
            let (key, seconds) = (&self.item.path, number(missed as f64 * self.clock.dt));
            warnings.push(format!(
                "`{key}` was not observed for {seconds} s of the stimulus, which are left out; \
                 each stretch of `obs_intervals` counts as a trial"
            ));
        }
        (missed > 0).then_some(observed)
    }

    fn covers(&self, trial: usize, time: f64) -> bool {
        let margin = ROUNDING * self.clock.dt;
        // Where one trial may follow another, a spike on their border belongs to the later.
        let overhang = if self.spans_trials { -margin } else { margin };
        (-margin..=self.duration(trial) + overhang).contains(&time)
    }

    fn check_times(&self, trial: usize, times: &[f64]) -> Result<()> {
        let ordinal = trial + 1;
        if let Some(at) = times.windows(2).position(|pair| pair[1] < pair[0]) {
            let problem = format!("goes back in time at spike {} of trial {ordinal}", at + 2);
            let advice = "expected ascending times; pad a matrix with NaN, not 0, and see \
                          `trial` and `trials`";
            return Err(self.item.error(problem, advice));
        }
        if self.crop || self.spans_trials || times.iter().all(|&time| self.covers(trial, time)) {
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

/// The relative rounding error of the times: that of f32 if they seem to have been stored as f32,
/// and otherwise 0.
fn precision(trials: &[Vec<f64>]) -> f64 {
    let times = || trials.iter().flatten();
    let were_single = times().all(|&time| f64::from(time as f32) == time);
    if were_single && times().any(|time| time.fract() != 0.0) {
        f64::from(f32::EPSILON)
    } else {
        0.0
    }
}

/// The same samples in ascending stretches, none of which is empty or touches another.
fn union(mut stretches: Vec<Range<usize>>) -> Vec<Range<usize>> {
    stretches.retain(|stretch| !stretch.is_empty());
    stretches.sort_by_key(|stretch| stretch.start);
    stretches.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        if touches {
            last.end = last.end.max(next.end);
        }
        touches
    });
    stretches
}
