//! `kinsweep fit`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::analyze::Origin;
use super::console;
use super::options::{ConfigOptions, EngineOptions, OutputOptions, check_output};
use super::outcome::draw;
use super::progress::Progress;
use crate::config::{InputFiles, check_inputs_survive};
use crate::error::{Error, FileContext, Result};
use crate::fit;
use crate::run::{Launcher, RunOptions, Workload};
use crate::store::Staged;

/// Fits an LNK cell or equations to a recording, and writes its config beside the result as OUT_cell.toml
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep init recording && kinsweep run recording.toml\n  \
                  kinsweep init fit_lnk && kinsweep fit fit_lnk.toml --set seed=2"
)]
pub struct Fit {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    engine: EngineOptions,
    /// Draw the default figure beside the result
    #[arg(long)]
    plot: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl Fit {
    pub fn execute(self) -> Result<()> {
        let options = self.engine.run_options(self.output.force);
        rayon::ThreadPoolBuilder::new()
            .num_threads(options.thread_count())
            .build()
            .map_err(|cause| Error::failed(format!("cannot start threads: {cause}")))?
            .install(|| self.fit(&options))
    }

    fn fit(&self, options: &RunOptions) -> Result<()> {
        let (began, document) = (Instant::now(), self.config.document()?);
        let output = self.output.path(&self.config);
        let cell_path = cell_path(&output);
        let mut files = InputFiles::beside(&document);
        let check_outputs = |files: &InputFiles| {
            [&output, &cell_path].into_iter().try_for_each(|path| {
                check_inputs_survive(path, &document, files.hashes())?;
                check_output(path, options.force)
            })
        };
        let mut fit = fit::Fit::load(document.root(), &mut files)?;
        check_outputs(&files)?;
        fit.take_warnings().iter().for_each(console::warn);

        let mut progress = Progress::new("step", self.quiet);
        let mut tell = |event| progress.show(event);
        let workload = Workload {
            core_seconds: fit.cpu_seconds(),
            lanes: None,
        };
        let launcher = Launcher::new(options, workload, None, &mut tell)?;
        let (fitted, backend, device) = launcher.launch(&mut tell, |attempt| {
            let engine = attempt.engine;
            let fitted = fit.search(engine, engine.host()?, attempt.tell)?;
            Ok((fitted, engine.backend().to_string(), engine.device()))
        })?;
        let mut report = fitted.report();
        progress.clear();

        let origin = Origin {
            command: "fit",
            document: &document,
            files: &files,
            backend: &backend,
            device: &device,
        };
        // A file may have appeared during the search.
        check_outputs(&files)?;
        let cell = Staged::beside(&cell_path);
        fs::write(cell.path(), fitted.cell_config(document.root())).writing(&cell_path)?;
        origin.write(&mut report, &output)?;
        cell.commit()?;
        progress.say(format!(
            "{}\nFitted on {backend} ({device}) in {:.1} s\nWrote {} and {}",
            report.description,
            began.elapsed().as_secs_f64(),
            output.display(),
            cell_path.display()
        ))?;
        if self.plot {
            progress.say(draw(&output)?)?;
        }
        Ok(())
    }
}

fn cell_path(output: &Path) -> PathBuf {
    let mut name = output.file_stem().unwrap_or_default().to_owned();
    name.push("_cell.toml");
    output.with_file_name(name)
}
