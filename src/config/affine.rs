//! Splits a formula into a fixed term and a term that is proportional to one variable.

use super::expression::Expression;
use super::operator::Operator;

/// `fixed + slope * x`, where a missing term is zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Affine {
    pub fixed: Option<Expression>,
    pub slope: Option<Expression>,
}

impl Affine {
    /// The terms of `formula` in `x`, or `None` if it is not affine in `x`.
    pub fn of(formula: &Expression, x: &str) -> Option<Self> {
        let (operator, operands) = match formula {
            Expression::Variable(name) if name == x => {
                return Some(Self {
                    fixed: None,
                    slope: Some(Expression::number(1.0)),
                });
            }
            Expression::Apply(operator, operands) if formula.uses(x) => (*operator, operands),
            _ => {
                return Some(Self {
                    fixed: Some(formula.clone()),
                    slope: None,
                });
            }
        };
        let terms = |part| Self::of(part, x);
        match (operator, &operands[..]) {
            (Operator::Negate, [a]) => Some(terms(a)?.negated()),
            (Operator::Add, [a, b]) => Some(terms(a)?.plus(terms(b)?)),
            (Operator::Subtract, [a, b]) => Some(terms(a)?.plus(terms(b)?.negated())),
            (Operator::Multiply | Operator::Divide, [a, b]) if !b.uses(x) => {
                Some(terms(a)?.map(|term| Expression::binary(operator, term, b.clone())))
            }
            (Operator::Multiply, [a, b]) if !a.uses(x) => {
                Some(terms(b)?.map(|term| Expression::binary(operator, a.clone(), term)))
            }
            _ => None,
        }
    }

    /// The value at `x`.
    pub fn at(self, x: &Expression) -> Expression {
        let scaled = |slope| Expression::binary(Operator::Multiply, slope, x.clone());
        sum(self.fixed, self.slope.map(scaled)).unwrap_or(Expression::number(0.0))
    }

    fn map(self, change: impl Fn(Expression) -> Expression) -> Self {
        Self {
            fixed: self.fixed.map(&change),
            slope: self.slope.map(&change),
        }
    }

    fn negated(self) -> Self {
        self.map(|term| Expression::Apply(Operator::Negate, vec![term]))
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
        (Some(a), Some(b)) => Some(Expression::binary(Operator::Add, a, b)),
        (a, b) => a.or(b),
    }
}
