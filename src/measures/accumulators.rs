//! Accumulators: the state that each reduction keeps in the kernel, and how the host makes a result of
//! it.

use std::sync::Arc;

use super::request::Request;
use super::request::Statistic::*;
use crate::analysis::sinusoid::Sinusoid;
use crate::column::{self, Column};
use crate::engine::{Deviations, PhaseStep, Total, Value, Word};
use crate::simulation::{
    Cell, Clock, Moment, Point, Readings, Scope, StepInput, StepOutput, Substep,
};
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
        let &Readings {
            positions, batch, ..
        } = readings;
        let mut columns = found.chunks(positions.len()).cycle();
        let columns: [&[f64]; N] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        let (columns, of_one) = (columns.map(|column| &column[..positions.len()]), &of_one);
        let of_lane = move |lane: usize, steps: usize| {
            let found = columns.map(|column| column[lane]);
            of_one(&found, steps, batch.instance(positions[lane]))
        };
        let (mut values, lanes) = (vec![0.0; positions.len()], 0..positions.len());
        match *steps {
            // With nothing to choose, this loop takes many lanes at a time.
            Column::Shared(Some(steps)) => {
                column::fill(&mut values, lanes.map(move |lane| of_lane(lane, steps)))
            }
            _ => {
                let of_lane = |lane| {
                    steps
                        .get(lane)
                        .map_or(f64::NAN, |steps| of_lane(lane, steps))
                };
                column::fill(&mut values, lanes.map(of_lane))
            }
        }
        values
    })
}

pub struct Accumulator<'a, 'g> {
    /// Resets the accumulator, at the window's first edge.
    pub open: Box<dyn Fn() + 'a>,
    pub add: Box<dyn Fn(&Substep<'_, 'g>) + 'a>,
    /// Gives `len` values, at the window's last edge.
    pub close: Box<dyn Fn() -> Vec<Value<'g>> + 'a>,
    pub len: usize,
    pub finish: Finish,
    /// Whether what it takes in at a step counts for the step before.
    pub is_late: bool,
}

#[derive(Clone, Copy)]
pub struct Context<'a, 'g> {
    pub scope: &'g Scope,
    pub request: &'a Request,
    pub clock: Clock,
    pub edges: [Word<'g>; 2],
    pub cell: &'a dyn Cell,
    pub step_input: &'a StepInput<'g>,
    pub step_output: &'a StepOutput<'g>,
}

impl<'g> Context<'_, 'g> {
    /// The reduction's formula at a point.
    pub fn value(&self, (states, moment): &Point<'g>) -> Value<'g> {
        let formula = self.request.formula.expect("it was read");
        self.cell.evaluate(self.scope, formula, states, moment)
    }

    fn of_sample(&self, moment: &Moment<'g>) -> Value<'g> {
        self.value(&(self.step_output.sample.clone(), moment.clone()))
    }

    fn at_start(&self) -> Value<'g> {
        self.of_sample(&self.step_input.start)
    }

    /// The formula at the step's start, with the inputs of the step before.
    fn on_arrival(&self) -> Value<'g> {
        self.of_sample(&self.step_input.arrival)
    }

    pub fn is_adaptive(&self) -> bool {
        self.step_output.substeps.is_some()
    }

    /// The integral over a substep, in steps, of a `function` of the formula and the share of the
    /// step. It takes Simpson's rule, the trapezoid rule or the start, as the method allows.
    fn integral(
        &self,
        substep: &Substep<'_, 'g>,
        function: impl Fn(Value<'g>, Value<'g>) -> Value<'g>,
    ) -> Value<'g> {
        let at = |point: &Point<'g>| function(self.value(point), point.1.time.share);
        let end = substep
            .end
            .as_ref()
            .filter(|_| !self.request.uses_step_starts_only);
        substep.length
            * match (substep.within, end) {
                (Some(within), Some(end)) => {
                    (at(&substep.start) + at(&within(self.scope.value(0.5))) * 4.0 + at(end)) / 6.0
                }
                (None, Some(end)) => (at(&substep.start) + at(end)) * 0.5,
                (_, None) => at(&substep.start),
            }
    }

    /// The steps since the window began.
    pub fn age(&self) -> Word<'g> {
        self.scope.step() - self.edges[0]
    }

    /// The formula at the window's first edge.
    fn origin(&self) -> Value<'g> {
        let origin = self.scope.state(0.0);
        origin.set_if(self.age().equals(0), self.at_start());
        origin.get()
    }

    /// The phase of the reduction's frequency at a `share` of the step, in turns.
    fn phase(&self, share: Value<'g>) -> Value<'g> {
        let per_step = self
            .scope
            .parameter(self.request.setting.expect("it was read"))
            * self.clock.dt;
        PhaseStep::of(per_step).turns_after(self.age()) + per_step * share
    }

    /// What `value` adds to the three sums of a [`Sinusoid`], at a `share` of the step.
    pub fn harmonics(&self, value: Value<'g>, share: Value<'g>) -> Vec<Value<'g>> {
        let turns = self.phase(share);
        vec![
            value,
            value * turns.sin_turns(),
            value * (turns + 0.25).sin_turns(),
        ]
    }
}

/// The accumulator for a reduction of an expression.
pub fn of<'a, 'g>(context: &Context<'a, 'g>) -> Accumulator<'a, 'g> {
    let (&own, scope, dt) = (context, context.scope, context.clock.dt);
    let plain = move |substep: &Substep<'_, 'g>| vec![own.integral(substep, |x, _| x)];
    match context.request.statistic {
        Mean => sums(context, plain, |sums, steps, _| sums[0] / steps as f64),
        Integral => sums(context, plain, move |sums, _, _| sums[0] * dt),
        Sd => {
            // Until the window opens, the sums hold all steps so far.
            let count = || context.age().below(0).select(scope.step(), context.age()) + 1;
            let Deviations { origin, sums } = Deviations::new(scope, count);
            origin.set_if(context.age().equals(0), context.at_start());
            let origin = origin.get();
            let terms = move |substep: &Substep<'_, 'g>| {
                vec![
                    own.integral(substep, |x, _| x - origin),
                    own.integral(substep, |x, _| (x - origin) * (x - origin)),
                ]
            };
            sums_in(sums.to_vec(), terms, |sums, steps, _| {
                spread(sums[0], sums[1], steps as f64)
            })
        }
        First => last(context.origin()),
        Last => last(context.on_arrival()),
        F1 | Phase => {
            let origin = context.origin();
            let is_of_middle =
                context.step_output.end.is_some() && !context.request.uses_step_starts_only;
            let share = if is_of_middle { 0.5 } else { 0.0 };
            let terms =
                move |substep: &Substep<'_, 'g>| match own.is_adaptive() {
                    true => Vec::from_iter((0..3).map(|sum| {
                        own.integral(substep, |x, at| own.harmonics(x - origin, at)[sum])
                    })),
                    false => {
                        own.harmonics(own.integral(substep, |x, _| x - origin), scope.value(share))
                    }
                };
            harmonic(context, terms, share, 1.0)
        }
        Min | Max | TimeOfMin | TimeOfMax => extreme(context),
        Count | Rate | FirstTime | Cv | PeakFrequency | AtFiring => {
            unreachable!("it reduces an event")
        }
    }
}

/// An accumulator whose result is `value` at the window's last edge.
pub fn last(value: Value<'_>) -> Accumulator<'_, '_> {
    Accumulator {
        open: Box::new(|| {}),
        add: Box::new(|_| {}),
        close: Box::new(move || vec![value]),
        len: 1,
        finish: finishing::<1>(|found, _, _| found[0]),
        is_late: false,
    }
}

/// An accumulator for the sums of what `terms` gives for each substep.
pub fn sums<'a, 'g>(
    context: &Context<'a, 'g>,
    terms: impl Fn(&Substep<'_, 'g>) -> Vec<Value<'g>> + 'a,
    finish: impl Fn(&[f64], usize, Instance) -> f64 + Send + Sync + 'static,
) -> Accumulator<'a, 'g> {
    let first = terms(&context.step_output.first_substep(context.step_input));
    let totals = first
        .iter()
        .map(|_| Total::new(context.scope, 0.0))
        .collect();
    if context.is_adaptive() {
        return sums_in(totals, terms, finish);
    }
    // With one substep, a fixed factor can be applied once, to the sum.
    let (terms, factors): (Vec<Value>, Vec<Value>) = first
        .into_iter()
        .map(Value::apart_from_fixed_factor)
        .unzip();
    // A processor's adders have time to spare, and the model often needs the same product.
    let unfused = |term: Value<'g>| match context.scope.target.is_gpu() {
        true => term,
        false => term.opaque(),
    };
    let terms = Vec::from_iter(terms.into_iter().map(unfused));
    let unscaled = sums_in(totals, move |_| terms.clone(), finish);
    let scaled = move || {
        let parts = (unscaled.close)().into_iter().enumerate();
        parts.map(|(part, sum)| sum * factors[part / 2]).collect()
    };
    Accumulator {
        close: Box::new(scaled),
        ..unscaled
    }
}

fn sums_in<'a, 'g: 'a>(
    totals: Vec<Total<'g>>,
    terms: impl Fn(&Substep<'_, 'g>) -> Vec<Value<'g>> + 'a,
    finish: impl Fn(&[f64], usize, Instance) -> f64 + Send + Sync + 'static,
) -> Accumulator<'a, 'g> {
    let (to_open, to_close) = (totals.clone(), totals.clone());
    Accumulator {
        len: 2 * totals.len(),
        open: Box::new(move || to_open.iter().for_each(|total| total.set(0.0))),
        add: Box::new(move |substep| {
            for (total, term) in totals.iter().zip(terms(substep)) {
                total.add(term);
                if substep.within.is_some() {
                    total.settle();
                }
            }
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

fn extreme<'a, 'g>(context: &Context<'a, 'g>) -> Accumulator<'a, 'g> {
    let (&own, scope, clock, age) = (context, context.scope, context.clock, context.age());
    let is_lowest = matches!(context.request.statistic, Min | TimeOfMin);
    let wants_time = matches!(context.request.statistic, TimeOfMin | TimeOfMax);
    let (best, when) = (scope.state(0.0), scope.state(0));
    let (share, undefined) = (scope.state(0.0), scope.state(0.0));
    let (zero, is_adaptive) = (scope.value(0.0), context.is_adaptive());
    let consider = move |value: Value<'g>, at: Value<'g>| {
        let is_better = if is_lowest {
            value.below(best.get())
        } else {
            value.above(best.get())
        };
        when.set_if(is_better, age);
        share.set_if(is_better, at);
        best.set_if(is_better, value);
        // No comparison notices a NaN, but this sum does.
        let rounded = value.opaque();
        undefined.set(undefined.get() + (rounded - rounded.opaque()));
    };
    let add = move |substep: &Substep<'_, 'g>| {
        let start = own.value(&substep.start);
        consider(start, substep.offset);
        if let (Some(within), Some(end)) = (substep.within, &substep.end) {
            // The parabola through three points shows where to look between them.
            let (middle, last) = (own.value(&within(scope.value(0.5))), own.value(end));
            let (bend, rise) = (start + last - middle * 2.0, last - start);
            let vertex =
                within((rise.abs().below(bend.abs() * 2.0)).select(0.5 - rise / (bend * 4.0), 0.5));
            consider(own.value(&vertex), vertex.1.time.share);
            consider(last, end.1.time.share);
        }
    };
    Accumulator {
        open: Box::new(move || {
            best.set(own.at_start());
            when.set(0);
            share.set(0.0);
            undefined.set(0.0);
        }),
        add: Box::new(add),
        close: Box::new(move || {
            if !own.request.uses_step_starts_only {
                consider(own.on_arrival(), zero);
            }
            let [high, low] = halves(when.get());
            let time = match wants_time {
                true => vec![high, low, if is_adaptive { share.get() } else { zero }],
                false => Vec::new(),
            };
            [vec![best.get(), undefined.get()], time].concat()
        }),
        len: if wants_time { 5 } else { 2 },
        finish: finishing::<5>(move |found, _, _| match wants_time {
            true => found[1] + time_of(&found[2..], clock),
            false => found[1] + found[0],
        }),
        is_late: false,
    }
}

/// Fits a sinusoid to the sums of `terms`, times `scale`. With a fixed step, each term stands for
/// this `share` of the way through its step.
pub fn harmonic<'a, 'g>(
    context: &Context<'a, 'g>,
    terms: impl Fn(&Substep<'_, 'g>) -> Vec<Value<'g>> + 'a,
    share: f64,
    scale: f64,
) -> Accumulator<'a, 'g> {
    /// An integral is taken as the sum of so many samples in each step.
    const FINE: usize = 1 << 12;

    let (request, dt, is_adaptive) = (context.request, context.clock.dt, context.is_adaptive());
    let (frequency, statistic) = (request.setting.expect("it was read"), request.statistic);
    let is_late = request
        .event
        .is_some_and(|event| context.step_output.firings[event].is_late);
    let is_continuous = is_adaptive && (is_late || request.event.is_none());
    sums(context, terms, move |sums, steps, instance| {
        let (per_step, sums) = (instance.value(frequency) * dt, [sums[0], sums[1], sums[2]]);
        let fit = match is_continuous {
            true => Sinusoid::fit(sums, FINE as f64, FINE * steps, 0.5, per_step / FINE as f64),
            false => Sinusoid::fit(sums, 1.0, steps, share + f64::from(is_late), per_step),
        };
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

    let value = context.at_start();
    let [lowest, highest] = [FAR, -FAR].map(|start| context.scope.state(start));
    lowest.set(lowest.get().min(value));
    highest.set(highest.get().max(value));
    let [lowest, highest] = [lowest.get(), highest.get()];
    [highest.max(-lowest), highest - lowest]
}

/// An accumulator for a `size` of the expression at the window's end, in the unit of the reduction.
pub fn size<'a, 'g>(context: &Context<'a, 'g>, size: Value<'g>) -> Accumulator<'a, 'g> {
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
pub fn rival<'a, 'g>(context: &Context<'a, 'g>, age: Word<'g>) -> Accumulator<'a, 'g> {
    let there = context.scope.state(0.0);
    let is_last = context.scope.step().equals(context.edges[1]);
    there.set_if(
        context.age().equals(age),
        is_last.select(context.on_arrival(), context.at_start()),
    );
    let found = vec![there.get(), magnitude_and_range(context)[0]];
    Accumulator {
        close: Box::new(move || found.clone()),
        len: 2,
        ..last(there.get())
    }
}

/// A word as two reals, each of which f32 holds exactly.
pub fn halves(word: Word<'_>) -> [Value<'_>; 2] {
    [(word >> 16).to_real(), (word & 0xffff).to_real()]
}

/// The time of a step that is given by its [`halves`], and of a share of that step.
pub fn time_of(parts: &[f64], clock: Clock) -> f64 {
    clock.time((parts[0] * 65536.0 + parts[1]) as usize) + parts[2] * clock.dt
}
