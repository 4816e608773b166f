//! The formulas that a config writes about a running model, and the names that they may use.
//!
//! Formulas are read before the sweep is, since they say which parameters there are. Their units
//! are checked after it, since it says which units those have.

use std::collections::BTreeMap;
use std::ops::{Index, Range};

use super::setup::{Declarations, Setup};
use crate::config::{
    BareNumbers, Dimension, Expression, Item, Operator, Place, Section, TomlValue, Unit, parse,
};
use crate::error::{Error, Result};
use crate::sweep::{Slot, Space};

/// One formula of a [`Vocabulary`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Formula(usize);

#[derive(Clone)]
pub struct Vocabulary {
    pub bare: BareNumbers,
    /// The model's own names. Any other is a parameter.
    variables: Vec<String>,
    /// Those of them that a parameter of the same name hides from formulas.
    pub shadowed: Vec<String>,
    /// Those that a built-in cell has, and a state of its scheme too.
    ambiguous: Vec<String>,
    parameters: BTreeMap<String, Slot>,
    /// The dimension of each name. A name that is missing here fits any dimension.
    dimensions: BTreeMap<String, Dimension>,
    formulas: Vec<(Expression, Place)>,
}

impl Index<Formula> for Vocabulary {
    type Output = Expression;
    fn index(&self, formula: Formula) -> &Expression {
        &self.formulas[formula.0].0
    }
}

impl Vocabulary {
    pub fn new(bare: BareNumbers, variables: Vec<String>) -> Self {
        Self {
            bare,
            variables,
            shadowed: Vec::new(),
            ambiguous: Vec::new(),
            parameters: BTreeMap::new(),
            dimensions: BTreeMap::new(),
            formulas: Vec::new(),
        }
    }

    /// The vocabulary of a built-in cell, whose variables have these units.
    pub fn of_variables(variables: &[(String, Unit)]) -> Self {
        let mut vocabulary = Self::new(BareNumbers::Adapt, Vec::new());
        for (name, unit) in variables {
            if vocabulary.is_variable(name) {
                vocabulary.ambiguous.push(name.clone());
            }
            vocabulary.add_variable(name.clone());
            vocabulary
                .dimensions
                .entry(name.clone())
                .or_insert(unit.dimension());
        }
        vocabulary
    }

    pub fn position(&self, variable: &str) -> Option<usize> {
        self.variables.iter().position(|other| other == variable)
    }

    pub fn is_variable(&self, name: &str) -> bool {
        self.position(name).is_some() && !self.shadowed.iter().any(|other| other == name)
    }

    pub fn add_variable(&mut self, name: String) {
        self.variables.push(name);
    }

    /// Adds the parameters of `other`, so that its formulas can be moved here.
    pub fn share_parameters_of(&mut self, other: &Self) {
        self.parameters.extend(other.parameters.clone());
    }

    pub fn slot(&self, name: &str) -> Option<Slot> {
        self.parameters.get(name).copied()
    }

    /// Reads a config value that is a number or a formula.
    pub fn read(&mut self, setup: &mut Declarations, item: &Item) -> Result<Formula> {
        match &item.value {
            TomlValue::Text(text) => self.read_part(setup, item, 0..text.len()),
            _ => Ok(self.add(item.expression()?, item.place.clone())),
        }
    }

    /// Reads the formula in the bytes `part` of a config's string.
    pub fn read_part(
        &mut self,
        setup: &mut Declarations,
        item: &Item,
        part: Range<usize>,
    ) -> Result<Formula> {
        let text = item.text()?;
        let written = text[part.clone()].trim();
        let start = part.end - text[part].trim_start().len();
        let place_of =
            |at: usize, len: usize| item.place.within(text, start + at..start + at + len);
        let not = setup
            .parameter(Operator::Not.symbol())
            .map(|item| &item.name);
        let variables = Vec::from_iter(self.variables.iter().chain(not).map(String::as_str));
        let mut expression = parse(written, &variables).map_err(|error| {
            let problem = format!("`{}` has a formula that cannot be read", item.path);
            place_of(error.at, 0).error(problem, error.advice)
        })?;
        if setup.parameter(Expression::PI).is_none() && !self.is_variable(Expression::PI) {
            expression = expression.with_pi();
        }
        for name in expression.names() {
            if self.ambiguous.contains(name) && self.is_variable(name) {
                setup.warn(format!(
                    "in `{}`, `{name}` is the model's own variable, and not the state of that name; \
                     rename the state to read it",
                    item.path
                ));
            }
            if !self.is_variable(name) && !self.parameters.contains_key(name) {
                let place = place_of(position_of(name, written), name.len());
                self.parameters
                    .insert(name.clone(), setup.values.alias(name, Some(&place)));
            }
        }
        Ok(self.add(expression, place_of(0, written.len())))
    }

    /// A formula that is just the value in `slot`.
    pub fn of_slot(&mut self, slot: Slot, item: &Item) -> Formula {
        self.parameters.insert(item.path.clone(), slot);
        self.add(Expression::variable(&item.path), item.place.clone())
    }

    pub fn add(&mut self, expression: Expression, place: Place) -> Formula {
        self.formulas.push((expression, place));
        Formula(self.formulas.len() - 1)
    }

    pub fn all(&self) -> impl Iterator<Item = Formula> + use<> {
        (0..self.formulas.len()).map(Formula)
    }

    pub fn replace(&mut self, formula: Formula, expression: Expression) {
        self.formulas[formula.0].0 = expression;
    }

    pub fn place(&self, formula: Formula) -> &Place {
        &self.formulas[formula.0].1
    }

    pub fn error(
        &self,
        formula: Formula,
        problem: impl std::fmt::Display,
        advice: impl std::fmt::Display,
    ) -> Error {
        self.place(formula).error(problem, advice)
    }

    /// For a cell that is no system of equations.
    pub fn refuse_what_needs_a_run(&self) -> Result<()> {
        let needs_a_run = |&formula: &_| self[formula].operators().any(Operator::needs_a_run);
        self.all().find(needs_a_run).map_or(Ok(()), |formula| {
            let problem = "filters, delays and noise work only in a model of equations";
            Err(self.error(formula, problem, "write the model as one"))
        })
    }

    /// Looks up the dimensions of the parameters.
    pub fn settle(&mut self, space: &Space) {
        let known = self
            .parameters
            .iter()
            .filter_map(|(name, &slot)| Some((name.clone(), space.dimension_of(slot)?)));
        self.dimensions.extend(known);
    }

    /// Whether a formula depends on nothing but parameters.
    pub fn is_of_parameters(&self, formula: Formula) -> bool {
        let formula = &self[formula];
        let mut names = formula.names().into_iter();
        names.all(|name| self.slot(name).is_some())
            && !formula.operators().any(Operator::needs_a_run)
    }

    /// The values of a formula in the grid's corners and a few other instances, if it depends on
    /// nothing but parameters.
    pub fn values(&self, formula: Formula, space: &Space) -> Option<Vec<f64>> {
        let batch = self
            .is_of_parameters(formula)
            .then(|| space.few_instances())?;
        let value = |position| {
            self[formula].evaluate(&|name| batch.instance(position).value(self.parameters[name]))
        };
        Some((0..batch.len()).map(value).collect())
    }

    /// The values of an `expression` over the whole sweep, if it depends on nothing but parameters.
    pub fn survey(&self, expression: &Expression, space: &Space) -> Option<Vec<f64>> {
        let slots = expression.names().into_iter().map(|name| self.slot(name));
        let (slots, mut values) = (slots.collect::<Option<Vec<Slot>>>()?, Vec::new());
        space.survey(&slots, |instance| {
            values.push(expression.evaluate(&|name| instance.value(self.parameters[name])))
        });
        Some(values)
    }

    pub fn dimension_of(&self, name: &str) -> Option<Dimension> {
        self.dimensions.get(name).copied()
    }

    pub fn set_dimension(&mut self, variable: &str, dimension: Dimension) {
        self.dimensions.insert(variable.to_owned(), dimension);
    }

    /// The dimension of a formula, or `None` if it fits any.
    pub fn dimension(&self, formula: Formula) -> Result<Option<Dimension>> {
        Ok(self.checked(formula, self.bare)?.1)
    }

    /// Fails unless the formula has the `wanted` dimension. `subject` names it in the message.
    pub fn expect(&self, formula: Formula, wanted: Dimension, subject: &str) -> Result<()> {
        match self.dimension(formula)? {
            Some(found) if found != wanted => Err(self.error(
                formula,
                "this formula has the wrong unit",
                format!("{subject} must be {wanted}, but this is {found}"),
            )),
            _ => Ok(()),
        }
    }

    /// Inserts the factors that the formula's units call for, and returns its dimension. Call it
    /// exactly once for each formula.
    pub fn convert(&mut self, formula: Formula) -> Result<Option<Dimension>> {
        self.convert_as(formula, self.bare)
    }

    pub fn convert_as(&mut self, formula: Formula, bare: BareNumbers) -> Result<Option<Dimension>> {
        let (expression, dimension) = self.checked(formula, bare)?;
        self.replace(formula, expression);
        Ok(dimension)
    }

    fn checked(
        &self,
        formula: Formula,
        bare: BareNumbers,
    ) -> Result<(Expression, Option<Dimension>)> {
        let has_unit =
            |dimension: Option<Dimension>| dimension.is_some_and(|found| found != Dimension::NONE);
        let with_unit = self[formula].parts().find_map(|part| match part {
            Expression::Literal(_, dimension) if has_unit(*dimension) => {
                Some("a number".to_owned())
            }
            Expression::Variable(name) if has_unit(self.dimension_of(name)) => {
                Some(format!("`{name}`"))
            }
            _ => None,
        });
        if let Some(culprit) = with_unit.filter(|_| bare == BareNumbers::AreAll) {
            let advice = "with `time_unit`, the equations take plain numbers only";
            return Err(self.error(formula, format!("{culprit} has a unit"), advice));
        }
        let checked = bare.check(&self[formula], &|name| self.dimension_of(name));
        let checked = checked.map_err(|advice| {
            self.error(formula, "the units of this formula do not fit", advice)
        })?;
        Ok((checked.formula, checked.dimension))
    }
}

impl<'a> Setup<'a> {
    /// What `[parameters]` or `[sweep]` says of the parameter `name`.
    pub fn parameter(&self, name: &str) -> Option<&'a Item> {
        let entries = |table: Result<Section<'a>>| table.map_or(&[][..], Section::entries);
        let tables = ["parameters", "sweep"].map(|table| entries(self.root.section(table)));
        let zipped = tables[1]
            .iter()
            .flat_map(|axis| entries(axis.section().and_then(|axis| axis.section("zip"))));
        tables
            .into_iter()
            .flatten()
            .chain(zipped)
            .find(|item| item.name == name)
    }
}

/// Where `name` first stands in `text` as a whole word.
fn position_of(name: &str, text: &str) -> usize {
    let is_letter = |sign: char| sign.is_ascii_alphanumeric() || sign == '_';
    let is_whole = |&at: &usize| {
        !text[..at].ends_with(is_letter) && !text[at + name.len()..].starts_with(is_letter)
    };
    text.match_indices(name)
        .map(|(at, _)| at)
        .find(is_whole)
        .unwrap_or(0)
}
