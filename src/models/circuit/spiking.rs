//! Projections that send an event: to which state, with what weight and how late.

use super::observable::Observable;
use super::pairs::differs_by_pair;
use super::population::Population;
use crate::config::{Dimension, Item, Section, Unit};
use crate::display::number;
use crate::error::{Result, suggestion};
use crate::protocols::drive::Schedule;
use crate::simulation::timing::Rounding;
use crate::simulation::{Declarations, Formula, Resolved};
use crate::sweep::{Instance, Range, Slot};

pub const USUAL_EVENT: &str = "spike";

pub struct Spiking {
    from: usize,
    pub event: usize,
    /// In the order of the populations. There are none if the projection has a `synapse`, and then no
    /// weight either.
    pub receivers: Vec<Receiver>,
    /// A formula in the source population's vocabulary.
    weight: Option<Formula>,
    /// The position of what it sends among the source's quantities.
    pub quantity: usize,
    /// The delay, with its key in the config, unless it differs among synapses.
    delay: Option<(Slot, String)>,
}

pub struct Receiver {
    pub population: usize,
    pub inbox: usize,
    state: String,
}

/// A projection's weight in one instance. `fixed` is the factor that the route applies, which is 1
/// if the source's kernel applies the weight.
pub struct Weight {
    pub fixed: f64,
    /// The rough size of the whole weight.
    pub typical: f64,
}

impl Spiking {
    pub fn read(
        setup: &mut Declarations,
        table: Section,
        from: usize,
        to: &[usize],
        populations: &mut [Population],
    ) -> Result<Self> {
        let receiver = |&population: &usize| {
            let (state, cell) = (table.require("target")?, &mut populations[population]);
            Ok(Receiver {
                population,
                inbox: cell.cell.system.inbox_for(state, &cell.name)?,
                state: state.text()?.to_owned(),
            })
        };
        let is_weighted = table.get("synapse").is_none();
        let receivers = to
            .iter()
            .filter(|_| is_weighted)
            .map(receiver)
            .collect::<Result<_>>()?;
        let system = &mut populations[from].cell.system;
        let shortest = Range::Between(system.clock.dt * (1.0 - 1e-12), f64::MAX);
        let shared_delay = table
            .get("delay")
            .filter(|item| !differs_by_pair(setup, item));
        let delay = |item: &Item| -> Result<_> {
            let slot = setup.values.level(item, Unit::Second, shortest)?;
            setup
                .values
                .explain(slot, "a delay is at least one step, so shorten `dt`");
            Ok((slot, item.path.clone()))
        };
        Ok(Self {
            delay: shared_delay.map(delay).transpose()?,
            weight: is_weighted
                .then(|| system.vocabulary.read(setup, table.require("weight")?))
                .transpose()?,
            event: find_event(table, &populations[from])?,
            quantity: 0,
            from,
            receivers,
        })
    }

    /// Checks the projection's units against its populations', and has the source record what it sends.
    pub fn check(&mut self, setup: &mut Resolved, populations: &mut [Population]) -> Result<()> {
        let wanted = |receiver: &Receiver| {
            let population = &populations[receiver.population];
            let dimension = population
                .cell
                .system
                .vocabulary
                .dimension_of(&receiver.state);
            let subject = format!("a weight for `{}`", population.qualified(&receiver.state));
            (dimension.unwrap_or(Dimension::NONE), subject)
        };
        let wanted: Vec<(Dimension, String)> = self.receivers.iter().map(wanted).collect();
        let source = &mut populations[self.from];
        let vocabulary = &mut source.cell.system.vocabulary;
        if let Some(weight) = self.weight {
            for (dimension, subject) in &wanted {
                vocabulary.expect(weight, *dimension, subject)?;
            }
            vocabulary.convert(weight)?;
        }
        let event = self.event;
        self.quantity = source.records(match self.varying_weight(source) {
            Some(weight) => Observable::Sent { event, weight },
            None => Observable::Firings(event),
        });
        if let Some((slot, key)) = &self.delay {
            setup.warn_of_rounding_in(source.cell.system.clock, key, *slot, Rounding::Alone);
        }
        Ok(())
    }

    /// Warns if some delay exceeds the `duration` of the longest run, in s.
    pub fn warn_of_long_delay(&self, setup: &mut Resolved, duration: f64) {
        if let Some((slot, key)) = &self.delay
            && let [_, longest] = setup.space.extent(*slot)
            && longest > duration
        {
            setup.warn(format!(
                "`{key}` reaches {} s, which is longer than the run, so nothing arrives there",
                number(longest)
            ));
        }
    }

    /// The weight, unless it is a formula of parameters alone.
    fn varying_weight(&self, source: &Population) -> Option<Formula> {
        self.weight
            .filter(|&weight| !source.cell.system.vocabulary.is_of_parameters(weight))
    }

    pub fn weight(&self, source: &Population, instance: Instance) -> Weight {
        let vocabulary = &source.cell.system.vocabulary;
        // For a rough size, variables count as 1: in the units of results they are seldom many
        // decades from it.
        let value_of = |name: &String| {
            vocabulary
                .slot(name)
                .map_or(1.0, |slot| instance.value(slot))
        };
        let value = self
            .weight
            .map_or(1.0, |weight| vocabulary[weight].evaluate(&value_of));
        Weight {
            fixed: self.varying_weight(source).map_or(value, |_| 1.0),
            typical: value.abs(),
        }
    }

    /// In steps.
    pub fn delay(&self, schedule: &Schedule, instance: Instance) -> usize {
        let steps = |&(slot, _): &(Slot, String)| schedule.clock.round(instance.value(slot));
        // A spike that would arrive after the end never matters, and a longer delay takes memory.
        (self.delay.as_ref().map_or(1, steps)).min(schedule.steps(instance) + 1)
    }
}

fn find_event(table: Section, source: &Population) -> Result<usize> {
    let name = table.get_or("on", USUAL_EVENT, Item::text)?;
    let events = source.cell.system.event_names();
    events
        .iter()
        .position(|event| event == name)
        .ok_or_else(|| {
            let advice = match table.get("on") {
                _ if events.is_empty() => "give its cell one".to_owned(),
                Some(_) => suggestion(name, &events),
                None => "name the event to send with `on`".to_owned(),
            };
            let key = if table.get("on").is_some() {
                "on"
            } else {
                "from"
            };
            table.error_at(
                key,
                format!("needs an event `{name}`, which `{}` lacks", source.name),
                advice,
            )
        })
}
