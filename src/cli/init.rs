//! `kinsweep init`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use include_dir::{Dir, include_dir};

use super::console;
use crate::error::{Error, FileContext, Result, suggestion};
use crate::format;

static CONFIGS: Dir = include_dir!("$CARGO_MANIFEST_DIR/configs");
const DEFAULT: &str = "gain_map";

/// Writes a shipped config into the working directory
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep init --list\n  kinsweep init contrast_switch")]
pub struct Init {
    /// The config to write
    #[arg(default_value = DEFAULT)]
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
            let summary = |text: &str| {
                text.lines()
                    .next()
                    .unwrap_or_default()
                    .trim_start_matches("# ")
                    .to_owned()
            };
            let rows: Vec<_> = shipped()
                .map(|(name, text)| vec![name.to_owned(), summary(text)])
                .collect();
            return console::print(format::columns(&rows));
        }
        let wanted = self.name.trim_end_matches(".toml");
        // A model's name stands for its first config.
        let of_model = || {
            shipped().find(|(_, text)| {
                text.contains(&format!("model = \"{wanted}\"")) && !text.contains("[recording]")
            })
        };
        let Some((_, text)) = shipped()
            .find(|(name, _)| *name == wanted)
            .or_else(of_model)
        else {
            let advice = suggestion(wanted, shipped().map(|(name, _)| name));
            return Err(Error::input(format!(
                "there is no shipped config `{wanted}`; {advice}"
            )));
        };
        let path = self
            .output
            .unwrap_or_else(|| Path::new(wanted).with_extension("toml"));
        let mut file = match File::options()
            .write(true)
            .truncate(true)
            .create(true)
            .create_new(!self.force)
            .open(&path)
        {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                return Err(Error::input(format!(
                    "{} exists; choose another name with -o, or use --force",
                    path.display()
                )));
            }
            opened => opened.writing(&path)?,
        };
        file.write_all(text.as_bytes()).writing(&path)?;
        console::print(format!(
            "Wrote {}. `kinsweep init --list` shows the other configs.",
            path.display()
        ))
    }
}

/// Each config's name and text.
fn shipped() -> impl Iterator<Item = (&'static str, &'static str)> {
    CONFIGS
        .files()
        .filter_map(|file| file.path().file_stem()?.to_str().zip(file.contents_utf8()))
}
