//! What a result holds and where it came from, as text.

use std::collections::BTreeMap;
use std::ops::Range;

use indicatif::HumanCount;
use serde_json::Value;

use super::{StoredValue, StoredVariable};
use crate::display::{columns, counted, number};
use crate::error::Result;
use crate::experiment::failures::{cause, long_steps};
use crate::store::{AxisSlice, Dataset, ResultFile, Role, Selection, Spacing, region_of};

/// An axis with more entries than this is not listed in full.
const MOST_LISTED: usize = 8;
const PROVENANCE: [&str; 8] = [
    "command",
    "backend",
    "device",
    "seed",
    "overrides",
    "kinsweep_version",
    "format_version",
    "fingerprint",
];

type TextRows = Vec<Vec<String>>;

/// A headline, and a table under each heading that has any rows.
pub fn summary(file: &ResultFile) -> Result<String> {
    let selection = Selection::new(file, &[])?;
    let (mut measures, mut traces, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    let mut text = format!("{}: {}", file.path().display(), file.subject());
    for source in StoredVariable::all(file)? {
        let slices = selection.slices_of(&source.data)?;
        if source.is(Role::Status) {
            let counts = source.status_counts(&region_of(&slices))?;
            let total = counted(counts.readings(), "instance");
            let failed = HumanCount(counts.failed);
            text += &format!(", {total}, {failed} failed");
            if counts.skipped > 0 {
                text += &format!(", {} skipped", HumanCount(counts.skipped));
            }
            failures = failure_rows(&source, &slices)?;
        } else if source.is(Role::Measure) {
            measures.extend(measure_rows(&source, &slices)?);
        } else if source.is_result() {
            traces.push(vec![source.name().to_owned(), about(&source.data, &slices)]);
        }
    }
    if let Some((_, count)) = long_steps(file)? {
        text += &format!(", {} with too long a step", HumanCount(count));
    }
    let sections = [
        ("Axes", axis_rows(&selection)?),
        ("Measures", measures),
        ("Traces", traces),
        ("Failures", failures),
        ("Parameters", json_rows(file, "parameters")),
        ("Input files", json_rows(file, "input_hashes")),
        ("Provenance", provenance_rows(file)),
    ];
    for (heading, rows) in sections.iter().filter(|(_, rows)| !rows.is_empty()) {
        text += &format!("\n\n{heading}\n{}", columns(rows));
    }
    Ok(text)
}

fn axis_rows(selection: &Selection) -> Result<TextRows> {
    let mut rows = Vec::new();
    for AxisSlice { axis, .. } in selection.slices() {
        let spacing = match axis.spacing() {
            Spacing::Index | Spacing::Listed => "",
            spacing => spacing.name(),
        };
        rows.push(vec![
            axis.name().to_owned(),
            axis.len().to_string(),
            spacing.to_owned(),
            entries(&axis.scale)?,
        ]);
        for companion in &axis.companions {
            let name = format!("  {}", companion.name);
            let entries = entries(companion)?;
            rows.push(vec![name, String::new(), String::new(), entries]);
        }
    }
    Ok(rows)
}

/// All the entries of a short coordinate; of a long one, the first labels or the range.
fn entries(coordinate: &Dataset) -> Result<String> {
    let len = coordinate.size();
    let mut text = coordinate.texts(0..len.min(MOST_LISTED))?.join(", ");
    if len > MOST_LISTED && coordinate.is_text() {
        text += ", ...";
    } else if len > MOST_LISTED {
        let whole = 0..len;
        let extremes = Extremes::of(&StoredVariable::from(coordinate.clone()), &[whole])?;
        let entry = |(_, at): (f64, Vec<usize>)| coordinate.texts(at[0]..at[0] + 1);
        let ends = extremes
            .least
            .into_iter()
            .chain(extremes.greatest)
            .map(entry);
        text = ends.collect::<Result<Vec<_>>>()?.concat().join(" to ");
    }
    Ok(coordinate.with_units(text))
}

/// The extremes of a variable with the index of each, and how many values are undefined.
#[derive(Default)]
struct Extremes {
    least: Option<(f64, Vec<usize>)>,
    greatest: Option<(f64, Vec<usize>)>,
    undefined: u64,
}

impl Extremes {
    fn of(source: &StoredVariable, region: &[Range<usize>]) -> Result<Self> {
        let mut extremes = Self::default();
        source.visit(region, |index, reading| match reading {
            StoredValue::Value(value) => {
                if extremes.least.as_ref().is_none_or(|least| value < least.0) {
                    extremes.least = Some((value, index.to_vec()));
                }
                if extremes.greatest.as_ref().is_none_or(|most| value > most.0) {
                    extremes.greatest = Some((value, index.to_vec()));
                }
            }
            StoredValue::Undefined => extremes.undefined += 1,
            StoredValue::Failed | StoredValue::Skipped => {}
        })?;
        Ok(extremes)
    }
}

fn measure_rows(source: &StoredVariable, slices: &[&AxisSlice]) -> Result<TextRows> {
    let data = &source.data;
    let extremes = Extremes::of(source, &region_of(slices))?;
    let value = |value: f64| data.with_units(number(value));
    let mut lines = vec![about(data, slices)];
    match (extremes.least, extremes.greatest) {
        (Some((least, at_least)), Some((greatest, at_greatest))) if least < greatest => {
            let (low, high) = (place(slices, &at_least)?, place(slices, &at_greatest)?);
            lines.push(format!("min {} at {low}", value(least)));
            lines.push(format!("max {} at {high}", value(greatest)));
        }
        (Some((only, _)), _) => lines[0] += &format!(": {}", value(only)),
        _ => {}
    }
    if extremes.undefined > 0 {
        lines.push(format!(
            "{} undefined",
            counted(extremes.undefined, "value")
        ));
    }
    let names = std::iter::once(data.name.clone()).chain(std::iter::repeat(String::new()));
    Ok(names
        .zip(lines)
        .map(|(name, line)| vec![name, line])
        .collect())
}

/// What a variable is, and by which of the model's own dimensions.
fn about(data: &Dataset, slices: &[&AxisSlice]) -> String {
    let own = slices
        .iter()
        .filter(|slice| !slice.axis.swept && slice.len() > 1);
    let own: Vec<&str> = own.map(|slice| slice.axis.name()).collect();
    if own.is_empty() {
        data.long_name.clone()
    } else {
        format!("{}, by {}", data.long_name, own.join(" and "))
    }
}

fn place(slices: &[&AxisSlice], index: &[usize]) -> Result<String> {
    let entries = slices.iter().zip(index);
    let entries = entries.map(|(slice, &at)| slice.axis.describe(at));
    Ok(entries.collect::<Result<Vec<_>>>()?.join(", "))
}

fn failure_rows(status: &StoredVariable, slices: &[&AxisSlice]) -> Result<TextRows> {
    let mut causes: BTreeMap<u8, (u64, Vec<usize>)> = BTreeMap::new();
    status.visit(&region_of(slices), |index, reading| match reading {
        StoredValue::Value(code) if status.missing(code) == StoredValue::Failed => {
            let cause = causes.entry(code as u8);
            cause.or_insert_with(|| (0, index.to_vec())).0 += 1;
        }
        _ => {}
    })?;
    let row = |(code, (count, first)): (u8, (u64, Vec<usize>))| {
        let mut row = vec![cause(&status.data, code), counted(count, "instance")];
        if !slices.is_empty() {
            row.push(format!("first at {}", place(slices, &first)?));
        }
        Ok(row)
    };
    causes.into_iter().map(row).collect()
}

/// The entries of an attribute that holds a JSON object.
fn json_rows(file: &ResultFile, attribute: &str) -> TextRows {
    let text = file.attribute(attribute).unwrap_or_default();
    let entries: serde_json::Map<String, Value> = serde_json::from_str(&text).unwrap_or_default();
    let row = |(name, value)| match value {
        Value::String(text) => vec![name, text],
        other => vec![name, other.to_string().trim_end_matches(".0").to_owned()],
    };
    entries.into_iter().map(row).collect()
}

fn provenance_rows(file: &ResultFile) -> TextRows {
    let row = |name: &str| {
        let value = file.attribute(name).filter(|value| !value.is_empty())?;
        Some(vec![name.to_owned(), value.replace('\n', "; ")])
    };
    PROVENANCE.into_iter().filter_map(row).collect()
}
