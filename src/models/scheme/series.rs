//! Steps a block by the Taylor series of exp(Q dt). The twin of `shaders/scheme/series.wgsl`.
//!
//! A slow state can lie near 1 while its increments are below the resolution of f32. So a span
//! first adds up what flows along each transition, and then moves each total from one state to
//! another with compensated sums. Whichever state is largest, no occupancy is lost or made.

use super::block::Readout;
use super::compiled;
use super::propagator::{settle, transfer};
use super::start::Lanes;
use super::topology::Topology;
use crate::backend::Real;

pub struct Series<V> {
    lanes: Lanes<V>,
    /// 1/k for each k from the degree down to 2.
    factors: Vec<V>,
    scratch: Vec<V>,
}

impl<V: Real> Series<V> {
    pub fn new(isa: V::Isa, lanes: Lanes<V>, degree: usize) -> Self {
        let factors = (2..=degree).rev().map(|k| V::splat(isa, 1.0 / k as f64));
        Self {
            factors: factors.collect(),
            scratch: vec![V::splat(isa, 0.0); 3 * (lanes.fixed.len() + lanes.occupancy.len())],
            lanes,
        }
    }

    pub fn advance(&mut self, topology: Topology, drive: &[V], readout: Readout<V>) {
        match (topology == Topology::COMPILED, &self.factors[..]) {
            (true, &[first, second]) => {
                compiled::series(&mut self.lanes, [first, second], drive, readout)
            }
            (true, factors) => compiled::series(&mut self.lanes, factors, drive, readout),
            (false, _) => V::vectorize(
                drive[0].isa(),
                #[inline(always)]
                || self.step_through(topology, drive, readout),
            ),
        }
    }

    /// P exp(X) = P + (P + (P + ...) X / 2) X, by Horner's rule.
    #[inline(always)]
    fn step_through(&mut self, topology: Topology, drive: &[V], mut readout: Readout<V>) {
        let (edges, states) = (topology.transitions.len(), topology.states);
        let (fixed, driven) = (&self.lanes.fixed[..edges], &self.lanes.driven[..edges]);
        let occupancy = &mut self.lanes.occupancy[..states];
        let (rates, scratch) = self.scratch.split_at_mut(edges);
        let (flow, scratch) = scratch.split_at_mut(edges);
        let (moved, scratch) = scratch.split_at_mut(edges);
        let (now, scratch) = scratch.split_at_mut(states);
        let (ahead, net) = scratch.split_at_mut(states);

        moved.fill(drive[0].constant(0.0));
        for (step, &u) in drive.iter().enumerate() {
            topology.net(moved, net);
            for state in 0..states {
                now[state] = occupancy[state].high + net[state];
                ahead[state] = now[state];
            }
            readout.write(topology, driven, step, now);
            topology.rates(fixed, driven, u, rates);
            for &factor in &self.factors {
                for (edge, transition) in topology.transitions.iter().enumerate() {
                    flow[edge] = rates[edge] * ahead[transition.from];
                }
                topology.net(flow, net);
                for state in 0..states {
                    ahead[state] = net[state].mul_add(factor, now[state]);
                }
            }
            for (edge, transition) in topology.transitions.iter().enumerate() {
                moved[edge] = rates[edge].mul_add(ahead[transition.from], moved[edge]);
            }
        }
        for (edge, transition) in topology.transitions.iter().enumerate() {
            transfer(occupancy, transition.from, transition.to, moved[edge]);
        }
        settle(occupancy);
    }
}
