//! The network on every backend.

use kinsweep::ResultFile;
use serde_json::Value;

use crate::common::{BACKENDS, Scratch, assert_close, assert_contains, assert_trace, values};
use crate::exact::{numbers, stored};

/// Welch's z of each mean over the first axis, against means over 40 seeds of another generator.
#[track_caller]
fn assert_same_means(result: &ResultFile, expected: &Value, what: &str) {
    let mut scores = Vec::new();
    for name in ["rate_dc", "rate_f1", "v_dc", "v_f1", "p_gen", "p_lat"] {
        let (found, means, sds) = (
            values(result, name),
            numbers(&expected[name]["mean"]),
            numbers(&expected[name]["sd"]),
        );
        let repeats = (found.len() / means.len()) as f64;
        for (test, (expected, sd)) in means.iter().zip(sds).enumerate() {
            let own = || found.iter().skip(test).step_by(means.len());
            let mean = own().sum::<f64>() / repeats;
            let variance = own().map(|value| (value - mean).powi(2)).sum::<f64>() / (repeats - 1.0);
            scores.push((mean - expected) / (variance / repeats + sd * sd / 40.0).sqrt().max(1e-4));
        }
    }
    let rms = (scores.iter().map(|z| z * z).sum::<f64>() / scores.len() as f64).sqrt();
    assert!(
        rms < 2.0 && scores.iter().all(|z| z.abs() < 5.0),
        "{what}: {scores:.1?}"
    );
}

#[test]
fn contrast_response_after_adaptation() {
    let config = "model = 'network'\nparameters.adapt_contrast = 0.5\nsweep.trial.repeats = 16";
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_same_means(
            result,
            &stored("network")["crf"]["recurrent"]["adapt_50"],
            backend,
        );
    });
}

#[test]
fn variants_of_the_circuit_and_the_ramp() {
    let (scratch, expected) = (Scratch::new(), stored("network"));
    let variants = [
        (
            "parameters.g_lat = 0",
            &expected["crf"]["feedforward"]["adapt_1"],
        ),
        (
            "parameters.learn_gen = 0",
            &expected["crf"]["fixed_geniculate_p"]["adapt_1"],
        ),
        (
            "parameters.learn_lat = 0",
            &expected["crf"]["fixed_lateral_p"]["adapt_1"],
        ),
        (
            "preset = 'printed'",
            &expected["crf"]["printed_g"]["adapt_1"],
        ),
        ("protocol.kind = 'ramp'", &expected["ramp"]),
    ];
    for (change, expected) in variants {
        let result = scratch.run(
            &format!("model = 'network'\nsweep.trial.repeats = 40\n{change}"),
            &["--backend", "cpu"],
        );
        assert_same_means(&result, expected, change);
    }
}

#[test]
fn isolated_cells_have_their_transfer_function() {
    let expected = &stored("network")["transfer"][2];
    let config = "model = 'network'
        parameters = { g_gen = 27, g_lat = 0, background_sd = 0, learn_gen = 0, learn_lat = 0 }
        sweep.background = [5, 10, 15, 20, 30, 40, 50, 60, 80, 100]
        protocol = { kind = 'steady', adapt_time = 1, duration = 10 }";
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_close(
            &values(result, "rate_dc"),
            &numbers(&expected["output_hz"][0]),
            |_| 0.5,
            backend,
        );
    });
}

#[test]
fn a_train_of_spikes_depresses_the_synapse() {
    let trains = stored("network")["deterministic"]["epsp_trains"].clone();
    let expected = |name: &str| [numbers(&trains[0][name]), numbers(&trains[1][name])].concat();
    Scratch::new().on_every_backend(
        "model = 'network'\nsweep.p_init = [0.55, 0.24]\nprotocol.kind = 'train'",
        |result, backend| {
            assert_trace(
                &values(result, "efficacy"),
                &expected("efficacy"),
                1e-6,
                backend,
            );
            assert_trace(
                &values(result, "epsp_peak"),
                &expected("peak_mv"),
                1e-3,
                backend,
            );
        },
    );
}

/// Over a short run, f32 and f64 seldom part ways even with recurrence.
#[test]
fn backends_agree_on_any_size_and_timing() {
    let shapes = [
        (1, 1, "delay = 0"),
        (3, 256, "dt_learn = 0.0007"),
        (33, 31, "delay = 0.06"),
        (256, 256, "delay = 0.0023"),
    ];
    for (cells, inputs, timing) in shapes {
        let config = format!(
            "model = 'network'
            parameters = {{ g_gen = {}, g_lat = {}, frequency = 7 }}
            protocol = {{ cells = {cells}, inputs = {inputs}, {timing}, contrasts = [0, 0.7], adapt_time = 0.0331, test_time = 0.1, readapt_time = 0 }}",
            600.0 / f64::from(inputs),
            100.0 / f64::from(cells)
        );
        let scratch = Scratch::new();
        let [exact, others @ ..] =
            BACKENDS.map(|backend| scratch.run(&config, &["--backend", backend]));
        assert!(values(&exact, "rate_dc")[1] > 0.0, "{config}");
        for other in others {
            for (name, tolerance) in [
                ("input_spikes", 0.0),
                ("p_gen", 1e-4),
                ("p_lat", 1e-4),
                ("v_dc", 1e-2),
                ("v_f1", 1e-2),
            ] {
                assert_close(
                    &values(&other, name),
                    &values(&exact, name),
                    |_| tolerance,
                    &format!("{name} of {cells} cells"),
                );
            }
        }
    }
}

#[test]
fn traces_agree_with_the_measures() {
    let config = "model = 'network'
        protocol = { kind = 'steady', contrast = 0.5, adapt_time = 0.5, duration = 0.5, cells = 5 }
        output = { traces = ['population_rate', 'spike_times', 'potential', 'spike_free_potential', 'mean_p_gen', 'mean_p_lat'], every = 0.001 }";
    Scratch::new().on_every_backend(config, |result, backend| {
        let late_mean = |name: &str| {
            let trace = values(result, name);
            trace[trace.len() / 2..].iter().sum::<f64>() / (trace.len() / 2) as f64
        };
        let late_spikes = values(result, "spike_times")
            .iter()
            .filter(|&&time| time > 0.50005)
            .count() as f64;
        let rate = values(result, "rate_dc")[0];
        assert!(rate > 1.0);
        assert_close(
            &[late_mean("population_rate"), late_spikes / 2.5],
            &[rate; 2],
            |_| 1e-3,
            backend,
        );
        assert_close(
            &[late_mean("spike_free_potential")],
            &values(result, "v_dc"),
            |_| 0.02,
            backend,
        );
        for kind in ["gen", "lat"] {
            assert_close(
                &values(result, &format!("mean_p_{kind}"))[500..=500],
                &values(result, &format!("p_{kind}")),
                |_| 1e-6,
                backend,
            );
        }
        assert!(
            values(result, "potential")
                .iter()
                .all(|potential| (-66.0..-55.0).contains(potential))
        );
    });
}

#[test]
fn spikes_beyond_their_room_fail_the_instance() {
    let config = "model = 'network'
        sweep.g_gen = [0, 40]
        protocol = { kind = 'steady', duration = 0.5, spike_room = 4 }
        output.traces = ['spike_times']";
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_eq!(values(result, "status"), [0.0, 5.0], "{backend}")
    });
}

/// Without input, tau_adapt dp/dt = 1/p. Each change is about as small as f32 can resolve in p.
#[test]
fn slow_learning_does_not_stall() {
    let config = "model = 'network'
        parameters = { tau_adapt = 3600, background = 0, background_sd = 0 }
        protocol = { kind = 'steady', cells = 1, inputs = 1, adapt_time = 10, duration = 0.01, dt_learn = 0.0001 }";
    let expected = (0.55f64.powi(2) + 2.0 * 10.0 / 3600.0).sqrt();
    Scratch::new().on_every_backend(config, |result, backend| {
        let found = [values(result, "p_gen"), values(result, "p_lat")].concat();
        assert_close(&found, &[expected; 2], |_| 1e-6, backend);
    });
}

#[test]
fn the_rounding_of_tests_does_not_add_up() {
    let config = "model = 'network'
        protocol = { cells = 2, adapt_time = 0, test_time = '10.04 ms', readapt_time = '5.04 ms' }
        output = { traces = ['population_rate'], every = '0.1 ms' }";
    let times = values(&Scratch::new().run(config, &[]), "time");
    // Eight times 15.08 ms.
    assert_eq!(times.len(), 1206);
    assert_eq!([times[3], times[90], times[1205]], [0.0003, 0.009, 0.1205]);
}

#[test]
fn the_spikes_of_a_train_fall_on_their_nearest_steps() {
    let config = "model = 'network'
        protocol = { kind = 'train', spikes = 6, interval = '10.4 ms', dt = '1 ms' }";
    // At 0, 10, 21, 31, 42 and 52 ms.
    let (mut resource, mut expected) = (1.0, vec![0.55]);
    for gap in [10.0f64, 11.0, 10.0, 11.0, 10.0] {
        resource = 1.0 - (1.0 - 0.45 * resource) * (-gap / 200.0).exp();
        expected.push(0.55 * resource);
    }
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_trace(&values(result, "efficacy"), &expected, 1e-6, backend);
    });
}

/// What a run of a network with these lines warns of.
fn warnings(lines: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", format!("model = 'network'\n{lines}"));
    scratch.succeeds(&["run", "sweep.toml", "--quiet"]).stderr
}

#[test]
fn every_duration_that_rounding_changes_is_warned_of() {
    assert_eq!(warnings(""), "");
    let cases = [
        ("protocol.adapt_time = '0.04 ms'", "`protocol.adapt_time`"),
        ("protocol.test_time = '0.07 ms'", "`protocol.test_time`"),
        (
            "protocol.readapt_time = '1.25 ms'",
            "`protocol.readapt_time`",
        ),
        ("protocol.delay = '0.14 ms'", "`protocol.delay`"),
        ("protocol.dt_learn = '1.25 ms'", "`protocol.dt_learn`"),
        ("sweep.refractory = ['2 ms', '0.25 ms']", "`refractory`"),
        (
            "protocol = { kind = 'steady', duration = '1.25 ms' }",
            "`protocol.duration`",
        ),
        (
            "protocol = { kind = 'train', interval = '1.25 ms' }",
            "`protocol.interval`",
        ),
    ];
    for (lines, name) in cases {
        assert_contains(&warnings(lines), name);
    }
}

/// At 1 ms a volley of 255 cells takes the potential past `e_syn`.
#[test]
fn a_step_that_lets_the_potential_overshoot_is_warned_of() {
    let config = "[protocol]\nkind = 'steady'\ncells = 256\ncontrast = 1\nduration = 0.05";
    assert_eq!(warnings(config), "");
    assert_contains(&warnings(&format!("{config}\ndt = '1 ms'")), "volley");
}
