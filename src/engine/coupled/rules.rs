//! Runs the rules of a route's synapses on a core, for up to a group of synapses at a time.

use std::ops::Range;

use super::arrivals::{Arrivals, Contact};
use super::exchange::Exports;
use super::outbox::Outbox;
use super::plasticity::{Effect, Occasion, Operand, Rule};
use super::ports::Ports;
use super::{Port, Route};
use crate::engine::host::block::{LANES, Row};
use crate::engine::host::stateless::Stateless;
use crate::engine::language::op::Float;

pub struct RunningSynapses<'a, F: Float> {
    route: &'a Route<'a>,
    states: Vec<F>,
    kernels: Vec<Stateless<'a, F>>,
    /// The rules that see the cells, or that a tap sees.
    watchers: Vec<&'a Rule<'a>>,
    /// The synapses that wait for the present rule. None stands there twice.
    waiting: Contacts<F>,
    /// What a view has shown of the last group.
    shown: Vec<F>,
    /// The first rule, and its effect, that changed anything to a value that was not finite.
    pub fault: Option<[usize; 2]>,
}

/// Up to a group of contacts, as a column for each field.
struct Contacts<F> {
    len: usize,
    synapses: [u32; LANES],
    sources: [u32; LANES],
    sent: [F; LANES],
    /// As words.
    steps: Row<F>,
}

/// The rest of the ensemble, at the first step of a window.
pub struct Cells<'a, 'p, F> {
    pub step: usize,
    pub exports: &'a Exports<F>,
    pub ports: &'a mut Ports<'p, F>,
}

impl<'a, F: Float> RunningSynapses<'a, F> {
    pub fn new(route: &'a Route<'a>, states: Vec<f32>) -> Option<Self> {
        let rules = route.plasticity.as_ref()?.rules.iter();
        let is_watcher = |rule: &&Rule| {
            matches!(rule.occasion, Occasion::Firing(_) | Occasion::View(_))
                || rule.signature.reads_exports()
        };
        // In f32 this keeps the memory.
        let states = states.into_iter().map(|value| F::nearest(value.into()));
        Some(Self {
            route,
            states: states.collect(),
            watchers: rules.clone().filter(is_watcher).collect(),
            kernels: rules.map(|rule| Stateless::new(&rule.task)).collect(),
            waiting: Contacts {
                len: 0,
                synapses: [0; LANES],
                sources: [0; LANES],
                sent: [F::default(); LANES],
                steps: Row::default(),
            },
            shown: Vec::new(),
            fault: None,
        })
    }

    /// Runs what comes before the cells' steps in a `window`. `outbox` is that of the route's channel.
    pub fn receive(
        &mut self,
        window: Range<usize>,
        arrivals: &mut Arrivals<F>,
        outbox: &Outbox<F>,
        cells: &mut Cells<F>,
    ) {
        let rules = self.rules().iter().enumerate();
        let timed = rules
            .clone()
            .filter_map(|(number, rule)| match rule.occasion {
                Occasion::Timed(steps) => Some((number, steps)),
                _ => None,
            });
        let arrival = rules
            .clone()
            .find(|(_, rule)| rule.occasion == Occasion::Arrival);
        let mut first = window.start;
        while first < window.end {
            let due = timed
                .clone()
                .filter_map(|(_, steps)| steps.next_from(first));
            let last = due.fold(window.end - 1, usize::min);
            if let Some((number, _)) = arrival {
                self.arrive(number, first..last + 1, arrivals, outbox, cells);
            }
            for (number, _) in timed.clone().filter(|(_, steps)| steps.contain(last)) {
                self.sweep(number, usize::MAX, last, cells, |_, _| {});
            }
            first = last + 1;
        }
    }

    /// Runs the rule with this `number` for what arrives in `steps`.
    fn arrive(
        &mut self,
        number: usize,
        steps: Range<usize>,
        arrivals: &mut Arrivals<F>,
        outbox: &Outbox<F>,
        cells: &mut Cells<F>,
    ) {
        let route = self.route;
        for step in steps.filter(|&step| step >= route.delay) {
            // Those of several steps run together, unless two may meet in one synapse.
            let sources = &self.waiting.sources[..self.waiting.len];
            let mut sent = outbox.sent_at(step - route.delay).iter();
            if route.delays.is_some() || sent.any(|(source, _)| sources.contains(source)) {
                self.flush(number, cells);
            }
            arrivals.visit(route, outbox, step, |contact| {
                self.add(number, contact, step, cells)
            });
        }
        self.flush(number, cells);
    }

    /// Whether a rule may read the cells' exports in this step.
    pub fn needs_exports(&self, step: usize) -> bool {
        let is_idle =
            |rule: &Rule| matches!(rule.occasion, Occasion::Timed(steps) if !steps.contain(step));
        let mut rules = self.watchers.iter();
        rules.any(|rule| !is_idle(rule) && rule.signature.reads_exports())
    }

    /// The first step from `step` on that must be a window of its own. In the others the synapses
    /// need nothing of the cells, and so run ahead of them.
    pub fn next_pause(&self, step: usize) -> Option<usize> {
        let next = |rule: &Rule| match rule.occasion {
            Occasion::Timed(steps) | Occasion::View(steps) => steps.next_from(step),
            _ => Some(step),
        };
        self.watchers.iter().copied().filter_map(next).min()
    }

    /// Runs the rule for the targets that have just fired.
    pub fn answer<'o>(&mut self, outbox: impl Fn(Port) -> &'o Outbox<F>, cells: &mut Cells<F>) {
        let route = self.route;
        for (number, rule) in route.rules().iter().enumerate() {
            let (Occasion::Firing(channel), Some(incoming)) = (rule.occasion, route.incoming())
            else {
                continue;
            };
            let needs_source = rule.signature.needs_source();
            for &(target, sent) in outbox(channel).sent_at(cells.step) {
                for &synapse in &incoming.targets[incoming.of(target as usize)] {
                    let source = match needs_source {
                        true => route.synapses.source(synapse),
                        false => 0,
                    };
                    let contact = Contact {
                        synapse,
                        source,
                        sent,
                    };
                    self.add(number, contact, cells.step, cells);
                }
            }
            self.flush(number, cells);
        }
    }

    /// Runs a rule at `step` for the first `count` synapses. For a view, `take(first, values)` gets them
    /// in groups.
    pub fn sweep(
        &mut self,
        number: usize,
        count: usize,
        step: usize,
        cells: &mut Cells<F>,
        mut take: impl FnMut(usize, &[F]),
    ) {
        let (synapses, mut source) = (&*self.route.synapses, 0);
        let needs_source = self.rules()[number].signature.needs_source();
        let count = count.min(synapses.len());
        self.waiting.steps.0.fill(F::from_word(step as u32));
        for first in (0..count).step_by(LANES) {
            let waiting = &mut self.waiting;
            waiting.len = LANES.min(count - first);
            waiting.synapses = std::array::from_fn(|lane| (first + lane) as u32);
            // Walking along the rows is faster than a search for each synapse.
            for lane in (0..waiting.len).take_while(|_| needs_source) {
                while synapses.starts[source as usize + 1] <= waiting.synapses[lane] {
                    source += 1;
                }
                waiting.sources[lane] = source;
            }
            self.flush(number, cells);
            take(first, &self.shown);
        }
    }

    pub fn rules(&self) -> &'a [Rule<'a>] {
        self.route.rules()
    }

    #[inline]
    fn add(&mut self, number: usize, contact: Contact<F>, step: usize, cells: &mut Cells<F>) {
        let waiting = &mut self.waiting;
        waiting.synapses[waiting.len] = contact.synapse;
        waiting.sources[waiting.len] = contact.source;
        waiting.sent[waiting.len] = contact.sent;
        waiting.steps.0[waiting.len] = F::from_word(step as u32);
        waiting.len += 1;
        if waiting.len == LANES {
            self.flush(number, cells);
        }
    }

    #[inline]
    fn flush(&mut self, number: usize, cells: &mut Cells<F>) {
        let level = self.rules()[number].task.kernel.machine().level;
        match std::mem::take(&mut self.waiting.len) {
            0 => {}
            // A fixed length is faster.
            LANES => fearless_simd::dispatch!(level, _ => self.apply(number, LANES, cells)),
            len => self.apply(number, len, cells),
        }
    }

    /// Runs a rule for the first `len` synapses that wait.
    #[inline(always)]
    fn apply(&mut self, number: usize, len: usize, cells: &mut Cells<F>) {
        let Self {
            route,
            states,
            kernels,
            waiting,
            shown,
            fault,
            ..
        } = self;
        let (kernel, signature) = (&mut kernels[number], route.rules()[number].signature);
        let (words, count) = (route.words(), route.synapses.len());
        let column = |word: usize| word * count..(word + 1) * count;
        let synapses = &waiting.synapses[..len];
        // Most groups are one stretch, since a source's synapses lie in a row.
        let first = synapses[0] as usize;
        let in_turn = synapses.iter().zip(first as u32..);
        let is_stretch = in_turn.fold(true, |all, (&synapse, at)| all & (synapse == at));
        let load = |column: &[F], values: &mut [F]| match is_stretch {
            true => values.copy_from_slice(&column[first..][..len]),
            false => (values.iter_mut().zip(synapses))
                .for_each(|(value, &synapse)| *value = column[synapse as usize]),
        };
        let store = |column: &mut [F], values: &[F]| match is_stretch {
            true => column[first..][..len].copy_from_slice(values),
            false => (values.iter().zip(synapses))
                .for_each(|(&value, &synapse)| column[synapse as usize] = value),
        };
        let cell = |lane: usize, side: usize| match side {
            0 => waiting.sources[lane] as usize,
            _ => route.synapses.targets[synapses[lane] as usize] as usize,
        };
        let steps = &waiting.steps.0[..len];
        for (&operand, row) in signature.operands.iter().zip(&mut kernel.rows) {
            let values = &mut row.0[..len];
            match operand {
                Operand::State(state) => load(&states[column(state)], values),
                Operand::Age => {
                    load(&states[column(words - 1)], values);
                    for (value, now) in values.iter_mut().zip(steps) {
                        *value = F::nearest(((now.word() - value.word()) as i32).into());
                    }
                }
                Operand::Sent => values.copy_from_slice(&waiting.sent[..len]),
                Operand::Index { side } => {
                    (0..len).for_each(|lane| values[lane] = F::nearest(cell(lane, side) as f64))
                }
                Operand::Export { side, number } => {
                    let task = [route.channel.task, route.target][side];
                    let line = cells.exports.line(task, number);
                    (0..len).for_each(|lane| values[lane] = line[cell(lane, side)]);
                }
            }
        }
        kernel.run(&waiting.steps, len);
        for (at, (&effect, row)) in signature.effects.iter().zip(&kernel.rows).enumerate() {
            let values = &row.0[..len];
            let is_finite = |all, &value: &F| all & (value.into() as f32).is_finite();
            if effect != Effect::Show && !values.iter().fold(true, is_finite) {
                fault.get_or_insert([number, at]);
            }
            match effect {
                Effect::State(state) => store(&mut states[column(state)], values),
                Effect::Add(outlet) => {
                    let (inboxes, pitch) = cells.ports.lines(route.inbox(outlet));
                    for (lane, &value) in values.iter().enumerate() {
                        let factor = F::nearest(route.factor(synapses[lane] as usize));
                        let offset = steps[lane].word() as usize - cells.step;
                        let inbox = &mut inboxes[offset * pitch + cell(lane, 1)];
                        *inbox = *inbox + value * factor;
                    }
                }
                Effect::Show => values.clone_into(shown),
            }
        }
        if signature.renews {
            store(&mut states[column(words - 1)], steps);
        }
    }
}
