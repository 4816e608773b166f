//! A result as a tidy table: a row for each combination of coordinates.

use std::cmp::Reverse;
use std::io::Write;
use std::ops::Range;

use super::{Query, StoredVariable};
use crate::error::{Error, Result};
use crate::experiment::failures::long_steps;
use crate::store::{Dataset, ResultFile, Role, Slab, offset, region_of, tiles};

pub struct ResultTable {
    columns: Vec<TableColumn>,
    region: Vec<Range<usize>>,
    /// 1 for each row that is wanted, if not all are.
    matches: Option<Dataset>,
    /// What the rows do not tell, such as the measures that they have no place for.
    pub notes: Vec<String>,
}

/// A coordinate or a variable, repeated along the dimensions that it lacks.
struct TableColumn {
    data: Dataset,
    /// Where each of its dimensions stands among those of the table.
    dimensions: Vec<usize>,
}

impl ResultTable {
    /// The named variables, or with no names every measure that fits beside the main ones.
    pub fn new(file: &ResultFile, names: &[String], query: &Query) -> Result<Self> {
        let mut notes = Vec::from_iter(query.tally()?.map(|(tally, _)| tally));
        let (mut sources, left_out) = if names.is_empty() {
            default_sources(file, query)?
        } else {
            (StoredVariable::written(file, names)?, Vec::new())
        };
        if let Some(share) = query.share() {
            sources = vec![share];
            let replaced = format!("`share` takes the place of {}", names.join(", "));
            notes.extend((!names.is_empty()).then_some(replaced));
        } else if !left_out.is_empty() {
            let names = left_out.join(", ");
            notes.push(format!("Not in this table; export by name: {names}"));
        }
        let widest = widest(&sources);
        if let Some(misfit) = sources.iter().find(|source| !widest.covers(source)) {
            let [widest, misfit] = [widest, misfit].map(|one| one.data.name_and_dimensions());
            return Err(Error::input(format!(
                "{widest} and {misfit} do not make one table; export them separately"
            )));
        }
        query.check_used(|axis| widest.data.has(axis))?;
        let mut variables = Vec::new();
        for source in &sources {
            query.selection.slices_of(&source.data)?;
            if !query.pools(&source.data) {
                variables.push(source.data.clone());
                continue;
            }
            variables.push(query.apply(source)?.data);
            for remark in query.remarks(source)? {
                if !notes.contains(&remark) {
                    notes.push(remark);
                }
            }
        }
        let rows = query.apply(widest)?;
        let (widest, slices) = (&rows.data, query.selection.slices_of(&rows.data)?);
        let place = |name: &String| widest.dimensions.iter().position(|found| found == name);
        let column = |data: &Dataset| TableColumn {
            dimensions: data.dimensions.iter().filter_map(place).collect(),
            data: data.clone(),
        };
        let coordinates = slices.iter().flat_map(|slice| slice.axis.coordinates());
        Ok(Self {
            columns: coordinates.chain(&variables).map(column).collect(),
            region: region_of(&slices),
            matches: rows.matches.clone(),
            notes,
        })
    }

    /// Streams CSV and counts its rows. The outer error is from reading the result, and the inner
    /// one from writing to `sink`.
    pub fn write(&self, sink: impl Write) -> Result<csv::Result<u64>> {
        let mut writer = csv::Writer::from_writer(sink);
        let names = self.columns.iter().map(|column| &column.data.name);
        let mut rows = writer
            .write_record(names.map(|name| heading(name)))
            .map(|()| 0);
        for tile in tiles(&self.region) {
            let Ok(before) = rows else { break };
            let matches = match &self.matches {
                Some(matches) => matches.region(tile.ranges.clone())?,
                None => vec![1.0; tile.size()],
            };
            if !matches.contains(&1.0) {
                continue;
            }
            let cells = self.columns.iter().map(|column| column.cells(&tile));
            let cells = cells.collect::<Result<Vec<_>>>()?;
            rows = self
                .write_rows(&mut writer, &tile, &cells, &matches)
                .map(|more| before + more);
        }
        Ok(rows.and_then(|rows| Ok(writer.flush().map(|()| rows)?)))
    }

    fn write_rows(
        &self,
        writer: &mut csv::Writer<impl Write>,
        tile: &Slab,
        cells: &[Vec<String>],
        matches: &[f64],
    ) -> csv::Result<u64> {
        let events: Vec<usize> = (0..self.columns.len())
            .filter(|&column| self.columns[column].data.role == Some(Role::Events))
            .collect();
        let (mut rows, mut matches) = (Ok(0), matches.iter());
        tile.for_each_index(|index| {
            let cell = |column: usize| {
                &cells[column][offset(index, &tile.ranges, &self.columns[column].dimensions)]
            };
            let is_padding = !events.is_empty() && events.iter().all(|&event| cell(event) == "NaN");
            if let (Ok(before), false, Some(1.0)) = (&rows, is_padding, matches.next()) {
                let row = (0..self.columns.len()).map(cell);
                rows = writer.write_record(row).map(|()| before + 1);
            }
        });
        rows
    }
}

impl TableColumn {
    /// The distinct cells that `tile` needs, in row-major order.
    fn cells(&self, tile: &Slab) -> Result<Vec<String>> {
        let ranges = self.dimensions.iter().map(|&at| tile.ranges[at].clone());
        let ranges: Vec<_> = ranges.collect();
        if let (true, [entries]) = (self.data.is_text(), ranges.as_slice()) {
            let labels = self.data.texts(entries.clone())?;
            return Ok(labels.into_iter().map(as_text).collect());
        }
        let single = self.data.is_single();
        let values = self.data.region(ranges)?;
        Ok(values
            .into_iter()
            .map(|value| exact(value, single))
            .collect())
    }
}

/// Every measure that fits beside the main ones, with the status and any verdict that a step was
/// too long, and the names of the rest. Fitted values have their intervals.
fn default_sources(file: &ResultFile, query: &Query) -> Result<(Vec<StoredVariable>, Vec<String>)> {
    let mut main = StoredVariable::main(file)?;
    let mut all = StoredVariable::all(file)?;
    let is_measure = |source: &StoredVariable| source.is(Role::Measure);
    if main.iter().any(is_measure) {
        main.retain(is_measure);
    } else if let Some(first) = all.iter().find(|source| is_measure(source)) {
        main = vec![first.clone()];
    }
    let widest = widest(&main);
    if long_steps(file)?.is_none() {
        all.retain(|source| !source.is(Role::Verdict));
    }
    // A status is a code, of which a mean would make no sense.
    all.retain(|source| source.is_result() || !query.pools(&source.data));
    all.sort_by_key(|source| (source.is(Role::Verdict), source.is(Role::Status)));
    let (mut chosen, rest): (Vec<_>, Vec<_>) = all.into_iter().partition(|source| {
        let is_wanted = source.data.role == widest.data.role || !source.is_result();
        is_wanted && widest.covers(source)
    });
    chosen.extend(Vec::from_iter(chosen.iter().flat_map(intervals)));
    let rest = rest.into_iter().map(|source| source.data.name);
    Ok((chosen, rest.collect()))
}

/// The attributes that say how well a fitted value is known, as variables.
fn intervals(source: &StoredVariable) -> impl Iterator<Item = StoredVariable> {
    let data = &source.data;
    ["standard_error", "low", "high"]
        .into_iter()
        .filter_map(|key| {
            let values = data
                .numeric_attribute(key)
                .filter(|_| data.shape.len() <= 1)?;
            if values.len() != data.size() {
                return None;
            }
            let mut column = data.computed(data.extents(), move |tile| {
                Ok(values[tile.ranges.first().cloned().unwrap_or(0..1)].to_vec())
            });
            column.name = format!("{}_{key}", data.name);
            Some(column.into())
        })
}

/// The first variable with the most dimensions. `sources` must not be empty.
fn widest(sources: &[StoredVariable]) -> &StoredVariable {
    let widest = sources
        .iter()
        .min_by_key(|one| Reverse(one.data.dimensions.len()));
    widest.expect("a table has a variable")
}

/// A name as it is, and a formula as a name that any program takes for a column.
fn heading(name: &str) -> String {
    let words = name.split(|next: char| !next.is_alphanumeric() && next != '_');
    let joined = Vec::from_iter(words.filter(|word| !word.is_empty())).join("_");
    match joined.starts_with(char::is_numeric) {
        true => format!("_{joined}"),
        false => joined,
    }
}

/// The shortest text that reads back as the stored number, in pandas and in R.
fn exact(value: f64, single: bool) -> String {
    let is_plain = value == 0.0 || (1e-5..1e16).contains(&value.abs());
    match (single, is_plain) {
        _ if value.is_infinite() => if value > 0.0 { "Inf" } else { "-Inf" }.to_owned(),
        (true, true) => (value as f32).to_string(),
        (true, false) => format!("{:e}", value as f32),
        (false, true) => value.to_string(),
        (false, false) => format!("{value:e}"),
    }
}

/// Puts an apostrophe before a label that a spreadsheet would run as a formula.
fn as_text(label: String) -> String {
    let is_formula =
        label.starts_with(['\t', '\r']) || label.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula && !is_quantity(&label) {
        format!("'{label}")
    } else {
        label
    }
}

/// Whether a label is a number, with perhaps a unit or other words. No formula has a word straight
/// after a number, and none can call anything without `(`, `|` or `!`.
fn is_quantity(label: &str) -> bool {
    let is_numeral = |next: char| next.is_ascii_digit() || "+-.eE".contains(next);
    let is_plain = |next: char| next.is_alphanumeric() || " °%/^.+-_".contains(next);
    let rest = label.trim_start_matches(is_numeral);
    let number = &label[..label.len() - rest.len()];
    let rest = rest.trim_start_matches(' ');
    let are_words = rest.starts_with(|first: char| first.is_alphabetic() || first == '°')
        && rest.chars().all(is_plain);
    number.parse().is_ok_and(f64::is_finite) && (are_words || matches!(rest, "" | "%"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn numbers_round_trip(double: f64, single: f32) {
            prop_assert_eq!(exact(double, false).parse(), Ok(double));
            prop_assert_eq!(exact(single.into(), true).parse(), Ok(single));
        }
    }

    #[test]
    fn numbers_are_as_short_as_their_precision_allows() {
        assert_eq!(exact(0.1_f32.into(), true), "0.1");
        assert_eq!(exact(3.0, false), "3");
        assert_eq!(exact(1e-300, false), "1e-300");
        assert_eq!(exact(f64::NAN, true), "NaN");
        assert_eq!(exact(f64::NEG_INFINITY, true), "-Inf");
    }

    #[test]
    fn formulas_become_text() {
        for formula in [
            "=1+1",
            "+A1",
            "-A1",
            "@SUM(A1)",
            " =1",
            "\tx",
            "-1+1",
            "-5%+A1",
            "-1e5-A1",
            "-inf",
            "-2+3+cmd|' /C calc'!A0",
            "-1 x+cmd|a!b",
            "+1 HYPERLINK(a)",
            "-1 mV;=A1",
            "-1 mV\t=A1",
        ] {
            assert_eq!(as_text(formula.to_owned()), format!("'{formula}"));
        }
        for harmless in [
            "on",
            "a=b",
            "-5",
            "",
            "-70 mV",
            "+40mV",
            "-1.5e-3 mV/ms",
            "-20 %",
            "-5 °C",
            "-70 to -50 µV",
        ] {
            assert_eq!(as_text(harmless.to_owned()), harmless);
        }
    }
}
