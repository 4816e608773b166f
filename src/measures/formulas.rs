//! Measures that are formulas of parameters and other measures.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::request::check_name;
use super::series::{Series, curve_of};
use crate::config::{BareNumbers, Dimension, Expression, Item, TomlValue, parse};
use crate::error::{Result, suggestion};
use crate::simulation::{
    Check, Declarations, Output, OutputChoice, Resolved, Results, Setup, Status, fits_f32, measure,
};
use crate::store::Role;
use crate::sweep::{Batch, Slot};

const MAX_MEASURES: usize = 200;

/// The formulas of `[measures]`, each after those that it uses.
#[derive(Default)]
pub struct Formulas(Vec<Ready>, Series);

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
        for curve in table.entries().iter().filter_map(curve_of) {
            setup.in_formulas.push(curve.text()?.to_owned());
        }
        for (_, expression) in written(setup)? {
            for name in expression.names() {
                setup.values.allow(name);
                setup.in_formulas.push(name.clone());
            }
        }
        Ok(())
    }

    /// Declares the formulas' outputs, after the model has declared its own.
    pub fn declare(setup: &mut Resolved) -> Result<Self> {
        let mut waiting = written(setup)?;
        for item in setup.root.section("measures")?.entries() {
            check_place(setup, item)?;
        }
        let mut formulas = Self(Vec::new(), Series::declare(setup)?);
        while !waiting.is_empty() {
            let is_waiting = |name: &&String| waiting.iter().any(|(item, _)| item.name == **name);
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
            formulas.0.extend(Ready::declare(setup, item, &expression)?);
        }
        Ok(formulas)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|formula| formula.name == name)
    }

    /// Whether any formula reads `output`.
    pub fn reads(&self, output: Output) -> bool {
        let mut terms = self.0.iter().flat_map(|formula| formula.expression.names());
        self.1.reads(output)
            || terms.any(|term| matches!(term, Term::Measure(source, _) if *source == output))
    }

    pub fn evaluate(&self, batch: &Batch, results: &mut Results) {
        self.1.evaluate(batch.len(), results);
        for Ready {
            expression,
            output,
            width,
            ..
        } in &self.0
        {
            for position in 0..batch.len() {
                for element in 0..*width {
                    let value = expression.evaluate(&|term| match term {
                        Term::Parameter(slot) => batch.instance(position).value(*slot),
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

/// Refuses a measure that the protocol cannot have, or whose name the result has already.
fn check_place(setup: &Setup, item: &Item) -> Result<()> {
    let is_reduction = matches!(item.value, TomlValue::Table(_));
    if is_reduction && !setup.has_reductions {
        return Err(item.error(
            "is a reduction, which this protocol does not have",
            "`drive` and `flicker` do; here a measure must be a formula",
        ));
    }
    // The model has offered its reductions by now, so a reduction finds its own name once.
    let offered = &setup.layout.offered;
    let measures = offered.measures.iter().chain(&offered.analyses);
    let namesakes = measures.filter(|other| other.name == item.name).count();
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
        let own = item.text().ok().and_then(|text| parse(text, &names).ok());
        let own = own.filter(|formula| !formula.operators().any(|operator| operator.needs_a_run()));
        Ok((item, own.map_or_else(|| item.expression(), Ok)?))
    };
    entries
        .iter()
        .filter(|item| !matches!(item.value, TomlValue::Table(_)))
        .map(read)
        .collect()
}

impl Ready {
    /// Declares one formula. `None` if it is not wanted, or needs an analysis that is left out.
    fn declare(setup: &mut Resolved, item: &Item, written: &Expression) -> Result<Option<Self>> {
        let outputs = &setup.layout.outputs;
        let position_of = |name: &String| {
            outputs.iter().position(|output| {
                output.variable.name == *name && output.variable.role == Role::Measure
            })
        };
        let used: Vec<usize> = written
            .names()
            .into_iter()
            .filter_map(position_of)
            .collect();
        let mut dimensions: Vec<String> = Vec::new();
        let mut by_width = used.clone();
        by_width.sort_by_key(|&position| Reverse(outputs[position].variable.dimensions.len()));
        for name in by_width
            .iter()
            .flat_map(|&position| &outputs[position].variable.dimensions)
        {
            if !dimensions.contains(name) {
                dimensions.push(name.clone());
            }
        }
        let len = |name: &String| {
            setup
                .layout
                .dimensions
                .iter()
                .find(|known| known.name() == name)
                .map_or(1, |known| known.len() as usize)
        };
        let shape: Vec<(&String, usize)> =
            dimensions.iter().map(|name| (name, len(name))).collect();
        let width = shape.iter().map(|(_, len)| len).product();

        let mut terms = BTreeMap::new();
        for name in written.names() {
            if let Some(position) = position_of(name) {
                let variable = &outputs[position].variable;
                let elements =
                    (0..width).map(|element| project(element, &shape, &variable.dimensions));
                terms.insert(
                    name.clone(),
                    (
                        Term::Measure(Output::at(position), elements.collect()),
                        Dimension::of_symbol(&variable.units),
                    ),
                );
            }
        }
        let offered = &setup.layout.offered;
        let measures: Vec<String> = offered
            .measures
            .iter()
            .chain(&offered.analyses)
            .map(|known| known.name.clone())
            .collect();
        let (is_comparing, space) = (setup.selection != OutputChoice::Requested, &setup.space);
        let is_parameter = |name: &String| space.slot(name).is_some();
        let expression = if is_parameter(&Expression::PI.to_owned()) {
            written.clone()
        } else {
            written.with_pi()
        };
        for name in expression.names() {
            match space.slot(name) {
                _ if terms.contains_key(name) => {}
                Some(slot) => drop(terms.insert(
                    name.clone(),
                    (Term::Parameter(slot), space.dimension_of(slot)),
                )),
                None if is_comparing => return Ok(None),
                None => {
                    let known = space
                        .parameters()
                        .into_iter()
                        .map(|parameter| parameter.name)
                        .chain(measures);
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

/// Maps `element` of an array of this `shape` to the element of a measure that has only the
/// dimensions `own`.
fn project(element: usize, shape: &[(&String, usize)], own: &[String]) -> usize {
    own.iter().fold(0, |projected, name| {
        let axis = shape
            .iter()
            .position(|(known, _)| *known == name)
            .expect("the shape has all dimensions");
        let stride: usize = shape[axis + 1..].iter().map(|(_, len)| len).product();
        projected * shape[axis].1 + element / stride % shape[axis].1
    })
}
