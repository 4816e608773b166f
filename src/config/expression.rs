//! Formulas of parameters: their value, their dimension and their dependence on a variable.

use super::units::Dimension;

/// A formula whose variables are `N`: names as written, or positions in a row of values.
#[derive(Debug, Clone, PartialEq)]
pub enum Expression<N = String> {
    /// A number, already converted, and the dimension of the unit written on it.
    Literal(f64, Option<Dimension>),
    Variable(N),
    Unary(Unary, Box<Self>),
    Binary(Binary, Box<Self>, Box<Self>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unary {
    Negate,
    Exp,
    Log,
    Log10,
    Sqrt,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
}

impl Unary {
    fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sqrt => x.sqrt(),
        }
    }
}

impl Binary {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            // `f64::min` and `f64::max` would hide a NaN.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }
}

impl<N> Expression<N> {
    pub fn number(value: f64) -> Self {
        Self::Literal(value, None)
    }

    pub(super) fn binary(operator: Binary, left: Self, right: Self) -> Self {
        Self::Binary(operator, Box::new(left), Box::new(right))
    }

    /// The variables, once for each use.
    pub fn names(&self) -> Vec<&N> {
        match self {
            Self::Literal(..) => Vec::new(),
            Self::Variable(name) => vec![name],
            Self::Unary(_, operand) => operand.names(),
            Self::Binary(_, left, right) => [left.names(), right.names()].concat(),
        }
    }

    /// The same formula with other variables.
    pub fn rename<M, E>(
        &self,
        new_name: &mut impl FnMut(&N) -> Result<M, E>,
    ) -> Result<Expression<M>, E> {
        Ok(match self {
            Self::Literal(value, dimension) => Expression::Literal(*value, *dimension),
            Self::Variable(name) => Expression::Variable(new_name(name)?),
            Self::Unary(operator, operand) => {
                Expression::Unary(*operator, Box::new(operand.rename(new_name)?))
            }
            Self::Binary(operator, left, right) => {
                Expression::binary(*operator, left.rename(new_name)?, right.rename(new_name)?)
            }
        })
    }

    pub fn evaluate(&self, value_of: &impl Fn(&N) -> f64) -> f64 {
        match self {
            Self::Literal(value, _) => *value,
            Self::Variable(name) => value_of(name),
            Self::Unary(operator, operand) => operator.apply(operand.evaluate(value_of)),
            Self::Binary(operator, left, right) => {
                operator.apply(left.evaluate(value_of), right.evaluate(value_of))
            }
        }
    }

    /// The dimension of the result, or `None` where bare numbers leave it open.
    ///
    /// A bare number is in whatever unit its place calls for. As a factor of a literal with a unit
    /// it is a plain number, so that `2 * 5 mV` is still no time.
    pub fn dimension(
        &self,
        of: &impl Fn(&N) -> Option<Dimension>,
    ) -> Result<Option<Dimension>, String> {
        match self {
            Self::Literal(_, dimension) => Ok(*dimension),
            Self::Variable(name) => Ok(of(name)),
            Self::Unary(operator, operand) => match (operator, operand.dimension(of)?) {
                (Unary::Negate, dimension) => Ok(dimension),
                (Unary::Sqrt, dimension) => Ok(dimension.map(|dimension| dimension.power(0.5))),
                (_, Some(found)) if found != Dimension::NONE => {
                    Err(format!("exp and log take a plain number, not {found}"))
                }
                _ => Ok(None),
            },
            Self::Binary(operator, left, right) => {
                let (a, b) = (left.dimension(of)?, right.dimension(of)?);
                let as_factor = |side: &Self, dimension: Option<Dimension>| {
                    dimension.or(side.names().is_empty().then_some(Dimension::NONE))
                };
                let factors = as_factor(left, a)
                    .zip(as_factor(right, b))
                    .filter(|_| a.or(b).is_some());
                match operator {
                    Binary::Multiply => Ok(factors.map(|(a, b)| a.times(b))),
                    Binary::Divide => Ok(factors.map(|(a, b)| a.times(b.power(-1.0)))),
                    Binary::Power => match b {
                        Some(found) if found != Dimension::NONE => {
                            Err(format!("an exponent is a plain number, not {found}"))
                        }
                        _ => Ok(a
                            .zip(right.constant())
                            .map(|(base, exponent)| base.power(exponent))),
                    },
                    Binary::Add | Binary::Subtract | Binary::Min | Binary::Max => match (a, b) {
                        (Some(a), Some(b)) if a != b => Err(format!("cannot combine {a} with {b}")),
                        _ => Ok(a.or(b)),
                    },
                }
            }
        }
    }

    /// Whether a unit is written anywhere in the formula.
    pub fn has_units(&self) -> bool {
        match self {
            Self::Literal(_, dimension) => dimension.is_some(),
            Self::Variable(_) => false,
            Self::Unary(_, operand) => operand.has_units(),
            Self::Binary(_, left, right) => left.has_units() || right.has_units(),
        }
    }

    /// The formula as text, with its numbers converted.
    pub fn text(&self, name_of: &impl Fn(&N) -> String) -> String {
        let operand = |part: &Self| match part {
            Self::Binary(..) | Self::Unary(Unary::Negate, _) => format!("({})", part.text(name_of)),
            _ => part.text(name_of),
        };
        match self {
            Self::Literal(value, _) => value.to_string(),
            Self::Variable(name) => name_of(name),
            Self::Unary(Unary::Negate, inner) => format!("-{}", operand(inner)),
            Self::Unary(function, inner) => {
                let name = format!("{function:?}").to_lowercase();
                format!("{name}({})", inner.text(name_of))
            }
            Self::Binary(operator, left, right) => {
                let (left, right) = (operand(left), operand(right));
                match operator {
                    Binary::Add => format!("{left} + {right}"),
                    Binary::Subtract => format!("{left} - {right}"),
                    Binary::Multiply => format!("{left} * {right}"),
                    Binary::Divide => format!("{left} / {right}"),
                    Binary::Power => format!("{left}^{right}"),
                    Binary::Min => format!("min({left}, {right})"),
                    Binary::Max => format!("max({left}, {right})"),
                }
            }
        }
    }

    /// The value, if it depends on no variable.
    pub fn constant(&self) -> Option<f64> {
        self.names()
            .is_empty()
            .then(|| self.evaluate(&|_| f64::NAN))
    }
}

/// `fixed + slope * x`, where a missing term is zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Affine {
    pub fixed: Option<Expression>,
    pub slope: Option<Expression>,
}

impl Affine {
    /// The value at `x`.
    pub fn at(self, x: &Expression) -> Expression {
        let scaled = |slope| Expression::binary(Binary::Multiply, slope, x.clone());
        sum(self.fixed, self.slope.map(scaled)).unwrap_or(Expression::number(0.0))
    }

    fn map(self, change: impl Fn(Expression) -> Expression) -> Self {
        Self {
            fixed: self.fixed.map(&change),
            slope: self.slope.map(&change),
        }
    }

    fn negated(self) -> Self {
        self.map(|term| Expression::Unary(Unary::Negate, Box::new(term)))
    }

    fn plus(self, other: Self) -> Self {
        Self {
            fixed: sum(self.fixed, other.fixed),
            slope: sum(self.slope, other.slope),
        }
    }
}

/// The sum of two terms, either of which may be missing.
fn sum(a: Option<Expression>, b: Option<Expression>) -> Option<Expression> {
    match (a, b) {
        (Some(a), Some(b)) => Some(Expression::binary(Binary::Add, a, b)),
        (a, b) => a.or(b),
    }
}

impl Expression {
    pub fn variable(name: &str) -> Self {
        Self::Variable(name.to_owned())
    }

    pub fn max(self, other: Self) -> Self {
        Self::binary(Binary::Max, self, other)
    }

    /// The largest of `formulas`, as a tree that stays shallow however many they are.
    pub fn largest(mut formulas: Vec<Self>) -> Self {
        if formulas.len() <= 1 {
            return formulas.pop().unwrap_or(Self::number(0.0));
        }
        let later = formulas.split_off(formulas.len() / 2);
        Self::largest(formulas).max(Self::largest(later))
    }

    /// Splits the formula into its terms in `x`, or gives `None` if it is not affine in `x`.
    pub fn affine_in(&self, x: &str) -> Option<Affine> {
        let is_fixed = |part: &Self| part.names().iter().all(|name| *name != x);
        if is_fixed(self) {
            return Some(Affine {
                fixed: Some(self.clone()),
                slope: None,
            });
        }
        match self {
            Self::Variable(_) => Some(Affine {
                fixed: None,
                slope: Some(Self::number(1.0)),
            }),
            Self::Unary(Unary::Negate, operand) => Some(operand.affine_in(x)?.negated()),
            Self::Binary(Binary::Add, a, b) => Some(a.affine_in(x)?.plus(b.affine_in(x)?)),
            Self::Binary(Binary::Subtract, a, b) => {
                Some(a.affine_in(x)?.plus(b.affine_in(x)?.negated()))
            }
            Self::Binary(operator @ (Binary::Multiply | Binary::Divide), a, b) if is_fixed(b) => {
                let scaled = |term| Self::binary(*operator, term, (**b).clone());
                Some(a.affine_in(x)?.map(scaled))
            }
            Self::Binary(Binary::Multiply, a, b) if is_fixed(a) => {
                let scaled = |term| Self::binary(Binary::Multiply, (**a).clone(), term);
                Some(b.affine_in(x)?.map(scaled))
            }
            _ => None,
        }
    }
}
