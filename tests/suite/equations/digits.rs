//! The range and the digits of f32: a number is right, or the run says that it is not.

use std::f64::consts::{E, TAU};

use super::{driven, exp, expect, run_and_listen};
use crate::common::{BACKENDS, assert_close, assert_contains, values};

type Formula = (&'static str, fn(f64) -> f64);

/// Each formula of `x` must be right at each of the `points`, with `x` a state and an input.
fn assert_formulas(formulas: &[Formula], parameters: &str, points: &[f64]) {
    let lines = formulas.iter().enumerate();
    let measures: String = lines
        .map(|(number, (formula, _))| format!("m{number}.last = '{formula}'\n"))
        .collect();
    for (equations, input) in [("dx/dt = 0; x(0) = at", ""), ("dy/dt = x", "x = 'at',")] {
        let rest = format!(
            "steps = [{{ {input} duration = 0.002 }}]\n[sweep]\nat = {points:?}
            [parameters]\n{parameters}\n[measures]\n{measures}"
        );
        let config = format!("time_unit = 's'\n{}", driven(equations, &rest));
        for backend in BACKENDS {
            let (result, said) = run_and_listen(&config, backend);
            for (number, (formula, right)) in formulas.iter().enumerate() {
                let expected = Vec::from_iter(points.iter().map(|&x| right(x)));
                let found = values(&result, &format!("m{number}"));
                let what = format!("{formula} on {backend}, with {equations}");
                assert_close(&found, &expected, |value| 2e-4 * value.abs() + 1e-15, &what);
            }
            assert_eq!(said, "", "{backend}");
        }
    }
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + exp(-x))
}

fn softplus(x: f64) -> f64 {
    x.max(0.0) + exp(-x.abs()).ln_1p()
}

#[test]
fn exponentials_that_cancel_do_not_overflow() {
    assert_formulas(
        &[
            ("exp(x) / (1 + exp(x))", logistic),
            ("max(0, exp(x) / (exp(x) + 1))", logistic),
            ("3 * exp(-x / k) / (2 + 5 * exp(-x / k))", |x| {
                0.6 * logistic(2.5f64.ln() - x / 2.0)
            }),
            ("exp(x) / (exp(x) + exp(x / k) + 1)", |x| {
                1.0 / (1.0 + exp(-x / 2.0) + exp(-x))
            }),
            ("(exp(x) - exp(-x)) / (exp(x) + exp(-x))", f64::tanh),
            ("(exp(2 * x) - 1) / (exp(2 * x) + 1)", f64::tanh),
            ("exp(x) * exp(1 - x)", |_| E),
            ("exp(x) / (1 + exp(x))^2", |x| logistic(x) * logistic(-x)),
            ("log(1 + exp(x))", softplus),
            ("k * log(exp(x / k) + 1)", |x| 2.0 * softplus(x / 2.0)),
            ("log10(exp(x) + exp(-x))", |x| {
                (softplus(2.0 * x) - x) / 10f64.ln()
            }),
        ],
        "k = 2",
        &[-300.0, -100.0, -20.0, -0.5, 3.0, 100.0, 300.0],
    );
}

#[test]
fn a_hill_function_holds_in_any_unit() {
    for (kd, scale) in [("1e-10", 1e-10), ("1e12", 1e12), ("1", 1.0)] {
        let formulas: [Formula; 5] = [
            ("(x * kd)^n / ((x * kd)^n + kd^n)", |x| hill(x, 4.0)),
            ("(x * kd)^4 / ((x * kd)^4 + kd^4)", |x| hill(x, 4.0)),
            ("kd^5 / (kd^5 + (x * kd)^5)", |x| 1.0 / (1.0 + x.powi(5))),
            ("2 * (x * kd)^h / (kd^h + (x * kd)^h)", |x| {
                2.0 * hill(x, 4.5)
            }),
            ("1 / (1 + (kd / (x * kd))^n)", |x| hill(x, 4.0)),
        ];
        let parameters = format!("kd = {kd}\nn = 4\nh = 4.5");
        assert_formulas(&formulas, &parameters, &[0.0, 0.01, 2.0, 1e3]);
        let rest = format!(
            "steps = [{{ duration = 1 }}]\n[parameters]\nkd = {kd}\n[sweep]\nn = [2, 4, 5.5]
            [measures]\nbound.last = 'c^n / (c^n + kd^n)'"
        );
        let config = driven(&format!("dc/dt = ({:e} - c) / 10 ms", 2.0 * scale), &rest);
        expect(
            &config,
            1e-4,
            &[("bound", &[2.0, 4.0, 5.5].map(|n| hill(2.0, n)))],
        );
    }

    fn hill(x: f64, n: f64) -> f64 {
        x.powf(n) / (x.powf(n) + 1.0)
    }
}

#[test]
fn a_quotient_of_zeros_has_its_limit_however_it_is_spelt() {
    fn rate(x: f64) -> f64 {
        let y = (x + 50.0) / 9.0;
        if y == 0.0 {
            9.0
        } else {
            -9.0 * y / (-y).exp_m1()
        }
    }
    fn sinc(x: f64) -> f64 {
        if x == -50.0 {
            1.0
        } else {
            (x + 50.0).sin() / (x + 50.0)
        }
    }
    assert_formulas(
        &[
            ("(x - a) / (1 - exp(-(x - b) / 9))", rate),
            ("(x + 50) / (1 - exp((b - x) / 9))", rate),
            ("(0.1 * x + 5) / (1 - exp(-(x - a) / 9)) * 10", rate),
            ("(x + 50) * (1 - exp(-(x + 50) / 9))^-1", rate),
            (
                "(x + 50) * exp((x + 50) / 9) / (exp((x + 50) / 9) - 1)",
                rate,
            ),
            (
                "(x + 50) / 2 * exp((x + 50) / 18) / sinh((x + 50) / 18)",
                rate,
            ),
            ("(x + 50) / (1 - exp(-x / 9) * exp(-50 / 9))", rate),
            ("sin(x - a) / (x - a)", sinc),
            ("(x - a) / (1 - exp(-(x - c) / 9))", |x| {
                -(x + 50.0) / (-(x + 45.0) / 9.0).exp_m1()
            }),
        ],
        "a = -50\nb = -50\nc = -45",
        &[-60.0, -50.0, -40.0],
    );
}

#[test]
fn a_literal_start_or_input_can_hit_a_limit() {
    let config = driven(
        "alpha = 0.1 * (V + 40) / (1 - exp(-(V + 40) / 10))
        V(0) = -40; m(0) = alpha / (alpha + 1)
        clamped = 0.1 * (U + 40) / (1 - exp(-(U + 40) / 10))",
        "steps = [{ U = -40, duration = 0.01 }]\n[measures]\nstart.first = 'm'\nrate.last = 'clamped'",
    );
    expect(&config, 1e-6, &[("start", &[0.5]), ("rate", &[1.0])]);
}

#[test]
fn a_double_exponential_with_equal_time_constants_is_an_alpha_function() {
    let config = driven(
        "g = (exp(-t / slow) - exp(-t / fast)) / (slow - fast) * 1 s",
        "steps = [{ duration = 0.1 }]\n[parameters]\nslow = '50 ms'
        [sweep]\nfast = ['25 ms', '50 ms']\n[measures]\nend.last = 'g'",
    );
    let right = [(exp(-2.0) - exp(-4.0)) / 0.025, 40.0 * exp(-2.0)];
    expect(&config, 1e-4, &[("end", &right)]);
}

#[test]
fn a_time_constant_of_zero_means_at_once() {
    let config = driven(
        "dm/dt = (goal - m) / tau
        dn/dt = (goal - n) / (1 ms / (exp(goal / k) + exp(-goal / k)))
        dp/dt = -p / tau + goal / tau",
        "steps = [{ goal = -3, duration = 0.1 }, { goal = 2, duration = 0.1 }]
        [sweep]\ntau = ['0 ms', '1 ms']\nk = [0.01, 1]
        [measures]\nm_end.last = 'm'\nn_end.last = 'n'\np_end.last = 'p'",
    );
    let right = ["m_end", "n_end", "p_end"].map(|name| (name, &[2.0; 4][..]));
    expect(&config, 1e-5, &right);
}

#[test]
fn no_function_turns_nan_into_a_number() {
    for formula in [
        "1 / (1 + exp(log(x)))",
        "tanh(sqrt(x))",
        "max(0, log(x))",
        "min(sqrt(x), 1)",
        "2^log(x)",
        "sinh(log(x))",
        "1 / cosh(sqrt(x))",
        "exprel(log(x))",
        "sin(log(x))",
    ] {
        let equations = format!("dx/dt = -20 Hz; x(0) = 1\ndy/dt = ({formula} - y) * 1 Hz");
        let rest = "steps = [{ duration = 'length' }]\n[sweep]\nlength = [0.04, 0.1]
            [measures]\nend.last = 'y'";
        for backend in BACKENDS {
            let (result, said) = run_and_listen(&driven(&equations, rest), backend);
            assert_eq!(
                values(&result, "status"),
                [0.0, 1.0],
                "{formula} on {backend}"
            );
            assert_contains(&said, "line 4 (`dy/dt =");
        }
    }
}

#[test]
fn a_measure_that_is_no_number_has_a_status_and_spares_the_others() {
    let config = driven(
        "dx/dt = -20 Hz; x(0) = 1\nroot = sqrt(x)",
        "steps = [{ duration = 'length' }]\n[sweep]\nlength = [0.032, 0.1]\n[events]\nnever.when = 'x > 2'
        [measures]\nleast.min = 'root'\nend.last = 'x'\nlatency.first_time = 'never'",
    );
    for backend in BACKENDS {
        let (result, said) = run_and_listen(&config, backend);
        assert_eq!(values(&result, "status"), [0.0, 9.0], "{backend}");
        assert_close(
            &values(&result, "least"),
            &[0.6, f64::NAN],
            |_| 1e-5,
            backend,
        );
        assert_close(&values(&result, "end"), &[0.36, -1.0], |_| 1e-5, backend);
        assert_contains(&said, "line 4 (`root = sqrt(x)`)");
    }
}

#[test]
fn a_time_since_an_event_keeps_its_digits_late_in_a_run() {
    let config = driven(
        "fired(0) = -1 s
        since = t - fired
        g = since / 2 ms * exp(1 - since / 2 ms)
        pulse = if(t < fired + 2.5 ms, 1, 0)
        late = if(t > wait, exp(-(t - wait) / 2 ms), 0)",
        "steps = [{ duration = 'wait' }, { name = 'on', duration = 0.1 }]
        [events]\ninput = { every = '100 ms', do = 'fired = t' }\n[sweep]\nwait = ['1 s', '2000 s']
        [measures]\narea = { integral = 'g / 1 ms', during = 'on' }
        width = { integral = 'pulse / 1 ms', during = 'on' }
        top = { max = 'late', during = 'on' }",
    );
    let area: f64 = (0..100)
        .map(|n| f64::from(n) / 2.0)
        .map(|x| x * exp(1.0 - x))
        .sum();
    let right = [
        ("area", [area; 2]),
        ("width", [2.5; 2]),
        ("top", [exp(-0.5); 2]),
    ];
    let right = right.each_ref().map(|(name, pair)| (*name, &pair[..]));
    expect(&config, 2e-5, &right);
}

#[test]
fn small_changes_in_an_event_add_up() {
    let config = driven(
        "a(0) = 1; b(0) = 1; c(0) = 1; d(0) = 1; e(0) = 1",
        "steps = [{ duration = 20 }]\n[events.tick]\nevery = '1 ms'
        do = 'a = a + 5e-8; b *= 1 + 5e-8; c = min(2, 5e-8 + c); d = d + 5e-8 * (2 - d); e = e * (1 - 5e-8)'
        [measures]\nadded.last = 'a - 1'\nscaled.last = 'b - 1'\nclipped.last = 'c - 1'
        relaxed.last = 'd - 1'\nshrunk.last = '1 - e'",
    );
    let names = ["added", "scaled", "clipped", "relaxed", "shrunk"];
    expect(&config, 2e-3, &names.map(|name| (name, &[1e-3][..])));
}

/// A number that f32 gets wrong must come with a warning that names this line.
fn assert_right_or_named(config: &str, right: f64, margin: f64, line: &str) {
    for backend in BACKENDS {
        let (result, said) = run_and_listen(config, backend);
        if (values(&result, "end")[0] - right).abs() <= margin {
            assert!(!said.contains("f32"), "{said}");
        } else {
            assert_ne!(backend, "reference");
            assert_contains(&said, line);
            assert_contains(&said, "--backend reference");
        }
    }
}

#[test]
fn what_f32_still_gets_wrong_is_named() {
    let config = driven(
        "dphase/dt = 2 * pi * 400 Hz\nwave = sin(phase)",
        "steps = [{ duration = 100.001 }]\n[measures]\nend.last = 'wave'",
    );
    assert_right_or_named(&config, (0.4 * TAU).sin(), 2e-3, "`wave = sin(phase)`");
    let config = driven(
        "dc/dt = growth * c\nc(0) = 1\ndother/dt = 1 Hz",
        "steps = [{ growth = '-100 Hz', duration = 1 }, { growth = '100 Hz', duration = 1 }]
        [measures]\nend.last = 'c * other'",
    );
    assert_right_or_named(&config, 2.0, 1e-3, "`dc/dt = growth * c`");
    let config = driven(
        "dc/dt = growth * c\nc(0) = 1\ndv/dt = (2 - v) / 10 ms + white() / sqrt(1 s)",
        "steps = [{ growth = '-1 kHz', duration = 0.1 }, { growth = '1 kHz', duration = 0.1 }]
        [events]\nspike = { when = 'v > 1', do = 'v = 0' }\n[measures]\nend.last = 'c'",
    );
    assert_right_or_named(&config, 1.0, 1e-3, "`dc/dt = growth * c`");
}

#[test]
fn chaos_and_a_measure_near_zero_get_no_warning_of_rounding() {
    let lorenz =
        "dx/dt = 10 * (y - x); dy/dt = x * (28 - z) - y; dz/dt = x * y - 8 / 3 * z; x(0) = 1";
    let wave = "dx/dt = 2 * pi * y; dy/dt = -2 * pi * x; y(0) = 1";
    for equations in [lorenz, wave] {
        let rest = "method = 'rk4'\nsteps = [{ duration = 40 }]\n[measures]\nend.last = 'x'";
        let config = format!("time_unit = 's'\n{}", driven(equations, rest));
        let (_, said) = run_and_listen(&config, "cpu");
        assert!(!said.contains("f32"), "{said}");
    }
}
