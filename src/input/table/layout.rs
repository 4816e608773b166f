//! Finds a table's delimiter, its header and its first row.

use std::borrow::Cow;

use super::cell;

/// The header is looked for in this many lines.
const LINES_SEARCHED: usize = 1000;

/// One line of the file, numbered from 1.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: u32,
    pub text: &'a str,
}

/// What is wrong with a line.
pub struct Flaw {
    pub line: u32,
    pub cause: String,
}

pub struct Layout {
    pub delimiter: char,
    /// One empty name if there is no header.
    pub names: Vec<String>,
    /// The rows are the lines below this one.
    pub header_line: u32,
}

struct Row<'a> {
    line: Line<'a>,
    cells: Vec<Cow<'a, str>>,
}

/// The lines that hold more than blanks and delimiters.
pub fn filled_lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    (1..)
        .zip(text.lines())
        .filter(|(_, text)| is_filled(text))
        .map(|(number, text)| Line { number, text })
}

fn is_filled(text: &str) -> bool {
    // This is how pandas writes a missing value in a single column.
    text.trim() == "\"\"" || text.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
}

/// Whether a line is a comment wherever it stands. Among the rows, `#N/A` and `#1` are cells.
pub fn is_comment(text: &str) -> bool {
    let text = text.trim();
    let rest = text.trim_start_matches(['#', '%']);
    rest.len() < text.len() && (rest.is_empty() || rest.starts_with(' '))
}

/// Whether a line above the header is a comment.
fn is_remark(text: &str) -> bool {
    let text = text.trim();
    let first = text.split([',', ';', '\t']).next().unwrap_or(text);
    text.starts_with(['#', '%']) && !cell::is_missing(first) || declared_delimiter(text).is_some()
}

/// Excel's `sep=;`.
fn declared_delimiter(text: &str) -> Option<char> {
    let mut rest = text.trim_matches('"').strip_prefix("sep=")?.chars();
    rest.next().filter(|_| !is_filled(rest.as_str()))
}

impl Layout {
    /// `None` if the text has no rows.
    pub fn detect(text: &str) -> Result<Option<Self>, Flaw> {
        let top: Vec<Line> = filled_lines(text).take(LINES_SEARCHED).collect();
        let (remarks, lines): (Vec<Line>, Vec<Line>) =
            top.iter().partition(|line| is_remark(line.text));
        let declared = top.first().and_then(|line| declared_delimiter(line.text));
        let delimiter = match declared {
            Some(delimiter) => delimiter,
            None => guess_delimiter(&lines, &remarks)?,
        };
        let rows: Vec<Row> = lines.iter().map(|&line| line.row(delimiter)).collect();
        if rows.is_empty() {
            return Ok(None);
        }
        let (header_line, names) = match find_header(&rows)? {
            Some(header) => (header.line.number, header.names()),
            None => without_header(&rows, &remarks, delimiter)?,
        };
        Ok(Some(Self {
            delimiter,
            names,
            header_line,
        }))
    }
}

impl<'a> Line<'a> {
    pub fn flaw(self, cause: impl Into<String>) -> Flaw {
        Flaw {
            line: self.number,
            cause: cause.into(),
        }
    }

    /// A title need not be well formed: it then counts as one cell.
    fn row(self, delimiter: char) -> Row<'a> {
        let cells = cell::split(self.text, delimiter).unwrap_or_else(|_| vec![self.text.into()]);
        Row { line: self, cells }
    }

    fn is_split_by(self, delimiter: char) -> bool {
        let text = self.text.trim();
        Line { text, ..self }.row(delimiter).cells.len() > 1
    }
}

impl Row<'_> {
    fn has_values(&self) -> bool {
        self.cells.iter().any(|text| cell::is_value(text))
    }

    fn starts_with_value(&self) -> bool {
        let first = self.cells.iter().find(|text| !text.is_empty());
        first.is_some_and(|text| cell::is_value(text))
    }

    fn reach(&self) -> usize {
        cell::reach(&self.cells)
    }

    fn names(&self) -> Vec<String> {
        let named = &self.cells[..self.reach()];
        named.iter().map(|name| name.to_string()).collect()
    }
}

/// Judges by the last two lines, which lie below any title. One column counts as split by tabs.
fn guess_delimiter(lines: &[Line], remarks: &[Line]) -> Result<char, Flaw> {
    let last = &lines[lines.len().saturating_sub(2)..];
    let splits_all = |&delimiter: &char| last.iter().all(|line| line.is_split_by(delimiter));
    let splits_any = |&delimiter: &char| last.iter().any(|line| line.is_split_by(delimiter));
    let is_numbers_with_spaces = |line: &Line| {
        let mut words = line.text.split_whitespace();
        line.is_split_by(' ') && words.all(|word| word.parse::<f64>().is_ok())
    };
    if let Some(delimiter) = ['\t', ';'].into_iter().find(splits_all) {
        return Ok(delimiter);
    }
    if let Some(delimiter) = delimiter_of_bare_numbers(lines, remarks)? {
        return Ok(delimiter);
    }
    Ok(match [',', ';', '\t'].into_iter().find(splits_any) {
        Some(delimiter) => delimiter,
        None if last.iter().any(is_numbers_with_spaces) => ' ',
        None => '\t',
    })
}

/// Tells one column with decimal commas from two columns of whole numbers.
fn delimiter_of_bare_numbers(lines: &[Line], remarks: &[Line]) -> Result<Option<char>, Flaw> {
    let is_number = |line: &Line| cell::number(line.text.trim()).is_some();
    let Some(first) = lines.iter().position(is_number) else {
        return Ok(None);
    };
    let (above, rows) = lines.split_at(first);
    let with_comma = || rows.iter().filter(|line| line.text.contains(','));
    if with_comma().count() == 0 || !with_comma().all(is_number) {
        return Ok(None);
    }
    if let Some(header) = above.last() {
        return Ok(Some(if header.is_split_by(',') { ',' } else { '\t' }));
    }
    let is_no_pair = |line: &Line| match line.text.trim().split_once(',') {
        Some((whole, part)) => whole == "-0" || part.len() > 1 && part.starts_with('0'),
        None => true,
    };
    if rows.iter().any(is_no_pair) {
        Ok(Some('\t'))
    } else if commented_header(rows[0], remarks, ',').is_some() {
        Ok(Some(','))
    } else {
        Err(rows[0].flaw(format!(
            "`{}` could be one number with a decimal comma, or two numbers; add a header line \
             that names the columns",
            cell::shown(rows[0].text.trim())
        )))
    }
}

/// The last of the lines of text that stand above the values.
fn find_header<'a>(rows: &'a [Row<'a>]) -> Result<Option<&'a Row<'a>>, Flaw> {
    let with_values = || rows.iter().filter(|row| row.has_values());
    let widest = with_values().map(Row::reach).max();
    let least_reach = widest.unwrap_or(rows[rows.len() - 1].reach()).min(2);
    let is_wide = |row: &&Row| row.reach() >= least_reach;
    let mut texts = rows
        .iter()
        .take_while(|row| !row.starts_with_value())
        .skip_while(|row| row.has_values() || !is_wide(row))
        .take_while(|row| !row.has_values())
        .filter(is_wide);
    if widest.is_none() {
        return Ok(texts.next());
    }
    let texts: Vec<&Row> = texts.collect();
    if let [.., upper, lower] = texts[..] {
        let is_like_header = upper.line.number + 1 == lower.line.number
            && upper.reach() == lower.reach()
            && !upper.cells.iter().any(|name| name.contains(' '));
        if is_like_header {
            return Err(lower.line.flaw(format!(
                "`{}` holds no number, so this line or the one above could be the header; mend \
                 it, or start the line that is not the header with `# `",
                cell::shown(lower.line.text.trim())
            )));
        }
    }
    Ok(texts.last().copied())
}

/// One column needs no header. Several may have theirs in a comment, as NumPy writes it.
fn without_header(
    rows: &[Row],
    remarks: &[Line],
    delimiter: char,
) -> Result<(u32, Vec<String>), Flaw> {
    let first = rows.iter().find(|row| row.has_values()).unwrap_or(&rows[0]);
    if first.reach() <= 1 {
        return Ok((first.line.number - 1, vec![String::new()]));
    }
    match commented_header(first.line, remarks, delimiter) {
        Some(header) => Ok((header.line.number, header.names())),
        None => Err(first.line.flaw(format!(
            "there are {} columns, but no header above this line names them",
            first.reach()
        ))),
    }
}

fn commented_header<'a>(first: Line, remarks: &[Line<'a>], delimiter: char) -> Option<Row<'a>> {
    let remark = *remarks.iter().rfind(|line| line.number < first.number)?;
    let text = remark.text.trim_start().trim_start_matches(['#', '%']);
    let header = Line { text, ..remark }.row(delimiter);
    (header.reach() == first.row(delimiter).reach() && !header.has_values()).then_some(header)
}
