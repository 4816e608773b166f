//! The layout of the *mailbox*: the GPU buffer that holds the channels and inboxes of ensembles.
//!
//! An inbox is a 64-bit fixed-point number, so the order of arrivals cannot change its sum.

use std::ops::Range;

use super::sheets::{DeliveryPart, SynapseTable};
use super::{Ensemble, Port, Route};
use crate::backend::gpu::Readback;
use crate::engine::kernel::Task;
use crate::engine::numbers::Outcome;

/// In steps. The shader that delivers has one bit of a word for each step of the window.
const LONGEST_WINDOW: usize = 32;
/// In fixed-point units: `TYPICAL` is the size of a typical arrival. An inbox's largest arrival
/// must reach `LEAST_RESOLVED`, and its sum must stay below `LARGEST_SUM`.
const TYPICAL: f64 = (1 << 26) as f64;
const LEAST_RESOLVED: f64 = (1 << 12) as f64;
const LARGEST_SUM: f64 = (1u64 << 62) as f64;

/// The part of the mailbox for one task, in which its instances of all ensembles lie side by side.
pub struct TaskRegion {
    /// Where each ensemble's instances start, and where the last one's end.
    firsts: Vec<usize>,
    /// The first word of the inboxes. They are indexed by step of the ring, inbox, 32-bit half and
    /// instance.
    inboxes_at: usize,
    /// The first word of the channels. They are indexed by step of the window, channel and
    /// instance.
    channels_at: usize,
    pub inboxes: usize,
    channels: usize,
}

pub struct MailboxLayout<'a> {
    pub ensembles: &'a [Ensemble<'a>],
    /// One region for each task.
    pub regions: Vec<TaskRegion>,
    pub window: usize,
    /// The length in steps of the ring of inboxes: a power of two, and at least the longest delay.
    pub ring: usize,
    pub steps: usize,
    pub words: usize,
}

impl TaskRegion {
    pub fn instances(&self) -> usize {
        self.firsts[self.firsts.len() - 1]
    }

    pub fn of(&self, ensemble: usize) -> Range<usize> {
        self.firsts[ensemble]..self.firsts[ensemble + 1]
    }

    /// Returns the channel's word for an ensemble's first instance in the window's first step, and
    /// the distance in words from one step to the next.
    pub fn channel(&self, ensemble: usize, channel: usize) -> [usize; 2] {
        let first = channel * self.instances() + self.firsts[ensemble];
        [self.channels_at + first, self.channels * self.instances()]
    }

    /// As [`TaskRegion::channel`], for the lower half of an inbox in the ring's first step.
    pub fn inbox(&self, ensemble: usize, inbox: usize) -> [usize; 2] {
        let first = 2 * inbox * self.instances() + self.firsts[ensemble];
        [self.inboxes_at + first, 2 * self.inboxes * self.instances()]
    }
}

impl<'a> MailboxLayout<'a> {
    pub fn new(ensembles: &'a [Ensemble<'a>]) -> Self {
        let delays = || ensembles.iter().flat_map(Ensemble::delays);
        let window = delays().fold(LONGEST_WINDOW, usize::min);
        let (ring, mut words) = (delays().fold(1, usize::max).next_power_of_two(), 0);
        let region = |task: usize| {
            let mut firsts = vec![0];
            for ensemble in ensembles {
                firsts.push(firsts[firsts.len() - 1] + ensemble.tasks[task].inputs.instances);
            }
            let (kernel, instances) = (ensembles[0].tasks[task].kernel, firsts[ensembles.len()]);
            let inboxes_at = words;
            let channels_at = inboxes_at + 2 * ring * kernel.inboxes * instances;
            words = channels_at + window * kernel.channels() * instances;
            TaskRegion {
                firsts,
                inboxes_at,
                channels_at,
                inboxes: kernel.inboxes,
                channels: kernel.channels(),
            }
        };
        Self {
            regions: (0..ensembles[0].tasks.len()).map(region).collect(),
            ensembles,
            window,
            ring,
            steps: ensembles.iter().map(Ensemble::steps).fold(0, usize::max),
            words,
        }
    }

    /// The table of a task, as `shaders/coupled/ports.wgsl` reads it.
    pub fn places(&self, task: usize) -> Vec<u32> {
        let region = &self.regions[task];
        let words = [region.inboxes_at, region.channels_at, self.ring - 1];
        words.map(|word| word as u32).into()
    }

    /// The real value of one fixed-point unit of an inbox. It is a power of two, so that scaling
    /// rounds nothing.
    pub fn unit(&self, ensemble: usize, inbox: Port) -> f64 {
        let routes = self.ensembles[ensemble].routes.iter();
        let own = routes.filter(|route| route.inbox == inbox);
        let typical = own.map(|route| route.typical).fold(0.0, f64::max);
        let typical = if typical.is_normal() { typical } else { 1.0 };
        (typical / TYPICAL)
            .log2()
            .round()
            .clamp(-120.0, 90.0)
            .exp2()
    }

    /// The ensemble of a part, and its route.
    pub fn route_of(&self, part: &DeliveryPart) -> (usize, &Route) {
        let each = self.ensembles[0].routes.len();
        let ensemble = part.route / each;
        (
            ensemble,
            &self.ensembles[ensemble].routes[part.route % each],
        )
    }

    /// For each ensemble, whether the fixed point sufficed: no inbox can have overflowed, and none
    /// got only amounts that are too small to resolve.
    pub fn are_in_range(&self, sheets: &[SynapseTable], readbacks: &[Readback]) -> Vec<bool> {
        // The bits of the largest amount sent, for each ensemble and route. As bits, NaN is the
        // largest.
        let mut largest = vec![0; self.ensembles.len() * self.ensembles[0].routes.len()];
        for (sheet, readback) in sheets.iter().zip(readbacks) {
            for (instance, part) in sheet.parts.iter().enumerate() {
                largest[part.route] = largest[part.route].max(readback.tally(instance, 0));
            }
        }
        let mut largest = largest
            .into_iter()
            .map(|bits| f64::from(f32::from_bits(bits)));
        let is_in_range = |ensemble: &Ensemble| {
            let routes: Vec<(&Route, f64)> = ensemble.routes.iter().zip(&mut largest).collect();
            ensemble.routes.iter().all(|route| {
                let sharing = || {
                    routes
                        .iter()
                        .filter(|(other, _)| other.inbox == route.inbox)
                };
                let at_once =
                    |(route, most): &(&Route, f64)| most * route.synapses.starts.len() as f64;
                let most = sharing().map(|&(_, most)| most).fold(0.0, f64::max);
                sharing().map(at_once).sum::<f64>() < LARGEST_SUM
                    && (most == 0.0 || most >= LEAST_RESOLVED)
            })
        };
        self.ensembles.iter().map(is_in_range).collect()
    }

    /// Cuts one ensemble's outcomes out of `outputs`, which are indexed by task, word and instance.
    pub fn outcomes(&self, ensemble: usize, outputs: &[Vec<f32>]) -> Vec<Outcome> {
        let tasks = self.ensembles[ensemble].tasks.iter().zip(&self.regions);
        let outcome = |((task, region), outputs): ((&Task, &TaskRegion), &Vec<f32>)| {
            let columns = outputs.chunks_exact(region.instances());
            let own = columns.flat_map(|column| &column[region.of(ensemble)]);
            task.outcome(own.copied().collect::<Vec<f32>>().into())
        };
        tasks.zip(outputs).map(outcome).collect()
    }
}
