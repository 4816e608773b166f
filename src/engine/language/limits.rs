//! Rewrites quotients such as x / (1 - exp(-x)), which papers write although they are 0/0 at x = 0,
//! so that they evaluate to their limit there.

use std::collections::{HashMap, HashSet};
use std::f64::consts::LN_2;

use super::graph::{Id, Node};
use super::op::Op;
use super::value::Value;
use crate::random::Stream;

/// A product is split into at most this many factors.
const MOST_FACTORS: usize = 32;

impl<'g> Value<'g> {
    /// Rewrites a product or quotient so that it has its limit where it is 0/0. If `exp(y) - 1`
    /// stands on one side of the fraction bar and a multiple of y on the other, both become one
    /// `exprel`.
    pub fn with_limits(self, exprel: impl Fn(Self) -> Self) -> Self {
        let mut factors = self.factors();
        let mut is_changed = false;
        for position in 0..factors.len() {
            let (growth, is_divisor) = factors[position];
            let Some((scale, y)) = growth.as_growth() else {
                continue;
            };
            let opposite = (0..factors.len()).filter(|&other| factors[other].1 != is_divisor);
            let mut multiples =
                opposite.filter_map(|other| Some((other, factors[other].0.multiple_of(y)?)));
            if let Some((other, ratio)) = multiples.next() {
                factors[other].0 = ratio / scale;
                factors[position].0 = exprel(y);
                is_changed = true;
            }
        }
        let combine = |product: Self, (factor, is_divisor): (Self, bool)| match is_divisor {
            true => product / factor,
            false => product * factor,
        };
        factors.sort_by_key(|&(_, is_divisor)| is_divisor);
        match is_changed {
            true => factors.into_iter().fold(self.constant(1.0), combine),
            false => self,
        }
    }

    /// Splits a product or quotient into its factors, each paired with whether it is a divisor.
    fn factors(self) -> Vec<(Self, bool)> {
        let (mut waiting, mut factors) = (vec![(self, false)], Vec::new());
        while let Some((value, is_divisor)) = waiting.pop() {
            match value
                .parts()
                .filter(|_| waiting.len() + factors.len() < MOST_FACTORS)
            {
                Some((Op::Mul, a, b)) => waiting.extend([(a, is_divisor), (b, is_divisor)]),
                Some((Op::Div, a, b)) => waiting.extend([(a, is_divisor), (b, !is_divisor)]),
                Some((Op::Neg, a, _)) => {
                    waiting.extend([(a, is_divisor), (a.constant(-1.0), false)])
                }
                _ => factors.push((value, is_divisor)),
            }
        }
        factors
    }

    /// Returns (s, y) such that the value is s (exp(y) - 1), if it has that form.
    fn as_growth(self) -> Option<(Self, Self)> {
        let (a, b) = match self.parts()? {
            (Op::Sub, a, b) => (a, b),
            (Op::Add, a, b) => (a, -b),
            _ => return None,
        };
        let [(of_a, x), (of_b, y)] = [a, b].map(Self::as_power);
        match (x.is(0.0), y.is(0.0)) {
            _ if !of_a.is(of_b) => None,
            (true, true) => None,
            (true, false) => Some((-a, y * LN_2)),
            (false, _) => Some((b, (x - y) * LN_2)),
        }
    }

    /// Returns (c, x) such that the value is c 2^x.
    fn as_power(self) -> (Self, Self) {
        let (mut scale, mut exponent) = (self.constant(1.0), self.constant(0.0));
        for (factor, is_divisor) in self.factors() {
            match (factor.parts(), is_divisor) {
                (Some((Op::Exp2, x, _)), true) => exponent = exponent - x,
                (Some((Op::Exp2, x, _)), false) => exponent = exponent + x,
                (_, true) => scale = scale / factor,
                (_, false) => scale = scale * factor,
            }
        }
        (scale, exponent)
    }

    /// Returns r such that the value is r y, if there is such an r without a pole where y vanishes.
    fn multiple_of(self, y: Self) -> Option<Self> {
        let ratio_along = |atom: Self| {
            let slope = y.derivative(atom);
            let is_steady = slope.varies().is_fixed_in_time() && !y.varies().is_fixed_in_time();
            let is_product = || {
                slope
                    .factors()
                    .iter()
                    .all(|(factor, _)| factor.parts().is_none())
            };
            if slope.is(0.0) || slope.depends_on(atom) || !(is_steady || is_product()) {
                return None;
            }
            let ratio = self.derivative(atom) / slope;
            // Two formulas that agree at random points are the same.
            let agrees = |trial| ((ratio * y).probe(trial) / self.probe(trial) - 1.0).abs() < 1e-9;
            (0..2).all(agrees).then_some(ratio)
        };
        y.arithmetic()
            .filter(|value| value.is_atom())
            .find_map(ratio_along)
    }

    /// Evaluates the arithmetic with a random number for each atom (see `is_atom`). `trial` seeds
    /// those numbers.
    fn probe(self, trial: u64) -> f64 {
        let mut values: HashMap<Id, f64> = HashMap::new();
        for value in self.arithmetic() {
            let number = match value.parts().filter(|_| !value.is_atom()) {
                Some((op, a, b)) => {
                    let [a, b] = [a, b].map(|operand| values[&operand.id]);
                    match op {
                        Op::Add => a + b,
                        Op::Sub => a - b,
                        Op::Mul => a * b,
                        Op::Div => a / b,
                        _ => -a,
                    }
                }
                None => {
                    (value.as_constant()).unwrap_or(0.5 + Stream::new(0, trial).uniform(value.id.0))
                }
            };
            values.insert(value.id, number);
        }
        values[&self.id]
    }

    /// The value and all the nodes that it is made of by + - * /, each after its operands.
    fn arithmetic(self) -> impl Iterator<Item = Self> {
        let (mut waiting, mut found) = (vec![self], HashSet::<Id>::new());
        while let Some(value) = waiting.pop() {
            if let Some((_, a, b)) = value
                .parts()
                .filter(|_| !value.is_atom() && !found.contains(&value.id))
            {
                waiting.extend([a, b]);
            }
            found.insert(value.id);
        }
        let mut ids: Vec<Id> = found.into_iter().collect();
        ids.sort_unstable();
        ids.into_iter().map(move |id| self.graph.handle(id))
    }

    /// Whether the value is an *atom*: neither a constant nor made by + - * /.
    fn is_atom(self) -> bool {
        let is_arithmetic = |(op, ..): (Op, Self, Self)| {
            matches!(op, Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg)
        };
        self.as_constant().is_none() && !self.parts().is_some_and(is_arithmetic)
    }

    /// The operation that computes this value, with its first two operands. `None` for a leaf or a
    /// read.
    pub(super) fn parts(self) -> Option<(Op, Self, Self)> {
        match self.graph.node(self.id) {
            Node::Apply(op, [a, b, _]) => Some((op, self.graph.handle(a), self.graph.handle(b))),
            _ => None,
        }
    }
}
