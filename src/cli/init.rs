//! `kinsweep init`: writes out one of the example configs.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use crate::config::check_output;
use crate::display;
use crate::error::{FileContext, Result};
use crate::operations::examples::{find, shipped};

/// Writes a shipped config into the working directory
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep init --list\n  kinsweep init contrast_switch")]
pub struct Init {
    /// The config to write, or a model's name for one of its configs
    #[arg(default_value = "gain_map")]
    name: String,
    /// List the shipped configs and write nothing
    #[arg(long)]
    list: bool,
    /// Where to write it [default: NAME.toml]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace an existing file
    #[arg(long)]
    force: bool,
}

impl Init {
    pub fn execute(self) -> Result<()> {
        if self.list {
            return console::print(list());
        }
        let name = self.name.trim_end_matches(".toml");
        let text = find(name)?;
        let path = self
            .output
            .unwrap_or_else(|| Path::new(name).with_extension("toml"));
        check_output(&path, self.force)?;
        fs::write(&path, text).writing(&path)?;
        console::print(format!(
            "Wrote {}. `kinsweep init --list` shows the other configs.",
            path.display()
        ))
    }
}

/// Each config's name, with the comment on its first line.
fn list() -> String {
    let row = |(name, text): (&str, &str)| {
        let comment = text.lines().next().unwrap_or_default();
        vec![name.to_owned(), comment.trim_start_matches("# ").to_owned()]
    };
    let rows: Vec<_> = shipped().map(row).collect();
    display::columns(&rows)
}
