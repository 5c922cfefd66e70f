//! Taking a journal's contents elsewhere: its experiment, its counts, or all of it.

use std::{collections::BTreeMap, path::Path};

use qnlab_proto::v1::Status;
use roaring::RoaringBitmap;
use rusqlite::{
    Connection, MAIN_DB,
    backup::{Backup, StepResult},
};

use super::{
    Journal, JournalError, connect, is_sound,
    schema::{self, EXPERIMENT, MODELS, ROWS},
};
use crate::{
    Shard,
    experiment::{Experiment, Sources},
    plan::JobId,
};

/// A copy of a journal, page for page, which its run can no longer change.
pub struct Image(Journal);

impl Journal {
    /// The experiment as it was when the journal was last opened for a run, and the part of it that ran.
    pub fn experiment(&self) -> Result<(Experiment, Shard), JournalError> {
        let damaged = |cause: &dyn std::fmt::Display| {
            JournalError::Damaged(format!("its experiment cannot be read: {cause}"))
        };
        let (sources, shard) = self.sources()?;
        let experiment = Experiment::from_sources(sources).map_err(|error| damaged(&error))?;
        Ok((experiment, shard.parse().map_err(|error| damaged(&error))?))
    }

    /// The files of that experiment, and its shard as text.
    pub fn sources(&self) -> Result<(Sources, String), JournalError> {
        let changed = || {
            let cure = "running or submitting the experiment again mends it, and keeps the rows";
            JournalError::Damaged(format!("its copy of the experiment has changed; {cure}"))
        };
        let mut query = self.db.prepare(&EXPERIMENT.select(self.format, ""))?;
        let mut found = query.query([])?;
        let stored =
            found.next()?.ok_or_else(|| JournalError::Damaged("it holds no experiment".into()))?;
        let mut models = BTreeMap::new();
        self.visit_readable(MODELS, |model| {
            if is_sound(model) {
                models.insert(model.get(0)?, model.get(1)?);
            }
            Ok(())
        })?;
        let count = self.tally()?.map_or_else(|| self.count(MODELS), |tally| Ok(tally.models))?;
        if !is_sound(stored) || count != models.len() as u64 {
            return Err(changed());
        }
        Ok((Sources { file_name: stored.get(2)?, bytes: stored.get(3)?, models }, stored.get(4)?))
    }

    /// The jobs that have a row.
    pub fn recorded_jobs(&self) -> Result<RoaringBitmap, JournalError> {
        self.jobs("SELECT job FROM rows")
    }

    pub(super) fn jobs(&self, query: &str) -> Result<RoaringBitmap, JournalError> {
        let mut query = self.db.prepare(query)?;
        Ok(query.query_map([], |row| row.get::<_, JobId>(0))?.collect::<Result<_, _>>()?)
    }

    /// How many sound rows there are, and how many of them say `failed`.
    pub fn count_rows(&self) -> Result<(u64, u64), JournalError> {
        let (mut jobs, mut failed) = (RoaringBitmap::new(), 0);
        self.visit_readable(ROWS, |stored| {
            if let (Ok(row), Ok(job)) = (self.decode(stored), stored.get(5)) {
                failed += u64::from(jobs.insert(job) && row.outcome.status() == Status::Failed);
            }
            Ok(())
        })?;
        Ok((jobs.len(), failed))
    }

    /// Copies it to a new file or, with none, to memory.
    pub fn image(&self, file: Option<&Path>) -> Result<Image, JournalError> {
        let mut copy = file.map_or_else(|| Ok(Connection::open_in_memory()?), connect)?;
        // Nothing rests on a copy, so it needs no protection from a crash.
        copy.execute_batch("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY;")?;
        if Backup::new(&self.db, &mut copy)?.step(-1)? != StepResult::Done {
            return Err(JournalError::Storage("it is locked".into()));
        }
        Self::on(copy).map(Image)
    }
}

impl Image {
    /// Makes it readable by a program that knows the formats up to this one.
    pub fn for_reader_of(mut self, format: u32) -> Result<Self, JournalError> {
        let journal = &mut self.0;
        if format < journal.format {
            // The checksums stay behind, so this is the last place where damage can be seen.
            if !journal.is_whole()? {
                let cure = "submit the experiment again, or collect it with a newer qnlab";
                return Err(JournalError::Damaged(format!("a record has changed; {cure}")));
            }
            schema::downgrade(&journal.db)?;
            journal.format = 1;
        }
        Ok(self)
    }

    pub fn into_journal(self) -> Journal {
        self.0
    }

    /// As its file would hold it.
    pub fn into_bytes(mut self) -> Result<Vec<u8>, JournalError> {
        Ok(self.0.db.serialize(MAIN_DB)?.to_vec())
    }
}
