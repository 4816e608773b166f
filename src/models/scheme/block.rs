//! Steps a kinetic block through time. The twin of `shaders/scheme/{block,series,squaring}.wgsl`.
//!
//! A slow state can lie near 1 while its increments are below the resolution of f32. So a span
//! first adds up what flows along each transition, and then moves each total from one state to
//! another with compensated sums. Whichever state is largest, no occupancy is lost or made.

use super::compiled;
use super::config::Rates;
use super::method::{Method, halvings};
use super::propagator::{Propagator, settle, transfer};
use super::topology::Topology;
use super::tuned::Tuned;
use crate::backend::gpu::Columns;
use crate::backend::{Mask, Real, Sum};
use crate::models::core::{Row, Status};

/// The reference's error in the rate of any mode.
const EXACT_TOLERANCE: f64 = 1e-10;

/// One instance's block, before its first step.
pub struct Start<'a> {
    rates: Rates<'a>,
    dt: f64,
    pub occupancy: Vec<f64>,
    pub method: Method,
    halvings: usize,
    /// The c of [`Method::Tuned`].
    tuning: f64,
}

impl<'a> Start<'a> {
    /// For drives up to `highest`. `tolerance` is that of [`Method::choose`], or `None` for the reference.
    pub fn new(
        topology: Topology,
        rates: Rates<'a>,
        occupancy: Vec<f64>,
        dt: f64,
        highest: f64,
        tolerance: Option<f64>,
    ) -> Result<Self, Status> {
        let radius = dt
            * rates
                .radius(topology, highest)
                .max(rates.radius(topology, 0.0));
        let method = Method::choose(radius, tolerance.unwrap_or(EXACT_TOLERANCE));
        Ok(Self {
            rates,
            dt,
            occupancy,
            method,
            halvings: halvings(radius, tolerance.is_none())?,
            tuning: 0.5 - radius / 6.0,
        })
    }

    /// Packs the blocks that `of` picks, as the fields that `block_start` takes, named with `suffix`.
    pub fn pack<T>(
        columns: &mut Columns<T>,
        topology: Topology,
        suffix: &str,
        of: impl Fn(&T) -> &Self,
    ) {
        let edges = topology.transitions.len();
        columns
            .reals(&format!("fixed{suffix}"), edges, |case, edge| {
                of(case).rates.fixed(edge) * of(case).dt
            })
            .reals(&format!("driven{suffix}"), edges, |case, edge| {
                of(case).rates.driven(edge) * of(case).dt
            })
            .reals(
                &format!("occupancy{suffix}"),
                topology.states,
                |case, state| of(case).occupancy[state],
            )
            .real(&format!("tuning{suffix}"), |case| of(case).tuning)
            .word(&format!("halvings{suffix}"), |case| {
                of(case).halvings as u32
            });
    }
}

/// Where a block writes what it is before each step. What is left empty is not computed.
pub struct Readout<'a, V> {
    pub response: &'a mut [V],
    /// Times dt.
    pub gain: &'a mut [V],
    /// One row for each state.
    pub occupancy: &'a mut [Row<V>],
}

impl<V: Real> Readout<'_, V> {
    #[inline(always)]
    fn write(&mut self, topology: Topology, driven: &[V], step: usize, occupancy: &[V]) {
        self.response[step] = topology.output(occupancy);
        if let Some(gain) = self.gain.get_mut(step) {
            *gain = topology.gain(driven, occupancy);
        }
        if !self.occupancy.is_empty() {
            for (state, &share) in occupancy[..topology.states].iter().enumerate() {
                self.occupancy[state][step] = share;
            }
        }
    }
}

/// Lanes of blocks that share a method. Rates are kept times dt.
pub struct Block<V> {
    fixed: Vec<V>,
    driven: Vec<V>,
    occupancy: Vec<Sum<V>>,
    stepper: Stepper<V>,
    scratch: Vec<V>,
}

enum Stepper<V> {
    Tuned(Box<Tuned<V>>),
    /// 1/k for each k from the degree down to 2.
    Series(Vec<V>),
    Squaring(Squaring<V>),
}

struct Squaring<V> {
    halvings: V,
    propagator: Propagator<V>,
    /// The drive that the propagator is for.
    made_for: V,
}

impl<V: Real> Block<V> {
    pub fn new(isa: V::Isa, topology: Topology, method: Method, starts: &[&Start]) -> Self {
        let (edges, states) = (topology.transitions.len(), topology.states);
        let by_edge = |rate: fn(&Start, usize) -> f64| -> Vec<V> {
            (0..edges)
                .map(|edge| V::gather(isa, starts, |start| rate(start, edge) * start.dt))
                .collect()
        };
        let (fixed, driven) = (
            by_edge(|start, edge| start.rates.fixed(edge)),
            by_edge(|start, edge| start.rates.driven(edge)),
        );
        let occupancy: Vec<Sum<V>> = (0..states)
            .map(|state| Sum::new(V::gather(isa, starts, |start| start.occupancy[state])))
            .collect();
        let stepper = match method {
            Method::Tuned => {
                let tuning = V::gather(isa, starts, |start| start.tuning);
                Stepper::Tuned(Box::new(Tuned::new([&fixed, &driven], &occupancy, tuning)))
            }
            Method::Series(degree) => Stepper::Series(
                (2..=degree)
                    .rev()
                    .map(|k| V::splat(isa, 1.0 / k as f64))
                    .collect(),
            ),
            Method::Squaring => Stepper::Squaring(Squaring {
                halvings: V::gather(isa, starts, |start| start.halvings as f64),
                propagator: Propagator::new(isa, states),
                made_for: V::splat(isa, -1.0),
            }),
        };
        Self {
            fixed,
            driven,
            occupancy,
            stepper,
            scratch: vec![V::splat(isa, 0.0); 3 * (edges + states)],
        }
    }

    /// Advances and gives the sum of the responses, if the method has a shortcut for that.
    pub fn total_response(&mut self, drive: &[V]) -> Option<V> {
        match &mut self.stepper {
            Stepper::Tuned(tuned) => Some(tuned.total_response(drive)),
            _ => None,
        }
    }

    /// Takes one step for each of `drive`, which is at most a span long.
    pub fn advance(&mut self, topology: Topology, drive: &[V], mut readout: Readout<V>) {
        let Self {
            fixed,
            driven,
            occupancy,
            stepper,
            scratch,
        } = self;
        let (isa, rates) = (drive[0].isa(), [&fixed[..], &driven[..]]);
        match stepper {
            Stepper::Tuned(tuned) => tuned.advance(drive, readout),
            Stepper::Series(factors) if topology == Topology::COMPILED => match factors[..] {
                [first, second] => {
                    compiled::series(rates, [first, second], occupancy, drive, readout)
                }
                _ => compiled::series(rates, &factors[..], occupancy, drive, readout),
            },
            Stepper::Series(factors) => V::vectorize(
                isa,
                #[inline(always)]
                || series(topology, rates, factors, occupancy, scratch, drive, readout),
            ),
            Stepper::Squaring(squaring) => V::vectorize(
                isa,
                #[inline(always)]
                || squaring.advance(topology, rates, occupancy, scratch, drive, &mut readout),
            ),
        }
    }
}

impl<V: Real> Squaring<V> {
    #[inline(always)]
    fn advance(
        &mut self,
        topology: Topology,
        [fixed, driven]: [&[V]; 2],
        occupancy: &mut [Sum<V>],
        scratch: &mut [V],
        drive: &[V],
        readout: &mut Readout<V>,
    ) {
        let (n, (now, rates)) = (topology.states, scratch.split_at_mut(topology.states));
        for (step, &u) in drive.iter().enumerate() {
            for state in 0..n {
                now[state] = occupancy[state].high;
            }
            readout.write(topology, driven, step, now);
            if u.constant(0.0).below((u - self.made_for).abs()).any() {
                topology.rates(fixed, driven, u, rates);
                self.propagator
                    .set(topology, rates, u.constant(1.0), self.halvings);
                self.made_for = u;
            }
            self.propagator.spread(now, occupancy);
        }
    }
}

/// P exp(X) = P + (P + (P + ...) X / 2) X, by Horner's rule.
#[inline(always)]
fn series<V: Real>(
    topology: Topology,
    [fixed, driven]: [&[V]; 2],
    factors: &[V],
    occupancy: &mut [Sum<V>],
    scratch: &mut [V],
    drive: &[V],
    mut readout: Readout<V>,
) {
    let (edges, states) = (topology.transitions.len(), topology.states);
    let (fixed, driven, occupancy) = (&fixed[..edges], &driven[..edges], &mut occupancy[..states]);
    let (rates, scratch) = scratch.split_at_mut(edges);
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
        for &factor in factors {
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
