//! The accumulators that reduce an event's firings: their count, rate, intervals, or a value at one.

use super::accumulators::{
    Accumulator, Context, MOST_VALUES, finishing, halves, harmonic, joined, spread, sums,
};
use super::request::Statistic;
use crate::engine::{Total, Value};
use crate::simulation::{Firing, Scope};

pub fn of<'g>(context: &Context<'_, 'g>, event: usize) -> Accumulator<'g> {
    let firing = &context.step_output.firings[event];
    Accumulator {
        is_late: firing.is_late,
        ..accumulator(context, firing)
    }
}

fn accumulator<'g>(context: &Context<'_, 'g>, firing: &Firing<'g>) -> Accumulator<'g> {
    let (scope, count, dt) = (context.scope, firing.count, context.clock.dt);
    match context.request.statistic {
        Statistic::Count => sums(scope, vec![count], |sums, _, _| sums[0]),
        Statistic::Rate => sums(scope, vec![count], move |sums, steps, _| {
            sums[0] / (steps as f64 * dt)
        }),
        Statistic::F1 | Statistic::Phase => harmonic(context, count, false, 1.0 / dt),
        Statistic::Cv => intervals(scope, firing),
        Statistic::FirstTime => {
            let clock = context.clock;
            at_firing(
                scope,
                count,
                scope.value(1.0),
                halves(context.age()).into(),
                move |age| clock.time(joined(age)),
            )
        }
        _ => {
            let value = context.value(&firing.states, &context.step_input.start);
            let number = context
                .request
                .setting
                .map_or(scope.value(1.0), |slot| scope.parameter(slot).floor());
            at_firing(scope, count, number, vec![value], |value| value[0])
        }
    }
}

/// An accumulator that keeps `values` as they are at the firing with this `number`, counted from 1.
fn at_firing<'g>(
    scope: &'g Scope,
    count: Value<'g>,
    number: Value<'g>,
    values: Vec<Value<'g>>,
    finish: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> Accumulator<'g> {
    let to_come = scope.state(0.0);
    let kept: Vec<_> = values.iter().map(|_| scope.state(0.0)).collect();
    let to_close = kept.clone();
    Accumulator {
        len: 1 + kept.len(),
        open: Box::new(move || to_come.set(number)),
        add: Box::new(move || {
            kept.iter()
                .zip(&values)
                .for_each(|(kept, &value)| kept.set_if(to_come.get().above(0.0), value));
            to_come.set(to_come.get() - count);
        }),
        close: Box::new(move || {
            [to_come]
                .iter()
                .chain(&to_close)
                .map(|variable| variable.get())
                .collect()
        }),
        finish: finishing::<MOST_VALUES>(move |found, _, _| {
            if found[0] > 0.0 {
                f64::NAN
            } else {
                finish(&found[1..])
            }
        }),
        is_late: false,
    }
}

/// An accumulator for the coefficient of variation of the intervals between firings. It sums their
/// differences from the first interval, which keeps a small spread exact.
fn intervals<'g>(scope: &'g Scope, firing: &Firing<'g>) -> Accumulator<'g> {
    let (count, is_scattered) = (firing.count, firing.is_scattered);
    let (latest, origin) = (scope.state(0), scope.state(0.0));
    let totals @ [firings, deviations, squares] = [(); 3].map(|()| Total::new(scope, 0.0));
    let [last_mean, last_variance] = [(); 2].map(|()| scope.state(0.0));
    let add = move || {
        // Scattered arrivals cut their step into count + 1 pieces, of this mean and variance. Other
        // firings of one step are no time apart.
        let mean = scope.value(f64::from(is_scattered)) / (count + 1.0);
        let variance = mean * mean * count / (count + 2.0);
        let steps = (scope.step() - latest.get()).to_real() - f64::from(is_scattered);
        let (interval, is_first) = (steps + last_mean.get() + mean, firings.get().equals(0.0));
        origin.set_if(firings.get().equals(1.0), interval);
        let (away, inner) = (interval - origin.get(), mean - origin.get());
        let square = away * away + last_variance.get() + variance;
        deviations.add(is_first.select(0.0, away) + (count - 1.0) * inner);
        squares.add(is_first.select(0.0, square) + (count - 1.0) * (inner * inner + variance));
        firings.add(count);
        latest.set(scope.step());
        last_mean.set(mean);
        last_variance.set(variance);
    };
    Accumulator {
        open: Box::new(move || {
            totals.iter().for_each(|total| total.set(0.0));
            origin.set(0.0);
        }),
        add: Box::new(move || scope.only_if(count.above(0.0), add)),
        close: Box::new(move || vec![firings.get(), deviations.get(), squares.get(), origin.get()]),
        len: 4,
        finish: finishing::<4>(|found, _, _| match found[0] - 1.0 {
            count if count >= 2.0 => {
                spread(found[1], found[2], count) / (found[3] + found[1] / count)
            }
            _ => f64::NAN,
        }),
        is_late: false,
    }
}
