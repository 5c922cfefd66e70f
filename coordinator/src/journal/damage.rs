//! Finds out whether a journal is as it was written, and saves what is sound in one that is not.

use std::{fmt, fs::File, io, os::unix::fs::FileExt, path::Path};

use roaring::RoaringBitmap;
use rusqlite::params_from_iter;

use super::{
    Journal, JournalError, is_sound,
    schema::{self, EXPERIMENT, MODELS, ORIGINS, PARTS, REPLACED, ROWS, SHELF, TALLY, Table},
};
use crate::{
    RowName,
    plan::{JobId, Plan},
};

const MOST_NAMED: usize = 10;

/// What a damaged journal has lost.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// How many rows, unless that count is lost too.
    pub lost: Option<u64>,
    /// The first few of those whose jobs can be told.
    pub named: Vec<RowName>,
}

impl Damage {
    /// Whether any row is, or may be, lost.
    pub fn costs_rows(&self) -> bool {
        self.lost != Some(0)
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.lost {
            None => write!(f, "rows may be missing")?,
            Some(0) => write!(f, "every row is sound")?,
            Some(1) => write!(f, "1 row cannot be trusted")?,
            Some(lost) => write!(f, "{lost} rows cannot be trusted")?,
        }
        let mut names: Vec<_> = self.named.iter().map(ToString::to_string).collect();
        if names.is_empty() {
            return Ok(());
        }
        let unnamed = self.lost.unwrap_or(0).saturating_sub(names.len() as u64);
        names.extend((unnamed > 0).then(|| format!("and {unnamed} more")));
        write!(f, " ({})", names.join("; "))
    }
}

/// How many records there should be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Tally {
    pub rows: u64,
    pub models: u64,
}

impl Journal {
    /// Whether every record is there, and unchanged. Format 1 has no checksums, and is whole if it can be read.
    pub fn is_whole(&self) -> Result<bool, JournalError> {
        Ok(unless_damaged(self.inspect())?.unwrap_or(false))
    }

    fn inspect(&self) -> Result<bool, JournalError> {
        let verdict: String = self.db.query_row("PRAGMA integrity_check(1)", [], |it| it.get(0))?;
        if verdict != "ok" {
            return Ok(false);
        }
        if self.is_format_1() {
            return self.scan(0..JobId::MAX, |_| Ok(())).map(|()| true);
        }
        for table in schema::tables(self.format) {
            if self.db.prepare(&table.select(self.format, "WHERE NOT sound"))?.exists([])? {
                return Ok(false);
            }
        }
        let found = Tally { rows: self.count(ROWS)?, models: self.count(MODELS)? };
        let has_origins = self.count(ORIGINS)? == self.origins.len() as u64;
        Ok(has_origins && self.tally()? == Some(found))
    }

    /// Fails unless a pass that met this many rows has met them all.
    pub fn confirm_count(&self, rows: u64) -> Result<(), JournalError> {
        match self.tally()? {
            Some(tally) if tally.rows != rows => {
                Err(JournalError::Damaged(format!("it has {rows} of its {} rows", tally.rows)))
            }
            _ => Ok(()),
        }
    }

    /// Writes every sound record to a new journal at `path`.
    pub fn salvage(&self, path: &Path) -> Result<(Self, Damage), JournalError> {
        let mut saved = Self::open(path)?;
        let transaction = saved.db.unchecked_transaction()?;
        for (&id, origin) in &self.origins {
            saved.insert_origin(id, origin)?;
        }
        // An experiment that lacks one of its models would be taken for a smaller one.
        let sources = unless_damaged(self.sources())?.map(|_| [EXPERIMENT, MODELS]);
        let mut suspects = RoaringBitmap::new();
        for table in [ROWS, SHELF, PARTS, REPLACED].into_iter().chain(sources.into_iter().flatten())
        {
            let has_outcomes = [ROWS, SHELF, PARTS].contains(&table);
            let mut insert = saved.db.prepare(&table.insert("INSERT OR IGNORE"))?;
            self.visit_readable(table, |stored| {
                if is_sound(stored) && (!has_outcomes || self.decode(stored).is_ok()) {
                    let value = |index| stored.get_ref_unwrap(index);
                    insert.execute(params_from_iter((0..table.width()).map(value)))?;
                } else if table == ROWS {
                    suspects.extend(stored.get::<_, JobId>(5).ok());
                }
                Ok(())
            })?;
        }
        schema::recount(&saved.db)?;
        transaction.commit()?;
        saved.load_origins()?;
        let damage = self.assess(&saved.recorded_jobs()?, suspects)?;
        Ok((saved, damage))
    }

    fn assess(
        &self,
        sound: &RoaringBitmap,
        mut suspects: RoaringBitmap,
    ) -> Result<Damage, JournalError> {
        let plan = unless_damaged(self.experiment())?.map(|(it, shard)| Plan::new(it, shard));
        let jobs = plan.as_ref().map(|plan| plan.numbering.job_count());
        let is_complete = jobs.map(u64::from).filter(|&jobs| jobs == sound.len());
        let expected = self.tally()?.map(|tally| tally.rows).or(is_complete);
        let lost = expected.map(|rows| rows.saturating_sub(sound.len()));
        let (Some(plan), Some(jobs)) = (plan, jobs) else {
            return Ok(Damage { lost, named: Vec::new() });
        };
        if expected == Some(jobs.into()) {
            suspects.insert_range(0..jobs);
        }
        suspects -= sound;
        let name = |job| RowName::of(&plan.case(&plan.numbering.place(job)), job);
        let named = suspects.range(0..jobs).take(MOST_NAMED).map(name).collect();
        Ok(Damage { lost, named })
    }

    /// Visits the records of a table, sound or not, that SQLite can reach. Some may come twice.
    pub(super) fn visit_readable(
        &self,
        table: Table,
        mut visit: impl FnMut(&rusqlite::Row) -> Result<(), JournalError>,
    ) -> Result<(), JournalError> {
        if !table.is_in(self.format) {
            return Ok(());
        }
        let condition = if table == ROWS { "WHERE job >= ? ORDER BY job" } else { "WHERE ? = 0" };
        let mut query = self.db.prepare(&table.select(self.format, condition))?;
        let (mut next, mut failures) = (0_i64, 0);
        while next <= JobId::MAX.into() {
            let mut records = query.query([next])?;
            while let Some(stored) = unless_damaged(records.next().map_err(Into::into))? {
                let Some(stored) = stored else { return Ok(()) };
                visit(stored)?;
                if table == ROWS && is_sound(stored) && stored.get::<_, i64>(5)? > next {
                    (next, failures) = (stored.get(5)?, 0);
                }
            }
            if table != ROWS {
                break;
            }
            // A broken page ends a pass, so another starts beyond it. The steps grow, as it may be the root.
            next += 1 << (failures / 256);
            failures += 1;
        }
        Ok(())
    }

    /// None if it is damaged, or the format has none.
    pub(super) fn tally(&self) -> Result<Option<Tally>, JournalError> {
        let mut tally = None;
        self.visit_readable(TALLY, |stored| {
            if is_sound(stored) {
                let count = |index| stored.get::<_, i64>(index).map(|count| count as u64);
                tally = Some(Tally { rows: count(0)?, models: count(1)? });
            }
            Ok(())
        })?;
        Ok(tally)
    }

    /// A tally that is damaged stays so.
    pub(super) fn add_to_tally(&self, rows: u64) -> Result<(), JournalError> {
        let update = "UPDATE tally SET row_count = row_count + ?1, checksum = checksum(row_count + ?1, model_count)
            WHERE checksum = checksum(row_count, model_count)";
        self.db.prepare_cached(update)?.execute([rows as i64])?;
        Ok(())
    }

    pub(super) fn count(&self, table: Table) -> Result<u64, JournalError> {
        let query = format!("SELECT count(*) FROM {}", table.name);
        Ok(self.db.query_row(&query, [], |row| row.get::<_, i64>(0))? as u64)
    }
}

/// SQLite refuses a file that is shorter than its header says, but can read around pages that are blank.
pub(super) fn make_up_length(path: &Path) -> io::Result<()> {
    /// A header that claims more than this many times the length is itself damaged.
    const MOST_GROWTH: u64 = 1000;
    let file = File::options().read(true).write(true).open(path)?;
    let (length, mut header) = (file.metadata()?.len(), [0; 32]);
    if length < header.len() as u64 {
        return Ok(());
    }
    file.read_exact_at(&mut header, 0)?;
    let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    let (page, pages) = (number(&header[16..18]), number(&header[28..32]));
    if (length + 1..MOST_GROWTH * length).contains(&(page * pages)) {
        // A page that is cut goes whole, since format 1 could not tell which of its rows are changed.
        file.set_len(length - length % page)?;
        file.set_len(page * pages)?;
    }
    Ok(())
}

/// A disk that refuses is no evidence of damage, and stays an error.
fn unless_damaged<T>(result: Result<T, JournalError>) -> Result<Option<T>, JournalError> {
    match result {
        Err(JournalError::Damaged(_)) => Ok(None),
        result => result.map(Some),
    }
}
