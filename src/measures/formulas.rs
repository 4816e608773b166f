//! Measures that are formulas of parameters and other measures.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::request::{check_name, is_reduction};
use super::series::{Curve, curve_of, offer_half};
use crate::analysis::saturation::half_saturation;
use crate::config::{
    BareNumbers, Dimension, Expression, Item, OwnDimension, parse_of_results, picked_name, picks,
};
use crate::error::{Result, suggestion};
use crate::simulation::{
    Check, Declarations, Output, OutputChoice, Resolved, Results, Setup, Status, fits_f32, measure,
};
use crate::store::{DatasetSchema, ResultDimension, Role, Values};
use crate::sweep::{Batch, Slot};

const MAX_MEASURES: usize = 200;

/// What `[measures]` leaves to be worked out after the run.
#[derive(Default)]
pub struct Formulas {
    curves: Vec<Curve>,
    /// Each comes after those that it uses.
    ready: Vec<Ready>,
}

struct Ready {
    name: String,
    expression: Expression<Term>,
    output: Output,
    width: usize,
}

#[derive(Clone)]
enum Term {
    Parameter(Slot),
    /// Another measure, with the element of it to read for each element of the formula's result.
    Measure(Output, Vec<usize>),
    /// The half-saturation of a curve, with the levels along that.
    Half(Output, Vec<f64>),
}

impl Formulas {
    /// Tells the model, before it is configured, which names the formulas use.
    pub fn announce(setup: &mut Declarations) -> Result<()> {
        let table = setup.root.section("measures")?;
        if table.entries().len() > MAX_MEASURES {
            return Err(table.error(
                "is too long",
                format!("the limit is {MAX_MEASURES} measures"),
            ));
        }
        table.entries().iter().try_for_each(check_name)?;
        for (_, expression) in written(setup)? {
            for name in expression.names() {
                setup.values.allow(picked_name(name));
                setup.in_formulas.push(picked_name(name).to_owned());
            }
        }
        Ok(())
    }

    /// Declares the formulas' outputs, after the model has declared its own.
    pub fn declare(setup: &mut Resolved) -> Result<Self> {
        let mut waiting = written(setup)?;
        let items = setup.root.section("measures")?.entries();
        items.iter().try_for_each(|item| check_entry(setup, item))?;
        let curves = Vec::from_iter(items.iter().filter_map(|item| Curve::of(setup, &item.name)));
        let mut ready = Vec::new();
        while !waiting.is_empty() {
            let is_waiting = |name: &&String| {
                waiting
                    .iter()
                    .any(|(item, _)| item.name == picked_name(name))
            };
            let Some(next) = waiting
                .iter()
                .position(|(_, expression)| !expression.names().iter().any(is_waiting))
            else {
                return Err(waiting[0].0.error(
                    "depends on itself, or on a measure that does",
                    "break the cycle",
                ));
            };
            let (item, expression) = waiting.remove(next);
            ready.extend(Ready::declare(setup, item, &expression)?);
        }
        Ok(Self { curves, ready })
    }

    pub fn has(&self, name: &str) -> bool {
        self.ready.iter().any(|formula| formula.name == name)
    }

    /// Whether any formula reads `output`.
    pub fn reads(&self, output: Output) -> bool {
        let mut terms = self
            .ready
            .iter()
            .flat_map(|formula| formula.expression.names());
        self.curves.iter().any(|curve| curve.entries.contains(&output))
            || terms.any(|term| matches!(term, Term::Measure(source, _) | Term::Half(source, _) if *source == output))
    }

    pub fn evaluate(&self, batch: &Batch, results: &mut Results) {
        for curve in &self.curves {
            curve.join(batch.len(), results);
        }
        for Ready {
            expression,
            output,
            width,
            ..
        } in &self.ready
        {
            for position in 0..batch.len() {
                for element in 0..*width {
                    let value = expression.evaluate(&|term| match term {
                        Term::Parameter(slot) => batch.instance(position).value(*slot),
                        Term::Half(source, levels) => {
                            half_saturation(levels, results.row_of(*source, position), 0.0)
                        }
                        Term::Measure(source, elements) => {
                            results.row_of(*source, position)[elements[element]]
                        }
                    });
                    if value.is_finite() && !fits_f32(value) {
                        results.fail(position, Status::MeasureNotFinite);
                    }
                    results.set_if_defined(*output, position, element, value);
                }
            }
        }
    }
}

/// The names of the measures and analyses on offer.
fn offered_names<'a>(setup: &'a Setup) -> impl Iterator<Item = &'a String> {
    let offered = &setup.layout.offered;
    let all = offered.measures.iter().chain(&offered.analyses);
    all.map(|one| &one.name)
}

/// Refuses a measure that the protocol cannot have, or whose name the result has already.
fn check_entry(setup: &Setup, item: &Item) -> Result<()> {
    let is_reduction = is_reduction(item);
    if is_reduction && !setup.has_reductions {
        return Err(item.error(
            "is a reduction, which this protocol does not have",
            "`drive` and `flicker` do; here a measure must be a formula",
        ));
    }
    // The model has offered its reductions by now, so a reduction finds its own name once.
    let namesakes = offered_names(setup)
        .filter(|name| **name == item.name)
        .count();
    if namesakes > usize::from(is_reduction) || setup.layout.is_reserved(&item.name) {
        return Err(item.name_place.error(
            format!("the result has a `{}` already", item.name),
            "choose another name",
        ));
    }
    Ok(())
}

fn written<'a>(setup: &Setup<'a>) -> Result<Vec<(&'a Item, Expression)>> {
    let entries = setup.root.section("measures")?.entries();
    let names: Vec<&str> = entries.iter().map(|item| item.name.as_str()).collect();
    let read = |item: &'a Item| {
        let formula = match (item.text(), curve_of(item)) {
            (Ok(text), _) => parse_of_results(text, &names)
                .map_err(|cause| item.error("is not a valid expression", cause))?,
            (_, Some(curve)) => Expression::variable(curve.text()?),
            (_, None) => item.expression()?,
        };
        Ok((item, formula))
    };
    entries
        .iter()
        .filter(|item| !is_reduction(item))
        .map(read)
        .collect()
}

impl Ready {
    /// Declares one formula. `None` if it is not wanted, or needs an analysis that is left out.
    fn declare(setup: &mut Resolved, item: &Item, written: &Expression) -> Result<Option<Self>> {
        if curve_of(item).is_some() {
            let (output, curve, levels) = offer_half(setup, item)?;
            let expression = Expression::Variable(Term::Half(curve, levels));
            return Ok(Some(Self {
                name: item.name.clone(),
                expression,
                output,
                width: 1,
            }));
        }
        let mut used = Vec::new();
        for name in written.names() {
            let mut outputs = setup
                .layout
                .outputs
                .iter()
                .map(|one| &one.variable)
                .enumerate();
            let is_it =
                |one: &DatasetSchema| one.name == picked_name(name) && one.role == Role::Measure;
            if let Some((position, variable)) = outputs.find(|(_, one)| is_it(one)) {
                let own = own_dimensions(variable, &setup.layout.dimensions);
                let picked = picks(name, &own)
                    .map_err(|advice| item.error(format!("cannot pick `{name}`"), advice))?;
                used.push((name, position, Vec::from_iter(own.into_iter().zip(picked))));
            }
        }
        used.sort_by_key(|(_, _, own)| Reverse(unpicked(own).count()));
        let mut shape: Vec<(&str, usize)> = Vec::new();
        for dimension in used.iter().flat_map(|(_, _, own)| unpicked(own)) {
            if !shape.contains(&dimension) {
                shape.push(dimension);
            }
        }
        let dimensions = Vec::from_iter(shape.iter().map(|&(name, _)| name.to_owned()));
        let width = shape.iter().map(|(_, len)| len).product();

        let mut terms = BTreeMap::new();
        for (name, position, own) in &used {
            let elements = (0..width).map(|element| project(element, &shape, own));
            let term = Term::Measure(Output::at(*position), elements.collect());
            let units = &setup.layout.outputs[*position].variable.units;
            terms.insert((*name).clone(), (term, Dimension::of_symbol(units)));
        }
        let (is_comparing, space) = (setup.selection != OutputChoice::Requested, &setup.space);
        let expression = match space.slot(Expression::PI) {
            Some(_) => written.clone(),
            None => written.with_pi(),
        };
        for name in expression.names() {
            match space.slot(name) {
                _ if terms.contains_key(name) => {}
                Some(slot) => drop(terms.insert(
                    name.clone(),
                    (Term::Parameter(slot), space.dimension_of(slot)),
                )),
                None if is_comparing => return Ok(None),
                None if space.slot(picked_name(name)).is_some() => {
                    let advice = "a parameter is one number for each instance";
                    return Err(item.error(format!("cannot pick `{name}`"), advice));
                }
                None => {
                    let name = picked_name(name);
                    let parameters = space.parameters().into_iter().map(|one| one.name);
                    let known = parameters.chain(offered_names(setup).cloned());
                    return Err(item.error(
                        format!("uses `{name}`, which is no measure and no parameter"),
                        suggestion(name, known),
                    ));
                }
            }
        }
        // As in `[parameters]`, a bare number takes the unit that its place calls for.
        let check = |bare: BareNumbers| bare.check(&expression, &|name| terms[name].1);
        let checked = check(BareNumbers::ArePlain).or_else(|_| check(BareNumbers::Adapt));
        let checked = checked.map_err(|advice| item.error("has units that do not fit", advice))?;

        let units = checked
            .dimension
            .unwrap_or(Dimension::NONE)
            .symbol_with_hertz();
        let by: Vec<&str> = dimensions.iter().map(String::as_str).collect();
        let meaning = item
            .text()
            .map_or_else(|_| item.name.clone(), str::to_owned);
        let output = setup.offer(
            measure(&item.name, &meaning, &units).by(&by),
            Check::default(),
        );
        let expression = checked
            .formula
            .replace(|name| Expression::Variable(terms[name].0.clone()));
        Ok(output.is_wanted().then_some(Self {
            name: item.name.clone(),
            expression,
            output,
            width,
        }))
    }
}

/// Each dimension of a measure, with the entry that a formula picks along it.
type Picked<'a> = [(OwnDimension<'a>, Option<usize>)];

fn own_dimensions<'a>(
    variable: &'a DatasetSchema,
    all: &[ResultDimension],
) -> Vec<OwnDimension<'a>> {
    let own = |name: &'a String| {
        let found = all.iter().find(|known| known.name() == name);
        OwnDimension {
            name,
            len: found.map_or(1, |known| known.len() as usize),
            labels: match found.map(|known| &known.scale.values) {
                Some(Values::Labels(labels)) => labels.clone(),
                _ => Vec::new(),
            },
        }
    };
    variable.dimensions.iter().map(own).collect()
}

fn unpicked<'a>(own: &Picked<'a>) -> impl Iterator<Item = (&'a str, usize)> {
    let whole = own.iter().filter(|(_, entry)| entry.is_none());
    whole.map(|(dimension, _)| (dimension.name, dimension.len))
}

/// Maps `element` of an array of this `shape` to the element of a measure with the dimensions `own`.
fn project(element: usize, shape: &[(&str, usize)], own: &Picked) -> usize {
    own.iter().fold(0, |projected, (dimension, picked)| {
        let inner = shape
            .iter()
            .rev()
            .take_while(|(name, _)| *name != dimension.name);
        let stride: usize = inner.map(|(_, len)| len).product();
        projected * dimension.len + picked.unwrap_or_else(|| element / stride % dimension.len)
    })
}
