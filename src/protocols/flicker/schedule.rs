//! When the stimulus changes, and to what. That is the same for all instances.
//!
//! A level or a sinusoid begins and ends on its own step. A frame of noise belongs to the block in
//! force at the frame's start.

use std::ops::Range;

use crate::simulation::Length;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pattern {
    File,
    Level,
    Binary,
    Gaussian,
    Sinusoid,
}

impl Pattern {
    pub fn is_noise(self) -> bool {
        matches!(self, Self::Binary | Self::Gaussian)
    }
}

pub struct Block {
    /// The block's start within a cycle.
    pub start: Length,
    pub length: Length,
    pub pattern: Pattern,
}

pub struct Schedule {
    pub frame: Length,
    pub cycle: Length,
    pub steps: usize,
    pub blocks: Vec<Block>,
    pub file: Vec<f64>,
}

/// A stretch over which the stimulus is constant, up to step `end`.
pub struct Showing {
    pub end: usize,
    /// The block whose level scales it.
    pub block: usize,
    pub pattern: Pattern,
    /// For a file or a level, the value that the block's level multiplies. For noise, the counter
    /// of its draw. For a sinusoid, the steps since it began.
    pub argument: f64,
}

impl Schedule {
    /// The block in force at step `n`, and its steps in that cycle.
    pub fn block_at(&self, n: usize) -> (usize, Range<usize>) {
        let before = self.cycle * self.cycle.period_at(n);
        let end = |block: &Block| (before + block.start + block.length).nearest();
        let number = self.blocks.partition_point(|block| end(block) <= n);
        let block = &self.blocks[number];
        (number, (before + block.start).nearest()..end(block))
    }

    /// Each block's number and steps, through the whole run.
    pub fn runs(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let next = |(_, steps): &(usize, Range<usize>)| {
            (steps.end < self.steps).then(|| self.block_at(steps.end))
        };
        std::iter::successors(Some(self.block_at(0)), next)
    }

    /// What is shown from step `n` on, where the stimulus has just changed.
    pub fn showing_at(&self, n: usize) -> Showing {
        let (frame, (block, steps)) = (self.frame.period_at(n), self.block_at(n));
        let [frame_start, frame_end] =
            [frame, frame + 1].map(|frame| (self.frame * frame).nearest());
        let pattern = self.blocks[block].pattern;
        let mut showing = Showing {
            end: frame_end.min(steps.end),
            block,
            pattern,
            argument: 1.0,
        };
        match pattern {
            Pattern::File => showing.argument = self.file[frame % self.file.len()],
            Pattern::Level => {}
            Pattern::Sinusoid => showing.argument = (n - steps.start) as f64,
            Pattern::Binary | Pattern::Gaussian => {
                showing.block = self.block_at(frame_start).0;
                (showing.pattern, showing.argument) = match self.blocks[showing.block].pattern {
                    noise if noise.is_noise() => (noise, f64::from(2 * frame as u32)),
                    _ => (Pattern::Level, 0.0),
                };
            }
        }
        showing
    }

    /// The most changes of the stimulus that any `steps` consecutive steps can hold.
    pub fn most_edges_in(&self, steps: usize) -> usize {
        let on_frames = |length: Length| {
            length == self.frame * (length.steps() / self.frame.steps()).round() as usize
        };
        let shortest = self
            .blocks
            .iter()
            .map(|block| block.length.floor())
            .min()
            .unwrap_or(0);
        let of_blocks = match self.blocks.iter().all(|block| on_frames(block.length)) {
            true => 0,
            false => (steps / shortest.max(1) + 1)
                .min(self.blocks.len() * (steps / self.cycle.floor().max(1) + 1)),
        };
        (steps.div_ceil(self.frame.floor()) + of_blocks).min(steps)
    }

    /// The largest number of steps such that the stimulus changes only at its multiples.
    pub fn hold(&self) -> usize {
        let is_noise = |block: usize| self.blocks[block].pattern.is_noise();
        let before = |block: usize| (block + self.blocks.len() - 1) % self.blocks.len();
        let sharp = self
            .runs()
            .filter(|&(block, _)| !is_noise(block) || !is_noise(before(block)));
        let frame = if self.frame.is_whole() {
            self.frame.floor()
        } else {
            1
        };
        sharp
            .map(|(_, steps)| steps.start)
            .fold(frame, num_integer::gcd)
    }
}
