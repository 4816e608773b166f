//! Physical units: those that values are kept in, and those that a config may write.

use std::fmt;

/// The unit that a parameter or a result is kept in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    One,
    Second,
    PerSecond,
    Hertz,
    Millivolt,
    Nanosiemens,
    Picofarad,
}

/// Each symbol that a config may write: the unit it converts to, and by which power of ten.
const SYMBOLS: &[(&str, Unit, i32)] = &[
    ("%", Unit::One, -2),
    ("s", Unit::Second, 0),
    ("ms", Unit::Second, -3),
    ("us", Unit::Second, -6),
    ("Hz", Unit::Hertz, 0),
    ("kHz", Unit::Hertz, 3),
    ("V", Unit::Millivolt, 3),
    ("mV", Unit::Millivolt, 0),
    ("uV", Unit::Millivolt, -3),
    ("S", Unit::Nanosiemens, 9),
    ("mS", Unit::Nanosiemens, 6),
    ("uS", Unit::Nanosiemens, 3),
    ("nS", Unit::Nanosiemens, 0),
    ("pS", Unit::Nanosiemens, -3),
    ("F", Unit::Picofarad, 12),
    ("uF", Unit::Picofarad, 6),
    ("nF", Unit::Picofarad, 3),
    ("pF", Unit::Picofarad, 0),
];

impl Unit {
    /// The unit as the `units` attribute of a result has it.
    pub const fn symbol(self) -> &'static str {
        match self {
            Self::One => "1",
            Self::Second => "s",
            Self::PerSecond => "1/s",
            Self::Hertz => "Hz",
            Self::Millivolt => "mV",
            Self::Nanosiemens => "nS",
            Self::Picofarad => "pF",
        }
    }

    pub const fn dimension(self) -> Dimension {
        Dimension(match self {
            Self::One => [0.0, 0.0, 0.0, 0.0],
            Self::Second => [1.0, 0.0, 0.0, 0.0],
            Self::PerSecond | Self::Hertz => [-1.0, 0.0, 0.0, 0.0],
            Self::Millivolt => [0.0, 1.0, 0.0, 0.0],
            Self::Nanosiemens => [0.0, 0.0, 1.0, 0.0],
            Self::Picofarad => [0.0, 0.0, 0.0, 1.0],
        })
    }

    /// Accepts a value of this unit's dimension or of an unstated one. The error is advice.
    pub fn admit(self, dimension: Option<Dimension>) -> Result<(), String> {
        match dimension {
            Some(found) if found != self.dimension() => {
                let mut advice = format!("expected {}, found {found}", self.dimension());
                // "1/60 s" is one over 60 s. A time where a rate belongs is another slip.
                let is_rate = self.dimension() == Self::Hertz.dimension();
                if found == self.dimension().power(-1.0) && !is_rate {
                    advice += &format!("; write a fraction as \"1 {} / 60\"", self.symbol());
                }
                Err(advice)
            }
            _ => Ok(()),
        }
    }

    /// The dimension of a written symbol, and the power of ten that converts it.
    pub(super) fn parse(written: &str) -> Option<(Dimension, i32)> {
        let written = written.replace(['µ', 'μ'], "u");
        let &(_, unit, power) = SYMBOLS.iter().find(|(symbol, ..)| *symbol == written)?;
        Some((unit.dimension(), power))
    }

    pub(super) fn symbols() -> impl Iterator<Item = &'static str> {
        SYMBOLS.iter().map(|&(symbol, ..)| symbol)
    }
}

/// Powers of s, mV, nS and pF.
///
/// Capacitance counts as a base of its own: pF/nS is ms, so treating it as a time would be wrong
/// by a factor of 1000.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Dimension([f64; 4]);

impl Dimension {
    pub const NONE: Self = Unit::One.dimension();

    pub(super) fn times(self, other: Self) -> Self {
        Self(std::array::from_fn(|base| self.0[base] + other.0[base]))
    }

    pub(super) fn power(self, exponent: f64) -> Self {
        Self(self.0.map(|power| power * exponent))
    }

    /// As the `units` attribute of a result has it.
    pub fn symbol(self) -> String {
        if self == Unit::PerSecond.dimension() {
            return Unit::PerSecond.symbol().to_owned();
        }
        let factors: Vec<String> = ["s", "mV", "nS", "pF"]
            .into_iter()
            .zip(self.0)
            .filter(|&(_, power)| power != 0.0)
            .map(|(base, power)| {
                if power == 1.0 {
                    base.to_owned()
                } else {
                    format!("{base}^{power}")
                }
            })
            .collect();
        if factors.is_empty() {
            "1".to_owned()
        } else {
            factors.join(" ")
        }
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if *self == Self::NONE {
            write!(formatter, "a plain number")
        } else {
            write!(formatter, "a value in {}", self.symbol())
        }
    }
}
