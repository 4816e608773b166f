//! Both conditions for lanes of instances. The twin of `shaders/kinetic/impulse.wgsl`.

use super::walk::{Shape, walk};
use super::{Case, Impulse};
use crate::backend::{Mask, Real, Sum};
use crate::models::scheme::{LEAST_DRIVE, Propagator, Topology, settle, steady_state, transfer};

impl Impulse {
    /// The measures of lanes of cases, in the order of the shader's output.
    pub(super) fn measure<V: Real>(
        &self,
        isa: V::Isa,
        topology: Topology,
        cases: &[Case],
        words: &mut Vec<V>,
    ) {
        V::vectorize(
            isa,
            #[inline(always)]
            || {
                let (n, edges, zero) = (
                    topology.states,
                    topology.transitions.len(),
                    V::splat(isa, 0.0),
                );
                let [mut fixed, mut driven, mut rates] = [(); 3].map(|()| vec![zero; edges]);
                for edge in 0..edges {
                    fixed[edge] = V::gather(isa, cases, |case| case.rates.fixed(edge));
                    driven[edge] = V::gather(isa, cases, |case| case.rates.driven(edge));
                }
                let [mut occupancy, mut low, mut probed] = [(); 3].map(|()| vec![zero; n]);
                let mut propagator = Propagator::new(isa, n);
                let delay = V::gather(isa, cases, |case| case.delay);

                words.clear();
                for condition in 0..2 {
                    let u = V::gather(isa, cases, |case| case.drive[condition]);
                    let root = V::gather(isa, cases, |case| case.root[condition].into());
                    topology.rates(
                        &fixed,
                        &driven,
                        u.max(zero.constant(LEAST_DRIVE)),
                        &mut rates,
                    );
                    steady_state(
                        topology,
                        &rates,
                        root,
                        &mut propagator.matrix,
                        &mut occupancy,
                    );
                    topology.rates(&fixed, &driven, u, &mut rates);
                    if condition == 0 {
                        low.copy_from_slice(&occupancy);
                    } else if delay.at_least(zero).any() {
                        propagator.set(
                            topology,
                            &rates,
                            delay.max(zero),
                            V::gather(isa, cases, |case| case.delay_halvings.into()),
                        );
                        propagator.apply(&low, &mut probed);
                        for state in 0..n {
                            occupancy[state] =
                                delay.at_least(zero).select(probed[state], occupancy[state]);
                        }
                    }

                    let mut kick = vec![Sum::new(zero); n];
                    for (edge, transition) in topology.transitions.iter().enumerate() {
                        transfer(
                            &mut kick,
                            transition.from,
                            transition.to,
                            driven[edge] * occupancy[transition.from],
                        );
                    }
                    settle(&mut kick);
                    let octaves = V::gather(isa, cases, |case| case.octaves[condition].into());
                    let Shape {
                        gain,
                        tau,
                        positive,
                        absolute,
                    } = walk(
                        topology,
                        &rates,
                        &mut kick,
                        self.window,
                        octaves,
                        &mut propagator,
                    );
                    words.extend([gain, tau, positive, absolute]);
                    words.extend(&occupancy);
                }
            },
        )
    }
}
