//! `kinsweep init`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use include_dir::{Dir, include_dir};

use super::console;
use super::options::check_output;
use crate::error::{Error, FileContext, Result, suggestion};
use crate::format;

static CONFIGS: Dir = include_dir!("$CARGO_MANIFEST_DIR/configs");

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
    format::columns(&rows)
}

/// The text of the config of this name, or of the first sweep of the model of this name.
fn find(wanted: &str) -> Result<&'static str> {
    let model = format!("model = \"{wanted}\"");
    let is_sweep_of_model = |text: &str| text.contains(&model) && !text.contains("[recording]");
    let named = shipped().find(|(name, _)| *name == wanted);
    match named.or_else(|| shipped().find(|(_, text)| is_sweep_of_model(text))) {
        Some((_, text)) => Ok(text),
        None => {
            let advice = suggestion(wanted, shipped().map(|(name, _)| name));
            Err(Error::input(format!(
                "there is no shipped config `{wanted}`; {advice}"
            )))
        }
    }
}

/// Each config's name and text.
fn shipped() -> impl Iterator<Item = (&'static str, &'static str)> {
    CONFIGS
        .files()
        .filter_map(|file| file.path().file_stem()?.to_str().zip(file.contents_utf8()))
}
