//! Fits a cell to a recording.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::origin::ReportOrigin;
use crate::backend::Backend;
use crate::config::{Document, InputFiles, check_inputs_survive, check_output};
use crate::error::{FileContext, Result, unless_interrupted};
use crate::event::RunEvent;
use crate::experiment::Sweep;
use crate::fit::Fit;
use crate::recording::analyses::Report;
use crate::run::{Launcher, RunOptions, Workload};
use crate::simulation::OutputChoice;
use crate::store::{Staged, write_whole};
use crate::verify::quick_checks;

/// Fits, and gives the report and the name of the backend and device that did the search.
pub fn fit(
    document: &Document,
    output: Option<&Path>,
    options: &RunOptions,
    interrupt: &AtomicBool,
    tell: &mut (dyn FnMut(RunEvent) + Send),
) -> Result<(Report, String)> {
    options
        .start_threads()?
        .install(|| search(document, output, options, interrupt, tell))
}

/// Where the fitted cell's config goes.
pub fn cell_path(output: &Path) -> PathBuf {
    let mut name = output.file_stem().unwrap_or_default().to_owned();
    name.push("_cell.toml");
    output.with_file_name(name)
}

/// Makes the checks of `run` on the fitted cell. A fit is never lost because one fails.
fn check_cell(cell_config: &str, tell: &mut dyn FnMut(RunEvent)) {
    let explain = |fault| {
        tell(RunEvent::Warning(format!(
            "the fitted values may make up for an error of the method, since for the fitted cell {fault}"
        )));
    };
    let _ = Document::parse(Path::new(""), cell_config.to_owned(), &[])
        .and_then(|document| Sweep::configure(document, OutputChoice::Requested))
        .and_then(|cell| quick_checks(&cell, Backend::Cpu, &Arc::default()))
        .map(|checks| checks.faults.into_iter().for_each(explain));
}

fn search(
    document: &Document,
    output: Option<&Path>,
    options: &RunOptions,
    interrupt: &AtomicBool,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<(Report, String)> {
    let mut files = InputFiles::beside(document);
    let mut fit = Fit::load(document.root(), &mut files)?;
    let check_outputs = |output: &Path| {
        [output, &cell_path(output)].iter().try_for_each(|path| {
            check_inputs_survive(path, document, files.hashes())?;
            check_output(path, options.force)
        })
    };
    output.map_or(Ok(()), check_outputs)?;
    for warning in fit.take_warnings() {
        tell(RunEvent::Warning(warning));
    }

    let workload = Workload {
        core_seconds: fit.cpu_seconds(),
        lanes: None,
    };
    let mut launcher = Launcher::new(options, workload, None, tell)?;
    let (fitted, backend, device) = launcher.launch(tell, |attempt| {
        let executor = attempt.executor;
        let fitted = fit.search(executor, executor.host()?, interrupt, attempt.tell)?;
        Ok((fitted, executor.backend().to_string(), executor.device()))
    })?;

    let (mut report, cell_config) = (fitted.report(), fitted.cell_config(document.root()));
    if fit.depends_on_step() {
        check_cell(&cell_config, tell);
    }
    let origin = ReportOrigin {
        command: "fit",
        document,
        files: &files,
        backend: &backend,
        device: &device,
    };
    origin.complete(&mut report, tell);
    let attributes = &mut report.schema.attributes;
    attributes.push(("cell_config".to_owned(), cell_config.as_str().into()));
    if let Some(output) = output {
        unless_interrupted(interrupt)?;
        // A file may have appeared during the search.
        check_outputs(output)?;
        let cell_path = cell_path(output);
        let cell = Staged::beside(&cell_path);
        fs::write(cell.path(), cell_config).writing(&cell_path)?;
        write_whole(output, &report.schema, &report.numbers)?;
        cell.commit()?;
    }
    Ok((report, format!("{backend} ({device})")))
}
