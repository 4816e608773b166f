//! The protocol's measures, traces and analyses.

use rayon::prelude::*;

use super::Input;
use super::cell::{Scaling, Wiring, signal};
use super::stimulus::Stimulus;
use super::windows::{Sums, Windows};
use crate::analysis::slow::adaptive_index;
use crate::analysis::sweep::{self as analysis, Analyses};
use crate::backend::Halt;
use crate::error::Result;
use crate::models::core::{
    Check, Output, Results, Sampling, Setup, Status, Tolerance, Traces, Wanted, Work, measure,
    trace,
};
use crate::store::Coordinate;

/// An analysis holds the whole stimulus and response of an instance.
const MAX_ANALYSED_STEPS: usize = 10_000_000;

pub struct Outputs {
    mean: Output,
    sd: Output,
    gain: Output,
    /// With the positions of the windows `early` and `late`.
    adaptive_index: Option<(Output, [usize; 2])>,
    pub traces: Traces,
    /// The rows of signals that a kernel needs.
    pub signals: usize,
    pub analyses: Option<(Analyses, Vec<Output>)>,
    cycles: usize,
}

/// An instance whose response, wherever that is held, awaits analysis.
pub struct Recording<'a, R> {
    pub position: usize,
    pub scaling: Scaling,
    pub input: &'a Input,
    pub response: R,
}

impl Scaling {
    /// Turns a kernel's signal into what is stored.
    #[inline]
    pub(super) fn finish(self, row: usize, value: f64) -> f64 {
        match row {
            signal::RESPONSE => self.scale * value + self.offset,
            // Rounding can leave an empty state a hair below zero.
            signal::OCCUPANCY.. => value.clamp(0.0, 1.0),
            _ => value,
        }
    }
}

impl Outputs {
    pub fn declare(
        setup: &mut Setup,
        stimulus: &Stimulus,
        windows: &Windows,
        wiring: &Wiring,
    ) -> Result<Self> {
        setup.dimension(stimulus.dimension());
        setup.dimension(Coordinate::labels(
            "window",
            "span after the block's start",
            windows.names.clone(),
        ));
        let close = Check::from(Tolerance::OfLargest(2e-3));
        let check = if wiring.tolerance.is_some() {
            close
        } else {
            Check {
                over_seeds: true,
                ..Check::default()
            }
        };
        let mut offer = |name, meaning, units, check| {
            setup.offer(
                measure(name, meaning, units).by(&["block", "window"]),
                check,
            )
        };
        let mean = offer(
            "response_mean",
            "mean response",
            wiring.response_units,
            check,
        );
        let sd = offer(
            "response_sd",
            "standard deviation of the response",
            wiring.response_units,
            Check {
                resolution: mean,
                ..check
            },
        );
        let gain = offer("gain_mean", "mean gain", wiring.gain_units, close);
        setup.layout.main = vec!["adaptive_index", "response_mean", "gain_mean", "response"];

        let adaptive_index = declare_adaptive_index(setup, windows, wiring);
        let (traces, signals) = declare_traces(setup, stimulus, wiring)?;
        let analyses = declare_analyses(setup, stimulus, wiring)?;
        Ok(Self {
            mean,
            sd,
            gain,
            adaptive_index,
            traces,
            signals,
            analyses,
            cycles: stimulus.steps / stimulus.cycle,
        })
    }

    /// Whether all that is wanted follows from sums over spans.
    pub fn are_only_sums(&self) -> bool {
        self.traces.words() == 0 && self.analyses.is_none()
    }

    pub fn wanted(&self) -> Wanted {
        Wanted {
            sd: self.sd.is_wanted(),
            gain: self.gain.is_wanted(),
        }
    }

    /// Stores the measures of one instance, whose sums for each piece `sums` gives.
    pub fn store(
        &self,
        windows: &Windows,
        position: usize,
        scaling: Scaling,
        sums: impl Fn(usize) -> Sums,
        results: &mut Results,
    ) {
        let pool =
            |element: usize| windows.pool(windows.spans[element].clone(), self.cycles, &sums);
        for element in 0..windows.spans.len() {
            if let Some(found) = pool(element) {
                results.set(
                    self.mean,
                    position,
                    element,
                    scaling.finish(signal::RESPONSE, found.mean),
                );
                results.set(self.sd, position, element, found.sd * scaling.scale.abs());
                results.set(self.gain, position, element, found.gain * scaling.gain);
            }
        }
        if let Some((output, pair)) = self.adaptive_index {
            for block in 0..windows.spans.len() / windows.names.len() {
                let mean = |window| {
                    pool(block * windows.names.len() + window).map_or(f64::NAN, |found| {
                        scaling.finish(signal::RESPONSE, found.mean)
                    })
                };
                let [early, late] = pair.map(mean);
                results.set_if_defined(output, position, block, adaptive_index(early, late));
            }
        }
    }

    /// Runs the analyses on all cores. `sample` reads a recording's response at one step.
    pub fn analyse<R: Sync>(
        &self,
        stimulus: &Stimulus,
        recordings: &[Recording<R>],
        sample: impl Fn(&R, usize) -> f64 + Sync,
        work: &mut Work,
    ) -> Result<(), Halt> {
        let Some((analyses, outputs)) = &self.analyses else {
            return Ok(());
        };
        let evaluate = |recording: &Recording<R>| {
            work.watch.advance(0.0)?;
            if work.results.status[recording.position] != Status::Good {
                return Ok(Vec::new());
            }
            let response: Vec<f64> = (0..stimulus.steps)
                .map(|step| {
                    recording
                        .scaling
                        .finish(signal::RESPONSE, sample(&recording.response, step))
                })
                .collect();
            Ok(analyses.evaluate(
                &stimulus.whole(&recording.input.levels, recording.input.stream),
                &response,
            ))
        };
        let found: Vec<Vec<Vec<f64>>> = recordings
            .par_iter()
            .map(evaluate)
            .collect::<Result<_, Halt>>()?;
        for (recording, arrays) in recordings.iter().zip(found) {
            for (&output, values) in outputs.iter().zip(arrays) {
                for (element, value) in values.into_iter().enumerate() {
                    work.results
                        .set_if_defined(output, recording.position, element, value);
                }
            }
        }
        Ok(())
    }
}

fn declare_adaptive_index(
    setup: &mut Setup,
    windows: &Windows,
    wiring: &Wiring,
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
    let output = if wiring.is_adaptive_index_its_own {
        setup.offer(variable, Tolerance::Absolute(5e-3))
    } else {
        let wanted = setup.offer_analyses(vec![variable]).pop()?;
        setup.add(wanted, Check::default())
    };
    Some((output, pair))
}

fn declare_traces(
    setup: &mut Setup,
    stimulus: &Stimulus,
    wiring: &Wiring,
) -> Result<(Traces, usize)> {
    let mut traces = Traces::new(Sampling::declare(setup, stimulus.clock, stimulus.steps, 1)?);
    let pathways = wiring.filters.pathways();
    let mut by_pathway = vec!["time"];
    if pathways > 1 {
        setup.dimension(Coordinate::labels(
            "pathway",
            "pathway",
            vec!["off".to_owned(), "on".to_owned()],
        ));
        by_pathway.push("pathway");
    }
    let close = Check::from(Tolerance::OfLargest(1e-3));
    let drive_units = if wiring.nonlinearities.is_empty() {
        wiring.response_units
    } else {
        "1"
    };
    let response = trace("response", "response", wiring.response_units).by(&["time"]);
    let mut offered = vec![
        (
            trace("stimulus", "contrast of the stimulus", "1").by(&["time"]),
            signal::STIMULUS,
            1,
            close,
        ),
        (
            trace("generator", "filtered stimulus", "1").by(&by_pathway),
            signal::GENERATOR,
            pathways,
            close,
        ),
        (
            trace("drive", "input to the last stage", drive_units).by(&by_pathway),
            signal::DRIVE,
            pathways,
            close,
        ),
        (
            response,
            signal::RESPONSE,
            1,
            Check {
                always: wiring.tolerance,
                ..Check::default()
            },
        ),
    ];
    let mut signals = signal::OCCUPANCY;
    if let Some(states) = &wiring.states {
        setup.dimension(states.clone());
        let rows = pathways * states.values.len() as usize;
        offered.push((
            trace("occupancy", "occupancy", "1").by(&[&by_pathway[..], &["state"]].concat()),
            signal::OCCUPANCY,
            rows,
            close,
        ));
        signals += if setup.wants_trace("occupancy") {
            rows
        } else {
            0
        };
    }
    for (variable, first, rows, check) in offered {
        traces.route(first..first + rows, setup.offer(variable, check));
    }
    Ok((traces, signals))
}

fn declare_analyses(
    setup: &mut Setup,
    stimulus: &Stimulus,
    wiring: &Wiring,
) -> Result<Option<(Analyses, Vec<Output>)>> {
    let wanted = setup.offer_analyses(analysis::offered(wiring.response_units));
    if !wanted.is_empty() && stimulus.steps > MAX_ANALYSED_STEPS {
        let advice = format!(
            "the limit is {MAX_ANALYSED_STEPS} steps, and the run has {}",
            stimulus.steps
        );
        return Err(setup.output.error_at(
            "measures",
            "asks for an analysis of too long a run",
            advice,
        ));
    }
    let names: Vec<String> = wanted
        .iter()
        .map(|variable| variable.name.clone())
        .collect();
    let analyses =
        Analyses::configure(&names, setup.root.section("analysis")?, stimulus.timeline())?;
    for dimension in analyses.dimensions() {
        setup.dimension(dimension);
    }
    let outputs: Vec<Output> = wanted
        .into_iter()
        .map(|variable| setup.add(variable, Check::default()))
        .collect();
    Ok((!outputs.is_empty()).then_some((analyses, outputs)))
}
