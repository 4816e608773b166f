//! A block before its first step, and how a backend takes it over.

use super::config::Rates;
use super::method::{Method, halvings};
use super::topology::Topology;
use crate::backend::gpu::Columns;
use crate::backend::{Real, Sum};
use crate::models::core::Status;

/// The reference's error in the rate of any mode.
const EXACT_TOLERANCE: f64 = 1e-10;

/// One instance's block.
pub struct Start<'a> {
    rates: Rates<'a>,
    dt: f64,
    pub occupancy: Vec<f64>,
    pub method: Method,
    pub(super) halvings: usize,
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
        let [at_rest, driven] = [0.0, highest].map(|u| topology.radius(&rates.all_at(u)));
        let radius = dt * driven.max(at_rest);
        Ok(Self {
            rates,
            dt,
            occupancy,
            method: Method::choose(radius, tolerance.unwrap_or(EXACT_TOLERANCE)),
            halvings: halvings(radius, tolerance.is_none())?,
        })
    }

    fn fixed(&self, edge: usize) -> f64 {
        self.rates.fixed(edge) * self.dt
    }

    fn driven(&self, edge: usize) -> f64 {
        self.rates.driven(edge) * self.dt
    }

    /// Packs the blocks that `of` picks, as the fields that `block_start` takes, named with `suffix`.
    pub fn pack<T>(
        columns: &mut Columns<T>,
        topology: Topology,
        suffix: &str,
        of: impl Fn(&T) -> &Self,
    ) {
        let (edges, states) = (topology.transitions.len(), topology.states);
        let name = |field| format!("{field}{suffix}");
        columns
            .reals(&name("fixed"), edges, |case, edge| of(case).fixed(edge))
            .reals(&name("driven"), edges, |case, edge| of(case).driven(edge))
            .reals(&name("occupancy"), states, |case, state| {
                of(case).occupancy[state]
            })
            .word(&name("halvings"), |case| of(case).halvings as u32);
    }
}

/// The rates, times dt, and the occupancies of lanes of blocks.
pub struct Lanes<V> {
    pub fixed: Vec<V>,
    pub driven: Vec<V>,
    pub occupancy: Vec<Sum<V>>,
}

impl<V: Real> Lanes<V> {
    pub fn gather(isa: V::Isa, topology: Topology, starts: &[&Start]) -> Self {
        let edges = || 0..topology.transitions.len();
        Self {
            fixed: edges()
                .map(|edge| V::gather(isa, starts, |start| start.fixed(edge)))
                .collect(),
            driven: edges()
                .map(|edge| V::gather(isa, starts, |start| start.driven(edge)))
                .collect(),
            occupancy: (0..topology.states)
                .map(|state| Sum::new(V::gather(isa, starts, |start| start.occupancy[state])))
                .collect(),
        }
    }
}
