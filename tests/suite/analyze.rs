//! `kinsweep analyze`, on cells whose answers are known by construction.

use std::fs;

use kinsweep::ResultFile;

use crate::common::{Scratch, assert_close, assert_contains, values};

const TAPS: [f64; 4] = [0.0, 0.8, 0.0, -0.6];
const RESPONSE: &str = "response = 'response'";
const BY_CONDITION: &str = "response = 'response'\ncondition = 'condition'";
const LN: &str = "kind = 'ln'\nfilter_length = 0.2";

/// Nearly normal noise with SD 1: sums of the bytes of a hash.
fn noise(count: usize) -> Vec<f64> {
    let value = |index: usize| {
        let hash = blake3::hash(&index.to_le_bytes());
        hash.as_bytes()
            .iter()
            .map(|&byte| f64::from(byte) - 127.5)
            .sum::<f64>()
            / 418.0
    };
    (0..count).map(value).collect()
}

fn filtered(stimulus: &[f64]) -> impl Iterator<Item = f64> {
    (0..stimulus.len()).map(|n| {
        stimulus[..=n]
            .iter()
            .rev()
            .zip(TAPS)
            .map(|(s, tap)| s * tap)
            .sum()
    })
}

/// Writes `cell.csv` with samples of 50 ms, and `cell.toml`.
fn recording(columns: &[(&str, &[f64])], keys: &str, analysis: &str) -> Scratch {
    let names: Vec<&str> = columns.iter().map(|&(name, _)| name).collect();
    let header = names.join(",") + "\n";
    let row = |row: usize| {
        let cells = columns.iter().map(|(_, values)| values[row].to_string());
        cells.collect::<Vec<_>>().join(",") + "\n"
    };
    let rows: String = (0..columns[0].1.len()).map(row).collect();
    let config = format!(
        "[recording]\nfile = 'cell.csv'\nstimulus = 'stimulus'\ndt = 0.05\n{keys}\n\
         [analysis]\n{analysis}\n"
    );
    let scratch = Scratch::new();
    scratch
        .write("cell.csv", header + &rows)
        .write("cell.toml", config);
    scratch
}

fn analyze(scratch: &Scratch) -> ResultFile {
    scratch.succeeds(&["analyze", "cell.toml"]);
    scratch.open("cell.h5")
}

#[track_caller]
fn assert_values(result: &ResultFile, name: &str, expected: &[f64], tolerance: f64) {
    assert_close(&values(result, name), expected, |_| tolerance, name);
}

/// Contrast 0.4 and then 0.2, with a sigmoid of (g - 0.1) / contrast.
fn adapting_cell(keys: &str, analysis: &str) -> Scratch {
    let contrast = [vec![0.4; 10_000], vec![0.2; 10_000]].concat();
    let stimulus: Vec<f64> = noise(20_000)
        .iter()
        .zip(&contrast)
        .map(|(x, sd)| x * sd)
        .collect();
    let rate = |(g, sd): (f64, &f64)| 4.0 / (1.0 + (-2.0 * (g - 0.1) / sd).exp());
    let response: Vec<f64> = filtered(&stimulus).zip(&contrast).map(rate).collect();
    let columns = [
        ("stimulus", &stimulus[..]),
        ("response", &response),
        ("condition", &contrast),
    ];
    recording(&columns, keys, analysis)
}

#[test]
fn ln_gives_a_filter_for_each_condition_in_ascending_order() {
    let scratch = adapting_cell(&format!("{BY_CONDITION}\nholdout = 0.1"), LN);
    assert_contains(
        &scratch.succeeds(&["analyze", "cell.toml"]).stdout,
        "time_to_peak (s)",
    );
    let result = scratch.open("cell.h5");
    assert_values(&result, "condition", &[0.2, 0.4], 0.0);
    assert_values(&result, "normalised_filter", &TAPS.repeat(2), 0.02);
    assert_values(&result, "r_test", &[1.0], 0.002);
    assert_eq!(
        result.read("filter").unwrap().dimensions,
        ["condition", "lag"]
    );
}

#[test]
fn nonlinearity_finds_the_sigmoid_and_the_shift_before_normalisation() {
    let result = analyze(&adapting_cell(
        BY_CONDITION,
        &LN.replace("ln", "nonlinearity"),
    ));
    assert_values(&result, "sigmoid_midpoint", &[0.1, 0.1], 0.01);
    assert_values(&result, "sigmoid_width", &[0.1, 0.2], 0.01);
    assert_values(&result, "normalisation_shift", &[0.1], 0.01);
    assert_values(&result, "normalisation_share", &[1.0], 0.05);
}

#[test]
fn two_independent_cells_discriminate_better_than_one_by_the_root_of_2() {
    let cells = "cells = [{ response = 'response', group = 'first' }, { response = 'response' }]";
    let analysis = format!("{}\n{cells}", LN.replace("ln", "population"));
    let result = analyze(&adapting_cell("condition = 'condition'", &analysis));
    assert_eq!(result.labels("group").unwrap(), ["all", "first"]);
    let found = values(&result, "discriminability");
    let ratios = [found[0] / found[2], found[1] / found[3]];
    assert_close(&ratios, &[2.0_f64.sqrt(); 2], |_| 1e-9, "ratio");
}

#[test]
fn erls_reports_the_estimate_after_every_frame() {
    let stimulus = noise(6000);
    let response: Vec<f64> = filtered(&stimulus)
        .map(|g| (10.0 * g + 3.0).max(0.0))
        .collect();
    let columns = [("stimulus", &stimulus[..]), ("response", &response)];
    let result = analyze(&recording(&columns, RESPONSE, "kind = 'erls'\nlags = 4"));
    let filter = result.read("filter").unwrap();
    assert_eq!(filter.shape, [6000, 4]);
    assert_close(
        &filter.values[5999 * 4..],
        &TAPS.map(|tap| 10.0 * tap),
        |_| 1e-6,
        "filter",
    );
    assert_values(&result, "final_offset", &[3.0], 0.1);
}

#[test]
fn measures_that_need_a_rate_do_not_take_a_voltage() {
    let stimulus = noise(400);
    let voltage: Vec<f64> = filtered(&stimulus).map(|g| 10.0 * g - 60.0).collect();
    let columns = [("stimulus", &stimulus[..]), ("response", &voltage)];
    let scratch = recording(&columns, RESPONSE, "kind = 'erls'\nlags = 4");
    let refusal = scratch.exits(2, &["analyze", "cell.toml"]);
    assert_contains(&refusal.stderr, "`rectifier = false`");
    scratch.succeeds(&["analyze", "cell.toml", "--set=analysis.rectifier=false"]);

    let scratch = recording(&columns, RESPONSE, "kind = 'adaptation'");
    let printed = scratch.succeeds(&["analyze", "cell.toml"]);
    assert_contains(&printed.stderr, "undefined for a negative response");
    assert_values(&scratch.open("cell.h5"), "adaptive_index", &[f64::NAN], 0.0);
}

#[test]
fn erls_steps_by_the_frame_even_if_frames_are_uneven() {
    // Frames of 5, 5 and 4 samples in turn.
    let frames = noise(400);
    let stimulus: Vec<f64> = (0..1800).map(|sample| frames[3 * sample / 14]).collect();
    let response: Vec<f64> = stimulus.iter().map(|value| value.max(0.0)).collect();
    let columns = [("stimulus", &stimulus[..]), ("response", &response)];
    let result = analyze(&recording(&columns, RESPONSE, "kind = 'erls'\nlags = 2"));
    assert_values(&result, "lag", &[0.0, 0.25], 1e-12);
}

#[test]
fn adaptation_measures_the_response_after_each_switch() {
    let condition: Vec<f64> = (0..800).map(|n| f64::from(n / 200 % 2)).collect();
    let rate = |n: i32| match (n / 200 % 2, f64::from(n % 200) * 0.05) {
        (0, time) => 1.0 + (-time / 2.0).exp(),
        (_, time) => 1.0 + 2.0 * f64::from(time < 5.0),
    };
    let response: Vec<f64> = (0..800).map(rate).collect();
    let columns = [
        ("stimulus", &noise(800)[..]),
        ("response", &response),
        ("condition", &condition),
    ];
    let analysis = "kind = 'adaptation'\nearly = [1, 2]\nlate = [8, 10]";
    let result = analyze(&recording(&columns, BY_CONDITION, analysis));
    assert_close(&values(&result, "slow_tau")[..1], &[2.0], |_| 1e-3, "tau");
    assert_close(
        &values(&result, "adaptive_index")[1..],
        &[0.5],
        |_| 1e-12,
        "index",
    );
}

#[test]
fn information_counts_the_spikes_after_each_flash() {
    // The dark flash never gives a spike, and the bright one gives one every other time.
    let flash = |index: usize, values: [f64; 4]| [vec![values[index % 4]], vec![0.0; 9]].concat();
    let signal = |values| -> Vec<f64> { (0..48).flat_map(|index| flash(index, values)).collect() };
    let (stimulus, response) = (signal([-0.1, 0.3, -0.1, 0.3]), signal([0.0, 1.0, 0.0, 0.0]));
    let columns = [("stimulus", &stimulus[..]), ("response", &response)];
    let result = analyze(&recording(&columns, RESPONSE, "kind = 'information'"));
    assert_values(&result, "flash", &[-0.1, 0.3], 0.0);
    assert_values(&result, "information", &[0.3113], 5e-5);
    assert_values(&result, "specific_information", &[0.0817, 0.5409], 5e-5);
}

#[test]
fn a_bad_signal_is_named_and_nothing_is_written() {
    let varying = noise(50);
    let mut with_gap = varying.clone();
    with_gap[7] = f64::NAN;
    for (stimulus, response, expected) in [
        (&vec![0.5; 50], &varying, "is constant at 0.5"),
        (&varying, &vec![0.0; 50], "is constant"),
        (&varying, &with_gap, "line 9: `NaN` in column `response`"),
    ] {
        let scratch = recording(
            &[("stimulus", stimulus), ("response", response)],
            RESPONSE,
            LN,
        );
        assert_contains(
            &scratch.exits(2, &["analyze", "cell.toml"]).stderr,
            expected,
        );
        assert_eq!(scratch.files(), ["cell.csv", "cell.toml"]);
    }
}

#[test]
fn only_force_replaces_a_result_and_nothing_replaces_the_recording() {
    let scratch = adapting_cell(RESPONSE, LN);
    scratch.write("cell.h5", "precious");
    assert_contains(
        &scratch.exits(2, &["analyze", "cell.toml"]).stderr,
        "--force",
    );
    assert_eq!(fs::read(scratch.path("cell.h5")).unwrap(), b"precious");
    scratch.succeeds(&[
        "analyze",
        "cell.toml",
        "--force",
        "--set",
        "analysis.bins=7",
    ]);
    assert_eq!(values(&scratch.open("cell.h5"), "nonlinearity").len(), 7);
    let refusal = scratch.exits(2, &["analyze", "cell.toml", "--force", "-o", "./cell.csv"]);
    assert_contains(&refusal.stderr, "is an input");
}

#[test]
fn plot_draws_the_result_beside_it() {
    let scratch = adapting_cell(RESPONSE, LN);
    let printed = scratch.succeeds(&["analyze", "cell.toml", "--plot"]);
    assert_contains(&printed.stdout, "Drew cell.png");
    assert!(
        fs::read(scratch.path("cell.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
    assert_eq!(printed.stderr, "");
}

#[test]
fn times_that_were_meant_in_milliseconds_give_a_warning() {
    // The stimulus lasts 20 s, so only the first 3 of these are kept if they are seconds.
    let spikes: Vec<f64> = (0..400).map(|n| f64::from(n) * 7.0 + 2.0).collect();
    let columns = [("stimulus", &noise(400)[..]), ("t", &spikes)];
    let scratch = recording(&columns, "spikes = 't'\ncrop = true", LN);
    let warnings = |options: &[&str]| {
        let arguments = [&["analyze", "cell.toml", "--force"], options].concat();
        scratch.succeeds(&arguments).stderr
    };
    assert_contains(&warnings(&[]), "drops 397 spikes");
    assert_eq!(warnings(&["--set=recording.spike_unit='ms'"]), "");
    let coarse = ["--set=recording.dt=1", "--set=analysis.filter_length=1"];
    assert_contains(&warnings(&coarse), "`recording.dt` has no unit");

    let cells = "kind = 'population'\ncells = [{ spikes = 't' }, { spikes = 't' }]";
    let scratch = recording(&columns, "crop = true", cells);
    let printed = scratch.succeeds(&["analyze", "cell.toml"]);
    assert_eq!(printed.stderr.matches("drops 397 spikes").count(), 2);
}
