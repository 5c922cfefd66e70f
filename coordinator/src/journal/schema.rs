//! The journal's tables, their checksums, and the way between its formats.
//!
//! SQLite does not notice a changed value, so each record ends with a checksum of its other columns. Nor
//! does it notice every record that has gone, so `tally` says how many there should be.

use rusqlite::{
    Connection,
    functions::{Context, FunctionFlags},
    types::ValueRef,
};

/// The version of the schema and of the messages stored in it.
pub const FORMAT: u32 = 2;
/// "qnlb", by which SQLite files of other programs are told apart.
pub const APPLICATION_ID: u32 = 0x716e_6c62;

const FORMAT_1: &str = "
    CREATE TABLE experiment (
        name TEXT NOT NULL, seed INTEGER NOT NULL, file_name TEXT NOT NULL, file BLOB NOT NULL, shard TEXT NOT NULL);
    CREATE TABLE models (path TEXT PRIMARY KEY, file BLOB NOT NULL);
    CREATE TABLE origins (
        id INTEGER PRIMARY KEY, worker TEXT NOT NULL, host TEXT NOT NULL, processor TEXT NOT NULL,
        kernel TEXT NOT NULL, solver_build TEXT NOT NULL, time_limit_s REAL, memory_limit INTEGER);
    CREATE TABLE rows (
        job INTEGER PRIMARY KEY, case_id INTEGER NOT NULL, job_key INTEGER NOT NULL,
        origin INTEGER NOT NULL, outcome BLOB NOT NULL);
    CREATE TABLE shelf (
        case_id INTEGER NOT NULL, job_key INTEGER NOT NULL, origin INTEGER NOT NULL, outcome BLOB NOT NULL,
        PRIMARY KEY (case_id, job_key)) WITHOUT ROWID;
    CREATE TABLE parts (
        case_id INTEGER NOT NULL, job_key INTEGER NOT NULL, origin INTEGER NOT NULL, outcome BLOB NOT NULL);
    CREATE INDEX parts_by_job ON parts (case_id, job_key);";

/// What format 2 adds, besides the checksums.
const UPGRADE: &str = "
    ALTER TABLE rows ADD stale INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE shelf RENAME TO old;
    CREATE TABLE shelf (
        case_id INTEGER NOT NULL, job_key INTEGER NOT NULL, settings TEXT NOT NULL, origin INTEGER NOT NULL,
        outcome BLOB NOT NULL, stale INTEGER NOT NULL, PRIMARY KEY (case_id, job_key, settings)) WITHOUT ROWID;
    INSERT INTO shelf SELECT case_id, job_key, '', origin, outcome, 0 FROM old;
    DROP TABLE old;
    CREATE TABLE spare_origins (
        id INTEGER PRIMARY KEY, worker TEXT NOT NULL, host TEXT NOT NULL, processor TEXT NOT NULL,
        kernel TEXT NOT NULL, solver_build TEXT NOT NULL, time_limit_s REAL, memory_limit INTEGER);
    INSERT INTO spare_origins SELECT * FROM origins;
    CREATE TABLE replaced (fingerprint INTEGER PRIMARY KEY);
    CREATE TABLE tally (row_count INTEGER NOT NULL, model_count INTEGER NOT NULL);";

/// Format 1 has room on its shelf for one row of each job.
const DOWNGRADE: &str = "
    ALTER TABLE rows DROP stale;
    ALTER TABLE shelf RENAME TO new;
    CREATE TABLE shelf (
        case_id INTEGER NOT NULL, job_key INTEGER NOT NULL, origin INTEGER NOT NULL, outcome BLOB NOT NULL,
        PRIMARY KEY (case_id, job_key)) WITHOUT ROWID;
    INSERT OR IGNORE INTO shelf SELECT case_id, job_key, origin, outcome FROM new;
    DROP TABLE new;";

/// A table, and its columns but for the checksum.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Table {
    pub name: &'static str,
    columns: &'static str,
    /// The first format that has it.
    since: u32,
}

pub const EXPERIMENT: Table = table("experiment", "name, seed, file_name, file, shard", 1);
pub const MODELS: Table = table("models", "path, file", 1);
pub const ORIGINS: Table = table(
    "origins",
    "id, worker, host, processor, kernel, solver_build, time_limit_s, memory_limit",
    1,
);
/// A second copy, since one damaged origin would otherwise cost every row of its worker.
pub const SPARE_ORIGINS: Table = table("spare_origins", ORIGINS.columns, 2);
/// A row is `stale` from when the user asks to have it run again until its successor arrives.
pub const ROWS: Table = table("rows", "case_id, job_key, origin, outcome, stale, job", 1);
pub const SHELF: Table = table("shelf", "case_id, job_key, origin, outcome, stale, settings", 1);
pub const PARTS: Table = table("parts", "case_id, job_key, origin, outcome", 1);
/// The rows that have been replaced, so that a merge can tell the newer of two.
pub const REPLACED: Table = table("replaced", "fingerprint", 2);
pub const TALLY: Table = table("tally", "row_count, model_count", 2);

const TABLES: [Table; 9] =
    [EXPERIMENT, MODELS, ORIGINS, SPARE_ORIGINS, ROWS, SHELF, PARTS, REPLACED, TALLY];

const fn table(name: &'static str, columns: &'static str, since: u32) -> Table {
    Table { name, columns, since }
}

pub fn tables(format: u32) -> impl Iterator<Item = Table> {
    TABLES.into_iter().filter(move |table| table.is_in(format))
}

impl Table {
    pub fn is_in(self, format: u32) -> bool {
        self.since <= format
    }

    /// A query for its columns, and then `sound`: whether they match their checksum.
    pub fn select(self, format: u32, condition: &str) -> String {
        let Self { name, columns, .. } = self;
        let columns = match format {
            1 => columns.replace("stale", "0 AS stale").replace("settings", "''") + ", 1",
            _ => format!("{columns}, checksum IS checksum({columns})"),
        };
        format!("SELECT {columns} AS sound FROM {name} {condition}")
    }

    /// A statement that takes its columns as parameters. `verb` is a form of `INSERT`.
    pub fn insert(self, verb: &str) -> String {
        let numbers: Vec<_> = (1..=self.width()).map(|number| format!("?{number}")).collect();
        let values = numbers.join(", ");
        let Self { name, columns, .. } = self;
        format!("{verb} INTO {name} ({columns}, checksum) VALUES ({values}, checksum({values}))")
    }

    pub fn width(self) -> usize {
        self.columns.split(',').count()
    }
}

/// Gives a connection the SQL function `checksum`.
pub fn add_checksum_function(db: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
    let empty = crc32fast::Hasher::new();
    db.create_scalar_function("checksum", -1, flags, move |call| Ok(checksum(empty.clone(), call)))
}

/// CRC-32 of each value's kind, size and bytes. It is stored, so the recipe is part of the format.
fn checksum(mut crc: crc32fast::Hasher, call: &Context) -> u32 {
    for index in 0..call.len() {
        let (kind, number, bytes): (u8, u64, &[u8]) = match call.get_raw(index) {
            ValueRef::Null => (0, 0, &[]),
            ValueRef::Integer(value) => (1, value as u64, &[]),
            ValueRef::Real(value) => (2, value.to_bits(), &[]),
            ValueRef::Text(bytes) => (3, bytes.len() as u64, bytes),
            ValueRef::Blob(bytes) => (4, bytes.len() as u64, bytes),
        };
        let mut head = [kind; 9];
        head[1..].copy_from_slice(&number.to_le_bytes());
        crc.update(&head);
        crc.update(bytes);
    }
    crc.finalize()
}

/// Makes an empty journal. It goes by way of format 1, so that a new one and a migrated one are alike.
pub fn create(db: &Connection) -> rusqlite::Result<()> {
    db.execute_batch(FORMAT_1)?;
    db.pragma_update(None, "application_id", APPLICATION_ID)?;
    upgrade(db)
}

/// From format 1 to format 2, within the caller's transaction.
pub fn upgrade(db: &Connection) -> rusqlite::Result<()> {
    db.execute_batch(UPGRADE)?;
    for Table { name, columns, .. } in TABLES {
        db.execute_batch(&format!(
            "ALTER TABLE {name} ADD checksum INTEGER; UPDATE {name} SET checksum = checksum({columns});"
        ))?;
    }
    recount(db)?;
    db.pragma_update(None, "user_version", FORMAT)
}

/// From format 2 to format 1, for a client that reads no other.
pub fn downgrade(db: &Connection) -> rusqlite::Result<()> {
    for table @ Table { name, .. } in TABLES {
        db.execute_batch(&match table.is_in(1) {
            true => format!("ALTER TABLE {name} DROP checksum"),
            false => format!("DROP TABLE {name}"),
        })?;
    }
    db.execute_batch(DOWNGRADE)?;
    db.pragma_update(None, "user_version", 1)
}

/// Writes the descriptions of the tables afresh, since they have no checksum and nothing can be read without them.
pub fn restore(db: &Connection) -> rusqlite::Result<()> {
    let fresh = Connection::open_in_memory()?;
    add_checksum_function(&fresh)?;
    create(&fresh)?;
    // This also lets SQLite go on past a description that it cannot parse.
    db.execute_batch("PRAGMA writable_schema = ON")?;
    let update = "UPDATE sqlite_schema SET type = ?1, name = ?2, tbl_name = ?3, sql = ?4 WHERE name = ?2 OR sql = ?4";
    let mut query = fresh.prepare("SELECT type, name, tbl_name, sql FROM sqlite_schema")?;
    let mut described = query.query([])?;
    while let Some(it) = described.next()? {
        db.execute(update, [0, 1, 2, 3].map(|index| it.get_ref_unwrap(index)))?;
    }
    Ok(())
}

/// Makes the tally that of the records now there.
pub fn recount(db: &Connection) -> rusqlite::Result<()> {
    db.execute_batch(
        "DELETE FROM tally; INSERT INTO tally SELECT r, m, checksum(r, m)
         FROM (SELECT count(*) AS r FROM rows), (SELECT count(*) AS m FROM models);",
    )
}
