//! What a person is told about whose rows a folder has, of which builds, and what was done to save its files.

use std::{
    path::Path,
    time::{Duration, UNIX_EPOCH},
};

use qnlab_coordinator::{Builds, Remark, Summary, lab::name_of};
use qnlab_proto::v1::Submission;

use crate::error::{CliError, tell};

/// A report may have hundreds of files.
const MOST_REMARKS: usize = 10;

/// Tells the remarks. Fails if rows were lost, so that no script takes changed tables for the old ones.
pub fn remarks(remarks: &[Remark]) -> Result<(), CliError> {
    for remark in remarks.iter().take(MOST_REMARKS) {
        let level = if matches!(remark, Remark::Kept { .. }) { "note" } else { "warning" };
        tell(format_args!("{level}: {remark}"));
    }
    if remarks.len() > MOST_REMARKS {
        tell(format_args!(
            "note: and {} more files were kept likewise",
            remarks.len() - MOST_REMARKS
        ));
    }
    remarks.iter().try_for_each(|remark| match remark {
        Remark::Mended { damage, .. } if damage.costs_rows() => Err(lost_rows(damage)),
        _ => Ok(()),
    })
}

pub fn lost_rows(damage: impl std::fmt::Display) -> CliError {
    CliError::unfinished(format_args!(
        "the journal was damaged, and is mended: {damage}; tables from before this command may differ there"
    ))
}

/// Warns if the rows are of several builds. `command` runs the experiment with the build `current`.
pub fn mixed_builds(builds: &Builds, current: &str, command: &str) {
    if let Some(options) = builds.rerun_options(current).filter(|_| builds.are_mixed()) {
        tell(format_args!(
            "warning: builds of the solvers are mixed, and their answers and timings may differ: {builds}\n  \
             to have every row from one build: {command} {options}"
        ));
    }
}

pub fn how_to_reproduce(summary: &Summary, folder: &Path) {
    if let Some((row, is_of_this_build)) = summary.example() {
        let caveat = if is_of_this_build { "" } else { ", with the qnlab of its `build`" };
        tell(format_args!("to reproduce a row{caveat}: {}", row.command(folder)));
    }
}

/// "ann@desk:/home/ann/study at 2026-03-01T09:30:00Z".
pub fn submission(Submission { submitter, unix_time_s, .. }: &Submission) -> String {
    const YEAR_9999: u64 = 253_402_300_799;
    let time = UNIX_EPOCH + Duration::from_secs(YEAR_9999.min(*unix_time_s));
    format!("{} at {}", name_of(submitter), humantime::format_rfc3339_seconds(time))
}

/// The submissions whose versions are no longer in force.
pub fn displaced(submissions: &[Submission]) -> impl Iterator<Item = &Submission> {
    submissions.iter().filter(|earlier| earlier.version != submissions[0].version)
}
