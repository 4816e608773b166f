//! `kinsweep inspect`.

use std::path::PathBuf;

use clap::Args;

use super::console;
use crate::error::{Error, Result};
use crate::format;
use crate::report::Summary;
use crate::store::ResultFile;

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
        let file = ResultFile::open(&self.result)?;
        if self.config {
            let missing = || Error::input(format!("{} holds no config", self.result.display()));
            let config = file.attribute("config").ok_or_else(missing)?;
            return print_config(&config, &file.attribute("overrides").unwrap_or_default());
        }
        let summary = Summary::of(&file)?;
        console::print(summary.headline)?;
        for (heading, rows) in summary.sections {
            console::print(format!("\n{heading}\n{}", format::columns(&rows)))?;
        }
        Ok(())
    }
}

fn print_config(config: &str, overrides: &str) -> Result<()> {
    if !overrides.is_empty() {
        console::warn(format!(
            "--set changed this config for the run: {overrides}"
        ));
    }
    console::print(config.strip_suffix('\n').unwrap_or(config))
}
