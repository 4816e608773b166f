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
    Picoampere,
    Millimolar,
    Gigaohm,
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
    ("A", Unit::Picoampere, 12),
    ("mA", Unit::Picoampere, 9),
    ("uA", Unit::Picoampere, 6),
    ("nA", Unit::Picoampere, 3),
    ("pA", Unit::Picoampere, 0),
    ("M", Unit::Millimolar, 3),
    ("mM", Unit::Millimolar, 0),
    ("uM", Unit::Millimolar, -3),
    ("nM", Unit::Millimolar, -6),
    ("Ohm", Unit::Gigaohm, -9),
    ("kOhm", Unit::Gigaohm, -6),
    ("MOhm", Unit::Gigaohm, -3),
    ("GOhm", Unit::Gigaohm, 0),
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
            Self::Picoampere => "pA",
            Self::Millimolar => "mM",
            Self::Gigaohm => "GOhm",
        }
    }

    pub const fn dimension(self) -> Dimension {
        Dimension(match self {
            Self::One => [0.0, 0.0, 0.0, 0.0],
            Self::Second => [1.0, 0.0, 0.0, 0.0],
            Self::PerSecond | Self::Hertz => [-1.0, 0.0, 0.0, 0.0],
            Self::Millivolt => [0.0, 1.0, 0.0, 0.0],
            Self::Nanosiemens => [0.0, 0.0, 1.0, 0.0],
            Self::Picofarad => [1.0, 0.0, 1.0, 0.0],
            Self::Picoampere => [0.0, 1.0, 1.0, 0.0],
            Self::Millimolar => [0.0, 0.0, 0.0, 1.0],
            Self::Gigaohm => [0.0, 0.0, -1.0, 0.0],
        })
    }

    /// Accepts this unit's dimension, or none at all. The error is advice for the user.
    pub fn admit(self, dimension: Option<Dimension>) -> Result<(), String> {
        match dimension {
            Some(found) if found != self.dimension() => {
                let mut advice = format!("expected {}, found {found}", self.dimension());
                // "1/60 s" parses as 1 / (60 s). A time in place of a rate is a different mistake.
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
        let written = written.replace(['µ', 'μ'], "u").replace('Ω', "Ohm");
        let &(_, unit, power) = SYMBOLS.iter().find(|(symbol, ..)| *symbol == written)?;
        Some((unit.dimension(), power))
    }

    pub fn is_symbol(word: &str) -> bool {
        Self::parse(word).is_some()
    }

    pub(super) fn symbols() -> impl Iterator<Item = &'static str> {
        SYMBOLS.iter().map(|&(symbol, ..)| symbol)
    }
}

/// A physical dimension, as powers of s, mV, nS and mM.
///
/// Values are kept in the product of those units, so that nS times mV is pA. The one exception is
/// a capacitance, which is kept in pF although nS times s is nF.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Dimension([f64; 4]);

impl Dimension {
    pub const NONE: Self = Unit::One.dimension();

    pub fn times(self, other: Self) -> Self {
        Self::rounded(std::array::from_fn(|base| self.0[base] + other.0[base]))
    }

    pub fn power(self, exponent: f64) -> Self {
        Self::rounded(self.0.map(|power| power * exponent))
    }

    /// Rounds the powers, so that three thirds add up to exactly 1.
    fn rounded(powers: [f64; 4]) -> Self {
        const PARTS: f64 = 3_603_600.0;
        Self(powers.map(|power| (power * PARTS).round() / PARTS))
    }

    /// The power of ten by which the unit of its values differs from the product of the bases.
    pub fn decades(self) -> f64 {
        if self == Unit::Picofarad.dimension() {
            -3.0
        } else {
            0.0
        }
    }

    /// The unit as the `units` attribute of a result writes it.
    pub fn symbol(self) -> String {
        let named = [Unit::One, Unit::PerSecond, Unit::Picofarad, Unit::Gigaohm];
        if let Some(unit) = named.into_iter().find(|unit| unit.dimension() == self) {
            return unit.symbol().to_owned();
        }
        let [time, voltage, conductance, concentration] = self.0;
        let is_current = voltage * conductance > 0.0;
        let current = if is_current { conductance } else { 0.0 };
        let factors = [
            ("s", time),
            ("mV", voltage - current),
            ("nS", conductance - current),
            ("pA", current),
            ("mM", concentration),
        ];
        let factors = factors.into_iter().filter(|&(_, power)| power != 0.0);
        let factors = factors.map(|(base, power)| match power {
            1.0 => base.to_owned(),
            _ => format!("{base}^{power}"),
        });
        factors.collect::<Vec<_>>().join(" ")
    }

    /// The dimension that has this [`Dimension::symbol`].
    pub fn of_symbol(symbol: &str) -> Option<Self> {
        let factor = |factor: &str| {
            let (base, power) = factor.split_once('^').unwrap_or((factor, "1"));
            let base = match base {
                "1" => Self::NONE,
                "1/s" => Unit::PerSecond.dimension(),
                _ => Unit::parse(base)?.0,
            };
            Some(base.power(power.parse().ok()?))
        };
        symbol.split(' ').try_fold(Self::NONE, |product, next| {
            Some(product.times(factor(next)?))
        })
    }

    /// As [`Dimension::symbol`], with Hz for a rate.
    pub fn symbol_with_hertz(self) -> String {
        if self == Unit::Hertz.dimension() {
            Unit::Hertz.symbol().to_owned()
        } else {
            self.symbol()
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
