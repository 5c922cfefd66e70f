//! The durable record of a run, from which every other file of its folder can be rebuilt.
//!
//! It is one SQLite file. Rows are kept by job number, so that recording is nearly an append and
//! reading back gives the final order. It uses a rollback log, since a write-ahead log needs shared
//! memory, which a network file system does not have.

mod copy;
mod damage;
mod parts;
mod reconcile;
mod replace;
mod retry;
mod schema;
mod shelf;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeSet, HashMap},
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use prost::Message;
use qnlab_proto::v1::Outcome;
use qnlab_solvers::Limits;
use roaring::RoaringBitmap;
use rusqlite::{Connection, params};

use self::schema::{APPLICATION_ID, ORIGINS, ROWS, SPARE_ORIGINS};
pub use self::{copy::Image, damage::Damage, replace::Rival, retry::Retry, schema::FORMAT};
use crate::plan::{Halted, JobId};

/// Why a journal cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum JournalError {
    /// It belongs to another experiment, in the way described.
    #[error(
        "it holds the results of another experiment ({0}); choose another folder with --out, or remove this one"
    )]
    OtherExperiment(String),
    /// A later release wrote it.
    #[error("its journal has format {0}, and this qnlab reads up to {FORMAT}; use a newer qnlab")]
    TooNew(u32),
    /// It is not what this program wrote.
    #[error("its journal is damaged: {0}")]
    Damaged(String),
    /// The disk or the database refused.
    #[error("its journal cannot be read or written: {0}")]
    Storage(String),
    /// Opening it was given up, on request.
    #[error("it was stopped while it was being opened")]
    Halted,
}

impl From<Halted> for JournalError {
    fn from(_: Halted) -> Self {
        Self::Halted
    }
}

impl From<rusqlite::Error> for JournalError {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::ErrorCode::{DatabaseCorrupt, NotADatabase, TooBig, Unknown};
        match error.sqlite_error_code() {
            // Our statements are fixed, so one that makes no sense has met a changed table or value.
            Some(DatabaseCorrupt | NotADatabase | TooBig | Unknown) | None => {
                Self::Damaged(error.to_string())
            }
            Some(_) => Self::Storage(error.to_string()),
        }
    }
}

/// Where and under what conditions a job ran.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Origin {
    pub worker: String,
    pub host: String,
    pub processor: String,
    pub kernel: String,
    pub solver_build: String,
    pub limits: Limits,
}

impl Origin {
    /// The origin of a farmed job that this worker ended and these hosts shared.
    pub fn shared_by(self, hosts: BTreeSet<String>) -> Self {
        if hosts.iter().all(|host| *host == self.host) {
            return self;
        }
        let host = Vec::from_iter(hosts).join(";");
        Self { host, processor: String::new(), kernel: String::new(), ..self }
    }

    /// Whether it stands for several hosts, and so for no one processor.
    pub fn is_shared(&self) -> bool {
        self.host.contains(';') && self.kernel.is_empty()
    }
}

/// The record of one job.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub job: JobId,
    pub case_id: u64,
    /// From [`JobKeys`].
    pub job_key: u64,
    pub origin: Arc<Origin>,
    /// Its own `job` field is not used.
    pub outcome: Outcome,
}

pub struct Journal {
    db: Connection,
    /// An earlier one is read as it is, and upgraded before anything is written.
    format: u32,
    origins: HashMap<i64, Arc<Origin>>,
    origin_ids: HashMap<Arc<Origin>, i64>,
}

impl Journal {
    /// Opens the journal, or creates an empty one.
    pub fn open(path: &Path) -> Result<Self, JournalError> {
        Self::on(connect(path)?)
    }

    /// Opens the journal as it is at this moment. Until it is dropped, nobody can add to it.
    pub fn read(path: &Path) -> Result<Self, JournalError> {
        let db = connect(path)?;
        db.execute_batch("BEGIN")?;
        Self::on(db)
    }

    /// Opens a spare copy of a damaged journal, which is changed so that more of it can be read.
    pub fn open_damaged(copy: &Path) -> Result<Self, JournalError> {
        damage::make_up_length(copy).map_err(|error| JournalError::Storage(error.to_string()))?;
        let db = Connection::open(absolute(copy)?)?;
        let pragma = |name| db.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
        if (pragma("application_id")?, pragma("user_version")?)
            == (APPLICATION_ID.into(), FORMAT.into())
        {
            // What this cannot mend is reported by the opening that follows.
            let _ = schema::restore(&db);
        }
        drop(db);
        Self::open(copy)
    }

    fn on(db: Connection) -> Result<Self, JournalError> {
        schema::add_checksum_function(&db)?;
        let pragma = |name| db.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
        let format = match (pragma("application_id")? as u32, pragma("user_version")? as u32) {
            (0, 0) if pragma("schema_version")? == 0 => {
                db.execute_batch("SAVEPOINT creation")?;
                schema::create(&db)?;
                db.execute_batch("RELEASE creation")?;
                FORMAT
            }
            (APPLICATION_ID, format @ 1..=FORMAT) => format,
            (APPLICATION_ID, format) if format > FORMAT => {
                return Err(JournalError::TooNew(format));
            }
            _ => return Err(JournalError::Damaged("qnlab did not write it".into())),
        };
        let mut journal = Self { db, format, origins: HashMap::new(), origin_ids: HashMap::new() };
        journal.load_origins()?;
        Ok(journal)
    }

    /// Whether it is still as the first release wrote it.
    pub fn is_format_1(&self) -> bool {
        self.format == 1
    }

    /// Adds the parts of farmed jobs and then rows, all or none. When it returns they survive a crash.
    /// Returns the jobs that had a row, which has been replaced.
    pub fn append(&mut self, parts: &[Row], rows: &[Row]) -> Result<RoaringBitmap, JournalError> {
        let transaction = self.db.unchecked_transaction()?;
        let mut added = HashMap::new();
        let mut last_id = self.origins.keys().copied().max().unwrap_or(0);
        let mut id_of =
            |origin: &Arc<Origin>| match self.origin_ids.get(origin).or(added.get(origin)) {
                Some(&id) => Ok(id),
                None => {
                    last_id += 1;
                    added.insert(origin.clone(), last_id);
                    self.insert_origin(last_id, origin).map(|()| last_id)
                }
            };
        for part in parts {
            self.insert_part(part, id_of(&part.origin)?)?;
        }
        let has_parts = self.has_parts()?;
        let mut insert = self.db.prepare_cached(&ROWS.insert("INSERT OR IGNORE"))?;
        let mut replaced = RoaringBitmap::new();
        // The rows of a batch are neighbours and share their origin, which is then looked up once.
        for batch in rows.chunk_by(|a, b| Arc::ptr_eq(&a.origin, &b.origin)) {
            let origin = id_of(&batch[0].origin)?;
            for row in batch {
                let (case, key) = (row.case_id as i64, row.job_key as i64);
                let outcome = row.outcome.encode_to_vec();
                let values = params![case, key, origin, outcome, false, row.job];
                if insert.execute(values)? == 0 {
                    self.retire(row.job)?;
                    insert.execute(values)?;
                    replaced.insert(row.job);
                }
                if has_parts {
                    self.delete_parts_of(row)?;
                }
            }
        }
        drop(insert);
        self.add_to_tally(rows.len() as u64 - replaced.len())?;
        transaction.commit()?;
        self.origins.extend(added.iter().map(|(origin, &id)| (id, origin.clone())));
        self.origin_ids.extend(added);
        Ok(replaced)
    }

    /// Visits the rows of these jobs, in order.
    pub fn scan<E: From<JournalError>>(
        &self,
        jobs: Range<JobId>,
        mut visit: impl FnMut(Row) -> Result<(), E>,
    ) -> Result<(), E> {
        let query = ROWS.select(self.format, "WHERE job >= ? AND job < ? ORDER BY job");
        let mut statement = self.db.prepare_cached(&query).map_err(JournalError::from)?;
        let mut stored = statement.query([jobs.start, jobs.end]).map_err(JournalError::from)?;
        while let Some(row) = stored.next().map_err(JournalError::from)? {
            let job = row.get(5).map_err(JournalError::from)?;
            visit(Row { job, ..self.decode(row)? })?;
        }
        Ok(())
    }

    /// Reads a record of `rows`, `shelf` or `parts`, but for its job.
    fn decode(&self, stored: &rusqlite::Row) -> Result<Row, JournalError> {
        let damaged = || JournalError::Damaged("a row has changed since it was written".into());
        let bytes = stored.get_ref(3)?.as_blob().ok().filter(|_| is_sound(stored));
        Ok(Row {
            job: 0,
            case_id: stored.get::<_, i64>(0)? as u64,
            job_key: stored.get::<_, i64>(1)? as u64,
            origin: self.origins.get(&stored.get(2)?).ok_or_else(damaged)?.clone(),
            outcome: bytes.and_then(|bytes| Outcome::decode(bytes).ok()).ok_or_else(damaged)?,
        })
    }

    /// Every worker that has contributed a row or a part.
    pub fn origins(&self) -> impl Iterator<Item = &Arc<Origin>> {
        self.origins.values()
    }

    fn insert_origin(&self, id: i64, origin: &Origin) -> Result<(), JournalError> {
        let Origin { worker, host, processor, kernel, solver_build, limits } = origin;
        let (time, memory) =
            (limits.time.map(|time| time.as_secs_f64()), limits.memory.map(|bytes| bytes as i64));
        for table in [ORIGINS, SPARE_ORIGINS] {
            let values = params![id, worker, host, processor, kernel, solver_build, time, memory];
            self.db.prepare_cached(&table.insert("INSERT"))?.execute(values)?;
        }
        Ok(())
    }

    /// A damaged origin is left out, so that the other rows can still be read.
    fn load_origins(&mut self) -> Result<(), JournalError> {
        let mut origins = HashMap::new();
        for table in [ORIGINS, SPARE_ORIGINS].into_iter().filter(|it| it.is_in(self.format)) {
            self.visit_readable(table, |stored| {
                origins.extend(is_sound(stored).then(|| read_origin(stored).ok()).flatten());
                Ok(())
            })?;
        }
        self.origin_ids = origins.iter().map(|(&id, origin)| (Arc::clone(origin), id)).collect();
        self.origins = origins;
        Ok(())
    }
}

/// SQLite takes a relative path that starts with `file:` for a URI.
fn absolute(path: &Path) -> Result<PathBuf, JournalError> {
    std::path::absolute(path).map_err(|error| JournalError::Storage(error.to_string()))
}

fn connect(path: &Path) -> Result<Connection, JournalError> {
    let db = Connection::open(absolute(path)?)?;
    // Someone may be reading the file with another SQLite client.
    db.busy_timeout(Duration::from_secs(60))?;
    // A commit is the removal of the rollback log, and only EXTRA syncs the folder after that.
    db.execute_batch("PRAGMA synchronous = EXTRA; PRAGMA cell_size_check = ON;")?;
    Ok(db)
}

/// Whether a record from [`schema::Table::select`] matches its checksum.
fn is_sound(stored: &rusqlite::Row) -> bool {
    stored.get(stored.as_ref().column_count() - 1).unwrap_or(false)
}

fn read_origin(row: &rusqlite::Row) -> rusqlite::Result<(i64, Arc<Origin>)> {
    let time =
        row.get::<_, Option<f64>>(6)?.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let origin = Origin {
        worker: row.get(1)?,
        host: row.get(2)?,
        processor: row.get(3)?,
        kernel: row.get(4)?,
        solver_build: row.get(5)?,
        limits: Limits::new(time, row.get::<_, Option<i64>>(7)?.map(|bytes| bytes as u64)),
    };
    Ok((row.get(0)?, Arc::new(origin)))
}
