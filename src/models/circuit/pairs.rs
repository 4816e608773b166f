//! Formulas of a source `i` and a target `j`, such as a projection's `where` and `factor`.

use std::cell::Cell;

use crate::config::{BareNumbers, Dimension, Expression, Item, Operator};
use crate::engine::{Builder, Calculation, Draws, Value};
use crate::error::Result;
use crate::random::Stream;
use crate::simulation::{Declarations, Environment, Formula, Resolved, Vocabulary};
use crate::sweep::{Instance, Slot};

pub const INDICES: [&str; 2] = ["i", "j"];
/// The inputs are the two indices, the key of the stream, and then the instance's slots.
const KEY_AT: usize = 2;
const SLOTS_AT: usize = 4;

pub struct PairFormula {
    vocabulary: Vocabulary,
    formula: Formula,
    /// `None` until the units have been checked.
    calculation: Option<Calculation>,
}

impl PairFormula {
    pub fn read(setup: &mut Declarations, item: &Item, bare: BareNumbers) -> Result<Self> {
        INDICES.iter().for_each(|index| setup.values.reserve(index));
        let mut vocabulary = Vocabulary::new(bare, INDICES.map(str::to_owned).into());
        let formula = vocabulary.read(setup, item)?;
        let is_of_time = |operator: &Operator| {
            matches!(
                operator,
                Operator::Lowpass | Operator::Delay | Operator::White
            )
        };
        if let Some(stray) = vocabulary[formula].operators().find(is_of_time) {
            let problem = format!("`{}` cannot stand here", stray.symbol());
            return Err(vocabulary.error(formula, problem, "synapses do not change in time"));
        }
        Ok(Self {
            vocabulary,
            formula,
            calculation: None,
        })
    }

    /// Checks the units and compiles the formula, which `subject` names in messages.
    pub fn check(&mut self, setup: &Resolved, subject: &str) -> Result<()> {
        self.vocabulary.settle(&setup.space);
        for index in INDICES {
            self.vocabulary.set_dimension(index, Dimension::NONE);
        }
        self.vocabulary
            .expect(self.formula, Dimension::NONE, subject)?;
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

    /// Appends the formula's values for `pairs` pairs to `values`. `pair` returns the source and
    /// the target of each.
    pub fn append(
        &self,
        instance: Instance,
        stream: Stream,
        pairs: usize,
        pair: impl Fn(usize) -> [u32; 2],
        values: &mut Vec<f32>,
    ) {
        let input = |position: usize, row| match position {
            ..KEY_AT => pair(row)[position].into(),
            KEY_AT..SLOTS_AT => stream.0[position - KEY_AT].into(),
            _ => instance.value_at(position - SLOTS_AT),
        };
        let calculation = self.calculation.as_ref().expect("it has been checked");
        calculation.append(pairs, input, values);
    }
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
            None => usize::from(name == INDICES[1]),
        })
    }

    fn special(&self, part: &Expression) -> Option<Value<'g>> {
        let Expression::Apply(operator @ (Operator::Uniform | Operator::Normal), _) = part else {
            return None;
        };
        let key = [0, 1].map(|half| self.builder.input(KEY_AT + half));
        let [source, target] = [0, 1].map(|index| self.builder.input::<f64>(index).to_word());
        let number = self.draws.replace(self.draws.get() + 1);
        let draws = Draws { key }.child(number).child(source);
        Some(match operator {
            Operator::Uniform => draws.uniform(target),
            _ => draws.normal(target * 2),
        })
    }
}
