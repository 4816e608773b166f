//! `kinsweep run`: runs a sweep, or resumes it.

use std::fs;
use std::io::BufReader;
use std::path::{Path, PathBuf, absolute};
use std::time::Instant;

use clap::Args;
use serde::de::IgnoredAny;

use super::options::{BackendOptions, ConfigOptions, FollowUpOptions, OutputOptions};
use super::outcome::{conclude, draw};
use super::progress::ProgressDisplay;
use super::signals;
use crate::backend::lock;
use crate::config::check_output_path;
use crate::display;
use crate::error::{Error, FileContext, Result};
use crate::experiment::slice;
use crate::run::{Run, RunControls};
use crate::store::parts::Shard;

/// Runs a sweep. The same command again resumes it
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep run gain_map.toml --set parameters.ka=50 -o slow.h5 --plot"
)]
pub struct RunCommand {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    backend: BackendOptions,
    #[command(flatten)]
    follow_up: FollowUpOptions,
    /// Run only stretch I of N, counted from 0, and leave the joining to `merge`
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The most instances in one batch. The result does not depend on it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    batch: Option<u64>,
    /// Write where the time went to this file, as JSON
    #[arg(long, value_name = "FILE")]
    timings: Option<PathBuf>,
    /// Draw the default figure beside the result; --plot=html writes a page to explore
    #[arg(long, value_name = "FORMAT", conflicts_with = "shard")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "png")]
    #[arg(value_parser = ["png", "svg", "html"])]
    plot: Option<String>,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl RunCommand {
    pub fn execute(self) -> Result<()> {
        let began = Instant::now();
        let FollowUpOptions { at, from, reuse } = self.follow_up;
        let out = self.output.path_of_slice(&self.config, &at);
        let options = self.backend.run_options(self.output.force);
        let mut progress = ProgressDisplay::new("instance", self.quiet);
        let mut tell = |event| progress.show(event);
        let opening = Some(options.opening());
        let sweep = self.config.sweep()?;
        let sweep = slice(sweep, &at, from.as_deref(), &mut tell)?;
        if let Some(path) = &self.timings {
            check_timings(path, &out)?;
        }
        let controls = RunControls {
            shard: self.shard,
            batch: self.batch,
            from,
            reuse,
            interrupt: signals::catch()?,
            opening,
            ..RunControls::default()
        };
        let outcome = Run::new(&sweep, &options, &controls).to_file(&out, &mut tell)?;
        progress.clear();

        if progress.computed > 0 {
            let seconds = began.elapsed().as_secs_f64();
            let instances = display::counted(progress.computed, "instance");
            let rate = display::number(progress.computed as f64 / seconds);
            progress.say(format!(
                "Ran {instances} on {} in {seconds:.2} s, {rate}/s",
                progress.place
            ))?;
        }
        progress.say(conclude(outcome, &out)?)?;
        if let Some(path) = &self.timings {
            let mut timings = lock(&controls.timings);
            timings.total_s = began.elapsed().as_secs_f64();
            fs::write(path, format!("{:#}\n", serde_json::json!(*timings))).writing(path)?;
        }
        if let Some(format) = &self.plot {
            progress.say(draw(&out, format)?)?;
        }
        Ok(())
    }
}

/// Refuses a path for the timings that cannot be written, or at which they would replace anything
/// but JSON.
fn check_timings(path: &Path, out: &Path) -> Result<()> {
    check_output_path(path)?;
    let is_json = |file| serde_json::from_reader::<_, IgnoredAny>(BufReader::new(file)).is_ok();
    let is_taken = path.metadata().is_ok_and(|found| found.len() > 0)
        && !fs::File::open(path).is_ok_and(is_json);
    if is_taken || absolute(path).ok() == absolute(out).ok() {
        let problem = format!("the timings would replace {}", path.display());
        return Err(Error::input(problem).with_hint("Choose another name for --timings."));
    }
    Ok(())
}
