//! Synapses with states, against plain event-driven models and closed forms.

use std::collections::BTreeSet;

use super::{circuit, mean, variance};
use crate::common::{Scratch, assert_close, assert_contains, assert_trace, bits, shipped, values};

/// Cell i fires in each step of 1 ms after the start that leaves the remainder i % `period` when divided by `period`.
fn clockwork(name: &str, period: usize) -> String {
    format!(
        "cells.{name}.equations = 'g(0) = 0; h(0) = 0; phase(0) = i - {period} * floor((i + 0.5) / {period})'
        cells.{name}.events.tick = {{ every = '1 ms', start = '1 ms', do = 'phase = if(phase == 0, {period}, phase) - 1' }}
        cells.{name}.events.spike = {{ when = 'phase == 0', detect = 'level' }}\n"
    )
}

fn fires(cell: usize, period: usize, step: usize) -> bool {
    step > 0 && step % period == cell % period
}

/// The second size is too large for one workgroup of a GPU.
#[test]
fn a_pairwise_rule_with_a_delay_for_each_synapse_follows_a_plain_model() {
    const STEPS: usize = 60;

    for [sources, targets] in [[70, 37], [2, 17000]] {
        let config = circuit(
            &format!(
                "{}{}populations = {{ A = {{ cell = 'a', size = {sources} }}, B = {{ cell = 'b', size = {targets} }} }}
                measures = {{ g.last = 'B.g', h.last = 'B.h * B.i', w.last = 'pairs.w' }}
                output.traces = ['pairs.matrix.w']
                [synapses.s]
                equations = 'dP/dt = -P / 8 ms; dM/dt = -M / 13 ms; w(0) = 1 + i / 100 - j / 1e5'
                on_pre = 'post.g += w; P += 0.1; w += M; post.h -= P * (i + 1)'
                on_post = 'M -= 0.03; w += P / (1 + i)'
                [[projections]]
                name = 'pairs'\nfrom = 'A'\nto = 'B'\nsynapse = 's'\nwhere = 'i != j'\nfactor = '1 + i'
                delay = '(1 + i + j - 9 * floor((i + j + 0.5) / 9)) * 1 ms'",
                clockwork("a", 7),
                clockwork("b", 11)
            ),
            STEPS as f64 * 1e-3,
        );
        let (mut weights, mut g, mut h) = (Vec::new(), 0.0, 0.0);
        for (i, j) in (0..sources * targets).map(|at| (at / targets, at % targets)) {
            let (delay, factor) = (1 + (i + j) % 9, 1.0 + i as f64);
            let (mut p, mut m, mut w) = (0.0, 0.0, 1.0 + i as f64 / 100.0 - j as f64 / 1e5);
            for step in (0..=STEPS).filter(|_| i != j) {
                if step >= delay && fires(i, 7, step - delay) {
                    g += w * factor;
                    (p, w) = (p + 0.1, w + m);
                    h -= p * factor * factor * j as f64;
                }
                if fires(j, 11, step) {
                    (m, w) = (m - 0.03, w + p / factor);
                }
                (p, m) = (p * f64::exp(-1.0 / 8.0), m * f64::exp(-1.0 / 13.0));
            }
            weights.push(if i == j { f64::NAN } else { w });
        }
        let wired = |all: &[f64]| Vec::from_iter(all.iter().copied().filter(|w| !w.is_nan()));
        Scratch::new().on_every_backend(&config, |result, backend| {
            let matrix = values(result, "pairs.matrix.w");
            assert!(matrix[0].is_nan() && matrix[targets + 1].is_nan());
            assert_trace(&wired(&matrix), &wired(&weights), 1e-5, backend);
            let expected = [
                g / targets as f64,
                h / targets as f64,
                mean(&wired(&weights)),
            ];
            let found = ["g", "h", "w"].map(|name| values(result, name)[0]);
            assert_close(&found, &expected, |value| 2e-5 * value.abs(), backend);
        });
    }
}

/// Such synapses run ahead of the cells, and each gets several spikes in one window.
#[test]
fn a_timed_rule_between_frequent_arrivals_follows_a_plain_model() {
    const STEPS: usize = 150;

    for (sources, targets, delay) in [(5, 3, 3), (70, 2, 11)] {
        let config = circuit(
            &format!(
                "{}cells.b.equations = 'dg/dt = -g / 10 ms'
                populations = {{ A = {{ cell = 'a', size = {sources} }}, B = {{ cell = 'b', size = {targets} }} }}
                projections = [{{ from = 'A', to = 'B', synapse = 's', delay = '{delay} ms' }}]
                measures.g.last = 'B.g'
                [synapses.s]
                equations = 'dR/dt = (1 - R) / 20 ms; R(0) = 1; w(0) = 1'
                on_pre = 'post.g += w * R * t / 1 s; R *= 0.5'
                events.learn = {{ every = '13 ms', start = '13 ms', do = 'w += R' }}",
                clockwork("a", 3)
            ),
            STEPS as f64 * 1e-3,
        );
        let mut g = 0.0;
        for source in 0..sources {
            let (mut r, mut w) = (1.0, 1.0);
            for step in 1..=STEPS {
                r = 1.0 - (1.0 - r) * f64::exp(-1.0 / 20.0);
                if step >= delay && fires(source, 3, step - delay) {
                    g += w * r * step as f64 * 1e-3 * f64::exp((step as f64 - STEPS as f64) / 10.0);
                    r *= 0.5;
                }
                if step % 13 == 0 {
                    w += r;
                }
            }
        }
        Scratch::new().on_every_backend(&config, |result, backend| {
            assert_trace(&values(result, "g"), &[g], 2e-5, backend);
        });
    }
}

#[test]
fn a_weight_without_states_can_have_a_delay_for_each_synapse() {
    let config = circuit(
        &format!(
            "{}cells.b.equations = 'g(0) = 0'
            populations = {{ A = {{ cell = 'a', size = 5 }}, B = {{ cell = 'b', size = 3 }}, C = {{ cell = 'b', size = 2 }} }}
            projections = [{{ from = 'A', to = ['B', 'C'], target = 'g', weight = '1 + i', factor = '1 + j', delay = '(3 + 2 * i + 7 * j) * 1 ms' }}]
            output.traces = ['B.cells.g', 'C.cells.g']",
            clockwork("a", 13)
        ),
        0.05,
    );
    let arrived = |step: usize, j: usize| {
        let sent = |i: usize| {
            (0..=step)
                .filter(|&at| at + 3 + 2 * i + 7 * j <= step && fires(i, 13, at))
                .count()
        };
        (0..5).map(|i| sent(i) * (1 + i) * (1 + j)).sum::<usize>() as f64
    };
    Scratch::new().on_every_backend(&config, |result, backend| {
        for (name, cells) in [("B.cells.g", 3), ("C.cells.g", 2)] {
            let expected =
                Vec::from_iter((0..50 * cells).map(|at| arrived(at / cells, at % cells)));
            assert_eq!(values(result, name), expected, "{name} on {backend}");
        }
    });
}

/// One synapse, which gets a spike at 1 ms and another after `gap`.
fn one_synapse(synapse: &str, rest: &str, seconds: f64) -> String {
    let parts = format!(
        "cells.a.events.spike.at = [0, 'gap']\ncells.b.equations = 'g(0) = 0'
        populations = {{ A = {{ cell = 'a', size = 1 }}, B = {{ cell = 'b', size = 1 }} }}
        projections = [{{ name = 'one', from = 'A', to = 'B', synapse = 's' }}]\n{rest}\n[synapses.s]\n{synapse}"
    );
    circuit(&parts, seconds)
}

#[test]
fn coupled_states_decay_exactly_over_any_gap_with_equal_time_constants_too() {
    let (gaps, taus) = ([0.001, 0.007, 0.3, 2.0], [0.003, 0.1, 50.0]);
    let synapse = "equations = 'dy/dt = -y / 3 ms; dz/dt = y / 3 ms - z / own; own(0) = tau; du/dt = 9 Hz * v; dv/dt = 9 Hz * (1 - u); seen(0) = 0; turned(0) = 0'
        on_pre = 'seen = z; turned = u; y += 1'";
    let rest = format!(
        "sweep = {{ gap = {gaps:?}, tau = ['3 ms', '0.1 s', '50 s'] }}\nmeasures = {{ z.last = 'one.seen', u.last = 'one.turned' }}"
    );
    let inactive = |gap: f64, tau: f64| match tau {
        0.003 => gap / tau * (-gap / tau).exp(),
        _ => tau / (tau - 0.003) * ((-gap / tau).exp() - (-gap / 0.003).exp()),
    };
    let z = gaps.map(|gap| taus.map(|tau| inactive(gap, tau))).concat();
    let u = gaps
        .map(|gap| [1.0 - f64::cos(9.0 * (gap + 0.001)); 3])
        .concat();
    Scratch::new().on_every_backend(&one_synapse(synapse, &rest, 2.002), |result, backend| {
        let error = if backend == "reference" { 2e-7 } else { 1e-5 };
        assert_close(&values(result, "z"), &z, |_| error, backend);
        assert_close(&values(result, "u"), &u, |_| error, backend);
    });
}

#[test]
fn a_silent_synapse_is_measured_as_it_decays() {
    let synapse = "equations = 'dx/dt = (2 mV - x) / 10 ms; x(0) = 0 mV; double = 2 * x'\non_pre = 'x += 0 mV'";
    let rest = "parameters.gap = 1\noutput = { traces = ['one.x', 'one.synapses.double'], every = '5 ms' }
        measures = { mean = { mean = 'one.x', during = [0.01, 0.03] }, first = { first = 'one.x^2 + B.g * 1 mV * 1 mV', during = [0.01, 0.03] } }";
    let x = |time: f64| 2.0 - 2.0 * (-time / 0.01).exp();
    Scratch::new().on_every_backend(&one_synapse(synapse, rest, 0.04), |result, backend| {
        let course = Vec::from_iter((0..8).map(|sample| x(f64::from(sample) * 0.005)));
        assert_trace(&values(result, "one.x"), &course, 1e-6, backend);
        let each = values(result, "one.synapses.double");
        assert!((each[50] / course[1] - 2.0).abs() < 1e-5 && each[51].is_nan());
        let mean = 2.0 - (f64::exp(-1.0) - f64::exp(-3.0));
        assert_trace(&values(result, "mean"), &[mean], 3e-4, backend);
        assert_trace(&values(result, "first"), &[x(0.01).powi(2)], 1e-6, backend);
    });
}

#[test]
fn rules_read_the_cells_the_protocol_and_the_time_and_can_run_by_the_clock() {
    let config = "model = 'circuit'
        protocol.steps = [{ duration = 0.01, gate = 0 }, { duration = 0.02, gate = 3 }]
        cells.a = { equations = 'own(0) = 10 + i', events.spike.at = ['4 ms', '14 ms'] }
        cells.b = { equations = 'dV/dt = 1 mV / 1 ms; V(0) = i * 1 mV', events.spike.at = ['20 ms'] }
        populations = { A = { cell = 'a', grid = [2, 1], spacing = 4 }, B = { cell = 'b', grid = [3, 1] } }
        projections = [{ name = 'p', from = 'A', to = 'B', synapse = 's' }]
        output.traces = ['p.matrix.v', 'p.matrix.own', 'p.matrix.when', 'p.matrix.ticks']
        [synapses.s]
        equations = 'v(0) = 0 mV; own(0) = distance; when(0) = 0 s; ticks(0) = post.x'
        on_pre = 'v += gate * post.V; when = t'
        on_post = 'own += pre.own'
        events.tick = { every = '3 ms', start = '2 ms', count = 4, do = 'ticks += pre.own' }
        events.once = { at = ['3 ms'], do = 'ticks *= 2' }";
    let each = |value: fn(f64, f64) -> f64| {
        [0.0, 1.0]
            .map(|i| [0.0, 1.0, 2.0].map(|j| value(i, j)))
            .concat()
    };
    Scratch::new().on_every_backend(config, |result, backend| {
        for (name, expected) in [
            ("v", each(|_, j| 3.0 * (15.0 + j))),
            ("own", each(|i, j| (4.0 * i - 1.0 - j).abs() + 10.0 + i)),
            ("when", each(|_, _| 0.015)),
            ("ticks", each(|i, j| 2.0 * (j - 1.0) + 5.0 * (10.0 + i))),
        ] {
            assert_trace(
                &values(result, &format!("p.matrix.{name}")),
                &expected,
                1e-6,
                &format!("{name} on {backend}"),
            );
        }
    });
}

const RELEASE: &str = "cells.a.events.spike.poisson = '900 Hz'\ncells.b.equations = 'g(0) = 0'
    populations = { A = { cell = 'a', size = 3 }, B = { cell = 'b', size = 400 } }
    projections = [{ name = 'p', from = 'A', to = 'B', synapse = 's', delay = '1 ms + 4 ms * uniform()' }]
    synapses.s = { equations = 'spikes(0) = 0; released(0) = 0; r(0) = 0', on_pre = 'r = binomial(5, 0.3); spikes += 1; released += r; post.g += 0.37 * r' }
    measures = { g.last = 'B.g', released.last = 'p.released' }
    output.traces = ['p.matrix.spikes', 'p.matrix.released']\n";

/// A source of 900 Hz often sends several spikes in a step of 1 ms.
#[test]
fn each_spike_at_each_synapse_has_a_draw_of_its_own() {
    Scratch::new().on_every_backend(&circuit(RELEASE, 0.2), |result, backend| {
        let [spikes, released] =
            ["spikes", "released"].map(|name| values(result, &format!("p.matrix.{name}")));
        assert_trace(&[mean(&spikes)], &[900.0 * 0.197], 0.17, backend);
        let z = Vec::from_iter(
            spikes
                .iter()
                .zip(&released)
                .map(|(n, k)| (k - 1.5 * n) / (1.05 * n).sqrt()),
        );
        assert_close(&[mean(&z), variance(&z)], &[0.0, 1.0], |_| 0.15, backend);
        assert_trace(
            &values(result, "g"),
            &[3.0 * 0.37 * mean(&released)],
            1e-5,
            backend,
        );
    });
}

#[test]
fn results_do_not_depend_on_batches_or_threads_and_validate() {
    let (scratch, config) = (
        Scratch::new(),
        circuit(&format!("{RELEASE}sweep.trial.repeats = 5"), 0.03),
    );
    for backend in ["--backend=cpu", "--backend=gpu"] {
        let of = |option| {
            bits(
                &scratch.run(&config, &[backend, option]),
                &["g", "released", "p.matrix.released"],
            )
        };
        let all = BTreeSet::from(["--batch=1", "--batch=3", "--threads=1", "--threads=2"].map(of));
        assert_eq!(all.len(), 1, "{backend}");
    }
    scratch.write("stdp.toml", shipped("stdp"));
    let short = [
        "validate",
        "stdp.toml",
        "--backend=cpu",
        "--set=protocol.steps.0.duration=0.01",
        "--set=protocol.steps.1.duration=0.1",
        "--set=output.every=0.01",
    ];
    assert_contains(&scratch.succeeds(&short).stdout, "weight");
}

#[test]
fn what_a_synapse_cannot_do_is_refused_at_its_line() {
    let scratch = Scratch::new();
    for (synapse, cause) in [
        (
            "equations = 'dw/dt = -w^2 / 1 s'\non_pre = 'w += 1'",
            "not linear in `w`",
        ),
        (
            "equations = 'dw/dt = -w * k / 1 s; dk/dt = 1 Hz'\non_pre = 'w += 1'",
            "not linear in `w`",
        ),
        (
            "equations = 'dw/dt = post.g / 1 s'\non_pre = 'w += 1'",
            "cannot use `post.g`",
        ),
        (
            "equations = 'dw/dt = white() / sqrt(1 s)'\non_pre = 'w += 1'",
            "`white` cannot stand in a synapse",
        ),
        (
            "equations = 'w(0) = post.g'\non_pre = 'w += 1'",
            "a start value cannot use `post.g`",
        ),
        (
            "equations = 'w(0) = distance'\non_pre = 'w += 1'",
            "both populations on grids",
        ),
        (
            "equations = 'w(0) = 0'\non_pre = 'w += distance'",
            "keep it in a state",
        ),
        (
            "equations = 'w(0) = 1 mV'\non_pre = 'post.g += w'",
            "wrong unit",
        ),
        (
            "equations = 'w(0) = 0'\non_pre = 'post.g = w'",
            "with += or -=",
        ),
        (
            "equations = 'w(0) = 0'\non_pre = 'post.gg += w'",
            "`post.g`",
        ),
        (
            "equations = 'w(0) = 0'\non_post = 'w += 1'",
            "`B` has no event `spike`",
        ),
        (
            "equations = 'w(0) = 0'\non_pre = 'w += 1'\nevents.e.when = 'w > 1'",
            "expected `every` or `at`",
        ),
        ("equations = 'w(0) = 0'", "on_pre"),
    ] {
        scratch.write(
            "bad.toml",
            one_synapse(
                synapse,
                "parameters.gap = 1\nmeasures.w.last = 'one.w'",
                0.01,
            ),
        );
        assert_contains(&scratch.exits(2, &["check", "bad.toml"]).stderr, cause);
    }
}

#[test]
fn synapses_that_cannot_fit_are_refused_before_they_are_drawn() {
    let states = String::from_iter((0..250).map(|state| format!("w{state}(0) = 0; ")));
    let config = one_synapse(
        &format!("equations = '{states}'\non_pre = 'w0 += 1'"),
        "parameters.gap = 1\nmeasures.w.last = 'one.w0'",
        0.01,
    );
    let scratch = Scratch::new();
    scratch.write("huge.toml", config.replace("size = 1 ", "size = 31000 "));
    let printed = scratch.exits(1, &["run", "huge.toml", "-o", "out.h5", "--backend=cpu"]);
    assert_contains(&printed.stderr, "961,000,000 synapses would take");
}

#[test]
fn a_rule_that_leaves_no_finite_value_fails_its_instance_alone_and_is_named() {
    let synapse = "equations = 'r(0) = 0; small(0) = -9'\non_pre = 'r = binomial(2, p); post.g += exp(small) * (r > 0)'";
    let config = one_synapse(
        synapse,
        "parameters.gap = 1\nsweep.p = [1, 1.5]\nmeasures.g.last = 'B.g'",
        0.01,
    );
    let scratch = Scratch::new();
    scratch.write("bad.toml", config);
    for backend in ["--backend=reference", "--backend=cpu", "--backend=gpu"] {
        let printed = scratch.succeeds(&["run", "bad.toml", "-o", "out.h5", "--force", backend]);
        assert_contains(&printed.stderr, "`synapses.s.on_pre` left `r` without");
        let result = scratch.open("out.h5");
        assert_eq!(values(&result, "status"), [0.0, 1.0], "{backend}");
        assert_trace(&values(&result, "g")[..1], &[f64::exp(-9.0)], 1e-5, backend);
    }
}

#[test]
fn an_event_in_every_step_does_not_stall_a_slow_decay() {
    let synapse = "equations = 'dw/dt = -w / 1e5 s; w(0) = 0.9; dx/dt = -x / 1 s'\non_pre = 'x += 1'\nevents.e = { every = '1 ms', do = 'x += w' }";
    let config = one_synapse(
        synapse,
        "parameters.gap = 1\nmeasures.w.last = 'one.w'",
        5.0,
    );
    Scratch::new().on_every_backend(&config, |result, backend| {
        assert_close(
            &values(result, "w"),
            &[0.9 * f64::exp(-5e-5)],
            |_| 4e-7,
            backend,
        );
    });
}

#[test]
fn the_mean_of_no_synapses_is_undefined_but_no_failure() {
    let config = one_synapse(
        "equations = 'w(0) = 2'\non_pre = 'post.g += w'",
        "parameters.gap = 1\nsweep.p = [0, 1]\nmeasures = { w.mean = 'one.w', g.last = 'B.g' }",
        0.01,
    );
    Scratch::new().on_every_backend(
        &config.replace("synapse = 's'", "synapse = 's', probability = 'p'"),
        |result, backend| {
            let [w, g, status] = ["w", "g", "status"].map(|name| values(result, name));
            assert!(
                w[0].is_nan() && w[1] == 2.0 && g == [0.0, 2.0] && status == [0.0; 2],
                "{backend}: {w:?} {status:?}"
            );
        },
    );
}
