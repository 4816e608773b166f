//! The analyses that a sweep with the `flicker` protocol can ask for by name.
//!
//! A block is one entry of `protocol.blocks`: a period of noise, of a steady level or of a
//! sinusoid. Each block is one condition. `blocks` says when the blocks occur, and `plan` reads
//! the settings.

mod blocks;
mod flashes;
mod plan;
#[cfg(test)]
mod tests;

use std::borrow::Borrow;
use std::cell::LazyCell;

use self::blocks::AnalysedPart;
pub use self::blocks::{AnalysedBlock, BlockKind, BlockSchedule};
pub use self::plan::resting_on_sums;
use super::catalogue::{CONDITION, Entry, Units, find, times};
use super::counts::Counting;
use super::curves::{self, Curves};
use super::data::Data;
use super::erls::{self, Estimates};
use super::{harmonic, ln, normalisation, slow};
use crate::display::decimal_multiple;
use crate::store::{DatasetSchema, ResultDimension};

const ERLS_DATASETS: &[Entry<Estimates>] = &[
    Entry {
        name: "erls_gain",
        long_name: "gain as ERLS estimates it",
        units: Units::Response,
        dimensions: &["frame"],
        values: Estimates::gains,
    },
    Entry {
        name: "erls_offset",
        long_name: "offset as ERLS estimates it",
        units: Units::Response,
        dimensions: &["frame"],
        values: |estimates| estimates.offsets.clone(),
    },
    Entry {
        name: "erls_filter",
        long_name: "filter as ERLS estimates it",
        units: Units::Response,
        dimensions: &["frame", "erls_lag"],
        values: |estimates| estimates.filters.clone(),
    },
];

/// Every dataset that the analyses can give, without the dimensions of the sweep's axes.
pub fn offered(response_units: &str) -> Vec<DatasetSchema> {
    fn variables<T>(entries: &[Entry<T>], units: &str) -> Vec<DatasetSchema> {
        entries.iter().map(|entry| entry.variable(units)).collect()
    }
    let mut variables = [
        variables(ln::DATASETS, response_units),
        variables(curves::DATASETS, response_units),
        variables(normalisation::DATASETS, response_units),
        variables(slow::DATASETS, response_units),
        variables(harmonic::DATASETS, response_units),
        variables(flashes::DATASETS, response_units),
        variables(ERLS_DATASETS, response_units),
    ]
    .concat();
    let dimensions = variables.iter_mut().flat_map(|found| &mut found.dimensions);
    for name in dimensions.filter(|name| *name == CONDITION) {
        "block".clone_into(name);
    }
    variables
}

/// The analyses of one sweep.
pub struct Analyses {
    wanted: Vec<String>,
    blocks: BlockSchedule,
    part: AnalysedPart,
    /// Present if a wanted dataset needs the LN model.
    ln: Option<ln::LnSettings>,
    curves: curves::CurveSettings,
    counting: Counting,
    slow_skip: usize,
    /// Present if a wanted dataset needs ERLS.
    erls: Option<erls::ErlsSettings>,
}

#[derive(Default)]
pub struct Caveats {
    /// Why the data do not determine the LN model's gains, if those are wanted.
    pub of_gains: Option<&'static str>,
    /// See [`ln::Analysis::least_modulation`].
    pub least_modulation: f64,
}

impl Analyses {
    /// The dimensions of the wanted datasets, except `block`.
    pub fn dimensions(&self) -> Vec<ResultDimension> {
        let BlockSchedule { dt, frame, .. } = self.blocks;
        let frame = decimal_multiple(frame as u64, dt);
        let mut dimensions = Vec::new();
        if let Some(settings) = self.ln {
            dimensions.extend(settings.dimensions(dt));
        }
        if let Some(settings) = self.erls {
            dimensions.extend([
                times("frame", "start of the frame", self.blocks.frames(), frame),
                times("erls_lag", "time before the response", settings.lags, frame),
            ]);
        }
        let used: Vec<String> = offered("1")
            .into_iter()
            .filter(|variable| self.wanted.contains(&variable.name))
            .flat_map(|variable| variable.dimensions)
            .collect();
        dimensions.retain(|dimension| used.contains(&dimension.scale.name));
        dimensions
    }

    /// What all responses to this stimulus share in the LN analysis, if that is wanted.
    pub fn ln_design(&self, stimulus: &[f64]) -> Option<ln::RegressionDesign> {
        let data = self.noise_of(stimulus, stimulus);
        Some(ln::RegressionDesign::new(&data, self.ln?))
    }

    fn noise_of<'a>(&self, stimulus: &'a [f64], response: &'a [f64]) -> Data<'a> {
        let is_noise = |block: usize| self.blocks.blocks[block].kind == BlockKind::Noise;
        self.part
            .apply(self.blocks.data(stimulus, response), is_noise)
    }

    /// Gives one row-major array for each wanted name, and how far they can be trusted. `stimulus`
    /// and `response` have one value per step of the whole run, and `frequencies` has one entry per
    /// block. `ln` is the LN analysis, if it is already done.
    pub fn evaluate(
        &self,
        stimulus: &[f64],
        response: &[f64],
        frequencies: &[Option<f64>],
        ln: Option<ln::Analysis>,
    ) -> (Vec<Vec<f64>>, Caveats) {
        let mut results = vec![Vec::new(); self.wanted.len()];
        let mut caveats = Caveats::default();
        let whole = || self.blocks.data(stimulus, response);

        if let Some(settings) = self.ln {
            let analysis =
                ln.unwrap_or_else(|| ln::analyse(&self.noise_of(stimulus, response), settings));
            let has_gains = |name: &String| ln::depends_on_gains(name);
            caveats = Caveats {
                of_gains: analysis
                    .warning
                    .filter(|_| self.wanted.iter().any(has_gains)),
                least_modulation: analysis.least_modulation(),
            };
            let curves = LazyCell::new(|| Curves::of(&analysis, self.curves));
            self.fill(&mut results, normalisation::DATASETS, || {
                curves.normalisation()
            });
            self.fill(&mut results, curves::DATASETS, || &*curves);
            self.fill(&mut results, ln::DATASETS, || &analysis);
        }
        if let Some(settings) = self.erls {
            self.fill(&mut results, ERLS_DATASETS, || {
                erls::track(&whole(), settings)
            });
        }
        self.fill(&mut results, slow::DATASETS, || {
            slow::analyse(&whole(), self.slow_skip)
        });
        self.fill(&mut results, flashes::DATASETS, || {
            flashes::analyse(&self.blocks, &whole(), &self.counting)
        });
        self.fill(&mut results, harmonic::DATASETS, || {
            let data = self.part.apply(whole(), |_| true);
            let analyse = |(block, frequency): (usize, &Option<f64>)| {
                harmonic::analyse(&data, block, (*frequency)?)
            };
            Vec::from_iter(frequencies.iter().enumerate().map(analyse))
        });
        (results, caveats)
    }

    /// Fills in the wanted ones of `entries`. The analysis runs only if there are any.
    fn fill<T, Outcome: Borrow<T>>(
        &self,
        results: &mut [Vec<f64>],
        entries: &[Entry<T>],
        analyse: impl FnOnce() -> Outcome,
    ) {
        let outcome = LazyCell::new(analyse);
        for (name, result) in self.wanted.iter().zip(results) {
            if let Some(entry) = find(entries, name) {
                *result = (entry.values)((*outcome).borrow());
            }
        }
    }
}
