//! Tests of loading a recording. The fixtures, which `make.py` beside them writes, hold one
//! recording in every format.

mod layouts;
mod times;

use std::path::Path;

use super::*;
use crate::config::Document;
use crate::store::{Coordinate, DatasetSchema, Role, Schema, Spacing, write_whole};

/// `keys` are those of `[recording]`, separated by semicolons. NWB files know their own `dt`.
fn load(keys: &str) -> Result<Recording> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/recordings/t.toml");
    let knows_dt = keys.contains(".nwb") && !keys.contains("spikes =");
    let dt = if knows_dt { "" } else { "dt = 0.01\n" };
    let document = Document::parse(&path, dt.to_owned() + &keys.replace("; ", "\n"), &[])?;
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
        for response in [
            "response = 'cell.rate'",
            "spikes = 'cell.spikes'",
            "spikes = 'trials.spikes'",
        ] {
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
const FIRST_TRIAL: &str = "file = 'cell.npz'; stimulus = { name = 'stimulus', index = 0 }; \
                           response = { name = 'rate', index = 0 }";

#[test]
fn an_nwb_file_gives_its_own_scale_and_times() {
    let expected = signals(FIRST_TRIAL);
    for (response, units) in [
        ("response = 'acquisition/rate/data'; crop = true", "Hz"),
        (
            "response = { name = 'acquisition/channels', index = 1 }",
            "volts",
        ),
        (
            "spikes = { name = 'units/spike_times', index = 1 }; crop = true",
            "Hz",
        ),
    ] {
        let keys = format!("{NWB}; {response}");
        assert_eq!(signals(&keys), expected, "{keys}");
        let recording = load(&keys).unwrap();
        assert!(signal::is_same_interval(recording.data.dt, 0.01));
        assert_eq!(recording.units, units);
    }
}

#[test]
fn a_stated_start_overrides_the_files() {
    let keys = format!("{NWB}; response = 'acquisition/rate'; crop = true; stimulus_start = 0.12");
    assert_eq!(signals(&keys)[0][1][..38], signals(FIRST_TRIAL)[0][1][2..]);
}

#[test]
fn an_array_of_structs_gives_a_condition_for_each_trial() {
    for file in ["v7", "v73"] {
        let keys = "stimulus = 'stimulus'; spikes = 'trials.spikes'; condition = 'trials.contrast'";
        let recording = load(&format!("file = '{file}.mat'; {keys}")).unwrap();
        let runs = recording.data.runs.iter();
        let conditions = runs.map(|run| recording.conditions[run.condition]);
        assert_eq!(conditions.collect::<Vec<_>>(), [0.3, 0.1, 0.3]);
    }
}

#[test]
fn conditions_that_take_turns_do_not_drift() {
    let keys = format!("{FIRST_TRIAL}; condition = {{ values = [1, 2], duration = 0.075 }}");
    let runs = load(&keys).unwrap().data.runs;
    let starts: Vec<usize> = runs.iter().map(|run| run.samples.start).collect();
    assert_eq!(starts, [0, 8, 15, 23, 30, 38]);
}

#[test]
fn resampling_averages_both_signals_and_keeps_the_scale_of_counts() {
    let keys = format!("{FIRST_TRIAL}; condition = {{ values = [1, 2], duration = 0.25 }}");
    let coarse = load(&format!("{keys}; resample = '20 ms'")).unwrap();
    let pairs = |fine: &Vec<f64>| -> Vec<f64> {
        fine.chunks(2)
            .map(|pair| (pair[0] + pair[1]) / 2.0)
            .collect()
    };
    let [stimulus, response] = signals(&keys)[0].each_ref().map(pairs);
    assert_eq!(*coarse.data.trials[0].stimulus, stimulus);
    assert_eq!(*coarse.data.trials[0].response, response);
    assert_eq!(coarse.data.runs[1].samples, 13..20);
    assert_eq!((coarse.data.dt, coarse.unit_rate), (0.02, 100.0));
}

#[test]
fn a_rate_stays_a_rate_however_its_unit_is_spelt() {
    let with = |keys| load(&format!("file = 'cell.npz'; stimulus = 'stimulus'; {keys}")).unwrap();
    assert_eq!(with("spikes = 'spikes'; units = 'imp/s'").unit_rate, 1.0);
    assert_eq!(with("response = 'rate'; units = 'Spikes/s'").unit_rate, 1.0);
    assert_eq!(with("response = 'rate'; units = 'spikes'").unit_rate, 100.0);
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
    let nearly_whole = load(&format!("{keys}; frame = 0.030000004")).unwrap().data;
    assert_eq!(*nearly_whole.trials[0].stimulus, held);
    let uneven = load(&format!("{keys}; frame = 0.025")).unwrap();
    let expected = [0, 0, 0, 1, 1, 2].map(|frame| fine[0][0][frame]);
    assert_eq!(uneven.data.trials[0].stimulus[..6], expected);
    assert_eq!(uneven.data.hold, 1);
}

#[test]
fn uneven_frames_have_their_mean_length_even_if_some_are_equal() {
    // 60 Hz at 1 kHz, with every fifth frame like the one before it.
    let value = |sample: usize| (sample * 60 / 1000 * 4 / 5) as f64;
    let trial = Trial {
        stimulus: (0..60_000).map(value).collect(),
        response: Vec::new().into(),
    };
    let frame = stimulus::frame(&[trial], 1.0);
    assert!((frame - 1000.0 / 60.0).abs() < 1e-3, "{frame}");
}

#[test]
fn what_may_be_a_mistake_gives_a_warning() {
    let warnings = |keys: &str| load(keys).unwrap().warnings.join("\n");
    let light = CSV.replace("'stimulus'", "'trial'");
    let spikes = format!("{NWB}; spikes = {{ name = 'units/spike_times', index = 1 }}");
    for (keys, expected) in [
        (light.clone(), "looks like light intensities"),
        (format!("{CSV}; resample = 0.1"), "write \"0.1 ms\" or"),
        (format!("{spikes}; crop = true"), "`spike_unit = \"ms\"`"),
        (
            format!("{CSV}; crop = true")
                .replace("'stimulus'", "{ file = 'stimulus.npy', index = 0 }"),
            "drops 80 samples",
        ),
    ] {
        assert!(warnings(&keys).contains(expected), "{}", warnings(&keys));
    }
    for keys in [
        format!("{CSV}; crop = true"),
        format!("{CSV}; resample = '0.1 s'"),
        format!("{light}; stimulus_kind = 'contrast'"),
    ] {
        assert_eq!(warnings(&keys), "");
    }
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
        (with("v73.mat", "response = 'note'"), "of class char"),
        (with("cell.nwb", "response = 'v'"), "acquisition/rate/data"),
        (
            format!("{NWB}; response = 'acquisition/rate'"),
            "starts 0.1 s before",
        ),
        (
            format!("{NWB}; response = 'acquisition/channels'"),
            "2 units, channels",
        ),
        (
            format!("{NWB}; spikes = {{ name = 'units/spike_times', index = 1 }}"),
            "`crop = true`",
        ),
        (
            format!("{NWB}; response = ['acquisition/rate', 'acquisition/channels']"),
            "its unit",
        ),
        (
            format!("{CSV}; stimulus_start = -1; crop = true"),
            "starts 1 s after",
        ),
        (
            with("cell.npz", "spikes = 'spikes'; resample = 0.015"),
            "a whole multiple of 0.01 s",
        ),
        (format!("{CSV}; resample = 0.005"), "at least one sample"),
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
        (format!("{CSV}; resample = 2"), "less than a trial"),
        (
            format!("{CSV}; frame = 'interval'"),
            "cannot be read from the file",
        ),
        (
            format!("{CSV}; stimulus_start = 'cell.t0'"),
            "cannot be read from the file",
        ),
        (format!("{CSV}; skip = 5"), "nothing to train on"),
        (format!("{CSV}; holdout = 20"), "a fraction below 1"),
        (
            format!("{CSV}; frame = 0.001"),
            "but the stimulus has 120 values (0.12 s)",
        ),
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
        let trace =
            |name| DatasetSchema::new(Role::Trace, name, "", "mV").by(&["axis", "ka", "time"]);
        let schema = Schema {
            dimensions: [axis("axis", 10).spaced(spacing), axis("ka", 1), time]
                .map(Into::into)
                .into(),
            variables: ["stimulus", "response"].map(trace).into(),
            attributes: Vec::new(),
        };
        write_whole(&path, &schema, &vec![(0..80).map(f64::from).collect(); 2]).unwrap();
        load(&format!(
            "file = '{}'; stimulus = 'stimulus'; response = 'response'",
            path.display()
        ))
    };
    let recording = load_with(Spacing::Repeats, 0.01).unwrap();
    // There are more trials than samples, which the shape alone would have the wrong way round.
    assert_eq!(recording.data.trials[1].response[..2], [8.0, 9.0]);
    assert_eq!(recording.units, "mV");
    let refusal = |spacing, dt| load_with(spacing, dt).err().unwrap().to_string();
    assert!(refusal(Spacing::Linear, 0.01).contains("10 units, channels or instances"));
    assert!(refusal(Spacing::Repeats, 0.001).contains("disagrees with the file"));
}
