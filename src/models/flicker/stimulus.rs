//! The stimulus, frame by frame. The twin of `shaders/flicker/stimulus.wgsl`.

use std::f64::consts::LN_2;

use crate::analysis::sweep::{self as analysis, BlockKind, Timeline};
use crate::backend::{Mask, Real};
use crate::config::{Item, Section, Unit};
use crate::error::Result;
use crate::format;
use crate::models::core::{Clock, Setup, read_frames};
use crate::random::Stream;
use crate::store::{Coordinate, Dimension};
use crate::sweep::{Instance, Range, Slot};

const MAX_BLOCKS: usize = 1000;
/// Bounds the memory of a filter's response to one frame.
const MAX_HOLD: usize = 100_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pattern {
    File,
    Level,
    Binary,
    Gaussian,
    /// In Hz.
    Sinusoid(f64),
}

pub struct Block {
    /// Steps within a cycle.
    pub start: usize,
    pub end: usize,
    pub pattern: Pattern,
    /// The contrast or the level. A file has none.
    level: Option<Slot>,
    /// What a figure calls it, as in `contrast 0.35`.
    label: String,
}

pub struct Stimulus {
    pub clock: Clock,
    /// Steps in a frame.
    pub hold: usize,
    /// Steps in a cycle, and in the whole run.
    pub cycle: usize,
    pub steps: usize,
    pub(super) blocks: Vec<Block>,
    pub(super) file: Vec<f64>,
}

impl Stimulus {
    pub fn read(setup: &mut Setup, clock: Clock) -> Result<Self> {
        let (protocol, hold) = (setup.protocol, clock.hold(setup)?);
        if hold > MAX_HOLD {
            return Err(protocol.error_at(
                "frame",
                "is too long for this `dt`",
                format!("the limit is {MAX_HOLD} steps"),
            ));
        }
        let (blocks, file, stray) = match (protocol.get("blocks"), protocol.get("file")) {
            (Some(blocks), None) => (read_blocks(setup, clock, blocks)?, Vec::new(), "column"),
            (None, Some(file)) => {
                let frames = read_frames(setup, file, protocol.get("column"), "stimulus")?;
                (
                    vec![Block {
                        start: 0,
                        end: frames.len() * hold,
                        pattern: Pattern::File,
                        level: None,
                        label: "file".to_owned(),
                    }],
                    frames,
                    "noise",
                )
            }
            _ => {
                return Err(protocol.error(
                    "needs either `blocks` or `file`",
                    "as in blocks = [{ contrast = 0.35, duration = 20 }]",
                ));
            }
        };
        if let Some(stray) = protocol.get(stray) {
            return Err(stray.error(
                "has no effect on this stimulus",
                "`noise` goes with `blocks`, and `column` with `file`",
            ));
        }
        let cycle = blocks[blocks.len() - 1].end;
        let steps = Clock::total(setup, cycle, Clock::cycles(setup)?, "cycles")?;
        Ok(Self {
            clock,
            hold,
            cycle,
            steps,
            blocks,
            file,
        })
    }

    /// The dimension `block`, with a label for each.
    pub(super) fn dimension(&self) -> Dimension {
        let labels = self.blocks.iter().map(|block| block.label.clone());
        let pattern = Coordinate::labels("pattern", "what the block shows", labels.collect());
        Dimension {
            scale: Coordinate::index("block", "block of the stimulus", self.blocks.len() as u64),
            companions: vec![pattern],
        }
    }

    pub(super) fn has_noise(&self) -> bool {
        self.blocks
            .iter()
            .any(|block| matches!(block.pattern, Pattern::Binary | Pattern::Gaussian))
    }

    pub(super) fn levels(&self, instance: Instance) -> Vec<f64> {
        self.blocks
            .iter()
            .map(|block| block.level.map_or(1.0, |slot| instance.value(slot)))
            .collect()
    }

    /// The value of one frame. `levels` is by block, and `streams` by lane.
    #[inline(always)]
    pub(super) fn frame<V: Real>(&self, frame: usize, levels: &[V], streams: &[Stream]) -> V {
        let within = frame * self.hold % self.cycle;
        let number = self.blocks.partition_point(|block| block.end <= within);
        let (block, level) = (&self.blocks[number], levels[number]);
        let counter = 2 * frame as u32;
        match block.pattern {
            Pattern::File => level.constant(self.file[frame % self.file.len()]),
            Pattern::Level => level,
            Pattern::Binary => uniform(level, streams, counter)
                .below(level.constant(0.5))
                .select(-level, level),
            // Box and Muller.
            Pattern::Gaussian => {
                let radius = (uniform(level, streams, counter).log2() * (-2.0 * LN_2)).sqrt();
                level * radius * uniform(level, streams, counter + 1).sin_turns()
            }
            Pattern::Sinusoid(frequency) => {
                let phase = self
                    .clock
                    .phase_step(frequency)
                    .wrapping_mul((within - block.start) as u32);
                level * level.constant(f64::from(phase) / 2f64.powi(32)).sin_turns()
            }
        }
    }

    /// The stimulus of one instance at every step.
    pub(super) fn whole(&self, levels: &[f64], stream: Stream) -> Vec<f64> {
        let frames = (0..).map(|frame| self.frame(frame, levels, &[stream]));
        frames
            .flat_map(|value| std::iter::repeat_n(value, self.hold))
            .take(self.steps)
            .collect()
    }

    /// For each block, as the shader reads them: its end, its start, its pattern and its phase step.
    pub(super) fn table(&self) -> impl Iterator<Item = u32> {
        self.blocks.iter().flat_map(|block| {
            let (pattern, phase_step) = match block.pattern {
                Pattern::File => (0, 0),
                Pattern::Level => (1, 0),
                Pattern::Binary => (2, 0),
                Pattern::Gaussian => (3, 0),
                Pattern::Sinusoid(frequency) => (4, self.clock.phase_step(frequency)),
            };
            [block.end as u32, block.start as u32, pattern, phase_step]
        })
    }

    pub(super) fn timeline(&self) -> Timeline {
        let block = |block: &Block| analysis::Block {
            steps: block.start..block.end,
            kind: match block.pattern {
                Pattern::File | Pattern::Binary | Pattern::Gaussian => BlockKind::Noise,
                Pattern::Level => BlockKind::Level,
                Pattern::Sinusoid(frequency) => BlockKind::Sinusoid { frequency },
            },
        };
        Timeline {
            dt: self.clock.dt,
            hold: self.hold,
            cycles: self.steps / self.cycle,
            blocks: self.blocks.iter().map(block).collect(),
        }
    }
}

/// One draw from each lane's stream, in lanes like those of `like`.
#[inline(always)]
fn uniform<V: Real>(like: V, streams: &[Stream], counter: u32) -> V {
    let streams = &streams[..V::WIDTH];
    V::from_fn(like.isa(), |lane| streams[lane].uniform(counter))
}

fn read_blocks(setup: &mut Setup, clock: Clock, list: &Item) -> Result<Vec<Block>> {
    let noise = |section: Section, default| {
        section.get_or("noise", default, |noise| {
            noise.choice(&[("gaussian", Pattern::Gaussian), ("binary", Pattern::Binary)])
        })
    };
    let usual_noise = noise(setup.protocol, Pattern::Gaussian)?;
    let mut blocks: Vec<Block> = Vec::new();
    for item in list.list_of_up_to(MAX_BLOCKS)? {
        let block =
            item.section()?
                .allow_only(&["contrast", "level", "frequency", "noise", "duration"])?;
        let (pattern, level, range) = match ["contrast", "level", "frequency", "noise"]
            .map(|key| block.get(key))
        {
            [Some(contrast), None, None, _] => {
                (noise(block, usual_noise)?, contrast, Range::NonNegative)
            }
            [Some(contrast), None, Some(frequency), None] => (
                read_sinusoid(setup, frequency)?,
                contrast,
                Range::NonNegative,
            ),
            [None, Some(level), None, None] => (Pattern::Level, level, Range::Any),
            _ => return Err(item.expected(
                "{ contrast, duration }, { level, duration } or { contrast, frequency, duration }",
            )),
        };
        let start = blocks.last().map_or(0, |before| before.end);
        let end = start + clock.duration(block.require("duration")?)?;
        blocks.push(Block {
            start,
            end,
            pattern,
            level: Some(setup.values.level(level, Unit::One, range)?),
            label: label(pattern, level)?,
        });
    }
    Ok(blocks)
}

fn label(pattern: Pattern, level: &Item) -> Result<String> {
    let label = format!(
        "{} {}",
        level.name,
        level.expression()?.text(&String::clone)
    );
    Ok(match pattern {
        Pattern::Sinusoid(frequency) => format!("{label} at {frequency} Hz"),
        _ => label,
    })
}

fn read_sinusoid(setup: &Setup, item: &Item) -> Result<Pattern> {
    let (frequency, highest) = (item.positive(Unit::Hertz)?, 0.5 / setup.time("frame")?);
    if frequency >= highest {
        let advice = format!(
            "expected less than {} Hz, or a shorter `frame`",
            format::number(highest)
        );
        return Err(item.error("is too high for the frame rate", advice));
    }
    Ok(Pattern::Sinusoid(frequency))
}
