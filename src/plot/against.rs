//! One variable against another: a dot for each instance, coloured by an axis.

use std::collections::{BTreeMap, BTreeSet};

use super::colour::{self, ColourMap, FAILED, MOST_CATEGORIES};
use super::drawing::{Pen, Position};
use super::figure::{self, Chart, Legend, Mark, Panel};
use super::influence::Influence;
use super::ruler::{self, AxisKind};
use super::scale::{Extent, WIDE_RANGE};
use super::scatter::{self, GRAIN, log_ratio};
use super::{lines, plan};
use crate::display::counted;
use crate::error::{Error, Result};
use crate::report::{RunningStatistics, StoredValue, StoredVariable};
use crate::store::{AxisSlice, Dataset, Selection, region_of, tiles};

const SIZE: Position = [400.0, 340.0];

struct Dot<'a> {
    index: &'a [usize],
    at: Position,
    is_trusted: bool,
    /// The value that the colour bar shows, if there is one.
    shade: f64,
}

/// What tells the dots apart.
enum Colouring<'a> {
    Plain,
    /// A colour for each entry of this dimension.
    Entries(usize),
    Bar(&'a Dataset),
}

pub fn chart(
    [x, y]: [&StoredVariable; 2],
    selection: &Selection,
    influence: &Influence,
) -> Result<Chart> {
    let mut both = [(y, x), (x, y)].into_iter();
    let Some((wider, _)) = both.find(|(a, b)| a.covers(b)) else {
        let [x, y] = [x, y].map(|one| one.data.name_and_dimensions());
        return Err(Error::input(format!(
            "{y} and {x} do not pair up; pick entries, as in NAME[0]"
        )));
    };
    let slices = selection.slices_of(&wider.data)?;
    let colouring = colouring(&slices, x.name(), influence)?;
    let visit = |visit: &mut dyn FnMut(Dot)| -> Result<()> {
        let shades = match colouring {
            Colouring::Bar(data) => Some(data),
            _ => None,
        };
        let columns = [
            Some(&x.data),
            Some(&y.data),
            wider.matches(),
            wider.verdict(),
            shades,
        ];
        for tile in tiles(&region_of(&slices)) {
            let read = |data: &Dataset| data.spread(&wider.data.dimensions, &tile);
            let columns = columns.iter().map(|data| data.map(read).transpose());
            let (columns, mut row) = (columns.collect::<Result<Vec<_>>>()?, 0);
            tile.for_each_index(|index| {
                let [x, y, meets, verdict, shade] =
                    std::array::from_fn(|at| columns[at].as_ref().map(|values| values[row]));
                if meets.is_none_or(|meets| meets == 1.0) {
                    visit(Dot {
                        index,
                        at: [x, y].map(|value| value.unwrap_or(f64::NAN)),
                        is_trusted: verdict != Some(1.0),
                        shade: shade.unwrap_or(f64::NAN),
                    });
                }
                row += 1;
            });
        }
        Ok(())
    };
    let has_place = |dot: &Dot| dot.at.iter().all(|value| value.is_finite());

    let (mut extents, mut placeless) = ([Extent::EMPTY; 3], 0);
    visit(&mut |dot| match has_place(&dot) {
        true => (extents.iter_mut().zip([dot.at[0], dot.at[1], dot.shade]))
            .for_each(|(extent, value)| extent.include(value)),
        false => placeless += 1,
    })?;
    let axes = [(x, extents[0]), (y, extents[1])]
        .map(|(source, extent)| scatter::axis(&source.data, extent, WIDE_RANGE));
    let square = |at| scatter::square(at, axes.each_ref(), SIZE, GRAIN);

    // The dots of each square by their entry, which is `None` if they cannot be trusted.
    let mut squares = BTreeMap::new();
    visit(&mut |dot| {
        let entry = match colouring {
            Colouring::Entries(at) => dot.index[at],
            _ => 0,
        };
        if has_place(&dot) {
            let found = squares.entry((dot.is_trusted.then_some(entry), square(dot.at)));
            let (_, shades) = found.or_insert((dot.at, RunningStatistics::default()));
            shades.add(StoredValue::Value(dot.shade));
        }
    })?;
    let of = |entry| {
        squares
            .iter()
            .filter(move |((own, _), _)| *own == entry)
            .map(|(_, dot)| dot)
    };
    let dots = |entry, colour| Mark::Dots(of(entry).map(|&(at, _)| at).collect(), colour);
    let shown = BTreeSet::from_iter(squares.keys().map(|&(entry, _)| entry));

    let mut notes = Vec::from_iter(plan::fixed_entries(&slices)?);
    let (mut marks, mut legend) = (vec![dots(None, FAILED)], Legend::default());
    match colouring {
        Colouring::Plain => marks.push(dots(Some(0), colour::category(0))),
        Colouring::Entries(at) => {
            let (title, entries) = lines::coloured_entries(slices[at])?;
            legend.title = title;
            for (entry, name, colour) in entries {
                marks.push(dots(Some(entry), colour));
                let row = (name, Pen::solid(colour, 4.0));
                legend
                    .lines
                    .extend(shown.contains(&Some(entry)).then_some(row));
            }
        }
        Colouring::Bar(data) => {
            let transform = extents[2].transform_beyond(log_ratio(data, WIDE_RANGE));
            let colours = ColourMap::sequential(extents[2], transform);
            let dot = |&(at, shades): &(Position, RunningStatistics)| (at, shades.reading());
            marks.push(Mark::Samples(of(Some(0)).map(dot).collect()));
            (legend.title, legend.colours) = (figure::label(data), Some(colours));
            if of(Some(0)).any(|(_, shades)| shades.squares > 0.0) {
                notes.push("colours averaged within each dot".to_owned());
            }
        }
    }
    let untrusted = ("step too long".to_owned(), Pen::solid(FAILED, 4.0));
    legend
        .lines
        .extend(shown.contains(&None).then_some(untrusted));
    if placeless > 0 {
        notes.push(format!(
            "{} without finite values left out",
            counted(placeless, "point")
        ));
    }
    let title = format!("{}, against {}", y.data.long_name, x.data.long_name);
    let [x, y] = axes;
    Ok(Chart {
        title,
        notes,
        panels: vec![Panel {
            title: String::new(),
            x,
            y,
            marks,
        }],
        columns: 1,
        size: SIZE,
        legend,
    })
}

/// By a dimension of the model's own, such as `block`, or else by the axis that explains most. One
/// that the dots already lie `across` would add nothing.
fn colouring<'a>(
    slices: &[&'a AxisSlice],
    across: &str,
    influence: &Influence,
) -> Result<Colouring<'a>> {
    let mut best = (f64::NEG_INFINITY, Colouring::Plain);
    for (at, slice) in slices.iter().enumerate() {
        let axis = &slice.axis;
        let colouring = match ruler::kind(axis)? {
            _ if slice.len() < 2 || axis.name() == across => continue,
            AxisKind::Quantity | AxisKind::Category if slice.len() <= MOST_CATEGORIES => {
                Colouring::Entries(at)
            }
            AxisKind::Quantity => Colouring::Bar(ruler::coordinate(axis)?),
            _ => continue,
        };
        let merit = match axis.swept {
            true => influence.of(axis.name())?.unwrap_or(0.0),
            false => f64::INFINITY,
        };
        if merit > best.0 {
            best = (merit, colouring);
        }
    }
    Ok(best.1)
}
