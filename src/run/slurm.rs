//! Talks to Slurm through `sbatch`, `squeue` and `scontrol`.

use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::format::shell_words;

/// One long option of `sbatch`, such as `--qos=long` or `--exclusive`.
#[derive(Debug, Clone)]
pub struct JobOption {
    name: String,
    value: Option<String>,
}

impl JobOption {
    pub fn new(name: &str, value: impl ToString) -> Self {
        Self {
            name: name.to_owned(),
            value: Some(value.to_string()),
        }
    }

    pub fn asks_for_gpus(&self) -> bool {
        let requests = self.value.as_deref().unwrap_or_default().split(',');
        let is_none = |request: &str| request.rsplit([':', '=']).next() == Some("0");
        requests
            .filter(|request| !is_none(request))
            .any(|request| match self.name.as_str() {
                "gres" | "tres-per-task" => request.contains("gpu"),
                name => name.starts_with("gpus"),
            })
    }

    /// Whether it has no place in a job without a GPU, as `--mem-per-gpu` has none.
    pub fn concerns_gpus(&self) -> bool {
        self.name.contains("gpu") || self.asks_for_gpus()
    }
}

impl FromStr for JobOption {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let option = text.strip_prefix("--").unwrap_or(text);
        let (name, value) = match option.split_once('=') {
            Some((name, value)) => (name, Some(value.to_owned())),
            None => (option, None),
        };
        let is_long = name.len() > 1
            && name.starts_with(|first: char| first.is_ascii_lowercase())
            && name
                .chars()
                .all(|next| next.is_ascii_lowercase() || next == '-');
        match name {
            _ if !is_long => Err("expected one long option of sbatch, as in qos=long".to_owned()),
            "array" => Err("use --shards and --max-running instead".to_owned()),
            "wrap" => Err("kinsweep writes the script itself".to_owned()),
            "job-name" => Err("kinsweep finds its jobs in the queue by their names".to_owned()),
            "quiet" => Err("kinsweep needs the job id that sbatch prints".to_owned()),
            "test-only" => Err("use --dry-run instead".to_owned()),
            _ => Ok(Self {
                name: name.to_owned(),
                value,
            }),
        }
    }
}

impl fmt::Display for JobOption {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match &self.value {
            Some(value) => write!(formatter, "--{}={value}", self.name),
            None => write!(formatter, "--{}", self.name),
        }
    }
}

/// A batch script with its options. They are arguments rather than `#SBATCH` lines, which cannot
/// hold all text and which give way to `SBATCH_*` variables.
pub struct Job {
    /// Of two with one name, the later wins.
    pub options: Vec<JobOption>,
    pub script: String,
}

impl Job {
    /// Gives the job's id.
    pub fn submit(&self) -> Result<String> {
        let unavailable = |cause: io::Error| match cause.kind() {
            io::ErrorKind::NotFound => Error::failed("there is no sbatch on the PATH")
                .with_hint("Submit from a login node, or see the scripts with --dry-run."),
            _ => Error::failed(format!("cannot run sbatch: {cause}")),
        };
        let mut sbatch = Command::new("sbatch")
            .args(self.arguments())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(unavailable)?;
        if let Some(mut stdin) = sbatch.stdin.take() {
            // If sbatch leaves without reading, its exit status tells.
            let _ = stdin.write_all(self.script.as_bytes());
        }
        let output = sbatch.wait_with_output().map_err(unavailable)?;
        if !output.status.success() {
            return Err(Error::failed("sbatch refused the job"));
        }
        // `ID` or `ID;CLUSTER`, perhaps after the notices of a site's own wrapper.
        let printed = String::from_utf8_lossy(&output.stdout);
        let mut starts = printed.lines().filter_map(|line| line.split(';').next());
        starts
            .rfind(|start| start.parse::<u64>().is_ok())
            .map(str::to_owned)
            .ok_or_else(|| Error::failed(format!("sbatch gave no job id: {}", printed.trim())))
    }

    fn arguments(&self) -> Vec<String> {
        let options = self.options.iter().map(JobOption::to_string);
        options.chain(["--parsable".to_owned()]).collect()
    }
}

impl fmt::Display for Job {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let arguments = shell_words(&self.arguments());
        write!(formatter, "sbatch {arguments}\n{}", self.script)
    }
}

/// The most tasks that an array from index 0 may have, if `scontrol` tells it.
pub fn max_array_size() -> Option<u64> {
    let config = ask("scontrol", &["show", "config"])?;
    let settings = config.lines().filter_map(|line| line.split_once('='));
    let limits = settings.filter_map(|(name, value)| match name.trim() {
        "MaxArraySize" => Some(value),
        "SchedulerParameters" => value
            .split(',')
            .find_map(|parameter| parameter.trim().strip_prefix("max_array_tasks=")),
        _ => None,
    });
    limits.filter_map(|limit| limit.trim().parse().ok()).min()
}

/// The ids of the user's jobs of these names that wait or run, if `squeue` tells them.
pub fn queued(names: &[String]) -> BTreeSet<u64> {
    let names = format!("--name={}", names.join(","));
    // A cancelled job stays in the queue for a while as `completing`, and does no more work.
    let states = "--states=pending,configuring,running,suspended";
    let arguments = ["--me", "--all", "--noheader", "--format=%F", states, &names];
    let listed = ask("squeue", &arguments).unwrap_or_default();
    let ids = listed.lines().filter_map(|id| id.trim().parse().ok());
    ids.collect()
}

/// What a program prints, if it succeeds.
fn ask(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    output.status.success().then_some(printed)
}

/// Rising indices as `--array` takes them, as in `0-3,7`.
pub fn index_list(indices: &[u64]) -> String {
    let runs = indices.chunk_by(|before, after| before + 1 == *after);
    let runs = runs.map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}
