//! Gathers the warnings that instances give while they run, and the first instance that fails.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Mutex;

use super::Sweep;
use crate::backend::{Host, Monitor, lock};
use crate::display::number;
use crate::error::Result;
use crate::event::RunEvent;
use crate::simulation::{Results, Status};

/// An instance is not inspected if it should take a core longer than this, in s.
const LONGEST_INSPECTION: f64 = 5.0;

#[derive(Default)]
pub struct Diagnostics {
    /// Each warning, with the index of the first instance that gave it.
    warnings: Mutex<BTreeMap<String, u64>>,
    /// For each status that a line of the config can cause, the first instance that has it.
    failures: Mutex<BTreeMap<Status, u64>>,
    /// The largest error of a step that is too long, with the index of its instance.
    worst_step: Mutex<Option<(f64, u64)>>,
}

impl Diagnostics {
    /// `index` gives the index of the instance at a position in `results`.
    pub fn note(&self, results: &Results, index: impl Fn(usize) -> u64) {
        fn keep_first<K: Ord>(firsts: &mut BTreeMap<K, u64>, key: K, index: u64) {
            let first = firsts.entry(key).or_insert(index);
            *first = index.min(*first);
        }
        for (warning, &position) in &results.warnings {
            keep_first(&mut lock(&self.warnings), warning.clone(), index(position));
        }
        if let Some((error, position)) = results.worst_step {
            let (mut worst, own) = (lock(&self.worst_step), index(position));
            if worst.is_none_or(|(other, first)| (error, Reverse(own)) > (other, Reverse(first))) {
                *worst = Some((error, own));
            }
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
                keep_first(&mut lock(&self.failures), status, index(position));
            }
        }
    }

    pub fn worst_step(&self) -> Option<(f64, u64)> {
        *lock(&self.worst_step)
    }

    /// Tells of all that was noted since the last call. An instance that has failed runs once more,
    /// to find the line at fault.
    pub fn report(
        &self,
        sweep: &Sweep,
        monitor: &Monitor,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<()> {
        let mut warn =
            |index, sentence: &str| tell(RunEvent::Warning(sweep.said_of(index, sentence)));
        for (warning, index) in std::mem::take(&mut *lock(&self.warnings)) {
            warn(index, &warning);
        }
        let is_brief = sweep.simulation.cost().cpu_seconds < LONGEST_INSPECTION;
        let Some(risks) = sweep.rounding.as_ref().filter(|_| is_brief) else {
            return Ok(());
        };
        for (status, index) in std::mem::take(&mut *lock(&self.failures)) {
            let inspection = sweep.inspect(Host::cpu()?, index, monitor)?;
            if let Some((line, step)) = inspection.cause_of(status) {
                let fault = match status {
                    Status::NegativeRate => "a rate below 0",
                    _ => "a value that is not finite",
                };
                let time = number(step as f64 * risks.dt);
                warn(index, &format!("{line} gives {fault} at {time} s"));
            }
        }
        Ok(())
    }
}
