//! The status of an instance.

use crate::store::{Attribute, DatasetSchema, Precision, Role};

/// Whether an instance failed, and why. The numbers are part of the file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Good = 0,
    NotFinite = 1,
    SeveralSteadyStates = 2,
    OutOfRange = 3,
    RatesTooFast = 4,
    TooManySpikes = 5,
    /// The config's `where` leaves it out. That is no failure.
    Skipped = 6,
    NegativeRate = 7,
    /// What a circuit's cells sent did not suit a GPU's fixed point.
    SumOutOfRange = 8,
    /// A measure met a value that was not finite. The instance keeps its other results.
    MeasureNotFinite = 9,
    /// The adaptive method could not get through a step.
    TooManySubsteps = 10,
}

impl Status {
    pub const NAME: &str = "status";
    /// The name of each status, indexed by its number.
    pub const MEANINGS: [&str; 11] = [
        "good",
        "not_finite",
        "several_steady_states",
        "parameter_out_of_range",
        "rates_too_fast",
        "too_many_spikes",
        "skipped",
        "negative_rate",
        "sum_out_of_range",
        "measure_not_finite",
        "too_many_substeps",
    ];

    pub fn code(self) -> f64 {
        f64::from(self as u8)
    }

    pub fn has_results(self) -> bool {
        matches!(self, Self::Good | Self::MeasureNotFinite)
    }

    /// Marks an instance as failed, unless an earlier cause has cost it its results.
    pub(super) fn worsen(&mut self, cause: Self) {
        if self.has_results() {
            *self = cause;
        }
    }

    pub fn variable() -> DatasetSchema {
        let attributes = vec![
            (
                "flag_values".to_owned(),
                Attribute::Integers((0..Self::MEANINGS.len() as i64).collect()),
            ),
            ("flag_meanings".to_owned(), Self::MEANINGS.join(" ").into()),
        ];
        let variable = DatasetSchema::new(
            Role::Status,
            Self::NAME,
            "0 for a good instance, otherwise why it failed",
            "1",
        );
        DatasetSchema {
            precision: Precision::Byte,
            attributes,
            ..variable
        }
    }
}
