//! A table whose columns are arrays in memory.

use std::fmt::Write;
use std::sync::Arc;

use super::body::TableOrigin;
use super::{Column, Table};
use crate::display::counted;
use crate::error::{Error, Result};
use crate::input::arrays::{Arrays, Elements};

impl Table {
    /// Makes a table of `arrays`. Messages call it `source`, and count its rows as lines.
    pub fn of_arrays(source: &str, arrays: &Arrays) -> Result<Self> {
        let mut columns = Vec::new();
        let mut shared: Option<Arc<TableOrigin>> = None;
        for (name, elements) in &arrays.0 {
            let refuse = |problem: String| match name.as_str() {
                "" => Error::input(format!("{source} {problem}")),
                _ => Error::input(format!("the column `{name}` of {source} {problem}")),
            };
            let cells = cells(elements).map_err(refuse)?;
            let rows = cells.lines().count();
            let origin = shared.get_or_insert_with(|| {
                Arc::new(TableOrigin {
                    path: source.into(),
                    header: 0,
                    lines: (1..=rows as u32).collect(),
                    decimal_comma: None,
                    gap: None,
                })
            });
            if rows != origin.lines.len() {
                let (rows, expected) = (counted(rows as u64, "row"), origin.lines.len());
                return Err(refuse(format!("has {rows}, but the first has {expected}")));
            }
            columns.push(Column {
                name: match elements {
                    Elements::Numbers(_, _, Some(unit)) => format!("{name} ({unit})"),
                    _ => name.clone(),
                },
                cells: Arc::new(cells),
                origin: Arc::clone(origin),
            });
        }
        if shared.is_none_or(|origin| origin.lines.is_empty()) {
            return Err(Error::input(format!("{source} has no rows of data")));
        }
        Ok(Self {
            columns,
            warnings: Vec::new(),
            missing_header: None,
        })
    }
}

/// The elements as text, one on each line, as a [`Column`] keeps them. Numbers read back exactly.
fn cells(elements: &Elements) -> Result<String, String> {
    match elements {
        Elements::Numbers(shape, ..) if !matches!(shape[..], [_] | [_, 1]) => Err(format!(
            "has the shape {shape:?}; expected one column, or several with a name for each"
        )),
        Elements::Numbers(_, values, _) => {
            Ok(values.iter().fold(String::new(), |mut text, value| {
                let _ = writeln!(text, "{value:?}");
                text
            }))
        }
        Elements::Labels(labels) if labels.iter().any(|label| label.contains(['\n', '\0'])) => {
            Err("has a label with a line break or a NUL character".to_owned())
        }
        Elements::Labels(labels) => Ok(labels.iter().flat_map(|label| [label, "\n"]).collect()),
    }
}
