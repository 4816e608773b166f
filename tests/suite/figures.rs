//! `plot`, `inspect` and `export`, on the results of real runs.

use std::fs;

use crate::common::{Scratch, assert_contains, values};

/// Half of it fails: where `a` is below 3, state X is a second place to end up in.
const MAP: &str = r#"model = "kinetic"
[scheme]
states = ["S", "R", "A", "X"]
output = ["A"]
transitions = [
  { from = "S", to = "R", rate = 1 },
  { from = "S", to = "X", rate = "max(3 - a, 0)" },
  { from = "R", to = "A", rate = "10 * a * u" },
  { from = "A", to = "R", rate = "decay" },
]
[sweep]
a = [1, 2, 4, 8]
decay = { log = [1, 1000], n = 4 }
[protocol]
kind = "impulse"
"#;

const TABLE: &str = r#"model = "kinetic"
[sweep]
row = { table = "cells.csv" }
[protocol]
kind = "impulse"
[output]
traces = ["impulse_response"]
"#;
const CELLS: &str = "name,ka\n=1+1,10\n\"<b> & \"\"c\"\", d\",30\n";

/// A folder in which `config` has been run into `out.h5`.
fn after_running(config: &str, options: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("sweep.toml", config)
        .write("cells.csv", CELLS);
    scratch.succeeds(&[&["run", "sweep.toml", "-o", "out.h5"], options].concat());
    scratch
}

fn svg(scratch: &Scratch, arguments: &[&str]) -> String {
    scratch.succeeds(&[&["plot", "out.h5", "-o", "figure.svg"], arguments].concat());
    fs::read_to_string(scratch.path("figure.svg")).unwrap()
}

/// One column of what `export` prints.
fn exported(scratch: &Scratch, arguments: &[&str], column: &str) -> Vec<String> {
    let table = scratch
        .succeeds(&[&["export", "out.h5"], arguments].concat())
        .stdout;
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let mut names = reader.headers().unwrap().iter();
    let position = names.position(|name| name == column).unwrap();
    reader
        .records()
        .map(|row| row.unwrap()[position].to_owned())
        .collect()
}

#[test]
fn the_default_figure_is_a_png_beside_the_result() {
    let scratch = after_running(MAP, &[]);
    scratch.succeeds(&["plot", "out.h5"]);
    let first = fs::read(scratch.path("out.png")).unwrap();
    assert!(first.starts_with(b"\x89PNG"));
    scratch.succeeds(&["plot", "out.h5"]);
    assert_eq!(fs::read(scratch.path("out.png")).unwrap(), first);
}

#[test]
fn a_map_names_its_axes_and_its_failures() {
    let figure = svg(&after_running(MAP, &[]), &["gain_ratio"]);
    for part in [
        ">decay<",
        ">gain_ratio<",
        ">failed<",
        "8 of 16 instances failed",
        "<image",
    ] {
        assert_contains(&figure, part);
    }
}

#[test]
fn a_slice_says_which_value_it_took() {
    let figure = svg(
        &after_running(MAP, &[]),
        &["gain_ratio", "--at", "decay=40"],
    );
    assert_contains(&figure, "decay = 100");
    assert!(!figure.contains("<image"));
}

#[test]
fn a_raster_can_be_cut_in_time_without_any_other_trace() {
    let config = "model = 'network'
        protocol = { kind = 'steady', contrast = 0.5, duration = 1, cells = 4 }
        output.traces = ['spike_times']";
    let scratch = after_running(config, &["--backend", "cpu"]);
    let figure = svg(&scratch, &["spike_times", "--at", "time=0.5..0.6"]);
    assert_contains(&figure, ">0.54<");
    assert!(!figure.contains(">0.2<"));
}

#[test]
fn blocks_are_named_by_what_they_show() {
    let config = "model = 'lnk'
        sweep.c = [0.1, 0.2, 0.3]
        protocol.blocks = [{ contrast = '2 * c', duration = 1 }, { level = -0.5, duration = 1 }]";
    let figure = svg(&after_running(config, &["--backend", "cpu"]), &[]);
    assert_contains(&figure, ">contrast 2 * c<");
    assert_contains(&figure, ">level -0.5<");
}

#[test]
fn labels_stay_text() {
    let scratch = after_running(TABLE, &[]);
    let figure = svg(&scratch, &["impulse_response"]);
    assert_contains(&figure, "&lt;b&gt; &amp;");
    assert!(!figure.contains("<b>"));
    assert_eq!(exported(&scratch, &[], "name"), ["'=1+1", "<b> & \"c\", d"]);
}

#[test]
fn exported_numbers_are_the_stored_ones() {
    for (backend, single) in [("cpu", true), ("reference", false)] {
        let scratch = after_running(MAP, &["--backend", backend]);
        let parse = |cell: &String| -> f64 {
            if single {
                cell.parse::<f32>().unwrap().into()
            } else {
                cell.parse().unwrap()
            }
        };
        let cells = exported(&scratch, &["gain_ratio", "occupancy_low"], "occupancy_low");
        let found: Vec<f64> = cells.iter().map(parse).collect();
        let stored = values(&scratch.open("out.h5"), "occupancy_low");
        assert_eq!(format!("{found:?}"), format!("{stored:?}"));
    }
}

#[test]
fn a_table_has_a_row_for_each_combination_and_can_be_sliced() {
    let scratch = after_running(MAP, &[]);
    assert_eq!(
        exported(&scratch, &[], "decay"),
        ["1", "10", "100", "1000"].repeat(4)
    );
    let slice = ["--at", "a=2..4", "--at", "decay=10"];
    assert_eq!(exported(&scratch, &slice, "a"), ["2", "4"]);
    assert_eq!(exported(&scratch, &slice, "status"), ["2", "0"]);
    let printed = scratch.succeeds(&["export", "out.h5", "-o", "out.csv"]);
    assert_contains(&printed.stdout, "16 rows");
    assert_contains(&printed.stderr, "occupancy_low");
}

#[test]
fn data_is_never_overwritten() {
    let scratch = after_running(TABLE, &[]);
    let result = fs::read(scratch.path("out.h5")).unwrap();
    scratch
        .write("copy.png", &result)
        .write("copy.csv", &result);
    let before = scratch.files();
    for (command, target, cause) in [
        ("plot", "out.h5", "HDF5"),
        ("plot", "copy.png", "HDF5"),
        ("plot", "sweep.toml", ".png or .svg"),
        ("export", "out.h5", "HDF5"),
        ("export", "copy.csv", "HDF5"),
        ("export", "cells.csv", "an input"),
        ("export", "sweep.toml", ".csv"),
    ] {
        let content = fs::read(scratch.path(target)).unwrap();
        assert_contains(
            &scratch.exits(2, &[command, "out.h5", "-o", target]).stderr,
            cause,
        );
        assert_eq!(fs::read(scratch.path(target)).unwrap(), content);
    }
    assert_eq!(scratch.files(), before);
}

#[test]
fn an_input_that_was_edited_or_moved_is_not_overwritten() {
    let scratch = after_running(TABLE, &[]);
    let edited = format!("{CELLS}new,50\n");
    scratch
        .write("cells.csv", &edited)
        .write("moved.csv", CELLS);
    for (target, content) in [("cells.csv", edited.as_str()), ("moved.csv", CELLS)] {
        let printed = scratch.exits(2, &["export", "out.h5", "-o", target]);
        assert_contains(&printed.stderr, "an input");
        assert_eq!(fs::read_to_string(scratch.path(target)).unwrap(), content);
    }
}

#[test]
fn bad_choices_name_their_cause() {
    let scratch = after_running(TABLE, &[]);
    for (arguments, cause) in [
        ("plot out.h5 gain_raito", "did you mean `gain_ratio`"),
        ("plot out.h5 --at kaa=1", "did you mean `ka`"),
        ("plot out.h5 --at ka", "expected AXIS=VALUE"),
        ("plot out.h5 --at ka=fast", "`fast` is not a number"),
        ("plot out.h5 --at ka=3mV", "the unit of `ka` is 1/s"),
        ("plot out.h5 --at ka=1..2", "no value of the axis"),
        ("plot out.h5 --at ka=10 --at ka=30", "picked already"),
        ("plot out.h5 gain_ratio --at state=R", "has that axis"),
        ("plot out.h5 -o nowhere/figure.png", "folder does not exist"),
        ("export out.h5 occupancy_low impulse_response", "separately"),
        ("inspect sweep.toml", "not a result file"),
        ("inspect absent.h5", "cannot read absent.h5"),
    ] {
        let arguments: Vec<&str> = arguments.split(' ').collect();
        assert_contains(&scratch.exits(2, &arguments).stderr, cause);
    }
}

#[test]
fn inspect_gives_extremes_failures_and_the_config() {
    let scratch = after_running(MAP, &["--set", "parameters.u_low=0.1"]);
    let summary = scratch.succeeds(&["inspect", "out.h5"]).stdout;
    for part in [
        "16 instances, 8 failed",
        "at a = 8, decay = 1",
        "several steady states",
        "first at a = 1, decay = 1",
        "parameters.u_low=0.1",
    ] {
        assert_contains(&summary, part);
    }
    let printed = scratch.succeeds(&["inspect", "out.h5", "--config"]);
    assert_eq!(printed.stdout, MAP);
    assert_contains(&printed.stderr, "--set parameters.u_low=0.1");
}

#[test]
fn inspect_follows_an_unfinished_run() {
    let scratch = after_running(MAP, &["--shard", "0/2"]);
    for name in ["out.h5", "out.h5.parts/"] {
        assert_contains(
            &scratch.succeeds(&["inspect", name]).stdout,
            "8 of 16 instances done",
        );
    }
    assert_eq!(
        scratch.succeeds(&["inspect", "out.h5", "--config"]).stdout,
        MAP
    );
    assert_contains(&scratch.exits(2, &["plot", "out.h5"]).stderr, "unfinished");
}

#[test]
fn a_slice_well_outside_its_axis_is_refused() {
    let scratch = after_running(MAP, &[]);
    for (choice, end) in [
        ("a=100", "is 8"),
        ("a=0.001", "is 1"),
        ("decay=0.1", "is 1"),
    ] {
        for command in ["export", "plot"] {
            let message = scratch
                .exits(2, &[command, "out.h5", "--at", choice])
                .stderr;
            assert_contains(
                &message,
                &format!("outside the axis, whose nearest value {end}"),
            );
        }
    }
    for (choice, taken) in [
        ("decay=1500", "1000"),
        ("decay=inf", "1000"),
        ("decay=0.9", "1"),
    ] {
        assert_eq!(exported(&scratch, &["--at", choice], "decay"), [taken; 4]);
    }
    let single = after_running(MAP, &["--set", "sweep.a=['10 / 3']"]);
    single.succeeds(&["export", "out.h5", "--at", "a=3.33"]);
    single.exits(2, &["export", "out.h5", "--at", "a=4"]);
}

#[test]
fn a_table_replaces_an_earlier_export_but_not_a_recording() {
    let scratch = after_running(MAP, &[]);
    let export = ["export", "out.h5", "-o", "table.csv"];
    for recording in ["time (s),Vm (mV)\n0,-60\n", "0.1,-60\n", "t;v\n0;1\n"] {
        let message = scratch
            .write("table.csv", recording)
            .exits(2, &export)
            .stderr;
        assert_contains(&message, "not an earlier export");
        assert_eq!(
            fs::read_to_string(scratch.path("table.csv")).unwrap(),
            recording
        );
    }
    for earlier in ["", "cell,rate_f1,status\non,3,0\n"] {
        scratch.write("table.csv", earlier).succeeds(&export);
        scratch.succeeds(&export);
    }
}

const FLICKER: &str = "model = 'lnk'
    protocol = { dt = 0.005, blocks = [{ contrast = 0.3, duration = 10 }] }
    output.measures = ['response_mean', 'gain_mean', 'nonlinearity']
    output.traces = ['response', 'drive', 'stimulus']";

#[test]
fn the_default_figure_shows_what_a_cell_does_before_what_drives_it() {
    let figure = svg(&after_running(FLICKER, &["--backend", "cpu"]), &[]);
    let place = |label: &str| figure.find(&format!(">{label}<"));
    assert!(place("response").unwrap() < place("nonlinearity").unwrap());
    assert!(place("nonlinearity").unwrap() < place("stimulus").min(place("drive")).unwrap());
    assert_contains(&figure, "by bin");
}

#[test]
fn the_default_table_of_a_fit_is_one_row_of_fitted_values() {
    let scratch = after_running(FLICKER, &["--backend", "cpu"]);
    fs::rename(scratch.path("out.h5"), scratch.path("cell.h5")).unwrap();
    let fit = "model = 'lnk'
        recording = { file = 'cell.h5', stimulus = 'stimulus', response = 'response' }
        fit.ka = { log = [1, 500] }
        search = { islands = 2, generations = 2 }";
    scratch
        .write("out.toml", fit)
        .succeeds(&["fit", "out.toml", "--backend", "cpu"]);
    let fitted = values(&scratch.open("out.h5"), "ka")[0];
    assert_eq!(exported(&scratch, &[], "ka"), [fitted.to_string()]);
    for end in ["low", "high"] {
        let stored = values(&scratch.open("out.h5"), &format!("interval_{end}"))[0];
        let found = exported(&scratch, &[], &format!("ka_{end}"));
        assert_eq!(found[0].parse::<f64>().unwrap().to_bits(), stored.to_bits());
    }
}

#[test]
fn a_trace_that_the_config_asks_for_is_drawn_beside_the_main_measures() {
    let asked = ["--set", "output.traces=['impulse_response']"];
    let figure = svg(&after_running("model = 'kinetic'", &asked), &[]);
    assert_contains(&figure, "gain_ratio = ");
    assert_contains(&figure, ">impulse_response");
}

#[test]
fn every_measure_that_the_config_lists_is_drawn() {
    let names = "response_mean response_sd gain_mean r_train area mean_slope time_to_peak filter";
    let listed = format!("output.measures={:?}", Vec::from_iter(names.split(' ')));
    let options = [
        "--backend=cpu",
        "--set",
        &listed,
        "--set",
        "sweep.ka=[20, 40]",
    ];
    let figure = svg(&after_running(FLICKER, &options), &[]);
    for name in names.split(' ') {
        assert!(
            [format!(">{name}<"), format!(">{name} ")]
                .iter()
                .any(|text| figure.contains(text)),
            "{name}"
        );
    }
}

#[test]
fn a_level_line_takes_a_unit_and_needs_a_chart_for_it() {
    let scratch = after_running(MAP, &[]);
    let figure = svg(&scratch, &["gain_low", "tau_low", "--contour", "37 ms,-1"]);
    assert_eq!(figure.matches(">0.037<").count(), 1);
    assert_contains(&figure, "does not cross -1 s");
    for (choice, cause) in [
        (&["--contour=37 ms"][..], "the unit of `gain_low`"),
        (&["--contour=high"], "`high` is not a number"),
        (
            &["--contour=1", "--at=a=4", "--at=decay=1"],
            "none of the charts",
        ),
    ] {
        let printed = scratch.exits(2, &[&["plot", "out.h5", "gain_low"], choice].concat());
        assert_contains(&printed.stderr, cause);
    }
}
