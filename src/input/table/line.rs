//! A table's lines, the rows that they split into, and messages about one line.

use std::borrow::Cow;
use std::path::Path;

use super::cell::{self, MAX_CELLS};
use crate::error::Error;

/// What a comment may start with.
pub const COMMENT_MARKS: [char; 2] = ['#', '%'];

/// One line of the file, numbered from 1.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: u32,
    pub text: &'a str,
}

/// A line that has been split into cells.
pub struct Row<'a> {
    pub line: Line<'a>,
    pub cells: Vec<Cow<'a, str>>,
}

/// An error or a warning about one line.
pub struct Diagnostic {
    pub line: u32,
    pub cause: String,
}

impl Diagnostic {
    pub fn in_file(self, path: &Path) -> Error {
        let Self { line, cause } = self;
        Error::input(format!("{}, line {line}: {cause}", path.display()))
    }
}

pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let numbered = (1..).zip(text.lines());
    numbered.map(|(number, text)| Line { number, text })
}

/// Whether a text holds more than blanks and delimiters.
pub fn is_filled(text: &str) -> bool {
    // This is how pandas writes a missing value in a single column.
    text.trim() == "\"\"" || text.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
}

impl<'a> Line<'a> {
    pub fn diagnostic(self, cause: impl Into<String>) -> Diagnostic {
        Diagnostic {
            line: self.number,
            cause: cause.into(),
        }
    }

    /// The line's text, cut to a length that suits a message.
    pub fn shown(self) -> Cow<'a, str> {
        cell::shown(self.text.trim())
    }

    /// Splits the line into cells. A malformed line, as a title may be, counts as one cell.
    pub fn row(self, delimiter: char) -> Row<'a> {
        let cells = cell::split(self.text, delimiter).unwrap_or_else(|_| vec![self.text.into()]);
        Row { line: self, cells }
    }

    /// Whether it looks like a comment among the rows. There the mark must stand apart from any
    /// text, since `#N/A` and `#1` are cells.
    pub fn starts_as_comment(self) -> bool {
        let text = self.text.trim();
        let rest = text.trim_start_matches(COMMENT_MARKS);
        rest.len() < text.len() && (rest.is_empty() || rest.starts_with(' '))
    }

    pub fn uncommented(self) -> Self {
        let text = self.text.trim_start().trim_start_matches(COMMENT_MARKS);
        Self { text, ..self }
    }
}

impl Row<'_> {
    pub fn has_values(&self) -> bool {
        self.cells.iter().any(|text| cell::is_value(text))
    }

    pub fn starts_with_value(&self) -> bool {
        let first = self.cells.iter().find(|text| !text.is_empty());
        first.is_some_and(|text| cell::is_value(text))
    }

    /// The number of cells up to the last one that is not empty.
    pub fn filled_len(&self) -> usize {
        let last = self.cells.iter().rposition(|cell| !cell.is_empty());
        last.map_or(0, |index| index + 1)
    }

    /// The text of a cell, which is empty past the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |text| text)
    }

    pub fn check_limit(&self) -> Result<(), Diagnostic> {
        if self.cells.len() > MAX_CELLS {
            let limit = indicatif::HumanCount(MAX_CELLS as u64);
            let cause = format!("it is past the limit of {limit} columns");
            return Err(self.line.diagnostic(cause));
        }
        Ok(())
    }
}
