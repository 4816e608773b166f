//! exp(Q h) by scaling and squaring. The twin of `shaders/scheme/propagator.wgsl`.
//!
//! The matrix holds probabilities, so squaring it never subtracts. Rescaling each row to sum to 1
//! then restores the diagonal from the small entries, which carry the information. That keeps
//! every entry to a few roundings, in f32 and for any spread of rates.

use super::steady::normalise;
use super::topology::Topology;
use crate::backend::{Mask, Real, Sum};

pub struct Propagator<V> {
    /// From each state to each state, by rows.
    pub matrix: Vec<V>,
    spare: Vec<V>,
}

impl<V: Real> Propagator<V> {
    pub fn new(isa: V::Isa, states: usize) -> Self {
        let matrix = vec![V::splat(isa, 0.0); states * states];
        Self {
            spare: matrix.clone(),
            matrix,
        }
    }

    /// Becomes exp(Q h), from a second-order step of h / 2^`halvings`.
    pub fn set(&mut self, topology: Topology, rates: &[V], h: V, halvings: V) {
        V::vectorize(
            h.isa(),
            #[inline(always)]
            || {
                let (n, one) = (topology.states, h.constant(1.0));
                let step = h * (-halvings).exp2();
                self.matrix.fill(h.constant(0.0));
                for state in 0..n {
                    self.matrix[state * n + state] = one;
                }
                for (edge, transition) in topology.transitions.iter().enumerate() {
                    self.matrix[transition.from * n + transition.to] = rates[edge] * step;
                    self.matrix[transition.from * n + transition.from] -= rates[edge] * step;
                }
                // I + X + X^2 / 2 is the mean of I and (I + X)^2.
                self.square(n);
                for entry in &mut self.matrix {
                    *entry = *entry * 0.5;
                }
                for state in 0..n {
                    self.matrix[state * n + state] += h.constant(0.5);
                }

                let mut left = halvings;
                while left.at_least(one).any() {
                    self.square(n);
                    let is_done = left.below(one);
                    if is_done.any() {
                        for (entry, before) in self.matrix.iter_mut().zip(&self.spare) {
                            *entry = is_done.select(*before, *entry);
                        }
                    }
                    left -= one;
                }
            },
        )
    }

    /// Doubles the time.
    #[inline(always)]
    pub fn square(&mut self, n: usize) {
        std::mem::swap(&mut self.matrix, &mut self.spare);
        for (row, squared) in self
            .spare
            .chunks_exact(n)
            .zip(self.matrix.chunks_exact_mut(n))
        {
            multiply(row, &self.spare, squared);
            normalise(squared);
        }
    }

    /// As [`Propagator::apply`], in place, by moving amounts between states. Rounding then neither
    /// makes nor loses any, however often this is repeated. `now` has the high parts of `shares`.
    #[inline(always)]
    pub fn spread(&self, now: &[V], shares: &mut [Sum<V>]) {
        let n = now.len();
        let (matrix, shares) = (&self.matrix[..n * n], &mut shares[..n]);
        for from in 0..n {
            for to in from + 1..n {
                transfer(
                    shares,
                    from,
                    to,
                    now[from] * matrix[from * n + to] - now[to] * matrix[to * n + from],
                );
            }
        }
        settle(shares);
    }

    #[inline(always)]
    pub fn apply(&self, before: &[V], after: &mut [V]) {
        multiply(before, &self.matrix, after);
    }
}

#[inline(always)]
fn multiply<V: Real>(row: &[V], matrix: &[V], product: &mut [V]) {
    let n = row.len();
    let matrix = &matrix[..n * n];
    for (to, entry) in product[..n].iter_mut().enumerate() {
        let mut total = row[0] * matrix[to];
        for from in 1..n {
            total = row[from].mul_add(matrix[from * n + to], total);
        }
        *entry = total;
    }
}

#[inline(always)]
pub fn high_parts<V: Real>(sums: &[Sum<V>], parts: &mut [V]) {
    for (part, sum) in parts.iter_mut().zip(sums) {
        *part = sum.high;
    }
}

#[inline(always)]
pub fn transfer<V: Real>(shares: &mut [Sum<V>], from: usize, to: usize, amount: V) {
    shares[from].add(-amount);
    shares[to].add(amount);
}

#[inline(always)]
pub fn settle<V: Real>(shares: &mut [Sum<V>]) {
    for share in shares {
        share.settle();
    }
}
