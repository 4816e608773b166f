//! The config of the fitted cell, and the recipe at its top.

use std::fs;

use kinsweep::ResultFile;

use super::{BRIEF, CELL, Simulated, normal};
use crate::common::{Scratch, assert_contains, assert_trace, values};

fn written(scratch: &Scratch) -> String {
    fs::read_to_string(scratch.path("fit_cell.toml")).unwrap()
}

/// The written cell must run as it is, and its recipe must give the prediction for `trial`.
#[track_caller]
pub fn assert_recipe_works(scratch: &Scratch, result: &ResultFile, trial: usize) {
    scratch.succeeds(&["run", "fit_cell.toml", "--force"]);
    let config = written(scratch);
    let line = |start| config.lines().find(|line| line.starts_with(start)).unwrap();
    let export = line("#   kinsweep export")
        .replace("OUT", "fit")
        .replace("trial=0", &format!("trial={trial}"));
    scratch.succeeds(&export.split_whitespace().skip(2).collect::<Vec<_>>());
    let options = line("#   --set").split_whitespace().skip(1);
    let rerun = scratch.run(
        &config.replace(line("blocks"), "file = 'stimulus.csv'"),
        &options.chain(["--backend=reference"]).collect::<Vec<_>>(),
    );

    let (replayed, predicted) = (values(&rerun, "response"), values(result, "predicted"));
    let samples = values(result, "time").len();
    assert_eq!(replayed.len(), samples);
    let predicted = predicted[trial * samples..][..samples].iter();
    let varying = |value: &f64| value + 60.0;
    let predicted: Vec<f64> = predicted.take_while(|x| !x.is_nan()).map(varying).collect();
    let replayed: Vec<f64> = replayed[..predicted.len()].iter().map(varying).collect();
    assert_trace(&replayed, &predicted, 1e-4, "response");
}

impl Simulated {
    /// For the second trial, which is shorter than the rest.
    #[track_caller]
    pub(super) fn assert_cell_reproduces(&self, result: &ResultFile) {
        assert_recipe_works(&self.scratch, result, 1);
    }
}

#[test]
fn resampled_frames_keep_their_length() {
    // Frames of 30 ms are 1.5 samples of 20 ms, and 3 of 10 ms.
    let cell = Simulated::new(CELL);
    for resample in ["0.02", "0.01"] {
        let resample = format!("--set=recording.resample={resample}");
        let options = [BRIEF, &resample, "--set=recording.holdout=0"];
        let (result, _) = cell.fit("[fit]\nka = { log = [1, 200] }", &options);
        assert!(values(&result, "ln_r_test")[0].is_nan());
        assert_contains(&written(&cell.scratch), "\nframe = 0.03\n");
        cell.assert_cell_reproduces(&result);
    }
}

#[test]
fn intensities_at_60_hz_sampled_at_1_khz_are_replayed() {
    let contrast = |sample: usize| 0.2 * normal(sample * 60 / 1000);
    let row = |sample: usize| {
        let past = (sample.saturating_sub(100)..sample.saturating_sub(60)).map(contrast);
        let voltage = past.sum::<f64>().max(0.0) - 60.0;
        format!("{},{voltage}\n", 128.0 * (1.0 + contrast(sample)))
    };
    let rows: String = (0..6000).map(row).collect();
    let config = "model = 'lnk'\n[recording]\nfile = 'cell.csv'\nstimulus = 's'\nresponse = 'v'\n\
                  dt = '1 ms'\n[fit]\nka = { log = [1, 200] }";
    let scratch = Scratch::new();
    scratch
        .write("cell.csv", format!("s,v\n{rows}"))
        .write("fit.toml", config);
    let fit = |options: &[&str]| {
        scratch.succeeds(&[&["fit", "fit.toml", "--force", BRIEF], options].concat())
    };
    assert_eq!(fit(&[]).stderr.matches("light intensities").count(), 1);

    let intensity = "--set=recording.stimulus_kind='intensity'";
    let mixed = [
        "--set=protocol.pathways=2",
        "--set=fit.filter={ length = 0.3 }",
    ];
    for options in [&[][..], &mixed] {
        let printed = fit(&[&[intensity], options].concat());
        assert_contains(&printed.stdout, "changes every 0.01667 s");
        assert_contains(&written(&scratch), "\nframe = 0.0166");
        assert_recipe_works(&scratch, &scratch.open("fit.h5"), 0);
    }
}
