//! `kinsweep merge`: joins the parts of a sharded run into its result.

use std::path::PathBuf;

use clap::Args;

use super::options::result_path;
use super::outcome::conclude;
use super::progress::ProgressDisplay;
use super::{console, signals};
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
        let (out, stop) = (result_path(&self.result), signals::catch()?);
        let mut progress = ProgressDisplay::new("instance", false);
        let outcome = run::merge(&out, self.force, &stop, &mut |event| progress.show(event))?;
        console::print(conclude(outcome, &out)?)
    }
}
