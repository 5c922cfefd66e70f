//! The finished parts of farmed jobs, kept until the job has its row so that a run resumes within a model.

use prost::Message;
use rusqlite::params;

use super::{Journal, JournalError, Row, schema::PARTS};
use crate::plan::{JobId, Plan};

impl Journal {
    pub(super) fn insert_part(&self, part: &Row, origin: i64) -> Result<(), JournalError> {
        let values =
            params![part.case_id as i64, part.job_key as i64, origin, part.outcome.encode_to_vec()];
        self.db.prepare_cached(&PARTS.insert("INSERT"))?.execute(values)?;
        Ok(())
    }

    pub(super) fn has_parts(&self) -> Result<bool, JournalError> {
        Ok(self.db.prepare_cached("SELECT 1 FROM parts")?.exists([])?)
    }

    pub(super) fn delete_parts_of(&self, row: &Row) -> Result<(), JournalError> {
        let mut delete =
            self.db.prepare_cached("DELETE FROM parts WHERE case_id = ? AND job_key = ?")?;
        delete.execute([row.case_id as i64, row.job_key as i64])?;
        Ok(())
    }

    /// Visits the parts of the plan's jobs. Those of another solver build are passed over, since only the
    /// solver that wrote a part knows what it means.
    pub fn scan_parts(
        &self,
        plan: &Plan,
        mut visit: impl FnMut(JobId, Row),
    ) -> Result<(), JournalError> {
        if !self.has_parts()? {
            return Ok(());
        }
        let query = PARTS.select(self.format, "WHERE case_id = ? AND job_key = ?");
        let mut look_up = self.db.prepare(&query)?;
        let mut current = None;
        for job in 0..plan.numbering.job_count() {
            plan.halt.check()?;
            if !plan.numbering.needs(&plan.numbering.place(job)).farmed {
                continue;
            }
            let case = plan.case_of(job, &mut current);
            for part in look_up
                .query_and_then([case.id.0 as i64, case.job_key(job) as i64], |stored| {
                    self.decode(stored)
                })?
            {
                let part = part?;
                if part.origin.solver_build == qnlab_solvers::BUILD {
                    visit(job, part);
                }
            }
        }
        Ok(())
    }
}
