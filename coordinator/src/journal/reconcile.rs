//! Fits a journal to the present version of its experiment.
//!
//! Editing an experiment renumbers its jobs. A row that is not the job now at its number goes to the
//! shelf, where rows are kept by identity, and each job without a row looks there before it is run. So
//! nothing is run twice, and a row that the file has stopped asking for is there if it asks again.

use std::collections::{HashMap, HashSet};

use qnlab_proto::v1::Status;
use roaring::RoaringBitmap;
use rusqlite::{OptionalExtension, params};

use super::{
    FORMAT, Journal, JournalError, Row,
    schema::{self, EXPERIMENT, MODELS, SHELF},
};
use crate::{
    experiment::{CaseId, Experiment, Group},
    layout::JobId,
    plan::{Plan, PlannedCase},
};

/// Which earlier rows are run again although nothing about them has changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Retry {
    /// None.
    #[default]
    Nothing,
    /// Those whose status is `failed`.
    Failed,
}

impl Journal {
    /// Leaves exactly the rows that answer a job of `plan`, and returns how many others are on the shelf.
    /// A journal of another experiment is refused and left as it was. It must be [whole](Self::is_whole).
    pub fn reconcile(&mut self, plan: &Plan, retry: Retry) -> Result<u64, JournalError> {
        let format = std::mem::replace(&mut self.format, FORMAT);
        self.fit(format, plan, retry).inspect_err(|_| self.format = format)
    }

    fn fit(&self, format: u32, plan: &Plan, retry: Retry) -> Result<u64, JournalError> {
        let transaction = self.db.unchecked_transaction()?;
        self.check_name_and_seed(plan)?;
        if format < FORMAT {
            schema::upgrade(&self.db)?;
        }
        let no_common_case =
            || JournalError::OtherExperiment("the two have no case in common".into());
        if self.is_unrelated_to(&plan.experiment)? {
            return Err(no_common_case());
        }
        let usable = |row: &Row, job| answers(row, job, plan, retry);
        let kept = self.shelve_misfits(plan, &usable)?;
        if self.count(SHELF)? > 0 {
            let shares_a_case = self.restore_from_shelf(plan, &kept, &usable)?;
            if kept.is_empty() && !shares_a_case {
                return Err(no_common_case());
            }
        }
        self.store_experiment(plan)?;
        schema::recount(&self.db)?;
        let shelved = self.count(SHELF)?;
        transaction.commit()?;
        Ok(shelved)
    }

    fn check_name_and_seed(&self, plan: &Plan) -> Result<(), JournalError> {
        let query = "SELECT name, seed FROM experiment WHERE EXISTS (SELECT 1 FROM rows UNION ALL SELECT 1 FROM shelf)";
        let read =
            |row: &rusqlite::Row| Ok((row.get::<_, String>(0)?, row.get::<_, i64>(1)? as u64));
        match self.db.query_row(query, [], read).optional()? {
            Some((name, seed))
                if (&name, seed) != (&plan.experiment.name, plan.experiment.seed) =>
            {
                Err(JournalError::OtherExperiment(format!("`{name}` with seed {seed}")))
            }
            _ => Ok(()),
        }
    }

    /// Tells the plain cases of another experiment at once, however many cases it has.
    fn is_unrelated_to(&self, experiment: &Experiment) -> Result<bool, JournalError> {
        /// An earlier version is known only by the ids on the shelf, and is sought this far.
        const MOST_IDS: usize = 1_000_000;
        let query = "SELECT EXISTS (SELECT 1 FROM rows UNION ALL SELECT 1 FROM shelf)";
        if !self.db.query_row(query, [], |row| row.get::<_, bool>(0))? {
            return Ok(false);
        }
        let other = self.sources().ok().filter(|(sources, _)| sources != experiment.sources());
        let stored = other.and_then(|(sources, _)| Experiment::from_sources(sources).ok());
        if stored.is_none_or(|stored| stored.shares_a_case_with(experiment)) {
            return Ok(false);
        }
        let shelved = self.shelved_cases()?;
        let mut ids = experiment.groups.iter().flat_map(Group::case_ids).take(MOST_IDS);
        Ok(shelved.is_empty() || !ids.any(|id| shelved.contains(&id)))
    }

    fn shelved_cases(&self) -> rusqlite::Result<HashSet<CaseId>> {
        let mut query = self.db.prepare("SELECT DISTINCT case_id FROM shelf")?;
        query.query_map([], |row| Ok(CaseId(row.get::<_, i64>(0)? as u64)))?.collect()
    }

    /// Returns the jobs whose rows stay.
    fn shelve_misfits(
        &self,
        plan: &Plan,
        usable: &dyn Fn(&Row, JobId) -> bool,
    ) -> Result<RoaringBitmap, JournalError> {
        let (mut kept, mut misfits) = (RoaringBitmap::new(), RoaringBitmap::new());
        let mut current: Option<PlannedCase> = None;
        self.scan(0..u32::MAX, |row| {
            let fits = row.job < plan.layout.job_count() && usable(&row, row.job) && {
                let case = plan.case_of(row.job, &mut current);
                (row.case_id, row.job_key) == (case.id.0, case.job_key(row.job))
            };
            if fits { &mut kept } else { &mut misfits }.insert(row.job);
            Ok::<_, JournalError>(())
        })?;
        let shelve = "REPLACE INTO shelf SELECT case_id, job_key, origin, outcome, stale,
            checksum(case_id, job_key, origin, outcome, stale) FROM rows WHERE job = ?";
        for job in misfits {
            self.db.prepare_cached(shelve)?.execute([job])?;
            self.db.prepare_cached("DELETE FROM rows WHERE job = ?")?.execute([job])?;
        }
        Ok(kept)
    }

    /// Returns whether the shelf knows any case of the plan, whatever its solvers and its model's numbers.
    fn restore_from_shelf(
        &self,
        plan: &Plan,
        kept: &RoaringBitmap,
        usable: &dyn Fn(&Row, JobId) -> bool,
    ) -> Result<bool, JournalError> {
        let mut shares_a_case = false;
        let mut look_up = self.db.prepare(&SHELF.select(FORMAT, "WHERE case_id = ?"))?;
        let mut restore = self.db.prepare(
            "INSERT INTO rows SELECT ?1, case_id, job_key, origin, outcome, stale,
            checksum(case_id, job_key, origin, outcome, stale, ?1) FROM shelf WHERE case_id = ?2 AND job_key = ?3",
        )?;
        // An id costs far less than a model and a query.
        let shelved = self.shelved_cases()?;
        let unfinished =
            plan.layout.cases().filter(|at| !kept.contains_range(at.case_jobs.clone()));
        let groups = &plan.experiment.groups;
        for place in unfinished.filter(|at| shelved.contains(&groups[at.group].case_id(at.case))) {
            let case = plan.case(&place);
            let mut on_shelf = HashMap::new();
            for row in look_up.query_and_then([case.id.0 as i64], |stored| self.decode(stored))? {
                shares_a_case = true;
                let row = row?;
                on_shelf.insert(row.job_key, row);
            }
            for job in place.case_jobs.filter(|&job| !on_shelf.is_empty() && !kept.contains(job)) {
                let key = case.job_key(job);
                if on_shelf.get(&key).is_some_and(|row| usable(row, job)) {
                    restore.execute(params![job, case.id.0 as i64, key as i64])?;
                }
            }
        }
        self.db.execute(
            "DELETE FROM shelf WHERE (case_id, job_key) IN (SELECT case_id, job_key FROM rows)",
            [],
        )?;
        Ok(shares_a_case)
    }

    fn store_experiment(&self, plan: &Plan) -> Result<(), JournalError> {
        let (experiment, sources) = (&plan.experiment, plan.experiment.sources());
        self.db.execute_batch("DELETE FROM experiment; DELETE FROM models;")?;
        let values = params![
            experiment.name,
            experiment.seed as i64,
            sources.file_name,
            sources.bytes,
            plan.shard.to_string()
        ];
        self.db.execute(&EXPERIMENT.insert("INSERT"), values)?;
        let mut insert = self.db.prepare(&MODELS.insert("INSERT"))?;
        for (path, file) in &sources.models {
            insert.execute(params![path, file])?;
        }
        Ok(())
    }
}

/// Whether `job`, which gave this row earlier, would have ended the same way under the plan's limits.
fn answers(row: &Row, job: JobId, plan: &Plan, retry: Retry) -> bool {
    let limits = plan.experiment.limits;
    let solver = || {
        let place = plan.layout.place(job);
        plan.experiment.groups[place.group].variants[place.variant].spec.solver().name
    };
    let (outcome, earlier) = (&row.outcome, row.origin.limits);
    match outcome.status() {
        Status::Failed => retry != Retry::Failed,
        Status::Ok if !is_timed_as_planned(row, job, plan) => false,
        _ if limits == earlier => true,
        // It chooses its method by the limits, so an approximation may now give way to an exact answer.
        _ if solver() == "auto" => false,
        // A simulation that its time limit stops has used over half of it, and says nothing of another.
        Status::Ok | Status::NotConverged
            if solver() == "sim"
                && limits.time != earlier.time
                && earlier
                    .time
                    .is_some_and(|time| outcome.wall_s() >= time.as_secs_f64() / 2.0) =>
        {
            false
        }
        Status::Timeout => limits.time == earlier.time,
        Status::OutOfMemory => limits.memory == earlier.memory,
        _ => {
            limits.time.is_none_or(|time| outcome.wall_s() <= time.as_secs_f64())
                && limits.memory.is_none_or(|bytes| outcome.memory_bytes() <= bytes)
        }
    }
}

/// Whether an answer's time was measured as the plan's `min_time` would have it measured.
fn is_timed_as_planned(row: &Row, job: JobId, plan: &Plan) -> bool {
    let min_time = plan.experiment.min_time.as_secs_f64();
    match row.outcome.min_time_s {
        Some(earlier) => earlier == min_time,
        None => {
            row.outcome.wall_s() >= min_time || plan.layout.needs(&plan.layout.place(job)).farmed
        }
    }
}
