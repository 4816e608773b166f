//! Options that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{RangedU64ValueParser, TypedValueParser};

use super::console;
use crate::backend::Backend;
use crate::config::Document;
use crate::error::Result;
use crate::experiment::Sweep;
use crate::report::QueryRequest;
use crate::run::{MAX_THREADS, RunOptions};
use crate::simulation::OutputChoice;

#[derive(Args)]
pub struct ConfigOptions {
    /// The TOML file
    #[arg(value_name = "CONFIG")]
    pub path: PathBuf,
    /// Edit the config by a dotted key, as in parameters.ka=50; KEY= removes one; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

impl ConfigOptions {
    pub fn document(&self) -> Result<Document> {
        Document::load(&self.path, &self.overrides)
    }

    /// Loads the sweep, and prints the warnings about its config.
    pub fn sweep(&self) -> Result<Sweep> {
        let sweep = Sweep::configure(self.document()?, OutputChoice::Requested)?;
        for warning in sweep.warnings() {
            console::warn(warning);
        }
        Ok(sweep)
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

    /// By default, a slice does not take the place of the whole result.
    pub fn path_of_slice(&self, config: &ConfigOptions, at: &[String]) -> PathBuf {
        if at.is_empty() || self.output.is_some() {
            return self.path(config);
        }
        let mut name = config.path.file_stem().unwrap_or_default().to_owned();
        name.push("_at.h5");
        name.into()
    }
}

#[derive(Args)]
pub struct FollowUpOptions {
    /// Run only a slice, with the numbers that it has in the whole sweep: AXIS=VALUE,
    /// AXIS=FROM..TO, or with --from max:NAME or min:NAME; may be repeated
    #[arg(long, value_name = "CHOICE")]
    pub at: Vec<String>,
    /// The result in which --at max:NAME or min:NAME looks for its point
    #[arg(long, value_name = "OUT.h5", requires = "at")]
    pub from: Option<PathBuf>,
    /// Compute only the instances that this earlier result lacks
    #[arg(long, value_name = "OLD.h5", conflicts_with = "at")]
    pub reuse: Option<PathBuf>,
}

#[derive(Args)]
pub struct QueryOptions {
    /// Keep only the nearest value along an axis, or with FROM..TO a range; may be repeated
    #[arg(long, value_name = "AXIS=VALUE")]
    at: Vec<String>,
    /// Keep only the instances that meet this, as in "tau < 20 ms and ka > 5"; may be repeated
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    conditions: Vec<String>,
    /// Pool along an axis by mean, sd, min or max, or give the share that meets --where; may be
    /// repeated
    #[arg(long, value_name = "AXIS=HOW")]
    over: Vec<String>,
}

impl From<QueryOptions> for QueryRequest {
    fn from(options: QueryOptions) -> Self {
        Self {
            at: options.at,
            conditions: options.conditions,
            over: options.over,
        }
    }
}

/// The result that `path` names, also if it is the result's folder of parts. Until a run ends, that
/// folder is all that a shell can complete.
pub fn result_path(path: &Path) -> PathBuf {
    let is_parts = path.is_dir() && path.extension().is_some_and(|end| end == "parts");
    if is_parts {
        path.with_extension("")
    } else {
        path.to_owned()
    }
}

pub fn default_output(config: &Path) -> PathBuf {
    Path::new(config.file_name().unwrap_or_default()).with_extension("h5")
}

#[derive(Args)]
pub struct BackendOptions {
    /// What does the work
    #[arg(long, value_enum, default_value_t)]
    pub backend: Backend,
    /// A GPU, by its number in `kinsweep devices` or by a part of its name; several, with commas; or all
    #[arg(long)]
    pub device: Option<String>,
    /// Host threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    pub threads: Option<NonZeroUsize>,
}

fn thread_count() -> impl TypedValueParser<Value = NonZeroUsize> {
    let counts = RangedU64ValueParser::<usize>::new().range(1..=MAX_THREADS);
    counts.try_map(NonZeroUsize::try_from)
}

impl BackendOptions {
    pub fn run_options(&self, force: bool) -> RunOptions {
        RunOptions {
            backend: self.backend,
            device: self.device.clone(),
            threads: self.threads,
            force,
        }
    }
}
