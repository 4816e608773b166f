//! A result as a tidy table: a row for each combination of coordinates.

use std::cmp::Reverse;
use std::io::Write;
use std::ops::Range;

use hdf5::types::{FloatSize, TypeDescriptor};

use super::StoredVariable;
use crate::error::{Error, Result};
use crate::experiment::failures::long_steps;
use crate::store::{Dataset, ResultFile, Role, Selection, Slab, offset, region_of, tiles};

pub struct ResultTable {
    columns: Vec<TableColumn>,
    region: Vec<Range<usize>>,
    /// Measures that a table of everything has no place for.
    pub left_out: Vec<String>,
}

/// A coordinate or a variable, repeated along the dimensions that it lacks.
struct TableColumn {
    data: Dataset,
    /// Where each of its dimensions stands among those of the table.
    dimensions: Vec<usize>,
}

impl ResultTable {
    /// The named variables, or with no names every measure that fits beside the main ones.
    pub fn new(file: &ResultFile, names: &[String], at: &[String]) -> Result<Self> {
        let (sources, left_out) = if names.is_empty() {
            default_sources(file)?
        } else {
            (StoredVariable::named(file, names)?, Vec::new())
        };
        let widest = widest(&sources);
        if let Some(misfit) = sources.iter().find(|source| !fits(source, widest)) {
            let shape =
                |data: &Dataset| format!("`{}` by ({})", data.name, data.dimensions.join(", "));
            return Err(Error::input(format!(
                "{} and {} do not make one table; export them separately",
                shape(widest),
                shape(&misfit.data)
            )));
        }
        let selection = Selection::new(file, at)?;
        selection.check_used(|axis| widest.dimensions.iter().any(|name| name == axis))?;
        for source in &sources {
            selection.slices_of(&source.data)?;
        }
        let slices = selection.slices_of(widest)?;
        let place = |name: &String| widest.dimensions.iter().position(|found| found == name);
        let column = |data: &Dataset| TableColumn {
            dimensions: data.dimensions.iter().filter_map(place).collect(),
            data: data.clone(),
        };
        let coordinates = slices.iter().flat_map(|slice| slice.axis.coordinates());
        let variables = sources.iter().map(|source| &source.data);
        Ok(Self {
            columns: coordinates.chain(variables).map(column).collect(),
            region: region_of(&slices),
            left_out,
        })
    }

    /// Streams CSV and counts its rows. The outer error is from reading the result, and the inner
    /// one from writing to `sink`.
    pub fn write(&self, sink: impl Write) -> Result<csv::Result<u64>> {
        let mut writer = csv::Writer::from_writer(sink);
        let names = self.columns.iter().map(|column| &column.data.name);
        let mut rows = writer.write_record(names.cloned().map(as_text)).map(|()| 0);
        for tile in tiles(&self.region) {
            let Ok(before) = rows else { break };
            let cells = self.columns.iter().map(|column| column.cells(&tile));
            let cells = cells.collect::<Result<Vec<_>>>()?;
            rows = self
                .write_rows(&mut writer, &tile, &cells)
                .map(|more| before + more);
        }
        Ok(rows.and_then(|rows| Ok(writer.flush().map(|()| rows)?)))
    }

    fn write_rows(
        &self,
        writer: &mut csv::Writer<impl Write>,
        tile: &Slab,
        cells: &[Vec<String>],
    ) -> csv::Result<u64> {
        let events: Vec<usize> = (0..self.columns.len())
            .filter(|&column| self.columns[column].data.role == Some(Role::Events))
            .collect();
        let mut rows = Ok(0);
        tile.for_each_index(|index| {
            let cell = |column: usize| {
                &cells[column][offset(index, &tile.ranges, &self.columns[column].dimensions)]
            };
            let is_padding = !events.is_empty() && events.iter().all(|&event| cell(event) == "NaN");
            if let (Ok(before), false) = (&rows, is_padding) {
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
        let single = self.data.kind == TypeDescriptor::Float(FloatSize::U4);
        let values = self.data.region(ranges)?;
        Ok(values
            .into_iter()
            .map(|value| exact(value, single))
            .collect())
    }
}

/// Every measure that fits beside the main ones, with the status and any verdict that a step was
/// too long, and the names of the rest.
fn default_sources(file: &ResultFile) -> Result<(Vec<StoredVariable>, Vec<String>)> {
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
    all.sort_by_key(|source| (source.is(Role::Verdict), source.is(Role::Status)));
    let (chosen, rest): (Vec<_>, Vec<_>) = all.into_iter().partition(|source| {
        let is_wanted = source.data.role == widest.role || !source.is_result();
        is_wanted && fits(source, widest)
    });
    let rest = rest.into_iter().map(|source| source.data.name);
    Ok((chosen, rest.collect()))
}

/// The first variable with the most dimensions. `sources` must not be empty.
fn widest(sources: &[StoredVariable]) -> &Dataset {
    let all = sources.iter().map(|source| &source.data);
    let widest = all.min_by_key(|data| Reverse(data.dimensions.len()));
    widest.expect("a table has a variable")
}

fn fits(source: &StoredVariable, table: &Dataset) -> bool {
    let mut dimensions = source.data.dimensions.iter();
    dimensions.all(|name| table.dimensions.contains(name))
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
    if is_formula && !label.parse().is_ok_and(f64::is_finite) {
        format!("'{label}")
    } else {
        label
    }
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
        for formula in ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\tx"] {
            assert_eq!(as_text(formula.to_owned()), format!("'{formula}"));
        }
        for harmless in ["on", "a=b", "-5", ""] {
            assert_eq!(as_text(harmless.to_owned()), harmless);
        }
    }
}
