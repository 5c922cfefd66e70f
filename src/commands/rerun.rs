//! The options by which `run` and `submit` run jobs that already have rows.

use qnlab_coordinator::{Rerun, Retry, experiment::Experiment};

use crate::error::CliError;

#[derive(clap::Args)]
pub struct Again {
    /// Run again the jobs whose rows say `failed`
    #[arg(long)]
    retry_failed: bool,
    /// Run again every job of the solver with this label, and replace its rows; may be repeated
    #[arg(long, value_name = "SOLVER")]
    rerun: Vec<String>,
}

impl Again {
    pub fn check(&self, experiment: &Experiment) -> Result<Rerun, CliError> {
        let retry = if self.retry_failed { Retry::Failed } else { Retry::Nothing };
        Rerun::new(experiment, retry, &self.rerun).map_err(CliError::bad_input)
    }
}
