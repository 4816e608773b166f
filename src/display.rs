//! Numbers, commands and tables as people read them.

/// `value` with so many significant `digits`.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A number to four significant digits, with an exponent only when it is very large or small.
pub fn number(value: f64) -> String {
    let rounded = rounded(value, 4);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// The number of gigabytes, rounded up to a tenth.
pub fn gigabytes(bytes: usize) -> String {
    number((bytes as f64 / 1e8).ceil() / 10.0)
}

/// `count` times `step`, as the f64 nearest to the decimal number that is meant: 9 times 0.001 is
/// 0.009, where the plain product is 0.009000000000000001.
pub fn decimal_multiple(count: u64, step: f64) -> f64 {
    // Dividing one whole number by another rounds only once.
    let is_whole = |value: f64| (value - value.round()).abs() <= 4.0 * f64::EPSILON * value.abs();
    let rate = 1.0 / step;
    let mut powers = std::iter::successors(Some(1.0), |power| Some(power * 10.0)).take(13);
    match powers.find(|power| is_whole(step * power)) {
        Some(power) => count as f64 * (step * power).round() / power,
        None if is_whole(rate) => count as f64 / rate.round(),
        None => count as f64 * step,
    }
}

/// A count with its noun, as in `1 instance` and `65,536 instances`.
pub fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        indicatif::HumanCount(count),
        if count == 1 { "" } else { "s" }
    )
}

/// Words that a POSIX shell reads back as they are.
pub fn shell_words(words: &[impl AsRef<str>]) -> String {
    let quoter = shlex::Quoter::new().allow_nul(true);
    let line = quoter.join(words.iter().map(AsRef::as_ref));
    line.expect("only a NUL cannot be quoted")
}

/// Lays out rows of cells in aligned columns. A control character in a cell becomes a space.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |cell: &String| cell.chars().count();
    let widest = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(width).max()
    };
    let widths: Vec<usize> = (0..).map_while(widest).collect();
    let line = |row: &Vec<String>| {
        let mut line = String::new();
        for (cell, room) in row.iter().zip(&widths) {
            line += "  ";
            line += &cell.replace(char::is_control, " ");
            // The padding of `format!` panics past 65,535 characters.
            line += &" ".repeat(room - width(cell));
        }
        line.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multiples_are_the_decimal_numbers_meant() {
        for (digits, exponent) in [(1, -3), (3, -2), (25, -6), (7, -4), (167, -4), (5, 0)] {
            let decimal = |count: u64| format!("{}e{exponent}", count * digits).parse().unwrap();
            assert!((0..5000).all(|count| decimal_multiple(count, decimal(1)) == decimal(count)));
        }
        assert_eq!(decimal_multiple(3, 1.0 / 60.0), 0.05);
    }

    #[test]
    fn columns_take_cells_of_any_length_and_content() {
        let row = |cells: [&str; 2]| cells.map(str::to_owned).to_vec();
        let rows = [row(["é\n\x1b", "1"]), row(["name", ""])];
        assert_eq!(columns(&rows), "  é     1\n  name");
        let long = "x".repeat(70_000);
        assert_eq!(columns(&[row([&long, "1"])]), format!("  {long}  1"));
    }
}
