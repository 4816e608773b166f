//! What a model adds to the protocol `flicker`: the cell behind the filters.

use crate::engine::{Target, Value, Word};
use crate::models::scheme::Algorithm;
use crate::simulation::{Check, Scope, Tolerance};
use crate::store::Coordinate;
use crate::sweep::{Batch, Instance};

pub const UNSCALED: [f64; 2] = [1.0, 0.0];

/// What reaches a cell in one step.
pub struct Light<'g> {
    pub stimulus: Value<'g>,
    /// The filtered stimulus of each pathway.
    pub generators: Vec<Value<'g>>,
    /// What [`Cell::drive`] makes of each generator.
    pub drives: Vec<Value<'g>>,
    /// The number of the stimulus's present block. `age` is the number of steps since it began.
    pub block: Word<'g>,
    pub age: Value<'g>,
    /// The mean over the whole run of [`Reaction::surveyed`].
    pub survey: Value<'g>,
}

/// What a cell gives back for one step.
pub struct Reaction<'g> {
    pub response: Value<'g>,
    pub gain: Value<'g>,
    /// The input to the last stage of each pathway.
    pub drives: Vec<Value<'g>>,
    /// The occupancies of all kinetic states, pathway after pathway.
    pub occupancy: Vec<Value<'g>>,
    pub surveyed: Value<'g>,
}

impl<'g> Reaction<'g> {
    /// A reaction with only a response.
    pub fn of(response: Value<'g>) -> Self {
        Self {
            response,
            gain: response.constant(0.0),
            drives: Vec::new(),
            occupancy: Vec::new(),
            surveyed: response.constant(0.0),
        }
    }
}

/// Turns the generator into the response. A sweep and a fit both run it.
pub trait Cell: Send + Sync {
    /// Writes the kernel code of one step.
    fn respond<'g>(
        &'g self,
        scope: &'g Scope,
        algorithm: Algorithm,
        light: &Light<'g>,
    ) -> Reaction<'g>;

    /// A static nonlinearity. Instances that share it and their generator have it computed once.
    fn drive<'g>(&self, _: &'g Scope, _pathway: usize, generator: Value<'g>) -> Value<'g> {
        generator
    }

    /// How to step the kinetic blocks of all these instances.
    fn algorithm(&self, _: &[Instance], _: Target) -> Algorithm {
        Algorithm::General
    }

    /// Whether a first pass over the stimulus must find [`Light::survey`].
    fn needs_survey(&self) -> bool {
        false
    }

    /// The factor and the offset of the response, if the cell keeps those apart. They are applied
    /// last, so that a large offset costs no precision.
    fn scaling(&self, _: Instance) -> Option<[f64; 2]> {
        None
    }

    /// A rough estimate of one step's time on one core.
    fn seconds_per_step(&self) -> f64 {
        5e-10
    }

    /// Whether the cell draws noise in each step, so that a run with another `dt` would differ.
    fn has_noise(&self) -> bool {
        false
    }

    /// The rate in 1/s of the fastest change in a batch's only instance, and the name of what
    /// changes.
    fn fastest_rate(&self, _alone: &Batch) -> Option<(f64, String)> {
        None
    }
}

/// Which of the protocol's results a cell has.
pub struct Offer {
    pub response_units: String,
    /// The units of the gain and of the drive, or `None` if the cell has no such output.
    pub gain_units: Option<&'static str>,
    pub drive_units: Option<&'static str>,
    /// The dimension `state`, if it has occupancies.
    pub states: Option<Coordinate>,
    /// The tolerance for the response's trace, or `None` if only its statistics can be compared.
    pub tolerance: Option<Tolerance>,
    /// Whether `adaptive_index` is written without being asked for.
    pub writes_adaptive_index: bool,
}

impl Offer {
    /// Turns `check` into a sign test if only the response's statistics can be compared.
    pub fn suited(&self, check: Check) -> Check {
        self.tolerance.map_or(check.by_signs(), |_| check)
    }
}
