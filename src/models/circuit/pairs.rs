//! Formulas of a source `i` and a target `j`, such as a projection's `where` and `factor`.

use std::cell::Cell;

use super::grid::Grid;
use super::reach::reach;
use super::wiring::Ends;
use crate::config::{BareNumbers, Dimension, Expression, Item, Operator, parse};
use crate::engine::{Builder, Calculation, Draws, Value};
use crate::error::Result;
use crate::models::equations::SIDES;
use crate::random::Stream;
use crate::simulation::{Declarations, Environment, Formula, Resolved, Vocabulary};
use crate::sweep::{Instance, Slot};

pub const INDICES: [&str; 2] = ["i", "j"];
pub const DISTANCE: &str = "distance";
/// What a pair has if both its populations are on grids.
pub const GEOMETRY: [&str; 5] = [DISTANCE, "pre.x", "pre.y", "post.x", "post.y"];
/// The inputs are the two indices, the geometry, the key of the stream, and then the instance's slots.
const KEY_AT: usize = INDICES.len() + GEOMETRY.len();
const SLOTS_AT: usize = KEY_AT + 2;

pub struct PairFormula {
    vocabulary: Vocabulary,
    formula: Formula,
    /// `None` until the units have been checked.
    calculation: Option<Calculation>,
}

impl PairFormula {
    pub fn read(
        setup: &mut Declarations,
        item: &Item,
        bare: BareNumbers,
        has_grids: bool,
    ) -> Result<Self> {
        INDICES.iter().for_each(|index| setup.values.reserve(index));
        let names = INDICES.into_iter().chain(GEOMETRY).map(str::to_owned);
        let mut vocabulary = Vocabulary::new(bare, names.collect());
        vocabulary
            .shadowed
            .extend(setup.parameter(DISTANCE).map(|item| item.name.clone()));
        let formula = vocabulary.read(setup, item)?;
        if let Some(name) = geometry_in(&vocabulary, formula).filter(|_| !has_grids) {
            return Err(vocabulary.error(
                formula,
                format!("`{name}` needs both populations on grids"),
                "give each a `grid` in place of its `size`",
            ));
        }
        let is_of_time = |operator: &Operator| {
            matches!(
                operator,
                Operator::Lowpass | Operator::Delay | Operator::White | Operator::Binomial
            )
        };
        if let Some(stray) = vocabulary[formula].operators().find(is_of_time) {
            let problem = format!("`{}` cannot stand here", stray.symbol());
            let advice = "this is worked out once for each pair, and draws only from continuous distributions";
            return Err(vocabulary.error(formula, problem, advice));
        }
        Ok(Self {
            vocabulary,
            formula,
            calculation: None,
        })
    }

    /// Checks the units and compiles the formula, which `subject` names in messages. A plain number
    /// does for a time.
    pub fn check(&mut self, setup: &Resolved, wanted: Dimension, subject: &str) -> Result<()> {
        self.vocabulary.settle(&setup.space);
        for name in INDICES.into_iter().chain(GEOMETRY) {
            if self.vocabulary.is_variable(name) {
                self.vocabulary.set_dimension(name, Dimension::NONE);
            }
        }
        if self.vocabulary.dimension(self.formula)? != Some(Dimension::NONE) {
            self.vocabulary.expect(self.formula, wanted, subject)?;
        }
        self.vocabulary.convert(self.formula)?;
        let builder = Builder::default();
        let pair = Pair {
            builder: &builder,
            vocabulary: &self.vocabulary,
            draws: Cell::new(0),
        };
        let value = pair.number(&self.vocabulary[self.formula]);
        self.calculation = Some(Calculation::new(&builder, value));
        Ok(())
    }

    pub fn is_random(&self) -> bool {
        self.vocabulary[self.formula]
            .operators()
            .any(Operator::needs_a_run)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        let names = self.vocabulary[self.formula].names().into_iter();
        names.filter_map(|name| self.vocabulary.slot(name))
    }

    pub fn uses_geometry(&self) -> bool {
        geometry_in(&self.vocabulary, self.formula).is_some()
    }

    /// As a condition, the distance beyond which it cannot hold.
    pub fn reach(&self, instance: Instance, [sources, targets]: [Grid<f64>; 2]) -> f64 {
        let value_of = |name: &str| self.vocabulary.slot(name).map(|slot| instance.value(slot));
        match self.vocabulary.is_variable(DISTANCE) {
            true => reach(
                &self.vocabulary[self.formula],
                DISTANCE,
                1.001 * (sources.radius() + targets.radius()),
                &value_of,
            ),
            false => f64::INFINITY,
        }
    }

    /// Appends the formula's values for `pairs` pairs to `values`. `pair` returns the source and
    /// the target of each.
    pub fn append(
        &self,
        Ends {
            instance, grids, ..
        }: Ends,
        stream: Stream,
        pairs: usize,
        pair: impl Fn(usize) -> [u32; 2],
        values: &mut Vec<f32>,
    ) {
        let input = |position: usize, row| match position {
            ..KEY_AT => of_pair(position, pair(row), grids),
            KEY_AT..SLOTS_AT => stream.0[position - KEY_AT].into(),
            _ => instance.value_at(position - SLOTS_AT),
        };
        let calculation = self.calculation.as_ref().expect("it has been checked");
        calculation.append(pairs, input, values);
    }
}

/// The first name of [`GEOMETRY`] that a formula uses.
fn geometry_in(vocabulary: &Vocabulary, formula: Formula) -> Option<&'static str> {
    let is_used = |name: &&str| vocabulary.is_variable(name) && vocabulary[formula].uses(name);
    GEOMETRY.into_iter().find(is_used)
}

/// The cell whose variable a synapse reads by this name: its side, and its own name for that. An
/// input of the protocol is the target's.
pub fn of_cell(name: &str) -> (usize, &str) {
    (0..2)
        .find_map(|side| Some((side, name.strip_prefix(SIDES[side])?)))
        .unwrap_or((1, name))
}

/// The entry at this `position` of [`INDICES`] and then [`GEOMETRY`].
#[inline]
pub fn of_pair(position: usize, pair: [u32; 2], grids: Option<[Grid<f64>; 2]>) -> f64 {
    match (position, grids) {
        (..2, _) => pair[position].into(),
        (_, None) => f64::NAN,
        (2, Some([sources, targets])) => sources.distance(pair[0], targets, pair[1]),
        (_, Some(grids)) => {
            let (side, axis) = ((position - 3) / 2, (position - 3) % 2);
            grids[side].position(pair[side])[axis]
        }
    }
}

/// Whether the formula of `item` differs among pairs.
pub fn differs_by_pair(setup: &Declarations, item: &Item) -> bool {
    let mut names = INDICES
        .iter()
        .chain(&GEOMETRY)
        .filter(|name| setup.parameter(name).is_none());
    let formula = item
        .text()
        .ok()
        .and_then(|text| parse(text, &GEOMETRY).ok());
    formula.is_some_and(|formula| {
        names.any(|name| formula.uses(name)) || formula.operators().any(Operator::is_draw)
    })
}

struct Pair<'g> {
    builder: &'g Builder,
    vocabulary: &'g Vocabulary,
    /// The number of random draws met in the formula so far.
    draws: Cell<u32>,
}

impl<'g> Environment<'g> for Pair<'g> {
    fn builder(&self) -> &'g Builder {
        self.builder
    }

    fn variable(&self, name: &String) -> Value<'g> {
        self.builder.input(match self.vocabulary.slot(name) {
            Some(slot) => SLOTS_AT + slot.position(),
            None => self.vocabulary.position(name).expect("it is no parameter"),
        })
    }

    fn special(&self, part: &Expression) -> Option<Value<'g>> {
        let (operator, operands) = match part {
            Expression::Apply(operator, operands) if operator.is_draw() => (*operator, operands),
            _ => return None,
        };
        let key = [0, 1].map(|half| self.builder.input(KEY_AT + half));
        let [source, target] = [0, 1].map(|index| self.builder.input::<f64>(index).to_word());
        let number = self.draws.replace(self.draws.get() + 1);
        let draws = Draws { key }.child(number).child(source);
        Some(self.draw(operator, operands, draws, target))
    }
}
