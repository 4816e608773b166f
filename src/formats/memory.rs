//! Reads a recording from arrays that a caller has passed in memory.

use std::sync::Arc;

use super::array::{self, LazyArray, Order, ReadResult};
use super::source::{RecordingFile, SignalContent, SignalNumbers, WantedAs};
use crate::input::arrays::{Arrays, Elements};

impl RecordingFile for Arc<Arrays> {
    fn names(&self) -> ReadResult<Vec<String>> {
        Ok(self.0.iter().map(|(name, _)| name.clone()).collect())
    }

    fn find(&self, name: &str, _: WantedAs) -> ReadResult<Option<SignalContent>> {
        let Some(at) = self.0.iter().position(|(known, _)| known == name) else {
            return Ok(None);
        };
        let Elements::Numbers(shape, _, units) = &self.0[at].1 else {
            return Err("it holds text, not numbers".into());
        };
        let all = Arc::clone(self);
        let array = LazyArray::sequential(shape.clone(), Order::RowMajor, move |sink| {
            match &all.0[at].1 {
                Elements::Numbers(_, values, _) => {
                    array::pour(values.iter().copied().map(Ok), sink)
                }
                Elements::Labels(_) => Ok(()),
            }
        });
        Ok(Some(SignalContent {
            units: units.clone(),
            ..SignalNumbers::Matrix(array).into()
        }))
    }

    fn unit_of(&self, name: &str) -> Option<String> {
        self.find(name, WantedAs::Samples).ok()??.units
    }
}
