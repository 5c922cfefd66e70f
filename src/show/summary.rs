//! The table that closes a run, and the run's verdict.

use std::{
    io::{self, Write},
    path::Path,
    time::Duration,
};

use comfy_table::{CellAlignment, Table, presets};
use indicatif::BinaryBytes;
use qnlab_coordinator::{Summary, SummaryLine};
use qnlab_solvers::Status;

use super::{count, provenance};
use crate::error::{CliError, tell};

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
    let printed = writeln!(io::stdout(), "{}", table(summary).trim_fmt());
    let rows = count(summary.counts().total(), "row");
    tell(format_args!("{rows} in {}", folder.join("results.csv").display()));
    tell(format_args!("report in {}", folder.join("report.html").display()));
    provenance::how_to_reproduce(summary, folder);
    printed
}

fn table(summary: &Summary) -> Table {
    let mut table = Table::new();
    let header = [
        "group",
        "solver",
        "ok",
        "mean |error|",
        "max |error|",
        "time",
        "memory",
        "speedup",
        "other rows",
    ];
    table.load_style(presets::NOTHING).set_header(header).add_rows(summary.lines().map(cells));
    for column in table.column_iter_mut().skip(2).take(6) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    table
}

/// The errors are those of the waiting time or, where there are none, of the throughput. Time, memory
/// and speedup are medians.
fn cells(line: &SummaryLine) -> [String; 9] {
    let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".into());
    let error = |error: f64| match error {
        0.0 => "0".to_string(),
        1e-4.. => format!("{error:.4}"),
        _ => format!("{error:.1e}"),
    };
    let (errors, label) = match &line.errors {
        [waiting, ..] if waiting.mean().is_some() => (waiting, ""),
        [_, throughput, ..] => (throughput, " (throughput)"),
    };
    let error = |size| error(size) + label;
    let ratio = |ratio: f64| match ratio {
        100.0.. => format!("{ratio:.0}"),
        0.1.. => format!("{ratio:.2}"),
        _ => format!("{ratio:.1e}"),
    };
    let time = line.median_wall_s().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let others = Status::ALL
        .into_iter()
        .filter(|&status| status != Status::Ok && line.counts.of(status) > 0);
    [
        line.group.clone(),
        line.solver.clone(),
        line.counts.of(Status::Ok).to_string(),
        or_dash(errors.mean().map(error)),
        or_dash(errors.largest().map(error)),
        or_dash(time.map(|time| format!("{time:.1?}"))),
        or_dash(line.median_memory_bytes().map(|bytes| BinaryBytes(bytes as u64).to_string())),
        or_dash(line.median_speedup().map(ratio)),
        others
            .map(|status| format!("{} {status}", line.counts.of(status)))
            .collect::<Vec<_>>()
            .join(", "),
    ]
}
