//! Solves a synapse's equations from one event to the next. They are dx/dt = A x + b, where A and b
//! depend only on parameters and on states that have no derivative.
//!
//! A state on its own has a closed form. Coupled ones take exp(A t) - 1 by scaling and squaring, which
//! needs no eigenvalues, and so also serves where time constants are equal.

use std::collections::BTreeMap;

use super::environment::SystemEnvironment;
use super::names::Symbol;
use super::system::System;
use crate::config::{Affine, Expression};
use crate::engine::Value;
use crate::error::Result;
use crate::simulation::{Formula, Scope};

const MOST_STATES: usize = 16;
/// The most parts of a derivative, once its definitions are spelled out.
const LONGEST: usize = 10_000;
const MOST_SQUARINGS: usize = 48;
/// Anything less becomes 0, since denormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-30;

#[derive(Default)]
pub struct Decay {
    /// The states that have a derivative.
    pub states: Vec<usize>,
    /// For each, its row of A and then its entry of b. `None` is 0.
    rows: Vec<Vec<Option<Formula>>>,
}

type Matrix<'g> = Vec<Vec<Value<'g>>>;

impl Decay {
    pub fn of(system: &mut System) -> Result<Self> {
        let has_slope = |&state: &usize| system.states[state].slope.is_some();
        let states = Vec::from_iter((0..system.states.len()).filter(has_slope));
        let names = Vec::from_iter(states.iter().map(|&at| system.states[at].name.clone()));
        let decays = |part: &Expression| names.iter().any(|name| part.uses(name));
        let spelled_out = |part: &Expression, known: &BTreeMap<String, Expression>| {
            part.replace(|name| {
                known
                    .get(name)
                    .cloned()
                    .unwrap_or_else(|| Expression::variable(name))
            })
        };
        let (mut known, mut rows) = (BTreeMap::new(), Vec::new());
        for &symbol in &system.order {
            if let Symbol::Definition(number) = symbol {
                let formula = system.definitions[number];
                let whole = spelled_out(&system.vocabulary[formula], &known);
                if whole.parts().count() > LONGEST {
                    return Err(system.vocabulary.error(
                        formula,
                        "this is too long for a synapse",
                        "use fewer definitions in it",
                    ));
                }
                known.extend(decays(&whole).then(|| (system.name(symbol).to_owned(), whole)));
            }
        }
        for slope in Vec::from_iter(system.states.iter().filter_map(|state| state.slope)) {
            let refuse = |problem: String| {
                let advice = "between events a synapse decays linearly; for more, take steps in an event with `every`";
                Err(system.vocabulary.error(slope, problem, advice))
            };
            let symbols = system.symbols_in(&system.vocabulary[slope]);
            if let Some(&outer) = symbols
                .iter()
                .find(|symbol| matches!(symbol, Symbol::Input(_) | Symbol::Time))
            {
                return refuse(format!(
                    "a synapse's derivative cannot use `{}`",
                    system.name(outer)
                ));
            }
            if rows.len() == MOST_STATES {
                return refuse(format!("a synapse has at most {MOST_STATES} derivatives"));
            }
            let mut rest = Some(spelled_out(&system.vocabulary[slope], &known));
            let mut row = Vec::new();
            for name in &names {
                let terms = Affine::of(rest.as_ref().unwrap_or(&Expression::number(0.0)), name);
                let Some(Affine { fixed, slope }) =
                    terms.filter(|terms| !terms.slope.as_ref().is_some_and(decays))
                else {
                    return refuse(format!("this is not linear in `{name}`"));
                };
                row.push(slope);
                rest = fixed;
            }
            row.push(rest.filter(|rest| rest.constant() != Some(0.0)));
            let place = system.vocabulary.place(slope).clone();
            rows.push(Vec::from_iter(
                row.into_iter()
                    .map(|entry| Some(system.vocabulary.add(entry?, place.clone()))),
            ));
        }
        Ok(Self { states, rows })
    }

    pub fn formulas(&self) -> impl Iterator<Item = Formula> {
        self.rows.iter().flatten().flatten().copied()
    }

    /// All states of the `environment` after this `time`.
    pub fn after<'g>(
        &self,
        environment: &SystemEnvironment<'_, 'g>,
        time: Value<'g>,
    ) -> Vec<Value<'g>> {
        let (scope, size) = (environment.scope, self.states.len());
        let entry = |formula: &Option<Formula>| {
            formula.map_or(scope.value(0.0), |formula| {
                environment.value(formula) * time
            })
        };
        let mut matrix: Matrix = self
            .rows
            .iter()
            .map(|row| row.iter().map(entry).collect())
            .collect();
        // b is a last column, for a state that stays at 1.
        matrix.push(vec![scope.value(0.0); size + 1]);
        let before = Vec::from_iter(
            self.states
                .iter()
                .map(|&state| environment.states[state])
                .chain([scope.value(1.0)]),
        );
        let is_alone =
            |row: usize| (0..size).all(|column| column == row || self.rows[row][column].is_none());
        let growth = (!(0..size).all(is_alone)).then(|| exp_m1(scope, &matrix));
        // Frequent events would otherwise round a slow decay away.
        let dither = ((scope.step() * 0x9e37_79b9) >> 8).to_real() / f64::from(1 << 24);
        let add = |own: Value<'g>, change| match scope.target.is_exact() {
            true => own + change,
            false => own.add_stochastically(change, dither),
        };
        let mut states = environment.states.to_vec();
        for (row, &state) in self.states.iter().enumerate() {
            let (own, exponent) = (before[row], matrix[row][row]);
            // A small change is added, which keeps its digits, and a small remainder is a product.
            let value = match growth.as_ref().filter(|_| !is_alone(row)) {
                Some(growth) => {
                    let terms = growth[row].iter().zip(&before);
                    add(
                        own,
                        scope.sum(terms.map(|(&factor, &value)| factor * value)),
                    )
                }
                None => {
                    let gain = exponent.exprel() * matrix[row][size];
                    exponent.abs().below(0.5).select(
                        add(own, own * exponent.exp_m1() + gain),
                        own * exponent.exp() + gain,
                    )
                }
            };
            states[state] = value.abs().below(NEGLIGIBLE).select(0.0, value);
        }
        states
    }
}

/// exp(`matrix`) - 1. Its last row is 0.
fn exp_m1<'g>(scope: &'g Scope, matrix: &Matrix<'g>) -> Matrix<'g> {
    let size = matrix.len();
    let build = |entry: &dyn Fn(usize, usize) -> Value<'g>| -> Matrix<'g> {
        (0..size)
            .map(|row| (0..size).map(|column| entry(row, column)).collect())
            .collect()
    };
    let product = |a: &Matrix<'g>, b: &Matrix<'g>, row: usize, column: usize| {
        scope.sum((0..size).map(|at| a[row][at] * b[at][column]))
    };
    let norm = scope.sum(
        matrix
            .iter()
            .flat_map(|row| &row[..size - 1])
            .map(|entry| entry.abs()),
    );
    // The scaled matrix has a norm of at most 1/2.
    let squarings = (norm.max(0.25).log2().floor() + 2.0).min(MOST_SQUARINGS as f64);
    let scaled = build(&|row, column| matrix[row][column] * (-squarings).exp2());
    let terms = size.max(if scope.target.is_exact() { 15 } else { 8 });
    let series = (2..=terms).rev().fold(scaled.clone(), |inner, term| {
        build(&|row, column| {
            scaled[row][column] + product(&scaled, &inner, row, column) / term as f64
        })
    });
    // With a term for each state, an entry that is 0 in the series stays so.
    let variable = |&entry: &Value<'g>| (!entry.is(0.0)).then(|| scope.local(entry));
    let variables = Vec::from_iter(
        series
            .iter()
            .map(|row| Vec::from_iter(row.iter().map(variable))),
    );
    let read =
        || build(&|row, column| variables[row][column].map_or(scope.value(0.0), |own| own.get()));
    scope.repeat(squarings.to_word(), MOST_SQUARINGS, |_| {
        let half = read();
        for (row, column) in (0..size * size).map(|at| (at / size, at % size)) {
            variables[row][column].inspect(|own| {
                own.set(half[row][column] * 2.0 + product(&half, &half, row, column))
            });
        }
    });
    read()
}
