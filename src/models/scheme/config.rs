//! Reads `[scheme]`: states, and the transitions between them with their rates.

use super::presets::{self, DRIVE};
use super::topology::{MAX_STATES, Topology, Transition};
use crate::config::{Expression, Item, Place, Section, TomlValue};
use crate::error::Result;
use crate::store::Coordinate;

pub struct Scheme<R = (Expression, Option<Place>)> {
    pub states: Vec<String>,
    pub topology: Topology,
    /// The rate of each transition. By default it is a formula with its place in the config.
    pub rates: Vec<R>,
}

impl Scheme {
    /// The scheme of a kinetic block: the config's own, or else the default one.
    pub fn of_block(root: Section) -> Result<Self> {
        let Some(table) = root.get("scheme") else {
            let written = presets::TRANSITIONS.iter().map(|&(from, to, rate)| {
                (
                    Transition { from, to },
                    (rate.parse().expect("it is valid"), None),
                )
            });
            let states = presets::STATES.map(str::to_owned).into();
            return Ok(Self::new(states, vec![presets::OUTPUT], written.collect()));
        };
        let section = table
            .section()?
            .allow_only(&["states", "output", "transitions"])?;
        let mut scheme = Self::read(section, |rate| {
            Ok((rate.expression()?, Some(rate.place.clone())))
        })?;
        let output = section.require("output")?;
        let output = match output.value {
            TomlValue::List(_) => output.list_of_up_to(MAX_STATES)?,
            _ => std::slice::from_ref(output),
        };
        scheme.topology.outputs = distinct(output, |state| state.choice(&options(&scheme.states)))?;
        scheme.topology.outputs.sort_unstable();
        if !scheme.rates.iter().any(|(rate, _)| rate.uses(DRIVE)) {
            let place = &section.require("transitions")?.name_place;
            return Err(place.error(
                "no rate of the scheme depends on the drive",
                "expected one such as \"100 * u\"",
            ));
        }
        Ok(scheme)
    }
}

impl<R> Scheme<R> {
    /// Reads the states and transitions. `formula` reads each rate.
    pub fn read(section: Section, mut formula: impl FnMut(&Item) -> Result<R>) -> Result<Self> {
        let listed = section.require("states")?.list_of_up_to(MAX_STATES)?;
        let states = distinct(listed, |state| Ok(state.text()?.to_owned()))?;
        let mut written: Vec<(Transition, R)> = Vec::new();
        for item in section
            .require("transitions")?
            .list_of_up_to(MAX_STATES * (MAX_STATES - 1))?
        {
            for (transition, rate) in read_transitions(item, &options(&states))? {
                if written.iter().any(|(earlier, _)| *earlier == transition) {
                    return Err(
                        item.error("repeats a transition", "write one, whose rate is the sum")
                    );
                }
                written.push((transition, formula(rate)?));
            }
        }
        let is_touched = |state| {
            written
                .iter()
                .any(|(edge, _)| edge.from == state || edge.to == state)
        };
        if let Some(lonely) = (0..states.len()).find(|&state| !is_touched(state)) {
            let problem = format!("is `{}`, which no transition touches", states[lonely]);
            return Err(listed[lonely].error(problem, "connect it, or remove it"));
        }
        Ok(Self::new(states, Vec::new(), written))
    }

    fn new(states: Vec<String>, outputs: Vec<usize>, mut written: Vec<(Transition, R)>) -> Self {
        written.sort_by_key(|(transition, _)| *transition);
        let (transitions, rates) = written.into_iter().unzip();
        Self {
            topology: Topology {
                states: states.len(),
                transitions,
                outputs,
            },
            states,
            rates,
        }
    }

    /// The dimension `state`.
    pub fn coordinate(&self) -> Coordinate {
        Coordinate::labels("state", "kinetic state", self.states.clone())
    }
}

fn options(states: &[String]) -> Vec<(&str, usize)> {
    states.iter().map(String::as_str).zip(0..).collect()
}

/// A transition, and its reverse if it gives `back`.
fn read_transitions<'a>(
    item: &'a Item,
    states: &[(&str, usize)],
) -> Result<Vec<(Transition, &'a Item)>> {
    let section = item
        .section()?
        .allow_only(&["from", "to", "rate", "back"])?;
    let from = section.require("from")?.choice(states)?;
    let to = section.require("to")?.choice(states)?;
    if from == to {
        return Err(item.error(
            "leads from a state to itself",
            "expected two different states",
        ));
    }
    let back = section
        .get("back")
        .map(|back| (Transition { from: to, to: from }, back));
    Ok([(Transition { from, to }, section.require("rate")?)]
        .into_iter()
        .chain(back)
        .collect())
}

fn distinct<T: PartialEq>(items: &[Item], read: impl Fn(&Item) -> Result<T>) -> Result<Vec<T>> {
    let mut values = Vec::new();
    for item in items {
        let value = read(item)?;
        if values.contains(&value) {
            return Err(item.error("repeats a state", "name each state once"));
        }
        values.push(value);
    }
    Ok(values)
}
