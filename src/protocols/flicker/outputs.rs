//! The protocol's own measures and traces.

use std::sync::Arc;

use super::cell::{
    CellDescription, DRIVE, FilteredCell, Front, GAIN, PREFIXES, RESPONSE, scaling_of,
};
use super::moments::{MomentHandles, Statistics};
use super::stimulus::Stimulus;
use super::windows::Windows;
use crate::analysis::slow::adaptive_index;
use crate::engine::Value;
use crate::simulation::{
    Check, Output, Results, Scope, Setup, StepInput, StepOutput, Tolerance, measure, trace,
};
use crate::store::{Coordinate, DatasetSchema};

#[derive(Clone, Copy)]
pub struct FlickerOutputs {
    measures: WindowMeasures,
    traces: FlickerTraces,
    /// The number of kinetic states in all pathways.
    occupancies: usize,
}

/// The measures by block and window.
#[derive(Clone, Copy)]
pub struct WindowMeasures {
    mean: Output,
    sd: Output,
    gain: Output,
    /// The size of the response, without its offset.
    size: Output,
    /// The output, with the positions of the windows `early` and `late`.
    adaptive_index: Option<(Output, [usize; 2])>,
}

#[derive(Clone, Copy)]
struct FlickerTraces {
    stimulus: Output,
    generator: Output,
    drive: Output,
    response: Output,
    occupancy: Output,
}

impl FlickerOutputs {
    pub fn declare(
        setup: &mut Setup,
        stimulus: &Stimulus,
        windows: &Windows,
        pathways: usize,
        description: &CellDescription,
    ) -> Self {
        let measures = WindowMeasures::declare(setup, stimulus, windows, description);
        let states = description.states.as_ref();
        Self {
            traces: declare_traces(setup, pathways, description, &measures),
            occupancies: pathways * states.map_or(0, |states| states.values.len() as usize),
            measures,
        }
    }

    pub fn emit<'g>(
        self,
        scope: &'g Scope,
        cell: &dyn FilteredCell,
        windows: &Arc<Windows>,
        (input, output): (&StepInput<'g>, &StepOutput<'g>),
        response: Value<'g>,
    ) {
        let (front, scaling) = (Front::of(input), cell.scaling());
        let [scale, offset] =
            [0, 1].map(|part| scope.computed(move |instance| scaling_of(scaling, instance)[part]));
        let read = |wanted: Output, name: &str| match wanted.is_wanted() {
            true => cell.variable(scope, name, &output.sample, &input.start),
            false => scope.value(0.0),
        };
        let prefixes = PREFIXES[..front.generators.len()].iter();
        let drives = prefixes.map(|prefix| read(self.traces.drive, &format!("{prefix}{DRIVE}")));
        // Rounding can leave an empty state a hair below zero.
        let occupancy = output.sample[output.sample.len() - self.occupancies..].iter();
        let occupancy = occupancy.map(|share| share.clamp(0.0, 1.0));
        scope.trace(self.traces.stimulus, &[front.stimulus]);
        scope.trace(self.traces.generator, &front.generators);
        scope.trace(self.traces.drive, &Vec::from_iter(drives));
        scope.trace(self.traces.response, &[response * scale + offset]);
        scope.trace(self.traces.occupancy, &Vec::from_iter(occupancy));

        let values = [response, read(self.measures.gain, GAIN)];
        let wanted = [self.measures.sd, self.measures.gain].map(Output::is_wanted);
        let moments = MomentHandles::emit(scope, windows.pieces(), values, wanted);
        let windows = Arc::clone(windows);
        scope.collect(move |reading| {
            let found = Vec::from_iter(
                windows
                    .ranges
                    .iter()
                    .map(|pieces| moments.pool(pieces.clone(), reading)),
            );
            let scaling = scaling.map(|slots| slots.map(|slot| reading.instance.value(slot)));
            (self.measures).store(&found, &windows, scaling, reading.results, reading.position);
        });
    }
}

impl WindowMeasures {
    pub fn declare(
        setup: &mut Setup,
        stimulus: &Stimulus,
        windows: &Windows,
        description: &CellDescription,
    ) -> Self {
        setup.dimension(stimulus.dimension());
        let names = windows.names.clone();
        setup.dimension(Coordinate::labels(
            "window",
            "span after the block's start",
            names,
        ));
        let close = Check::from(Tolerance::OfLargest(2e-3));
        let check = description.suited(close);
        let size = setup.add_auxiliary();
        let mut by_window = |name, meaning, units: &str, check| {
            setup.offer(
                measure(name, meaning, units).by(&["block", "window"]),
                check,
            )
        };
        let units = &description.response_units;
        let without_offset = Check {
            range: size,
            ..check
        };
        let mean = by_window("response_mean", "mean response", units, without_offset);
        let beside_mean = Check {
            resolution: mean,
            ..check
        };
        let sd = by_window(
            "response_sd",
            "standard deviation of the response",
            units,
            beside_mean,
        );
        let gain = description
            .gain_units
            .map(|units| by_window("gain_mean", "mean gain", units, close));
        setup.show_first(&["adaptive_index", "response_mean", "gain_mean", "response"]);
        Self {
            mean,
            sd,
            gain: gain.unwrap_or_default(),
            size,
            adaptive_index: declare_adaptive_index(setup, windows, description),
        }
    }

    /// The trace `response`, which `validate` compares without its offset.
    pub fn declare_response(&self, setup: &mut Setup, description: &CellDescription) -> Output {
        let check = Check {
            always: description.variability.of_a_trace(),
            range: self.size,
            ..Check::default()
        };
        setup.offer(
            trace(RESPONSE, "response", &description.response_units).by(&["time"]),
            check,
        )
    }

    /// `found` is by block and window, for the instance at `position`.
    pub fn store(
        &self,
        found: &[Option<Statistics>],
        windows: &Windows,
        scaling: Option<[f64; 2]>,
        results: &mut Results,
        position: usize,
    ) {
        let [scale, offset] = scaling.unwrap_or([1.0, 0.0]);
        let (mut means, mut size) = (vec![f64::NAN; found.len()], 0.0_f64);
        for (element, found) in found.iter().enumerate() {
            if let Some(found) = found {
                means[element] = scale * found.mean + offset;
                results.set(self.mean, position, element, means[element]);
                results.set(self.sd, position, element, found.sd * scale.abs());
                results.set(self.gain, position, element, found.gain);
                size = size
                    .max(found.sd)
                    .max(scaling.map_or(0.0, |_| found.mean.abs()));
            }
        }
        results.set(self.size, position, 0, size * scale.abs());
        if let Some((output, [early, late])) = self.adaptive_index {
            for (block, means) in means.chunks(windows.names.len()).enumerate() {
                results.set_if_defined(
                    output,
                    position,
                    block,
                    adaptive_index(means[early], means[late]),
                );
            }
        }
    }
}

fn declare_adaptive_index(
    setup: &mut Setup,
    windows: &Windows,
    description: &CellDescription,
) -> Option<(Output, [usize; 2])> {
    let [early, late] =
        ["early", "late"].map(|wanted| windows.names.iter().position(|name| name == wanted));
    let meaning = "(early - late) / (early + late) of the response";
    let variable = measure("adaptive_index", meaning, "1")
        .by(&["block"])
        .centred_on(0.0);
    let Some(pair) = early.zip(late).map(<[usize; 2]>::from) else {
        setup.withhold(
            "adaptive_index",
            "it needs windows named `early` and `late`",
        );
        return None;
    };
    let output = if description.writes_adaptive_index {
        setup.offer(variable, Tolerance::Absolute(5e-3))
    } else {
        let wanted = setup.offer_analyses(vec![variable]).pop()?;
        setup.add_analysis(wanted, Check::default())
    };
    Some((output, pair))
}

fn declare_traces(
    setup: &mut Setup,
    pathways: usize,
    description: &CellDescription,
    measures: &WindowMeasures,
) -> FlickerTraces {
    let mut by_pathway = vec!["time"];
    if pathways > 1 {
        setup.dimension(Coordinate::labels(
            "pathway",
            "pathway",
            vec!["off".to_owned(), "on".to_owned()],
        ));
        by_pathway.push("pathway");
    }
    if let Some(states) = &description.states {
        setup.dimension(states.clone());
    }
    let by_state = [&by_pathway[..], &["state"]].concat();
    let offer = |setup: &mut Setup, variable: DatasetSchema, by: &[&str]| {
        setup.offer(variable.by(by), Tolerance::OfLargest(1e-3))
    };
    let stimulus = trace("stimulus", "contrast of the stimulus", "1");
    let generator = trace("generator", "filtered stimulus", "1");
    let drive = |units| trace("drive", "input to the last stage", units);
    FlickerTraces {
        stimulus: offer(setup, stimulus, &["time"]),
        generator: offer(setup, generator, &by_pathway),
        drive: match description.drive_units {
            Some(units) => offer(setup, drive(units), &by_pathway),
            None => Output::NONE,
        },
        response: measures.declare_response(setup, description),
        occupancy: match description.states {
            Some(_) => offer(setup, trace("occupancy", "occupancy", "1"), &by_state),
            None => Output::NONE,
        },
    }
}
