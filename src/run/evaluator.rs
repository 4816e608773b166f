//! Runs one config again and again at points that a caller picks, as an optimiser does.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::launcher::Launcher;
use super::memory::gather;
use super::options::RunOptions;
use super::{Run, RunControls, Workload};
use crate::config::Heading;
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::experiment::Sweep;
use crate::simulation::OutputChoice;
use crate::store::InMemory;
use crate::sweep::Points;
use crate::verify::quick_checks;

/// Keeps the device open and the kernels compiled.
pub struct Evaluator {
    /// The config as written, which gives each parameter its unit.
    written: Sweep,
    options: RunOptions,
    /// The first call settles the backend, so that all calls agree to the last digit.
    launcher: Option<Launcher>,
    /// The latest sweep for each list of parameter names. A sweep holds its compiled kernels.
    sweeps: BTreeMap<Vec<String>, Sweep>,
    /// The warnings about the config that were already reported to the caller.
    told: BTreeSet<String>,
}

impl Evaluator {
    /// The warnings of `written` count as already reported.
    pub fn new(written: Sweep, options: RunOptions) -> Self {
        Self {
            told: written.warnings.iter().cloned().collect(),
            written,
            options,
            launcher: None,
            sweeps: BTreeMap::new(),
        }
    }

    /// Takes `numbers` of the unit `one`, such as `1 ms`, to the unit of their parameter.
    pub fn convert(&self, name: &str, one: &str, numbers: Vec<f64>) -> Result<Vec<f64>> {
        let refusal = |cause| Error::input(format!("the unit of `{name}` does not suit: {cause}"));
        let heading = Heading::counting_in(name, one).map_err(refusal)?;
        let space = &self.written.space;
        let wanted = space.slot(name).and_then(|slot| space.dimension_of(slot));
        match wanted.zip(heading.dimension) {
            Some((wanted, found)) if wanted != found => {
                Err(refusal(format!("expected {wanted}, found {found}")))
            }
            _ => Ok(heading.convert(numbers)),
        }
    }

    /// Runs the points that `values` give, each with every entry of the config's other axes.
    pub fn evaluate(
        &mut self,
        values: Vec<(String, Vec<f64>)>,
        interrupt: &Arc<AtomicBool>,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<InMemory> {
        let names: Vec<String> = values.iter().map(|(name, _)| name.clone()).collect();
        let points = Points::new(&self.written.space, values)?;
        match self.sweeps.get_mut(&names) {
            Some(sweep) if sweep.space.suits_any_points() => sweep.replace_points(points)?,
            earlier => {
                let is_first = earlier.is_none();
                let sweep = self.configure(points, tell)?;
                // The checks take far longer than a small call, so later calls skip them.
                if is_first {
                    quick_checks(&sweep, self.options.backend, interrupt)?
                        .events()
                        .for_each(&mut *tell);
                }
                self.sweeps.insert(names.clone(), sweep);
            }
        }
        let sweep = &self.sweeps[&names];
        let launcher = match &mut self.launcher {
            Some(launcher) => launcher,
            none => none.insert(Launcher::new(
                &self.options,
                Workload::of(sweep),
                None,
                tell,
            )?),
        };
        let controls = RunControls {
            interrupt: Arc::clone(interrupt),
            ..RunControls::default()
        };
        let mut result = gather(&Run::new(sweep, &self.options, &controls), launcher, tell)?;
        // A fingerprint covers the config, and the points are not in it.
        let attributes = &mut result.attributes;
        attributes.retain(|(name, _)| !name.starts_with("fingerprint"));
        Ok(result)
    }

    fn configure(&mut self, points: Points, tell: &mut dyn FnMut(RunEvent)) -> Result<Sweep> {
        let document = self.written.document.clone();
        let sweep = self
            .written
            .reconfigured(document, OutputChoice::Requested, Some(points))?;
        for warning in &sweep.warnings {
            if self.told.insert(warning.clone()) {
                tell(RunEvent::Warning(warning.clone()));
            }
        }
        Ok(sweep)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::config::Document;

    #[test]
    fn kernels_are_kept_unless_the_points_decide_a_duration() {
        let config = "model = 'kinetic'
            where = 'kfi > 0'
            parameters.length = 0.1
            protocol = { kind = 'drive', steps = [{ u = 0.5, duration = 'length' }] }";
        let document = Document::parse(Path::new(""), config.to_owned(), &[]).unwrap();
        let written = Sweep::configure(document, OutputChoice::Requested).unwrap();
        let mut evaluator = Evaluator::new(written, RunOptions::default());
        let mut owner_of_kernels = |name: &str, value: f64| {
            let values = vec![(name.to_owned(), vec![value])];
            let result = evaluator.evaluate(values, &Arc::default(), &mut drop);
            assert!(result.is_ok());
            let sweep = &evaluator.sweeps[&vec![name.to_owned()]];
            std::ptr::from_ref(&*sweep.simulation).addr()
        };
        for (name, is_kept) in [("kfi", true), ("length", false)] {
            let [first, second] = [0.1, 0.2].map(|value| owner_of_kernels(name, value));
            assert_eq!(first == second, is_kept, "{name}");
        }
    }
}
