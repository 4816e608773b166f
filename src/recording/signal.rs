//! Finds the numbers that a key of `[recording]` names, as one list for each trial.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use ndarray::{ArrayD, Axis};

use super::clock::is_same_interval;
use super::formats::{self, Content, Numbers, Source};
use crate::config::{InputFiles, Item, Section, Value};
use crate::error::{Result, suggestion};
use crate::format::counted;

const MAX_TRIALS: usize = 100_000;

pub struct Signal<'a> {
    /// The key that names it.
    pub item: &'a Item,
    /// At least one.
    pub trials: Vec<Vec<f64>>,
    /// The number of each trial, ascending, if the file numbers them.
    numbers: Option<Vec<f64>>,
    /// When each trial starts on the file's clock, as far as the file says.
    pub starts: Vec<f64>,
    /// Seconds between samples, if the file says.
    pub interval: Option<f64>,
    pub units: Option<String>,
}

/// Opens each file once.
pub struct Signals<'a> {
    section: Section<'a>,
    files: &'a mut InputFiles,
    sources: HashMap<String, Box<dyn Source>>,
}

/// Where a signal is: a name, a list of names, or a table of these keys.
struct Address<'a> {
    file: &'a Item,
    name: Option<&'a Item>,
    index: Option<&'a Item>,
    trial: Option<&'a Item>,
}

impl<'a> Signals<'a> {
    pub fn new(section: Section<'a>, files: &'a mut InputFiles) -> Self {
        Self {
            section,
            files,
            sources: HashMap::new(),
        }
    }

    /// Reads a signal of finite numbers. `stimulus` helps to tell its trials apart.
    pub fn read(&mut self, item: &'a Item, stimulus: Option<&Signal>) -> Result<Signal<'a>> {
        let address = self.address(item)?;
        let names: Vec<Option<&Item>> = match address.name {
            Some(list) if matches!(list.value, Value::List(_)) => {
                list.list_of_up_to(MAX_TRIALS)?.iter().map(Some).collect()
            }
            name => vec![name],
        };
        let mut signal = Signal::new(item, Vec::new());
        for name in names {
            let content = self.content(address.file, name, item)?;
            if signal.trials.is_empty() {
                (signal.interval, signal.units) = (content.interval, content.units);
            } else if !signal.is_sampled_like(&content) {
                let problem = "differs from the first in its sampling rate or its unit";
                let advice = "the trials of a signal must be alike";
                return Err(name.unwrap_or(item).error(problem, advice));
            }
            let mut lists = self.lists(content.numbers, stimulus, item)?;
            if let Some(index) = address.index {
                let last = lists.len() as u64 - 1;
                lists = vec![lists.swap_remove(index.count(0..=last)? as usize)];
            } else if content.are_cells && lists.len() > 1 {
                return Err(item.error(
                    format!(
                        "holds {} units, channels or instances, not trials",
                        lists.len()
                    ),
                    "choose one, as in { name = \"...\", index = 0 }",
                ));
            }
            signal.trials.extend(lists);
            signal.starts.extend(content.start);
        }
        if let Some(trial) = address.trial {
            let content = self.content(address.file, Some(trial), trial)?;
            let numbers = self.lists(content.numbers, None, trial)?.concat();
            signal.split(&numbers, stimulus.and_then(|known| known.numbers.clone()))?;
        }
        signal.drop_padding()?;
        Ok(signal)
    }

    fn address(&self, item: &'a Item) -> Result<Address<'a>> {
        let keys = item.section().ok();
        if let Some(keys) = keys {
            keys.allow_only(&["file", "name", "index", "trial"])?;
        }
        let own = |key| keys.and_then(|keys| keys.get(key));
        let (file, trial) = match own("file") {
            Some(file) => (file, own("trial")),
            None => (
                self.section.require("file")?,
                own("trial").or(self.section.get("trial")),
            ),
        };
        let name = if keys.is_some() {
            own("name")
        } else {
            Some(item)
        };
        Ok(Address {
            file,
            name,
            index: own("index"),
            trial,
        })
    }

    /// With no `name`, the file's only array.
    fn content(&mut self, file: &Item, name: Option<&Item>, item: &Item) -> Result<Content> {
        let written = file.text()?;
        let source = match self.sources.entry(written.to_owned()) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(slot) => slot.insert(self.files.read(file, formats::open)?),
        };
        source
            .warnings()
            .iter()
            .for_each(|text| self.files.warn(text));
        let item = name.unwrap_or(item);
        let located = |cause| item.place.error(cause, "named here");
        let wanted = match name {
            Some(name) => name.text()?.to_owned(),
            None => match &source.names().map_err(located)?[..] {
                [only] => only.clone(),
                names => return Err(item.error("needs a `name`", listing(written, names))),
            },
        };
        if let Some(content) = source.read(&wanted).map_err(located)? {
            return Ok(content);
        }
        let names = source.names().map_err(located)?;
        let problem = format!("names `{wanted}`, but {}", listing(written, &names));
        Err(match &names[..] {
            [only] if only.is_empty() => {
                item.error(problem, format!("write {{ file = \"{written}\" }}"))
            }
            _ => item.error(problem, suggestion(&wanted, &names)),
        })
    }

    /// The rows or the columns of an array. There is at least one.
    fn lists(
        &self,
        numbers: Numbers,
        stimulus: Option<&Signal>,
        item: &Item,
    ) -> Result<Vec<Vec<f64>>> {
        let array: ArrayD<f64> = match numbers {
            Numbers::Lists(lists) if lists.is_empty() => return Ok(vec![Vec::new()]),
            Numbers::Lists(lists) => return Ok(lists),
            Numbers::Array(array) => array.squeeze(),
        };
        let (rows, columns) = match *array.shape() {
            _ if array.ndim() < 2 || array.is_empty() => {
                return Ok(vec![array.into_iter().collect()]);
            }
            [rows, columns] => (rows, columns),
            ref shape => {
                let problem = format!("has the shape {shape:?}");
                return Err(item.error(problem, "expected a vector, or a matrix of trials"));
            }
        };
        let stated = |item: &Item| item.choice(&[("rows", Some(0)), ("columns", Some(1))]);
        let axis = match self.section.get_or("trials", None, stated)? {
            Some(axis) => axis,
            None if rows == columns => {
                let advice = "add `trials = \"rows\"` or `trials = \"columns\"`";
                return Err(item.error("is a square matrix", advice));
            }
            None => guess_trial_axis(rows, columns, stimulus),
        };
        let lists = array.axis_iter(Axis(axis));
        Ok(lists.map(|list| list.iter().copied().collect()).collect())
    }
}

impl<'a> Signal<'a> {
    pub fn new(item: &'a Item, trials: Vec<Vec<f64>>) -> Self {
        Self {
            item,
            trials,
            numbers: None,
            starts: Vec::new(),
            interval: None,
            units: None,
        }
    }

    fn is_sampled_like(&self, content: &Content) -> bool {
        let has_same_rate = match (self.interval, content.interval) {
            (Some(own), Some(other)) => is_same_interval(own, other),
            (own, other) => own == other,
        };
        has_same_rate && self.units == content.units
    }

    /// Splits the values by the number of the trial that each belongs to.
    fn split(&mut self, numbers: &[f64], known: Option<Vec<f64>>) -> Result<()> {
        let values = self.trials.concat();
        let (found, expected) = (values.len(), numbers.len());
        if found != expected || found == 0 {
            let problem = format!("has {found} values, but `trial` has {expected}");
            let advice = "expected the trial's number beside each value";
            return Err(self.item.error(problem, advice));
        }
        let known = known.unwrap_or_else(|| distinct(numbers.iter()));
        self.trials = vec![Vec::new(); known.len()];
        for (value, number) in values.into_iter().zip(numbers) {
            let Some(trial) = position(&known, *number) else {
                let problem = format!("has a trial {number}");
                return Err(self.item.error(problem, "the stimulus has no such trial"));
            };
            self.trials[trial].push(value);
        }
        self.numbers = Some(known);
        Ok(())
    }

    /// Drops the NaNs that pad the shorter trials of a matrix, and refuses any others.
    fn drop_padding(&mut self) -> Result<()> {
        for (trial, values) in (1..).zip(&mut self.trials) {
            let last = values.iter().rposition(|value| !value.is_nan());
            values.truncate(last.map_or(0, |last| last + 1));
            if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                let problem = format!("is {} at value {} of trial {trial}", values[at], at + 1);
                let advice = "fill the gap, or cut the recording into trials around it";
                return Err(self.item.error(problem, advice));
            }
        }
        Ok(())
    }

    /// A signal has as many trials as the response, or one that is repeated.
    pub fn check_trials(&self, response: &Signal) -> Result<()> {
        let (found, expected) = (self.trials.len(), response.trials.len());
        if found == 1 || found == expected {
            return Ok(());
        }
        let (other, expected) = (&response.item.path, counted(expected as u64, "trial"));
        Err(self.item.error(
            format!("has {found} trials, but `{other}` has {expected}"),
            "expected as many, or one for all; `trials` says whether they are rows or columns",
        ))
    }

    /// The list for a trial. A single list stands for all trials.
    pub fn trial(&self, trial: usize) -> &[f64] {
        &self.trials[trial.min(self.trials.len() - 1)]
    }
}

/// The axis that has as many trials as the stimulus, or leaves as many values, or is the shorter.
fn guess_trial_axis(rows: usize, columns: usize, stimulus: Option<&Signal>) -> usize {
    let (trials, values) = stimulus.map_or((0, 0), |one| (one.trials.len(), one.trial(0).len()));
    if rows == trials || columns == trials {
        usize::from(columns == trials)
    } else if rows == values || columns == values {
        usize::from(rows == values)
    } else {
        usize::from(columns < rows)
    }
}

/// The different values, ascending.
pub fn distinct<'a>(values: impl Iterator<Item = &'a f64>) -> Vec<f64> {
    // Adding 0 turns -0 into 0.
    let mut values: Vec<f64> = values.map(|value| value + 0.0).collect();
    values.dedup();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values.shrink_to_fit();
    values
}

/// Where a value stands among [`distinct`] ones.
pub fn position(distinct: &[f64], value: f64) -> Option<usize> {
    let index = distinct.partition_point(|&known| known < value);
    (distinct.get(index) == Some(&value)).then_some(index)
}

fn listing(file: &str, names: &[String]) -> String {
    const MOST_LISTED: usize = 60;

    match names {
        [] => format!("{file} holds nothing"),
        [only] if only.is_empty() => format!("{file} holds one array with no name"),
        _ if names.len() > MOST_LISTED => {
            format!("{file} holds {}, ...", names[..MOST_LISTED].join(", "))
        }
        _ => format!("{file} holds {}", names.join(", ")),
    }
}
