//! Turns a config's expressions into values of a kernel.

use std::f64::consts::LOG10_E;

use crate::config::Operator::*;
use crate::config::{Expression, Operator};
use crate::engine::{Builder, Draws, Flag, Value, Word};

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
            Negate => -number(0),
            Add => (self.special_sum(operands, true)).unwrap_or_else(|| number(0) + number(1)),
            Subtract => {
                (self.special_sum(operands, false)).unwrap_or_else(|| number(0) - number(1))
            }
            Multiply | Divide => (self.product(formula).with_other_limits(Self::exprel)).in_range(),
            Power => number(0).pow(number(1)),
            If => self.condition(&operands[0]).select(number(1), number(2)),
            Min => number(0).keeping_nan(<Value>::min, number(1)),
            Max => number(0).keeping_nan(<Value>::max, number(1)),
            Abs => number(0).abs(),
            Floor => number(0).floor(),
            Sqrt => number(0).sqrt(),
            Exp => number(0).exp(),
            Exprel => Self::exprel(number(0)),
            Log => number(0).ln_in_range(),
            Log10 => number(0).ln_in_range() * LOG10_E,
            Sin => number(0).sin(),
            Cos => number(0).cos(),
            Sinh => number(0).sinh(),
            Cosh => number(0).cosh(),
            Tanh => number(0).tanh(),
            Less | AtMost | Greater | AtLeast | Equal | Unequal | And | Or | Not => {
                self.condition(formula).select(1.0, 0.0)
            }
            Lowpass | Delay | White | Uniform | Normal | TruncatedNormal | Lognormal | Binomial => {
                unreachable!("a system expands `{}`", operator.symbol())
            }
        }
    }

    /// The draw with this `counter` from a continuous distribution.
    fn draw(
        &self,
        operator: Operator,
        operands: &[Expression<N>],
        draws: Draws<'g>,
        counter: Word<'g>,
    ) -> Value<'g> {
        let number = |at: usize| {
            operands
                .get(at)
                .map_or(self.builder().value(f64::INFINITY), |one| self.number(one))
        };
        match operator {
            Uniform => draws.uniform(counter),
            Normal => draws.normal(counter * 2),
            Lognormal => {
                let drawn = number(0) * (number(1).log2() * draws.normal(counter * 2)).exp2();
                number(1).above(0.0).select(drawn, f64::NAN)
            }
            _ => draws.truncated_normal(counter, [0, 1, 2, 3].map(number)),
        }
    }

    /// As [`Environment::number`], for a part of a longer product.
    fn product(&self, formula: &Expression<N>) -> Value<'g> {
        let (is_quotient, operands) = match formula {
            Expression::Apply(Multiply, operands) => (false, operands),
            Expression::Apply(Divide, operands) => (true, operands),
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
            Less => compare(<Value>::below),
            AtMost => compare(<Value>::at_most),
            Greater => compare(<Value>::above),
            AtLeast => compare(<Value>::at_least),
            Equal => compare(<Value>::equals),
            Unequal => !compare(<Value>::equals),
            And => condition(0) & condition(1),
            Or => condition(0) | condition(1),
            Not => !condition(0),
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
