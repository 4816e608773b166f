//! The Axon Text File of Clampfit: a table under a preamble of records such as `"Signals="`.

use super::line::{Line, lines};

/// The lines above the header, or no lines if the text is not an Axon Text File.
pub fn preamble(text: &str) -> Vec<Line<'_>> {
    let mut starts = text.lines().map(|line| line.split([' ', '\t', ',']).next());
    // The second line counts the records that follow it.
    let records = match [starts.next(), starts.next()].map(Option::flatten) {
        [Some("ATF"), Some(count)] => count.parse::<u16>().ok(),
        _ => None,
    };
    let count = records.map_or(0, |records| usize::from(records) + 2);
    lines(text).take(count).collect()
}

/// Puts the signal's name before each column title that occurs more than once. Two signals with the
/// same unit have the same titles.
pub fn tell_apart(names: &mut [String], preamble: &[Line], delimiter: char) {
    let mut records = preamble.iter().map(|line| line.row(delimiter));
    let Some(signals) = records.find(|record| record.cell(0) == "Signals=") else {
        return;
    };
    let titles = names.to_vec();
    for (column, name) in names.iter_mut().enumerate() {
        if titles.iter().filter(|title| *title == name).count() > 1 {
            *name = format!("{} {name}", signals.cell(column));
        }
    }
}
