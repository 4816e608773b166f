//! Arithmetic on reals: random expressions, and the accuracy of each function.

use std::f64::consts::TAU;

use super::{Dice, epsilon, evaluate, host_targets, live, targets};
use crate::engine::{Builder, Target, Value};

const INPUTS: usize = 6;

/// An operation in the engine, the same in plain Rust, and the size to which its error is relative
/// where the result is smaller.
type Rule = (
    for<'g> fn([Value<'g>; 3]) -> Value<'g>,
    fn([f64; 3]) -> f64,
    f64,
);

const RULES: [Rule; 20] = [
    (|[a, b, _]| a + b, |[a, b, _]| a + b, 0.0),
    (|[a, b, _]| a - b, |[a, b, _]| a - b, 0.0),
    (|[a, b, _]| a * b, |[a, b, _]| a * b, 0.0),
    (|[a, b, _]| a / b, |[a, b, _]| a / b, 0.0),
    (|[a, b, _]| -a * b, |[a, b, _]| -a * b, 0.0),
    (|[a, b, _]| a / -b, |[a, b, _]| a / -b, 0.0),
    (|[a, ..]| -a, |[a, ..]| -a, 0.0),
    (|[a, ..]| a.abs().sqrt(), |[a, ..]| a.abs().sqrt(), 0.0),
    (|[a, b, _]| a.min(b), |[a, b, _]| a.min(b), 0.0),
    (|[a, b, _]| a.max(b), |[a, b, _]| a.max(b), 0.0),
    (|[a, ..]| a.floor(), |[a, ..]| a.floor(), 0.0),
    (|[a, ..]| a.exp(), |[a, ..]| a.exp(), 0.0),
    (|[a, ..]| a.exp_m1(), |[a, ..]| a.exp_m1(), 0.0),
    (|[a, ..]| a.abs().ln(), |[a, ..]| a.abs().ln(), 1.0),
    (|[a, ..]| a.sin(), |[a, ..]| a.sin(), 1.0),
    (|[a, ..]| a.cos(), |[a, ..]| a.cos(), 1.0),
    (|[a, ..]| a.tanh(), |[a, ..]| a.tanh(), 0.0),
    (|[a, ..]| a.pow(a.constant(3.0)), |[a, ..]| a.powi(3), 0.0),
    (
        |[a, b, c]| a.below(0.5).select(b, c),
        |[a, b, c]| if a < 0.5 { b } else { c },
        0.0,
    ),
    (
        |[a, b, c]| (!a.at_least(0.5)).select(b, c),
        |[a, b, c]| if a < 0.5 { b } else { c },
        0.0,
    ),
];

/// A random expression. Its leaves are the inputs and then the constants. The host precomputes with
/// half of the inputs, and the kernel computes with the rest.
struct Expression {
    constants: Vec<f64>,
    operations: Vec<(Rule, [usize; 3])>,
}

impl Expression {
    fn random(dice: &mut Dice, len: usize) -> Self {
        let constants = vec![
            0.0,
            1.0,
            -1.0,
            dice.between(-2.0, 2.0),
            dice.between(0.0, 2.0),
        ];
        let leaves = INPUTS + constants.len();
        let operation = |made| {
            // Half of the operations are plain arithmetic, which most simplifications are about.
            let choices = [7, RULES.len()][dice.below(2)];
            (
                RULES[dice.below(choices)],
                [(); 3].map(|()| dice.below(leaves + made)),
            )
        };
        Self {
            constants,
            operations: (0..len).map(operation).collect(),
        }
    }

    fn emit<'g>(&self, builder: &'g Builder) -> Vec<Value<'g>> {
        let input = |position| {
            if position < INPUTS / 2 {
                builder.input(position)
            } else {
                live(builder, position)
            }
        };
        let mut values: Vec<Value> = (0..INPUTS).map(input).collect();
        values.extend(
            self.constants
                .iter()
                .map(|&constant| builder.value(constant)),
        );
        for ((rule, ..), operands) in &self.operations {
            values.push(rule(operands.map(|operand| values[operand])));
        }
        values
    }

    /// Each value, with how far rounding may move it. That is infinite outside f32's usual range.
    fn expected(&self, row: &[f64], epsilon: f64) -> Vec<(f64, f64)> {
        let rounded = |value: f64| (value, 4.0 * epsilon * value.abs());
        let mut values: Vec<_> = row
            .iter()
            .chain(&self.constants)
            .copied()
            .map(rounded)
            .collect();
        for &((_, rule, least), operands) in &self.operations {
            let operands = operands.map(|operand| values[operand]);
            let value = rule(operands.map(|(value, _)| value));
            let moved = (0..8).map(|corner| {
                let sign = |operand: usize| {
                    if corner >> operand & 1 == 0 {
                        1.0
                    } else {
                        -1.0
                    }
                };
                (rule([0, 1, 2].map(|k| operands[k].0 + sign(k) * operands[k].1)) - value).abs()
            });
            let spread = moved.max_by(f64::total_cmp).unwrap();
            let error = spread + 4.0 * epsilon * value.abs().max(least);
            let is_tame = (value == 0.0 || (1e-9..1e9).contains(&value.abs()))
                && error <= 0.01 * value.abs()
                && operands.iter().all(|(_, error)| error.is_finite());
            values.push((value, if is_tame { error } else { f64::INFINITY }));
        }
        values
    }
}

fn random_rows(dice: &mut Dice) -> Vec<[f64; INPUTS]> {
    let instances = 1 + dice.below(100);
    (0..instances)
        .map(|_| [(); INPUTS].map(|()| dice.between(-3.0, 3.0)))
        .collect()
}

#[test]
fn random_expressions_agree_with_plain_arithmetic() {
    let (mut compared, mut all) = (0, 0);
    for seed in 0..200 {
        let dice = &mut Dice::new(seed);
        let (expression, rows) = (Expression::random(dice, 60), random_rows(dice));
        for target in targets().filter(|target| !target.is_gpu() || seed < 12) {
            let found = evaluate(target, &rows, |builder| expression.emit(builder));
            for (lane, row) in rows.iter().enumerate() {
                let expected = expression.expected(row, epsilon(target));
                for (node, (found, (value, error))) in found.iter().zip(expected).enumerate() {
                    let found = found[lane];
                    assert!(
                        error.is_infinite() || (found - value).abs() <= error,
                        "seed {seed}, node {node}, {target:?}: {found} is not {value} within {error}"
                    );
                    compared += usize::from(error.is_finite());
                    all += 1;
                }
            }
        }
    }
    assert!(2 * compared > all, "only {compared} of {all} have a bound");
}

#[test]
fn native_code_gives_the_bits_of_the_interpreter() {
    let [_, interpreter, native, _] = host_targets();
    for seed in 0..200 {
        let dice = &mut Dice::new(seed);
        // The longer ones need far more registers than there are.
        let expression = Expression::random(dice, 10 + 3 * seed as usize);
        let rows = random_rows(dice);
        let [expected, found] = [interpreter, native].map(|target| {
            let values = evaluate(target, &rows, |builder| expression.emit(builder)).concat();
            let bits = values
                .iter()
                .map(|value| (!value.is_nan()).then(|| value.to_bits()));
            bits.collect::<Vec<_>>()
        });
        assert!(found == expected, "seed {seed}");
    }
}

#[test]
fn functions_are_accurate_to_a_few_roundings() {
    /// A name, the function in the engine and in plain Rust, the range of arguments, and the least
    /// size to which the error is relative.
    type Case = (
        &'static str,
        for<'g> fn(Value<'g>) -> Value<'g>,
        fn(f64) -> f64,
        [f64; 2],
        f64,
    );
    let cases: [Case; 11] = [
        ("exp2", |x| x.exp2(), f64::exp2, [-120.0, 120.0], 0.0),
        ("exp", |x| x.exp(), f64::exp, [-2.0, 2.0], 0.0),
        ("exp_m1", |x| x.exp_m1(), f64::exp_m1, [-2.0, 2.0], 0.0),
        (
            "tiny exp_m1",
            |x| x.exp_m1(),
            f64::exp_m1,
            [-1e-9, 1e-9],
            0.0,
        ),
        (
            "exprel",
            |x| x.exprel(),
            |x| x.exp_m1() / x,
            [-1.0, 1.0],
            0.0,
        ),
        ("log2", |x| x.log2(), f64::log2, [1e-3, 4.0], 1.0),
        ("large log2", |x| x.log2(), f64::log2, [4.0, 1e38], 0.0),
        (
            "sin_turns",
            |x| x.sin_turns(),
            |x| (TAU * x.fract()).sin(),
            [-1000.0, 1000.0],
            1.0,
        ),
        ("sinh", |x| x.sinh(), f64::sinh, [-2.0, 2.0], 0.0),
        ("cosh", |x| x.cosh(), f64::cosh, [-2.0, 2.0], 0.0),
        ("tanh", |x| x.tanh(), f64::tanh, [-30.0, 30.0], 0.0),
    ];
    let dice = &mut Dice::new(0);
    let rows: Vec<_> = (0..20_000)
        .map(|_| cases.map(|(.., [low, high], _)| dice.between(low, high)))
        .collect();
    for target in targets() {
        let found = evaluate(target, &rows, |builder| {
            cases
                .iter()
                .zip(0..)
                .map(|(case, position)| case.1(live(builder, position)))
                .collect()
        });
        for (position, &(name, _, exact, _, least)) in cases.iter().enumerate() {
            for (row, found) in rows.iter().zip(&found[position]) {
                let (x, value) = (row[position], exact(row[position]));
                let error = (found - value).abs() / value.abs().max(least) / epsilon(target);
                assert!(
                    error <= 4.0,
                    "{name}({x}) is off by {error} roundings on {target:?}"
                );
            }
        }
    }
}

#[test]
fn functions_keep_their_limits_on_the_host() {
    let rows = [0.0, -1.0, 1e30, -1e30, f64::INFINITY, f64::NAN].map(|x| [x]);
    let (inf, nan) = (f64::INFINITY, f64::NAN);
    let expected = [
        [1.0, 0.5, inf, 0.0, inf, nan],
        [-inf, nan, 1e30f64.log2(), nan, inf, nan],
        [0.0, -1f64.tanh(), 1.0, -1.0, 1.0, nan],
        [0.0, -1.0, inf, -inf, inf, nan],
    ];
    for target in host_targets()
        .into_iter()
        .filter(|target| !matches!(target, Target::Reference))
    {
        let found = evaluate(target, &rows, |builder| {
            let x = live(builder, 0);
            vec![
                x.exp2(),
                x.log2(),
                x.tanh(),
                x.pow(builder.value(3.0).opaque()),
            ]
        });
        for (found, value) in found.concat().into_iter().zip(expected.concat()) {
            let is_same = found == value
                || (found.is_nan() && value.is_nan())
                || (found / value - 1.0).abs() < 1e-6;
            assert!(is_same, "{found} is not {value} on {target:?}");
        }
    }
}
