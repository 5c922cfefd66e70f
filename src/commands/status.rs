//! `qnlab status`: a coordinator's experiments and workers.

use std::io::{self, Write};

use qnlab_proto::v1::ExperimentStatus;

use super::remote::Remote;
use crate::{
    error::{CliError, printable},
    show,
};

#[derive(clap::Args)]
pub struct Args {
    /// Show only this experiment, and the workers that are running it
    name: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

pub fn run(args: Args) -> Result<(), CliError> {
    let ask = async { Ok(args.remote.connect().await?.status(args.name.as_deref()).await?) };
    let mut status = super::block_on(ask)?;
    if let Some(name) = &args.name {
        status.workers.retain(|worker| worker.assignments.iter().any(|it| it.experiment == *name));
    }
    let mut experiments = show::experiments_table(&status.experiments);
    for ExperimentStatus { name, hindrances, .. } in &status.experiments {
        experiments.extend(
            hindrances.iter().map(|it| format!("\n{}", printable(&format!("{name}: {it}")))),
        );
    }
    Ok(writeln!(io::stdout(), "{experiments}\n\n{}", show::workers_table(&status.workers))?)
}
