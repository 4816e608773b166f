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
        let Some((_, elements)) = self.0.iter().find(|(known, _)| known == name) else {
            return Ok(None);
        };
        let Elements::Numbers(shape, values) = elements.clone() else {
            return Err("it holds text, not numbers".into());
        };
        let array = LazyArray::new(shape.clone(), move |region| {
            let values = values.iter().copied().map(Ok);
            array::pick(&shape, Order::RowMajor, region, values)
        });
        Ok(Some(SignalNumbers::Matrix(array).into()))
    }
}
