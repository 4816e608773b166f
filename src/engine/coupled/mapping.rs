//! How an ensemble is spread over a GPU.
//!
//! A small one is a single workgroup, which runs many windows in a dispatch. A large one needs more
//! invocations than that, and only the end of a dispatch makes those wait for each other.

use std::collections::HashSet;

use super::{Ensemble, Gather, Occasion, Port, Route, Rule, Synapses, Tap};

/// The invocations that deliver one spike, or add up one part of a tap.
pub const WARP: usize = 32;
/// The most cells in one part of a tap.
const PARTIAL: usize = 16 * WARP;
/// A view's parts are larger where they would be more than this.
const MOST_PARTIALS: usize = 1024;
/// The most cells that one workgroup keeps.
const MOST_CELLS: usize = 1 << 14;
/// The most that an invocation's loops should iterate in one step, if every cell fires in it.
const MOST_ITERATIONS: usize = 1 << 14;
/// The size of each of a large ensemble's workgroups, which every GPU allows.
const WORKGROUP: usize = 256;
/// A kernel with more state than this needs more registers than the widest workgroup leaves it.
const LIGHT_STATE: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mapping {
    /// One workgroup of this size.
    Together(usize),
    Spread,
}

impl Mapping {
    /// It depends on the ensemble alone, so that its neighbours cannot change how it is rounded.
    pub fn of(ensemble: &Ensemble, taps: &[Tap], widest_workgroup: usize) -> Self {
        let is_light = ensemble
            .tasks
            .iter()
            .all(|task| task.kernel.shader().words.state <= LIGHT_STATE)
            && ensemble.rules().next().is_none();
        let widest = widest_workgroup.min(if is_light { 1024 } else { 512 });
        let lanes = ensemble
            .cells()
            .next_power_of_two()
            .max(2 * WARP)
            .min(1 << widest.ilog2());
        match ensemble.cells() <= MOST_CELLS && ensemble.iterations(taps, lanes) <= MOST_ITERATIONS
        {
            true => Self::Together(lanes),
            false => Self::Spread,
        }
    }

    pub fn workgroup(self) -> usize {
        match self {
            Self::Together(lanes) => lanes,
            Self::Spread => WORKGROUP,
        }
    }

    /// The invocations that work on `ensemble`.
    pub fn lanes(self, ensemble: &Ensemble, taps: &[Tap]) -> usize {
        if let Self::Together(lanes) = self {
            return lanes;
        }
        let mut lanes = ensemble.cells().next_multiple_of(WORKGROUP);
        // Beyond a warp for each cell, more invocations would not help.
        while ensemble.iterations(taps, lanes) > MOST_ITERATIONS && lanes < WARP * ensemble.cells()
        {
            lanes *= 2;
        }
        lanes
    }
}

impl Ensemble<'_> {
    /// The cells, with each task rounded up to whole warps.
    fn cells(&self) -> usize {
        let tasks = self.tasks.iter();
        tasks
            .map(|task| task.inputs.instances.next_multiple_of(WARP))
            .sum()
    }

    /// The most values that its cells can send in one step.
    pub(super) fn senders(&self) -> usize {
        let channels: HashSet<Port> = self.sent().map(|(channel, _)| channel).collect();
        let cells = |channel: &Port| self.tasks[channel.task].inputs.instances;
        channels.iter().map(cells).sum()
    }

    /// The cells or synapses that each part of `tap` adds up.
    pub(super) fn partials(
        &self,
        tap: Tap,
    ) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let (Tap::Sum(port) | Tap::One(port, _)) = tap;
        let (all, part) = self.extent(port);
        let items = match tap {
            Tap::Sum(_) => 0..all,
            Tap::One(_, item) => item..all.min(item + 1),
        };
        let firsts = items.clone().step_by(part);
        firsts.map(move |first| first..items.end.min(first + part))
    }

    /// The cells or synapses behind a port, and the most in a part.
    fn extent(&self, port: Port) -> (usize, usize) {
        match self
            .viewed(port)
            .map(|route| self.routes[route].synapses.len())
        {
            Some(all) => (all, PARTIAL.max(all.div_ceil(MOST_PARTIALS))),
            None => (self.tasks[port.task].inputs.instances, PARTIAL),
        }
    }

    /// How often the loops of one of `lanes` invocations iterate in one step, at most.
    pub(super) fn iterations(&self, taps: &[Tap], lanes: usize) -> usize {
        let teams = lanes / WARP;
        let stepping = self.tasks.iter().map(|task| {
            (task.inputs.instances.div_ceil(lanes) + 1) * (task.kernel.shader().iterations + 1)
        });
        let gathering = |gather: &Gather| {
            let targets = gather.incoming.targets();
            (targets.div_ceil(lanes) + 1) * (gather.incoming.synapses.widest() + 2)
        };
        let stepping = (self.rounds() + 1)
            * (stepping.sum::<usize>() + self.gathers.iter().map(gathering).sum::<usize>());
        let entries = self.senders().div_ceil(teams) + 1;
        let delivering = |route: &Route| {
            2 * entries
                + entries.min(route.synapses.starts.len()) * route.synapses.widest().div_ceil(WARP)
                + 2
        };
        let partials: usize = taps.iter().map(|&tap| self.partials(tap).count()).sum();
        let adding = |&(Tap::Sum(port) | Tap::One(port, _)): &Tap| {
            let each = self.viewed(port).map_or(1, |route| {
                per_synapse(&self.routes[route].rules()[port.number])
            });
            self.extent(port).1.div_ceil(WARP) * each
        };
        let tapping = (partials.div_ceil(teams) + 1)
            * (taps.iter().map(adding).fold(0, usize::max) + WARP + 3);
        let ruling = |(route, rule): (usize, &Rule)| {
            let route = &self.routes[route];
            let walk =
                |synapses: &Synapses| synapses.widest().div_ceil(WARP) * per_synapse(rule) + 2;
            match (rule.occasion, route.incoming()) {
                (Occasion::Arrival, _) => {
                    let ages = route.longest - route.delay + 1;
                    let sharing = (teams / ages).max(1);
                    (ages * sharing).div_ceil(teams)
                        * (route.synapses.starts.len().div_ceil(sharing) * walk(&route.synapses)
                            + 2)
                }
                (Occasion::Firing(_), Some(incoming)) => {
                    entries + entries.min(incoming.starts.len()) * walk(incoming)
                }
                (Occasion::View(_), _) => 0,
                _ => route.synapses.len().div_ceil(lanes) * per_synapse(rule) + 1,
            }
        };
        let of_rules: usize = self.rules().map(ruling).sum();
        stepping + self.routes.iter().map(delivering).sum::<usize>() + of_rules + tapping + 4
    }
}

/// The iterations of a rule for one synapse, with the search for its source.
fn per_synapse(rule: &Rule) -> usize {
    const SEARCH: usize = 24;

    1 + rule.task.kernel.shader().step_iterations
        + SEARCH * usize::from(rule.signature.needs_source())
}

/// The invocations that an ensemble of so many `cells` keeps busy on a large GPU.
pub fn invocations(cells: usize) -> usize {
    if cells <= MOST_CELLS {
        cells.min(1024)
    } else {
        cells
    }
}
