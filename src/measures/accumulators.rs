//! Accumulators: the state that each reduction keeps in the kernel, and how the host makes a result of
//! it.

use std::sync::Arc;

use super::request::Request;
use super::request::Statistic::*;
use crate::analysis::sinusoid::Sinusoid;
use crate::column::Column;
use crate::engine::{Deviations, PhaseStep, Total, Value, Variable, Word};
use crate::simulation::{Cell, Clock, Moment, Readings, Scope, StepInput, StepOutput};
use crate::sweep::Instance;

/// The most values that any accumulator closes with: the two parts of a harmonic's three sums.
pub const MOST_VALUES: usize = 6;

/// Makes the result for each of some lanes. It takes the values of [`Accumulator::close`], by value and
/// then by lane, and the steps in each lane's window if that lies within its run.
type Finish = Arc<dyn Fn(&Readings, &[f64], &Column<Option<usize>>) -> Vec<f64> + Send + Sync>;

/// The [`Finish`] whose result for one lane `of_one` makes, from the steps and at most `N` values.
pub fn finishing<const N: usize>(
    of_one: impl Fn(&[f64], usize, Instance) -> f64 + Send + Sync + 'static,
) -> Finish {
    Arc::new(move |readings, found, steps| {
        let mut columns = found.chunks(readings.positions.len()).cycle();
        let columns: [&[f64]; N] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        let columns = columns.map(|column| &column[..readings.positions.len()]);
        let of_lane = |(lane, &position): (usize, &usize)| {
            let found = columns.map(|column| column[lane]);
            let instance = readings.batch.instance(position);
            steps
                .get(lane)
                .map_or(f64::NAN, |steps| of_one(&found, steps, instance))
        };
        readings.positions.iter().enumerate().map(of_lane).collect()
    })
}

pub struct Accumulator<'g> {
    /// Resets the accumulator, at the window's first edge.
    pub open: Box<dyn Fn() + 'g>,
    /// Takes in a step.
    pub add: Box<dyn Fn() + 'g>,
    /// Gives `len` values, at the window's last edge.
    pub close: Box<dyn Fn() -> Vec<Value<'g>> + 'g>,
    pub len: usize,
    pub finish: Finish,
    /// Whether what it takes in at a step counts for the step before.
    pub is_late: bool,
}

pub struct Context<'a, 'g> {
    pub scope: &'g Scope,
    pub request: &'a Request,
    pub clock: Clock,
    pub edges: [Word<'g>; 2],
    pub cell: &'a dyn Cell,
    pub step_input: &'a StepInput<'g>,
    pub step_output: &'a StepOutput<'g>,
}

/// An expression's values at the start and the end of one step.
#[derive(Clone, Copy)]
struct StepValues<'g> {
    start: Value<'g>,
    /// The value at the start, with the inputs of the step before.
    arrival: Value<'g>,
    end: Option<Value<'g>>,
}

impl<'g> StepValues<'g> {
    /// The mean of `function` over the step: by the trapezoid rule, or else its value at the start.
    fn mean_of(self, function: impl Fn(Value<'g>) -> Value<'g>) -> Value<'g> {
        self.end.map_or(function(self.start), |end| {
            (function(self.start) + function(end)) * 0.5
        })
    }
}

impl<'g> Context<'_, 'g> {
    /// The reduction's formula, for these states.
    pub fn value(&self, states: &[Value<'g>], moment: &Moment<'g>) -> Value<'g> {
        let formula = self.request.formula.expect("it was read");
        self.cell.evaluate(self.scope, formula, states, moment)
    }

    fn values(&self) -> StepValues<'g> {
        let (input, StepOutput { sample, end, .. }) = (self.step_input, self.step_output);
        let end = end.as_ref().filter(|_| !self.request.uses_step_starts_only);
        StepValues {
            start: self.value(sample, &input.start),
            arrival: self.value(sample, &input.arrival),
            end: end.map(|end| self.value(end, &input.end)),
        }
    }

    /// The steps since the window began.
    pub fn age(&self) -> Word<'g> {
        self.scope.step() - self.edges[0]
    }

    /// A variable that takes `value` at the window's first edge.
    fn origin(&self, value: Value<'g>) -> Variable<'g> {
        let origin = self.scope.state(0.0);
        origin.set_if(self.age().equals(0), value);
        origin
    }
}

/// The accumulator for a reduction of an expression.
pub fn of<'g>(context: &Context<'_, 'g>) -> Accumulator<'g> {
    let (scope, statistic, dt) = (context.scope, context.request.statistic, context.clock.dt);
    let values = context.values();
    match statistic {
        Mean => sums(scope, vec![values.mean_of(|x| x)], |sums, steps, _| {
            sums[0] / steps as f64
        }),
        Integral => sums(scope, vec![values.mean_of(|x| x)], move |sums, _, _| {
            sums[0] * dt
        }),
        Sd => {
            // Until the window opens, the sums hold all steps so far.
            let count = || context.age().below(0).select(scope.step(), context.age()) + 1;
            let Deviations { origin, sums } = Deviations::new(scope, count);
            origin.set_if(context.age().equals(0), values.start);
            let origin = origin.get();
            let terms = vec![
                values.mean_of(|x| x - origin),
                values.mean_of(|x| (x - origin) * (x - origin)),
            ];
            sums_in(sums.to_vec(), terms, |sums, steps, _| {
                spread(sums[0], sums[1], steps as f64)
            })
        }
        First => last(context.origin(values.start).get()),
        Last => last(values.arrival),
        F1 | Phase => {
            let origin = context.origin(values.start).get();
            harmonic(
                context,
                values.mean_of(|x| x - origin),
                values.end.is_some(),
                1.0,
            )
        }
        Min | Max | TimeOfMin | TimeOfMax => extreme(context, values),
        Count | Rate | FirstTime | Cv | PeakFrequency | AtFiring => {
            unreachable!("it reduces an event")
        }
    }
}

/// An accumulator whose result is `value` at the window's last edge.
pub fn last(value: Value<'_>) -> Accumulator<'_> {
    Accumulator {
        open: Box::new(|| {}),
        add: Box::new(|| {}),
        close: Box::new(move || vec![value]),
        len: 1,
        finish: finishing::<1>(|found, _, _| found[0]),
        is_late: false,
    }
}

pub fn sums<'g>(
    scope: &'g Scope,
    terms: Vec<Value<'g>>,
    finish: impl Fn(&[f64], usize, Instance) -> f64 + Send + Sync + 'static,
) -> Accumulator<'g> {
    let totals = terms.iter().map(|_| Total::new(scope, 0.0)).collect();
    // A fixed factor is applied once, to the sum.
    let (terms, factors): (_, Vec<Value>) = terms
        .into_iter()
        .map(Value::apart_from_fixed_factor)
        .unzip();
    let unscaled = sums_in(totals, terms, finish);
    let scaled = move || {
        let parts = (unscaled.close)().into_iter().enumerate();
        parts.map(|(part, sum)| sum * factors[part / 2]).collect()
    };
    Accumulator {
        close: Box::new(scaled),
        ..unscaled
    }
}

fn sums_in<'g>(
    totals: Vec<Total<'g>>,
    terms: Vec<Value<'g>>,
    finish: impl Fn(&[f64], usize, Instance) -> f64 + Send + Sync + 'static,
) -> Accumulator<'g> {
    let (to_open, to_close) = (totals.clone(), totals.clone());
    Accumulator {
        len: 2 * totals.len(),
        open: Box::new(move || to_open.iter().for_each(|total| total.set(0.0))),
        add: Box::new(move || {
            totals
                .iter()
                .zip(&terms)
                .for_each(|(total, &term)| total.add(term))
        }),
        close: Box::new(move || {
            to_close
                .iter()
                .flat_map(|total| [total.parts().high, total.parts().low])
                .collect()
        }),
        finish: finishing::<MOST_VALUES>(move |parts, steps, instance| {
            let sums = [0, 2, 4].map(|high| parts[high] + parts[high + 1]);
            finish(&sums, steps, instance)
        }),
        is_late: false,
    }
}

/// The standard deviation of `count` values with this `sum` and this sum of `squares`.
pub fn spread(sum: f64, squares: f64, count: f64) -> f64 {
    // Unlike `max`, this keeps a NaN.
    (squares / count - (sum / count).powi(2))
        .clamp(0.0, f64::INFINITY)
        .sqrt()
}

fn extreme<'g>(context: &Context<'_, 'g>, values: StepValues<'g>) -> Accumulator<'g> {
    let scope = context.scope;
    let statistic = context.request.statistic;
    let clock = context.clock;
    let age = context.age();
    let is_lowest = matches!(statistic, Min | TimeOfMin);
    let wants_time = matches!(statistic, TimeOfMin | TimeOfMax);
    let (best, when, undefined) = (scope.state(0.0), scope.state(0), scope.state(0.0));
    let consider = move |value: Value<'g>| {
        let is_better = if is_lowest {
            value.below(best.get())
        } else {
            value.above(best.get())
        };
        when.set_if(is_better, age);
        best.set_if(is_better, value);
        // No comparison notices a NaN, but this sum does.
        let rounded = value.opaque();
        undefined.set(undefined.get() + (rounded - rounded.opaque()));
    };
    let uses_step_starts_only = context.request.uses_step_starts_only;
    Accumulator {
        open: Box::new(move || {
            best.set(values.start);
            when.set(0);
            undefined.set(0.0);
        }),
        add: Box::new(move || consider(values.start)),
        close: Box::new(move || {
            if !uses_step_starts_only {
                consider(values.arrival);
            }
            let time = if wants_time {
                halves(when.get())
            } else {
                [scope.value(0.0); 2]
            };
            vec![best.get(), undefined.get(), time[0], time[1]]
        }),
        len: 4,
        finish: finishing::<4>(move |found, _, _| {
            found[1]
                + if wants_time {
                    clock.time(joined(&found[2..]))
                } else {
                    found[0]
                }
        }),
        is_late: false,
    }
}

/// Fits a sinusoid to `value` times `scale`. The value stands for the step's middle or its start.
pub fn harmonic<'g>(
    context: &Context<'_, 'g>,
    value: Value<'g>,
    is_of_middle: bool,
    scale: f64,
) -> Accumulator<'g> {
    let (scope, request, dt) = (context.scope, context.request, context.clock.dt);
    let (frequency, statistic) = (request.setting.expect("it was read"), request.statistic);
    let is_late = request
        .event
        .is_some_and(|event| context.step_output.firings[event].is_late);
    let per_step = scope.parameter(frequency) * dt;
    let share = if is_of_middle { 0.5 } else { 0.0 };
    let turns = PhaseStep::of(per_step).turns_after(context.age()) + per_step * share;
    let terms = vec![
        value,
        value * turns.sin_turns(),
        value * (turns + 0.25).sin_turns(),
    ];
    sums(scope, terms, move |sums, steps, instance| {
        let per_step = instance.value(frequency) * dt;
        let first = share + f64::from(is_late);
        let fit = Sinusoid::fit([sums[0], sums[1], sums[2]], 1.0, steps, first, per_step);
        // The mean of a step's two ends falls short of a sinusoid in its middle by this factor.
        let shortfall = (std::f64::consts::TAU * per_step * share).cos();
        if statistic == F1 {
            fit.amplitude() * scale / shortfall
        } else {
            fit.phase()
        }
    })
}

/// The expression's largest magnitude so far, and its highest value less its lowest.
pub fn magnitude_and_range<'g>(context: &Context<'_, 'g>) -> [Value<'g>; 2] {
    const FAR: f64 = f32::MAX as f64;

    let (value, [lowest, highest]) = (
        context.values().start,
        [FAR, -FAR].map(|start| context.scope.state(start)),
    );
    lowest.set(lowest.get().min(value));
    highest.set(highest.get().max(value));
    let [lowest, highest] = [lowest.get(), highest.get()];
    [highest.max(-lowest), highest - lowest]
}

/// An accumulator for a `size` of the expression at the window's end, in the unit of the reduction.
pub fn size<'g>(context: &Context<'_, 'g>, size: Value<'g>) -> Accumulator<'g> {
    let is_integral = context.request.statistic == Integral;
    let dt = context.clock.dt;
    Accumulator {
        finish: finishing::<1>(move |found, steps, _| match is_integral {
            true => found[0] * steps as f64 * dt,
            false => found[0],
        }),
        ..last(size)
    }
}

/// An accumulator for the expression's value `age` steps into the window, and for its largest magnitude.
pub fn rival<'g>(context: &Context<'_, 'g>, age: Word<'g>) -> Accumulator<'g> {
    let (values, there) = (context.values(), context.scope.state(0.0));
    let is_last = context.scope.step().equals(context.edges[1]);
    there.set_if(
        context.age().equals(age),
        is_last.select(values.arrival, values.start),
    );
    let found = vec![there.get(), magnitude_and_range(context)[0]];
    Accumulator {
        close: Box::new(move || found.clone()),
        len: 2,
        ..last(values.start)
    }
}

/// A word as two reals, each of which f32 holds exactly.
pub fn halves(word: Word<'_>) -> [Value<'_>; 2] {
    [(word >> 16).to_real(), (word & 0xffff).to_real()]
}

pub fn joined(halves: &[f64]) -> usize {
    (halves[0] * 65536.0 + halves[1]) as usize
}
