//! Sums over synapses that are taken anew before each step.

use std::sync::{Arc, OnceLock};

use super::matrix::Matrix;
use super::{Port, Synapses};
use crate::engine::gpu::wgsl::formula;
use crate::engine::{Builder, Calculation, Value};

/// Sets an import of each instance to the sum, over its synapses, of a term times a factor.
pub struct Gather {
    pub import: Port,
    pub source: usize,
    /// The exports that the term takes: of the source, and then of the target itself.
    pub operands: [Vec<usize>; 2],
    /// Without one, the term is the only operand, or else 1.
    pub term: Option<Arc<Term>>,
    /// The round of exports, from 0, after which its operands are right.
    pub round: usize,
    pub incoming: Arc<Incoming>,
}

pub struct Term {
    pub(super) on_host: Calculation,
    /// The function `advance`, which receives each operand and records the term.
    pub(super) wgsl: String,
}

/// The synapses of each target, with their sources in ascending order.
pub struct Incoming {
    pub(super) synapses: Arc<Synapses>,
    pub(super) factors: Option<Arc<Vec<f32>>>,
    matrix: OnceLock<Matrix>,
}

impl Term {
    pub fn new(
        operands: usize,
        write: impl for<'g> Fn(&'g Builder, &[Value<'g>]) -> Value<'g>,
    ) -> Self {
        let [on_host, shader] = [Builder::in_double(), Builder::default()];
        let value = write(
            &on_host,
            &Vec::from_iter((0..operands).map(|at| on_host.input(at))),
        );
        shader.record(write(
            &shader,
            &Vec::from_iter((0..operands).map(|_| shader.receive())),
        ));
        Self {
            on_host: Calculation::new(&on_host, value),
            wgsl: formula(shader),
        }
    }
}

impl Incoming {
    /// Turns around synapses that are listed by source.
    pub fn new(outgoing: &Synapses, factors: Option<&[f32]>, targets: usize) -> Self {
        let mut synapses = outgoing.by_target(targets);
        let positions = &synapses.targets;
        let moved = |all: &[f32]| Arc::new(positions.iter().map(|&at| all[at as usize]).collect());
        let (factors, mut next) = (factors.map(moved), synapses.starts.clone());
        outgoing.pairs().for_each(|(_, [source, target])| {
            synapses.targets[next[target as usize] as usize] = source;
            next[target as usize] += 1;
        });
        Self {
            synapses: Arc::new(synapses),
            factors,
            matrix: OnceLock::new(),
        }
    }

    pub(super) fn matrix(&self) -> &Matrix {
        self.matrix.get_or_init(|| Matrix::new(self))
    }

    pub(super) fn targets(&self) -> usize {
        self.synapses.rows()
    }

    /// The source and the factor of each of a target's synapses.
    pub(super) fn of(&self, target: usize) -> impl Iterator<Item = (usize, f32)> {
        let factor = |synapse: usize| self.factors.as_ref().map_or(1.0, |all| all[synapse]);
        self.synapses
            .of(target)
            .map(move |synapse| (self.synapses.targets[synapse] as usize, factor(synapse)))
    }
}
