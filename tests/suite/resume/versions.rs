//! What earlier versions left behind. Their files in `tests/fixtures/version-*` are never made
//! again.

use std::fs;

use crate::common::{Scratch, assert_contains, bits, project};

const PARTS: &str = "sharded.h5.parts";
const WARNING: &str = "warning: kinsweep 0.1.0 made";
const RUN: [&str; 3] = ["run", "sweep.toml", "-osharded.h5"];

/// A copy of the fixtures, without the files whose names start with any of `left_out`.
fn left_by(version: &str, left_out: &[&str]) -> Scratch {
    let (scratch, fixtures) = (
        Scratch::new(),
        project(&format!("tests/fixtures/version-{version}")),
    );
    for folder in ["", PARTS] {
        fs::create_dir_all(scratch.path(folder)).unwrap();
        for entry in fs::read_dir(fixtures.join(folder)).unwrap().flatten() {
            let name = entry.file_name().into_string().unwrap();
            if entry.path().is_file() && !left_out.iter().any(|start| name.starts_with(start)) {
                fs::copy(entry.path(), scratch.path(folder).join(name)).unwrap();
            }
        }
    }
    scratch
}

#[test]
fn a_finished_result_stays_finished_unless_the_config_differs() {
    let scratch = left_by("0.1", &[]);
    let content = || fs::read(scratch.path("finished.h5")).unwrap();
    let (before, run) = (content(), ["run", "sweep.toml", "-ofinished.h5"]);
    let submit = ["submit", "sweep.toml", "-ofinished.h5"];
    for command in [&run[..], &submit, &["merge", "finished.h5"]] {
        let printed = scratch.succeeds(command);
        assert_eq!(printed.stdout, "finished.h5 is already finished\n");
        assert_contains(&printed.stderr, WARNING);
    }
    for (option, difference) in [
        ("--set=parameters.kfi=ka", "parameters.kfi: "),
        ("--set=protocol.cycles=2", "cycles: 1 there, 2 here"),
        ("--set=protocol.noise=binary", "noise: not set there"),
        ("--backend=reference", "cpu there, reference here"),
    ] {
        let stderr = scratch.exits(2, &[&run[..], &[option]].concat()).stderr;
        assert_contains(&stderr, difference);
    }
    let stderr = scratch
        .exits(2, &["run", "sweep.toml", "--reuse=finished.h5"])
        .stderr;
    assert_contains(&stderr, "kinsweep version: 0.1.0 there");
    assert!(content() == before);

    scratch.succeeds(&[&run[..], &["--force"]].concat());
    assert!(!scratch.succeeds(&run).stderr.contains(WARNING));
}

#[test]
fn complete_parts_merge() {
    for command in [&RUN[..], &["merge", "sharded.h5"]] {
        let scratch = left_by("0.1", &[]);
        scratch.succeeds(&[&RUN[..], &["--shard=0/3"]].concat());
        assert_contains(&scratch.succeeds(command).stderr, WARNING);
        let [merged, whole] =
            ["sharded.h5", "finished.h5"].map(|name| bits(&scratch.open(name), &["response_mean"]));
        assert_eq!(merged, whole);
        assert_eq!(scratch.files(), ["finished.h5", "sharded.h5", "sweep.toml"]);
    }
}

#[test]
fn incomplete_parts_are_kept_and_never_added_to() {
    let scratch = left_by("0.1", &["0000000002"]);
    let advice = "Finish the run with kinsweep 0.1.0";
    for options in [&[][..], &["--shard=0/2"], &["--shard=1/2"]] {
        let stderr = scratch.exits(2, &[&RUN, options].concat()).stderr;
        assert_contains(&stderr, "lacks 2 instances");
        assert_contains(&stderr, advice);
    }
    let stderr = scratch.exits(1, &["merge", "sharded.h5"]).stderr;
    assert_contains(&stderr, advice);
    assert_contains(&stderr, "Missing shards: 1/2\n");

    let printed = scratch.succeeds(&[&RUN[..], &["--force"]].concat());
    assert_contains(&printed.stdout, "Ran 4 instances");
    assert!(!printed.stderr.contains(WARNING));
}

#[test]
fn a_start_that_stored_nothing_blocks_nothing() {
    for options in [&[][..], &["--backend=reference", "--shard=0/1"]] {
        let printed = left_by("0.1", &["0000"]).succeeds(&[&RUN, options].concat());
        assert_contains(&printed.stdout, "Ran 4 instances");
    }
}

#[test]
fn the_result_and_the_parts_of_0_2_stay_usable() {
    for command in [
        &RUN[..],
        &["merge", "sharded.h5"],
        &["run", "sweep.toml", "-ofinished.h5"],
    ] {
        let scratch = left_by("0.2", &[]);
        let printed = scratch.succeeds(command);
        assert_contains(&printed.stderr, "warning: kinsweep 0.2.0 made");
        assert!(!printed.stdout.contains("Ran "), "{}", printed.stdout);
        scratch.succeeds(&["merge", "sharded.h5"]);
        let [merged, whole] = ["sharded.h5", "finished.h5"].map(|name| {
            bits(
                &scratch.open(name),
                &["gain_ratio", "occupancy_low", "status"],
            )
        });
        assert_eq!(merged, whole);
    }
}
