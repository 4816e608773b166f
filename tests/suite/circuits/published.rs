//! The shipped circuits. Rates are from `benches/peers/circuits.py`, which runs them in Brian2.

use super::{mean, variance};
use crate::common::{Scratch, assert_close, assert_contains, shipped, values};

#[test]
fn brunels_regimes_have_brian2s_rates_and_the_papers_fast_rhythm() {
    let shorter = ["--backend=cpu", "--set=protocol.steps.1.duration=0.5"];
    let result = Scratch::new().run(&shipped("brunel"), &shorter);
    // From seed to seed the slow regime's rate has an SD of 4 %.
    let tolerance = |rate: f64| {
        if rate < 10.0 {
            0.17 * rate
        } else {
            0.05 * rate
        }
    };
    assert_close(
        &values(&result, "rate"),
        &[58.8, 37.4, 5.6],
        tolerance,
        "rates",
    );
    assert_close(
        &values(&result, "rhythm")[..1],
        &[180.0],
        |_| 18.0,
        "rhythm",
    );
}

#[test]
fn the_vogels_abbott_network_has_brian2s_rates() {
    let options = [
        "--backend=cpu",
        "--set=sweep.trial.repeats=4",
        "--set=protocol.steps.0.duration=2",
        "--set=output.traces=[]",
    ];
    let result = Scratch::new().run(&shipped("vogels_abbott"), &options);
    let rates: Vec<f64> = values(&result, "rate").chunks(4).map(mean).collect();
    assert_close(&rates, &[25.2, 16.7], |rate| 0.15 * rate, "rates");
    assert!(values(&result, "irregularity").iter().all(|&cv| cv > 1.0));
}

#[test]
fn the_infomax_circuit_agrees_with_the_built_in_network() {
    const SEEDS: usize = 16;

    let scratch = Scratch::new();
    let axes = format!("sweep={{ adapt_contrast = [0.01, 0.5], trial.repeats = {SEEDS} }}");
    let options = |edit| ["--backend=cpu", "--set", &axes, "--set", edit];
    let written = scratch.run(
        &shipped("infomax_circuit"),
        &options("parameters.test_contrast=0.32"),
    );
    let built_in = scratch.run("model = 'network'", &options("protocol.contrasts=[0.32]"));
    for name in ["rate_dc", "rate_f1", "v_dc", "p_gen"] {
        let [written, built_in] = [&written, &built_in].map(|result| values(result, name));
        for (a, b) in written.chunks(SEEDS).zip(built_in.chunks(SEEDS)) {
            let z = (mean(a) - mean(b)) / ((variance(a) + variance(b)) / SEEDS as f64).sqrt();
            assert!(
                z.abs() < 4.0,
                "{name}: {} and {}, z = {z}",
                mean(a),
                mean(b)
            );
        }
    }
}

#[test]
fn validate_passes_a_chaotic_circuit_and_catches_a_weight_that_is_5_percent_off() {
    let scratch = Scratch::new();
    scratch.write("map.toml", shipped("brunel_map"));
    let one_point = [
        "validate",
        "map.toml",
        "--backend=cpu",
        "--set=sweep={ g = [5], eta = [2] }",
        "--set=protocol.steps.0.duration=0.03",
        "--set=protocol.steps.1.duration=0.12",
    ];
    scratch.succeeds(&one_point);
    // `g` enters only the inhibitory weight.
    let perturbed = [&one_point[..], &["--perturb=g=1.05"]].concat();
    assert_contains(&scratch.exits(1, &perturbed).stdout, "FAILS");
}

#[test]
fn a_gpu_takes_the_infomax_circuits_first_steps_as_the_reference_does() {
    let options = |backend| {
        [
            backend,
            "--set=sweep={ g_inh = ['4 nS'], adapt_contrast = [1], test_contrast = [0.3] }",
            "--set=protocol.steps.0.duration=0.01",
            "--set=protocol.steps.1.duration=0.04",
        ]
    };
    let scratch = Scratch::new();
    let [gpu, reference] = ["--backend=gpu", "--backend=reference"]
        .map(|backend| scratch.run(&shipped("infomax_inhibition"), &options(backend)));
    for name in ["rate_dc", "v_dc", "p_gen"] {
        assert_close(
            &values(&gpu, name),
            &values(&reference, name),
            |value| 1e-4 * value.abs(),
            name,
        );
    }
}
