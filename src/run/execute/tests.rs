//! Runs on a GPU that fails when it is told to.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tempfile::TempDir;

use super::*;
use crate::backend::Halt;
use crate::config::Document;
use crate::error::Error;
use crate::simulation::{OutputChoice, Simulation, StepCheck, Work};
use crate::store::ResultFile;

/// Decides whether a batch on the GPU fails, from its size and the number of batches before it.
type Fault = fn(usize, usize) -> Option<Halt>;

/// A model that computes nothing.
struct Flaky(Fault, AtomicUsize);

impl Simulation for Flaky {
    fn step_check(&self) -> StepCheck {
        StepCheck::Needless
    }

    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        match work.executor {
            Executor::Host(_) => Ok(()),
            Executor::Gpu(_) => {
                self.0(work.batch.len(), self.1.fetch_add(1, Relaxed)).map_or(Ok(()), Err)
            }
        }
    }
}

fn lost() -> Halt {
    Halt::Lost(Error::failed("the device was lost"))
}

fn refused() -> Halt {
    Halt::Failed(Error::failed("the shader was refused"))
}

/// A sweep of 64 instances that was begun on `gpu`, so that `auto` chooses that.
struct Case {
    sweep: Sweep,
    folder: TempDir,
    warnings: Vec<String>,
}

impl Case {
    fn new(fault: Fault) -> Self {
        let config = "model = 'kinetic'\nsweep.trial.repeats = 64".to_owned();
        let document = Document::parse(Path::new("sweep.toml"), config, &[]).unwrap();
        let mut sweep = Sweep::configure(document, OutputChoice::Requested).unwrap();
        sweep.simulation = Box::new(Flaky(fault, AtomicUsize::new(0)));
        let folder = TempDir::new().unwrap();
        let (out, options) = (folder.path().join("out.h5"), RunOptions::default());
        let controls = RunControls::default();
        let output = Run::new(&sweep, &options, &controls).output(&out, Backend::Gpu);
        output.take(&AtomicBool::new(false), &mut drop).unwrap();
        Self {
            sweep,
            folder,
            warnings: Vec::new(),
        }
    }

    /// Runs the sweep, and gives the backend that its result names.
    fn run(&mut self, backend: Backend, batch: u64) -> Result<String> {
        let options = RunOptions {
            backend,
            ..RunOptions::default()
        };
        let task = RunControls {
            batch: Some(batch),
            ..RunControls::default()
        };
        let out = self.folder.path().join("out.h5");
        Run::new(&self.sweep, &options, &task).to_file(&out, &mut |event| {
            if let RunEvent::Warning(text) = event {
                self.warnings.push(text);
            }
        })?;
        Ok(ResultFile::open(out)?.attribute("backend").unwrap())
    }
}

#[test]
fn a_lost_device_gets_one_more_try_with_smaller_batches() {
    let mut case = Case::new(|len, _| (len > 16).then(lost));
    assert_eq!(case.run(Backend::Gpu, 64).unwrap(), "gpu");
    assert_eq!(
        case.warnings,
        ["the device was lost\nTrying once more, with 16 instances at a time."]
    );

    let mut case = Case::new(|len, _| (len > 4).then(lost));
    let error = case.run(Backend::Gpu, 64).unwrap_err().to_string();
    assert!(error.contains("--batch"), "{error}");
    assert_eq!(case.warnings.len(), 1);
}

#[test]
fn auto_moves_to_cpu_if_the_first_kernel_fails() {
    let mut case = Case::new(|_, _| Some(refused()));
    assert_eq!(case.run(Backend::Auto, 64).unwrap(), "cpu");
    assert_eq!(
        case.warnings,
        ["the shader was refused\nUsing cpu instead."]
    );
}

#[test]
fn a_named_gpu_that_fails_at_once_leaves_nothing() {
    let mut case = Case::new(|_, _| Some(refused()));
    let error = case.run(Backend::Gpu, 64).unwrap_err().to_string();
    assert!(error.ends_with("use --backend cpu."), "{error}");
    assert_eq!(case.folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn auto_throws_no_finished_work_away() {
    let mut case = Case::new(|_, before| (before == 3).then(refused));
    let error = case.run(Backend::Auto, 8).unwrap_err().to_string();
    assert!(error.contains("Finished work is kept"), "{error}");
    assert!(error.ends_with("--backend cpu --force."), "{error}");
    assert_eq!(case.run(Backend::Auto, 8).unwrap(), "gpu");
}
