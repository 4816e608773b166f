//! The output that says of each instance whether its step was too long.

use super::check::Check;
use super::results::{Output, Results};
use super::setup::Resolved;
use crate::column;
use crate::store::{DatasetSchema, Precision, Role};

/// The share by which a step may falsify a state or a measure.
pub const STEP_TOLERANCE: f64 = 0.02;

/// A kernel writes its estimate of the error to `output`, and [`Verdict::pass`] makes that 0 or 1.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub output: Output,
    /// Whether `method = "adaptive"` would serve the model.
    pub could_adapt: bool,
}

impl Verdict {
    pub const NAME: &str = "step_too_long";

    /// Judges each instance, and notes the worst one in `results`.
    pub fn pass(self, results: &mut Results) {
        let (errors, statuses) = results.all_with_statuses(self.output);
        if !column::any(errors, |&error| error > STEP_TOLERANCE) {
            return errors.fill(0.0);
        }
        let (mut worst, mut place) = (STEP_TOLERANCE, None);
        for (position, (error, status)) in errors.iter_mut().zip(statuses).enumerate() {
            let is_too_long = *error > STEP_TOLERANCE && status.has_results();
            if is_too_long && *error > worst {
                (worst, place) = (*error, Some(position));
            }
            *error = is_too_long.into();
        }
        results.worst_step = place.map(|position| (worst, position));
    }
}

impl Resolved<'_> {
    /// Declares the verdict, unless it has been, and gives the output for the estimate.
    pub fn add_verdict(&mut self, could_adapt: bool) -> Output {
        if let Some(verdict) = self.verdict {
            return verdict.output;
        }
        let meaning = "1 if the time step falsifies a state of the instance by more than 2 %";
        let variable = DatasetSchema {
            precision: Precision::Byte,
            ..DatasetSchema::new(Role::Verdict, Verdict::NAME, meaning, "1")
        };
        let output = self.add(variable, Check::default(), true);
        self.verdict = Some(Verdict {
            output,
            could_adapt,
        });
        output
    }
}
