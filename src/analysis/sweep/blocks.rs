//! When each block of the stimulus occurs in a run, and which part of it is analysed.

use std::ops::Range;

use crate::analysis::data::{Data, Epoch, Trial, read_holdout, samples};
use crate::config::{Section, Unit};
use crate::error::Result;

pub struct BlockSchedule {
    pub dt: f64,
    /// The stimulus changes only at multiples of this many steps.
    pub hold: usize,
    /// The number of steps in a frame, rounded.
    pub frame: usize,
    pub blocks: Vec<AnalysedBlock>,
    /// Each block's number and steps, in order of time. They tile the run.
    pub runs: Vec<(usize, Range<usize>)>,
}

pub struct AnalysedBlock {
    /// The block's length in steps, give or take one.
    pub len: usize,
    pub kind: BlockKind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BlockKind {
    /// Noise, or a stimulus from a file.
    Noise,
    Level,
    /// A sinusoid. `highest` is the highest frequency that any instance gives it, in Hz.
    Sinusoid {
        highest: f64,
    },
}

impl BlockSchedule {
    pub(super) fn steps(&self) -> usize {
        self.runs.last().map_or(0, |(_, steps)| steps.end)
    }

    pub(super) fn cycles(&self) -> usize {
        self.runs.len() / self.blocks.len()
    }

    pub(super) fn levels(&self) -> usize {
        let is_level = |block: &&AnalysedBlock| block.kind == BlockKind::Level;
        self.blocks.iter().filter(is_level).count()
    }

    pub(super) fn frames(&self) -> usize {
        self.steps().div_ceil(self.frame)
    }

    /// Each block is a condition, and all of the run is for training.
    pub(super) fn data<'a>(&self, stimulus: &'a [f64], response: &'a [f64]) -> Data<'a> {
        let epoch = |(condition, steps): &(usize, Range<usize>)| Epoch {
            trial: 0,
            samples: steps.clone(),
            condition: *condition,
        };
        let trial = Trial {
            stimulus: stimulus.into(),
            response: response.into(),
        };
        let runs = self.runs.iter().map(epoch).collect();
        Data::new(self.dt, self.hold, vec![trial], self.blocks.len(), runs)
    }
}

/// The part of each block that is analysed.
pub(super) struct AnalysedPart {
    /// The analysed steps, counted from the block's start.
    steps: Range<usize>,
    /// The share at the end of the part that is held out.
    pub holdout: f64,
}

impl AnalysedPart {
    pub const KEYS: &[&str] = &["skip", "until", "holdout"];

    pub fn read(section: Section, dt: f64) -> Result<Self> {
        let skip = section.get_or("skip", 0.0, |item| item.non_negative(Unit::Second))?;
        let until = section.get_or("until", f64::INFINITY, |item| item.positive(Unit::Second))?;
        if until <= skip {
            return Err(section.error_at("until", "is not after `skip`", "expected a later time"));
        }
        Ok(Self {
            steps: samples(skip, dt)..samples(until, dt),
            holdout: read_holdout(section)?,
        })
    }

    /// The steps for training and those held out, from the start of a block of `length`.
    pub fn split(&self, length: usize) -> [Range<usize>; 2] {
        let end = self.steps.end.min(length);
        let start = self.steps.start.min(end);
        let middle = end - ((end - start) as f64 * self.holdout).round() as usize;
        [start..middle, middle..end]
    }

    /// Leaves `data` with the selected parts of the conditions that `keep` accepts.
    pub fn apply<'a>(&self, mut data: Data<'a>, keep: impl Fn(usize) -> bool) -> Data<'a> {
        [data.training, data.held_out] = [0, 1].map(|side| {
            let runs = data.runs.iter().filter(|run| keep(run.condition));
            runs.filter_map(|run| run.part(self.split(run.samples.len())[side].clone()))
                .collect()
        });
        data
    }
}
