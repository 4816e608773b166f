//! A conductance-based membrane with alpha synapses. It must match `shaders/network/membrane.wgsl`.
//!
//! Potentials are counted from rest, where f32 resolves them best.

use super::constants::constants;
use super::parameters::Passive;
use crate::backend::Number;

constants! {
    pub struct Membrane {
        /// `rise` is dt / `tau_peak`, and `decay` is exp(-`rise`).
        rise,
        decay,
        /// The weights of g and of x in the mean conductance over a step.
        mean_of_g,
        mean_of_x,
        g_leak,
        /// `c_m` / dt + `g_leak` / 2, in nS.
        inertia,
        e_syn,
    }
}

impl<V: Number> Membrane<V> {
    /// `exp_m1` gives exp(x) - 1.
    pub fn new(passive: Passive<V>, dt: f64, exp_m1: impl Fn(V) -> V) -> Self {
        let constant = |value| passive.c_m.constant(value);
        let rise = constant(dt) / passive.tau_peak;
        let decayed = -exp_m1(-rise);
        let decay = constant(1.0) - decayed;
        Self {
            rise,
            decay,
            mean_of_g: decayed / rise,
            mean_of_x: decayed / rise - decay,
            g_leak: passive.g_leak,
            // pF / ms is nS.
            inertia: passive.c_m / constant(1e3 * dt) + passive.g_leak * constant(0.5),
            e_syn: passive.e_syn - passive.e_rest,
        }
    }
}

/// An alpha-shaped conductance g, and the auxiliary variable x that drives it.
#[derive(Clone, Copy)]
pub struct Conductance<V> {
    pub g: V,
    pub x: V,
}

/// One Crank-Nicolson step of a potential v is v + `push` - `pull` v.
#[derive(Clone, Copy)]
pub struct Step<V> {
    push: V,
    pull: V,
}

impl<V: Number> Membrane<V> {
    /// Advances the conductance exactly, after `arriving` is added to x.
    #[inline(always)]
    pub fn step(&self, conductance: &mut Conductance<V>, arriving: V) -> Step<V> {
        let (g, x) = (conductance.g, conductance.x + arriving);
        let mean = g.mul_add(self.mean_of_g, x * self.mean_of_x);
        *conductance = Conductance {
            g: x.mul_add(self.rise, g) * self.decay,
            x: x * self.decay,
        };
        let resistance = g.constant(1.0) / mean.mul_add(g.constant(0.5), self.inertia);
        Step {
            push: mean * self.e_syn * resistance,
            pull: (mean + self.g_leak) * resistance,
        }
    }
}

impl<V: Number> Step<V> {
    #[inline(always)]
    pub fn apply(self, potential: V) -> V {
        potential + (-self.pull).mul_add(potential, self.push)
    }
}
