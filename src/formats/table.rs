//! Reads a recording from the columns of a table.

use ndarray::Array1;

use super::array::{LazyArray, ReadResult};
use super::source::{RecordingFile, SignalContent, SignalNumbers, WantedAs};
use crate::input::table::Table;

impl RecordingFile for Table {
    fn names(&self) -> ReadResult<Vec<String>> {
        self.check_header()?;
        let names = self.columns().iter().map(|column| column.name().to_owned());
        Ok(names.collect())
    }

    fn find(&self, name: &str, meaning: WantedAs) -> ReadResult<Option<SignalContent>> {
        let Some(column) = self.find(name).cloned() else {
            return Ok(None);
        };
        let rows = column.rows_before_padding();
        let array = LazyArray::new(vec![rows], move |_| {
            if meaning == WantedAs::Samples {
                column.check_unbroken(rows)?;
            }
            Ok(Array1::from(column.listed_numbers(rows)?).into_dyn())
        });
        Ok(Some(SignalNumbers::Matrix(array).into()))
    }

    fn warnings(&self) -> &[String] {
        self.warnings()
    }
}
