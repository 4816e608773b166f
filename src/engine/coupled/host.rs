//! Runs an ensemble on one core. What arrives is added in a fixed order: by route, then by source.

use std::ops::Range;

use super::{Ending, Ensemble, Listener, Port, Route, Synapses, Tap};
use crate::backend::{Halt, Watch};
use crate::engine::host::block::{LANES, Row};
use crate::engine::host::group::{LaneGroup, lanes_by_group};
use crate::engine::host::machine::{Machine, Scratch};
use crate::engine::host::run::SLICE;
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;
use crate::engine::language::program::SPAN;
use crate::engine::numbers::{Numbers, Outcome};

/// In steps. A longer window would save few loads of the state, and take more of the cache.
const LONGEST_WINDOW: usize = 4;

/// One task of the ensemble, with its state during the run.
struct RunningTask<'a, F: Float> {
    task: Task<'a>,
    machine: &'a Machine,
    groups: Vec<LaneGroup<'a, F>>,
    scratch: Scratch<F>,
    fed: Vec<F>,
    /// The rows of the channels and then of the inboxes, for each group and each step of the
    /// window.
    ports: Vec<Row<F>>,
    rows_per_group: usize,
    outboxes: Vec<Outbox<F>>,
    sums: Vec<LaneSums<F>>,
}

/// What has been recorded in a channel that a route sends.
struct Outbox<F> {
    channel: usize,
    /// The position of the tap that sums this channel, if there is one.
    tap: Option<usize>,
    /// A ring buffer over steps. Each entry lists the sources whose value was not 0, with the
    /// value.
    sent: Vec<Vec<(u32, F)>>,
}

/// The sum over all groups, lane by lane, of a channel that is tapped but that no route sends.
struct LaneSums<F> {
    channel: usize,
    /// The position of the tap that receives the sum.
    tap: usize,
    /// One row of sums for each step of the window.
    rows: [Row<F>; LONGEST_WINDOW],
}

pub fn run<F: Float>(
    ensemble: &Ensemble,
    number: usize,
    taps: &[Tap],
    listener: &mut dyn Listener,
    watch: &Watch,
) -> Result<Ending, Halt>
where
    Numbers<'static>: From<Vec<F>>,
{
    let steps = ensemble.steps();
    let window = ensemble.delays().fold(LONGEST_WINDOW, usize::min);
    let members =
        (0..ensemble.tasks.len()).map(|task| RunningTask::new(ensemble, task, taps, window));
    let mut members: Vec<RunningTask<F>> = members.collect();
    let mut values = vec![0.0; taps.len()];
    let mut slice = 0..0;
    for first in (0..steps).step_by(window) {
        let now = first..steps.min(first + window);
        if first == slice.end {
            slice = first..steps.min(first + SLICE / window * window);
            for (task, RunningTask { task: own, fed, .. }) in members.iter_mut().enumerate() {
                own.feed_host(slice.clone(), task, listener, fed);
            }
        }
        for route in &ensemble.routes {
            deliver(route, &now, &mut members);
        }
        for member in &mut members {
            member.advance(&now, slice.start);
        }
        for step in now.clone() {
            read_taps(&mut members, taps, step, step - first, &mut values);
            if listener.hear(number, step, &values).is_break() {
                return Ok(Ending::Stopped);
            }
        }
        if now.end / SPAN > first / SPAN {
            watch.advance(SPAN as f64 / steps as f64)?;
        }
    }
    let outcomes = members.into_iter().map(|member| member.finish(slice.len()));
    Ok(Ending::Finished(outcomes.collect()))
}

/// Puts into the inboxes all that arrives by a route in these steps.
fn deliver<F: Float>(route: &Route, steps: &Range<usize>, members: &mut [RunningTask<F>]) {
    let target = &mut members[route.inbox.task];
    let (mut ports, stride) = (std::mem::take(&mut target.ports), target.rows_per_group);
    let inbox = target.task.kernel.channels() + route.inbox.number;
    let rows_per_step = target.machine.strides.samples;
    let mut outboxes = members[route.channel.task].outboxes.iter();
    let outbox = outboxes.find(|outbox| outbox.channel == route.channel.number);
    let ring = &outbox.expect("each route has one").sent;
    let place = |target: u32| target as usize / LANES * stride * LANES + target as usize % LANES;
    for step in steps.start.max(route.delay)..steps.end {
        let first_row = (step - steps.start) * rows_per_step + inbox;
        let inboxes: &mut [F] = bytemuck::cast_slice_mut(&mut ports[first_row..]);
        let sent = &ring[(step - route.delay) % ring.len()];
        fetch_targets(&route.synapses, sent);
        for &(source, value) in sent {
            let (amount, own) = (
                value * F::nearest(route.weight),
                route.synapses.of(source as usize),
            );
            let mut add = |target, amount| inboxes[place(target)] = inboxes[place(target)] + amount;
            let targets = route.synapses.targets[own.clone()].iter();
            match &route.factors {
                None => targets.for_each(|&target| add(target, amount)),
                Some(factors) => (targets.zip(&factors[own]))
                    .for_each(|(&target, &factor)| add(target, amount * F::nearest(factor.into()))),
            }
        }
    }
    members[route.inbox.task].ports = ports;
}

/// Prefetches the first targets of all sending sources, so that their cache misses overlap.
fn fetch_targets<F>(synapses: &Synapses, sent: &[(u32, F)]) {
    const WORDS_PER_LINE: usize = 16;
    /// The cache lines to fetch for each source. The processor's own prefetcher takes over after
    /// them.
    const LINES: usize = 8;

    let rows = sent
        .iter()
        .map(|&(source, _)| &synapses.targets[synapses.of(source as usize)]);
    let firsts = rows.flat_map(|row| row.iter().step_by(WORDS_PER_LINE).take(LINES));
    std::hint::black_box(firsts.fold(0, |all, target| all | target));
}

/// Writes each tap's value at `step` into `values`. `offset` is the step's position in the window.
fn read_taps<F: Float>(
    members: &mut [RunningTask<F>],
    taps: &[Tap],
    step: usize,
    offset: usize,
    values: &mut [f64],
) {
    for member in members.iter_mut() {
        for sum in &mut member.sums {
            values[sum.tap] = total(std::mem::take(&mut sum.rows[offset]));
        }
        for outbox in &member.outboxes {
            if let Some(tap) = outbox.tap {
                let sent = outbox.sent[step % outbox.sent.len()].iter();
                values[tap] = sent.fold(0.0, |sum, &(_, value)| sum + value.into());
            }
        }
    }
    for (value, tap) in values.iter_mut().zip(taps) {
        if let Tap::One(Port { task, number }, instance) = *tap {
            let member = &members[task];
            let in_group = offset * member.machine.strides.samples + number;
            let row = &member.ports[instance / LANES * member.rows_per_group + in_group];
            *value = row.0[instance % LANES].into();
        }
    }
}

/// Sums a row by repeatedly adding its two halves, which vectorizes well.
fn total<F: Float>(row: Row<F>) -> f64 {
    let mut parts: [f64; LANES] = row.0.map(Into::into);
    for half in (0..LANES.ilog2()).rev().map(|power| 1 << power) {
        (0..half).for_each(|lane| parts[lane] += parts[half + lane]);
    }
    parts[0]
}

impl<'a, F: Float> RunningTask<'a, F>
where
    Numbers<'static>: From<Vec<F>>,
{
    fn new(ensemble: &Ensemble<'a>, number: usize, taps: &[Tap], window: usize) -> Self {
        let task = ensemble.tasks[number];
        let machine = task.kernel.machine();
        let group = |lanes| LaneGroup::new(&task, machine, lanes);
        let groups: Vec<_> = lanes_by_group(task.inputs.instances).map(group).collect();
        let (mut outboxes, mut sums) = (Vec::new(), Vec::new());
        for channel in 0..task.kernel.channels() {
            let port = Port {
                task: number,
                number: channel,
            };
            let routes = ensemble.routes.iter().filter(|route| route.channel == port);
            let tap = taps.iter().position(|&tap| tap == Tap::Sum(port));
            match (routes.map(|route| route.delay).max(), tap) {
                (Some(delay), _) => outboxes.push(Outbox {
                    channel,
                    tap,
                    sent: vec![Vec::new(); delay],
                }),
                (None, Some(tap)) => sums.push(LaneSums {
                    channel,
                    tap,
                    rows: Default::default(),
                }),
                (None, None) => {}
            }
        }
        let rows_per_group = window * machine.strides.samples;
        Self {
            task,
            machine,
            scratch: Scratch::new(task.table),
            fed: Vec::new(),
            ports: vec![Row::default(); groups.len() * rows_per_group],
            rows_per_group,
            groups,
            outboxes,
            sums,
        }
    }

    /// Runs the `steps` of one window. The first row of `fed` belongs to step `first_fed`.
    fn advance(&mut self, steps: &Range<usize>, first_fed: usize) {
        // Free the ring entries of these steps: even the slowest route has delivered what they
        // held.
        for Outbox { sent, .. } in &mut self.outboxes {
            let len = sent.len();
            steps.clone().for_each(|step| sent[step % len].clear());
        }
        let strides = self.machine.strides;
        fearless_simd::dispatch!(self.machine.level, _ => {
            for (number, group) in self.groups.iter_mut().enumerate() {
                let ports = &mut self.ports[number * self.rows_per_group..][..self.rows_per_group];
                let mut n = steps.start;
                while n < steps.end {
                    let fed = &self.fed[(n - first_fed) * strides.fed..];
                    let samples = &mut ports[(n - steps.start) * strides.samples..];
                    n = group.advance(n..steps.end, fed, samples, &mut self.scratch);
                }
                for (offset, step) in steps.clone().enumerate() {
                    let rows = &mut ports[offset * strides.samples..];
                    for sum in &mut self.sums {
                        let row = without_spare_lanes(&mut rows[sum.channel], &group.lanes);
                        add_lanes(&mut sum.rows[offset], row);
                    }
                    for outbox in &mut self.outboxes {
                        let row = without_spare_lanes(&mut rows[outbox.channel], &group.lanes);
                        outbox.post(step, row, group.lanes.start);
                    }
                }
            }
        });
    }

    /// Collects the results. `slice` is the number of steps in the last slice that was fed.
    fn finish(mut self, slice: usize) -> Outcome {
        let words = self.task.kernel.result_words() * self.task.inputs.instances;
        let mut results = vec![F::default(); words];
        let fed = &self.fed[slice * self.machine.strides.fed..];
        for group in self.groups {
            group.finish(&self.task, fed, &mut self.scratch, &mut results);
        }
        self.task.outcome(results.into())
    }
}

#[inline(always)]
fn without_spare_lanes<'r, F: Float>(row: &'r mut Row<F>, lanes: &Range<usize>) -> &'r Row<F> {
    if lanes.len() < LANES {
        row.0[lanes.len()..].fill(F::default());
    }
    row
}

#[inline(always)]
fn add_lanes<F: Float>(sums: &mut Row<F>, row: &Row<F>) {
    for (sum, &value) in sums.0.iter_mut().zip(&row.0) {
        *sum = *sum + value;
    }
}

impl<F: Float> Outbox<F> {
    /// Queues the row's values that are not 0 as sent at `step`. `first` is the source in its first
    /// lane.
    #[inline(always)]
    fn post(&mut self, step: usize, row: &Row<F>, first: usize) {
        let is_sent = |value: &F| *value != F::default();
        if !row.0.iter().fold(false, |any, value| any | is_sent(value)) {
            return;
        }
        let bit = |(lane, value): (usize, &F)| u64::from(is_sent(value)) << lane;
        let mut lanes = row
            .0
            .iter()
            .enumerate()
            .map(bit)
            .fold(0, |all, bit| all | bit);
        let len = self.sent.len();
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            self.sent[step % len].push(((first + lane) as u32, row.0[lane]));
            lanes &= lanes - 1;
        }
    }
}
