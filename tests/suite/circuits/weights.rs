//! How synapses are drawn, against SciPy's `truncnorm` and closed forms.

use super::{circuit, mean, variance};
use crate::common::{Scratch, assert_close, assert_contains, values};

/// A draw, and its 1st, 50th and 99th percentile.
const DRAWS: [(&str, [f64; 3]); 6] = [
    (
        "truncated_normal(0.5, 0.25, 0.1, 0.9)",
        [0.118898, 0.500000, 0.881102],
    ),
    ("truncated_normal(800, 400, 5)", [65.7100, 811.750, 1734.09]),
    ("truncated_normal(0, 1, 8)", [8.00124, 8.08491, 8.54876]),
    (
        "truncated_normal(3, 2, -inf, -9)",
        [-10.4160, -9.22313, -9.00326],
    ),
    (
        "truncated_normal(1, 0.5, -20, 1.1)",
        [-0.262267, 0.722767, 1.09260],
    ),
    ("lognormal(2, 3)", [0.155267, 2.00000, 25.7620]),
];

/// A cell's draws are in its kernel, and a synapse's and a factor's on the host.
#[test]
fn truncated_and_lognormal_draws_have_their_quantiles_far_out_in_a_tail_too() {
    for (draw, expected) in DRAWS {
        let below = |of: &str| {
            String::from_iter(
                expected
                    .iter()
                    .zip(0..)
                    .map(|(edge, at)| format!("measures.{of}{at}.last = '{of}.v < {edge}'\n")),
            )
        };
        let config = circuit(
            &format!(
                "cells.a.events.spike.at = [0]\ncells.b.equations = 'v(0) = {draw}'\ncells.c.equations = 'v(0) = 0'
                synapses.s = {{ equations = 'v(0) = {draw}', on_pre = 'v += 0' }}
                populations = {{ A = {{ cell = 'a', size = 1 }}, B = {{ cell = 'b', size = 40000 }}, C = {{ cell = 'c', size = 40000 }} }}
                projections = [{{ name = 'p', from = 'A', to = 'B', synapse = 's' }}, {{ from = 'A', to = 'C', target = 'v', weight = 1, factor = '{draw}' }}]
                output.traces = ['p.quantiles.v']\n{}{}{}",
                below("B"), below("C"), below("p")
            ),
            0.002,
        );
        Scratch::new().on_every_backend(&config, |result, backend| {
            for owner in ["B", "C", "p"] {
                let shares = [0, 1, 2].map(|at| values(result, &format!("{owner}{at}"))[0]);
                let error = |share: f64| 4.5 * (share * (1.0 - share) / 40000.0).sqrt();
                assert_close(
                    &shares,
                    &[0.01, 0.5, 0.99],
                    error,
                    &format!("{draw} in {owner} on {backend}"),
                );
            }
            let median = values(result, "p.quantiles.v")[50];
            assert_close(
                &[median],
                &expected[1..2],
                |_| 0.01 * (expected[2] - expected[0]),
                draw,
            );
        });
    }
}

#[test]
fn draws_take_units_and_a_senseless_one_fails_its_instance_alone() {
    let config = "model = 'equations'\nequations = 'v(0) = truncated_normal(2 mV, spread, 0, 0.01 V); tau(0) = lognormal(5 ms, 2)'
        sweep = { spread = ['0 mV', '-1 mV'], trial.repeats = 2000 }\nprotocol.steps = [{ duration = 0.001 }]
        measures = { v.last = 'v', octaves.last = 'log(tau / 5 ms) / log(2)' }";
    let result = Scratch::new().run(config, &["--backend=cpu"]);
    let [v, octaves] = ["v", "octaves"].map(|name| values(&result, name));
    assert!(v[..2000].iter().all(|&v| v == 2.0) && v[2000..].iter().all(|v| v.is_nan()));
    assert_close(
        &[mean(&octaves[..2000]), variance(&octaves[..2000])],
        &[0.0, 1.0],
        |_| 0.12,
        "octaves",
    );
}

#[test]
fn a_delay_under_one_step_is_raised_with_a_warning() {
    let parts = "cells.a = { equations = 'g(0) = 0', events.spike.at = [0] }\npopulations.A = { cell = 'a', grid = [3, 1] }
        projections = [{ from = 'A', to = 'A', target = 'g', weight = 1, delay = 'distance * 2 ms' }]\noutput.traces = ['A.g']";
    let scratch = Scratch::new();
    scratch.write("near.toml", circuit(parts, 0.005));
    assert_contains(
        &scratch
            .succeeds(&["run", "near.toml", "-o", "out.h5"])
            .stderr,
        "under one step",
    );
    let expected = [0.0, 3.0, 7.0, 7.0, 9.0].map(|arrived| arrived / 3.0);
    assert_close(
        &values(&scratch.open("out.h5"), "A.g"),
        &expected,
        |_| 1e-6,
        "arrivals",
    );
}
