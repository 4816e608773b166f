//! [`Flicker`]: a cell under the protocol `flicker`, and the kernels that it needs.

use std::sync::Arc;

use super::analyses::SweepAnalyses;
use super::cell::{Cell, Light, Offer};
use super::filter::Filters;
use super::front::{self, FilterMemory, NOTES_PER_PATHWAY};
use super::outputs::FlickerOutputs;
use super::regression::{self, Products};
use super::signals::FlickerSignal;
use super::stimulus::Stimulus;
use super::windows::Windows;
use crate::engine::{Outlet, Target, Total, Value};
use crate::error::Result;
use crate::models::core::{Compiled, Kernels, Scope, Setup};
use crate::models::scheme::Method;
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
    cells: Kernels<(PassPurpose, Method, Front), Handles>,
    /// The kernels of the front alone. The key `None` is a kernel of only the stimulus.
    fronts: Kernels<Option<FilterMemory>>,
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

/// Where a cell's kernel gets its generators.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Front {
    /// The cell's kernel computes them for each instance.
    Own(FilterMemory),
    /// A separate kernel computes them once for all instances, and they arrive as signals.
    Shared,
}

/// What the host needs of a cell's kernel, beyond its collectors.
#[derive(Default)]
pub(super) struct Handles {
    pub survey: Option<[Outlet; 2]>,
    pub products: Option<Products>,
    /// The first of the channels that the analyses read.
    pub channel: Option<usize>,
}

impl Flicker {
    /// Declares the protocol's outputs. It builds the sweep, so all parameters must have been
    /// declared.
    pub fn new(
        setup: &mut Setup,
        stimulus: Stimulus,
        filters: Filters,
        offer: Offer,
        cell: impl Cell + 'static,
    ) -> Result<Self> {
        let windows = Windows::read(setup, &stimulus)?;
        let outputs =
            FlickerOutputs::declare(setup, &stimulus, &windows, filters.pathways.len(), &offer);
        let analyses = SweepAnalyses::declare(setup, &stimulus, &offer.response_units)?;
        filters.warn_of_rounding(setup)?;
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
        method: Method,
        front: Front,
        target: Target,
        batch: &Batch,
    ) -> Arc<Compiled<Handles>> {
        let every = self.sample_spacing(pass, target);
        self.cells
            .get((pass, method, front), target, batch, every, |scope| {
                let light = self.light(scope, front);
                let respond = || self.cell.respond(scope, method, &light);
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
                            .state(scope, &self.cell, &self.windows, &light, &reaction);
                        handles.products =
                            design.map(|size| Products::state(scope, size, reaction.response));
                        handles.channel = self
                            .keeps_responses(target)
                            .then(|| scope.record(reaction.response));
                    }
                }
                handles
            })
    }

    /// A kernel that records the values of [`Flicker::front`], or with no `memory` only the
    /// stimulus.
    pub(super) fn front_kernel(
        &self,
        memory: Option<FilterMemory>,
        target: Target,
        batch: &Batch,
    ) -> Arc<Compiled> {
        self.fronts.get(memory, target, batch, 1, |scope| {
            let alone = || vec![front::stimulus_alone(scope, &self.stimulus)];
            for value in memory.map_or_else(alone, |memory| self.front(scope, memory)) {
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

    /// The stimulus, each generator and each drive.
    fn front<'g>(&self, scope: &'g Scope, memory: FilterMemory) -> Vec<Value<'g>> {
        let (stimulus, generators) =
            front::generators(scope, &self.stimulus, &self.filters, memory);
        let drive =
            |(pathway, &generator): (usize, &Value<'g>)| self.cell.drive(scope, pathway, generator);
        let drives: Vec<Value> = generators.iter().enumerate().map(drive).collect();
        [vec![stimulus], generators, drives].concat()
    }

    fn light<'g>(&self, scope: &'g Scope, front: Front) -> Light<'g> {
        let pathways = self.filters.pathways.len();
        let channels = match front {
            Front::Own(memory) => self.front(scope, memory),
            Front::Shared => (0..1 + 2 * pathways)
                .map(|channel| FlickerSignal::Front(channel).read(scope))
                .collect(),
        };
        // `opaque` makes the cell round alike whether or not the front is shared. A GPU never
        // shares it.
        let sealed = |value: Value<'g>| {
            if scope.target.is_gpu() {
                value
            } else {
                value.opaque()
            }
        };
        let channels: Vec<Value> = channels.into_iter().map(sealed).collect();
        Light {
            stimulus: channels[0],
            generators: channels[1..][..pathways].to_vec(),
            drives: channels[1 + pathways..].to_vec(),
            block: FlickerSignal::Block.read(scope),
            age: FlickerSignal::Age.read(scope),
            survey: scope.note(self.survey_note()),
        }
    }
}
