//! Lays out the memory of ensembles on a GPU, and describes it to `shaders/coupled/`.
//!
//! An inbox is a 64-bit fixed-point number, so the order of arrivals cannot change its sum.

use super::mapping::WARP;
use super::tables::{RoutePart, SynapseTable};
use super::{Ending, Ensemble, Occasion, Port, Route, Steps, Tap};
use crate::backend::gpu::{Readback, Words};
use crate::engine::host::invariants::Invariants;
use crate::engine::kernel::Task;
use crate::engine::language::program::NEVER;

/// In steps.
const LONGEST_WINDOW: usize = 32;
/// The counters of an outbox. A window uses the one of its first step.
pub const COUNTERS: usize = 2 * LONGEST_WINDOW;
/// In fixed-point units: `TYPICAL` is the size of a typical arrival. An inbox's largest arrival
/// must reach `LEAST_RESOLVED`, and its sum must stay below `LARGEST_SUM`.
const TYPICAL: f64 = (1 << 26) as f64;
const LEAST_RESOLVED: f64 = (1 << 12) as f64;
const LARGEST_SUM: f64 = (1u64 << 62) as f64;

pub struct Layout<'a> {
    ensembles: &'a [&'a Ensemble<'a>],
    taps: &'a [Tap],
    /// The invocations for each ensemble.
    lanes: usize,
    pub window: usize,
    /// The length in steps of the ring of inboxes, which is the longest delay.
    ring: usize,
    places: Vec<EnsemblePlace>,
    pub words: Words,
}

struct EnsemblePlace {
    outbox_at: usize,
    tasks: Vec<TaskPlace>,
    /// For each route, where the mailbox has the states of its synapses, and what is on its way to them.
    routes: Vec<[usize; 2]>,
    /// For each rule, where `outputs` has what it shows at the end.
    finals: Vec<usize>,
}

/// The first word of each of a task's regions. See `struct Task` in the shader.
struct TaskPlace {
    cells: usize,
    state_at: usize,
    outputs_at: usize,
    channels_at: usize,
    inboxes_at: usize,
    exports_at: usize,
}

impl<'a> Layout<'a> {
    pub fn new(ensembles: &'a [&'a Ensemble<'a>], taps: &'a [Tap], lanes: usize) -> Self {
        let leads = || ensembles.iter().flat_map(|one| one.leads());
        let window = leads()
            .map(|[least, _]| least)
            .fold(LONGEST_WINDOW, usize::min);
        let ring = leads().map(|[_, most]| most).fold(window, usize::max);
        // The states of all synapses come first, since they are the only words that do not start as 0.
        let of_states = |route: &Route| route.words() * route.synapses.len();
        let routes = ensembles.iter().flat_map(|one| &one.routes);
        let all_states: usize = routes.map(of_states).sum();
        let [mut state, mut outputs, mut states, mut mailbox] =
            [0, 0, 0, all_states.next_multiple_of(WARP)];
        // Regions start on lines of the cache.
        let take = |end: &mut usize, words: usize| {
            std::mem::replace(end, *end + words.next_multiple_of(WARP))
        };
        let place = |ensemble: &&Ensemble| {
            let outbox_at = take(&mut mailbox, COUNTERS + 2 * window * ensemble.senders());
            let place = |Task { kernel, inputs, .. }: &Task| TaskPlace {
                cells: inputs.instances,
                state_at: take(&mut state, kernel.shader().words.state * inputs.instances),
                outputs_at: take(&mut outputs, kernel.result_words() * inputs.instances),
                channels_at: take(&mut mailbox, window * kernel.channels() * inputs.instances),
                inboxes_at: take(&mut mailbox, 2 * ring * kernel.inboxes * inputs.instances),
                exports_at: take(&mut mailbox, 2 * kernel.exports * inputs.instances),
            };
            let tasks = ensemble.tasks.iter().map(place).collect();
            let of_route = |route: &Route| {
                let history = (route.longest + 1) * (2 * route.synapses.starts.len() - 1);
                let history_at = match route.plasticity {
                    Some(_) => take(&mut mailbox, history),
                    None => 0,
                };
                states += of_states(route);
                [states - of_states(route), history_at]
            };
            EnsemblePlace {
                outbox_at,
                tasks,
                routes: ensemble.routes.iter().map(of_route).collect(),
                finals: ensemble
                    .finals()
                    .map(|synapses| take(&mut outputs, synapses.unwrap_or(0)))
                    .collect(),
            }
        };
        let places = ensembles.iter().map(place).collect();
        let partials = |one: &&Ensemble| taps.iter().flat_map(|&tap| one.partials(tap)).count();
        let tasks = ensembles[0].tasks.iter();
        let words = Words {
            state: state.div_ceil(ensembles.len()),
            mailbox,
            outputs: outputs.div_ceil(ensembles.len()),
            // One for each outlet, and one for a rule's fault.
            counters: ensembles[0].outlets().count() + 1,
            fed: tasks.map(|task| task.kernel.shader().words.fed).sum(),
            channels: ensembles.iter().map(partials).fold(0, usize::max),
        };
        Self {
            ensembles,
            taps,
            lanes,
            window,
            ring,
            places,
            words,
        }
    }

    /// The `inputs` of the job that delivers through `table`. Only the job that `has_cells` also
    /// steps and taps them.
    pub fn inputs(&self, table: &SynapseTable, has_cells: bool) -> Vec<u32> {
        let partials = if has_cells { self.words.channels } else { 0 };
        let first = self.ensembles[0];
        let (routes, gathers) = (first.routes.len(), first.gathers.len());
        let each = 7
            + 8 * first.tasks.len()
            + 15 * routes
            + 2 * gathers
            + 9 * first.rules().count()
            + 4 * partials;
        let (mut described, mut given) = (Vec::new(), Vec::new());
        for (number, (ensemble, own)) in self.ensembles.iter().zip(&self.places).enumerate() {
            let places = &own.tasks;
            let (lanes, steps) = (self.lanes, ensemble.steps());
            described.extend([
                each,
                lanes,
                self.window,
                self.ring,
                partials,
                steps,
                own.outbox_at,
            ]);
            let mut first_lane = 0;
            for (task, place) in places.iter().enumerate() {
                described.extend([
                    place.cells,
                    (lanes - first_lane % lanes) % lanes,
                    each * self.ensembles.len() + given.len(),
                    place.state_at,
                    place.outputs_at,
                    place.channels_at,
                    place.inboxes_at,
                    place.exports_at,
                ]);
                first_lane += place.cells.next_multiple_of(WARP);
                if has_cells {
                    let own = &ensemble.tasks[task];
                    let unit = |number| unit(ensemble, Port { task, number }) as f32;
                    let units: Vec<f32> = (0..own.kernel.inboxes).map(unit).collect();
                    given.extend(Invariants::of(own).packed(&units));
                }
            }
            let parts = table
                .parts
                .chunks(table.parts.len().max(1).div_ceil(self.ensembles.len()))
                .nth(number)
                .unwrap_or_default();
            for (route, part) in parts[..routes].iter().enumerate() {
                described.extend(self.describe(ensemble, own, route, part));
            }
            described.extend(
                parts[routes..][..gathers]
                    .iter()
                    .flat_map(|part| [part.starts_at, part.beyond[0]]),
            );
            let mut incoming = parts[routes + gathers..].iter();
            for ((route, rule), &final_at) in ensemble.rules().zip(&own.finals) {
                let (channel, steps) = match rule.occasion {
                    Occasion::Firing(channel) => (Some(channel), None),
                    Occasion::Timed(steps) | Occasion::View(steps) => (None, Some(steps)),
                    Occasion::Arrival | Occasion::End => (None, None),
                };
                let Steps { first, end, every } = steps.unwrap_or(Steps {
                    first: 0,
                    end: 0,
                    every: 1,
                });
                described.extend([
                    each * self.ensembles.len() + given.len(),
                    own.routes[route][0],
                    ensemble.routes[route].synapses.len(),
                    channel.map_or(0, |channel| self.channel(places, channel)),
                    channel
                        .and_then(|_| incoming.next())
                        .map_or(0, |part| part.starts_at),
                    final_at,
                ]);
                described.extend([first, end, every].map(|steps| steps.min(NEVER as usize)));
                given.extend(Invariants::of(&rule.task).packed(&[]));
            }
            for &tap in self.taps.iter().filter(|_| has_cells) {
                let (Tap::Sum(port) | Tap::One(port, _)) = tap;
                let (at, stride, rule) = match ensemble.viewed(port) {
                    Some(route) => (0, 0, 1 + ensemble.first_rule(route) + port.number),
                    None => (self.channel(places, port), places[port.task].cells, 0),
                };
                let parts = ensemble.partials(tap);
                described.extend(
                    parts.flat_map(|items| [at + items.start, at + items.end, stride, rule]),
                );
            }
            described.resize((number + 1) * each, 0);
        }
        described
            .into_iter()
            .map(|word| word as u32)
            .chain(given)
            .collect()
    }

    /// The word in `mailbox` of a channel's first cell, in the window's first step.
    fn channel(&self, places: &[TaskPlace], Port { task, number }: Port) -> usize {
        places[task].channels_at + number * self.window * places[task].cells
    }

    /// The words of `struct Route` in the shader.
    fn describe(
        &self,
        ensemble: &Ensemble,
        place: &EnsemblePlace,
        number: usize,
        part: &RoutePart,
    ) -> [usize; 15] {
        let (route, places) = (&ensemble.routes[number], &place.tasks);
        let to = &places[route.target];
        let inboxes = ensemble.tasks[route.target].kernel.inboxes;
        let earlier = ensemble.routes[..number].iter();
        let first_outlet: usize = earlier.map(|route| route.outlets.len()).sum();
        let (inbox, unit) = match route.plasticity {
            Some(_) => (0, 1.0),
            None => (route.outlets[0].inbox, unit(ensemble, route.inbox(0))),
        };
        [
            self.channel(places, route.channel),
            places[route.channel.task].cells,
            part.sources.start,
            part.sources.len(),
            part.starts_at,
            part.beyond[0],
            part.beyond[1],
            to.inboxes_at + 2 * inbox * to.cells,
            2 * inboxes * to.cells,
            to.cells,
            route.delay,
            route.longest,
            place.routes[number][1],
            1 + first_outlet,
            ((route.weight / unit) as f32).to_bits() as usize,
        ]
    }

    /// Whether the fixed point sufficed for the ensemble with this `number`: no inbox can have
    /// overflowed, and none got only amounts that are too small to resolve.
    pub fn is_in_range(&self, number: usize, readbacks: &[Readback]) -> bool {
        // As bits, NaN is the largest amount.
        let largest = |outlet: usize| {
            let bits = readbacks.iter().map(|table| table.counter(number, outlet));
            f64::from(f32::from_bits(bits.fold(0, u32::max)))
        };
        let outlets = Vec::from_iter(self.ensembles[number].outlets());
        outlets.iter().all(|&(_, inbox, _)| {
            let sharing = || (0..outlets.len()).filter(|&other| outlets[other].1 == inbox);
            let at_once =
                |other: usize| largest(other) * outlets[other].0.synapses.starts.len() as f64;
            let most = sharing().map(largest).fold(0.0, f64::max);
            sharing().map(at_once).sum::<f64>() < LARGEST_SUM
                && (most == 0.0 || most >= LEAST_RESOLVED)
        })
    }

    /// The route, rule and effect that went wrong in the ensemble with this `number`, if any did.
    pub fn fault(&self, number: usize, readback: &Readback) -> Option<[usize; 3]> {
        let ensemble = self.ensembles[number];
        let word = !readback.counter(number, self.words.counters - 1) as usize;
        let (rule, effect) = (word >> 16, word & 0xffff);
        let (route, _) = ensemble.rules().nth(rule)?;
        Some([route, rule - ensemble.first_rule(route), effect])
    }

    /// Cuts the results of the ensemble with this `number` out of `outputs`.
    pub fn ending(&self, number: usize, outputs: &[f32]) -> Ending {
        let outcome = |(task, place): (&Task, &TaskPlace)| {
            let own = &outputs[place.outputs_at..][..task.kernel.result_words() * place.cells];
            task.outcome(own.to_vec().into())
        };
        let (ensemble, place) = (self.ensembles[number], &self.places[number]);
        let outcomes = ensemble.tasks.iter().zip(&place.tasks).map(outcome);
        let finals = ensemble.finals().zip(&place.finals);
        let shown = finals.filter_map(|(synapses, &at)| Some(outputs[at..][..synapses?].to_vec()));
        Ending::Finished(outcomes.collect(), shown.collect())
    }
}

impl Ensemble<'_> {
    /// The outlets of all routes, each with its inbox and its typical amount.
    pub(super) fn outlets(&self) -> impl Iterator<Item = (&Route<'_>, Port, f64)> {
        self.routes.iter().flat_map(|route| {
            (route.outlets.iter().enumerate())
                .map(move |(number, outlet)| (route, route.inbox(number), outlet.typical))
        })
    }

    /// The position of a route's first rule among all.
    fn first_rule(&self, route: usize) -> usize {
        self.rules().take_while(|&(own, _)| own < route).count()
    }

    /// For each rule, the number of its synapses if it shows them at the end.
    fn finals(&self) -> impl Iterator<Item = Option<usize>> {
        self.rules().map(|(route, rule)| {
            (rule.occasion == Occasion::End).then(|| self.routes[route].synapses.len())
        })
    }
}

/// The real value of one fixed-point unit of an inbox. It is a power of two, so that scaling rounds
/// nothing.
fn unit(ensemble: &Ensemble, inbox: Port) -> f64 {
    let own = ensemble.outlets().filter(|&(_, own, _)| own == inbox);
    let typical = own.map(|(.., typical)| typical).fold(0.0, f64::max);
    let typical = if typical.is_normal() { typical } else { 1.0 };
    (typical / TYPICAL)
        .log2()
        .round()
        .clamp(-120.0, 90.0)
        .exp2()
}
