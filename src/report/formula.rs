//! A formula of what a result holds, as a dataset that is computed when it is read.

use std::cmp::Reverse;

use hdf5::types::{FloatSize, TypeDescriptor};

use crate::config::{
    BareNumbers, Dimension, Expression, Operator, OwnDimension, parse_of_results, picked_name,
    picks,
};
use crate::error::{Error, Result, suggestion};
use crate::store::{Dataset, ResultFile, Role, Selection, Slab};

/// Two numbers are equal if they differ by no more than the rounding of an axis's values.
const ROUNDING: f64 = 1e-12;

/// The dataset has the sweep's dimensions, and any others that its terms have.
pub fn formula(file: &ResultFile, text: &str) -> Result<Dataset> {
    let names = Names {
        file,
        datasets: file.datasets()?,
        axes: Selection::new(file, &[])?,
    };
    let known = Vec::from_iter(names.datasets.iter().map(|data| data.name.as_str()));
    let written = parse_of_results(text, &known).map_err(Error::input)?;
    let is_own_pi = known.contains(&Expression::PI);
    let found = names.resolve(&if is_own_pi {
        written
    } else {
        written.with_pi()
    })?;
    let check = |bare: BareNumbers| bare.check(&found, &|data| Some(dimension(data)));
    let checked = check(BareNumbers::ArePlain).or_else(|_| check(BareNumbers::Adapt));
    let checked = checked.map_err(Error::input)?;

    let mut terms = found.names();
    terms.sort_by_key(|data| Reverse(data.shape.len()));
    let widest = terms
        .first()
        .ok_or_else(|| Error::input("it names no measure and no axis"))?;
    let status = names
        .datasets
        .iter()
        .find(|data| data.role == Some(Role::Status));
    let mut extents: Vec<(String, usize)> = Vec::new();
    for extent in status.iter().chain(&terms).flat_map(|data| data.extents()) {
        if !extents.contains(&extent) {
            extents.push(extent);
        }
    }
    let dimensions = Vec::from_iter(extents.iter().map(|(name, _)| name.clone()));
    let mut data = widest.computed(extents, move |tile| {
        evaluate(&checked.formula, &dimensions, tile)
    });
    if !matches!(found, Expression::Variable(_)) {
        data.units = checked
            .dimension
            .unwrap_or(Dimension::NONE)
            .symbol_with_hertz();
        (data.centre, data.spacing) = (None, None);
        data.kind = TypeDescriptor::Float(match terms.iter().any(|data| data.is_single()) {
            true => FloatSize::U4,
            false => FloatSize::U8,
        });
    }
    if !matches!(data.role, Some(Role::Trace | Role::Events)) {
        data.role = Some(Role::Measure);
    }
    (data.name, data.long_name) = (text.trim().to_owned(), text.trim().to_owned());
    Ok(data)
}

/// A unit that literals are not converted to, such as a recording's own, counts as none.
fn dimension(data: &Dataset) -> Dimension {
    let is_kept =
        |found: &Dimension| [found.symbol(), found.symbol_with_hertz()].contains(&data.units);
    let found = Dimension::of_symbol(&data.units).filter(is_kept);
    found.unwrap_or(Dimension::NONE)
}

struct Names<'a> {
    file: &'a ResultFile,
    datasets: Vec<Dataset>,
    axes: Selection,
}

impl Names<'_> {
    fn resolve(&self, written: &Expression) -> Result<Expression<Dataset>> {
        Ok(match written {
            Expression::Literal(value, unit) => Expression::Literal(*value, *unit),
            Expression::Variable(name) => Expression::Variable(self.numbers(name)?),
            Expression::Apply(operator, operands) => {
                let operands = match (operator, self.labelled(operands)) {
                    (Operator::Equal | Operator::Unequal, Some((coordinate, label))) => {
                        let has_it = has_label(coordinate, label)?;
                        vec![Expression::Variable(has_it), Expression::number(1.0)]
                    }
                    _ => (operands.iter().map(|part| self.resolve(part))).collect::<Result<_>>()?,
                };
                Expression::Apply(*operator, operands)
            }
        })
    }

    fn find(&self, name: &str) -> Option<&Dataset> {
        self.datasets.iter().find(|data| data.name == name)
    }

    /// A coordinate of labels and one of them, if those are the two operands.
    fn labelled<'a>(&self, operands: &'a [Expression]) -> Option<(&Dataset, &'a str)> {
        let [Expression::Variable(a), Expression::Variable(b)] = operands else {
            return None;
        };
        [(a, b), (b, a)].into_iter().find_map(|(name, label)| {
            let is_quoted = label.starts_with(['"', '\'']);
            let label = if is_quoted {
                &label[1..label.len() - 1]
            } else {
                label
            };
            Some((self.find(name).filter(|data| data.is_text())?, label))
        })
    }

    /// The dataset of a name, with the entries picked that its brackets ask for.
    fn numbers(&self, written: &str) -> Result<Dataset> {
        let name = picked_name(written);
        let mut data = self.find(name).ok_or_else(|| self.unknown(name))?.clone();
        if data.is_text() {
            let label = data.texts(0..data.size().min(1))?.concat();
            return Err(Error::input(format!(
                "`{name}` holds labels; compare it with one, as in {name} == '{label}'"
            )));
        }
        let (mut places, mut own) = (Vec::new(), Vec::new());
        for (at, slice) in self.axes.slices_of(&data)?.into_iter().enumerate() {
            let (axis, scale) = (&slice.axis, &slice.axis.scale);
            if !axis.swept {
                places.push(at);
                own.push(OwnDimension {
                    name: axis.name(),
                    len: axis.len(),
                    labels: if scale.is_text() {
                        scale.labels()?
                    } else {
                        Vec::new()
                    },
                });
            }
        }
        let picked = picks(written, &own).map_err(Error::input)?;
        for (at, entry) in places.into_iter().zip(picked).rev() {
            if let Some(entry) = entry {
                data = data.entry(at, entry);
            }
        }
        Ok(data)
    }

    fn unknown(&self, name: &str) -> Error {
        let parameters = self.file.attribute("parameters").unwrap_or_default();
        let parameters: serde_json::Value = serde_json::from_str(&parameters).unwrap_or_default();
        let advice = match parameters.get(name) {
            Some(value) => format!(
                "write that parameter out, as {}",
                value.to_string().trim_matches('"')
            ),
            None => suggestion(name, self.datasets.iter().map(|data| &data.name)),
        };
        let path = self.file.path().display();
        Error::input(format!(
            "{path} holds no measure or axis `{name}`; {advice}"
        ))
    }
}

/// 1 for each entry of `coordinate` that has the label, and otherwise 0.
fn has_label(coordinate: &Dataset, label: &str) -> Result<Dataset> {
    let labels = coordinate.labels()?;
    let has_it = Vec::from_iter(labels.iter().map(|found| f64::from(found == label)));
    if !has_it.contains(&1.0) {
        let (name, advice) = (&coordinate.name, suggestion(label, labels));
        return Err(Error::input(format!("`{name}` has no `{label}`; {advice}")));
    }
    Ok(coordinate.computed(coordinate.extents(), move |tile| {
        Ok(has_it[tile.ranges[0].clone()].to_vec())
    }))
}

/// The values in a box along `dimensions`. NaN stands for a value that is not known, so it decides
/// nothing: `a or b` holds wherever one of them does.
fn evaluate(formula: &Expression<Dataset>, dimensions: &[String], tile: &Slab) -> Result<Vec<f64>> {
    use Operator::*;

    let (operator, operands) = match formula {
        Expression::Literal(value, _) => return Ok(vec![*value; tile.size()]),
        Expression::Variable(data) => return data.spread(dimensions, tile),
        Expression::Apply(operator, operands) => (*operator, operands),
    };
    let columns = operands.iter().map(|part| evaluate(part, dimensions, tile));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    // What is exported as 0.1 must be at most 0.1, although the f32 is a little more.
    let is_single = formula.names().iter().any(|data| data.is_single());
    let are_alike =
        |a: f64, b: f64| (a / b - 1.0).abs() <= ROUNDING || is_single && a as f32 == b as f32;
    let holds = |value: f64| value != 0.0 && !value.is_nan();
    let value = |at: usize| {
        let all = std::array::from_fn(|operand| columns.get(operand).map_or(0.0, |one| one[at]));
        match (operator, all) {
            (And, [a, b, _]) if a == 0.0 || b == 0.0 => 0.0,
            (Or, [a, b, _]) if holds(a) || holds(b) => 1.0,
            (Less | AtMost | Greater | AtLeast | Equal | Unequal, [a, b, _]) if are_alike(a, b) => {
                operator.apply([0.0; 3])
            }
            _ => operator.apply(all),
        }
    };
    Ok((0..tile.size()).map(value).collect())
}
