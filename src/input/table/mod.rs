//! The one reader for tables: CSV and its relatives, as people and spreadsheets save them.
//!
//! The top of the text gives a [`layout`]: the [`delimiter`] and the [`header`]. The [`body`] below
//! is kept as text, and a [`Column`] turns into numbers only when it is asked for. `workbook` and
//! `atf` add Excel's and Axon's formats.

mod arrays;
mod atf;
mod body;
mod cell;
mod column;
mod delimiter;
mod header;
mod layout;
mod line;
#[cfg(test)]
mod tests;
mod workbook;

use std::path::Path;
use std::sync::Arc;

use self::body::Body;
pub use self::column::Column;
use self::layout::TableLayout;
use self::line::{COMMENT_MARKS, Diagnostic};
use super::names::{listed, meant};
use super::signature::Format;
use super::text;
use crate::error::{Error, FileContext, Result};

const MAX_BYTES: u64 = 1 << 30;

/// How a caller picks columns, which decides what a first line of numbers is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Naming {
    ByHeader,
    /// The line is a row. A column without a name is called by its position, from 0.
    ByPosition,
}

/// A table has at least one column and one row, and all its columns are equally long.
pub struct Table {
    columns: Vec<Column>,
    warnings: Vec<String>,
    missing_header: Option<Error>,
}

impl Table {
    pub fn read(path: &Path, naming: Naming) -> Result<Self> {
        let (text, delimiter, warning) = if Format::of_file(path)? == Some(Format::Zip) {
            let (text, warning) = workbook::read(path)?;
            (text, Some('\t'), warning)
        } else {
            let decoded = text::read(path, MAX_BYTES)?;
            check_octave(&decoded.text).reading(path)?;
            let warning = code_page_warning(&decoded).map(|found| found.in_file(path).to_string());
            (decoded.text, None, warning)
        };
        let mut table = Self::parse(&text, delimiter, naming, path)?;
        table.warnings.extend(warning);
        Ok(table)
    }

    fn parse(text: &str, delimiter: Option<char>, naming: Naming, path: &Path) -> Result<Self> {
        let no_rows = || Error::input(format!("{} has no rows of data", path.display()));
        let located = |diagnostic: Diagnostic| diagnostic.in_file(path);
        let layout = TableLayout::detect(text, delimiter, naming).map_err(located)?;
        let layout = layout.ok_or_else(no_rows)?;
        let body = Body::read(text, &layout, path).map_err(located)?;
        let origin = Arc::new(body.origin);
        let mut columns: Vec<Column> = std::iter::zip(layout.header.names, body.columns)
            .filter(|(name, cells)| !name.is_empty() || !cells.trim().is_empty())
            .map(|(name, cells)| Column {
                name,
                cells: Arc::new(cells),
                origin: Arc::clone(&origin),
            })
            .collect();
        if columns.is_empty() || origin.lines.is_empty() {
            return Err(no_rows());
        }
        let mut absence = layout.header.absence;
        let has_names = columns.iter().any(|column| !column.name.is_empty());
        while has_names && columns.len() > 1 && columns[0].is_row_index() {
            columns.remove(0);
            // Whoever wrote an index wrote a header too.
            absence = None;
        }
        if naming == Naming::ByPosition {
            let nameless = columns.iter_mut().enumerate();
            for (position, column) in nameless.filter(|(_, column)| column.name.is_empty()) {
                column.name = position.to_string();
            }
        }
        let diagnostics = layout.header.warning.into_iter().chain(body.warning);
        let warnings = diagnostics.map(|one| located(one).to_string()).collect();
        Ok(Self {
            columns,
            warnings,
            missing_header: absence.map(located),
        })
    }

    /// Fails if the first line holds only values, and so is probably not a header.
    pub fn check_header(&self) -> Result<()> {
        self.missing_header.clone().map_or(Ok(()), Err)
    }

    /// Warnings about what had to be guessed to read the table.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The column of exactly that name.
    pub fn find(&self, name: &str) -> Option<&Column> {
        let named = |name: &str| self.columns.iter().find(|column| column.name() == name);
        // A header that starts with `%change` was read as a comment, and lost its mark.
        named(name).or_else(|| named(name.strip_prefix(COMMENT_MARKS)?.trim()))
    }

    /// The column of that name in any letter case and with any unit, or an error that lists the names.
    pub fn column(&self, name: &str) -> Result<&Column> {
        let names: Vec<&str> = self.columns.iter().map(Column::name).collect();
        let path = &self.columns[0].origin.path;
        let without_unit = |header: &str| header.split(['(', '[']).take(1).map(str::trim).collect();
        let similar = meant(name, &names, without_unit).reading(path)?;
        self.find(similar.unwrap_or(name)).ok_or_else(|| {
            if let Err(cause) = self.check_header() {
                return cause;
            }
            let present = match names[..] {
                [""] => "it has one column and no header".to_owned(),
                _ => format!("its columns are: {}", listed(&names)),
            };
            let path = path.display();
            Error::input(format!("{path} has no column `{name}`; {present}"))
        })
    }
}

/// Octave's own text names its variables in comments, so as a table they would run together.
fn check_octave(text: &str) -> Result<(), &'static str> {
    let is_one_column = || text.matches("# name: ").count() == 1 && text.contains("# columns: 1\n");
    if text.starts_with("# Created by Octave") && !is_one_column() {
        return Err("it is in Octave's own text format; save it with -v7, or with csvwrite");
    }
    Ok(())
}

/// If the code page was guessed, shows the first line that another would spell differently.
fn code_page_warning(decoded: &text::Decoded) -> Option<Diagnostic> {
    if !decoded.is_code_page_guessed {
        return None;
    }
    let line = line::lines(&decoded.text).find(|line| !line.text.is_ascii())?;
    Some(line.diagnostic(format!(
        "the file is not UTF-8, so it is read as Windows-1252, which gives `{}`; if that is \
         garbled, save it as UTF-8",
        line.shown()
    )))
}
