//! What the backend `auto` chooses, and what follows when there is no GPU to be had.

use crate::common::{Printed, Scratch, assert_contains, finish, shipped};

/// Hours of work, of which the first shard is an instant's.
const LONG: &str = "model = 'lnk'
    sweep = { ka = { log = [10, 100], n = 10_000 }, trial.repeats = 10_000 }
    protocol.blocks = [{ contrast = 0.2, duration = 20 }]";
const SHARD: &str = "run long.toml --shard 0/1000000";

const NO_ADAPTER: (&str, &str) = ("WGPU_BACKEND", "noop");

#[track_caller]
fn call(scratch: &Scratch, status: i32, line: &str, variables: &[(&str, &str)]) -> Printed {
    let mut command = scratch.command(&line.split(' ').collect::<Vec<_>>());
    finish(status, command.envs(variables.iter().copied()))
}

#[test]
fn auto_says_why_it_stays_on_the_processor() {
    let scratch = Scratch::new();
    scratch.write("long.toml", LONG);
    scratch.write("brief.toml", shipped("cell_types"));
    let note = |line| call(&scratch, 0, line, &[NO_ADAPTER]).stderr;
    assert_contains(
        &note("run brief.toml"),
        "cpu: the work should take under 3 s",
    );
    assert_contains(&note(SHARD), "cpu: there is no discrete or Apple GPU");
}

#[test]
fn what_a_gpu_has_computed_is_finished_without_one() {
    let scratch = Scratch::new();
    scratch.write("cells.toml", shipped("cell_types"));
    let without_gpu = |status| call(&scratch, status, "run cells.toml", &[NO_ADAPTER]);
    call(&scratch, 0, "run cells.toml --backend gpu --shard 0/2", &[]);
    assert_contains(&without_gpu(1).stderr, "--backend cpu --force");
    let stderr = call(&scratch, 0, "run cells.toml --shard 1/2", &[]).stderr;
    assert_contains(&stderr, "gpu: that is the backend of the unfinished run");
    assert_contains(&without_gpu(0).stdout, "Wrote cells.h5");
    assert_contains(&without_gpu(0).stdout, "already finished");
}

#[test]
fn a_job_that_finds_no_driver_for_its_gpu_is_told() {
    let scratch = Scratch::new();
    scratch.write("long.toml", LONG);
    let job = [
        ("SLURM_JOB_ID", "1"),
        ("CUDA_VISIBLE_DEVICES", "0"),
        NO_ADAPTER,
    ];
    let printed = call(&scratch, 0, SHARD, &job);
    assert_contains(&printed.stderr, "warning: this job was given a GPU");
    assert_contains(&printed.stdout, "100 instances on cpu");
}

/// Mesa's AMD driver then offers a discrete GPU that is not there.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn a_gpu_that_cannot_be_opened_blocks_nothing() {
    let (scratch, absent) = (Scratch::new(), [("RADV_FORCE_FAMILY", "navi21")]);
    scratch.write("long.toml", LONG);
    assert_contains(
        &call(&scratch, 0, "devices", &absent).stdout,
        "auto chooses gpu",
    );
    let named = call(&scratch, 1, &format!("{SHARD} --backend gpu"), &absent);
    assert_contains(&named.stderr, "--device");
    assert_eq!(scratch.files(), ["long.toml"]);

    let printed = call(&scratch, 0, SHARD, &absent);
    assert_contains(&printed.stderr, "warning: cannot open");
    assert_contains(&printed.stdout, "100 instances on cpu");
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn auto_leaves_a_hidden_gpu_alone() {
    let scratch = Scratch::new();
    scratch.write("long.toml", LONG);
    let with = |variable, list| [("RADV_FORCE_FAMILY", "navi21"), (variable, list)];
    let hidden = with("ROCR_VISIBLE_DEVICES", "");
    assert_contains(
        &call(&scratch, 0, "devices", &hidden).stdout,
        "hides the GPUs",
    );
    assert_contains(&call(&scratch, 0, SHARD, &hidden).stderr, "auto chose cpu");
    for visible in [
        with("ROCR_VISIBLE_DEVICES", "0"),
        with("CUDA_VISIBLE_DEVICES", ""),
    ] {
        assert_contains(
            &call(&scratch, 0, "devices", &visible).stdout,
            "auto chooses gpu",
        );
    }
}
