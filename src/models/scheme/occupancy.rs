//! The occupancies of a scheme, and the ways to take them one step on.
//!
//! A slow state can lie near 1 while its increments are below the resolution of f32. So a span
//! first adds up what flows between each pair of states, and then moves each total from one to the
//! other with compensated sums. Whichever state is largest, no occupancy is lost or made.

use super::propagator::{Propagator, settle, transfer};
use super::topology::Topology;
use crate::engine::{Value, Variable};
use crate::simulation::Scope;

/// With more pairs than this, the flows of a series would not fit in a GPU's registers.
const MOST_PAIRS: usize = 24;
/// An occupancy that has decayed below this becomes 0, since denormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-30;

pub struct Occupancy<'g> {
    scope: &'g Scope,
    topology: &'g Topology,
    /// Each state's occupancy at the span's start, as the two parts of a compensated sum.
    shares: Vec<[Variable<'g>; 2]>,
    /// What has flowed in this span, from the first state of each pair to the second.
    moved: Vec<([usize; 2], Variable<'g>)>,
}

/// Whether the target has enough registers to step this scheme by a series.
pub fn has_room_for_series(is_gpu: bool, topology: &Topology) -> bool {
    !is_gpu || topology.joined_pairs().len() <= MOST_PAIRS
}

/// Moves what has flowed from state to state, and starts the flows afresh.
fn book<'g>(moved: &[([usize; 2], Variable<'g>)], shares: &[[Variable<'g>; 2]]) {
    for &(pair, flow) in moved {
        transfer(shares, pair, flow.get());
        flow.set(0.0);
    }
}

impl<'g> Occupancy<'g> {
    /// Occupancies that begin at `start`. Only the `pairs` of states can exchange anything in a
    /// step by series or by [`Occupancy::exchange`].
    pub fn new(
        scope: &'g Scope,
        topology: &'g Topology,
        start: &[Value<'g>],
        pairs: Vec<[usize; 2]>,
    ) -> Self {
        let shares: Vec<_> = start
            .iter()
            .map(|&share| [scope.state(share), scope.state(0.0)])
            .collect();
        let moved: Vec<_> = pairs
            .into_iter()
            .map(|pair| (pair, scope.state(0.0)))
            .collect();
        scope.after_each_span(|| {
            book(&moved, &shares);
            settle(&shares);
            for &[high, low] in &shares {
                let is_gone = high.get().abs().below(NEGLIGIBLE);
                [high, low]
                    .into_iter()
                    .for_each(|part| part.set_if(is_gone, 0.0));
            }
        });
        Self {
            scope,
            topology,
            shares,
            moved,
        }
    }

    /// Occupancies that are to be stepped by [`Occupancy::advance`].
    pub fn for_any_rates(scope: &'g Scope, topology: &'g Topology, start: &[Value<'g>]) -> Self {
        let pairs = match has_room_for_series(scope.target.is_gpu(), topology) {
            true => topology.joined_pairs(),
            false => Vec::new(),
        };
        Self::new(scope, topology, start, pairs)
    }

    /// A copy that begins at `start` and lasts only for the present step.
    pub fn scratch(&self, start: &[Value<'g>]) -> Self {
        let scope = self.scope;
        Self {
            shares: start
                .iter()
                .map(|&share| [scope.local(share), scope.local(0.0)])
                .collect(),
            moved: self
                .moved
                .iter()
                .map(|&(pair, _)| (pair, scope.local(0.0)))
                .collect(),
            ..*self
        }
    }

    pub fn get(&self) -> Vec<Value<'g>> {
        let mut changes = vec![self.scope.value(0.0); self.shares.len()];
        for &([from, to], flow) in &self.moved {
            changes[from] = changes[from] - flow.get();
            changes[to] = changes[to] + flow.get();
        }
        self.shares
            .iter()
            .zip(changes)
            .map(|([high, _], change)| high.get() + change)
            .collect()
    }

    /// Takes a step in which the share `chance(from, to)` of each state goes to each other one.
    pub fn exchange(&self, chance: impl Fn(usize, usize) -> Value<'g>) {
        self.add_flows(&self.get(), chance);
    }

    /// Takes a step by the Taylor series of exp(Q dt) to this `degree`. `rates` are multiplied by
    /// dt already.
    pub fn advance_by_series(&self, rates: &[Value<'g>], degree: usize) {
        let now = self.get();
        let stage = |ahead: Vec<Value<'g>>, order: usize| {
            self.stage(&now, rates, &ahead, self.scope.value(1.0 / order as f64))
        };
        self.flow_at(rates, &(2..=degree).rev().fold(now.clone(), stage));
    }

    /// Takes a step that is exact for constant `rates`, and leaves no occupancy negative however
    /// fast they are. It uses a series of enough terms, or else the whole propagator. `rates` are
    /// multiplied by dt already.
    pub fn advance(&self, rates: &[Value<'g>]) {
        let scope = self.scope;
        let squared_radius = self.topology.squared_radius(rates);
        // Up to a radius of 1, no term of the series makes an occupancy negative.
        let is_mild = squared_radius.at_most(1.0) & !self.moved.is_empty();
        scope.only_if(is_mild, || {
            self.advance_by_enough_terms(rates, squared_radius)
        });
        scope.only_if(!is_mild, || self.advance_by_propagator(rates));
    }

    fn advance_by_enough_terms(&self, rates: &[Value<'g>], squared_radius: Value<'g>) {
        let (scope, now) = (self.scope, self.get());
        // Each mode's rate is then right to 3e-7, or for the reference to 1e-10.
        let [least, more] = if scope.target.is_exact() {
            [4.9, 8.5]
        } else {
            [3.4, 6.0]
        };
        let order = scope.local((squared_radius.sqrt().sqrt() * more + least).floor());
        let ahead: Vec<Variable> = now.iter().map(|&share| scope.local(share)).collect();
        let read = || ahead.iter().map(|share| share.get()).collect::<Vec<_>>();
        scope.repeat_while(scope.value(true), (least + more) as usize, || {
            let next = self.stage(&now, rates, &read(), 1.0 / order.get());
            ahead
                .iter()
                .zip(next)
                .for_each(|(share, next)| share.set(next));
            order.set(order.get() - 1.0);
            order.get().above(1.5)
        });
        self.flow_at(rates, &read());
    }

    fn advance_by_propagator(&self, rates: &[Value<'g>]) {
        let propagator = Propagator::following(self.scope, self.topology, rates);
        book(&self.moved, &self.shares);
        propagator.spread(&self.shares);
    }

    /// One stage of P exp(X) = P + (P + (P + ...) X / 2) X, by Horner's rule.
    fn stage(
        &self,
        now: &[Value<'g>],
        rates: &[Value<'g>],
        ahead: &[Value<'g>],
        factor: Value<'g>,
    ) -> Vec<Value<'g>> {
        let net = self.topology.net(rates, ahead);
        now.iter()
            .zip(net)
            .map(|(&share, net)| share + net * factor)
            .collect()
    }

    /// Adds what flows at `rates` out of the `mean` occupancies of a step.
    fn flow_at(&self, rates: &[Value<'g>], mean: &[Value<'g>]) {
        let zero = self.scope.value(0.0);
        self.add_flows(mean, |from, to| {
            self.topology
                .edge(from, to)
                .map_or(zero, |edge| rates[edge])
        });
    }

    fn add_flows(&self, shares: &[Value<'g>], chance: impl Fn(usize, usize) -> Value<'g>) {
        for &([a, b], flow) in &self.moved {
            flow.set(flow.get() + (shares[a] * chance(a, b) - shares[b] * chance(b, a)));
        }
    }
}
