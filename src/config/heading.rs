//! The header of a table's column, which may carry a unit, as in `V (mV)` or `rate [Hz]`.

use super::expression::Expression;
use super::quantity::{BareNumbers, Quantity};
use super::units::Dimension;

pub struct Heading {
    pub name: String,
    /// `None` unless the header has a known unit.
    pub dimension: Option<Dimension>,
    /// The value of one such unit.
    factor: f64,
}

impl Heading {
    pub fn read(header: &str) -> Self {
        let (name, unit) = header.split_once(['(', '[']).unwrap_or((header, ""));
        let (factor, dimension) = match format!("1 {}", unit.trim_end_matches([')', ']'])).parse() {
            Ok(Expression::Literal(factor, dimension)) => (factor, dimension),
            _ => (1.0, None),
        };
        Self {
            name: name.trim().to_owned(),
            dimension,
            factor,
        }
    }

    /// The heading of a signal whose format gives its `unit`, which NWB spells out.
    pub fn with_unit(name: &str, unit: &str) -> Self {
        let symbol = match unit {
            "volts" => "V",
            "amperes" => "A",
            "siemens" => "S",
            "1/s" => "Hz",
            symbol => symbol,
        };
        Self::read(&format!("{name} ({symbol})"))
    }

    /// The heading of numbers whose unit is the formula `one`, such as `1 mV / 1 ms`. The error is
    /// advice for the user.
    pub fn counting_in(name: &str, one: &str) -> Result<Self, String> {
        let written: Expression = one.parse()?;
        let Quantity { formula, dimension } = BareNumbers::ArePlain.check(&written, &|_| None)?;
        Ok(Self {
            name: name.to_owned(),
            dimension,
            factor: formula.constant().ok_or("expected a unit")?,
        })
    }

    /// Takes the column's numbers to the units in which values are kept.
    pub fn convert(&self, numbers: Vec<f64>) -> Vec<f64> {
        // Dividing makes 9 ms the same number as 0.009, which multiplying by 0.001 does not.
        let divisor = self.factor.recip().round();
        let divides = self.factor < 1.0 && (self.factor * divisor - 1.0).abs() < 1e-12;
        let convert = |number: f64| match divides {
            true => number / divisor,
            false => number * self.factor,
        };
        numbers.into_iter().map(convert).collect()
    }
}
