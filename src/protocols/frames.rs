//! Reads a stimulus from a file. Each value is held for one frame, a fixed length of time.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;

use crate::config::{Heading, Item, Section, TomlValue, Unit};
use crate::display::{counted, number};
use crate::error::Result;
use crate::formats::lists::{Chooser, Lists};
use crate::formats::movie::Clips;
use crate::formats::stamps::Evidence;
use crate::formats::timing::{MOST_JITTER, Timing};
use crate::formats::{DataFile, WantedAs, ambiguous, stamps};
use crate::input::names::meant;
use crate::input::table::Naming;
use crate::simulation::{Clock, Length, Setting, Setup};

const MAX_FRAMES: usize = 16_000_000;
/// Two frame lengths that differ by less than this share count as equal.
const SAME: f64 = 1e-6;

const CHOOSE_ONE: &str = "choose one, as in column = { name = \"...\", index = 0 }";

pub const FILE: Setting = Setting::new("file", "a value for each frame, in any recording's format");
pub const COLUMN: Setting = Setting::new(
    "column",
    "the file's signal: a name, an index or { name, index }; under equations also one for each input",
);

/// The file that a key of the config names, seen as columns with a row for each frame.
pub struct FrameTable<'a> {
    data: DataFile<'a>,
    protocol: Section<'a>,
    pub file: &'a Item,
    /// The key that chooses among the columns.
    pub column: Option<&'a Item>,
    /// The first column that was read. All others must be sampled alike.
    first: OnceCell<Rows>,
    /// The columns that have been read, each with the unit that its format gives.
    read: RefCell<BTreeMap<String, Option<String>>>,
}

struct Rows {
    name: String,
    count: usize,
    /// The frame in s, if the format gives one.
    interval: Option<f64>,
    start: Option<f64>,
}

impl<'a> FrameTable<'a> {
    pub fn read(setup: &mut Setup<'a>, file: &'a Item, column: Option<&'a Item>) -> Result<Self> {
        let naming = match column.is_some_and(has_index) {
            true => Naming::ByPosition,
            false => Naming::ByHeader,
        };
        Ok(Self {
            data: DataFile::open(&mut setup.files, file, naming)?,
            protocol: setup.protocol,
            file,
            column,
            first: OnceCell::new(),
            read: RefCell::default(),
        })
    }

    /// The names of the columns that could be a stimulus.
    pub fn signals(&self) -> Result<Vec<String>> {
        self.data.stimuli(self.file)
    }

    pub fn heading(&self, name: &str) -> Heading {
        self.data.heading(name)
    }

    /// The heading of a column that has been read, with the unit that its format gives, if any.
    pub fn heading_with_unit(&self, name: &str) -> Option<Heading> {
        let read = self.read.borrow();
        let unit = read.get(name)?.as_deref()?;
        Some(Heading::with_unit(&self.heading(name).name, unit))
    }

    /// Which of `names` is called `wanted`, perhaps with a unit or within a group.
    pub fn meant<'n>(&self, wanted: &str, names: &'n [String]) -> Result<Option<&'n str>> {
        meant(wanted, names, |name| self.heading(name).name)
            .map_err(|tie| ambiguous(tie, self.column.unwrap_or(self.file)))
    }

    /// The column that `column` chooses, the only one, or the one named `usual`.
    pub fn only(&self, usual: &str) -> Result<Vec<f64>> {
        match self.column {
            Some(column) => Ok(self.chosen(column, usual)?.1),
            None => self.numbers(&self.obvious(usual)?),
        }
    }

    fn obvious(&self, usual: &str) -> Result<String> {
        let mut names = self.signals()?;
        if let Some(name) = self.meant(usual, &names)? {
            return Ok(name.to_owned());
        }
        let listing = self.data.listing(&names);
        if names.len() > 1 {
            names.retain(|name| Evidence::of(&self.heading(name).name) == Evidence::None);
        }
        let [only] = names.try_into().map_err(|_| {
            let problem = format!("names a file with no column `{usual}`; {listing}");
            self.file.error(problem, "choose one with `column`")
        })?;
        Ok(only)
    }

    /// The name and the values of what `choice` picks: a name, an index, or a table of both.
    pub fn chosen(&self, choice: &Item, usual: &str) -> Result<(String, Vec<f64>)> {
        let (name, mut index) = name_and_index(choice)?;
        let name = if let Some(name) = name {
            // A table whose header could be data lists no names, but answers to them.
            let (wanted, names) = (name.text()?, self.signals().unwrap_or_default());
            self.meant(wanted, &names)?.unwrap_or(wanted).to_owned()
        } else if let Some(name) = index.map_or(Ok(None), |at| self.data.column_at(at))? {
            index = None;
            name
        } else {
            self.obvious(usual)?
        };
        let values = self.values(&name, index, choice)?;
        Ok((name, values))
    }

    /// The columns and rows of the movie that `column` chooses, and its values, which are at `most` so many.
    pub fn movie(&self, most: usize) -> Result<([usize; 2], Vec<f32>)> {
        let (name, index) = self.column.map_or(Ok((None, None)), name_and_index)?;
        let wanted =
            name.map_or_else(|| self.obvious("movie"), |name| Ok(name.text()?.to_owned()))?;
        let blamed = self.column.unwrap_or(self.file);
        let (name, content) = self.data.find(&wanted, WantedAs::Movie, blamed)?;
        let clips = Clips::choose(self.chooser(blamed, index), &content)?;
        if clips.trials.len() > 1 {
            return Err(blamed.error(format!("gives {} movies", clips.trials.len()), CHOOSE_ONE));
        } else if clips.size() > most {
            let problem = format!("gives a movie of {}", counted(clips.size() as u64, "value"));
            return Err(blamed.error(problem, format!("the limit is {most}")));
        }
        let (mut values, [rows, columns]) = (vec![0.0; clips.size()], clips.picture);
        self.data.checked(clips.read(&mut values), blamed)?;
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            let problem = format!(
                "gives a movie that is {} in frame {}",
                values[at],
                at / (rows * columns) + 1
            );
            return Err(blamed.error(problem, "expected finite numbers"));
        }
        self.first.get_or_init(|| Rows {
            name,
            count: clips.frames,
            interval: content.interval,
            start: content.start,
        });
        Ok(([columns, rows], values))
    }

    fn chooser<'c>(&'c self, item: &'c Item, index: Option<&'c Item>) -> Chooser<'c> {
        Chooser {
            section: self.protocol,
            item,
            index,
            stimulus: None,
        }
    }

    /// The values of a column. Fails unless all are finite.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.values(name, None, self.file)
    }

    fn values(&self, wanted: &str, index: Option<&Item>, blamed: &Item) -> Result<Vec<f64>> {
        let (name, mut content) = self.data.find(wanted, WantedAs::Frames, blamed)?;
        // Trials and channels are alike here: either way, one must be chosen.
        content.lists_are_channels = false;
        let lists = self.chooser(blamed, index).lists(&content)?;
        let subject = match name.as_str() {
            "" => "a stimulus".to_owned(),
            name => format!("`{name}`"),
        };
        let refuse = |problem: String, advice: &str| {
            Err(blamed.error(format!("gives {subject}, which {problem}"), advice))
        };
        let (list, count) = match (&lists[..], lists.iter().map(Lists::count).sum()) {
            ([only], 1_usize) => (only, only.size()),
            (_, lists) => return refuse(format!("holds {lists} trials or channels"), CHOOSE_ONE),
        };
        let has_values = format!("has {}", counted(count as u64, "value"));
        if !(1..=MAX_FRAMES).contains(&count) {
            return refuse(has_values, &format!("expected 1 to {MAX_FRAMES}"));
        }
        let (interval, start) = (content.interval, content.start);
        if let Some(first) = self.first.get() {
            let advice = format!("expected the same frames as `{}` has", first.name);
            if count != first.count {
                return refuse(format!("{has_values}, not {}", first.count), &advice);
            } else if !interval.zip(first.interval).is_none_or(is_same) {
                return refuse("has another rate".to_owned(), &advice);
            } else if start
                .zip(first.start)
                .is_some_and(|(a, b)| (a - b).abs() > MOST_JITTER * interval.unwrap_or(0.0))
            {
                return refuse("starts at another time".to_owned(), &advice);
            }
        }
        let values = self.data.checked(list.read(), blamed)?.swap_remove(0);
        if let Some(row) = values.iter().position(|&value| !(value as f32).is_finite()) {
            let problem = format!("is {} at value {}", values[row], row + 1);
            return refuse(problem, "expected finite numbers");
        }
        let unit = content.units.or_else(|| self.data.unit_of(&name));
        let spellings = [wanted.to_owned(), name.clone()];
        (self.read.borrow_mut()).extend(spellings.map(|one| (one, unit.clone())));
        self.first.get_or_init(|| Rows {
            name,
            count,
            interval,
            start,
        });
        Ok(values)
    }

    /// The length of a frame in s, for the columns that have been read: the setting `frame`, or
    /// else what the file says. Warns if the two disagree.
    pub fn frame(&self, setup: &mut Setup) -> Result<Option<f64>> {
        let written = setup.protocol.get("frame");
        let written = written.map(|one| one.positive(Unit::Second)).transpose()?;
        if written.is_none()
            && let Some(stored) = self.stored_frame()?
        {
            return Ok(Some(stored));
        }
        if let Ok(frame) = setup.time("frame") {
            self.check_times(setup, "`frame`", frame);
        }
        Ok(written)
    }

    /// Warns if the file's times contradict the `interval` that the config's `key` gives.
    pub fn check_times(&self, setup: &mut Setup, key: &str, interval: f64) {
        let Some(rows) = self.first.get() else {
            return;
        };
        let warning = match rows.interval {
            Some(stored) => (!is_same((stored, interval))).then(|| {
                let [stored, interval] = [stored, interval].map(stamps::exact);
                let file = self.data.written;
                format!("{file} has frames of {stored} s, but {key} is {interval} s and wins")
            }),
            None => {
                let mut stamps = self.data.stamps(&rows.name, rows.count, self.file);
                let is_input = |label: &str| {
                    self.read
                        .borrow()
                        .keys()
                        .any(|name| self.data.label(name) == label)
                };
                stamps.retain(|one| one.evidence == Evidence::Sure || !is_input(&one.label));
                stamps::warning(&stamps, key, interval)
            }
        };
        warning.into_iter().for_each(|text| setup.warn(text));
    }

    /// The frame that the format gives, or else the spacing of the column of times.
    fn stored_frame(&self) -> Result<Option<f64>> {
        let Some(rows) = self.first.get().filter(|rows| rows.interval.is_none()) else {
            return Ok(self.first.get().and_then(|rows| rows.interval));
        };
        let beside = self.data.times_beside(&rows.name, self.file).into_iter();
        let mut plain = Vec::from_iter(beside.filter(|(_, last)| stamps::is_plain_time(last)));
        // A `T` may be a temperature, or a single number.
        let is_sure = |last: &str| Evidence::of(last) == Evidence::Sure;
        let has_sure = plain.iter().any(|(_, last)| is_sure(last));
        let fitting = self.data.stamps(&rows.name, rows.count, self.file);
        plain.retain(|&(name, last)| {
            let fits = fitting.iter().any(|one| one.label == self.data.label(name));
            let is_spare = (fits || last != "T") && !self.read.borrow().contains_key(name);
            is_sure(last) || !has_sure && is_spare
        });
        let read = plain
            .into_iter()
            .map(|(name, _)| self.numbers(name).map(|times| (name, times)));
        let Some(found) = read.min_by_key(Result::is_err) else {
            return Ok(None);
        };
        let (name, times) =
            found.map_err(|error| error.with_hint("Set `frame` to ignore the column of times."))?;
        let unit = self.data.unit_of_times(name).unwrap_or(1.0);
        let seconds = Vec::from_iter(times.iter().map(|time| time * unit));
        let timing =
            (seconds.len() > 1).then(|| Timing::of_stamps(&seconds).map(|timing| timing.interval));
        timing.transpose().map_err(|row| {
            let problem = format!(
                "names a table whose `{name}` does not rise evenly, as at value {}",
                row + 1
            );
            let advice = "resample it, or set `frame` to ignore the column";
            self.file.error(problem, advice)
        })
    }
}

fn has_index(choice: &Item) -> bool {
    match &choice.value {
        TomlValue::Table(entries) => entries.iter().any(has_index),
        value => matches!(value, TomlValue::Integer(_)),
    }
}

fn is_same((a, b): (f64, f64)) -> bool {
    (a / b - 1.0).abs() <= SAME
}

/// Converts a `frame` in s to steps. It may end between two steps.
pub fn frame_length(setup: &Setup, clock: Clock, frame: f64) -> Result<Length> {
    let whole = clock.round(frame);
    match clock.length(frame) {
        _ if is_same((clock.time(whole), frame)) => Ok(Length::of_steps(whole)),
        length if length.floor() > 0 => Ok(length),
        _ => {
            let problem = format!(
                "has frames of {} s, which is less than a step",
                number(frame)
            );
            let culprit = setup.protocol.get("frame").or(setup.protocol.get("file"));
            let advice = format!("expected at least dt, which is {} s", number(clock.dt));
            Err(match culprit {
                Some(item) => item.place.error(format!("the stimulus {problem}"), advice),
                None => setup.protocol.error(problem, advice),
            })
        }
    }
}

/// The parts of a choice of column, which is a name, an index, or a table of both.
fn name_and_index(choice: &Item) -> Result<(Option<&Item>, Option<&Item>)> {
    Ok(match &choice.value {
        TomlValue::Integer(_) => (None, Some(choice)),
        TomlValue::Table(_) => {
            let keys = choice.section()?.allow_only(&["name", "index"])?;
            (keys.get("name"), keys.get("index"))
        }
        _ => (Some(choice), None),
    })
}
