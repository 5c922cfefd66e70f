//! The state folder: `format`, a lock, and `experiments/NAME/`, a results folder each.
//!
//! An experiment that is finished or cancelled has a `rest.json`. Any other is to be run, so a crash at any
//! moment errs towards carrying on.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::submitters::Submitters;
use crate::durable::{DRAFT, draft_in, sync_folder, sync_path, unless_missing};

/// Format 2 has `submitters.json`, and results folders of either format. So format 1 needs only its number raised.
const FORMAT_VERSION: u32 = 2;
const FORMAT_PREFIX: &str = "qnlab state ";
const FORMAT: &str = "format";
const LOCK: &str = ".lock";
/// What a crash of the first release may have left.
const OLD_DRAFT: &str = ".draft";
const EXPERIMENTS: &str = "experiments";
const SCRATCH: &str = "scratch";
const REST: &str = "rest.json";
const SUBMITTERS: &str = "submitters.json";

/// A state folder that cannot be used, and why.
#[derive(Debug, thiserror::Error)]
#[error("state folder {}: {problem}", path.display())]
#[non_exhaustive]
pub struct StateError {
    /// The folder.
    pub path: PathBuf,
    /// What is wrong with it.
    pub problem: StateProblem,
}

/// What is wrong with a state folder.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what it means")]
pub enum StateProblem {
    #[error("another coordinator is using it")]
    InUse,
    #[error("it is neither an empty folder nor a coordinator's; choose another with --state")]
    Foreign,
    #[error("it has format {0}, and this qnlab reads up to {FORMAT_VERSION}; use a newer qnlab")]
    TooNew(u32),
    #[error("it cannot be locked ({0}); on NFS, mount it without `nolock`, or choose a local one")]
    NoLocks(io::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// How an experiment ended, so that listing it needs no pass over its journal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Rest {
    pub cancelled: bool,
    pub jobs: u64,
    pub rows: u64,
    pub failed: u64,
}

/// The experiments of a state folder, by name.
pub type Kept = Vec<(String, Option<Rest>)>;

pub struct StateFolder {
    path: PathBuf,
    _lock: File,
}

impl StateFolder {
    pub fn open(path: &Path) -> Result<(Self, Kept), StateError> {
        Self::try_open(path).map_err(|problem| StateError { path: path.into(), problem })
    }

    fn try_open(path: &Path) -> Result<(Self, Kept), StateProblem> {
        fs::create_dir_all(path).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists | io::ErrorKind::NotADirectory => StateProblem::Foreign,
            _ => error.into(),
        })?;
        let format = read_format(path)?;
        let lock = File::options().append(true).create(true).open(path.join(LOCK))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StateProblem::InUse,
            TryLockError::Error(error) => StateProblem::NoLocks(error),
        })?;
        if format != Some(FORMAT_VERSION) {
            let text = format!("{FORMAT_PREFIX}{FORMAT_VERSION}\n");
            // A full disk must not keep the rows of an earlier format from being collected.
            write_durably(path, FORMAT, text.as_bytes())
                .or_else(|error| format.map(drop).ok_or(error))?;
        }
        // It is emptied and not made anew, which a full disk might refuse.
        fs::create_dir_all(path.join(SCRATCH))?;
        for entry in fs::read_dir(path.join(SCRATCH))? {
            let left = entry?.path();
            fs::remove_dir_all(&left).or_else(|_| fs::remove_file(&left))?;
        }
        fs::create_dir_all(path.join(EXPERIMENTS))?;
        sync_path(path)?;

        let mut kept = Kept::new();
        for entry in fs::read_dir(path.join(EXPERIMENTS))? {
            let entry = entry?;
            if let (true, Ok(name)) = (entry.path().is_dir(), entry.file_name().into_string()) {
                let rest = fs::read(entry.path().join(REST)).ok();
                kept.push((name, rest.and_then(|json| serde_json::from_slice(&json).ok())));
            }
        }
        Ok((Self { path: path.into(), _lock: lock }, kept))
    }

    /// `name` is that of a checked experiment or of a folder found here, never a client's own text.
    pub fn results(&self, name: &str) -> PathBuf {
        self.path.join(EXPERIMENTS).join(name)
    }

    /// Whatever a crash leaves of it is removed at the next start.
    pub fn scratch(&self) -> io::Result<TempDir> {
        TempDir::new_in(self.path.join(SCRATCH))
    }

    pub fn set_rest(&self, name: &str, rest: Option<Rest>) -> io::Result<()> {
        let folder = self.results(name);
        match rest {
            Some(rest) => write_durably(&folder, REST, &serde_json::to_vec(&rest)?),
            None => unless_missing(
                fs::remove_file(folder.join(REST)).and_then(|()| sync_folder(&folder)),
            ),
        }
    }

    /// There are none on record for an experiment of format 1.
    pub fn submitters(&self, name: &str) -> Submitters {
        let json = fs::read(self.results(name).join(SUBMITTERS)).unwrap_or_default();
        serde_json::from_slice(&json).unwrap_or_default()
    }

    pub fn set_submitters(&self, name: &str, submitters: &Submitters) -> io::Result<()> {
        fs::create_dir_all(self.results(name))?;
        write_durably(&self.results(name), SUBMITTERS, &serde_json::to_vec(submitters)?)
    }

    /// Makes it certain that the experiments' folders are, or are not, there after a power cut.
    pub fn sync_names(&self) -> io::Result<()> {
        sync_folder(&self.path.join(EXPERIMENTS))
    }

    /// The folder goes in one step, which needs no free space to speak of, and is emptied afterwards.
    pub fn remove(&self, name: &str) -> io::Result<()> {
        let bin = self.path.join(SCRATCH).join(format!("forgotten {name}"));
        unless_missing(fs::remove_dir_all(&bin))?;
        unless_missing(fs::rename(self.results(name), &bin))?;
        let _ = fs::remove_dir_all(bin);
        self.sync_names()
    }
}

/// None if the folder has yet to be made a state folder.
fn read_format(path: &Path) -> Result<Option<u32>, StateProblem> {
    let text = match fs::read(path.join(FORMAT)) {
        Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let is_harmless = |entry: fs::DirEntry| {
                let name = entry.file_name().to_string_lossy().into_owned();
                [LOCK, OLD_DRAFT, "lost+found"].contains(&&*name) || name.starts_with(DRAFT)
            };
            let is_empty = fs::read_dir(path)?.flatten().all(is_harmless);
            return if is_empty { Ok(None) } else { Err(StateProblem::Foreign) };
        }
        Err(error) => return Err(error.into()),
    };
    match text.trim_end().strip_prefix(FORMAT_PREFIX).and_then(|version| version.parse().ok()) {
        Some(version @ 1..=FORMAT_VERSION) => Ok(Some(version)),
        Some(version) if version > FORMAT_VERSION => Err(StateProblem::TooNew(version)),
        _ => Err(StateProblem::Foreign),
    }
}

fn write_durably(folder: &Path, name: &str, bytes: &[u8]) -> io::Result<()> {
    let mut draft = draft_in(folder, "file")?;
    draft.as_file_mut().write_all(bytes)?;
    draft.as_file().sync_all()?;
    draft.persist(folder.join(name))?;
    sync_folder(folder)
}
