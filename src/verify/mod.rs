//! Tests the accuracy of a sweep's numbers.

mod change;
mod comparison;
mod repetition;
mod rounding;
mod step_check;
mod validate;

pub use step_check::{SEED_COUNTS, StepTrial};
pub use validate::{ComparisonOptions, MAX_SAMPLE, Validation};
