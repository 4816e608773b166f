//! Reads the rows below a table's header.

use std::path::{Path, PathBuf};

use super::cell;
use super::layout::TableLayout;
use super::line::{Diagnostic, Row, is_filled, lines};
use crate::display::counted;

pub struct Body {
    /// The cells of each column, each followed by `\n`. That takes far less memory than a string
    /// apiece.
    pub columns: Vec<String>,
    pub origin: TableOrigin,
    /// The first row that may have been meant as a comment.
    pub warning: Option<Diagnostic>,
}

/// What the columns of one file share.
pub struct TableOrigin {
    pub path: PathBuf,
    /// The line number of the header.
    pub header: u32,
    /// The line number of each row.
    pub lines: Vec<u32>,
    /// A line that shows that a comma is this file's decimal mark.
    pub decimal_comma: Option<u32>,
    /// The first line with only empty cells that lies between two rows.
    pub gap: Option<u32>,
}

impl Body {
    pub fn read(text: &str, layout: &TableLayout, path: &Path) -> Result<Self, Diagnostic> {
        let mut body = Self {
            columns: vec![String::new(); layout.width()],
            origin: TableOrigin {
                path: path.to_owned(),
                header: layout.header.line,
                lines: Vec::new(),
                decimal_comma: None,
                gap: None,
            },
            warning: None,
        };
        let mut gaps = Gaps::default();
        for mut line in lines(text).skip(layout.header.line as usize) {
            if !is_filled(line.text) {
                if layout.is_empty_row(line) && !body.origin.lines.is_empty() {
                    gaps.open.push(line.number);
                }
                continue;
            }
            if line.starts_as_comment() {
                if !layout.is_labelled_row(line) {
                    continue;
                }
                body.warning.get_or_insert_with(|| {
                    line.diagnostic(format!(
                        "`{}` has a label and numbers, so it is a row and no comment; delete it \
                         to leave it out, or put its label in quotes",
                        line.shown()
                    ))
                });
            }
            if layout.width() == 1 {
                line.text = line.text.trim();
            }
            let cells = cell::split(line.text, layout.delimiter);
            let cells = cells.map_err(|cause| line.diagnostic(cause))?;
            body.add(&Row { line, cells }, layout)?;
            gaps.close();
        }
        let rows = body.origin.lines.len();
        let is_double_spaced = layout.width() == 1 && rows > 2 && gaps.count == rows - 1;
        body.origin.gap = gaps.first[usize::from(is_double_spaced)];
        Ok(body)
    }

    fn add(&mut self, row: &Row, layout: &TableLayout) -> Result<(), Diagnostic> {
        row.check_limit()?;
        if row.cells.len() < layout.width() || row.filled_len() > layout.width() {
            return Err(row.line.diagnostic(format!(
                "`{}` has {}, but the table has {}",
                cell::shown(row.line.text),
                counted(row.cells.len() as u64, "cell"),
                counted(layout.width() as u64, "column")
            )));
        }
        let shows_decimal_comma = |text: &str| {
            text.contains(',')
                && cell::number(text).is_some()
                && (layout.delimiter == ';' || !cell::could_be_thousands(text, ','))
        };
        let origin = &mut self.origin;
        if origin.decimal_comma.is_none() && row.cells.iter().any(|text| shows_decimal_comma(text))
        {
            origin.decimal_comma = Some(row.line.number);
        }
        for (column, text) in self.columns.iter_mut().zip(&row.cells) {
            column.push_str(text);
            column.push('\n');
        }
        origin.lines.push(row.line.number);
        Ok(())
    }
}

/// The runs of empty lines between rows.
#[derive(Default)]
struct Gaps {
    count: usize,
    /// The line number of the first empty line in any run, and of the first that is second in its
    /// run. A double-spaced file has a gap only at the latter.
    first: [Option<u32>; 2],
    /// The empty lines since the last row.
    open: Vec<u32>,
}

impl Gaps {
    fn close(&mut self) {
        self.count += usize::from(!self.open.is_empty());
        for (first, line) in self.first.iter_mut().zip(self.open.drain(..)) {
            first.get_or_insert(line);
        }
    }
}
