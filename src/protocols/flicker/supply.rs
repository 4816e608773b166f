//! The host's side of a pass: it supplies the feeds, and hands samples on to the analyses.

use super::analyses::Findings;
use super::feeds::FlickerFeed;
use super::protocol::{Flicker, PassPurpose};
use crate::engine::{HostIo, HostRun, Samples, SharedTable, Task};
use crate::simulation::Cohort;

/// The stimulus is computed this many steps at a time.
const STRETCH: usize = 1 << 14;

/// The [`HostIo`] of one pass. Its lists have an entry for each task.
pub struct Supply<'a, 'f> {
    pub flicker: &'a Flicker,
    pub pass: PassPurpose,
    pub fronts: Vec<Option<SharedFront<'a>>>,
    /// The first channel that the analyses read.
    pub channels: Vec<Option<usize>>,
    /// Empty if there are no analyses.
    pub findings: &'a mut [Findings<'f>],
}

impl HostIo for Supply<'_, '_> {
    fn supply(&mut self, task: usize, feed: usize, first: usize, values: &mut [f64]) {
        let flicker = self.flicker;
        match (FlickerFeed::numbered(feed), &mut self.fronts[task]) {
            (FlickerFeed::Front(channel), Some(front)) => {
                values.copy_from_slice(&front.channels_at(flicker, first, values.len())[channel]);
            }
            (
                feed @ (FlickerFeed::Condition
                | FlickerFeed::ConditionEnd
                | FlickerFeed::Regressor(_)),
                _,
            ) => {
                self.findings[task].supply(feed, first, values);
            }
            (feed, _) => feed.supply(&flicker.stimulus.schedule, &flicker.windows, first, values),
        }
    }

    fn take(&mut self, task: usize, samples: &Samples) {
        match (self.channels[task], self.pass) {
            (Some(channel), PassPurpose::Nonlinearity) => {
                self.findings[task].take_points(samples, channel)
            }
            (Some(channel), _) => self.findings[task].take_responses(samples, channel),
            (None, _) => {}
        }
    }
}

/// The front of one instance, which runs just ahead of the cells that share it.
pub struct SharedFront<'a> {
    run: HostRun<'a>,
    end: usize,
    /// The samples of each channel over the steps that were last computed.
    channels: Vec<Vec<f64>>,
}

impl<'a> SharedFront<'a> {
    pub fn new(task: Task<'a>) -> Self {
        Self {
            channels: vec![Vec::new(); task.kernel.channels()],
            run: HostRun::new(task),
            end: 0,
        }
    }

    /// The channels over `len` steps from `first`. These must be the steps of the last call, or
    /// follow directly on them.
    fn channels_at(&mut self, flicker: &Flicker, first: usize, len: usize) -> &[Vec<f64>] {
        if first == self.end {
            self.end += len;
            self.channels.iter_mut().for_each(Vec::clear);
            self.run.advance_to(
                self.end,
                0,
                &mut FrontCollector(flicker, &mut self.channels),
            );
        }
        &self.channels
    }
}

struct FrontCollector<'a>(&'a Flicker, &'a mut [Vec<f64>]);

impl HostIo for FrontCollector<'_> {
    fn supply(&mut self, _: usize, feed: usize, first: usize, values: &mut [f64]) {
        FlickerFeed::numbered(feed).supply(
            &self.0.stimulus.schedule,
            &self.0.windows,
            first,
            values,
        );
    }

    fn take(&mut self, _: usize, samples: &Samples) {
        for (channel, values) in self.1.iter_mut().enumerate() {
            samples.append(channel, 0, values);
        }
    }
}

/// The stimulus at every step, from a kernel of the stimulus alone with one instance.
pub fn stimulus_of(flicker: &Flicker, cohort: &Cohort) -> Vec<f64> {
    let (table, steps) = (SharedTable::default(), flicker.stimulus.schedule.steps);
    let mut front = SharedFront::new(cohort.task(&table));
    let mut stimulus = Vec::with_capacity(steps);
    for first in (0..steps).step_by(STRETCH) {
        stimulus.extend(&front.channels_at(flicker, first, STRETCH.min(steps - first))[0]);
    }
    stimulus
}
