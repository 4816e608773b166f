//! What the Python package in `python/` calls. It is not a stable interface, and may change in any
//! release.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::ValueEnum;

use crate::backend::Backend;
use crate::config::Document;
use crate::error::{Error, Result, suggestion};
pub use crate::event::RunEvent;
use crate::experiment::{Sweep, failures, slice};
pub use crate::input::arrays::{Arrays, Elements};
use crate::operations;
pub use crate::operations::Verdict;
use crate::page;
use crate::plot::FigureRequest;
pub use crate::run::MAX_THREADS;
use crate::run::{Evaluator, Run, RunControls, RunOptions, in_memory};
pub use crate::sensitivity::Question;
use crate::simulation::OutputChoice;
use crate::store::ResultFile;
pub use crate::store::parts::StoredNumbers;
pub use crate::store::{Attribute, Content, InMemory, Labelled};
use crate::verify::ComparisonOptions;
pub use crate::verify::{MAX_SAMPLE, SEED_COUNTS, StepTrial};

/// The caller's means to stop some work and to hear of its progress.
pub struct Caller<'a> {
    /// Set to stop the work.
    pub interrupt: &'a Arc<AtomicBool>,
    pub tell: &'a mut (dyn FnMut(RunEvent) + Send),
}

pub struct Config {
    /// The config's file, or with `text` only its name in messages. Other paths start from its
    /// folder.
    pub path: PathBuf,
    pub text: Option<String>,
    pub overrides: Vec<String>,
    /// Arrays in memory, each under the name that the config gives in place of a file's.
    pub arrays: BTreeMap<String, Arrays>,
    /// What [`Model::new`] has kept of the files that the config names.
    pub contents: Contents,
}

/// The bytes of files, by their names in the config.
pub type Contents = BTreeMap<String, Arc<[u8]>>;

impl Config {
    fn document(self) -> Result<Document> {
        let document = match self.text {
            Some(text) => Document::parse(&self.path, text, &self.overrides)?,
            None => Document::load(&self.path, &self.overrides)?,
        };
        Ok(document
            .with_arrays(self.arrays)
            .with_contents(self.contents))
    }

    fn sweep(self, caller: &mut Caller) -> Result<Sweep> {
        let sweep = Sweep::configure(self.document()?, OutputChoice::Requested)?;
        for warning in sweep.warnings() {
            (caller.tell)(RunEvent::Warning(warning));
        }
        Ok(sweep)
    }
}

/// The flags `--at`, `--from` and `--reuse` of `run`.
pub struct FollowUp {
    pub at: Vec<String>,
    pub from: Option<PathBuf>,
    pub reuse: Option<PathBuf>,
}

pub fn backend(name: &str) -> Result<Backend> {
    Backend::from_str(name, false).map_err(|_| {
        let known = Backend::value_variants().iter().map(Backend::to_string);
        let advice = suggestion(name, known);
        Error::input(format!("there is no backend `{name}`; {advice}"))
    })
}

pub fn example(name: &str) -> Result<&'static str> {
    operations::examples::find(name)
}

/// Gives the result, unless it goes to `output`.
pub fn run(
    config: Config,
    output: Option<&Path>,
    options: &RunOptions,
    FollowUp { at, from, reuse }: FollowUp,
    mut caller: Caller,
) -> Result<Option<InMemory>> {
    if reuse.is_some() && (output.is_none() || !at.is_empty()) {
        return Err(Error::input(
            "`reuse` needs an output, and cannot go with `at`",
        ));
    }
    let sweep = config.sweep(&mut caller)?;
    let sweep = slice(sweep, &at, from.as_deref(), caller.tell)?;
    let controls = RunControls {
        from,
        reuse,
        interrupt: Arc::clone(caller.interrupt),
        ..RunControls::default()
    };
    let run = Run::new(&sweep, options, &controls);
    let Some(output) = output else {
        return in_memory(&run, caller.tell).map(Some);
    };
    run.to_file(output, caller.tell)?;
    let warn = |warning| (caller.tell)(RunEvent::Warning(warning));
    failures::warn_of(&ResultFile::open(output)?, warn)?;
    Ok(None)
}

pub fn analyze(
    config: Config,
    output: Option<&Path>,
    force: bool,
    Caller { interrupt, tell }: Caller,
) -> Result<InMemory> {
    let report = operations::analyze(&config.document()?, output, force, interrupt, tell)?;
    tell(RunEvent::Note(report.description));
    Ok(InMemory::whole(&report.schema, report.numbers))
}

pub fn fit(
    config: Config,
    output: Option<&Path>,
    options: &RunOptions,
    Caller { interrupt, tell }: Caller,
) -> Result<InMemory> {
    let report = operations::fit(&config.document()?, output, options, interrupt, tell)?.report;
    tell(RunEvent::Note(report.description));
    Ok(InMemory::whole(&report.schema, report.numbers))
}

pub fn sensitivity(
    result: &Path,
    question: &Question,
    output: Option<&Path>,
    force: bool,
    Caller { interrupt, tell }: Caller,
) -> Result<InMemory> {
    let found = operations::sensitivity(result, question, output, force, interrupt, tell)?;
    Ok(InMemory::whole(&found.schema, found.numbers))
}

/// The HTML of a result's page, which also goes to `output`.
pub fn page(
    result: &Path,
    names: Vec<String>,
    at: Vec<String>,
    output: Option<&Path>,
    caller: Caller,
) -> Result<String> {
    let mut request = FigureRequest::default();
    (request.names, request.query.at) = (names, at);
    let page = page::write(result, &request, output)?;
    for omission in page.omissions {
        (caller.tell)(RunEvent::Warning(omission));
    }
    Ok(page.html)
}

pub fn validate(
    config: Config,
    options: &RunOptions,
    sample: Option<u64>,
    perturb: Option<(String, f64)>,
    mut caller: Caller,
) -> Result<Verdict> {
    let comparison = ComparisonOptions {
        sample,
        perturb,
        interrupt: Arc::clone(caller.interrupt),
    };
    let sweep = config.sweep(&mut caller)?;
    operations::validate(&sweep, options, &comparison, caller.tell)
}

pub fn validate_step(
    config: Config,
    options: &RunOptions,
    trial: StepTrial,
    mut caller: Caller,
) -> Result<Verdict> {
    let sweep = config.sweep(&mut caller)?;
    operations::validate_step(&sweep, options, trial, caller.interrupt)
}

pub struct Model(Evaluator);

impl Model {
    /// Also gives the config's text and its files, from which the same model can be made again.
    pub fn new(
        config: Config,
        options: RunOptions,
        mut caller: Caller,
    ) -> Result<(Self, String, Contents)> {
        let mut sweep = config.sweep(&mut caller)?;
        let contents = sweep.document.contents_of(sweep.input_hashes.keys())?;
        // New keywords set the model up again, and must not find an edited file either.
        sweep.document = sweep.document.with_contents(contents.clone());
        let text = sweep.document.text().to_owned();
        Ok((Self(Evaluator::new(sweep, options)), text, contents))
    }

    /// `units` has a formula such as `1 ms` for each of the values that come with a unit.
    pub fn evaluate(
        &mut self,
        mut values: Vec<(String, Vec<f64>)>,
        units: &BTreeMap<String, String>,
        caller: Caller,
    ) -> Result<InMemory> {
        for (name, numbers) in &mut values {
            if let Some(one) = units.get(name) {
                *numbers = self.0.convert(name, one, std::mem::take(numbers))?;
            }
        }
        self.0.evaluate(values, caller.interrupt, caller.tell)
    }
}
