//! Reads a recording from the columns of a table.

use ndarray::Array1;

use super::array::{LazyArray, ReadResult};
use super::source::{RecordingFile, SignalContent, SignalNumbers, WantedAs};
use crate::input::table::Table;

pub const NO_HEADER: &str = "Add a header, or choose a column by its `index`, from 0.";

impl RecordingFile for Table {
    fn names(&self) -> ReadResult<Vec<String>> {
        self.check_header()
            .map_err(|error| error.with_hint(NO_HEADER))?;
        let names = self.columns().iter().map(|column| column.name().to_owned());
        Ok(names.collect())
    }

    fn find(&self, name: &str, meaning: WantedAs) -> ReadResult<Option<SignalContent>> {
        let Some(column) = self.find(name).cloned() else {
            return Ok(None);
        };
        let rows = match meaning {
            WantedAs::Frames => column.rows(),
            _ => column.rows_before_padding(),
        };
        let array = LazyArray::new(vec![rows], move |_| {
            if meaning != WantedAs::Events {
                column.check_unbroken(rows)?;
            }
            Ok(Array1::from(column.listed_numbers(rows)?).into_dyn())
        });
        Ok(Some(SignalNumbers::Matrix(array).into()))
    }

    fn is_table(&self) -> bool {
        true
    }

    fn warnings(&self) -> &[String] {
        self.warnings()
    }
}
