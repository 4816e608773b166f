//! Tests how much a search uploads to a GPU, and how wide its dispatches are.

use std::fs;

use super::Fit;
use super::evolution::{Evolution, POPULATION};
use crate::backend::Executor;
use crate::backend::gpu::Gpu;
use crate::config::{Document, InputFiles};
use crate::random::Stream;

#[test]
fn the_recording_is_uploaded_once_and_all_trials_run_together() {
    const TRIALS: u32 = 3;
    const ISLANDS: usize = 2;

    let (folder, stream) = (tempfile::tempdir().unwrap(), Stream::new(0, 0));
    let row = |n: u32| {
        let [stimulus, response] = [n + 9, n].map(|n| stream.uniform(n) - 0.5);
        format!("{},{stimulus},{response}\n", n / 500)
    };
    let rows: String = (0..500 * TRIALS).map(row).collect();
    fs::write(folder.path().join("cell.csv"), format!("n,s,r\n{rows}")).unwrap();
    let config = "model = 'lnk'\npreset = 'bipolar'\nfit.ka.log = [1, 100]\n[recording]\n\
                  file = 'cell.csv'\ntrial = 'n'\nstimulus = 's'\nresponse = 'r'\ndt = 0.01\n\
                  holdout = 0\nskip = 0";
    let path = folder.path().join("fit.toml");
    let document = Document::parse(&path, config.to_owned(), &[]).unwrap();
    let fit = Fit::load(document.root(), &mut InputFiles::beside(&document)).unwrap();

    let gpu = Gpu::open(None).unwrap();
    let (executor, problem) = (Executor::Gpu(Box::new(gpu)), &fit.problems[0]);
    let mut evolution = Evolution::new(problem, &executor, ISLANDS).unwrap();
    (0..3).for_each(|_| evolution.advance().unwrap());
    let Executor::Gpu(gpu) = &executor else {
        unreachable!()
    };
    assert_eq!(
        gpu.usage().table_words,
        problem.table.values.singles().len()
    );
    assert_eq!(gpu.usage().widest, TRIALS as usize * ISLANDS * POPULATION);
}
