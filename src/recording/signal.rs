//! Finds the numbers that a key of `[recording]` names, as one list for each trial.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use ndarray::{ArrayD, Axis};

use super::formats::{self, Content, Numbers, Source};
use crate::config::{InputFiles, Item, Section, Value};
use crate::error::{Result, suggestion};

const MAX_TRIALS: usize = 100_000;

pub struct Signal<'a> {
    /// The key that names it.
    pub item: &'a Item,
    /// At least one.
    pub trials: Vec<Vec<f64>>,
    /// The number of each trial, ascending, if the file numbers them.
    pub numbers: Option<Vec<f64>>,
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

    /// Reads a signal. Its trials are matched with those of `stimulus`, where that helps.
    pub fn read(&mut self, item: &'a Item, stimulus: Option<&Signal>) -> Result<Signal<'a>> {
        let address = self.address(item)?;
        let names: Vec<Option<&Item>> = match address.name {
            Some(list) if matches!(list.value, Value::List(_)) => {
                list.list_of_up_to(MAX_TRIALS)?.iter().map(Some).collect()
            }
            name => vec![name],
        };
        let mut signal = Signal {
            item,
            trials: Vec::new(),
            numbers: None,
            interval: None,
            units: None,
        };
        for name in names {
            let content = self.content(address.file, name, item)?;
            let expected = stimulus.map_or(1, |stimulus| stimulus.trials.len());
            let mut lists = self.lists(content.numbers, expected, item)?;
            if let Some(index) = address.index {
                let last = lists.len() as u64 - 1;
                lists = vec![lists.swap_remove(index.count(0..=last)? as usize)];
            } else if content.are_cells && lists.len() > 1 {
                return Err(item.error(
                    format!("holds {} units or instances, not trials", lists.len()),
                    "choose one, as in { name = \"...\", index = 0 }",
                ));
            }
            signal.trials.extend(lists);
            (signal.interval, signal.units) = (content.interval, content.units);
        }
        if let Some(trial) = address.trial {
            let content = self.content(address.file, Some(trial), trial)?;
            let numbers = self.lists(content.numbers, 1, trial)?.concat();
            signal.split(&numbers, stimulus.and_then(|known| known.numbers.clone()))?;
        }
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
        Ok(Address {
            file,
            name: if keys.is_some() {
                own("name")
            } else {
                Some(item)
            },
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
    fn lists(&self, numbers: Numbers, expected: usize, item: &Item) -> Result<Vec<Vec<f64>>> {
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
            None if rows == expected => 0,
            None if columns == expected => 1,
            None => usize::from(columns < rows),
        };
        let lists = array.axis_iter(Axis(axis));
        Ok(lists.map(|list| list.iter().copied().collect()).collect())
    }
}

impl Signal<'_> {
    /// Splits the values by the number of the trial that each belongs to.
    fn split(&mut self, numbers: &[f64], known: Option<Vec<f64>>) -> Result<()> {
        let values = self.trials.concat();
        if values.len() != numbers.len() || values.is_empty() {
            let problem = format!(
                "has {} values, but `trial` has {}",
                values.len(),
                numbers.len()
            );
            return Err(self
                .item
                .error(problem, "expected the trial's number beside each value"));
        }
        let known = known.unwrap_or_else(|| distinct(numbers.iter()));
        self.trials = vec![Vec::new(); known.len()];
        for (value, number) in values.into_iter().zip(numbers) {
            let trial = position(&known, *number).ok_or_else(|| {
                self.item.error(
                    format!("has a trial {number}"),
                    "the stimulus has no such trial",
                )
            })?;
            self.trials[trial].push(value);
        }
        self.numbers = Some(known);
        Ok(())
    }

    /// Drops the NaNs that pad the shorter trials of a matrix, and refuses any others.
    pub fn finite(mut self) -> Result<Self> {
        for (trial, values) in self.trials.iter_mut().enumerate() {
            let last = values.iter().rposition(|value| !value.is_nan());
            values.truncate(last.map_or(0, |last| last + 1));
            if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                return Err(self.item.error(
                    format!(
                        "is {} at value {} of trial {}",
                        values[at],
                        at + 1,
                        trial + 1
                    ),
                    "fill the gap, or cut the recording into trials around it",
                ));
            }
        }
        Ok(self)
    }

    /// The list for a trial. A single list stands for all trials.
    pub fn trial(&self, trial: usize) -> &[f64] {
        &self.trials[trial.min(self.trials.len() - 1)]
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
