//! Fits a journal to the present version of its experiment.

use rusqlite::{OptionalExtension, params};

use super::{
    FORMAT, Journal, JournalError, Retry,
    schema::{self, EXPERIMENT, MODELS, SHELF},
    shelf::Refit,
};
use crate::{
    experiment::{Experiment, Group},
    plan::Plan,
};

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
        let sources = self.sources().ok().map(|(sources, _)| sources);
        let is_unchanged = sources.as_ref() == Some(plan.experiment.sources());
        let other =
            sources.filter(|_| !is_unchanged).and_then(|it| Experiment::from_sources(it).ok());
        if let Some(other) = &other
            && self.is_unrelated(other, &plan.experiment)?
        {
            return Err(no_common_case());
        }
        let earlier = if is_unchanged { Some(&plan.experiment) } else { other.as_ref() };
        let refit = Refit::new(plan, earlier, retry);
        let kept = self.shelve_misfits(&refit)?;
        if self.count(SHELF)? > 0 {
            let shares_a_case = self.restore_from_shelf(&refit, &kept)?;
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
    fn is_unrelated(
        &self,
        stored: &Experiment,
        experiment: &Experiment,
    ) -> Result<bool, JournalError> {
        /// An earlier version is known only by the ids on the shelf, and is sought this far.
        const MOST_IDS: usize = 1_000_000;
        let query = "SELECT EXISTS (SELECT 1 FROM rows UNION ALL SELECT 1 FROM shelf)";
        if !self.db.query_row(query, [], |row| row.get::<_, bool>(0))? {
            return Ok(false);
        }
        if stored.shares_a_case_with(experiment) {
            return Ok(false);
        }
        let shelved = self.shelved_cases()?;
        let mut ids = experiment.groups.iter().flat_map(Group::case_ids).take(MOST_IDS);
        Ok(shelved.is_empty() || !ids.any(|id| shelved.contains(&id)))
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
