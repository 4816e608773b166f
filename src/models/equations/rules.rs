//! Writes the kernels of a synapse: its start values, its events, and the formulas that are measured.

use std::collections::BTreeSet;

use super::events::{AssignmentKind, Event};
use super::names::Symbol;
use super::synapse::Synapse;
use crate::config::Operator;
use crate::engine::coupled::{Effect, Operand, Signature};
use crate::engine::{Value, Word};
use crate::simulation::{Formula, Moment, Scope, Timer};

/// A guess at the most spikes that one cell sends in one step, for the length of a GPU's dispatches.
const MOST_REPEATS: usize = 8;

#[derive(Clone, Copy)]
pub enum RuleKind {
    /// The event with this number. One that `repeats` runs once for each of a step's spikes.
    Event { number: usize, repeats: bool },
    /// A formula now, or at the step's end.
    View { formula: Formula, at_end: bool },
}

impl Synapse {
    /// Whether a formula changes between events.
    pub fn decays(&self, formula: Formula) -> bool {
        let used = self.system.states_in(&self.system.vocabulary[formula]);
        self.decay.states.iter().any(|state| used.contains(state))
    }

    /// Receives `inputs`, whose first two are the indices of the source and the target, and records
    /// each state.
    pub fn emit_start(&self, scope: &Scope, inputs: &[&str]) {
        scope.skip_inspection();
        let received = Vec::from_iter(inputs.iter().map(|_| scope.receive()));
        let input = |name: &String| {
            inputs
                .iter()
                .position(|own| own == name)
                .map_or(scope.value(0.0), |at| received[at])
        };
        let moment = self.moment(scope, self.inputs.iter().map(input).collect());
        let individual = [0, 1].map(|side| received[side].to_word());
        let states = self.system.start_with(scope, &moment, &[], &individual);
        for &value in &states[..self.states] {
            scope.record(value);
        }
    }

    /// `operand_of` says where each input comes from.
    pub fn emit_rule(
        &self,
        scope: &Scope,
        kind: RuleKind,
        operand_of: impl Fn(&str) -> Operand,
    ) -> Signature {
        scope.skip_inspection();
        scope.allow_own_steps();
        let (system, mut signature) = (&self.system, Signature::default());
        let (formulas, mut changed): (Vec<Formula>, BTreeSet<usize>) = match kind {
            RuleKind::Event { number, .. } => system.events[number]
                .assignments
                .iter()
                .map(|one| (one.formula, one.state))
                .unzip(),
            RuleKind::View { formula, .. } => (vec![formula], BTreeSet::new()),
        };
        // The decay is brought up to date only if the rule reads it, or changes anything that enters it.
        let enter = self
            .decay
            .formulas()
            .flat_map(|formula| system.states_in(&system.vocabulary[formula]));
        let alters_decay = enter
            .chain(self.decay.states.iter().copied())
            .any(|state| changed.contains(&state));
        let decays = alters_decay || formulas.iter().any(|&formula| self.decays(formula));
        signature.renews = decays && changed.iter().any(|&state| state < self.states);
        let all = formulas
            .iter()
            .copied()
            .chain(self.decay.formulas().filter(|_| decays));
        let mut used = BTreeSet::from_iter(
            all.flat_map(|formula| system.symbols_in(&system.vocabulary[formula])),
        );
        used.extend(
            changed
                .iter()
                .chain(self.decay.states.iter().filter(|_| decays))
                .map(|&state| Symbol::State(state)),
        );
        changed.extend(self.decay.states.iter().filter(|_| signature.renews));
        let draws = used
            .iter()
            .any(|symbol| matches!(symbol, Symbol::Uniform(_) | Symbol::Normal(_)))
            || formulas.iter().any(|&formula| {
                system.vocabulary[formula]
                    .operators()
                    .any(Operator::is_draw)
            });

        let mut receive = |is_used: bool, operand: &dyn Fn() -> Operand| match is_used {
            true => {
                signature.operands.push(operand());
                scope.receive()
            }
            false => scope.value(0.0),
        };
        let state = |state: usize| {
            receive(
                state < self.states && used.contains(&Symbol::State(state)),
                &|| Operand::State(state),
            )
        };
        let mut states = Vec::from_iter((0..system.states.len()).map(state));
        let input = |(number, name): (usize, &String)| {
            receive(used.contains(&Symbol::Input(number)), &|| operand_of(name))
        };
        let moment = self.moment(scope, self.inputs.iter().enumerate().map(input).collect());
        let [source, target] =
            [0, 1].map(|side| receive(draws, &|| Operand::Index { side }).to_word());
        let repeats = matches!(kind, RuleKind::Event { repeats: true, .. });
        let age = receive(decays, &|| Operand::Age);
        let spikes = receive(repeats, &|| Operand::Sent);

        if decays {
            let steps = age + f64::from(matches!(kind, RuleKind::View { at_end: true, .. }));
            states = self.decay.after(
                &system.environment(scope, &states, &moment),
                steps * system.step_length(),
            );
        }
        let event = match kind {
            RuleKind::Event { number, .. } => &system.events[number],
            RuleKind::View { formula, .. } => {
                scope.record(system.environment(scope, &states, &moment).value(formula));
                signature.effects.push(Effect::Show);
                return signature;
            }
        };
        if repeats {
            let local = |&state: &usize| (state, scope.local(states[state]));
            let variables = Vec::from_iter(changed.iter().map(local));
            scope.repeat(spikes.to_word(), MOST_REPEATS, |spike| {
                let mut states = states.clone();
                for &(state, variable) in &variables {
                    states[state] = variable.get();
                }
                self.assign(scope, event, &mut states, &moment, &[source, target, spike]);
                for &(state, variable) in &variables {
                    variable.set(states[state]);
                }
            });
            for &(state, variable) in &variables {
                states[state] = variable.get();
            }
        } else {
            self.assign(scope, event, &mut states, &moment, &[source, target]);
        }
        for &state in &changed {
            scope.record(states[state]);
            let outlet = changed
                .range(self.states..)
                .position(|&other| other == state);
            signature
                .effects
                .push(outlet.map_or(Effect::State(state), Effect::Add));
        }
        signature
    }

    fn assign<'g>(
        &self,
        scope: &'g Scope,
        event: &Event,
        states: &mut [Value<'g>],
        moment: &Moment<'g>,
        individual: &[Word<'g>],
    ) {
        for assignment in &event.assignments {
            let environment = self
                .system
                .environment(scope, states, moment)
                .of_individual(individual);
            let value = environment
                .in_event(scope.step(), scope.value(1.0))
                .value(assignment.formula);
            let own = &mut states[assignment.state];
            *own = match assignment.change {
                AssignmentKind::Set => value,
                AssignmentKind::Add => *own + value,
                AssignmentKind::Subtract => *own - value,
                AssignmentKind::Multiply => *own * value,
            };
        }
    }

    fn moment<'g>(&self, scope: &'g Scope, inputs: Vec<Value<'g>>) -> Moment<'g> {
        // Nothing is fed to a rule, so it counts the time itself.
        let time = Timer {
            steps: scope.step().to_real(),
            ..Timer::of_run(scope, self.system.step_length())
        };
        Moment {
            inputs,
            time,
            elapsed: time,
        }
    }
}
