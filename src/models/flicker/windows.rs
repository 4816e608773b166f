//! Windows after each block's start, and the sums from which their measures come.
//!
//! A cycle is cut into pieces at every window's edges. Kernels keep sums for each piece, and
//! windows, which may overlap, are pooled from those.

use std::ops::Range;

use super::stimulus::Stimulus;
use crate::backend::gpu::Readback;
use crate::backend::{Real, Sum};
use crate::config::{Item, Unit};
use crate::error::Result;
use crate::format;
use crate::models::core::{Setup, SpanSums};

const MAX_WINDOWS: usize = 1000;
const MAX_PIECES: usize = 20_000;
/// The origin and three sums.
pub const MOMENT_WORDS: usize = 7;

pub struct Piece {
    /// Steps within a cycle.
    pub start: usize,
    pub end: usize,
    pub block: usize,
}

pub struct Windows {
    pub names: Vec<String>,
    pub pieces: Vec<Piece>,
    /// By block and then window: its pieces, or none if it does not fit.
    pub spans: Vec<Range<usize>>,
}

impl Windows {
    pub fn read(setup: &Setup, stimulus: &Stimulus) -> Result<Self> {
        let table = setup.protocol.section("windows")?;
        let (mut names, mut windows) = (vec!["all".to_owned()], vec![None]);
        if setup.protocol.get("windows").is_some() {
            if !(1..=MAX_WINDOWS).contains(&table.entries().len()) {
                return Err(table.error(
                    "has a wrong number of windows",
                    format!("expected 1 to {MAX_WINDOWS}"),
                ));
            }
            names = table
                .entries()
                .iter()
                .map(|entry| entry.name.replace('\0', " "))
                .collect();
            windows = table
                .entries()
                .iter()
                .map(|entry| read_window(entry, stimulus).map(Some))
                .collect::<Result<_>>()?;
        }

        let (mut pieces, mut spans) = (Vec::new(), Vec::new());
        for (number, block) in stimulus.blocks.iter().enumerate() {
            let len = block.end - block.start;
            let fitted: Vec<Range<usize>> = windows
                .iter()
                .map(|window| window.clone().unwrap_or(0..len))
                .map(|window| if window.end <= len { window } else { 0..0 })
                .collect();
            let mut edges: Vec<usize> = fitted
                .iter()
                .flat_map(|window| [window.start, window.end])
                .chain([0, len])
                .collect();
            edges.sort_unstable();
            edges.dedup();
            let piece_at = |step: usize| pieces.len() + edges.partition_point(|&edge| edge < step);
            spans.extend(
                fitted
                    .iter()
                    .map(|window| piece_at(window.start)..piece_at(window.end)),
            );
            pieces.extend(edges.windows(2).map(|ends| Piece {
                start: block.start + ends[0],
                end: block.start + ends[1],
                block: number,
            }));
            if pieces.len() > MAX_PIECES {
                return Err(table.error(
                    "cuts the blocks too finely",
                    format!("the limit is {MAX_PIECES} pieces in a cycle"),
                ));
            }
        }
        Ok(Self {
            names,
            pieces,
            spans,
        })
    }

    /// The piece that holds a step of the cycle.
    pub fn piece_at(&self, within: usize) -> usize {
        self.pieces.partition_point(|piece| piece.end <= within)
    }

    /// The statistics of the pieces in `span`, pooled over `cycles`, or `None` if there are none.
    pub fn pool(
        &self,
        span: Range<usize>,
        cycles: usize,
        sums: &impl Fn(usize) -> Sums,
    ) -> Option<Statistics> {
        let steps =
            |piece: usize| ((self.pieces[piece].end - self.pieces[piece].start) * cycles) as f64;
        let origin = sums(span.clone().next()?).origin;
        let (mut count, mut first, mut second, mut gain) = (0.0, 0.0, 0.0, 0.0);
        for piece in span {
            let (own, steps) = (sums(piece), steps(piece));
            let shift = own.origin - origin;
            count += steps;
            first += own.deviation + steps * shift;
            second += own.square + shift * (2.0 * own.deviation + steps * shift);
            gain += own.gain;
        }
        let variance = second / count - (first / count).powi(2);
        // Unlike `max`, this keeps a NaN.
        let variance = if variance < 0.0 { 0.0 } else { variance };
        Some(Statistics {
            mean: origin + first / count,
            sd: variance.sqrt(),
            gain: gain / count,
        })
    }
}

fn read_window(item: &Item, stimulus: &Stimulus) -> Result<Range<usize>> {
    let [start, end] = item.pair()?;
    let window = stimulus.clock.round(start.non_negative(Unit::Second)?)
        ..stimulus.clock.round(end.positive(Unit::Second)?);
    if window.is_empty() {
        return Err(item.expected("an end at least one step after the start"));
    }
    let longest = stimulus
        .blocks
        .iter()
        .map(|block| block.end - block.start)
        .max()
        .unwrap_or(0);
    if window.end > longest {
        return Err(item.error(
            "fits in no block",
            format!(
                "the longest lasts {} s",
                format::number(stimulus.clock.time(longest))
            ),
        ));
    }
    Ok(window)
}

pub struct Statistics {
    pub mean: f64,
    pub sd: f64,
    pub gain: f64,
}

/// The sums of one piece for one instance.
pub struct Sums {
    /// The first response in the piece. Summing deviations from it keeps a small variance exact.
    origin: f64,
    deviation: f64,
    square: f64,
    gain: f64,
}

impl Sums {
    pub fn read_back(readback: &Readback, lane: usize, piece: usize) -> Self {
        let word = piece * MOMENT_WORDS;
        let [deviation, square, gain] = [1, 3, 5].map(|offset| readback.sum(lane, word + offset));
        Self {
            origin: readback.output(lane, word),
            deviation,
            square,
            gain,
        }
    }
}

/// The sums of one piece for lanes of instances.
#[derive(Clone, Copy)]
pub struct Moments<V> {
    origin: V,
    deviation: Sum<V>,
    square: Sum<V>,
    gain: Sum<V>,
}

impl<V: Real> Moments<V> {
    pub fn new(origin: V) -> Self {
        let zero = Sum::new(origin.constant(0.0));
        Self {
            origin,
            deviation: zero,
            square: zero,
            gain: zero,
        }
    }

    /// Adds the sums of `len` steps.
    pub fn add(&mut self, sums: &SpanSums<V>, len: usize) {
        V::vectorize(
            self.origin.isa(),
            #[inline(always)]
            || {
                let shift = sums.origin - self.origin;
                let deviation = sums.deviation + shift * len as f64;
                self.deviation.add(deviation);
                self.square
                    .add(shift.mul_add(sums.deviation + deviation, sums.square));
                self.gain.add(sums.gain);
            },
        );
    }

    pub fn lane(&self, lane: usize) -> Sums {
        Sums {
            origin: self.origin.lane(lane),
            deviation: self.deviation.lane(lane),
            square: self.square.lane(lane),
            gain: self.gain.lane(lane),
        }
    }
}
