//! A file that a config names, in whichever format, and the way to a signal in it.

use std::cell::OnceCell;
use std::path::Path;

use super::array::ReadResult;
use super::source::{RecordingFile, SignalContent, WantedAs};
use super::stamps::{self, Evidence, Stamps};
use crate::config::{Heading, InputFiles, Item};
use crate::error::{Error, Result, suggestion};
use crate::input::names::{listed, meant};
use crate::input::table::Naming;

pub struct DataFile<'a> {
    /// The file's name, as the config writes it.
    pub written: &'a str,
    source: Box<dyn RecordingFile>,
    /// To list a MAT-file means to unpack it, so that is done once.
    names: OnceCell<Vec<String>>,
    /// Says that another program is writing the file, which may explain any fault in it.
    unfinished: Option<String>,
}

impl<'a> DataFile<'a> {
    /// Opens the file that `key` names, or the arrays that stand in for it.
    pub fn open(files: &mut InputFiles, key: &'a Item, naming: Naming) -> Result<Self> {
        let open = |path: &Path| {
            let unfinished = super::hdf5::unfinished(path);
            match (super::open(path, naming), unfinished) {
                (Err(_), Some(cause)) => Err(Error::input(cause)),
                (source, unfinished) => Ok((source?, unfinished)),
            }
        };
        let (source, unfinished): (Box<dyn RecordingFile>, _) = match files.arrays(key) {
            Some(arrays) => (Box::new(arrays), None),
            None => files.read(key, open)?,
        };
        for warning in source.warnings().iter().chain(&unfinished) {
            files.warn(warning);
        }
        Ok(Self {
            written: key.text()?,
            source,
            names: OnceCell::new(),
            unfinished,
        })
    }

    /// All names in the file. Errors quote `blamed`, here and below.
    pub fn names(&self, blamed: &Item) -> Result<&[String]> {
        if let Some(names) = self.names.get() {
            return Ok(names);
        }
        let names = self.checked(self.source.names(), blamed)?;
        Ok(self.names.get_or_init(|| names))
    }

    /// The names without those of times, unless there are no others.
    pub fn signals(&self, blamed: &Item) -> Result<Vec<String>> {
        let names = self.names(blamed)?;
        let is_time = |name: &String| Evidence::of(self.split(name).1) == Evidence::Sure;
        let has_time = names.iter().any(is_time);
        let is_signal = |name: &&String| match self.split(name).1 {
            "T" if has_time => true,
            last => !stamps::is_plain_time(last),
        };
        let signals = Vec::from_iter(names.iter().filter(is_signal).cloned());
        Ok(if signals.is_empty() {
            names.to_vec()
        } else {
            signals
        })
    }

    /// What the file marks as stimuli, or else all its signals.
    pub fn stimuli(&self, blamed: &Item) -> Result<Vec<String>> {
        match self.checked(self.source.stimuli(), blamed)? {
            marked if marked.is_empty() => self.signals(blamed),
            marked => Ok(marked),
        }
    }

    /// A name's group or struct, with its separator, and the rest.
    fn split<'n>(&self, name: &'n str) -> (&'n str, &'n str) {
        let separator = self.source.separator().and_then(|mark| name.rfind(mark));
        name.split_at(separator.map_or(0, |at| at + 1))
    }

    /// The last part of a name, and any unit in it.
    pub fn heading(&self, name: &str) -> Heading {
        Heading::read(self.split(name).1)
    }

    /// The name of the column that `index` counts to, if the file is a table.
    pub fn column_at(&self, index: &Item) -> Result<Option<String>> {
        if !self.source.is_table() {
            return Ok(None);
        }
        let names = self.names(index)?;
        let position = index.count(0..=names.len() as u64 - 1)?;
        Ok(Some(names[position as usize].clone()))
    }

    /// What `wanted` names, in any letter case, and that name as the file spells it.
    pub fn find(
        &self,
        wanted: &str,
        meaning: WantedAs,
        blamed: &Item,
    ) -> Result<(String, SignalContent)> {
        let named = |name: &str| -> Result<_> {
            let content = self.checked(self.source.find(name, meaning), blamed)?;
            Ok(content.map(|content| (name.to_owned(), content)))
        };
        if let Some(found) = named(wanted)? {
            return Ok(found);
        }
        let names = self.names(blamed)?;
        let without_unit = |name: &str| Heading::read(name).name;
        let similar = meant(wanted, names, without_unit).map_err(|tie| ambiguous(tie, blamed))?;
        if let Some(found) = similar.map_or(Ok(None), named)? {
            return Ok(found);
        }
        let advice = match names {
            [only] if only.is_empty() => format!("write {{ file = \"{}\" }}", self.written),
            _ => suggestion(wanted, names),
        };
        let problem = format!("names `{wanted}`, but {}", self.listing(names));
        Err(self.explained(blamed.error(problem, advice)))
    }

    /// The names that may be of times, beside the signal `name` or in a group around it. Each comes
    /// with its last part.
    pub fn times_beside(&self, name: &str, blamed: &Item) -> Vec<(&str, &str)> {
        let names = self.names(blamed).unwrap_or_default();
        let beside = names.iter().filter_map(|other| {
            let (group, last) = self.split(other);
            let is_near = name.trim_start_matches('/').starts_with(group) && names.len() > 1;
            // A column with no name, or with only a unit of time, may still rise evenly.
            let is_open = last.parse::<usize>().is_ok() || stamps::unit_in(last).is_some();
            let may_be_time =
                Evidence::of(last) > Evidence::None || self.source.is_table() && is_open;
            (is_near && may_be_time).then_some((other.as_str(), last))
        });
        beside.collect()
    }

    /// The unit that is noted on an array.
    pub fn unit_of(&self, name: &str) -> Option<String> {
        self.source.unit_of(name)
    }

    /// The unit in s of the times called `name`, if the file states it.
    pub fn unit_of_times(&self, name: &str) -> Option<f64> {
        stamps::unit_in(self.split(name).1).or_else(|| stamps::unit_in(&self.unit_of(name)?))
    }

    pub fn label(&self, name: &str) -> String {
        format!("`{name}` in {}", self.written)
    }

    /// All times in the file that could be those of the `len` values of the signal `name`.
    pub fn stamps(&self, name: &str, len: usize, blamed: &Item) -> Vec<Stamps> {
        let read = |(other, last): (&str, &str)| {
            let content = self.source.find(other, WantedAs::Events).ok()??;
            Some(Stamps {
                label: self.label(other),
                times: stamps::first_list(&content.numbers, len)?,
                unit: self.unit_of_times(other),
                evidence: Evidence::of(last),
            })
        };
        let beside = self.times_beside(name, blamed).into_iter();
        let others = beside.filter(|(other, _)| !other.eq_ignore_ascii_case(name));
        others.filter_map(read).collect()
    }

    /// Adds the file's name to an error, unless it is this crate's own, which has it already.
    pub fn checked<T>(&self, read: ReadResult<T>, blamed: &Item) -> Result<T> {
        read.map_err(|cause| {
            let problem = if cause.is::<Error>() {
                cause.to_string()
            } else {
                format!("cannot read {}: {cause}", self.written)
            };
            self.explained(blamed.place.error(problem, "named here"))
        })
    }

    fn explained(&self, error: Error) -> Error {
        self.unfinished.iter().fold(error, Error::with_hint)
    }

    /// Says that the file holds `names`.
    pub fn listing(&self, names: &[String]) -> String {
        let file = self.written;
        match names {
            [] => format!("{file} holds nothing"),
            [only] if only.is_empty() => format!("{file} holds one array with no name"),
            _ => format!("{file} holds {}", listed(names)),
        }
    }
}

/// The error for a `tie` that [`meant`] has found.
pub fn ambiguous(tie: String, blamed: &Item) -> Error {
    blamed.error(
        format!("is ambiguous: {tie}"),
        "name one of them as the file spells it",
    )
}
