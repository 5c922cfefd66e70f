//! This run's jobs in Slurm's queue.
//!
//! A site's wrapper around `sbatch` may print anything, even another job's id, or fail after it has
//! submitted the job. So a job is this run's only if `squeue` shows it with the run's mark.

use std::{
    collections::{BTreeMap, BTreeSet},
    ffi::OsString,
    path::Path,
    process::{Command, Stdio},
};

use super::{
    commands::{self, Cluster, SlurmError, jobs_in, run, scancel, squeue},
    waiting::Pending,
};

/// The jobs that were submitted and have not been seen to end. Dropping it cancels them.
pub(super) struct Queue {
    /// In the script's path and in the comment, since a wrapper may change one and the user the other.
    mark: String,
    jobs: BTreeMap<Cluster, BTreeSet<u64>>,
    /// Those that have ended too, since Slurm lists them for a while.
    ever: BTreeSet<(Cluster, u64)>,
    /// Where the last submission may have left a job that has not been found yet.
    to_search: Vec<Cluster>,
}

/// What a look at the queue has shown.
#[derive(Default)]
pub(super) struct Look {
    /// With the last state of each, unless Slurm has forgotten it.
    pub ended: Vec<(u64, Option<String>)>,
    pub pending: Vec<Pending>,
}

impl Queue {
    /// No other run may have the same `mark`.
    pub fn new(mark: String) -> Self {
        Self { mark, jobs: BTreeMap::new(), ever: BTreeSet::new(), to_search: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.jobs.values().map(BTreeSet::len).sum()
    }

    /// Whether the outcome of every submission is known.
    pub fn is_settled(&self) -> bool {
        self.to_search.is_empty()
    }

    /// Gives the new job, or nothing if `squeue` cannot tell yet. A job is not lost if this is dropped.
    pub async fn submit(
        &mut self,
        options: &[OsString],
        script: &Path,
    ) -> Result<Vec<u64>, SlurmError> {
        self.to_search = self.jobs.keys().flatten().cloned().map(Some).chain([None]).collect();
        let sbatch = commands::sbatch(options, script, &self.mark);
        let printed = commands::output("sbatch", sbatch).await.and_then(|output| {
            let streams = [&output.stdout, &output.stderr].map(|s| String::from_utf8_lossy(s));
            let named = streams.iter().flat_map(|s| s.lines()).filter_map(commands::cluster_in);
            self.to_search.splice(..0, named.map(Some));
            commands::printed("sbatch", &output)
        });
        match self.search().await {
            Ok(found) if !found.is_empty() => Ok(found),
            Ok(_) => Err(SlurmError::NoJob(printed?.trim().replace('\n', "; "))),
            Err(_) => printed.map(|_| Vec::new()),
        }
    }

    /// Finds what the last submission has left.
    async fn search(&mut self) -> Result<Vec<u64>, SlurmError> {
        let mut result = Ok(Vec::new());
        for cluster in self.to_search.clone() {
            match run("squeue", squeue(&cluster)).await.map(|text| self.adopt(&cluster, &text)) {
                Ok(found) if found.is_empty() => {}
                Ok(found) => {
                    result = Ok(found);
                    break;
                }
                Err(error) => result = Err(error),
            }
        }
        result.inspect(|_| self.to_search.clear())
    }

    /// Takes on the jobs in a listing that have the mark and are new.
    fn adopt(&mut self, cluster: &Cluster, listing: &str) -> Vec<u64> {
        let mut found = Vec::new();
        for (id, job) in jobs_in(listing) {
            if job.script_and_comment.contains(&self.mark)
                && self.ever.insert((cluster.clone(), id))
            {
                self.jobs.entry(cluster.clone()).or_default().insert(id);
                found.push(id);
            }
        }
        found
    }

    /// Forgets the jobs that have ended. What is seen is added to `look` at once, in case this is dropped.
    pub async fn reap(&mut self, look: &mut Look) -> Result<(), SlurmError> {
        self.search().await?;
        for (cluster, jobs) in self.jobs.iter_mut().filter(|(_, jobs)| !jobs.is_empty()) {
            let mut listed = jobs_in(&run("squeue", squeue(cluster)).await?);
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
        let mut result = self.search().await.map(drop);
        self.to_search.clear();
        for scancel in self.cancellations() {
            result = result.and(run("scancel", scancel).await.map(drop));
        }
        self.jobs.clear();
        result
    }

    fn cancellations(&self) -> Vec<Command> {
        let in_use = self.jobs.iter().filter(|(_, jobs)| !jobs.is_empty());
        in_use.map(|(cluster, jobs)| scancel(cluster, jobs)).collect()
    }
}

impl Drop for Queue {
    /// For a second Ctrl-C, which waits for nothing else.
    fn drop(&mut self) {
        for cluster in std::mem::take(&mut self.to_search) {
            if let Ok(output) = squeue(&cluster).output() {
                self.adopt(&cluster, &String::from_utf8_lossy(&output.stdout));
            }
        }
        for mut scancel in self.cancellations() {
            let _ = scancel.stdin(Stdio::null()).status();
        }
    }
}
