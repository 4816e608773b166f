//! `kinsweep run`.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use clap::Args;
use indicatif::HumanBytes;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::console;
use super::options::{ConfigOptions, EngineOptions, OutputOptions};
use super::progress::Progress;
use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::run::{Event, Outcome, Task};
use crate::store::ResultFile;
use crate::store::parts::{self, Shard};
use crate::{format, plot, report};

/// Runs a sweep. The same command again resumes it
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep run gain_map.toml --set parameters.ka=50 -o slow.h5 --plot"
)]
pub struct Run {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    engine: EngineOptions,
    /// Run only stretch I of N, counted from 0, and leave the joining to `merge`
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The most instances in one batch. The result does not depend on it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    batch: Option<u64>,
    /// Draw the default figure beside the result
    #[arg(long, conflicts_with = "shard")]
    plot: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let began = Instant::now();
        let (sweep, out) = (self.config.sweep()?, self.output.path(&self.config));
        let options = self.engine.run_options(self.output.force);
        let engine = options.open_engine()?;
        let place = format!("{} ({})", engine.backend(), engine.device());
        let mut progress = Progress::new("instance", self.quiet);
        if options.backend == Backend::Auto {
            progress.show(Event::Note(format!("backend auto chose {place}")));
        }

        let task = Task {
            shard: self.shard,
            batch: self.batch,
            interrupt: catch_signals()?,
        };
        let outcome = sweep.execute(&out, &engine, &options, task, &mut |event| {
            progress.show(event)
        })?;
        progress.clear();

        let own = self.shard.map_or(sweep.instances(), |shard| {
            parts::count(&[shard.instances(sweep.instances())])
        });
        let (ran, seconds) = (own - progress.resumed, began.elapsed().as_secs_f64());
        let mut summary = Vec::new();
        if outcome != Outcome::AlreadyFinished && ran > 0 {
            let rate = format::number(ran as f64 / seconds);
            summary.push(format!(
                "Ran {} on {place} in {seconds:.2} s, {rate}/s",
                format::counted(ran, "instance")
            ));
        }
        summary.push(conclude(outcome, &out)?);
        if self.plot {
            let figure = out.with_extension("png");
            plot::draw(&out, &[], &[], &figure)?;
            summary.push(format!("Drew {}", figure.display()));
        }
        if self.quiet {
            Ok(())
        } else {
            console::print(summary.join("\n"))
        }
    }
}

/// The line that names the file. Warns of any failed instances in it.
pub fn conclude(outcome: Outcome, out: &Path) -> Result<String> {
    let name = out.display();
    let line = match outcome {
        Outcome::ShardFinished => {
            return Ok(format!(
                "The shard is finished. Once all are, run: kinsweep merge {name}"
            ));
        }
        Outcome::AlreadyFinished => format!("{name} is already finished"),
        Outcome::Merged => format!(
            "Wrote {name} ({})",
            HumanBytes(out.metadata().map_or(0, |file| file.len()))
        ),
    };
    let failures = report::failures(&ResultFile::open(out)?)?;
    for (cause, count) in &failures {
        console::warn(format!(
            "{} failed, and the results there are NaN: {cause}",
            format::counted(*count, "instance")
        ));
    }
    match failures.iter().map(|(_, count)| count).sum() {
        0 => Ok(line),
        failed => Ok(format!(
            "{line}; {} failed, see `status`",
            format::counted(failed, "instance")
        )),
    }
}

/// Ctrl-C, or a scheduler's SIGTERM, sets the flag. A second one ends the process at once.
pub fn catch_signals() -> Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    let register = || -> std::io::Result<()> {
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, Arc::clone(&interrupt))?;
            flag::register(signal, Arc::clone(&interrupt))?;
        }
        // A write past a limit on file size then fails like any other, instead of killing us.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        Ok(())
    };
    register().map_err(|cause| Error::failed(format!("cannot catch signals: {cause}")))?;
    Ok(interrupt)
}
