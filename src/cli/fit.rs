//! `kinsweep fit`: fits a model to recordings or to measures.

use std::time::Instant;

use clap::Args;

use super::options::{BackendOptions, ConfigOptions, OutputOptions};
use super::outcome::draw;
use super::progress::ProgressDisplay;
use super::signals;
use crate::error::Result;
use crate::operations::{self, Fitted};

/// Fits a model to recordings or to measures, and writes its config beside the result as OUT_cell.toml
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
        let Fitted {
            report,
            place,
            written,
        } = operations::fit(
            &document,
            Some(&output),
            &self.backend.run_options(self.output.force),
            &signals::catch()?,
            &mut |event| progress.show(event),
        )?;
        progress.clear();
        progress.say(format!(
            "{}\nFitted on {place} in {:.1} s\nWrote {}",
            report.description,
            began.elapsed().as_secs_f64(),
            Vec::from_iter(written.iter().map(|path| path.display().to_string())).join(", ")
        ))?;
        if self.plot {
            progress.say(draw(&output, "png")?)?;
        }
        Ok(())
    }
}
