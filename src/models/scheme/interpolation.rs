//! Approximates the propagator M(u) = exp(Q h) by a polynomial in a drive u between 0 and 1.
//!
//! M is a matrix of probabilities, so its k-th derivative in u is bounded by x^k, where x is the
//! size of h dQ/du, however fast the fixed rates are. Here it is M(0) + u q(u), with q interpolated
//! at Chebyshev points. So it is exact at u = 0, and has a small relative error nearby.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::propagator::{Halvings, Propagator};
use super::topology::Topology;
use crate::engine::{Value, Variable};
use crate::simulation::{Scope, Status};

/// The relative error of q, for a polynomial of this `degree`: the usual bound for Chebyshev
/// points, over the least that q can be.
pub fn error_bound(size: f64, degree: usize) -> f64 {
    let factors = (1..=degree).map(|k| size / (4.0 * k as f64));
    2.0 * size.exp() * factors.product::<f64>()
}

pub struct Interpolated<'g> {
    states: usize,
    /// The coefficients, indexed by entry of the matrix and then by power of u.
    coefficients: Vec<Vec<Variable<'g>>>,
}

impl<'g> Interpolated<'g> {
    /// `rates` returns the rates at a drive, times the step. The polynomial is made exact at `rest`
    /// too, so that a block at rest stays there.
    pub fn new(
        scope: &'g Scope,
        topology: &Topology,
        rates: impl Fn(Value<'g>) -> Vec<Value<'g>>,
        rest: Value<'g>,
        degree: usize,
    ) -> Self {
        let states = topology.states;
        let entries = || (0..states * states).map(|entry| (entry / states, entry % states));
        let polynomial = |_| (0..=degree).map(|_| scope.state(0.0)).collect();
        let coefficients: Vec<Vec<Variable>> = entries().map(polynomial).collect();

        let (nodes, weights) = chebyshev(degree);
        // The rounds below take u = 0, each Chebyshev point, and then `rest`.
        let by_round = |of_nodes: Vec<f64>, last| {
            let known = [0.0].into_iter().chain(of_nodes);
            scope.list(known.map(|value| scope.value(value)).chain([last]))
        };
        let drive = by_round(nodes, rest);
        let column = |power: usize| {
            let of_nodes = weights.row(power).iter().copied().collect();
            by_round(of_nodes, scope.value(0.0))
        };
        let columns: Vec<_> = (0..degree).map(column).collect();
        let is_too_fast = scope.state(false);
        scope.at_start(|| {
            scope.repeat(degree as u32 + 2, degree + 2, |node| {
                let (u, propagator) = (drive(node), Propagator::local(scope, states));
                let weights: Vec<Value> = columns.iter().map(|column| column(node)).collect();
                let halvings = Halvings::of(scope, topology, &rates(u));
                propagator.set(topology, &rates(u), &halvings);
                is_too_fast.set(is_too_fast.get() | halvings.is_too_many);
                for ((from, to), terms) in entries().zip(&coefficients) {
                    let chance = propagator.entry(from, to);
                    terms[0].set_if(node.equals(0), chance);
                    let rise = chance - terms[0].get();
                    let values: Vec<Value> = terms.iter().map(|term| term.get()).collect();
                    let ratio = chance / u.polynomial(&values);
                    let is_corrected =
                        node.equals(degree as u32 + 1) & (ratio - 1.0).abs().below(1e-3);
                    for (term, &weight) in terms[1..].iter().zip(&weights) {
                        term.set(term.get() + rise * weight);
                    }
                    terms
                        .iter()
                        .for_each(|term| term.set_if(is_corrected, term.get() * ratio));
                }
            });
        });
        scope.fail_if(Status::RatesTooFast, || is_too_fast.get());
        Self {
            states,
            coefficients,
        }
    }

    pub fn chance(&self, from: usize, to: usize, u: Value<'g>) -> Value<'g> {
        let terms = self.coefficients[from * self.states + to].iter();
        u.polynomial(&terms.map(|term| term.get()).collect::<Vec<_>>())
    }
}

/// The Chebyshev points on 0 to 1, and the weight of M(u) - M(0) at each point (column) in each
/// coefficient of q (row).
fn chebyshev(count: usize) -> (Vec<f64>, DMatrix<f64>) {
    let point = |k: usize| 0.5 - 0.5 * (PI * (k as f64 + 0.5) / count as f64).cos();
    let powers = DMatrix::from_fn(count, count, |k, power| point(k).powi(power as i32 + 1));
    let weights = powers.try_inverse().expect("the points are distinct");
    ((0..count).map(point).collect(), weights)
}
