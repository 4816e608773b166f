//! Tests that the same recording loads from the different ways in which labs arrange their files.

use std::fs;

use hdf5::File;
use hdf5::types::VarLenUnicode;
use tempfile::TempDir;

use super::{CSV, FIRST_TRIAL, load, signals};

const SESSION: &str = "file = 'session.nwb'; crop = true; stimulus = ['stimulus/presentation/shown0', \
                       'stimulus/presentation/shown1', 'stimulus/presentation/shown2']";
const UNIT: &str = "spikes = { name = 'units/spike_times', index = 0 }";

fn three_trials() -> Vec<[Vec<f64>; 2]> {
    signals(&format!("{CSV}; trial = 'trial'"))
}

#[track_caller]
fn assert_refused(keys: &str, expected: &str) {
    let error = load(keys).err().expect(keys).to_string();
    assert!(error.contains(expected), "{keys}\n{error}");
}

/// A file of this content, and the key that names it.
pub fn written(content: impl AsRef<[u8]>) -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data");
    fs::write(&path, content).unwrap();
    (folder, format!("file = '{}'", path.display()))
}

/// As [`written`], for HDF5 that holds the first trial's stimulus as `s`.
fn with_hdf5(fill: impl Fn(&File)) -> (TempDir, String) {
    let (folder, key) = written("");
    let file = File::create(folder.path().join("data")).unwrap();
    add(&file, "s", &signals(FIRST_TRIAL)[0][0]);
    fill(&file);
    (folder, format!("{key}; stimulus = 's'"))
}

pub fn add<T: hdf5::H5Type>(file: &File, name: &str, values: &[T]) {
    let builder = file.new_dataset_builder().with_data(values);
    builder.create(name).unwrap();
}

#[test]
fn cells_and_structs_may_nest_in_every_version_of_matlab() {
    for file in ["v6", "v7", "v73"] {
        let with = |keys| format!("file = '{file}.mat'; stimulus = 'stimulus'; spikes = {keys}");
        for keys in [
            "'of_structs.spikes'",
            "'layers.unit.spikes'",
            "{ name = 'by_unit', index = 1 }",
            "{ name = 'nested', index = 1 }",
        ] {
            assert_eq!(signals(&with(keys)), three_trials(), "{}", with(keys));
        }
        for (keys, expected) in [
            ("'layers.lost.spikes'", "element 2 of `layers.lost` has no"),
            ("'of_structs'", "of_structs.spikes"),
            ("'by_unit'", "holds 2 units"),
            ("'complex'", "`complex` is complex"),
        ] {
            assert_refused(&with(keys), expected);
        }
    }
    assert_refused("file = 'v7.mat'; stimulus = 'sparse'", "full()");
    let one_stimulus = "file = 'v7.mat'; stimulus = { file = 'stimulus.npy', index = 0 }";
    let keys = format!("{one_stimulus}; spikes = {{ name = 'by_unit', index = 0 }}");
    assert_refused(&keys, "holds 2 by 3 vectors");
    assert_eq!(signals(&format!("{keys}; trials = 'rows'")).len(), 2);
}

#[test]
fn a_workbook_is_a_table() {
    let keys = CSV.replace("cell.csv", "cell.xlsx") + "; trial = 'trial'";
    assert_eq!(signals(&keys), three_trials());
    assert_refused(&keys.replace("cell.xlsx", "gap.xlsx"), "line 52");
}

#[test]
fn what_runs_through_a_session_is_cut_at_each_trial() {
    for response in [
        UNIT,
        "spikes = 'acquisition/events/timestamps'",
        "response = 'acquisition/rate'",
    ] {
        let keys = format!("{SESSION}; {response}");
        assert_eq!(signals(&keys), three_trials(), "{keys}");
    }
    let uncropped = format!("{SESSION}; response = 'acquisition/rate'").replace("true", "false");
    assert_refused(&uncropped, "280 samples outside the trials");
}

#[test]
fn a_condition_with_times_of_its_own_follows_the_sessions_clock() {
    let keys = format!("{SESSION}; {UNIT}; condition = 'acquisition/contrast'");
    let runs = load(&keys).unwrap().data.runs;
    let runs = runs.into_iter().map(|run| (run.samples, run.condition));
    assert_eq!(
        runs.collect::<Vec<_>>(),
        [(0..40, 0), (0..40, 1), (0..40, 2)]
    );
}

#[test]
fn a_stimulus_that_is_finer_than_the_response_is_averaged() {
    let fine = signals(&format!("{}; {UNIT}", SESSION.replace("shown", "fine")));
    for (found, expected) in fine.iter().flatten().zip(three_trials().iter().flatten()) {
        assert_eq!(found.len(), expected.len());
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < 1e-12)
        );
    }
    let clock = super::clock::SampleClock {
        dt: 2.5,
        frame: 1.0,
    };
    let means = clock.stimulus(&[1.0, 1.0, 6.0, 1.0, 11.0], 2);
    assert_eq!(means, [2.0, 6.0]);
}

#[test]
fn time_in_which_a_unit_was_not_observed_is_left_out() {
    let keys = format!("{SESSION}; {}", UNIT.replace('0', "1"));
    let part = |trial: usize, samples: std::ops::Range<usize>| {
        let both = &three_trials()[trial];
        both.each_ref().map(|all| all[samples.clone()].to_vec())
    };
    let expected = [part(0, 0..10), part(0, 25..40), part(2, 0..40)];
    assert_eq!(signals(&keys), expected);
    assert!(load(&keys).unwrap().warnings[0].contains("not observed for 0.55 s"));
    assert_eq!(
        load(&format!("{SESSION}; {UNIT}")).unwrap().warnings,
        [""; 0]
    );
}

#[test]
fn the_rules_of_nwb_hold_in_no_other_file() {
    let rate = signals(FIRST_TRIAL).remove(0)[1].clone();
    let (_folder, file) = with_hdf5(|file| {
        add(file, "r/data", &rate);
        add(file, "r/data_index", &[10, 40]);
        add(file, "r/timestamps", &Vec::from_iter(0..40));
    });
    assert_eq!(signals(&format!("{file}; response = 'r/data'"))[0][1], rate);
}

#[test]
fn a_link_to_the_data_of_a_series_is_that_series() {
    let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/recordings");
    let (folder, file) = written(fs::read(format!("{fixtures}/session.nwb")).unwrap());
    let session = File::open_rw(folder.path().join("data")).unwrap();
    session
        .link_soft("/acquisition/rate/data", "analysis/best")
        .unwrap();
    session.close().unwrap();
    let keys = SESSION.replace("file = 'session.nwb'", &file) + "; response = 'analysis/best'";
    assert_eq!(signals(&keys), three_trials());
}

#[test]
fn spike_times_in_single_precision_stay_on_the_edges_of_their_bins() {
    let bins: Vec<u8> = (0..40).filter(|bin| bin % 7 != 0).collect();
    let times: Vec<f32> = bins
        .iter()
        .map(|&bin| 30.0 + f32::from(bin) * 0.01)
        .collect();
    let (_folder, file) = with_hdf5(|file| add(file, "t", &times));
    let [_, rates] = &signals(&format!("{file}; spikes = 't'; stimulus_start = 30"))[0];
    let filled = (0..40).filter(|&bin| rates[usize::from(bin)] == 100.0);
    assert_eq!(filled.collect::<Vec<u8>>(), bins);
}

#[test]
fn the_limit_counts_all_trials_and_only_what_is_chosen() {
    let rate = signals(FIRST_TRIAL).remove(0)[1].clone();
    let (_folder, file) = with_hdf5(|file| {
        let sparse = |shape: [usize; 2]| file.new_dataset::<f64>().chunk([1, 40]).shape(shape);
        let wide = sparse([1 << 30, 40]).create("wide").unwrap();
        wide.write_slice(&rate, (7, ..)).unwrap();
        sparse([1, 100_000_000]).create("long").unwrap();
    });
    let one_row = format!("{file}; response = {{ name = 'wide', index = 7 }}");
    assert_eq!(signals(&one_row)[0][1], rate);
    let keys = format!("{file}; response = ['long', 'long', 'long']");
    assert_refused(&keys, "300,000,000 values over all trials");
}

#[test]
fn python_2_wrote_lengths_with_a_letter() {
    let header = "{'descr': '|i1', 'fortran_order': False, 'shape': (2L, 3L), }";
    let header = format!("{header:69}\n");
    let numbers = [0, 1, 2, 5, 3, 4];
    let (_folder, file) = written([b"\x93NUMPY\x01\0\x46\0", header.as_bytes(), &numbers].concat());
    let keys = format!("stimulus = {{ {file}, index = 0 }}; response = {{ {file}, index = 1 }}");
    assert_eq!(signals(&keys), [[[-1.0, 0.0, 1.0], [5.0, 3.0, 4.0]]]);
}

#[test]
fn an_empty_row_breaks_samples_but_not_spike_times() {
    let (_folder, file) = written("t\n0.005\n\n0.015\n0.025\n");
    let stimulus = "stimulus = { file = 'stimulus.npy', index = 0 }";
    let [_, rates] = &signals(&format!("{file}; {stimulus}; spikes = 't'"))[0];
    assert_eq!(rates[..4], [100.0, 100.0, 100.0, 0.0]);
    assert_refused(&format!("{file}; {stimulus}; response = 't'"), "line 3");
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let octave = "# Created by Octave 8\n# name: s\n# columns: 1\n1\n# name: r\n# columns: 1\n2\n";
    for (content, expected) in [
        (octave.as_bytes(), "save it with -v7"),
        (b"ABF2\0\0", "Axon Binary File"),
        (b"\0\0\0\0\x01\0\0\0\x01\0\0\0\0\0\0\0\x02\0\0\0s\0", "-v4"),
        (
            b"\0\0\x03\xE8\0\0\0\x01\0\0\0\x01\0\0\0\0\0\0\0\x02s\0",
            "-v4",
        ),
        (b"CDF\x02\0", "netCDF-3"),
        (b"PK\x03\x04\0\0", "cannot read"),
    ] {
        let (_folder, file) = written(content);
        assert_refused(&format!("stimulus = {{ {file} }}"), expected);
    }
}

#[test]
fn columns_without_a_header_are_chosen_by_index() {
    let (_folder, file) = written("1,5,1\n2,3,1\n3,4,1\n3,0,2\n1,7,2\n");
    let keys = format!("{file}; stimulus = {{ index = 0 }}; response = {{ index = 1 }}");
    let (stimulus, response) = ([-1.0, 0.0, 1.0, 1.0, -1.0], [5.0, 3.0, 4.0, 0.0, 7.0]);
    assert_eq!(signals(&keys), [[stimulus, response]]);
    let by_trial = signals(&format!("{keys}; trial = {{ index = 2 }}"));
    assert_eq!(by_trial[1], [[1.0, -1.0], [0.0, 7.0]]);
    assert_refused(&keys.replace("= 1", "= 3"), "at most 2");
    assert_refused(&format!("stimulus = {{ {file} }}"), "`index`");
}

#[test]
fn a_name_may_be_in_another_letter_case_unless_that_is_ambiguous() {
    let keys = "file = 'cell.npz'; stimulus = 'Stimulus'; response = 'RATE'";
    assert_eq!(signals(keys), three_trials());
    let (_folder, file) = written("s,Vm,VM\n-1,1,3\n1,2,4\n");
    let with = |name| format!("{file}; stimulus = 'S'; response = '{name}'");
    assert_eq!(signals(&with("VM"))[0][1], [3.0, 4.0]);
    assert_refused(&with("vm"), "could be `Vm` or `VM`");
}

#[test]
fn the_indices_of_images_are_no_light_but_may_be_conditions() {
    let (_folder, file) = with_hdf5(|file| {
        add(file, "nwb_version", &[2]);
        add(
            file,
            "shown/data",
            &Vec::from_iter((0..40).map(|at| at % 3)),
        );
        let kind = file.group("shown").unwrap().new_attr::<VarLenUnicode>();
        let name: VarLenUnicode = "IndexSeries".parse().unwrap();
        let kind = kind.create("neurodata_type").unwrap();
        kind.write_scalar(&name).unwrap();
    });
    let keys = format!("{file}; response = 's'; condition = 'shown'");
    assert_eq!(load(&keys).unwrap().conditions, [0.0, 1.0, 2.0]);
    let keys = keys.replace("stimulus = 's'", "stimulus = 'shown'");
    assert_refused(&keys, "/shown is an IndexSeries");
}
