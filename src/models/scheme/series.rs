//! Steps a block by the Taylor series of exp(Q dt). The twin of `shaders/scheme/series.wgsl`.
//!
//! A slow state can lie near 1 while its increments are below the resolution of f32. So a span
//! first adds up what flows along each transition, and then moves each total from one state to
//! another with compensated sums. Whichever state is largest, no occupancy is lost or made.

use super::block::Readout;
use super::compiled;
use super::propagator::{high_parts, settle, transfer};
use super::start::Lanes;
use super::topology::{MAX_STATES, Topology};
use super::unrolled::Transitions;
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
            scratch: vec![V::splat(isa, 0.0); 2 * lanes.fixed.len()],
            lanes,
        }
    }

    pub fn advance(&mut self, topology: Topology, drive: &[V], readout: Readout<V>) {
        match (topology == Topology::COMPILED, &self.factors[..]) {
            (true, &[first, second]) => {
                compiled::series(&mut self.lanes, [first, second], drive, readout)
            }
            (true, factors) => compiled::series(&mut self.lanes, factors, drive, readout),
            (false, _) => match topology.states {
                ..=3 => self.step_through::<3>(topology, drive, readout),
                4 => self.step_through::<4>(topology, drive, readout),
                5 | 6 => self.step_through::<6>(topology, drive, readout),
                7 | 8 => self.step_through::<8>(topology, drive, readout),
                _ => self.step_through::<MAX_STATES>(topology, drive, readout),
            },
        }
    }

    /// P exp(X) = P + (P + (P + ...) X / 2) X, by Horner's rule, for up to `N` states.
    fn step_through<const N: usize>(
        &mut self,
        topology: Topology,
        drive: &[V],
        mut readout: Readout<V>,
    ) {
        let (lanes, transitions) = (&mut self.lanes, Transitions::<N>::of(topology));
        let (rates, moved) = self.scratch.split_at_mut(topology.transitions.len());
        V::vectorize(
            drive[0].isa(),
            #[inline(always)]
            || {
                let zero = drive[0].constant(0.0);
                let (mut start, mut change) = ([zero; N], [zero; N]);
                high_parts(&lanes.occupancy, &mut start);
                rates.copy_from_slice(&lanes.fixed);
                moved.fill(zero);

                for (step, &u) in drive.iter().enumerate() {
                    let now = add_scaled(start, change, zero.constant(1.0));
                    // A copy, since indexing by variables would push `now` out of the registers.
                    readout.write(topology, &lanes.driven, step, &{ now });
                    for (edge, transition) in topology.transitions.iter().enumerate() {
                        if transition.is_driven {
                            rates[edge] = lanes.driven[edge].mul_add(u, lanes.fixed[edge]);
                        }
                    }
                    let mut ahead = now;
                    for &factor in &self.factors {
                        let mut net = [zero; N];
                        transitions.for_each(
                            #[inline(always)]
                            |edge, from, to| {
                                let flow = rates[edge] * ahead[from];
                                net[from] -= flow;
                                net[to] += flow;
                            },
                        );
                        ahead = add_scaled(now, net, factor);
                    }
                    transitions.for_each(
                        #[inline(always)]
                        |edge, from, to| {
                            let flow = rates[edge] * ahead[from];
                            change[from] -= flow;
                            change[to] += flow;
                            moved[edge] += flow;
                        },
                    );
                }
                for (transition, &moved) in topology.transitions.iter().zip(&*moved) {
                    transfer(&mut lanes.occupancy, transition.from, transition.to, moved);
                }
                settle(&mut lanes.occupancy);
            },
        );
    }
}

#[inline(always)]
fn add_scaled<V: Real, const N: usize>(mut sum: [V; N], terms: [V; N], factor: V) -> [V; N] {
    for state in 0..N {
        sum[state] = terms[state].mul_add(factor, sum[state]);
    }
    sum
}
