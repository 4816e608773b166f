//! Turns a sweep into a Slurm job array of its missing shards, and a job that merges them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use super::slurm::{self, Cluster, JobId, JobOption, SlurmJob};
use crate::backend::Backend;
use crate::backend::gpu::Allocation;
use crate::config::folder_of;
use crate::display::shell_words;
use crate::error::{Error, FileContext, Result};
use crate::event::RunEvent;
use crate::experiment::Sweep;
use crate::run::output::{PlannedOutput, Remainder};
use crate::run::{RunControls, backend_at, stored};
use crate::store::Parts;
use crate::store::parts::{self, Shard};

/// Few enough for the usual limits on the jobs of one user.
const USUAL_SHARDS: u64 = 16;
/// Three workers feed a GPU, and one thread stores their results.
const CORES_WITH_GPU: u32 = 4;

/// How to run a sweep on a cluster.
pub struct ClusterRequest<'a> {
    pub sweep: &'a Sweep,
    /// The choices that have narrowed the sweep, which each task makes again.
    pub at: &'a [String],
    /// Only the earlier results that these name are used.
    pub controls: RunControls,
    /// The command that starts kinsweep in a job. `None` means the running executable.
    pub program: Option<&'a [&'a str]>,
    pub out: &'a Path,
    pub backend: Backend,
    pub force: bool,
    pub shards: Option<u64>,
    pub max_running: Option<u64>,
    /// Options for every job. The merge job drops those that concern GPUs.
    pub options: Vec<JobOption>,
    pub merge_options: Vec<JobOption>,
}

/// The jobs that would finish a sweep.
pub struct Submission<'a> {
    request: &'a ClusterRequest<'a>,
    output: PlannedOutput<'a>,
    remainder: Remainder,
    pub count: u64,
    /// The shards still to run.
    pub missing: Vec<u64>,
    pub logs: PathBuf,
}

impl ClusterRequest<'_> {
    /// Works out the jobs without changing anything on disk. Gives `None` if the result is
    /// finished.
    pub fn plan(&self, tell: &mut dyn FnMut(RunEvent)) -> Result<Option<Submission<'_>>> {
        let config = self.sweep.document.path();
        if !config.is_file() {
            return Err(Error::input(format!(
                "the jobs cannot read {}, since it is not a plain file",
                config.display()
            )));
        }
        self.controls.check_output(self.out)?;
        let mut output = PlannedOutput {
            sweep: self.sweep,
            backend: self.fixed_backend(),
            path: self.out,
            shard: None,
            force: self.force,
            replaceable_result: None,
        };
        let reuse = output.reuse(self.controls.reuse.as_deref())?;
        if let Some(identity) = output.finished()? {
            stored::warn_of_version(self.out, &identity, tell);
            return Ok(None);
        }
        self.check_queue(tell)?;
        if let Some(reuse) = reuse {
            tell(reuse.announcement(self.sweep));
        }
        let remainder = output.remainder()?;
        let left = parts::count(&remainder.missing);
        let no_room = remainder.lack_of_room(self.out, true);
        for warning in no_room.into_iter().chain(self.mismatch(output.backend)) {
            tell(RunEvent::Warning(warning));
        }
        let count = self.shard_count(left, tell)?;
        Ok(Some(Submission {
            request: self,
            output,
            count,
            missing: Shard::holding(&remainder.missing, count, self.sweep.instances()),
            remainder,
            logs: Parts::of(self.out).folder().with_extension("logs"),
        }))
    }

    /// Submitting while earlier jobs wait or run would queue their shards a second time.
    fn check_queue(&self, tell: &mut dyn FnMut(RunEvent)) -> Result<()> {
        let names = [self.job_name(SHARD)?, self.job_name(MERGE)?];
        let out = self.out.display();
        let mut remedies = Vec::new();
        for cluster in Cluster::all_for(&self.task_options()) {
            match cluster.queued(&names) {
                Ok(ids) if ids.is_empty() => {}
                Ok(ids) => remedies.push(cluster.cancel_command(&ids)),
                Err(cause) => tell(RunEvent::Warning(format!(
                    "the queue was not checked for earlier jobs for {out}: {cause}"
                ))),
            }
        }
        if remedies.is_empty() {
            return Ok(());
        }
        let advice = format!("Wait for them, or end them with: {}", remedies.join("; "));
        Err(Error::input(format!("jobs for {out} are still in the queue")).with_hint(advice))
    }

    /// A name that only the jobs of this output have, from whichever folder they are submitted.
    fn job_name(&self, role: JobRole) -> Result<String> {
        let mut out = fs::canonicalize(folder_of(self.out)).writing(self.out)?;
        out.extend(self.out.file_name());
        let hash = blake3::hash(out.as_os_str().as_encoded_bytes()).to_hex();
        Ok(format!("kinsweep-{}-{}", role.name, &hash[..8]))
    }

    /// Settles `auto` now. If each task chose for itself, the choice could differ between nodes.
    fn fixed_backend(&self) -> Backend {
        if self.backend != Backend::Auto {
            return self.backend;
        }
        match backend_at(self.sweep, self.out, self.force)
            .or_else(|| self.controls.earlier_backend())
        {
            Some(earlier) => earlier.backend,
            None if self.asks_for_gpus() => Backend::Gpu,
            None => Backend::Cpu,
        }
    }

    fn asks_for_gpus(&self) -> bool {
        self.task_options().iter().any(JobOption::asks_for_gpus)
    }

    /// The options from the environment and from the request, with only the last of each name.
    fn task_options(&self) -> Vec<JobOption> {
        let mut options: Vec<JobOption> = Vec::new();
        let inherited = JobOption::inherited().map(|(_, option)| option);
        for option in inherited.chain(self.options.iter().cloned()) {
            options.retain(|earlier| earlier.name() != option.name());
            options.push(option);
        }
        options
    }

    fn mismatch(&self, backend: Backend) -> Option<String> {
        let problem = match (backend == Backend::Gpu, self.asks_for_gpus()) {
            (true, false) => "but the tasks ask for no GPU; add --gpus 1",
            (false, true) => "so the tasks' GPUs will stay idle",
            _ => return None,
        };
        Some(format!("the sweep's backend is {backend}, {problem}"))
    }

    /// The number of shards to divide the sweep into, where `left` instances are still to run.
    fn shard_count(&self, left: u64, tell: &mut dyn FnMut(RunEvent)) -> Result<u64> {
        let wanted = self.shards.or_else(|| Parts::of(self.out).shard_count());
        let count = wanted.unwrap_or(USUAL_SHARDS).min(self.sweep.instances());
        let clusters = Cluster::all_for(&self.task_options());
        match clusters.iter().filter_map(Cluster::max_array_size).min() {
            Some(0) if left > 0 => Err(Error::failed(
                "this cluster has no job arrays: its MaxArraySize is 0",
            )
            .with_hint(
                "Give sbatch a script of your own for `kinsweep run`, or one for each `--shard`.",
            )),
            Some(most) if (1..count).contains(&most) => {
                tell(RunEvent::Note(format!(
                    "using {most} shards, the most that a job array may have on this cluster"
                )));
                Ok(most)
            }
            _ => Ok(count),
        }
    }
}

impl Submission<'_> {
    pub fn backend(&self) -> Backend {
        self.output.backend
    }

    /// Stores the sweep's fingerprint, so that tasks refuse a config edited while they wait.
    pub fn begin(&self, tell: &mut dyn FnMut(RunEvent)) -> Result<()> {
        self.output.remove_false_start()?;
        self.output.begin(
            &self.remainder,
            Some(self.count),
            &AtomicBool::new(false),
            tell,
        )?;
        fs::create_dir_all(&self.logs).writing(&self.logs)
    }

    /// The job array of the missing shards, or `None` if only the merge is left.
    pub fn array_job(&self) -> Result<Option<SlurmJob>> {
        if self.missing.is_empty() {
            return Ok(None);
        }
        let request = self.request;
        let document = &request.sweep.document;
        let mut words = vec![
            format!("--backend={}", self.backend()),
            format!("--output={}", text(request.out)?),
        ];
        for edit in document.overrides() {
            words.push(format!("--set={edit}"));
        }
        for choice in request.at {
            words.push(format!("--at={choice}"));
        }
        let RunControls { from, reuse, .. } = &request.controls;
        for (flag, path) in [("from", from), ("reuse", reuse)] {
            if let Some(path) = path {
                words.push(format!("--{flag}={}", text(path)?));
            }
        }
        words.extend(["--", text(document.path())?].map(str::to_owned));
        let shard = format!(r#"--shard "$SLURM_ARRAY_TASK_ID/{}""#, self.count);
        let threads = r#"--threads "${SLURM_CPUS_ON_NODE:-1}""#;
        let command = format!("run {shard} {threads} {}", shell_words(&words));

        let mut indices = slurm::index_list(&self.missing);
        indices.extend(request.max_running.map(|most| format!("%{most}")));
        let mut options = request.options.clone();
        if request.asks_for_gpus() && !request.task_options().iter().any(JobOption::sets_cores) {
            options.push(JobOption::new("cpus-per-task", CORES_WITH_GPU));
        }
        options.push(JobOption::new("array", indices));
        self.job(SHARD, options, &command).map(Some)
    }

    /// The job that merges the parts. It waits for the job `array`, if there is one.
    pub fn merge_job(&self, array: Option<&JobId>) -> Result<SlurmJob> {
        let request = self.request;
        let mut options = request.options.clone();
        options.retain(|option| !option.concerns_gpus());
        // The array's id means nothing on another cluster.
        if let Some(cluster) = array.and_then(|array| array.cluster.as_ref()) {
            options.retain(|option| !option.names_clusters());
            options.push(JobOption::new("clusters", cluster));
        }
        options.push(JobOption::new("cpus-per-task", 1));
        options.extend(request.merge_options.iter().cloned());
        // With `afterok`, one killed task would leave the merge pending for ever.
        let after = array.map(|array| format!("afterany:{}", array.number));
        options.extend(after.map(|after| JobOption::new("dependency", after)));
        // A merge knows no config, so it cannot see that it only extends the result in its way.
        let in_the_way = stored::identity_of(request.out);
        let extends = in_the_way.is_some() && in_the_way == self.output.replaceable_result;
        let force = if request.force || extends {
            " --force"
        } else {
            ""
        };
        let command = format!("merge{force} -- {}", shell_words(&[text(request.out)?]));
        let for_tasks = JobOption::inherited()
            .filter(|(_, option)| option.concerns_gpus() || option.name() == "array");
        Ok(SlurmJob {
            hidden: for_tasks.map(|(variable, _)| variable).collect(),
            ..self.job(MERGE, options, &command)?
        })
    }

    fn job(&self, role: JobRole, chosen: Vec<JobOption>, command: &str) -> Result<SlurmJob> {
        let unknown = |cause| Error::failed(format!("cannot tell where kinsweep runs: {cause}"));
        let program = match self.request.program {
            Some(words) => shell_words(words),
            None => shell_words(&[text(&std::env::current_exe().map_err(unknown)?)?]),
        };
        let folder = std::env::current_dir().map_err(unknown)?;
        let stem = folder.join(&self.logs).join(role.name);
        let stem = text(&stem)?;
        // Slurm fills in no pattern that holds a backslash, so the script must open such a log.
        let (log, redirection) = if stem.contains('\\') {
            let file = format!(r#"{}"-{}.log""#, shell_words(&[stem]), role.id_in_shell);
            ("/dev/null".to_owned(), format!(" >>{file} 2>&1"))
        } else {
            let pattern = format!("{}-{}.log", stem.replace('%', "%%"), role.id_in_pattern);
            (pattern, String::new())
        };
        let mut options = vec![
            JobOption::new("job-name", self.request.job_name(role)?),
            JobOption::new("nodes", 1),
            JobOption::new("output", log),
            // A task that is requeued keeps its log's name, and would otherwise empty the log.
            JobOption::new("open-mode", "append"),
        ];
        let mark = if role == SHARD && self.request.asks_for_gpus() {
            format!("export {}=1\n", Allocation::MARK)
        } else {
            String::new()
        };
        options.extend(chosen);
        let folder = shell_words(&[text(&folder)?]);
        let script = format!(
            "#!/bin/sh\ncd {folder} || exit\n{mark}exec {program} {command}{redirection}\n"
        );
        Ok(SlurmJob {
            options,
            script,
            hidden: Vec::new(),
        })
    }
}

/// What names a job and its log.
#[derive(Clone, Copy, PartialEq)]
struct JobRole {
    name: &'static str,
    id_in_pattern: &'static str,
    id_in_shell: &'static str,
}

const SHARD: JobRole = JobRole {
    name: "shard",
    id_in_pattern: "%A-%a",
    id_in_shell: "$SLURM_ARRAY_JOB_ID-$SLURM_ARRAY_TASK_ID",
};
const MERGE: JobRole = JobRole {
    name: "merge",
    id_in_pattern: "%j",
    id_in_shell: "$SLURM_JOB_ID",
};

fn text(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| {
        let path = path.display();
        Error::input(format!(
            "{path} is not UTF-8, so a job script cannot name it"
        ))
    })
}
