//! Opens a results folder, and records rows in it.

use std::{path::Path, sync::Arc};

use qnlab_proto::v1::Outcome;
use roaring::RoaringBitmap;

use super::{
    FolderError, FolderProblem, Rerun,
    access::{Held, read_journal, take_over},
    programs,
    rebuild::rebuild,
    tables::{Published, Tables},
};
use crate::{
    Shard,
    analysis::{Builds, CaseResults, Counts, Remark, Summary},
    experiment::Experiment,
    file_names::{LOG, MEASURES, RESULTS},
    journal::{Journal, JournalError, Origin, Retry, Row},
    plan::{Halt, JobId, Plan},
    report::ReportOptions,
    schedule::Backlog,
};

/// The outcome of a job, or of a part of a farmed job, on its way to the journal.
pub(crate) struct Arrival {
    pub origin: Arc<Origin>,
    pub outcome: Outcome,
}

/// A folder locked for one experiment, holding its rows so far.
pub struct ResultsFolder {
    plan: Arc<Plan>,
    held: Held,
    published: Published,
    /// Its rows as they were when it was opened.
    opening: Summary,
    counts: Counts,
    /// The jobs of other shards that have no row here.
    left_out: RoaringBitmap,
}

impl ResultsFolder {
    /// Opens or creates the folder, keeping every earlier row that still answers a job of the experiment.
    pub fn open(path: &Path, experiment: Experiment, retry: Retry) -> Result<Self, FolderError> {
        Self::open_shard(path, experiment, retry, Shard::WHOLE)
    }

    /// Like [`open`](Self::open), for running only one part of the experiment.
    pub fn open_shard(
        path: &Path,
        experiment: Experiment,
        retry: Retry,
        shard: Shard,
    ) -> Result<Self, FolderError> {
        Self::open_to_rerun(path, experiment, &retry.into(), shard)
    }

    /// Like [`open_shard`](Self::open_shard). Each row of the solvers to rerun stays until its successor is
    /// recorded, and any later run of the folder finishes the rerun.
    pub fn open_to_rerun(
        path: &Path,
        experiment: Experiment,
        rerun: &Rerun,
        shard: Shard,
    ) -> Result<Self, FolderError> {
        Self::open_unless(Halt::default(), path, experiment, rerun, shard)
    }

    pub(crate) fn open_unless(
        halt: Halt,
        path: &Path,
        experiment: Experiment,
        rerun: &Rerun,
        shard: Shard,
    ) -> Result<Self, FolderError> {
        let open = || {
            let mut plan = Plan::new(experiment, shard);
            plan.halt = halt;
            let plan = Arc::new(plan);
            let mut held = take_over(path, &plan, rerun.retry)?;
            held.journal.mark_stale(&plan, &rerun.labels)?;
            let mut left_out = RoaringBitmap::new();
            if shard != Shard::WHOLE {
                left_out = shard.jobs_of_others(&plan.numbering);
                left_out -= held.journal.recorded_jobs()?;
            }
            let (published, opening) = rebuild(&mut held.written, &plan, &held.journal, None)?;
            Ok(Self { plan, held, published, counts: opening.settled, opening, left_out })
        };
        open().map_err(|problem: FolderProblem| problem.at(path))
    }

    /// Opens a folder with the experiment that its journal holds.
    pub fn reopen(path: &Path) -> Result<Self, FolderError> {
        Self::reopen_unless(Halt::default(), path)
    }

    pub(crate) fn reopen_unless(halt: Halt, path: &Path) -> Result<Self, FolderError> {
        let (experiment, shard) = read_journal(path, Journal::experiment)?;
        Self::open_unless(halt, path, experiment, &Rerun::default(), shard)
    }

    /// How many rows it will have when it is finished.
    pub fn job_count(&self) -> u64 {
        self.plan.experiment.job_count() - self.left_out.len()
    }

    /// The rows recorded so far, but for those that are to be run again.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// How many earlier rows the journal keeps although they answer no job of the experiment as it is now.
    pub fn shelved_rows(&self) -> u64 {
        self.held.shelved
    }

    /// Whether any row that it was opened with came from solvers built from other source than this program's.
    pub fn has_other_builds(&self) -> bool {
        self.builds().names().any(|build| build != qnlab_solvers::BUILD)
    }

    /// The builds of the rows that it was opened with.
    pub fn builds(&self) -> &Builds {
        self.opening.builds()
    }

    /// How many of those rows are to be run again.
    pub fn stale_rows(&self) -> u64 {
        self.opening.stale_rows()
    }

    /// What opening it did so that nothing in it would be lost.
    pub fn remarks(&self) -> &[Remark] {
        self.opening.remarks()
    }

    pub(crate) fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    /// The jobs that have no row, or a stale one.
    pub(crate) fn backlog(&self) -> Result<Backlog, FolderError> {
        let mut backlog =
            Backlog::new(self.plan.numbering.clone(), self.plan.experiment.limits.time);
        backlog.leave_out(&self.left_out);
        let skip = |row: Row| {
            if !self.opening.stale.contains(row.job) {
                backlog.skip(row.job, &row.origin.host);
            }
            Ok(())
        };
        self.held
            .journal
            .scan(0..self.plan.numbering.job_count(), skip)
            .map_err(|problem| self.error(problem))?;
        let restore = |job, part: Row| backlog.restore_part(job, part.outcome, &part.origin.host);
        self.held
            .journal
            .scan_parts(&self.plan, restore)
            .map_err(|error| self.error(error.into()))?;
        Ok(backlog)
    }

    /// Makes the outcomes durable, and only then shows them in the CSV files.
    pub(crate) fn record(&mut self, arrivals: Vec<Arrival>) -> Result<(), FolderError> {
        self.try_record(arrivals).map_err(|problem| self.error(problem))
    }

    fn try_record(&mut self, mut arrivals: Vec<Arrival>) -> Result<(), FolderProblem> {
        arrivals.sort_by_cached_key(|arrival| arrival.outcome.job);
        let (mut cases, mut rows) =
            (Vec::<crate::plan::PlannedCase>::new(), Vec::with_capacity(arrivals.len()));
        for Arrival { origin, mut outcome } in arrivals {
            let job = std::mem::take(&mut outcome.job) as JobId;
            if cases.last().is_none_or(|case| job >= case.place.case_jobs.end) {
                cases.push(self.plan.case(&self.plan.numbering.place(job)));
            }
            let case = &cases[cases.len() - 1];
            rows.push(Row { job, case_id: case.id.0, job_key: case.job_key(job), origin, outcome });
        }
        let parts: Vec<_> = rows.extract_if(.., |row| row.outcome.part_result.is_some()).collect();
        let replaced = self.held.journal.append(&parts, &rows)?;

        let (mut lines, mut measures, mut log) = (Vec::new(), Vec::new(), Vec::new());
        let wanted = self.plan.experiment.measures.then_some(&mut measures);
        let mut tables = Tables::continuing(&mut lines, wanted, &mut self.published);
        let mut rows = rows.into_iter().peekable();
        for case in cases {
            let jobs = case.place.case_jobs.clone();
            let mut of_case: Vec<_> =
                std::iter::from_fn(|| rows.next_if(|row| row.job < jobs.end)).collect();
            let new: Vec<_> = of_case.iter().map(|row| row.job).collect();
            if new.len() < jobs.len() {
                // The reference may have come earlier.
                of_case.clear();
                self.held.journal.scan(jobs, |row| {
                    of_case.push(row);
                    Ok::<_, JournalError>(())
                })?;
            }
            let results = CaseResults::new(case, of_case);
            let is_new = |job: JobId| new.binary_search(&job).is_ok();
            results
                .jobs
                .iter()
                .filter(|job| is_new(job.job))
                .for_each(|job| self.counts.add(job.status));
            programs::log(&mut log, &results, is_new)?;
            // A job that was run again has its old line until the files are rewritten.
            tables.write(&results, |job| is_new(job) && !replaced.contains(job))?;
        }
        tables.finish()?;
        Ok(self.held.written.append(&[(RESULTS, &lines), (MEASURES, &measures), (LOG, &log)])?)
    }

    /// Rewrites the tables and the manifest from the journal, sorted and with all comparisons, writes the
    /// report, and releases the folder.
    pub fn close(mut self) -> Result<Summary, FolderError> {
        let options = ReportOptions::default();
        rebuild(&mut self.held.written, &self.plan, &self.held.journal, Some(&options))
            .map(|(_, summary)| summary)
            .map_err(|problem| self.error(problem))
    }

    fn error(&self, problem: FolderProblem) -> FolderError {
        problem.at(self.held.written.folder())
    }
}
