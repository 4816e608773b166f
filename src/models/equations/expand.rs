//! Turns filters into states, delays and draws into names, and noise into terms of its own. What is left in
//! the formulas is plain arithmetic.

use super::filters::Stages;
use super::names::Symbol;
use super::system::System;
use crate::config::{Affine, Expression, Operator};
use crate::engine::MOST_TRIALS;
use crate::error::{Error, Result};
use crate::simulation::{Formula, Resolved};

/// Which random functions one formula may use, and the noise terms found in it so far.
struct Expansion {
    formula: Formula,
    may_draw: bool,
    is_assignment: bool,
    may_be_noisy: bool,
    /// The name that stands in for each `white()`, with its stream.
    noises: Vec<(String, u32)>,
}

impl System {
    /// Rewrites all formulas of the system.
    pub fn expand(&mut self, setup: &Resolved) -> Result<()> {
        let assigned = Vec::from_iter(self.assignments().map(|assignment| assignment.formula));
        let drawing = Vec::from_iter(self.start_formulas().chain(assigned.iter().copied()));
        let mut filters = Vec::new();
        for formula in self.vocabulary.all() {
            let state = self
                .states
                .iter()
                .position(|state| state.slope == Some(formula));
            let mut expansion = Expansion {
                formula,
                may_draw: drawing.contains(&formula),
                is_assignment: assigned.contains(&formula),
                may_be_noisy: state.is_some(),
                noises: Vec::new(),
            };
            let written = self.vocabulary[formula].clone();
            let mut expression = self.expanded(written, &mut expansion, &mut filters, setup)?;
            for (name, stream) in &expansion.noises {
                let is_free =
                    |term: &Expression| expansion.noises.iter().all(|(other, _)| !term.uses(other));
                let terms = Affine::of(&expression, name)
                    .and_then(|terms| Some((terms.fixed, terms.slope.filter(is_free)?)));
                let (Some((rest, factor)), Some(state)) = (terms, state) else {
                    return Err(self.misplaced_noise(formula));
                };
                let factor = self
                    .vocabulary
                    .add(factor, self.vocabulary.place(formula).clone());
                self.states[state].noises.push((factor, *stream));
                expression = rest.unwrap_or(Expression::number(0.0));
            }
            self.vocabulary.replace(formula, expression);
        }
        match self.integrator.is_adaptive() {
            true => self.prepare_to_adapt(setup),
            false => Ok(()),
        }
    }

    /// Rewrites one subexpression.
    fn expanded(
        &mut self,
        part: Expression,
        expansion: &mut Expansion,
        filters: &mut Stages,
        setup: &Resolved,
    ) -> Result<Expression> {
        let Expression::Apply(operator, operands) = part else {
            return Ok(part);
        };
        let formula = expansion.formula;
        let mut inside_filter = Expansion {
            formula,
            may_draw: false,
            is_assignment: false,
            may_be_noisy: false,
            noises: Vec::new(),
        };
        let inside = if matches!(operator, Operator::Lowpass | Operator::Delay) {
            &mut inside_filter
        } else {
            &mut *expansion
        };
        let operands: Vec<Expression> = operands
            .into_iter()
            .map(|operand| self.expanded(operand, inside, filters, setup))
            .collect::<Result<_>>()?;
        // No name in a config has a space in it.
        let (stream, name) = (self.streams, format!("draw {}", self.streams));
        match operator {
            Operator::Lowpass => return self.add_filter(&operands, formula, filters, setup),
            Operator::Delay => return self.add_delay(&operands, formula, &setup.space),
            Operator::White if expansion.may_be_noisy => {
                expansion.noises.push((name.clone(), stream))
            }
            Operator::White => return Err(self.misplaced_noise(formula)),
            Operator::Binomial => return self.binomial(operands, expansion),
            _ if operator.is_draw() && !expansion.may_draw => {
                let advice = "draw it in a start value, as in x(0) = normal(), or in an event's `do`; noise in time is white()";
                return Err(self.vocabulary.error(
                    formula,
                    format!("`{}` cannot stand here", operator.symbol()),
                    advice,
                ));
            }
            Operator::Uniform => drop(self.symbols.insert(name.clone(), Symbol::Uniform(stream))),
            Operator::Normal => drop(self.symbols.insert(name.clone(), Symbol::Normal(stream))),
            _ if operator.is_draw() => return Ok(self.with_stream(operator, operands)),
            _ => return Ok(Expression::Apply(operator, operands)),
        }
        self.streams += 1;
        Ok(Expression::Variable(name))
    }

    /// A draw that has operands keeps them, and gets the number of its stream as the last.
    fn with_stream(&mut self, operator: Operator, mut operands: Vec<Expression>) -> Expression {
        operands.push(Expression::number(self.streams.into()));
        self.streams += 1;
        Expression::Apply(operator, operands)
    }

    fn binomial(&mut self, operands: Vec<Expression>, expansion: &Expansion) -> Result<Expression> {
        let [trials, chance] = [0, 1].map(|at| operands[at].constant());
        let advice = if !expansion.is_assignment {
            "draw it in an event's `do`; for the start, give that event at = [0]".to_owned()
        } else if trials.is_some_and(|n| n.fract() != 0.0 || !(0.0..=MOST_TRIALS).contains(&n)) {
            format!("its first number must be whole, from 0 to {MOST_TRIALS}")
        } else if chance.is_some_and(|p| !(0.0..=1.0).contains(&p)) {
            "its second number is a chance, from 0 to 1".to_owned()
        } else {
            return Ok(self.with_stream(Operator::Binomial, operands));
        };
        Err(self
            .vocabulary
            .error(expansion.formula, "`binomial` cannot be drawn here", advice))
    }

    fn misplaced_noise(&self, formula: Formula) -> Error {
        let advice = "it must be a term of a derivative, as in dx/dt = -x / tau + sigma * white()";
        self.vocabulary
            .error(formula, "`white` cannot stand here", advice)
    }
}
