//! `qnlab report`: the tables and plots of a results folder, from the rows that it has so far.

use std::path::PathBuf;

use qnlab_coordinator::ReportOptions;

use super::remote::quoted_path;
use crate::{
    error::{CliError, tell},
    show::provenance,
};

#[derive(clap::Args)]
pub struct Args {
    /// The results folder; its run may be unfinished, or still going
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Add an accuracy table by this column of results.csv, or by two as in `classes,queues`; may be repeated
    #[arg(long, value_name = "PARAMETER")]
    by: Vec<String>,
    /// State improvements in accuracy over this solver [default: the experiment's `report.against`, else rf]
    #[arg(long, value_name = "SOLVER")]
    against: Option<String>,
}

pub fn run(args: Args) -> Result<(), CliError> {
    let mut options = ReportOptions::default();
    (options.by, options.against) = (args.by, args.against);
    let (page, summary) = qnlab_coordinator::rewrite_report(&args.folder, &options)?;
    tell(format_args!("report in {}", page.display()));
    let command = format!("qnlab run EXPERIMENT --out {}", quoted_path(&args.folder));
    provenance::mixed_builds(summary.builds(), qnlab_solvers::BUILD, &command);
    provenance::remarks(summary.remarks())
}
