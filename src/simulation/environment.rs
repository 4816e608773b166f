//! Turns a config's expressions into values of a kernel.

use std::f64::consts::LOG10_E;

use crate::config::{Expression, Operator};
use crate::engine::{Builder, Flag, Value};

/// What the names in an expression stand for.
pub trait Environment<'g, N = String> {
    fn builder(&self) -> &'g Builder;
    fn variable(&self, name: &N) -> Value<'g>;

    /// Lets an implementation compute a subexpression in its own way. `None` leaves it to the usual
    /// rules.
    fn special(&self, _part: &Expression<N>) -> Option<Value<'g>> {
        None
    }

    /// As [`Environment::special`], for `a + b`, or else `a - b`.
    fn special_sum(&self, _operands: &[Expression<N>], _adds: bool) -> Option<Value<'g>> {
        None
    }

    fn exprel(x: Value<'g>) -> Value<'g> {
        x.exprel()
    }

    fn number(&self, formula: &Expression<N>) -> Value<'g> {
        let (operator, operands) = match formula {
            Expression::Literal(value, _) => return self.builder().value(*value),
            Expression::Variable(name) => return self.variable(name),
            Expression::Apply(operator, operands) => (*operator, &operands[..]),
        };
        if let Some(value) = self.special(formula) {
            return value;
        }
        let number = |position: usize| self.number(&operands[position]);
        match operator {
            Operator::Negate => -number(0),
            Operator::Add => {
                (self.special_sum(operands, true)).unwrap_or_else(|| number(0) + number(1))
            }
            Operator::Subtract => {
                (self.special_sum(operands, false)).unwrap_or_else(|| number(0) - number(1))
            }
            Operator::Multiply | Operator::Divide => {
                (self.product(formula).with_other_limits(Self::exprel)).in_range()
            }
            Operator::Power => number(0).pow(number(1)),
            Operator::If => self.condition(&operands[0]).select(number(1), number(2)),
            Operator::Min => number(0).keeping_nan(<Value>::min, number(1)),
            Operator::Max => number(0).keeping_nan(<Value>::max, number(1)),
            Operator::Abs => number(0).abs(),
            Operator::Floor => number(0).floor(),
            Operator::Sqrt => number(0).sqrt(),
            Operator::Exp => number(0).exp(),
            Operator::Exprel => Self::exprel(number(0)),
            Operator::Log => number(0).ln_in_range(),
            Operator::Log10 => number(0).ln_in_range() * LOG10_E,
            Operator::Sin => number(0).sin(),
            Operator::Cos => number(0).cos(),
            Operator::Sinh => number(0).sinh(),
            Operator::Cosh => number(0).cosh(),
            Operator::Tanh => number(0).tanh(),
            _ if operator.gives_condition() => self.condition(formula).select(1.0, 0.0),
            _ => unreachable!("`{}` has been replaced", operator.symbol()),
        }
    }

    /// As [`Environment::number`], for a part of a longer product.
    fn product(&self, formula: &Expression<N>) -> Value<'g> {
        let (is_quotient, operands) = match formula {
            Expression::Apply(Operator::Multiply, operands) => (false, operands),
            Expression::Apply(Operator::Divide, operands) => (true, operands),
            _ => return self.number(formula),
        };
        let (a, b) = (self.product(&operands[0]), self.product(&operands[1]));
        (if is_quotient { a / b } else { a * b }).with_limits(Self::exprel)
    }

    fn condition(&self, formula: &Expression<N>) -> Flag<'g> {
        let Expression::Apply(operator, operands) = formula else {
            return !self.number(formula).equals(0.0);
        };
        let compare =
            |test: fn(Value<'g>, Value<'g>) -> Flag<'g>| match self.special_sum(operands, false) {
                Some(gap) => test(gap, gap.constant(0.0)),
                None => test(self.number(&operands[0]), self.number(&operands[1])),
            };
        let condition = |position: usize| self.condition(&operands[position]);
        match operator {
            Operator::Less => compare(<Value>::below),
            Operator::AtMost => compare(<Value>::at_most),
            Operator::Greater => compare(<Value>::above),
            Operator::AtLeast => compare(<Value>::at_least),
            Operator::Equal => compare(<Value>::equals),
            Operator::Unequal => !compare(<Value>::equals),
            Operator::And => condition(0) & condition(1),
            Operator::Or => condition(0) | condition(1),
            Operator::Not => !condition(0),
            _ => !self.number(formula).equals(0.0),
        }
    }
}

/// [`Environment`] from a function that maps each name to its value.
pub struct Names<'g, F>(pub &'g Builder, pub F);

impl<'g, N, F: Fn(&N) -> Value<'g>> Environment<'g, N> for Names<'g, F> {
    fn builder(&self) -> &'g Builder {
        self.0
    }

    fn variable(&self, name: &N) -> Value<'g> {
        self.1(name)
    }
}
