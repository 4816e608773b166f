//! One of `[[recordings]]`: signals for a model's inputs, and others for its variables to match.

use super::alignment::Alignment;
use super::clock::{self, SampleClock};
use super::signal::{ADDRESS_KEYS, Signal, SignalFiles};
use super::{roles, stimulus};
use crate::analysis::data::{self, Data, Epoch};
use crate::config::{Dimension, Heading, InputFiles, Item, Section, TomlValue, Unit};
use crate::display::number;
use crate::error::{Error, Result};
use crate::formats::WantedAs;
use crate::protocols::recorded::{InputSignal, Noise, Trial};

const KEYS: [&str; 19] = [
    "name",
    "file",
    "inputs",
    "steps",
    "observed",
    "noise",
    "ignore",
    "holdout",
    "parameters",
    "dt",
    "frame",
    "trial",
    "trials",
    "resample",
    "stimulus_start",
    "crop",
    "spike_unit",
    "skip",
    "units",
];
const NOISES: [(&str, Noise); 3] = [
    ("gaussian", Noise::Gaussian),
    ("ar1", Noise::Autoregressive),
    ("poisson", Noise::Poisson),
];

pub struct NamedRecording {
    pub name: String,
    /// The seconds in a sample.
    pub dt: f64,
    /// The samples for which each value of an input is held.
    frame: f64,
    pub noise: Noise,
    pub inputs: Vec<InputSignal>,
    pub observed: Vec<ObservedSignal>,
    pub trials: Vec<Trial>,
    pub warnings: Vec<String>,
}

pub struct ObservedSignal {
    /// Its key, as a text: the variable or formula that is to match it.
    pub key: Item,
    /// `None` if nothing gives it a unit. Counts have none.
    pub dimension: Option<Dimension>,
}

/// A key of `inputs` or `observed`.
struct Address<'a> {
    key: &'a Item,
    /// Where the signal is, without the keys that only these tables have.
    signal: Item,
    units: Option<&'a Item>,
    is_spikes: bool,
}

/// A signal on the recording's samples, in the model's units.
struct Column<'a> {
    key: &'a Item,
    trials: Vec<Vec<f64>>,
    dimension: Option<Dimension>,
}

impl NamedRecording {
    /// `item` is an entry of the list. With `has_units` false, those in files are passed over.
    pub fn load(item: &Item, files: &mut InputFiles, has_units: bool) -> Result<Self> {
        let section = item.section()?.allow_only(&KEYS)?;
        let name = section.get_or("name", item.name.as_str(), Item::text)?;
        let read = Self::read(name, section, files, has_units);
        read.map_err(|error| blame(name, error))
    }

    /// Adds its name to an error.
    pub fn blame(&self, error: Error) -> Error {
        blame(&self.name, error)
    }

    fn read(name: &str, section: Section, files: &mut InputFiles, has_units: bool) -> Result<Self> {
        let mut warnings = Vec::new();
        let noise = section.get_or("noise", Noise::Gaussian, |item| item.choice(&NOISES))?;
        clock::check_times(section, &mut warnings)?;
        let inputs = Address::all(section, "inputs")?;
        let observed = Address::all(section, "observed")?;
        if observed.is_empty() {
            let advice = "name a variable and its signal, as in observed.current = \"I\"";
            return Err(section.error("observes nothing", advice));
        }
        let mut signals = SignalFiles::new(section, files);
        let mut given: Vec<Signal> = Vec::new();
        for input in &inputs {
            let signal = signals.read(&input.signal, WantedAs::Samples, given.first())?;
            stimulus::check_filled(&signal)?;
            given.push(signal);
        }

        // The observed signals, and then the inputs.
        let mut columns: Vec<Column> = Vec::new();
        let mut clocks: Vec<SampleClock> = Vec::new();
        let mut first = None;
        for address in &observed {
            let meaning = if address.is_spikes {
                WantedAs::Events
            } else {
                WantedAs::Samples
            };
            let signal = signals.read(&address.signal, meaning, given.first())?;
            let (clock, trials) =
                address.aligned(section, &signal, given.first(), &mut warnings)?;
            let heading = address.heading(&signal, section.get("units"), has_units)?;
            columns.push(Column::new(address.key, &heading, trials.into_iter()));
            clocks.push(clock);
            first.get_or_insert(signal);
        }
        let (clock, first) = (clocks[0], first.expect("something is observed"));
        let lengths = columns[0].lengths();
        for (column, own) in columns.iter().zip(&clocks) {
            if column.lengths() != lengths || clock::ratio(own.dt, clock.dt) != 1.0 {
                let problem = format!("has other samples than `{}`", observed[0].key.path);
                return Err(column
                    .key
                    .error(problem, "expected as many, at the same times"));
            }
        }
        for (address, signal) in inputs.iter().zip(&given) {
            // Aligning refuses other lengths, but lets spikes pass, and what `crop` can cut.
            let (own, covered) =
                observed[0].aligned(section, &first, Some(signal), &mut Vec::new())?;
            let differs = |(covered, &len): (&Vec<f64>, &usize)| {
                len.abs_diff(covered.len()) as f64 > own.samples_per_frame().max(1.0)
            };
            let mut starts = signal.starts.iter().zip(&given[0].starts);
            if covered.iter().zip(&lengths).any(differs)
                || (section.get("stimulus_start").is_none()
                    && starts.any(|(own, first)| (own - first).abs() > clock.dt / 2.0))
            {
                let problem = format!("covers other times than `{}`", inputs[0].key.path);
                return Err(address
                    .key
                    .error(problem, "the inputs must begin and end together"));
            }
            let heading = address.heading(signal, None, has_units)?;
            let held = |(trial, &len): (usize, _)| own.stimulus(signal.trial(trial), len);
            let trials = lengths.iter().enumerate().map(held);
            columns.push(Column::new(address.key, &heading, trials));
        }

        let factor = section.get_or("resample", 1, |item| clock::read_multiple(item, clock.dt))?;
        let dt = clock.dt * factor as f64;
        for (number, column) in columns.iter_mut().enumerate() {
            let is_count = noise == Noise::Poisson && number < observed.len();
            if is_count {
                column.make_counts(clock.dt, &mut warnings)?;
            }
            for values in column.trials.iter_mut().filter(|_| factor > 1) {
                let share = if is_count {
                    1.0
                } else {
                    (factor as f64).recip()
                };
                *values = values
                    .chunks_exact(factor)
                    .map(|bin| share * bin.iter().sum::<f64>())
                    .collect();
            }
        }
        if columns[0].trials.iter().any(Vec::is_empty) {
            return Err(section.error_at("resample", "is too long", "expected at most a trial"));
        }
        let (seen, driving) = columns.split_at(observed.len());
        let roles = roles::read(section, dt, &seen[0].lengths())?;
        let trial = |(trial, (weights, is_held_out)): (usize, _)| {
            let single = |one: &Column| {
                one.trials[trial]
                    .iter()
                    .map(|&value| value as f32)
                    .collect()
            };
            Trial {
                inputs: driving.iter().map(single).collect(),
                observed: seen.iter().map(|one| one.trials[trial].clone()).collect(),
                weights,
                is_held_out,
                averaged: factor,
            }
        };
        let input = |column: &Column| InputSignal {
            name: column.key.name.clone(),
            place: column.key.name_place.clone(),
            dimension: column.dimension.unwrap_or(Dimension::NONE),
            extent: [f64::min, f64::max]
                .map(|pick| column.trials.iter().flatten().copied().fold(f64::NAN, pick)),
        };
        let observed = seen.iter().map(|column| ObservedSignal {
            key: column.key.key(),
            dimension: column.dimension,
        });
        Ok(Self {
            name: name.to_owned(),
            frame: (clock.frame / dt).max(1.0),
            inputs: driving.iter().map(input).collect(),
            observed: observed.collect(),
            trials: roles.into_iter().enumerate().map(trial).collect(),
            dt,
            noise,
            warnings,
        })
    }

    /// Whether any of it is fitted.
    pub fn is_fitted(&self) -> bool {
        self.trials.iter().any(|trial| trial.fitted_len() > 0)
    }

    /// The first input as the stimulus of an analysis, and the samples in each of its frames.
    pub fn as_stimulus(&self) -> (Data<'static>, f64) {
        let signals = |trial: &Trial| data::Trial {
            stimulus: trial.inputs[0].iter().copied().map(f64::from).collect(),
            response: trial.observed[0].clone().into(),
        };
        let trials = Vec::from_iter(self.trials.iter().map(signals));
        let runs = Epoch::whole_trials(self.trials.iter().map(Trial::len));
        let hold = stimulus::hold(&trials);
        let frame = stimulus::frame(&trials, self.frame);
        (Data::new(self.dt, hold, trials, 1, runs), frame.max(1.0))
    }
}

impl<'a> Address<'a> {
    fn all(section: Section<'a>, table: &'static str) -> Result<Vec<Self>> {
        let address = |key: &'a Item| {
            let Ok(keys) = key.section() else {
                return Ok(Self {
                    key,
                    signal: key.clone(),
                    units: None,
                    is_spikes: false,
                });
            };
            let own: &[&str] = if table == "observed" {
                &["units", "spikes"]
            } else {
                &["units"]
            };
            keys.allow_only(&[ADDRESS_KEYS, own].concat())?;
            let rest = keys
                .entries()
                .iter()
                .filter(|entry| entry.name != "units")
                .cloned()
                .collect();
            let spikes = keys
                .get("spikes")
                .map(|item| keys.allow_only(&["spikes"]).map(|_| item.clone()))
                .transpose()?;
            Ok(Self {
                key,
                units: keys.get("units"),
                is_spikes: spikes.is_some(),
                signal: spikes.unwrap_or_else(|| key.with(TomlValue::Table(rest))),
            })
        };
        section
            .section(table)?
            .entries()
            .iter()
            .map(address)
            .collect()
    }

    /// The samples of an observed `signal` during the `input`. Spikes become a rate.
    fn aligned(
        &self,
        section: Section,
        signal: &Signal,
        input: Option<&Signal>,
        warnings: &mut Vec<String>,
    ) -> Result<(SampleClock, Vec<Vec<f64>>)> {
        if self.is_spikes && input.is_none() {
            let advice = "they need `inputs`, which say how long a trial lasts; or give counts";
            return Err(self.key.error("names spike times", advice));
        }
        let input = input.unwrap_or(signal);
        let clock = SampleClock::read(section, input, signal, warnings)?;
        let alignment = Alignment::read(section, clock, input, signal)?;
        let trials = match self.is_spikes {
            true => alignment.rates(section, signal, warnings)?,
            false => alignment.samples(signal.trials.clone(), warnings)?,
        };
        Ok((clock, trials))
    }

    /// The signal's unit: the one beside its name, the recording's `usual` one, or the file's.
    fn heading(&self, signal: &Signal, usual: Option<&Item>, has_units: bool) -> Result<Heading> {
        Ok(match (self.units.or(usual), &signal.units) {
            _ if self.is_spikes => Heading::with_unit("", "Hz"),
            (Some(item), _) => match Heading::with_unit("", item.text()?) {
                heading if heading.dimension.is_some() || item.text()? == "1" => heading,
                _ => return Err(item.expected("a unit, such as \"mV\", \"nA\" or \"Hz\"")),
            },
            _ if !has_units => Heading::read(""),
            (None, Some(stored)) => Heading::with_unit("", stored),
            (None, None) => Heading::read(&signal.header),
        })
    }
}

fn blame(name: &str, error: Error) -> Error {
    error.with_hint(format!("This is the recording `{name}`."))
}

impl<'a> Column<'a> {
    fn new(key: &'a Item, heading: &Heading, trials: impl Iterator<Item = Vec<f64>>) -> Self {
        Self {
            key,
            trials: trials.map(|trial| heading.convert(trial)).collect(),
            dimension: heading.dimension,
        }
    }

    fn lengths(&self) -> Vec<usize> {
        self.trials.iter().map(Vec::len).collect()
    }

    /// Makes counts of a rate in Hz, and checks them.
    fn make_counts(&mut self, dt: f64, warnings: &mut Vec<String>) -> Result<()> {
        let (key, trials) = (self.key, &mut self.trials);
        let dimension = self.dimension.take();
        match dimension.filter(|&found| found != Dimension::NONE) {
            None => {}
            Some(rate) if rate == Unit::Hertz.dimension() => {
                trials.iter_mut().flatten().for_each(|value| *value *= dt)
            }
            Some(found) => {
                return Err(key.error(
                    format!("is {found}"),
                    "Poisson noise needs counts, or a rate in Hz",
                ));
            }
        }
        for (trial, counts) in (1..).zip(&*trials) {
            if let Some(at) = counts.iter().position(|&count| count < 0.0) {
                let problem = format!(
                    "is {} at value {} of trial {trial}",
                    number(counts[at]),
                    at + 1
                );
                return Err(key.error(problem, "a count cannot be negative"));
            }
        }
        if trials
            .iter()
            .flatten()
            .any(|count| (count - count.round()).abs() > 1e-3)
        {
            warnings.push(format!(
                "`{}` has counts that are not whole; if it is a rate, add units = \"Hz\"",
                key.path
            ));
        }
        Ok(())
    }
}
