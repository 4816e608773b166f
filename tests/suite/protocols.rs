//! A stimulus is what the config says, a measure is right or NaN, and a long step gets a warning.

use crate::common::{Scratch, assert_close, assert_contains, assert_trace, shipped, values};
use crate::equations::expect;

const TWO_STATES: &str = "model = 'kinetic'
    scheme = { states = ['C', 'O'], output = ['O'], transitions = [{ from = 'C', to = 'O', rate = '100 * u', back = 50 }] }
    parameters.u_start = 0
    protocol.kind = 'drive'
    ";

/// The response peaks after 0.2 ms, inside the first step of the default `dt`.
const FAST_PEAK: &str = "model = 'kinetic'
    parameters.u_start = 0
    [scheme]
    states = ['C', 'O', 'D']
    output = ['O']
    transitions = [
      { from = 'C', to = 'O', rate = '1e4 * u', back = 500 },
      { from = 'O', to = 'D', rate = 2000 },
      { from = 'D', to = 'C', rate = 20 },
    ]
    [protocol]
    kind = 'drive'
    steps = [{ u = 1, duration = '10 ms' }, { u = 0, duration = '40 ms' }]
    ";

/// The warnings of a run.
fn warnings(config: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", config);
    let stderr = scratch
        .succeeds(&["run", "sweep.toml", "--backend", "cpu"])
        .stderr;
    stderr
        .lines()
        .filter(|line| line.starts_with("warning"))
        .collect()
}

#[test]
fn a_flash_begins_and_ends_on_its_own_step() {
    for steps in [20, 50] {
        let config = format!(
            "model = 'lnk'
            protocol.blocks = [{{ level = 0, duration = 1 }}, {{ level = -1, duration = '{steps} ms' }}, {{ level = 0, duration = 1 }}]
            output.traces = ['stimulus', 'response']"
        );
        let right = [vec![0.0; 1000], vec![-1.0; steps], vec![0.0; 1000]].concat();
        Scratch::new().on_every_backend(&config, |result, backend| {
            assert_eq!(values(result, "stimulus"), right, "{backend}");
            let response = values(result, "response");
            assert!(response[1080] > 2.0 * response[999], "{backend}");
        });
    }
}

#[test]
fn frames_of_60_hz_last_16_or_17_steps_and_never_drift() {
    let config = "model = 'lnk'
        protocol = { frame = '1 s / 60', blocks = [{ contrast = 0.3, duration = 10 }] }
        output.traces = ['stimulus']";
    Scratch::new().on_every_backend(config, |result, backend| {
        let stimulus = values(result, "stimulus");
        let changes = (1..stimulus.len()).filter(|&step| stimulus[step] != stimulus[step - 1]);
        let found: Vec<f64> = changes.map(|step| step as f64).collect();
        let right: Vec<f64> = (1..600).map(|frame| f64::from(frame) / 0.06).collect();
        assert_close(&found, &right, |_| 0.5, backend);
    });
}

#[test]
fn scale_frame_keeps_the_gain_when_the_frame_changes() {
    let usual = "model = 'lnk'
        output.traces = ['generator']
        [protocol]
        blocks = [{ level = 0, duration = 0.3 }, { level = -0.05, duration = 0.3 }, { level = 0, duration = 0.9 }]
        ";
    assert_contains(&warnings(&format!("{usual}frame = 0.001")), "scale_frame");
    let scaled = format!("{usual}frame = 0.001\nscale_frame = 0.03");
    assert_eq!(warnings(&scaled), "");
    let right = values(
        &Scratch::new().run(usual, &["--backend", "reference"]),
        "generator",
    );
    assert_trace(
        &[right.iter().copied().fold(0.0, f64::max)],
        &[0.0762],
        1e-3,
        "the peak",
    );
    expect(&scaled, 1e-4, &[("generator", &right)]);
}

#[test]
fn a_rounded_duration_gets_a_warning_and_a_dt_that_divides_it_is_exact() {
    for milliseconds in [0.5, 1.4] {
        let config = format!(
            "{TWO_STATES}protocol.steps = [{{ u = 1, duration = '{milliseconds} ms' }}, {{ u = 0, duration = '50 ms' }}]"
        );
        assert_contains(&warnings(&config), "`protocol.steps.0.duration`");
        let peak = (1.0 - f64::exp(-0.15 * milliseconds)) / 1.5;
        expect(
            &format!("{config}\nprotocol.dt = '0.1 ms'"),
            1e-5,
            &[("response_peak", &[peak])],
        );
    }
}

#[test]
fn rounding_does_not_add_up_over_cycles() {
    let config = format!(
        "{TWO_STATES}protocol.steps = [{{ u = 1, duration = '12.5 ms' }}, {{ u = 0, duration = '12.5 ms' }}]
        protocol.cycles = 400
        output.traces = ['response']"
    );
    Scratch::new().on_every_backend(&config, |result, backend| {
        assert_eq!(values(result, "response").len(), 10_000, "{backend}");
    });
}

#[test]
fn a_channel_that_the_drive_closes_has_a_negative_gain() {
    let config = "model = 'kinetic'
        scheme = { states = ['O', 'C'], output = ['O'], transitions = [{ from = 'O', to = 'C', rate = '100 * u', back = 50 }] }
        parameters.probe_delay = inf";
    expect(
        config,
        1e-3,
        &[
            ("gain_low", &[-5000.0 / 55.0]),
            ("tau_low", &[1.0 / 55.0]),
            ("gain_ratio", &[0.6875]),
        ],
    );
}

#[test]
fn a_time_constant_that_equals_the_window_is_found() {
    let config = "model = 'kinetic'
        parameters = { u_low = 0, ksi = 0, ka = 1 }
        sweep.kfi = [0.5, 0.49]";
    expect(config, 1e-3, &[("tau_low", &[2.0, f64::NAN])]);
}

/// The response peaks after 1.92 / k, and the window lasts 2 s.
#[test]
fn a_peak_after_the_window_is_nan() {
    let config = "model = 'kinetic'
        sweep.k = [0.01, 0.1, 10]
        [scheme]
        states = ['R', 'A', 'B', 'O']
        output = ['O']
        transitions = [
          { from = 'R', to = 'A', rate = 'k * u' },
          { from = 'A', to = 'B', rate = 'k' },
          { from = 'B', to = 'O', rate = 'k' },
          { from = 'O', to = 'R', rate = 'k' },
        ]";
    expect(config, 1e-3, &[("gain_low", &[f64::NAN, f64::NAN, 2.2285])]);
}

#[test]
fn coordinates_are_the_numbers_nearest_their_decimal_values() {
    let config = "model = 'lnk'
        protocol.blocks = [{ contrast = 0.3, duration = 30 }]
        output = { measures = ['filter'], traces = ['response'] }
        analysis.filter_length = 0.6";
    let result = Scratch::new().run(config, &["--backend", "cpu"]);
    for (name, count) in [("lag", 600), ("time", 30_000)] {
        let right: Vec<f64> = (0..count).map(|step| f64::from(step) / 1000.0).collect();
        assert_close(&values(&result, name), &right, |_| 0.0, name);
    }
}

#[test]
fn a_peak_between_steps_gets_a_warning() {
    let warning = warnings(FAST_PEAK);
    for part in ["dt = 0.001 s is too long", "changes from"] {
        assert_contains(&warning, part);
    }
    let short = format!("{FAST_PEAK}dt = '0.002 ms'");
    assert_eq!(warnings(&short), "");
    expect(
        &short,
        1e-3,
        &[
            ("response_peak", &[0.6488]),
            ("time_to_peak", &[0.000198]),
            ("response_mean", &[0.01181]),
        ],
    );
}

#[test]
fn validate_step_fails_and_names_a_dt_that_passes() {
    let coarse_cell = shipped("adex").replace("0.02 ms", "2 ms");
    assert_contains(&warnings(&coarse_cell), "dt = 0.002 s is too long");
    for config in [FAST_PEAK, &coarse_cell] {
        let scratch = Scratch::new();
        scratch.write("sweep.toml", config);
        let command = ["validate", "sweep.toml", "--step", "--json"];
        let report: serde_json::Value =
            serde_json::from_str(&scratch.exits(1, &command).stdout).unwrap();
        let edit = format!("protocol.dt={}", report["dt"]);
        scratch.succeeds(&[&command[..], &["--set", &edit]].concat());
    }
}

#[test]
fn a_unit_that_reads_otherwise_in_a_paper_gets_a_warning() {
    let config = "model = 'equations'
        equations = 'V(0) = sqrt(variance); y = 2 Hz/V * V # not 3 Hz/V'
        parameters.variance = '4 mV^2'
        protocol = { kind = 'drive', steps = [{ duration = 0.01 }] }
        measures.last.last = 'y'";
    let said = warnings(config);
    assert_contains(
        &said,
        "in `equations`, `2 Hz/V` divides by the variable `V`",
    );
    assert_contains(&said, "in `parameters.variance`, the power after `4 mV`");
    assert!(!said.contains("3 Hz"));
}
