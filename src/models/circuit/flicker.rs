//! A circuit under the protocol `flicker`, whose response is that of one population.

use super::observable::{Instant, Observable};
use super::population::Population;
use super::probes::{Probe, ProbeValues, Probes};
use crate::backend::Halt;
use crate::config::Expression;
use crate::error::{Result, suggestion};
use crate::measures::Variability;
use crate::protocols::flicker::{CellDescription, Filters, Presentation, RESPONSE, Stimulus};
use crate::simulation::{Resolved, Setting, Work};

pub const SETTINGS: &[Setting] = &[Setting::new(
    RESPONSE,
    "a population's variable or event, as in \"E.v\"; its mean or its rate is measured and analysed",
)];

pub struct CircuitFlicker {
    pub presentation: Presentation,
    population: usize,
    probe: Probe,
    /// For an event, whether its cause lay in the step before.
    is_late: Option<bool>,
}

impl CircuitFlicker {
    pub fn declare(
        setup: &mut Resolved,
        (stimulus, filters): (Stimulus, Filters),
        variability: Variability,
        populations: &mut [Population],
        probes: &mut Probes,
    ) -> Result<Self> {
        let (item, mut known) = (setup.protocol.require(RESPONSE)?, Vec::new());
        for (number, population) in populations.iter().enumerate() {
            let system = &population.cell.system;
            let events = system.events.iter().zip(0..);
            let events = events.map(|(event, at)| (event.name.as_str(), Some(at)));
            for (name, event) in events.chain(system.variables().map(|name| (name, None))) {
                known.push((population.qualified(name), number, name.to_owned(), event));
            }
        }
        let wanted = item.text()?;
        let Some((_, population, name, event)) =
            known.iter().find(|(full, ..)| full == wanted).cloned()
        else {
            let advice = suggestion(wanted, known.iter().map(|(full, ..)| full));
            return Err(item.error("is no variable or event of a population", advice));
        };
        let system = &mut populations[population].cell.system;
        let (quantity, response_units) = match event {
            Some(event) => (Observable::Firings(event), "Hz".to_owned()),
            None => {
                let variable = Expression::variable(&name);
                let formula = system.vocabulary.add(variable, item.place.clone());
                let quantity = Observable::Formula(formula, Instant::Start);
                (quantity, system.units(&name))
            }
        };
        let description = CellDescription {
            response_units,
            variability,
            ..CellDescription::default()
        };
        Ok(Self {
            is_late: event.map(|event| system.events[event].is_late()),
            presentation: Presentation::declare(setup, stimulus, filters, &description)?,
            probe: probes.add(populations, population, quantity, None),
            population,
        })
    }

    pub fn store(&self, position: usize, response: Vec<f32>, work: &mut Work) -> Result<(), Halt> {
        self.presentation
            .store(position, response, self.is_late.is_some(), work)
    }

    /// Appends a step to the `response`. `cells` has the size of each population.
    #[inline]
    pub fn hear(&self, probed: ProbeValues, cells: &[usize], response: &mut Vec<f32>) {
        let stimulus = &self.presentation.stimulus;
        let step = probed
            .step
            .wrapping_sub((self.is_late == Some(true)).into());
        if step < stimulus.schedule.steps {
            let mean = probed.get(self.probe) / cells[self.population] as f64;
            response.push(self.is_late.map_or(mean, |_| mean / stimulus.clock.dt) as f32);
        }
    }
}
