//! Runs reductions in a kernel.
//!
//! A tally takes in every step of the run. It is reset at its span's first edge, and read out at
//! the last. So the steps in between need not test whether they lie in the span.

use std::sync::Arc;

use super::firings;
use super::reductions::{Reduction, Reductions};
use super::request::Span;
use super::tallies::{self, Tally, TallyContext};
use crate::engine::{LaneArray, NEVER, Outcome, Outlet, Value, Word};
use crate::simulation::course::{Course, Observer, Progress};
use crate::simulation::{Output, Readings, Scope, Status, Vocabulary, fits_f32};
use crate::sweep::Instance;

/// Two values that differ by less than this share of the range around them are equally extreme.
const TIE: f64 = 2e-5;

/// Tests whether a time ties with that of an extreme. It compares the extreme with the same
/// expression at the step in the span that note 0 gives.
#[derive(Clone, Copy)]
pub struct TieProbe {
    extreme: Outlet,
    /// The expression's value at that step, and its largest magnitude.
    others: Outlet,
}

impl TieProbe {
    pub fn is_tie(self, outcome: &Outcome) -> bool {
        let [value, magnitude] = [0, 1].map(|entry| outcome.entry(self.others, entry, 0));
        (outcome.get(self.extreme, 0) - value).abs() <= TIE * magnitude
    }
}

/// A tally with the edges of its span, and the array that it is read out into.
struct RunningTally<'g> {
    tally: Tally<'g>,
    edges: [Word<'g>; 2],
    results: LaneArray<'g>,
}

impl Reductions {
    /// Writes the kernel code of all reductions. `probe` is the position of a reduction for which a
    /// [`TieProbe`] is wanted.
    pub fn state<'g>(
        &self,
        scope: &'g Scope,
        vocabulary: &Vocabulary,
        course: &Course<'g>,
        progress: &Progress<'g>,
        observer: Observer<'_, 'g>,
        probe: Option<usize>,
    ) -> Option<TieProbe> {
        // Reductions over the same span share its edges, and are opened and closed together.
        let mut spans: Vec<(&Span, [Word; 2])> = vec![(&self.whole, edges_of(scope, &self.whole))];
        let mut running = vec![watch_for_failure(scope, progress, spans[0].1)];
        let mut probed = None;
        for (number, reduction) in self.all.iter().enumerate() {
            let request = &reduction.request;
            let known = spans
                .iter()
                .find(|(span, _)| Arc::ptr_eq(span, &request.span));
            let edges = known.map_or_else(|| edges_of(scope, &request.span), |&(_, edges)| edges);
            spans.push((&request.span, edges));
            let context = TallyContext {
                scope,
                request,
                clock: self.clock,
                edges,
                formula: request.formula.map(|formula| &vocabulary[formula]),
                course,
                progress,
                observer,
            };
            let tally = match request.event {
                Some(event) => firings::of(&context, event),
                None => tallies::of(&context),
            };
            let own = self.start(&context, tally, reduction, reduction.output);
            if probe == Some(number) {
                let others = RunningTally::new(
                    scope,
                    tallies::probe(&context, scope.note(0)),
                    context.edges,
                );
                probed = Some(TieProbe {
                    extreme: own.results.outlet(),
                    others: others.results.outlet(),
                });
                running.push(others);
            }
            running.push(own);
            if reduction.magnitude.is_wanted() {
                let sizes = tallies::magnitude_and_range(&context).into_iter();
                for (size, output) in sizes.zip([reduction.magnitude, reduction.range]) {
                    let tally = tallies::size(&context, size);
                    running.push(self.start(&context, tally, reduction, output));
                }
            }
        }
        run(scope, &running);
        probed
    }

    fn start<'g>(
        &self,
        &TallyContext { scope, edges, .. }: &TallyContext<'_, 'g>,
        tally: Tally<'g>,
        reduction: &Reduction,
        output: Output,
    ) -> RunningTally<'g> {
        let (span, whole, factor) = (
            Arc::clone(&reduction.request.span),
            Arc::clone(&self.whole),
            reduction.factor,
        );
        let (finish, len) = (Arc::clone(&tally.finish), tally.len);
        let running = RunningTally::new(scope, tally, edges);
        let outlet = running.results.outlet();
        let steps = move |instance: Instance| {
            let [first, last] = span(instance);
            (last <= whole(instance)[1]).then(|| last - first)
        };
        let is_measure = output == reduction.output;
        scope.collect_all(move |all| {
            let steps = all.batch.map(all.positions.iter().copied(), &steps);
            let found = all.entries(outlet, 0..len);
            let mut values = finish(all, &found, &steps);
            values.iter_mut().for_each(|value| *value *= factor);
            if is_measure {
                fail_unless_undefined(all, &values, &found);
            }
            all.set(output, 0, &values);
        });
        running
    }
}

/// Fails a measure that is no number because its tally has `found` none, or that is too large. Any
/// other is merely undefined, as is the time of an event that never fires.
fn fail_unless_undefined(all: &mut Readings, values: &[f64], found: &[f64]) {
    // Without an early exit, this test takes many values at a time.
    if values
        .iter()
        .fold(true, |so_far, &value| so_far & fits_f32(value))
    {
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
    progress: &Progress<'g>,
    edges: [Word<'g>; 2],
) -> RunningTally<'g> {
    let size: Value = scope.sum(progress.sample.iter().map(|state| state.abs()));
    let running = RunningTally::new(scope, tallies::last(size), edges);
    let outlet = running.results.outlet();
    scope.collect_all(move |all| {
        let sizes = all.entries(outlet, 0..1);
        all.results.require_finite(all.positions, &sizes);
    });
    running
}

impl<'g> RunningTally<'g> {
    fn new(scope: &'g Scope, tally: Tally<'g>, edges: [Word<'g>; 2]) -> Self {
        Self {
            results: scope.result_array(tally.len),
            tally,
            edges,
        }
    }
}

fn edges_of<'g>(scope: &'g Scope, span: &Span) -> [Word<'g>; 2] {
    [0, 1].map(|edge| {
        let span = Arc::clone(span);
        scope.computed(move |instance| span(instance)[edge].min(NEVER as usize) as u32)
    })
}

fn run<'g>(scope: &'g Scope, running: &[RunningTally<'g>]) {
    let (late, timely): (Vec<_>, Vec<_>) = running
        .iter()
        .map(|one| &one.tally)
        .partition(|tally| tally.is_late);
    late.iter().for_each(|tally| (tally.add)());
    let (now, next_edge) = (scope.step(), scope.state(0));
    let alike = Vec::from_iter(running.chunk_by(|a, b| a.edges[0].is(b.edges[0])));
    let edges = scope.list(alike.iter().flat_map(|alike| alike[0].edges));
    scope.only_if(now.equals(next_edge.get()), || {
        next_edge.set(NEVER);
        for (alike, number) in alike.iter().zip(0..) {
            let [first, last] = [0, 1].map(|edge| edges(scope.value(2 * number + edge)));
            scope.only_if(now.equals(first), || {
                alike.iter().for_each(|one| (one.tally.open)())
            });
            scope.only_if(now.equals(last), || {
                for RunningTally { tally, results, .. } in *alike {
                    for (value, entry) in (tally.close)().into_iter().zip(0..) {
                        results.set(entry, value);
                    }
                }
            });
            let to_come = |edge: Word<'g>| now.below(edge).select(edge, NEVER);
            next_edge.set(next_edge.get().min(to_come(first)).min(to_come(last)));
        }
    });
    timely.iter().for_each(|tally| (tally.add)());
}
