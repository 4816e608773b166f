//! Reads `[scheme]`, and ties its rates to an instance's parameters.

use super::presets;
use super::topology::{MAX_STATES, Topology, Transition};
use crate::config::{Affine, Expression, Item, Place, Section, Unit, Value};
use crate::error::Result;
use crate::store::Coordinate;
use crate::sweep::{Definitions, Instance, Range, Slot};

/// The name of the drive in a rate's formula.
const DRIVE: &str = "u";

pub struct Scheme {
    states: Vec<String>,
    outputs: Vec<usize>,
    transitions: Vec<Transition>,
    /// For each transition, with where it was written.
    rates: Vec<(Affine, Option<Place>)>,
}

impl Scheme {
    /// The config's own scheme, or else the default one.
    pub fn read(root: Section) -> Result<Self> {
        let Some(table) = root.get("scheme") else {
            let transitions = presets::TRANSITIONS.iter().filter_map(|&(from, to, rate)| {
                Some((from, to, Affine::of(&rate.parse().ok()?, DRIVE)?, None))
            });
            return Ok(Self::new(
                presets::STATES.map(str::to_owned).into(),
                vec![presets::OUTPUT],
                transitions.collect(),
            ));
        };
        let section = table
            .section()?
            .allow_only(&["states", "output", "transitions"])?;
        let listed = section.require("states")?.list_of_up_to(MAX_STATES)?;
        let states = distinct(listed, |state| Ok(state.text()?.to_owned()))?;
        let options: Vec<(&str, usize)> = states.iter().map(String::as_str).zip(0..).collect();

        let output = section.require("output")?;
        let output = match output.value {
            Value::List(_) => output.list_of_up_to(MAX_STATES)?,
            _ => std::slice::from_ref(output),
        };
        let outputs = distinct(output, |state| state.choice(&options))?;

        let written = section.require("transitions")?;
        let mut transitions: Vec<Written> = Vec::new();
        for item in written.list_of_up_to(MAX_STATES * (MAX_STATES - 1))? {
            let transition = read_transition(item, &options)?;
            if transitions
                .iter()
                .any(|earlier| (earlier.0, earlier.1) == (transition.0, transition.1))
            {
                return Err(item.error("repeats a transition", "write one, whose rate is the sum"));
            }
            transitions.push(transition);
        }
        if let Some(lonely) = (0..states.len()).find(|&state| {
            transitions
                .iter()
                .all(|&(from, to, ..)| from != state && to != state)
        }) {
            return Err(listed[lonely].error(
                format!("is `{}`, which no transition touches", states[lonely]),
                "connect it, or remove it",
            ));
        }
        if transitions
            .iter()
            .all(|(_, _, rate, _)| rate.slope.is_none())
        {
            return Err(written.name_place.error(
                "no rate of the scheme depends on the drive",
                "expected one such as \"100 * u\"",
            ));
        }
        Ok(Self::new(states, outputs, transitions))
    }

    fn new(states: Vec<String>, mut outputs: Vec<usize>, mut written: Vec<Written>) -> Self {
        outputs.sort_unstable();
        written.sort_by_key(|&(from, to, ..)| (from, to));
        let split = |(from, to, rate, place): Written| {
            (
                Transition {
                    from,
                    to,
                    is_driven: rate.slope.is_some(),
                },
                (rate, place),
            )
        };
        let (transitions, rates) = written.into_iter().map(split).unzip();
        Self {
            states,
            outputs,
            transitions,
            rates,
        }
    }

    #[inline(always)]
    pub fn topology(&self) -> Topology<'_> {
        Topology {
            states: self.states.len(),
            transitions: &self.transitions,
            outputs: &self.outputs,
        }
    }

    /// The dimension `state`.
    pub fn coordinate(&self) -> Coordinate {
        Coordinate::labels("state", "kinetic state", self.states.clone())
    }

    /// Asks for the rates of a block whose drive reaches `highest`. With a `prefix`, each name in a
    /// rate is looked for under that prefix first.
    pub fn kinetics(
        &self,
        values: &mut Definitions,
        prefix: &str,
        highest: &Expression,
    ) -> Kinetics {
        let mut slots = Vec::new();
        for (transition, (rate, place)) in self.transitions.iter().zip(&self.rates) {
            let name = format!(
                "the rate from {} to {}",
                self.states[transition.from], self.states[transition.to]
            );
            let [fixed, slope] = [&rate.fixed, &rate.slope]
                .map(|term| term.as_ref().map(|term| prefixed(term, prefix, values)));
            let mut derive = |name: &str, formula, range| {
                values.derive(name, formula, place.as_ref(), Unit::PerSecond, range)
            };
            // A rate such as k (1 - u) may fall with u, as long as it stays above zero.
            let slope_range = if fixed.is_some() {
                Range::Any
            } else {
                Range::NonNegative
            };
            slots.push([
                fixed
                    .clone()
                    .map(|fixed| derive(&name, fixed, Range::NonNegative)),
                slope
                    .clone()
                    .map(|slope| derive(&format!("{name}, per unit of u"), slope, slope_range)),
            ]);
            if fixed.is_some() && slope.is_some() {
                derive(
                    &format!("{name}, at the highest u"),
                    Affine { fixed, slope }.at(highest),
                    Range::NonNegative,
                );
            }
        }
        Kinetics { slots }
    }
}

/// From, to, rate, and where the rate was written.
type Written = (usize, usize, Affine, Option<Place>);

fn read_transition(item: &Item, states: &[(&str, usize)]) -> Result<Written> {
    let section = item.section()?.allow_only(&["from", "to", "rate"])?;
    let (from, to) = (
        section.require("from")?.choice(states)?,
        section.require("to")?.choice(states)?,
    );
    if from == to {
        return Err(item.error(
            "leads from a state to itself",
            "expected two different states",
        ));
    }
    let written = section.require("rate")?;
    let rate = Affine::of(&written.expression()?, DRIVE)
        .ok_or_else(|| written.error("is not affine in u", "expected the form a + b * u"))?;
    Ok((from, to, rate, Some(written.place.clone())))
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

fn prefixed(formula: &Expression, prefix: &str, values: &mut Definitions) -> Expression {
    formula.replace(|name| {
        let own = format!("{prefix}{name}");
        if !prefix.is_empty() && !values.is_declared(&own) {
            values.default_to(&own, Expression::variable(name));
        }
        Expression::Variable(own)
    })
}

/// Where an instance has the fixed and the driven part of each rate.
pub struct Kinetics {
    slots: Vec<[Option<Slot>; 2]>,
}

impl Kinetics {
    pub fn of<'a>(&'a self, instance: Instance<'a>) -> Rates<'a> {
        Rates {
            kinetics: self,
            instance,
        }
    }
}

/// The rates of one instance, in 1/s.
#[derive(Clone, Copy)]
pub struct Rates<'a> {
    kinetics: &'a Kinetics,
    instance: Instance<'a>,
}

impl Rates<'_> {
    #[inline]
    pub fn fixed(&self, edge: usize) -> f64 {
        self.kinetics.slots[edge][0].map_or(0.0, |slot| self.instance.value(slot))
    }

    #[inline]
    pub fn driven(&self, edge: usize) -> f64 {
        self.kinetics.slots[edge][1].map_or(0.0, |slot| self.instance.value(slot))
    }

    #[inline]
    pub fn at(&self, edge: usize, u: f64) -> f64 {
        self.fixed(edge) + u * self.driven(edge)
    }

    /// The rate of each transition.
    pub fn all_at(&self, u: f64) -> Vec<f64> {
        let edges = 0..self.kinetics.slots.len();
        edges.map(|edge| self.at(edge, u)).collect()
    }
}
