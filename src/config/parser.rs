//! Parses an expression by recursive descent.

use std::str::FromStr;

use super::expression::Expression;
use super::operator::{FUNCTIONS, Operator};
use super::units::Unit;
use crate::display::counted;
use crate::error::{one_of, suggestion};

const MAX_NESTING: usize = 64;
/// Bounds the depth of the tree, which long sums deepen without any nesting.
const MAX_OPERANDS: usize = 512;

/// After a number and a slash these units make a rate, as in `5 /s`, so they cannot name
/// parameters.
const TIMES: [&str; 5] = ["s", "ms", "us", "µs", "μs"];

/// `<=` comes before `<`, and `>=` before `>`, so that the longer symbol matches first.
const COMPARISONS: [Operator; 6] = [
    Operator::AtMost,
    Operator::AtLeast,
    Operator::Less,
    Operator::Greater,
    Operator::Equal,
    Operator::Unequal,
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

/// Why a text is not a valid formula.
pub struct SyntaxError {
    /// The byte at which reading stopped.
    pub at: usize,
    pub advice: String,
}

/// Parses a formula of a model's equations. Where the model has a variable such as `s` among its
/// `own_names`, that wins over the unit after a slash.
pub fn parse(text: &str, own_names: &[&str]) -> Result<Expression, SyntaxError> {
    let mut parser = Parser::new(text, own_names);
    parser.whole().map_err(|advice| SyntaxError {
        at: text.len() - parser.rest.len(),
        advice,
    })
}

/// Parses a formula of measures. A name keeps the brackets that [pick](super::picks) from it, and a
/// label in quotes is a name too, with its quotes.
pub fn parse_of_results(text: &str, own_names: &[&str]) -> Parsed {
    let mut parser = Parser::new(text, own_names);
    parser.reads_results = true;
    parser.whole().and_then(without_a_run)
}

/// Parses a formula of parameters.
impl FromStr for Expression {
    type Err = String;

    fn from_str(text: &str) -> Parsed {
        Parser::new(text, &[]).whole().and_then(without_a_run)
    }
}

fn without_a_run(formula: Expression) -> Parsed {
    let misplaced = formula.operators().find(|operator| operator.needs_a_run());
    match misplaced.map(Operator::symbol) {
        Some(name) => Err(format!("`{name}` works only in a model's equations")),
        None => Ok(formula),
    }
}

pub(super) fn leading_word(text: &str) -> &str {
    let starts_word = |next: char| next.is_alphabetic() || next == '_';
    let ends_word = |next: char| !next.is_alphanumeric() && next != '_';
    let word = text.split(ends_word).next().unwrap_or_default();
    if word.starts_with(starts_word) {
        word
    } else {
        ""
    }
}

type Parsed = Result<Expression, String>;

struct Parser<'a> {
    /// What is left to read. It never starts with a space.
    rest: &'a str,
    own_names: &'a [&'a str],
    reads_results: bool,
    nesting: usize,
    operands: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, own_names: &'a [&'a str]) -> Self {
        Self {
            rest: text.trim_start(),
            own_names,
            reads_results: false,
            nesting: 0,
            operands: 0,
        }
    }

    fn whole(&mut self) -> Parsed {
        let formula = self.disjunction()?;
        match self.rest.chars().next() {
            None => Ok(formula),
            Some('=') => Err("write a comparison with `==`".to_owned()),
            Some('&' | '|') => Err("write `and` or `or`".to_owned()),
            Some(_) => Err(self.expected("an operator")),
        }
    }

    fn disjunction(&mut self) -> Parsed {
        self.chain(&[Operator::Or], Self::conjunction)
    }

    fn conjunction(&mut self) -> Parsed {
        self.chain(&[Operator::And], Self::negation)
    }

    fn negation(&mut self) -> Parsed {
        let may_take_sign = !self.own_names.contains(&Operator::Not.symbol());
        let starts_operand = |rest: &str| {
            rest.starts_with(|next: char| next.is_alphanumeric() || "(._".contains(next))
                || may_take_sign && rest.starts_with(['-', '+']) && rest.contains(['<', '>', '='])
        };
        let (mut before, mut count) = (self.rest, 0);
        // Without an operand after it, `not` is a parameter.
        while self.word() == Operator::Not.symbol() && starts_operand(self.rest) {
            (before, count) = (self.rest, count + 1);
        }
        self.rest = before;
        self.operands += count;
        let negated = |inner, _| Expression::Apply(Operator::Not, vec![inner]);
        Ok((0..count).fold(self.comparison()?, negated))
    }

    fn comparison(&mut self) -> Parsed {
        let left = self.sum()?;
        let Some(operator) = self.operator(&COMPARISONS) else {
            return Ok(left);
        };
        let right = self.sum()?;
        match self.operator(&COMPARISONS) {
            Some(_) => Err("join two comparisons with `and`, as in a < x and x < b".to_owned()),
            None => Ok(Expression::binary(operator, left, right)),
        }
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[Operator::Add, Operator::Subtract], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain(&[Operator::Multiply, Operator::Divide], Self::unary)
    }

    /// Parses operands joined by `operators`, which associate to the left.
    fn chain(&mut self, operators: &[Operator], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some(operator) = self.operator(operators) {
            left = Expression::binary(operator, left, operand(self)?);
        }
        Ok(left)
    }

    /// Reads whichever of `operators` comes next.
    fn operator(&mut self, operators: &[Operator]) -> Option<Operator> {
        let (rest, word) = (self.rest, self.next_word());
        let is_next = |operator: &Operator| match word {
            "" => rest.starts_with(operator.symbol()),
            _ => word == operator.symbol(),
        };
        let found = operators.iter().copied().find(is_next)?;
        self.take(found.symbol().len());
        Some(found)
    }

    /// Every recursion passes through here, so this is where the limits are kept.
    fn unary(&mut self) -> Parsed {
        self.nesting += 1;
        self.operands += 1;
        if self.nesting > MAX_NESTING || self.operands > MAX_OPERANDS {
            return Err(format!(
                "the limit is {MAX_NESTING} levels of nesting and {MAX_OPERANDS} operands"
            ));
        }
        let expression = if self.eat('-') {
            Expression::Apply(Operator::Negate, vec![self.unary()?])
        } else if self.eat('+') {
            self.unary()?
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
            Ok(Expression::binary(Operator::Power, base, self.unary()?))
        } else {
            Ok(base)
        }
    }

    fn atom(&mut self) -> Parsed {
        if self.eat('(') {
            let inner = self.disjunction()?;
            return self.close(inner);
        }
        if self
            .rest
            .starts_with(|next: char| next.is_ascii_digit() || next == '.')
        {
            return self.literal();
        }
        if self.reads_results && self.rest.starts_with(['"', '\'']) {
            return self.through(&self.rest[..1]).map(Expression::variable);
        }
        match self.name() {
            "" => Err(self.expected("a number, a name or `(`")),
            "inf" => Ok(Expression::number(f64::INFINITY)),
            name if self.eat('(') => self.call(name),
            name if self.is_time_unit(name) => Err(format!(
                "`{name}` is a unit, so it must follow a number, as in `2 mV / 1 {name}`, and cannot name a parameter"
            )),
            name => {
                let mut name = name.to_owned();
                while self.reads_results && self.rest.starts_with('[') {
                    name += self.through("]")?;
                }
                Ok(Expression::Variable(name))
            }
        }
    }

    /// Takes an opening sign, and all up to and with the `closing` one.
    fn through(&mut self, closing: &str) -> Result<&'a str, String> {
        let inner = self.rest[1..].find(closing);
        let inner = inner.ok_or_else(|| format!("expected a closing `{closing}`"))?;
        Ok(self.take(inner + 2))
    }

    fn is_time_unit(&self, word: &str) -> bool {
        TIMES.contains(&word) && !self.own_names.contains(&word)
    }

    fn call(&mut self, name: &str) -> Parsed {
        let found = FUNCTIONS.iter().find(|known| known.0.symbol() == name);
        let Some(&(function, least, most)) = found else {
            let advice = suggestion(name, FUNCTIONS.iter().map(|known| known.0.symbol()));
            return Err(format!("there is no function `{name}`; {advice}"));
        };
        let mut arguments = Vec::new();
        while !self.rest.starts_with(')') && (arguments.is_empty() || self.eat(',')) {
            arguments.push(self.disjunction()?);
        }
        if self.rest.starts_with(')') && !(least..=most).contains(&arguments.len()) {
            let wanted = match most - least {
                0 => counted(least as u64, "argument"),
                1 => format!("{least} or {most} arguments"),
                _ => "several arguments".to_owned(),
            };
            return Err(format!("`{name}` takes {wanted}"));
        }
        self.close(apply(function, arguments))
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
            // No "did you mean" for a short symbol: mM is one letter from ms, but another quantity.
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
            if self.is_time_unit(symbol) {
                return Some((symbol, -1));
            }
            self.rest = before;
            return None;
        }
        if matches!(self.next_word(), "and" | "or") {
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

    /// The name that comes next, if any does.
    fn next_word(&self) -> &'a str {
        leading_word(self.rest)
    }

    /// A word, or a name such as `E.V` or `dV/dt` where the model has those.
    fn name(&mut self) -> &'a str {
        let first = self.next_word();
        if let Some(below) = self.rest[first.len()..].trim_start().strip_prefix('/')
            && leading_word(below.trim_start()) == "dt"
            && let Some(name) =
                (self.own_names.iter()).find(|own| own.strip_suffix("/dt") == Some(first))
        {
            self.take(self.rest.len() - below.trim_start().len() + "dt".len());
            return name;
        }
        let may_have_dot =
            !first.is_empty() && self.own_names.iter().any(|name| name.contains('.'));
        match self.rest[first.len()..].strip_prefix('.').map(leading_word) {
            Some(second) if may_have_dot && !second.is_empty() => {
                self.take(first.len() + 1 + second.len())
            }
            _ => self.word(),
        }
    }

    fn word(&mut self) -> &'a str {
        self.take(self.next_word().len())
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
            rest if !rest.starts_with(|next: char| next.is_ascii()) => {
                format!("expected {wanted} at `{rest}`; type signs as the plain - * / ^ <= >=")
            }
            rest => format!("expected {wanted} at `{rest}`"),
        }
    }
}

/// `min` and `max` of several arguments become a chain of pairs.
fn apply(function: Operator, arguments: Vec<Expression>) -> Expression {
    match (function, &arguments[..]) {
        (Operator::Min | Operator::Max, [_, ..]) => {
            let join = |left, right| Expression::binary(function, left, right);
            arguments.into_iter().reduce(join).expect("there is one")
        }
        _ => Expression::Apply(function, arguments),
    }
}

/// The length in bytes of the decimal number that starts `text`.
pub(super) fn number_length(text: &str) -> usize {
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
mod tests;
