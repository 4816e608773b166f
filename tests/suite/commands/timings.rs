//! `run --timings`, and runs on several GPUs.

use std::fs;

use serde_json::Value;

use crate::common::{Scratch, assert_contains, bits, shipped};

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("cells.toml", shipped("cell_types"));
    scratch
}

#[test]
fn timings_count_the_batches_and_the_dispatches() {
    let scratch = scratch();
    for (backend, dispatches) in [("cpu", 0..=0), ("gpu", 3..=6)] {
        let options = [
            "--backend",
            backend,
            "--batch=5",
            "--force",
            "--timings=times.json",
        ];
        scratch.succeeds(&[&["run", "cells.toml"], &options[..]].concat());
        let found: Value =
            serde_json::from_slice(&fs::read(scratch.path("times.json")).unwrap()).unwrap();
        let mut batches: Vec<u64> = serde_json::from_value(found["batches"].clone()).unwrap();
        batches.sort();
        assert_eq!(batches, [2, 5, 5]);
        assert!(
            dispatches.contains(&found["dispatches"].as_u64().unwrap()),
            "{found}"
        );
        for key in ["total_s", "compile_s", "device_s", "host_s", "open_s"] {
            let is_spent = key != "open_s" || backend == "gpu";
            assert_eq!(
                found[key].as_f64().unwrap() > 0.0,
                is_spent,
                "{key} in {found}"
            );
        }
    }
}

#[test]
fn timings_replace_neither_the_config_nor_the_result() {
    let scratch = scratch();
    for path in ["cells.toml", "./cells.h5", "nowhere/times.json"] {
        scratch.exits(2, &["run", "cells.toml", "--timings", path]);
        assert_eq!(scratch.files(), ["cells.toml"]);
    }
}

#[test]
fn several_devices_give_the_numbers_of_one() {
    let scratch = scratch();
    let run = |device| {
        let printed = scratch.succeeds(&[
            "run",
            "cells.toml",
            "--force",
            "--batch=1",
            "--device",
            device,
        ]);
        (
            printed.stdout,
            bits(&scratch.open("cells.h5"), &["gain_ratio", "tau_ratio"]),
        )
    };
    let [one, two, all] = ["0", "0,0", "all"].map(run);
    assert_contains(&two.0, "12 instances on 2 GPUs");
    assert!(one.1 == two.1 && one.1 == all.1);
    let refusal = scratch
        .exits(2, &["run", "cells.toml", "--device", "0,9"])
        .stderr;
    assert_contains(&refusal, "no adapter matches --device 0,9");
}
