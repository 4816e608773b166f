//! However a config or a table was saved, the result is the same.

use crate::common::{Scratch, assert_contains, bits, project, values};

const CONFIG: &str = r#"# Two cells, one stimulus; dt is 1000 µs.
model = "kinetic"

[sweep]
row = { table = "cells.csv" }

[protocol]
kind = "drive"
file = "drive.csv"
frame = "20 ms"
"#;
const CELLS: &str = "name,ka,kfi\nréf,100.5,12\nslow,20,0.25\n";
const DRIVE: &str = "u\n0.5\n0.25\n1\n";
const FILES: [(&str, &str); 3] = [
    ("sweep.toml", CONFIG),
    ("cells.csv", CELLS),
    ("drive.csv", DRIVE),
];

fn with_files() -> Scratch {
    let scratch = Scratch::new();
    for (name, text) in FILES {
        scratch.write(name, text);
    }
    scratch
}

fn result_with(name: &str, content: impl AsRef<[u8]>) -> Vec<u64> {
    let scratch = with_files();
    let run = ["run", "sweep.toml", "--backend", "reference"];
    scratch.write(name, content).succeeds(&run);
    let result = scratch.open("sweep.h5");
    assert_eq!(values(&result, "ka"), [100.5, 20.0]);
    assert_eq!(result.labels("name").unwrap(), ["réf", "slow"]);
    bits(&result, &["kfi", "response_mean", "gain_mean", "status"])
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let expected = result_with("sweep.toml", CONFIG);
    for (name, text) in FILES {
        let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        let forms: [Vec<u8>; 7] = [
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            text.replace('\n', "\r").into(),
            text.trim_end().into(),
            windows.clone().into(),
        ];
        for form in forms {
            assert_eq!(result_with(name, &form), expected, "{form:?}");
        }
    }
}

#[test]
fn the_layout_of_a_table_changes_nothing() {
    let expected = result_with("sweep.toml", CONFIG);
    for (name, text) in [("cells.csv", CELLS), ("drive.csv", DRIVE)] {
        let (header, rows) = text.split_once('\n').unwrap();
        for form in [
            text.replace(',', "\t"),
            text.replace(',', ";").replace('.', ","),
            format!("Measured on Monday\n{text}"),
            format!("# one, two\n# three\n{text}"),
            text.replace('\n', "\n\n"),
            text.replace(',', " , ").replace('\n', " \n"),
            format!("{}\n{rows}", header.to_uppercase()),
        ] {
            assert_eq!(result_with(name, &form), expected, "{form}");
        }
    }
    assert_eq!(result_with("drive.csv", "0.5\n0.25\n1\n"), expected);
    let indexed = ",u\n0,0.5\n1,0.25\n2,1\n";
    assert_eq!(result_with("drive.csv", indexed), expected);
    let spaced = ",name,ka,kfi\n0,réf,100.5,12\n,,,\n4,slow,20,0.25\n";
    assert_eq!(result_with("cells.csv", spaced), expected);
}

#[test]
fn a_table_in_doubt_is_refused_with_its_line() {
    for (name, text, line) in [
        ("cells.csv", "ka,kfi\n1,2\n3\n4,5\n", "line 3"),
        ("cells.csv", "ka,kfi\n1,2\n3,4,5\n6,7\n", "line 3"),
        ("cells.csv", "ka,kfi\n1,2\n3,\n", "line 3"),
        ("cells.csv", "ka,KA\n1,2\n", "line 1"),
        ("drive.csv", "u\n\"\"\n0.25\n1\n", "line 2"),
        ("drive.csv", "u\n0.5\n\n0.25\n1\n", "line 3"),
        ("drive.csv", "u\n0.5\n0.25\nl\n", "line 4"),
    ] {
        let scratch = with_files();
        let printed = scratch.write(name, text).exits(2, &["run", "sweep.toml"]);
        assert_contains(&printed.stderr, name);
        assert_contains(&printed.stderr, line);
    }
}

#[test]
fn a_binary_file_in_place_of_a_table_is_called_so() {
    for (name, format) in [
        ("stimulus.npy", "NumPy"),
        ("v6.mat", "MATLAB"),
        ("v73.mat", "MATLAB"),
        ("cell.nwb", "HDF5"),
    ] {
        let bytes = std::fs::read(project("tests/fixtures/recordings").join(name)).unwrap();
        let scratch = with_files();
        let printed = scratch
            .write("cells.csv", bytes)
            .exits(2, &["run", "sweep.toml"]);
        assert_contains(&printed.stderr, &format!("a binary file ({format})"));
    }
}

#[test]
fn labels_need_no_header_and_may_start_as_a_comment_does() {
    let scratch = with_files();
    scratch.write("cells.csv", ",ka\nctrl,30\n# 2,20\n% block,10\n");
    scratch.succeeds(&["run", "sweep.toml", "--backend", "reference"]);
    let labels = scratch.open("sweep.h5").labels("label").unwrap();
    assert_eq!(labels, ["ctrl", "# 2", "% block"]);
}
