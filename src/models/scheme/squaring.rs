//! Steps a block by its whole propagator. The twin of `shaders/scheme/squaring.wgsl`.

use super::block::Readout;
use super::propagator::{Propagator, high_parts};
use super::start::Lanes;
use super::topology::Topology;
use crate::backend::{Mask, Real};

pub struct Squaring<V> {
    lanes: Lanes<V>,
    halvings: V,
    propagator: Propagator<V>,
    /// The drive that the propagator is for.
    made_for: V,
    scratch: Vec<V>,
}

impl<V: Real> Squaring<V> {
    pub fn new(lanes: Lanes<V>, halvings: V) -> Self {
        let states = lanes.occupancy.len();
        Self {
            halvings,
            propagator: Propagator::new(halvings.isa(), states),
            made_for: halvings.constant(-1.0),
            scratch: vec![halvings.constant(0.0); states + lanes.fixed.len()],
            lanes,
        }
    }

    pub fn advance(&mut self, topology: Topology, drive: &[V], mut readout: Readout<V>) {
        let lanes = &mut self.lanes;
        let (now, rates) = self.scratch.split_at_mut(topology.states);
        V::vectorize(
            self.halvings.isa(),
            #[inline(always)]
            || {
                for (step, &u) in drive.iter().enumerate() {
                    high_parts(&lanes.occupancy, now);
                    readout.write(topology, &lanes.driven, step, now);
                    if u.constant(0.0).below((u - self.made_for).abs()).any() {
                        topology.rates(&lanes.fixed, &lanes.driven, u, rates);
                        self.propagator
                            .set(topology, rates, u.constant(1.0), self.halvings);
                        self.made_for = u;
                    }
                    self.propagator.spread(now, &mut lanes.occupancy);
                }
            },
        );
    }
}
