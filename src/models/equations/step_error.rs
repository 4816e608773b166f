//! Estimates in the kernel how much a fixed step falsifies each instance.
//!
//! Now and then, two steps in a row are also taken as halves, without noise. The gap after the first
//! is the error of one step. What the second adds to it tells whether errors add up, as in a slow
//! state, or die away, as in a fast one that follows another. For each state the estimate is the
//! less of two shares:
//!
//! - what the gap grows by, over how far the state travels: the error of its pace;
//! - the level at which the gap would settle, over the state's range.
//!
//! Neither depends on an offset, on noise or on chaos.

use std::rc::Rc;

use super::cell::{EventFlags, RunningSystem};
use super::methods::Change;
use super::names::Symbol;
use super::system::{Integrator, System};
use crate::engine::{Flag, LaneArray, Value};
use crate::simulation::Resolved;

/// The steps between two trials double from the first of these to about the second.
const GAPS: [u32; 2] = [24, 512];
/// Up to this step they go on growing, by a share of the step's number.
const GROWN: u32 = 1 << 18;
/// A trial takes as long as some 90 steps of fewer operations than this, so those get fewer trials.
const CHEAP_STEP: usize = 100;
/// A run of fewer steps than this has two trials: at its start, and in its middle.
const SHORTEST_RUN: u32 = 128;
/// In a run of fewer steps than this, a trial ends after its first step if that is exact.
const SHORT_RUN: u32 = 1024;
/// A step counts as exact if no state's gap exceeds this share of its change.
const EXACT: f64 = 1e-4;
/// The rounding of a state in f32, with some room, as a share of it.
const ROUNDING: f64 = 2e-7;
/// A state that moves by less than this share of its size counts as resting.
const RESTING: f64 = 1e-4;

/// What is kept for each state. It lies in memory, and so takes none of the step's registers.
#[derive(Clone, Copy)]
enum Field {
    /// The gap and the change of a trial's first step.
    Gap,
    Change,
    /// The sums over trials of the first gap, its growth and the change, each times the steps that
    /// the trial stands for.
    Gaps,
    Growths,
    Changes,
    LargestGap,
    Lowest,
    Highest,
}

#[derive(Clone, Copy)]
struct Record<'g>(LaneArray<'g>);

impl<'g> Record<'g> {
    fn get(self, field: Field) -> Value<'g> {
        self.0.get(field as u32)
    }

    fn set(self, field: Field, value: Value<'g>) {
        self.0.set(field as u32, value);
    }

    fn extend(self, value: Value<'g>) {
        self.set(Field::Lowest, self.get(Field::Lowest).min(value));
        self.set(Field::Highest, self.get(Field::Highest).max(value));
    }

    fn add(self, field: Field, term: Value<'g>) {
        self.set(field, self.get(field) + term);
    }

    /// Counts the `gaps` after the two steps of a trial that stands for `weight` steps, by what they
    /// exceed `noise`.
    fn add_gaps(self, gaps: [Value<'g>; 2], noise: Value<'g>, weight: Value<'g>) {
        let [first, second, growth] =
            [gaps[0], gaps[1], gaps[1] - gaps[0]].map(|gap| (gap.abs() - noise).max(0.0));
        self.add(Field::Gaps, first * weight);
        // A gap that outlasts the second step counts even if it arises only once.
        self.add(Field::Growths, growth * weight + first.min(second));
        self.set(
            Field::LargestGap,
            self.get(Field::LargestGap).max(first).max(second),
        );
    }

    /// The share by which the state is wrong, if a halved step were exact.
    fn error(self, trials: Value<'g>) -> Value<'g> {
        let [gaps, growths, changes, low, high] = [
            Field::Gaps,
            Field::Growths,
            Field::Changes,
            Field::Lowest,
            Field::Highest,
        ]
        .map(|field| self.get(field));
        let range = (high - low).max(low.abs() * RESTING).max(1e-30);
        let of_pace = growths / changes.max(range);
        let decay = (1.0 - growths / gaps.max(1e-30)).max(1.0 / trials);
        of_pace.min(self.get(Field::LargestGap) / decay / range)
    }
}

impl System {
    /// Has the kernel judge its step, unless that adapts, nothing is integrated, or molecules jump in it.
    pub fn judge_step(&mut self, setup: &mut Resolved) {
        let moves = self.scheme.is_some() || self.states.iter().any(|state| state.slope.is_some());
        if moves && !self.integrator.is_adaptive() && self.count.is_none() {
            let could_adapt = !self.is_in_circuit() && self.obstacle_to_adapting(setup).is_none();
            self.step_error = setup.add_verdict(could_adapt);
        }
    }

    /// The gaps between trials grow by the step's number over 2 to this power. Measures have no say.
    fn halvings_of_growth(&self) -> u8 {
        let slopes = self.states.iter().filter_map(|state| state.slope);
        let others = self.order.iter().filter_map(|&symbol| self.origin(symbol));
        match self.operations_per_step(slopes.chain(others)) < CHEAP_STEP {
            true => 5,
            false => 7,
        }
    }

    fn is_in_circuit(&self) -> bool {
        self.symbols.values().any(|symbol| *symbol == Symbol::Index)
    }
}

impl<'g> RunningSystem<'g> {
    /// Writes the trials, after a step that has made these `changes` to the states `now`. `start`
    /// has the states at the start of the run.
    pub fn estimate_error(
        &self,
        start: &[Value<'g>],
        now: &[Value<'g>],
        changes: &[Change<'g>],
        has_overshot: &[Flag<'g>],
        flags: &EventFlags<'g>,
    ) {
        let (scope, system, output) = (self.scope, self.system, self.system.step_error);
        let moves = |&state: &usize| {
            system
                .states
                .get(state)
                .is_none_or(|own| own.slope.is_some())
        };
        let record = |state| (state, Record(scope.array(Field::Highest as usize + 1)));
        let records = Vec::from_iter((0..system.size()).filter(moves).map(record));
        if !output.is_wanted() || records.is_empty() || scope.is_inspected() {
            return;
        }
        let follow = || {
            let states = self.states();
            records
                .iter()
                .for_each(|&(state, record)| record.extend(states[state]));
        };
        scope.at_start(|| {
            for &(state, record) in &records {
                record.set(Field::Lowest, start[state]);
                record.set(Field::Highest, start[state]);
            }
        });
        scope.after_each_span(follow);

        // The steps that were tried, and those among them in which a threshold was crossed.
        let (counts, was_smooth, next, gap) = (
            scope.array::<f64>(2),
            scope.array::<bool>(1),
            scope.state(0),
            scope.array::<u32>(1),
        );
        let end = self.states();
        scope.only_if(scope.step().equals(next.get()), || {
            let (is_first, is_running) = (
                (scope.step() & 1).equals(0),
                scope.step().below(self.step_input.last),
            );
            let mut gaps = vec![scope.value(0.0); now.len()];
            for &(state, record) in &records {
                gaps[state] = is_first.select(0.0, record.get(Field::Gap));
            }
            let before = gaps.clone();
            let crosses = has_overshot
                .iter()
                .fold(scope.value(false), |any, &one| any | one);
            let mut is_smooth = !crosses & !self.take_halves(now, &mut gaps, flags) & is_running;
            let amount = |state: usize| {
                changes
                    .get(state)
                    .map_or(end[state] - now[state], |change| change.amount)
            };
            // On its way to a reset a state may run away, which moves the firing by less than a step.
            let resets = system.events.iter().flat_map(|event| system.resets(event));
            for (state, record) in
                resets.filter_map(|one| records.iter().find(|own| own.0 == one.state))
            {
                is_smooth = is_smooth
                    & (is_first
                        | amount(*state)
                            .abs()
                            .at_most(record.get(Field::Change).abs() * 1.2));
            }
            let after = |state: usize| gaps[state] - amount(state);
            let last = self.step_input.last;
            let is_exact = |state: usize| after(state).abs().at_most(amount(state).abs() * EXACT);
            // Counting the crossings of a threshold takes both steps, since they may come in every other.
            let may_end = last.below(SHORT_RUN) & scope.value(!system.has_threshold());
            let ends_early = (records.iter()).fold(may_end, |all, own| all & is_exact(own.0));
            let is_over = !is_first | ends_early;
            let is_counted = is_smooth & is_first.select(ends_early, was_smooth.get(0));
            let weight = gap.get(0).to_real().max(2.0);
            for &(state, record) in &records {
                record.set(Field::Gap, after(state));
                record.set(Field::Change, amount(state));
                record.add(
                    Field::Changes,
                    is_counted.select(amount(state).abs() * weight, 0.0),
                );
                record.extend(now[state]);
            }
            scope.only_if(is_counted & !is_first, || {
                for &(state, record) in &records {
                    let stiffness = changes.get(state).map_or(scope.value(2.0), |change| {
                        (change.linear.abs() * self.length).min(1.0)
                    });
                    let noise = now[state].abs() * stiffness * ROUNDING;
                    record.add_gaps([before[state], after(state)], noise, weight);
                }
            });
            counts.set(0, counts.get(0) + is_running.select(1.0, 0.0));
            counts.set(1, counts.get(1) + (is_running & crosses).select(1.0, 0.0));
            was_smooth.set(0, is_smooth);
            // Trials begin on even steps, at uneven gaps, so that no period of the model hides from them.
            let growth = (scope.step().min(GROWN) >> system.halvings_of_growth()) & !1;
            let usual = (((scope.step() * 0x9e37_79b9) >> 24) << 1) + GAPS[1] / 2 + growth;
            let least = last
                .below(SHORTEST_RUN)
                .select(((last >> 2) << 1) + 2, GAPS[0]);
            let later = (gap.get(0) * 2 + least).min(usual);
            gap.set(0, is_over.select(later, gap.get(0)));
            next.set(scope.step() + is_over.select(later - (scope.step() & 1), 1));
        });

        let handle = scope.result(|| {
            follow();
            // Two halves keep a share of a step's error, which the order of the method sets.
            let factor = match system.integrator {
                Integrator::Euler => 2.0,
                _ => 4.0 / 3.0,
            };
            let of_states = records
                .iter()
                .map(|(_, record)| record.error(scope.step().to_real()) * factor);
            // A reset comes half a step late on average. Few crossings may be chance, but a
            // circuit averages over its cells.
            let (tried, crossed) = (counts.get(0).max(1.0), counts.get(1));
            let doubt = if system.is_in_circuit() { 0.0 } else { 2.0 };
            of_states
                .fold(
                    (crossed - crossed.sqrt() * doubt) / tried * 0.5,
                    <Value>::max,
                )
                .clamp(0.0, 1.0)
        });
        scope.collect_all(move |all| all.set(output, 0, &all.entries(handle, 0..1)));
    }

    /// Takes the step as two halves from `now` plus `gaps`, and adds their changes to `gaps`.
    /// Returns whether they cross a threshold.
    fn take_halves(
        &self,
        now: &[Value<'g>],
        gaps: &mut [Value<'g>],
        flags: &EventFlags<'g>,
    ) -> Flag<'g> {
        let (scope, own, size) = (self.scope, self.system.states.len(), self.system.size());
        let shifted = |gaps: &[Value<'g>]| {
            Vec::from_iter(now.iter().zip(gaps).map(|(&state, &gap)| state + gap))
        };
        // The two middles lie anywhere, but evenly about that of the step. So in time they meet
        // any pulse that the step's own middle misses.
        let turns = (scope.clock() * 0.5).floor() * 0.618_033_988_749_895;
        let reach = match self.system.integrator {
            Integrator::Exponential => (turns - turns.floor()) * 0.5,
            _ => scope.value(0.25),
        };
        let mut half = self.clone();
        half.length /= 2.0;
        let mut crosses = scope.value(false);
        for (begins, middle) in [(0.0, 0.5 - reach), (0.5, 0.5 + reach)] {
            let (input, states) = (&mut half.step_input, shifted(gaps));
            [input.start, input.middle, input.end] =
                [scope.value(begins), middle, scope.value(begins + 0.5)].map(&*self.step_input.at);
            half.occupancy = self
                .occupancy
                .as_ref()
                .map(|whole| Rc::new(whole.scratch(&states[own..size])));
            let amounts = scope
                .muted(|| half.changes(&states, flags))
                .into_iter()
                .map(|change| change.amount);
            let shares = half.occupancy.iter().flat_map(|occupancy| occupancy.get());
            let of_shares = shares
                .zip(&states[own..])
                .map(|(after, &before)| after - before);
            for (gap, amount) in gaps.iter_mut().zip(amounts.chain(of_shares)) {
                *gap = *gap + amount;
            }
            let (_, has_overshot) =
                half.short_of_thresholds([&states, &shifted(gaps)], &half.step_input.end, flags);
            crosses = has_overshot.into_iter().fold(crosses, |any, one| any | one);
        }
        crosses
    }
}
