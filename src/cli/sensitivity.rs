//! `kinsweep sensitivity`: ranks the parameters of a result by Sobol's indices.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use clap::Args;

use super::console;
use super::outcome::draw;
use super::progress::ProgressDisplay;
use crate::error::Result;
use crate::operations;
use crate::sensitivity::Question;

/// Ranks a sweep's parameters by how much of a measure's variance they explain
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep sensitivity gain_map.h5 gain_ratio --log --plot")]
pub struct SensitivityCommand {
    /// The result of `run`
    #[arg(value_name = "OUT.h5")]
    result: PathBuf,
    /// Measures or traces [default: the model's main measures]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Where to write the indices, as HDF5 [default: OUT_sensitivity.h5]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace a file that does not hold earlier indices
    #[arg(long)]
    force: bool,
    /// Use only the nearest value along an axis, or with FROM..TO a range; may be repeated
    #[arg(long, value_name = "AXIS=VALUE")]
    at: Vec<String>,
    /// Take the logarithm of each measure
    #[arg(long)]
    log: bool,
    /// Draw the indices as bars, beside their file
    #[arg(long)]
    plot: bool,
}

impl SensitivityCommand {
    pub fn execute(self) -> Result<()> {
        let output = self.output.unwrap_or_else(|| default_output(&self.result));
        let question = Question {
            names: self.names,
            at: self.at,
            log: self.log,
        };
        let mut progress = ProgressDisplay::new("measure", false);
        let found = operations::sensitivity(
            &self.result,
            &question,
            Some(&output),
            self.force,
            &AtomicBool::default(),
            &mut |event| progress.show(event),
        )?;
        console::print(format!("{}\n\nWrote {}", found.table, output.display()))?;
        if self.plot {
            console::print(draw(&output, "png")?)?;
        }
        Ok(())
    }
}

fn default_output(result: &Path) -> PathBuf {
    let mut name = result.file_stem().unwrap_or_default().to_owned();
    name.push("_sensitivity.h5");
    result.with_file_name(name)
}
