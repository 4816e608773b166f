//! Fits of cells that are simulated here, in code that shares nothing with kinsweep's.

use std::fs;

use super::written_cell::assert_recipe_works;
use super::{covariance, mean, normal};
use crate::common::{Scratch, assert_close, assert_contains, values};

const DT: f64 = 0.005;
const TRIALS: usize = 2;
const SAMPLES: usize = 6000;
/// Samples in a frame.
const HOLD: usize = 6;
/// Euler steps in a sample.
const SUBSTEPS: usize = 100;

/// Writes `cell.csv`. `cell` gives the response to one trial's stimulus, which gets 10 % of noise.
fn record(cell: impl Fn(&[f64]) -> Vec<f64>) -> Scratch {
    let contrast = |n: usize| [0.1, 0.35][n / 1500 % 2];
    let shown = (0..TRIALS * SAMPLES).map(|n| contrast(n) * normal(1_000_000 + n / HOLD));
    let shown: Vec<f64> = shown.collect();
    let centre = mean(&shown);
    let stimulus: Vec<f64> = shown.iter().map(|value| value - centre).collect();
    let response: Vec<f64> = stimulus.chunks(SAMPLES).flat_map(cell).collect();
    let noise = 0.1 * covariance(&response, &response).sqrt();
    let row = |n: usize| {
        let recorded = response[n] + noise * normal(n);
        format!("{},{},{recorded}\n", n / SAMPLES, stimulus[n])
    };
    let (scratch, rows) = (Scratch::new(), (0..response.len()).map(row));
    scratch.write("cell.csv", format!("n,s,v\n{}", rows.collect::<String>()));
    scratch
}

fn configure(scratch: &Scratch, model: &str) {
    let config = format!(
        "{model}\n[recording]\nfile = 'cell.csv'\ntrial = 'n'\nstimulus = 's'\nresponse = 'v'\n\
         dt = {DT}\nskip = 0.5\nholdout = 0\n[search]\nislands = 2\ngenerations = 20"
    );
    scratch.write("fit.toml", config);
}

/// A damped sine as the filter, a sigmoid, and three states.
fn lnk_cell(stimulus: &[f64]) -> Vec<f64> {
    let tap = |lag: usize| {
        let time = lag as f64 * DT;
        -6.0 * time * (25.0 * time).sin() * (-time / 0.06).exp()
    };
    let taps: Vec<f64> = (0..100).map(tap).collect();
    let (ka, kfi, kfr, mut active, mut inactive) = (50.0, 25.0, 8.0, 0.1, 0.3);
    let sample = |n: usize| {
        let past = stimulus[..=n].iter().rev();
        let generator: f64 = past.zip(&taps).map(|(value, tap)| value * tap).sum();
        let (u, before) = (1.0 / (1.0 + (-(generator - 0.1) / 0.08).exp()), active);
        for _ in 0..SUBSTEPS {
            let (opening, closing) = (ka * u * (1.0 - active - inactive), kfi * active);
            active += (opening - closing) * DT / SUBSTEPS as f64;
            inactive += (closing - kfr * inactive) * DT / SUBSTEPS as f64;
        }
        30.0 * before - 60.0
    };
    (0..stimulus.len()).map(sample).collect()
}

#[test]
fn recovers_the_rates_behind_a_filter_of_another_family() {
    let scratch = record(lnk_cell);
    configure(
        &scratch,
        "model = 'lnk'\nparameters.ksi = 0\n[fit]\nfilter = { length = 0.5 }\n\
         threshold.linear = [-1, 1]\nwidth.log = [0.01, 1]\n\
         ka.log = [1, 200]\nkfi.log = [1, 200]\nkfr.log = [1, 200]",
    );
    scratch.succeeds(&["fit", "fit.toml"]);
    let result = scratch.open("fit.h5");
    let found = ["ka", "kfi", "kfr", "scale", "offset"].map(|name| values(&result, name)[0]);
    let known = [50.0, 25.0, 8.0, 30.0, -60.0];
    assert_close(&found, &known, |value| 0.05 * value.abs(), "parameters");
    // Only the noise is left.
    assert!(values(&result, "r_train")[0] > 0.994);
}

/// A membrane with 40 ms, driven by the stimulus's excess over 0.1.
fn rectifying_cell(stimulus: &[f64]) -> Vec<f64> {
    let mut potential = 0.0;
    let sample = |value: &f64| {
        let (before, steady) = (potential, (value - 0.1).max(0.0));
        potential = steady + (before - steady) * (-DT / 0.04).exp();
        30.0 * before - 60.0
    };
    stimulus.iter().map(sample).collect()
}

/// Its `response` is a state with a unit, and its own `scale` takes a name that a fit would use.
const EQUATIONS: &str = "model = 'equations'
equations = '''
dresponse/dt = slope * max(stimulus - knee, 0) / scale - response / tau
response(0) = 0 mV
'''
[parameters]
scale = 2
polarity = 1
slope = '40 mV / 1 s'
[fit]
tau.log = ['5 ms', '500 ms']
knee.linear = [-0.5, 0.5]";

#[test]
fn fits_equations_and_writes_them_with_their_units() {
    let scratch = record(rectifying_cell);
    configure(&scratch, EQUATIONS);
    let mut costs = Vec::new();
    for backend in ["cpu", "gpu"] {
        scratch.succeeds(&["fit", "fit.toml", "--force", "--backend", backend]);
        let result = scratch.open("fit.h5");
        let names = ["tau", "knee", "fitted_scale", "offset"];
        let found = names.map(|name| values(&result, name)[0]);
        // The equations give 20 mV/s times 40 ms for an excess of 1.
        let known = [0.04, 0.1, 30.0 / 0.8, -60.0];
        assert_close(&found, &known, |value| 0.03 * value.abs(), backend);
        costs.push(values(&result, "search_cost")[..2].to_vec());
    }
    assert_close(&costs[1], &costs[0], |_| 1e-4, "the first generation");
    let written = fs::read_to_string(scratch.path("fit_cell.toml")).unwrap();
    assert_contains(
        &written,
        "response = fitted_scale * unscaled / (1.0 mV) + offset",
    );
    assert_recipe_works(&scratch, &scratch.open("fit.h5"), 1);
}

#[test]
fn a_noisy_cell_is_written_with_its_seed_and_without_a_polarity_that_it_lacks() {
    let scratch = record(rectifying_cell);
    let noisy = EQUATIONS.replace("response(0) = 0 mV", "response(0) = 1 mV * normal()");
    configure(
        &scratch,
        &format!("seed = 4\n{}", noisy.replace("polarity = 1\n", "")),
    );
    let printed = scratch.succeeds(&["fit", "fit.toml"]);
    assert!(!printed.stdout.contains("polarity"), "{}", printed.stdout);
    assert!(!printed.stderr.contains("warning"), "{}", printed.stderr);
    assert_recipe_works(&scratch, &scratch.open("fit.h5"), 1);
}

/// Euler's method matches a decay of 40 ms with tau = dt / (1 - exp(-dt / 40 ms)), or 42.6 ms.
#[test]
fn a_fit_warns_if_the_recordings_step_is_too_long_for_the_method() {
    let scratch = record(rectifying_cell);
    configure(
        &scratch,
        &format!("{EQUATIONS}\n[protocol]\nmethod = 'euler'"),
    );
    let warning = scratch.succeeds(&["fit", "fit.toml"]).stderr;
    assert_contains(&warning, "may make up for an error of the method");
    let tau = values(&scratch.open("fit.h5"), "tau");
    assert_close(&tau, &[0.0426], |_| 5e-4, "tau");
}

#[test]
fn a_standard_error_is_that_of_least_squares() {
    const BEND: f64 = 0.8;

    let bent = |value: &f64| value + BEND * value * value;
    let scratch = record(|stimulus| stimulus.iter().map(bent).collect());
    let table = fs::read_to_string(scratch.path("cell.csv")).unwrap();
    let shown = |line: &str| line.split(',').nth(1).unwrap().parse::<f64>().unwrap();
    let stimulus: Vec<f64> = table.lines().skip(1).map(shown).collect();
    let response: Vec<f64> = stimulus.iter().map(bent).collect();
    let squares: Vec<f64> = stimulus.iter().map(|value| value * value).collect();
    // Only what `scale` and `offset` cannot make up for tells about the bend.
    let variance = covariance(&response, &response);
    let own = covariance(&squares, &squares) - covariance(&squares, &response).powi(2) / variance;
    let expected = 0.1 * (variance / own / stimulus.len() as f64).sqrt();

    for interval in ["linear = [0, 2]", "log = [0.1, 10]"] {
        let model = "model = 'equations'\nequations = 'response = stimulus + bend * stimulus^2'";
        configure(&scratch, &format!("{model}\nfit.bend.{interval}"));
        scratch.succeeds(&["fit", "fit.toml", "--force"]);
        let bend = hdf5::File::open(scratch.path("fit.h5"))
            .unwrap()
            .dataset("bend")
            .unwrap();
        let error: Vec<f64> = bend.attr("standard_error").unwrap().read_raw().unwrap();
        assert_close(&error, &[expected], |_| 0.12 * expected, interval);
        assert_close(
            &bend.read_raw::<f64>().unwrap(),
            &[BEND],
            |_| 4.0 * expected,
            interval,
        );
    }
}

#[test]
fn refuses_equations_that_cannot_be_fitted() {
    let scratch = record(rectifying_cell);
    let cases = [
        ("['5 ms', '500 ms']", "[0.005, 0.5]", 2, "unit"),
        ("response", "potential", 2, "`response`"),
        (
            "[fit]",
            "[protocol]\npathways = 2\n[fit]",
            2,
            "`protocol.pathways`",
        ),
        (
            "- response / tau",
            "+ 100 * response / tau",
            1,
            "stay finite",
        ),
    ];
    for (old, new, status, message) in cases {
        configure(&scratch, &EQUATIONS.replace(old, new));
        assert_contains(&scratch.exits(status, &["fit", "fit.toml"]).stderr, message);
    }
}
