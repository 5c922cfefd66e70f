//! Slurm's commands: `sbatch`, `squeue` and `scancel`.

use std::{
    collections::{BTreeMap, BTreeSet},
    env,
    ffi::OsString,
    io,
    path::Path,
    process::{self, Stdio},
    time::Duration,
};

use tokio::{process::Command, time::timeout};

use super::waiting::Pending;

const COMMAND_TIMEOUT: Duration = Duration::from_secs(120);
/// The states that a job does not leave, as `squeue` names them.
const FINAL_STATES: &str =
    "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT";
/// Kept from `sbatch`. The first three describe an allocation that this program may be running in, and
/// would pass into the job as if they were its own. The others would make it something else than one job
/// that is left to run.
const NOT_INHERITED: [&str; 5] = [
    "SLURM_CPUS_PER_TASK",
    "SLURM_NTASKS",
    "SLURM_TRES_PER_TASK",
    "SBATCH_ARRAY_INX",
    "SBATCH_WAIT",
];

#[derive(Debug, thiserror::Error)]
pub(super) enum SlurmError {
    #[error("cannot run {0}: {1}")]
    Run(&'static str, io::Error),
    #[error("{0} failed: {1}")]
    Failed(&'static str, String),
}

/// The jobs that were submitted and have not been seen to end. Dropping it cancels them.
#[derive(Default)]
pub(super) struct Queue {
    jobs: BTreeMap<Cluster, BTreeSet<u64>>,
    /// Those that have ended too, since Slurm lists them for a while.
    ever: BTreeSet<(Cluster, u64)>,
}

/// It is named only if the user's options chose one.
type Cluster = Option<String>;

/// What a look at the queue has shown.
#[derive(Default)]
pub(super) struct Look {
    /// With the last state of each, unless Slurm has forgotten it.
    pub ended: Vec<(u64, Option<String>)>,
    pub pending: Vec<Pending>,
}

/// One of the user's jobs, as `squeue` lists it.
struct Listed {
    state: String,
    partitions: String,
    reason: String,
    script: String,
}

impl Listed {
    fn is_over(&self) -> bool {
        FINAL_STATES.split(' ').any(|state| state == self.state)
    }
}

impl Queue {
    pub fn len(&self) -> usize {
        self.jobs.values().map(BTreeSet::len).sum()
    }

    /// Submits a script whose folder has a name that no other run's has.
    pub async fn submit(&mut self, options: &[OsString], script: &Path) -> Result<u64, SlurmError> {
        let mut sbatch = process::Command::new("sbatch");
        // The last value of an option counts, so the user's come after these.
        sbatch.args(["--parsable", "--job-name=qnlab", "--nodes=1", "--output=/dev/null"]);
        sbatch.args(options).arg(script);
        for name in NOT_INHERITED {
            sbatch.env_remove(name);
        }
        let printed = run("sbatch", sbatch).await;
        let text = printed.as_deref().unwrap_or_default().trim();
        let mut named: Vec<_> = text.lines().filter_map(job_in).collect();
        named.dedup();
        // A site's wrapper may print anything, even other numbers, or fail after it has submitted the job.
        let is_plain = named.len() == 1 && text.lines().count() == 1;
        let found = if is_plain { None } else { self.find_new(script, &named).await };
        let Some((cluster, id)) = found.or_else(|| named.pop().filter(|_| named.is_empty())) else {
            let said = printed?.trim().replace('\n', "; ");
            return Err(SlurmError::Failed("sbatch", format!("it printed `{said}`, not a job id")));
        };
        self.ever.insert((cluster.clone(), id));
        self.jobs.entry(cluster).or_default().insert(id);
        Ok(id)
    }

    /// The latest job that runs `script` and is not known yet, here or on a cluster in `named`.
    async fn find_new(&self, script: &Path, named: &[(Cluster, u64)]) -> Option<(Cluster, u64)> {
        let folder = script.parent()?.file_name()?.to_str()?;
        let clusters: BTreeSet<_> =
            named.iter().map(|(cluster, _)| cluster).chain([&None]).collect();
        for cluster in clusters {
            let is_new = |id: u64| !self.ever.contains(&(cluster.clone(), id));
            let listed = list(cluster).await.unwrap_or_default();
            let mut ours =
                listed.iter().filter(|(id, job)| job.script.contains(folder) && is_new(**id));
            if let Some((&id, _)) = ours.next_back() {
                return Some((cluster.clone(), id));
            }
        }
        None
    }

    /// Forgets the jobs that have ended. What is seen is added to `look` at once, in case this is dropped.
    pub async fn reap(&mut self, look: &mut Look) -> Result<(), SlurmError> {
        for (cluster, jobs) in self.jobs.iter_mut().filter(|(_, jobs)| !jobs.is_empty()) {
            let mut listed = list(cluster).await?;
            jobs.retain(|&id| match listed.remove(&id) {
                Some(job) if !job.is_over() => {
                    let has_several_partitions = job.partitions.contains(',');
                    let pending = Pending { id, reason: job.reason, has_several_partitions };
                    look.pending.extend((job.state == "PENDING").then_some(pending));
                    true
                }
                job => {
                    look.ended.push((id, job.map(|job| job.state)));
                    false
                }
            });
        }
        Ok(())
    }

    pub async fn cancel(mut self) -> Result<(), SlurmError> {
        let mut result = Ok(());
        for scancel in self.cancellations() {
            result = result.and(run("scancel", scancel).await.map(drop));
        }
        self.jobs.clear();
        result
    }

    fn cancellations(&self) -> Vec<process::Command> {
        let cancellation = |(cluster, jobs): (_, &BTreeSet<u64>)| {
            let mut scancel = command_for("scancel", cluster);
            scancel.arg("--quiet").args(jobs.iter().map(u64::to_string));
            scancel
        };
        self.jobs.iter().filter(|(_, jobs)| !jobs.is_empty()).map(cancellation).collect()
    }
}

impl Drop for Queue {
    /// For a second Ctrl-C, which waits for nothing else.
    fn drop(&mut self) {
        for mut scancel in self.cancellations() {
            let _ = scancel.stdin(Stdio::null()).status();
        }
    }
}

/// The job in a line such as `12`, `12;CLUSTER` or `Submitted batch job 12 on cluster CLUSTER`.
fn job_in(line: &str) -> Option<(Cluster, u64)> {
    let line = line.trim().trim_start_matches("Submitted batch job ");
    let parts = line.split_once(';').or_else(|| line.split_once(" on cluster "));
    let (id, cluster) = parts.map_or((line, None), |(id, cluster)| (id, Some(cluster.into())));
    Some((cluster, id.parse().ok()?))
}

async fn list(cluster: &Cluster) -> Result<BTreeMap<u64, Listed>, SlurmError> {
    let mut squeue = command_for("squeue", cluster);
    squeue.args(["--noheader", "--all", "--states=all", "--format=%F|%T|%P|%r|%o"]);
    squeue.arg(format!("--user={}", rustix::process::getuid().as_raw()));
    let job = |line: &str| {
        let mut fields = line.trim().splitn(5, '|').map(String::from);
        let (id, state) = (fields.next()?.parse().ok()?, fields.next()?);
        Some((
            id,
            Listed {
                state,
                partitions: fields.next()?,
                reason: fields.next()?,
                script: fields.next()?,
            },
        ))
    };
    Ok(run("squeue", squeue).await?.lines().filter_map(job).collect())
}

fn command_for(program: &str, cluster: &Cluster) -> process::Command {
    let mut command = process::Command::new(program);
    command.args(cluster.iter().map(|cluster| format!("--clusters={cluster}")));
    // Filters that the user has set for their own use would hide jobs.
    for (name, _) in env::vars_os() {
        if ["SQUEUE_", "SCANCEL_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
    command
}

async fn run(name: &'static str, command: process::Command) -> Result<String, SlurmError> {
    let mut command = Command::from(command);
    // Ctrl-C must not end sbatch between submitting a job and telling its id.
    command.stdin(Stdio::null()).process_group(0).kill_on_drop(true);
    let output =
        timeout(COMMAND_TIMEOUT, command.output()).await.unwrap_or_else(|late| Err(late.into()));
    let output = output.map_err(|error| SlurmError::Run(name, error))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into());
    }
    let said = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
    Err(SlurmError::Failed(name, if said.is_empty() { output.status.to_string() } else { said }))
}
