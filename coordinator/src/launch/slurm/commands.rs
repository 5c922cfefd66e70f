//! Slurm's commands, `sbatch`, `squeue` and `scancel`, and what they print.

use std::{
    collections::BTreeMap,
    env,
    ffi::OsString,
    io,
    path::Path,
    process::{Command, Output, Stdio},
    time::Duration,
};

use tokio::time::timeout;

use crate::launch::process_tree::Family;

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
    #[error(
        "sbatch printed `{0}`, but squeue shows no new job of this run; if it made one, cancel that by hand"
    )]
    NoJob(String),
}

/// It is named only if the user's options chose one.
pub(super) type Cluster = Option<String>;

/// One of the user's jobs, as `squeue` lists it.
pub(super) struct Listed {
    pub state: String,
    pub partitions: String,
    pub reason: String,
    pub script_and_comment: String,
}

impl Listed {
    pub fn is_over(&self) -> bool {
        FINAL_STATES.split(' ').any(|state| state == self.state)
    }
}

pub(super) fn sbatch(options: &[OsString], script: &Path, comment: &str) -> Command {
    let mut sbatch = Command::new("sbatch");
    // The last value of an option counts, so the user's come after these.
    sbatch.args(["--parsable", "--job-name=qnlab", "--nodes=1", "--output=/dev/null"]);
    sbatch.arg(format!("--comment={comment}"));
    // The run waits for its jobs itself, and could neither watch nor add to them while `sbatch` did.
    sbatch.args(options.iter().filter(|&word| word != "--wait" && word != "-W")).arg(script);
    for name in NOT_INHERITED {
        sbatch.env_remove(name);
    }
    sbatch
}

/// The cluster in a line such as `12;CLUSTER` or `Submitted batch job 12 on cluster CLUSTER`.
pub(super) fn cluster_in(line: &str) -> Option<String> {
    let line = line.trim().trim_start_matches("Submitted batch job ");
    let (id, cluster) = line.split_once(';').or_else(|| line.split_once(" on cluster "))?;
    id.parse::<u64>().is_ok().then(|| cluster.into())
}

pub(super) fn squeue(cluster: &Cluster) -> Command {
    let mut squeue = command_for("squeue", cluster);
    squeue.args(["--noheader", "--all", "--states=all", "--format=%F|%T|%P|%r|%o %k"]);
    squeue.arg(format!("--user={}", rustix::process::getuid().as_raw()));
    squeue
}

/// The jobs in what [`squeue`] has printed.
pub(super) fn jobs_in(listing: &str) -> BTreeMap<u64, Listed> {
    let job = |line: &str| {
        let mut fields = line.trim().splitn(5, '|').map(String::from);
        let (id, state) = (fields.next()?.parse().ok()?, fields.next()?);
        let (partitions, reason) = (fields.next()?, fields.next()?);
        Some((id, Listed { state, partitions, reason, script_and_comment: fields.next()? }))
    };
    listing.lines().filter_map(job).collect()
}

pub(super) fn scancel<'a>(cluster: &Cluster, jobs: impl IntoIterator<Item = &'a u64>) -> Command {
    let mut scancel = command_for("scancel", cluster);
    scancel.arg("--quiet").args(jobs.into_iter().map(u64::to_string));
    scancel
}

fn command_for(program: &str, cluster: &Cluster) -> Command {
    let mut command = Command::new(program);
    command.args(cluster.iter().map(|cluster| format!("--clusters={cluster}")));
    // Filters that the user has set for their own use would hide jobs.
    for (name, _) in env::vars_os() {
        if ["SQUEUE_", "SCANCEL_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
    command
}

/// Gives what the command prints, if it succeeds.
pub(super) async fn run(name: &'static str, command: Command) -> Result<String, SlurmError> {
    printed(name, &output(name, command).await?)
}

pub(super) async fn output(name: &'static str, command: Command) -> Result<Output, SlurmError> {
    let mut command = tokio::process::Command::from(command);
    // Ctrl-C must not end sbatch halfway through a submission.
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let finish = async {
        let child = command.spawn()?;
        let family = Family::of(&child);
        let output = timeout(COMMAND_TIMEOUT, child.wait_with_output()).await?;
        family.spare();
        output
    };
    finish.await.map_err(|error| SlurmError::Run(name, error))
}

pub(super) fn printed(name: &'static str, output: &Output) -> Result<String, SlurmError> {
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into());
    }
    let said = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
    Err(SlurmError::Failed(name, if said.is_empty() { output.status.to_string() } else { said }))
}
