//! Graded projections: an input of each target is a sum over its synapses, at every moment.
//!
//! Where it can, `sum` is split into products of a value of the source and one of the target. The
//! sum of each first factor is then a product with a matrix, and the target's own equations have the
//! second. Any other `sum` is worked out for each synapse.

use std::sync::Arc;

use super::pairs::{DISTANCE, INDICES, of_cell};
use super::population::Population;
use crate::config::{Dimension, Expression, Item, Operator, Section, Unit};
use crate::engine::coupled::Term;
use crate::error::Result;
use crate::models::equations::SIDES;
use crate::simulation::{Declarations, ELAPSED, Environment, Formula, Names, TIME, Vocabulary};
use crate::sweep::Range;

/// More products than this would cost more than one sum that is worked out for each synapse.
const MOST_PRODUCTS: usize = 8;

pub struct Graded {
    /// What the targets call the sum.
    pub input: String,
    vocabulary: Vocabulary,
    sum: Formula,
    pub imports: Vec<Import>,
}

/// One sum that the engine takes.
pub struct Import {
    /// The target population, and the number of the import there.
    pub population: usize,
    pub number: usize,
    name: String,
    /// The exports of the source and of the target, and any formula of those.
    pub operands: [Vec<usize>; 2],
    formula: Option<Formula>,
    pub term: Option<Arc<Term>>,
    /// The round of exports after which its operands are right.
    pub round: usize,
}

impl Graded {
    pub fn read(
        setup: &mut Declarations,
        table: Section,
        from: usize,
        to: &[usize],
        populations: &mut [Population],
    ) -> Result<Self> {
        let mut of_pairs = [&INDICES[..], &[DISTANCE]].concat();
        of_pairs.retain(|name| setup.parameter(name).is_none());
        let mut names = Vec::from_iter(populations[from].prefixed_variables(SIDES[0]));
        for &target in to {
            names.extend(populations[target].prefixed_variables(SIDES[1]));
        }
        let others = of_pairs.iter().chain(&[TIME, ELAPSED]);
        names.extend(others.map(|&name| name.to_owned()));
        let mut vocabulary = Vocabulary::new(populations[from].cell.system.vocabulary.bare, names);
        let sum = vocabulary.read(setup, table.require("sum")?)?;
        let mut graded = Self {
            input: table.require("input")?.text()?.to_owned(),
            vocabulary,
            sum,
            imports: Vec::new(),
        };
        graded.refuse_strays(&of_pairs, to, populations)?;
        if let Some(item) = table.get("delay") {
            graded.delay(setup, item, populations[from].cell.system.time_unit)?;
        }
        for &at in to.iter().chain([&from]) {
            let vocabulary = &mut populations[at].cell.system.vocabulary;
            vocabulary.share_parameters_of(&graded.vocabulary);
        }
        to.iter()
            .try_for_each(|&target| graded.connect([from, target], populations))?;
        Ok(graded)
    }

    fn error<T>(&self, problem: String, advice: &str) -> Result<T> {
        Err(self.vocabulary.error(self.sum, problem, advice))
    }

    fn refuse_strays(
        &self,
        of_pairs: &[&str],
        to: &[usize],
        populations: &[Population],
    ) -> Result<()> {
        let sum = &self.vocabulary[self.sum];
        if let Some(name) = of_pairs.iter().find(|name| sum.uses(name)) {
            return self.error(
                format!("`{name}` cannot stand in `sum`"),
                "what differs among synapses belongs in `factor`",
            );
        }
        for part in sum.parts() {
            match part {
                Expression::Apply(operator, operands)
                    if operator.needs_a_run()
                        && (operands.is_empty() || has(part, 0) && has(part, 1)) =>
                {
                    return self.error(
                        format!("`{}` cannot stand here", operator.symbol()),
                        "a graded synapse has no state or noise of its own; put it in a cell",
                    );
                }
                Expression::Variable(name) => {
                    let lacks = |&&at: &&usize| {
                        name.strip_prefix(SIDES[1]).is_some_and(|own| {
                            !populations[at].cell.system.symbols.contains_key(own)
                        })
                    };
                    if let Some(&at) = to.iter().find(lacks) {
                        return self.error(
                            format!("`{}` has no `{name}`", populations[at].name),
                            "give it a projection of its own",
                        );
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Has all values of the source come late.
    fn delay(&mut self, setup: &mut Declarations, item: &Item, time_unit: f64) -> Result<()> {
        // As for a spike, a bare number is in s.
        let seconds = setup.values.level(item, Unit::Second, Range::NonNegative)?;
        let time = match self.vocabulary.bare.time() {
            Dimension::NONE => {
                let time = |seconds| Expression::Literal(seconds, Some(Unit::Second.dimension()));
                let written = Expression::binary(Operator::Add, item.expression()?, time(0.0));
                let plain = Expression::binary(Operator::Divide, written, time(time_unit));
                setup.values.derive(
                    &item.path,
                    plain,
                    Some(&item.place),
                    Unit::One,
                    Range::NonNegative,
                )
            }
            _ => seconds,
        };
        let time = self.vocabulary.of_slot(time, item);
        let delayed = late(&self.vocabulary[self.sum], &self.vocabulary[time]);
        self.vocabulary.replace(self.sum, delayed);
        Ok(())
    }

    /// Adds the exports and the imports of these `ends`, and the sum to the target's input.
    fn connect(&mut self, ends: [usize; 2], populations: &mut [Population]) -> Result<()> {
        let sum = self.vocabulary[self.sum].clone();
        let place = self.vocabulary.place(self.sum).clone();
        let own = |part: &Expression| part.replace(|name| Expression::variable(of_cell(name).1));
        let mut parts = Vec::new();
        if let Some(products) = products(&sum) {
            for [pre, post] in products {
                parts.push(([Vec::from_iter(pre), Vec::new()], None, post));
            }
        } else {
            let mut operands = [Vec::new(), Vec::new()];
            let formula = by_side(&sum, &mut |part, side| {
                operands[side].push(part.clone());
                Expression::Variable(operand(side, operands[side].len() - 1))
            });
            let formula = self.vocabulary.add(formula, place.clone());
            parts.push((operands, Some(formula), None));
        }
        for (values, formula, factor) in parts {
            let mut operands = [Vec::new(), Vec::new()];
            for side in 0..2 {
                let system = &mut populations[ends[side]].cell.system;
                for value in &values[side] {
                    operands[side].push(system.export(own(value), place.clone())?);
                }
            }
            let system = &mut populations[ends[1]].cell.system;
            let (number, import) = (system.imports(), system.add_input());
            let name = import.names()[0].clone();
            let added = times(Some(import), factor.as_ref().map(own)).expect("it has a factor");
            let total = match system.vocabulary[system.definition(&self.input)].clone() {
                Expression::Literal(..) => added,
                earlier => Expression::binary(Operator::Add, earlier, added),
            };
            system.redefine(&self.input, total, place.clone())?;
            self.imports.push(Import {
                population: ends[1],
                number,
                name,
                operands,
                formula,
                term: None,
                round: 0,
            });
        }
        Ok(())
    }

    /// Gives each import the dimension of its term, as far as those of the exports are known. With
    /// `is_last`, it also compiles the terms.
    pub fn pass_dimensions(
        &mut self,
        from: usize,
        populations: &mut [Population],
        is_last: bool,
    ) -> Result<()> {
        for import in &mut self.imports {
            let (mut vocabulary, mut only) = (self.vocabulary.clone(), Some(Dimension::NONE));
            for (side, population) in [from, import.population].into_iter().enumerate() {
                let system = &populations[population].cell.system;
                for (at, &export) in import.operands[side].iter().enumerate() {
                    only = system.vocabulary.dimension_of(&system.exports[export]);
                    only.inspect(|&dimension| {
                        vocabulary.set_dimension(&operand(side, at), dimension)
                    });
                }
            }
            let system = &mut populations[import.population].cell.system;
            if let Some(dimension) = import
                .formula
                .map_or(Ok(only), |formula| vocabulary.convert(formula))?
            {
                system.vocabulary.set_dimension(&import.name, dimension);
            }
            if let Some(formula) = import.formula.filter(|_| is_last) {
                let names = Vec::from_iter((0..2).flat_map(|side| {
                    (0..import.operands[side].len()).map(move |at| operand(side, at))
                }));
                let term = Term::new(names.len(), |builder, values| {
                    let value = |name: &String| {
                        let at = names.iter().position(|other| other == name);
                        values[at.expect("it is an operand")]
                    };
                    Names(builder, value).number(&vocabulary[formula])
                });
                import.term = Some(Arc::new(term));
            }
        }
        let mut targets = self.imports.iter().map(|import| import.population);
        targets.try_for_each(|at| populations[at].cell.system.infer_dimensions())
    }

    pub fn refuse_loop<T>(&self, names: &[String]) -> Result<T> {
        let advice = format!(
            "the loop is {}; put a state or a `lowpass` in it",
            names.join(" -> ")
        );
        self.error(
            format!("`{}` depends on itself at the same moment", names[0]),
            &advice,
        )
    }
}

fn operand(side: usize, number: usize) -> String {
    format!("{}{number}", SIDES[side])
}

/// Whether `part` has a variable of the source (0) or of the target (1).
fn has(part: &Expression, side: usize) -> bool {
    part.names()
        .iter()
        .any(|name| name.starts_with(SIDES[side]))
}

/// Replaces each largest part that one side can work out alone, unless it is only numbers.
fn by_side(
    part: &Expression,
    replace: &mut dyn FnMut(&Expression, usize) -> Expression,
) -> Expression {
    match part {
        Expression::Apply(operator, operands) if has(part, 0) && has(part, 1) => Expression::Apply(
            *operator,
            operands
                .iter()
                .map(|operand| by_side(operand, replace))
                .collect(),
        ),
        _ if part.names().is_empty() => part.clone(),
        _ => replace(part, usize::from(!has(part, 0))),
    }
}

/// Delays each largest part of the source that has neither the target nor the time in it.
fn late(part: &Expression, by: &Expression) -> Expression {
    match part {
        _ if !has(part, 0) => part.clone(),
        Expression::Apply(operator, operands)
            if has(part, 1) || part.uses(TIME) || part.uses(ELAPSED) =>
        {
            let operands = operands.iter().map(|operand| late(operand, by));
            Expression::Apply(*operator, operands.collect())
        }
        _ => Expression::Apply(Operator::Delay, vec![part.clone(), by.clone()]),
    }
}

/// `None` stands for 1.
fn times(a: Option<Expression>, b: Option<Expression>) -> Option<Expression> {
    a.into_iter()
        .chain(b)
        .reduce(|a, b| Expression::binary(Operator::Multiply, a, b))
}

/// A value of the source times one of the target. `None` stands for 1.
type Product = [Option<Expression>; 2];

/// `part` as a sum of products.
fn products(part: &Expression) -> Option<Vec<Product>> {
    use Operator::{Add, Divide, Multiply, Negate, Subtract};

    let (operator, operands) = match part {
        Expression::Apply(operator, operands) if has(part, 0) && has(part, 1) => {
            (*operator, operands)
        }
        _ if has(part, 0) => return Some(vec![[Some(part.clone()), None]]),
        _ => return Some(vec![[None, Some(part.clone())]]),
    };
    let negated = |all: Vec<Product>| {
        all.into_iter()
            .map(|[pre, post]| [pre, times(Some(Expression::number(-1.0)), post)])
    };
    let crossed = |left: Vec<Product>, right: Vec<Product>| {
        let pair = |[a, b]: &Product, [c, d]: &Product| {
            [times(a.clone(), c.clone()), times(b.clone(), d.clone())]
        };
        Vec::from_iter(
            left.iter()
                .flat_map(|left| right.iter().map(move |right| pair(left, right))),
        )
    };
    let all: Vec<_> = match (operator, &operands[..]) {
        (Negate, [only]) => negated(products(only)?).collect(),
        (Add, [a, b]) => [products(a)?, products(b)?].concat(),
        (Subtract, [a, b]) => products(a)?
            .into_iter()
            .chain(negated(products(b)?))
            .collect(),
        (Multiply, [a, b]) => crossed(products(a)?, products(b)?),
        (Divide, [a, b]) if !(has(b, 0) && has(b, 1)) => {
            let inverse = Expression::binary(Divide, Expression::number(1.0), b.clone());
            crossed(products(a)?, products(&inverse)?)
        }
        _ => return None,
    };
    (all.len() <= MOST_PRODUCTS).then_some(all)
}
