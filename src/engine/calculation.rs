//! Evaluates a formula that has no state, in f64, for many rows of inputs, without a kernel.

use super::host::formulas::HostFormulas;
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
        self.0
            .of_inputs(rows, input, |_, _, found: &[f32]| values.extend(found));
    }
}
