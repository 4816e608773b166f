//! Splits a line into cells, and tells what a cell holds.

use std::borrow::Cow;

/// More cells than this in one line are refused.
pub const MAX_CELLS: usize = 16_384;

/// The trimmed cells of a line. A space as `delimiter` stands for any run of blanks.
///
/// Unlike a CSV parser, this allows blanks around quotes, and never lets a stray quote swallow the
/// lines below it. It stops at one cell past the limit.
pub fn split(line: &str, delimiter: char) -> Result<Vec<Cow<'_, str>>, String> {
    let is_padding = |c: char| c.is_whitespace() && (c != delimiter || c == ' ');
    let mut cells = Vec::new();
    let mut rest = Some(line.trim_end_matches(is_padding));
    while let Some(text) = rest.filter(|_| cells.len() <= MAX_CELLS) {
        let text = text.trim_start_matches(is_padding);
        let (quoted, text) = match text.strip_prefix('"') {
            Some(inside) => {
                let end = closing_quote(inside).ok_or("a quote opens and does not close")?;
                (Some(&inside[..end]), &inside[end + 1..])
            }
            None => (None, text),
        };
        let (bare, after) = text.split_once(delimiter).unzip();
        let bare = bare.unwrap_or(text).trim();
        cells.push(match quoted {
            None => Cow::Borrowed(bare),
            Some(quoted) if bare.is_empty() => Cow::Owned(quoted.trim().replace("\"\"", "\"")),
            Some(_) => return Err(format!("`{}` follows a closing quote", shown(bare))),
        });
        rest = after;
    }
    Ok(cells)
}

fn closing_quote(text: &str) -> Option<usize> {
    let mut at = text.find('"')?;
    while text[at + 1..].starts_with('"') {
        at += 2 + text[at + 2..].find('"')?;
    }
    Some(at)
}

/// The value of a cell, with a point or a comma as its decimal mark.
pub fn number(cell: &str) -> Option<f64> {
    let respelt = || cell.replace(',', ".").replace('\u{2212}', "-").parse().ok();
    let value: f64 = cell.parse().ok().or_else(respelt)?;
    let has_overflowed = value.is_infinite() && cell.contains(|c: char| c.is_ascii_digit());
    (!has_overflowed).then_some(value)
}

/// Whether a cell is what programs write for a missing value. `Na` is sodium.
pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 9] = ["", "nan", "na", "n/a", "#n/a", "null", "-", "--", "?"];
    MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) && cell != "Na"
        || cell.starts_with('#') && cell.ends_with(['!', '?'])
}

/// Whether a cell is a value rather than a name, even if mistyped or missing.
pub fn is_value(cell: &str) -> bool {
    let starts_as_number = cell
        .trim_start_matches(['+', '-', '\u{2212}', '.', ','])
        .starts_with(|c: char| c.is_ascii_digit());
    let has_word = || {
        cell.split(|c: char| !c.is_alphabetic())
            .any(|word| word.chars().count() > 2)
    };
    number(cell).is_some()
        || starts_as_number && !has_word()
        || is_missing(cell) && !cell.is_empty()
}

/// Whether `mark` could separate thousands, as in `1,234`.
pub fn could_be_thousands(cell: &str, mark: char) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = cell.trim_start_matches(['+', '-', '\u{2212}']);
    unsigned.split_once(mark).is_some_and(|(high, low)| {
        (1..=3).contains(&high.len())
            && !high.starts_with('0')
            && low.len() == 3
            && is_digits(high)
            && is_digits(low)
    })
}

/// A cell cut to a length that suits a message.
pub fn shown(cell: &str) -> Cow<'_, str> {
    match cell.char_indices().nth(40) {
        Some((end, _)) => Cow::Owned(format!("{}...", &cell[..end])),
        None => Cow::Borrowed(cell),
    }
}
