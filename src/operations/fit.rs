//! Fits a model, and writes the result with the fitted model's config.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::origin;
use crate::backend::{Backend, Executor, Monitor};
use crate::config::{Document, InputFiles, check_inputs_survive, check_output};
use crate::error::{ErrorKind, Result, unless_interrupted};
use crate::event::RunEvent;
use crate::experiment::Sweep;
use crate::fit::{Fit, Journal};
use crate::recording::analyses::Report;
use crate::run::{Launcher, RunOptions};
use crate::simulation::OutputChoice;
use crate::store::{Staged, write_whole};
use crate::verify::quick_checks;

/// What the files beside a result have after its stem.
const CELL: &str = "_cell.toml";
const INPUTS: &str = "_inputs.csv";
const JOURNAL: &str = ".journal";

pub struct Fitted {
    pub report: Report,
    /// The backend and the device that did the search.
    pub place: String,
    pub written: Vec<PathBuf>,
}

pub fn fit(
    document: &Document,
    output: Option<&Path>,
    options: &RunOptions,
    interrupt: &Arc<AtomicBool>,
    tell: &mut (dyn FnMut(RunEvent) + Send),
) -> Result<Fitted> {
    options
        .start_threads()?
        .install(|| search(document, output, options, interrupt, tell))
}

fn beside(output: &Path, ending: &str) -> PathBuf {
    let mut name = output.file_stem().unwrap_or_default().to_owned();
    name.push(ending);
    output.with_file_name(name)
}

fn search(
    document: &Document,
    output: Option<&Path>,
    options: &RunOptions,
    interrupt: &Arc<AtomicBool>,
    tell: &mut (dyn FnMut(RunEvent) + Send),
) -> Result<Fitted> {
    let mut files = InputFiles::beside(document);
    let fit = Fit::load(document, &mut files)?;
    let check_outputs = |output: &Path| {
        let inputs = document
            .root()
            .get("recordings")
            .map(|_| beside(output, INPUTS));
        let paths = [output.to_owned(), beside(output, CELL)];
        paths.into_iter().chain(inputs).try_for_each(|path| {
            check_inputs_survive(&path, document, files.hashes())?;
            check_output(&path, options.force)
        })
    };
    output.map_or(Ok(()), check_outputs)?;
    for warning in &fit.warnings {
        tell(RunEvent::Warning(warning.clone()));
    }

    let inputs_path = beside(output.unwrap_or(Path::new("fit")), INPUTS);
    let inputs_name = inputs_path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let monitor = Monitor::interrupted_by(Arc::clone(interrupt));
    let mut journal = Journal::default();
    let found = Launcher::new(options, fit.workload(), None, tell)?.launch(tell, |attempt| {
        let executor = attempt.executor;
        if let Some(output) = output {
            // An earlier attempt must first give up its lock.
            journal = Journal::default();
            journal = Journal::open(
                &beside(output, JOURNAL),
                fingerprint(document, &files, executor),
            )?;
        }
        if journal.is_resumed() {
            (attempt.tell)(RunEvent::Note("resuming an earlier search".to_owned()));
        }
        let description = fit.run(executor, &monitor, &journal, &inputs_name, attempt.tell)?;
        Ok((
            description,
            executor.backend().to_string(),
            executor.device(),
        ))
    });
    let (description, backend, device) = match found {
        Err(error) if error.kind() == ErrorKind::Interrupted && output.is_some() => {
            return Err(error.with_hint("Run the same command again to go on."));
        }
        Err(error) => {
            journal.remove();
            return Err(error);
        }
        Ok(found) => found,
    };

    if document.root().get("targets").is_some() {
        check_cell(document, &description.config, interrupt, tell);
    }
    let (mut report, config) = (description.report, description.config);
    origin::complete(
        &mut report,
        "fit",
        document,
        &files,
        [&backend, &device],
        tell,
    );
    let attribute = ("cell_config".to_owned(), config.as_str().into());
    report.schema.attributes.push(attribute);
    let mut written = Vec::from_iter(output.map(Path::to_owned));
    if let Some(output) = output {
        unless_interrupted(interrupt)?;
        // A file may have appeared during the search.
        check_outputs(output)?;
        let mut staged = Vec::new();
        let inputs = description.inputs.map(|text| (inputs_path, text));
        for (path, text) in [(beside(output, CELL), config)].into_iter().chain(inputs) {
            staged.push(Staged::holding(&path, text)?);
            written.push(path);
        }
        write_whole(output, &report.schema, &report.numbers)?;
        staged.into_iter().try_for_each(Staged::commit)?;
    }
    journal.remove();
    Ok(Fitted {
        report,
        place: format!("{backend} ({device})"),
        written,
    })
}

/// All that the answers of a search depend on, beside their questions.
fn fingerprint(document: &Document, files: &InputFiles, executor: &Executor) -> blake3::Hash {
    let model = document.without(&["search", "posterior"]);
    let leaves = Vec::from_iter(model.root().entries().iter().flat_map(|item| item.leaves()));
    let all = (
        env!("CARGO_PKG_VERSION"),
        leaves,
        files.hashes(),
        executor.backend().to_string(),
        executor.device(),
    );
    blake3::hash(serde_json::json!(all).to_string().as_bytes())
}

/// Makes the checks of `run` on the fitted model. A fit is never lost because one fails.
fn check_cell(
    document: &Document,
    config: &str,
    interrupt: &Arc<AtomicBool>,
    tell: &mut dyn FnMut(RunEvent),
) {
    let checks = Document::parse(document.path(), config.to_owned(), &[])
        .and_then(|document| Sweep::configure(document, OutputChoice::Requested))
        .and_then(|cell| quick_checks(&cell, Backend::Cpu, interrupt));
    for fault in checks.into_iter().flat_map(|checks| checks.faults) {
        tell(RunEvent::Warning(format!(
            "the fitted values may make up for an error of the method, since for the fitted model {fault}"
        )));
    }
}
