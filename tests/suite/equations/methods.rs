//! Integration, filters, noise and units.

use std::f64::consts::PI;

use super::{NAN, driven, exp, expect};
use crate::common::{Scratch, assert_close, bits, values};

/// A nonlinear equation, forced so that its solution is 1 + sin(t) / 2.
#[test]
fn each_method_has_its_order() {
    let equations = "dx/dt = (cos(t / 1 s) / 2 + (1 + sin(t / 1 s) / 2)^2 - x^2) / 1 s\nx(0) = 1";
    let scratch = Scratch::new();
    for (method, order) in [("euler", 1.0), ("exponential", 2.0), ("rk4", 4.0)] {
        let [coarse, fine] = [0.02, 0.01].map(|dt| {
            let rest = format!("method = '{method}'\ndt = {dt}\nsteps = [{{ duration = 2 }}]\n[measures]\nend.last = 'x'");
            let result = scratch.run(&driven(equations, &rest), &["--backend", "reference"]);
            values(&result, "end")[0] - 1.0 - 2f64.sin() / 2.0
        });
        assert_close(&[(coarse / fine).log2()], &[order], |_| 0.15, method);
    }
}

#[test]
fn each_method_takes_its_own_step_on_a_linear_decay() {
    let taylor = 1.0 - 0.5 + 0.125 - 0.125 / 6.0 + 0.0625 / 24.0;
    for (method, factor) in [("euler", 0.5), ("exponential", exp(-0.5)), ("rk4", taylor)] {
        let rest = format!(
            "method = '{method}'\nsteps = [{{ duration = 0.002 }}]\n[measures]\nend.last = 'x'"
        );
        let config = driven("dx/dt = -x / 2 ms\nx(0) = 1", &rest);
        expect(&config, 2e-6, &[("end", &[factor * factor])]);
    }
}

#[test]
fn stiff_states_stay_stable_and_slow_ones_move() {
    let config = driven(
        "dfast/dt = (3 - fast) / 0.001 ms
        dslow/dt = (2 - slow) / 100000 s
        dcurved/dt = 1 / curved / 36000 s
        slow(0) = 1
        curved(0) = 1",
        "steps = [{ duration = 100 }]
        [measures]
        top.max = 'fast'
        crept.last = 'slow - 1'
        grown.last = 'curved^2 - 1'",
    );
    expect(
        &config,
        3e-4,
        &[
            ("top", &[3.0]),
            ("crept", &[1.0 - exp(-0.001)]),
            ("grown", &[200.0 / 36000.0]),
        ],
    );
}

#[test]
fn lowpass_has_unit_area_in_each_stage() {
    let config = driven(
        "one = lowpass(light, 50 ms)\nthree = lowpass(light, 50 ms, 3)",
        "dt = '0.1 ms'
        steps = [{ light = 2, duration = 0.1 }]
        [measures]
        start.first = 'three'
        single.last = 'one'
        triple.last = 'three'",
    );
    expect(
        &config,
        2e-5,
        &[
            ("start", &[0.0]),
            ("single", &[2.0 - 2.0 * exp(-2.0)]),
            ("triple", &[2.0 - 10.0 * exp(-2.0)]),
        ],
    );
}

#[test]
fn prefixes_cancel_and_results_are_in_the_stored_units() {
    let config = driven(
        "dV/dt = (0.1 nA - V / 0.1 GOhm) / 200 pF
        dM/dt = 5 / (1 mM * 1 ms) * (1000 nM)^2
        V(0) = 0 V
        M(0) = 0 M",
        "steps = [{ duration = '20 ms' }]
        [measures]
        potential.last = 'V'
        current.last = 'V * 1 uS'
        amount.last = 'M'",
    );
    expect(
        &config,
        1e-5,
        &[
            ("potential", &[10.0 - 10.0 * exp(-1.0)]),
            ("current", &[1e4 - 1e4 * exp(-1.0)]),
            ("amount", &[1e-4]),
        ],
    );
}

#[test]
fn time_unit_scales_the_equations_and_not_the_protocol() {
    let config = driven(
        "dx/dt = -x / 10\nx(0) = 1",
        "steps = [{ duration = '5 ms' }, { duration = 0.015 }]
        [events.late]
        when = 't > 7.5'
        [measures]
        end.last = 'x'
        clock.last = 't'
        since.last = 'elapsed'
        onset.first_time = 'late'",
    );
    expect(
        &format!("time_unit = 'ms'\n{config}"),
        1e-5,
        &[
            ("end", &[exp(-2.0)]),
            ("clock", &[20.0]),
            ("since", &[15.0]),
            ("onset", &[0.008]),
        ],
    );
}

#[test]
fn rates_that_are_zero_over_zero_have_their_limit() {
    let config = driven(
        "rising = 0.1 * (V + 40) / (1 - exp(-(V + 40) / 10))
        falling = 0.28 * (V + 40) / (exp((V + 40) / 5) - 1)
        dV/dt = 0
        V(0) = clamp",
        "steps = [{ duration = 0.002 }]
        [sweep]
        clamp = [-40, -39.99999, -30]
        [measures]
        up.last = 'rising'
        down.last = 'falling'",
    );
    expect(
        &config,
        1e-5,
        &[
            ("up", &[1.0, 1.0, 1.0 / (1.0 - exp(-1.0))]),
            ("down", &[1.4, 1.4, 2.8 / (exp(2.0) - 1.0)]),
        ],
    );
}

#[test]
fn a_quotient_has_its_limit_however_it_is_written() {
    let quotients = [
        "x / (1 - 1 / exp(x))",
        "x * exp(x) / (-1 + exp(x))",
        "2 * x / (exp(x) - exp(-x))",
        "2 * x / (2 * exp(x) - 2)",
        "(1 - exp(-x)) / x",
        "x^2 / (1 - exp(-x))^2",
        "(0.1 * V + 4) / (1 - exp((-40 - V) / 10))",
        "k * (V - half) / (1 - exp(-k * (V - half)))",
    ];
    for quotient in quotients {
        let config = driven(
            "dV/dt = 0; V(0) = clamp; x = (V - half) * k",
            &format!(
                "steps = [{{ duration = 0.002 }}]
                [parameters]
                half = -40
                k = 0.1
                [sweep]
                clamp = [-40, -39.99999]
                [measures]
                limit.last = '{quotient}'"
            ),
        );
        expect(&config, 1e-5, &[("limit", &[1.0, 1.0])]);
    }
}

#[test]
fn functions_and_conditions_work_on_states() {
    let config = driven(
        "dx/dt = 1 / 1 s",
        "steps = [{ duration = 0.25 }]
        [measures]
        waves.last = 'sin(pi * x)^2 + cos(4 * pi * x) * 3'
        steps.last = 'floor(-10 * x) * abs(-x)'
        growing.last = 'cosh(x) + 3 * sinh(x)'
        squashed.last = 'tanh(x)'
        chosen.last = 'if(x > 0 and not x > 1 or x < -1, exprel(x), 7)'",
    );
    expect(
        &config,
        1e-3,
        &[
            ("waves", &[-2.5]),
            ("steps", &[-0.75]),
            ("growing", &[2.0 * exp(0.25) - exp(-0.25)]),
            ("squashed", &[1.0 - 2.0 / (exp(0.5) + 1.0)]),
            ("chosen", &[4.0 * (exp(0.25) - 1.0)]),
        ],
    );
}

/// Over 5,000 time constants, the standard error of the SD is 1 %.
#[test]
fn white_noise_has_unit_intensity() {
    let config = driven(
        "dx/dt = -x / 10 ms + sqrt(2 / 10 ms) * white()
        dy/dt = -y / 10 ms + sqrt(2 / 10 ms) * white()",
        "steps = [{ duration = 50 }]
        [measures]
        spread.sd = 'x'
        size.mean = 'abs(x)'
        apart.sd = '(x - y) / sqrt(2)'",
    );
    expect(
        &config,
        0.04,
        &[
            ("spread", &[1.0]),
            ("size", &[(2.0 / PI).sqrt()]),
            ("apart", &[1.0]),
        ],
    );
}

#[test]
fn an_event_draws_anew_at_each_firing() {
    let config = driven(
        "flat(0) = 0\nbell(0) = 0",
        "steps = [{ duration = 20 }]
        [events.draw]
        every = '1 ms'
        do = 'flat = uniform(); bell = normal()'
        [measures]
        middle.mean = 'flat'
        square.mean = 'flat^2'
        spread.sd = 'bell'
        below.mean = 'if(bell < 1, 1, 0)'",
    );
    expect(
        &config,
        0.025,
        &[
            ("middle", &[0.5]),
            ("square", &[1.0 / 3.0]),
            ("spread", &[1.0]),
            ("below", &[0.8413]),
        ],
    );
}

#[test]
fn each_repeat_draws_its_own_start() {
    let config = driven(
        "flat(0) = uniform()\ncopy(0) = flat\nbell(0) = normal()",
        "steps = [{ duration = 0.001 }]
        [sweep]
        trial.repeats = 4000
        [measures]
        middle.last = 'flat'
        gap.last = 'abs(copy - flat)'
        square.last = 'bell^2'",
    );
    Scratch::new().on_every_backend(&config, |result, backend| {
        for (name, right, tolerance) in [
            ("middle", 0.5, 0.02),
            ("gap", 0.0, 0.0),
            ("square", 1.0, 0.09),
        ] {
            let mean = values(result, name).iter().sum::<f64>() / 4000.0;
            assert_close(
                &[mean],
                &[right],
                |_| tolerance,
                &format!("{name} on {backend}"),
            );
        }
    });
}

#[test]
fn an_instance_that_blows_up_fails_alone() {
    let config = driven(
        "dx/dt = growth * x^2 / 1 s\nx(0) = 1",
        "steps = [{ duration = 1 }]
        [sweep]
        growth = [-1, 100, 0.5]
        [measures]
        end.last = 'x'",
    );
    expect(
        &config,
        1e-5,
        &[("status", &[0.0, 1.0, 0.0]), ("end", &[0.5, NAN, 2.0])],
    );
}

#[test]
fn results_do_not_depend_on_the_batch() {
    let config = driven(
        "dx/dt = -x / 10 ms + sqrt(2 / 10 ms) * white()\nx(0) = normal()",
        "steps = [{ duration = 'span' }]
        [events.kick]
        poisson = '100 Hz'
        do = 'x += uniform()'
        [sweep]
        span = [0.02, 0.1, 0.05]
        trial.repeats = 7
        [measures]
        level.mean = 'x'
        top.max = 'x'
        kicks.count = 'kick'
        [output]
        traces = ['x', 'kick_times']",
    );
    let (scratch, names) = (Scratch::new(), ["level", "top", "kicks", "x", "kick_times"]);
    scratch.on_every_backend(&config, |whole, backend| {
        let parts = scratch.run(&config, &["--backend", backend, "--batch", "5"]);
        assert!(bits(whole, &names) == bits(&parts, &names), "{backend}");
    });
}

/// Batches of a whole group share the inputs that the first works out, and take whole spans at once.
#[test]
fn later_batches_get_the_same_inputs() {
    let config = driven(
        "dx/dt = gain * u / 1 s",
        "dt = '0.1 ms'
        steps = [{ u = 'cos(2 * pi * t / 1 s)', duration = 0.25 }, { u = 'elapsed / 1 s', duration = 0.2 }]
        [sweep]
        gain = { linear = [1, 200], n = 200 }
        [measures]
        end.last = 'x'",
    );
    let scratch = Scratch::new();
    let right = Vec::from_iter((1..=200).map(|gain| f64::from(gain) * (0.5 / PI + 0.02)));
    for backend in ["cpu", "reference"] {
        let [groups, few] = ["--batch=64", "--batch=50"].map(|batch| {
            let result = scratch.run(&config, &["--backend", backend, batch]);
            assert_close(&values(&result, "end"), &right, |right| 1e-5 * right, batch);
            bits(&result, &["end"])
        });
        assert!(groups == few, "{backend}");
    }
}

#[test]
fn sixty_four_states_and_a_thousand_lines_run() {
    let states = (1..=64).map(|k| format!("dx{k}/dt = ({k} - x{k}) / 10 ms\n"));
    let sums = (1..=936).map(|k| format!("sum{k} = sum{} + x{}\n", k - 1, k % 64 + 1));
    let equations = states.chain(sums).collect::<String>() + "sum0 = 0";
    let total: f64 = (1..=936).map(|k| f64::from(k % 64 + 1)).sum();
    let config = driven(
        &equations,
        "steps = [{ duration = 0.01 }]\n[measures]\nend.last = 'sum936'",
    );
    expect(&config, 1e-5, &[("end", &[total * (1.0 - exp(-1.0))])]);
}

/// Each term of the slope is two million times their difference.
#[test]
fn a_slope_of_parameters_that_nearly_cancel_keeps_its_digits() {
    for method in ["euler", "exponential"] {
        let rest = format!(
            "method = '{method}'\nsteps = [{{ duration = 1 }}]
            [parameters]\nfast = '2000.001 Hz'\nslow = '1000 Hz'\n[measures]\nend.last = 'phase'"
        );
        let config = driven("dphase/dt = fast - 2 * slow", &rest);
        expect(&config, 1e-5, &[("end", &[1e-3])]);
    }
}
