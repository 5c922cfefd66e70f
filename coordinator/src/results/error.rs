//! Why a results folder cannot be used.

use std::{
    io,
    path::{Path, PathBuf},
};

use crate::{Damage, JournalError, ReportError, file_names::JOURNAL};

/// A results folder that cannot be used, and why.
#[derive(Debug, thiserror::Error)]
#[error("results folder {}: {problem}", path.display())]
#[non_exhaustive]
pub struct FolderError {
    /// The folder.
    pub path: PathBuf,
    /// What is wrong with it.
    pub problem: FolderProblem,
}

/// What is wrong with a results folder.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FolderProblem {
    /// Another process has it open.
    #[error("another qnlab is using it")]
    InUse,
    /// Its path, or the start of it, names a file.
    #[error("a file is in its way; choose another folder with --out")]
    NotAFolder,
    /// Its file system has no locks.
    #[error(
        "it cannot be locked ({0}); on NFS, mount it without `nolock`, or choose a local folder with --out"
    )]
    NoLocks(io::Error),
    /// It has a file of this name, which would be lost.
    #[error(
        "it has a `{0}` but no journal, and that file would be overwritten; choose another folder with --out"
    )]
    ForeignFile(&'static str),
    /// It is not a results folder, or not there at all.
    #[error("it has no `{JOURNAL}`, so it holds no results")]
    NoJournal,
    /// Its journal cannot be used.
    #[error(transparent)]
    Journal(#[from] JournalError),
    /// Its journal has lost rows, and only a run can bring them back.
    #[error(
        "its journal is damaged: {0}; no file was changed. Running or collecting the experiment into this folder keeps the sound rows and replaces the others"
    )]
    LostRows(Damage),
    /// Nothing can be read from its journal, for this reason.
    #[error(
        "its journal is damaged beyond mending ({0}); no file was changed, so its CSV files are as they were. Put back a copy of `{JOURNAL}`, or run the experiment into another folder with --out"
    )]
    Ruined(String),
    /// The report that was asked for does not fit its experiment.
    #[error(transparent)]
    Report(#[from] ReportError),
    /// The disk refused.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl FolderProblem {
    pub(crate) fn at(self, path: &Path) -> FolderError {
        FolderError { path: path.into(), problem: self }
    }
}
