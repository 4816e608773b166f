//! The protocol `flicker`: a stimulus, a linear filter, a cell, and measures in windows.
//!
//! A model supplies only the [`Cell`].

mod cell;
mod device;
mod filter;
mod front;
mod host;
mod outputs;
mod recursion;
mod stimulus;
mod windows;

use std::collections::HashMap;

use super::core::{Clock, Demands, Experiment, Results, Setting, Setup, Simulation, Work};
use crate::backend::gpu::Gpu;
use crate::backend::{Halt, Real};
use crate::error::Result;
use crate::random::Stream;
use crate::sweep::{Group, Instance, Parameters};
pub use cell::{Cell, Scaling, Shader, Span, Wiring, signal};
use filter::{Design, Reach};
pub use filter::{FILTER_SETTING, FilterLength, FilterShape, Filters, Normalisation};
pub use front::Nonlinearity;
use outputs::{Outputs, Recording};
pub use stimulus::Stimulus;
use windows::{Sums, Windows};

/// The settings of every model with this protocol.
pub const SETTINGS: &[Setting] = &[
    Setting::new(
        "blocks",
        "a list of { contrast, duration }, { level, duration } or { contrast, frequency, duration }",
    ),
    Setting::new(
        "noise",
        "`gaussian` (the default) or `binary`; a block may name its own",
    ),
    Clock::FILE,
    Clock::COLUMN,
    Setting::new("frame", "how long each value of the stimulus is held, in s").or(0.03),
    Clock::CYCLES,
    Setting::new(
        "windows",
        "named spans [start, end) after each block's start; by default one, `all`",
    ),
];
pub const DT: Setting = Setting::new("dt", "the time step, in s").or(0.001);
pub const SUMMARY: &str =
    "responses to noise, flashes, sinusoids or a stimulus file, by block and window";
pub const EXAMPLE: &str =
    "blocks = [{ contrast = 0.35, duration = 20 }]\nwindows = { early = [0, 5], late = [15, 20] }";

/// Puts `cell` under the protocol.
pub fn experiment<C: Cell + 'static>(
    setup: &mut Setup,
    stimulus: Stimulus,
    wiring: Wiring,
    cell: C,
) -> Result<Box<dyn Experiment>> {
    let windows = Windows::read(setup, &stimulus)?;
    let outputs = Outputs::declare(setup, &stimulus, &windows, &wiring)?;
    let Wiring {
        filters,
        nonlinearities,
        ..
    } = wiring;
    Ok(Box::new(Flicker {
        cell,
        stimulus,
        filters,
        nonlinearities,
        windows,
        outputs,
    }))
}

struct Flicker<C> {
    cell: C,
    stimulus: Stimulus,
    filters: Filters,
    nonlinearities: Vec<Group<Nonlinearity>>,
    windows: Windows,
    outputs: Outputs,
}

/// All that decides an instance's signals before they reach its cell.
struct Input {
    stream: Stream,
    /// By block.
    levels: Vec<f64>,
    reach: Reach,
    /// By pathway: a position in [`Inputs::designs`].
    designs: Vec<usize>,
    nonlinearities: Vec<Nonlinearity>,
}

/// The distinct inputs and filters of a batch.
#[derive(Default)]
struct Inputs {
    distinct: Vec<Input>,
    designs: Vec<Design>,
    input_numbers: HashMap<Vec<u64>, usize>,
    design_numbers: HashMap<Vec<u64>, usize>,
}

/// An instance, ready for a kernel.
pub struct Case<T> {
    position: usize,
    /// A position in [`Inputs::distinct`].
    input: usize,
    pub stream: Stream,
    pub cell: T,
}

impl<C: Cell> Flicker<C> {
    fn prepare<'a, 'w: 'a>(
        &'a self,
        work: &mut Work<'w>,
        exact: bool,
    ) -> (Inputs, Vec<Case<C::Case<'a>>>) {
        let mut inputs = Inputs::default();
        let cases = work.prepare(|position, instance| {
            let cell = self.cell.prepare(instance, exact)?;
            Ok(Case {
                position,
                input: self.input_of(instance, exact, &mut inputs),
                stream: instance.stream,
                cell,
            })
        });
        (inputs, cases)
    }

    fn input_of(&self, instance: Instance, exact: bool, inputs: &mut Inputs) -> usize {
        let designs: Vec<usize> = (0..self.filters.pathways())
            .map(|pathway| {
                *inputs
                    .design_numbers
                    .entry(self.filters.key(pathway, instance))
                    .or_insert_with(|| {
                        inputs
                            .designs
                            .push(self.filters.design(pathway, instance, exact));
                        inputs.designs.len() - 1
                    })
            })
            .collect();
        let has_died_away = |&design: &usize| inputs.designs[design].has_died_away();
        let reach = if designs.iter().all(has_died_away) {
            Reach::Endless
        } else {
            Reach::Steps(self.filters.length(instance))
        };
        let stream = if self.stimulus.has_noise() {
            instance.stream
        } else {
            Stream([0; 2])
        };
        let levels = self.stimulus.levels(instance);
        let nonlinearities: Vec<Nonlinearity> = self
            .nonlinearities
            .iter()
            .map(|group| instance.group(group))
            .collect();

        let reals = levels
            .iter()
            .copied()
            .chain(nonlinearities.iter().flat_map(Parameters::values))
            .map(f64::to_bits);
        let key = reals
            .chain(stream.0.map(u64::from))
            .chain(designs.iter().map(|&design| design as u64))
            .collect();
        *inputs.input_numbers.entry(key).or_insert_with(|| {
            inputs.distinct.push(Input {
                stream,
                levels,
                reach,
                designs,
                nonlinearities,
            });
            inputs.distinct.len() - 1
        })
    }

    /// Stores the measures of a case, whose sums for each piece `sums` gives.
    fn store(&self, case: &Case<C::Case<'_>>, sums: impl Fn(usize) -> Sums, results: &mut Results) {
        let scaling = self.cell.scaling(&case.cell);
        self.outputs
            .store(&self.windows, case.position, scaling, sums, results);
    }

    fn recording<'a, R>(
        &self,
        case: &Case<C::Case<'_>>,
        inputs: &'a Inputs,
        response: R,
    ) -> Recording<'a, R> {
        Recording {
            position: case.position,
            scaling: self.cell.scaling(&case.cell),
            input: &inputs.distinct[case.input],
            response,
        }
    }
}

impl<C: Cell> Simulation for Flicker<C> {
    fn on_host<V: Real>(&self, isa: V::Isa, work: &mut Work) -> Result<(), Halt> {
        self.run_on_host::<V>(isa, work)
    }

    fn on_gpu(&self, gpu: &Gpu, work: &mut Work) -> Result<(), Halt> {
        self.run_on_gpu(gpu, work)
    }

    fn demands(&self) -> Demands {
        let pieces = self.windows.pieces.len() * windows::MOMENT_WORDS * size_of::<f64>();
        let levels = self.stimulus.blocks.len() * 3 * size_of::<f64>();
        let recorded = if self.outputs.analyses.is_some() {
            2 * self.stimulus.steps * size_of::<f32>()
        } else {
            0
        };
        Demands {
            scratch_bytes: 1024 + pieces + levels + recorded,
            cpu_seconds: 5e-10 * (C::PASSES * self.stimulus.steps) as f64,
            ..Demands::default()
        }
    }
}
