//! `kinsweep inspect`: summarises a result, or the progress of an unfinished run.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use super::options::result_path;
use super::outcome::merge_command;
use crate::display;
use crate::error::{Error, Result};
use crate::report::summary;
use crate::store::parts::count;
use crate::store::{Parts, ResultFile};

/// Prints a result's axes, measures, failures and provenance, or how far its run has got
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep inspect gain_map.h5")]
pub struct Inspect {
    /// The result of `run`, `analyze` or `fit`
    #[arg(value_name = "OUT.h5")]
    result: PathBuf,
    /// Print only the config that made it
    #[arg(long)]
    config: bool,
}

impl Inspect {
    pub fn execute(self) -> Result<()> {
        let result = result_path(&self.result);
        let parts = Parts::of(&result);
        if let Some(manifest) = parts.manifest()? {
            let total = manifest.instances;
            let missing = parts.inventory(&manifest.identity, 0..0)?.missing(0..total);
            let progress = progress(total - count(&missing), total);
            if result.exists() {
                console::warn(format!("there is also an unfinished run: {progress}"));
            } else if self.config {
                return print_config(&manifest.config);
            } else {
                return print_unfinished(&result, &progress, missing.is_empty());
            }
        }
        self.finished(&ResultFile::open(&result)?)
    }

    fn finished(&self, file: &ResultFile) -> Result<()> {
        if self.config {
            let missing = || Error::input(format!("{} holds no config", file.path().display()));
            let config = file.attribute("config").ok_or_else(missing)?;
            for change in file.attribute("overrides").unwrap_or_default().lines() {
                console::warn(format!("the run changed this config with --set {change}"));
            }
            return print_config(&config);
        }
        console::print(summary(file)?)
    }
}

fn print_unfinished(result: &Path, progress: &str, lacks_only_merge: bool) -> Result<()> {
    let advice = if lacks_only_merge {
        format!("To complete it, run: {}", merge_command(result))
    } else {
        "If the run has stopped, the command that began it resumes it.".to_owned()
    };
    let result = result.display();
    console::print(format!("{result} is unfinished: {progress}\n{advice}"))
}

fn progress(finished: u64, total: u64) -> String {
    format!(
        "{} of {} done ({} %)",
        indicatif::HumanCount(finished),
        display::counted(total, "instance"),
        100 * finished / total.max(1)
    )
}

fn print_config(config: &str) -> Result<()> {
    console::print(config.strip_suffix('\n').unwrap_or(config))
}
