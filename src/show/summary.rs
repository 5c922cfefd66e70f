//! The table that closes a run, and the run's verdict.

use std::{
    io::{self, Write},
    path::Path,
};

use qnlab_coordinator::{Overview, Summary, SummaryLine};
use qnlab_solvers::Status;

use super::{count, provenance};
use crate::error::{CliError, tell};

/// The width of the narrowest common terminal.
const COLUMNS: usize = 80;

/// Prints the summary, says where the files are, and fails if rows are missing or `failed`.
pub fn conclude(
    summary: &Summary,
    jobs: u64,
    folder: &Path,
    interrupted: bool,
) -> Result<(), CliError> {
    let printed = print_summary(summary, folder);
    let (rows, failed) = (summary.counts().total(), summary.counts().of(Status::Failed));
    let rest = format!("with {} of {jobs} jobs to go", jobs - rows);
    if rows < jobs && interrupted {
        Err(CliError::Interrupted(format!("interrupted {rest}; the same command finishes them")))
    } else if rows < jobs {
        Err(CliError::Unfinished(format!("stopped {rest}; once the cause is mended, run it again")))
    } else if summary.stale_rows() > 0 {
        let stale = count(summary.stale_rows(), "old row");
        let rest =
            format!("with {stale} still to be run again; running the experiment finishes them");
        Err(match interrupted {
            true => CliError::Interrupted(format!("interrupted {rest}")),
            false => CliError::Unfinished(format!("stopped {rest}")),
        })
    } else if failed > 0 {
        let failed = count(failed, "job");
        Err(CliError::Unfinished(format!(
            "{failed} failed; see the `message` column, and --retry-failed"
        )))
    } else {
        Ok(printed?)
    }
}

/// Prints the summary, and says where the files are.
pub fn print_summary(summary: &Summary, folder: &Path) -> io::Result<()> {
    let printed = writeln!(io::stdout(), "{}", table(summary));
    let rows = count(summary.counts().total(), "row");
    tell(format_args!("{rows} in {}", folder.join("results.csv").display()));
    tell(format_args!("report in {}", folder.join("report.html").display()));
    provenance::how_to_reproduce(summary, folder);
    printed
}

/// The report's overview, a group at a time.
fn table(summary: &Summary) -> String {
    let (lines, mut text) = (Vec::from_iter(summary.lines()), String::new());
    let header = ["solved", "mean |error|", "max |error|", "time", "memory", "speedup"];
    let mut widths = header.map(str::len);
    for line in &lines {
        widths
            .iter_mut()
            .zip(cells(line))
            .for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let room = COLUMNS.saturating_sub(widths.iter().map(|width| width + 2).sum());
    let fitting =
        lines.iter().map(|line| line.solver.chars().count()).filter(|&width| width <= room);
    let label_width = fitting.chain(["solver".len()]).max().unwrap_or(0);
    let row = |label: &str, cells: [&str; 6]| {
        // A long label gets a line of its own, so that no number is wrapped.
        let start = match label_width.checked_sub(label.chars().count()) {
            Some(spare) => format!("{label}{:spare$}", ""),
            None => format!("{label}\n{:label_width$}", ""),
        };
        cells.iter().zip(widths).fold(start, |row, (cell, width)| format!("{row}  {cell:>width$}"))
            + "\n"
    };
    for group in lines.chunk_by(|a, b| a.group == b.group) {
        text += &format!("group {}\n", group[0].group);
        text.extend(group[0].overview.basis.iter().map(|line| format!("{line}\n")));
        text += &row("solver", header);
        text.extend(group.iter().map(|line| row(&line.solver, cells(line))));
        for line in group {
            let others =
                Status::ALL.into_iter().filter(|&it| it != Status::Ok && line.counts.of(it) > 0);
            let others =
                Vec::from_iter(others.map(|status| format!("{} {status}", line.counts.of(status))));
            text.extend(
                (!others.is_empty())
                    .then(|| format!("other rows of {}: {}\n", line.solver, others.join(", "))),
            );
        }
        text.push('\n');
    }
    text + "Time and memory are medians, and speedup is a geometric mean."
}

fn cells(line: &SummaryLine) -> [&str; 6] {
    let Overview { solved, errors: [mean, largest], time, memory, speedup, .. } = &line.overview;
    [solved, mean, largest, time, memory, speedup].map(String::as_str)
}
