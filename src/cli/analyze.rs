//! `kinsweep analyze`: runs an analysis on a recording.

use std::sync::atomic::AtomicBool;

use clap::Args;

use super::console;
use super::options::{ConfigOptions, OutputOptions};
use super::outcome::draw;
use super::progress::ProgressDisplay;
use crate::error::Result;
use crate::{display, operations};

/// Analyses a recording: an LN model, ERLS, adaptation, information or a population
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep analyze cell.toml --set analysis.filter_length=0.5")]
pub struct Analyze {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    output: OutputOptions,
    /// Draw the default figure beside the result
    #[arg(long)]
    plot: bool,
}

impl Analyze {
    pub fn execute(self) -> Result<()> {
        let document = self.config.document()?;
        let output = self.output.path(&self.config);
        let mut progress = ProgressDisplay::new("step", false);
        let report = operations::analyze(
            &document,
            Some(&output),
            self.output.force,
            &AtomicBool::default(),
            &mut |event| progress.show(event),
        )?;
        console::print(format!(
            "{}\n{}\nWrote {}",
            report.description,
            display::columns(&report.figures()),
            output.display()
        ))?;
        if self.plot {
            console::print(draw(&output, "png")?)?;
        }
        Ok(())
    }
}
