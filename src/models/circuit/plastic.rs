//! The synapses of a projection that has a `synapse`: what they read of its cells, and when their rules run.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::kinds;
use super::observable::Observable;
use super::pairs::{DISTANCE, GEOMETRY, INDICES, of_cell, of_pair};
use super::population::Population;
use super::spiking::USUAL_EVENT;
use super::wiring::{Ends, Failure, reserve};
use crate::config::{Dimension, Expression, Item, Section};
use crate::engine::coupled::{Effect, Occasion, Operand, Outlet, Port, Signature, Steps, Synapses};
use crate::engine::{LANES, SharedTable, Target};
use crate::error::Result;
use crate::models::equations::{RuleKind, SIDES, Synapse, Trigger};
use crate::simulation::{Cohort, Declarations, Kernels, Resolved, Status, Work};
use crate::sweep::Instance;

/// The synapses of one projection onto one population.
pub struct Plastic {
    pub projection: usize,
    /// What measures and traces call the projection.
    pub name: Option<String>,
    /// The populations of the source and of the target.
    pub ends: [usize; 2],
    pub synapse: Synapse,
    /// Where its events find each name that they read of the cells.
    operands: BTreeMap<String, Operand>,
    /// The target's inbox for each outlet.
    inboxes: Vec<usize>,
    /// The position of the target's firings among its quantities, if there is an `on_post`.
    firings: Option<usize>,
    pub rules: Vec<(RuleKind, Timing)>,
    /// By rule. The start values have the key `None`.
    kernels: Kernels<Option<usize>, Signature>,
}

type StepsOf = Arc<dyn Fn(Instance) -> Steps + Send + Sync>;

#[derive(Clone)]
pub enum Timing {
    Arrival,
    Firing,
    Timed(StepsOf),
    View(StepsOf),
    End,
}

impl Plastic {
    /// `event` is the one that the source sends.
    pub fn read(
        setup: &mut Declarations,
        (projection, table): (usize, Section),
        ends: [usize; 2],
        event: usize,
        populations: &mut [Population],
    ) -> Result<Self> {
        let named = table.require("synapse")?;
        let kind = kinds::find(setup.root, "synapses", named)?;
        let target = &populations[ends[1]].cell.system;
        let of_pairs = INDICES.into_iter().chain(GEOMETRY);
        let mut inputs =
            Vec::from_iter(of_pairs.chain(target.protocol_inputs()).map(str::to_owned));
        for (side, at) in SIDES.into_iter().zip(ends) {
            inputs.extend(populations[at].prefixed_variables(side));
        }
        let synapse = Synapse::read(setup, kind.section()?, inputs, target)?;
        let target = &mut populations[ends[1]].cell.system;
        let mut plastic = Self {
            projection,
            name: table
                .get("name")
                .map(Item::text)
                .transpose()?
                .map(str::to_owned),
            ends,
            inboxes: synapse
                .outlets()
                .into_iter()
                .map(|state| target.inbox_of(state))
                .collect(),
            synapse,
            operands: BTreeMap::new(),
            firings: None,
            rules: Vec::new(),
            kernels: Kernels::default(),
        };
        plastic.connect(populations)?;
        plastic.schedule(named, event, populations)?;
        Ok(plastic)
    }

    /// Has the cells export what the events read of them.
    fn connect(&mut self, populations: &mut [Population]) -> Result<()> {
        let (synapse, vocabulary) = (&self.synapse, &self.synapse.system.vocabulary);
        let has_grids = self.ends.iter().all(|&at| populations[at].grid.is_some());
        for formula in synapse.system.start_formulas() {
            for name in synapse
                .inputs_in(formula)
                .filter(|name| !INDICES.contains(name))
            {
                let advice = match GEOMETRY.contains(&name) {
                    true if has_grids => continue,
                    true => "that needs both populations on grids",
                    false => {
                        "cells have no values before the start; set the state in an event with at = [0]"
                    }
                };
                return Err(vocabulary.error(
                    formula,
                    format!("a start value cannot use `{name}`"),
                    advice,
                ));
            }
        }
        for formula in synapse.event_formulas() {
            for name in synapse.inputs_in(formula) {
                let (side, own) = of_cell(name);
                let system = &mut populations[self.ends[side]].cell.system;
                let operand = match INDICES.iter().position(|index| *index == name) {
                    Some(side) => Operand::Index { side },
                    None if name == DISTANCE || !system.symbols.contains_key(own) => {
                        let advice = format!("on grids, keep it in a state, as in d(0) = {name}");
                        return Err(vocabulary.error(
                            formula,
                            format!("`{name}` has no value here"),
                            advice,
                        ));
                    }
                    None => Operand::Export {
                        side,
                        number: system
                            .export(Expression::variable(own), vocabulary.place(formula).clone())?,
                    },
                };
                self.operands.insert(name.to_owned(), operand);
            }
        }
        Ok(())
    }

    fn schedule(
        &mut self,
        named: &Item,
        sent: usize,
        populations: &mut [Population],
    ) -> Result<()> {
        let (system, clock) = (&self.synapse.system, self.synapse.system.clock);
        let source = &populations[self.ends[0]].cell.system.events[sent];
        let (sent_name, sent_repeats) = (source.name.clone(), source.can_repeat());
        // Arrivals come before the timed events of their step.
        let (spikes, timed) = (0..system.events.len()).partition::<Vec<_>, _>(|&number| {
            matches!(system.events[number].trigger, Trigger::Spike { .. })
        });
        for number in spikes.into_iter().chain(timed) {
            let mut add = |repeats, timing| {
                self.rules
                    .push((RuleKind::Event { number, repeats }, timing))
            };
            match system.events[number].trigger {
                Trigger::Spike { side: 0 } => add(sent_repeats, Timing::Arrival),
                Trigger::Spike { .. } => {
                    let target = &mut populations[self.ends[1]];
                    let events = &target.cell.system.events;
                    let find = |name: &str| events.iter().position(|event| event.name == name);
                    let Some(event) = find(USUAL_EVENT).or(find(&sent_name)) else {
                        let problem = format!(
                            "has an `on_post`, but `{}` has no event `{USUAL_EVENT}`",
                            target.name
                        );
                        return Err(named.error(problem, "give its cell one"));
                    };
                    add(events[event].can_repeat(), Timing::Firing);
                    self.firings = Some(target.records(Observable::Firings(event)));
                }
                Trigger::Every {
                    period,
                    start,
                    count,
                } => add(
                    false,
                    Timing::Timed(Arc::new(move |instance| {
                        let steps = |slot| clock.round(instance.value(slot));
                        let (first, every) = (start.map_or(0, steps), steps(period));
                        let count = count
                            .map_or(usize::MAX, |count| instance.value(count).round() as usize);
                        Steps {
                            first,
                            end: first.saturating_add(every.saturating_mul(count)),
                            every,
                        }
                    })),
                ),
                Trigger::At(ref times) => times.iter().for_each(|&time| {
                    add(
                        false,
                        Timing::Timed(Arc::new(move |instance| {
                            let first = clock.round(instance.value(time));
                            Steps {
                                first,
                                end: first.saturating_add(1),
                                every: 1,
                            }
                        })),
                    )
                }),
                Trigger::When { .. } | Trigger::Poisson(_) => {
                    unreachable!("a synapse has no such event")
                }
            }
        }
        Ok(())
    }

    /// Checks the units, once those of the cells are known.
    pub fn check(&mut self, setup: &mut Resolved, populations: &[Population]) -> Result<()> {
        let system = |side: usize| &populations[self.ends[side]].cell.system;
        for formula in self.synapse.event_formulas() {
            let is_graded = |name: &&str| {
                let (side, own) = of_cell(name);
                !INDICES.contains(name)
                    && system(side)
                        .imports_in(&Expression::variable(own))
                        .next()
                        .is_some()
            };
            if let Some(name) = self.synapse.inputs_in(formula).find(is_graded) {
                let problem =
                    format!("a synapse cannot read `{name}`, which depends on a graded projection");
                return Err(self.synapse.system.vocabulary.error(
                    formula,
                    problem,
                    "read a state of that cell",
                ));
            }
        }
        self.synapse.check(setup, |name| match of_cell(name) {
            (side, own) if name != DISTANCE && system(side).vocabulary.is_variable(own) => {
                system(side).vocabulary.dimension_of(own)
            }
            _ => Some(Dimension::NONE),
        })
    }

    /// Adds a view, and returns its position among the rules.
    pub fn view(&mut self, kind: RuleKind, timing: Timing) -> usize {
        self.rules.push((kind, timing));
        self.rules.len() - 1
    }

    /// Says which `effect` of a `rule` was not finite.
    pub fn fault(&self, rule: usize, effect: Effect) -> String {
        let (synapse, system) = (&self.synapse, &self.synapse.system);
        let (number, state) = match (self.rules[rule].0, effect) {
            (RuleKind::Event { number, .. }, Effect::State(state)) => (number, state),
            (RuleKind::Event { number, .. }, Effect::Add(outlet)) => {
                (number, synapse.states + synapse.outlets()[outlet])
            }
            _ => unreachable!("a view changes nothing"),
        };
        format!(
            "`{}` left `{}` without a finite value",
            system.events[number].path, system.states[state].name
        )
    }

    pub fn waits_for_firings(&self) -> bool {
        self.firings.is_some()
    }

    fn cohort(&self, rule: Option<usize>, work: &Work, ends: Ends) -> Cohort<Signature> {
        /// Sets the synapses' random numbers apart from those of the wiring.
        const OWN_DRAWS: u32 = 4;

        let target = rule.map_or(Target::Reference, |_| work.target());
        let kernel = self
            .kernels
            .get(rule, target, work.batch, 1, |scope| match rule {
                Some(rule) => self
                    .synapse
                    .emit_rule(scope, self.rules[rule].0, |name| self.operands[name]),
                None => {
                    self.synapse
                        .emit_start(scope, &[&INDICES[..], &GEOMETRY].concat());
                    Signature::default()
                }
            });
        let (position, lanes) = (ends.instance.position(), (ends.stream.child(OWN_DRAWS), 1));
        Cohort::of_cells(kernel, work.batch, position, 1, lanes, &())
    }

    /// The rules of an instance. `channels` has the kernel's channel for each population and quantity.
    pub fn rules(
        &self,
        work: &Work,
        ends: Ends,
        channels: &[&[usize]],
    ) -> Vec<(Cohort<Signature>, Occasion)> {
        let occasion = |timing: &Timing| match timing {
            Timing::Arrival => Occasion::Arrival,
            Timing::Firing => {
                let task = self.ends[1];
                Occasion::Firing(Port {
                    task,
                    number: channels[task][self.firings.expect("it is recorded")],
                })
            }
            Timing::Timed(steps) => Occasion::Timed(steps(ends.instance)),
            Timing::View(steps) => Occasion::View(steps(ends.instance)),
            Timing::End => Occasion::End,
        };
        let rules = self.rules.iter().enumerate();
        rules
            .map(|(rule, (_, timing))| (self.cohort(Some(rule), work, ends), occasion(timing)))
            .collect()
    }

    /// The words of all `synapses` at the start, and the outlets. `factor` is their largest factor.
    pub fn start(
        &self,
        work: &Work,
        ends: Ends,
        synapses: &Synapses,
        factor: f64,
    ) -> Result<(Vec<f32>, Vec<Outlet>), Failure> {
        const AT_ONCE: usize = 1024 * LANES;

        let (words, count) = (self.synapse.words(), synapses.len());
        let (mut states, mut largest) = (Vec::new(), vec![0.0; words]);
        reserve(&mut states, count, words)?;
        states.resize(count * words, 0.0);
        let (cohort, table) = (self.cohort(None, work, ends), SharedTable::default());
        let grids = ends.grids.filter(|_| self.uses_geometry());
        let mut all = synapses.pairs();
        for _ in 0..count.div_ceil(AT_ONCE) {
            cohort.task(&table).evaluate(
                all.by_ref().take(AT_ONCE),
                |input, (_, pair)| of_pair(input, pair, grids),
                |(at, _), state, value| {
                    states[state * count + at] = value as f32;
                    if value.abs() > f64::abs(largest[state]) {
                        largest[state] = value;
                    }
                },
            );
            work.watch.advance(0.0)?;
        }
        if states.iter().any(|value| value.is_nan()) {
            return Err(Failure::Instance(Status::NotFinite));
        }
        let vocabulary = &self.synapse.system.vocabulary;
        let typical = self.synapse.typical(&largest, |name| {
            Some(ends.instance.value(vocabulary.slot(name)?))
        });
        let outlet = |(&inbox, typical): (&usize, f64)| Outlet {
            inbox,
            typical: typical * factor,
        };
        let outlets = self.inboxes.iter().zip(typical).map(outlet);
        Ok((states, outlets.collect()))
    }

    fn uses_geometry(&self) -> bool {
        let formulas = self.synapse.system.start_formulas();
        let mut inputs = formulas.flat_map(|formula| self.synapse.inputs_in(formula));
        inputs.any(|name| GEOMETRY.contains(&name))
    }
}
