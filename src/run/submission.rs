//! Turns a sweep into a Slurm job array of its missing shards, and a job that merges them.

use std::fs;
use std::path::{Path, PathBuf};

use super::Sweep;
use super::event::Event;
use super::execute::lack_of_room;
use super::output::{PlannedOutput, Remainder};
use super::slurm::{self, Job, JobOption};
use super::stored;
use crate::backend::Backend;
use crate::error::{Error, FileContext, Result};
use crate::format::shell_words;
use crate::store::parts::{self, Shard};
use crate::store::{Parts, folder_of};

/// Few enough for the usual limits on the jobs of one user.
const USUAL_SHARDS: u64 = 16;

/// How to run a sweep on a cluster.
pub struct Request<'a> {
    pub sweep: &'a Sweep,
    pub out: &'a Path,
    pub backend: Backend,
    pub force: bool,
    pub shards: Option<u64>,
    pub max_running: Option<u64>,
    /// For every job, but the merge drops those that concern GPUs.
    pub options: Vec<JobOption>,
    pub merge_options: Vec<JobOption>,
}

/// The jobs that would finish a sweep.
pub struct Submission<'a> {
    request: &'a Request<'a>,
    output: PlannedOutput<'a>,
    remainder: Remainder,
    pub count: u64,
    /// The shards still to run.
    pub missing: Vec<u64>,
    pub logs: PathBuf,
}

impl Request<'_> {
    /// Changes nothing on disk. Gives `None` if the result is finished.
    pub fn plan(&self, tell: &mut dyn FnMut(Event)) -> Result<Option<Submission<'_>>> {
        let config = self.sweep.document.path();
        if !config.is_file() {
            return Err(Error::input(format!(
                "the jobs cannot read {}, since it is not a plain file",
                config.display()
            )));
        }
        let output = PlannedOutput {
            sweep: self.sweep,
            backend: self.fixed_backend()?,
            path: self.out,
            shard: None,
            force: self.force,
        };
        if let Some(identity) = output.finished()? {
            stored::warn_of_version(self.out, &identity, tell);
            return Ok(None);
        }
        self.check_queue()?;
        let remainder = output.remainder()?;
        let left = parts::count(&remainder.missing);
        let no_room = lack_of_room(self.out, &remainder.manifest, left);
        for warning in no_room.into_iter().chain(self.mismatch(output.backend)) {
            tell(Event::Warning(warning));
        }
        let count = self.shard_count(tell);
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
    fn check_queue(&self) -> Result<()> {
        let queued = slurm::queued(&[self.job_name(SHARD)?, self.job_name(MERGE)?]);
        if queued.is_empty() {
            return Ok(());
        }
        let ids: Vec<String> = queued.iter().map(u64::to_string).collect();
        let problem = format!("jobs for {} are still in the queue", self.out.display());
        let advice = format!("Wait for them, or end them with: scancel {}", ids.join(" "));
        Err(Error::input(problem).with_hint(advice))
    }

    /// A name that only the jobs of this output have, from whichever folder they are submitted.
    fn job_name(&self, role: Role) -> Result<String> {
        let mut out = fs::canonicalize(folder_of(self.out)).writing(self.out)?;
        out.extend(self.out.file_name());
        let hash = blake3::hash(out.as_os_str().as_encoded_bytes()).to_hex();
        Ok(format!("kinsweep-{}-{}", role.name, &hash[..8]))
    }

    /// Left to each task, `auto` could differ from node to node.
    fn fixed_backend(&self) -> Result<Backend> {
        if self.backend != Backend::Auto {
            return Ok(self.backend);
        }
        let begun = Parts::of(self.out).manifest()?.map(|found| found.identity);
        let finished = stored::identity_of(self.out).filter(|_| !self.force);
        let mut earlier = begun.into_iter().chain(finished);
        let earlier = earlier.find_map(|found| self.sweep.backend_of(&found));
        Ok(earlier.unwrap_or(if self.asks_for_gpus() {
            Backend::Gpu
        } else {
            Backend::Cpu
        }))
    }

    fn asks_for_gpus(&self) -> bool {
        self.options.iter().any(JobOption::asks_for_gpus)
    }

    fn mismatch(&self, backend: Backend) -> Option<String> {
        let problem = match (backend == Backend::Gpu, self.asks_for_gpus()) {
            (true, false) => "but the tasks ask for no GPU; add --gpus 1",
            (false, true) => "so the tasks' GPUs will stay idle",
            _ => return None,
        };
        Some(format!("the sweep's backend is {backend}, {problem}"))
    }

    fn shard_count(&self, tell: &mut dyn FnMut(Event)) -> u64 {
        let wanted = self.shards.or_else(|| Parts::of(self.out).shard_count());
        let count = wanted.unwrap_or(USUAL_SHARDS).min(self.sweep.instances());
        match slurm::max_array_size() {
            Some(most) if (1..count).contains(&most) => {
                tell(Event::Note(format!(
                    "using {most} shards, the most that a job array may have on this cluster"
                )));
                most
            }
            _ => count,
        }
    }
}

impl Submission<'_> {
    pub fn backend(&self) -> Backend {
        self.output.backend
    }

    /// Stores the sweep's fingerprint, so that tasks refuse a config that is edited while they wait.
    pub fn begin(&self, tell: &mut dyn FnMut(Event)) -> Result<()> {
        self.output.remove_false_start()?;
        self.output.begin(&self.remainder, Some(self.count), tell)?;
        fs::create_dir_all(&self.logs).writing(&self.logs)
    }

    /// `None` if only the merge is left.
    pub fn array_job(&self) -> Result<Option<Job>> {
        if self.missing.is_empty() {
            return Ok(None);
        }
        let document = &self.request.sweep.document;
        let mut words = vec![
            format!("--backend={}", self.backend()),
            format!("--output={}", text(self.request.out)?),
        ];
        for edit in document.overrides() {
            words.push(format!("--set={edit}"));
        }
        words.extend(["--", text(document.path())?].map(str::to_owned));
        let shard = format!(r#"--shard "$SLURM_ARRAY_TASK_ID/{}""#, self.count);
        let threads = r#"--threads "${SLURM_CPUS_ON_NODE:-1}""#;
        let command = format!("run {shard} {threads} {}", shell_words(&words));

        let mut indices = slurm::index_list(&self.missing);
        indices.extend(self.request.max_running.map(|most| format!("%{most}")));
        let mut options = self.request.options.clone();
        options.push(JobOption::new("array", indices));
        self.job(SHARD, options, &command).map(Some)
    }

    /// `array` is the id of the job array, if there is one.
    pub fn merge_job(&self, array: Option<&str>) -> Result<Job> {
        let request = self.request;
        let shared = request
            .options
            .iter()
            .filter(|option| !option.concerns_gpus());
        let mut options: Vec<JobOption> = shared.cloned().collect();
        options.push(JobOption::new("cpus-per-task", 1));
        options.extend(request.merge_options.iter().cloned());
        // With `afterok`, one killed task would leave the merge pending for ever.
        options.extend(array.map(|id| JobOption::new("dependency", format!("afterany:{id}"))));
        let force = if request.force { " --force" } else { "" };
        let command = format!("merge{force} -- {}", shell_words(&[text(request.out)?]));
        self.job(MERGE, options, &command)
    }

    fn job(&self, role: Role, chosen: Vec<JobOption>, command: &str) -> Result<Job> {
        let unknown = |cause| Error::failed(format!("cannot tell where kinsweep runs: {cause}"));
        let program = std::env::current_exe().map_err(unknown)?;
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
        options.extend(chosen);
        let [folder, program] = [text(&folder)?, text(&program)?].map(|path| shell_words(&[path]));
        let script =
            format!("#!/bin/sh\ncd {folder} || exit\nexec {program} {command}{redirection}\n");
        Ok(Job { options, script })
    }
}

/// What names a job and its log.
#[derive(Clone, Copy)]
struct Role {
    name: &'static str,
    id_in_pattern: &'static str,
    id_in_shell: &'static str,
}

const SHARD: Role = Role {
    name: "shard",
    id_in_pattern: "%A-%a",
    id_in_shell: "$SLURM_ARRAY_JOB_ID-$SLURM_ARRAY_TASK_ID",
};
const MERGE: Role = Role {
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
