//! Runs the rules of a route's synapses on a core, for up to a group of synapses at a time.

use super::arrivals::{Arrivals, Contact};
use super::exchange::Exports;
use super::outbox::Outbox;
use super::plasticity::{Effect, Occasion, Operand, Rule};
use super::ports::Ports;
use super::{Port, Route};
use crate::engine::host::block::LANES;
use crate::engine::host::stateless::Stateless;
use crate::engine::language::op::Float;

pub struct RunningSynapses<'a, F: Float> {
    route: &'a Route<'a>,
    states: Vec<F>,
    kernels: Vec<Stateless<'a, F>>,
    /// The rules that read exports.
    readers: Vec<&'a Rule<'a>>,
    /// The synapses that wait for the present rule. None stands there twice.
    waiting: Vec<Contact<F>>,
    /// What a view has shown of the last group.
    shown: Vec<F>,
    /// The first rule, and its effect, that changed anything to a value that was not finite.
    pub fault: Option<[usize; 2]>,
}

/// The rest of the ensemble, in one step.
pub struct Cells<'a, 'p, F> {
    pub step: usize,
    pub exports: &'a Exports<F>,
    pub ports: &'a mut Ports<'p, F>,
}

impl<'a, F: Float> RunningSynapses<'a, F> {
    pub fn new(route: &'a Route<'a>, states: Vec<f32>) -> Option<Self> {
        let rules = route.plasticity.as_ref()?.rules.iter();
        let is_export = |operand: &Operand| matches!(operand, Operand::Export { .. });
        let is_reader = |rule: &&Rule| rule.signature.operands.iter().any(is_export);
        // In f32 this keeps the memory.
        let states = states.into_iter().map(|value| F::nearest(value.into()));
        Some(Self {
            route,
            states: states.collect(),
            readers: rules.clone().filter(is_reader).collect(),
            kernels: rules.map(|rule| Stateless::new(&rule.task)).collect(),
            waiting: Vec::with_capacity(LANES),
            shown: Vec::new(),
            fault: None,
        })
    }

    /// Runs what comes before the cells' step. `outbox` is that of the route's channel.
    pub fn receive(
        &mut self,
        arrivals: &mut Arrivals<F>,
        outbox: &Outbox<F>,
        cells: &mut Cells<F>,
    ) {
        let (route, all) = (self.route, self.route.synapses.len());
        for (number, rule) in route.rules().iter().enumerate() {
            match rule.occasion {
                Occasion::Arrival => {
                    arrivals.visit(route, outbox, cells.step, |contact| {
                        self.add(number, contact, cells)
                    });
                    self.flush(number, cells);
                }
                Occasion::Timed(steps) if steps.contain(cells.step) => {
                    self.sweep(number, all, cells, |_, _| {})
                }
                _ => {}
            }
        }
    }

    /// Whether a rule may read the cells' exports in this step.
    pub fn needs_exports(&self, step: usize) -> bool {
        let is_idle =
            |rule: &&Rule| matches!(rule.occasion, Occasion::Timed(steps) if !steps.contain(step));
        self.readers.iter().any(|rule| !is_idle(rule))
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
                    self.add(number, contact, cells);
                }
            }
            self.flush(number, cells);
        }
    }

    /// Runs a rule for the first `count` synapses. For a view, `take(first, values)` gets them in groups.
    pub fn sweep(
        &mut self,
        number: usize,
        count: usize,
        cells: &mut Cells<F>,
        mut take: impl FnMut(usize, &[F]),
    ) {
        let (synapses, mut source) = (&*self.route.synapses, 0);
        let needs_source = self.rules()[number].signature.needs_source();
        let count = count.min(synapses.len());
        for first in (0..count).step_by(LANES) {
            self.waiting.extend(
                (first as u32..count.min(first + LANES) as u32).map(|synapse| {
                    // Walking along the rows is faster than a search for each synapse.
                    while needs_source && synapses.starts[source as usize + 1] <= synapse {
                        source += 1;
                    }
                    Contact {
                        synapse,
                        source,
                        sent: F::default(),
                    }
                }),
            );
            self.flush(number, cells);
            take(first, &self.shown);
        }
    }

    pub fn rules(&self) -> &'a [Rule<'a>] {
        self.route.rules()
    }

    #[inline]
    fn add(&mut self, number: usize, contact: Contact<F>, cells: &mut Cells<F>) {
        self.waiting.push(contact);
        if self.waiting.len() == LANES {
            self.flush(number, cells);
        }
    }

    #[inline]
    fn flush(&mut self, number: usize, cells: &mut Cells<F>) {
        if !self.waiting.is_empty() {
            self.apply(number, cells);
        }
    }

    fn apply(&mut self, number: usize, cells: &mut Cells<F>) {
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
        // Most groups are one stretch, since a source's synapses lie in a row.
        let first = waiting[0].synapse as usize;
        let is_stretch = waiting
            .iter()
            .zip(first as u32..)
            .fold(true, |all, (contact, at)| all & (contact.synapse == at));
        let load = |column: &[F], values: &mut [F]| match is_stretch {
            true => values[..waiting.len()].copy_from_slice(&column[first..][..waiting.len()]),
            false => values
                .iter_mut()
                .zip(&*waiting)
                .for_each(|(value, contact)| *value = column[contact.synapse as usize]),
        };
        let store = |column: &mut [F], values: &[F]| match is_stretch {
            true => column[first..][..waiting.len()].copy_from_slice(&values[..waiting.len()]),
            false => values
                .iter()
                .zip(&*waiting)
                .for_each(|(&value, contact)| column[contact.synapse as usize] = value),
        };
        let cell = |contact: &Contact<F>, side: usize| match side {
            0 => contact.source as usize,
            _ => route.synapses.targets[contact.synapse as usize] as usize,
        };
        let now = cells.step as u32;
        for (&operand, row) in signature.operands.iter().zip(&mut kernel.rows) {
            let lanes = row.0.iter_mut().zip(&*waiting);
            match operand {
                Operand::State(state) => load(&states[column(state)], &mut row.0),
                Operand::Age => {
                    load(&states[column(words - 1)], &mut row.0);
                    for value in &mut row.0[..waiting.len()] {
                        *value = F::nearest(((now - value.word()) as i32).into());
                    }
                }
                Operand::Sent => lanes.for_each(|(value, contact)| *value = contact.sent),
                Operand::Index { side } => lanes
                    .for_each(|(value, contact)| *value = F::nearest(cell(contact, side) as f64)),
                Operand::Export { side, number } => {
                    let line = cells
                        .exports
                        .line([route.channel.task, route.target][side], number);
                    lanes.for_each(|(value, contact)| *value = line[cell(contact, side)]);
                }
            }
        }
        kernel.run(cells.step, waiting.len());
        for (at, (&effect, row)) in signature.effects.iter().zip(&kernel.rows).enumerate() {
            let is_finite = |all, &value: &F| all & (value.into() as f32).is_finite();
            if effect != Effect::Show && !row.0[..waiting.len()].iter().fold(true, is_finite) {
                fault.get_or_insert([number, at]);
            }
            let lanes = row.0.iter().zip(&*waiting);
            match effect {
                Effect::State(state) => store(&mut states[column(state)], &row.0),
                Effect::Add(outlet) => {
                    let inboxes = cells.ports.line(route.inbox(outlet), 0);
                    for (&value, contact) in lanes {
                        let inbox = &mut inboxes[cell(contact, 1)];
                        *inbox =
                            *inbox + value * F::nearest(route.factor(contact.synapse as usize));
                    }
                }
                Effect::Show => row.0[..waiting.len()].clone_into(shown),
            }
        }
        if signature.renews {
            store(&mut states[column(words - 1)], &[F::from_word(now); LANES]);
        }
        waiting.clear();
    }
}
