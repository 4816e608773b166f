//! Finds the numbers that a key of `[recording]` names, as one list for each trial.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::rc::Rc;

use crate::config::{InputFiles, Item, Section, TomlValue};
use crate::display::counted;
use crate::error::Result;
use crate::formats::lists::{Chooser, Lists, or_a_movie};
use crate::formats::stamps::Stamps;
use crate::formats::{DataFile, MAX_VALUES, SignalContent, WantedAs};
use crate::input::table::Naming;

/// Keeps a time that lies on a boundary from being rounded to the interval before it. Also the
/// share by which two intervals may differ and be the same, as when one was stored in f32.
pub const ROUNDING: f64 = 1e-6;

/// The keys of an [`Address`].
pub const ADDRESS_KEYS: &[&str] = &["file", "name", "index", "trial"];
const MAX_TRIALS: usize = 100_000;

pub struct Signal<'a> {
    /// The config's key that names the signal.
    pub item: &'a Item,
    /// The values of each trial. There is at least one trial.
    pub trials: Vec<Vec<f64>>,
    /// The number of each trial, ascending, if the file numbers them.
    numbers: Option<Vec<f64>>,
    /// When each trial starts on the file's clock, as far as the file says.
    pub starts: Vec<f64>,
    /// Seconds between samples, if the file says.
    pub interval: Option<f64>,
    /// Otherwise, whatever the file keeps beside the first trial that looks like its times.
    pub stamps: Vec<Stamps>,
    /// What a message calls the first trial's array.
    pub label: String,
    pub units: Option<String>,
    /// Its name in the file, which in a table may carry a unit.
    pub header: String,
    /// For each trial, from when to when on the file's clock the cell was observed.
    observed: Vec<Vec<[f64; 2]>>,
}

/// Reads signals from the files of a recording, and opens each file only once.
pub struct SignalFiles<'a> {
    section: Section<'a>,
    files: &'a mut InputFiles,
    sources: HashMap<(&'a str, Naming), Rc<DataFile<'a>>>,
}

/// Where a signal is: a name, a list of names, or a table of these keys.
#[derive(Clone, Copy)]
struct Address<'a> {
    /// `None` means the `file` of `[recording]`.
    file: Option<&'a Item>,
    name: Option<&'a Item>,
    index: Option<&'a Item>,
    trial: Option<&'a Item>,
}

/// What an [`Address`] leads to.
pub struct Found<'a> {
    pub file: Rc<DataFile<'a>>,
    name: String,
    content: SignalContent,
    /// Its `index` is the address's, unless that has picked a column.
    chooser: Chooser<'a>,
}

impl<'a> SignalFiles<'a> {
    pub fn new(section: Section<'a>, files: &'a mut InputFiles) -> Self {
        Self {
            section,
            files,
            sources: HashMap::new(),
        }
    }

    /// Reads a signal of finite numbers. `stimulus` helps to tell its trials apart.
    pub fn read(
        &mut self,
        item: &'a Item,
        meaning: WantedAs,
        stimulus: Option<&Signal>,
    ) -> Result<Signal<'a>> {
        let choose = |chooser: Chooser, content: &SignalContent| chooser.lists(content);
        self.read_with(item, meaning, stimulus, choose, |chosen| {
            fetch(chosen, item)
        })
    }

    /// `choose` says what is wanted of each array, and `read` makes trials of all that.
    pub fn read_with<T>(
        &mut self,
        item: &'a Item,
        meaning: WantedAs,
        stimulus: Option<&Signal>,
        choose: impl Fn(Chooser, &SignalContent) -> Result<T>,
        read: impl FnOnce(&[(Found, T)]) -> Result<Vec<Vec<f64>>>,
    ) -> Result<Signal<'a>> {
        let address = self.address(item)?;
        let names: Vec<Option<&Item>> = match address.name {
            Some(list) if matches!(list.value, TomlValue::List(_)) => {
                list.list_of_up_to(MAX_TRIALS)?.iter().map(Some).collect()
            }
            name => vec![name],
        };
        let mut signal = Signal::new(item, Vec::new());
        let mut chosen = Vec::new();
        for name in names {
            let found = self.find(Address { name, ..address }, item, meaning, stimulus)?;
            let (content, chooser) = (&found.content, found.chooser);
            if chosen.is_empty() {
                (signal.label, signal.header) = (found.file.label(&found.name), found.name.clone());
                (signal.interval, signal.units) = (content.interval, content.units.clone());
            } else if !signal.is_sampled_like(content) {
                let problem = "differs from the first in its sampling rate or its unit";
                let advice = "the trials of a signal must be alike";
                return Err(name.unwrap_or(item).error(problem, advice));
            }
            let lists = choose(chooser, content)?;
            signal.starts.extend(content.start);
            let observed = content
                .observed
                .get(chooser.position(usize::MAX)?.unwrap_or(0));
            signal.observed.push(observed.cloned().unwrap_or_default());
            chosen.push((found, lists));
        }
        signal.trials = read(&chosen)?;
        if signal.trials.is_empty() {
            signal.trials.push(Vec::new());
        }
        if let Some((first, _)) = chosen.first()
            && matches!(meaning, WantedAs::Samples | WantedAs::Movie)
            && signal.interval.is_none()
        {
            signal.stamps = first.file.stamps(&first.name, signal.trials[0].len(), item);
        }
        if let Some(trial) = address.trial {
            let own = self.address(trial)?;
            let file = own.file.or(address.file);
            let found = self.find(Address { file, ..own }, trial, meaning, None)?;
            let lists = found.chooser.lists(&found.content)?;
            let numbers = fetch(&[(found, lists)], trial)?.concat();
            signal.split(&numbers, stimulus.and_then(|known| known.numbers.clone()))?;
        }
        signal.drop_padding()?;
        Ok(signal)
    }

    fn address(&self, item: &'a Item) -> Result<Address<'a>> {
        let keys = item.section().ok();
        if let Some(keys) = keys {
            keys.allow_only(ADDRESS_KEYS)?;
        }
        let own = |key| keys.and_then(|keys| keys.get(key));
        let file = own("file");
        let trial = own("trial").or(self.section.get("trial").filter(|_| file.is_none()));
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

    /// With no `name`, finds the column that `index` counts to, or the file's only signal.
    fn find(
        &mut self,
        address: Address<'a>,
        item: &'a Item,
        meaning: WantedAs,
        stimulus: Option<&Signal>,
    ) -> Result<Found<'a>> {
        let (key, name) = match (address.file, address.name) {
            // An array in memory is like a file of its own.
            (_, Some(array)) if self.files.arrays(array).is_some() => (array, None),
            (Some(file), name) => (file, name),
            (None, name) => (self.section.require("file")?, name),
        };
        let position = address.index.filter(|_| name.is_none());
        let naming = position.map_or(Naming::ByHeader, |_| Naming::ByPosition);
        let file = Rc::clone(match self.sources.entry((key.text()?, naming)) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(slot) => slot.insert(Rc::new(DataFile::open(self.files, key, naming)?)),
        });
        let column = position.map_or(Ok(None), |index| file.column_at(index))?;
        let chooser = Chooser {
            section: self.section,
            item,
            index: address.index.filter(|_| column.is_none()),
            stimulus: stimulus.map(|known| [known.trials.len(), known.trial(0).len()]),
        };
        let wanted = match (name, column) {
            (Some(name), _) => name.text()?.to_owned(),
            (None, Some(column)) => column,
            (None, None) => only_name(&file, item, meaning)?,
        };
        let (name, content) = file.find(&wanted, meaning, name.unwrap_or(item))?;
        Ok(Found {
            file,
            name,
            content,
            chooser,
        })
    }
}

fn only_name(file: &DataFile, item: &Item, meaning: WantedAs) -> Result<String> {
    let all = file.names(item)?;
    let candidates = match meaning {
        WantedAs::Events => all.to_vec(),
        _ => file.signals(item)?,
    };
    let needs_name = |_| item.error("needs a `name`", file.listing(all));
    let [only] = candidates.try_into().map_err(needs_name)?;
    Ok(only)
}

/// The sum of `sizes`. Fails if a signal may not hold so many values.
pub fn check_size(sizes: impl Iterator<Item = usize>, item: &Item) -> Result<usize> {
    let size = sizes.fold(0, usize::saturating_add);
    if size > MAX_VALUES {
        let problem = format!("has {} over all trials", counted(size as u64, "value"));
        let advice = format!("the limit is {} million", MAX_VALUES / 1_000_000);
        return Err(item.error(problem, advice));
    }
    Ok(size)
}

/// Reads the chosen lists as trials.
fn fetch(chosen: &[(Found, Vec<Lists>)], item: &Item) -> Result<Vec<Vec<f64>>> {
    check_size(
        chosen.iter().flat_map(|(_, lists)| lists).map(Lists::size),
        item,
    )?;
    let mut trials = Vec::new();
    for (found, lists) in chosen {
        for read in lists.iter().map(Lists::read) {
            trials.extend(found.file.checked(read, item)?);
        }
    }
    Ok(trials)
}

impl<'a> Signal<'a> {
    pub fn new(item: &'a Item, trials: Vec<Vec<f64>>) -> Self {
        Self {
            item,
            trials,
            numbers: None,
            starts: Vec::new(),
            interval: None,
            stamps: Vec::new(),
            label: String::new(),
            units: None,
            header: String::new(),
            observed: Vec::new(),
        }
    }

    fn is_sampled_like(&self, content: &SignalContent) -> bool {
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
        for stamps in &mut self.stamps {
            let mut of_each = numbers.iter();
            stamps.times.retain(|_| of_each.next() == numbers.first());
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

    /// Checks that the signal has as many trials as the response, or one that serves for all.
    pub fn check_trials(&self, response: &Signal) -> Result<()> {
        let (found, expected) = (self.trials.len(), response.trials.len());
        if found == 1 || found == expected {
            return Ok(());
        }
        let (other, expected) = (&response.item.path, counted(expected as u64, "trial"));
        Err(or_a_movie(
            self.item,
            format!("has {found} trials, but `{other}` has {expected}"),
            "expected as many, or one for all; `trials` says whether they are rows or columns",
        ))
    }

    /// Its stamps, without the `other` signal. That may look like times: a ramp does, and spikes do.
    pub fn stamps_other_than(&self, other: &Signal) -> impl Iterator<Item = &Stamps> {
        self.stamps.iter().filter(|one| one.label != other.label)
    }

    /// The intervals in which a trial was observed. An empty list means throughout.
    pub fn observed(&self, trial: usize) -> &[[f64; 2]] {
        let intervals = self.observed.get(trial).or(self.observed.last());
        intervals.map_or(&[], Vec::as_slice)
    }

    /// The list for a trial. A single list stands for all trials.
    pub fn trial(&self, trial: usize) -> &[f64] {
        &self.trials[trial.min(self.trials.len() - 1)]
    }
}

pub fn is_same_interval(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() <= ROUNDING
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
