//! Searches a fit's config for names, and copies parts of it into the config of the fitted model.

use toml::{Table, Value};

use super::domain::Unknown;
use crate::config::{Item, Section, TomlValue};

pub fn entry(item: &Item) -> (String, Value) {
    (item.name.clone(), value(item))
}

/// Those of these `keys` that `root` has.
pub fn copy<'k>(root: Section, keys: impl IntoIterator<Item = &'k &'k str>) -> Table {
    let items = keys.into_iter().filter_map(|key| root.get(key));
    items.map(entry).collect()
}

pub fn value(item: &Item) -> Value {
    match &item.value {
        TomlValue::Text(text) => text.as_str().into(),
        TomlValue::Integer(integer) => (*integer).into(),
        TomlValue::Number(number) => (*number).into(),
        TomlValue::Flag(flag) => (*flag).into(),
        TomlValue::List(items) => Value::Array(items.iter().map(value).collect()),
        TomlValue::Table(items) => Value::Table(items.iter().map(entry).collect()),
    }
}

/// Sets parameters in the `config` of a sweep.
pub fn set_parameters<'a>(
    config: &mut Table,
    values: impl IntoIterator<Item = (&'a Unknown, f64)>,
) {
    // In equations, a bare number has no dimension.
    let is_strict = matches!(config["model"].as_str(), Some("equations" | "circuit"));
    for (Unknown { name, units, .. }, value) in values {
        let value = if is_strict && units != "1" {
            quantity(value, units).into()
        } else {
            value.into()
        };
        set(config, "parameters", name, value);
    }
}

pub fn set(config: &mut Table, table: &str, key: &str, value: Value) {
    if let Value::Table(table) = config.entry(table).or_insert(Table::new().into()) {
        table.insert(key.to_owned(), value);
    }
}

/// `text` cut into its words, and the characters between them.
fn pieces(text: &str) -> impl Iterator<Item = &str> {
    let is_gap = |letter: char| !letter.is_alphanumeric() && letter != '_';
    text.split_inclusive(is_gap).flat_map(move |piece| {
        let (word, gap) = piece.split_at(piece.trim_end_matches(is_gap).len());
        [word, gap]
    })
}

/// Whether `name` is a key or a word anywhere in `item`.
pub fn mentions(item: &Item, name: &str) -> bool {
    item.name == name
        || match &item.value {
            TomlValue::Text(text) => pieces(text).any(|piece| piece == name),
            TomlValue::List(items) | TomlValue::Table(items) => {
                items.iter().any(|item| mentions(item, name))
            }
            _ => false,
        }
}

/// Whether `name` is a word in any value within `item`.
pub fn uses(item: &Item, name: &str) -> bool {
    match &item.value {
        TomlValue::Text(text) => pieces(text).any(|piece| piece == name),
        TomlValue::List(items) | TomlValue::Table(items) => {
            items.iter().any(|item| uses(item, name))
        }
        _ => false,
    }
}

/// Renames a variable of equations in all texts of `value`, in its derivative too.
pub fn rename(value: &mut Value, old: &str, new: &str) {
    match value {
        Value::String(text) => {
            let renamed = pieces(text).map(|piece| match piece {
                _ if piece == old => new.to_owned(),
                _ if piece.strip_prefix('d') == Some(old) => format!("d{new}"),
                _ => piece.to_owned(),
            });
            *text = renamed.collect();
        }
        Value::Array(values) => values.iter_mut().for_each(|value| rename(value, old, new)),
        Value::Table(table) => table
            .iter_mut()
            .for_each(|(_, value)| rename(value, old, new)),
        _ => {}
    }
}

/// A number in the `units` of a result, such as `s^-1 mM^-1`, as an expression.
pub fn quantity(number: f64, units: &str) -> String {
    let factor = |factor: &str| match factor.split_once('^') {
        Some((base, power)) => format!(" * (1 {base})^({power})"),
        None => format!(" * (1 {factor})"),
    };
    match units {
        "1/s" => format!("{number:?} Hz"),
        _ if units.contains([' ', '^']) => {
            format!(
                "{number:?}{}",
                units.split(' ').map(factor).collect::<String>()
            )
        }
        _ => format!("{number:?} {units}"),
    }
}
