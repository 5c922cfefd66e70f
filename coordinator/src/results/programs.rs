//! What a results folder shows of its programs: their files as they were run, and what they printed.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    path::Path,
};

use super::written::{OF_PROGRAMS, Written};
use crate::{
    analysis::{CaseResults, Remark},
    experiment::Experiment,
    file_names::PROGRAMS,
    plan::{JobId, RowName},
};

/// A program's name and paths have been checked, so that whoever chose them, they stay under one folder.
pub fn copy_files(folder: &Path, experiment: &Experiment) -> io::Result<Vec<Remark>> {
    if experiment.programs.is_empty() && !folder.join(OF_PROGRAMS).exists() {
        return Ok(Vec::new());
    }
    let mut files = BTreeMap::new();
    for program in &experiment.programs {
        let placed = program.placed_files();
        files.extend(
            placed.map(|(place, bytes)| (format!("{PROGRAMS}/{}/{place}", program.name), bytes)),
        );
    }
    let mut written = Written::load(folder, OF_PROGRAMS);
    written.replace_all(&files)?;
    Ok(written.remarks)
}

/// Adds what the wanted jobs of a case printed.
pub fn log(
    output: &mut impl Write,
    results: &CaseResults,
    is_wanted: impl Fn(JobId) -> bool,
) -> io::Result<()> {
    for job in results.jobs.iter().filter(|job| !job.printed.is_empty() && is_wanted(job.job)) {
        let (row, host) = (RowName::of(&results.case, job.job), &job.origin.host);
        writeln!(output, "== {row}, on {host}\n{}", job.printed.trim_end_matches('\n'))?;
    }
    Ok(())
}
