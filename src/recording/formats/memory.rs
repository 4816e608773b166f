//! Arrays that were handed over in memory.

use std::sync::Arc;

use super::array::{self, Array, Order, Parsed};
use super::source::{Content, Meaning, Numbers, Source};
use crate::input::arrays::{Arrays, Elements};

impl Source for Arc<Arrays> {
    fn names(&self) -> Parsed<Vec<String>> {
        Ok(self.0.iter().map(|(name, _)| name.clone()).collect())
    }

    fn find(&self, name: &str, _: Meaning) -> Parsed<Option<Content>> {
        let Some((_, elements)) = self.0.iter().find(|(known, _)| known == name) else {
            return Ok(None);
        };
        let Elements::Numbers(shape, values) = elements.clone() else {
            return Err("it holds text, not numbers".into());
        };
        let array = Array::new(shape.clone(), move |region| {
            let values = values.iter().copied().map(Ok);
            array::pick(&shape, Order::RowMajor, region, values)
        });
        Ok(Some(Numbers::Matrix(array).into()))
    }
}
