//! The information that a model's response carries about flashes.

use super::Noise;
use super::blocks::{BlockKind, BlockSchedule};
use crate::analysis::catalogue::{CONDITION, Entry, Units};
use crate::analysis::counts::Counting;
use crate::analysis::data::Data;
use crate::analysis::information::Information;

/// Treats each level other than 0 as one stimulus. The specific information has one value for each
/// block, which is NaN unless the block is such a flash.
pub fn analyse(
    blocks: &BlockSchedule,
    data: &Data,
    counting: &Counting,
    noise: Noise,
) -> Information {
    let mut levels: Vec<f64> = Vec::new();
    let mut means: Vec<Vec<f64>> = Vec::new();
    let mut stimulus_of_block = vec![None; data.conditions];
    for run in &data.runs {
        let onset = run.samples.start;
        if blocks.blocks[run.condition].kind != BlockKind::Level {
            continue;
        }
        let trial = &data.trials[run.trial];
        let level = trial.stimulus[onset];
        let count = counting.after(onset, &trial.response);
        let Some(count) = count.filter(|_| level != 0.0) else {
            continue;
        };
        let known = levels.iter().position(|&known| known == level);
        let stimulus = known.unwrap_or(levels.len());
        if known.is_none() {
            levels.push(level);
            means.push(Vec::new());
        }
        means[stimulus].push(count);
        stimulus_of_block[run.condition] = Some(stimulus);
    }
    let found = match noise {
        Noise::Poisson => Information::of_poisson(&means),
        Noise::Own { parts } => Information::of_responses(&means, parts),
    };
    let specific = |stimulus: Option<usize>| Some(found.as_ref()?.specific[stimulus?]);
    let by_block = stimulus_of_block.into_iter().map(specific);
    Information {
        mutual: found.as_ref().map_or(f64::NAN, |found| found.mutual),
        specific: by_block.map(|bits| bits.unwrap_or(f64::NAN)).collect(),
    }
}

pub const DATASETS: &[Entry<Information>] = &[
    Entry {
        name: "information",
        long_name: "mutual information of flash and count",
        units: Units::Bit,
        dimensions: &[],
        values: |information| vec![information.mutual],
    },
    Entry {
        name: "specific_information",
        long_name: "stimulus-specific information of the flash",
        units: Units::Bit,
        dimensions: &[CONDITION],
        values: |information| information.specific.clone(),
    },
];
