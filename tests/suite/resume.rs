//! Nothing finished is lost, and nothing wrong is written.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

mod versions;

use crate::common::{Printed, Scratch, assert_contains, bits, finish};

/// 256 instances, with noise, whose result takes 1 MB.
const SWEEP: &str = r#"
model = "lnk"

[sweep]
ka = { log = [10, 200], n = 16 }
trial = { repeats = 16 }

[protocol]
blocks = [{ contrast = 0.35, duration = 1 }]

[output]
traces = ["response"]
every = 0.001
"#;
const DATASETS: [&str; 5] = ["ka", "response", "response_mean", "gain_mean", "status"];
const MANIFEST: &str = "out.h5.parts/sweep.manifest";

/// A sweep into `out.h5`, and what an undisturbed run of it gives.
struct Case {
    scratch: Scratch,
    expected: Vec<u64>,
    took: Duration,
}

impl Case {
    fn of(config: &str) -> Self {
        let mut case = Self {
            scratch: Scratch::new(),
            expected: Vec::new(),
            took: Duration::ZERO,
        };
        case.scratch.write("sweep.toml", config);
        let began = Instant::now();
        case.run(0, &[]);
        case.took = began.elapsed();
        case.expected = case.take_result();
        case
    }

    fn command(&self, options: &[&str]) -> Command {
        let run = ["run", "sweep.toml", "-o", "out.h5", "--backend", "cpu"];
        self.scratch.command(&[&run, options].concat())
    }

    #[track_caller]
    fn run(&self, status: i32, options: &[&str]) -> Printed {
        finish(status, &mut self.command(options))
    }

    #[track_caller]
    fn merge(&self, status: i32, options: &[&str]) -> Printed {
        let arguments = [&["merge", "out.h5"], options].concat();
        self.scratch.exits(status, &arguments)
    }

    fn run_shards(&self, indices: &[u32]) {
        for index in indices {
            self.run(0, &["--shard", &format!("{index}/4")]);
        }
    }

    /// The files with this extension among the parts.
    fn kept(&self, extension: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.scratch.path("out.h5.parts"));
        let mut paths: Vec<PathBuf> = (entries.into_iter().flatten().flatten())
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|found| found == extension))
            .collect();
        paths.sort();
        paths
    }

    fn take_result(&self) -> Vec<u64> {
        let found = bits(&self.scratch.open("out.h5"), &DATASETS);
        fs::remove_file(self.scratch.path("out.h5")).unwrap();
        found
    }

    /// Also removes the result, which must be all that the run left.
    #[track_caller]
    fn assert_undisturbed(&self) {
        assert_eq!(self.scratch.files(), ["out.h5", "sweep.toml"]);
        assert!(self.take_result() == self.expected, "the result differs");
    }
}

fn start(mut command: Command) -> Child {
    let piped = command.stdout(Stdio::piped()).stderr(Stdio::piped());
    piped.spawn().unwrap()
}

/// Gives up if the child ends first.
fn wait_until(child: &mut Child, condition: impl Fn() -> bool) {
    while !condition() && child.try_wait().unwrap().is_none() {
        sleep(Duration::from_micros(200));
    }
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    let output = child.wait_with_output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(!stderr.contains("error"), "{stderr}");
}

#[test]
fn kills_during_a_run_leave_no_trace_in_the_result() {
    let case = Case::of(SWEEP);
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let mut resumed = 0;
    for _ in 0..15 {
        for (threads, batch) in [("1", "8"), ("3", "5")] {
            let child = start(case.command(&["--threads", threads, "--batch", batch]));
            sleep(case.took.mul_f64(random.random_range(0.0..1.2)));
            kill(child);
        }
        resumed += usize::from(!case.kept("part").is_empty());
        case.run(0, &[]);
        case.assert_undisturbed();
    }
    assert!(resumed > 0, "no kill came while there were parts");
}

#[test]
fn kills_during_the_merge_leave_no_trace_in_the_result() {
    let case = Case::of(SWEEP);
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let mut half_written = 0;
    for _ in 0..20 {
        case.run(0, &["--shard", "0/1", "--batch", "8"]);
        let mut child = start(case.scratch.command(&["merge", "out.h5"]));
        wait_until(&mut child, || !case.kept("draft").is_empty());
        sleep(Duration::from_micros(1 << random.random_range(6..16)));
        kill(child);
        half_written += case.kept("draft").len();
        case.merge(0, &[]);
        case.assert_undisturbed();
    }
    assert!(half_written > 0, "no kill came during a merge");
}

#[test]
fn a_finished_result_is_left_alone() {
    let case = Case::of(SWEEP);
    case.run(0, &[]);
    let commented = format!("# A comment changes no number.\n{SWEEP}");
    case.scratch.write("sweep.toml", commented);
    let again = [&["--threads", "1"], &["--shard", "1/2"]].map(|options| case.run(0, options));
    for printed in again.into_iter().chain([case.merge(0, &[])]) {
        assert_eq!(printed.stdout, "out.h5 is already finished\n");
    }
    case.assert_undisturbed();
}

#[test]
fn damaged_parts_and_manifests_are_made_again() {
    let case = Case::of(SWEEP);
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| bytes.truncate(bytes.len() / 2),
        |bytes| bytes.clear(),
        |bytes| *bytes.iter_mut().nth_back(100).unwrap() ^= 1,
        |bytes| bytes[40] ^= 1,
    ];
    for damage in damages {
        let spoil = |path: PathBuf| {
            let mut bytes = fs::read(&path).unwrap();
            damage(&mut bytes);
            fs::write(path, bytes).unwrap();
        };
        case.run_shards(&[0, 1, 2, 3]);
        spoil(case.kept("part").remove(0));
        assert_contains(&case.merge(1, &[]).stderr, "Missing shards: 0/4\n");
        spoil(case.scratch.path(MANIFEST));
        assert_contains(&case.merge(1, &[]).stderr, "no sound manifest");
        spoil(case.kept("part").pop().unwrap());
        let stderr = case.run(0, &[]).stderr;
        assert_contains(&stderr, "was damaged");
        assert_contains(&stderr, "resuming");
        case.assert_undisturbed();
    }
}

#[cfg(unix)]
#[test]
fn a_failing_write_is_an_error_that_resumes() {
    let case = Case::of(SWEEP);
    // The limit counts blocks of 512 bytes.
    let fails = |blocks: u32, command: Command| {
        let mut limited = Command::new("sh");
        limited.args(["-c", &format!("ulimit -f {blocks} && exec \"$@\""), "sh"]);
        limited.arg(command.get_program()).args(command.get_args());
        let stderr = finish(1, limited.current_dir(case.scratch.path(""))).stderr;
        assert_contains(&stderr, "cannot write out.h5");
        assert!(!stderr.contains("descriptor"), "{stderr}");
        assert!(!case.scratch.path("out.h5").exists() && case.kept("partial").is_empty());
    };
    fails(4, case.command(&[]));
    assert!(case.kept("manifest").is_empty());
    case.run_shards(&[0]);
    let before = case.kept("part");
    fails(4, case.command(&[]));
    assert_eq!(case.kept("part"), before);

    case.run_shards(&[1, 2, 3]);
    fails(1000, case.command(&[]));
    fails(1000, case.scratch.command(&["merge", "out.h5"]));
    assert_contains(&case.run(0, &[]).stderr, "resuming: 256 of 256");
    case.assert_undisturbed();
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_cleanly_and_says_how_to_go_on() {
    let case = long_case();
    assert_contains(&interrupt_once_stored(&case), "Run the same command again");
    assert!(case.kept("partial").is_empty());
    assert_contains(&case.run(0, &[]).stderr, "resuming");
    case.assert_undisturbed();
}

#[cfg(unix)]
#[test]
fn numbers_that_were_damaged_in_a_draft_or_lost_with_it_are_made_again() {
    let case = long_case();
    let damages: [fn(&PathBuf); 3] = [
        |draft| fs::write(draft, vec![1; draft.metadata().unwrap().len() as usize]).unwrap(),
        |draft| fs::write(draft, "").unwrap(),
        |draft| fs::remove_file(draft).unwrap(),
    ];
    for damage in damages {
        interrupt_once_stored(&case);
        case.kept("draft").iter().for_each(damage);
        assert_contains(&case.run(0, &[]).stderr, "was damaged");
        case.assert_undisturbed();
    }
    // Shards and `merge` can finish what a whole run began.
    interrupt_once_stored(&case);
    case.run_shards(&[0, 1, 2, 3]);
    case.merge(0, &[]);
    case.assert_undisturbed();
}

#[cfg(unix)]
#[test]
fn a_resumed_run_goes_on_in_the_same_draft_and_mends_its_layout() {
    let case = long_case();
    interrupt_once_stored(&case);
    let (drafts, parts) = (case.kept("draft"), case.kept("part"));
    let mut bytes = fs::read(&drafts[0]).unwrap();
    bytes[..512].fill(0);
    fs::write(&drafts[0], bytes).unwrap();

    let mut child = start(case.command(&["--threads", "1", "--batch", "16"]));
    wait_until(&mut child, || case.kept("part") != parts);
    interrupt(child, "TERM");
    assert_eq!(case.kept("draft"), drafts);
    assert!(!case.run(0, &[]).stderr.contains("damaged"));
    case.assert_undisturbed();
}

#[test]
fn another_sweep_that_stored_nothing_is_in_the_way_only_while_it_runs_or_has_shards() {
    let case = Case::of(SWEEP);
    case.run(0, &["--shard", "0/4", "--set", "seed=99"]);
    let remove = |kind| {
        case.kept(kind)
            .iter()
            .try_for_each(fs::remove_file)
            .unwrap()
    };
    remove("part");
    assert_contains(&case.run(2, &[]).stderr, "another sweep");
    remove("shards");
    let lock = File::create(case.scratch.path("out.h5.parts/sweep.lock")).unwrap();
    lock.lock().unwrap();
    assert_contains(&case.run(2, &[]).stderr, "another sweep");
    lock.unlock().unwrap();
    case.run(0, &[]);
    case.assert_undisturbed();
}

#[cfg(unix)]
#[test]
fn a_signal_ends_a_run_that_cannot_stop_by_itself() {
    let case = Case::of(SWEEP);
    fs::create_dir(case.scratch.path("out.h5.parts")).unwrap();
    let lock = File::create(case.scratch.path("out.h5.parts/manifest.lock")).unwrap();
    lock.lock().unwrap();
    let mut child = start(case.command(&[]));
    wait_until(&mut child, || case.kept("lock").len() > 1);
    assert_contains(&interrupt(child, "TERM"), "Run the same command again");
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_the_writing_of_a_long_axis() {
    let case = Case::of(SWEEP);
    let long = "--set=sweep={ ka = { log = [10, 200], n = 100_000_000 } }";
    let mut child = start(case.command(&[long, "--set=output={}"]));
    wait_until(&mut child, || !case.kept("partial").is_empty());
    interrupt(child, "INT");
    assert!(case.kept("manifest").is_empty() && case.kept("partial").is_empty());
}

/// A sweep that is doubled until it lasts long enough for a signal to meet it.
#[cfg(unix)]
fn long_case() -> Case {
    let longer = |doublings: u32| {
        let blocks = format!("cycles = {}\nblocks", 1 << doublings);
        Case::of(&SWEEP.replace("blocks", &blocks).replace("0.001", "0.5"))
    };
    let is_long = |case: &Case| case.took > Duration::from_millis(500);
    (3..).map(longer).find(is_long).unwrap()
}

#[cfg(unix)]
fn interrupt_once_stored(case: &Case) -> String {
    let mut child = start(case.command(&["--threads", "1", "--batch", "16"]));
    wait_until(&mut child, || !case.kept("part").is_empty());
    interrupt(child, "INT")
}

/// Returns what the child said.
#[cfg(unix)]
fn interrupt(child: Child, signal: &str) -> String {
    let kill = format!("kill -{signal} {}", child.id());
    finish(0, Command::new("sh").args(["-c", &kill]));
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[test]
fn runs_of_the_same_instances_at_once_do_no_harm() {
    let case = Case::of(SWEEP);
    let shards = ["0/2", "0/2", "1/2", "1/2", "1/3"];
    for child in shards.map(|shard| start(case.command(&["--shard", shard, "--batch", "7"]))) {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    case.merge(0, &[]);
    case.assert_undisturbed();
}

#[test]
fn a_second_run_of_a_shard_waits_for_the_first() {
    let case = Case::of(SWEEP);
    case.run_shards(&[0]);
    let before = case.kept("part");
    let lock = File::create(case.scratch.path("out.h5.parts/instances-64-128.lock")).unwrap();
    lock.lock().unwrap();
    let mut child = start(case.command(&["--shard", "1/4"]));
    let mut stderr = BufReader::new(child.stderr.take().unwrap()).lines();
    assert_contains(&stderr.next().unwrap().unwrap(), "waiting for another run");
    assert_eq!(case.kept("part"), before);
    lock.unlock().unwrap();
    assert!(child.wait().unwrap().success());
    assert_contains(&case.merge(1, &[]).stderr, "Missing shards: 2/4, 3/4\n");
}

#[test]
fn merge_names_the_missing_shards() {
    let case = Case::of(SWEEP);
    assert_contains(&case.merge(2, &[]).stderr, "nothing to merge");
    case.run_shards(&[2, 0]);
    let stderr = case.merge(1, &[]).stderr;
    assert_contains(&stderr, "lack 128 of 256 instances");
    assert_contains(&stderr, "Missing shards: 1/4, 3/4\n");
    case.run_shards(&[3, 1]);
    case.merge(0, &[]);
    case.assert_undisturbed();
}

#[test]
fn parts_and_results_of_another_sweep_are_refused_with_the_difference() {
    let case = Case::of(SWEEP);
    let differences = [
        ("seed=5", "seed: 0 there, 5 here"),
        ("parameters.kfi=16", "kfi: 15 there, 16 here"),
        ("sweep.ka.n=17", "sweep.ka: "),
        ("protocol.dt=0.5 ms", "dt: 0.001 there, 0.0005 here"),
        ("output.every=0.002", "every: 0.001 there, 0.002 here"),
    ];
    for first in [&["--shard", "0/4"][..], &[]] {
        case.run(0, first);
        for (edit, difference) in differences {
            assert_contains(&case.run(2, &["--set", edit]).stderr, difference);
        }
        let other = ["run", "sweep.toml", "-oout.h5", "--backend=reference"];
        let stderr = case.scratch.exits(2, &other).stderr;
        assert_contains(&stderr, "backend: cpu there, reference here");
    }
    case.assert_undisturbed();
}

#[test]
fn a_stray_part_of_another_sweep_is_never_mixed_in() {
    let (case, other) = (Case::of(SWEEP), Case::of(&format!("seed = 1{SWEEP}")));
    case.run_shards(&[0, 1, 2]);
    other.run_shards(&[3]);
    let stray = case.scratch.path("out.h5.parts/stray.part");
    fs::copy(&other.kept("part")[0], stray).unwrap();
    for printed in [case.run(2, &[]), case.merge(2, &[])] {
        assert_contains(&printed.stderr, "stray.part is a part of another sweep");
    }
    case.run(0, &["--force"]);
    case.assert_undisturbed();
}

#[test]
fn force_keeps_the_old_result_until_the_new_one_is_whole() {
    let case = Case::of(SWEEP);
    case.run(0, &["--set", "seed=9"]);
    let content = || fs::read(case.scratch.path("out.h5")).unwrap();
    let old = content();
    case.run(0, &["--shard", "0/4", "--force"]);
    case.merge(1, &["--force"]);
    fs::write(case.scratch.path(MANIFEST), "").unwrap();
    assert_contains(&case.merge(1, &["--force"]).stderr, "no sound manifest");
    case.run(0, &["--shard", "1/4", "--force"]);
    case.run_shards(&[2, 3]);
    assert_contains(&case.merge(2, &[]).stderr, "seed: 9 there, 0 here");
    assert!(content() == old);
    case.merge(0, &["--force"]);
    case.assert_undisturbed();
}
