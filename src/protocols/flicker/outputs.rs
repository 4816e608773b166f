//! The protocol's own measures and traces.

use std::sync::Arc;

use super::cell::{CellDescription, DRIVE, FilteredCell, Front, GAIN, PREFIXES, scaling_of};
use super::moments::MomentHandles;
use super::stimulus::Stimulus;
use super::windows::Windows;
use crate::analysis::slow::adaptive_index;
use crate::engine::Value;
use crate::simulation::{
    Check, Output, Reading, Scope, Setup, StepInput, StepOutput, Tolerance, measure, trace,
};
use crate::store::Coordinate;
use crate::sweep::Slot;

#[derive(Clone, Copy)]
pub struct FlickerOutputs {
    mean: Output,
    sd: Output,
    gain: Output,
    /// The size of the response, without its offset.
    size: Output,
    /// The output, with the positions of the windows `early` and `late`.
    adaptive_index: Option<(Output, [usize; 2])>,
    traces: FlickerTraces,
    /// The number of kinetic states in all pathways.
    occupancies: usize,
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
            traces: declare_traces(setup, pathways, description, size),
            occupancies: pathways
                * description
                    .states
                    .as_ref()
                    .map_or(0, |states| states.values.len() as usize),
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

        let values = [response, read(self.gain, GAIN)];
        let wanted = [self.sd, self.gain].map(Output::is_wanted);
        let moments = MomentHandles::emit(scope, windows.pieces(), values, wanted);
        let windows = Arc::clone(windows);
        scope.collect(move |reading| self.store(&moments, &windows, scaling, reading));
    }

    fn store(
        &self,
        moments: &MomentHandles,
        windows: &Windows,
        scaling: Option<[Slot; 2]>,
        reading: &mut Reading,
    ) {
        let [scale, offset] = scaling_of(scaling, reading.instance);
        let (mut means, mut size) = (vec![f64::NAN; windows.ranges.len()], 0.0_f64);
        for (element, pieces) in windows.ranges.iter().enumerate() {
            if let Some(found) = moments.pool(pieces.clone(), reading) {
                means[element] = scale * found.mean + offset;
                reading.set(self.mean, element, means[element]);
                reading.set(self.sd, element, found.sd * scale.abs());
                reading.set(self.gain, element, found.gain);
                size = size
                    .max(found.sd)
                    .max(scaling.map_or(0.0, |_| found.mean.abs()));
            }
        }
        reading.set(self.size, 0, size * scale.abs());
        if let Some((output, [early, late])) = self.adaptive_index {
            for (block, means) in means.chunks(windows.names.len()).enumerate() {
                reading.set_if_defined(output, block, adaptive_index(means[early], means[late]));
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
    size: Output,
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
    description
        .states
        .iter()
        .for_each(|states| setup.dimension(states.clone()));
    let close = Check::from(Tolerance::OfLargest(1e-3));
    let of_response = Check {
        always: description.variability.of_a_trace(),
        range: size,
        ..Check::default()
    };
    let by_state = [&by_pathway[..], &["state"]].concat();
    let mut offer_trace = |name, meaning, units: Option<&str>, by: &[&str], check| {
        units.map_or(Output::default(), |units| {
            setup.offer(trace(name, meaning, units).by(by), check)
        })
    };
    FlickerTraces {
        stimulus: offer_trace(
            "stimulus",
            "contrast of the stimulus",
            Some("1"),
            &["time"],
            close,
        ),
        generator: offer_trace(
            "generator",
            "filtered stimulus",
            Some("1"),
            &by_pathway,
            close,
        ),
        drive: offer_trace(
            "drive",
            "input to the last stage",
            description.drive_units,
            &by_pathway,
            close,
        ),
        response: offer_trace(
            "response",
            "response",
            Some(&description.response_units),
            &["time"],
            of_response,
        ),
        occupancy: offer_trace(
            "occupancy",
            "occupancy",
            description.states.as_ref().map(|_| "1"),
            &by_state,
            close,
        ),
    }
}
