//! Evaluates a formula that has no state, in f64, for many rows of inputs, without a kernel.

use super::host::formulas::{HostFormulas, input_of};
use super::language::builder::Builder;
use super::language::value::Value;

pub struct Calculation(HostFormulas);

impl Calculation {
    /// `value` must depend on nothing but inputs.
    pub fn new(builder: &Builder, value: Value) -> Self {
        Self(HostFormulas::new(builder, &[value.id]))
    }

    /// Evaluates the formula for `rows` rows, and appends the results to `values`.
    /// `input(position, row)` supplies each input.
    pub fn append(&self, rows: usize, input: impl Fn(usize, usize) -> f64, values: &mut Vec<f32>) {
        let load = |_, leaf, first: usize, loaded: &mut [f64]| {
            for (value, row) in loaded.iter_mut().zip(first..) {
                *value = input(input_of(leaf), row);
            }
        };
        let take = |_, _, found: &[f32]| values.extend(found);
        self.0
            .evaluate(0..rows, &mut Default::default(), load, take);
    }
}
