//! Reads `[analysis]`, and refuses what cannot work on the timeline.

use super::timeline::{Block, BlockKind, Selection, Timeline};
use super::{Analyses, ERLS_DATASETS, flashes, offered};
use crate::analysis::catalogue::Entry;
use crate::analysis::counts::Counting;
use crate::analysis::data::MAX_CONDITIONS;
use crate::analysis::{curves, erls, fisher, harmonic, ln, normalisation, slow};
use crate::config::Section;
use crate::error::{Error, Result, suggestion};

/// A model's response is taken for spikes per second, unless `count_scale` says otherwise.
const DEFAULT_RATE: f64 = 1.0;

impl Analyses {
    /// `wanted` holds names from [`offered`], and may be empty.
    pub fn configure(wanted: &[String], settings: Section, timeline: Timeline) -> Result<Self> {
        let keys = [
            Selection::KEYS,
            ln::Settings::KEYS,
            curves::Settings::KEYS,
            fisher::Settings::KEYS,
            Counting::KEYS,
            slow::KEYS,
            erls::Settings::KEYS,
        ];
        settings.allow_only(&keys.concat())?;
        let known: Vec<String> = offered("1").into_iter().map(|found| found.name).collect();
        if let Some(name) = wanted.iter().find(|name| !known.contains(name)) {
            let advice = suggestion(name, &known);
            return Err(Error::input(format!(
                "no analysis gives `{name}`; {advice}"
            )));
        }
        let Timeline { dt, hold, .. } = timeline;
        let counting = Counting::read(settings, dt, DEFAULT_RATE)?;
        let mut analyses = Self {
            wanted: wanted.to_vec(),
            selection: Selection::read(settings, dt)?,
            ln: None,
            curves: curves::Settings::read(settings, counting.scale)?,
            counting,
            slow_skip: slow::read_skip(settings, dt)?,
            erls: None,
            timeline,
        };
        analyses.check_blocks(settings)?;
        let timeline = &analyses.timeline;
        if analyses.first_needing_ln().is_some() {
            analyses.ln = Some(ln::Settings::read(settings, dt, hold, timeline.steps())?);
        }
        if analyses.first_of(ERLS_DATASETS).is_some() {
            analyses.erls = Some(erls::Settings::read(settings, dt, hold, timeline.frames())?);
        }
        Ok(analyses)
    }

    /// The first of `entries` that is wanted.
    fn first_of<T>(&self, entries: &[Entry<T>]) -> Option<&'static str> {
        let mut names = entries.iter().map(|entry| entry.name);
        names.find(|name| self.wanted.iter().any(|wanted| wanted == name))
    }

    fn first_needing_ln(&self) -> Option<&'static str> {
        self.first_of(ln::DATASETS)
            .or(self.first_of(curves::DATASETS))
            .or(self.first_of(normalisation::DATASETS))
    }

    fn check_blocks(&self, settings: Section) -> Result<()> {
        let count = |suits: &dyn Fn(&Block) -> bool| {
            self.timeline
                .blocks
                .iter()
                .filter(|block| suits(block))
                .count()
        };
        let selected = |block: &Block| self.selection.split(block.steps.len())[0].len();
        let noise = count(&|block| block.kind == BlockKind::Noise && selected(block) > 0);
        let levels = count(&|block| block.kind == BlockKind::Level);
        let long =
            count(&|block| block.steps.len().saturating_sub(self.slow_skip) >= slow::LEAST_SAMPLES);
        let sinusoids = count(&|block| match block.kind {
            BlockKind::Sinusoid { frequency } => {
                harmonic::lasts_a_period(selected(block), frequency * self.timeline.dt)
            }
            _ => false,
        });
        let r_test = self
            .wanted
            .iter()
            .any(|name| name == "r_test")
            .then_some("r_test");
        let few_enough = format!("at most {MAX_CONDITIONS} blocks of noise");
        let needs = [
            (
                self.first_needing_ln(),
                noise > 0,
                "a block of noise that outlasts `skip`",
            ),
            (
                self.first_needing_ln(),
                noise <= MAX_CONDITIONS,
                &few_enough,
            ),
            (
                self.first_of(normalisation::DATASETS),
                noise > 1,
                "two blocks of noise or more",
            ),
            (
                r_test,
                self.selection.holdout > 0.0,
                "a `holdout` in [analysis], such as 0.2",
            ),
            (
                self.first_of(slow::DATASETS),
                long > 0,
                "a block that outlasts `slow_skip`",
            ),
            (
                self.first_of(harmonic::DATASETS),
                sinusoids > 0,
                "a sinusoid that lasts a period after `skip`",
            ),
            (
                self.first_of(flashes::DATASETS),
                levels > 1,
                "two blocks with a `level` or more",
            ),
        ];
        for (name, is_met, need) in needs {
            if let (Some(name), false) = (name, is_met) {
                return Err(
                    settings.error(format!("cannot give `{name}`"), format!("it needs {need}"))
                );
            }
        }
        Ok(())
    }
}
