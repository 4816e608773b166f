//! Rewrites quotients such as x / (1 - exp(-x)), which papers write although they are 0/0 at x = 0,
//! so that they evaluate to their limit there.

use std::collections::{BTreeSet, HashSet};

use super::algebra::Factor;
use super::functions::OFF_ZERO;
use super::graph::Id;
use super::op::Op;
use super::value::{Flag, Value};
use crate::random::Stream;

impl<'g> Value<'g> {
    /// Rewrites a product or quotient so that it has its limit where it is 0/0. If `exp(y) - 1`
    /// stands on one side of the fraction bar and a multiple of y on the other, both become one
    /// `exprel`, which is also accurate near the limit.
    pub fn with_limits(self, exprel: impl Fn(Self) -> Self) -> Self {
        self.mended(|factors, position| {
            let (scale, y) = factors[position].0.as_growth()?;
            let (other, ratio) = opposite(factors, position)
                .find_map(|other| Some((other, factors[other].0.multiple_of(y)?)))?;
            factors[other].0 = ratio / scale;
            factors[position].0 = exprel(y);
            Some(())
        })
    }

    /// Gives their limits to the quotients that [`Value::with_limits`] has left. These cost more,
    /// and hide their factors, so this is for a product that is whole.
    pub fn with_other_limits(self, exprel: impl Fn(Self) -> Self) -> Self {
        self.mended(|factors, position| {
            with_shared_root(factors, position, &exprel).or_else(|| {
                let (other, quotient) = opposite(factors, position).find_map(|other| {
                    let [above, below] = match factors[position] {
                        (_, true) => [other, position],
                        (_, false) => [position, other],
                    };
                    let [above, below] = [above, below].map(|at| factors[at].0);
                    let quotient = (above.over_gap(below)).or_else(|| above.by_slopes(below))?;
                    Some((other, quotient))
                })?;
                factors[position] = (quotient, false);
                factors[other].0 = self.constant(1.0);
                Some(())
            })
        })
    }

    /// Lets `mend` change the factors for each position that holds a function which can be 0.
    fn mended(self, mend: impl Fn(&mut Vec<Factor<'g>>, usize) -> Option<()>) -> Self {
        let (mut factors, mut is_changed) = (self.factors(), false);
        for position in 0..factors.len() {
            let factor = factors[position].0;
            if factor.can_vanish() && opposite(&factors, position).next().is_some() {
                is_changed |= factor.has_function() && mend(&mut factors, position).is_some();
            }
        }
        match is_changed {
            true => self.product(factors),
            false => self,
        }
    }

    /// `self / gap`, where `gap` is a - b for two fixed values, and `self` is f(a) - f(b). Near
    /// a = b that is the slope of f, as when a double exponential has equal time constants.
    fn over_gap(self, gap: Self) -> Option<Self> {
        /// Here the slope's error, and the rounding of the difference, are each under 1e-4.
        const NEAR: f64 = 1e-3;

        let (Some((Op::Sub, a, b)), Some((Op::Sub, first, second))) = (gap.parts(), self.parts())
        else {
            return None;
        };
        if !gap.is_fixed() {
            return None;
        }
        let (a, b) = if a.as_constant().is_some() {
            (b, a)
        } else {
            (a, b)
        };
        let at = |value: Self, point: Self| value.replaced(&[(a, point)]);
        let [first, second] = [first, second].map(|term| at(term, b));
        let variables = &first.variables()? | &second.variables()?;
        (first.is(second) || first.agrees_over(second, variables)).then(|| {
            let slope = at(self.derivative(a), (a + b) * 0.5) / gap.derivative(a);
            gap.abs().at_most(a.abs() * NEAR).select(slope, self / gap)
        })
    }

    /// `self / divisor`, by l'Hopital's rule where both are exactly 0. They must be functions of
    /// the same variables.
    fn by_slopes(self, divisor: Self) -> Option<Self> {
        let is_candidate = |value: Self| value.can_vanish() || !value.has_function();
        if !is_candidate(self) || !is_candidate(divisor) {
            return None;
        }
        let [above, below] = [self, divisor].map(Self::variables);
        let [above, below] = [above?, below?];
        let varying = |ids: &BTreeSet<Id>| {
            let all = ids.iter().map(|&id| self.graph.handle::<f64>(id));
            Vec::from_iter(all.filter(|value| !value.is_fixed()).map(|value| value.id))
        };
        let (own, shared) = (varying(&above), above.intersection(&below).next());
        let by = self.graph.handle(*own.first().or(shared)?);
        (own == varying(&below)).then(|| {
            let limit = self.derivative(by) / divisor.derivative(by);
            (self.equals(0.0) & divisor.equals(0.0)).select(limit, self / divisor)
        })
    }

    /// Whether a factor has a form that may be 0: a difference, or a function such as `sin`.
    fn can_vanish(self) -> bool {
        match self.parts() {
            Some((Op::OrNan, inner, _)) => inner.can_vanish(),
            Some((Op::Add, _, term)) => term.as_constant().is_some_and(|term| term < 0.0),
            Some((op, ..)) => matches!(op, Op::Sub | Op::Exp2Minus1 | Op::Log2 | Op::SinTurns),
            None => false,
        }
    }

    fn has_function(self) -> bool {
        self.arithmetic().any(Self::is_function)
    }

    fn is_function(self) -> bool {
        use Op::{Exp2, Exp2Minus1, Log2, OrNan, SinTurns, Sqrt};
        matches!(
            self.parts(),
            Some((Exp2 | Exp2Minus1 | Log2 | OrNan | SinTurns | Sqrt, ..))
        )
    }

    /// The atoms that the value is made of by arithmetic and functions. `None` for a part of an
    /// `exprel`, which has its limit already.
    fn variables(self) -> Option<BTreeSet<Id>> {
        let (mut waiting, mut seen, mut found) = (vec![self], HashSet::new(), BTreeSet::new());
        while let Some(value) = waiting.pop() {
            match value.parts() {
                _ if value.as_constant() == Some(OFF_ZERO) => return None,
                _ if !seen.insert(value.id) || value.as_constant().is_some() => {}
                Some((Op::Min | Op::Max | Op::Abs, a, b)) => waiting.extend([a, b]),
                Some((_, a, b)) if value.is_function() || !value.is_atom() => {
                    waiting.extend([a, b])
                }
                _ => drop(found.insert(value.id)),
            }
        }
        Some(found)
    }

    /// Returns r such that the value is r y, if there is such an r without a pole where y vanishes.
    fn multiple_of(self, y: Self) -> Option<Self> {
        let mut ratios = self.slopes_against(y).map(|(_, ratio)| ratio);
        ratios.find(|&ratio| self.agrees_with(ratio * y))
    }

    /// Returns r such that the value is r y + c for a fixed c, and whether c is 0.
    fn line_in(self, y: Self) -> Option<(Self, Flag<'g>)> {
        self.slopes_against(y).find_map(|(atom, ratio)| {
            let atoms = self.arithmetic().chain(y.arithmetic());
            let moving =
                atoms.filter(|other| other.is(atom) || other.is_atom() && !other.is_fixed());
            let zeros = Vec::from_iter(moving.map(|atom| (atom, self.constant(0.0))));
            let [own, other] = [self, y].map(|value| value.replaced(&zeros));
            let offset = own - ratio * other;
            (ratio.is_fixed() && !ratio.is(0.0) && self.agrees_with(ratio * y + offset))
                .then(|| (ratio, offset.abs().at_most(own.abs() * 1e-12)))
        })
    }

    /// For each atom in which y is a straight line, the value's slope over that of y.
    fn slopes_against(self, y: Self) -> impl Iterator<Item = (Self, Self)> {
        let along = move |atom: Self| {
            let slope = y.derivative(atom);
            let is_steady = slope.is_fixed() && !y.is_fixed();
            let is_product = || {
                let mut factors = slope.factors().into_iter();
                factors.all(|(factor, _)| factor.parts().is_none())
            };
            let is_line = !slope.is(0.0) && !slope.depends_on(atom);
            (is_line && self.depends_on(atom) && (is_steady || is_product()))
                .then(|| (atom, self.derivative(atom) / slope))
        };
        let atoms = y.arithmetic().filter(|value| value.is_atom());
        atoms.filter_map(along)
    }

    /// Whether two formulas are the same by arithmetic alone.
    fn agrees_with(self, other: Self) -> bool {
        let all = self.arithmetic().chain(other.arithmetic());
        self.agrees_over(
            other,
            all.filter(|one| one.is_atom())
                .map(|atom| atom.id)
                .collect(),
        )
    }

    /// Whether two formulas agree at random values of their `variables`, and so are the same.
    fn agrees_over(self, other: Self, variables: BTreeSet<Id>) -> bool {
        (0..2).all(|trial| {
            let draw = |&id: &Id| {
                let number = 0.5 + Stream::new(0, trial).uniform(id.0);
                (self.graph.handle(id), self.constant(number))
            };
            let point = Vec::from_iter(variables.iter().map(draw));
            let [a, b] = [self, other].map(|value| value.replaced(&point).as_constant());
            a.zip(b).is_some_and(|(a, b)| (b / a - 1.0).abs() < 1e-9)
        })
    }
}

/// The positions of the factors across the bar from the one at `position`.
fn opposite(factors: &[Factor], position: usize) -> impl Iterator<Item = usize> {
    (0..factors.len()).filter(move |&other| {
        let (factor, is_divisor) = factors[other];
        is_divisor != factors[position].1 && factor.as_constant().is_none()
    })
}

/// As [`Value::with_limits`], where only the values of parameters tell whether a factor vanishes
/// with `exp(y) - 1`, as in (V - a) / (1 - exp(b - V)).
fn with_shared_root<'g>(
    factors: &mut Vec<Factor<'g>>,
    position: usize,
    exprel: impl Fn(Value<'g>) -> Value<'g>,
) -> Option<()> {
    let (growth, is_divisor) = factors[position];
    let ((scale, y), mut is_cancelled) = (growth.as_growth()?, growth.constant(false));
    for other in Vec::from_iter(opposite(factors, position)) {
        if let Some((ratio, has_root)) = factors[other].0.line_in(y) {
            factors[other].0 = (has_root & !is_cancelled).select(ratio, factors[other].0);
            is_cancelled = is_cancelled | has_root;
        }
    }
    (!is_cancelled.is(false)).then(|| {
        factors[position].0 = exprel(y);
        factors.push((is_cancelled.select(scale, scale * y), is_divisor));
    })
}
