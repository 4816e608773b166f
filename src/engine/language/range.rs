//! Rewrites formulas whose value f32 can hold, but whose parts it cannot: a sigmoid written as
//! e / (1 + e), a Hill function of tiny numbers, softplus, and a division by a time constant of 0.

use std::collections::HashSet;
use std::f64::consts::LN_2;

use super::algebra::Factor;
use super::op::Op;
use super::value::Value;

/// A whole power from this one on may leave the range of f32.
const LEAST_ORDER: usize = 3;
/// A time constant that is far below any step, and whose reciprocal f32 holds with room to spare.
const INSTANT: f64 = 1e-27;

/// `scale` times 2^(`exponent` + `offset`). The size of a term's fixed factors is in `offset`.
#[derive(Clone, Copy)]
struct Exponential<'g> {
    scale: Value<'g>,
    exponent: Value<'g>,
    offset: Value<'g>,
}

impl<'g> Exponential<'g> {
    fn of(term: Value<'g>) -> Self {
        let (scale, exponent) = term.as_power();
        let (fixed, varying) = scale.fixed_and_varying();
        Self {
            scale: term.product(varying) * fixed.sign(),
            exponent,
            offset: fixed.log2_of_size(),
        }
    }

    /// Its value over 2^`exponent`.
    fn over(self, exponent: Value<'g>) -> Value<'g> {
        let gap = match self.exponent.is(exponent) {
            true => self.offset,
            false => self.exponent - exponent + self.offset,
        };
        self.scale * gap.exp2()
    }
}

impl<'g> Value<'g> {
    /// Rewrites a product so that exponentials and high powers in it cancel before they are computed.
    pub fn in_range(self) -> Self {
        let factors = self.factors();
        // The divisor's limit may yet be needed, by a product that this one becomes part of.
        let can_vanish =
            |&(factor, is_divisor): &Factor| is_divisor && factor.as_growth().is_some();
        if self.is_fixed() || factors.iter().any(can_vanish) {
            return self;
        }
        (self.with_exponentials_cancelled(factors.clone()))
            .or_else(|| self.with_powers_scaled(factors))
            .unwrap_or(self)
    }

    /// Makes one exponential of those above the bar, and divides a sum below the bar by it.
    fn with_exponentials_cancelled(self, factors: Vec<Factor<'g>>) -> Option<Self> {
        let is_power = |&(factor, _): &Factor| matches!(factor.parts(), Some((Op::Exp2, ..)));
        let (powers, mut others): (Vec<_>, Vec<_>) = factors.into_iter().partition(is_power);
        let (_, exponent) = self.product(powers.iter().copied()).as_power();
        let is_sum_below = |&(factor, is_divisor): &Factor| is_divisor && factor.has_exponential();
        let Some(position) = others.iter().position(is_sum_below) else {
            let are_alike = powers.iter().all(|(power, _)| power.is(powers[0].0));
            return (!are_alike && !exponent.is_fixed())
                .then(|| self.product(others) * exponent.exp2());
        };
        let divisor = others.remove(position).0;
        let shifted = |exponent: Self| {
            let terms = divisor.terms().into_iter();
            (self.graph).sum(terms.map(|term| Exponential::of(term).over(exponent)))
        };
        if !powers.is_empty() {
            return Some(self.product(others) / shifted(exponent));
        }
        // A sum of exponentials above the bar, as in tanh, is divided term by term.
        let is_pure = |term: &Self| term.as_power().0.is_fixed();
        let position = others.iter().position(|&(factor, is_divisor)| {
            !is_divisor && factor.has_exponential() && factor.terms().iter().all(is_pure)
        })?;
        let terms = others.remove(position).0.terms().into_iter();
        let quotients = terms.map(|term| match term.as_power() {
            (scale, exponent) if exponent.is(0.0) => scale / divisor,
            (scale, exponent) => scale / shifted(exponent),
        });
        Some(self.product(others) * self.graph.sum(quotients))
    }

    /// Whether one of its terms has an exponential that varies.
    fn has_exponential(self) -> bool {
        self.terms()
            .iter()
            .any(|term| !term.as_power().1.is_fixed())
    }

    /// Divides both sides of c^n / (c^n + k^n) by max(c, k)^n. That leaves the coefficient of c as
    /// it is, which a stiff pump needs.
    fn with_powers_scaled(self, factors: Vec<Factor<'g>>) -> Option<Self> {
        let one = self.constant(1.0);
        // The terms of a divisor, each a fixed factor and a base, and the power of all bases.
        let as_powers = |divisor: Self| {
            let terms = Vec::from_iter(divisor.terms().into_iter().map(Self::fixed_and_varying));
            let order = terms.iter().map(|(_, varying)| varying.len()).max()?;
            let with_base = |(fixed, varying): &(Self, Vec<Factor<'g>>)| match varying.first() {
                None => Some((*fixed, one)),
                Some(&(base, _)) => (count(varying, base) == order).then_some((*fixed, base)),
            };
            let terms: Vec<_> = terms.iter().map(with_base).collect::<Option<_>>()?;
            (order >= LEAST_ORDER && terms.len() > 1).then_some((terms, order))
        };
        let (mut divisors, (fixed, mut others)) = (factors.iter(), self.fixed_and_varying());
        let (divisor, (terms, order)) = divisors.find_map(|&(factor, is_divisor)| {
            Some((factor, as_powers(is_divisor.then_some(factor)?)?))
        })?;
        let mut bases = terms.iter().map(|&(_, base)| base);
        let base = bases.find(|&base| count(&others, base) >= order);
        // A plain number over 1 + c^n is right as it is.
        if base.is_none()
            && terms
                .iter()
                .any(|(fixed, base)| fixed.is(1.0) && base.is(1.0))
        {
            return None;
        }
        let used = base.into_iter().flat_map(|base| vec![(base, false); order]);
        for (factor, is_divisor) in used.chain([(divisor, true)]) {
            let is_it = |other: &Factor| other.0.is(factor) && other.1 == is_divisor;
            others.remove(others.iter().position(is_it)?);
        }
        let root = |(fixed, base): (Self, Self)| base * (fixed.abs().log2() / order as f64).exp2();
        let largest = terms
            .iter()
            .map(|&term| root(term).abs())
            .reduce(Self::max)?;
        let scaled = |term: (Self, Self)| {
            (root(term) * (1.0 / largest)).whole_power(order as u32) * term.0.sign()
        };
        let above = scaled((fixed, base.unwrap_or(one)));
        Some(self.product(others) * above / self.graph.sum(terms.into_iter().map(scaled)))
    }

    /// The natural logarithm, with the largest exponential of a sum taken out first.
    pub fn ln_in_range(self) -> Self {
        if self.is_fixed() || !self.has_exponential() {
            return self.ln();
        }
        let terms = Vec::from_iter(self.terms().into_iter().map(Exponential::of));
        let size = |term: &Exponential<'g>| term.exponent + term.offset;
        if let [a, b] = &terms[..]
            && a.scale.is_fixed()
            && b.scale.is_fixed()
        {
            let (leads, gap) = (size(a).above(size(b)), size(a) - size(b));
            let lesser = leads.select(b.scale, a.scale) * leads.select(-gap, gap).exp2();
            let rest = leads.select(a.scale, b.scale) - 1.0 + lesser;
            return leads.select(size(a), size(b)) * LN_2 + rest.ln_1p();
        }
        let largest = terms
            .iter()
            .map(size)
            .reduce(Self::max)
            .expect("it has one");
        let scaled = |term: &Exponential<'g>| term.scale * (size(term) - largest).exp2();
        largest * LN_2 + self.graph.sum(terms.iter().map(scaled)).ln()
    }

    /// A derivative in which nothing that divides the [marked](Value::marked) `state` can be 0. So
    /// with a time constant of 0, an exponential step follows at once.
    pub fn with_finite_rate(self, state: Self) -> Self {
        let mut dependent = HashSet::from([state.id]);
        for id in self.graph.needed_after(self.id, state.id) {
            let operands = self.graph.operands(id);
            if operands.iter().any(|operand| dependent.contains(operand)) {
                dependent.insert(id);
            }
        }
        let depends = |value: Self| dependent.contains(&value.id);
        let (mut waiting, mut seen, mut pairs) = (vec![self], HashSet::new(), Vec::new());
        // It walks the terms that have the state as a factor, and then their other factors.
        while let Some(value) = waiting.pop() {
            match value.parts().filter(|_| seen.insert(value.id)) {
                Some((Op::Add | Op::Sub, a, b)) => {
                    waiting.extend([a, b].into_iter().filter(|&term| depends(term)))
                }
                Some((Op::Select, ..)) => {
                    let [_, a, b] = self
                        .graph
                        .operands(value.id)
                        .map(|id| self.graph.handle(id));
                    waiting.extend([a, b].into_iter().filter(|&branch| depends(branch)));
                }
                Some((Op::Mul | Op::Neg, a, b)) => waiting.extend([a, b]),
                Some((Op::Div, a, divisor)) => {
                    waiting.push(a);
                    let is_never_zero = match divisor.parts() {
                        Some((Op::Add, a, b)) => a.is(1.0) || b.is(1.0),
                        parts => matches!(parts, Some((Op::Exp2Minus1, ..))),
                    };
                    if !is_never_zero && !depends(divisor) && divisor.as_constant().is_none() {
                        pairs.push((divisor, divisor + INSTANT));
                    }
                }
                _ => pairs.extend(
                    value
                        .as_constant()
                        .filter(|rate| rate.is_infinite())
                        .map(|rate| (value, self.constant(rate.signum() / INSTANT))),
                ),
            }
        }
        if depends(self) {
            self.replaced(&pairs)
        } else {
            self
        }
    }

    fn sign(self) -> Self {
        self.below(0.0).select(-1.0, 1.0)
    }
}

/// How often `base` stands above the bar.
fn count(factors: &[Factor], base: Value) -> usize {
    let is_it = |(factor, is_divisor): &&Factor| factor.id == base.id && !is_divisor;
    factors.iter().filter(is_it).count()
}
