//! Finds the dimension of each variable, and checks each formula against what it stands for.

use super::coupling::POSITIONS;
use super::events::{ARRIVALS, AssignmentKind, Trigger};
use super::names::Symbol;
use super::system::System;
use crate::config::{BareNumbers, Dimension, Expression, Operator, Unit};
use crate::error::Result;
use crate::simulation::timing::Rounding;
use crate::simulation::{ELAPSED, Formula, Resolved, TIME, Vocabulary};

/// Where an input gets its dimension from.
pub enum InputUnit<'a> {
    Known(Dimension),
    /// The input's formula in each stage.
    Formulas(&'a [Formula]),
}

impl System {
    /// Finds every dimension, and checks and converts the system's own formulas.
    pub fn check_units(&mut self, setup: &mut Resolved, inputs: &[InputUnit]) -> Result<()> {
        self.find_dimensions(setup, inputs)?;
        self.check_formulas(setup)
    }

    /// Finds those that the protocol's `inputs` and the formulas tell.
    pub fn find_dimensions(&mut self, setup: &Resolved, inputs: &[InputUnit]) -> Result<()> {
        self.define_derivatives()?;
        self.vocabulary.settle(&setup.space);
        let time = self.vocabulary.bare.time();
        for (name, symbol) in self.symbols.clone() {
            let dimension = match symbol {
                _ if is_position(&name) => Dimension::NONE,
                Symbol::Definition(_) | Symbol::Input(_) => continue,
                Symbol::State(state) if self.states[state].start.is_some() => continue,
                _ if name == TIME || name == ELAPSED => time,
                _ => Dimension::NONE,
            };
            self.vocabulary.set_dimension(&name, dimension);
        }
        for (number, unit) in inputs.iter().enumerate() {
            self.check_input(self.name(Symbol::Input(number)).to_owned(), unit)?;
        }
        self.infer_dimensions()
    }

    pub fn check_formulas(&mut self, setup: &mut Resolved) -> Result<()> {
        for &share in self.scheme_start.values() {
            self.vocabulary
                .expect(share, Dimension::NONE, "an occupancy")?;
        }
        for &symbol in &self.order {
            if let Some(formula) = self.origin(symbol) {
                self.vocabulary.convert(formula)?;
            }
        }
        self.check_scheme_start(setup)?;
        let time = self.vocabulary.bare.time();
        self.check_slopes(time)?;
        for &rate in self.scheme.iter().flat_map(|(_, rates)| rates) {
            expect(&mut self.vocabulary, rate, time.power(-1.0), "a rate")?;
        }
        self.check_events()?;
        // A synapse's period is a whole number of steps.
        let of_period = match self.has_trigger(|trigger| matches!(trigger, Trigger::Spike { .. })) {
            true => Rounding::Alone,
            false => Rounding::OfTotal,
        };
        for event in &mut self.events {
            event.survey_times(setup, self.clock, self.integrator.is_adaptive(), of_period);
        }
        Ok(())
    }

    fn check_input(&mut self, name: String, unit: &InputUnit) -> Result<()> {
        let formulas = match *unit {
            InputUnit::Known(dimension) => {
                self.vocabulary.set_dimension(&name, dimension);
                return Ok(());
            }
            InputUnit::Formulas(formulas) => formulas,
        };
        for &formula in formulas {
            let is_of_model = |used: &&String| {
                let is_given = |symbol: &Symbol| {
                    matches!(symbol, Symbol::Time | Symbol::Elapsed | Symbol::Index)
                };
                !is_position(used) && !self.symbols.get(*used).is_none_or(is_given)
            };
            let expression = &self.vocabulary[formula];
            let filter = expression
                .operators()
                .find(|operator| operator.needs_a_run())
                .map(Operator::symbol);
            if let Some(used) = expression
                .names()
                .into_iter()
                .find(is_of_model)
                .map(String::as_str)
                .or(filter)
            {
                let advice =
                    "it can use parameters, `t` and `elapsed`; put the rest in the equations";
                return Err(self.vocabulary.error(
                    formula,
                    format!("an input cannot depend on `{used}`"),
                    advice,
                ));
            }
            match self.vocabulary.dimension_of(&name) {
                Some(earlier) => expect(
                    &mut self.vocabulary,
                    formula,
                    earlier,
                    &format!("`{name}`, as in an earlier step,"),
                )?,
                None => (self.vocabulary.convert(formula)?)
                    .into_iter()
                    .for_each(|found| self.vocabulary.set_dimension(&name, found)),
            }
        }
        Ok(())
    }

    /// Finds the dimensions of states and definitions. A filter may use what comes later in the
    /// order, so this repeats until it learns nothing new.
    pub fn infer_dimensions(&mut self) -> Result<()> {
        let mut unknown: Vec<(String, Symbol)> = self
            .order
            .iter()
            .map(|&symbol| (self.name(symbol).to_owned(), symbol))
            .collect();
        loop {
            let (before, mut left) = (unknown.len(), Vec::new());
            for (name, symbol) in unknown {
                let Some(formula) = self.origin(symbol) else {
                    continue;
                };
                let of_plain_state = matches!(symbol, Symbol::State(_)).then_some(Dimension::NONE);
                match self.vocabulary.dimension(formula)?.or(of_plain_state) {
                    Some(dimension) => self.vocabulary.set_dimension(&name, dimension),
                    None => left.push((name, symbol)),
                }
            }
            if left.len() == before {
                return Ok(());
            }
            unknown = left;
        }
    }

    fn check_slopes(&mut self, time: Dimension) -> Result<()> {
        for state in &self.states {
            let (Some(slope), Some(own)) = (state.slope, self.vocabulary.dimension_of(&state.name))
            else {
                continue;
            };
            let wanted = own.times(time.power(-1.0));
            let subject = match state.start {
                Some(_) => format!("d{}/dt", state.name),
                None => format!("d{0}/dt, with no {0}(0) to give {0} a unit,", state.name),
            };
            expect(&mut self.vocabulary, slope, wanted, &subject).map_err(|error| {
                match self.vocabulary.dimension(slope) {
                    Ok(Some(found)) if found == own => error.with_hint(
                        "Divide it by a time. Or, for equations in plain numbers, set `time_unit`.",
                    ),
                    _ => error,
                }
            })?;
            let factor = Expression::number(10f64.powf(wanted.decades() - own.decades()));
            self.vocabulary.replace(
                slope,
                Expression::binary(Operator::Multiply, self.vocabulary[slope].clone(), factor),
            );
        }
        Ok(())
    }

    fn check_events(&mut self) -> Result<()> {
        let vocabulary = &mut self.vocabulary;
        for event in &self.events {
            match event.trigger {
                Trigger::When { condition, .. } => {
                    expect(vocabulary, condition, Dimension::NONE, "a condition")?
                }
                // As with all times outside the equations, a bare number is in s or Hz.
                Trigger::Poisson(rate) => {
                    let found = vocabulary
                        .convert_as(rate, BareNumbers::ArePlain)?
                        .filter(|found| *found != Dimension::NONE);
                    Unit::Hertz.admit(found).map_err(|advice| {
                        vocabulary.error(rate, "`poisson` has the wrong unit", advice)
                    })?;
                }
                _ => {}
            }
            for assignment in &event.assignments {
                let name = &self.states[assignment.state].name;
                let (wanted, subject) = match assignment.change {
                    AssignmentKind::Multiply => (Dimension::NONE, "a factor".to_owned()),
                    _ => (
                        vocabulary.dimension_of(name).unwrap_or(Dimension::NONE),
                        format!("a value for `{name}`"),
                    ),
                };
                expect(vocabulary, assignment.formula, wanted, &subject)?;
            }
        }
        let poisson = self
            .events
            .iter()
            .filter(|event| matches!(event.trigger, Trigger::Poisson(_)));
        let allowed: Vec<Formula> = poisson
            .flat_map(|event| &event.assignments)
            .map(|assignment| assignment.formula)
            .collect();
        let is_special = self.symbols.get(ARRIVALS) == Some(&Symbol::Arrivals);
        match vocabulary.all().find(|formula| {
            is_special && !allowed.contains(formula) && vocabulary[*formula].uses(ARRIVALS)
        }) {
            Some(stray) => Err(vocabulary.error(
                stray,
                "`arrivals` has no value here",
                "it belongs in the `do` of a `poisson` event",
            )),
            None => Ok(()),
        }
    }
}

fn is_position(name: &str) -> bool {
    POSITIONS.iter().any(|[_, hidden]| *hidden == name)
}

/// Converts a formula, which must have the `wanted` dimension.
fn expect(
    vocabulary: &mut Vocabulary,
    formula: Formula,
    wanted: Dimension,
    subject: &str,
) -> Result<()> {
    vocabulary.expect(formula, wanted, subject)?;
    vocabulary.convert(formula).map(drop)
}
