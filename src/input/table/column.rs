//! One column of a table, as numbers or as labels.

use std::sync::Arc;

use super::body::TableOrigin;
use super::cell;
use super::line::Diagnostic;
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Column {
    pub(super) name: String,
    /// Each cell is followed by `\n`.
    pub(super) cells: Arc<String>,
    pub(super) origin: Arc<TableOrigin>,
}

impl Column {
    /// The column's name, which is empty if the header gives none.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rows(&self) -> usize {
        self.origin.lines.len()
    }

    /// The number of rows without the missing values at the end: a column may end before the
    /// others.
    pub fn rows_before_padding(&self) -> usize {
        let from_the_end = self.cells.lines().rev();
        let padding = from_the_end.take_while(|text| cell::is_missing(text));
        self.rows() - padding.count()
    }

    /// Refuses an empty row among the first `rows`. To pass over it would shift all later samples.
    pub fn check_unbroken(&self, rows: usize) -> Result<()> {
        let last = self.origin.lines[..rows].last();
        match self.origin.gap.zip(last) {
            Some((gap, &last)) if gap < last => Err(self.error(gap, "", "is empty")),
            _ => Ok(()),
        }
    }

    /// Reads the first `rows` cells as a list of numbers, in which empty rows are passed over.
    pub fn listed_numbers(&self, rows: usize) -> Result<Vec<f64>> {
        let mut numbers = Vec::with_capacity(rows);
        for (text, &line) in self.cells.lines().zip(&self.origin.lines[..rows]) {
            let number = self.number(text);
            numbers.push(number.map_err(|problem| self.error(line, text, &problem))?);
        }
        Ok(numbers)
    }

    pub fn labels(&self) -> Vec<String> {
        self.cells.lines().map(str::to_owned).collect()
    }

    /// Whether the column is meant as numbers: at least half of the cells with content are.
    pub fn is_numeric(&self) -> bool {
        let filled = || self.cells.lines().filter(|text| !cell::is_missing(text));
        let numbers = filled().filter(|text| cell::number(text).is_some());
        2 * numbers.count() >= filled().count()
    }

    /// Whether it only numbers the rows, as pandas and R do in a first column without a name.
    pub(super) fn is_row_index(&self) -> bool {
        matches!(self.name(), "" | "Unnamed: 0")
            && self.cells.lines().all(|text| text.parse::<u64>().is_ok())
    }

    /// The error for a column that gives `name`, as an earlier one does.
    pub fn repeats(&self, name: &str) -> Error {
        let (line, cause) = (self.origin.header, format!("two columns give `{name}`"));
        Diagnostic { line, cause }.in_file(&self.origin.path)
    }

    fn error(&self, line: u32, text: &str, problem: &str) -> Error {
        let subject = match text {
            "" => "the cell".to_owned(),
            _ => format!("`{}`", cell::shown(text)),
        };
        let cause = match self.name() {
            "" => format!("{subject} {problem}"),
            name => format!("{subject} in column `{name}` {problem}"),
        };
        Diagnostic { line, cause }.in_file(&self.origin.path)
    }

    fn number(&self, text: &str) -> Result<f64, String> {
        let value = cell::number(text).filter(|value| !value.is_nan());
        match (value, self.origin.decimal_comma) {
            (None, _) if text.is_empty() => Err("is empty".to_owned()),
            (None, _) => Err("is not a number".to_owned()),
            (Some(_), None) if text.contains(',') => Err(
                "has a comma that could mark decimals or thousands; use a decimal point, and no \
                 mark for thousands"
                    .to_owned(),
            ),
            (Some(_), Some(line)) if text.contains('.') => Err(format!(
                "has a point, but line {line} has a decimal comma; use one decimal mark, and no \
                 mark for thousands"
            )),
            (Some(value), _) => Ok(value),
        }
    }
}
