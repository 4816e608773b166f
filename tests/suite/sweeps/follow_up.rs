//! `run --at` and `run --reuse` give the numbers of a whole run.

use kinsweep::ResultFile;

use crate::common::{Printed, Scratch, assert_contains, bits, values};

/// With noise, so that every repeat differs.
const CELL: &str = "model = 'lnk'
    protocol.blocks = [{ contrast = 0.1, duration = 0.2 }, { contrast = 0.3, duration = 0.2 }]
    output = { measures = ['response_mean'], traces = ['response'], every = 0.05 }";
const DATASETS: [&str; 3] = ["response_mean", "response", "status"];
const GRID: &str = "sweep = { ka = [10, 30, 100], trial.repeats = 4 }";

fn write(scratch: &Scratch, sweep: &str) {
    scratch.write("sweep.toml", format!("{CELL}\n{sweep}"));
}

/// For options that hold no spaces.
#[track_caller]
fn run(scratch: &Scratch, status: i32, options: &str) -> Printed {
    let words = ["run", "sweep.toml"].into_iter();
    scratch.exits(
        status,
        &Vec::from_iter(words.chain(options.split_whitespace())),
    )
}

/// The numbers of some of a result's `total` instances.
fn rows(result: &ResultFile, total: usize, instances: &[usize]) -> Vec<u64> {
    let of_dataset = |name| {
        let all = bits(result, &[name]);
        let rows: Vec<_> = all.chunks(all.len() / total).collect();
        Vec::from_iter(instances.iter().flat_map(|&index| rows[index].to_vec()))
    };
    DATASETS.into_iter().flat_map(of_dataset).collect()
}

#[test]
fn a_slice_has_the_numbers_and_coordinates_of_the_whole() {
    for draws in ["shared", "independent"] {
        let scratch = Scratch::new();
        write(&scratch, &format!("draws = '{draws}'\n{GRID}"));
        run(&scratch, 0, "");
        let printed = run(&scratch, 0, "--at ka=33 --at trial=2..3");
        assert_contains(&printed.stderr, "at ka = 30 1/s, trial = 2 to 3\n");
        let slice = scratch.open("sweep_at.h5");
        assert_eq!(
            bits(&slice, &DATASETS),
            rows(&scratch.open("sweep.h5"), 12, &[6, 7])
        );
        assert_eq!(values(&slice, "ka"), [30.0]);
        assert_eq!(values(&slice, "trial"), [2.0, 3.0]);
        let stderr = run(&scratch, 2, "--at ka=10").stderr;
        assert_contains(&stderr, "slice: ka[1:2], trial[2:4] there, ka[0:1] here");
    }
}

#[test]
fn an_extreme_is_found_again_in_a_sweep_that_has_grown() {
    let scratch = Scratch::new();
    write(&scratch, GRID);
    run(&scratch, 0, "--backend reference");
    let whole = scratch.open("sweep.h5");
    let means = values(&whole, "response_mean");
    let by_mean = |a: &usize, b: &usize| means[*a].total_cmp(&means[*b]);
    let largest = (0..24).max_by(by_mean).unwrap() / 2;
    let least_of_late = (9..24).step_by(2).min_by(by_mean).unwrap() / 2;

    write(
        &scratch,
        "sweep = { trial.repeats = 9, ka = [100, 5, 30, 10] }",
    );
    for (choices, instance) in [
        ("max:response_mean", largest),
        (
            "min:response_mean --at block=1 --at ka=30..100",
            least_of_late,
        ),
    ] {
        let printed = run(
            &scratch,
            0,
            &format!("--force --from sweep.h5 --at {choices}"),
        );
        assert!(!printed.stderr.contains("warning"), "{}", printed.stderr);
        let point = scratch.open("sweep_at.h5");
        assert_eq!(bits(&point, &DATASETS), rows(&whole, 12, &[instance]));
    }
    let options = "--force --from sweep.h5 --at max:response --set seed=1";
    assert_contains(&run(&scratch, 0, options).stderr, "seed: 0 there, 1 here");
}

#[test]
fn a_wrong_choice_of_slice_is_named() {
    let scratch = Scratch::new();
    write(&scratch, GRID);
    run(&scratch, 0, "");
    for (options, cause) in [
        ("--at kaa=10", "did you mean `ka`"),
        ("--at ka", "expected AXIS=VALUE"),
        ("--at ka=5000", "well outside"),
        ("--at max:response", "add --from"),
        ("--at ka=10 --from sweep.h5", "max:NAME"),
        ("--at max:ka --from sweep.h5", "is an axis"),
        (
            "--at max:respons --from sweep.h5",
            "did you mean `response`",
        ),
        (
            "--at max:response --from sweep.h5 --set sweep.ka=[7]",
            "the config lacks",
        ),
        (
            "--at max:response --from sweep.h5 -o sweep.h5 --force",
            "is an input",
        ),
    ] {
        assert_contains(&run(&scratch, 2, options).stderr, cause);
    }
    assert_eq!(scratch.files(), ["sweep.h5", "sweep.toml"]);
}

/// An old sweep, a new one, and how many instances only the new one has.
const GROWN: [(&str, &str, u32); 8] = [
    (GRID, "sweep = { ka = [10, 30, 100], trial.repeats = 6 }", 6),
    (GRID, "sweep = { trial.repeats = 3, ka = [100, 20, 10] }", 3),
    (
        "sweep.ka = { log = [1, 100], n = 5 }",
        "sweep = { ka = { log = [1, 100], n = 9 }, trial.repeats = 2 }",
        13,
    ),
    (
        "sweep = { day.repeats = 2, trial.repeats = 2 }",
        "sweep = { day.repeats = 2, trial.repeats = 3 }",
        2,
    ),
    (
        "draws = 'independent'\nsweep.point = { sobol.ka.lognormal = [30, 2], n = 8 }",
        "draws = 'independent'\nsweep.point = { sobol.ka.lognormal = [30, 2], n = 20 }",
        12,
    ),
    (
        "sweep.cell.presets = ['on', 'bipolar']",
        "sweep.cell.presets = ['bipolar', 'amacrine_off']",
        1,
    ),
    (
        "sweep.row.table = 'two.csv'",
        "sweep.row.table = 'three.csv'",
        1,
    ),
    (
        "where = 'ka > kfi'\nsweep = { ka = [10, 30], kfi = [5, 20] }",
        "where = 'ka > kfi'\nsweep = { ka = [10, 30], kfi = [5, 20, 25] }",
        1,
    ),
];

#[test]
fn reuse_computes_only_what_is_new_and_equals_a_whole_run() {
    for (old, new, added) in GROWN {
        let scratch = Scratch::new();
        scratch.write("two.csv", "cell,ka,kfi\na,10,1\nb,10,2\n");
        scratch.write("three.csv", "cell,kfi,ka\nc,3,10\nb,2,10\nA,1,10\n");
        write(&scratch, old);
        run(&scratch, 0, "-o old.h5");
        write(&scratch, new);
        run(&scratch, 0, "-o whole.h5");
        for options in ["", "--force --batch 2"] {
            let printed = run(&scratch, 0, &format!("--reuse old.h5 {options}"));
            assert_contains(&printed.stdout, &format!("Ran {added} instance"));
            let [found, whole] = ["sweep.h5", "whole.h5"].map(|name| scratch.open(name));
            assert_eq!(bits(&found, &DATASETS), bits(&whole, &DATASETS), "{new}");
        }
    }
}

#[test]
fn a_result_grows_in_place_only_if_nothing_is_lost() {
    let scratch = Scratch::new();
    write(&scratch, GRID);
    run(&scratch, 0, "--backend gpu");
    let (more, fewer) = ("--set sweep.trial.repeats=5", "--set sweep.trial.repeats=3");
    let offer = run(&scratch, 2, more).stderr;
    assert_contains(&offer, "holds 12 of this sweep's 15 instances");
    assert!(offer.ends_with("--reuse sweep.h5\n"), "{offer}");
    let refusal = run(&scratch, 2, &format!("--reuse sweep.h5 {fewer}")).stderr;
    assert_contains(&refusal, "--reuse sweep.h5 -o NEW.h5");

    let grow = format!("--reuse sweep.h5 {more}");
    run(&scratch, 0, &format!("{grow} --shard 0/2"));
    assert_contains(&run(&scratch, 0, &grow).stdout, "Ran 2 instances on gpu");
    assert_contains(&run(&scratch, 0, &grow).stdout, "already finished");
    run(&scratch, 0, &format!("{more} --backend gpu -o whole.h5"));
    let [found, whole] = ["sweep.h5", "whole.h5"].map(|name| bits(&scratch.open(name), &DATASETS));
    assert_eq!(found, whole);
}

#[test]
fn reuse_names_and_refuses_any_other_difference() {
    let scratch = Scratch::new();
    let config = "model = 'lnk'\nprotocol.file = 'light.csv'\nsweep.ka = [10, 20]";
    scratch
        .write("sweep.toml", config)
        .write("light.csv", "0.1\n-0.1\n0.2\n");
    run(&scratch, 0, "-o old.h5");
    run(&scratch, 0, "--at ka=10");
    for (options, difference) in [
        ("old.h5 --set seed=1", "seed: 0 there, 1 here"),
        ("old.h5 --set draws=independent", "draws: not set there"),
        ("old.h5 --set sweep.kfi=[15]", "parameters.kfi: "),
        ("old.h5 --set output.traces=['response']", "output.traces: "),
        (
            "old.h5 --backend reference",
            "backend: cpu there, reference here",
        ),
        ("sweep_at.h5", "a slice"),
    ] {
        let stderr = run(&scratch, 2, &format!("--reuse {options}")).stderr;
        assert_contains(&stderr, difference);
    }
    scratch.write("light.csv", "0.1\n-0.1\n0.3\n");
    assert_contains(
        &run(&scratch, 2, "--reuse old.h5").stderr,
        "content of light.csv",
    );
    assert!(!scratch.path("sweep.h5.parts").exists());
}
