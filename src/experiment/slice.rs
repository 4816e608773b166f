//! Narrows a sweep to the slice that `--at` picks.
//!
//! The instances of a slice keep their values and their repeat, and so give the numbers that they
//! have in the whole sweep.

use std::ops::Range;
use std::path::Path;

use super::entries::Entries;
use super::{Sweep, provenance};
use crate::backend::Backend;
use crate::display;
use crate::error::{Error, Result, suggestion};
use crate::event::RunEvent;
use crate::store::parts::Identity;
use crate::store::{
    AxisSlice, Dataset, ResultDimension, ResultFile, Schema, Selection, Staged, region_of,
    write_whole,
};

/// The name of each narrowed axis, with the positions to keep along it.
type Picks = Vec<(String, Range<u64>)>;

/// Each of `choices` is `AXIS=VALUE` or `AXIS=FROM..TO`, as for `plot`. One may be `max:NAME`
/// or `min:NAME`, and the others then say where in the result `from` to look for that extreme.
pub fn slice(
    mut sweep: Sweep,
    choices: &[String],
    from: Option<&Path>,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<Sweep> {
    let extremes = Vec::from_iter(choices.iter().filter_map(|text| Extreme::parse(text)));
    let mut others = choices.to_vec();
    others.retain(|text| Extreme::parse(text).is_none());
    let picks = match (&extremes[..], from) {
        ([], None) if others.is_empty() => return Ok(sweep),
        ([], None) => pick_values(&sweep, &others, tell)?,
        ([extreme], Some(from)) => pick_extreme(&sweep, extreme, &others, from, tell)?,
        ([_], None) => {
            let problem = "--at max: and min: need the result to look in; add --from OUT.h5";
            return Err(Error::input(problem));
        }
        _ => {
            let problem = "--from goes with exactly one --at max:NAME or --at min:NAME";
            return Err(Error::input(problem));
        }
    };
    let kept_some = sweep.space.lack_of_instances().is_none();
    for (axis, positions) in picks {
        sweep.space.narrow(&axis, positions);
    }
    if let Some(warning) = sweep.space.lack_of_instances().filter(|_| kept_some) {
        tell(RunEvent::Warning(format!("{warning} of the slice")));
    }
    Ok(sweep)
}

/// The choices are applied to a result that has only the axes which they name, so that they
/// mean exactly what they do for `plot` and `export`.
fn pick_values(sweep: &Sweep, choices: &[String], tell: &mut dyn FnMut(RunEvent)) -> Result<Picks> {
    let (all, mut schema) = (sweep.space.dimensions(), Schema::default());
    for choice in choices {
        let name = choice.split('=').next().unwrap_or_default().trim();
        let has_it = |axis: &&ResultDimension| axis.coordinates().any(|found| found.name == name);
        let Some(dimension) = all.iter().find(has_it) else {
            let known = all.iter().flat_map(ResultDimension::coordinates);
            let advice = suggestion(name, known.map(|known| &known.name));
            let problem = format!("--at {choice}: the sweep has no axis `{name}`; {advice}");
            return Err(Error::input(problem));
        };
        if !schema.dimensions.iter().any(|known| has_it(&known)) {
            schema.dimensions.push(dimension.clone());
        }
    }
    let scratch = Staged::beside(&std::env::temp_dir().join("axes"));
    write_whole(scratch.path(), &schema, &[])?;
    let selection = Selection::new(&ResultFile::open(scratch.path())?, choices)?;

    let slices = selection.slices().iter();
    let words = slices
        .clone()
        .map(AxisSlice::describe)
        .collect::<Result<Vec<_>>>()?;
    tell(RunEvent::Note(format!(
        "the slice is at {}",
        words.join(", ")
    )));
    let pick = |slice: &AxisSlice| {
        let Range { start, end } = slice.range;
        (slice.axis.name().to_owned(), start as u64..end as u64)
    };
    Ok(slices.map(pick).collect())
}

fn pick_extreme(
    sweep: &Sweep,
    extreme: &Extreme,
    choices: &[String],
    from: &Path,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<Picks> {
    let file = ResultFile::open(from)?;
    compare_with(sweep, &file, tell)?;
    let (dataset, selection) = (file.dataset(extreme.name)?, Selection::new(&file, choices)?);
    if dataset.role.is_none() {
        let problem = format!("`{}` is an axis, not a measure or a trace", dataset.name);
        return Err(Error::input(problem));
    }
    selection.check_used(|axis| dataset.dimensions.iter().any(|name| name == axis))?;
    let slices = selection.slices_of(&dataset)?;
    let (value, index) = extreme.find(&dataset, &slices)?;

    let (mut picks, mut words) = (Picks::new(), Vec::new());
    for (slice, position) in slices.into_iter().zip(index) {
        let entry = slice.axis.describe(position)?;
        if slice.axis.swept {
            let found = position_of(sweep, slice, position as u64)?.ok_or_else(|| {
                let from = from.display();
                Error::input(format!(
                    "{from} has its {extreme} at {entry}, which the config lacks"
                ))
            })?;
            picks.push((slice.axis.name().to_owned(), found..found + 1));
        }
        words.push(format!(", {entry}"));
    }
    let value = dataset.with_units(display::number(value));
    let place = words.concat().replacen(", ", ", at ", 1);
    tell(RunEvent::Note(format!("the {extreme} is {value}{place}")));
    Ok(picks)
}

/// Where this sweep has the entry at `position` of a stored axis.
fn position_of(sweep: &Sweep, stored: &AxisSlice, position: u64) -> Result<Option<u64>> {
    let all = sweep.space.dimensions();
    let Some(dimension) = all.iter().find(|axis| axis.name() == stored.axis.name()) else {
        return Ok(None);
    };
    let key = Entries::stored(&stored.axis, dimension)?.map(|found| found.key(position));
    let (own, len) = (Entries::of(dimension), dimension.len());
    // The search starts at the same position, so that of two equal rows it finds the one with
    // the same labels.
    let mut candidates = (position..len).chain(0..position.min(len));
    Ok(key.and_then(|key| candidates.find(|&candidate| own.key(candidate) == key)))
}

/// Warns if the sweep would not give the numbers in `file`. Differences in `[output]` are fine.
fn compare_with(sweep: &Sweep, file: &ResultFile, tell: &mut dyn FnMut(RunEvent)) -> Result<()> {
    let path = file.path().display();
    let found = provenance::identity_in(file)
        .ok_or_else(|| Error::input(format!("{path} is not the result of a sweep")))?;
    let found = provenance::in_this_version(sweep, &found);
    let [wanted, found] = [&provenance::identity(sweep, Backend::Cpu), &found].map(|either| {
        provenance::apart_from_axes(sweep, either)
            .without(|name| name == Identity::BACKEND || name.starts_with("output."))
    });
    if found != wanted {
        let differences = wanted.differences(&found);
        tell(RunEvent::Warning(format!(
            "{path} is of another sweep, so the slice may give other numbers:\n{differences}"
        )));
    }
    Ok(())
}

/// The largest or the smallest value of a dataset.
struct Extreme<'a> {
    name: &'a str,
    is_largest: bool,
}

impl<'a> Extreme<'a> {
    fn parse(choice: &'a str) -> Option<Self> {
        let (word, name) = choice.split_once(':')?;
        let is_largest = match word.trim() {
            "max" => true,
            "min" => false,
            _ => return None,
        };
        let name = name.trim();
        Some(Self { name, is_largest })
    }

    /// The extreme value within `slices`, and the index of the first element that has it.
    fn find(&self, dataset: &Dataset, slices: &[&AxisSlice]) -> Result<(f64, Vec<usize>)> {
        let sign = if self.is_largest { 1.0 } else { -1.0 };
        let mut best: Option<(f64, Vec<usize>)> = None;
        dataset.visit(&region_of(slices), |index, value| {
            let beats = |(so_far, _): &(f64, _)| sign * value > sign * so_far;
            if !value.is_nan() && best.as_ref().is_none_or(beats) {
                best = Some((value, index.to_vec()));
            }
        })?;
        best.ok_or_else(|| Error::input(format!("there is no {self}, since all of it is NaN")))
    }
}

impl std::fmt::Display for Extreme<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let word = if self.is_largest {
            "largest"
        } else {
            "smallest"
        };
        write!(formatter, "{word} `{}`", self.name)
    }
}
