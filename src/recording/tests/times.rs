//! Tests of the times that a file keeps beside its signals, and of rates that are not round.

use hdf5::File;
use hdf5::types::VarLenUnicode;

use super::layouts::{add, written};
use super::{Document, InputFiles, Path, Recording, load};

/// The warnings for a table of 3,000 rows, read with a `dt` of 10 ms.
fn warnings(header: &str, time: impl Fn(f64) -> String, keys: &str) -> String {
    let row = |at: i32| format!("{},{},{}\n", time(at.into()), at % 3 - 1, at / 1000);
    let rows: String = (0..3000).map(row).collect();
    let (_folder, file) = written(format!("{header},s,n\n{rows}"));
    let keys = format!("{file}; stimulus = 's'; {keys}");
    load(&keys).unwrap().warnings.join("\n")
}

const SAMPLED: &str = "response = 's'";

#[test]
fn times_that_contradict_dt_give_one_warning() {
    for (header, step, expected) in [
        ("time (s)", 0.1, "are 0.1 s apart"),
        ("Time [ms]", 0.01, "are 0.00001 s apart"),
        ("t_ms", 1.0, "are 0.001 s apart"),
        ("time (s)", 10.0, "are 10 s apart"),
        ("time (min)", 0.01, "are 0.6 s apart"),
        ("seconds", 0.001, "are 0.001 s apart"),
        ("t", 0.002, "are 0.002 apart"),
        ("Timestamp", 20.0, "are 20 apart"),
        ("sample_times", 0.01001, "are 0.01001 apart"),
        ("time", -0.01, "do not rise evenly"),
    ] {
        let said = warnings(header, |at| (at * step).to_string(), SAMPLED);
        let expected = format!("{expected}, but `dt` is 0.01 s and wins");
        assert!(said.ends_with(&expected) && !said.contains('\n'), "{said}");
    }
    let dropped = |at| format!("{:.2}", (at + f64::from(at > 900.0)) / 100.0);
    assert!(warnings("time", dropped, SAMPLED).contains("but `dt`"));
}

#[test]
fn times_that_agree_and_columns_that_are_no_times_give_none() {
    type Cell = fn(f64) -> String;
    let cases: [(&str, Cell); 12] = [
        ("time (s)", |at| (7.0 + at / 100.0).to_string()),
        ("time (s)", |at| format!("{:.1}", at / 100.0)),
        ("time (s)", |at| format!("{:.2e}", at / 100.0)),
        ("time (s)", |at| (at / 100.0 + at.sin() / 500.0).to_string()),
        ("time (s)", |at| (at % 1000.0 / 100.0).to_string()),
        ("time", |at| (1.0 + at).to_string()),
        ("time", |at| (10.0 * at).to_string()),
        ("time (samples)", |at| at.to_string()),
        ("time", |_| "12:00:00".to_owned()),
        ("sample", |at| (3.0 * at).to_string()),
        ("T", |at| (32.0 + at.sin()).to_string()),
        ("flash_time", |at| (at / 70.0).floor().to_string()),
    ];
    for (number, (header, time)) in cases.into_iter().enumerate() {
        assert_eq!(warnings(header, time, SAMPLED), "", "case {number}");
    }
    let with_pauses = |at: f64| (at / 100.0 + (at / 1000.0).floor()).to_string();
    let by_trial = "response = 's'; trial = 'n'";
    assert_eq!(warnings("time", with_pauses, by_trial), "");
}

#[test]
fn the_times_of_a_stimulus_are_compared_with_frame() {
    let (_folder, spikes) = written("0.5\n0.7\n");
    let said = |keys: &str| {
        let keys = format!("spikes = {{ {spikes} }}; {keys}");
        warnings("time", |at| format!("{:.3}", at / 60.0), &keys)
    };
    assert_eq!(said("frame = '1 s / 60'"), "");
    assert!(said("frame = 0.03").contains("`frame` is 0.03 s"));
    assert!(said("").contains("`dt`, which `frame` defaults to"));
}

#[test]
fn an_array_of_times_has_the_unit_of_its_attribute() {
    for (unit, warnings) in [("milliseconds", 0), ("s", 1)] {
        let (folder, key) = written("");
        let file = File::create(folder.path().join("data")).unwrap();
        add(&file, "cell/s", &[-1, 0, 1, 0]);
        add(&file, "time", &[0, 10, 20, 30]);
        let attribute = file.dataset("time").unwrap().new_attr::<VarLenUnicode>();
        let (attribute, unit) = (attribute.create("units").unwrap(), unit.parse().unwrap());
        attribute.write_scalar::<VarLenUnicode>(&unit).unwrap();
        drop(attribute);
        file.close().unwrap();
        let recording = load(&format!("{key}; stimulus = 'cell/s'; response = 'cell/s'"));
        let said = recording.unwrap().warnings;
        assert_eq!(said.len(), warnings, "{said:?}");
    }
}

#[test]
fn resampling_at_an_odd_rate_does_not_drift() {
    const RATE: f64 = 2500.03;

    // Ten minutes, in which bins of five samples would fall 7 ms behind. The response is the time
    // in the middle of each sample, and the stimulus changes sign every 10 ms.
    let (folder, key) = written("");
    let file = File::create(folder.path().join("data")).unwrap();
    let middles = (0..1_500_018).map(|at| (f64::from(at) + 0.5) / RATE);
    let sign = |frame: usize| [-1.0, 1.0][frame % 2];
    add(&file, "nwb_version", &[2]);
    for (name, rate, values) in [
        ("r", RATE, Vec::from_iter(middles)),
        ("s", 100.0, Vec::from_iter((0..60_000).map(sign))),
    ] {
        add(&file, &format!("{name}/data"), &values);
        add(&file, &format!("{name}/starting_time"), &[0.0]);
        let start = file.dataset(&format!("{name}/starting_time")).unwrap();
        let attribute = start.new_attr::<f64>().create("rate").unwrap();
        attribute.write_scalar(&rate).unwrap();
    }
    file.close().unwrap();
    let keys = "stimulus = 's'\nresponse = 'r'\nresample = '2 ms'
        condition = { values = [0, 1], duration = 200 }";
    let document = Document::parse(Path::new(""), format!("{key}\n{keys}"), &[]).unwrap();
    let recording = Recording::load(document.root(), &mut InputFiles::beside(&document));
    let data = recording.unwrap().data;
    let trial = &data.trials[0];
    assert_eq!((data.dt, data.hold), (0.002, 5));
    assert_eq!(data.runs[2].samples, 200_000..300_000);
    for (bin, (&stimulus, time)) in trial.stimulus.iter().zip(&*trial.response).enumerate() {
        assert_eq!(stimulus, sign(bin / 5));
        assert!((time - (bin as f64 + 0.5) * 0.002).abs() < 1e-6, "{bin}");
    }
}
