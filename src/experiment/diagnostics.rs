//! Gathers the warnings that instances give while they run, and the first instance that fails.

use std::collections::BTreeMap;

use super::Sweep;
use crate::backend::{Executor, Host, Monitor, lock};
use crate::display::number;
use crate::error::Result;
use crate::event::RunEvent;
use crate::simulation::{Inspection, Results, Status};

/// An instance is not inspected if it should take a core longer than this, in s.
const LONGEST_INSPECTION: f64 = 5.0;

#[derive(Default)]
pub struct Diagnostics {
    /// Each warning, with the index of the first instance that gave it.
    warnings: BTreeMap<String, u64>,
    /// For each status that a line of the config can cause, the first instance that has it.
    failures: BTreeMap<Status, u64>,
}

impl Sweep {
    /// `index` gives the index of the instance at a position in `results`.
    pub(crate) fn note_incidents(&self, results: &Results, index: impl Fn(usize) -> u64) {
        fn keep_first<K: Ord>(firsts: &mut BTreeMap<K, u64>, key: K, index: u64) {
            let first = firsts.entry(key).or_insert(index);
            *first = index.min(*first);
        }
        for (warning, &position) in &results.warnings {
            let warnings = &mut lock(&self.diagnostics).warnings;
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
                    &mut lock(&self.diagnostics).failures,
                    status,
                    index(position),
                );
            }
        }
    }

    /// Tells of the incidents since the last call. An instance that has failed runs once more, to
    /// find the line at fault.
    pub(crate) fn warn_of_incidents(
        &self,
        monitor: &Monitor,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<()> {
        let diagnostics = std::mem::take(&mut *lock(&self.diagnostics));
        for (warning, index) in diagnostics.warnings {
            tell(RunEvent::Warning(self.said_of(index, &warning)));
        }
        let is_brief = self.simulation.cost().cpu_seconds < LONGEST_INSPECTION;
        let Some(risks) = self.rounding.as_ref().filter(|_| is_brief) else {
            return Ok(());
        };
        for (status, index) in diagnostics.failures {
            let inspection = self.inspect(Host::cpu()?, index, monitor)?;
            if let Some((line, step)) = inspection.cause_of(status) {
                let fault = match status {
                    Status::NegativeRate => "a rate below 0",
                    _ => "a value that is not finite",
                };
                let time = number(step as f64 * risks.dt);
                tell(RunEvent::Warning(self.said_of(
                    index,
                    &format!("{line} gives {fault} at {time} s"),
                )));
            }
        }
        Ok(())
    }

    pub(crate) fn inspect(&self, host: Host, index: u64, monitor: &Monitor) -> Result<Inspection> {
        let batch = self.space.batch([index]).inspected();
        Ok(self
            .evaluate(&Executor::Host(host), &batch, &monitor.watch())?
            .inspection)
    }

    /// The `sentence`, after the name of the instance with this `index` if there are others.
    pub(crate) fn said_of(&self, index: u64, sentence: &str) -> String {
        match self.instances() {
            1 => sentence.to_owned(),
            _ => format!("at {}, {sentence}", self.space.describe(index)),
        }
    }
}
