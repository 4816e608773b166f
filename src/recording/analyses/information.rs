//! The kind `information`: what spike counts tell about flashes.

use super::{Report, allow_only, counting};
use crate::analysis::catalogue::{CONDITION, Entry, Units, each};
use crate::analysis::counts::Counting;
use crate::analysis::data::Data;
use crate::analysis::information::{Information, MAX_COUNT, read_parts};
use crate::config::{InputFiles, Section};
use crate::display::{number, rounded};
use crate::error::Result;
use crate::recording::Recording;
use crate::recording::signal::{distinct, position};
use crate::store::{Coordinate, Spacing};

const MAX_LEVELS: usize = 64;

struct Flash {
    condition: usize,
    /// The flash's stimulus value less the background.
    level: f64,
    count: f64,
}

/// The estimate for each condition, or `None` for one with too few flashes.
struct ConditionEstimates {
    levels: usize,
    estimates: Vec<Option<InformationEstimate>>,
}

struct InformationEstimate {
    /// The indices of the levels that this condition shows.
    shown: Vec<usize>,
    uncorrected: f64,
    extrapolated: Information,
}

pub fn run(section: Section, settings: Section, files: &mut InputFiles) -> Result<Report> {
    allow_only(settings, &[Counting::KEYS, &["parts"]])?;
    let parts = read_parts(settings)?;
    let recording = Recording::load(section, files)?;
    let flashes = flashes(&recording.data, &counting(&recording, settings)?);
    let levels = distinct(flashes.iter().map(|flash| &flash.level));
    if !(2..=MAX_LEVELS).contains(&levels.len()) {
        let problem = format!("has flashes of {} levels", levels.len());
        let advice = format!("expected 2 to {MAX_LEVELS} levels, shown from a steady background");
        return Err(section.error_at("stimulus", problem, advice));
    }
    let is_no_count = |flash: &&Flash| !(0.0..=MAX_COUNT).contains(&flash.count);
    if let Some(flash) = flashes.iter().find(is_no_count) {
        let problem = format!("gives a count of {} spikes", number(flash.count));
        let advice = format!("expected 0 to {MAX_COUNT}; is the response a rate or a count?");
        return Err(settings.error_at("count_scale", problem, advice));
    }
    let estimate = |condition| estimate(&flashes, condition, &levels, parts);
    let outcome = ConditionEstimates {
        levels: levels.len(),
        estimates: (0..recording.data.conditions).map(estimate).collect(),
    };
    let levels = Coordinate::numbers("flash", "level of the flash", "1", levels);
    let mut report = Report::by_condition(&recording, "specific_information")
        .along([levels.spaced(Spacing::Listed).into()])
        .with(DATASETS, &outcome);
    if outcome.estimates.iter().any(Option::is_none) {
        report.warn(format!(
            "a condition has no result: each of its levels needs {parts} flashes"
        ));
    }
    Ok(report)
}

/// The stimulus's commonest value.
fn background(data: &Data) -> f64 {
    let mut frames: Vec<f64> = Vec::new();
    for trial in &data.trials {
        frames.extend(trial.stimulus.iter().step_by(data.hold));
    }
    frames.sort_by(f64::total_cmp);
    let equals = frames.chunk_by(|a, b| a == b);
    let commonest = equals.max_by_key(|equal| equal.len());
    commonest.map_or(0.0, |equal| equal[0])
}

/// A flash starts where the stimulus leaves its background.
fn flashes(data: &Data, counting: &Counting) -> Vec<Flash> {
    let background = background(data);
    let mut flashes = Vec::new();
    for epoch in &data.training {
        let trial = &data.trials[epoch.trial];
        let is_lit = |sample: usize| trial.stimulus[sample] != background;
        let is_onset = |&sample: &usize| is_lit(sample) && (sample == 0 || !is_lit(sample - 1));
        flashes.extend(epoch.samples.clone().filter(is_onset).filter_map(|onset| {
            let level = trial.stimulus[onset] - background;
            Some(Flash {
                condition: epoch.condition,
                // Centring the stimulus has blurred the last digits.
                level: rounded(level, 10),
                count: counting.after(onset, &trial.response)?.round(),
            })
        }));
    }
    flashes
}

fn estimate(
    flashes: &[Flash],
    condition: usize,
    levels: &[f64],
    parts: usize,
) -> Option<InformationEstimate> {
    let mut counts = vec![Vec::new(); levels.len()];
    for flash in flashes.iter().filter(|flash| flash.condition == condition) {
        counts[position(levels, flash.level)?].push(flash.count as usize);
    }
    let by_level = counts.iter().map(Vec::as_slice).enumerate();
    let (shown, counts): (Vec<_>, Vec<_>) =
        by_level.filter(|(_, counts)| !counts.is_empty()).unzip();
    Some(InformationEstimate {
        shown,
        extrapolated: Information::extrapolated(&counts, parts)?,
        uncorrected: Information::of_counts(&counts).mutual,
    })
}

impl ConditionEstimates {
    fn specific(&self) -> Vec<f64> {
        let of_level = |level: usize| {
            each(&self.estimates, |estimate| {
                let index = estimate.shown.binary_search(&level);
                index.map_or(f64::NAN, |index| estimate.extrapolated.specific[index])
            })
        };
        (0..self.levels).flat_map(of_level).collect()
    }
}

const DATASETS: &[Entry<ConditionEstimates>] = &[
    Entry {
        name: "information",
        long_name: "mutual information, extrapolated to infinite data",
        units: Units::Bit,
        dimensions: &[CONDITION],
        values: |outcome| each(&outcome.estimates, |estimate| estimate.extrapolated.mutual),
    },
    Entry {
        name: "uncorrected_information",
        long_name: "mutual information of the counts as they are",
        units: Units::Bit,
        dimensions: &[CONDITION],
        values: |outcome| each(&outcome.estimates, |estimate| estimate.uncorrected),
    },
    Entry {
        name: "specific_information",
        long_name: "stimulus-specific information, extrapolated",
        units: Units::Bit,
        dimensions: &["flash", CONDITION],
        values: ConditionEstimates::specific,
    },
];
