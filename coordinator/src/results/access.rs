//! The ways into a results folder: to write it under its lock, or only to read its journal.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::Path,
};

use tempfile::{NamedTempFile, TempDir};

use super::{
    FolderError, FolderProblem,
    adopt::adopt,
    programs,
    rebuild::copy_experiment,
    written::{OF_RUN, TABLE_DRAFT, Written, keep},
};
use crate::{
    Damage,
    analysis::Remark,
    durable::{remove_drafts, sync_folder, sync_path},
    experiment::Experiment,
    file_names::{EXPERIMENT, JOURNAL, MANIFEST, MEASURES, PAGE, PLOTS, RESULTS, SUMMARY, TABLES},
    journal::{Journal, JournalError, Retry},
    plan::Plan,
};

const LOCK: &str = ".lock";

/// A folder that is locked, and whose journal is whole and fits the plan.
pub struct Held {
    pub journal: Journal,
    pub written: Written,
    /// How many rows answer no job of the plan.
    pub shelved: u64,
    /// The operating system releases it however the process ends, so it is never stale.
    _lock: File,
}

pub fn take_over(path: &Path, plan: &Plan, retry: Retry) -> Result<Held, FolderProblem> {
    refuse_foreign_files(path, &plan.experiment)?;
    let lock = lock(path)?;
    remove_drafts(path, TABLE_DRAFT);
    let is_new = !path.join(JOURNAL).exists();
    let whole = Journal::open(&path.join(JOURNAL)).and_then(|it| Ok(it.is_whole()?.then_some(it)));
    let (journal, shelved, mended) = match whole {
        Ok(Some(mut journal)) => {
            if is_new {
                sync_path(path)?;
            }
            adopt(path, &journal)?;
            let shelved = journal.reconcile(plan, retry)?;
            (journal, shelved, None)
        }
        Ok(None) | Err(JournalError::Damaged(_)) => {
            let (shelved, remark) = mend(path, plan, retry)?;
            (Journal::open(&path.join(JOURNAL))?, shelved, Some(remark))
        }
        Err(error) => return Err(error.into()),
    };
    let mut written = Written::load(path, OF_RUN);
    if matches!(&mended, Some(Remark::Mended { damage, .. }) if damage.costs_rows()) {
        // They may be the last to have the lost rows.
        [RESULTS, MEASURES].into_iter().for_each(|name| written.disown(name));
    }
    written.remarks.extend(mended);
    copy_experiment(&mut written, &plan.experiment)?;
    written.remarks.extend(programs::copy_files(path, &plan.experiment)?);
    Ok(Held { journal, written, shelved, _lock: lock })
}

/// Puts a journal of the sound rows in place of a damaged one, which is kept. Also returns how many rows are
/// shelved. At no moment is the folder without a journal.
fn mend(path: &Path, plan: &Plan, retry: Retry) -> Result<(u64, Remark), FolderProblem> {
    let scratch = TempDir::with_prefix_in(".mend", path)?;
    let (spare, draft) = (scratch.path().join("damaged"), scratch.path().join(JOURNAL));
    fs::copy(path.join(JOURNAL), &spare)?;
    let (mut saved, damage) =
        Journal::open_damaged(&spare).and_then(|it| it.salvage(&draft)).map_err(beyond_mending)?;
    let shelved = saved.reconcile(plan, retry)?;
    drop(saved);
    let copy = |from: &Path, to: &Path| fs::copy(from, to).and_then(|_| File::open(to)?.sync_all());
    let kept = keep(path, JOURNAL, |from, to| fs::hard_link(from, to).or_else(|_| copy(from, to)))?;
    fs::rename(draft, path.join(JOURNAL))?;
    sync_folder(path)?;
    Ok((shelved, Remark::Mended { damage, kept }))
}

fn refuse_foreign_files(path: &Path, experiment: &Experiment) -> Result<(), FolderProblem> {
    let is_foreign = |name: &&str| match *name {
        EXPERIMENT => {
            fs::read(path.join(name)).is_ok_and(|bytes| bytes != experiment.sources().bytes)
        }
        _ => path.join(name).exists(),
    };
    let written = [RESULTS, MEASURES, SUMMARY, MANIFEST, EXPERIMENT, PAGE, PLOTS, TABLES];
    // SQLite would take a journal that has been cut to nothing for a new one.
    let has_journal = path.join(JOURNAL).metadata().is_ok_and(|file| file.len() > 0);
    match written.into_iter().find(is_foreign) {
        Some(name) if !has_journal => Err(FolderProblem::ForeignFile(name)),
        _ => Ok(()),
    }
}

pub fn lock(path: &Path) -> Result<File, FolderProblem> {
    fs::create_dir_all(path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists | io::ErrorKind::NotADirectory => FolderProblem::NotAFolder,
        _ => error.into(),
    })?;
    let file = File::options().append(true).create(true).open(path.join(LOCK))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(FolderProblem::InUse),
        Err(TryLockError::Error(error)) => Err(FolderProblem::NoLocks(error)),
    }
}

/// Looks into the journal of a folder that may be in use.
pub fn read_journal<T>(
    path: &Path,
    read: impl FnOnce(&Journal) -> Result<T, JournalError>,
) -> Result<T, FolderError> {
    open_to_read(path).and_then(|journal| Ok(read(&journal)?)).map_err(|problem| problem.at(path))
}

pub fn open_to_read(path: &Path) -> Result<Journal, FolderProblem> {
    let file = path.join(JOURNAL);
    if !file.is_file() {
        return Err(FolderProblem::NoJournal);
    }
    match Journal::read(&file) {
        Err(JournalError::Damaged(_)) => {
            // The copy loses its name on return, and lasts for as long as it is open.
            let spare = NamedTempFile::new()?;
            io::copy(&mut File::open(file)?, &mut spare.as_file())?;
            Journal::open_damaged(spare.path()).map_err(beyond_mending)
        }
        journal => Ok(journal?),
    }
}

fn beyond_mending(error: JournalError) -> FolderProblem {
    match error {
        JournalError::Damaged(how) => FolderProblem::Ruined(how),
        other => other.into(),
    }
}

/// Passes on a journal that is whole, or else a copy of what is sound in it, made in the folder `scratch`.
pub fn with_sound_part<T>(
    journal: &Journal,
    scratch: &Path,
    read: impl FnOnce(&Journal, Option<Damage>) -> Result<T, FolderProblem>,
) -> Result<T, FolderProblem> {
    if journal.is_whole()? {
        return read(journal, None);
    }
    let scratch = TempDir::with_prefix_in(".mend", scratch)?;
    let (saved, damage) = journal.salvage(&scratch.path().join(JOURNAL))?;
    read(&saved, Some(damage))
}
