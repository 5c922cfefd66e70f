//! Writes a folder's derived files from its journal.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use super::{
    FolderProblem, manifest, programs,
    tables::{Published, Tables},
    written::{OF_REPORT, Written},
};
use crate::{
    JournalError,
    analysis::{CaseResults, Remark, Summary},
    experiment::Experiment,
    file_names::{AS_RUN, EXPERIMENT, LOG, MANIFEST, MEASURES, PLOTS, RESULTS, SUMMARY, TABLES},
    journal::{Journal, Row},
    plan::Plan,
    report::{Report, ReportOptions},
};

/// `experiment.toml` may be a file that its author is working on, so one that is not ours is not even moved.
pub fn copy_experiment(written: &mut Written, experiment: &Experiment) -> io::Result<()> {
    let bytes = &experiment.sources().bytes;
    if fs::read(written.folder().join(EXPERIMENT)).is_ok_and(|found| found == *bytes) {
        return written.remove(AS_RUN);
    }
    let name = if written.may_replace(EXPERIMENT)? {
        written.remove(AS_RUN)?;
        EXPERIMENT
    } else {
        written.remarks.push(Remark::OtherExperimentFile { folder: written.folder().into() });
        AS_RUN
    };
    let mut draft = written.draft(name)?;
    draft.write_all(bytes)?;
    written.install(vec![draft])
}

/// Writes the tables and the manifest and, with options, the report. The summary takes over the remarks.
pub fn rebuild(
    written: &mut Written,
    plan: &Plan,
    journal: &Journal,
    report: Option<&ReportOptions>,
) -> Result<(Published, Summary), FolderProblem> {
    let experiment = &plan.experiment;
    let mut rows = written.draft(RESULTS)?;
    let mut measures = experiment.measures.then(|| written.draft(MEASURES)).transpose()?;
    let has_log = !experiment.programs.is_empty();
    let mut log = has_log.then(|| written.draft(LOG).map(io::BufWriter::new)).transpose()?;
    let mut published = Published::new();
    let mut tables = Tables::new(experiment, &mut rows, measures.as_mut(), &mut published)?;
    let mut summary = Summary::new(experiment, journal)?;
    let mut report = report.map(|options| Report::new(experiment, options));
    for_each_case(plan, journal, |results| {
        if let Some(report) = &mut report {
            report.add(results);
        }
        summary.add(results);
        log.iter_mut().try_for_each(|log| programs::log(log, results, |_| true))?;
        Ok(tables.write(results, |_| true)?)
    })?;
    tables.finish()?;
    let (mut lines, mut manifest) = (written.draft(SUMMARY)?, written.draft(MANIFEST)?);
    summary.write_csv(&mut lines)?;
    manifest::write(&mut manifest, experiment, &summary)?;

    if measures.is_none() {
        written.remove(MEASURES)?;
    }
    if !has_log {
        written.remove(LOG)?;
    }
    let log = log.map(|log| log.into_inner().map_err(io::Error::from)).transpose()?;
    written.install([rows, lines, manifest].into_iter().chain(measures).chain(log).collect())?;
    summary.remarks.append(&mut written.remarks);
    if let Some(report) = report {
        write_report_files(written.folder(), report, &mut summary)?;
    }
    Ok((published, summary))
}

/// Writes the report alone, and leaves the CSV files to the run that is adding to them.
pub fn rebuild_report(
    path: &Path,
    plan: &Plan,
    journal: &Journal,
    options: &ReportOptions,
) -> Result<Summary, FolderProblem> {
    let mut report = Report::new(&plan.experiment, options);
    let mut summary = Summary::new(&plan.experiment, journal)?;
    for_each_case(plan, journal, |results| {
        report.add(results);
        summary.add(results);
        Ok(())
    })?;
    write_report_files(path, report, &mut summary)?;
    Ok(summary)
}

fn write_report_files(path: &Path, report: Report, summary: &mut Summary) -> io::Result<()> {
    let mut written = Written::load(path, OF_REPORT);
    fs::create_dir_all(written.folder().join(PLOTS))?;
    fs::create_dir_all(written.folder().join(TABLES))?;
    written.replace_all(&report.files(summary))?;
    summary.remarks.append(&mut written.remarks);
    Ok(())
}

/// Visits each case that has a row, in order.
fn for_each_case(
    plan: &Plan,
    journal: &Journal,
    mut visit: impl FnMut(&CaseResults) -> Result<(), FolderProblem>,
) -> Result<(), FolderProblem> {
    let mut rows = Vec::<Row>::new();
    let mut pass_on = |rows: &mut Vec<Row>| {
        let Some(first) = rows.first() else { return Ok(()) };
        let case = plan.case(&plan.numbering.place(first.job));
        if rows.iter().any(|row| row.case_id != case.id.0) {
            let how =
                format!("a row is not of case {}; running the experiment again mends it", case.id);
            return Err(JournalError::Damaged(how).into());
        }
        visit(&CaseResults::new(case, rows.drain(..)))
    };
    let (mut case_end, mut count) = (0, 0);
    journal.scan(0..plan.numbering.job_count(), |row| {
        if row.job >= case_end {
            pass_on(&mut rows)?;
            case_end = plan.numbering.place(row.job).case_jobs.end;
        }
        rows.push(row);
        count += 1;
        Ok::<_, FolderProblem>(())
    })?;
    pass_on(&mut rows)?;
    Ok(journal.confirm_count(count)?)
}
