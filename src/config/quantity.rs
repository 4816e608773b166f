//! Checks that the units of a formula fit together, and finds the unit of its result.

use super::expression::Expression;
use super::operator::Operator;
use super::units::{Dimension, Unit};

/// What a number without a unit stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BareNumbers {
    /// It is in whatever unit its place calls for, as with the built-in models. As a factor of a
    /// literal with a unit it is a plain number, so that `2 * 5 mV` is still no time.
    Adapt,
    /// It has no dimension, as in equations. Only 0 and `inf` fit any.
    ArePlain,
    /// As `ArePlain`, and times are such numbers too.
    AreAll,
}

/// A formula whose units have been checked.
#[derive(Debug, Clone)]
pub struct Quantity<N = String> {
    /// The formula, with factors inserted that convert each part to the unit it is kept in.
    pub formula: Expression<N>,
    /// `None` if the formula fits any dimension, as 0 does.
    pub dimension: Option<Dimension>,
}

impl BareNumbers {
    /// The dimension of `t`.
    pub fn time(self) -> Dimension {
        match self {
            Self::AreAll => Dimension::NONE,
            _ => Unit::Second.dimension(),
        }
    }

    /// Checks the units of `formula`, and finds its dimension. The error is advice for the user.
    pub fn check<N: Clone>(
        self,
        formula: &Expression<N>,
        dimension_of: &impl Fn(&N) -> Option<Dimension>,
    ) -> Result<Quantity<N>, String> {
        let dimension = match formula {
            Expression::Literal(value, None) if *value == 0.0 || value.is_infinite() => None,
            Expression::Literal(_, written) => written.or(self.plain()),
            Expression::Variable(name) => dimension_of(name),
            Expression::Apply(operator, operands) => {
                let checked = operands.iter().map(|part| self.check(part, dimension_of));
                return self.apply(*operator, checked.collect::<Result<_, _>>()?);
            }
        };
        Ok(Quantity {
            formula: formula.clone(),
            dimension,
        })
    }

    /// The dimension of a bare number, and of what `exp` and the like give.
    fn plain(self) -> Option<Dimension> {
        (self != Self::Adapt).then_some(Dimension::NONE)
    }

    fn apply<N>(self, operator: Operator, parts: Vec<Quantity<N>>) -> Result<Quantity<N>, String> {
        let (dimension, factor) = match (operator, &parts[..]) {
            (Operator::Multiply, [a, b]) => self.product(a, b, 1.0),
            (Operator::Divide, [a, b]) => self.product(a, b, -1.0),
            (Operator::Sqrt, [base]) => power(base.dimension, 0.5),
            (Operator::Power, [base, exponent]) => self.raise(base, exponent)?,
            _ => (self.unscaled(operator, &parts)?, 1.0),
        };
        let operands = parts.into_iter().map(|part| part.formula);
        let mut formula = Expression::Apply(operator, operands.collect());
        if factor != 1.0 {
            formula = Expression::binary(Operator::Multiply, formula, Expression::number(factor));
        }
        Ok(Quantity { formula, dimension })
    }

    /// The dimension of `a` times `b` to the power `sign`, and the factor that converts it.
    fn product<N>(self, a: &Quantity<N>, b: &Quantity<N>, sign: f64) -> (Option<Dimension>, f64) {
        let as_factor = |side: &Quantity<N>, other: &Quantity<N>| {
            let is_number = || match self {
                Self::Adapt => side.formula.names().is_empty(),
                // No unit can follow `inf`, so `inf * 1 s` is how to give it one.
                Self::ArePlain | Self::AreAll => {
                    side.formula.constant().is_some_and(f64::is_infinite)
                        && other.formula.constant().is_some()
                        && other.dimension != Some(Dimension::NONE)
                }
            };
            let plain = || is_number().then_some(Dimension::NONE);
            side.dimension.or_else(plain)
        };
        let has_a_unit = a.dimension.or(b.dimension).is_some();
        match as_factor(a, b).zip(as_factor(b, a)).filter(|_| has_a_unit) {
            Some((a, b)) => {
                let result = a.times(b.power(sign));
                let decades = a.decades() + sign * b.decades() - result.decades();
                (Some(result), 10f64.powf(decades))
            }
            None => (None, 1.0),
        }
    }

    fn raise<N>(
        self,
        base: &Quantity<N>,
        exponent: &Quantity<N>,
    ) -> Result<(Option<Dimension>, f64), String> {
        expect_plain(exponent, "an exponent is")?;
        match exponent
            .formula
            .constant()
            .filter(|value| value.is_finite())
        {
            Some(exponent) => Ok(power(base.dimension, exponent)),
            None if self == Self::Adapt => Ok((None, 1.0)),
            None => {
                let advice = |cause| format!("{cause}; divide it first, as in (c / c_half)^n");
                expect_plain(base, "under an exponent that is no fixed number stands")
                    .map_err(advice)?;
                Ok((self.plain(), 1.0))
            }
        }
    }

    /// The dimension for an operator whose result needs no converting.
    fn unscaled<N>(
        self,
        operator: Operator,
        parts: &[Quantity<N>],
    ) -> Result<Option<Dimension>, String> {
        use Operator::*;
        match (operator, parts) {
            (Negate | Abs, [only]) => Ok(only.dimension),
            (Add | Subtract | Min | Max, [a, b]) => unify(a, b),
            (Less | AtMost | Greater | AtLeast | Equal | Unequal, [a, b]) => {
                unify(a, b).map(|_| self.plain())
            }
            (If, [condition, a, b]) => {
                expect_plain(condition, "the condition of `if` is")?;
                unify(a, b)
            }
            (Lowpass | Delay, [signal, time, rest @ ..]) => {
                match (operator, time.dimension, rest) {
                    (_, Some(found), _) if found != self.time() => {
                        let subject = if operator == Delay {
                            "length"
                        } else {
                            "time constant"
                        };
                        Err(format!(
                            "the {subject} of `{}` is {}, not {found}",
                            operator.symbol(),
                            self.time()
                        ))
                    }
                    (Delay, _, [before]) => unify(signal, before),
                    (_, _, [order]) => {
                        expect_plain(order, "the order of `lowpass` is").map(|_| signal.dimension)
                    }
                    _ => Ok(signal.dimension),
                }
            }
            (TruncatedNormal, [first, rest @ ..]) => {
                let known = parts
                    .iter()
                    .find(|part| part.dimension.is_some())
                    .unwrap_or(first);
                rest.iter().try_fold(None, |_, part| unify(known, part))
            }
            (Lognormal, [median, factor]) => {
                expect_plain(factor, "the factor of `lognormal` is").map(|_| median.dimension)
            }
            (White, _) => Ok(Some(self.time().power(-0.5))),
            _ => {
                let subject = format!("`{}` takes", operator.symbol());
                for part in parts {
                    expect_plain(part, &subject)?;
                }
                Ok(self.plain())
            }
        }
    }
}

fn power(base: Option<Dimension>, exponent: f64) -> (Option<Dimension>, f64) {
    let Some(base) = base else {
        return (None, 1.0);
    };
    let result = base.power(exponent);
    let decades = base.decades() * exponent - result.decades();
    (Some(result), 10f64.powf(decades))
}

fn unify<N>(a: &Quantity<N>, b: &Quantity<N>) -> Result<Option<Dimension>, String> {
    match (a.dimension, b.dimension) {
        (Some(a), Some(b)) if a != b => Err(format!("cannot combine {a} with {b}")),
        (a, b) => Ok(a.or(b)),
    }
}

fn expect_plain<N>(part: &Quantity<N>, subject: &str) -> Result<(), String> {
    match part.dimension {
        Some(found) if found != Dimension::NONE => {
            Err(format!("{subject} a plain number, not {found}"))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn checked(bare: BareNumbers, text: &str) -> Result<(f64, Option<String>), String> {
        let quantity = bare.check(&text.parse::<Expression>()?, &|_| None)?;
        let symbol = quantity.dimension.map(Dimension::symbol);
        Ok((quantity.formula.evaluate(&|_| 1.0), symbol))
    }

    #[test]
    fn bare_numbers_adapt_to_the_units_beside_them() {
        let dimension = |text| checked(BareNumbers::Adapt, text).map(|(_, symbol)| symbol);
        assert_eq!(dimension("2 * 5 mV").unwrap().unwrap(), "mV");
        assert_eq!(dimension("1 / (20 ms + 0.1)").unwrap().unwrap(), "1/s");
        assert_eq!(dimension("x * 5 mV"), Ok(None));
        assert!(dimension("1 s + 5 mV").is_err());
        assert!(dimension("exp(1 s)").is_err());
    }

    #[test]
    fn infinity_takes_the_unit_of_a_literal_factor() {
        for (text, value, symbol) in [
            ("-inf * 1 s", f64::NEG_INFINITY, Some("s")),
            ("1 nF * inf", f64::INFINITY, Some("pF")),
            ("inf / 1 ms", f64::INFINITY, Some("1/s")),
            ("2 * inf", f64::INFINITY, None),
            ("x / inf", 0.0, None),
        ] {
            let expected = (value, symbol.map(str::to_owned));
            assert_eq!(checked(BareNumbers::ArePlain, text), Ok(expected), "{text}");
        }
        assert!(checked(BareNumbers::ArePlain, "inf * 1 s > 1 mV").is_err());
    }

    #[test]
    fn prefixes_never_matter() {
        for (text, value, symbol) in [
            ("10 nS * 20 mV / 200 pF", 1000.0, "s^-1 mV"),
            ("200 pF / 10 nS + 5 ms", 0.025, "s"),
            ("100 MOhm * 0.2 nA", 20.0, "mV"),
            ("100 MOhm * 200 pF", 0.02, "s"),
            ("10 nS * 20 ms", 200.0, "pF"),
            ("sqrt(4 pF * 9 pF)", 6.0, "pF"),
            ("5 / (1 uM * 1 ms)", 5e6, "s^-1 mM^-1"),
            ("1 nF * 1 V / 1 s + 0", 1000.0, "pA"),
        ] {
            let (found, unit) = checked(BareNumbers::ArePlain, text).unwrap();
            assert!((found / value - 1.0).abs() < 1e-14, "{text} is {found}");
            assert_eq!(unit.unwrap(), symbol);
        }
        for text in ["1 mV + 1", "floor(1 s)", "1 mV > 1 pA", "if(1 s, 1, 2)"] {
            assert!(checked(BareNumbers::ArePlain, text).is_err(), "{text}");
        }
    }
}
