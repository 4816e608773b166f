//! A model's equations, events and scheme, with every name looked up.

use std::collections::{BTreeMap, BTreeSet};

use super::events::{Event, Reader, Trigger};
use super::lines::{Form, Line, read_lines};
use crate::config::{BareNumbers, Expression, Operator, Place, is_name};
use crate::error::Result;
use crate::models::core::course::{ELAPSED, TIME};
use crate::models::core::{Clock, Formula, Setup, Vocabulary};
use crate::models::measures::Variability;
use crate::models::scheme::{Scheme, Topology};

pub(super) const MAX_STATES: usize = 256;
pub(super) const ARRIVALS: &str = "arrivals";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Integrator {
    Exponential,
    Euler,
    RungeKutta,
}

/// What a name stands for, unless it is a parameter. Numbers are positions in the system's lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    State(usize),
    /// The occupancy of a state of the scheme.
    Share(usize),
    Definition(usize),
    Input(usize),
    Time,
    Elapsed,
    Arrivals,
    /// With the number of its stream.
    Uniform(u32),
    Normal(u32),
}

pub struct State {
    pub name: String,
    pub start: Option<Formula>,
    /// The derivative, without its noise once that has been split off.
    pub slope: Option<Formula>,
    /// The factor of each `white()`, with the number of its stream.
    pub noises: Vec<(Formula, u32)>,
}

pub struct System {
    pub vocabulary: Vocabulary,
    pub meanings: BTreeMap<String, Meaning>,
    pub states: Vec<State>,
    pub definitions: Vec<Formula>,
    /// The states and the definitions, each after all that its start value or its formula uses.
    pub order: Vec<Meaning>,
    /// With its rates, by transition.
    pub scheme: Option<(Topology, Vec<Formula>)>,
    pub events: Vec<Event>,
    pub integrator: Integrator,
    pub clock: Clock,
    /// The equations' unit of time, in s.
    pub time_unit: f64,
    /// How many streams of random numbers it has.
    pub streams: u32,
}

impl System {
    /// `inputs` are the protocol's names, each with where it was written.
    pub fn read(setup: &mut Setup, clock: Clock, inputs: &[(String, Place)]) -> Result<Self> {
        let root = setup.root;
        let text = root.require("equations")?;
        let lines = read_lines(text)?;
        let time_unit = root
            .get("time_unit")
            .map(|unit| unit.choice(&[("s", 1.0), ("ms", 1e-3), ("us", 1e-6)]))
            .transpose()?;
        let scheme = root
            .get("scheme")
            .map(|scheme| scheme.section()?.allow_only(&["states", "transitions"]))
            .transpose()?;

        let mut names = Names::default();
        for (number, (name, place)) in inputs.iter().enumerate() {
            names.add(name, Meaning::Input(number), place)?;
        }
        for (number, state) in scheme
            .map_or(Ok(&[][..]), |scheme| scheme.require("states")?.list())?
            .iter()
            .enumerate()
        {
            names.add(state.text()?, Meaning::Share(number), &state.place)?;
        }
        let (states, definitions) = names.add_lines(&lines)?;
        let mut meanings = names.0;
        meanings.extend([
            (TIME.to_owned(), Meaning::Time),
            (ELAPSED.to_owned(), Meaning::Elapsed),
        ]);
        let events = root.section("events")?.entries().iter();
        if events
            .filter_map(|event| event.section().ok())
            .any(|event| event.get("poisson").is_some())
        {
            meanings
                .entry(ARRIVALS.to_owned())
                .or_insert(Meaning::Arrivals);
        }
        setup.values.use_strict_units();
        meanings.keys().for_each(|name| setup.values.reserve(name));

        let bare = if time_unit.is_some() {
            BareNumbers::AreAll
        } else {
            BareNumbers::ArePlain
        };
        let methods = [
            ("exponential", Integrator::Exponential),
            ("euler", Integrator::Euler),
            ("rk4", Integrator::RungeKutta),
        ];
        let mut system = Self {
            vocabulary: Vocabulary::new(bare, meanings.keys().cloned().collect()),
            meanings,
            states: states.iter().map(|name| State::named(name)).collect(),
            definitions: Vec::with_capacity(definitions),
            order: Vec::new(),
            scheme: None,
            events: Vec::new(),
            integrator: setup
                .protocol
                .get_or("method", Integrator::Exponential, |method| {
                    method.choice(&methods)
                })?,
            clock,
            time_unit: time_unit.unwrap_or(1.0),
            streams: 0,
        };
        for Line {
            form,
            name,
            formula,
            ..
        } in lines
        {
            let formula = system.vocabulary.read_part(setup, text, formula)?;
            match (form, system.meanings[&name]) {
                (Form::Derivative, Meaning::State(state)) => {
                    system.states[state].slope = Some(formula)
                }
                (Form::Start, Meaning::State(state)) => system.states[state].start = Some(formula),
                _ => system.definitions.push(formula),
            }
        }
        if let Some(section) = scheme {
            let scheme = Scheme::read(section, |rate| system.vocabulary.read(setup, rate))?;
            system.scheme = Some((scheme.topology, scheme.rates));
        }
        let vocabulary = &mut system.vocabulary;
        system.events = Reader {
            setup,
            vocabulary,
            states: &states,
            clock,
        }
        .read_all()?;
        system.order = system.sorted()?;
        Ok(system)
    }

    /// The formula that gives a definition its value, or a state its first one.
    pub fn origin(&self, meaning: Meaning) -> Option<Formula> {
        match meaning {
            Meaning::State(state) => self.states[state].start,
            Meaning::Definition(definition) => Some(self.definitions[definition]),
            _ => None,
        }
    }

    pub fn name(&self, meaning: Meaning) -> &str {
        let found = self.meanings.iter().find(|(_, other)| **other == meaning);
        found.map_or("", |(name, _)| name)
    }

    /// Sorts by depth-first search, on a stack of its own since a chain can be very long.
    fn sorted(&self) -> Result<Vec<Meaning>> {
        let (mut order, mut is_done) = (Vec::new(), BTreeSet::new());
        for root in self.meanings.keys() {
            let mut path = vec![root];
            while let Some(&name) = path.last() {
                let formula = self
                    .origin(self.meanings[name])
                    .filter(|_| !is_done.contains(name));
                let used = formula.map_or(Vec::new(), |formula| {
                    immediate_names(&self.vocabulary[formula])
                });
                match used
                    .into_iter()
                    .find(|used| self.meanings.contains_key(*used) && !is_done.contains(used))
                {
                    Some(next) if path.contains(&next) => {
                        let cycle = path
                            .iter()
                            .skip_while(|&&earlier| earlier != next)
                            .chain([&next]);
                        let cycle: Vec<&str> = cycle.map(|name| name.as_str()).collect();
                        let (problem, formula) = (
                            format!("`{name}` depends on itself"),
                            formula.expect("it uses a name"),
                        );
                        return Err(self.vocabulary.error(
                            formula,
                            problem,
                            format!("the cycle is {}", cycle.join(" -> ")),
                        ));
                    }
                    Some(next) => path.push(next),
                    None => {
                        if is_done.insert(name) {
                            order.push(self.meanings[name]);
                        }
                        path.pop();
                    }
                }
            }
        }
        order.retain(|meaning| matches!(meaning, Meaning::State(_) | Meaning::Definition(_)));
        Ok(order)
    }

    /// The length of a step, in the equations' unit.
    pub fn step(&self) -> f64 {
        self.clock.dt / self.time_unit
    }

    pub fn event_names(&self) -> Vec<String> {
        self.events.iter().map(|event| event.name.clone()).collect()
    }

    fn has_trigger(&self, is_of_kind: impl Fn(&Trigger) -> bool) -> bool {
        self.events.iter().any(|event| is_of_kind(&event.trigger))
    }

    pub fn has_threshold(&self) -> bool {
        self.has_trigger(|trigger| matches!(trigger, Trigger::When { .. }))
    }

    /// Whether it draws anew in every step.
    pub fn has_noise(&self) -> bool {
        let is_white = |formula| {
            self.vocabulary[formula]
                .operators()
                .any(|operator| operator == Operator::White)
        };
        let is_noisy =
            |state: &State| !state.noises.is_empty() || state.slope.is_some_and(is_white);
        self.states.iter().any(is_noisy)
            || self.has_trigger(|trigger| matches!(trigger, Trigger::Poisson(_)))
    }

    pub fn variability(&self) -> Variability {
        let has_arrivals = self.has_trigger(|trigger| matches!(trigger, Trigger::Poisson(_)));
        match (self.has_threshold(), self.has_noise()) {
            (true, true) => Variability::Random,
            _ if has_arrivals => Variability::Random,
            (true, false) => Variability::Thresholded,
            (false, _) => Variability::Smooth,
        }
    }

    /// A rough estimate of one step's time on one core.
    pub fn seconds_per_step(&self) -> f64 {
        let cost = |part: &Expression| match part {
            Expression::Apply(operator, _) if operator.is_costly() => 12,
            Expression::Apply(..) => 1,
            _ => 0,
        };
        let operations: usize = self
            .vocabulary
            .all()
            .flat_map(|formula| self.vocabulary[formula].parts())
            .map(cost)
            .sum();
        let transitions = self.scheme.as_ref().map_or(0, |(_, rates)| rates.len());
        let stages = match self.integrator {
            Integrator::Euler => 1,
            Integrator::Exponential => 3,
            Integrator::RungeKutta => 4,
        };
        2e-11 * (10 + stages * operations + 20 * transitions) as f64
    }
}

impl State {
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            start: None,
            slope: None,
            noises: Vec::new(),
        }
    }
}

/// The names whose present value a formula needs. A filter needs only earlier ones.
fn immediate_names(formula: &Expression) -> Vec<&String> {
    match formula {
        Expression::Variable(name) => vec![name],
        Expression::Apply(operator, parts) if !operator.needs_a_run() => {
            parts.iter().flat_map(immediate_names).collect()
        }
        _ => Vec::new(),
    }
}

#[derive(Default)]
struct Names(BTreeMap<String, Meaning>);

impl Names {
    fn add(&mut self, name: &str, meaning: Meaning, place: &Place) -> Result<()> {
        let taken_by = match self.0.insert(name.to_owned(), meaning) {
            _ if !is_name(name) || ["and", "or", "not"].contains(&name) => {
                return Err(place.error(
                    format!("`{name}` cannot be a name"),
                    "use letters, digits and _, and start with a letter",
                ));
            }
            _ if [TIME, ELAPSED].contains(&name) => "a time that the protocol gives",
            None => return Ok(()),
            Some(Meaning::Input(_)) => "an input of the protocol",
            Some(Meaning::Share(_)) => "a state of the scheme",
            Some(Meaning::State(_)) => "a state",
            Some(_) => "defined",
        };
        Err(place.error(
            format!("`{name}` is {taken_by} already"),
            "choose another name, or remove one of the two",
        ))
    }

    /// Gives the states, and how many definitions there are.
    fn add_lines(&mut self, lines: &[Line]) -> Result<(Vec<String>, usize)> {
        let (mut states, mut definitions) = (Vec::new(), 0);
        for (number, line) in lines.iter().enumerate() {
            if line.form == Form::Definition {
                self.add(&line.name, Meaning::Definition(definitions), &line.place)?;
                definitions += 1;
            } else if lines[..number]
                .iter()
                .any(|earlier| earlier.form == line.form && earlier.name == line.name)
            {
                return Err(line.place.error(
                    format!("`{}` has such a line already", line.name),
                    "remove one of the two",
                ));
            } else if !states.contains(&line.name) {
                self.add(&line.name, Meaning::State(states.len()), &line.place)?;
                states.push(line.name.clone());
            }
            if states.len() > MAX_STATES {
                return Err(line.place.error(
                    "there are too many states",
                    format!("the limit is {MAX_STATES}"),
                ));
            }
        }
        Ok((states, definitions))
    }
}
