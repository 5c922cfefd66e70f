//! One row in place of another: after a rerun, or from another journal.
//!
//! A row that is to be run again is only marked as stale. It goes in the commit that brings its successor,
//! so a job that had a row always has one. Its fingerprint stays, by which any two journals can tell which
//! of their rows is the newer, with no clock.

use roaring::RoaringBitmap;

use super::{Journal, JournalError, Row, is_sound, schema::REPLACED};
use crate::plan::{JobId, Plan};

const ROWS_PER_COMMIT: usize = 20_000;

/// Two different rows for one job, neither of which is known to have replaced the other.
pub struct Rival<'a> {
    pub ours: &'a Row,
    pub theirs: &'a Row,
}

impl Row {
    /// Tells one run of a job from another. It is stored, so the recipe is part of the journal's format.
    fn fingerprint(&self) -> i64 {
        let (origin, outcome) = (&self.origin, &self.outcome);
        let times = [outcome.wall_s(), outcome.cpu_s()].map(f64::to_bits);
        let numbers = [self.case_id, self.job_key, outcome.status as u64, times[0], times[1]];
        let mut hasher = blake3::Hasher::new();
        hasher.update(numbers.map(u64::to_le_bytes).as_flattened());
        hasher
            .update(origin.worker.as_bytes())
            .update(b"\0")
            .update(origin.solver_build.as_bytes());
        i64::from_le_bytes(*hasher.finalize().as_bytes().first_chunk().expect("it has 32 bytes"))
    }
}

impl Journal {
    /// The jobs whose rows wait to be replaced.
    pub fn stale_jobs(&self) -> Result<RoaringBitmap, JournalError> {
        match self.is_format_1() {
            true => Ok(RoaringBitmap::new()),
            false => self.jobs("SELECT job FROM rows WHERE stale"),
        }
    }

    /// Marks the rows of these solver labels as stale. Where a label has stale rows already, its rerun was
    /// interrupted, and the rows of this build are the part that is done.
    pub fn mark_stale(&mut self, plan: &Plan, labels: &[String]) -> Result<(), JournalError> {
        if labels.is_empty() {
            return Ok(());
        }
        let label_of = |job| labels.iter().position(|label| label == plan.label(job));
        let transaction = self.db.unchecked_transaction()?;
        let mut is_resumed = vec![false; labels.len()];
        self.stale_jobs()?.iter().filter_map(label_of).for_each(|label| is_resumed[label] = true);
        let mut jobs = RoaringBitmap::new();
        self.scan(0..plan.numbering.job_count(), |row| {
            let is_old = row.origin.solver_build != qnlab_solvers::BUILD;
            jobs.extend(label_of(row.job).filter(|&it| is_old || !is_resumed[it]).map(|_| row.job));
            Ok::<_, JournalError>(())
        })?;
        let mark = "UPDATE rows SET stale = 1, checksum = checksum(case_id, job_key, origin, outcome, 1, job)
            WHERE job = ?";
        for job in jobs {
            self.db.prepare_cached(mark)?.execute([job])?;
        }
        Ok(transaction.commit()?)
    }

    /// Removes a job's row, within the transaction that adds its successor.
    pub(super) fn retire(&self, job: JobId) -> Result<(), JournalError> {
        let mut note = self.db.prepare_cached(&REPLACED.insert("INSERT OR IGNORE"))?;
        if let Some(row) = self.row(job)? {
            note.execute([row.fingerprint()])?;
        }
        self.db.prepare_cached("DELETE FROM rows WHERE job = ?")?.execute([job])?;
        Ok(())
    }

    /// Takes from a whole journal of the same experiment the rows that this one lacks, and those that have
    /// replaced its own. `takes` decides between rivals. Returns the jobs whose rows it took.
    pub fn absorb(
        &mut self,
        other: &Self,
        mut takes: impl FnMut(Rival) -> bool,
    ) -> Result<RoaringBitmap, JournalError> {
        let recorded = self.recorded_jobs()?;
        let (mut rows, mut taken) = (Vec::new(), RoaringBitmap::new());
        other.scan(0..JobId::MAX, |theirs: Row| {
            let ours = if recorded.contains(theirs.job) { self.row(theirs.job)? } else { None };
            let is_taken = match ours {
                None => true,
                Some(ours) if ours.fingerprint() == theirs.fingerprint() => false,
                Some(ours) => match (other.has_replaced(&ours)?, self.has_replaced(&theirs)?) {
                    (theirs_is_newer, ours_is_newer) if theirs_is_newer != ours_is_newer => {
                        theirs_is_newer
                    }
                    _ => takes(Rival { ours: &ours, theirs: &theirs }),
                },
            };
            taken.extend(is_taken.then_some(theirs.job));
            rows.extend(is_taken.then_some(theirs));
            if rows.len() == ROWS_PER_COMMIT {
                self.append(&[], &std::mem::take(&mut rows))?;
            }
            Ok::<_, JournalError>(())
        })?;
        self.append(&[], &rows)?;

        let transaction = self.db.unchecked_transaction()?;
        self.outdate_shelf(other)?;
        let mut note = self.db.prepare(&REPLACED.insert("INSERT OR IGNORE"))?;
        other.visit_readable(REPLACED, |stored| {
            if is_sound(stored) {
                note.execute([stored.get::<_, i64>(0)?])?;
            }
            Ok(())
        })?;
        transaction.commit()?;
        Ok(taken)
    }

    pub(super) fn has_replaced(&self, row: &Row) -> Result<bool, JournalError> {
        let query = "SELECT 1 FROM replaced WHERE fingerprint = ?";
        Ok(REPLACED.is_in(self.format)
            && self.db.prepare_cached(query)?.exists([row.fingerprint()])?)
    }

    fn row(&self, job: JobId) -> Result<Option<Row>, JournalError> {
        let mut found = None;
        self.scan(job..job + 1, |row| {
            found = Some(row);
            Ok::<_, JournalError>(())
        })?;
        Ok(found)
    }
}
