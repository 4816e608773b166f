//! The LNK cell on every backend.

use crate::common::{Scratch, assert_close, assert_contains, assert_trace, values};
use crate::exact::{FROM_FILE, Scheme, numbers, stored, with_flicker};

#[test]
fn lnk_traces_of_the_presets() {
    let (expected, cells) = (
        stored("retina"),
        ["bipolar", "amacrine_off", "ganglion_off", "on"],
    );
    let config = format!(
        "model = 'lnk'\nparameters.polarity = -1\nsweep.cell.presets = {cells:?}\n{FROM_FILE}"
    );
    with_flicker().on_every_backend(&config, |result, backend| {
        assert_trace(
            &values(result, "generator")[..200],
            &numbers(&expected["lnk"]["g"]),
            1e-5,
            backend,
        );
        for (cell, response) in cells.iter().zip(values(result, "response").chunks(200)) {
            assert_trace(
                response,
                &numbers(&expected["lnk"]["response"][cell]),
                1e-3,
                &format!("{cell} on {backend}"),
            );
        }
    });
}

#[test]
fn the_on_off_cell_has_its_known_mean_and_spread() {
    let config = "model = 'lnk'\nprotocol = { file = 'flicker.csv', pathways = 2 }\noutput.traces = ['occupancy']";
    with_flicker().on_every_backend(config, |result, backend| {
        assert_close(
            &[
                values(result, "response_mean"),
                values(result, "response_sd"),
            ]
            .concat(),
            &[0.8392, 0.5290],
            |_| 1e-4,
            backend,
        );
        assert_eq!(
            result.read("occupancy").unwrap().dimensions,
            ["time", "pathway", "state"]
        );
        assert!(
            values(result, "occupancy")
                .chunks(4)
                .all(|shares| (shares.iter().sum::<f64>() - 1.0).abs() < 1e-5)
        );
    });
}

#[test]
fn the_default_scheme_written_out_gives_the_same_bits() {
    let (scratch, plain) = (with_flicker(), format!("model = 'lnk'\n{FROM_FILE}\n"));
    let written = plain.clone() + &Scheme::standard([131.0, 15.0, 48.0, 6.0, 0.02]).toml();
    let [plain, written] = [plain, written]
        .map(|config| values(&scratch.run(&config, &["--backend", "cpu"]), "response"));
    assert_eq!(plain, written);
}

/// A narrow nonlinearity makes the drive jump between 0 and 1. The rates lie just inside each method.
#[test]
fn lnk_stays_within_a_thousandth_under_hard_steps() {
    let rates = [118.0, 275.0, 700.0, 1700.0, 2e4];
    let config = format!(
        "model = 'lnk'
        parameters = {{ width = 1e-4, threshold = 0.01, kfi = 'ka', kfr = 1, ksi = 0 }}
        sweep.ka = {rates:?}
        protocol = {{ blocks = [{{ contrast = 0.3, duration = 4 }}], filter.taps = [1] }}
        output.traces = ['drive', 'response']"
    );
    Scratch::new().on_every_backend(&config, |result, backend| {
        let (drives, responses) = (values(result, "drive"), values(result, "response"));
        for ((ka, drive), response) in rates
            .into_iter()
            .zip(drives.chunks(4000))
            .zip(responses.chunks(4000))
        {
            let course = Scheme::standard([ka, ka, 1.0, 0.0, 0.02]).follow(
                &[1.0, 0.0, 0.0, 0.0],
                drive,
                1e-3,
            );
            assert_trace(
                response,
                &course.into_iter().skip(1).step_by(4).collect::<Vec<_>>(),
                1e-3,
                &format!("{ka} on {backend}"),
            );
        }
    });
}

/// A long run at one drive and then another shows up any drift in the slow state.
#[test]
fn the_cheapest_step_holds_its_accuracy_over_five_minutes() {
    let config = "model = 'lnk'
        sweep.point = { n = 48, sobol = { ka.log = [0.01, 130], kfi.log = [0.5, 40], kfr.log = [0.5, 40], ksi.log = [1e-4, 20], ksr.log = [1e-4, 0.1] } }
        protocol.filter.taps = [1]
        protocol.blocks = [{ level = 1, duration = 100 }, { level = -1, duration = 100 }, { contrast = 0.1, duration = 100 }]
        output = { traces = ['response', 'occupancy'], every = 0.037 }";
    for backend in ["cpu", "gpu"] {
        Scratch::new().write("long.toml", config).succeeds(&[
            "validate",
            "long.toml",
            "--backend",
            backend,
        ]);
    }
}

/// These rates straddle the bounds of splitting.
#[test]
fn the_cheapest_step_holds_its_accuracy_for_pulses_and_steps() {
    let scratch = Scratch::new();
    let config = "model = 'lnk'
        parameters = { width = 0.01, threshold = 0.1 }
        output.traces = ['response', 'occupancy']
        [sweep.point]
        n = 1024
        sobol = { ka.linear = [1, 260], kfi.log = [0.4, 150], kfr.log = [0.4, 260], ksi.log = [0.1, 60], ksr.log = [0.001, 2] }
        [protocol]
        frame = 0.001
        filter.taps = [1]
        blocks = [{ level = 1, duration = 0.001 }, { level = 0, duration = 0.1 }]";
    scratch.write("pulse.toml", config);
    for duration in ["0.001", "0.005", "0.15"] {
        let edit = format!("protocol.blocks.0.duration={duration}");
        for backend in ["cpu", "gpu"] {
            scratch.succeeds(&[
                "validate",
                "pulse.toml",
                "--sample",
                "1024",
                "--backend",
                backend,
                "--set",
                &edit,
            ]);
        }
    }
}

/// Splitting is at its worst under a drive near 1, and must not stir at a constant one.
#[test]
fn the_cheapest_step_holds_its_measures_at_rest_and_in_saturation() {
    let scratch = Scratch::new();
    let config = "model = 'lnk'
        protocol.blocks = [{ level = 0, duration = 1 }, { contrast = 'c', duration = 3 }]
        [sweep]
        c = [0, 0.08]
        threshold = [-0.5, -0.3, 0.3]
        point = { n = 128, sobol = { ka.linear = [60, 240], kfi.log = [2, 60], kfr.log = [2, 120], ksi.log = [0.1, 20] } }";
    scratch.write("high.toml", config);
    for backend in ["cpu", "gpu"] {
        scratch.succeeds(&[
            "validate",
            "high.toml",
            "--sample",
            "768",
            "--backend",
            backend,
        ]);
    }
}

/// Without traces a kernel may add up its steps in another way.
#[test]
fn measures_are_those_of_the_trace_whatever_else_is_asked_for() {
    let config = "model = 'lnk'
        sweep = { threshold = [0.1, 0.3], kfi = { log = [5, 500], n = 40 } }
        protocol = { file = 'flicker.csv', windows.late = [5, 18] }
        output.traces = ['response', 'occupancy']";
    let scratch = with_flicker();
    let traced = scratch.run(config, &["--backend", "reference"]);
    let (responses, occupancies) = (values(&traced, "response"), values(&traced, "occupancy"));
    let [mut means, mut sds, mut gains] = [const { Vec::new() }; 3];
    for (response, occupancy) in responses.chunks(18_000).zip(occupancies.chunks(4 * 18_000)) {
        let mean_of = |value: &dyn Fn(usize) -> f64| (5000..18_000).map(value).sum::<f64>() / 13e3;
        let mean = mean_of(&|step| response[step]);
        means.push(mean);
        sds.push(mean_of(&|step| (response[step] - mean).powi(2)).sqrt());
        gains.push(mean_of(&|step| 131.0 * occupancy[4 * step]));
    }
    let expected = [
        ("response_mean", means),
        ("response_sd", sds),
        ("gain_mean", gains),
    ];

    for backend in ["cpu", "gpu"] {
        for asked in [
            &expected[..1],
            &expected[1..2],
            &expected[2..],
            &expected[..],
        ] {
            let names: Vec<&str> = asked.iter().map(|(name, _)| *name).collect();
            let edit = format!("output={{ measures = {names:?} }}");
            let result = scratch.run(config, &["--backend", backend, "--set", &edit]);
            for (name, expected) in asked {
                let what = format!("{name} among {names:?} on {backend}");
                assert_close(
                    &values(&result, name),
                    expected,
                    |value| 1e-3 * value,
                    &what,
                );
            }
        }
    }
}

const TWO_CONTRASTS: &str = "model = 'lnk'
    preset = 'adapting'
    parameters = { kfi = 12.62, kfr = 12.62, ksi = 2.154, ksr_fixed = 0.1 }
    sweep.ka = [95, 100, 105, 110]
    analysis = { skip = 1, filter_length = 0.6 }
    output.measures = ['sensitivity_ratio']";

fn with_blocks_of(seconds: u32) -> String {
    let block = |contrast| format!("{{ contrast = {contrast}, duration = {seconds} }}");
    let blocks = format!("protocol.blocks = [{}, {}]", block(0.08), block(0.35));
    format!("{TWO_CONTRASTS}\n{blocks}")
}

/// A search by SciPy over the same bins finds the least cost at 0.62, and a higher minimum at 0.15.
#[test]
fn the_sensitivity_ratio_is_the_best_fit_or_comes_with_a_warning() {
    let run = |seconds| {
        let scratch = Scratch::new();
        let scratch = scratch.write("cell.toml", with_blocks_of(seconds));
        let said = scratch.succeeds(&["run", "cell.toml"]).stderr;
        (values(&scratch.open("cell.h5"), "sensitivity_ratio"), said)
    };
    let (ratios, said) = run(20);
    assert_close(&ratios, &[1.0, 0.615].repeat(4), |_| 0.015, "ratio");
    assert_contains(&said, "too short to determine `sensitivity_ratio`");
    assert!(!run(300).1.contains("warning"));
}

#[test]
fn validate_compares_the_sums_of_the_ln_analysis() {
    let scratch = Scratch::new();
    scratch.write("cell.toml", with_blocks_of(20));
    for backend in ["--backend=cpu", "--backend=gpu"] {
        let table = scratch.succeeds(&["validate", "cell.toml", backend]).stdout;
        for name in ["sensitivity_ratio", "normalised_filter", "nonlinearity"] {
            assert_contains(&table, name);
        }
    }
    let extremes = "--set=sweep.threshold=[-3, -0.3, 0.3, 3]";
    scratch.succeeds(&["validate", "cell.toml", extremes]);
    let perturbed = ["validate", "cell.toml", "--perturb=ka=1.1"];
    let table = scratch.exits(1, &perturbed).stdout;
    let mut failed = table.lines().filter(|row| row.contains("FAILS"));
    assert!(
        failed.any(|row| row.contains("normalised_filter")),
        "{table}"
    );
}

#[test]
fn reductions_are_those_of_the_traces() {
    let config = "model = 'lnk'
        parameters = { scale = -30, offset = 4 }
        protocol = { pathways = 2, file = 'flicker.csv' }
        output.traces = ['response', 'occupancy', 'drive']
        [measures]
        lowest = { min = 'response' }
        when = { time_of_min = 'response', during = [2, 5] }
        inactive = { mean = 'on_I1', during = [2, 5] }
        driven = { max = 'on_drive - drive' }";
    with_flicker().on_every_backend(config, |result, backend| {
        let [response, occupancy, drive] =
            ["response", "occupancy", "drive"].map(|name| values(result, name));
        let lowest = |steps: std::ops::Range<usize>| {
            steps
                .min_by(|&a, &b| response[a].total_cmp(&response[b]))
                .unwrap()
        };
        let inactive: f64 = (2000..5000)
            .map(|step| occupancy[8 * step + 6] / 3000.0)
            .sum();
        let driven = drive
            .chunks(2)
            .map(|both| both[1] - both[0])
            .fold(-1.0, f64::max);
        let expected = [
            response[lowest(0..18_000)],
            lowest(2000..5001) as f64 / 1e3 - 2.0,
            inactive,
            driven,
        ];
        let found = ["lowest", "when", "inactive", "driven"].map(|name| values(result, name)[0]);
        assert_close(&found, &expected, |value| 1e-5 * value.abs(), backend);
    });
}

#[test]
fn a_parameter_hides_a_variable_of_its_name_from_reductions() {
    let config = "model = 'cascade'
        parameters = { gain = 100, gain_switched = 50 }
        protocol.blocks = [{ level = 0, duration = 0.3 }, { level = 0, duration = 0.3 }]
        measures.own = { last = 'gain' }";
    let result = Scratch::new().run(config, &[]);
    assert_eq!(values(&result, "own"), [100.0]);
    assert_eq!(values(&result, "gain_mean"), [100.0, 50.0]);
}
