//! Windows after each block's start, and the sums from which their measures come.
//!
//! Each block is cut into pieces at every window's edges. Kernels keep sums for each piece, and
//! windows, which may overlap, are pooled from those.

use std::ops::Range;

use super::schedule::Schedule;
use super::stimulus::Stimulus;
use crate::config::{Item, Unit};
use crate::display;
use crate::error::Result;
use crate::simulation::Setup;
use crate::simulation::timing::Rounding;

const MAX_WINDOWS: usize = 1000;
const MAX_PIECES: usize = 20_000;

pub struct Windows {
    pub names: Vec<String>,
    /// The start of each piece, in steps after its block's start.
    starts: Vec<usize>,
    /// The range of pieces of each block.
    of_blocks: Vec<Range<usize>>,
    /// The range of pieces for each block and then window. It is empty if the window does not fit.
    pub ranges: Vec<Range<usize>>,
}

impl Windows {
    pub fn read(setup: &mut Setup, stimulus: &Stimulus) -> Result<Self> {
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
                .map(|entry| read_window(setup, entry, stimulus).map(Some))
                .collect::<Result<_>>()?;
        }

        let (mut starts, mut of_blocks, mut ranges) = (Vec::new(), Vec::new(), Vec::new());
        for block in &stimulus.schedule.blocks {
            let fits = |window: &Range<usize>| window.end <= block.length.nearest();
            let fitted = |window: &Option<Range<usize>>| match window {
                Some(window) if fits(window) => window.clone(),
                Some(_) => 0..0,
                None => 0..usize::MAX,
            };
            let fitted: Vec<Range<usize>> = windows.iter().map(fitted).collect();
            let edges = fitted.iter().flat_map(|window| [window.start, window.end]);
            let mut edges: Vec<usize> = edges.chain([0]).collect();
            // Rounding may make a block one step longer in some cycles.
            edges.retain(|&edge| {
                edge < block.length.floor() + usize::from(!block.length.is_whole())
            });
            edges.sort_unstable();
            edges.dedup();
            let piece_at = |step: usize| starts.len() + edges.partition_point(|&edge| edge < step);
            ranges.extend(
                fitted
                    .iter()
                    .map(|window| piece_at(window.start)..piece_at(window.end)),
            );
            of_blocks.push(starts.len()..starts.len() + edges.len());
            starts.extend(edges);
            if starts.len() > MAX_PIECES {
                let advice = format!("the limit is {MAX_PIECES} pieces in a cycle");
                return Err(table.error("cuts the blocks too finely", advice));
            }
        }
        Ok(Self {
            names,
            starts,
            of_blocks,
            ranges,
        })
    }

    pub fn pieces(&self) -> usize {
        self.starts.len()
    }

    /// The piece that holds step `n`, and the step at which it ends.
    pub fn piece_at(&self, schedule: &Schedule, n: usize) -> (usize, usize) {
        let (block, steps) = schedule.block_at(n);
        let pieces = self.of_blocks[block].clone();
        let starts = &self.starts[pieces.clone()];
        let begun = starts.partition_point(|&start| steps.start + start <= n);
        let end = starts
            .get(begun)
            .map_or(steps.end, |next| steps.end.min(steps.start + next));
        (pieces.start + begun - 1, end)
    }
}

fn read_window(setup: &mut Setup, item: &Item, stimulus: &Stimulus) -> Result<Range<usize>> {
    let ([start, end], clock) = (item.pair()?, stimulus.clock);
    let times = [
        start.non_negative(Unit::Second)?,
        end.positive(Unit::Second)?,
    ];
    let window = clock.round(times[0])..clock.round(times[1]);
    if window.is_empty() {
        return Err(item.expected("an end at least one step after the start"));
    }
    let lengths = stimulus
        .schedule
        .blocks
        .iter()
        .map(|block| block.length.nearest());
    let longest = lengths.max().unwrap_or(0);
    if window.end > longest {
        let advice = format!(
            "the longest lasts {} s",
            display::number(clock.time(longest))
        );
        return Err(item.error("fits in no block", advice));
    }
    setup.warn_of_rounding(
        clock,
        &item.path,
        times[1] - times[0],
        Rounding::To(window.len()),
    );
    Ok(window)
}
