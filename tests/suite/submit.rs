//! `submit`, with scripts in place of Slurm's commands. `tests/slurm` has the real ones.
#![cfg(unix)]

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::common::{Printed, Scratch, assert_contains, bits, finish, shipped, values};

/// Keeps the arguments and the script of each job, and numbers the jobs from 1.
const SBATCH: &str = r#"#!/bin/sh
id=1
while [ -e "$JOBS/$id.sh" ]; do id=$((id + 1)); done
printf '%s\n' "$@" > "$JOBS/$id.options"
/bin/cat > "$JOBS/$id.sh"
echo "$id;cluster"
"#;

/// Lists every job so far whose name is among those asked for, which are its last argument.
const SQUEUE: &str = r#"#!/bin/sh
for names; do :; done
id=1
while read -r name < "$JOBS/$id.options"; do
    case $names in *"${name#--job-name=}"*) echo "$id" ;; esac
    id=$((id + 1))
done
"#;

struct Cluster {
    commands: Scratch,
    work: Scratch,
    /// The user's own, at `submit`.
    variables: Vec<(&'static str, &'static str)>,
}

impl Cluster {
    /// With a sweep of 12 instances.
    fn new() -> Self {
        let (commands, work) = (Scratch::new(), Scratch::new());
        work.write("cells.toml", shipped("cell_types"));
        let cluster = Self {
            commands,
            work,
            variables: Vec::new(),
        };
        cluster.install("sbatch", SBATCH);
        cluster
    }

    fn install(&self, name: &str, script: &str) {
        // A file that this process wrote could still be open in a child that another test forks.
        let copy = ["-c", r#"printf %s "$1" > "$0""#];
        let path = self.commands.path(name);
        finish(0, Command::new("sh").args(copy).arg(&path).arg(script));
        fs::set_permissions(path, Permissions::from_mode(0o755)).unwrap();
    }

    #[track_caller]
    fn submit(&self, status: i32, arguments: &[&str]) -> Printed {
        let mut command = self.work.command(&[&["submit"], arguments].concat());
        let folder = self.commands.path("");
        command.envs(self.variables.iter().copied());
        finish(status, command.env("PATH", &folder).env("JOBS", &folder))
    }

    /// As [`Cluster::submit`], for `cells.toml` and options that hold no spaces.
    #[track_caller]
    fn submit_cells(&self, status: i32, options: &str) -> Printed {
        let arguments = ["cells.toml"].into_iter().chain(options.split_whitespace());
        self.submit(status, &arguments.collect::<Vec<_>>())
    }

    fn options(&self, job: u32) -> String {
        fs::read_to_string(self.commands.path(&format!("{job}.options"))).unwrap()
    }

    #[track_caller]
    fn run(&self, status: i32, job: u32, task: u32) -> Printed {
        let mut shell = Command::new("sh");
        shell.arg(self.commands.path(&format!("{job}.sh")));
        finish(status, shell.env("SLURM_ARRAY_TASK_ID", task.to_string()))
    }
}

#[test]
fn submitting_again_runs_only_the_missing_shards() {
    let cluster = Cluster::new();
    cluster.submit_cells(0, "--shards 5 --max-running 2");
    assert_contains(&cluster.options(1), "--array=0-4%2\n");
    assert_contains(&cluster.options(2), "--dependency=afterany:1\n");
    assert_contains(&cluster.run(1, 2, 0).stderr, "0/5, 1/5, 2/5, 3/5, 4/5");
    cluster.run(0, 1, 1);

    assert_contains(&cluster.submit_cells(0, "").stdout, "4 of 5 shards on cpu");
    assert_contains(&cluster.options(3), "--array=0,2-4\n");
    for task in [0, 2, 3, 4] {
        cluster.run(0, 3, task);
    }
    cluster.submit_cells(0, "");
    assert!(!cluster.options(5).contains("--dependency"));
    assert_contains(&cluster.run(0, 5, 0).stdout, "Wrote cells.h5");
    let printed = cluster.submit_cells(0, "--gpus 1");
    assert_eq!(printed.stdout, "cells.h5 is already finished\n");
}

/// The sum of a parameter and some noise, for 2 by 3 instances.
const NOISY: &str = "model = 'equations'
    equations = '''x(0) = a + normal()\ndx/dt = 0'''
    protocol.steps = [{ duration = 0.001 }]
    sweep = { a = [10, 20], trial = { repeats = 3 } }
    measures.end = { last = 'x' }";

#[test]
fn a_slice_has_the_numbers_of_the_whole_sweep() {
    let cluster = Cluster::new();
    let work = cluster.work.write("cells.toml", NOISY);
    work.succeeds(&["run", "cells.toml", "--backend=reference"]);
    let whole = values(&work.open("cells.h5"), "end");
    let largest = whole.iter().copied().fold(0.0, f64::max);

    cluster.submit_cells(0, "--at a=20 --shards 2 --backend reference");
    for (job, task) in [(1, 0), (1, 1), (2, 0)] {
        cluster.run(0, job, task);
    }
    assert_eq!(values(&work.open("cells_at.h5"), "end"), whole[3..]);

    let peak = "--at max:end --from cells.h5 -o";
    let printed = cluster.submit_cells(0, &format!("{peak} peak.h5"));
    assert_contains(&printed.stdout, "1 of 1 shard on reference");
    for job in [3, 4] {
        cluster.run(0, job, 0);
    }
    assert_eq!(values(&work.open("peak.h5"), "end"), [largest]);
    let printed = cluster.submit_cells(2, &format!("{peak} cells.h5 --force"));
    assert_contains(&printed.stderr, "is an input");
}

#[test]
fn a_result_is_extended_in_its_place() {
    let cluster = Cluster::new();
    let work = cluster.work.write("cells.toml", NOISY);
    let longer = "--set=sweep.a=[10,15,20]";
    work.succeeds(&["run", "cells.toml", "--backend=reference"]);
    work.succeeds(&[
        "run",
        "cells.toml",
        "--backend=reference",
        longer,
        "-o",
        "whole.h5",
    ]);
    for (options, cause) in [
        ("--set=seed=1 -o other.h5", "more than its axes differs"),
        ("--set=sweep.a=[10,15]", "belongs to another sweep"),
    ] {
        let printed = cluster.submit_cells(2, &format!("--reuse cells.h5 {options}"));
        assert_contains(&printed.stderr, cause);
    }

    let options = format!("--reuse cells.h5 --shards 3 {longer}");
    assert_contains(&cluster.submit_cells(0, &options).stderr, "reusing 6 of 9");
    cluster.run(1, 2, 0);
    assert_eq!(values(&work.open("cells.h5"), "a"), [10.0, 20.0]);
    let has_run = [0, 1, 2].map(|task| cluster.run(0, 1, task).stdout.contains("Ran "));
    assert_eq!(has_run, [false, true, false]);
    cluster.run(0, 2, 0);
    let [extended, whole] = ["cells.h5", "whole.h5"].map(|name| bits(&work.open(name), &["end"]));
    assert_eq!(extended, whole);
    assert_contains(
        &cluster.submit_cells(0, &options).stdout,
        "already finished",
    );
}

#[test]
fn a_sweep_in_the_queue_is_not_submitted_again() {
    let cluster = Cluster::new();
    cluster.install("squeue", SQUEUE);
    cluster.submit_cells(0, "");
    for options in ["", "-o ./cells.h5", "--force --set seed=2"] {
        assert_contains(&cluster.submit_cells(2, options).stderr, "scancel 1 2\n");
    }
    let printed = cluster.submit_cells(0, "-o other.h5");
    assert_contains(&printed.stdout, "job array 3:");
}

#[test]
fn an_array_keeps_to_the_lower_of_the_clusters_two_limits() {
    let cluster = Cluster::new();
    let scontrol = "#!/bin/sh
        echo 'MaxArraySize        = 7'
        echo 'SchedulerParameters = bf_continue,max_array_tasks=5,defer'";
    cluster.install("scontrol", scontrol);
    assert_contains(&cluster.submit_cells(0, "--dry-run").stdout, "--array=0-4");
}

#[test]
fn paths_and_values_stay_text() {
    let cluster = Cluster::new();
    let name = "-a b'c\"d %j $HOME `id` \\ é;\n#SBATCH z";
    let (config, out) = (format!("{name}.toml"), format!("{name}.h5"));
    let edit = "parameters.u_high='''0.2\n+ 5 %'''";
    cluster.work.write(&config, shipped("cell_types"));
    cluster.submit(0, &["--shards=1", "--set", edit, "--", &config]);
    cluster.run(0, 1, 0);
    cluster.run(0, 2, 0);
    let options = ["--set", edit, "--backend", "cpu"];
    let expected = cluster.work.run(&shipped("cell_types"), &options);
    let [found, expected] = [cluster.work.open(&out), expected].map(|r| bits(&r, &["gain_ratio"]));
    assert_eq!(found, expected);
}

#[test]
fn the_merge_job_takes_the_options_but_no_gpu() {
    let cluster = Cluster::new();
    let shared = "--partition=p --time=5 --mem=1G --account=lab";
    let own = "-c 4 --sbatch qos=long --sbatch gres=gpu:1 --sbatch=--mem-per-gpu=1G";
    let printed = cluster.submit_cells(0, &format!("{shared} {own} --merge-sbatch partition=q"));
    assert_contains(&printed.stdout, "12 of 12 shards on gpu");
    let (array, merge) = (cluster.options(1), cluster.options(2));
    for option in shared.split(' ').chain(["--qos=long"]) {
        assert_contains(&array, option);
        assert_contains(&merge, option);
    }
    assert_contains(&array, "--gres=gpu:1\n--mem-per-gpu=1G\n");
    assert_contains(&merge, "--cpus-per-task=1\n--partition=q\n");
    assert!(!merge.contains("gpu"), "{merge}");
}

#[test]
fn a_dry_run_shows_the_backend_and_shards_and_writes_nothing() {
    let cluster = Cluster::new();
    cluster.install("scontrol", "#!/bin/sh\necho 'MaxArraySize    = 7'");
    for (options, expected) in [
        ("", "--backend=cpu"),
        ("--gpus a100:1", "--backend=gpu"),
        ("--gpus 0", "--backend=cpu"),
        ("--gpus 1 --backend reference", "--backend=reference"),
        ("--shards 9", "--array=0-6"),
    ] {
        let printed = cluster.submit_cells(0, &format!("--dry-run {options}"));
        assert_contains(&printed.stdout, expected);
        assert_contains(&printed.stdout, "merge -- cells.h5");
    }
    assert_eq!(cluster.work.files(), ["cells.toml"]);
    assert_eq!(cluster.commands.files(), ["sbatch", "scontrol"]);
}

#[test]
fn an_unfinished_run_keeps_its_backend_and_its_config() {
    let cluster = Cluster::new();
    cluster.submit_cells(0, "--backend reference");
    let printed = cluster.submit_cells(0, "--gpus 1");
    assert_contains(&printed.stdout, "on reference");
    assert_contains(&printed.stderr, "GPUs will stay idle");
    let edited = format!("seed = 2\n{}", shipped("cell_types"));
    cluster.work.write("cells.toml", edited);
    assert_contains(&cluster.run(2, 1, 0).stderr, "seed: 0 there, 2 here");
    assert_contains(&cluster.submit_cells(2, "").stderr, "another sweep");
}

#[test]
fn a_missing_or_refusing_sbatch_is_an_error() {
    let cluster = Cluster::new();
    assert_contains(
        &cluster.submit_cells(2, "--sbatch array=1").stderr,
        "--shards",
    );
    cluster.install("sbatch", "#!/bin/sh\necho invalid partition >&2; exit 1");
    assert_contains(&cluster.submit_cells(1, "").stderr, "invalid partition");
    fs::remove_file(cluster.commands.path("sbatch")).unwrap();
    assert_contains(&cluster.submit_cells(1, "").stderr, "no sbatch");
}

#[test]
fn the_merge_job_and_the_queries_follow_the_tasks_to_their_cluster() {
    let cluster = Cluster::new();
    cluster.install("sbatch", &SBATCH.replace(";cluster", ";dusk"));
    let scontrol = "#!/bin/sh\n[ $1 != --clusters=dawn ] || echo MaxArraySize = 3";
    cluster.install("scontrol", scontrol);
    cluster.submit_cells(0, "--sbatch clusters=dawn,dusk");
    assert_contains(&cluster.options(1), "--clusters=dawn,dusk\n--array=0-2\n");
    assert_contains(&cluster.options(2), "--clusters=dusk\n");
    assert!(!cluster.options(2).contains("dawn"));

    let squeue = "#!/bin/sh\n[ $1 != --clusters=dusk ] || printf 'CLUSTER: dusk\\n77\\n'";
    cluster.install("squeue", squeue);
    let stderr = cluster
        .submit_cells(2, "--sbatch clusters=dawn,dusk")
        .stderr;
    assert_contains(&stderr, "scancel '--clusters=dusk' 77\n");
}

#[test]
fn the_queue_is_read_whole_or_there_is_a_warning() {
    let mut cluster = Cluster::new();
    cluster.variables.push(("SQUEUE_PARTITION", "short"));
    cluster.install("squeue", "#!/bin/sh\n[ \"$SQUEUE_PARTITION\" ] || echo 77");
    assert_contains(&cluster.submit_cells(2, "").stderr, "scancel 77\n");
    cluster.install("squeue", "#!/bin/sh\necho Socket timed out >&2; exit 1");
    let stderr = cluster.submit_cells(0, "").stderr;
    assert_contains(&stderr, "warning: the queue was not checked");
    assert_contains(&stderr, "Socket timed out");
}

#[test]
fn a_cluster_without_job_arrays_gets_no_job() {
    let cluster = Cluster::new();
    cluster.install("scontrol", "#!/bin/sh\necho MaxArraySize = 0");
    assert_contains(&cluster.submit_cells(1, "").stderr, "no job arrays");
    assert_eq!(cluster.work.files(), ["cells.toml"]);
}

#[test]
fn a_gpu_is_one_however_it_is_asked_for() {
    for (options, variable) in [
        ("--sbatch gres=shard:1", None),
        ("--sbatch gres=mps:50", None),
        ("--sbatch tres-per-task=gres/gpu:1", None),
        ("", Some(("SBATCH_GRES", "gpu:1"))),
        ("", Some(("SBATCH_GPUS_PER_NODE", "gpus:1"))),
    ] {
        let mut cluster = Cluster::new();
        let inherited = r#"printf '%s\n' $SBATCH_GRES $SBATCH_GPUS_PER_NODE "$@""#;
        cluster.install(
            "sbatch",
            &SBATCH.replace(r#"printf '%s\n' "$@""#, inherited),
        );
        cluster.variables.extend(variable);
        assert_contains(&cluster.submit_cells(0, options).stdout, "shards on gpu");
        assert_contains(&cluster.options(1), "--cpus-per-task=4\n");
        let merge = cluster.options(2);
        assert!(!merge.contains("res") && !merge.contains("gpu"), "{merge}");
    }
    let mut cluster = Cluster::new();
    cluster.variables.push(("SBATCH_GRES", "gpu:1"));
    for options in ["--sbatch gres=none", "-c 2", "--sbatch cpus-per-gpu=2"] {
        let jobs = cluster.submit_cells(0, &format!("--dry-run {options}"));
        assert!(!jobs.stdout.contains("--cpus-per-task=4"), "{options}");
    }
}

#[test]
fn a_task_that_was_given_a_gpu_refuses_a_software_driver() {
    let cluster = Cluster::new();
    cluster.submit_cells(0, "--gpus 1");
    let mut shell = Command::new("sh");
    shell.arg(cluster.commands.path("1.sh"));
    shell.envs([("SLURM_ARRAY_TASK_ID", "0"), ("WGPU_BACKEND", "noop")]);
    assert_contains(&finish(1, &mut shell).stderr, "Vulkan driver is missing");

    cluster.submit_cells(0, "--backend cpu --shards 1");
    cluster.run(0, 3, 0);
    assert_contains(&cluster.run(0, 4, 0).stdout, "Wrote cells.h5");
}
