//! Reads `[analysis]`, and refuses what cannot work on the schedule of blocks.

use super::blocks::{AnalysedBlock, AnalysedPart, BlockKind, BlockSchedule};
use super::{Analyses, ERLS, Noise, flashes};
use crate::analysis::catalogue::{Entry, find};
use crate::analysis::counts::Counting;
use crate::analysis::data::MAX_CONDITIONS;
use crate::analysis::field::{self, Movie, TrackingSettings};
use crate::analysis::{curves, erls, fisher, harmonic, information, ln, normalisation, slow};
use crate::config::Section;
use crate::error::Result;

/// A model's response is taken for spikes per second, unless `count_scale` says otherwise.
const DEFAULT_RATE: f64 = 1.0;
const DISCRIMINABILITY: &str = "discriminability";
/// With fewer, each part of the trials has too few to extrapolate from.
const LEAST_FLASHES: usize = 32;

fn read_noise(settings: Section) -> Result<Noise> {
    let own = Noise::Own {
        parts: information::read_parts(settings)?,
    };
    let noise = settings.get_or("noise", Noise::Poisson, |item| {
        item.choice(&[("poisson", Noise::Poisson), ("model", own)])
    })?;
    let (strays, advice) = match noise {
        Noise::Poisson => (&["parts"][..], "it goes with noise = \"model\""),
        Noise::Own { .. } => (
            &["beta", "gamma"][..],
            "with noise = \"model\", the variance is measured",
        ),
    };
    match strays.iter().find_map(|key| settings.get(key)) {
        Some(stray) => Err(stray.error("has no effect", advice)),
        None => Ok(noise),
    }
}

impl Analyses {
    /// `wanted` holds names from [`offered`](super::offered), and may be empty. `shape` is the columns
    /// and rows of a stimulus with pixels.
    pub fn configure(
        wanted: &[String],
        settings: Section,
        blocks: BlockSchedule,
        shape: Option<[usize; 2]>,
    ) -> Result<Self> {
        let keys = [
            AnalysedPart::KEYS,
            ln::LnSettings::KEYS,
            curves::CurveSettings::KEYS,
            fisher::FisherSettings::KEYS,
            Counting::KEYS,
            &["noise", "parts"],
            slow::KEYS,
            erls::ErlsSettings::KEYS,
            shape.map_or(&[], |_| TrackingSettings::KEYS),
        ];
        settings.allow_only(&keys.concat())?;
        let BlockSchedule {
            dt, hold, frame, ..
        } = blocks;
        let counting = Counting::read(settings, dt, DEFAULT_RATE)?;
        let mut analyses = Self {
            wanted: wanted.to_vec(),
            part: AnalysedPart::read(settings, dt)?,
            ln: None,
            curves: curves::CurveSettings::read(settings, counting.scale)?,
            counting,
            noise: read_noise(settings)?,
            slow_skip: slow::read_skip(settings, dt)?,
            erls: None,
            picture: shape.map(|[columns, rows]| Movie {
                rows,
                columns,
                values: Vec::new().into(),
            }),
            tracking: None,
            blocks,
        };
        analyses.check_blocks(settings)?;
        let blocks = &analyses.blocks;
        if of_ln(wanted).next().is_some() {
            analyses.ln = Some(ln::LnSettings::read(settings, dt, hold, blocks.steps())?);
        }
        if let Some((picture, ln)) = analyses.picture.as_ref().zip(analyses.ln) {
            field::check_size(
                settings,
                "filter_length",
                picture,
                ln.lags * blocks.blocks.len(),
            )?;
        }
        if wanted.iter().any(|name| name.starts_with(ERLS)) {
            let frames = blocks.frames();
            analyses.erls = Some(erls::ErlsSettings::read(settings, dt, frame, frames)?);
            let pooled = |picture| TrackingSettings::read(settings, picture, dt, frame, frames);
            analyses.tracking = analyses.picture.as_ref().map(pooled).transpose()?;
        }
        Ok(analyses)
    }

    /// The settings of the LN analysis and how far it must go, if any wanted dataset needs it.
    pub fn ln_depth(&self) -> Option<(ln::LnSettings, ln::AnalysisDepth)> {
        self.ln.zip(depth_needed(&self.wanted))
    }

    pub fn need_more_than_ln(&self) -> bool {
        !self.wanted.iter().all(|name| comes_from_ln(name)) || self.measures_variance()
    }

    pub(super) fn measures_variance(&self) -> bool {
        self.noise != Noise::Poisson && self.wanted.iter().any(|name| name == DISCRIMINABILITY)
    }

    /// Two bins for each level keep most of the information.
    pub(super) fn few_flashes(&self) -> Option<String> {
        let (levels, cycles) = (self.blocks.levels(), self.blocks.cycles());
        let enough = 2 * information::TRIALS_PER_BIN * levels.min(32);
        let name = self
            .first_of(flashes::DATASETS)
            .filter(|_| self.noise != Noise::Poisson && cycles < enough)?;
        Some(format!(
            "`{name}` is rough, since {cycles} `cycles` fill few bins; {levels} levels call for {enough}"
        ))
    }

    /// The first of `entries` that is wanted.
    fn first_of<T>(&self, entries: &[Entry<T>]) -> Option<&'static str> {
        let mut names = entries.iter().map(|entry| entry.name);
        names.find(|name| self.wanted.iter().any(|wanted| wanted == name))
    }

    fn check_blocks(&self, settings: Section) -> Result<()> {
        let blocks = || self.blocks.blocks.iter();
        let selected = |block: &AnalysedBlock| self.part.split(block.len)[0].len();
        let is_noise =
            |block: &&AnalysedBlock| block.kind == BlockKind::Noise && selected(block) > 0;
        let is_long =
            |block: &AnalysedBlock| block.len.saturating_sub(self.slow_skip) >= slow::LEAST_SAMPLES;
        let is_sinusoid = |block: &AnalysedBlock| match block.kind {
            BlockKind::Sinusoid { highest } => {
                harmonic::lasts_a_period(selected(block), highest * self.blocks.dt)
            }
            _ => false,
        };
        let require = |wanted: Option<&str>, is_met: bool, need: &str| match wanted {
            Some(name) if !is_met => {
                Err(settings.error(format!("cannot give `{name}`"), format!("it needs {need}")))
            }
            _ => Ok(()),
        };

        let ln = of_ln(&self.wanted).next();
        let noise = blocks().filter(is_noise).count();
        require(ln, noise > 0, "a block of noise that outlasts `skip`")?;
        let few_enough = format!("at most {MAX_CONDITIONS} blocks of noise");
        require(ln, noise <= MAX_CONDITIONS, &few_enough)?;
        let normalisation = self.first_of(normalisation::DATASETS);
        require(normalisation, noise > 1, "two blocks of noise or more")?;

        let r_test = of_ln(&self.wanted).find(|&name| name == "r_test");
        let need = "a `holdout` in [analysis], such as 0.2";
        require(r_test, self.part.holdout > 0.0, need)?;

        let need = "a block that outlasts `slow_skip`";
        require(self.first_of(slow::DATASETS), blocks().any(is_long), need)?;

        let harmonic = self.first_of(harmonic::DATASETS);
        let need = "a sinusoid that lasts a period after `skip`";
        require(harmonic, blocks().any(is_sinusoid), need)?;

        let need = "a stimulus without pixels, or noise = \"poisson\"";
        require(
            self.measures_variance().then_some(DISCRIMINABILITY),
            self.picture.is_none(),
            need,
        )?;

        let cycles = self.blocks.cycles();
        let need = format!("{LEAST_FLASHES} `cycles` or more, to sample the model's noise");
        require(
            self.first_of(flashes::DATASETS),
            self.noise == Noise::Poisson || cycles >= LEAST_FLASHES,
            &need,
        )?;

        let levels = self.blocks.levels();
        let need = "two blocks with a `level` or more";
        require(self.first_of(flashes::DATASETS), levels > 1, need)
    }
}

fn comes_from_ln(dataset: &str) -> bool {
    find(ln::DATASETS, dataset).is_some()
        || find(field::DATASETS, dataset).is_some()
        || find(field::REGION_DATASETS, dataset).is_some()
        || find(curves::DATASETS, dataset).is_some()
        || find(normalisation::DATASETS, dataset).is_some()
}

/// The names among `wanted` that come from the LN analysis.
fn of_ln(wanted: &[String]) -> impl Iterator<Item = &str> {
    let names = wanted.iter().map(String::as_str);
    names.filter(|name| comes_from_ln(name))
}

fn depth_needed(wanted: &[String]) -> Option<ln::AnalysisDepth> {
    of_ln(wanted).map(ln::AnalysisDepth::needed_for).max()
}

/// The datasets that show whether a kernel has made the right sums for those `wanted`: the curves
/// that come straight from the sums, and whatever else is wanted of the LN model itself.
pub fn resting_on_sums(wanted: &[String]) -> Vec<&str> {
    let curves: &[&str] = match depth_needed(wanted) {
        None => &[],
        Some(ln::AnalysisDepth::Filter) => &["normalised_filter"],
        Some(_) => &["normalised_filter", "nonlinearity", "normalised_input"],
    };
    let own = of_ln(wanted).filter(|name| find(ln::DATASETS, name).is_some());
    own.chain(curves.iter().copied()).collect()
}
