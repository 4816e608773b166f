//! One substep of RODAS3 (Sandu et al. 1997), a Rosenbrock method of order 3 with an embedded one
//! of order 2. It is L-stable, and needs no iteration, so all lanes do the same work.
//!
//! With W = I - h J / 2, each of its four stages solves one linear system in W. The factors of W
//! are written out entry by entry, in an order that keeps them sparse.

use std::collections::{BTreeMap, BTreeSet};

use super::cell::RunningSystem;
use super::system::{State, System};
use crate::engine::{Flag, Value};
use crate::simulation::Moment;

/// What a substep would do to each state.
pub struct Attempt<'g> {
    pub changes: Vec<Value<'g>>,
    /// At the share s of the substep, a state has changed by s (change + (s - 1) bend).
    pub bends: Vec<Value<'g>>,
    pub errors: Vec<Value<'g>>,
    /// The derivatives at the start, per step.
    pub slopes: Vec<Value<'g>>,
    /// From 0 for a state that is slow to 1 for one that relaxes within the substep.
    pub stiffness: Vec<Value<'g>>,
    /// False if something grows so fast that the method would step over it.
    pub is_stable: Flag<'g>,
}

impl System {
    /// For each state, those that its derivative reads, and itself.
    fn sparsity(&self) -> Vec<BTreeSet<usize>> {
        let read = |&formula: &_| self.states_in(&self.vocabulary[formula]);
        let mut rows = Vec::from_iter((0..self.size()).map(|state| BTreeSet::from([state])));
        for (row, state) in rows.iter_mut().zip(&self.states) {
            row.extend(state.slope.iter().flat_map(read));
        }
        if let Some((topology, rates)) = &self.scheme {
            for (edge, rate) in topology.transitions.iter().zip(rates) {
                let [from, to] = [edge.from, edge.to].map(|share| self.states.len() + share);
                for row in [from, to] {
                    rows[row].extend(read(rate).into_iter().chain([from]));
                }
            }
        }
        rows
    }

    /// An order of elimination by Markowitz's rule, and the multiplications that it takes.
    pub fn elimination(&self) -> (Vec<usize>, usize) {
        let mut rows = BTreeMap::from_iter(self.sparsity().into_iter().enumerate());
        let (mut order, mut work) = (Vec::new(), 0);
        loop {
            let users = |state| rows.values().filter(|row| row.contains(state)).count();
            let costs = rows
                .iter()
                .map(|(state, row)| ((row.len() - 1) * (users(state) - 1), *state));
            let Some((cost, pivot)) = costs.min() else {
                return (order, work);
            };
            let mut used = rows.remove(&pivot).unwrap_or_default();
            used.remove(&pivot);
            for row in rows.values_mut() {
                if row.remove(&pivot) {
                    row.extend(&used);
                }
            }
            order.push(pivot);
            work += cost;
        }
    }
}

/// The LU factors of a matrix. Rows and columns are numbered in the order of elimination, and the
/// diagonal holds the reciprocals of the pivots.
struct Factors<'g>(Vec<BTreeMap<usize, Value<'g>>>);

impl<'g> Factors<'g> {
    fn of(mut rows: Vec<BTreeMap<usize, Value<'g>>>) -> Self {
        for pivot in 0..rows.len() {
            let (done, rest) = rows.split_at_mut(pivot + 1);
            let reciprocal = 1.0 / done[pivot][&pivot];
            done[pivot].insert(pivot, reciprocal);
            for row in rest {
                let Some(factor) = row.get(&pivot).map(|&entry| entry * reciprocal) else {
                    continue;
                };
                row.insert(pivot, factor);
                for (&column, &above) in done[pivot].range(pivot + 1..) {
                    let entry = row.entry(column).or_insert(factor.constant(0.0));
                    *entry = *entry - factor * above;
                }
            }
        }
        Self(rows)
    }

    fn solve(&self, mut x: Vec<Value<'g>>) -> Vec<Value<'g>> {
        for (row, entries) in self.0.iter().enumerate() {
            x[row] = entries
                .range(..row)
                .fold(x[row], |sum, (&column, &entry)| sum - entry * x[column]);
        }
        for (row, entries) in self.0.iter().enumerate().rev() {
            let later = entries.range(row + 1..);
            x[row] = later.fold(x[row], |sum, (&column, &entry)| sum - entry * x[column])
                * entries[&row];
        }
        x
    }
}

impl<'g> RunningSystem<'g> {
    /// Tries a substep of `length` from `now`. It lies between two `shares` of the step.
    pub fn attempt(
        &self,
        now: &[Value<'g>],
        shares: [Value<'g>; 2],
        length: Value<'g>,
        is_held: &[Flag<'g>],
    ) -> Attempt<'g> {
        let (order, all) = (&self.system.pivots, 0..now.len());
        let ranks = Vec::from_iter(
            all.clone()
                .map(|state| order.iter().take_while(|&&other| other != state).count()),
        );
        let (marked, share) = (
            Vec::from_iter(now.iter().map(|state| state.marked())),
            shares[0].marked(),
        );
        let slopes = self.derivatives(&marked, &(self.step_input.at)(share), is_held);
        // Where a slope is infinite, as that of a root at 0, the control of the error must do.
        let partial = |state: usize, by: Value<'g>| {
            let slope = slopes[state].slope_above(by);
            slope.is_finite_in_f32().select(slope, 0.0)
        };
        let (sparsity, half) = (self.system.sparsity(), length * 0.5);
        let row = |&state: &usize| {
            let entry = |&other: &usize| {
                (
                    ranks[other],
                    f64::from(other == state) - half * partial(state, marked[other]),
                )
            };
            sparsity[state].iter().map(entry).collect()
        };
        let factors = Factors::of(order.iter().map(row).collect());
        let stage = |right: &dyn Fn(usize) -> Value<'g>| {
            let solved = factors.solve(order.iter().map(|&state| right(state) * 0.5).collect());
            Vec::from_iter(ranks.iter().map(|&rank| solved[rank]))
        };
        let end = (self.step_input.at)(shares[1]);
        let at_end = |change: &dyn Fn(usize) -> Value<'g>| {
            let states = all.clone().map(|state| now[state] + change(state));
            self.derivatives(&Vec::from_iter(states), &end, is_held)
        };

        let drift = |state| partial(state, share) * length;
        let k1 = stage(&|i| length * (slopes[i] + drift(i) * 0.5));
        let k2 = stage(&|i| length * (slopes[i] + drift(i) * 1.5) + k1[i] * 4.0);
        let third = at_end(&|i| k1[i] * 2.0);
        let k3 = stage(&|i| length * third[i] + (k1[i] - k2[i]));
        let fourth = at_end(&|i| k1[i] * 2.0 + k3[i]);
        let k4 = stage(&|i| length * fourth[i] + (k1[i] - k2[i]) - k3[i] * (8.0 / 3.0));

        let reciprocal = |state: usize| factors.0[ranks[state]][&ranks[state]];
        let diagonal = |state: usize| 1.0 + (half * partial(state, marked[state])).abs();
        Attempt {
            changes: all.clone().map(|i| k1[i] * 2.0 + k3[i] + k4[i]).collect(),
            bends: all.clone().map(|i| k2[i] - k1[i] * 3.0).collect(),
            errors: k4,
            stiffness: all.clone().map(|i| 1.0 - 1.0 / diagonal(i)).collect(),
            is_stable: all.fold(self.scope.value(true), |so_far, i| {
                so_far & reciprocal(i).above(0.0)
            }),
            slopes,
        }
    }

    /// The derivatives of all states, those of the scheme included, per step.
    fn derivatives(
        &self,
        states: &[Value<'g>],
        moment: &Moment<'g>,
        is_held: &[Flag<'g>],
    ) -> Vec<Value<'g>> {
        let (system, zero) = (self.system, self.scope.value(0.0));
        let environment = system.environment(self.scope, states, moment);
        let of_state = |(state, is_held): (&State, &Flag<'g>)| {
            is_held.select(
                0.0,
                state.slope.map_or(zero, |slope| environment.value(slope)),
            )
        };
        let mut slopes = Vec::from_iter(system.states.iter().zip(is_held).map(of_state));
        if let Some((topology, rates)) = &system.scheme {
            let rates = Vec::from_iter(rates.iter().map(|&rate| environment.value(rate)));
            slopes.extend(topology.net(&rates, &states[system.states.len()..]));
        }
        slopes
            .into_iter()
            .map(|slope| slope * self.length)
            .collect()
    }
}
