//! Reads a response, sampled or as spike times.

use std::ops::Range;

use super::alignment::Alignment;
use super::clock::SampleClock;
use super::signal::{Signal, SignalFiles};
use crate::analysis::statistics::deviation;
use crate::config::{Item, Section};
use crate::error::Result;
use crate::formats::WantedAs;

/// The keys that can name a cell's response. Exactly one must be given.
pub const KEYS: &[&str] = &["response", "spikes"];
/// How people write spikes per second, in lower case.
const RATE_UNITS: [&str; 7] = ["hz", "hertz", "1/s", "/s", "spikes/s", "spikes/sec", "sp/s"];

pub struct Response<'a> {
    /// One value for each sample, from the start of the stimulus to its end.
    pub signal: Signal<'a>,
    pub clock: SampleClock,
    /// For each trial, the samples in which the cell was observed. `None` means throughout.
    pub observed: Option<Vec<Vec<Range<usize>>>>,
    pub units: String,
    /// The spikes per second that a value of 1 stands for.
    pub unit_rate: f64,
}

impl<'a> Response<'a> {
    /// The table `cell` names the response, and `section` has the other keys.
    pub fn read(
        section: Section<'a>,
        cell: Section<'a>,
        signals: &mut SignalFiles<'a>,
        stimulus: &Signal,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let Some(item) = cell.get("response").xor(cell.get("spikes")) else {
            let advice = "name a sampled signal with `response`, or spike times with `spikes`";
            return Err(cell.error("needs either `response` or `spikes`", advice));
        };
        let is_spikes = item.name == "spikes";
        let meaning = if is_spikes {
            WantedAs::Events
        } else {
            WantedAs::Samples
        };
        let mut signal = signals.read(item, meaning, Some(stimulus))?;
        let clock = SampleClock::read(section, stimulus, &signal, warnings)?;
        let alignment = Alignment::read(section, clock, stimulus, &signal)?;
        if is_spikes {
            signal.trials = alignment.rates(section, &signal, warnings)?;
            signal.units = Some("Hz".to_owned());
        } else {
            signal.trials = alignment.samples(std::mem::take(&mut signal.trials), warnings)?;
        }
        let observed = alignment.observed(&signal, warnings);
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
            observed,
        })
    }
}
