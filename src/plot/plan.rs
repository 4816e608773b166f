//! Plans a chart: gives each dimension of a variable a role, such as an axis, lines or panels.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::drawing::Position;
use super::facets::{self, MOST_PANELS, PICKED_PANELS};
use super::figure::{Mark, Panel, PanelAxis};
use super::form::{self, ChartForm, FreeDimension, MOST_STACKED, Partner, Priority, last_word};
use super::influence::Influence;
use super::pool::Region;
use super::ruler::{self, AxisKind};
use crate::display::counted;
use crate::error::Result;
use crate::report::{StoredConfig, StoredVariable};
use crate::store::{AxisSlice, Role, closest, region_of};

/// A trace of more samples gets a wide panel.
const LONG_TRACE: usize = 400;
/// When not everything fits, a parameter is held at one value if it explains less than this share
/// of what the best one does.
const NEGLIGIBLE: f64 = 0.01;

/// The part of a variable that one panel shows.
pub struct Facet {
    pub title: String,
    pub region: Region,
}

impl Facet {
    pub fn panel(&self, x: &PanelAxis, y: &PanelAxis, marks: Vec<Mark>) -> Panel {
        Panel {
            title: self.title.clone(),
            x: x.clone(),
            y: y.clone(),
            marks,
        }
    }
}

pub struct Plan<'a> {
    pub source: &'a StoredVariable,
    pub partner: Option<Partner>,
    pub slices: Vec<&'a AxisSlice>,
    pub form: ChartForm,
    pub facets: Vec<Facet>,
    pub columns: usize,
    /// The width and height of each panel.
    pub size: Position,
    pub notes: Vec<String>,
}

/// One way to give the dimensions their roles.
struct RoleAssignment {
    form: ChartForm,
    /// The number of repeats that are averaged.
    repeats: u64,
    /// Each other dimension, with the number of its entries that get a panel.
    panels: Vec<(FreeDimension, usize)>,
    is_wide: bool,
}

impl RoleAssignment {
    fn shows_everything(&self) -> bool {
        let mut panels = self.panels.iter();
        panels.all(|&(next, count)| count == next.len || next.kind == AxisKind::Repeats)
    }
}

impl<'a> Plan<'a> {
    pub fn new(
        source: &'a StoredVariable,
        partner: Option<Partner>,
        slices: Vec<&'a AxisSlice>,
        stored_config: &StoredConfig,
        influence: &Influence,
    ) -> Result<Self> {
        let mut plan = Self {
            source,
            partner,
            form: ChartForm::Value,
            facets: vec![Facet {
                title: String::new(),
                region: region_of(&slices),
            }],
            slices,
            columns: 1,
            size: [340.0, 260.0],
            notes: Vec::new(),
        };
        let mut free = Vec::new();
        for (at, slice) in plan.slices.iter().enumerate() {
            if slice.len() > 1 {
                free.push(FreeDimension {
                    at,
                    len: slice.len(),
                    kind: ruler::kind(&slice.axis)?,
                    swept: slice.axis.swept,
                    is_text: slice.axis.scale.is_text(),
                    share: None,
                });
            }
        }
        plan.notes.extend(fixed_entries(&plan.slices)?);
        let roles = plan.best_roles(free, influence)?;
        plan.form = roles.form;
        if roles.repeats > 1 {
            let what = match plan.form {
                ChartForm::Lines { .. } => "mean ± SD",
                _ => "mean",
            };
            let repeats = counted(roles.repeats, "repeat");
            plan.notes.push(format!("{what} of {repeats}"));
        }
        plan.split_into_panels(&roles, stored_config)?;
        Ok(plan)
    }

    /// Shows everything if that fits, and otherwise the axes that explain most.
    fn best_roles(
        &self,
        mut free: Vec<FreeDimension>,
        influence: &Influence,
    ) -> Result<RoleAssignment> {
        let is_parameter = |next: &FreeDimension| next.swept && next.kind != AxisKind::Repeats;
        let parameters = free.iter().filter(|next| is_parameter(next)).count();
        let plain = self.roles(free.clone(), Priority::Length);
        let has_choice = parameters > 2 || parameters == 2 && !plain.shows_everything();
        if !has_choice || self.source.is(Role::Events) {
            return Ok(plain);
        }
        for next in &mut free {
            next.share = influence.of(self.slices[next.at].axis.name())?;
        }
        let whole = self.roles(free.clone(), Priority::Length);
        if whole.shows_everything() || free.iter().all(|next| next.share.is_none()) {
            return Ok(whole);
        }
        let parameters = free.iter().filter(|next| is_parameter(next));
        let greatest = parameters.filter_map(|next| next.share).fold(0.0, f64::max);
        let is_idle = |next: &FreeDimension| {
            is_parameter(next) && next.share.unwrap_or(0.0) < NEGLIGIBLE * greatest
        };
        let (idle, active): (Vec<FreeDimension>, Vec<FreeDimension>) =
            free.into_iter().partition(is_idle);
        let mut roles = self.roles(active, Priority::Influence);
        roles.panels.extend(idle.into_iter().map(|next| (next, 1)));
        Ok(roles)
    }

    fn roles(&self, mut free: Vec<FreeDimension>, priority: Priority) -> RoleAssignment {
        let form = form::choose(self.source, self.partner.as_ref(), &mut free, priority);
        let (mut repeats, free): (Vec<FreeDimension>, Vec<FreeDimension>) = free
            .into_iter()
            .partition(|next| next.kind == AxisKind::Repeats);
        // Wide panels stack in one column, which has no room for a second dimension.
        let is_wide = self.runs_along_time(form) && free.len() <= 1;
        let room = match form {
            ChartForm::Scatter { .. } => PICKED_PANELS,
            _ if is_wide => MOST_STACKED,
            _ => MOST_PANELS,
        };
        let picked = match form {
            ChartForm::Map { x, .. } if self.is_spatial(x) => room,
            _ => PICKED_PANELS,
        };
        let mut panels = facets::allot(free, room, picked, priority);
        if self.source.is(Role::Events) {
            panels.extend(repeats.drain(..).map(|next| (next, 1)));
        }
        RoleAssignment {
            form,
            repeats: repeats.iter().map(|next| next.len as u64).product(),
            panels,
            is_wide,
        }
    }

    /// Up to two dimensions make rows and columns of panels. Any other stays at one value.
    fn split_into_panels(
        &mut self,
        roles: &RoleAssignment,
        stored_config: &StoredConfig,
    ) -> Result<()> {
        let mut splits = Vec::new();
        // The axes that are held come first, so that the panels have matches at their values.
        let (held, others): (Vec<_>, Vec<_>) =
            roles.panels.iter().partition(|(_, count)| *count == 1);
        for &(next, count) in held.into_iter().chain(others) {
            let (slice, len) = (self.slices[next.at], next.len);
            let mut entries = match count < len {
                true => self.richest_entries(next.at, count)?,
                false => Vec::new(),
            };
            let reason = if entries.is_empty() {
                ""
            } else {
                ", with the most matches"
            };
            if count == 1 {
                let held = || held_entry(slice, next.kind, stored_config);
                let index = entries.pop().map_or_else(held, Ok)?;
                self.facets[0].region[next.at] = index..index + 1;
                let entry = slice.axis.describe(index)?;
                self.notes.push(format!("{entry}, one of {len}{reason}"));
                continue;
            }
            if entries.is_empty() {
                let spread = |pick| slice.range.start + pick * (len - 1) / (count - 1);
                entries = (0..count).map(spread).collect();
            }
            if count < len {
                let (count, name) = (entries.len(), slice.axis.name());
                self.notes
                    .push(format!("{count} of the {len} values of {name}{reason}"));
            }
            splits.push((next.at, entries));
        }
        // The dimension with more panels makes the columns.
        splits.sort_by_key(|(_, entries)| entries.len());
        for (at, entries) in &splits {
            self.split(*at, entries)?;
        }
        let counts = Vec::from_iter(splits.iter().map(|(_, entries)| entries.len()));
        (self.columns, self.size) = match counts[..] {
            [] if roles.is_wide => (1, [780.0, 200.0]),
            _ if roles.is_wide => (1, [780.0, 130.0]),
            [] => (1, self.size),
            [count] if count > 4 => (count.div_ceil(count.div_ceil(4)), [250.0, 190.0]),
            [.., count] => (count, [250.0, 190.0]),
        };
        Ok(())
    }

    /// Up to `most` entries of the dimension `at` at which a query's condition holds most often.
    fn richest_entries(&self, at: usize, most: usize) -> Result<Vec<usize>> {
        let mut counts = BTreeMap::<usize, u64>::new();
        if let Some(matches) = self.source.matches() {
            matches.visit(&self.facets[0].region, |index, meets| {
                if meets == 1.0 {
                    *counts.entry(index[at]).or_default() += 1;
                }
            })?;
        }
        let mut entries = Vec::from_iter(counts.keys().copied());
        entries.sort_by_key(|entry| Reverse(counts[entry]));
        entries.truncate(most);
        entries.sort_unstable();
        Ok(entries)
    }

    /// Splits each facet into one for each of `entries` along dimension `at`.
    fn split(&mut self, at: usize, entries: &[usize]) -> Result<()> {
        let slice = self.slices[at];
        for facet in std::mem::take(&mut self.facets) {
            for &index in entries {
                let mut region = facet.region.clone();
                region[at] = index..index + 1;
                let mut title = slice.axis.describe(index)?;
                if !facet.title.is_empty() {
                    title = format!("{}\n{title}", facet.title);
                }
                self.facets.push(Facet { title, region });
            }
        }
        Ok(())
    }

    /// Whether the dimension `at` runs across the pixels of a picture.
    pub fn is_spatial(&self, at: usize) -> bool {
        let axis = &self.slices[at].axis;
        !axis.swept && ["x", "y"].contains(&last_word(axis.name()))
    }

    fn runs_along_time(&self, form: ChartForm) -> bool {
        match form {
            ChartForm::Raster { .. } => true,
            ChartForm::Lines { x, .. } | ChartForm::Map { x, .. } => {
                let slice = self.slices[x];
                slice.axis.name() == "time" && slice.axis.len() > LONG_TRACE
            }
            ChartForm::Value | ChartForm::Scatter { .. } => false,
        }
    }
}

/// A note on the axes that `--at` has narrowed, or that have only one value.
pub fn fixed_entries(slices: &[&AxisSlice]) -> Result<Option<String>> {
    let fixed = slices
        .iter()
        .filter(|slice| slice.asked || (slice.len() == 1 && slice.axis.swept));
    let fixed = fixed
        .map(|slice| slice.describe())
        .collect::<Result<Vec<_>>>()?;
    Ok((!fixed.is_empty()).then(|| fixed.join(", ")))
}

/// The entry at which to hold a dimension that is not shown: the one nearest the default. Without a
/// default it is the middle one, or the first if the entries have no order.
fn held_entry(slice: &AxisSlice, kind: AxisKind, stored_config: &StoredConfig) -> Result<usize> {
    let range = slice.range.clone();
    if kind == AxisKind::Quantity {
        let coordinate = ruler::coordinate(&slice.axis)?;
        return match stored_config.default(&coordinate.name) {
            Some(default) => closest(coordinate, range, default),
            None => Ok(range.start + slice.len() / 2),
        };
    }
    let Some(preset) = stored_config
        .preset()
        .filter(|_| slice.axis.scale.is_text())
    else {
        return Ok(range.start);
    };
    let labels = slice.axis.scale.texts(range.clone())?;
    Ok(range.start + labels.iter().position(|label| label == preset).unwrap_or(0))
}
