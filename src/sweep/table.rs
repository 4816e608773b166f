//! An axis with one instance for each row of a table.

use std::collections::HashSet;

use super::column::{AxisColumn, check_name};
use crate::config::{Expression, Heading, Item};
use crate::error::{Result, suggestion};
use crate::input::table::{self, Table};

/// The coordinate for labels that have no header, as in an index of pandas.
const UNNAMED_LABELS: &str = "label";

/// The parameters and the labels of some rows.
#[derive(Default)]
pub struct Rows {
    pub len: usize,
    pub columns: Vec<AxisColumn>,
    pub labels: Vec<(String, Vec<String>)>,
}

impl Rows {
    /// `file` is the config's item that names the table, and `picked` is its `columns` key.
    /// `parameters` are the names in use.
    pub fn read(
        table: &Table,
        file: &Item,
        picked: Option<&Item>,
        parameters: &[String],
    ) -> Result<Self> {
        let located = |cause| file.place.error(cause, "named here");
        table.check_header().map_err(located)?;
        let mut rows = Self::default();
        let mut seen = HashSet::new();
        for column in chosen(table, picked)? {
            if let Some(name) = rows.add(column, file, parameters)?
                && !seen.insert(name.clone())
            {
                return Err(located(column.repeats(&name)));
            }
        }
        if rows.len == 0 {
            return Err(file.error(
                "names a table with no numbers",
                "expected a column for each parameter",
            ));
        }
        Ok(rows)
    }

    /// Returns the name of the parameter or the labels that the column gives, unless it is empty.
    fn add(
        &mut self,
        column: &table::Column,
        file: &Item,
        parameters: &[String],
    ) -> Result<Option<String>> {
        let header = column.name();
        if column.is_numeric() && (header.is_empty() || header.parse::<f64>().is_ok()) {
            return Err(file.error(
                "names a table with an unnamed column",
                "add a header that names the parameter",
            ));
        }
        let name = match header {
            "" => UNNAMED_LABELS.to_owned(),
            _ => identifier(header),
        };
        let heading = Heading::read(header);
        // With an unknown unit, the header names no parameter.
        let bare = heading.dimension.map_or(header, |_| &heading.name);
        let exact = parameters.iter().find(|parameter| *parameter == bare);
        let similar = || {
            parameters
                .iter()
                .find(|other| identifier(other) == identifier(bare))
        };
        if let Some(parameter) = exact.or_else(similar) {
            let numbers = column
                .listed_numbers(column.rows())
                .map_err(|cause| file.place.error(cause, "named here"))?;
            self.len = numbers.len();
            self.columns.push(AxisColumn {
                dimension: heading.dimension,
                ..AxisColumn::listed(parameter, &file.place, heading.convert(numbers))
            });
            return Ok(Some(parameter.clone()));
        }

        let labels = column.labels();
        if labels.iter().all(String::is_empty) {
            return Ok(None);
        }
        // Cells with units under a header such as `kfi rate` must not pass as labels: that would
        // silently leave the parameter at its default.
        let starts_as_parameter = |other: &String| name.starts_with(&identifier(other));
        let has_units = |cell: &String| cell.parse().is_ok_and(|cell: Expression| cell.has_units());
        let is_quantity =
            parameters.iter().any(starts_as_parameter) && labels.iter().all(has_units);
        if column.is_numeric() || is_quantity {
            let advice = format!(
                "{}; `columns = [...]` beside `table` picks the columns to read",
                suggestion(header, parameters)
            );
            let problem = format!("nothing uses the table's column `{header}`");
            return Err(file.place.error(problem, advice));
        }
        check_name(&name, &file.place)?;
        self.labels.push((name.clone(), labels));
        Ok(Some(name))
    }
}

fn chosen<'a>(table: &'a Table, picked: Option<&Item>) -> Result<Vec<&'a table::Column>> {
    let Some(names) = picked else {
        return Ok(table.columns().iter().collect());
    };
    let find = |name: &Item| {
        table
            .column(name.text()?)
            .map_err(|cause| name.place.error(cause, "named here"))
    };
    names.list_of_up_to(1000)?.iter().map(find).collect()
}

/// The header in lower case, with `_` for each character that is not a letter or a digit.
fn identifier(header: &str) -> String {
    header
        .to_lowercase()
        .replace(|next: char| !next.is_ascii_alphanumeric(), "_")
}
