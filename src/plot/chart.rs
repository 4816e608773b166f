//! Turns the variables of a result into charts.

use indicatif::HumanCount;

use super::colour::ColourMap;
use super::figure::{self, Chart, Figure, Guide, Key, Mark, Panel};
use super::plan::{Form, Partner, Plan};
use super::pool::{self, Pool};
use super::scale::{Extent, Scale, Transform};
use super::{lines, map, raster, scatter};
use crate::error::{Error, Result};
use crate::format::{counted, number};
use crate::report::{Reading, Selection, Source};
use crate::store::{ResultFile, Role};

/// A positive measure that spans more than this ratio gets a logarithmic scale.
const WIDE_RANGE: f64 = 300.0;

pub fn compose(file: &ResultFile, names: &[String], at: &[String]) -> Result<Figure> {
    let sources = if names.is_empty() {
        default_sources(file)?
    } else {
        Source::named(file, names)?
    };
    let selection = Selection::new(file, at)?;
    selection.check_used(|axis| {
        sources.iter().any(|source| {
            let has_axis = source.data.dimensions.iter().any(|name| name == axis);
            has_axis || (source.is(Role::Events) && axis == "time")
        })
    })?;
    let all = Source::all(file)?;
    let partners: Vec<_> = sources.iter().map(|source| partner(source, &all)).collect();
    let drawn_as_partners: Vec<String> = partners
        .iter()
        .flatten()
        .map(|(Partner::Input(other) | Partner::Recording(other))| other.name().to_owned())
        .collect();

    let name = file.path().file_name().unwrap_or_default().display();
    let mut figure = Figure {
        title: format!("{name}: {}", file.subject()),
        charts: Vec::new(),
        values: Vec::new(),
    };
    for (source, partner) in sources.iter().zip(partners) {
        if drawn_as_partners.iter().any(|name| name == source.name()) {
            continue;
        }
        if source.data.size() == 0 && !source.is(Role::Events) {
            return Err(Error::input(format!("`{}` holds no values", source.name())));
        }
        let mut plan = Plan::new(source, partner, selection.spans_of(&source.data)?)?;
        let (panels, key) = match plan.form {
            Form::Value => {
                figure.values.push(value(&plan)?);
                continue;
            }
            Form::Lines { x, series } => lines::panels(&mut plan, x, series)?,
            Form::Map { x, y } => map::panels(&mut plan, x, y)?,
            Form::Scatter { points } => scatter::panels(&mut plan, points)?,
            Form::Raster { rows } => raster::panels(&plan, rows, &selection)?,
        };
        figure.charts.push(chart(plan, panels, key)?);
    }
    Ok(figure)
}

/// The main measures. Where they include what drives a cell, its response and the rest go first.
fn default_sources(file: &ResultFile) -> Result<Vec<Source>> {
    let is_input = |source: &Source| matches!(source.name(), "stimulus" | "drive");
    let main = Source::main(file)?;
    if !main.iter().any(is_input) {
        return Ok(main);
    }
    let mut all = Source::all(file)?;
    all.retain(|source| !source.is(Role::Status));
    all.sort_by_key(|source| (source.name() != "response", is_input(source)));
    all.truncate(main.len());
    Ok(all)
}

fn partner(source: &Source, all: &[Source]) -> Option<Partner> {
    let alike = |name: &str| {
        let mut others = all.iter().filter(|other| other.name() == name);
        others
            .find(|other| other.data.shape == source.data.shape)
            .cloned()
    };
    match source.name() {
        "predicted" => alike("response").map(Partner::Recording),
        name => alike(&format!("{name}_input")).map(Partner::Input),
    }
}

fn value(plan: &Plan) -> Result<String> {
    let data = &plan.source.data;
    let pool = pool::gather(plan.source, &plan.facets[0].region, 1, |_| 0)?[0];
    let text = match pool.reading() {
        Reading::Value(value) => format!("{} = {}", data.name, data.with_units(number(value))),
        Reading::Undefined => format!("{} is undefined", data.name),
        Reading::Failed => format!("{}: the instance failed", data.name),
    };
    Ok(match plan.notes.as_slice() {
        [] => text,
        notes => format!("{text} at {}", notes.join("; ")),
    })
}

/// Notes on the numbers that are missing from a chart and from its means.
fn gaps(plan: &Plan) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    let region: Vec<_> = plan.spans.iter().map(|span| span.range.clone()).collect();
    let (failed, total) = plan.source.failures(&region)?;
    if failed > 0 {
        let (failed, total) = (HumanCount(failed), counted(total, "instance"));
        notes.push(format!("{failed} of {total} failed"));
    }
    // In a list of events, or in trials of unequal length, NaN is only padding.
    if plan.source.is(Role::Events) || matches!(plan.partner, Some(Partner::Recording(_))) {
        return Ok(notes);
    }
    let mut shown = Pool::default();
    for facet in &plan.facets {
        plan.source
            .visit(&facet.region, |_, reading| shown.add(reading))?;
    }
    match shown.undefined() {
        (0, _) => {}
        (undefined, total) if undefined == total => notes.push("undefined everywhere".to_owned()),
        (undefined, total) => {
            let (undefined, total) = (HumanCount(undefined), counted(total, "value"));
            notes.push(format!("{undefined} of {total} undefined and left out"));
        }
    }
    Ok(notes)
}

fn chart(mut plan: Plan, panels: Vec<Panel>, key: Key) -> Result<Chart> {
    plan.notes.extend(gaps(&plan)?);
    if plan.source.name() == "nonlinearity" && plan.partner.is_none() {
        let note = "by bin, as nonlinearity_input is not among the measures";
        plan.notes.push(note.to_owned());
    }
    Ok(Chart {
        title: plan.source.data.long_name.clone(),
        notes: plan.notes,
        columns: plan.columns.min(panels.len()),
        size: plan.size,
        panels,
        key,
    })
}

/// The scales of the variable itself, for values that span `extent`.
impl Plan<'_> {
    /// The y axis, and the level of "no change" if it is near enough to show.
    pub fn value_axis(&self, mut extent: Extent) -> (Guide, Option<f64>) {
        let reach = extent.high - extent.low;
        let centre = self.source.data.centre;
        let centre =
            centre.filter(|centre| (extent.low - reach..=extent.high + reach).contains(centre));
        centre.inspect(|&centre| extent.include(centre));
        let named = match &self.partner {
            Some(Partner::Recording(recording)) => recording,
            _ => self.source,
        };
        let guide = Guide {
            label: figure::label(&named.data),
            scale: Scale::tight(extent, self.transform(extent)).padded(0.06),
        };
        (guide, centre)
    }

    /// The colour bar for the cells or samples of `panels`.
    pub fn colour_key(&self, panels: &[Panel]) -> Key {
        let mut extent = Extent::EMPTY;
        let mut include = |reading: &Reading| {
            if let Reading::Value(value) = reading {
                extent.include(*value);
            }
        };
        for mark in panels.iter().flat_map(|panel| &panel.marks) {
            match mark {
                Mark::Cells { cells, .. } => cells.iter().for_each(&mut include),
                Mark::Samples(samples) => samples.iter().for_each(|(_, reading)| include(reading)),
                _ => {}
            }
        }
        let swings = self.source.is(Role::Trace) && extent.low < 0.0 && extent.high > 0.0;
        let colours = match self.source.data.centre.or(swings.then_some(0.0)) {
            Some(centre) => ColourMap::diverging(extent, centre),
            None => ColourMap::sequential(extent, self.transform(extent)),
        };
        Key {
            title: figure::label(&self.source.data),
            lines: Vec::new(),
            colours: Some(colours),
        }
    }

    /// Traces and response curves are read on a linear scale, however near to zero they come.
    fn transform(&self, extent: Extent) -> Transform {
        let is_curve = match self.form {
            Form::Lines { x, .. } | Form::Map { x, .. } => {
                let axis = &self.spans[x].axis;
                !axis.swept && !axis.scale.is_text()
            }
            _ => false,
        };
        if is_curve || !self.source.is(Role::Measure) {
            Transform::Linear
        } else {
            extent.transform_beyond(WIDE_RANGE)
        }
    }
}
