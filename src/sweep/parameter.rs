//! How a model declares its parameters. Checks, listings and the docs all come from here.

use std::borrow::Cow;
use std::fmt;

use crate::config::Unit;
use crate::display;

#[derive(Debug, Clone)]
pub struct Parameter {
    pub name: Cow<'static, str>,
    /// An expression, as a config would write it.
    pub default: Cow<'static, str>,
    pub unit: Unit,
    pub range: Range,
    pub origin: Origin,
    pub meaning: Cow<'static, str>,
}

/// Where a default comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Paper,
    /// The paper gives no value.
    Chosen,
    /// Chosen so that the model gives some of the paper's figures.
    Calibrated,
    /// The paper's value does not give the paper's results.
    Changed,
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The values that a parameter may take. They are finite unless it says otherwise.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Range {
    Any,
    NotNan,
    Positive,
    NonNegative,
    PositiveOrInfinite,
    NonNegativeOrInfinite,
    /// Both ends included.
    Between(f64, f64),
    Either(f64, f64),
}

impl Range {
    pub fn contains(self, value: f64) -> bool {
        self.test()(value)
    }

    /// [`Range::contains`] without branches, for many values.
    pub(super) fn test(self) -> impl Fn(f64) -> bool {
        let least = 0f64.next_up();
        let [low, high] = match self {
            Self::Any => [f64::MIN, f64::MAX],
            Self::NotNan => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Positive => [least, f64::MAX],
            Self::NonNegative => [0.0, f64::MAX],
            Self::PositiveOrInfinite => [least, f64::INFINITY],
            Self::NonNegativeOrInfinite => [0.0, f64::INFINITY],
            Self::Between(low, high) | Self::Either(low, high) => [low, high],
        };
        let is_interval = !matches!(self, Self::Either(..));
        move |value| match is_interval {
            true => (low <= value) & (value <= high),
            false => (value == low) | (value == high),
        }
    }
}

impl fmt::Display for Range {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Any => write!(formatter, "any finite number"),
            Self::NotNan => write!(formatter, "a number"),
            Self::Positive => write!(formatter, "above 0"),
            Self::NonNegative => write!(formatter, "0 or more"),
            Self::PositiveOrInfinite => write!(formatter, "above 0, or inf"),
            Self::NonNegativeOrInfinite => write!(formatter, "0 or more, or inf"),
            Self::Between(low, high) => write!(
                formatter,
                "{} to {}",
                display::number(low),
                display::number(high)
            ),
            Self::Either(one, other) => write!(formatter, "{one} or {other}"),
        }
    }
}

/// A named set of values that replace defaults.
#[derive(Debug, Clone)]
pub struct Preset {
    pub name: &'static str,
    pub values: Vec<(&'static str, f64)>,
}

impl Preset {
    pub fn value(&self, parameter: &str) -> Option<f64> {
        self.values
            .iter()
            .find(|(name, _)| *name == parameter)
            .map(|&(_, value)| value)
    }
}

/// A struct that [`parameters!`] made.
pub trait Parameters: Sized {
    const DECLARED: &[Parameter];

    /// The same struct with fields of another type, such as the values of a kernel.
    type Of<T>;

    /// Takes the values in the order declared.
    fn from_values<T>(next: impl FnMut() -> T) -> Self::Of<T>;
}

/// Declares a struct of parameters. Each has its meaning as a doc comment, and then
/// `name = default, unit, range, origin;`. Omit `= default` if the config decides the default.
macro_rules! parameters {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $group:ident {
            $(
                #[doc = $meaning:literal]
                $name:ident $(= $default:expr)?, $unit:ident, $range:ident $(($($bound:expr),*))?, $origin:ident;
            )*
        }
    ) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy)]
        #[allow(dead_code, reason = "some parameters are read only by name, in formulas")]
        $visibility struct $group<T = f64> {
            $(#[doc = $meaning] pub $name: T,)*
        }

        impl $crate::sweep::Parameters for $group {
            const DECLARED: &[$crate::sweep::Parameter] = &[$($crate::sweep::Parameter {
                name: std::borrow::Cow::Borrowed(stringify!($name)),
                default: std::borrow::Cow::Borrowed(stringify!($($default)?)),
                unit: $crate::config::Unit::$unit,
                range: $crate::sweep::Range::$range $(($($bound),*))?,
                origin: $crate::sweep::Origin::$origin,
                meaning: std::borrow::Cow::Borrowed($meaning.trim_ascii()),
            },)*];

            type Of<T> = $group<T>;

            fn from_values<T>(mut next: impl FnMut() -> T) -> $group<T> {
                $group { $($name: next(),)* }
            }
        }
    };
}

pub(crate) use parameters;
