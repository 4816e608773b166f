//! Lays the entries of a dimension along an axis of a panel.

use std::collections::BTreeSet;
use std::ops::Range;

use super::figure::{self, PanelAxis};
use super::scale::{Extent, Scale, Transform};
use crate::error::Result;
use crate::store::{AxisSlice, Dataset, Spacing, StoredAxis};

/// A longer grid is trusted to have the spacing that it declares, and is never read whole.
const MOST_EXAMINED: usize = 4096;
/// More numbered things than this get ticks at round numbers instead of a label each.
const MOST_NAMED: usize = 30;
/// An axis of up to this many entries must show each of them distinctly.
const FEW: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AxisKind {
    /// Numbers with an order, between which a line means something.
    Quantity,
    Category,
    /// Points in the space of the companions.
    Scattered,
    Repeats,
}

pub fn kind(axis: &StoredAxis) -> Result<AxisKind> {
    let companions = axis.varying_companions()?;
    let has_numbers = companions.iter().any(|companion| !companion.is_text());
    let has_names = companions.iter().any(|companion| companion.is_text());
    Ok(match axis.spacing() {
        _ if axis.scale.is_text() => AxisKind::Category,
        Spacing::Linear | Spacing::Log | Spacing::Listed => AxisKind::Quantity,
        Spacing::Repeats => AxisKind::Repeats,
        Spacing::Index if axis.swept && has_numbers && !has_names => kind_of_zip(companions[0])?,
        Spacing::Index => AxisKind::Category,
        // The rest are rows or samples. A few that are named, such as cells, go by their names.
        _ if has_numbers && !(has_names && axis.len() <= FEW) => AxisKind::Scattered,
        _ => AxisKind::Category,
    })
}

/// A zip runs along its first parameter, unless that has a value twice and so gives no order.
fn kind_of_zip(first: &Dataset) -> Result<AxisKind> {
    let values = first.elements(0..first.size().min(MOST_EXAMINED))?;
    Ok(
        if are_distinct(values.iter().map(|value| value.to_bits())) {
            AxisKind::Quantity
        } else if first.size() <= FEW {
            AxisKind::Category
        } else {
            AxisKind::Scattered
        },
    )
}

fn are_distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> bool {
    let mut seen = BTreeSet::new();
    items.into_iter().all(|item| seen.insert(item))
}

/// Short names for some entries of an axis, and the heading that they go under.
pub fn names(axis: &StoredAxis, entries: Range<usize>) -> Result<(String, Vec<String>)> {
    const MOST_COMPANIONS: usize = 2;

    let mut naming = axis.varying_companions()?;
    let counts = matches!(axis.spacing(), Spacing::Index | Spacing::Scattered);
    match naming.first() {
        Some(first) if counts && !axis.scale.is_text() => {
            naming.truncate(if first.is_text() { 1 } else { MOST_COMPANIONS });
        }
        _ => naming = vec![&axis.scale],
    }
    let columns = naming.iter().map(|data| data.texts(entries.clone()));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    let name = |row: usize| {
        let cells: Vec<&str> = columns.iter().map(|column| column[row].as_str()).collect();
        cells.join(", ")
    };
    let mut names: Vec<String> = (0..entries.len()).map(name).collect();
    let headings: Vec<String> = naming.iter().map(|data| figure::label(data)).collect();
    let mut heading = headings.join(", ");
    if naming[0].name != axis.name() && !are_distinct(&names) {
        heading = format!("{}: {heading}", axis.name());
        let numbered = entries
            .zip(names)
            .map(|(index, name)| format!("{index}: {name}"));
        names = numbered.collect();
    }
    Ok((heading, names))
}

/// The numbers that order a quantity: its own, or for a zip those of its first parameter.
pub fn coordinate(axis: &StoredAxis) -> Result<&Dataset> {
    let is_zip = axis.spacing() == Spacing::Index && kind(axis)? == AxisKind::Quantity;
    Ok(if is_zip {
        axis.varying_companions()?[0]
    } else {
        &axis.scale
    })
}

/// What is drawn at each entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Geometry {
    /// A point, which can stand anywhere.
    Points,
    /// A cell, which is as wide as every other.
    Cells,
}

pub struct Ruler<'a> {
    pub panel_axis: PanelAxis,
    /// The parts of an axis that doubles back, each with its name, such as `up` or `down`.
    pub legs: Vec<(String, Range<usize>)>,
    range: Range<usize>,
    placement: Placement<'a>,
}

enum Placement<'a> {
    ByValue {
        data: &'a Dataset,
        descending: bool,
    },
    /// The slot of each entry.
    InSlots(Vec<usize>),
}

impl<'a> Ruler<'a> {
    pub fn new(slice: &'a AxisSlice, geometry: Geometry) -> Result<Self> {
        let AxisSlice { axis, range, .. } = slice;
        let data = coordinate(axis)?;
        let is_quantity = kind(axis)? == AxisKind::Quantity;
        let is_named = slice.len() <= MOST_NAMED && !axis.companions.is_empty();
        if !is_quantity && (data.is_text() || is_named) {
            return Self::in_slots(slice, (0..slice.len()).collect());
        }
        let is_grid = !is_quantity || matches!(data.spacing, Some(Spacing::Linear | Spacing::Log));
        let values = if is_grid && slice.len() > MOST_EXAMINED {
            let ends = [range.start, range.end - 1].map(|at| data.elements(at..at + 1));
            ends.into_iter().collect::<Result<Vec<_>>>()?.concat()
        } else {
            data.elements(range.clone())?
        };
        let extent: Extent = values.iter().copied().collect();
        let transform = match data.spacing {
            _ if !is_quantity => Transform::Count,
            Some(Spacing::Linear) => Transform::Linear,
            Some(Spacing::Log) => extent.transform_beyond(1.0),
            _ => most_even_transform(&values),
        };
        let legs = if is_quantity {
            legs(slice)?
        } else {
            Vec::new()
        };
        let fits = match geometry {
            // Two points say nothing about the scale between them.
            Geometry::Points => slice.len() > 2 && !is_crowded(&values, transform),
            // A few listed values are best labelled one by one.
            Geometry::Cells => (is_grid || slice.len() > MOST_NAMED) && is_even(&values, transform),
        };
        if !fits && (geometry == Geometry::Cells || legs.is_empty()) {
            let mut order: Vec<usize> = (0..slice.len()).collect();
            if legs.is_empty() && values.len() == slice.len() {
                order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
            }
            return Self::in_slots(slice, order);
        }
        let padding = match geometry {
            Geometry::Cells => 0.5 / (slice.len() - 1) as f64,
            Geometry::Points if !is_quantity => (0.5 / (slice.len() - 1) as f64).max(0.02),
            Geometry::Points if slice.len() > MOST_NAMED && !axis.swept => {
                1.0 / (slice.len() - 1) as f64
            }
            Geometry::Points => 0.04,
        };
        let descending = values[0] > values[values.len() - 1];
        Ok(Self {
            panel_axis: PanelAxis::over(label(axis, data)?, extent, transform, padding),
            legs,
            range: range.clone(),
            placement: Placement::ByValue { data, descending },
        })
    }

    /// Spaces the entries evenly, in the given order, and labels each.
    fn in_slots(slice: &AxisSlice, order: Vec<usize>) -> Result<Self> {
        let (label, names) = names(&slice.axis, slice.range.clone())?;
        let mut slots = vec![0; order.len()];
        for (slot, &entry) in order.iter().enumerate() {
            slots[entry] = slot;
        }
        let names = order.iter().map(|&entry| names[entry].clone());
        Ok(Self {
            panel_axis: PanelAxis {
                label,
                scale: Scale::categorical(names.collect()),
            },
            legs: Vec::new(),
            range: slice.range.clone(),
            placement: Placement::InSlots(slots),
        })
    }

    /// Where some entries lie on the scale.
    pub fn positions(&self, entries: Range<usize>) -> Result<Vec<f64>> {
        match &self.placement {
            Placement::ByValue { data, .. } => data.elements(entries),
            Placement::InSlots(_) => Ok(entries.map(|index| self.rank(index) as f64).collect()),
        }
    }

    /// Which of `count` equal cells an entry falls into.
    pub fn cell(&self, index: usize, count: usize) -> usize {
        self.rank(index) * count / self.range.len()
    }

    fn rank(&self, index: usize) -> usize {
        match &self.placement {
            Placement::ByValue {
                descending: true, ..
            } => self.range.end - 1 - index,
            Placement::ByValue { .. } => index - self.range.start,
            Placement::InSlots(slots) => slots[index - self.range.start],
        }
    }
}

/// The label of a zip names the parameters that change together.
fn label(axis: &StoredAxis, data: &Dataset) -> Result<String> {
    let mut label = figure::label(data);
    if data.name != axis.name() {
        for other in &axis.varying_companions()?[1..] {
            label += &format!(", with {}", other.name);
        }
    }
    Ok(label)
}

fn legs(slice: &AxisSlice) -> Result<Vec<(String, Range<usize>)>> {
    let Some(direction) = slice.axis.companions.iter().find(|data| data.is_text()) else {
        return Ok(Vec::new());
    };
    let mut end = slice.range.start;
    let leg = |run: &[String]| {
        end += run.len();
        (run[0].clone(), end - run.len()..end)
    };
    let directions = direction.texts(slice.range.clone())?;
    Ok(directions.chunk_by(PartialEq::eq).map(leg).collect())
}

/// The gaps between neighbours on the axis, as shares of its length.
fn gaps(values: &[f64], transform: Transform) -> Extent {
    let mut places: Vec<f64> = values.iter().map(|&value| transform.apply(value)).collect();
    places.sort_by(f64::total_cmp);
    places.dedup();
    let length = places[places.len() - 1] - places[0];
    places
        .windows(2)
        .map(|pair| (pair[1] - pair[0]) / length)
        .collect()
}

/// Logarithmic for listed values that span nearly a decade and lie more evenly that way.
pub fn most_even_transform(values: &[f64]) -> Transform {
    let extent: Extent = values.iter().copied().collect();
    let transform = extent.transform_beyond(7.0);
    if gaps(values, transform).high < gaps(values, Transform::Linear).high {
        transform
    } else {
        Transform::Linear
    }
}

/// Whether some values have no place on the axis, or a few are too close to tell apart.
pub fn is_crowded(values: &[f64], transform: Transform) -> bool {
    values.iter().any(|value| !value.is_finite())
        || (values.len() <= FEW && gaps(values, transform).low < 0.015)
}

fn is_even(values: &[f64], transform: Transform) -> bool {
    let step = |pair: &[f64]| transform.apply(pair[1]) - transform.apply(pair[0]);
    let first = step(values);
    values.iter().all(|value| value.is_finite())
        && values
            .windows(2)
            .all(|pair| (step(pair) / first - 1.0).abs() < 0.01)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn listed_values_get_the_scale_that_spreads_them() {
        assert_eq!(most_even_transform(&[100.0, 10.0, 30.0]), Transform::Log);
        assert_eq!(
            most_even_transform(&[1.0, 5.0, 10.0, 15.0]),
            Transform::Linear
        );
        assert_eq!(most_even_transform(&[0.0, 1.0, 100.0]), Transform::Linear);
        assert!(is_crowded(&[0.0, 1.0, 100.0], Transform::Linear));
        assert!(is_crowded(&[0.0, 0.5, f64::INFINITY], Transform::Linear));
        assert!(is_even(&[100.0, 10.0, 1.0], Transform::Log));
        assert!(!is_even(&[1.0, 3.0, 2.0], Transform::Linear));
    }
}
