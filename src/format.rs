//! Numbers, commands and tables as people read them.

/// A number to four significant digits, with an exponent only when it is very large or small.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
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
    fn columns_take_cells_of_any_length_and_content() {
        let row = |cells: [&str; 2]| cells.map(str::to_owned).to_vec();
        let rows = [row(["é\n\x1b", "1"]), row(["name", ""])];
        assert_eq!(columns(&rows), "  é     1\n  name");
        let long = "x".repeat(70_000);
        assert_eq!(columns(&[row([&long, "1"])]), format!("  {long}  1"));
    }
}
