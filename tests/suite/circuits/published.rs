//! The shipped circuits. Rates of spikes are from `benches/peers/circuits.py`, which runs them in Brian2.

use std::f64::consts::PI;

use super::{mean, variance};
use crate::common::{Scratch, assert_close, assert_contains, assert_trace, shipped, values};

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

/// Brian2's mean and its standard error, for each point of the sweep.
fn assert_like_brian2(name: &str, repeats: usize, expected: &[(&str, [[f64; 2]; 2])]) {
    let repeated = format!("--set=sweep.trial.repeats={repeats}");
    let result = Scratch::new().run(
        &shipped(name),
        &["--backend=cpu", "--set=output={}", &repeated],
    );
    for (measure, points) in expected {
        for (ours, [theirs, error]) in values(&result, measure).chunks(repeats).zip(points) {
            let z =
                (mean(ours) - theirs) / (error * error + variance(ours) / repeats as f64).sqrt();
            assert!(
                z.abs() < 4.0,
                "{measure}: {} and {theirs}, z = {z}",
                mean(ours)
            );
        }
    }
}

/// Over 8 seeds of Brian2.
#[test]
fn the_bursting_network_has_brian2s_rates() {
    let expected = [
        ("rate", [[5.53, 0.11], [7.46, 0.21]]),
        ("inhibitory_rate", [[18.08, 0.36], [22.28, 0.57]]),
    ];
    assert_like_brian2("population_bursts", 32, &expected);
}

/// Over 4 seeds of Brian2. If a tie counted as post before pre, the rates would be a third lower.
#[test]
fn competing_synapses_have_brian2s_weights() {
    let expected = [
        ("rate", [[20.3, 0.7], [17.4, 1.0]]),
        ("weight", [[0.2875, 0.0007], [0.1427, 0.0010]]),
        ("strong", [[0.081, 0.004], [0.023, 0.003]]),
    ];
    assert_like_brian2("stdp", 4, &expected);
}

#[test]
fn the_infomax_circuit_agrees_with_the_built_in_network() {
    const SEEDS: usize = 16;

    let scratch = Scratch::new();
    let axes = format!("sweep={{ adapt_contrast = [0.01, 0.5], trial.repeats = {SEEDS} }}");
    let options = ["--backend=cpu", "--set", &axes];
    let written = scratch.run(&shipped("infomax_circuit"), &options);
    let built_in = scratch.run("model = 'network'", &options);
    assert_eq!(values(&written, "test"), values(&built_in, "contrast"));
    for (name, width) in [
        ("rate_dc", 8),
        ("rate_f1", 8),
        ("v_dc", 8),
        ("p_gen", 8),
        ("c50", 1),
    ] {
        for (adapted, test) in (0..2 * width).map(|at| (at / width, at % width)) {
            let [a, b] = [&written, &built_in].map(|result| {
                let all = values(result, name);
                Vec::from_iter((0..SEEDS).map(|seed| all[(adapted * SEEDS + seed) * width + test]))
            });
            let z = (mean(&a) - mean(&b))
                / ((variance(&a) + variance(&b)) / SEEDS as f64 + 1e-8).sqrt();
            assert!(
                z.abs() < 4.5,
                "{name} in test {test}: {} and {}, z = {z}",
                mean(&a),
                mean(&b)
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
            "--set=sweep={ g_inh = ['4 nS'], adapt_contrast = [1] }",
            "--set=protocol.steps=[{ contrast = 'adapt_contrast', duration = 0.01 }, { name = 'test', contrast = 0.3, duration = 0.02 }, { name = 'test', contrast = 1, duration = 0.02 }]",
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

/// The modes of a sheet are products of cosines, and each has a conductance of its own.
#[test]
fn coupled_cones_have_the_signal_and_the_noise_of_their_modes() {
    let result = Scratch::new().run(&shipped("coupled_cones"), &["--backend=cpu"]);
    let [signal, noise] = ["signal", "noise"].map(|name| values(&result, name));
    let angles = Vec::from_iter((0..15).map(|mode| PI * f64::from(mode) / 15.0));
    let in_middle = |angle: f64| (7.5 * angle).cos().powi(2) * if angle > 0.0 { 2.0 } else { 1.0 };
    for (at, g) in [0.0, 0.25, 0.5, 1.0, 2.0].into_iter().enumerate() {
        let resistance = |weight: &dyn Fn(f64) -> f64| {
            let of = |a: f64, b: f64| {
                weight(a) * weight(b) / (1.0 + g * (4.0 - 2.0 * (a.cos() + b.cos())))
            };
            let modes = angles
                .iter()
                .flat_map(|&a| angles.iter().map(move |&b| of(a, b)));
            mean(&Vec::from_iter(modes))
        };
        let expected = [10.0 * resistance(&in_middle)];
        assert_trace(&signal[2 * at..][..1], &expected, 1e-4, "signal");
        // From seed to seed, the noise has an SD of up to 0.6 %.
        let expected = [(resistance(&|_| 1.0) / 20.0).sqrt()];
        assert_trace(&noise[2 * at..][..1], &expected, 0.025, "noise");
    }
}

#[test]
fn the_ring_has_the_tuning_of_a_plain_integration() {
    let phase = |i: usize| 2.0 * PI * i as f64 / 256.0;
    let weights = Vec::from_iter((0..256).map(|apart| {
        let cosine = phase(apart).cos();
        (0.98315 * (1.5868 * cosine).exp() - 1.47399 * (1.1585 * cosine).exp()) / 256.0
    }));
    let rate = |v: f64| 10.6066 * v.max(0.0);
    let slopes = |v: &[f64], angle: f64| {
        Vec::from_iter((0..256).map(|j| {
            let tuned = (1.5604 * (phase(j) - PI - PI * angle / 90.0).cos()).exp();
            let recurrent: f64 = (0..256)
                .map(|i| weights[usize::abs_diff(i, j)] * rate(v[i]))
                .sum();
            (0.5 * 0.89181 * tuned + recurrent - v[j]) / 10.7623
        }))
    };
    let moved = |v: &[f64], slopes: Vec<f64>, by: f64| {
        Vec::from_iter(v.iter().zip(slopes).map(|(v, slope)| v + by * slope))
    };
    // The midpoint rule, in steps of 0.25 ms.
    let expected = [-20.0, 20.0].map(|test| {
        let (mut v, mut rates) = (vec![0.0; 256], Vec::new());
        for angle in [[-20.0; 80], [test; 80]].concat() {
            let middle = moved(&v, slopes(&v, angle), 0.125);
            rates.push(rate(middle[128]));
            v = moved(&v, slopes(&middle, angle), 0.25);
        }
        mean(&rates[80..])
    });
    assert!(expected[1] > 1.2 * expected[0], "{expected:?}");
    let config = shipped("ring");
    for backend in ["--backend=cpu", "--backend=gpu"] {
        let options = [
            backend,
            "--set=sweep={ recurrence = [1], test = [-20, 20] }",
        ];
        let result = Scratch::new().run(&config, &options);
        assert_trace(&values(&result, "tuning"), &expected, 2e-3, backend);
    }
}
