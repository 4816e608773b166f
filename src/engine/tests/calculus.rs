//! Derivatives, and quotients that are 0/0 at a point.

use super::{evaluate, live, targets};
use crate::engine::{Target, Value};

type Formula = for<'g> fn(Value<'g>, Value<'g>) -> Value<'g>;

#[test]
fn derivatives_are_the_slopes_of_their_functions() {
    const STEP: f64 = 1e-6;
    let formulas: [Formula; 7] = [
        |x, p| p * x * x - x / p + 3.0,
        |x, p| (p - x) / (x * x + 1.0),
        |x, p| (-x * p).exp() + x.exp_m1(),
        |x, p| (x * x + p).ln() * (x.abs() + p).sqrt(),
        |x, p| (x * p).sin() - x.cos() + x.tanh(),
        |x, p| x.min(0.5) + x.max(0.0) * x.below(p).select(x, p),
        |x, p| x.abs().pow(p) + (x / p).exprel(),
    ];
    let rows = [[-1.3, 0.7], [0.2, 1.5], [2.0, 1.1]];
    for (number, formula) in formulas.into_iter().enumerate() {
        let found = evaluate(Target::Reference, &rows, |builder| {
            let (x, p) = (live(builder, 0).marked(), builder.input(1));
            let rise = formula(x + STEP, p) - formula(x - STEP, p);
            vec![formula(x, p).derivative(x), rise / (2.0 * STEP)]
        });
        for (derivative, slope) in found[0].iter().zip(&found[1]) {
            assert!(
                (derivative - slope).abs() < 1e-8,
                "formula {number}: {derivative}, {slope}"
            );
        }
    }
}

#[test]
fn a_linear_coefficient_leaves_functions_and_divisors_alone() {
    let found = evaluate(Target::Reference, &[[2.0, 5.0]], |builder| {
        let (x, p) = (live(builder, 0).marked(), builder.input(1));
        vec![((1.0 - x) * p + x.exp() - x / (x + 2.0)).linear_coefficient(x)]
    });
    assert_eq!(found, [[-5.25]]);
}

#[test]
fn only_a_straight_line_can_be_taken_at_another_point() {
    let curves: [Formula; 5] = [
        |x, _| x * x,
        |x, p| p / x,
        |x, p| x.exp() + p,
        |x, p| x.below(p).select(x, p),
        |x, _| x.floor() - x,
    ];
    let found = evaluate(Target::Reference, &[[2.0, 4.0, 7.0]], |builder| {
        let [x, p, other] = [
            live(builder, 0).marked(),
            live(builder, 1),
            live(builder, 2),
        ];
        for curve in curves {
            assert!(curve(x, p).linear_at(x, other).is_none());
        }
        let line = (1.0 - x) * p - x / (p * p) + p.above(0.0).select(x, p);
        vec![line.linear_at(x, other).unwrap()]
    });
    assert_eq!(found, [[-24.0 - 7.0 / 16.0 + 7.0]]);
}

#[test]
fn a_rate_that_is_zero_over_zero_has_its_limit() {
    // Each rate with its limit at v = -40, for k = 10.
    let rates: [(Formula, f64); 5] = [
        (
            |v, k| (v + 40.0) * 0.1 / (1.0 - (-(v + 40.0) / k).exp()),
            1.0,
        ),
        (|v, k| (-40.0 - v) / (((-40.0 - v) / k).exp() - 1.0), 10.0),
        (
            |v, _| (0.2 * v + 8.0) / (((v + 40.0) / 5.0).exp() - 1.0),
            1.0,
        ),
        (
            |v, _| (v + 40.0) / (1.0 - (-0.1 * v - 4.0).exp()) * v,
            -400.0,
        ),
        (|v, k| (((v + 40.0) / k).exp() - 1.0) / (v + 40.0), 0.1),
    ];
    for target in targets() {
        let found = evaluate(target, &[[-40.0, 10.0], [-25.0, 10.0]], |builder| {
            let plain = rates.map(|(rate, _)| rate(live(builder, 0), builder.input(1)));
            plain
                .map(|quotient| quotient.with_limits(Value::exprel))
                .into_iter()
                .chain(plain)
                .collect()
        });
        let (mended, plain) = found.split_at(rates.len());
        for (number, (_, limit)) in rates.into_iter().enumerate() {
            for (found, expected) in mended[number].iter().zip([limit, plain[number][1]]) {
                assert!(
                    (found / expected - 1.0).abs() < 2e-6,
                    "rate {number}, {target:?}: {found}"
                );
            }
        }
    }
}

#[test]
fn a_true_pole_stays() {
    let found = evaluate(Target::Reference, &[[-40.0]], |builder| {
        let v = live(builder, 0);
        vec![((v + 41.0) / (((v + 40.0) / 8.0).exp() - 1.0)).with_limits(Value::exprel)]
    });
    assert!(found[0][0].abs() > 1e12, "{found:?}");
}
