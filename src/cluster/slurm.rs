//! Talks to Slurm through `sbatch`, `squeue` and `scontrol`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::str::FromStr;
use std::{env, fmt};

use crate::display::shell_words;
use crate::error::{Error, Result};

/// The environment variables that `sbatch` reads as options, for the options that matter here.
const INHERITED: [(&str, &str); 11] = [
    ("SBATCH_ARRAY_INX", "array"),
    ("SBATCH_CLUSTERS", "clusters"),
    ("SBATCH_GRES", "gres"),
    ("SBATCH_GPUS", "gpus"),
    ("SBATCH_GPUS_PER_NODE", "gpus-per-node"),
    ("SBATCH_GPUS_PER_SOCKET", "gpus-per-socket"),
    ("SBATCH_GPUS_PER_TASK", "gpus-per-task"),
    ("SBATCH_GPU_BIND", "gpu-bind"),
    ("SBATCH_CPUS_PER_GPU", "cpus-per-gpu"),
    ("SBATCH_MEM_PER_GPU", "mem-per-gpu"),
    ("SBATCH_TRES_PER_TASK", "tres-per-task"),
];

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

    /// The options that the environment gives to `sbatch`, each with the name of its variable.
    pub fn inherited() -> impl Iterator<Item = (&'static str, Self)> {
        INHERITED.into_iter().filter_map(|(variable, name)| {
            let value = env::var(variable).ok().filter(|value| !value.is_empty())?;
            Some((variable, Self::new(name, value)))
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The parts of its value, between commas.
    fn entries(&self) -> impl Iterator<Item = &str> {
        self.value.iter().flat_map(|value| value.split(','))
    }

    pub fn asks_for_gpus(&self) -> bool {
        let is_none = |request: &str| request.rsplit([':', '=']).next() == Some("0");
        // `shard` and `mps` are shares of a GPU.
        let is_gpu = |word: &str| word.contains("gpu") || matches!(word, "shard" | "mps");
        self.entries()
            .filter(|request| !is_none(request))
            .any(|request| match self.name() {
                "gres" | "tres-per-task" => request.split([':', '=', '/']).any(is_gpu),
                name => name.starts_with("gpus"),
            })
    }

    /// Whether the option makes sense only in a job with a GPU, as `--mem-per-gpu` does.
    pub fn concerns_gpus(&self) -> bool {
        self.name.contains("gpu") || self.asks_for_gpus()
    }

    pub fn sets_cores(&self) -> bool {
        match self.name() {
            "tres-per-task" => self.entries().any(|request| request.starts_with("cpu")),
            name => name.starts_with("cpus-per-"),
        }
    }

    pub fn names_clusters(&self) -> bool {
        matches!(self.name(), "clusters" | "cluster")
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
pub struct SlurmJob {
    /// If two options have the same name, the later wins.
    pub options: Vec<JobOption>,
    pub script: String,
    /// Variables of the environment that `sbatch` must not see.
    pub hidden: Vec<&'static str>,
}

/// Where a job is in Slurm's queues.
pub struct JobId {
    pub number: String,
    /// Slurm names the cluster only if the job was submitted with `--clusters`.
    pub cluster: Option<String>,
}

impl SlurmJob {
    pub fn submit(&self) -> Result<JobId> {
        let unavailable = |cause: io::Error| match cause.kind() {
            io::ErrorKind::NotFound => Error::failed("there is no sbatch on the PATH")
                .with_hint("Submit from a login node, or see the scripts with --dry-run."),
            _ => Error::failed(format!("cannot run sbatch: {cause}")),
        };
        let mut sbatch = Command::new("sbatch");
        for variable in &self.hidden {
            sbatch.env_remove(variable);
        }
        let mut sbatch = sbatch
            .args(self.arguments())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(unavailable)?;
        if let Some(mut stdin) = sbatch.stdin.take() {
            // If sbatch exits without reading the script, its exit status reports the failure.
            let _ = stdin.write_all(self.script.as_bytes());
        }
        let output = sbatch.wait_with_output().map_err(unavailable)?;
        if !output.status.success() {
            return Err(Error::failed("sbatch refused the job"));
        }
        // `ID` or `ID;CLUSTER`, perhaps after the notices of a site's own wrapper.
        let printed = String::from_utf8_lossy(&output.stdout);
        let id = |line: &str| {
            let mut words = line.trim().split(';').map(str::to_owned);
            let number = words.next().filter(|word| word.parse::<u64>().is_ok())?;
            let cluster = words.next().filter(|name| !name.is_empty());
            Some(JobId { number, cluster })
        };
        printed
            .lines()
            .rev()
            .find_map(id)
            .ok_or_else(|| Error::failed(format!("sbatch gave no job id: {}", printed.trim())))
    }

    fn arguments(&self) -> Vec<String> {
        let options = self.options.iter().map(JobOption::to_string);
        options.chain(["--parsable".to_owned()]).collect()
    }
}

impl fmt::Display for SlurmJob {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        for variable in &self.hidden {
            write!(formatter, "env -u {variable} ")?;
        }
        let arguments = shell_words(&self.arguments());
        write!(formatter, "sbatch {arguments}\n{}", self.script)
    }
}

/// A cluster that jobs may go to. `None` is the one that Slurm's commands use by default.
pub struct Cluster(Option<String>);

impl Cluster {
    /// The clusters that a job with these options may go to.
    pub fn all_for(options: &[JobOption]) -> Vec<Self> {
        match options.iter().rfind(|option| option.names_clusters()) {
            Some(list) => Vec::from_iter(list.entries().map(|name| Self(Some(name.to_owned())))),
            None => vec![Self(None)],
        }
    }

    /// The most tasks that an array from index 0 may have, if `scontrol` tells it.
    pub fn max_array_size(&self) -> Option<u64> {
        let config = self.ask("scontrol", &["show", "config"]).ok()?;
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

    /// The ids of the user's jobs of these names that wait or run.
    pub fn queued(&self, names: &[String]) -> Result<BTreeSet<u64>> {
        let names = format!("--name={}", names.join(","));
        // A cancelled job stays in the queue for a while as `completing`, and does no more work.
        let states = "--states=pending,configuring,running,suspended";
        let arguments = ["--me", "--all", "--noheader", "--format=%F", states, &names];
        let listed = self.ask("squeue", &arguments)?;
        let ids = listed.lines().filter_map(|id| id.trim().parse().ok());
        Ok(ids.collect())
    }

    /// The command that ends these jobs, ready to be pasted into a shell.
    pub fn cancel_command(&self, ids: &BTreeSet<u64>) -> String {
        let mut words = vec!["scancel".to_owned()];
        words.extend(self.option());
        words.extend(ids.iter().map(u64::to_string));
        shell_words(&words)
    }

    fn option(&self) -> Option<String> {
        self.0.as_ref().map(|name| format!("--clusters={name}"))
    }

    /// What a program prints about this cluster.
    fn ask(&self, program: &str, arguments: &[&str]) -> Result<String> {
        let mut command = Command::new(program);
        // Users set these to narrow what `squeue` shows them.
        for (variable, _) in env::vars_os() {
            if variable.as_encoded_bytes().starts_with(b"SQUEUE_") {
                command.env_remove(variable);
            }
        }
        let output = command.args(self.option()).args(arguments).output();
        let output =
            output.map_err(|cause| Error::failed(format!("cannot run {program}: {cause}")))?;
        if !output.status.success() {
            let complaint = String::from_utf8_lossy(&output.stderr);
            return Err(Error::failed(format!(
                "{program} failed: {}",
                complaint.trim()
            )));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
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
