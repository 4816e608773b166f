//! The configs that `init` offers, against the values of `tests/expected/equations.py`.

use super::NAN;
use crate::common::{Scratch, assert_close, assert_trace, shipped, values};
use crate::exact::{numbers, stored, with_flicker};

const LIBRARY: [&str; 8] = [
    "cone",
    "gain_control",
    "herg",
    "facilitation",
    "adex",
    "hodgkin_huxley",
    "lnk_equations",
    "paired_pulse",
];

enum Within {
    /// A share of the value, or of the peak of its trace.
    Relative(f64),
    Absolute(f64),
}
use Within::{Absolute, Relative};

fn compare(name: &str, config: &str, tolerances: &[(&str, Within)]) {
    let stored = stored("equations");
    with_flicker().on_every_backend(config, |result, backend| {
        for (measure, within) in tolerances {
            let rows = stored[name][measure].as_array().unwrap();
            let (found, what) = (values(result, measure), format!("{measure} on {backend}"));
            for (found, row) in found.chunks(found.len() / rows.len()).zip(rows) {
                let right = if row.is_null() {
                    vec![NAN]
                } else {
                    numbers(row)
                };
                match *within {
                    Relative(share) => assert_trace(found, &right, share, &what),
                    Absolute(gap) => assert_close(found, &right, |_| gap, &what),
                }
            }
        }
    });
}

/// A shipped config with a longer time between the samples of its traces.
fn sampled(name: &str, every: &str) -> String {
    let config = shipped(name);
    format!(
        "{}every = '{every}'",
        config.rsplit_once("every =").unwrap().0
    )
}

/// A shipped config with the stored stimulus in place of its blocks.
fn under_stored_flicker(name: &str) -> String {
    let config = sampled(name, "90 ms");
    let blocks = config.lines().find(|line| line.starts_with("blocks"));
    config.replace(blocks.unwrap(), "file = 'flicker.csv'")
}

#[test]
fn cone() {
    compare(
        "cone",
        &sampled("cone", "20 ms"),
        &[
            ("current", Relative(1e-4)),
            ("gain", Relative(2e-3)),
            ("latency", Absolute(3e-4)),
        ],
    );
}

#[test]
fn herg() {
    compare(
        "herg",
        &sampled("herg", "20 ms"),
        &[
            ("current", Relative(1e-3)),
            ("steady", Relative(1e-3)),
            ("tail", Relative(1e-3)),
        ],
    );
}

#[test]
fn facilitation() {
    compare(
        "facilitation",
        &shipped("facilitation"),
        &[
            ("first", Relative(1e-6)),
            ("final", Relative(1e-3)),
            ("paired_ratio", Relative(1e-3)),
        ],
    );
}

#[test]
fn adex() {
    compare(
        "adex",
        &shipped("adex"),
        &[
            ("spikes", Absolute(1.0)),
            ("latency", Absolute(1e-4)),
            ("adaptation", Relative(0.02)),
        ],
    );
}

#[test]
fn hodgkin_huxley() {
    compare(
        "hodgkin_huxley",
        &shipped("hodgkin_huxley"),
        &[
            ("spikes", Absolute(0.0)),
            ("latency", Absolute(1.5e-5)),
            ("peak", Absolute(0.05)),
        ],
    );
}

#[test]
fn gain_control() {
    compare(
        "gain_control",
        &under_stored_flicker("gain_control"),
        &[
            ("response", Relative(2e-3)),
            ("response_sd", Relative(2e-3)),
        ],
    );
}

#[test]
fn paired_pulse() {
    compare(
        "paired_pulse",
        &shipped("paired_pulse"),
        &[("first", Relative(1e-3)), ("recovery", Relative(2e-3))],
    );
}

#[test]
fn the_lnk_cell_written_out_is_the_built_in_one() {
    let right = numbers(&stored("retina")["lnk"]["response"]["ganglion_off"]);
    with_flicker().on_every_backend(&under_stored_flicker("lnk_equations"), |result, backend| {
        assert_trace(
            &values(result, "response")[right.len()..],
            &right,
            1e-3,
            backend,
        );
    });

    let (scratch, written) = (Scratch::new(), shipped("lnk_equations"));
    let built_in = format!(
        "model = 'lnk'\n{}",
        &written[written.find("[sweep]").unwrap()..]
    );
    let [written, built_in] =
        [written, built_in].map(|config| scratch.run(&config, &["--backend", "reference"]));
    for name in ["response", "response_mean", "response_sd"] {
        assert_trace(
            &values(&written, name),
            &values(&built_in, name),
            1e-3,
            name,
        );
    }
}

#[test]
fn no_config_of_the_library_warns_or_has_too_long_a_step() {
    let scratch = Scratch::new();
    for name in LIBRARY {
        let file = format!("{name}.toml");
        scratch.succeeds(&["init", name]);
        let stderr = scratch.succeeds(&["run", &file, "--backend", "cpu"]).stderr;
        assert!(!stderr.contains("warning"), "{name}: {stderr}");
        scratch.succeeds(&["validate", "--step", &file]);
    }
}
