//! Which states a scheme has, and how they connect.

use crate::backend::Number;
use crate::engine::Value;

pub const MAX_STATES: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Transition {
    pub from: usize,
    pub to: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Topology {
    pub states: usize,
    /// The transitions, sorted. Every list of rates or slopes follows this order.
    pub transitions: Vec<Transition>,
    /// The states whose occupancies add up to the response.
    pub outputs: Vec<usize>,
}

impl Topology {
    /// The pairs of states that a transition joins either way, the lower one first.
    pub fn joined_pairs(&self) -> Vec<[usize; 2]> {
        let ordered = |&Transition { from, to }| [from.min(to), from.max(to)];
        let mut pairs: Vec<[usize; 2]> = self.transitions.iter().map(ordered).collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    pub fn all_pairs(&self) -> Vec<[usize; 2]> {
        let states = self.states;
        (0..states)
            .flat_map(|low| (low + 1..states).map(move |high| [low, high]))
            .collect()
    }

    pub fn edge(&self, from: usize, to: usize) -> Option<usize> {
        self.transitions
            .binary_search(&Transition { from, to })
            .ok()
    }

    /// P Q: what each state gains, less what it loses.
    pub fn net<'g>(&self, rates: &[Value<'g>], occupancy: &[Value<'g>]) -> Vec<Value<'g>> {
        let mut net = vec![rates[0].constant(0.0); self.states];
        for (&Transition { from, to }, &rate) in self.transitions.iter().zip(rates) {
            net[from] = net[from] - rate * occupancy[from];
            net[to] = net[to] + rate * occupancy[from];
        }
        net
    }

    pub fn output<'g>(&self, occupancy: &[Value<'g>]) -> Value<'g> {
        let shares = self.outputs.iter().map(|&state| occupancy[state]);
        shares.fold(occupancy[0].constant(0.0), |total, share| total + share)
    }

    /// The output of P dQ/du: how fast the response answers a small change in u.
    pub fn gain<'g>(&self, slopes: &[Value<'g>], occupancy: &[Value<'g>]) -> Value<'g> {
        let mut gain = occupancy[0].constant(0.0);
        for (&Transition { from, to }, &slope) in self.transitions.iter().zip(slopes) {
            match [from, to].map(|state| self.outputs.contains(&state)) {
                [false, true] => gain = gain + slope * occupancy[from],
                [true, false] => gain = gain - slope * occupancy[from],
                _ => {}
            }
        }
        gain
    }

    /// The trace of Q^2. Its root, the radius, is close to the rate of the fastest mode, and no
    /// less than the rate at which any state is left.
    pub fn squared_radius<N: Number>(&self, rates: &[N]) -> N {
        let zero = rates[0].constant(0.0);
        let (mut leaving, mut trace) = ([zero; MAX_STATES], zero);
        for (&Transition { from, to }, &rate) in self.transitions.iter().zip(rates) {
            leaving[from] = leaving[from] + rate;
            if let Some(reverse) = self.edge(to, from) {
                trace = trace + rate * rates[reverse];
            }
        }
        leaving[..self.states]
            .iter()
            .fold(trace, |trace, &rate| trace + rate * rate)
    }
}
