//! The space of a sweep: the grid of all its instances, and the rule for each of their values.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use super::axis::{Axis, AxisForm};
use super::column::AxisColumn;
use super::definitions::Slot;
use super::draws::NoiseSharing;
use super::parameter::Range;
use crate::column::Column;
use crate::config::{self, Expression, Place};
use crate::display;
use crate::store::{Coordinate, ResultDimension, Spacing, Values};

/// One of the numbers that make an instance.
pub(super) struct SlotValue {
    pub name: String,
    pub meaning: String,
    /// False for a value that is derived from parameters.
    pub is_parameter: bool,
    pub rule: Rule,
    /// One bit for each axis along which it changes.
    pub varies_along: u32,
    /// Where the config sets the value, or `None` for a default.
    pub place: Option<Place>,
    pub dimension: Option<config::Dimension>,
    /// Whether the dimension is known only from units in the config.
    pub has_written_unit: bool,
    /// Whether the value has exactly the unit written on it, as in equations. A rate is then
    /// labelled Hz instead of 1/s.
    pub is_strict: bool,
    pub range: Range,
    pub reason: Option<String>,
}

impl SlotValue {
    fn units(&self) -> Option<String> {
        self.dimension.map(match self.is_strict {
            true => config::Dimension::symbol_with_hertz,
            false => config::Dimension::symbol,
        })
    }
}

pub(super) enum Rule {
    Axis(usize, Arc<dyn Fn(u64) -> f64 + Send + Sync>),
    Formula(Expression<Slot>),
}

pub struct Space {
    pub(super) axes: Vec<Axis>,
    /// For each axis, the positions that are run. That is all of them, unless `--at` picks some.
    pub(super) picked: Vec<std::ops::Range<u64>>,
    /// Indexed by slot.
    pub(super) values: Vec<SlotValue>,
    /// The order of evaluation: each value comes after those it depends on.
    pub(super) order: Vec<Slot>,
    /// The slot of the `where` condition, which is 0 in the instances to skip.
    pub(super) condition: Option<Slot>,
    /// One bit for each axis whose values have decided the outcome of a [`Space::survey`].
    pub(super) surveyed: AtomicU32,
    pub(super) seed: u64,
    pub(super) draws: NoiseSharing,
}

impl Space {
    pub fn len(&self) -> u64 {
        self.shape().iter().product()
    }

    pub fn shape(&self) -> Vec<u64> {
        self.picked
            .iter()
            .map(|picked| picked.end - picked.start)
            .collect()
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub fn draws(&self) -> NoiseSharing {
        self.draws
    }

    /// The number of values in one instance.
    pub fn width(&self) -> usize {
        self.values.len()
    }

    /// The index of the instance that stands at these positions along the axes.
    pub fn index_of(&self, positions: impl IntoIterator<Item = u64>) -> u64 {
        let lens = self.picked.iter().map(|picked| picked.end - picked.start);
        lens.zip(positions)
            .fold(0, |index, (len, position)| index * len + position)
    }

    /// The coordinates at one position along one axis.
    pub(super) fn describe_entry(&self, axis: usize, position: u64) -> String {
        let axis = &self.axes[axis];
        let word = |coordinate: &Coordinate| {
            let is_count = coordinate.name == axis.name && !matches!(axis.form, AxisForm::Plain);
            let value = match &coordinate.values {
                Values::Numbers { .. } if is_count => position.to_string(),
                Values::Numbers { at, .. } => display::number(at(position)),
                Values::Labels(labels) => labels[position as usize].clone(),
            };
            format!("{} = {value}", coordinate.name)
        };
        let words: Vec<String> = self.dimension(axis).coordinates().map(word).collect();
        words.join(", ")
    }

    /// The dimensions that the axes give to a result.
    pub fn dimensions(&self) -> Vec<ResultDimension> {
        let axes = self.axes.iter().zip(&self.picked);
        axes.map(|(axis, picked)| self.dimension(axis).part(picked.clone()))
            .collect()
    }

    /// Where the config names each axis.
    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.axes.iter().map(|axis| &axis.place)
    }

    fn dimension(&self, axis: &Axis) -> ResultDimension {
        let mut companions: Vec<Coordinate> = axis
            .columns
            .iter()
            .map(|column| self.coordinate(column, axis.len))
            .collect();
        let index = |meaning| Coordinate::index(&axis.name, meaning, axis.len);
        let scale = match &axis.form {
            AxisForm::Plain => companions.remove(0),
            AxisForm::Zip => index("entry"),
            AxisForm::Saltelli => index("point").spaced(Spacing::Saltelli),
            AxisForm::Repeats => index("repeat").spaced(Spacing::Repeats),
            AxisForm::Presets(presets) => {
                let names = presets.iter().map(|preset| preset.name.to_owned());
                Coordinate::labels(&axis.name, "preset", names.collect())
            }
            AxisForm::Scattered(texts) => {
                for (name, labels) in texts {
                    companions.push(Coordinate::labels(name, name, labels.clone()));
                }
                index("point").spaced(Spacing::Scattered)
            }
        };
        ResultDimension { scale, companions }
    }

    fn coordinate(&self, column: &AxisColumn, len: u64) -> Coordinate {
        let value = self.slot(&column.name).map(|slot| &self.values[slot.0]);
        Coordinate {
            name: column.name.clone(),
            long_name: value.map_or(&column.name, |value| &value.meaning).clone(),
            units: value.and_then(SlotValue::units).unwrap_or("1".to_owned()),
            spacing: column.spacing,
            values: Values::Numbers {
                len,
                at: Arc::clone(&column.at),
            },
        }
    }

    pub fn slot(&self, parameter: &str) -> Option<Slot> {
        self.values
            .iter()
            .position(|value| value.is_parameter && value.name == parameter)
            .map(Slot)
    }

    pub(super) fn text_of(&self, formula: &Expression<Slot>) -> String {
        formula.text(&|used| self.values[used.0].name.clone())
    }

    /// Every parameter in use, as the config and the defaults have settled it.
    pub fn parameters(&self) -> Vec<ResolvedParameter> {
        let first = self.batch([0]);
        let resolved = |(value, column): (&SlotValue, &Column)| ResolvedParameter {
            name: value.name.clone(),
            units: value.units(),
            setting: match &value.rule {
                _ if value.varies_along == 0 => Settled::Fixed(*column.get(0)),
                Rule::Axis(axis, _) => Settled::Varies(format!("along {}", self.axes[*axis].name)),
                Rule::Formula(formula) => Settled::Varies(self.text_of(formula)),
            },
            is_default: value.place.is_none(),
        };
        let values = self.values.iter().zip(&first.values);
        let parameters = values.filter(|(value, _)| value.is_parameter);
        parameters.map(resolved).collect()
    }
}

pub struct ResolvedParameter {
    pub name: String,
    pub units: Option<String>,
    pub setting: Settled,
    /// Whether the config leaves it to the model or to its preset.
    pub is_default: bool,
}

pub enum Settled {
    Fixed(f64),
    /// The text of its formula, or `along` and the name of its axis.
    Varies(String),
}
