//! `--where`, `--over`, `--against` and formulas, on sweeps whose numbers are known beforehand.

use std::fs;

use crate::common::{Scratch, assert_close, assert_contains, values};

/// `value` is a b + c. `late` is undefined where a is 1.
const GRID: &str = r#"model = "equations"
equations = "y = a * b + c"
protocol.steps = [{ duration = "1 ms" }]
sweep = { a = [1, 2, 3], b = [1, 10], c = [0, 1, 2, 5] }
[measures]
value = { last = "y" }
tenth = "value / 10"
late = "sqrt(a - 2) * 10 ms + 1 ms * c"
"#;

fn after_running(config: &str, options: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    let table = "name,k\n-70 mV,1\n+40 mV,2\nrest,3\n";
    scratch.write("out.toml", config).write("cells.csv", table);
    scratch.succeeds(&[&["run", "out.toml", "--backend=cpu"], options].concat());
    scratch
}

fn grid() -> Scratch {
    after_running(GRID, &[])
}

/// The lines that `export` prints, joined by spaces. `arguments` are separated by `|`.
fn table(scratch: &Scratch, arguments: &str) -> String {
    let all = format!("export|out.h5|{arguments}");
    let printed = scratch.succeeds(&Vec::from_iter(all.split('|')));
    Vec::from_iter(printed.stdout.lines()).join(" ")
}

fn svg(scratch: &Scratch, arguments: &str) -> String {
    let all = format!("plot|out.h5|-o|figure.svg|{arguments}");
    scratch.succeeds(&Vec::from_iter(all.split('|')));
    fs::read_to_string(scratch.path("figure.svg")).unwrap()
}

/// All the text of a figure, whose notes may be wrapped.
fn words(scratch: &Scratch, arguments: &str) -> String {
    let figure = svg(scratch, arguments);
    let texts = figure
        .split("</text>")
        .filter_map(|part| part.rsplit('>').next());
    Vec::from_iter(texts).join(" ")
}

#[test]
fn conditions_keep_rows() {
    let scratch = grid();
    for (arguments, expected) in [
        (
            "value|--where|value > 30 and c < 5",
            "a,b,c,value 3,10,1,31 3,10,2,32",
        ),
        (
            "value|--where|value > 30|--where|c == 5",
            "a,b,c,value 3,10,5,35",
        ),
        ("value|--where|value > 100", "a,b,c,value"),
        (
            "value|--where|late >= 0.015 s|--at|b=1",
            "a,b,c,value 3,1,5,8",
        ),
        // The f32 nearest 0.1 is more than 0.1.
        ("tenth|--where|tenth <= 0.1", "a,b,c,tenth 1,1,0,0.1"),
        // Where `late` is undefined it decides nothing, and nor does its opposite.
        (
            "value|--where|late > 1 s or value == 1",
            "a,b,c,value 1,1,0,1",
        ),
        ("value|--where|not late > 0|--at|b=1", "a,b,c,value 2,1,0,2"),
        ("value - c|--where|value == 35", "a,b,c,value_c 3,10,5,30"),
    ] {
        assert_eq!(table(&scratch, arguments), expected, "{arguments}");
    }
    let none = ["out.h5", "--where", "value > 100"];
    let printed = scratch.succeeds(&[&["export"], &none[..]].concat());
    assert_contains(&printed.stderr, "holds for 0 of 24 instances");
    let printed = scratch.exits(2, &[&["plot"], &none[..]].concat());
    assert_contains(&printed.stderr, "holds for 0 of 24 instances");
}

#[test]
fn axes_are_pooled_in_order_after_the_condition() {
    let scratch = grid();
    for (arguments, expected) in [
        (
            "value|--over|c=mean|--at|b=10",
            "a,b,value 1,10,12 2,10,22 3,10,32",
        ),
        ("value|--over|a=sd|--at|c=0", "b,c,value 1,0,1 10,0,10"),
        (
            "value|--at|c=1..2|--over|c=min|--over|a=max",
            "b,value 1,4 10,31",
        ),
        ("value|--over|a=sd|--over|b=max|--over|c=mean", "value 10"),
        ("value|--over|b=max|--over|c=mean|--over|a=sd", "value 10"),
        (
            "value|--over|c=mean|--over|b=mean|--over|a=mean",
            "value 13",
        ),
        ("value|--where|value > 30|--over|c=min", "a,b,value 3,10,31"),
        ("late|--over|a=min|--over|b=min|--at|c=2", "c,late 2,0.002"),
        (
            "--where|value > 21|--over|c=share|--at|b=10",
            "a,b,share 1,10,0 2,10,0.5 3,10,1",
        ),
        (
            "--where|value > 21|--over|c=share|--over|a=share",
            "b,share 1,0 10,0.5",
        ),
        (
            "--where|value > 21|--over|c=max|--over|b=max|--over|a=share",
            "share 0.6666666666666666",
        ),
    ] {
        assert_eq!(table(&scratch, arguments), expected, "{arguments}");
    }
    // Together they give the SD of 1, 2, 3, 10, 20 and 30, and not the SD of two SDs.
    let both = table(&scratch, "value|--at|c=0|--over|a=sd|--over|b=sd");
    assert_eq!(both, format!("c,value 0,{}", (688_f64 / 5.0).sqrt() as f32));
}

#[test]
fn failed_and_skipped_instances_stay_out_of_a_pool() {
    let failing = GRID.replace("y = ", "dx/dt = sqrt(3 * b - c) / 1 s\\ny = 0 * x + ");
    let scratch = after_running(&failing, &["--set", "where='c != 1'"]);
    let slice = "--at|a=1|--at|b=1";
    for (arguments, expected) in [
        ("value|--over|c=mean", "a,b,value 1,1,2"),
        ("value|--where|not value > 1", "a,b,c,value 1,1,0,1"),
        ("status|--where|status == 1", "a,b,c,status 1,1,5,1"),
        // Of the three that ran, the failed one does not match.
        (
            "--where|value > 0|--over|c=share",
            "a,b,share 1,1,0.6666666666666666",
        ),
    ] {
        assert_eq!(table(&scratch, &format!("{arguments}|{slice}")), expected);
    }
    let printed = scratch.succeeds(&["export", "out.h5", "--over", "c=mean"]);
    assert!(!printed.stdout.contains("status"));
    for note in [
        "3 of 24 instances failed",
        "6 of 24 instances skipped",
        "values of late left out",
    ] {
        assert_contains(&printed.stderr, note);
    }
}

#[test]
fn a_pool_is_untrusted_if_any_of_its_instances_is() {
    let config = r#"model = "equations"
        equations = "dx/dt = (a + b - x) / tau"
        protocol = { method = "euler", dt = "1 ms", steps = [{ duration = "5 ms" }] }
        sweep = { a = [1, 2, 3, 4], b = [1, 2, 3, 4], tau = ["0.6 ms", "1 s"] }
        measures.end = { last = "x" }"#;
    let scratch = after_running(config, &[]);
    assert_eq!(
        values(&scratch.open("out.h5"), "step_too_long")[..2],
        [1.0, 0.0]
    );
    assert_contains(&svg(&scratch, "--over|tau=mean"), ">step too long<");
    assert_contains(&svg(&scratch, "end|--against|a"), ">step too long<");
    let trusted = svg(&scratch, "--over|tau=mean|--where|not step_too_long");
    assert!(!trusted.contains(">step too long<"));
}

#[test]
fn labels_and_sampled_parameters_can_be_asked_about() {
    let config = r#"model = "equations"
        equations = "y = k + p"
        protocol.steps = [{ duration = "1 ms" }]
        sweep.row = { table = "cells.csv" }
        sweep.point = { sobol = { p = { linear = [0, 1] } }, n = 16 }
        measures.value = { last = "y" }"#;
    let scratch = after_running(config, &[]);
    let share = "--over|point=share|--where";
    assert_eq!(
        table(&scratch, &format!("{share}|p < 0.25 and name != '+40 mV'")),
        "row,k,name,share 0,1,-70 mV,0.25 1,2,+40 mV,0 2,3,rest,0.25"
    );
    let rest = table(&scratch, &format!("{share}|name == rest|--over|row=share"));
    assert_eq!(rest, format!("share {}", 1.0 / 3.0));
    for (option, cause) in [
        ("--where=name == 'rst'", "did you mean `rest`"),
        ("--where=name > 1", "holds labels"),
        ("--over=p=mean", "varies along `point`"),
    ] {
        assert_contains(
            &scratch.exits(2, &["export", "out.h5", option]).stderr,
            cause,
        );
    }
}

#[test]
fn a_pool_may_be_larger_than_what_is_read_at_once() {
    let sweep = "sweep={ a = { linear = [1, 70000], n = 70000 }, b = [1, 3], c = [0, 2] }";
    let scratch = after_running(GRID, &["--set", sweep]);
    let means = table(&scratch, "value|--over|a=mean|--at|c=2");
    assert_eq!(means, "b,c,value 1,2,35002.5 3,2,105003.5");
    let last = table(
        &scratch,
        "value|--over|c=max|--over|b=mean|--where|a > 69998",
    );
    assert_eq!(last, "a,value 69999,140000 70000,140002");
}

#[test]
fn bad_questions_name_their_cause() {
    let scratch = grid();
    for (options, cause) in [
        ("--where=valu > 1", "did you mean `value`"),
        ("--where=value = 1", "`==`"),
        (
            "--where=late > 3 mV",
            "cannot combine a value in s with a value in mV",
        ),
        ("--where=value > 3 ms", "cannot combine"),
        ("--where=1 > 0", "names no measure"),
        ("--where=value[0] > 1", "one number for each instance"),
        ("--where=value[0 > 1", "closing `]`"),
        ("--where=value > normal()", "only in a model's equations"),
        ("--over=c", "expected AXIS=mean"),
        ("--over=c=median", "did you mean `mean`"),
        ("--over=d=mean", "no axis `d`"),
        ("--over=c=share", "add --where"),
        ("--over=c=min|--over=c=max", "already"),
    ] {
        for command in ["export", "plot"] {
            let all = format!("{command}|out.h5|{options}");
            assert_contains(
                &scratch.exits(2, &Vec::from_iter(all.split('|'))).stderr,
                cause,
            );
        }
    }
}

const BLOCKS: &str = r#"model = "lnk"
    sweep.ka = [20, 40]
    protocol.dt = 0.005
    protocol.blocks = [{ contrast = 0.1, duration = 12 }, { contrast = 0.3, duration = 12 }]
    protocol.windows = { early = [0, 2], late = [8, 12] }
    output.measures = ["time_to_peak", "gain_mean", "ratio", "drop", "corner"]
    [measures]
    ratio = "time_to_peak[1] / time_to_peak[0]"
    drop = "gain_mean[early] - gain_mean[late]"
    corner = "drop[-1] + gain_mean[0, 'late']""#;

#[test]
fn a_formula_picks_blocks_and_windows() {
    let scratch = after_running(BLOCKS, &[]);
    let result = scratch.open("out.h5");
    let [peaks, windows] = ["time_to_peak", "gain_mean"].map(|name| values(&result, name));
    let ratios = Vec::from_iter(peaks.chunks(2).map(|pair| pair[1] / pair[0]));
    let drops = Vec::from_iter(windows.chunks(2).map(|pair| pair[0] - pair[1]));
    let corners = [0, 1].map(|at| drops[2 * at + 1] + windows[4 * at + 1]);
    for (name, expected) in [
        ("ratio", &ratios[..]),
        ("drop", &drops),
        ("corner", &corners),
    ] {
        assert!(expected.iter().all(|value| value.is_finite()));
        assert_close(&values(&result, name), expected, |_| 1e-4, name);
    }
    assert_eq!(result.read("drop").unwrap().dimensions, ["ka", "block"]);

    let asked = table(&scratch, "time_to_peak[1] / time_to_peak[0]");
    let asked = asked.split([' ', ',']).skip(3).step_by(2);
    let asked = Vec::from_iter(asked.map(|cell| cell.parse().unwrap()));
    assert_close(&asked, &ratios, |_| 1e-6, "from the command line");
    for (arguments, cause) in [
        (
            "export|out.h5|ratio|--where|drop > 0",
            "varies along `block`",
        ),
        (
            "run|out.toml|--set|measures.ratio='drop[2]'",
            "`block` has 2 values",
        ),
        (
            "run|out.toml|--set|measures.ratio='ka[0]'",
            "a parameter is one number",
        ),
        (
            "run|out.toml|--set|measures.ratio='ratio[0]'",
            "depends on itself",
        ),
    ] {
        assert_contains(
            &scratch
                .exits(2, &Vec::from_iter(arguments.split('|')))
                .stderr,
            cause,
        );
    }
    let one_block = table(
        &scratch,
        "ratio|--where|block == 1 and ka > 30|--at|block=1",
    );
    assert!(one_block.starts_with("ka,ratio 40,"));
}

#[test]
fn a_figure_says_what_it_was_asked() {
    let scratch = grid();
    let figure = words(&scratch, "value|--over|c=mean|--at|c=0..2");
    assert_contains(&figure, "mean over c of");
    assert_contains(&figure, "c = 0 to 2");
    assert_contains(
        &words(&scratch, "--where|a == 3|--over|a=share"),
        "holds for 8 of 24",
    );
    let figure = words(&scratch, "late|--against|value");
    assert_contains(&figure, "8 points without finite values");
    assert_contains(&figure, "late (s)");
}
