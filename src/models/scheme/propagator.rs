//! The propagator exp(Q h), which takes occupancies through a step h, by scaling and squaring.
//!
//! The matrix holds probabilities, so squaring it never subtracts. Rescaling each row to sum to 1
//! then restores the diagonal from the small entries, which carry the information. That keeps
//! every entry to a few roundings, in f32 and for any spread of rates.

use super::steady::normalised;
use super::topology::{Topology, Transition};
use crate::engine::{Flag, LaneArray, TwoSum, Value, Variable, Word};
use crate::simulation::{Scope, Status};

/// The most states for which the matrix fits in a GPU's registers.
const MOST_IN_REGISTERS: usize = 6;
/// The radius of Q h may be up to 2 to this power. That bounds the work, and keeps the shortest
/// step within the range of f32.
const LARGEST_POWER: f64 = 48.0;

/// How often to halve a step before one of second order is exact enough.
pub struct Halvings<'g> {
    pub count: Value<'g>,
    pub is_too_many: Flag<'g>,
    pub most: usize,
}

impl<'g> Halvings<'g> {
    /// The halvings for `rates`, which are multiplied by the step already.
    pub fn of(scope: &'g Scope, topology: &Topology, rates: &[Value<'g>]) -> Self {
        let margin = if scope.target.is_exact() { 18.0 } else { 8.0 };
        let power = (topology.squared_radius(rates).max(1e-30).log2() * 0.5).floor() + 1.0;
        let is_too_many = !power.at_most(LARGEST_POWER);
        Self {
            count: is_too_many.select(0.0, (power + margin).max(0.0)),
            is_too_many,
            most: (LARGEST_POWER + margin) as usize,
        }
    }

    pub fn exactly(scope: &'g Scope, count: usize) -> Self {
        Self {
            count: scope.value(count as f64),
            is_too_many: scope.value(false),
            most: count,
        }
    }

    pub fn at_least(self, count: f64) -> Self {
        Self {
            count: self.count.max(count),
            ..self
        }
    }
}

/// The chance of each state after a step, from each state.
pub struct Propagator<'g> {
    scope: &'g Scope,
    states: usize,
    entries: MatrixEntries<'g>,
}

enum MatrixEntries<'g> {
    /// One variable for each entry, row after row.
    Variables(Vec<Variable<'g>>),
    /// An array of two matrices, each of which is squared into the other, and the index at which
    /// the present one starts.
    Buffer(LaneArray<'g>, Variable<'g, u32>),
}

impl<'g> Propagator<'g> {
    /// A propagator that lasts from step to step.
    fn kept(scope: &'g Scope, states: usize) -> Self {
        let entries = match needs_buffer(scope, states) {
            true => MatrixEntries::Buffer(scope.array(2 * states * states), scope.state(0)),
            false => {
                MatrixEntries::Variables((0..states * states).map(|_| scope.state(0.0)).collect())
            }
        };
        Self {
            scope,
            states,
            entries,
        }
    }

    /// The propagator for `rates`, which is recomputed whenever one changes. They are multiplied by
    /// the step already.
    pub fn following(scope: &'g Scope, topology: &Topology, rates: &[Value<'g>]) -> Self {
        let propagator = Self::kept(scope, topology.states);
        let made_for = scope.array(rates.len());
        let (is_made, is_too_fast) = (scope.state(false), scope.state(false));
        let changing = || {
            rates
                .iter()
                .zip(0..)
                .filter(|(rate, _)| !rate.varies().is_fixed_in_time())
        };
        let is_same = changing().fold(is_made.get(), |all, (rate, edge)| {
            all & rate.equals(made_for.get(edge))
        });
        scope.only_if(!is_same, || {
            changing().for_each(|(&rate, edge)| made_for.set(edge, rate));
            let halvings = Halvings::of(scope, topology, rates);
            propagator.set(topology, rates, &halvings);
            is_made.set(true);
            is_too_fast.set(is_too_fast.get() | halvings.is_too_many);
        });
        scope.fail_if(Status::RatesTooFast, || is_too_fast.get());
        propagator
    }

    /// A propagator that lasts only for the present routine.
    pub fn local(scope: &'g Scope, states: usize) -> Self {
        let entries =
            MatrixEntries::Variables((0..states * states).map(|_| scope.local(0.0)).collect());
        Self {
            scope,
            states,
            entries,
        }
    }

    /// As [`Propagator::local`], but in a buffer if the matrix is too large for a GPU's registers.
    pub fn local_or_buffered(scope: &'g Scope, states: usize) -> Self {
        match needs_buffer(scope, states) {
            true => Self::kept(scope, states),
            false => Self::local(scope, states),
        }
    }

    /// Computes exp(Q h) from the `rates` of Q, which are multiplied by the step h already.
    pub fn set(&self, topology: &Topology, rates: &[Value<'g>], halvings: &Halvings<'g>) {
        let (scope, states) = (self.scope, self.states);
        let share = (-halvings.count).exp2();
        if let &MatrixEntries::Buffer(buffer, first) = &self.entries {
            let (first, len) = (first.get(), states * states);
            scope.repeat(len as u32, len, |entry| buffer.set(first + entry, 0.0));
        }
        let is_cleared = matches!(self.entries, MatrixEntries::Buffer(..));
        for from in 0..states {
            let mut row = vec![scope.value(0.0); states];
            row[from] = scope.value(1.0);
            let edges = topology.transitions.iter().zip(rates);
            for (&Transition { to, .. }, &rate) in edges.filter(|(edge, _)| edge.from == from) {
                (row[from], row[to]) = (row[from] - rate * share, rate * share);
            }
            let due = (0..states).filter(|&to| !is_cleared || !row[to].is(0.0));
            due.for_each(|to| self.set_entry(from, to, row[to]));
        }
        // I + X + X^2 / 2 is the mean of I and (I + X)^2.
        scope.repeat(halvings.count.to_word() + 1, halvings.most + 1, |round| {
            self.square_towards_identity(round.equals(0).select(0.5, 0.0));
        });
    }

    /// Doubles the step.
    pub fn square(&self) {
        self.square_towards_identity(self.scope.value(0.0));
    }

    /// Squares, and then goes this `share` of the way to the identity.
    fn square_towards_identity(&self, share: Value<'g>) {
        let (scope, states) = (self.scope, self.states);
        let blended = |row: &[Value<'g>], from: Word<'g>| -> Vec<Value<'g>> {
            let entry = |(chance, to): (Value<'g>, u32)| {
                chance * (1.0 - share) + from.equals(to).select(share, 0.0)
            };
            normalised(row).into_iter().zip(0..).map(entry).collect()
        };
        match &self.entries {
            MatrixEntries::Variables(variables) => {
                let before: Vec<Value> = variables.iter().map(|entry| entry.get()).collect();
                let rows = before.chunks(states).zip(0..);
                let squared: Vec<Value> = rows
                    .flat_map(|(row, from)| blended(&self.apply(row), scope.value(from)))
                    .collect();
                variables
                    .iter()
                    .zip(squared)
                    .for_each(|(entry, value)| entry.set(value));
            }
            &MatrixEntries::Buffer(buffer, first) => {
                let (side, old) = (states as u32, first.get());
                let new = side * side - old;
                scope.repeat(side, states, |from| {
                    let sums: Vec<Variable> = (0..states).map(|_| scope.local(0.0)).collect();
                    scope.repeat(side, states, |via| {
                        let chance = buffer.get(old + from * side + via);
                        for (sum, to) in sums.iter().zip(0..) {
                            sum.set(sum.get() + chance * buffer.get(old + via * side + to));
                        }
                    });
                    let row: Vec<Value> = sums.iter().map(|sum| sum.get()).collect();
                    for (chance, to) in blended(&row, from).into_iter().zip(0..) {
                        buffer.set(new + from * side + to, chance);
                    }
                });
                first.set(new);
            }
        }
    }

    /// The occupancies one step after these.
    pub fn apply(&self, before: &[Value<'g>]) -> Vec<Value<'g>> {
        let (scope, states) = (self.scope, self.states);
        if let MatrixEntries::Variables(_) = self.entries {
            let terms =
                |to: usize| (0..states).map(move |from| before[from] * self.entry(from, to));
            return (0..states).map(|to| scope.sum(terms(to))).collect();
        }
        let after: Vec<Variable> = (0..states).map(|_| scope.local(0.0)).collect();
        self.for_each_flow(before, |_, flows| {
            for (share, flow) in after.iter().zip(flows) {
                share.set(share.get() + flow);
            }
        });
        after.iter().map(|share| share.get()).collect()
    }

    /// Calls `take` with each state, and the flows from it to every state. It loops over the rows
    /// of a buffer, since a compiler would load all of an unrolled matrix at once, and run out of
    /// registers.
    fn for_each_flow(&self, shares: &[Value<'g>], take: impl FnOnce(Word<'g>, Vec<Value<'g>>)) {
        let (&MatrixEntries::Buffer(buffer, first), side) = (&self.entries, self.states as u32)
        else {
            unreachable!("only a buffer can be indexed");
        };
        self.scope.repeat(side, self.states, |from| {
            let picked = shares.iter().zip(0..side);
            let picked = picked.map(|(&share, state)| from.equals(state).select(share, 0.0));
            let (share, row) = (self.scope.sum(picked), first.get() + from * side);
            take(
                from,
                (0..side).map(|to| share * buffer.get(row + to)).collect(),
            );
        });
    }

    /// As [`Propagator::apply`], by moving amounts from state to state. Rounding then neither makes
    /// nor loses any, however often this is repeated.
    pub fn spread(&self, shares: &[[Variable<'g>; 2]]) {
        let now: Vec<Value> = shares.iter().map(|[high, _]| high.get()).collect();
        match &self.entries {
            MatrixEntries::Buffer(..) => self.for_each_flow(&now, |from, mut flows| {
                let is_source = |state: usize| from.equals(state as u32);
                let zero = self.scope.value(0.0);
                let mut left = TwoSum {
                    high: zero,
                    low: zero,
                };
                for (to, flow) in flows.iter_mut().enumerate() {
                    *flow = is_source(to).select(0.0, *flow).opaque();
                    left = left.plus(-*flow);
                }
                for (state, &sum @ [_, low]) in shares.iter().enumerate() {
                    add_to(sum, is_source(state).select(left.high, flows[state]));
                    low.set(low.get() + is_source(state).select(left.low, 0.0));
                }
            }),
            MatrixEntries::Variables(_) => {
                let flow = |from: usize, to: usize| now[from] * self.entry(from, to);
                for low in 0..self.states {
                    for high in low + 1..self.states {
                        transfer(shares, [low, high], flow(low, high) - flow(high, low));
                    }
                }
            }
        }
        settle(shares);
    }

    pub fn entry(&self, from: usize, to: usize) -> Value<'g> {
        let position = from * self.states + to;
        match &self.entries {
            MatrixEntries::Variables(variables) => variables[position].get(),
            MatrixEntries::Buffer(buffer, first) => buffer.get(first.get() + position as u32),
        }
    }

    fn set_entry(&self, from: usize, to: usize, chance: Value<'g>) {
        let position = from * self.states + to;
        match &self.entries {
            MatrixEntries::Variables(variables) => variables[position].set(chance),
            MatrixEntries::Buffer(buffer, first) => {
                buffer.set(first.get() + position as u32, chance)
            }
        }
    }
}

fn needs_buffer(scope: &Scope, states: usize) -> bool {
    scope.target.is_gpu() && states > MOST_IN_REGISTERS
}

/// Moves an amount between two compensated sums, exactly.
pub fn transfer<'g>(shares: &[[Variable<'g>; 2]], [from, to]: [usize; 2], amount: Value<'g>) {
    let amount = amount.opaque();
    add_to(shares[from], -amount);
    add_to(shares[to], amount);
}

/// Moves as much as it can of each compensated sum into its high part.
pub fn settle(shares: &[[Variable; 2]]) {
    for &[high, low] in shares {
        let sum = TwoSum::of(high.get(), low.get());
        high.set(sum.high);
        low.set(sum.low);
    }
}

fn add_to<'g>([high, low]: [Variable<'g>; 2], amount: Value<'g>) {
    let sum = TwoSum::of(high.get(), amount);
    high.set(sum.high);
    low.set(low.get() + sum.low);
}
