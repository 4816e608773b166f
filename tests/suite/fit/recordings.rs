//! Fits of `[[recordings]]` to signals that are worked out here.

use std::fs;
use std::time::Duration;

use kinsweep::ResultFile;

use super::normal;
use crate::common::{Scratch, assert_close, assert_contains, assert_trace, values};

pub const DT: f64 = 0.005;
pub const LOW_PASS: &str =
    "model = 'equations'\nequations = 'dx/dt = (light - x) / tau; y = gain * x'";
pub const FREE: &str = "[fit]\ntau.log = ['10 ms', '1 s']\ngain.log = [0.1, 100]";
pub const RECORDING: &str = "[[recordings]]\nname = 'one'\nfile = 'one.csv'\ndt = 0.005\ninputs.light = 'light'\nobserved.y = 'seen'";

/// Levels between 0 and 1 that each last 40 samples.
pub fn light(len: usize) -> Vec<f64> {
    (0..len)
        .map(|n| (normal(7_000_000 + n / 40) / 2.0).tanh() / 2.0 + 0.5)
        .collect()
}

/// The exact response of a low-pass filter at the start of each sample.
pub fn filtered(input: &[f64], tau: f64, dt: f64) -> Vec<f64> {
    let mut x = 0.0;
    let next = |level: &f64| {
        let after = level + (x - level) * (-dt / tau).exp();
        std::mem::replace(&mut x, after)
    };
    input.iter().map(next).collect()
}

pub fn store(scratch: &Scratch, name: &str, header: &str, columns: &[&[f64]]) {
    let row = |n: usize| {
        Vec::from_iter(columns.iter().map(|column| column[n].to_string())).join(",") + "\n"
    };
    scratch.write(
        name,
        format!(
            "{header}\n{}",
            String::from_iter((0..columns[0].len()).map(row))
        ),
    );
}

/// Writes `one.csv`: 10 s of a gain of 3 and 100 ms, after `change` has had each sample.
pub fn record(change: impl Fn(usize, f64) -> f64) -> Scratch {
    let (scratch, light) = (Scratch::new(), light(2000));
    let seen = Vec::from_iter(
        filtered(&light, 0.1, DT)
            .iter()
            .enumerate()
            .map(|(n, x)| change(n, 3.0 * x)),
    );
    store(&scratch, "one.csv", "light,seen", &[&light, &seen]);
    scratch
}

/// The result, and all that was printed.
#[track_caller]
pub fn fit(scratch: &Scratch, config: &str, options: &[&str]) -> (ResultFile, String) {
    let printed = scratch
        .write("fit.toml", config)
        .succeeds(&[&["fit", "fit.toml", "--force"], options].concat());
    (scratch.open("fit.h5"), printed.stdout + &printed.stderr)
}

#[track_caller]
pub fn assert_found(result: &ResultFile, known: &[(&str, f64)], share: f64) {
    for &(name, value) in known {
        assert_close(
            &values(result, name),
            &[value],
            |value| share * value.abs(),
            name,
        );
    }
}

#[test]
fn every_backend_and_method_finds_the_truth_and_the_written_model_repeats_the_prediction() {
    let scratch = record(|_, y| y);
    for (backend, protocol) in [
        ("cpu", ""),
        ("gpu", ""),
        ("reference", ""),
        ("cpu", "method = 'adaptive'"),
        ("gpu", "method = 'rk4', dt = '1 ms'"),
    ] {
        let config = format!(
            "{LOW_PASS}\nprotocol = {{ {protocol} }}\nsearch = {{ islands = 2, generations = 5 }}\n{FREE}\n{RECORDING}"
        );
        let (result, printed) = fit(&scratch, &config, &["--backend", backend]);
        assert_found(&result, &[("tau", 0.1), ("gain", 3.0)], 2e-4);
        assert!(!printed.contains("warning"), "{printed}");
        scratch.succeeds(&[
            "run",
            "fit_cell.toml",
            "--force",
            "--set=output.every=0.005",
        ]);
        assert_trace(
            &values(&scratch.open("fit_cell.h5"), "y"),
            &values(&result, "predicted"),
            1e-4,
            protocol,
        );
    }
}

#[test]
fn recordings_share_some_parameters_and_have_others_of_their_own() {
    let (scratch, light) = (record(|_, y| y), light(900));
    let x = filtered(&light, 0.1, 0.002);
    let [y, z] = [7.0, 5.0].map(|gain| Vec::from_iter(x.iter().map(|x| gain * x)));
    store(&scratch, "two.csv", "light,x,y,z", &[&light, &x, &y, &z]);
    let other = "[[recordings]]\nfile = 'two.csv'\ndt = '2 ms'\ninputs.light = 'light'";
    let config = format!(
        "{LOW_PASS}\n{FREE}\ngain.each = true\n{RECORDING}\n{other}\nname = 'two'\nobserved = {{ x = 'x', y = 'y' }}\n\
         {other}\nname = 'three'\nobserved.y = 'z'\nholdout = 1\nparameters.gain = 5"
    );
    let (result, _) = fit(&scratch, &config, &["--plot"]);
    assert_found(&result, &[("tau", 0.1)], 1e-4);
    assert_eq!(
        result.labels("parameter").unwrap(),
        ["tau", "gain[one]", "gain[two]"]
    );
    assert_close(&values(&result, "gain")[..2], &[3.0, 7.0], |_| 1e-3, "gain");
    assert!(values(&result, "rmse_test_y")[2] < 1e-3 && values(&result, "rmse_x")[0].is_nan());
    assert_eq!(
        [1, 2001].map(|at| values(&result, "time")[at]),
        [0.005, 0.002]
    );
}

#[test]
fn ignored_and_held_out_samples_do_not_count() {
    let scratch = record(|n, y| match n {
        200..220 => 1e3,
        1000..1400 => y + 0.5,
        _ => y + 0.01 * normal(n),
    });
    let config =
        format!("{LOW_PASS}\n{FREE}\n{RECORDING}\nignore = [[1, '1100 ms']]\nholdout = [5, 7]");
    let (result, _) = fit(&scratch, &config, &[]);
    assert_found(
        &result,
        &[("tau", 0.1), ("gain", 3.0), ("rmse_test", 0.5)],
        0.01,
    );
    assert_found(&result, &[("rmse", 0.01)], 0.05);
    let [sd, error] = ["rmse", "rmse_test"].map(|name| values(&result, name)[0]);
    let expected = -200.0 * ((error / sd).powi(2) + (std::f64::consts::TAU * sd * sd).ln());
    assert_found(&result, &[("log_likelihood_test", expected)], 1e-3);

    scratch.succeeds(&["plot", "fit.h5", "-o", "fit.svg"]);
    let figure = fs::read_to_string(scratch.path("fit.svg")).unwrap();
    [
        "zoom",
        "residuals",
        "held out",
        "ignored",
        "pairs of parameters",
    ]
    .iter()
    .for_each(|part| assert_contains(&figure, part));
}

/// The clamp's voltage is in volts, far from 0, and its current in nanoamperes.
#[test]
fn steps_and_recorded_inputs_give_the_same_fit_in_any_units() {
    let volts = Vec::from_iter((0..400).map(|n| {
        if (100..250).contains(&n) {
            -0.02
        } else {
            -0.08
        }
    }));
    let steady = Vec::from_iter(
        volts
            .iter()
            .map(|volts| 1.0 / (1.0 + (-(volts + 0.04) / 0.01_f64).exp())),
    );
    let current = Vec::from_iter(
        filtered(&steady, 0.05, DT)
            .iter()
            .zip(&volts)
            .map(|(m, volts)| 12.0 * m * volts),
    );
    let scratch = Scratch::new();
    store(&scratch, "clamp.csv", "V (V),I (nA)", &[&volts, &current]);
    let model = "model = 'equations'\nequations = 'dm/dt = rate * (1 / (1 + exp(-(V + 40 mV) / 10 mV)) - m); I = g * m * V'\n\
        fit = { rate.log = ['1 Hz', '100 Hz'], g.log = ['1 nS', '1 uS'] }\n[[recordings]]\nfile = 'clamp.csv'\ndt = 0.005\nobserved.I = 'I'";
    let steps = "steps = [{ V = '-80 mV', duration = 0.5 }, { V = 'test', duration = 0.75 }, { V = '-80 mV', duration = 0.75 }]\nparameters.test = '-20 mV'";
    for inputs in ["inputs.V = 'V'", steps] {
        let (result, printed) = fit(&scratch, &format!("{model}\n{inputs}"), &[]);
        assert_found(&result, &[("rate", 20.0), ("g", 12.0)], 1e-4);
        assert!(!printed.contains("warning"), "{printed}");
        scratch.succeeds(&["run", "fit_cell.toml", "--force"]);
        assert_trace(
            &values(&scratch.open("fit_cell.h5"), "I"),
            &values(&result, "observed"),
            1e-3,
            inputs,
        );
    }
}

#[test]
fn the_step_that_a_warning_names_can_be_set() {
    let (scratch, config) = (
        record(|_, y| y),
        format!("{LOW_PASS}\nprotocol.method = 'euler'\n{FREE}\n{RECORDING}"),
    );
    let (result, printed) = fit(&scratch, &config, &[]);
    assert_found(&result, &[("tau", DT / (1.0 - (-DT / 0.1).exp()))], 1e-3);
    assert_contains(&printed, "set `protocol.dt = 0.00125` or less");
    let (result, printed) = fit(&scratch, &config, &["--set=protocol.dt=0.0001"]);
    assert_found(&result, &[("tau", 0.1)], 1e-3);
    assert!(!printed.contains("warning"), "{printed}");
}

#[test]
fn repeated_trials_give_a_ceiling() {
    let (scratch, light) = (Scratch::new(), light(1000).repeat(4));
    let signal = filtered(&light[..1000], 0.1, DT).repeat(4);
    let variance = super::covariance(&signal, &signal);
    let seen = Vec::from_iter(
        signal
            .iter()
            .enumerate()
            .map(|(n, x)| x + variance.sqrt() * normal(n)),
    );
    store(
        &scratch,
        "one.csv",
        "n,light,seen",
        &[
            &Vec::from_iter((0..4000).map(|n| f64::from(n / 1000))),
            &light,
            &seen,
        ],
    );
    let (result, _) = fit(
        &scratch,
        &format!("{LOW_PASS}\n{FREE}\n{RECORDING}\ntrial = 'n'\nholdout = 0.25"),
        &[],
    );
    assert_found(
        &result,
        &[("r_ceiling", 0.5_f64.sqrt()), ("r_test", 0.5_f64.sqrt())],
        0.05,
    );
}

#[test]
fn wrong_recordings_are_named_with_the_place() {
    let (scratch, light) = (record(|_, y| y), light(50));
    let changed =
        |at: usize, value| Vec::from_iter((0..50).map(|n| if n == at { value } else { 1.0 }));
    store(
        &scratch,
        "bad.csv",
        "light,gap,debt",
        &[&light, &changed(20, f64::NAN), &changed(30, -1.0)],
    );
    let bad = |signal: &str| {
        format!("file = 'bad.csv'\ndt = 0.005\ninputs.light = 'light'\nobserved.y = {signal}")
    };
    let good = &RECORDING[RECORDING.find("file").unwrap()..];
    for (keys, message) in [
        (bad("'gap'"), "line 22"),
        (bad("'debt'\nnoise = 'poisson'"), "is -1 at value 31"),
        (bad("{ file = 'one.csv', name = 'seen' }"), "50"),
        (
            good.replace("= 'light'", "= { name = 'light', units = 'mV' }"),
            "mV",
        ),
        (
            good.replace("= 'seen'", "= { name = 'seen', units = 'nA' }"),
            "in the model `y` is a plain number",
        ),
        (good.replace("observed.y", "observed.z"), "`z`"),
        (
            good.replace(
                "inputs.light = 'light'",
                "steps = [{ light = 1, duration = 1 }]",
            ),
            "last 1 s, but the recording 10 s",
        ),
        (format!("{good}\nignore = [[20, 30]]"), "holds no sample"),
    ] {
        let config =
            format!("{LOW_PASS}\n{FREE}\n{RECORDING}\n[[recordings]]\nname = 'second'\n{keys}");
        let printed = scratch
            .write("fit.toml", config)
            .exits(2, &["fit", "fit.toml"]);
        assert_contains(&printed.stderr, message);
        assert_contains(&printed.stderr, "the recording `second`");
    }
    assert_eq!(scratch.files(), ["bad.csv", "fit.toml", "one.csv"]);
}

#[test]
fn a_killed_fit_resumes_to_the_same_numbers() {
    let scratch = record(|n, y| y + 0.1 * normal(n));
    let config = format!("{LOW_PASS}\nposterior.draws = 1500\n{FREE}\n{RECORDING}");
    let whole = values(&fit(&scratch, &config, &[]).0, "samples");
    let mut child = scratch
        .command(&["fit", "fit.toml", "-o", "again.h5", "--quiet"])
        .spawn()
        .unwrap();
    while fs::metadata(scratch.path("again.journal")).map_or(0, |file| file.len()) < 200_000 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_contains(
        &scratch
            .succeeds(&["fit", "fit.toml", "-o", "again.h5"])
            .stderr,
        "resuming",
    );
    assert_eq!(values(&scratch.open("again.h5"), "samples"), whole);
    assert!(!scratch.path("again.journal").exists());
}

#[test]
fn a_resampled_trace_is_matched_by_the_mean_of_the_model() {
    let scratch = record(|_, y| y);
    for (backend, protocol) in [
        ("cpu", "dt = '1 ms'"),
        ("gpu", "dt = '1 ms'"),
        ("cpu", "method = 'adaptive', dt = '5 ms'"),
    ] {
        // Read at the start of each 20 ms, the model would need a `tau` that is 7 % shorter.
        let config = format!(
            "{LOW_PASS}\nprotocol = {{ {protocol} }}\n{FREE}\n{RECORDING}\nresample = '20 ms'"
        );
        let (result, _) = fit(
            &scratch,
            &config,
            &[
                "--backend",
                backend,
                "--set=search={ islands = 1, generations = 5 }",
            ],
        );
        assert_found(&result, &[("tau", 0.1), ("gain", 3.0)], 1e-3);
    }
}

#[test]
fn faults_of_inputs_are_traced_to_them() {
    let scratch = record(|_, y| y);
    let told = |status, recording: &str| {
        scratch.write("fit.toml", format!("{LOW_PASS}\n{FREE}\n{recording}"));
        scratch.exits(status, &["fit", "fit.toml"]).stderr
    };
    assert_contains(
        &told(2, &RECORDING.replace("inputs.light", "inputs.lamp")),
        "[fit] or the recording's `inputs`",
    );
    assert_contains(
        &told(0, &format!("{RECORDING}\ninputs.spare = 'light'")),
        "nothing uses the input `spare`",
    );
}

#[test]
fn an_input_that_is_empty_or_of_another_length_is_refused() {
    let scratch = record(|_, y| y);
    let columns: [&[f64]; 2] = [&light(1000), &[f64::NAN; 1000]];
    store(&scratch, "other.csv", "half,none", &columns);
    scratch.write("spikes.csv", "t\n0.1\n0.3\n");
    for observed in ["'seen'", "{ spikes = { file = 'spikes.csv', name = 't' } }"] {
        for (name, message) in [
            (
                "half",
                "covers other times than `recordings.0.inputs.light`",
            ),
            ("none", "has no numbers in trial 1"),
        ] {
            let recording = RECORDING.replace("'seen'", observed);
            let more =
                format!("crop = true\ninputs.more.file = 'other.csv'\ninputs.more.name = '{name}'");
            scratch.write(
                "fit.toml",
                format!("{LOW_PASS}\n{FREE}\n{recording}\n{more}"),
            );
            assert_contains(&scratch.exits(2, &["fit", "fit.toml"]).stderr, message);
        }
        let recording = RECORDING.replace("'seen'", observed).replace(
            "inputs.light = 'light'",
            "crop = true\ninputs.short = { file = 'other.csv', name = 'half' }\ninputs.light = 'light'",
        );
        scratch.write("fit.toml", format!("{LOW_PASS}\n{FREE}\n{recording}"));
        let said = scratch.exits(2, &["fit", "fit.toml"]).stderr;
        assert_contains(&said, "covers other times than `recordings.0.inputs.short`");
    }
}
