//! A faulty config is refused with its file, line and text, and nothing is written or lost.

use std::fs::{self, File};

use crate::common::{Scratch, assert_contains, shipped};

pub const GOOD: &str = r#"model = "kinetic"
preset = "bipolar"
seed = 1

[scheme]
states = ["A", "B"]
output = "B"
transitions = [
  { from = "A", to = "B", rate = "ka * u" },
  { from = "B", to = "A", rate = "kfi + kfr" },
]

[parameters]
ka = 100
kfi = "ratio * ka"

[sweep]
ratio = [0.1, 1]
kfr = { log = [1, 100], n = 4 }
trial = { repeats = 2 }

[protocol]
kind = "drive"
dt = "1 ms"
steps = [{ u = 0.3, duration = 0.1 }]

[output]
measures = ["response_mean"]
"#;

/// The message for `GOOD` with `old` turned into `new`, which must quote the line of `blamed`.
#[track_caller]
fn refusal(old: &str, new: &str, blamed: &str) -> String {
    assert_contains(GOOD, old);
    let (scratch, config) = (Scratch::new(), GOOD.replacen(old, new, 1));
    scratch.write("cells.csv", "ka,kfi\n1,2\n3,x\n");
    let run = ["run", "bad.toml", "--backend", "cpu"];
    let message = scratch.write("bad.toml", &config).exits(2, &run).stderr;
    assert_eq!(scratch.files(), ["bad.toml", "cells.csv"]);
    let at = config.find(blamed).unwrap();
    let line = config[..at].matches('\n').count() + 1;
    assert_contains(&message, &format!("bad.toml:{line}:"));
    assert_contains(&message, blamed);
    message
}

/// Each line holds the text to replace, the fault, and words of the message, with `|` between.
#[track_caller]
fn assert_refused(table: &str) {
    for row in table.trim().lines() {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        assert_contains(&refusal(cells[0], cells[1], cells[1]), cells[2]);
    }
}

#[test]
fn the_config_that_the_faults_start_from_is_good() {
    assert!(Scratch::new().run(GOOD, &[]).read("response_mean").is_ok());
}

#[test]
fn a_misspelt_name_gets_the_nearest_one() {
    assert_refused(
        r#"
        seed          | sede          | did you mean `seed`?
        "kinetic"     | "kinetc"      | did you mean `kinetic`?
        bipolar       | bipoler       | did you mean `bipolar`?
        ka = 100      | kaa = 100     | did you mean `ka`?
        [sweep]       | [sweeps]      | did you mean `sweep`?
        dt =          | dtt =         | did you mean `dt`?
        "drive"       | "driv"        | did you mean `drive`?
        duration      | duraton       | did you mean `duration`?
        log =         | lgo =         | did you mean `log`?
        measures      | mesures       | did you mean `measures`?
        response_mean | response_men  | did you mean `response_mean`?
        ratio * ka    | ratoi * ka    | did you mean `ratio`?
        ratio * ka    | sqr(ratio)    | did you mean `sqrt`?
        1 ms          | 1 mss         | did you mean `ms`?
        to = "B"      | to = "b"      | did you mean `B`?
        seed = 1      | kfr = 1       | it belongs in [parameters] or [sweep]
        "#,
    );
}

#[test]
fn slips_in_toml_are_explained() {
    let pasted = refusal("seed =", "seed\u{A0}=", "seed");
    assert_contains(&pasted, "no-break space");
    assert_refused(
        r#"
        ka = 100  | ka = 1,5      | decimal point
        ka = 100  | ka = 100 Hz   | need quotes
        "kinetic" | “kinetic”     | straight quotes
        seed = 1  | preset = "on" | duplicate key
        ka = 100  | ka = true     | expected a number
        ka = 100  | ka = [1, 2]   | several belong in [sweep]
        [0.1, 1]  | 0.5           | expected a list
        [0.1, 1]  | []            | is empty
        "#,
    );
}

#[test]
fn wrong_units_values_and_cycles_are_refused() {
    assert_refused(
        r#"
        1 ms       | 1 mV                 | expected a value in s, found a value in mV
        ka = 100   | ka = "3 ms"          | expected a value in 1/s
        ratio * ka | ratio * ka + 1 s     | wrong unit
        ratio * ka | s + 20 / s           | `s` is a unit
        ratio * ka | ratio ** 2           | write a power with `^`
        ka = 100   | ka = -100            | expected 0 or more
        ka = 100   | ka = inf             | 0 or more, and finite
        ka = 100   | ka = nan             | not NaN
        ratio * ka | ka - 2 * ratio * kfr | is -100 at ratio = 1, kfr = 100
        ratio * ka | sqrt(ratio - 0.5)    | is NaN at ratio = 0.1
        [1, 100]   | [0, 100]             | above 0
        n = 4      | n = 2.5              | a whole number
        seed = 1   | seed = -1            | at least 0
        0.1 }      | 1e-9 }               | shorter than a step
        ka = 100   | ka = "kfi * 2"       | the cycle is ka -> kfi -> ka
        ka = 100   | ka = "ka"            | depends on itself
        trial      | status               | the result's own dimensions or datasets
        repeats = 2 | zip = { ksi = [1, 2], ksr = [1] } | has 1 value
        "#,
    );
}

#[test]
fn schemes_that_make_no_sense_are_refused() {
    assert_refused(
        r#"
        ["A", "B"]           | ["A", "B", "C"]      | no transition touches
        ["A", "B"]           | ["A", "B", "A"]      | repeats a state
        output = "B"         | output = "Open"      | expected one of: A, B
        ka * u               | -ka * u * u          | the rate from A to B
        from = "A", to = "B" | from = "A", to = "A" | from a state to itself
        "B", to = "A", rate  | "A", to = "B",  rate | repeats a transition
        kfi + kfr            | kfi - kfr            | the rate from B to A is -11.54
        "#,
    );
    let message = refusal("ka * u", "ka", "transitions");
    assert_contains(&message, "no rate of the scheme depends on the drive");
}

#[test]
fn missing_and_faulty_files_are_refused() {
    assert_refused(
        r#"
        repeats = 2 | table = "cell.csv"                    | did you mean `cells.csv`?
        repeats = 2 | table = "no/such.txt"                 | relative to the config
        repeats = 2 | table = "."                           | not a file
        repeats = 2 | table = "cells.csv"                   | line 3
        repeats = 2 | table = "cells.csv", columns = ["kz"] | ka, kfi
        "#,
    );
    let stderr = Scratch::new().exits(2, &["run", "absent.toml"]).stderr;
    assert_contains(&stderr, "cannot read absent.toml");
}

#[test]
fn every_limit_is_named() {
    assert_refused(
        "
        n = 4          | n = 5000000000 | at most 4,000,000,000
        n = 4          | n = 3000000000 | the limit is 4,000,000,000
        duration = 0.1 | duration = 1e9 | steps
        ",
    );
    let past = |old: &str, new: String, blamed: &str, limit: &str| {
        assert_contains(&refusal(old, &new, blamed), limit);
    };
    let many = |count: u32, form: &str| -> String {
        let numbered = |index: u32| form.replace('#', &index.to_string());
        (0..count).map(numbered).collect()
    };
    let nested = |open: &str, close: &str| open.repeat(50_000) + "1" + &close.repeat(50_000);
    past("ratio * ka", nested("(", ")"), "((((", "64 levels");
    past("ratio * ka", nested("-", ""), "----", "64 levels");
    past("ratio * ka", nested("2^", ""), "2^2^", "64 levels");
    past("ratio * ka", nested("1+", ""), "1+1+", "512 operands");
    past("[0.1, 1]", nested("[", "]"), "[[[[", "limit on nesting");
    past("\"A\", ", many(16, "\"s#\", "), "states", "limit is 16");
    let axes = many(23, "a# = { repeats = 1 }\n") + "trial";
    past("trial", axes, "[sweep]", "limit is 24");
    let parameters = many(500, "a# = 1\n") + "ka = 100";
    past("ka = 100", parameters, "[parameters]", "limit is 500");
    let levels = many(2001, "{ u = #, duration = 1 }, ") + "{ u = 0.3";
    past("{ u = 0.3", levels, "duration", "limit is 2,000");
    let cycles = "cycles = 1e8\ndt =".to_owned();
    past("dt =", cycles, "cycles = 1e8", "the limit is 2");
    let traces = "1e5 }]\n[output]\ntraces = [\"response\"]\nevery = 0.001".to_owned();
    past("0.1 }]\n\n[output]", traces, "[output]", "raise `every`");
}

#[test]
fn an_impulse_response_of_endless_samples_is_refused() {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", shipped("impulse_responses"));
    let printed = scratch.exits(2, &["check", "sweep.toml", "--set", "output.every=1e-300"]);
    assert_contains(&printed.stderr, "raise `every`");
}

#[test]
fn files_past_their_limit_are_not_read() {
    let scratch = Scratch::new();
    scratch.write(
        "sweep.toml",
        GOOD.replace("repeats = 2", "table = \"huge\""),
    );
    let huge = File::create(scratch.path("huge")).unwrap();
    huge.set_len((1 << 30) + 1).unwrap();
    for (config, limit) in [("huge", "16 MiB"), ("sweep.toml", "1024 MiB")] {
        assert_contains(&scratch.exits(2, &["run", config]).stderr, limit);
    }
}

#[test]
fn a_fault_in_an_override_quotes_the_override() {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", GOOD);
    for (edit, expected) in [
        ("parameters.kaa=3", "did you mean `ka`?"),
        ("protocol.steps.1.u=3", "an index below 1"),
        ("seed.x=3", "not a table"),
        ("seed", "KEY=VALUE"),
    ] {
        let printed = scratch.exits(2, &["run", "sweep.toml", "--set", edit]);
        assert_contains(&printed.stderr, edit);
        assert_contains(&printed.stderr, expected);
    }
    assert_eq!(scratch.files(), ["sweep.toml"]);
}

#[test]
fn an_output_replaces_no_input_even_by_force() {
    let (scratch, table) = (Scratch::new(), "u_start\n1\n2\n");
    let config = GOOD.replace("repeats = 2", "table = \"cells.csv\"");
    scratch
        .write("sweep.toml", &config)
        .write("cells.csv", table);
    fs::create_dir(scratch.path("folder")).unwrap();
    for (out, cause) in [
        ("sweep.toml", "is an input"),
        ("folder/../cells.csv", "is an input"),
        ("folder", "not a plain file"),
        ("absent/", "not a plain file"),
        ("absent/out.h5", "folder does not exist"),
    ] {
        for command in ["run", "submit"] {
            let printed = scratch.exits(2, &[command, "sweep.toml", "--force", "-o", out]);
            assert_contains(&printed.stderr, cause);
        }
    }
    let content = |name| fs::read_to_string(scratch.path(name)).unwrap();
    assert_eq!(
        [content("sweep.toml"), content("cells.csv")],
        [&config, table]
    );
    assert_eq!(scratch.files(), ["cells.csv", "folder", "sweep.toml"]);

    let run = ["run", "sweep.toml", "--backend", "cpu"];
    let stderr = scratch.write("sweep.h5", "precious").exits(2, &run).stderr;
    assert_contains(&stderr, "is not the result of a sweep");
    assert_eq!(content("sweep.h5"), "precious");
    fs::remove_file(scratch.path("sweep.h5")).unwrap();
    scratch.succeeds(&run);
    let stderr = scratch
        .write("cells.csv", "u_start\n1\n3\n")
        .exits(2, &run)
        .stderr;
    assert_contains(&stderr, "the content of cells.csv");
}
