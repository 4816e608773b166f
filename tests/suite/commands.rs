//! `validate`, `check`, `init` and the other small commands.

use std::fs;

use serde_json::Value;

use crate::common::{Scratch, assert_contains, finish, shipped};

#[test]
fn validate_catches_one_percent_in_a_deterministic_measure() {
    let scratch = Scratch::new();
    scratch.write("map.toml", shipped("gain_map"));
    let validate = |status, options: &[&str]| -> Value {
        serde_json::from_str(
            &scratch
                .exits(
                    status,
                    &[
                        &["validate", "map.toml", "--backend", "gpu", "--json"],
                        options,
                    ]
                    .concat(),
                )
                .stdout,
        )
        .unwrap()
    };
    let sound = validate(0, &["--sample", "1"]);
    assert_eq!(
        (&sound["passed"], &sound["instances"]),
        (&true.into(), &4.into()),
        "the corners are always compared"
    );

    // In this map the other rates are multiples of ka, so the gain is off by exactly the factor.
    let gain = &validate(1, &["--perturb", "ka=1.01"])["measures"][0];
    assert_eq!(
        (&gain["name"], &gain["passed"]),
        (&"gain_low".into(), &false.into())
    );
    assert!(
        (gain["error"].as_f64().unwrap() - 0.01).abs() < 1e-4,
        "{gain}"
    );
    assert_contains(gain["instance"].as_str().unwrap(), "kfi_ratio = ");
}

#[test]
fn validate_catches_two_percent_in_a_recurrent_networks_conductance() {
    let scratch = Scratch::new();
    scratch.write("network.toml", "model = 'network'");
    scratch.succeeds(&["validate", "network.toml", "--backend", "cpu"]);
    let report = scratch
        .exits(
            1,
            &[
                "validate",
                "network.toml",
                "--backend",
                "cpu",
                "--perturb",
                "g_gen=1.02",
            ],
        )
        .stdout;
    assert!(
        report
            .lines()
            .any(|line| line.contains("Welch z") && line.contains("FAILS")),
        "{report}"
    );
}

#[test]
fn validate_accepts_a_plateau_and_a_saturated_cell() {
    let scratch = Scratch::new();
    scratch.write("plateau.toml", "model = 'kinetic'\npreset = 'bipolar'\nparameters.u_start = 0\nprotocol = { kind = 'drive', steps = [{ u = 0.01, duration = 2 }] }");
    scratch.write("saturated.toml", "model = 'lnk'\nsweep.threshold = [-3, 3]\nprotocol.blocks = [{ contrast = 0.1, duration = 2 }]");
    for config in ["plateau.toml", "saturated.toml"] {
        scratch.succeeds(&["validate", config, "--backend", "cpu"]);
        scratch.exits(
            1,
            &[
                "validate",
                config,
                "--backend",
                "cpu",
                "--perturb",
                "kfi=1.05",
            ],
        );
    }
}

#[test]
fn the_gpu_backend_never_falls_back() {
    let scratch = Scratch::new();
    scratch.write("map.toml", shipped("cell_types"));
    let without_adapter = |status, backend| {
        finish(
            status,
            scratch
                .command(&["run", "map.toml", "--backend", backend])
                .env("WGPU_BACKEND", "noop"),
        )
    };
    assert_contains(&without_adapter(1, "gpu").stderr, "no GPU adapter");
    assert_eq!(scratch.files(), ["map.toml"]);
    assert_contains(&without_adapter(0, "auto").stderr, "auto chose cpu");
    assert_contains(
        &scratch
            .exits(2, &["run", "map.toml", "--device", "no such card"])
            .stderr,
        "no adapter matches",
    );
}

#[test]
fn init_check_and_run_in_an_empty_folder() {
    let scratch = Scratch::new();
    scratch.succeeds(&["init"]);
    assert_eq!(
        fs::read_to_string(scratch.path("gain_map.toml")).unwrap(),
        shipped("gain_map")
    );
    assert_contains(&scratch.exits(2, &["init"]).stderr, "exists");
    scratch.exits(2, &["init", "-o", "absent/map.toml"]);
    assert_contains(
        &scratch.exits(2, &["init", "gain_mop"]).stderr,
        "did you mean `gain_map`",
    );

    let checked = scratch.succeeds(&["check", "gain_map.toml"]).stdout;
    for part in [
        "65,536 instances",
        "kfr_ratio",
        "kfi_ratio * ka",
        "100 1/s",
        "4.06 MiB",
    ] {
        assert_contains(&checked, part);
    }
    let huge = [
        "--set",
        "sweep.trial.repeats=60000",
        "--set",
        "output.traces=['impulse_response']",
    ];
    assert_contains(
        &scratch
            .succeeds(&[&["check", "gain_map.toml"], &huge[..]].concat())
            .stderr,
        "will not fit",
    );

    assert_contains(
        &scratch.succeeds(&["run", "gain_map.toml", "--plot"]).stdout,
        "Wrote gain_map.h5",
    );
    assert_eq!(
        scratch.files(),
        ["gain_map.h5", "gain_map.png", "gain_map.toml"]
    );
}

#[test]
fn every_help_ends_with_an_example() {
    let scratch = Scratch::new();
    let help = scratch.succeeds(&["--help"]).stdout;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.len() > 10, "{help}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = scratch.succeeds(&[command, "--help"]).stdout;
        let last_paragraph = help.trim_end().rsplit("\n\n").next().unwrap();
        assert!(
            last_paragraph.starts_with("Example")
                && last_paragraph.contains(&format!("kinsweep {command}")),
            "{help}"
        );
    }
    assert_contains(
        &scratch.succeeds(&["completions", "bash"]).stdout,
        "validate",
    );
    assert_contains(&scratch.succeeds(&["devices"]).stdout, "auto chooses");
}
