//! The fixtures hold one recording in every format. `make.py` beside them writes them.

use std::path::Path;

use super::*;
use crate::config::Document;
use crate::store::{Coordinate, Role, Schema, Spacing, Variable, write_whole};

fn load(keys: &str) -> Result<Recording> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/recordings/t.toml");
    let text = format!("dt = 0.01\n{}", keys.replace("; ", "\n"));
    let document = Document::parse(&path, text, &[])?;
    Recording::load(document.root(), &mut InputFiles::beside(&document))
}

fn signals(keys: &str) -> Vec<[Vec<f64>; 2]> {
    let recording = load(keys).unwrap_or_else(|error| panic!("{error}"));
    let trials = recording.data.trials.into_iter();
    trials
        .map(|trial| [trial.stimulus.into(), trial.response.into()])
        .collect()
}

const CSV: &str = "file = 'cell.csv'; stimulus = 'stimulus'; response = 'rate'";

#[test]
fn every_format_gives_the_same_recording() {
    let expected = signals(&format!("{CSV}; trial = 'trial'"));
    assert_eq!((expected.len(), expected[0][0].len()), (3, 40));
    let mut variants = vec![
        "file = 'cell.npz'; stimulus = 'stimulus'; response = 'rate'".to_owned(),
        "file = 'cell.npz'; stimulus = { file = 'stimulus.npy' }; spikes = 'spikes'".to_owned(),
        "file = 'cell.csv'; stimulus = 'Stimulus'; trial = 'trial'; spike_unit = 'ms'; \
         spikes = { file = 'spikes.tsv', name = 'ms', trial = 'trial' }"
            .to_owned(),
    ];
    for file in ["v6", "v7", "v73"] {
        for response in ["response = 'cell.rate'", "spikes = 'cell.spikes'"] {
            variants.push(format!(
                "file = '{file}.mat'; stimulus = 'stimulus'; {response}"
            ));
        }
    }
    for keys in variants {
        assert_eq!(signals(&keys), expected, "{keys}");
    }
}

const NWB: &str = "file = 'cell.nwb'; stimulus = '/stimulus/presentation/flicker/data'";

#[test]
fn an_nwb_unit_is_chosen_by_its_index() {
    let spikes = "spikes = { name = 'units/spike_times', index = 1 }; spike_start = 5";
    assert_eq!(
        signals(&format!("{NWB}; {spikes}")),
        signals(&format!("{NWB}; response = 'acquisition/rate/data'"))
    );
}

#[test]
fn a_coarse_stimulus_is_held_and_a_single_one_serves_every_trial() {
    let keys = "file = 'cell.npz'; stimulus = { name = 'stimulus', index = 0 }; spikes = 'spikes'";
    let fine = signals(keys);
    assert_eq!(fine[0][0], fine[2][0]);
    let coarse = load(&format!("{keys}; frame = 0.03")).unwrap().data;
    assert_eq!(coarse.hold, 3);
    let held: Vec<f64> = fine[0][0].iter().flat_map(|&value| [value; 3]).collect();
    assert_eq!(*coarse.trials[0].stimulus, held);
    let uneven = signals(&format!("{keys}; frame = 0.025"));
    assert_eq!(
        uneven[0][0][..6],
        [0, 0, 0, 1, 1, 2].map(|frame| fine[0][0][frame])
    );
}

#[test]
fn an_intensity_is_taken_relative_to_its_mean_and_conditions_ascend() {
    let keys = "file = 'cell.csv'; stimulus = 'trial'; response = 'rate'; condition = 'stimulus'";
    let recording = load(&format!("{keys}; stimulus_kind = 'intensity'")).unwrap();
    assert_eq!(recording.data.trials[0].stimulus[39..41], [-0.5, 0.0]);
    assert_eq!(
        recording.conditions,
        (-4..=4).map(f64::from).collect::<Vec<_>>()
    );
}

#[test]
fn the_ln_model_is_tested_only_with_a_holdout() {
    assert!(load(CSV).unwrap().ln_r_test(4, 15).is_nan());
    assert!(
        load(&format!("{CSV}; holdout = 0.25"))
            .unwrap()
            .ln_r_test(4, 15)
            > 0.5
    );
}

#[test]
fn each_fault_is_named() {
    let with = |file: &str, keys: &str| format!("file = '{file}'; stimulus = 'stimulus'; {keys}");
    let in_ms = "spikes = { file = 'spikes.tsv', name = 'ms', trial = 'trial' }; trial = 'trial'";
    for (keys, expected) in [
        (
            with("cell.csv", "response = 'v'"),
            "holds trial, stimulus, rate",
        ),
        (with("v7.mat", "response = 'v'"), "cell.rate, cell.spikes"),
        (
            with("v73.mat", "response = 'cell'"),
            "cell.rate, cell.spikes",
        ),
        (with("v6.mat", "response = 'note'"), "real numbers"),
        (with("cell.nwb", "response = 'v'"), "acquisition/rate/data"),
        (with("stimulus.npy", ""), "one array with no name"),
        (
            with("cell.npz", "spikes = 'ragged'"),
            "pad lists of unequal length",
        ),
        (with("cell.npz", ""), "either `response` or `spikes`"),
        (
            with("cell.npz", "response = 'spikes'"),
            "but the stimulus has 40 values",
        ),
        (
            with("cell.npz", "response = 'rate'; trials = 'rows'"),
            "has 3 trials, but",
        ),
        (with("cell.npz", "spikes = 'rate'"), "goes back in time"),
        (with("cell.csv", in_ms), "spike_unit = \"ms\""),
        (format!("{NWB}; spikes = 'units/spike_times'"), "2 units"),
        (format!("{CSV}; skip = 5"), "nothing to train on"),
        (format!("{CSV}; holdout = 20"), "a fraction below 1"),
        (format!("{CSV}; frame = 0.001"), "shorter than `dt`"),
        (
            format!("{CSV}; stimulus_kind = 'intensity'"),
            "looks like a contrast",
        ),
    ] {
        let error = load(&keys).err().expect(&keys).to_string();
        assert!(error.contains(expected), "{keys}\n{error}");
    }
}

#[test]
fn the_repeats_of_a_sweep_are_trials_but_its_instances_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sweep.h5");
    let load_with = |spacing, dt| {
        let axis = |name, len| Coordinate::index(name, "", len);
        let time = Coordinate::computed("time", "", "s", 8, move |index| index as f64 * dt);
        let trace = |name| Variable::new(Role::Trace, name, "", "mV").by(&["axis", "ka", "time"]);
        let schema = Schema {
            dimensions: [axis("axis", 2).spaced(spacing), axis("ka", 1), time]
                .map(Into::into)
                .into(),
            variables: ["stimulus", "response"].map(trace).into(),
            attributes: Vec::new(),
        };
        write_whole(&path, &schema, &vec![(0..16).map(f64::from).collect(); 2]).unwrap();
        load(&format!(
            "file = '{}'; stimulus = 'stimulus'; response = 'response'",
            path.display()
        ))
    };
    let recording = load_with(Spacing::Repeats, 0.01).unwrap();
    assert_eq!(recording.data.trials[1].response[..2], [8.0, 9.0]);
    assert_eq!(recording.units, "mV");
    let refusal = |spacing, dt| load_with(spacing, dt).err().unwrap().to_string();
    assert!(refusal(Spacing::Linear, 0.01).contains("2 units or instances"));
    assert!(refusal(Spacing::Repeats, 0.001).contains("disagrees with the file"));
}
