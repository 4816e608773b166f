//! The part of a result that `--at` picks.

use std::ops::Range;

use super::{Dataset, ResultFile, Spacing, StoredAxis};
use crate::config::{BareNumbers, Expression, Quantity};
use crate::display;
use crate::error::{Error, Result, suggestion};

/// How far past an end of an axis a value may lie, as a share of the axis's range.
const OVERHANG: f64 = 0.1;

/// The entries of one axis that are wanted.
pub struct AxisSlice {
    pub axis: StoredAxis,
    pub range: Range<usize>,
    /// Whether `--at` named the axis.
    pub asked: bool,
}

impl AxisSlice {
    pub fn len(&self) -> usize {
        self.range.len()
    }

    /// Names the entry, or the first and the last.
    pub fn describe(&self) -> Result<String> {
        let first = self.axis.describe(self.range.start)?;
        if self.len() == 1 {
            return Ok(first);
        }
        let last = self.axis.describe(self.range.end - 1)?;
        let last = last.split_once(" = ").map_or("", |(_, value)| value);
        Ok(format!("{first} to {last}"))
    }
}

/// The range of each slice.
pub fn region_of(slices: &[&AxisSlice]) -> Vec<Range<usize>> {
    slices.iter().map(|slice| slice.range.clone()).collect()
}

pub struct Selection {
    slices: Vec<AxisSlice>,
}

impl Selection {
    /// Applies choices of the form `AXIS=VALUE` or `AXIS=FROM..TO`.
    pub fn new(file: &ResultFile, choices: &[String]) -> Result<Self> {
        let whole = |axis: StoredAxis| AxisSlice {
            range: 0..axis.len(),
            axis,
            asked: false,
        };
        let mut selection = Self {
            slices: file.axes()?.into_iter().map(whole).collect(),
        };
        for choice in choices {
            selection
                .narrow(choice)
                .map_err(|cause| Error::input(format!("--at {choice}: {cause}")))?;
        }
        Ok(selection)
    }

    pub fn slices(&self) -> &[AxisSlice] {
        &self.slices
    }

    /// The slice of each dimension of a variable.
    pub fn slices_of(&self, variable: &Dataset) -> Result<Vec<&AxisSlice>> {
        let slice_of = |(name, &len): (&String, &usize)| {
            let mut slices = self.slices.iter();
            slices.find(|slice| slice.axis.name() == name && slice.axis.len() == len)
        };
        let dimensions = variable.dimensions.iter().zip(&variable.shape);
        let slices: Vec<&AxisSlice> = dimensions.filter_map(slice_of).collect();
        if slices.len() != variable.shape.len() || slices.len() != variable.dimensions.len() {
            return Err(Error::input(format!(
                "`{}` does not match the axes of its file, which another program must have changed",
                variable.name
            )));
        }
        Ok(slices)
    }

    /// Refuses a choice along an axis for which `is_used` is false, since it would do nothing.
    pub fn check_used(&self, is_used: impl Fn(&str) -> bool) -> Result<()> {
        let mut asked = self.slices.iter().filter(|slice| slice.asked);
        match asked.find(|slice| !is_used(slice.axis.name())) {
            Some(slice) => Err(Error::input(format!(
                "--at picks along `{}`, but none of the chosen measures or traces has that axis",
                slice.axis.name()
            ))),
            None => Ok(()),
        }
    }

    fn narrow(&mut self, choice: &str) -> Result<()> {
        let Some((name, wanted)) = choice.split_once('=') else {
            return Err(Error::input("expected AXIS=VALUE or AXIS=FROM..TO"));
        };
        let name = name.trim();
        for slice in &mut self.slices {
            let Some(coordinate) = slice.axis.coordinates().find(|found| found.name == name) else {
                continue;
            };
            if slice.len() <= 1 && slice.asked {
                let picked = slice.describe()?;
                return Err(Error::input(format!("{picked} is picked already")));
            }
            let within = slice.range.clone();
            slice.range = if coordinate.is_text() {
                labelled(coordinate, within, wanted)?
            } else if let Some((from, to)) = wanted.split_once("..") {
                let bounds = [quantity(from, coordinate)?, quantity(to, coordinate)?];
                between(coordinate, within, bounds)?
            } else {
                nearest(coordinate, within, quantity(wanted, coordinate)?)?
            };
            slice.asked = true;
            return Ok(());
        }
        let coordinates = self
            .slices
            .iter()
            .flat_map(|slice| slice.axis.coordinates());
        let advice = suggestion(name, coordinates.map(|coordinate| &coordinate.name));
        Err(Error::input(format!("there is no axis `{name}`; {advice}")))
    }
}

/// A number as a config would have it, in the unit of `coordinate`.
pub fn quantity(text: &str, coordinate: &Dataset) -> Result<f64> {
    let not_a_number = || Error::input(format!("`{text}` is not a number"));
    let expression: Expression = text.parse().map_err(|_| not_a_number())?;
    let checked = BareNumbers::Adapt.check(&expression, &|_| None);
    let Quantity { formula, dimension } = checked.map_err(Error::input)?;
    let value = formula.constant().filter(|value| !value.is_nan());
    let value = value.ok_or_else(not_a_number)?;
    let units = coordinate.unit().unwrap_or("1").replace("Hz", "1/s");
    match dimension {
        Some(found) if found.symbol() != units => Err(Error::input(format!(
            "`{text}` is {found}, and the unit of `{}` is {}",
            coordinate.name,
            coordinate.unit().unwrap_or("none")
        ))),
        _ => Ok(value),
    }
}

/// The first run of entries with this label.
fn labelled(coordinate: &Dataset, within: Range<usize>, label: &str) -> Result<Range<usize>> {
    let labels = coordinate.texts(within.clone())?;
    let Some(first) = labels.iter().position(|found| found == label) else {
        let advice = suggestion(label, &labels);
        return Err(Error::input(format!("there is no `{label}`; {advice}")));
    };
    let run = labels[first..].iter().take_while(|found| *found == label);
    let start = within.start + first;
    Ok(start..start + run.count())
}

fn is_by_ratio(coordinate: &Dataset, wanted: f64) -> bool {
    coordinate.spacing == Some(Spacing::Log) && wanted > 0.0
}

/// The nearest entry: by ratio on a logarithmic axis, and by difference on any other.
pub fn closest(coordinate: &Dataset, within: Range<usize>, wanted: f64) -> Result<usize> {
    let distance = |value: f64| match value {
        _ if value == wanted => f64::NEG_INFINITY,
        _ if wanted.is_infinite() => -value * wanted.signum(),
        _ if is_by_ratio(coordinate, wanted) => (value / wanted).ln().abs(),
        _ => (value - wanted).abs(),
    };
    let mut best: Option<(usize, f64)> = None;
    for_each_entry(coordinate, within, |index, value| {
        let distance = distance(value);
        if !distance.is_nan() && best.is_none_or(|(_, least)| distance < least) {
            best = Some((index, distance));
        }
    })?;
    let (index, _) = best.ok_or_else(|| Error::input("the axis has no value to pick"))?;
    Ok(index)
}

/// As [`closest`]. A value that is well past the ends is refused, since it is most often in the
/// wrong unit.
fn nearest(coordinate: &Dataset, within: Range<usize>, wanted: f64) -> Result<Range<usize>> {
    let index = closest(coordinate, within.clone(), wanted)?;
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for_each_entry(coordinate, within, |_, value| {
        if value.is_finite() {
            (low, high) = (low.min(value), high.max(value));
        }
    })?;
    let by_ratio = is_by_ratio(coordinate, wanted);
    if wanted.is_finite() && !is_about_within(wanted, [low, high], by_ratio) {
        let end = coordinate.text_with_units(index)?;
        return Err(Error::input(format!(
            "{} is well outside the axis, whose nearest value is {end}",
            coordinate.with_units(display::number(wanted))
        )));
    }
    Ok(index..index + 1)
}

fn is_about_within(wanted: f64, [low, high]: [f64; 2], by_ratio: bool) -> bool {
    let place = |value: f64| if by_ratio { value.ln() } else { value };
    let margin = OVERHANG * (place(high) - place(low));
    // An axis of one value has no range to give a margin, and people round what they type.
    let is_rounded_end = |end: f64| (wanted - end).abs() <= 0.01 * wanted.abs();
    (place(low) - margin..=place(high) + margin).contains(&place(wanted))
        || is_rounded_end(low)
        || is_rounded_end(high)
}

/// The entries from one bound to the other, both included.
fn between(coordinate: &Dataset, within: Range<usize>, [a, b]: [f64; 2]) -> Result<Range<usize>> {
    // Keeps 0.30000000000000004 inside 0..0.3.
    let slack = |bound: f64| 1e-12 * bound.abs().min(f64::MAX);
    let (low, high) = (a.min(b), a.max(b));
    let bounds = low - slack(low)..=high + slack(high);
    let (mut found, mut count) = (None::<Range<usize>>, 0);
    for_each_entry(coordinate, within, |index, value| {
        if bounds.contains(&value) {
            found.get_or_insert(index..index).end = index + 1;
            count += 1;
        }
    })?;
    match found {
        None => Err(Error::input("no value of the axis lies in that range")),
        Some(range) if range.len() > count => Err(Error::input(
            "the values in that range are not next to each other on the axis",
        )),
        Some(range) => Ok(range),
    }
}

fn for_each_entry(
    coordinate: &Dataset,
    within: Range<usize>,
    mut visit: impl FnMut(usize, f64),
) -> Result<()> {
    coordinate.visit(&[within], |index, value| visit(index[0], value))
}
