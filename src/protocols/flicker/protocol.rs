//! [`Flicker`]: a cell under the protocol `flicker`, and the kernels that it needs.

use std::sync::Arc;

use super::analyses::SweepAnalyses;
use super::cell::{Cell, Light, Offer};
use super::feeds::FlickerFeed;
use super::filter::Filters;
use super::front::{self, FilterMemory, NOTES_PER_PATHWAY};
use super::outputs::FlickerOutputs;
use super::regression::{self, Products};
use super::stimulus::Stimulus;
use super::windows::Windows;
use crate::engine::{ResultHandle, Target, Total, Value};
use crate::error::Result;
use crate::models::scheme::Algorithm;
use crate::simulation::{Compiled, Kernels, Resolved, Scope};
use crate::sweep::Batch;

pub struct Flicker {
    pub(super) cell: Arc<dyn Cell>,
    pub(super) stimulus: Stimulus,
    pub(super) filters: Filters,
    pub(super) windows: Arc<Windows>,
    pub(super) analyses: Option<SweepAnalyses>,
    /// Whether `dt` is part of the model's definition, so that it needs no step check.
    pub(super) has_fixed_step: bool,
    outputs: FlickerOutputs,
    cells: Kernels<(PassPurpose, Algorithm, Front), Handles>,
    /// The kernels of the front alone.
    fronts: Kernels<Extent>,
}

/// What a run through the stimulus is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PassPurpose {
    /// Finds the mean over the run that a cell needs beforehand.
    Survey,
    Measures,
    /// Bins the nonlinearity of the LN model, once its filter is known.
    Nonlinearity,
}

/// How far a kernel of the front alone goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Extent {
    Stimulus,
    Generators(FilterMemory),
    Drives(FilterMemory),
}

/// Where a cell's kernel gets its generators.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Front {
    /// The cell's kernel computes them for each instance.
    Own(FilterMemory),
    /// A separate kernel computes them once for all instances, and they arrive as signals.
    SharedGenerators,
    /// So do the drives.
    SharedDrives,
}

/// What the host needs of a cell's kernel, beyond its collectors.
#[derive(Default)]
pub(super) struct Handles {
    pub survey: Option<[ResultHandle; 2]>,
    pub products: Option<Products>,
    /// The first of the channels that the analyses read.
    pub channel: Option<usize>,
}

impl Flicker {
    /// Declares the protocol's outputs.
    pub fn new(
        setup: &mut Resolved,
        stimulus: Stimulus,
        filters: Filters,
        offer: Offer,
        cell: impl Cell + 'static,
    ) -> Result<Self> {
        let windows = Windows::read(setup, &stimulus)?;
        let outputs =
            FlickerOutputs::declare(setup, &stimulus, &windows, filters.pathways.len(), &offer);
        let analyses = SweepAnalyses::declare(setup, &stimulus, &offer)?;
        filters.warn_of_rounding(setup);
        Ok(Self {
            cell: Arc::new(cell),
            has_fixed_step: !setup.has_setting("dt") || filters.has_given_taps(),
            stimulus,
            filters,
            windows: Arc::new(windows),
            analyses,
            outputs,
            cells: Kernels::default(),
            fronts: Kernels::default(),
        })
    }

    /// The number of the note that holds [`Light::survey`]. It follows the notes of the filters,
    /// and precedes those of the regression.
    pub(super) fn survey_note(&self) -> usize {
        self.filters.pathways.len() * NOTES_PER_PATHWAY
    }

    pub(super) fn cell_kernel(
        &self,
        pass: PassPurpose,
        algorithm: Algorithm,
        front: Front,
        target: Target,
        batch: &Batch,
    ) -> Arc<Compiled<Handles>> {
        let every = self.sample_spacing(pass, target);
        self.cells
            .get((pass, algorithm, front), target, batch, every, |scope| {
                let light = self.light(scope, front);
                let respond = || self.cell.respond(scope, algorithm, &light);
                let reaction = if pass == PassPurpose::Measures {
                    respond()
                } else {
                    scope.muted(respond)
                };
                let design = self
                    .analyses
                    .as_ref()
                    .and_then(|analyses| analyses.regression(target));
                let mut handles = Handles::default();
                match (pass, design) {
                    (PassPurpose::Survey, _) => {
                        let total = Total::new(scope, 0.0);
                        total.add(reaction.surveyed);
                        handles.survey = Some(total.result(scope));
                    }
                    (PassPurpose::Nonlinearity, Some(size)) => {
                        handles.channel = Some(regression::record_points(
                            scope,
                            size,
                            reaction.response,
                            self.survey_note() + 1,
                        ));
                    }
                    _ => {
                        self.outputs
                            .emit(scope, &self.cell, &self.windows, &light, &reaction);
                        handles.products =
                            design.map(|size| Products::emit(scope, size, reaction.response));
                        handles.channel = self
                            .keeps_responses(target)
                            .then(|| scope.record(reaction.response));
                    }
                }
                handles
            })
    }

    /// A kernel that records the stimulus, each generator and each drive, as far as `extent` goes.
    pub(super) fn front_kernel(
        &self,
        extent: Extent,
        target: Target,
        batch: &Batch,
    ) -> Arc<Compiled> {
        self.fronts.get(extent, target, batch, 1, |scope| {
            let values = match extent {
                Extent::Stimulus => vec![front::stimulus_alone(scope, &self.stimulus)],
                Extent::Generators(memory) => self.filtered(scope, memory),
                Extent::Drives(memory) => self.with_drives(scope, self.filtered(scope, memory)),
            };
            for value in values {
                scope.record(value);
            }
        })
    }

    pub(super) fn keeps_responses(&self, target: Target) -> bool {
        self.analyses
            .as_ref()
            .is_some_and(|analyses| analyses.need_responses(target))
    }

    /// The steps from one sample of a kernel to the next.
    pub(super) fn sample_spacing(&self, pass: PassPurpose, target: Target) -> usize {
        match pass {
            PassPurpose::Measures if !self.keeps_responses(target) => self.stimulus.sampling.every,
            _ => 1,
        }
    }

    /// The stimulus and each generator.
    fn filtered<'g>(&self, scope: &'g Scope, memory: FilterMemory) -> Vec<Value<'g>> {
        let (stimulus, generators) =
            front::generators(scope, &self.stimulus, &self.filters, memory);
        let values = [stimulus].into_iter().chain(generators);
        values.map(|value| sealed(scope, value)).collect()
    }

    /// Appends each drive to what [`Flicker::filtered`] gives.
    fn with_drives<'g>(&self, scope: &'g Scope, mut values: Vec<Value<'g>>) -> Vec<Value<'g>> {
        for pathway in 0..self.filters.pathways.len() {
            let drive = self.cell.drive(scope, pathway, values[1 + pathway]);
            values.push(sealed(scope, drive));
        }
        values
    }

    fn light<'g>(&self, scope: &'g Scope, front: Front) -> Light<'g> {
        let pathways = self.filters.pathways.len();
        let feed = |channel| sealed(scope, FlickerFeed::Front(channel).read(scope));
        let channels = match front {
            Front::Own(memory) => self.with_drives(scope, self.filtered(scope, memory)),
            Front::SharedGenerators => self.with_drives(scope, (0..=pathways).map(feed).collect()),
            Front::SharedDrives => (0..=2 * pathways).map(feed).collect(),
        };
        Light {
            stimulus: channels[0],
            generators: channels[1..][..pathways].to_vec(),
            drives: channels[1 + pathways..].to_vec(),
            block: FlickerFeed::Block.read(scope),
            age: FlickerFeed::Age.read(scope),
            survey: scope.note(self.survey_note()),
        }
    }
}

/// Makes what follows round alike, however much of the front is shared. A GPU shares none.
fn sealed<'g>(scope: &'g Scope, value: Value<'g>) -> Value<'g> {
    match scope.target.is_gpu() {
        true => value,
        false => value.opaque(),
    }
}
