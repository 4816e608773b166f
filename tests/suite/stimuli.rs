//! A stimulus file may have any format of a recording, and its columns any names.

use std::fs::{self, File};

use crate::common::{Scratch, assert_contains, project, values};

/// The trace of the input `light`, with a sample for each step of 10 ms.
const EQUATIONS: &str = "model = 'equations'
    equations = 'y = gain * light'
    parameters.gain = 2
    output.traces = ['light']
    [protocol]
    dt = 0.01
    ";
const LNK: &str = "model = 'lnk'
    output.traces = ['stimulus']
    [protocol]
    dt = 0.01
    ";
const CIRCUIT: &str = "model = 'circuit'
    cells.relay.equations = 'y = light'
    populations.E = { cell = 'relay', size = 2 }
    measures.top.max = 'E.y'
    [protocol]
    dt = 0.01
    ";

fn with_recordings() -> Scratch {
    let scratch = Scratch::new();
    for entry in fs::read_dir(project("tests/fixtures/recordings")).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().into_string().unwrap();
        scratch.write(&name, fs::read(entry.path()).unwrap());
    }
    scratch
}

/// The dataset `name` of a run that exits with `status`, and what it says.
#[track_caller]
fn outcome(scratch: &Scratch, config: &str, name: &str, status: i32) -> (Vec<f64>, String) {
    scratch.write("sweep.toml", config.replace("; ", "\n"));
    let run = ["run", "sweep.toml", "--backend", "reference", "--force"];
    let said = scratch.exits(status, &run).stderr;
    let found = (status == 0).then(|| values(&scratch.open("sweep.h5"), name));
    (found.unwrap_or_default(), said)
}

#[test]
fn every_format_gives_the_same_stimulus() {
    let scratch = with_recordings();
    let table = fs::read_to_string(scratch.path("cell.csv")).unwrap();
    let cell = |row: &str| row.split(',').nth(1).unwrap().parse().unwrap();
    let all: Vec<f64> = table.lines().skip(1).map(cell).collect();
    let (first, second) = (&all[..40], &all[40..80]);
    let by_name = "frame = 0.01; column = { name = 'Stimulus', index = 1 }";
    for (file, keys, expected) in [
        ("cell.xlsx", "frame = 0.01; column = 'stimulus'", &all[..]),
        ("cell.csv", "frame = 0.01; column = 1", &all[..]),
        ("stimulus.npy", "frame = 0.01; column = 1", second),
        ("cell.npz", by_name, second),
        ("v6.mat", by_name, second),
        ("v7.mat", by_name, second),
        ("v73.mat", by_name, second),
        ("cell.nwb", "column = 'flicker'", first),
        (
            "session.nwb",
            "column = 'stimulus/presentation/shown1/data'",
            second,
        ),
    ] {
        for (model, trace) in [(LNK, "stimulus"), (EQUATIONS, "light")] {
            let config = format!("{model}file = '{file}'; {keys}");
            assert_eq!(outcome(&scratch, &config, trace, 0).0, expected, "{config}");
        }
    }
    let config = format!("{LNK}file = 'cell.nwb'");
    assert_eq!(outcome(&scratch, &config, "stimulus", 0).0, first);
    fs::rename(scratch.path("sweep.h5"), scratch.path("earlier.h5")).unwrap();
    let config = format!("{LNK}file = 'earlier.h5'");
    assert_eq!(outcome(&scratch, &config, "stimulus", 0).0, first);

    for (keys, status, expected) in [
        (
            "file = 'cell.nwb'; frame = 0.02",
            0,
            "frames of 0.01 s, but",
        ),
        ("file = 'stimulus.npy'", 2, "holds 3 trials"),
        ("file = 'session.nwb'", 2, "choose one with `column`"),
    ] {
        let (_, said) = outcome(&scratch, &format!("{LNK}{keys}"), "stimulus", status);
        assert_contains(&said, expected);
    }
}

#[test]
fn an_input_takes_the_column_that_is_meant() {
    let scratch = Scratch::new();
    for (table, keys) in [
        ("LIGHT\n1\n3\n", ""),
        ("Light,light\n9,1\n9,3\n", ""),
        ("Light,Gain\n1,9\n3,9\n", ""),
        ("1\n3\n", ""),
        ("9,1\n9,3\n", "column = 1"),
        ("9,1\n9,3\n", "column = { light = { index = 1 } }"),
        ("lamp,light\n1,9\n3,9\n", "column = 'Lamp'"),
        (
            "lamp 1 (V),y\n0.001,9\n0.003,9\n",
            "column.light = 'lamp 1'",
        ),
        ("Vm (mV)\n1\n3\n", "column = { light = 'Vm (mV)' }"),
    ] {
        scratch.write("in.csv", table);
        let keys = format!("file = 'in.csv'; frame = 0.01; {keys}");
        let light = outcome(&scratch, &format!("{EQUATIONS}{keys}"), "light", 0).0;
        assert_eq!(light, [1.0, 3.0], "{table}");
        let top = outcome(&scratch, &format!("{CIRCUIT}{keys}"), "top", 0).0;
        assert_eq!(top, [3.0], "{table}");
    }
}

#[test]
fn an_input_in_doubt_is_refused() {
    let scratch = Scratch::new();
    scratch.write("in.csv", "Light,LIGHT\n1,2\n3,4\n");
    let config = format!("{EQUATIONS}file = 'in.csv'; frame = 0.01");
    let two_inputs = config.replace("parameters.gain = 2", "");
    for (config, expected) in [
        (config.clone(), "could be `Light` or `LIGHT`"),
        (format!("{config}; column = 'lamp'"), "holds Light, LIGHT"),
        (format!("{config}; column.ligt = 0"), "did you mean `light`"),
        (
            format!("{config}; column.gain = 0"),
            "`gain` is not an input",
        ),
        (format!("{two_inputs}; column = 0"), "one of: gain, light"),
    ] {
        assert_contains(&outcome(&scratch, &config, "light", 2).1, expected);
    }
}

#[test]
fn only_times_that_contradict_the_frame_give_a_warning() {
    let scratch = Scratch::new();
    for (header, step, keys, is_warned) in [
        ("time", 0.01, "frame = 0.02", true),
        ("time (ms)", 1.0, "frame = 0.02", true),
        ("timestamps", 0.01, "", true),
        ("TimeMs", 1.0, "frame = 0.02", true),
        ("Zeit (s)", 0.01, "frame = 0.02; column = 'light'", true),
        ("time", 1.0, "frame = 0.02", false),
        ("time", 20.0, "frame = 0.02", false),
        ("time", 1.0 / 60.0, "frame = '1 s / 60'", false),
    ] {
        let row = |at: i32| format!("{:.2},{}\n", f64::from(at) * step, at % 3);
        let rows: String = (0..100).map(row).collect();
        scratch.write("in.csv", format!("{header},light\n{rows}"));
        let config = format!("{LNK}file = 'in.csv'; {keys}");
        let (_, said) = outcome(&scratch, &config, "stimulus", 0);
        assert_eq!(said.contains("but `frame` is"), is_warned, "{said}");
    }
}

#[test]
fn a_file_that_another_program_is_writing_is_called_so() {
    let scratch = with_recordings();
    let config = format!("{LNK}file = 'cell.nwb'");
    let held = File::options().write(true).open(scratch.path("cell.nwb"));
    let held = held.unwrap();
    held.lock().unwrap();
    assert_contains(&outcome(&scratch, &config, "stimulus", 0).1, "close it");
    held.set_len(2000).unwrap();
    assert_contains(&outcome(&scratch, &config, "stimulus", 2).1, "close it");
}

#[test]
fn a_temperature_is_no_time_beside_one() {
    let scratch = Scratch::new();
    let rows: String = (0..20)
        .map(|at| format!("{},{},1\n", 20 + at, f64::from(at) / 50.0))
        .collect();
    scratch.write("in.csv", format!("T,time,light\n{rows}"));
    let config = EQUATIONS.replace("gain * light", "gain * light * T") + "file = 'in.csv'";
    let (light, said) = outcome(&scratch, &config, "light", 0);
    assert_eq!((light.len(), said.contains("warning")), (40, false));
}

#[test]
fn an_input_has_the_unit_of_its_dataset() {
    let scratch = Scratch::new();
    let first = EQUATIONS.replace("gain * light", "gain * light + 1 mV");
    outcome(
        &scratch,
        &format!("{first}steps = [{{ light = '0.5 V', duration = 0.03 }}]"),
        "light",
        0,
    );
    fs::rename(scratch.path("sweep.h5"), scratch.path("earlier.h5")).unwrap();
    let config = format!("{first}file = 'earlier.h5'; column = 'light'");
    assert_eq!(outcome(&scratch, &config, "light", 0).0, [500.0; 3]);
}
