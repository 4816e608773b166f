//! How a table is laid out, as far as its top tells: its delimiter, its header, and which of its
//! columns hold numbers.

use std::collections::HashSet;

use super::header::{Header, Top};
use super::line::{COMMENT_MARKS, Diagnostic, Line, Row, is_filled, lines};
use super::{Naming, atf, cell, delimiter};

/// The header is looked for in this many lines.
const LINES_SEARCHED: usize = 1000;

pub struct TableLayout {
    pub delimiter: char,
    pub header: Header,
    /// The columns of numbers, if the first column holds labels. Otherwise it is empty.
    numeric_after_labels: Vec<usize>,
}

impl TableLayout {
    /// `None` if the text has no rows. `known` is the delimiter, if the format has a fixed one.
    pub fn detect(
        text: &str,
        known: Option<char>,
        naming: Naming,
    ) -> Result<Option<Self>, Diagnostic> {
        let preamble = atf::preamble(text);
        let filled = lines(text)
            .skip(preamble.len())
            .filter(|line| is_filled(line.text));
        let top: Vec<Line> = filled.take(LINES_SEARCHED).collect();
        let (comments, lines): (Vec<Line>, Vec<Line>) =
            top.iter().partition(|&&line| is_comment(line));
        if lines.is_empty() {
            return Ok(None);
        }
        let delimiter = match known.or(delimiter::declared(top[0])) {
            Some(delimiter) => delimiter,
            None => delimiter::guess(&lines, &comments, naming)?,
        };
        let rows: Vec<Row> = lines.iter().map(|&line| line.row(delimiter)).collect();
        rows.iter().try_for_each(Row::check_limit)?;
        let top = Top {
            numeric: numeric_columns(&rows),
            rows,
            comments,
            delimiter,
        };
        let mut header = top.header(naming)?;
        atf::tell_apart(&mut header.names, &preamble, delimiter);
        refuse_duplicates(&header).map_err(|error| header.absence.take().unwrap_or(error))?;
        Ok(Some(Self {
            delimiter,
            numeric_after_labels: numeric_after_labels(&top, &header),
            header,
        }))
    }

    pub fn width(&self) -> usize {
        self.header.names.len()
    }

    /// Whether a line that looks like a comment is really a row whose label starts with `#` or `%`.
    pub fn is_labelled_row(&self, line: Line) -> bool {
        let (row, numeric) = (line.row(self.delimiter), &self.numeric_after_labels);
        !numeric.is_empty()
            && row.cells.len() >= self.width()
            && row.filled_len() <= self.width()
            && numeric
                .iter()
                .all(|&at| cell::number(row.cell(at)).is_some())
    }

    /// Whether a line with nothing in it stands for empty cells, and is not just space.
    pub fn is_empty_row(&self, line: Line) -> bool {
        match self.delimiter {
            _ if self.width() == 1 => true,
            ' ' => line.text.len() == self.width() - 1,
            delimiter => line.text.contains(delimiter),
        }
    }
}

/// Whether a line would be a comment above the header.
fn is_comment(line: Line) -> bool {
    let text = line.text.trim();
    let first = text.split([',', ';', '\t']).next().unwrap_or(text);
    text.starts_with(COMMENT_MARKS) && !cell::is_missing(first)
        || delimiter::declared(line).is_some()
}

/// The positions of the columns of numbers, judged by the last row that has values.
fn numeric_columns(rows: &[Row]) -> Vec<usize> {
    let Some(last) = rows.iter().rfind(|row| row.has_values()) else {
        return Vec::new();
    };
    let columns = 0..last.cells.len();
    columns
        .filter(|&at| cell::is_value(last.cell(at)))
        .collect()
}

fn numeric_after_labels(top: &Top, header: &Header) -> Vec<usize> {
    let rows = top.rows.iter().filter(|row| row.line.number > header.line);
    let firsts: Vec<&str> = rows.map(|row| row.cell(0)).collect();
    let is_label = |text: &&str| cell::number(text).is_none() && !cell::is_missing(text);
    if firsts.is_empty() {
        (1..header.names.len()).collect()
    } else if firsts.iter().any(is_label) {
        top.numeric.iter().copied().filter(|&at| at > 0).collect()
    } else {
        Vec::new()
    }
}

fn refuse_duplicates(header: &Header) -> Result<(), Diagnostic> {
    let mut seen = HashSet::new();
    let mut names = header.names.iter().filter(|name| !name.is_empty());
    match names.find(|name| !seen.insert(*name)) {
        None => Ok(()),
        Some(name) => Err(Diagnostic {
            line: header.line,
            cause: format!("two columns are named `{}`", cell::shown(name)),
        }),
    }
}
