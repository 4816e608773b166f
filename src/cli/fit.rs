//! `kinsweep fit`: fits a cell to a recording.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use clap::Args;

use super::options::{BackendOptions, ConfigOptions, OutputOptions};
use super::outcome::draw;
use super::progress::ProgressDisplay;
use crate::error::Result;
use crate::operations::{self, cell_path};

/// Fits an LNK cell or equations to a recording, and writes its config beside the result as OUT_cell.toml
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep init recording && kinsweep run recording.toml\n  \
                  kinsweep init fit_lnk && kinsweep fit fit_lnk.toml --set seed=2"
)]
pub struct FitCommand {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    backend: BackendOptions,
    /// Draw the default figure beside the result
    #[arg(long)]
    plot: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl FitCommand {
    pub fn execute(self) -> Result<()> {
        let (began, document) = (Instant::now(), self.config.document()?);
        let output = self.output.path(&self.config);
        let mut progress = ProgressDisplay::new("step", self.quiet);
        let (report, place) = operations::fit(
            &document,
            Some(&output),
            &self.backend.run_options(self.output.force),
            &AtomicBool::default(),
            &mut |event| progress.show(event),
        )?;
        progress.clear();
        progress.say(format!(
            "{}\nFitted on {place} in {:.1} s\nWrote {} and {}",
            report.description,
            began.elapsed().as_secs_f64(),
            output.display(),
            cell_path(&output).display()
        ))?;
        if self.plot {
            progress.say(draw(&output)?)?;
        }
        Ok(())
    }
}
