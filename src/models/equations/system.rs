//! A model's equations, events and scheme, with every name looked up.

use std::collections::BTreeMap;

use super::coupling::Surroundings;
use super::delays::Delay;
use super::events::{ARRIVALS, Assignment, Event, EventReader, Trigger};
use super::lines::{LineForm, read_lines};
use super::names::{NameTable, Symbol};
use super::traces::Traces;
use crate::config::{BareNumbers, Item, Operator, Place, Section, Unit, is_name};
use crate::error::Result;
use crate::measures::Variability;
use crate::models::scheme::{Molecules, Scheme, Topology};
use crate::simulation::{
    Cell, Clock, Declarations, ELAPSED, Formula, Output, Setup, TIME, Vocabulary,
};
use crate::sweep::Slot;

pub const INDEX: &str = "i";

/// The part of a config that states a system.
#[derive(Clone, Copy)]
pub enum ConfigPart<'a> {
    /// The top level.
    Whole,
    /// A table `[cells.NAME]` of a circuit.
    Cell(Section<'a>, &'a Surroundings),
    /// A table `[synapses.NAME]`, with the names that its projection gives it as inputs.
    Synapse(Section<'a>, &'a [String]),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Integrator {
    Exponential,
    Euler,
    RungeKutta,
    Adaptive { tolerance: f64 },
}

impl Integrator {
    fn read(setup: &Setup, part: ConfigPart) -> Result<Self> {
        let tolerance = setup.setting("tolerance", |item| match item.positive(Unit::One)? {
            tolerance @ 1e-12..=0.1 => Ok(tolerance),
            _ => Err(item.expected("a share from 1e-12 to 0.1")),
        })?;
        let methods = [
            ("exponential", Self::Exponential),
            ("euler", Self::Euler),
            ("rk4", Self::RungeKutta),
            ("adaptive", Self::Adaptive { tolerance }),
        ];
        let protocol = setup.protocol;
        let method = protocol.get_or("method", Self::Exponential, |method| {
            method.choice(&methods)
        })?;
        match (method.is_adaptive(), part, protocol.get("tolerance")) {
            (true, ConfigPart::Cell(..), _) => {
                let advice = "its cells exchange spikes at whole steps; choose another method";
                Err(protocol.error_at("method", "cannot be `adaptive` in a circuit", advice))
            }
            (false, _, Some(stray)) => Err(stray.error(
                "has no effect on a fixed step",
                "add `method = \"adaptive\"`",
            )),
            _ => Ok(method),
        }
    }

    pub fn is_adaptive(self) -> bool {
        matches!(self, Self::Adaptive { .. })
    }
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
    pub symbols: BTreeMap<String, Symbol>,
    pub states: Vec<State>,
    pub definitions: Vec<Formula>,
    /// All that has a start value or a definition, each after what that formula uses.
    pub order: Vec<Symbol>,
    /// The kinetic scheme, with the rate of each transition.
    pub scheme: Option<(Topology, Vec<Formula>)>,
    /// The number of molecules that follow the scheme, if it is finite.
    pub count: Option<Slot>,
    /// The start values that the equations give to states of the scheme.
    pub scheme_start: BTreeMap<usize, Formula>,
    pub events: Vec<Event>,
    /// In a circuit, the state to which each inbox of arriving spikes is added.
    pub inboxes: Vec<usize>,
    /// The definitions that other cells read.
    pub exports: Vec<String>,
    /// The first input that is a sum over other cells.
    pub first_import: usize,
    pub integrator: Integrator,
    pub clock: Clock,
    /// The equations' unit of time, in s.
    pub time_unit: f64,
    /// How many streams of random numbers it has.
    pub streams: u32,
    pub delays: Vec<Delay>,
    /// The order in which the adaptive method eliminates the states.
    pub pivots: Vec<usize>,
    pub traces: Traces,
    /// Where the kernel leaves its estimate of the step's error.
    pub step_error: Output,
}

impl System {
    /// `inputs` are the names of the protocol's inputs, each with its place in the config.
    pub fn read(
        setup: &mut Declarations,
        part: ConfigPart,
        clock: Clock,
        inputs: &[(String, Place)],
    ) -> Result<Self> {
        let mut names = NameTable::default();
        let table = match part {
            ConfigPart::Whole => setup.root,
            ConfigPart::Synapse(table, _) => table,
            ConfigPart::Cell(table, _) => {
                names.0.insert(INDEX.to_owned(), Symbol::Index);
                table
            }
        };
        let lines = table.get_or("equations", Vec::new(), read_lines)?;
        let time_unit = setup
            .root
            .get("time_unit")
            .map(|unit| unit.choice(&[("s", 1.0), ("ms", 1e-3), ("us", 1e-6)]))
            .transpose()?;
        let scheme = table
            .get("scheme")
            .map(|scheme| {
                scheme
                    .section()?
                    .allow_only(&["states", "transitions", "count"])
            })
            .transpose()?;

        for (number, (name, place)) in inputs.iter().enumerate() {
            names.add(name, Symbol::Input(number), place)?;
        }
        let shares = scheme.map_or(Ok(&[][..]), |scheme| scheme.require("states")?.list())?;
        for (number, state) in shares.iter().enumerate() {
            names.add(state.text()?, Symbol::Share(number), &state.place)?;
        }
        let (states, definitions) = names.add_lines(&lines)?;
        let given = match part {
            ConfigPart::Cell(_, surroundings) => {
                surroundings.add_names(setup, &mut names, definitions)?
            }
            ConfigPart::Synapse(_, inputs) => {
                for (number, name) in inputs.iter().enumerate() {
                    if setup.parameter(name).is_none() {
                        names.0.entry(name.clone()).or_insert(Symbol::Input(number));
                    }
                }
                Vec::new()
            }
            ConfigPart::Whole => Vec::new(),
        };
        let mut symbols = names.0;
        symbols.extend([
            (TIME.to_owned(), Symbol::Time),
            (ELAPSED.to_owned(), Symbol::Elapsed),
        ]);
        let events = table.section("events")?;
        let is_poisson = |event: &Item| {
            event
                .section()
                .is_ok_and(|one| one.get("poisson").is_some())
        };
        if events.entries().iter().any(is_poisson) {
            symbols
                .entry(ARRIVALS.to_owned())
                .or_insert(Symbol::Arrivals);
        }
        setup.values.use_strict_units();
        symbols.keys().for_each(|name| setup.values.reserve(name));

        let bare = if time_unit.is_some() {
            BareNumbers::AreAll
        } else {
            BareNumbers::ArePlain
        };
        let mut system = Self {
            vocabulary: Vocabulary::new(bare, symbols.keys().cloned().collect()),
            symbols,
            states: states.iter().map(|name| State::named(name)).collect(),
            definitions: Vec::with_capacity(definitions),
            order: Vec::new(),
            scheme: None,
            count: None,
            scheme_start: BTreeMap::new(),
            events: Vec::new(),
            inboxes: Vec::new(),
            exports: Vec::new(),
            first_import: inputs.len(),
            integrator: Integrator::read(setup, part)?,
            clock,
            time_unit: time_unit.unwrap_or(1.0),
            streams: 0,
            delays: Vec::new(),
            pivots: Vec::new(),
            step_error: Output::NONE,
            traces: Traces::default(),
        };
        for line in lines
            .iter()
            .filter(|line| line.form == LineForm::Derivative)
        {
            // A config that defines `dx` means a quotient by `dx/dt`.
            let above = format!("d{}", line.name);
            if setup.parameter(&above).is_none() && !system.symbols.contains_key(&above) {
                system.vocabulary.add_variable(above + "/dt");
            }
        }
        for line in lines {
            let item = table.require("equations")?;
            let formula = system.vocabulary.read_part(setup, item, line.formula)?;
            match (line.form, system.symbols[&line.name]) {
                (LineForm::Derivative, Symbol::State(state)) => {
                    system.states[state].slope = Some(formula)
                }
                (LineForm::Start, Symbol::State(state)) => {
                    system.states[state].start = Some(formula)
                }
                (LineForm::Start, Symbol::Share(state)) => {
                    system.scheme_start.insert(state, formula);
                }
                _ => system.definitions.push(formula),
            }
        }
        for (expression, place) in given {
            system
                .definitions
                .push(system.vocabulary.add(expression, place));
        }
        if let Some(section) = scheme {
            let scheme = Scheme::read(section, |rate| system.vocabulary.read(setup, rate))?;
            system.scheme = Some((scheme.topology, scheme.rates));
            let is_adaptive = system.integrator.is_adaptive();
            system.count = section.get_or("count", None, |item| match is_adaptive {
                true => Err(item.error("needs a fixed step", "choose another `protocol.method`")),
                false => Molecules::read_count(setup, section, item).map(Some),
            })?;
        }
        let vocabulary = &mut system.vocabulary;
        system.events = EventReader {
            setup,
            vocabulary,
            states: &states,
            clock,
        }
        .read_all(events)?;
        system.order = system.sorted()?;
        Ok(system)
    }

    /// The formula that gives a definition its value, or a state its first one.
    pub fn origin(&self, symbol: Symbol) -> Option<Formula> {
        match symbol {
            Symbol::State(state) => self.states[state].start,
            Symbol::Share(state) => self.scheme_start.get(&state).copied(),
            Symbol::Definition(definition) => Some(self.definitions[definition]),
            _ => None,
        }
    }

    /// The number of states, those of the scheme included.
    pub fn size(&self) -> usize {
        self.states.len()
            + self
                .scheme
                .as_ref()
                .map_or(0, |(topology, _)| topology.states)
    }

    pub fn name(&self, symbol: Symbol) -> &str {
        let found = self.symbols.iter().find(|(_, other)| **other == symbol);
        found.map_or("", |(name, _)| name)
    }

    /// The names that can be traces.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        let is_variable = |(name, symbol): &(&String, &Symbol)| {
            use Symbol::{Definition, Index, Input, Share, State};
            matches!(
                symbol,
                State(_) | Share(_) | Definition(_) | Input(_) | Index
            ) && is_name(name)
        };
        self.symbols
            .iter()
            .filter(is_variable)
            .map(|(name, _)| name.as_str())
    }

    /// The length of a step, in the equations' unit.
    pub fn step_length(&self) -> f64 {
        self.clock.dt / self.time_unit
    }

    pub fn event_names(&self) -> Vec<String> {
        self.events.iter().map(|event| event.name.clone()).collect()
    }

    /// Those of all events.
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        self.events.iter().flat_map(|event| &event.assignments)
    }

    /// The start values that the equations give, also to states of the scheme.
    pub fn start_formulas(&self) -> impl Iterator<Item = Formula> {
        let own = self.states.iter().filter_map(|state| state.start);
        own.chain(self.scheme_start.values().copied())
    }

    pub fn has_trigger(&self, is_of_kind: impl Fn(&Trigger) -> bool) -> bool {
        self.events.iter().any(|event| is_of_kind(&event.trigger))
    }

    pub fn has_threshold(&self) -> bool {
        self.events.iter().any(Event::has_threshold)
    }

    /// Whether it draws counts, which rounding can tip from one whole number to the next.
    pub fn draws_counts(&self) -> bool {
        let is_binomial = |formula| self.vocabulary[formula].applies(Operator::Binomial);
        self.count.is_some()
            || self.vocabulary.all().any(is_binomial)
            || self.has_trigger(|trigger| matches!(trigger, Trigger::Poisson(_)))
    }

    /// Whether its course depends on the seed.
    pub fn is_random(&self) -> bool {
        let mut formulas = self.vocabulary.all();
        self.has_noise()
            || self.streams > 0
            || formulas.any(|formula| self.vocabulary[formula].operators().any(Operator::is_draw))
    }

    pub fn variability(&self) -> Variability {
        match (self.has_threshold(), self.has_noise()) {
            (true, true) => Variability::Random,
            _ if self.draws_counts() => Variability::Random,
            (true, false) => Variability::Thresholded,
            (false, _) => Variability::Smooth,
        }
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
