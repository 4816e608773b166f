//! Splits the text of the equations into statements, and each into a name and a formula.

use std::ops::Range;

use crate::config::{Item, Place, is_name};
use crate::error::Result;

const MAX_LINES: usize = 2000;
const FORMS: &str = "expected `dx/dt = ...`, `x = ...` or `x(0) = ...`";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineForm {
    Derivative,
    Definition,
    Start,
}

pub struct Equation {
    pub form: LineForm,
    pub name: String,
    /// The place in the config of what stands left of the `=`.
    pub place: Place,
    /// The bytes of the text that stand right of the `=`.
    pub formula: Range<usize>,
}

pub fn read_lines(item: &Item) -> Result<Vec<Equation>> {
    let text = item.text()?;
    let statements: Vec<Range<usize>> = statements(text).take(MAX_LINES + 1).collect();
    if statements.len() > MAX_LINES {
        return Err(item.name_place.error(
            "there are too many equations",
            format!("the limit is {MAX_LINES}"),
        ));
    }
    let read = |statement: Range<usize>| {
        let written = &text[statement.clone()];
        let Some((left, _)) = written.split_once('=') else {
            return Err(item
                .place
                .within(text, statement)
                .error("this line is no equation", FORMS));
        };
        let place = item.place.within(
            text,
            statement.start..statement.start + left.trim_end().len(),
        );
        let Some((form, name)) = read_left(left) else {
            return Err(place.error("this is no name, derivative or start value", FORMS));
        };
        Ok(Equation {
            form,
            name: name.to_owned(),
            place,
            formula: statement.start + left.len() + 1..statement.end,
        })
    };
    statements.into_iter().map(read).collect()
}

fn read_left(left: &str) -> Option<(LineForm, &str)> {
    let left = left.trim();
    let (form, name) = if let Some((above, below)) = left.split_once('/') {
        (
            LineForm::Derivative,
            above.strip_prefix('d').filter(|_| below.trim() == "dt")?,
        )
    } else if let Some((name, argument)) = left.split_once('(') {
        (
            LineForm::Start,
            argument
                .strip_suffix(')')
                .filter(|time| time.trim() == "0")
                .map(|_| name)?,
        )
    } else {
        (LineForm::Definition, left)
    };
    Some((form, name.trim())).filter(|(_, name)| is_name(name))
}

/// The bytes of each statement. A line's end or a semicolon ends one, and `#` starts a comment.
pub fn statements(text: &str) -> impl Iterator<Item = Range<usize>> {
    let codes = text.lines().filter_map(|line| line.split('#').next());
    let parts = codes
        .flat_map(|code| code.split(';'))
        .map(str::trim)
        .filter(|part| !part.is_empty());
    parts.map(move |part| {
        let start = part.as_ptr().addr() - text.as_ptr().addr();
        start..start + part.len()
    })
}
