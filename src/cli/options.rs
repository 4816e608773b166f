//! Options that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{RangedU64ValueParser, TypedValueParser};

use crate::backend::Backend;
use crate::config::{Document, check_output_path};
use crate::error::{Error, Result};
use crate::models::core::Selection;
use crate::run::{RunOptions, Sweep};

const MAX_THREADS: u64 = 4096;

#[derive(Args)]
pub struct ConfigOptions {
    /// The TOML file
    #[arg(value_name = "CONFIG")]
    pub path: PathBuf,
    /// Edit the config by a dotted key, as in parameters.ka=50; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

impl ConfigOptions {
    pub fn document(&self) -> Result<Document> {
        Document::load(&self.path, &self.overrides)
    }

    pub fn sweep(&self) -> Result<Sweep> {
        Sweep::configure(self.document()?, Selection::Requested)
    }
}

#[derive(Args)]
pub struct OutputOptions {
    /// The result file [default: the config's name with .h5, in the working directory]
    #[arg(short, long, value_name = "OUT.h5")]
    output: Option<PathBuf>,
    /// Replace an existing result, once the new one is whole
    #[arg(long)]
    pub force: bool,
}

impl OutputOptions {
    pub fn path(&self, config: &ConfigOptions) -> PathBuf {
        self.output
            .clone()
            .unwrap_or_else(|| default_output(&config.path))
    }
}

pub fn default_output(config: &Path) -> PathBuf {
    Path::new(config.file_name().unwrap_or_default()).with_extension("h5")
}

/// For commands that cannot resume: anything at `output` is in the way, unless forced out.
pub fn check_output(output: &Path, force: bool) -> Result<()> {
    check_output_path(output)?;
    if output.exists() && !force {
        return Err(Error::input(format!(
            "{} exists; replace it with --force, or choose another name with -o",
            output.display()
        )));
    }
    Ok(())
}

#[derive(Args)]
pub struct EngineOptions {
    /// What does the work
    #[arg(long, value_enum, default_value_t)]
    pub backend: Backend,
    /// A GPU adapter, by its number in `kinsweep devices` or by a part of its name
    #[arg(long)]
    pub device: Option<String>,
    /// Host threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_THREADS).try_map(NonZeroUsize::try_from))]
    pub threads: Option<NonZeroUsize>,
}

impl EngineOptions {
    pub fn run_options(&self, force: bool) -> RunOptions {
        RunOptions {
            backend: self.backend,
            device: self.device.clone(),
            threads: self.threads,
            force,
        }
    }
}
