//! `kinsweep submit`: runs a sweep as jobs on a Slurm cluster.

use clap::{Args, value_parser};

use super::console;
use super::options::{ConfigOptions, FollowUpOptions, OutputOptions};
use super::outcome::{conclude, merge_command};
use super::progress::ProgressDisplay;
use crate::backend::Backend;
use crate::cluster::ClusterRequest;
use crate::cluster::slurm::{JobId, JobOption};
use crate::display;
use crate::error::Result;
use crate::event::RunOutcome;
use crate::experiment::slice;
use crate::run::RunControls;
use crate::store::parts::Shard;

/// Runs a sweep on Slurm. The same command again runs what is missing
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep submit gain_map.toml --shards 8 --gpus 1 --time 2:00:00"
)]
pub struct Submit {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    follow_up: FollowUpOptions,
    /// What does the work. Here auto is gpu if GPUs are asked for, otherwise cpu
    #[arg(long, value_enum, default_value_t, hide_possible_values = true)]
    backend: Backend,
    /// The tasks to split the sweep into [default: as before, or else 16]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=Shard::MAX_COUNT))]
    shards: Option<u64>,
    /// The most tasks that run at once
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    max_running: Option<u64>,
    /// Print the sbatch commands and their scripts, and do nothing else
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Args)]
#[command(next_help_heading = "Options for sbatch")]
struct Resources {
    /// The partition to run in
    #[arg(short, long, value_name = "NAME")]
    partition: Option<String>,
    /// GPUs for each task, which uses one; as in 1 or a100:1
    #[arg(short = 'G', long, value_name = "[TYPE:]N")]
    gpus: Option<String>,
    /// The time limit of each job, as in 30 (minutes) or 2:00:00
    #[arg(short, long)]
    time: Option<String>,
    /// Cores for each task [default: 1, or 4 with a GPU]
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    cpus_per_task: Option<u32>,
    /// Memory for each job, as in 2G
    #[arg(long, value_name = "SIZE")]
    mem: Option<String>,
    /// The account to charge
    #[arg(short = 'A', long, value_name = "NAME")]
    account: Option<String>,
    /// Any other long option, as in qos=long; may be repeated
    #[arg(long, value_name = "NAME[=VALUE]")]
    sbatch: Vec<JobOption>,
    /// As --sbatch, for the merge job alone, as in partition=cpu
    #[arg(long, value_name = "NAME[=VALUE]")]
    merge_sbatch: Vec<JobOption>,
}

impl Resources {
    fn options(&self) -> Vec<JobOption> {
        let cores = self.cpus_per_task.map(|cores| cores.to_string());
        let named = [
            ("partition", &self.partition),
            ("gpus", &self.gpus),
            ("time", &self.time),
            ("cpus-per-task", &cores),
            ("mem", &self.mem),
            ("account", &self.account),
        ];
        named
            .into_iter()
            .filter_map(|(name, value)| Some(JobOption::new(name, value.as_ref()?)))
            .chain(self.sbatch.iter().cloned())
            .collect()
    }
}

impl Submit {
    pub fn execute(self, program: Option<&[&str]>) -> Result<()> {
        let mut progress = ProgressDisplay::new("instance", false);
        let mut tell = |event| progress.show(event);
        let FollowUpOptions { at, from, reuse } = self.follow_up;
        let sweep = slice(self.config.sweep()?, &at, from.as_deref(), &mut tell)?;
        let out = self.output.path_of_slice(&self.config, &at);
        let request = ClusterRequest {
            sweep: &sweep,
            at: &at,
            controls: RunControls {
                from,
                reuse,
                ..RunControls::default()
            },
            program,
            out: &out,
            backend: self.backend,
            force: self.output.force,
            shards: self.shards,
            max_running: self.max_running,
            options: self.resources.options(),
            merge_options: self.resources.merge_sbatch,
        };
        let Some(submission) = request.plan(&mut tell)? else {
            return console::print(conclude(RunOutcome::AlreadyFinished, &out)?);
        };
        let array = submission.array_job()?;
        if self.dry_run {
            let id = array.as_ref().map(|_| JobId {
                number: "ARRAY_ID".to_owned(),
                cluster: None,
            });
            let merge = submission.merge_job(id.as_ref())?;
            return array
                .into_iter()
                .chain([merge])
                .try_for_each(console::print);
        }

        submission.begin(&mut tell)?;
        let array = array.map(|job| job.submit()).transpose()?;
        if let Some(JobId { number, cluster }) = &array {
            let cluster = cluster
                .as_ref()
                .map(|name| format!(", in the cluster {name}"));
            console::print(format!(
                "Submitted job array {number}: {} of {} on {}{}",
                submission.missing.len(),
                display::counted(submission.count, "shard"),
                submission.backend(),
                cluster.unwrap_or_default()
            ))?;
        }
        let merge_job = submission.merge_job(array.as_ref())?;
        let id = merge_job.submit().map_err(|error| {
            let merge = merge_command(&out);
            error.with_hint(format!(
                "There is no merge job. Once the shards are finished, run: {merge}"
            ))
        })?;
        let out = out.display();
        console::print(format!(
            "Submitted job {}, which merges the shards into {out}\nLogs go to {}",
            id.number,
            submission.logs.display()
        ))
    }
}
