//! The twin of `shaders/sensitization.wgsl`.
//!
//! The excitatory input is taken relative to its mean over the whole run. So a first pass finds
//! that mean, and a second, with the same stimulus, gives the response.

use std::f64::consts::{E, LOG2_E};

use super::Circuit;
use crate::backend::gpu::{Columns, Source};
use crate::backend::{Mask, Real, Sum};
use crate::models::core::{Row, Status, constants};
use crate::models::flicker::{Case, Cell, Shader, Span};
use crate::sweep::{Group, Instance};

pub struct Sensitization {
    pub circuit: Group<Circuit>,
    pub dt: f64,
    pub steps: usize,
}

constants! {
    pub struct Constants {
        adaptation_gain,
        rest_inhibitory,
        rest_excitatory,
        /// The share of the way to its input that each low-pass filter goes in a step.
        follow_inhibitory,
        follow_synapse,
        follow_excitatory,
        /// The inhibition is `inhibition_max` logistic2(`slope` synapse - `midpoint`).
        inhibition_max,
        slope,
        midpoint,
        alpha,
        theta,
    }
}

pub struct Lanes<V> {
    constants: Constants<V>,
    /// The low-pass filters: of u, twice of v, and of y.
    recent: [V; 4],
    total: Sum<V>,
    mean: V,
}

impl Cell for Sensitization {
    type Case<'a> = Constants;
    type Variant = ();
    type Lanes<V: Real> = Lanes<V>;
    const PASSES: usize = 2;

    fn prepare(&self, instance: Instance, _: bool) -> Result<Constants, Status> {
        let circuit = instance.group(&self.circuit);
        let follow = |tau: f64| -(-self.dt / tau).exp_m1();
        let steepness = LOG2_E / circuit.inhibition_width;
        Constants {
            adaptation_gain: circuit.adaptation_gain,
            rest_inhibitory: circuit.rest_inhibitory,
            rest_excitatory: circuit.rest_excitatory,
            follow_inhibitory: follow(circuit.tau_inhibitory),
            follow_synapse: follow(circuit.tau_synapse),
            follow_excitatory: follow(circuit.tau_excitatory),
            inhibition_max: circuit.inhibition_max,
            slope: circuit.inhibition_gain * circuit.synapse_area * E * steepness,
            midpoint: circuit.inhibition_midpoint * steepness,
            alpha: circuit.alpha,
            theta: circuit.theta,
        }
        .finite()
    }

    fn variant(_: &Constants) {}

    fn start<V: Real>(&self, isa: V::Isa, (): (), cases: &[Case<Constants>]) -> Lanes<V> {
        let zero = V::splat(isa, 0.0);
        Lanes {
            constants: Constants::gather(isa, cases, |case| &case.cell),
            recent: [zero; 4],
            total: Sum::new(zero),
            mean: zero,
        }
    }

    fn advance<V: Real>(&self, lanes: &mut Lanes<V>, span: Span, signals: &mut [Row<V>]) {
        V::vectorize(
            lanes.mean.isa(),
            #[inline(always)]
            || {
                let (given, zero) = (&lanes.constants, lanes.mean.constant(0.0));
                let [mut recent_u, mut recent_v, mut synapse, mut recent_y] = lanes.recent;
                let mut total = zero;
                let [_, response, gains, generator, _, drive, ..] = signals else {
                    return;
                };
                for step in 0..span.len {
                    let g = generator[step];
                    let u = g.max(zero);
                    recent_u += given.follow_inhibitory * (u - recent_u);
                    let v = u / given
                        .adaptation_gain
                        .mul_add(recent_u, given.rest_inhibitory);
                    recent_v += given.follow_synapse * (v - recent_v);
                    synapse += given.follow_synapse * (recent_v - synapse);
                    let x = g - given.inhibition_max
                        * (given.slope * synapse - given.midpoint).logistic2();
                    total += x;

                    let y = (x - lanes.mean - given.alpha).max(zero);
                    recent_y += given.follow_excitatory * (y - recent_y);
                    let gain = zero.constant(1.0)
                        / given
                            .adaptation_gain
                            .mul_add(recent_y, given.rest_excitatory);
                    drive[step] = y;
                    gains[step] = gain;
                    response[step] = (y * gain).below(given.theta).select(zero, y * gain);
                }
                lanes.recent = [recent_u, recent_v, synapse, recent_y];
                lanes.total.add(total);
            },
        )
    }

    fn next_pass<V: Real>(&self, lanes: &mut Lanes<V>) {
        lanes.total.settle();
        lanes.mean = lanes.total.high * (1.0 / self.steps as f64);
        lanes.recent = [lanes.mean.constant(0.0); 4];
    }

    fn shader(&self, (): (), source: Source, columns: &mut Columns<Case<Constants>>) -> Shader {
        Constants::pack(columns, |case| &case.cell);
        Shader {
            source: source.with(&[include_str!("../../../shaders/sensitization.wgsl")]),
            state_words: 7,
            iterations: 0,
        }
    }
}
