//! Runs the rules of a route's synapses on a core, for up to a group of synapses at a time.

use super::arrivals::{Arrivals, Contact};
use super::exchange::Exports;
use super::outbox::Outbox;
use super::plasticity::{Effect, Occasion, Operand, Plasticity, Rule};
use super::ports::Ports;
use super::{Port, Route};
use crate::engine::host::block::LANES;
use crate::engine::host::stateless::Stateless;
use crate::engine::language::op::Float;

pub struct RunningSynapses<'a, F: Float> {
    route: &'a Route<'a>,
    plasticity: &'a Plasticity<'a>,
    states: Vec<F>,
    kernels: Vec<Stateless<'a, F>>,
    /// The synapses that wait for the present rule. None stands there twice.
    waiting: Vec<Contact<F>>,
    /// What a view has shown of the last group.
    shown: Vec<F>,
}

/// The rest of the ensemble, in one step.
pub struct Cells<'a, 'p, F> {
    pub step: usize,
    pub exports: &'a Exports<F>,
    pub ports: &'a mut Ports<'p, F>,
}

impl<'a, F: Float> RunningSynapses<'a, F> {
    pub fn new(route: &'a Route<'a>, states: Vec<f32>) -> Option<Self> {
        let plasticity = route.plasticity.as_ref()?;
        Some(Self {
            route,
            plasticity,
            // In f32 this keeps the memory.
            states: states
                .into_iter()
                .map(|value| F::nearest(value.into()))
                .collect(),
            kernels: plasticity
                .rules
                .iter()
                .map(|rule| Stateless::new(&rule.task))
                .collect(),
            waiting: Vec::with_capacity(LANES),
            shown: Vec::new(),
        })
    }

    /// Runs what comes before the cells' step. `outbox` is that of the route's channel.
    pub fn receive(
        &mut self,
        arrivals: &mut Arrivals<F>,
        outbox: &Outbox<F>,
        cells: &mut Cells<F>,
    ) {
        let (route, all) = (self.route, self.route.synapses.targets.len());
        for (number, rule) in self.plasticity.rules.iter().enumerate() {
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

    /// Runs the rule for the targets that have just fired.
    pub fn answer<'o>(&mut self, outbox: impl Fn(Port) -> &'o Outbox<F>, cells: &mut Cells<F>) {
        let (
            route,
            Plasticity {
                rules, incoming, ..
            },
        ) = (self.route, self.plasticity);
        for (number, rule) in rules.iter().enumerate() {
            let (Occasion::Firing(channel), Some(incoming)) = (rule.occasion, incoming) else {
                continue;
            };
            for &(target, sent) in outbox(channel).sent_at(cells.step) {
                let needs_source = rule.signature.needs_source();
                for &synapse in &incoming.targets[incoming.of(target as usize)] {
                    let source = if needs_source {
                        route.synapses.source(synapse as usize) as u32
                    } else {
                        0
                    };
                    self.add(
                        number,
                        Contact {
                            synapse,
                            source,
                            sent,
                        },
                        cells,
                    );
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
        let needs_source = self.plasticity.rules[number].signature.needs_source();
        let count = count.min(synapses.targets.len());
        for first in (0..count).step_by(LANES) {
            self.waiting.extend(
                (first as u32..count.min(first + LANES) as u32).map(|synapse| {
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
        &self.plasticity.rules
    }

    #[inline]
    fn add(&mut self, number: usize, contact: Contact<F>, cells: &mut Cells<F>) {
        self.waiting.push(contact);
        if self.waiting.len() == LANES {
            self.flush(number, cells);
        }
    }

    fn flush(&mut self, number: usize, cells: &mut Cells<F>) {
        if self.waiting.is_empty() {
            return;
        }
        let Self {
            route,
            plasticity,
            states,
            kernels,
            waiting,
            shown,
        } = self;
        let (kernel, signature, words) = (
            &mut kernels[number],
            plasticity.rules[number].signature,
            plasticity.words,
        );
        let at = |contact: &Contact<F>, word: usize| contact.synapse as usize * words + word;
        let cell = |contact: &Contact<F>, side: usize| match side {
            0 => contact.source as usize,
            _ => route.synapses.targets[contact.synapse as usize] as usize,
        };
        let now = cells.step as u32;
        for (&operand, row) in signature.operands.iter().zip(&mut kernel.rows) {
            let lanes = row.0.iter_mut().zip(&*waiting);
            match operand {
                Operand::State(state) => {
                    lanes.for_each(|(value, contact)| *value = states[at(contact, state)])
                }
                Operand::Age => lanes.for_each(|(value, contact)| {
                    *value = F::nearest((now - states[at(contact, words - 1)].word()).into())
                }),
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
        for (&effect, row) in signature.effects.iter().zip(&kernel.rows) {
            let lanes = row.0.iter().zip(&*waiting);
            match effect {
                Effect::State(state) => {
                    lanes.for_each(|(&value, contact)| states[at(contact, state)] = value)
                }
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
        if signature.renews() {
            waiting
                .iter()
                .for_each(|contact| states[at(contact, words - 1)] = F::from_word(now));
        }
        waiting.clear();
    }
}
