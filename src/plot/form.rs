//! Chooses the kind of chart, and the dimensions that are shown within each panel.

use std::cmp::Ordering::Equal;

use super::colour::MOST_CATEGORIES;
use super::ruler::AxisKind;
use crate::report::StoredVariable;
use crate::store::Role;

/// Two swept numeric axes make a heat map if each has at least this many values.
const FEWEST_CELLS: usize = 4;
/// A noisy trace of more samples fills its band of the panel with ink.
const DENSE_TRACE: usize = 3000;
/// At most this many wide panels fit above one another.
pub const MOST_STACKED: usize = 6;

/// What the panels show. The numbers are positions among the variable's dimensions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ChartForm {
    Value,
    Lines { x: usize, series: Option<usize> },
    Map { x: usize, y: usize },
    Scatter { points: usize },
    Raster { rows: Option<usize> },
}

/// A second variable that is drawn with the first, and has the same dimensions.
pub enum Partner {
    /// Gives the x of each point, as the input of a nonlinearity does.
    Input(StoredVariable),
    /// The recording that a prediction is drawn over.
    Recording(StoredVariable),
}

/// A dimension of more than one entry that has no role in the chart yet.
#[derive(Clone, Copy)]
pub struct FreeDimension {
    pub at: usize,
    pub len: usize,
    pub kind: AxisKind,
    pub swept: bool,
    pub is_text: bool,
    /// The share of the variance that it explains, if that is known.
    pub share: Option<f64>,
}

/// What decides between dimensions that could play the same role.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// The longest go into the panel, which leaves the best chance to show everything.
    Length,
    /// Those that explain most go first.
    Influence,
}

impl Priority {
    /// Removes the best of the wanted dimensions from `free`. In a tie, the first wins.
    fn take(
        self,
        free: &mut Vec<FreeDimension>,
        is_wanted: impl Fn(&FreeDimension) -> bool,
    ) -> Option<FreeDimension> {
        let merit = |next: &FreeDimension| {
            let len = match self {
                Self::Length => next.len,
                Self::Influence => next.len.min(FEWEST_CELLS),
            };
            (len, next.share, next.len)
        };
        let wanted = free.iter().filter(|next| is_wanted(next));
        let best = wanted.min_by(|a, b| merit(b).partial_cmp(&merit(a)).unwrap_or(Equal))?;
        let at = best.at;
        take(free, |next| next.at == at)
    }
}

fn take(
    free: &mut Vec<FreeDimension>,
    is_wanted: impl Fn(&FreeDimension) -> bool,
) -> Option<FreeDimension> {
    let position = free.iter().position(is_wanted)?;
    Some(free.remove(position))
}

/// Takes the dimensions that the form uses out of `free`.
pub fn choose(
    source: &StoredVariable,
    partner: Option<&Partner>,
    free: &mut Vec<FreeDimension>,
    priority: Priority,
) -> ChartForm {
    let last = source.data.shape.len().wrapping_sub(1);
    let is_own_quantity = |next: &FreeDimension| !next.swept && next.kind == AxisKind::Quantity;
    if source.is(Role::Events) {
        take(free, |next| next.at == last);
        let rows = take(free, |next| !next.swept).or_else(|| priority.take(free, |_| true));
        return ChartForm::Raster {
            rows: rows.map(|rows| rows.at),
        };
    }
    let pixels = |name: &str| {
        let is_named = |next: &&FreeDimension| last_word(&source.data.dimensions[next.at]) == name;
        let mut named = free.iter().filter(is_named);
        Some(named.find(|next| is_own_quantity(next))?.at)
    };
    if let (Some(x), Some(y), None) = (pixels("x"), pixels("y"), partner) {
        free.retain(|next| next.at != x && next.at != y);
        return ChartForm::Map { x, y };
    }
    let own = match partner {
        Some(Partner::Input(_)) => take(free, |next| next.at == last),
        _ => take(free, is_own_quantity),
    };
    if own.is_none()
        && let Some(points) = priority.take(free, |next| next.kind == AxisKind::Scattered)
    {
        return ChartForm::Scatter { points: points.at };
    }
    // Numbered steps of the protocol, such as the spikes of a train.
    let is_sequence =
        |next: &FreeDimension| !next.swept && next.len > FEWEST_CELLS && !next.is_text;
    let Some(x) = own
        .or_else(|| {
            priority.take(free, |next| {
                next.kind == AxisKind::Quantity || is_sequence(next)
            })
        })
        .or_else(|| priority.take(free, |next| next.kind != AxisKind::Repeats))
        .or_else(|| priority.take(free, |_| true))
    else {
        return ChartForm::Value;
    };
    if partner.is_none() {
        let fills_a_map = |y: &FreeDimension| {
            let is_grid = x.swept && y.kind == AxisKind::Quantity && y.len >= FEWEST_CELLS;
            is_grid || (y.len > MOST_CATEGORIES && y.kind != AxisKind::Repeats)
        };
        if let Some(y) = take(free, is_own_quantity).or_else(|| priority.take(free, fills_a_map)) {
            let in_order_written = x.swept && y.swept && y.at < x.at;
            let [x, y] = if in_order_written {
                [y.at, x.at]
            } else {
                [x.at, y.at]
            };
            return ChartForm::Map { x, y };
        }
    }
    let series = match partner {
        Some(Partner::Recording(_)) => None,
        _ => series(x, free, priority),
    };
    ChartForm::Lines { x: x.at, series }
}

/// The dimension that gets a line for each entry.
fn series(x: FreeDimension, free: &mut Vec<FreeDimension>, priority: Priority) -> Option<usize> {
    let others: Vec<_> = free
        .iter()
        .filter(|next| next.kind != AxisKind::Repeats)
        .collect();
    let would_hide_each_other = !x.swept
        && x.len > DENSE_TRACE
        && matches!(others[..], [only] if only.swept && only.len <= MOST_STACKED);
    let fits = |next: &FreeDimension| {
        !would_hide_each_other && next.len <= MOST_CATEGORIES && next.kind != AxisKind::Repeats
    };
    let chosen = match priority {
        Priority::Length => free.remove(free.iter().rposition(fits)?),
        Priority::Influence => priority.take(free, fits)?,
    };
    Some(chosen.at)
}

/// A dimension's name without that of its population, as `x` of `cones_x`.
pub fn last_word(name: &str) -> &str {
    name.rsplit('_').next().unwrap_or(name)
}
