//! The figure of a fit: `traces` beside their prediction, and `pairs` of parameters.

mod pairs;
mod traces;

pub use self::traces::of_traces;
use super::figure::Chart;
use crate::store::ResultFile;

/// Whether a file holds a fit with its rival minima.
pub fn holds_fit(file: &ResultFile) -> bool {
    file.attribute("command")
        .is_some_and(|command| command == "fit")
        && file.dataset("minimum_cost").is_ok()
}

pub fn of_parameters(file: &ResultFile) -> Option<Chart> {
    // A free parameter may have taken the name of a dataset that this needs.
    pairs::chart(file).ok().flatten()
}
