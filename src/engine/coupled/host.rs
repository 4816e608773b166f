//! Runs an ensemble on one core. What arrives is added in a fixed order: by route, then by source.

use std::ops::Range;

use fearless_simd::Simd;

use super::arrivals::Arrivals;
use super::delivery::Delivery;
use super::exchange::Exports;
use super::outbox::Outbox;
use super::ports::Ports;
use super::rules::{Cells, RunningSynapses};
use super::views::View;
use super::{Ending, Ensemble, Gather, Listener, Occasion, Port, Route, Tap};
use crate::backend::{Halt, Watch};
use crate::engine::host::block::{LONGEST_WINDOW, Row};
use crate::engine::host::lockstep::Lockstep;
use crate::engine::host::machine::Machine;
use crate::engine::host::run::SLICE;
use crate::engine::kernel::Task;
use crate::engine::language::op::Float;
use crate::engine::language::program::SPAN;
use crate::engine::numbers::{Numbers, Outcome};

/// One task of the ensemble, with its state during the run.
struct RunningTask<'a, F: Float> {
    task: Task<'a>,
    /// Its position in the ensemble.
    number: usize,
    machine: &'a Machine,
    groups: Lockstep<'a, F>,
    fed: Vec<F>,
    outboxes: Vec<Outbox<F>>,
    sums: Vec<ChannelSum>,
}

/// The sum of a channel that is tapped but that no route sends.
struct ChannelSum {
    channel: Port,
    /// The position of the tap that receives the sum.
    tap: usize,
    /// One for each step of the window.
    totals: [f64; LONGEST_WINDOW],
}

struct RunningRoute<'a, F: Float> {
    route: &'a Route<'a>,
    arrivals: Arrivals<F>,
    synapses: Option<RunningSynapses<'a, F>>,
}

pub fn run<F: Float>(
    ensemble: &mut Ensemble,
    number: usize,
    taps: &[Tap],
    listener: &mut dyn Listener,
    watch: &Watch,
) -> Result<Ending, Halt>
where
    Numbers<'static>: From<Vec<F>>,
{
    let (states, ensemble) = (ensemble.take_states(), &*ensemble);
    let steps = ensemble.steps();
    let delays = ensemble.routes.iter().map(|route| route.delay);
    let window = match ensemble.gathers.is_empty() {
        true => delays.fold(LONGEST_WINDOW, usize::min),
        false => 1,
    };
    let running = |(route, states)| RunningRoute {
        route,
        arrivals: Arrivals::new(route),
        synapses: RunningSynapses::new(route, states),
    };
    let mut routes = Vec::from_iter(ensemble.routes.iter().zip(states).map(running));
    let views = View::all(ensemble, taps);
    let members = (0..ensemble.tasks.len()).map(|task| RunningTask::new(ensemble, task, taps));
    let mut members: Vec<RunningTask<F>> = members.collect();
    let mut ports = Ports::new(&ensemble.tasks)?;
    let mut values = vec![0.0; taps.len()];
    let (mut now, mut slice, mut exports) = (0..0, 0..0, Exports::new(&ensemble.tasks));
    while now.end < steps {
        let first = now.end;
        now = first..window_end(&routes, first..steps.min(first - first % window + window));
        if first == slice.end {
            slice = first..steps.min(first + SLICE / window * window);
            for (task, RunningTask { task: own, fed, .. }) in members.iter_mut().enumerate() {
                own.precompute_for_host(slice.clone(), task, listener, fed);
            }
        }
        let mut synapses = routes.iter().flat_map(|route| &route.synapses);
        if !ensemble.gathers.is_empty() || synapses.any(|own| own.needs_exports(first)) {
            exchange(ensemble, [first, slice.start], &mut members, &mut exports);
        }
        deliver(&mut routes, &now, &members, &exports, &mut ports);
        for member in &mut members {
            member.advance(&now, slice.start, &mut ports);
        }
        let cells = &mut Cells {
            step: first,
            exports: &exports,
            ports: &mut ports,
        };
        for synapses in routes.iter_mut().flat_map(|route| &mut route.synapses) {
            synapses.answer(|channel| outbox(&members, channel), cells);
        }
        views
            .iter()
            .for_each(|view| view.read(routes[view.route].synapses.as_mut(), cells, &mut values));
        let fault =
            |(route, own): (usize, &RunningRoute<F>)| Some((route, own.synapses.as_ref()?.fault?));
        if let Some((route, [rule, effect])) = routes.iter().enumerate().find_map(fault) {
            return Ok(Ending::NotFinite([route, rule, effect]));
        }
        for (offset, step) in now.clone().enumerate() {
            read_taps(&members, &mut ports, taps, step, offset, &mut values);
            if listener.hear(number, step, &values).is_break() {
                return Ok(Ending::Stopped);
            }
        }
        for member in &members {
            member.empty_inboxes(&now, &mut ports);
        }
        if now.end / SPAN > first / SPAN {
            watch.advance(SPAN as f64 / steps as f64)?;
        }
    }
    let cells = &mut Cells {
        step: steps - 1,
        exports: &exports,
        ports: &mut ports,
    };
    let mut finals = Vec::new();
    for synapses in routes.iter_mut().flat_map(|route| &mut route.synapses) {
        for number in (0..)
            .zip(synapses.rules())
            .filter_map(|(number, rule)| (rule.occasion == Occasion::End).then_some(number))
        {
            let mut all = Vec::new();
            synapses.sweep(number, usize::MAX, steps - 1, cells, |_, group| {
                all.extend(group.iter().map(|&value| value.into() as f32))
            });
            finals.push(all);
        }
    }
    let outcomes = members.into_iter().map(|member| member.finish(slice.len()));
    Ok(Ending::Finished(outcomes.collect(), finals))
}

/// The end of the window that takes as many of `steps` as the synapses allow.
fn window_end<F: Float>(routes: &[RunningRoute<F>], steps: Range<usize>) -> usize {
    let synapses = routes.iter().flat_map(|route| &route.synapses);
    let pauses = synapses.filter_map(|own| own.next_pause(steps.start));
    pauses.fold(steps.end, usize::min).max(steps.start + 1)
}

/// Takes the gathers for a `step`. The first row of what is fed belongs to step `first_fed`.
fn exchange<F: Float>(
    ensemble: &Ensemble,
    [step, first_fed]: [usize; 2],
    members: &mut [RunningTask<F>],
    exports: &mut Exports<F>,
) {
    for round in 0..ensemble.rounds() {
        for (member, lines) in members
            .iter_mut()
            .zip(&mut exports.lines)
            .filter(|(_, lines)| !lines.is_empty())
        {
            let fed = &member.fed[(step - first_fed) * member.machine.strides.fed..];
            member.groups.export(step, fed, lines);
        }
        // A sum without operands never changes.
        let is_due = |gather: &&Gather| {
            gather.round == round && (step == 0 || !gather.operands[0].is_empty())
        };
        for gather in ensemble.gathers.iter().filter(is_due) {
            let RunningTask {
                groups, machine, ..
            } = &mut members[gather.import.task];
            exports.gather(gather, machine.level, groups.import(gather.import.number));
        }
    }
}

fn deliver<F: Float>(
    routes: &mut [RunningRoute<F>],
    window: &Range<usize>,
    members: &[RunningTask<F>],
    exports: &Exports<F>,
    ports: &mut Ports<F>,
) {
    for &RunningRoute { route, .. } in routes.iter().filter(|one| one.synapses.is_none()) {
        Delivery {
            route,
            outbox: outbox(members, route.channel),
            window,
        }
        .fetch_targets();
    }
    for &mut RunningRoute {
        route,
        ref mut arrivals,
        ref mut synapses,
    } in routes
    {
        let outbox = outbox(members, route.channel);
        match synapses {
            Some(synapses) => {
                let cells = &mut Cells {
                    step: window.start,
                    exports,
                    ports,
                };
                synapses.receive(window.clone(), arrivals, outbox, cells);
            }
            None => Delivery {
                route,
                outbox,
                window,
            }
            .add_to(ports, arrivals),
        }
    }
}

fn outbox<'a, F: Float>(members: &'a [RunningTask<F>], channel: Port) -> &'a Outbox<F> {
    members[channel.task].outbox(channel).expect("it is sent")
}

/// Writes each tap's value at `step` into `values`. `offset` is the step's position in the window.
fn read_taps<F: Float>(
    members: &[RunningTask<F>],
    ports: &mut Ports<F>,
    taps: &[Tap],
    step: usize,
    offset: usize,
    values: &mut [f64],
) {
    for member in members {
        for sum in &member.sums {
            values[sum.tap] = sum.totals[offset];
        }
        for outbox in &member.outboxes {
            if let Some(tap) = outbox.tap {
                let sent = outbox.sent_at(step).iter();
                values[tap] = sent.fold(0.0, |sum, &(_, value)| sum + value.into());
            }
        }
    }
    for (value, tap) in values.iter_mut().zip(taps) {
        if let Tap::One(channel, instance) = *tap
            && members
                .get(channel.task)
                .is_some_and(|member| instance < member.task.inputs.instances)
        {
            *value = ports.line(channel, offset)[instance].into();
        }
    }
}

/// The sum of all lanes, in an order that vectorizes well.
#[inline(always)]
pub fn total<F: Float>(rows: &[Row<F>]) -> f64 {
    /// So many rows are summed in their own precision.
    const AT_ONCE: usize = 16;

    let mut total = 0.0;
    for rows in rows.chunks(AT_ONCE) {
        let mut sums = [F::default(); 16];
        for values in bytemuck::cast_slice::<_, F>(rows).as_chunks::<16>().0 {
            sums = std::array::from_fn(|lane| sums[lane] + values[lane]);
        }
        let halves: [F; 8] = std::array::from_fn(|lane| sums[lane] + sums[lane + 8]);
        let [a, b, c, d]: [f64; 4] =
            std::array::from_fn(|lane| (halves[lane] + halves[lane + 4]).into());
        total += (a + c) + (b + d);
    }
    total
}

impl<F: Float> RunningTask<'_, F> {
    /// The outbox of one of its channels, if a route sends that.
    fn outbox(&self, channel: Port) -> Option<&Outbox<F>> {
        self.outboxes.iter().find(|one| one.channel == channel)
    }
}

impl<'a, F: Float> RunningTask<'a, F>
where
    Numbers<'static>: From<Vec<F>>,
{
    fn new(ensemble: &Ensemble<'a>, number: usize, taps: &[Tap]) -> Self {
        let task = ensemble.tasks[number];
        let (mut outboxes, mut sums) = (Vec::new(), Vec::new());
        for channel in 0..task.kernel.channels() {
            let port = Port {
                task: number,
                number: channel,
            };
            let uses = ensemble.sent().filter(|&(sent, _)| sent == port);
            let tap = taps.iter().position(|&tap| tap == Tap::Sum(port));
            match (uses.map(|(_, delay)| delay).max(), tap) {
                (Some(delay), _) => outboxes.push(Outbox::new(port, tap, delay)),
                (None, Some(tap)) => sums.push(ChannelSum {
                    channel: port,
                    tap,
                    totals: Default::default(),
                }),
                (None, None) => {}
            }
        }
        Self {
            task,
            number,
            machine: task.kernel.machine(),
            fed: Vec::new(),
            groups: Lockstep::new(&task),
            outboxes,
            sums,
        }
    }

    /// Runs the `steps` of one window. The first row of `fed` belongs to step `first_fed`.
    fn advance(&mut self, steps: &Range<usize>, first_fed: usize, ports: &mut Ports<F>) {
        let fed = &self.fed[(steps.start - first_fed) * self.machine.strides.fed..];
        self.groups.advance(steps, fed, ports.of_task(self.number));
        fearless_simd::dispatch!(self.machine.level, simd => self.collect(simd, steps, ports));
    }

    /// Takes what the groups have recorded in a window into the sums and outboxes.
    #[inline(always)]
    fn collect(&mut self, simd: impl Simd, steps: &Range<usize>, ports: &mut Ports<F>) {
        for (offset, step) in steps.clone().enumerate() {
            for sum in &mut self.sums {
                sum.totals[offset] = total(ports.recorded(sum.channel, offset));
            }
            for outbox in &mut self.outboxes {
                outbox.post(simd, step, ports.recorded(outbox.channel, offset));
            }
        }
    }

    /// Clears what the channels have left in the lines that they share with inboxes.
    fn empty_inboxes(&self, steps: &Range<usize>, ports: &mut Ports<F>) {
        let (task, kernel) = (self.number, self.task.kernel);
        for number in 0..kernel.inboxes.min(kernel.channels()) {
            let port = Port { task, number };
            for (offset, step) in steps.clone().enumerate() {
                let Some(outbox) = self.outbox(port) else {
                    ports.recorded(port, offset).fill(Row::default());
                    continue;
                };
                let line = ports.line(port, offset);
                for &(lane, _) in outbox.sent_at(step) {
                    line[lane as usize] = F::default();
                }
            }
        }
    }

    /// Collects the results. `slice` is the number of steps in the last slice that was fed.
    fn finish(self, slice: usize) -> Outcome<'static> {
        let fed = &self.fed[slice * self.machine.strides.fed..];
        let results = self.groups.finish(&self.task, fed);
        self.task.outcome(results.into())
    }
}
