//! A formula as a tree, with its value and its text.

use std::convert::Infallible;
use std::f64::consts::PI;

use super::operator::Operator;
use super::units::Dimension;

/// A formula whose variables are `N`: names as written, or positions in a row of values.
#[derive(Debug, Clone, PartialEq)]
pub enum Expression<N = String> {
    /// A number, converted to the unit that values are kept in, and the dimension of any unit
    /// written on it.
    Literal(f64, Option<Dimension>),
    Variable(N),
    /// An operator with its operands. Only a draw, which `evaluate` cannot make, has over three.
    Apply(Operator, Vec<Self>),
}

impl<N> Expression<N> {
    pub fn number(value: f64) -> Self {
        Self::Literal(value, None)
    }

    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        Self::Apply(operator, vec![left, right])
    }

    /// The formula and all its subexpressions, each before its own operands.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            let part = waiting.pop()?;
            if let Self::Apply(_, operands) = part {
                waiting.extend(operands.iter().rev());
            }
            Some(part)
        })
    }

    /// The variables, once for each use.
    pub fn names(&self) -> Vec<&N> {
        let names = self.parts().filter_map(|part| match part {
            Self::Variable(name) => Some(name),
            _ => None,
        });
        names.collect()
    }

    pub fn applies(&self, wanted: Operator) -> bool {
        self.operators().any(|operator| operator == wanted)
    }

    pub fn operators(&self) -> impl Iterator<Item = Operator> {
        self.parts().filter_map(|part| match part {
            Self::Apply(operator, _) => Some(*operator),
            _ => None,
        })
    }

    /// The same formula with another in place of each variable.
    pub fn substitute<M, E>(
        &self,
        replacement: &mut impl FnMut(&N) -> Result<Expression<M>, E>,
    ) -> Result<Expression<M>, E> {
        Ok(match self {
            Self::Literal(value, dimension) => Expression::Literal(*value, *dimension),
            Self::Variable(name) => replacement(name)?,
            Self::Apply(operator, operands) => {
                let operands = operands.iter().map(|part| part.substitute(replacement));
                Expression::Apply(*operator, operands.collect::<Result<_, E>>()?)
            }
        })
    }

    /// As [`Expression::substitute`], where nothing can fail.
    pub fn replace<M>(&self, mut replacement: impl FnMut(&N) -> Expression<M>) -> Expression<M> {
        let Ok(replaced) = self.substitute::<M, Infallible>(&mut |name| Ok(replacement(name)));
        replaced
    }

    pub fn evaluate(&self, value_of: &impl Fn(&N) -> f64) -> f64 {
        match self {
            Self::Literal(value, _) => *value,
            Self::Variable(name) => value_of(name),
            Self::Apply(operator, operands) => {
                let mut values = [0.0; 3];
                for (value, operand) in values.iter_mut().zip(operands) {
                    *value = operand.evaluate(value_of);
                }
                operator.apply(values)
            }
        }
    }

    /// Whether a unit is written anywhere in the formula.
    pub fn has_units(&self) -> bool {
        self.parts()
            .any(|part| matches!(part, Self::Literal(_, Some(_))))
    }

    /// The formula as text, with its numbers converted and their units left out.
    pub fn text(&self, name_of: &impl Fn(&N) -> String) -> String {
        let (operator, operands) = match self {
            Self::Literal(value, _) => return value.to_string(),
            Self::Variable(name) => return name_of(name),
            Self::Apply(operator, operands) => (*operator, operands),
        };
        // Fingerprints hold this text, so even its needless parentheses must stay.
        let operand = |part: &Self| match part {
            Self::Apply(inner, parts) if !inner.is_function() || parts.len() == 2 => {
                format!("({})", part.text(name_of))
            }
            _ => part.text(name_of),
        };
        let symbol = operator.symbol();
        let texts: Vec<String> = operands.iter().map(operand).collect();
        match (operator, &operands[..]) {
            (Operator::Negate, _) => format!("-{}", texts[0]),
            (Operator::Not, _) => format!("not {}", texts[0]),
            (Operator::Power, _) => texts.join(symbol),
            (_, [only]) => format!("{symbol}({})", only.text(name_of)),
            _ if operator.is_function() => format!("{symbol}({})", texts.join(", ")),
            _ => texts.join(&format!(" {symbol} ")),
        }
    }

    /// The value, if it depends on no variable.
    pub fn constant(&self) -> Option<f64> {
        let is_fixed = self.names().is_empty() && !self.operators().any(Operator::needs_a_run);
        is_fixed.then(|| self.evaluate(&|_| f64::NAN))
    }
}

impl Expression {
    pub const PI: &str = "pi";

    pub fn variable(name: &str) -> Self {
        Self::Variable(name.to_owned())
    }

    pub fn uses(&self, name: &str) -> bool {
        self.names().iter().any(|used| *used == name)
    }

    /// The formula with `value` in place of the variable `name`.
    pub fn with(&self, name: &str, value: &Self) -> Self {
        self.replace(|used| {
            if used == name {
                value.clone()
            } else {
                Self::variable(used)
            }
        })
    }

    /// Replaces `pi` by its value. The parser cannot, since a config may have a parameter `pi`.
    pub fn with_pi(&self) -> Self {
        self.with(Self::PI, &Self::number(PI))
    }

    pub fn max(self, other: Self) -> Self {
        Self::binary(Operator::Max, self, other)
    }

    /// The largest of `formulas`, as a tree that stays shallow however many they are.
    pub fn largest(mut formulas: Vec<Self>) -> Self {
        if formulas.len() <= 1 {
            return formulas.pop().unwrap_or(Self::number(0.0));
        }
        let later = formulas.split_off(formulas.len() / 2);
        Self::largest(formulas).max(Self::largest(later))
    }
}
