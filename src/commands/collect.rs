//! `qnlab collect`: the results that a submitted experiment has so far.

use std::path::PathBuf;

use qnlab_coordinator::Prefer;
use qnlab_proto::v1::Submission;

use super::{download::Download, remote::Remote};
use crate::{
    error::{CliError, tell},
    interrupt::Interrupts,
    show::{self, provenance},
};

#[derive(clap::Args)]
pub struct Args {
    /// The experiment's name
    name: String,
    #[command(flatten)]
    remote: Remote,
    /// The results folder [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Where that folder has a row and the coordinator has another for the same job, take the coordinator's
    #[arg(long)]
    replace: bool,
}

pub fn run(args: Args) -> Result<(), CliError> {
    super::block_on(async {
        let mut interrupts = Interrupts::listen()?;
        tokio::select! {
            collected = collect(&args) => collected,
            () = interrupts.next() => Err(CliError::Interrupted("interrupted".into())),
        }
    })
}

async fn collect(Args { name, remote, out, replace }: &Args) -> Result<(), CliError> {
    let client = remote.connect().await?;
    // An unknown name must leave no folder behind.
    client.progress(name).await?;
    let download = Download::prepare(out.as_deref(), name)?;
    let status = download.fetch(&client).await?;
    let merged = download.rebuild(if *replace { Prefer::Parts } else { Prefer::Folder }).await?;
    let rows = merged.summary.counts().total();
    let verdict = if rows == merged.jobs {
        show::conclude(&merged.summary, merged.jobs, download.out(), false)
    } else {
        let printed = show::print_summary(&merged.summary, download.out());
        let jobs = merged.jobs;
        tell(format_args!("partial results: {} of {jobs} jobs have no row yet", jobs - rows));
        printed.map_err(Into::into)
    };
    status.experiments.iter().for_each(|experiment| tell_whose(name, &experiment.submissions));
    download.review(&merged, &status, remote, "EXPERIMENT").and(verdict)
}

/// A name is all that `collect` is given, so only the person can tell whether the rows are theirs.
fn tell_whose(name: &str, submissions: &[Submission]) {
    let Some(latest) = submissions.first() else { return };
    tell(format_args!(
        "these are the rows of `{name}` as submitted by {}",
        provenance::submission(latest)
    ));
    for earlier in provenance::displaced(submissions) {
        tell(format_args!(
            "warning: that replaced the version of {}; if that one is yours, submit it again to have its rows back, or give it a `name` of its own",
            provenance::submission(earlier)
        ));
    }
}
