//! `kinsweep inspect`: summarises a result, or the progress of an unfinished run.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use super::options::result_path;
use super::outcome::merge_command;
use crate::display;
use crate::error::{Error, Result};
use crate::report::Summary;
use crate::store::parts::RunProgress;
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
        match Parts::of(&result).survey()? {
            Some(survey) if !result.exists() => self.unfinished(&result, &survey),
            survey => {
                if let Some(survey) = survey {
                    console::warn(format!(
                        "there is also an unfinished run: {}",
                        progress(&survey)
                    ));
                }
                self.finished(&ResultFile::open(&result)?)
            }
        }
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
        let summary = Summary::of(file)?;
        console::print(summary.headline)?;
        for (heading, rows) in summary.sections {
            console::print(format!("\n{heading}\n{}", display::columns(&rows)))?;
        }
        Ok(())
    }

    fn unfinished(&self, result: &Path, survey: &RunProgress) -> Result<()> {
        if self.config {
            return print_config(&survey.config);
        }
        let advice = if survey.finished == survey.total {
            format!("To complete it, run: {}", merge_command(result))
        } else {
            "If the run has stopped, the command that began it resumes it.".to_owned()
        };
        let (result, progress) = (result.display(), progress(survey));
        console::print(format!("{result} is unfinished: {progress}\n{advice}"))
    }
}

fn progress(survey: &RunProgress) -> String {
    format!(
        "{} of {} done ({} %)",
        indicatif::HumanCount(survey.finished),
        display::counted(survey.total, "instance"),
        100 * survey.finished / survey.total.max(1)
    )
}

fn print_config(config: &str) -> Result<()> {
    console::print(config.strip_suffix('\n').unwrap_or(config))
}
