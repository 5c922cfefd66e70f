//! Why jobs are pending, and whether they will ever start.

use std::collections::{BTreeMap, BTreeSet};

/// A job that has not started.
pub(super) struct Pending {
    pub id: u64,
    /// As `squeue` gives it.
    pub reason: String,
    /// The reason is then that of only one of them, and the job may start in another.
    pub has_several_partitions: bool,
}

/// Reasons that last until somebody changes the job or the cluster's rules.
const LASTING: [&str; 10] = [
    "AccountNotAllowed",
    "BadConstraints",
    "DependencyNeverSatisfied",
    "InvalidAccount",
    "InvalidQOS",
    "MaxMemPerLimit",
    "PartitionConfig",
    "PartitionNodeLimit",
    "PartitionTimeLimit",
    "QOSNotAllowed",
];

impl Pending {
    fn cannot_start(&self) -> bool {
        // Limits on what one job may ask for, unlike those on a user's total, are not met by waiting.
        let is_over_a_limit =
            ["PerJob", "PerNode", "QOSMin"].iter().any(|part| self.reason.contains(part));
        !self.has_several_partitions && (is_over_a_limit || LASTING.contains(&&*self.reason))
    }
}

/// What has been seen and said of pending jobs.
#[derive(Default)]
pub(super) struct Waiting {
    /// Jobs that could not start at the last look. Slurm's first reason is not always its last, so…
    suspects: BTreeSet<u64>,
    /// …these are the ones that could not at the look before either.
    stuck: BTreeSet<u64>,
    /// Each reason is told once, and once more if it proves lasting.
    told: BTreeSet<(String, bool)>,
}

impl Waiting {
    /// Takes in a look at the queue, and gives what to tell the user.
    pub fn update(&mut self, pending: &[Pending]) -> Vec<String> {
        let suspects = pending.iter().filter(|job| job.cannot_start()).map(|job| job.id).collect();
        self.stuck = &self.suspects & &suspects;
        self.suspects = suspects;
        let mut untold = BTreeMap::<_, Vec<_>>::new();
        for job in pending.iter().filter(|job| job.reason != "None") {
            let news = (job.reason.clone(), self.stuck.contains(&job.id));
            if !self.told.contains(&news) && news.1 == job.cannot_start() {
                untold.entry(news).or_default().push(job.id.to_string());
            }
        }
        self.told.extend(untold.keys().cloned());
        let line = |((reason, is_stuck), ids): ((String, bool), Vec<String>)| match is_stuck {
            true => format!(
                "Slurm will never start these jobs ({reason}): {}; check --slurm-option",
                ids.join(" ")
            ),
            false => format!("waiting in Slurm's queue ({reason}): {}", ids.join(" ")),
        };
        untold.into_iter().map(line).collect()
    }

    /// How many jobs are not worth waiting for.
    pub fn stuck_jobs(&self) -> usize {
        self.stuck.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lasting_reason_that_is_seen_twice_ends_the_wait() {
        let job = |id, reason: &str, has_several_partitions| Pending {
            id,
            reason: reason.into(),
            has_several_partitions,
        };
        let queue = [
            job(1, "QOSMaxWallDurationPerJobLimit", false),
            job(2, "QOSMaxJobsPerUserLimit", false),
            job(3, "PartitionTimeLimit", true),
            job(4, "None", false),
        ];
        let mut waiting = Waiting::default();
        assert_eq!((waiting.update(&queue).len(), waiting.stuck_jobs()), (2, 0));
        let [news] = &waiting.update(&queue)[..] else { panic!("not one line") };
        assert!(news.contains("never start these jobs (QOSMaxWallDurationPerJobLimit): 1;"));
        assert_eq!((waiting.update(&queue).len(), waiting.stuck_jobs()), (0, 1));
        waiting.update(&queue[1..]);
        assert_eq!(waiting.stuck_jobs(), 0);
    }
}
