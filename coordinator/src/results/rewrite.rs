//! Writes a folder's report again, with no run.

use std::path::{Path, PathBuf};

use super::{
    FolderError, FolderProblem,
    access::{lock, open_to_read, with_sound_part},
    adopt::adopt,
    rebuild::{rebuild, rebuild_report},
    written::{OF_RUN, Written},
};
use crate::{
    analysis::{Remark, Summary},
    file_names::{JOURNAL, PAGE},
    journal::Journal,
    plan::Plan,
    report::ReportOptions,
};

/// Rebuilds a folder's report from the rows that it has, and returns the path of the page. Unless a run
/// is using the folder, the CSV files are rebuilt too.
pub fn write_report(path: &Path, options: &ReportOptions) -> Result<PathBuf, FolderError> {
    rewrite_report(path, options).map(|(page, _)| page)
}

/// Like [`write_report`], and also sums up the rows.
pub fn rewrite_report(
    path: &Path,
    options: &ReportOptions,
) -> Result<(PathBuf, Summary), FolderError> {
    let write = || {
        if !path.join(JOURNAL).is_file() {
            return Err(FolderProblem::NoJournal);
        }
        match lock(path) {
            Ok(_lock) => from_sound_rows(path, &open_to_read(path)?, options, |plan, journal| {
                adopt(path, journal)?;
                Ok(rebuild(&mut Written::load(path, OF_RUN), plan, journal, Some(options))?.1)
            }),
            // A long read of the journal itself would keep the run from recording.
            Err(FolderProblem::InUse | FolderProblem::NoLocks(_)) => {
                let scratch = tempfile::tempdir()?;
                let copy = open_to_read(path)?.image(Some(&scratch.path().join(JOURNAL)))?;
                from_sound_rows(path, &copy.into_journal(), options, |plan, journal| {
                    rebuild_report(path, plan, journal, options)
                })
            }
            Err(problem) => Err(problem),
        }
    };
    write().map(|summary| (path.join(PAGE), summary)).map_err(|problem| problem.at(path))
}

/// Writes nothing from a journal that has lost rows: the files that are there may still have them.
fn from_sound_rows(
    path: &Path,
    journal: &Journal,
    options: &ReportOptions,
    write: impl FnOnce(&Plan, &Journal) -> Result<Summary, FolderProblem>,
) -> Result<Summary, FolderProblem> {
    let (experiment, shard) = journal.experiment()?;
    options.check(&experiment)?;
    with_sound_part(journal, path, |sound, damage| match damage {
        Some(damage) if damage.costs_rows() => Err(FolderProblem::LostRows(damage)),
        _ => {
            let mut summary = write(&Plan::new(experiment, shard), sound)?;
            summary.remarks.extend(damage.map(|_| Remark::Worn { folder: path.into() }));
            Ok(summary)
        }
    })
}
