//! Gathers the warnings that instances give while they run, and the first instance that fails.

use std::collections::BTreeMap;

use super::{RunEvent, Sweep};
use crate::backend::lock;
use crate::models::core::{Results, Status};

#[derive(Default)]
pub struct Incidents {
    /// Each warning, with the index of the first instance that gave it.
    warnings: BTreeMap<String, u64>,
    /// For each status that a line of the config can cause, the first instance that has it.
    failures: BTreeMap<u8, u64>,
}

impl Sweep {
    /// `index` gives the index of the instance at a position in `results`.
    pub(super) fn note_incidents(&self, results: &Results, index: impl Fn(usize) -> u64) {
        fn keep_first<K: Ord>(firsts: &mut BTreeMap<K, u64>, key: K, index: u64) {
            let first = firsts.entry(key).or_insert(index);
            *first = index.min(*first);
        }
        for (warning, &position) in &results.warnings {
            let warnings = &mut lock(&self.incidents).warnings;
            keep_first(warnings, warning.clone(), index(position));
        }
        if !results.has_failures() {
            return;
        }
        for status in [
            Status::NotFinite,
            Status::NegativeRate,
            Status::MeasureNotFinite,
        ] {
            if let Some(position) = results.status.iter().position(|&other| other == status) {
                keep_first(
                    &mut lock(&self.incidents).failures,
                    status as u8,
                    index(position),
                );
            }
        }
    }

    /// Tells of the incidents since the last call.
    pub(super) fn warn_of_incidents(&self, tell: &mut dyn FnMut(RunEvent)) {
        let incidents = std::mem::take(&mut *lock(&self.incidents));
        for (warning, index) in incidents.warnings {
            tell(RunEvent::Warning(self.said_of(index, &warning)));
        }
    }

    /// The `sentence`, after the name of the instance with this `index` if there are others.
    pub(super) fn said_of(&self, index: u64, sentence: &str) -> String {
        match self.instances() {
            1 => sentence.to_owned(),
            _ => format!("at {}, {sentence}", self.space.describe(index)),
        }
    }
}
