//! The steady state. The twin of `shaders/scheme/steady.wgsl`.

use super::config::Rates;
use super::topology::{MAX_STATES, Topology};
use crate::backend::{Mask, Real};
use crate::models::core::Status;

/// Stands in for u = 0, whose steady state is the limit from above.
pub const LEAST_DRIVE: f64 = 1e-24;
/// The logarithm of a rate of zero.
const NEVER: f64 = -1e30;

/// Finds the closed class of states. It remembers the last one, since neighbours in a sweep mostly
/// have the same transitions.
#[derive(Default)]
pub struct ClosedClass {
    /// For each transition, whether its rate was above zero.
    flows: Vec<bool>,
    lowest_state: Option<u8>,
}

impl ClosedClass {
    /// The lowest state of the closed class that the first state reaches, with these `rates`.
    #[inline]
    pub fn lowest_state(&mut self, topology: Topology, rates: &[f64]) -> Result<u8, Status> {
        let flows = || rates.iter().map(|&rate| rate > 0.0);
        if !flows().eq(self.flows.iter().copied()) {
            self.flows = flows().collect();
            self.lowest_state = self.search(topology);
        }
        self.lowest_state.ok_or(Status::SeveralSteadyStates)
    }

    fn search(&self, topology: Topology) -> Option<u8> {
        let states = 0..topology.states;
        let mut reaches: [u32; MAX_STATES] = std::array::from_fn(|state| 1 << state);
        for (transition, &flows) in topology.transitions.iter().zip(&self.flows) {
            reaches[transition.from] |= u32::from(flows) << transition.to;
        }
        for via in states.clone() {
            for from in states.clone() {
                reaches[from] |= reaches[via] * (reaches[from] >> via & 1);
            }
        }
        // There is one closed class if some state can be reached from wherever the first one leads.
        let reached = states.filter(|state| reaches[0] >> state & 1 == 1);
        let class = reached.fold(u32::MAX, |common, state| common & reaches[state]);
        (class != 0).then_some(class.trailing_zeros() as u8)
    }
}

impl Rates<'_> {
    pub fn steady_state(&self, topology: Topology, u: f64) -> Result<Vec<f64>, Status> {
        let rates = self.all_at(u.max(LEAST_DRIVE));
        let root = ClosedClass::default().lowest_state(topology, &rates)?;
        let mut occupancy = vec![0.0; topology.states];
        let mut matrix = vec![0.0; topology.states.pow(2)];
        steady_state(topology, &rates, root.into(), &mut matrix, &mut occupancy);
        Ok(occupancy)
    }
}

/// The elimination of Grassmann, Taksar and Heyman, which never subtracts and so keeps small
/// occupancies exact. It works on logarithms, since products of rates leave the range of f32.
///
/// `root` is [`ClosedClass::lowest_state`], and `q` has room for a matrix.
pub fn steady_state<V: Real>(
    topology: Topology,
    rates: &[V],
    root: V,
    q: &mut [V],
    occupancy: &mut [V],
) {
    V::vectorize(
        root.isa(),
        #[inline(always)]
        || {
            let (n, never) = (topology.states, root.constant(NEVER));
            q.fill(never);
            for (edge, transition) in topology.transitions.iter().enumerate() {
                let exists = root.constant(0.0).below(rates[edge]);
                q[transition.from * n + transition.to] = exists.select(rates[edge].log2(), never);
            }
            for k in (1..n).rev() {
                let mut leaving = never;
                for j in 0..k {
                    leaving = log_add(leaving, q[k * n + j]);
                }
                let leaving = (never * 0.5)
                    .below(leaving)
                    .select(leaving, root.constant(0.0));
                for i in 0..k {
                    q[i * n + k] -= leaving;
                    for j in (0..k).filter(|&j| j != i) {
                        q[i * n + j] = log_add(q[i * n + j], q[i * n + k] + q[k * n + j]);
                    }
                }
            }

            let mut largest = never;
            for k in 0..n {
                let mut weight = never;
                for i in 0..k {
                    weight = log_add(weight, occupancy[i] + q[i * n + k]);
                }
                occupancy[k] = (root + -(k as f64))
                    .abs()
                    .below(root.constant(0.5))
                    .select(root.constant(0.0), weight);
                largest = largest.max(occupancy[k]);
            }
            for share in &mut occupancy[..n] {
                *share = (*share - largest).exp2();
            }
            normalise(&mut occupancy[..n]);
        },
    )
}

/// log2(2^a + 2^b)
#[inline(always)]
fn log_add<V: Real>(a: V, b: V) -> V {
    a.max(b) + ((-(a - b).abs()).exp2() + 1.0).log2()
}

/// Scales `shares` so that they add up to 1.
#[inline(always)]
pub(super) fn normalise<V: Real>(shares: &mut [V]) {
    let mut total = shares[0];
    for &share in &shares[1..] {
        total += share;
    }
    for share in shares {
        *share = *share / total;
    }
}
