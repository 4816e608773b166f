//! Axes, precedence, and the independence of results from how they were computed.

mod follow_up;
mod samples;
mod skipping;

use kinsweep::ResultFile;

use crate::common::{Scratch, assert_close, assert_contains, bits, finish, values};

/// At this drive R is 1, so the gain is `ka` and shows which value won.
const SHOWS_KA: &str =
    "model = 'kinetic'\nparameters = { u_low = 0, ksi = 0 }\noutput.measures = ['gain_low']";

fn ka(scratch: &Scratch, sweep: &str, options: &[&str]) -> (ResultFile, Vec<f64>) {
    let result = scratch.run(
        &format!("{SHOWS_KA}\n{sweep}"),
        &[&["--backend", "reference"], options].concat(),
    );
    let gains = values(&result, "gain_low")
        .iter()
        .map(|gain| (gain * 1e6).round() / 1e6)
        .collect();
    (result, gains)
}

#[test]
fn axes_keep_their_order_and_give_their_coordinates() {
    let sweep = "[sweep]
        z = { linear = [0.1, 0.4], n = 4 }
        a = { log = ['10 ms', '1 s'], n = 3 }
        pair = { zip = { x = [1, 2], y = { linear = [10, 20], n = 2 } } }
        trial = { repeats = 2 }";
    let (result, gains) = ka(
        &Scratch::new(),
        sweep,
        &["--set", "parameters.ka=z / a + x * y"],
    );
    assert_eq!(
        result.read("gain_low").unwrap().dimensions,
        ["z", "a", "pair", "trial"]
    );
    assert_eq!(values(&result, "z"), [0.1, 0.2, 0.3, 0.4]);
    assert_eq!(
        (values(&result, "a"), result.read("a").unwrap().units),
        (vec![0.01, 0.1, 1.0], "s".to_owned())
    );
    assert_eq!(values(&result, "y"), [10.0, 20.0]);
    assert_eq!(gains[..6], [20.0, 20.0, 50.0, 50.0, 11.0, 11.0]);
    assert_eq!(gains[47], 40.4);
}

#[test]
fn samples_and_tables_set_their_parameters() {
    let scratch = Scratch::new();
    for design in ["sobol", "latin", "random"] {
        let sweep = format!(
            "sweep.point = {{ {design} = {{ ka.log = [1, 100], kfr.linear = [1, 2] }}, n = 64 }}"
        );
        let (result, gains) = ka(&scratch, &sweep, &[]);
        assert_close(&gains, &values(&result, "ka"), |_| 1e-6, design);
        assert!(
            (20..=44).contains(&gains.iter().filter(|&&ka| ka < 10.0).count()),
            "{design}"
        );
        assert_ne!(
            gains,
            ka(&scratch, &sweep, &["--set", "seed=1"]).1,
            "{design}"
        );
    }
    scratch.write("cells.csv", "Cell,KA\nfirst,7\n=second,9\n");
    let (result, gains) = ka(&scratch, "sweep.row.table = 'cells.csv'", &[]);
    assert_eq!(
        (gains, result.labels("cell").unwrap()),
        (
            vec![7.0, 9.0],
            vec!["first".to_owned(), "=second".to_owned()]
        )
    );
}

#[test]
fn the_later_definition_wins() {
    let scratch = Scratch::new();
    let presets = "preset = 'on'\nsweep.cell.presets = ['bipolar']";
    assert_eq!(ka(&scratch, "", &[]).1, [131.0]);
    assert_eq!(ka(&scratch, "preset = 'on'", &[]).1, [39.0]);
    assert_eq!(ka(&scratch, presets, &[]).1, [23.0]);
    assert_eq!(
        ka(&scratch, presets, &["--set", "parameters.ka=0.5 kHz"]).1,
        [500.0]
    );
    assert_eq!(
        ka(
            &scratch,
            presets,
            &["--set", "parameters.ka=5", "--set", "sweep.ka=[6]"]
        )
        .1,
        [6.0]
    );
}

#[test]
fn noise_depends_only_on_the_seed_and_the_repeat() {
    let config = "model = 'cascade'
        protocol.blocks = [{ contrast = 0.2, duration = 0.3 }]
        output.traces = ['stimulus']";
    let stimulus = |sweep: &str| {
        let result = Scratch::new().run(&format!("{config}\n{sweep}"), &[]);
        values(&result, "stimulus")
    };
    let (two, first) = (stimulus("sweep.trial.repeats = 2"), stimulus(""));
    assert_eq!(
        stimulus("sweep = { gain = [1, 2], trial.repeats = 2 }"),
        two.repeat(2)
    );
    assert_eq!(two[..10], first);
    assert_ne!(two[10..], first);
    assert_ne!(stimulus("seed = 1"), first);
}

#[test]
fn independent_noise_follows_an_instances_values_and_not_its_place() {
    let config = "model = 'cascade'
        draws = 'independent'
        protocol.blocks = [{ contrast = 0.2, duration = 60 }]
        output.traces = ['stimulus']";
    let stimuli = |sweep: &str| {
        let result = Scratch::new().run(&format!("{config}\n{sweep}"), &[]);
        let frames = values(&result, "stimulus");
        Vec::from_iter(frames.chunks(2000).map(<[f64]>::to_vec))
    };
    let all = stimuli("sweep = { gain = [1, 2, 3], trial.repeats = 2 }");
    for (number, one) in all.iter().enumerate() {
        for other in &all[..number] {
            let covariance = one.iter().zip(other).map(|(a, b)| a * b).sum::<f64>() / 2000.0;
            // The correlation of 2,000 independent frames has an SD of 0.022.
            assert!((covariance / 0.04).abs() < 0.09, "{covariance}");
        }
    }
    let moved = stimuli("sweep = { trial.repeats = 2, gain = [3, 1] }");
    assert!(moved == [4, 0, 5, 1].map(|index| all[index].clone()));
    assert!(stimuli("parameters.gain = 2")[0] == all[2]);
    assert!(stimuli("seed = 1\nparameters.gain = 2")[0] != all[2]);
}

/// Each mixes instances that need different methods, or that share their input with others.
const MIXED: [(&str, &[&str]); 5] = [
    (
        "model = 'kinetic'
        sweep = { ka = { log = [1, 1e5], n = 9 }, probe_delay = [0, 0.1, 30, inf, 1] }",
        &["tau_high", "gain_high", "positive_fraction_low"],
    ),
    (
        "model = 'kinetic'
        sweep = { kfi = { log = [1, 1e5], n = 9 }, level = [0, 0.1, 1, 2, 3] }
        protocol.kind = 'drive'
        protocol.steps = [{ u = 'level', duration = 0.33 }, { u = 0.1, duration = 0.4 }]",
        &["response_mean", "time_to_peak"],
    ),
    (
        "model = 'lnk'
        sweep = { peak_time = [0.05, 0.1], ka = { log = [10, 1e4], n = 35 }, trial.repeats = 2 }
        protocol.blocks = [{ contrast = 0.3, duration = 1.5 }]",
        &["response_mean", "response_sd", "gain_mean"],
    ),
    (
        "model = 'sensitization'
        sweep.inhibition_gain = { linear = [0, 5], n = 40 }
        protocol.blocks = [{ contrast = 0.3, duration = 1.5 }]",
        &["response_mean"],
    ),
    (
        "model = 'network'
        sweep.trial.repeats = 9
        protocol = { kind = 'steady', contrast = 0.5, duration = 0.5 }",
        &["v_f1", "rate_f1"],
    ),
];

#[test]
fn results_are_bit_identical_across_batches_and_threads() {
    for (config, names) in MIXED {
        for backend in ["cpu", "gpu"] {
            let scratch = Scratch::new();
            let run = |options: &[&str]| {
                let options = [&["--backend", backend], options].concat();
                bits(&scratch.run(config, &options), names)
            };
            let usual = run(&[]);
            for options in [["--batch=1", "--threads=1"], ["--batch=7", "--threads=3"]] {
                assert_eq!(run(&options), usual, "{backend}: {config}");
            }
        }
    }
}

/// A batch shares nothing, the generator, or the nonlinearity too, according to its size.
#[test]
fn what_lnk_cells_share_changes_no_bit() {
    let config = "model = 'lnk'
        sweep = { kfr = { log = [1, 50], n = 400 }, width = [0.03, 0.1] }
        protocol.blocks = [{ contrast = 0.2, duration = 2 }]";
    let scratch = Scratch::new();
    let [own, generator, nonlinearity] = ["--batch=16", "--batch=64", "--batch=800"].map(|batch| {
        let result = scratch.run(config, &["--backend=cpu", "--threads=1", batch]);
        bits(&result, &["response_mean", "response_sd"])
    });
    assert!(own == generator && own == nonlinearity);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn narrower_instruction_sets_agree_with_the_reference() {
    let scratch = Scratch::new();
    let levels = ["sse2"]
        .into_iter()
        .chain(is_x86_feature_detected!("avx2").then_some("avx2"));
    for (level, (config, _)) in levels.flat_map(|level| MIXED.map(|case| (level, case))) {
        scratch.write("mixed.toml", config);
        let mut command = scratch.command(&["validate", "mixed.toml", "--backend", "cpu"]);
        let printed = finish(0, command.env("KINSWEEP_SIMD", level));
        assert!(printed.stdout.contains(level), "{}", printed.stdout);
    }
}

#[test]
fn a_tables_header_may_give_a_unit() {
    let scratch = Scratch::new();
    scratch.write("cells.csv", "Tau (ms),level [V]\n9,0.02\n20,-0.07");
    let config = "model = 'equations'
        equations = 'dx/dt = (level - x) / tau; x(0) = 0 mV'
        sweep.row.table = 'cells.csv'
        protocol = { kind = 'drive', steps = [{ duration = 0.018 }] }
        measures.end.last = 'x'";
    let result = scratch.run(config, &[]);
    assert_eq!(values(&result, "tau"), [0.009, 0.02]);
    let expected = [
        20.0 * (1.0 - (-2f64).exp()),
        -70.0 * (1.0 - (-0.9f64).exp()),
    ];
    assert_close(&values(&result, "end"), &expected, |_| 1e-4, "end");
}

#[test]
fn a_table_never_turns_a_parameter_into_a_label() {
    let scratch = Scratch::new();
    scratch.write(
        "cells.toml",
        format!("{SHOWS_KA}\nsweep.row.table = 'cells.csv'"),
    );
    for (table, cause) in [
        (
            "ka,probe delay\n2,5 ms\n3,6 ms",
            "`5 ms` in column `probe delay` is not a number",
        ),
        (
            "ka,kfi [Hz]\n2,5 Hz\n3,6 Hz",
            "`5 Hz` in column `kfi [Hz]` is not a number",
        ),
        (
            "ka,kfi rate\n2,5 Hz\n3,6 Hz",
            "nothing uses the table's column `kfi rate`",
        ),
        (
            "ka (1/min)\n2\n3",
            "nothing uses the table's column `ka (1/min)`",
        ),
        ("ka (mV)\n2\n3", "in mV"),
        ("ka,ka (Hz)\n2,4\n3,5", "`ka`"),
        ("ka,id\n2,1\n3,2", "`columns = [...]`"),
    ] {
        scratch.write("cells.csv", table);
        assert_contains(&scratch.exits(2, &["check", "cells.toml"]).stderr, cause);
    }

    scratch.write(
        "cells.csv",
        "KA,Probe delay,notes,dose\n2,0.1,,5 %\n3,0.2,,6 %",
    );
    let (result, gains) = ka(&scratch, "sweep.row.table = 'cells.csv'", &[]);
    assert_eq!(gains, [2.0, 3.0]);
    assert_eq!(values(&result, "probe_delay"), [0.1, 0.2]);
    assert_eq!(result.labels("dose").unwrap(), ["5 %", "6 %"]);
}

#[test]
fn close_coordinates_are_told_apart() {
    let scratch = Scratch::new();
    scratch.write(
        "close.toml",
        format!("{SHOWS_KA}\nsweep.ka = [1.23456, 100.001, 100.002]"),
    );
    scratch.succeeds(&["run", "close.toml", "--backend", "cpu"]);
    let summary = scratch.succeeds(&["inspect", "close.h5"]).stdout;
    assert_contains(&summary, "1.235, 100.001, 100.002");
}

#[test]
fn a_set_that_an_axis_wins_over_gets_a_warning() {
    let scratch = Scratch::new();
    let config = "model = 'kinetic'
        parameters.kfi = 3
        sweep = { cell.presets = ['on'], ka = [1, 2], pair.zip.kfi = [1, 2] }";
    scratch.write("sweep.toml", config);
    let stderr = |command, edit| {
        scratch
            .succeeds(&[command, "sweep.toml", "--set", edit])
            .stderr
    };
    for (command, edit, warning) in [
        (
            "run",
            "parameters.ka=50",
            "`ka` wins over --set parameters.ka",
        ),
        (
            "validate",
            "parameters.kfi=5",
            "`pair` wins over --set parameters.kfi",
        ),
        (
            "check",
            "parameters={ ka = 5 }",
            "`ka` wins over --set parameters.ka",
        ),
        ("check", "preset=bipolar", "`cell` wins over --set preset"),
    ] {
        assert_contains(&stderr(command, edit), warning);
    }
    assert_eq!(stderr("check", "parameters.kfr=5"), "");
}

#[test]
fn a_set_with_no_value_removes_its_key() {
    let scratch = Scratch::new();
    let edits = ["--set", "parameters.ka=5", "--set", "sweep.ka="];
    assert_eq!(ka(&scratch, "sweep.ka = [1, 2]", &edits).1, [5.0]);
    for (edit, cause) in [
        ("sweep.kaa=", "did you mean `ka`"),
        ("sweep.ka.0=", "not a table"),
    ] {
        let printed = scratch.exits(2, &["check", "sweep.toml", "--set", edit]);
        assert_contains(&printed.stderr, cause);
    }
}

#[test]
fn a_common_slip_is_told_what_to_write() {
    let lnk = "model = 'lnk'\nprotocol.blocks = [{ contrast = 0.1, duration = 1 }]";
    let drive =
        "model = 'kinetic'\nprotocol = { kind = 'drive', steps = [{ u = 1, duration = 1 }] }";
    let (crf, steady) = (
        "model = 'network'",
        "model = 'network'\nprotocol.kind = 'steady'",
    );
    let scratch = Scratch::new();
    for (config, edit, advice) in [
        (lnk, "sweep.contrast=[0.1]", "contrast = \"contrast\""),
        (steady, "sweep.contrast=[0.1]", "contrast = \"contrast\""),
        (crf, "sweep.contrast=[0.1]", "`protocol.contrasts`"),
        (drive, "sweep.u=[0.1]", "u = \"u\""),
        (lnk, "sweep.seed=[1, 2, 3]", "trial = { repeats = 3 }"),
        (lnk, "sweep.repeats=3", "trial = { repeats = 3 }"),
        (lnk, "protocol.frame=1/60 s", "\"1 s / 60\""),
        (lnk, "parameters.ka=1 kg", "expected one of: %, s, ms"),
    ] {
        scratch.write("sweep.toml", config);
        let printed = scratch.exits(2, &["check", "sweep.toml", "--set", edit]);
        assert_contains(&printed.stderr, advice);
    }
}

#[test]
fn a_repeated_entry_and_a_forgotten_unit_get_a_warning() {
    let scratch = Scratch::new();
    scratch.write("twice.csv", "cell,ka\na,1\nb,2\na,1\n");
    scratch.write("alike.csv", "cell,ka\na,1\nb,1\n");
    let stderr = |axis: &str| {
        scratch.write("sweep.toml", format!("model = 'kinetic'\nsweep.{axis}"));
        scratch.succeeds(&["check", "sweep.toml"]).stderr
    };
    let in_seconds = "50 has no unit though another number has one, so it is read as 50 s";
    for (axis, warning) in [
        ("ka = [10, 30, 10]", "positions 0 and 2: ka = 10\n"),
        ("probe_delay = [0.5, '500 ms']", "positions 0 and 1"),
        (
            "ka = { log = [5, 5], n = 3 }",
            "`ka` has the same entry twice",
        ),
        ("cell.presets = ['on', 'bipolar', 'on']", "cell = on"),
        (
            "pair.zip = { ka = [1, 1], kfi = [2, 2] }",
            "ka = 1, kfi = 2",
        ),
        ("row.table = 'twice.csv'", "ka = 1, cell = a"),
        ("probe_delay = { log = [50, '400 ms'], n = 4 }", in_seconds),
        ("probe_delay = ['10 ms', 50]", in_seconds),
        (
            "x.zip.probe_delay = { linear = ['1 ms', 50], n = 2 }",
            in_seconds,
        ),
        (
            "x = { latin.probe_delay.log = [50, '1 ms'], n = 2 }",
            in_seconds,
        ),
        ("u_high = { linear = [5, '50 %'], n = 2 }", "a plain number"),
    ] {
        assert_contains(&stderr(axis), warning);
    }
    for axis in [
        "probe_delay = [0, '400 ms', inf]",
        "probe_delay = { log = ['50 ms', '1 s'], n = 4 }",
        "pair.zip = { ka = [1, 1], kfi = [2, 3] }",
        "row.table = 'alike.csv'",
        "trial.repeats = 3",
        "x = { sobol.probe_delay.lognormal = ['50 ms', 2], n = 4 }",
    ] {
        assert_eq!(stderr(axis), "", "{axis}");
    }
}
