//! `qnlab cancel`: stop a submitted experiment, or forget it.

use qnlab_proto::v1::Phase;

use super::remote::Remote;
use crate::{
    error::{CliError, tell},
    show::{count, provenance},
};

#[derive(clap::Args)]
pub struct Args {
    /// The experiment's name
    name: String,
    #[command(flatten)]
    remote: Remote,
    /// Also delete its rows on the coordinator, and free its name
    #[arg(long)]
    forget: bool,
}

pub fn run(Args { name, remote, forget }: Args) -> Result<(), CliError> {
    let status =
        super::block_on(async { Ok(remote.connect().await?.cancel(&name, forget).await?) })?;
    let rows = count(status.rows, "row");
    tell(match status.phase() {
        _ if forget && status.shelved_rows > 0 => format!(
            "{name}: forgotten, with its {rows} and {} of earlier versions",
            count(status.shelved_rows, "row")
        ),
        _ if forget => format!("{name}: forgotten, with its {rows}"),
        Phase::Finished => format!("{name}: already finished, with {rows}"),
        _ => format!("{name}: cancelled, keeping {rows}; submitting it again resumes it"),
    });
    if let Some(latest) = status.submissions.first() {
        tell(format_args!("it was submitted by {}", provenance::submission(latest)));
    }
    Ok(())
}
