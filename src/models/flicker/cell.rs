//! What a model adds to the protocol `flicker`.

use super::{Case, Filters, Nonlinearity};
use crate::backend::Real;
use crate::backend::gpu::{Columns, Source};
use crate::models::core::{Row, SpanSums, Status, Tolerance, Wanted};
use crate::store::Coordinate;
use crate::sweep::{Group, Instance};

/// The rows of a kernel's `signals`. The shaders know them by the same names.
pub mod signal {
    pub const STIMULUS: usize = 0;
    pub const RESPONSE: usize = 1;
    pub const GAIN: usize = 2;
    /// One for each of two pathways.
    pub const GENERATOR: usize = 3;
    /// One for each of two pathways.
    pub const DRIVE: usize = 5;
    /// One for each pathway and state.
    pub const OCCUPANCY: usize = 7;
}

/// How a cell connects to the protocol.
pub struct Wiring {
    pub filters: Filters,
    /// One for each pathway, which then makes the drive. With none, the cell writes the drive.
    pub nonlinearities: Vec<Group<Nonlinearity>>,
    /// The dimension `state`, if the cell has occupancies.
    pub states: Option<Coordinate>,
    pub response_units: &'static str,
    pub gain_units: &'static str,
    /// For the response's trace, or `None` if it is made of random spikes.
    pub tolerance: Option<Tolerance>,
    /// Whether `adaptive_index` is written without being asked for.
    pub is_adaptive_index_its_own: bool,
}

/// Up to [`SPAN`](crate::models::core::SPAN) steps within one block.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: usize,
    pub len: usize,
    pub block: usize,
    /// Steps since the block began.
    pub age: usize,
    pub wanted: Wanted,
}

/// Applied on the host in f64, so that a large offset costs no precision.
#[derive(Clone, Copy)]
pub struct Scaling {
    pub scale: f64,
    pub offset: f64,
    pub gain: f64,
}

impl Scaling {
    pub const NONE: Self = Self {
        scale: 1.0,
        offset: 0.0,
        gain: 1.0,
    };
}

/// A shader with a cell's functions in it. `shaders/flicker/main.wgsl` lists them.
pub struct Shader {
    pub source: Source,
    pub state_words: usize,
    /// How often the cell's loops iterate in one step, at most.
    pub iterations: usize,
}

/// Turns the generator, or the drive, into the response and the gain.
pub trait Cell: Send + Sync {
    /// One instance, ready for a kernel.
    type Case<'a>: Sync
    where
        Self: 'a;
    /// The version of the kernel that a case needs.
    type Variant: Ord + Copy;
    /// The state of lanes of cells.
    type Lanes<V: Real>;

    /// The cell goes through the whole run this often. The last pass is measured.
    const PASSES: usize = 1;

    /// `exact` is true for the reference.
    fn prepare<'a>(&'a self, instance: Instance<'a>, exact: bool)
    -> Result<Self::Case<'a>, Status>;

    fn variant(case: &Self::Case<'_>) -> Self::Variant;

    fn scaling(&self, _: &Self::Case<'_>) -> Scaling {
        Scaling::NONE
    }

    fn start<V: Real>(
        &self,
        isa: V::Isa,
        variant: Self::Variant,
        cases: &[Case<Self::Case<'_>>],
    ) -> Self::Lanes<V>;

    /// `signals` has rows of occupancies only if they are traced.
    fn advance<V: Real>(&self, lanes: &mut Self::Lanes<V>, span: Span, signals: &mut [Row<V>]);

    /// Advances and gives only sums, if that is cheaper than writing out each step.
    fn summarise<V: Real>(
        &self,
        _: &mut Self::Lanes<V>,
        _: Span,
        _: &[Row<V>],
    ) -> Option<SpanSums<V>> {
        None
    }

    fn next_pass<V: Real>(&self, _: &mut Self::Lanes<V>) {}

    /// Packs the cases, and adds the cell to `source`.
    fn shader<'a>(
        &'a self,
        variant: Self::Variant,
        source: Source,
        columns: &mut Columns<Case<Self::Case<'a>>>,
    ) -> Shader;
}
