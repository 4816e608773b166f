//! Runs reductions in a kernel.
//!
//! An accumulator takes in every step of the run. It is reset at its window's first edge, and read out at
//! the last. So the steps in between need not test whether they lie in the window.

use std::sync::Arc;

use super::accumulators::{Accumulator, Context};
use super::reductions::{Reduction, Reductions};
use super::request::Window;
use super::{accumulators, firings};
use crate::column;
use crate::engine::{LaneArray, NEVER, Outcome, ResultHandle, Value, Word};
use crate::simulation::{Cell, Output, Readings, Scope, Status, StepInput, StepOutput, fits_f32};
use crate::sweep::Instance;

/// Two values that differ by less than this share of the range around them are equally extreme.
const TIE: f64 = 2e-5;

/// Tests whether a time ties with that of an extreme. It compares the extreme with the same
/// expression at the step in the window that its [`RivalStep`] gives.
#[derive(Clone, Copy)]
pub struct TieTest {
    extreme: ResultHandle,
    /// The expression's value at that step, and its largest magnitude.
    others: ResultHandle,
}

/// A kernel's argument: a step, counted from the start of a window.
pub struct RivalStep(pub usize);

impl TieTest {
    pub fn is_tie(self, outcome: &Outcome) -> bool {
        let [value, magnitude] = [0, 1].map(|entry| outcome.entry(self.others, entry, 0));
        (outcome.get(self.extreme, 0) - value).abs() <= TIE * magnitude
    }
}

/// An accumulator with the edges of its window, and the array that it is read out into.
struct RunningAccumulator<'a, 'g> {
    accumulator: Accumulator<'a, 'g>,
    edges: [Word<'g>; 2],
    results: LaneArray<'g>,
}

impl Reductions {
    /// Writes the kernel code of all reductions. `rival` is the position of a reduction for which a
    /// [`TieTest`] is wanted.
    pub fn emit<'g>(
        &self,
        scope: &'g Scope,
        cell: &dyn Cell,
        step_input: &StepInput<'g>,
        step_output: &StepOutput<'g>,
        rival: Option<usize>,
    ) -> Option<TieTest> {
        // Reductions over the same window share its edges, and are opened and closed together.
        let mut windows: Vec<(&Window, [Word; 2])> =
            vec![(&self.whole, edges_of(scope, &self.whole))];
        let mut running = vec![watch_for_failure(scope, step_output, windows[0].1)];
        let mut tested = None;
        for (number, reduction) in self.all.iter().enumerate() {
            let request = &reduction.request;
            let known = windows
                .iter()
                .find(|(window, _)| Arc::ptr_eq(window, &request.window));
            let edges = known.map_or_else(|| edges_of(scope, &request.window), |&(_, edges)| edges);
            windows.push((&request.window, edges));
            let context = Context {
                scope,
                request,
                clock: self.clock,
                edges,
                cell,
                step_input,
                step_output,
            };
            let accumulator = match request.event {
                Some(event) => firings::of(&context, event),
                None => accumulators::of(&context),
            };
            let own = self.start(&context, accumulator, reduction, reduction.output);
            if rival == Some(number) {
                let age = scope.argument(|tested: &RivalStep| tested.0 as u32);
                let others =
                    RunningAccumulator::new(scope, accumulators::rival(&context, age), edges);
                tested = Some(TieTest {
                    extreme: own.results.handle(),
                    others: others.results.handle(),
                });
                running.push(others);
            }
            running.push(own);
            if reduction.magnitude.is_wanted() {
                let sizes = accumulators::magnitude_and_range(&context).into_iter();
                for (size, output) in sizes.zip([reduction.magnitude, reduction.range]) {
                    let accumulator = accumulators::size(&context, size);
                    running.push(self.start(&context, accumulator, reduction, output));
                }
            }
        }
        run(scope, &running, step_input, step_output);
        tested
    }

    fn start<'a, 'g>(
        &self,
        &Context { scope, edges, .. }: &Context<'a, 'g>,
        accumulator: Accumulator<'a, 'g>,
        reduction: &Reduction,
        output: Output,
    ) -> RunningAccumulator<'a, 'g> {
        let window = Arc::clone(&reduction.request.window);
        let whole = Arc::clone(&self.whole);
        let factor = reduction.factor;
        let (finish, len) = (Arc::clone(&accumulator.finish), accumulator.len);
        let running = RunningAccumulator::new(scope, accumulator, edges);
        let handle = running.results.handle();
        let steps = move |instance: Instance| {
            let [first, last] = window(instance);
            (last <= whole(instance)[1]).then(|| last - first)
        };
        let is_measure = output == reduction.output;
        scope.collect_all(move |all| {
            let steps = all.batch.map(all.positions.iter().copied(), &steps);
            let found = all.entries(handle, 0..len);
            let mut values = finish(all, &found, &steps);
            if factor != 1.0 {
                values.iter_mut().for_each(|value| *value *= factor);
            }
            if is_measure {
                fail_unless_undefined(all, &values, &found);
            }
            all.set(output, 0, &values);
        });
        running
    }
}

/// Fails a measure that is no number because its accumulator has `found` none, or that is too large. Any
/// other is merely undefined, as is the time of an event that never fires.
fn fail_unless_undefined(all: &mut Readings, values: &[f64], found: &[f64]) {
    if !column::any(values, |&value| !fits_f32(value)) {
        return;
    }
    for (lane, &value) in values.iter().enumerate() {
        let mut own = found[lane..].iter().step_by(values.len());
        if !fits_f32(value) && (value.is_finite() || own.any(|entry| !entry.is_finite())) {
            (all.results).fail(all.positions[lane], Status::MeasureNotFinite);
        }
    }
}

/// Fails an instance whose states are not all finite at the end of its run, which has these `edges`.
fn watch_for_failure<'g>(
    scope: &'g Scope,
    step_output: &StepOutput<'g>,
    edges: [Word<'g>; 2],
) -> RunningAccumulator<'g, 'g> {
    let size: Value = scope.sum(step_output.sample.iter().map(|state| state.abs()));
    let running = RunningAccumulator::new(scope, accumulators::last(size), edges);
    let handle = running.results.handle();
    scope.collect_all(move |all| {
        let sizes = all.entries(handle, 0..1);
        all.results.require_finite(all.positions, &sizes);
    });
    running
}

impl<'a, 'g> RunningAccumulator<'a, 'g> {
    fn new(scope: &'g Scope, accumulator: Accumulator<'a, 'g>, edges: [Word<'g>; 2]) -> Self {
        Self {
            results: scope.result_array(accumulator.len),
            accumulator,
            edges,
        }
    }
}

fn edges_of<'g>(scope: &'g Scope, window: &Window) -> [Word<'g>; 2] {
    [0, 1].map(|edge| {
        let window = Arc::clone(window);
        scope.computed(move |instance| window(instance)[edge].min(NEVER as usize) as u32)
    })
}

fn run<'g>(
    scope: &'g Scope,
    running: &[RunningAccumulator<'_, 'g>],
    input: &StepInput<'g>,
    output: &StepOutput<'g>,
) {
    let first = &output.first_substep(input);
    let (late, timely): (Vec<_>, Vec<_>) = running
        .iter()
        .map(|one| &one.accumulator)
        .partition(|accumulator| accumulator.is_late);
    late.iter().for_each(|accumulator| (accumulator.add)(first));
    let (now, next_edge) = (scope.step(), scope.state(0));
    let alike = Vec::from_iter(running.chunk_by(|a, b| a.edges[0].is(b.edges[0])));
    let edges = scope.list(alike.iter().flat_map(|alike| alike[0].edges));
    scope.only_if(now.equals(next_edge.get()), || {
        next_edge.set(NEVER);
        for (alike, number) in alike.iter().zip(0..) {
            let [first, last] = [0, 1].map(|edge| edges(scope.value(2 * number + edge)));
            scope.only_if(now.equals(first), || {
                alike.iter().for_each(|one| (one.accumulator.open)())
            });
            scope.only_if(now.equals(last), || {
                for RunningAccumulator {
                    accumulator,
                    results,
                    ..
                } in *alike
                {
                    for (value, entry) in (accumulator.close)().into_iter().zip(0..) {
                        results.set(entry, value);
                    }
                }
            });
            let to_come = |edge: Word<'g>| now.below(edge).select(edge, NEVER);
            next_edge.set(next_edge.get().min(to_come(first)).min(to_come(last)));
        }
    });
    timely
        .iter()
        .for_each(|accumulator| (accumulator.add)(first));
    output.integrate(&|substep| {
        running
            .iter()
            .for_each(|one| (one.accumulator.add)(substep))
    });
}
