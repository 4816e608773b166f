//! Finds the line that names a table's columns.
//!
//! Names may look like values, as `Na`, `1` and `2 Vm` do. So a line is judged by what it holds
//! above the columns of numbers.

use super::line::{Diagnostic, Line, Row};
use super::{Naming, cell};

pub struct Header {
    /// The header's line number. The rows are the lines below it.
    pub line: u32,
    /// The column names, which are empty if there is no header.
    pub names: Vec<String>,
    /// Set if the first line could as well be a row as the header.
    pub warning: Option<Diagnostic>,
    /// Set if the names all look like values. It is the error for a caller that needs a header,
    /// unless that caller asks for a column by one of these names.
    pub absence: Option<Diagnostic>,
}

/// The first lines of a table, in which the header is looked for.
pub struct Top<'a> {
    /// The lines that are not comments. There is at least one.
    pub rows: Vec<Row<'a>>,
    pub comments: Vec<Line<'a>>,
    pub delimiter: char,
    /// The positions of the columns of numbers.
    pub numeric: Vec<usize>,
}

impl Header {
    fn of(row: &Row) -> Self {
        let named = &row.cells[..row.filled_len()];
        Self {
            line: row.line.number,
            names: named.iter().map(|name| name.to_string()).collect(),
            warning: None,
            absence: None,
        }
    }

    fn with_warning(row: &Row) -> Self {
        let warning = row.line.diagnostic(format!(
            "`{}` is taken for the header; if it is data, add a header above it",
            row.line.shown()
        ));
        Self {
            warning: Some(warning),
            ..Self::of(row)
        }
    }
}

impl Top<'_> {
    pub fn header(&self, naming: Naming) -> Result<Header, Diagnostic> {
        let heading = self.last_heading()?;
        let mut data = self.rows.iter().filter(|row| !self.is_heading(row));
        let first = data.next().unwrap_or(&self.rows[0]);
        let second = data.next();
        let has_names = second.is_some_and(|second| self.has_names(first, second));
        if let Some(heading) = heading {
            let is_title = has_names && heading.filled_len() < first.filled_len();
            let is_above = heading.line.number < first.line.number;
            let row = if is_title && is_above { first } else { heading };
            return Ok(Header::of(row));
        }
        if let Some(header) = self.commented(first) {
            return Ok(header);
        }
        match first.filled_len() {
            ..=1 if has_names => Ok(Header::with_warning(first)),
            ..=1 => Ok(nameless(first, second)),
            _ if has_names => Ok(Header::of(first)),
            // Above its index, pandas leaves the header's first cell empty.
            _ if naming == Naming::ByPosition && !first.cell(0).is_empty() => {
                Ok(nameless(first, second))
            }
            width => {
                let absence = first.line.diagnostic(format!(
                    "there are {width} columns, but no header above this line names them"
                ));
                if second.is_none() {
                    return Err(absence);
                }
                Ok(Header {
                    absence: Some(absence),
                    ..Header::with_warning(first)
                })
            }
        }
    }

    /// Whether a row has no values, or more words than values where numbers belong.
    fn is_heading(&self, row: &Row) -> bool {
        let cells = self.numeric.iter().map(|&column| row.cell(column));
        let (values, words): (Vec<&str>, Vec<&str>) = cells
            .filter(|text| !text.is_empty())
            .partition(|text| cell::is_value(text));
        !row.has_values() || words.len() > values.len()
    }

    /// The last of the headings that stand above the values.
    fn last_heading(&self) -> Result<Option<&Row<'_>>, Diagnostic> {
        let data = self.rows.iter().filter(|row| !self.is_heading(row));
        let widest = data.map(Row::filled_len).max();
        let last = &self.rows[self.rows.len() - 1];
        let is_wide = |row: &&Row| row.filled_len() >= widest.unwrap_or(last.filled_len()).min(2);
        let rows = self.rows.iter();
        let mut headings = rows
            .take_while(|row| self.is_heading(row) || !row.starts_with_value())
            .skip_while(|row| !self.is_heading(row) || !is_wide(row))
            .take_while(|row| self.is_heading(row))
            .filter(is_wide);
        if widest.is_none() {
            return Ok(headings.next());
        }
        let headings: Vec<&Row> = headings.collect();
        if let [.., upper, lower] = headings[..] {
            let is_like_header = upper.line.number + 1 == lower.line.number
                && upper.filled_len() == lower.filled_len()
                && !upper.cells.iter().any(|name| name.contains(' '));
            if is_like_header {
                return Err(lower.line.diagnostic(format!(
                    "`{}` holds no number, so this line or the one above could be the header; \
                     mend it, or start the line that is not the header with `# `",
                    lower.line.shown()
                )));
            }
        }
        Ok(headings.last().copied())
    }

    /// Whether some cell is a name above a number. `0.1x` counts as a mistyped number instead.
    fn has_names(&self, row: &Row, below: &Row) -> bool {
        let is_name = |text: &str| {
            let is_slip = cell::is_value(text) && text.contains(['.', ',']) && !text.contains(' ');
            text.contains(char::is_alphabetic)
                && cell::number(text).is_none()
                && !cell::is_missing(text)
                && !is_slip
        };
        let mut columns = self.numeric.iter();
        columns.any(|&at| is_name(row.cell(at)) && cell::number(below.cell(at)).is_some())
    }

    /// The header in a comment, as NumPy writes it. Above one column, it must be one word.
    fn commented(&self, first: &Row) -> Option<Header> {
        let comments = self.comments.iter().rev();
        let header = comments
            .filter(|line| line.number < first.line.number)
            .map(|line| line.uncommented().row(self.delimiter))
            .find(|row| self.is_heading(row) || self.has_names(row, first))?;
        let is_sentence = first.filled_len() == 1 && header.cell(0).contains(' ');
        (header.filled_len() == first.filled_len() && !is_sentence).then(|| Header::of(&header))
    }
}

/// The header of columns that have no names.
fn nameless(first: &Row, second: Option<&Row>) -> Header {
    let width = first.filled_len().max(1);
    let counts = |row: &Row| (0..width).all(|at| row.cell(at) == at.to_string());
    let could_be_names = counts(first) && second.is_some_and(|row| !counts(row));
    let warning = format!(
        "`{}` is read as a value, but may be the header that pandas gives; put a name in its \
         place if so, and above it if not",
        first.line.shown()
    );
    Header {
        line: first.line.number - 1,
        names: vec![String::new(); width],
        warning: could_be_names.then(|| first.line.diagnostic(warning)),
        absence: None,
    }
}
