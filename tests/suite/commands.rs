//! `validate`, `check`, `init` and the other small commands.

mod auto;
mod timings;

use std::{fs, io};

use serde_json::Value;

use crate::common::{Scratch, assert_contains, finish, shipped};

#[test]
fn validate_catches_one_percent_in_a_deterministic_measure() {
    let scratch = Scratch::new();
    scratch.write("map.toml", shipped("gain_map"));
    let validate = |status, options: &[&str]| -> Value {
        let command = ["validate", "map.toml", "--backend", "gpu", "--json"];
        let printed = scratch.exits(status, &[&command, options].concat());
        serde_json::from_str(&printed.stdout).unwrap()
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
    let validate = ["validate", "network.toml", "--backend", "cpu"];
    scratch.succeeds(&validate);
    let perturbed = [&validate[..], &["--perturb", "g_gen=1.02"]].concat();
    let report = scratch.exits(1, &perturbed).stdout;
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
    let plateau = "model = 'kinetic'
        preset = 'bipolar'
        parameters.u_start = 0
        protocol = { kind = 'drive', steps = [{ u = 0.01, duration = 2 }] }";
    let saturated = "model = 'lnk'
        sweep.threshold = [-3, 3]
        protocol.blocks = [{ contrast = 0.1, duration = 2 }]";
    let validate = ["validate", "sweep.toml", "--backend", "cpu"];
    for config in [plateau, saturated] {
        scratch.write("sweep.toml", config).succeeds(&validate);
        scratch.exits(1, &[&validate[..], &["--perturb", "kfi=1.05"]].concat());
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

#[test]
fn a_closed_pipe_is_no_error_and_a_log_gets_no_colour() {
    let scratch = Scratch::new();
    scratch.write("cells.toml", shipped("cell_types"));
    for line in [
        "run cells.toml --backend cpu",
        "check cells.toml",
        "inspect cells.h5",
        "export cells.h5",
        "models lnk",
        "completions zsh",
    ] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let arguments: Vec<&str> = line.split(' ').collect();
        finish(0, scratch.command(&arguments).stdout(writer));
    }
    let stderr = scratch.exits(2, &["check", "absent.toml"]).stderr;
    assert!(stderr.starts_with("error: "), "{stderr:?}");
}

#[test]
fn merge_takes_the_name_that_a_shard_or_a_shell_offers() {
    let scratch = Scratch::new();
    scratch.write("my cells.toml", shipped("cell_types"));
    let printed = scratch.succeeds(&["run", "my cells.toml", "--backend=cpu", "--shard=0/1"]);
    assert_contains(&printed.stdout, "run: kinsweep merge 'my cells.h5'\n");
    scratch.succeeds(&["merge", "my cells.h5.parts/"]);
    assert_eq!(scratch.files(), ["my cells.h5", "my cells.toml"]);
}

#[test]
fn a_file_for_another_command_is_pointed_to_the_right_one() {
    let scratch = Scratch::new();
    scratch.write("map.toml", shipped("gain_map"));
    for command in ["plot", "export", "inspect", "merge"] {
        let message = scratch.exits(2, &[command, "map.toml"]).stderr;
        assert_contains(&message, "Did you mean map.h5?");
        assert!(!message.contains("H5F"), "{message}");
    }
    for (name, command) in [("analyze_ln", "analyze"), ("fit_lnk", "fit")] {
        scratch.write("cell.toml", shipped(name));
        let message = scratch.exits(2, &["check", "cell.toml"]).stderr;
        assert_contains(&message, &format!("`kinsweep {command}`"));
    }
}

const BRIEF_NETWORK: &str = "model = 'network'
    protocol = { kind = 'steady', contrast = 1, duration = 0.5, cells = 4 }
    output.traces = ['spike_times']";

#[test]
fn validate_says_what_it_is_about_to_compare() {
    let scratch = Scratch::new();
    scratch.write("network.toml", BRIEF_NETWORK);
    let mut command = scratch.command(&["validate", "network.toml"]);
    let notes = finish(0, command.env("WGPU_BACKEND", "noop")).stderr;
    assert_contains(&notes, "auto chose cpu");
    assert_contains(&notes, "comparing 1 instance x 40 seeds on cpu (");
    let printed = finish(1, command.args(["--backend", "gpu", "--json"]));
    assert_eq!(printed.stdout, "", "without an adapter there is no JSON");
}

#[test]
fn a_failure_names_its_remedy() {
    let scratch = Scratch::new();
    scratch.write("network.toml", BRIEF_NETWORK);
    let run = [
        "run",
        "network.toml",
        "--backend=cpu",
        "--set=protocol.spike_room=1",
    ];
    let warning = scratch.succeeds(&run).stderr;
    assert_contains(&warning, "(status 5); raise `protocol.spike_room`");
}
