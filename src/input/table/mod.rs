//! The one reader for tables: CSV and its relatives, as people and spreadsheets save them.

mod cell;
mod layout;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::layout::{Flaw, Layout};
use super::text;
use crate::error::{Error, Result};
use crate::format::counted;

const MAX_BYTES: u64 = 1 << 30;

/// At least one column, all with the same number of rows, which is at least one.
pub struct Table {
    columns: Vec<Column>,
    source: Arc<Source>,
    warnings: Vec<String>,
}

pub struct Column {
    name: String,
    /// Each cell is followed by `\n`, which takes far less memory than a string apiece.
    cells: String,
    source: Arc<Source>,
}

/// What the columns of one file share.
struct Source {
    path: PathBuf,
    /// The line of each row.
    lines: Vec<u32>,
    /// A line that shows that a comma is this file's decimal mark.
    decimal_comma: Option<u32>,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        let decoded = text::read_decoded(path, MAX_BYTES)?;
        let mut table = Self::parse(&decoded.text, path)?;
        if decoded.is_code_page_guessed {
            let doubt = code_page_doubt(&decoded.text);
            table
                .warnings
                .extend(doubt.map(|flaw| flaw.in_file(path).to_string()));
        }
        Ok(table)
    }

    fn parse(text: &str, path: &Path) -> Result<Self> {
        let no_rows = || Error::input(format!("{} has no rows of data", path.display()));
        let layout = Layout::detect(text).map_err(|flaw| flaw.in_file(path))?;
        let layout = layout.ok_or_else(no_rows)?;
        refuse_duplicates(&layout).map_err(|flaw| flaw.in_file(path))?;
        let (cells, source) = read_rows(text, &layout, path).map_err(|flaw| flaw.in_file(path))?;
        let source = Arc::new(source);
        let columns: Vec<Column> = std::iter::zip(layout.names, cells)
            .filter(|(name, cells)| !name.is_empty() || !cells.trim().is_empty())
            .map(|(name, cells)| Column {
                name,
                cells,
                source: Arc::clone(&source),
            })
            .collect();
        if columns.is_empty() || source.lines.is_empty() {
            return Err(no_rows());
        }
        Ok(Self {
            columns,
            source,
            warnings: Vec::new(),
        })
    }

    /// What had to be guessed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The column of that name, in any letter case.
    pub fn find(&self, name: &str) -> Option<&Column> {
        let name = name.trim().to_lowercase();
        let is_named = |column: &&Column| column.name.to_lowercase() == name;
        self.columns.iter().find(is_named)
    }

    /// As [`Self::find`], with an error that lists the names.
    pub fn column(&self, name: &str) -> Result<&Column> {
        self.find(name).ok_or_else(|| {
            let names: Vec<&str> = self.columns.iter().map(Column::name).collect();
            let present = match names[..] {
                [""] => "it has one column and no header".to_owned(),
                _ => format!("its columns are: {}", names.join(", ")),
            };
            let path = self.source.path.display();
            Error::input(format!("{path} has no column `{name}`; {present}"))
        })
    }
}

/// Shows the first line that another code page would spell differently.
fn code_page_doubt(text: &str) -> Option<Flaw> {
    let line = layout::filled_lines(text).find(|line| !line.text.is_ascii())?;
    Some(line.flaw(format!(
        "the file is not UTF-8, so it is read as Windows-1252, which gives `{}`; if that is \
         garbled, save it as UTF-8",
        cell::shown(line.text)
    )))
}

fn refuse_duplicates(layout: &Layout) -> Result<(), Flaw> {
    let mut seen = HashSet::new();
    let mut names = layout.names.iter().filter(|name| !name.is_empty());
    match names.find(|name| !seen.insert(name.to_lowercase())) {
        None => Ok(()),
        Some(name) => Err(Flaw {
            line: layout.header_line,
            cause: format!("two columns are named `{}`", cell::shown(name)),
        }),
    }
}

/// The cells of each column.
fn read_rows(text: &str, layout: &Layout, path: &Path) -> Result<(Vec<String>, Source), Flaw> {
    let width = layout.names.len();
    let mut columns = vec![String::new(); width];
    let mut source = Source {
        path: path.to_owned(),
        lines: Vec::new(),
        decimal_comma: None,
    };
    let shows_decimal_comma = |text: &str| {
        text.contains(',')
            && cell::number(text).is_some()
            && (layout.delimiter == ';' || !cell::could_be_thousands(text, ','))
    };
    let rows = layout::filled_lines(text)
        .filter(|line| line.number > layout.header_line && !layout::is_comment(line.text));
    for line in rows {
        let text = if width == 1 {
            line.text.trim()
        } else {
            line.text
        };
        let cells = cell::split(text, layout.delimiter).map_err(|cause| line.flaw(cause))?;
        if cells.len() < width || cell::reach(&cells) > width {
            return Err(line.flaw(format!(
                "`{}` has {}, but the table has {}",
                cell::shown(text),
                counted(cells.len() as u64, "cell"),
                counted(width as u64, "column")
            )));
        }
        if source.decimal_comma.is_none() && cells.iter().any(|text| shows_decimal_comma(text)) {
            source.decimal_comma = Some(line.number);
        }
        for (column, text) in columns.iter_mut().zip(&cells) {
            column.push_str(text);
            column.push('\n');
        }
        source.lines.push(line.number);
    }
    Ok((columns, source))
}

impl Flaw {
    fn in_file(self, path: &Path) -> Error {
        let Self { line, cause } = self;
        Error::input(format!("{}, line {line}: {cause}", path.display()))
    }
}

impl Column {
    /// Empty if the header gives none.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Every cell as a number. `inf` is one; NaN and an empty cell are not.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        self.parse(&self.cells)
    }

    /// As [`Self::numbers`], for a column that may end before the others do.
    pub fn numbers_before_padding(&self) -> Result<Vec<f64>> {
        let padding = self
            .cells
            .lines()
            .rev()
            .take_while(|text| cell::is_missing(text));
        let length: usize = padding.map(|text| text.len() + 1).sum();
        self.parse(&self.cells[..self.cells.len() - length])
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

    fn parse(&self, cells: &str) -> Result<Vec<f64>> {
        let mut numbers = Vec::with_capacity(self.source.lines.len());
        for (text, &line) in cells.lines().zip(&self.source.lines) {
            numbers.push(self.number(text).map_err(|problem| {
                let subject = match text {
                    "" => "the cell".to_owned(),
                    _ => format!("`{}`", cell::shown(text)),
                };
                let cause = match self.name() {
                    "" => format!("{subject} {problem}"),
                    name => format!("{subject} in column `{name}` {problem}"),
                };
                Flaw { line, cause }.in_file(&self.source.path)
            })?);
        }
        Ok(numbers)
    }

    fn number(&self, text: &str) -> Result<f64, String> {
        let value = cell::number(text).filter(|value| !value.is_nan());
        match (value, self.source.decimal_comma) {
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
