//! The analyses that a sweep asks for, and what they gather while it runs.

use rayon::prelude::*;

use super::cell::CellDescription;
use super::feeds::{self, FlickerFeed};
use super::regression::{Products, RegressionSize};
use super::schedule::{Block, Pattern, Schedule};
use super::stimulus::{Amplitude, Stimulus};
use crate::analysis::field::Movie;
use crate::analysis::ln::{
    AnalysisDepth, FilterFit, Histograms, RegressionDesign, depends_on_gains,
};
use crate::analysis::sweep::{self as analysis, Analyses, BlockKind, BlockSchedule};
use crate::backend::Halt;
use crate::engine::{Outcome, Samples, Target};
use crate::error::Result;
use crate::simulation::{Check, Output, OutputChoice, Resolved, Tolerance, Work};
use crate::sweep::Instance;

/// An analysis holds the whole stimulus, and may hold an instance's whole response.
pub const MAX_STEPS: usize = 10_000_000;

pub struct SweepAnalyses {
    analyses: Analyses,
    outputs: Vec<Output>,
    /// They tell where `validate` cannot compare the LN model, and where it cannot compare its gains.
    resolutions: [Output; 2],
    conditions: usize,
}

impl SweepAnalyses {
    /// Declares the analyses that are wanted, or returns `None`.
    pub fn declare(
        setup: &mut Resolved,
        stimulus: &Stimulus,
        description: &CellDescription,
    ) -> Result<Option<Self>> {
        let shape = stimulus.screen.as_ref().map(|screen| screen.shape);
        let offered = analysis::offered(&description.response_units, shape.is_some());
        let schedule = &stimulus.schedule;
        let mut wanted = setup.offer_analyses(offered.clone());
        if setup.selection == OutputChoice::Validated {
            let names = Vec::from_iter(wanted.drain(..).map(|variable| variable.name));
            let compared = analysis::resting_on_sums(&names);
            wanted = offered;
            wanted.retain(|variable| compared.contains(&variable.name.as_str()));
        }
        if !wanted.is_empty() && schedule.steps > MAX_STEPS {
            let advice = format!(
                "the limit is {MAX_STEPS} steps, and the run has {}",
                schedule.steps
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
        let blocks = blocks(setup, stimulus, !wanted.is_empty());
        let analyses = Analyses::configure(&names, setup.root.section("analysis")?, blocks, shape)?;
        if let Some(warning) = analyses.warning() {
            setup.warn(warning);
        }
        for dimension in analyses.dimensions() {
            setup.dimension(dimension);
        }
        let resolutions = [(); 2].map(|()| match wanted.is_empty() {
            true => Output::NONE,
            false => setup.add_auxiliary(),
        });
        let outputs: Vec<Output> = wanted
            .into_iter()
            .map(|variable| {
                let check = Check {
                    resolution: resolutions[usize::from(depends_on_gains(&variable.name))],
                    ..check_of(&variable.name, description, stimulus.clock.dt)
                };
                setup.add_analysis(variable, check)
            })
            .collect();
        Ok((!outputs.is_empty()).then_some(Self {
            analyses,
            outputs,
            resolutions,
            conditions: schedule.blocks.len(),
        }))
    }

    /// The size of the LN regression, if a kernel does its sums. The reference analyses whole
    /// responses instead.
    pub fn regression(&self, target: Target) -> Option<RegressionSize> {
        let (settings, stage) = self.analyses.ln_depth()?;
        (stage < AnalysisDepth::Predictions && !target.is_exact()).then_some(RegressionSize {
            conditions: self.conditions,
            regressors: settings.regressors(),
        })
    }

    pub fn bins_in_a_pass(&self, target: Target) -> bool {
        self.regression(target).is_some()
            && self
                .analyses
                .ln_depth()
                .is_some_and(|(_, stage)| stage > AnalysisDepth::Filter)
    }

    pub fn need_responses(&self, target: Target) -> bool {
        self.analyses.need_more_than_ln() || self.regression(target).is_none()
    }

    /// The bytes that the analyses need for each instance, and the factor by which they slow a run.
    pub fn cost(&self, schedule: &Schedule) -> (usize, f64) {
        let histograms = self.conditions * Histograms::BYTES_EACH;
        match (
            self.need_responses(Target::Gpu),
            self.bins_in_a_pass(Target::Gpu),
        ) {
            (true, _) => (schedule.steps * size_of::<f32>() + histograms, 1.0),
            (false, true) => (histograms, 4.0),
            (false, false) => (1024 * self.conditions, 3.0),
        }
    }
}

/// How `validate` compares a dataset of the LN analysis.
fn check_of(name: &str, description: &CellDescription, dt: f64) -> Check {
    let check = Check {
        is_curve: name == "nonlinearity",
        grain: if name.starts_with("time_") { dt } else { 0.0 },
        ..match name {
            "normalised_filter" => Tolerance::OfLargest(2e-3),
            "normalised_input" => Tolerance::OfLargest(5e-3),
            // A kernel's histogram shares out the samples near a bin's edge.
            "nonlinearity" => Tolerance::RmsOfLargest(1e-2),
            "biphasic_index" | "r_train" | "r_test" => Tolerance::Absolute(5e-3),
            _ => Tolerance::OfLargest(2e-2),
        }
        .into()
    };
    description.suited(check)
}

/// Whether f32 cannot hold this `modulation` of a response to the tolerances.
fn is_faint(modulation: f64, response: &[f32]) -> bool {
    let peak = response
        .iter()
        .fold(1e-15, |peak, value| value.abs().max(peak));
    modulation < 1e-4 * f64::from(peak)
}

fn blocks(setup: &Resolved, stimulus: &Stimulus, is_needed: bool) -> BlockSchedule {
    let (space, schedule) = (&setup.space, &stimulus.schedule);
    let block = |(block, amplitude): (&Block, &Amplitude)| analysis::AnalysedBlock {
        len: block.length.nearest(),
        kind: match (block.pattern, amplitude.frequency) {
            (_, Some(slot)) => BlockKind::Sinusoid {
                highest: space.extent(slot)[1],
            },
            (Pattern::Level, _) => BlockKind::Level,
            _ => BlockKind::Noise,
        },
    };
    BlockSchedule {
        dt: stimulus.clock.dt,
        hold: if is_needed { schedule.hold() } else { 1 },
        frame: schedule.frame.nearest(),
        blocks: schedule
            .blocks
            .iter()
            .zip(&stimulus.amplitudes)
            .map(block)
            .collect(),
        runs: schedule.runs().take_while(|_| is_needed).collect(),
    }
}

/// An instance that is ready to be analysed.
pub struct Subject {
    pub position: usize,
    pub scaling: [f64; 2],
    /// The frequency of each block that is a sinusoid.
    pub frequencies: Vec<Option<f64>>,
}

impl Subject {
    pub fn new(stimulus: &Stimulus, instance: Instance, scaling: [f64; 2]) -> Self {
        let frequency = |block: &Amplitude| block.frequency.map(|slot| instance.value(slot));
        Self {
            position: instance.position(),
            scaling,
            frequencies: stimulus.amplitudes.iter().map(frequency).collect(),
        }
    }
}

/// What the analyses gather about instances that share a stimulus. Lists have an entry for each
/// lane.
pub struct Findings<'a> {
    of: &'a SweepAnalyses,
    /// With a movie, it is the number of the frame.
    stimulus: Vec<f64>,
    movie: Option<Movie<'a>>,
    design: Option<RegressionDesign>,
    /// A cache of the regressors that were last computed, with their first step.
    regressors: (usize, Vec<Vec<f64>>),
    responses: Vec<Vec<f32>>,
    /// The fitted filters, indexed by lane and then condition.
    fits: Vec<Vec<Option<FilterFit>>>,
    /// The histograms of each condition, if a pass makes them.
    histograms: Vec<Histograms>,
}

impl<'a> Findings<'a> {
    pub fn new(of: &'a SweepAnalyses, stimulus: Vec<f64>, lanes: usize, target: Target) -> Self {
        let binned = if of.bins_in_a_pass(target) {
            of.conditions
        } else {
            0
        };
        Self {
            of,
            design: of
                .regression(target)
                .and_then(|_| of.analyses.ln_design(&stimulus)),
            stimulus,
            movie: None,
            regressors: (usize::MAX, Vec::new()),
            responses: vec![Vec::new(); lanes],
            fits: vec![Vec::new(); lanes],
            histograms: (0..binned).map(|_| Histograms::new(lanes)).collect(),
        }
    }

    /// For a single instance whose whole response is known.
    pub fn of_response(
        of: &'a SweepAnalyses,
        (stimulus, movie): (Vec<f64>, Option<Movie<'a>>),
        response: Vec<f32>,
    ) -> Self {
        Self {
            movie,
            responses: vec![response],
            ..Self::new(of, stimulus, 1, Target::Reference)
        }
    }

    pub fn supply(&mut self, feed: FlickerFeed, first: usize, values: &mut [f64]) {
        let design = self.design.as_ref().expect("only a regression needs these");
        if let FlickerFeed::Regressor(number) = feed {
            if self.regressors.0 != first || self.regressors.1[number].len() != values.len() {
                self.regressors = (first, design.regressors(first..first + values.len()));
            }
            return values.copy_from_slice(&self.regressors.1[number]);
        }
        feeds::fill(first, values, |n| match design.condition_at(n) {
            (condition, end) if feed == FlickerFeed::Condition => {
                (condition.unwrap_or(self.of.conditions) as f64, end)
            }
            (_, end) => (end as f64, end),
        });
    }

    pub fn take_responses(&mut self, samples: &Samples, channel: usize) {
        for lane in samples.lanes.clone() {
            let response = &mut self.responses[lane];
            response.reserve_exact(self.stimulus.len() - response.len());
            samples.append(channel, lane, response);
        }
    }

    pub fn fit_filters(&mut self, products: Option<&Products>, outcome: &Outcome) {
        let Some((design, products)) = self.design.as_ref().zip(products) else {
            return;
        };
        for (lane, fits) in self.fits.iter_mut().enumerate() {
            let fit = |condition| design.fit(condition, &products.read(outcome, condition, lane));
            *fits = (0..self.of.conditions).map(fit).collect();
        }
    }

    /// The weights that [`record_points`](super::regression::record_points) needs for a lane.
    pub fn ln_weights(&self, lane: usize) -> Vec<f64> {
        let terms = self.design.as_ref().map_or(0, |design| design.size() + 1);
        let of_fit = |fit: &Option<FilterFit>| {
            fit.as_ref()
                .map_or(vec![0.0; terms], FilterFit::direction_and_mean)
        };
        self.fits[lane].iter().flat_map(of_fit).collect()
    }

    pub fn take_points(&mut self, samples: &Samples, channel: usize) {
        let design = self.design.as_ref().expect("only a regression has points");
        for step in samples.samples.clone() {
            let Some(condition) = design.condition_at(step).0 else {
                continue;
            };
            let bins = samples.row(step, channel);
            let outputs = samples.row(step, channel + 1);
            let responses = samples.row(step, channel + 2);
            self.histograms[condition].add(samples.lanes.start, &bins, &outputs, &responses);
        }
    }

    /// Finishes the analyses on all cores.
    pub fn store(&self, subjects: &[Subject], work: &mut Work) -> Result<(), Halt> {
        let evaluate = |(lane, subject): (usize, &Subject)| {
            work.watch.advance(0.0)?;
            if !work.results.status[subject.position].has_results() {
                return Ok(Default::default());
            }
            let [scale, offset] = subject.scaling;
            let response: Vec<f64> = self.responses[lane]
                .iter()
                .map(|&value| scale * f64::from(value) + offset)
                .collect();
            let ln = self.design.as_ref().zip(self.of.analyses.ln_depth()).map(
                |(design, (_, stage))| {
                    let histogram =
                        |condition: usize| Some(self.histograms.get(condition)?.of(lane));
                    design.analysis(&self.fits[lane], histogram, subject.scaling, stage)
                },
            );
            Ok(self.of.analyses.evaluate(
                (&self.stimulus, self.movie.as_ref()),
                &response,
                &subject.frequencies,
                ln,
            ))
        };
        let found: Vec<_> = subjects
            .par_iter()
            .enumerate()
            .map(evaluate)
            .collect::<Result<_, Halt>>()?;
        for ((subject, response), (arrays, caveats)) in
            subjects.iter().zip(&self.responses).zip(found)
        {
            for warning in caveats.of_gains.into_iter().chain(caveats.of_field) {
                work.results.warn(subject.position, warning);
            }
            if self.of.resolutions[0].is_wanted() {
                let is_faint = is_faint(
                    caveats.least_modulation / subject.scaling[0].abs(),
                    response,
                );
                let are_beyond = [is_faint, is_faint || caveats.of_gains.is_some()];
                for (output, is_beyond) in self.of.resolutions.into_iter().zip(are_beyond) {
                    let resolution = if is_beyond { Check::INCOMPARABLE } else { 0.0 };
                    work.results
                        .set_if_defined(output, subject.position, 0, resolution);
                }
            }
            for (&output, values) in self.of.outputs.iter().zip(arrays) {
                for (element, value) in values.into_iter().enumerate() {
                    work.results
                        .set_if_defined(output, subject.position, element, value);
                }
            }
        }
        Ok(())
    }
}
