//! Turns the variables of a result into charts.

use indicatif::HumanCount;

use super::contour::Levels;
use super::figure::{Chart, Figure, Legend, Panel};
use super::form::{ChartForm, Partner};
use super::influence::Influence;
use super::plan::{self, Plan};
use super::{against, bars, fit, lines, map, pool, raster, scatter};
use crate::display::{counted, number};
use crate::error::{Error, Result};
use crate::report::{
    Query, QueryRequest, RunningStatistics, StoredConfig, StoredValue, StoredVariable,
};
use crate::store::{ResultFile, Role, region_of};

/// With no names, what `output.measures` lists is drawn up to this many charts.
const MOST_CHARTS: usize = 12;

/// What to draw, as the user wrote it.
#[derive(Default, PartialEq)]
pub struct FigureRequest {
    /// The variables or formulas to draw. An empty list stands for the main measures and what the
    /// config names.
    pub names: Vec<String>,
    pub query: QueryRequest,
    /// The variable or formula to draw the others against.
    pub against: Option<String>,
    /// The values at which to draw level lines.
    pub contours: Vec<String>,
}

pub fn compose(file: &ResultFile, request: &FigureRequest) -> Result<Figure> {
    let name = file.path().file_name().unwrap_or_default().display();
    let mut figure = Figure {
        title: format!("{name}: {}", file.subject()),
        charts: Vec::new(),
        values: Vec::new(),
    };
    let is_default = *request == FigureRequest::default();
    if is_default && bars::holds_indices(file) {
        figure.charts = bars::charts(file)?;
        return Ok(figure);
    }
    let (stored_config, query) = (StoredConfig::of(file), Query::new(file, &request.query)?);
    let tally = match query.tally()? {
        Some((tally, false)) => return Err(Error::input(format!("nothing to draw: {tally}"))),
        found => found.map(|(tally, _)| tally),
    };
    let named = StoredVariable::written(file, &request.names)?;
    let (mut sources, undrawn) = match query.share() {
        Some(share) => (vec![share], named),
        None if named.is_empty() => default_sources(file, &stored_config, &query)?,
        None => (named, Vec::new()),
    };
    if !undrawn.is_empty() {
        let names = Vec::from_iter(undrawn.iter().map(StoredVariable::name));
        figure.title += &format!("; not drawn: {}", names.join(", "));
    }
    let is_fit = is_default && fit::holds_fit(file);
    if is_fit {
        let (charts, shown) = fit::of_traces(file)?;
        sources.retain(|source| shown.iter().all(|name| name != source.name()));
        figure.charts = charts;
    }
    let of_formula = |text| StoredVariable::of_formula(file, text);
    let across = request.against.as_deref().map(of_formula).transpose()?;
    query.check_used(|axis| {
        let is_raster = |source: &StoredVariable| source.is(Role::Events) && axis == "time";
        let mut all = sources.iter().chain(&across);
        all.any(|source| source.data.has(axis) || is_raster(source))
    })?;
    let selection = &query.selection;
    let answers = sources
        .iter()
        .chain(&across)
        .map(|source| query.apply(source));
    let answers = answers.collect::<Result<Vec<_>>>()?;
    let influence = Influence::new(&answers, selection);
    let remarks = |source: &StoredVariable| -> Result<Vec<String>> {
        let mut pooled = selection.slices_of(&source.data)?;
        pooled.retain(|slice| slice.asked && query.pools(&slice.axis.scale));
        let notes = plan::fixed_entries(&pooled)?
            .into_iter()
            .chain(tally.clone());
        Ok(notes.chain(query.remarks(source)?).collect())
    };
    if let Some(across) = across.as_ref().and(answers.last()) {
        for (source, answer) in sources.iter().zip(&answers) {
            let is_apt = source.is(Role::Measure) && source.name() != across.name();
            if is_apt || !request.names.is_empty() {
                let mut chart = against::chart([across, answer], selection, &influence)?;
                chart.notes.extend(remarks(source)?);
                figure.charts.push(chart);
            }
        }
        return match figure.charts.is_empty() {
            true => Err(Error::input(
                "--against needs the NAME of what to draw against it",
            )),
            false => Ok(figure),
        };
    }

    let mut levels = Levels::new(&request.contours);
    let all = StoredVariable::all(file)?;
    let partners = sources.iter().map(|source| partner(source, &all, &query));
    let partners = partners.collect::<Result<Vec<_>>>()?;
    let drawn_as_partners: Vec<String> = partners
        .iter()
        .flatten()
        .map(|(Partner::Input(other) | Partner::Recording(other))| other.name().to_owned())
        .collect();

    for ((source, answer), partner) in sources.iter().zip(&answers).zip(partners) {
        if drawn_as_partners.iter().any(|name| name == source.name()) {
            continue;
        }
        if source.data.size() == 0 && !source.is(Role::Events) {
            return Err(Error::input(format!("`{}` holds no values", source.name())));
        }
        let slices = selection.slices_of(&answer.data)?;
        let mut plan = Plan::new(answer, partner, slices, &stored_config, &influence)?;
        if let Some(value) = plan
            .leave_out_constant_panels()?
            .filter(|_| sources.len() > 1)
        {
            plan.notes.extend(remarks(source)?);
            let text = format!("{} is {value} throughout", source.name());
            figure
                .values
                .push([vec![text], plan.notes].concat().join("; "));
            continue;
        }
        let (mut panels, legend) = match plan.form {
            ChartForm::Value => {
                figure.values.push(value(&plan)?);
                if query.pools(&source.data) {
                    let notes = [vec![answer.data.long_name.clone()], remarks(source)?];
                    figure
                        .values
                        .push(format!("({})", notes.concat().join("; ")));
                }
                continue;
            }
            ChartForm::Lines { x, series } => lines::panels(&mut plan, x, series)?,
            ChartForm::Map { x, y } => map::panels(&mut plan, x, y)?,
            ChartForm::Scatter { points } => scatter::panels(&mut plan, points)?,
            ChartForm::Raster { rows } => raster::panels(&plan, rows, selection)?,
        };
        levels.draw(&mut plan, &mut panels, &legend);
        plan.notes.extend(remarks(source)?);
        figure.charts.push(chart(plan, panels, legend)?);
    }
    if is_fit {
        figure.charts.extend(fit::of_parameters(file));
    }
    levels.check_used()?;
    Ok(figure)
}

/// The main measures and what the config names, and apart from them those that there is no room or
/// no way to draw. A cell's input (`stimulus` or `drive`) comes last, and displaces nothing.
fn default_sources(
    file: &ResultFile,
    stored_config: &StoredConfig,
    query: &Query,
) -> Result<(Vec<StoredVariable>, Vec<StoredVariable>)> {
    let is_input = |source: &StoredVariable| matches!(source.name(), "stimulus" | "drive");
    let (mut chosen, mut others) = (StoredVariable::main(file)?, StoredVariable::all(file)?);
    others.retain(StoredVariable::is_result);
    if chosen.iter().any(is_input) {
        others.sort_by_key(|source| (source.name() != "response", is_input(source)));
        chosen = others[..chosen.len()].to_vec();
    }
    others.retain(|other| chosen.iter().all(|source| source.name() != other.name()));
    others.sort_by_key(is_input);
    let asked = |list| {
        let find = |name| others.iter().find(|other| other.name() == name).cloned();
        Vec::from_iter(stored_config.asked(list).into_iter().filter_map(find))
    };
    chosen.extend(asked("measures"));
    let mut undrawn = chosen.split_off(chosen.len().min(MOST_CHARTS));
    let traces = stored_config.asked("traces");
    chosen.extend(
        others
            .into_iter()
            .filter(|other| traces.contains(&other.name())),
    );
    if chosen.iter().any(|source| !source.is(Role::Events)) {
        undrawn.extend(chosen.extract_if(.., |one| one.is(Role::Events) && query.pools(&one.data)));
    }
    Ok((chosen, undrawn))
}

fn partner(
    source: &StoredVariable,
    all: &[StoredVariable],
    query: &Query,
) -> Result<Option<Partner>> {
    let alike = |name: &str| {
        all.iter()
            .find(|other| other.name() == name && other.data.shape == source.data.shape)
    };
    let name = source.name();
    let observed = match name.strip_prefix("predicted") {
        Some(variable) => alike(&format!("observed{variable}")).or(alike("response")),
        None => alike(&format!("{name}_target"))
            .filter(|_| alike(&format!("{name}_target_sd")).is_some()),
    };
    Ok(match (observed, alike(&format!("{name}_input"))) {
        (Some(observed), _) => Some(Partner::Recording(query.apply(observed)?)),
        (None, Some(input)) => Some(Partner::Input(query.apply(input)?)),
        (None, None) => None,
    })
}

fn value(plan: &Plan) -> Result<String> {
    let data = &plan.source.data;
    let pool = pool::gather(plan.source, &plan.facets[0].region, 1, |_| 0)?[0];
    let text = match pool.reading() {
        StoredValue::Value(value) => format!("{} = {}", data.name, data.with_units(number(value))),
        StoredValue::Undefined => format!("{} is undefined", data.name),
        StoredValue::Failed => format!("{}: the instance failed", data.name),
        StoredValue::Skipped => format!("{}: the instance was left out", data.name),
    };
    Ok(match plan.notes.as_slice() {
        [] => text,
        notes => format!("{text} at {}", notes.join("; ")),
    })
}

/// Notes on the values that are missing from a chart and from its means.
fn gaps(plan: &Plan) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    if let Some(matches) = plan.source.matches() {
        let (mut all, mut shown) = (0, 0);
        matches.visit(&region_of(&plan.slices), |_, meets| {
            all += u64::from(meets == 1.0)
        })?;
        for facet in &plan.facets {
            matches.visit(&facet.region, |_, meets| shown += u64::from(meets == 1.0))?;
        }
        if shown < all {
            let (shown, all) = (HumanCount(shown), HumanCount(all));
            notes.push(format!(
                "only {shown} of {all} matching values are in these panels; --over or --against takes in all"
            ));
        }
    }
    // In a list of events, or in trials of unequal length, NaN is only padding.
    if plan.source.is(Role::Events) || matches!(plan.partner, Some(Partner::Recording(_))) {
        return Ok(notes);
    }
    let mut shown = RunningStatistics::default();
    for facet in &plan.facets {
        plan.source
            .visit(&facet.region, |_, reading| shown.add(reading))?;
    }
    match (shown.undefined, shown.readings()) {
        (0, _) => {}
        (undefined, total) if undefined == total => notes.push("undefined everywhere".to_owned()),
        (undefined, total) => {
            let (undefined, total) = (HumanCount(undefined), counted(total, "value"));
            notes.push(format!("{undefined} of {total} undefined and left out"));
        }
    }
    Ok(notes)
}

fn chart(mut plan: Plan, panels: Vec<Panel>, legend: Legend) -> Result<Chart> {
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
        legend,
    })
}
