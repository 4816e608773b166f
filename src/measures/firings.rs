//! The accumulators that reduce an event's firings: their count, rate, intervals, or a value at one.

use super::accumulators::{
    Accumulator, Context, MOST_VALUES, finishing, halves, harmonic, spread, sums, time_of,
};
use super::request::Statistic;
use crate::engine::{Total, Value};
use crate::simulation::{Firing, Scope, Substep};

pub fn of<'a, 'g>(context: &Context<'a, 'g>, event: usize) -> Accumulator<'a, 'g> {
    let (&own, scope, clock) = (context, context.scope, context.clock);
    let count = move |substep: &Substep<'_, 'g>| vec![substep.firings[event].count];
    let accumulator = match context.request.statistic {
        Statistic::Count => sums(context, count, |sums, _, _| sums[0]),
        Statistic::Rate => sums(context, count, move |sums, steps, _| {
            sums[0] / (steps as f64 * clock.dt)
        }),
        Statistic::F1 | Statistic::Phase => {
            let terms = move |substep: &Substep<'_, 'g>| {
                let firing = &substep.firings[event];
                own.harmonics(firing.count, firing.share())
            };
            harmonic(context, terms, 0.0, 1.0 / clock.dt)
        }
        Statistic::Cv => intervals(scope, event),
        Statistic::FirstTime => {
            let [high, low] = halves(context.age());
            let time = move |firing: &Firing<'g>| [high, low, firing.share()];
            at_firing(scope, event, scope.value(1.0), time, move |parts| {
                time_of(parts, clock)
            })
        }
        _ => {
            let setting = context.request.setting;
            let number = setting.map_or(scope.value(1.0), |slot| scope.parameter(slot).floor());
            at_firing(
                scope,
                event,
                number,
                move |firing| [own.value(&firing.point)],
                |value| value[0],
            )
        }
    };
    Accumulator {
        is_late: context.step_output.firings[event].is_late,
        ..accumulator
    }
}

/// An accumulator that keeps the `values` of the firing with this `number`, counted from 1.
fn at_firing<'a, 'g: 'a, const N: usize>(
    scope: &'g Scope,
    event: usize,
    number: Value<'g>,
    values: impl Fn(&Firing<'g>) -> [Value<'g>; N] + 'a,
    finish: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> Accumulator<'a, 'g> {
    let to_come = scope.state(0.0);
    let kept = [(); N].map(|()| scope.state(0.0));
    Accumulator {
        len: 1 + N,
        open: Box::new(move || to_come.set(number)),
        add: Box::new(move |substep| {
            let firing = &substep.firings[event];
            for (kept, value) in kept.iter().zip(values(firing)) {
                kept.set_if(to_come.get().above(0.0), value);
            }
            to_come.set(to_come.get() - firing.count);
        }),
        close: Box::new(move || {
            [to_come]
                .iter()
                .chain(&kept)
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
fn intervals<'g>(scope: &'g Scope, event: usize) -> Accumulator<'g, 'g> {
    let (latest, origin) = (scope.state(0), scope.state(0.0));
    let totals @ [firings, deviations, squares] = [(); 3].map(|()| Total::new(scope, 0.0));
    let [last_mean, last_variance] = [(); 2].map(|()| scope.state(0.0));
    let add = move |firing: &Firing<'g>| {
        let (count, is_scattered) = (firing.count, firing.is_scattered);
        // Scattered arrivals cut their step into count + 1 pieces, of this mean and variance. Other
        // firings of one step are no time apart.
        let mean = scope.value(f64::from(is_scattered)) / (count + 1.0);
        let variance = mean * mean * count / (count + 2.0);
        let steps = (scope.step() - latest.get()).to_real() - f64::from(is_scattered);
        let (interval, is_first) = (
            steps + last_mean.get() + mean + firing.share(),
            firings.get().equals(0.0),
        );
        origin.set_if(firings.get().equals(1.0), interval);
        let (away, inner) = (interval - origin.get(), mean - origin.get());
        let square = away * away + last_variance.get() + variance;
        deviations.add(is_first.select(0.0, away) + (count - 1.0) * inner);
        squares.add(is_first.select(0.0, square) + (count - 1.0) * (inner * inner + variance));
        firings.add(count);
        latest.set(scope.step());
        last_mean.set(mean - firing.share());
        last_variance.set(variance);
    };
    Accumulator {
        open: Box::new(move || {
            totals.iter().for_each(|total| total.set(0.0));
            origin.set(0.0);
        }),
        add: Box::new(move |substep| {
            let firing = &substep.firings[event];
            scope.only_if(firing.count.above(0.0), || add(firing));
        }),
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
