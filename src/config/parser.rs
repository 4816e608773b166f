//! Parses an expression by recursive descent.

use std::str::FromStr;

use super::expression::{Binary, Expression, Unary};
use super::units::Unit;
use crate::error::{one_of, suggestion};

const MAX_NESTING: usize = 64;
/// Bounds the depth of the tree, which long sums deepen without any nesting.
const MAX_OPERANDS: usize = 512;
/// After a number and a slash these make a rate, as in `5 /s`, so they cannot be variables too.
const TIMES: [&str; 5] = ["s", "ms", "us", "µs", "μs"];

#[derive(Clone, Copy)]
enum Function {
    OfOne(Unary),
    OfSeveral(Binary),
}

const FUNCTIONS: &[(&str, Function)] = &[
    ("exp", Function::OfOne(Unary::Exp)),
    ("log", Function::OfOne(Unary::Log)),
    ("log10", Function::OfOne(Unary::Log10)),
    ("sqrt", Function::OfOne(Unary::Sqrt)),
    ("min", Function::OfSeveral(Binary::Min)),
    ("max", Function::OfSeveral(Binary::Max)),
];

/// Whether an expression could refer to `text`. Such names are also safe as dataset names.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && text
            .chars()
            .all(|next| next.is_ascii_alphanumeric() || next == '_')
        && text.len() <= 128
        && text != "inf"
}

impl FromStr for Expression {
    type Err = String;

    fn from_str(text: &str) -> Parsed {
        let mut parser = Parser {
            rest: text.trim(),
            nesting: 0,
            operands: 0,
        };
        let expression = parser.sum()?;
        if parser.rest.is_empty() {
            Ok(expression)
        } else {
            Err(parser.expected("an operator"))
        }
    }
}

type Parsed = Result<Expression, String>;

struct Parser<'a> {
    /// What is left to read. It never starts with a space.
    rest: &'a str,
    nesting: usize,
    operands: usize,
}

impl<'a> Parser<'a> {
    fn sum(&mut self) -> Parsed {
        self.chain(
            &[('+', Binary::Add), ('-', Binary::Subtract)],
            Self::product,
        )
    }

    fn product(&mut self) -> Parsed {
        self.chain(
            &[('*', Binary::Multiply), ('/', Binary::Divide)],
            Self::signed,
        )
    }

    /// Operands joined from the left.
    fn chain(&mut self, operators: &[(char, Binary)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some(&(_, operator)) = operators.iter().find(|(symbol, _)| self.eat(*symbol)) {
            left = Expression::binary(operator, left, operand(self)?);
        }
        Ok(left)
    }

    /// Every recursion passes through here, so this is where the limits are kept.
    fn signed(&mut self) -> Parsed {
        self.nesting += 1;
        self.operands += 1;
        if self.nesting > MAX_NESTING || self.operands > MAX_OPERANDS {
            return Err(format!(
                "the limit is {MAX_NESTING} levels of nesting and {MAX_OPERANDS} operands"
            ));
        }
        let expression = if self.eat('-') {
            Expression::Unary(Unary::Negate, Box::new(self.signed()?))
        } else if self.eat('+') {
            self.signed()?
        } else {
            self.power()?
        };
        self.nesting -= 1;
        Ok(expression)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        if self.rest.starts_with("**") {
            return Err("write a power with `^`".to_owned());
        }
        if self.eat('^') {
            Ok(Expression::binary(Binary::Power, base, self.signed()?))
        } else {
            Ok(base)
        }
    }

    fn atom(&mut self) -> Parsed {
        if self.eat('(') {
            let inner = self.sum()?;
            return self.close(inner);
        }
        if self
            .rest
            .starts_with(|next: char| next.is_ascii_digit() || next == '.')
        {
            return self.literal();
        }
        match self.word() {
            "" => Err(self.expected("a number, a name or `(`")),
            "inf" => Ok(Expression::number(f64::INFINITY)),
            name if self.eat('(') => self.call(name),
            name if TIMES.contains(&name) => Err(format!(
                "`{name}` is a unit, so it must follow a number and cannot name a parameter"
            )),
            name => Ok(Expression::Variable(name.to_owned())),
        }
    }

    fn call(&mut self, name: &str) -> Parsed {
        let Some(&(_, function)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            let advice = suggestion(name, FUNCTIONS.iter().map(|(known, _)| known));
            return Err(format!("there is no function `{name}`; {advice}"));
        };
        let call = match function {
            Function::OfOne(operator) => Expression::Unary(operator, Box::new(self.sum()?)),
            Function::OfSeveral(operator) => self.chain(&[(',', operator)], Self::sum)?,
        };
        self.close(call)
    }

    fn literal(&mut self) -> Parsed {
        let digits = self.take(number_length(self.rest));
        let value: f64 = digits
            .parse()
            .map_err(|_| format!("`{digits}` is not a number"))?;
        let Some((symbol, exponent)) = self.unit() else {
            return Ok(Expression::number(value));
        };
        let Some((dimension, power)) = Unit::parse(symbol) else {
            // One letter of two makes another quantity, not a misspelling: mM is no ms.
            let advice = match symbol.chars().count() {
                ..=2 => one_of(Unit::symbols()),
                _ => suggestion(symbol, Unit::symbols()),
            };
            return Err(format!(
                "`{symbol}` is not a unit (write `*` to multiply); {advice}"
            ));
        };
        // Shifting the decimal exponent makes "0.1 ms" the very same number as 0.0001.
        let converted = format!("{value}e{}", power * exponent)
            .parse()
            .unwrap_or(value);
        Ok(Expression::Literal(
            converted,
            Some(dimension.power(exponent.into())),
        ))
    }

    /// The unit after a number, and -1 if it divides: `5 /s`, `5 1/s` or `5 s^-1`.
    fn unit(&mut self) -> Option<(&'a str, i32)> {
        if self.eat('%') {
            return Some(("%", 1));
        }
        let before = self.rest;
        if let Some(rest) = before.strip_prefix("1/").or(before.strip_prefix('/')) {
            self.rest = rest.trim_start();
            let symbol = self.word();
            if TIMES.contains(&symbol) {
                return Some((symbol, -1));
            }
            self.rest = before;
            return None;
        }
        match self.word() {
            "" => None,
            symbol if self.rest.starts_with("^-1") => {
                self.take("^-1".len());
                Some((symbol, -1))
            }
            symbol => Some((symbol, 1)),
        }
    }

    fn close(&mut self, inner: Expression) -> Parsed {
        if self.eat(')') {
            Ok(inner)
        } else {
            Err(self.expected("`)`"))
        }
    }

    fn word(&mut self) -> &'a str {
        if !self
            .rest
            .starts_with(|next: char| next.is_alphabetic() || next == '_')
        {
            return "";
        }
        let end = self
            .rest
            .find(|next: char| !next.is_alphanumeric() && next != '_');
        self.take(end.unwrap_or(self.rest.len()))
    }

    fn eat(&mut self, symbol: char) -> bool {
        let found = self.rest.starts_with(symbol);
        if found {
            self.take(symbol.len_utf8());
        }
        found
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest.trim_start();
        taken
    }

    fn expected(&self, wanted: &str) -> String {
        match self.rest.chars().take(20).collect::<String>().as_str() {
            "" => format!("expected {wanted} at the end"),
            rest => format!("expected {wanted} at `{rest}`"),
        }
    }
}

/// The bytes of the decimal number that starts `text`.
fn number_length(text: &str) -> usize {
    let digits = |text: &str| {
        text.bytes()
            .take_while(|byte| byte.is_ascii_digit() || *byte == b'.')
            .count()
    };
    let mantissa = digits(text);
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']) else {
        return mantissa;
    };
    let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    match digits(unsigned) {
        0 => mantissa,
        count => text.len() - unsigned.len() + count,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> f64 {
        text.parse::<Expression>().unwrap().evaluate(&|_| 3.0)
    }

    #[test]
    fn operators_bind_as_in_mathematics() {
        assert_eq!(value("1 + 2 * x - 4 / 2"), 5.0);
        assert_eq!(value("-2^2"), -4.0);
        assert_eq!(value("2^x^2"), 512.0);
        assert_eq!(value("2^-1"), 0.5);
        assert_eq!(value("8 / 4 / 2"), 1.0);
        assert_eq!(
            value("max(1, x, 2) + min(sqrt(16), 1e1) + log10(100) + log(exp(1))"),
            10.0
        );
    }

    #[test]
    fn units_convert_exactly() {
        for (text, expected) in [
            ("0.1 ms", 0.0001),
            ("200ms", 0.2),
            ("50 µs", 5e-5),
            ("35 %", 0.35),
            ("0.5 nF", 500.0),
            ("-0.065 V", -65.0),
            ("2 /ms", 2000.0),
            ("2 1/s", 2.0),
            ("2 s^-1", 2.0),
            ("1 / 20 ms", 50.0),
        ] {
            assert_eq!(value(text), expected, "{text}");
        }
    }

    #[test]
    fn dimensions_follow_the_units() {
        let dimension = |text: &str| text.parse::<Expression>().unwrap().dimension(&|_| None);
        assert_eq!(dimension("2 * 5 mV"), Ok(Some(Unit::Millivolt.dimension())));
        assert_eq!(
            dimension("1 / (20 ms + 0.1)"),
            Ok(Some(Unit::Hertz.dimension()))
        );
        assert_eq!(dimension("x * 5 mV"), Ok(None));
        assert!(dimension("1 s + 5 mV").is_err());
        assert!(dimension("exp(1 s)").is_err());
    }

    #[test]
    fn affine_rates_split_and_others_do_not() {
        let split = |text: &str| text.parse::<Expression>().unwrap().affine_in("u");
        let terms = split("x * (1 - u / 2) + 4 * u").unwrap();
        assert_eq!(terms.fixed.unwrap().evaluate(&|_| 3.0), 3.0);
        assert_eq!(terms.slope.unwrap().evaluate(&|_| 3.0), 2.5);
        for text in ["u * u", "1 / u", "exp(u)", "u^2", "max(u, 1)"] {
            assert_eq!(split(text), None, "{text}");
        }
    }

    #[test]
    fn deep_and_long_formulas_are_refused() {
        for text in [
            "(".repeat(100_000),
            "-".repeat(100_000),
            "1+".repeat(100_000),
        ] {
            assert!(text.parse::<Expression>().unwrap_err().contains("limit"));
        }
    }
}
