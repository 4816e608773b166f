//! The steady state of the closed class of states that the first state reaches.
//!
//! The elimination of Grassmann, Taksar and Heyman never subtracts, and so keeps small occupancies
//! exact. It works on logarithms, since products of rates leave the range of f32.

use super::topology::{Topology, Transition};
use crate::engine::{Flag, Value};

/// Stands in for u = 0, whose steady state is the limit from above.
pub const LEAST_DRIVE: f64 = 1e-24;
/// The logarithm of a rate of zero.
const NEVER: f64 = -1e30;

pub struct Steady<'g> {
    pub occupancy: Vec<Value<'g>>,
    /// Whether the first state reaches more than one closed class.
    pub is_ambiguous: Flag<'g>,
}

/// Base-2 logarithms of the rates from each state to each other. `None` if there is no transition.
type Ways<'g> = Vec<Vec<Option<Value<'g>>>>;

impl<'g> Steady<'g> {
    /// Rates in the form that [`Steady::of`] takes.
    pub fn logarithms(rates: &[Value<'g>]) -> Vec<Value<'g>> {
        let logarithm = |rate: &Value<'g>| rate.above(0.0).select(rate.log2(), NEVER);
        rates.iter().map(logarithm).collect()
    }

    pub fn of(topology: &Topology, logarithms: &[Value<'g>]) -> Self {
        let (states, never) = (topology.states, logarithms[0].constant(NEVER));
        let mut ways: Ways = vec![vec![None; states]; states];
        for (&Transition { from, to }, &way) in topology.transitions.iter().zip(logarithms) {
            ways[from][to] = Some(way);
        }
        let exists = |way: Option<Value<'g>>| {
            way.map_or(never.constant(false), |way| way.above(NEVER / 2.0))
        };

        // States are eliminated from the highest down. One that reaches no lower state (`is_last`)
        // is the lowest of a closed class, unless it leads to another such state (`escapes`).
        let mut is_last = vec![never.constant(true); states];
        let mut escapes = vec![never.constant(false); states];
        for k in (1..states).rev() {
            let leaving = ways[k][..k].iter().copied().fold(None, log_add);
            is_last[k] = !exists(leaving);
            let leaving = is_last[k].select(0.0, leaving.unwrap_or(never));
            for i in 0..k {
                let Some(there) = ways[i][k] else { continue };
                escapes[i] = escapes[i] | (exists(Some(there)) & (is_last[k] | escapes[k]));
                ways[i][k] = Some(there - leaving);
                for j in (0..k).filter(|&j| j != i) {
                    let through = ways[k][j].map(|back| there - leaving + back);
                    ways[i][j] = log_add(ways[i][j], through);
                }
            }
        }

        let (mut is_reached, mut weights) = (Vec::<Flag>::new(), Vec::<Value>::new());
        let (mut has_root, mut is_ambiguous) = (never.constant(false), never.constant(false));
        for k in 0..states {
            let from_below = (0..k).map(|i| is_reached[i] & exists(ways[i][k]));
            is_reached.push(from_below.fold(never.constant(k == 0), |any, one| any | one));
            let is_root = is_reached[k] & is_last[k] & !escapes[k];
            (is_ambiguous, has_root) = (is_ambiguous | (has_root & is_root), has_root | is_root);
            let inflows = (0..k).map(|i| ways[i][k].map(|way| weights[i] + way));
            weights.push(is_root.select(0.0, inflows.fold(None, log_add).unwrap_or(never)));
        }
        let largest = weights
            .iter()
            .fold(never, |largest, &weight| largest.max(weight));
        let shares: Vec<Value> = weights
            .iter()
            .map(|&weight| (weight - largest).exp2())
            .collect();
        Self {
            occupancy: normalised(&shares),
            is_ambiguous,
        }
    }
}

/// log2(2^a + 2^b)
fn log_add<'g>(a: Option<Value<'g>>, b: Option<Value<'g>>) -> Option<Value<'g>> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.max(b) + ((-(a - b).abs()).exp2() + 1.0).log2()),
        _ => a.or(b),
    }
}

/// Scaled so that they add up to 1.
pub fn normalised<'g>(shares: &[Value<'g>]) -> Vec<Value<'g>> {
    let total = shares[1..]
        .iter()
        .fold(shares[0], |total, &share| total + share);
    let scale = 1.0 / total;
    shares.iter().map(|&share| share * scale).collect()
}
