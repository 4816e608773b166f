//! Gives each dimension of a variable its part in a chart.

use std::cmp::Reverse;

use super::colour::MOST_CATEGORIES;
use super::drawing::Point;
use super::pool::Region;
use super::ruler::{self, Kind};
use crate::error::Result;
use crate::format::counted;
use crate::report::{Source, Span};
use crate::store::Role;

/// Two swept numbers make a map if each has at least this many values.
const FEWEST_CELLS: usize = 4;
const MOST_PANELS: usize = 12;
/// How many values of an axis get a panel when not all of them can.
const PICKED_PANELS: usize = 4;
/// A trace of more samples gets a wide panel.
const LONG_TRACE: usize = 400;
/// A noisy trace of more samples fills its band of the panel with ink.
const DENSE_TRACE: usize = 3000;

/// What the panels show. The numbers are positions among the variable's dimensions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Value,
    Lines { x: usize, series: Option<usize> },
    Map { x: usize, y: usize },
    Scatter { points: usize },
    Raster { rows: Option<usize> },
}

/// A second variable that is drawn with the first, and has the same dimensions.
pub enum Partner {
    /// Gives the x of each point, as the input of a nonlinearity does.
    Input(Source),
    /// The recording that a prediction is drawn over.
    Recording(Source),
}

/// The part of a variable that one panel shows.
pub struct Facet {
    pub title: String,
    pub region: Region,
}

pub struct Plan<'a> {
    pub source: &'a Source,
    pub partner: Option<Partner>,
    pub spans: Vec<&'a Span>,
    pub form: Form,
    pub facets: Vec<Facet>,
    pub columns: usize,
    /// The width and height of each panel.
    pub size: Point,
    pub notes: Vec<String>,
}

/// A dimension of more than one entry that has no part yet.
#[derive(Clone, Copy)]
struct Free {
    at: usize,
    len: usize,
    kind: Kind,
    swept: bool,
}

impl<'a> Plan<'a> {
    pub fn new(source: &'a Source, partner: Option<Partner>, spans: Vec<&'a Span>) -> Result<Self> {
        let mut plan = Self {
            source,
            partner,
            form: Form::Value,
            facets: vec![Facet {
                title: String::new(),
                region: spans.iter().map(|span| span.range.clone()).collect(),
            }],
            spans,
            columns: 1,
            size: [340.0, 260.0],
            notes: Vec::new(),
        };
        let (mut free, mut slice) = (Vec::new(), Vec::new());
        for (at, span) in plan.spans.iter().enumerate() {
            if span.asked || (span.len() == 1 && span.axis.swept) {
                slice.push(span.describe()?);
            }
            if span.len() > 1 {
                free.push(Free {
                    at,
                    len: span.len(),
                    kind: ruler::kind(&span.axis)?,
                    swept: span.axis.swept,
                });
            }
        }
        plan.notes
            .extend((!slice.is_empty()).then(|| slice.join(", ")));
        plan.form = plan.choose_form(&mut free);
        if plan.form == Form::Value || !source.is(Role::Events) {
            plan.pool_repeats(&mut free);
        }
        plan.split_into_panels(&free)?;
        Ok(plan)
    }

    /// Takes the dimensions that the form uses out of `free`.
    fn choose_form(&self, free: &mut Vec<Free>) -> Form {
        let last = self.spans.len().wrapping_sub(1);
        let is_own_quantity = |next: &Free| !next.swept && next.kind == Kind::Quantity;
        if self.source.is(Role::Events) {
            take(free, |next| next.at == last);
            let rows = take(free, |next| !next.swept).or_else(|| take_longest(free, |_| true));
            return Form::Raster {
                rows: rows.map(|rows| rows.at),
            };
        }
        let own = match self.partner {
            Some(Partner::Input(_)) => take(free, |next| next.at == last),
            _ => take(free, is_own_quantity),
        };
        if own.is_none()
            && let Some(points) = take_longest(free, |next| next.kind == Kind::Scattered)
        {
            return Form::Scatter { points: points.at };
        }
        // Numbered steps of the protocol, such as the spikes of a train.
        let is_sequence = |next: &Free| {
            !next.swept && next.len > FEWEST_CELLS && !self.spans[next.at].axis.scale.is_text()
        };
        let Some(x) = own
            .or_else(|| {
                take_longest(free, |next| {
                    next.kind == Kind::Quantity || is_sequence(next)
                })
            })
            .or_else(|| take_longest(free, |next| next.kind != Kind::Repeats))
            .or_else(|| take_longest(free, |_| true))
        else {
            return Form::Value;
        };
        if self.partner.is_none() {
            let fills_a_map = |y: &Free| {
                let is_grid = x.swept && y.kind == Kind::Quantity && y.len >= FEWEST_CELLS;
                is_grid || (y.len > MOST_CATEGORIES && y.kind != Kind::Repeats)
            };
            if let Some(y) = take(free, is_own_quantity).or_else(|| take_longest(free, fills_a_map))
            {
                let in_order_written = x.swept && y.swept && y.at < x.at;
                let [x, y] = if in_order_written {
                    [y.at, x.at]
                } else {
                    [x.at, y.at]
                };
                return Form::Map { x, y };
            }
        }
        let others: Vec<_> = free
            .iter()
            .filter(|next| next.kind != Kind::Repeats)
            .collect();
        let would_hide_each_other = !x.swept
            && x.len > DENSE_TRACE
            && matches!(others[..], [only] if only.swept && only.len <= MOST_PANELS / 2);
        let is_fit = matches!(self.partner, Some(Partner::Recording(_)));
        let series = free.iter().rposition(|next| {
            !is_fit
                && !would_hide_each_other
                && next.len <= MOST_CATEGORIES
                && next.kind != Kind::Repeats
        });
        Form::Lines {
            x: x.at,
            series: series.map(|position| free.remove(position).at),
        }
    }

    fn pool_repeats(&mut self, free: &mut Vec<Free>) {
        let repeats = free.extract_if(.., |next| next.kind == Kind::Repeats);
        let repeats: u64 = repeats.map(|next| next.len as u64).product();
        if repeats > 1 {
            let what = match self.form {
                Form::Lines { .. } => "mean ± SD",
                _ => "mean",
            };
            self.notes
                .push(format!("{what} of {}", counted(repeats, "repeat")));
        }
    }

    /// Up to two dimensions make rows and columns of panels. Any other stays at one value.
    fn split_into_panels(&mut self, free: &[Free]) -> Result<()> {
        // Wide panels stack in one column, which has no room for a second dimension.
        let panelled = free.iter().filter(|next| next.kind != Kind::Repeats);
        let is_wide = self.runs_along_time() && panelled.count() <= 1;
        let mut room = match self.form {
            Form::Scatter { .. } => PICKED_PANELS,
            _ if is_wide => MOST_PANELS / 2,
            _ => MOST_PANELS,
        };
        // The shortest go first, so that as many as possible are shown whole.
        let mut free = free.to_vec();
        free.sort_by_key(|next| (next.kind == Kind::Repeats, next.len, Reverse(next.at)));
        let mut splits = Vec::new();
        for next in free {
            let span = self.spans[next.at];
            let count = match next.len {
                _ if splits.len() == 2 || next.kind == Kind::Repeats => 1,
                len if len <= room => len,
                _ => room.min(PICKED_PANELS),
            };
            let (name, len) = (span.axis.name(), next.len);
            if count == 1 {
                let middle = if next.kind == Kind::Quantity {
                    len / 2
                } else {
                    0
                };
                let index = span.range.start + middle;
                self.facets[0].region[next.at] = index..index + 1;
                self.notes
                    .push(format!("{}, one of {len}", span.axis.describe(index)?));
                continue;
            }
            if count < len {
                self.notes
                    .push(format!("{count} of the {len} values of {name}"));
            }
            splits.push((next.at, count));
            room /= count;
        }
        for &(at, count) in &splits {
            self.split(at, count)?;
        }
        (self.columns, self.size) = match splits[..] {
            [] if is_wide => (1, [780.0, 200.0]),
            _ if is_wide => (1, [780.0, 130.0]),
            [] => (1, self.size),
            [(_, count)] if count > 4 => (count.div_ceil(count.div_ceil(4)), [250.0, 190.0]),
            [.., (_, count)] => (count, [250.0, 190.0]),
        };
        Ok(())
    }

    /// Turns each facet into `count`, evenly spread from the first entry to the last.
    fn split(&mut self, at: usize, count: usize) -> Result<()> {
        let span = self.spans[at];
        for facet in std::mem::take(&mut self.facets) {
            for pick in 0..count {
                let index = span.range.start + pick * (span.len() - 1) / (count - 1);
                let mut region = facet.region.clone();
                region[at] = index..index + 1;
                let mut title = span.axis.describe(index)?;
                if !facet.title.is_empty() {
                    title = format!("{}\n{title}", facet.title);
                }
                self.facets.push(Facet { title, region });
            }
        }
        Ok(())
    }

    fn runs_along_time(&self) -> bool {
        match self.form {
            Form::Raster { .. } => true,
            Form::Lines { x, .. } | Form::Map { x, .. } => {
                let span = self.spans[x];
                span.axis.name() == "time" && span.axis.len() > LONG_TRACE
            }
            Form::Value | Form::Scatter { .. } => false,
        }
    }
}

fn take(free: &mut Vec<Free>, is_wanted: impl Fn(&Free) -> bool) -> Option<Free> {
    let position = free.iter().position(is_wanted)?;
    Some(free.remove(position))
}

fn take_longest(free: &mut Vec<Free>, is_wanted: impl Fn(&Free) -> bool) -> Option<Free> {
    let wanted = free.iter().filter(|next| is_wanted(next));
    let longest = wanted.min_by_key(|next| Reverse(next.len))?.at;
    take(free, |next| next.at == longest)
}
