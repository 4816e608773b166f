//! Which states a scheme has and how they connect. The twin of `shaders/scheme/topology.wgsl`.

use crate::backend::Real;
use crate::backend::gpu::Source;

pub const MAX_STATES: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Transition {
    pub from: usize,
    pub to: usize,
    /// Whether its rate depends on u.
    pub is_driven: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Topology<'a> {
    pub states: usize,
    /// In ascending order.
    pub transitions: &'a [Transition],
    /// The states whose occupancies add up to the response.
    pub outputs: &'a [usize],
}

impl Topology<'_> {
    /// That of the default scheme, however it was written. Kernels that are given this constant
    /// are unrolled by the compiler and keep their state in registers.
    pub const COMPILED: Topology<'static> = {
        const fn transition(from: usize, to: usize, is_driven: bool) -> Transition {
            Transition {
                from,
                to,
                is_driven,
            }
        }
        const TRANSITIONS: [Transition; 5] = [
            transition(0, 1, true),
            transition(1, 2, false),
            transition(2, 0, false),
            transition(2, 3, false),
            transition(3, 2, true),
        ];
        Topology {
            states: 4,
            transitions: &TRANSITIONS,
            outputs: &[1],
        }
    };

    /// The rate of each transition at drive `u`.
    #[inline(always)]
    pub fn rates<V: Real>(self, fixed: &[V], driven: &[V], u: V, rates: &mut [V]) {
        for (edge, transition) in self.transitions.iter().enumerate() {
            rates[edge] = if transition.is_driven {
                driven[edge].mul_add(u, fixed[edge])
            } else {
                fixed[edge]
            };
        }
    }

    /// What each state gains, less what it loses, when `flow` gives each transition's flow.
    #[inline(always)]
    pub fn net<V: Real>(self, flow: &[V], net: &mut [V]) {
        // The compiler drops an addition to -0, but may not drop one to 0.
        net[..self.states].fill(flow[0].constant(-0.0));
        for (edge, transition) in self.transitions.iter().enumerate() {
            net[transition.from] -= flow[edge];
            net[transition.to] += flow[edge];
        }
    }

    #[inline(always)]
    pub fn output<V: Real>(self, occupancy: &[V]) -> V {
        let mut total = occupancy[0].constant(-0.0);
        for &state in self.outputs {
            total += occupancy[state];
        }
        total
    }

    /// The output of P Q1: how fast the response answers a small change in u.
    #[inline(always)]
    pub fn gain<V: Real>(self, driven: &[V], occupancy: &[V]) -> V {
        let mut gain = occupancy[0].constant(-0.0);
        for (edge, transition) in self.transitions.iter().enumerate() {
            let flow = driven[edge] * occupancy[transition.from];
            match self.crossing(transition) {
                Some(Crossing::In) => gain += flow,
                Some(Crossing::Out) => gain -= flow,
                None => {}
            }
        }
        gain
    }

    /// The root of the trace of Q^2, which is close to the rate of the fastest mode and no less
    /// than that at which any state is left.
    #[inline(always)]
    pub fn radius(self, rates: &[f64]) -> f64 {
        let (mut leaving, mut trace) = ([0.0; MAX_STATES], 0.0);
        for (edge, transition) in self.transitions.iter().enumerate() {
            leaving[transition.from] += rates[edge];
            for (other, reverse) in self.transitions.iter().enumerate() {
                if (reverse.to, reverse.from) == (transition.from, transition.to) {
                    trace += rates[edge] * rates[other];
                }
            }
        }
        for rate in &leaving[..self.states] {
            trace += rate * rate;
        }
        trace.sqrt()
    }

    /// Whether a driven transition enters or leaves the output states.
    #[inline(always)]
    fn crossing(self, transition: &Transition) -> Option<Crossing> {
        let (mut leaves, mut enters) = (false, false);
        for &state in self.outputs {
            leaves |= state == transition.from;
            enters |= state == transition.to;
        }
        match (transition.is_driven, leaves, enters) {
            (true, false, true) => Some(Crossing::In),
            (true, true, false) => Some(Crossing::Out),
            _ => None,
        }
    }

    /// Adds the scheme's types and functions to a shader, and unrolls all of it for this topology.
    pub fn specialise(self, source: Source) -> Source {
        let edges = |keep: &dyn Fn(&Transition) -> bool| -> Vec<[usize; 3]> {
            let kept = self
                .transitions
                .iter()
                .enumerate()
                .filter(|(_, transition)| keep(transition));
            kept.map(|(edge, transition)| [edge, transition.from, transition.to])
                .collect()
        };
        let names = ["edge", "from", "to"];
        let pairs = (0..self.states).flat_map(|from| (0..self.states).map(move |to| [from, to]));
        source
            .with(&[
                include_str!("../../../shaders/scheme/topology.wgsl"),
                include_str!("../../../shaders/scheme/propagator.wgsl"),
            ])
            .count("STATES", self.states)
            .count("TRANSITIONS", self.transitions.len())
            .unroll("state", ["state"], (0..self.states).map(|state| [state]))
            .unroll(
                "output",
                ["state"],
                self.outputs.iter().map(|&state| [state]),
            )
            .unroll("pair", ["from", "to"], pairs.clone())
            .unroll(
                "unordered pair",
                ["from", "to"],
                pairs.filter(|[from, to]| from < to),
            )
            .unroll("transition", names, edges(&|_| true))
            .unroll(
                "driven transition",
                names,
                edges(&|transition| transition.is_driven),
            )
            .unroll(
                "driven entry",
                names,
                edges(&|transition| self.crossing(transition) == Some(Crossing::In)),
            )
            .unroll(
                "driven exit",
                names,
                edges(&|transition| self.crossing(transition) == Some(Crossing::Out)),
            )
    }
}

#[derive(PartialEq)]
enum Crossing {
    In,
    Out,
}
