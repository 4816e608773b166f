//! Every version must read `format-1.h5`, so that file is never made again.
//! The numbers here are those that h5py reads from it.

use kinsweep::ResultFile;

use crate::common::{Scratch, assert_close, assert_contains, project};

const FIXTURE: &str = "tests/fixtures/format-1.h5";
const NAN: f64 = f64::NAN;

#[test]
fn the_library_reads_every_dataset_of_format_1() {
    let result = ResultFile::open(project(FIXTURE)).unwrap();
    assert_eq!(result.labels("cell").unwrap(), ["bipolar", "on"]);
    assert_eq!(result.labels("window").unwrap(), ["all"]);
    let holds = |name: &str, dimensions: &str, shape: &[usize], units: &str, values: &[f64]| {
        let array = result.read(name).unwrap();
        assert_eq!(array.dimensions.join(" "), dimensions);
        assert_eq!((&array.shape[..], &array.units[..]), (shape, units));
        assert_close(&array.values, values, |value| 1e-7 * value, name);
    };
    holds("pair", "pair", &[2], "1", &[0.0, 1.0]);
    holds("scale", "pair", &[2], "1", &[1.0, 1e300]);
    holds("kfr", "pair", &[2], "1/s", &[40.0, 50.0]);
    holds("block", "block", &[1], "1", &[0.0]);
    holds("time", "time", &[3], "s", &[0.0, 0.1, 0.2]);
    holds("status", "cell pair", &[2, 2], "1", &[0.0, 1.0, 0.0, 1.0]);
    let (by, means) = (
        "cell pair block window",
        [0.072892994, NAN, 2.3651215e-4, NAN],
    );
    holds("response_mean", by, &[2, 2, 1, 1], "1", &means);
    let bipolar = [0.020795155, 0.032580845, 0.22189672];
    let on = [2.5125674e-4, 1.6367169e-4, 2.1863707e-5];
    let traces = [bipolar, [NAN; 3], on, [NAN; 3]].concat();
    holds("response", "cell pair time", &[2, 2, 3], "1", &traces);
}

#[test]
fn the_commands_read_format_1() {
    let (scratch, fixture) = (Scratch::new(), project(FIXTURE));
    let fixture = fixture.to_str().unwrap();
    let summary = scratch.succeeds(&["inspect", fixture]).stdout;
    let summary = summary.split_whitespace().collect::<Vec<_>>().join(" ");
    for fact in [
        "lnk model, flicker protocol, 4 instances, 2 failed",
        "not finite (status 1)",
        "peak_time 0.08",
        "backend cpu device x86_64 with avx512 seed 7 kinsweep_version 0.1.0 format_version 1",
    ] {
        assert_contains(&summary, fact);
    }
    let config = scratch.succeeds(&["inspect", fixture, "--config"]).stdout;
    assert_contains(
        &config,
        "pair = { zip = { scale = [1, 1e300], kfr = [40, 50] } }",
    );
    scratch.succeeds(&["export", fixture, "response", "-o", "response.csv"]);
    let table = std::fs::read_to_string(scratch.path("response.csv")).unwrap();
    assert_contains(&table, "\nbipolar,0,1,40,0.2,0.22189672\n");
    scratch.succeeds(&["plot", fixture, "response", "-o", "response.svg"]);
}
