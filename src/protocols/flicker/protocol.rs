//! [`Flicker`]: a cell under the protocol `flicker`, and the kernels that it needs.

use std::sync::Arc;

use super::analyses::SweepAnalyses;
use super::cell::{CellDescription, FilteredCell, held_inputs, sum_averaged};
use super::feeds::FlickerFeed;
use super::filter::Filters;
use super::front::{self, Arguments, FilterMemory};
use super::outputs::FlickerOutputs;
use super::regression::{self, Products};
use super::screen::Pixel;
use super::stimulus::Stimulus;
use super::windows::Windows;
use crate::engine::{ResultHandle, Target, Value};
use crate::error::Result;
use crate::measures::Reductions;
use crate::simulation::{Compiled, Configured, Kernels, Resolved, Scope, StepInput, Variant};
use crate::sweep::Batch;

pub struct Flicker {
    pub(super) cell: Box<dyn FilteredCell>,
    pub(super) stimulus: Stimulus,
    pub(super) filters: Filters,
    pub(super) windows: Arc<Windows>,
    pub(super) analyses: Option<SweepAnalyses>,
    /// Whether `dt` is part of the model's definition, so that it needs no step check.
    pub(super) has_fixed_step: bool,
    outputs: FlickerOutputs,
    reductions: Option<Reductions>,
    cells: Kernels<(PassPurpose, Variant, FrontSource), Handles>,
    /// The kernels of the front alone.
    fronts: Kernels<Extent>,
}

/// What a run through the stimulus is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PassPurpose {
    /// Finds the mean over the run that a cell needs beforehand.
    RunMean,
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
pub(super) enum FrontSource {
    /// The cell's kernel computes them for each instance.
    Own(FilterMemory),
    /// A separate kernel computes them once for all instances, and they arrive as feeds.
    SharedGenerators,
    /// So do the drives.
    SharedDrives,
}

/// What the host needs of a cell's kernel, beyond its collectors.
#[derive(Default)]
pub(super) struct Handles {
    pub run_mean: Option<[ResultHandle; 2]>,
    pub products: Option<Products>,
    /// The first of the channels that the analyses read.
    pub channel: Option<usize>,
}

impl Flicker {
    /// Declares the protocol's outputs.
    pub fn configure(
        mut resolved: Resolved,
        stimulus: Stimulus,
        filters: Filters,
        description: CellDescription,
        cell: impl FilteredCell + 'static,
        reductions: Option<Reductions>,
    ) -> Result<Configured> {
        let setup = &mut resolved;
        let windows = Windows::read(setup, &stimulus)?;
        let pathways = filters.pathways.len();
        let outputs = FlickerOutputs::declare(setup, &stimulus, &windows, pathways, &description);
        let analyses = SweepAnalyses::declare(setup, &stimulus, &description)?;
        filters.warn_of_rounding(setup);
        let flicker = Self {
            cell: Box::new(cell),
            reductions,
            has_fixed_step: !setup.has_setting("dt") || filters.has_given_taps(),
            stimulus,
            filters,
            windows: Arc::new(windows),
            analyses,
            outputs,
            cells: Kernels::default(),
            fronts: Kernels::default(),
        };
        Ok((resolved, Box::new(flicker)))
    }

    pub(super) fn cell_kernel(
        &self,
        pass: PassPurpose,
        variant: Variant,
        front: FrontSource,
        target: Target,
        batch: &Batch,
    ) -> Arc<Compiled<Handles>> {
        let every = self.sample_spacing(pass, target);
        let emit = |scope: &Scope| self.emit(scope, pass, variant, front);
        self.cells
            .get((pass, variant, front), target, batch, every, emit)
    }

    fn emit(
        &self,
        scope: &Scope,
        pass: PassPurpose,
        variant: Variant,
        front: FrontSource,
    ) -> Handles {
        let (cell, input) = (&*self.cell, &self.input(scope, front));
        let output = &match pass {
            PassPurpose::Measures => cell.step(scope, variant, input),
            _ => scope.muted(|| cell.step(scope, variant, input)),
        };
        match &self.reductions {
            Some(reductions) if pass == PassPurpose::Measures => {
                reductions.emit(scope, cell, input, output, None);
            }
            _ => scope.muted(|| output.integrate(&|_| {})),
        }
        let response = cell.unscaled_response(scope, input, output);
        let design = self
            .analyses
            .as_ref()
            .and_then(|analyses| analyses.regression(scope.target));
        let mut handles = Handles::default();
        match (pass, design) {
            (PassPurpose::RunMean, _) => {
                handles.run_mean = Some(sum_averaged(scope, cell, input, output));
            }
            (PassPurpose::Nonlinearity, Some(size)) => {
                handles.channel = Some(regression::record_points(scope, size, response));
            }
            _ => {
                self.outputs
                    .emit(scope, cell, &self.windows, (input, output), response);
                handles.products = design.map(|size| Products::emit(scope, size, response));
                handles.channel = self
                    .keeps_responses(scope.target)
                    .then(|| scope.record(response));
            }
        }
        handles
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

    fn keeps_responses(&self, target: Target) -> bool {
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
        let (stimulus, generators) = front::generators(
            scope,
            &self.stimulus,
            Pixel::only(scope),
            &self.filters,
            memory,
        );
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

    /// The cell's input, which [`Front::of`](super::Front::of) takes apart.
    fn input<'g>(&self, scope: &'g Scope, front: FrontSource) -> StepInput<'g> {
        let pathways = self.filters.pathways.len();
        let feed = |channel| sealed(scope, FlickerFeed::Front(channel).read(scope));
        let mut channels = match front {
            FrontSource::Own(memory) => self.with_drives(scope, self.filtered(scope, memory)),
            FrontSource::SharedGenerators => {
                self.with_drives(scope, (0..=pathways).map(feed).collect())
            }
            FrontSource::SharedDrives => (0..=2 * pathways).map(feed).collect(),
        };
        let (block, age) = (FlickerFeed::Block.read(scope), FlickerFeed::Age.read(scope));
        channels.push(scope.argument(|own: &Arguments| own.run_mean));
        let step = self.stimulus.clock.dt / self.cell.time_unit();
        held_inputs(scope, channels, step, block, age)
    }
}

/// Makes what follows round alike, however much of the front is shared. A GPU shares none.
fn sealed<'g>(scope: &'g Scope, value: Value<'g>) -> Value<'g> {
    match scope.target.is_gpu() {
        true => value,
        false => value.opaque(),
    }
}
