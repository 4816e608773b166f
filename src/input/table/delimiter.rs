//! Finds the character that stands between a table's cells.

use super::line::{Diagnostic, Line, is_filled};
use super::{Naming, cell};

/// The delimiter that a line such as Excel's `sep=;` declares.
pub fn declared(line: Line) -> Option<char> {
    let text = line.text.trim().trim_matches('"');
    let mut rest = text.strip_prefix("sep=")?.chars();
    rest.next().filter(|_| !is_filled(rest.as_str()))
}

/// Guesses the delimiter from the last two `lines`, which lie below any title. A table of one
/// column gets a tab.
pub fn guess(lines: &[Line], comments: &[Line], naming: Naming) -> Result<char, Diagnostic> {
    let last = &lines[lines.len().saturating_sub(2)..];
    let splits_all = |&delimiter: &char| {
        last.iter().all(|&line| is_split(line, delimiter))
            && !commas_fit_better(lines, comments, delimiter)
    };
    let splits_any = |&delimiter: &char| last.iter().any(|&line| is_split(line, delimiter));
    let is_numbers_with_spaces = |&line: &Line| {
        let mut words = line.text.split_whitespace();
        is_split(line, ' ') && words.all(|word| word.parse::<f64>().is_ok())
    };
    if let Some(delimiter) = ['\t', ';'].into_iter().find(splits_all) {
        return Ok(delimiter);
    }
    if let Some(delimiter) = of_bare_numbers(lines, comments, naming)? {
        return Ok(delimiter);
    }
    Ok(match [',', ';', '\t'].into_iter().find(splits_any) {
        Some(delimiter) => delimiter,
        None if last.iter().any(is_numbers_with_spaces) => ' ',
        None => '\t',
    })
}

fn is_split(line: Line, delimiter: char) -> bool {
    let text = line.text.trim();
    Line { text, ..line }.row(delimiter).cells.len() > 1
}

/// Whether commas make a better delimiter than `rival`, which may just occur within some text. They
/// are judged by the lines that get as many cells as the last, and by the numbers in the last. They
/// must do better in one of these, and no worse in the other.
fn commas_fit_better(lines: &[Line], comments: &[Line], rival: char) -> bool {
    let Some(&last) = lines.last() else {
        return false;
    };
    let [by_comma, by_rival] = [',', rival].map(|delimiter| {
        let cells = last.row(delimiter).cells;
        let is_alike = |line: &&Line| line.row(delimiter).cells.len() == cells.len();
        let alike = lines.iter().chain(comments).filter(is_alike).count();
        let numbers = cells.iter().filter_map(|text| cell::number(text)).count();
        (alike, numbers)
    });
    is_split(last, ',')
        && by_comma != by_rival
        && by_comma.0 >= by_rival.0
        && by_comma.1 >= by_rival.1
}

/// Tells one column with decimal commas (a tab) from two columns of whole numbers (a comma). `None`
/// if the lines are neither.
fn of_bare_numbers(
    lines: &[Line],
    comments: &[Line],
    naming: Naming,
) -> Result<Option<char>, Diagnostic> {
    let is_number = |line: &Line| cell::number(line.text.trim()).is_some();
    let Some(first) = lines.iter().position(is_number) else {
        return Ok(None);
    };
    let (above, rows) = lines.split_at(first);
    let with_comma = || rows.iter().filter(|line| line.text.contains(','));
    if with_comma().count() == 0 || !with_comma().all(is_number) {
        return Ok(None);
    }
    if let Some(&header) = above.last() {
        return Ok(Some(if is_split(header, ',') { ',' } else { '\t' }));
    }
    let is_no_pair = |line: &Line| match line.text.trim().split_once(',') {
        Some((whole, part)) => whole == "-0" || part.len() > 1 && part.starts_with('0'),
        None => true,
    };
    let comment = comments.iter().rfind(|line| line.number < rows[0].number);
    let header = comment.map(|line| line.uncommented().row(','));
    if rows.iter().any(is_no_pair) {
        Ok(Some('\t'))
    } else if naming == Naming::ByPosition
        || header.is_some_and(|header| header.filled_len() == 2 && !header.has_values())
    {
        Ok(Some(','))
    } else {
        Err(rows[0].diagnostic(format!(
            "`{}` could be one number with a decimal comma, or two numbers; add a header line \
             that names the columns",
            rows[0].shown()
        )))
    }
}
