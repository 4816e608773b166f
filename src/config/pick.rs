//! A name that picks entries of a measure's own dimensions, as in `time_to_peak[1]`.

use crate::display::counted;
use crate::error::suggestion;

/// A dimension that a measure has for each instance, such as `block`.
pub struct OwnDimension<'a> {
    pub name: &'a str,
    pub len: usize,
    /// Empty unless its entries have labels.
    pub labels: Vec<String>,
}

/// The name without its brackets.
pub fn picked_name(written: &str) -> &str {
    written.split('[').next().unwrap_or(written)
}

/// The entry that `written` picks along each dimension, if any. The error is advice for the user.
///
/// A label picks along the dimension that has it. Numbers, and `:` for all entries, go to the
/// other dimensions in order.
pub fn picks(written: &str, dimensions: &[OwnDimension]) -> Result<Vec<Option<usize>>, String> {
    let name = picked_name(written);
    let entries = written[name.len()..].split(['[', ']', ',']).map(str::trim);
    let (counts, labels): (Vec<&str>, Vec<&str>) = entries
        .filter(|entry| !entry.is_empty())
        .partition(|entry| *entry == ":" || entry.parse::<f64>().is_ok());
    if counts.len() + labels.len() > dimensions.len() {
        let names = Vec::from_iter(dimensions.iter().map(|one| one.name));
        return Err(match names.is_empty() {
            true => format!("`{name}` is one number for each instance"),
            false => format!("`{name}` is only by {}", names.join(" and ")),
        });
    }
    let mut picked = vec![None; dimensions.len()];
    let mut free = Vec::from_iter(dimensions.iter().enumerate());
    for label in labels {
        let label = label.trim_matches(['"', '\'']);
        let entry = |one: &OwnDimension| one.labels.iter().position(|known| known == label);
        let Some(found) = free.iter().position(|(_, one)| entry(one).is_some()) else {
            let known = Vec::from_iter(free.iter().flat_map(|(_, one)| &one.labels));
            let advice = match known.is_empty() {
                true => "count its entries from 0".to_owned(),
                false => suggestion(label, known),
            };
            return Err(format!("`{name}` has no entry `{label}`; {advice}"));
        };
        let (at, dimension) = free.remove(found);
        picked[at] = entry(dimension);
    }
    let numbered = counts.into_iter().zip(free);
    for (count, (at, OwnDimension { name, len, .. })) in numbered.filter(|(one, _)| *one != ":") {
        let entry = match count.strip_prefix('-') {
            Some(back) => back.parse().ok().and_then(|back| len.checked_sub(back)),
            None => count.parse().ok(),
        };
        picked[at] = Some(entry.filter(|entry| entry < len).ok_or_else(|| {
            let values = counted(*len as u64, "value");
            format!("`{name}` has {values}, counted from 0, and so no entry {count}")
        })?);
    }
    Ok(picked)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn picked(written: &str) -> Result<Vec<Option<usize>>, String> {
        let dimension = |name, len, labels: &[&str]| OwnDimension {
            name,
            len,
            labels: labels.iter().map(|&label| label.to_owned()).collect(),
        };
        let window = dimension("window", 2, &["early", "late"]);
        picks(written, &[dimension("block", 3, &[]), window])
    }

    #[test]
    fn numbers_and_labels_pick_entries() {
        for (written, expected) in [
            ("m", [None, None]),
            ("m[2]", [Some(2), None]),
            ("m[-3]", [Some(0), None]),
            ("m[late]", [None, Some(1)]),
            ("m[:, 0]", [None, Some(0)]),
            ("m['early', 1]", [Some(1), Some(0)]),
            ("m[1][late]", [Some(1), Some(1)]),
        ] {
            assert_eq!(picked(written).unwrap(), expected, "{written}");
        }
        for (written, cause) in [
            ("m[3]", "`block` has 3 values"),
            ("m[-4]", "no entry -4"),
            ("m[0.5]", "no entry 0.5"),
            ("m[lat]", "did you mean `late`"),
            ("m[early, late]", "no entry `late`"),
            ("m[0, 0, 0]", "only by block and window"),
        ] {
            assert!(picked(written).unwrap_err().contains(cause), "{written}");
        }
    }
}
