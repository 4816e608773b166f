//! What `validate` and the step check make of noise, of chaos, and of a config with only traces.

use super::driven;
use crate::common::{Scratch, assert_close, assert_contains, values};

pub fn validate(status: i32, config: &str, options: &[&str]) -> String {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", config);
    scratch
        .exits(status, &[&["validate", "sweep.toml"], options].concat())
        .stdout
}

/// The cell does not fire in every run, and its state is tiny in the stored unit.
#[test]
fn a_noisy_cell_validates_unless_a_parameter_is_off() {
    let noise = ["sqrt(1 / 20 ms) * 0.1 nM * white()", "0"];
    let kicks = [
        "",
        "kick = { poisson = '500 Hz', do = 'x += 0.01 nM * arrivals' }",
    ];
    let outputs = [
        "[measures]\nlevel.mean = 'x'\nspikes.count = 'spike'\nlatency.first_time = 'spike'",
        "[output]\ntraces = ['x', 'spike_times']",
    ];
    for (noise, kicks) in noise.into_iter().zip(kicks) {
        // Resets hide much of a change from a trace's mean and SD.
        for (output, change) in outputs.into_iter().zip(["supply=1.01", "supply=1.1"]) {
            let config = driven(
                &format!("dx/dt = (supply - x) / 20 ms + {noise}\nx(0) = 0 nM"),
                &format!(
                    "steps = [{{ duration = 0.2 }}]
                    [parameters]
                    supply = '0.88 nM'
                    [events]
                    spike = {{ when = 'x > 1 nM', do = 'x = 0 nM' }}
                    {kicks}
                    {output}"
                ),
            );
            for backend in ["cpu", "gpu"] {
                assert_contains(&validate(0, &config, &["--backend", backend]), "sign z");
            }
            validate(1, &config, &["--perturb", change]);
        }
    }
}

#[test]
fn the_time_of_a_trough_does_not_pass_for_that_of_a_crest() {
    let config = "model = 'equations'
        equations = 'x = sin(2 * pi * f * t)'
        parameters.f = '1 Hz'
        protocol = { kind = 'drive', steps = [{ duration = 1 }] }
        measures.crest.time_of_max = 'x'";
    validate(0, config, &[]);
    // The crest then lies at 0.75 s, where the reference has its trough.
    validate(1, config, &["--perturb", "f=0.333333"]);
}

#[test]
fn the_step_of_a_config_with_only_traces_is_judged_by_those() {
    let config = driven(
        "dx/dt = -x / 0.2 ms\ndy/dt = (x - y) / 0.3 ms\nx(0) = 1",
        "steps = [{ duration = 0.02 }]\n[output]\ntraces = ['y']",
    );
    assert_contains(&validate(1, &config, &["--step"]), " of y` changes");
    let report = validate(0, &config, &["--step", "--set", "protocol.dt=0.02ms"]);
    assert_contains(&report, "changes no measure");
}

/// Lorenz's system, whose state after 40 s no step would get right.
#[test]
fn the_step_of_a_chaotic_model_is_judged_by_its_states() {
    let config = driven(
        "dx/dt = 10 * (y - x)\ndy/dt = x * (28 - z) - y\ndz/dt = x * y - 8 / 3 * z\nx(0) = 1",
        "method = 'rk4'\nsteps = [{ duration = 40 }]\n[measures]\nend.last = 'x'",
    );
    let config = format!("time_unit = 's'\n{config}");
    assert_contains(&validate(0, &config, &["--step"]), "falsifies no state");
    // A step of this length errs by 5 to 15 % of its change.
    validate(1, &config, &["--step", "--set", "protocol.dt=0.12"]);
}

/// Euler's method with a step of h time constants gives this process an SD of 1 / sqrt(1 - h / 2).
/// The default method is exact for it.
#[test]
fn the_step_of_a_noisy_model_is_judged_by_means_over_seeds() {
    let config = driven(
        "dx/dt = -x / 2.5 ms + sqrt(2 / 2.5 ms) * white()",
        "steps = [{ duration = 20 }]\n[measures]\nspread.sd = 'x'",
    );
    let euler = ["--step", "--set=protocol.method=euler"];
    assert_contains(&validate(1, &config, &euler), "the mean of `spread`");
    let report = validate(1, &config, &[&euler[..], &["--seeds=20"]].concat());
    let (_, change) = report.split_once("`spread` changes from ").unwrap();
    let words: Vec<&str> = change.split([' ', ',']).collect();
    for (found, h) in [(words[0], 0.4), (words[2], 0.1)] {
        let expected = 1.0 / f64::sqrt(1.0 - h / 2.0);
        let error = found.parse::<f64>().unwrap() - expected;
        assert!(error.abs() < 0.01, "{report}");
    }

    let exact = ["--step", "--seeds=20"];
    assert!(!validate(0, &config, &exact).contains("noise"));
    let brief = [&exact[..], &["--set=protocol.steps.0.duration=0.02"]].concat();
    assert_contains(&validate(0, &config, &brief), " % in `spread`");

    validate(2, &config, &["--seeds=20"]);
    validate(2, &config, &["--step", "--seeds=3"]);
}

/// The state falls to exp(-100), which f32 cannot hold, and then grows back to 1.
#[test]
fn the_reference_keeps_a_state_that_f32_loses() {
    let config = driven(
        "dc/dt = growth * c\nc(0) = 1",
        "steps = [{ growth = '-100 Hz', duration = 1 }, { growth = '100 Hz', duration = 1 }]
        [measures]\nend.last = 'c'",
    );
    let result = Scratch::new().run(&config, &["--backend=reference"]);
    assert_close(&values(&result, "end"), &[1.0], |_| 1e-9, "end");
    assert_contains(&validate(1, &config, &[]), "FAILS");
}

#[test]
fn a_trace_of_times_is_judged_by_its_first_one_too() {
    let config = driven(
        "dx/dt = (2 - x) / tau",
        "steps = [{ duration = 0.5 }]\n[parameters]\ntau = '200 ms'
        [events]\nspike = { when = 'x > 1', do = 'x = 0' }\n[output]\ntraces = ['spike_times']",
    );
    validate(0, &config, &[]);
    // There are still three spikes.
    validate(1, &config, &["--perturb=tau=1.15"]);
}

#[test]
fn a_measure_that_is_never_defined_is_named() {
    let config = driven(
        "dx/dt = (1 - x) / 10 ms",
        "steps = [{ duration = 1 }]\n[measures]\nlate = { mean = 'x', during = [500, 600] }",
    );
    assert_contains(
        &validate(0, &config, &[]),
        "`late` is NaN in every instance",
    );
    assert_contains(&validate(0, &config, &["--step"]), "every measure is NaN");
    let scratch = Scratch::new();
    let warnings = |config: &str| {
        scratch.write("sweep.toml", config);
        scratch.succeeds(&["check", "sweep.toml"]).stderr
    };
    assert_contains(
        &warnings(&config),
        "the window of `late` ends after the run",
    );
    let sometimes =
        config.replace("duration = 1", "duration = 'd'") + "\n[sweep]\nd = ['1 s', '600 s']";
    assert_eq!(warnings(&sometimes), "");
}

/// The threshold is passed at 6.73 ms, which the two steps round up to 7 and 6.75 ms.
#[test]
fn a_time_may_change_by_less_than_a_step() {
    let config = driven(
        "dx/dt = (2 - x) / 10 ms",
        "dt = '0.5 ms'\nsteps = [{ duration = 0.02 }]
        [events]\nonset.when = 'x > 0.98'\n[measures]\nlatency.first_time = 'onset'",
    );
    assert_contains(&validate(0, &config, &["--step"]), "changes no measure");
}

/// Euler's step overshoots from a start beyond 1.41, which one seed in six draws.
#[test]
fn a_step_at_which_some_seeds_blow_up_is_too_long() {
    let config = driven(
        "dx/dt = -x^3 / 1 ms\ndy/dt = (1 - y) / 1 s\nx(0) = normal()",
        "method = 'euler'\nsteps = [{ duration = 0.1 }]\n[measures]\nend.last = 'y'",
    );
    assert_contains(&validate(1, &config, &["--step", "--seeds=40"]), "from NaN");
}

#[test]
fn an_offset_does_not_hide_an_error() {
    for asked in ["[measures]\nend.last = 'V'", "[output]\ntraces = ['V']"] {
        let config = driven(
            "dV/dt = (rise - 70 mV - V) / 10 ms; V(0) = -70 mV",
            &format!("steps = [{{ duration = 0.1 }}]\n[parameters]\nrise = '1 mV'\n{asked}"),
        );
        validate(0, &config, &["--backend=gpu"]);
        validate(1, &config, &["--perturb=rise=1.01"]);
    }
}
