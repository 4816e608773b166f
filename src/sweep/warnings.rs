//! Warnings about axes that are valid, but probably not what the user meant.

use std::collections::HashMap;

use super::axis::{Axis, AxisForm};
use super::distribution::LOGNORMAL;
use super::space::Space;
use crate::config::{Item, Section, TomlValue};
use crate::display;
use crate::store::Spacing;

/// Only this many entries of an axis are searched for duplicates.
const MOST_COMPARED: u64 = 1 << 20;

impl Space {
    /// A warning for each value from `--set` that an axis overrides.
    fn overruled(&self, root: Section) -> Vec<String> {
        let parameters = root.section("parameters").map_or(&[][..], Section::entries);
        let replaces = |axis: &Axis, item: &Item| match axis.form {
            AxisForm::Presets(_) => item.path == "preset",
            _ => axis.columns.iter().any(|column| column.name == item.name),
        };
        let warning = |item: &Item| {
            let axis = &self.axes.iter().find(|axis| replaces(axis, item))?.name;
            Some(format!(
                "the axis `{axis}` wins over --set {}; to remove the axis, add --set sweep.{axis}=",
                item.path
            ))
        };
        let items = root.get("preset").into_iter().chain(parameters);
        items
            .filter(|item| item.place.is_override())
            .filter_map(warning)
            .collect()
    }

    /// All that the user should hear about the sweep that `root` describes.
    pub fn warnings(&self, root: Section) -> Vec<String> {
        let mut warnings = self.overruled(root);
        warnings.extend((0..self.axes.len()).filter_map(|axis| self.repeated_entry(axis)));
        warnings.extend(root.get("sweep").map(missing_units).unwrap_or_default());
        warnings.extend(self.lack_of_instances());
        warnings
    }

    fn repeated_entry(&self, number: usize) -> Option<String> {
        let axis = &self.axes[number];
        let mut seen = HashMap::new();
        let [first, again] = (0..comparable_len(axis)).find_map(|position| {
            let first = seen.insert(entry(axis, position), position)?;
            Some([first, position])
        })?;
        Some(format!(
            "the axis `{}` has the same entry twice, at positions {first} and {again}: {}",
            axis.name,
            self.describe_entry(number, again)
        ))
    }
}

fn comparable_len(axis: &Axis) -> u64 {
    let mut spacings = axis.columns.iter().map(|column| column.spacing);
    let most = match axis.form {
        AxisForm::Repeats => 0,
        AxisForm::Presets(_) => MOST_COMPARED,
        _ if spacings.any(|spacing| spacing == Spacing::Listed) => MOST_COMPARED,
        // A range has duplicates only if its ends are equal, and then its first two show it.
        _ => 2,
    };
    axis.len.min(most)
}

/// The numbers and labels at one position.
fn entry(axis: &Axis, position: u64) -> (Vec<u64>, Vec<&str>) {
    // Adding zero turns -0 into 0.
    let numbers = axis
        .columns
        .iter()
        .map(|column| (column.at)(position) + 0.0);
    let row = position as usize;
    let labels = match &axis.form {
        AxisForm::Presets(presets) => vec![presets[row].name],
        AxisForm::Scattered(texts) => texts.iter().map(|(_, labels)| &*labels[row]).collect(),
        _ => Vec::new(),
    };
    (numbers.map(f64::to_bits).collect(), labels)
}

/// A warning for each range or list in `item` that has a unit on only some of its numbers.
pub fn missing_units(item: &Item) -> Vec<String> {
    match &item.value {
        TomlValue::Table(entries) => entries.iter().flat_map(missing_units).collect(),
        // The second number of a lognormal is a factor, which has no unit.
        TomlValue::List(_) if item.name == LOGNORMAL => Vec::new(),
        TomlValue::List(numbers) => Vec::from_iter(missing_unit(item, numbers)),
        _ => Vec::new(),
    }
}

fn missing_unit(list: &Item, numbers: &[Item]) -> Option<String> {
    let constants = || numbers.iter().filter_map(|number| number.constant().ok());
    let dimension = constants().find_map(|(_, dimension)| dimension)?;
    // Zero and infinity are the same in every unit.
    let (bare, _) = constants().find(|(value, written)| written.is_none() && value.is_normal())?;
    let bare = display::number(bare);
    let meaning = match dimension.symbol().as_str() {
        "1" => "a plain number".to_owned(),
        symbol => format!("{bare} {symbol}"),
    };
    Some(format!(
        "in `{}`, {bare} has no unit though another number has one, so it is read as {meaning}",
        list.path
    ))
}
