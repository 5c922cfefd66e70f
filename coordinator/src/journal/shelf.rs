//! The rows that the experiment, as it is now, does not ask for.
//!
//! Editing an experiment renumbers its jobs. A row that is not the job now at its number, or that the new
//! limits or `min_time` would not have given, goes to the shelf. There it is kept by its job's identity and
//! by the settings under which it was last in force. Each job without a row looks there before it is run. So
//! nothing is run twice, and a row that the file has stopped asking for is there if it asks again.

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use qnlab_proto::v1::Status;
use roaring::RoaringBitmap;
use rusqlite::params;

use super::{FORMAT, Journal, JournalError, Retry, Row, schema::SHELF};
use crate::{
    experiment::{CaseId, Experiment},
    plan::{JobId, Plan, PlannedCase},
};

/// The settings of a row that format 1 shelved, or whose experiment cannot be read.
const UNKNOWN: &str = "";

/// A change from one version of an experiment to the next, which may be the same.
pub(super) struct Refit<'a> {
    plan: &'a Plan,
    retry: Retry,
    before: String,
    now: String,
}

impl<'a> Refit<'a> {
    pub fn new(plan: &'a Plan, earlier: Option<&Experiment>, retry: Retry) -> Self {
        let before = earlier.map_or(UNKNOWN.into(), settings_of);
        Self { plan, retry, before, now: settings_of(&plan.experiment) }
    }

    /// Of a job's shelved rows, the settings of the one to bring back. That is at best the row that these
    /// settings had, and next the row that was in force until now.
    fn choose<'b>(&self, job: JobId, shelved: &'b [(String, Row)]) -> Option<&'b str> {
        let ranked = shelved.iter().filter_map(|(settings, row)| {
            let has_failed = row.outcome.status() == Status::Failed;
            // A failure under other settings may have been retried since.
            let is_bygone =
                has_failed && ![&*self.now, &self.before, UNKNOWN].contains(&&**settings);
            let rank = (!has_failed, *settings == self.now, *settings == self.before);
            (!is_bygone && answers(row, job, self.plan, self.retry)).then_some((rank, &**settings))
        });
        ranked.max().map(|(_, settings)| settings)
    }
}

/// All that decides which of a job's rows answers it. It is stored, so the recipe is part of the format.
fn settings_of(Experiment { limits, min_time, .. }: &Experiment) -> String {
    let time = limits.time.as_ref().map_or(0, Duration::as_nanos);
    format!("{time} {} {}", limits.memory.unwrap_or(0), min_time.as_nanos())
}

impl Journal {
    /// How many rows are on the shelf.
    pub fn count_shelved(&self) -> Result<u64, JournalError> {
        self.count(SHELF)
    }

    pub(super) fn shelved_cases(&self) -> rusqlite::Result<HashSet<CaseId>> {
        let mut query = self.db.prepare("SELECT DISTINCT case_id FROM shelf")?;
        query.query_map([], |row| Ok(CaseId(row.get::<_, i64>(0)? as u64)))?.collect()
    }

    /// Returns the jobs whose rows stay.
    pub(super) fn shelve_misfits(&self, refit: &Refit) -> Result<RoaringBitmap, JournalError> {
        let Refit { plan, retry, before, now } = refit;
        let mut contested = RoaringBitmap::new();
        if self.count(SHELF)? > 0 && before != UNKNOWN {
            // These are failures that were retried, and copies. Their jobs have rows under the same settings.
            let superseded = "DELETE FROM shelf
                WHERE settings = ? AND (case_id, job_key) IN (SELECT case_id, job_key FROM rows)";
            self.db.execute(superseded, [before])?;
            // A row makes way for the one that the new settings had, even if it would do as well.
            let mut query = self.db.prepare(
                "SELECT job FROM rows JOIN shelf USING (case_id, job_key) WHERE settings = ?",
            )?;
            contested =
                query.query_map([now], |it| it.get::<_, JobId>(0))?.collect::<Result<_, _>>()?;
        }
        let (mut kept, mut misfits) = (RoaringBitmap::new(), RoaringBitmap::new());
        let mut current: Option<PlannedCase> = None;
        self.scan(0..u32::MAX, |row| {
            let may_fit = row.job < plan.numbering.job_count() && !contested.contains(row.job);
            let fits = may_fit && answers(&row, row.job, plan, *retry) && {
                let case = plan.case_of(row.job, &mut current);
                (row.case_id, row.job_key) == (case.id.0, case.job_key(row.job))
            };
            if fits { &mut kept } else { &mut misfits }.insert(row.job);
            Ok::<_, JournalError>(plan.halt.check()?)
        })?;
        let shelve = "REPLACE INTO shelf SELECT case_id, job_key, ?2, origin, outcome, stale,
            checksum(case_id, job_key, origin, outcome, stale, ?2) FROM rows WHERE job = ?1";
        for job in misfits {
            plan.halt.check()?;
            self.db.prepare_cached(shelve)?.execute(params![job, before])?;
            self.db.prepare_cached("DELETE FROM rows WHERE job = ?")?.execute([job])?;
        }
        Ok(kept)
    }

    /// Returns whether the shelf knows any case of the plan, whatever its solvers and its model's numbers.
    pub(super) fn restore_from_shelf(
        &self,
        refit: &Refit,
        kept: &RoaringBitmap,
    ) -> Result<bool, JournalError> {
        let (plan, mut shares_a_case) = (refit.plan, false);
        let mut look_up = self.db.prepare(&SHELF.select(FORMAT, "WHERE case_id = ?"))?;
        let mut restore = self.db.prepare(
            "INSERT INTO rows SELECT ?1, case_id, job_key, origin, outcome, stale,
            checksum(case_id, job_key, origin, outcome, stale, ?1)
            FROM shelf WHERE case_id = ?2 AND job_key = ?3 AND settings = ?4",
        )?;
        // An id costs far less than a model and a query.
        let (shelved, groups) = (self.shelved_cases()?, &plan.experiment.groups);
        for place in plan.numbering.cases().filter(|at| !kept.contains_range(at.case_jobs.clone()))
        {
            plan.halt.check()?;
            if !shelved.contains(&groups[place.group].case_id(place.case)) {
                continue;
            }
            shares_a_case = true;
            let (case, mut on_shelf) = (plan.case(&place), HashMap::<_, Vec<_>>::new());
            let mut records = look_up.query([case.id.0 as i64])?;
            while let Some(stored) = records.next()? {
                let row = self.decode(stored)?;
                on_shelf.entry(row.job_key).or_default().push((stored.get(5)?, row));
            }
            for job in place.case_jobs.filter(|&job| !kept.contains(job)) {
                let key = case.job_key(job);
                if let Some(settings) = on_shelf.get(&key).and_then(|it| refit.choose(job, it)) {
                    restore.execute(params![job, case.id.0 as i64, key as i64, settings])?;
                }
            }
        }
        // Only now, since groups that share a case each take its rows.
        self.db.execute(
            "DELETE FROM shelf WHERE (case_id, job_key, origin, outcome) IN
            (SELECT case_id, job_key, origin, outcome FROM rows JOIN (SELECT DISTINCT case_id FROM shelf) USING (case_id))",
            [],
        )?;
        Ok(shares_a_case)
    }

    /// Marks as stale the shelved rows that `other` has run again, so that they never stand as results.
    pub(super) fn outdate_shelf(&self, other: &Self) -> Result<(), JournalError> {
        let mut outdated = Vec::new();
        self.visit_readable(SHELF, |stored| {
            let row = self.decode(stored)?;
            if other.has_replaced(&row)? && !self.has_replaced(&row)? {
                outdated.push((
                    row.case_id as i64,
                    row.job_key as i64,
                    stored.get::<_, String>(5)?,
                ));
            }
            Ok(())
        })?;
        let mark = "UPDATE shelf SET stale = 1, checksum = checksum(case_id, job_key, origin, outcome, 1, settings)
            WHERE case_id = ? AND job_key = ? AND settings = ?";
        for key in outdated {
            self.db.prepare_cached(mark)?.execute(key)?;
        }
        Ok(())
    }
}

/// Whether `job`, which gave this row earlier, would have ended the same way under the plan's limits.
fn answers(row: &Row, job: JobId, plan: &Plan, retry: Retry) -> bool {
    let limits = plan.experiment.limits;
    let spec = || {
        let place = plan.numbering.place(job);
        &plan.experiment.groups[place.group].variants[place.variant].spec
    };
    let (outcome, earlier) = (&row.outcome, row.origin.limits);
    match outcome.status() {
        Status::Failed => retry != Retry::Failed,
        Status::Ok if !is_timed_as_planned(row, job, plan) => false,
        _ if limits == earlier => true,
        // An approximation may now give way to an exact answer, or the reverse.
        _ if spec().solver().adapts_to_limits => false,
        // A simulation that its time limit stops has used over half of it, and says nothing of another.
        Status::Ok | Status::NotConverged
            if spec().earliest_deadline(earlier).is_some()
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
            row.outcome.wall_s() >= min_time
                || plan.numbering.needs(&plan.numbering.place(job)).farmed
        }
    }
}
