//! The columns of a table.

use ndarray::Array1;

use super::array::{Array, Parsed};
use super::source::{Content, Meaning, Numbers, Source};
use crate::input::table::Table;

impl Source for Table {
    fn names(&self) -> Parsed<Vec<String>> {
        self.check_header()?;
        let names = self.columns().iter().map(|column| column.name().to_owned());
        Ok(names.collect())
    }

    fn find(&self, name: &str, meaning: Meaning) -> Parsed<Option<Content>> {
        let Some(column) = self.find(name).cloned() else {
            return Ok(None);
        };
        let rows = column.rows_before_padding();
        let array = Array::new(vec![rows], move |_| {
            if meaning == Meaning::Samples {
                column.check_unbroken(rows)?;
            }
            Ok(Array1::from(column.listed_numbers(rows)?).into_dyn())
        });
        Ok(Some(Numbers::Matrix(array).into()))
    }

    fn warnings(&self) -> &[String] {
        self.warnings()
    }
}
