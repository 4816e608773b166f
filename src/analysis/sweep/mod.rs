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
use super::field::{self, Movie, TrackingSettings};
use super::{harmonic, ln, normalisation, slow};
use crate::display::decimal_multiple;
use crate::store::{DatasetSchema, ResultDimension};

/// What the name of each dataset of ERLS starts with.
const ERLS: &str = "erls_";
const REGULARISED: &str = "the data do not determine the receptive field, so it is regularised by a ridge; see the measure `determined`, and run for longer or lower `analysis.basis`";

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

/// Every dataset that the analyses can give, without the dimensions of the sweep's axes. `units`
/// are the response's.
pub fn offered(units: &str, has_pixels: bool) -> Vec<DatasetSchema> {
    fn variables<'a, T: 'a>(
        entries: impl IntoIterator<Item = &'a Entry<T>>,
        units: &str,
    ) -> Vec<DatasetSchema> {
        entries
            .into_iter()
            .map(|entry| entry.variable(units))
            .collect()
    }
    let mut tracked = variables(field::TRACKING_DATASETS, units);
    for one in &mut tracked {
        one.name.insert_str(0, ERLS);
        rename(one, "time", "frame");
        rename(one, "lag", "erls_lag");
    }
    let of_responses = [
        variables(curves::DATASETS, units),
        variables(normalisation::DATASETS, units),
        variables(slow::DATASETS, units),
    ]
    .concat();
    let mut all = match has_pixels {
        false => vec![
            variables(ln::DATASETS, units),
            of_responses,
            variables(harmonic::DATASETS, units),
            variables(flashes::DATASETS, units),
            variables(ERLS_DATASETS, units),
        ],
        true => vec![
            variables(field::without_lags(ln::DATASETS), units),
            variables(field::DATASETS, units),
            variables(field::REGION_DATASETS, units),
            of_responses,
            variables(field::without_lags(ERLS_DATASETS), units),
            tracked,
        ],
    }
    .concat();
    for one in &mut all {
        rename(one, CONDITION, "block");
    }
    all
}

fn rename(variable: &mut DatasetSchema, dimension: &str, new: &str) {
    let names = variable.dimensions.iter_mut();
    names
        .filter(|name| *name == dimension)
        .for_each(|name| new.clone_into(name));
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
    noise: Noise,
    slow_skip: usize,
    /// Present if a wanted dataset needs ERLS.
    erls: Option<erls::ErlsSettings>,
    /// If the stimulus has pixels: a movie without frames, and how ERLS pools them.
    picture: Option<Movie<'static>>,
    tracking: Option<TrackingSettings>,
}

/// How counts vary from trial to trial.
#[derive(Clone, Copy, PartialEq)]
enum Noise {
    Poisson,
    /// As the model's responses do. Information is extrapolated from up to so many `parts` of them.
    Own {
        parts: usize,
    },
}

#[derive(Default)]
pub struct Caveats {
    /// Why the data do not determine the LN model's gains, if those are wanted.
    pub of_gains: Option<&'static str>,
    pub of_field: Option<&'static str>,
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
            let all = times("frame", "start of the frame", self.blocks.frames(), frame);
            let mut frames = self.tracking.map_or(all, |tracking| tracking.times(dt));
            "frame".clone_into(&mut frames.scale.name);
            dimensions.extend([
                frames,
                times("erls_lag", "time before the response", settings.lags, frame),
            ]);
        }
        dimensions.extend(self.picture.iter().flat_map(Movie::dimensions));
        let used: Vec<String> = offered("1", self.picture.is_some())
            .into_iter()
            .filter(|variable| self.wanted.contains(&variable.name))
            .flat_map(|variable| variable.dimensions)
            .collect();
        dimensions.retain(|dimension| used.contains(&dimension.scale.name));
        dimensions
    }

    /// Says so if ERLS pools pixels, or if there are few flashes.
    pub fn warning(&self) -> Option<String> {
        self.few_flashes().or_else(|| self.tracking?.warning())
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
    /// block. With a `movie`, the stimulus is the number of its frame. `ln` is the LN analysis, if it
    /// is already done.
    pub fn evaluate(
        &self,
        (stimulus, movie): (&[f64], Option<&Movie>),
        response: &[f64],
        frequencies: &[Option<f64>],
        ln: Option<ln::Analysis>,
    ) -> (Vec<Vec<f64>>, Caveats) {
        let mut results = vec![Vec::new(); self.wanted.len()];
        let mut caveats = Caveats::default();
        let whole = || self.blocks.data(stimulus, response);

        let noise = || self.noise_of(stimulus, response);
        let analysis = self.ln.and_then(|settings| match movie {
            None => Some(ln.unwrap_or_else(|| ln::analyse(&noise(), settings))),
            Some(movie) => {
                let found = field::analyse(movie, &noise(), settings)?;
                self.fill(&mut results, field::DATASETS, || &found);
                self.fill(&mut results, field::REGION_DATASETS, || &found.regions);
                caveats.of_field = (!found.warnings().is_empty()).then_some(REGULARISED);
                Some(found.ln)
            }
        });
        if let Some(analysis) = analysis {
            let wants_gains = self.wanted.iter().any(|name| ln::depends_on_gains(name));
            caveats.of_gains = analysis.warning.filter(|_| wants_gains);
            caveats.least_modulation = analysis.least_modulation();
            let curves = LazyCell::new(|| {
                match (Curves::of(&analysis, self.curves), self.measures_variance()) {
                    (curves, true) => curves.with_own_noise(&analysis, &noise(), &self.counting),
                    (curves, false) => curves,
                }
            });
            self.fill(&mut results, normalisation::DATASETS, || {
                curves.normalisation()
            });
            self.fill(&mut results, curves::DATASETS, || &*curves);
            self.fill(&mut results, ln::DATASETS, || &analysis);
        }
        if let Some((movie, settings)) = movie.zip(self.tracking) {
            if let Some(tracking) = field::track(movie, &whole(), settings) {
                for (name, result) in self.wanted.iter().zip(&mut results) {
                    if let Some(name) = name.strip_prefix(ERLS)
                        && let Some(entry) = find(field::TRACKING_DATASETS, name)
                    {
                        *result = (entry.values)(&tracking);
                    }
                }
                self.fill(&mut results, ERLS_DATASETS, || &tracking.estimates);
            }
        } else if let Some(settings) = self.erls {
            self.fill(&mut results, ERLS_DATASETS, || {
                erls::track(&whole(), settings)
            });
        }
        self.fill(&mut results, slow::DATASETS, || {
            slow::analyse(&whole(), self.slow_skip)
        });
        self.fill(&mut results, flashes::DATASETS, || {
            flashes::analyse(&self.blocks, &whole(), &self.counting, self.noise)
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

    /// Fills in those of `entries` that are wanted and still empty. The analysis runs only if there are any.
    fn fill<T, Outcome: Borrow<T>>(
        &self,
        results: &mut [Vec<f64>],
        entries: &[Entry<T>],
        analyse: impl FnOnce() -> Outcome,
    ) {
        let outcome = LazyCell::new(analyse);
        for (name, result) in self.wanted.iter().zip(results) {
            if let Some(entry) = find(entries, name).filter(|_| result.is_empty()) {
                *result = (entry.values)((*outcome).borrow());
            }
        }
    }
}
