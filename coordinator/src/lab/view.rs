//! What clients are shown of an experiment.

use std::path::Path;

use qnlab_proto::v1::ExperimentStatus;
use qnlab_solvers::Status;
use tokio::sync::watch;

use crate::{Progress, results::read_journal};

pub struct View {
    pub status: ExperimentStatus,
    /// While there is a run, its counts and hindrances take the place of those in `status`.
    pub progress: Option<(watch::Receiver<Progress>, watch::Receiver<Vec<String>>)>,
}

/// The counts of a folder that has no run, taken from its journal, which needs no room on the disk.
pub struct Census {
    jobs: Option<u64>,
    rows: u64,
    failed: u64,
}

impl Census {
    pub fn of(folder: &Path) -> Option<Self> {
        let count = read_journal(folder, |journal| {
            let jobs = journal.experiment().ok().map(|(experiment, _)| experiment.job_count());
            journal.count_rows().map(|(rows, failed)| Self { jobs, rows, failed })
        });
        count.ok()
    }
}

impl View {
    pub fn status(&self) -> ExperimentStatus {
        let mut status = self.status.clone();
        if let Some((progress, hindrances)) = &self.progress {
            let progress = *progress.borrow();
            if progress.counts.total() < progress.jobs || progress.is_stuck {
                (status.hindrances, status.is_stuck) =
                    (hindrances.borrow().clone(), progress.is_stuck);
            }
            (status.jobs, status.underway) = (progress.jobs, progress.underway);
            status.workers = progress.workers as u64;
            (status.rows, status.failed) =
                (progress.counts.total(), progress.counts.of(Status::Failed));
        }
        status
    }

    pub fn correct(&mut self, Census { jobs, rows, failed }: Census) {
        let jobs = jobs.unwrap_or(self.status().jobs);
        (self.status, self.progress) = (
            ExperimentStatus {
                jobs,
                rows,
                failed,
                hindrances: Vec::new(),
                is_stuck: false,
                ..self.status()
            },
            None,
        );
    }
}
