//! `kinsweep merge`.

use std::path::PathBuf;

use clap::Args;

use super::console;
use super::progress::Progress;
use super::run::{catch_signals, conclude};
use crate::error::Result;
use crate::run;

/// Joins the parts of a sharded run, or names the shards that are missing
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep merge gain_map.h5")]
pub struct Merge {
    /// The output that the shards were given
    #[arg(value_name = "OUT.h5")]
    result: PathBuf,
    /// Replace an existing result, once the new one is whole
    #[arg(long)]
    force: bool,
}

impl Merge {
    pub fn execute(self) -> Result<()> {
        let mut progress = Progress::new("instance", false);
        let stop = catch_signals()?;
        let outcome = run::merge(&self.result, self.force, &stop, &mut |event| {
            progress.show(event)
        })?;
        console::print(conclude(outcome, &self.result)?)
    }
}
