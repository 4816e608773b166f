//! The states at the start of a run.

use super::names::Symbol;
use super::system::System;
use crate::display::number;
use crate::engine::{Value, Word};
use crate::error::Result;
use crate::models::scheme::{LEAST_DRIVE, Steady};
use crate::simulation::{Moment, Resolved, Scope, Status};

/// The iterations of the search for the steady state of a scheme whose rates depend on its
/// occupancies.
const ROUNDS: usize = 60;
const TOLERANCE: f64 = 1e-6;

impl System {
    /// The start values: the system's own states, and then the scheme's occupancies.
    pub fn start<'g>(&self, scope: &'g Scope, first: &Moment<'g>) -> Vec<Value<'g>> {
        let Some((topology, rates)) = &self.scheme else {
            return self.start_with(scope, first, &[], &[]);
        };
        if !self.scheme_start.is_empty() {
            let none = vec![scope.value(0.0); topology.states];
            let mut states = self.start_with(scope, first, &none, &[]);
            let shares = &mut states[self.states.len()..];
            let is_whole = (scope.sum(shares.iter().copied()) - 1.0)
                .abs()
                .at_most(TOLERANCE);
            let is_sound = shares
                .iter()
                .fold(is_whole, |all, share| all & share.at_least(-TOLERANCE));
            scope.fail_if(Status::OutOfRange, || !is_sound);
            shares.iter_mut().for_each(|share| *share = share.max(0.0));
            return states;
        }
        // A rate that an input of 0 turns off counts as barely on, as in a kinetic block.
        let mut barely = first.clone();
        barely
            .inputs
            .iter_mut()
            .for_each(|input| *input = input.equals(0.0).select(LEAST_DRIVE, *input));
        let steady_for = |shares: &[Value<'g>]| {
            let states = self.start_with(scope, &barely, shares, &[]);
            let environment = self.environment(scope, &states, &barely);
            let rates: Vec<Value> = rates.iter().map(|&rate| environment.value(rate)).collect();
            Steady::of(topology, &Steady::logarithms(&rates))
        };
        let mut shares = vec![scope.value(1.0 / topology.states as f64); topology.states];
        let mut steady = steady_for(&shares);
        if !steady_for(&steady.occupancy)
            .occupancy
            .iter()
            .zip(&steady.occupancy)
            .all(|(again, &share)| again.is(share))
        {
            for _ in 0..ROUNDS {
                shares
                    .iter_mut()
                    .zip(&steady.occupancy)
                    .for_each(|(share, &next)| *share = (*share + next) * 0.5);
                steady = steady_for(&shares);
            }
            let gaps = shares
                .iter()
                .zip(&steady.occupancy)
                .map(|(&share, &next)| (share - next).abs());
            steady.is_ambiguous = steady.is_ambiguous | scope.sum(gaps).above(TOLERANCE);
        }
        scope.fail_if(Status::SeveralSteadyStates, || steady.is_ambiguous);
        self.start_with(scope, first, &steady.occupancy, &[])
    }

    /// Refuses start values of the scheme that are no shares of a whole, as far as parameters tell.
    pub fn check_scheme_start(&self, setup: &Resolved) -> Result<()> {
        let (vocabulary, formulas) = (&self.vocabulary, self.scheme_start.values());
        let Some(&first) = formulas.clone().next() else {
            return Ok(());
        };
        let each = formulas.map(|&formula| vocabulary.values(formula, &setup.space));
        let Some(each) = each.collect::<Option<Vec<Vec<f64>>>>() else {
            return Ok(());
        };
        for instance in 0..each[0].len() {
            let mut shares = each.iter().map(|values| values[instance]);
            let total: f64 = shares.clone().sum();
            let problem = match shares.find(|&share| share < -TOLERANCE) {
                Some(share) => format!("a state of the scheme starts at {}", number(share)),
                None if (total - 1.0).abs() <= TOLERANCE => continue,
                None => format!("the states of the scheme start with a sum of {total}"),
            };
            let advice = "expected shares that add up to 1; a state with no start value has 0";
            return Err(vocabulary.error(first, problem, advice));
        }
        Ok(())
    }

    /// The start values, given the scheme's `shares`. `individual` sets a synapse's draws apart.
    pub(super) fn start_with<'g>(
        &self,
        scope: &'g Scope,
        first: &Moment<'g>,
        shares: &[Value<'g>],
        individual: &[Word<'g>],
    ) -> Vec<Value<'g>> {
        let mut states = [&vec![scope.value(0.0); self.states.len()][..], shares].concat();
        for &symbol in &self.order {
            let state = match symbol {
                Symbol::State(state) => state,
                Symbol::Share(state) => self.states.len() + state,
                _ => continue,
            };
            let formula = self.origin(symbol).expect("it is in the order");
            let environment = self.environment(scope, &states, first);
            states[state] = environment.of_individual(individual).value(formula);
        }
        states
    }
}
