//! One module per command, each with its `Args` and a `run` function.

mod cancel;
mod check;
mod collect;
mod completions;
mod convert;
mod coordinator;
mod download;
mod init;
mod merge;
mod remote;
mod report;
mod rerun;
mod run;
mod solve;
mod solvers;
mod status;
mod submit;
mod worker;

use crate::error::CliError;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write an example experiment and model to start from
    Init(init::Args),
    /// Run an experiment on worker processes, or finish one that was interrupted
    Run(run::Args),
    /// Join the results of `run --shard`
    Merge(merge::Args),
    /// Rebuild the tables and plots of a results folder
    Report(report::Args),
    /// Solve one model here and now, or one row of an experiment again
    Solve(solve::Args),
    /// Print a model in another format
    Convert(convert::Args),
    /// List the solvers and their options, or those that take a model and what each would cost
    Solvers(solvers::Args),
    /// Validate an experiment and count its cases and jobs, or print one case's model
    Check(check::Args),
    /// Keep a lab's experiments and share its workers among them, until stopped
    Coordinator(coordinator::Args),
    /// Send an experiment to a coordinator, follow it, and collect its results
    Submit(submit::Args),
    /// Show a coordinator's experiments and workers
    Status(status::Args),
    /// Fetch the results that a submitted experiment has so far
    Collect(collect::Args),
    /// Stop a submitted experiment, keeping its rows
    Cancel(cancel::Args),
    /// Join a coordinator and run its jobs
    Worker(worker::Args),
    /// Print a script that completes qnlab's commands and options in a shell
    Completions(completions::Args),
    /// Run the jobs that a worker writes to standard input
    #[command(name = qnlab_worker::SOLVER_PROCESS_COMMAND, hide = true)]
    SolverProcess,
    /// Answer what a `solve` with a timeout writes to standard input
    #[command(name = solve::PROCESS_COMMAND, hide = true)]
    SolveProcess,
    /// Answer what the Python package writes to standard input
    #[command(hide = true)]
    SolveLines,
}

impl Command {
    pub fn run(self) -> Result<(), CliError> {
        match self {
            Self::Merge(args) => merge::run(args),
            Self::Report(args) => report::run(args),
            Self::Run(args) => run::run(args),
            Self::Solve(args) => solve::run(args),
            Self::Convert(args) => convert::run(args),
            Self::Solvers(args) => solvers::run(args),
            Self::Check(args) => check::run(args),
            Self::Coordinator(args) => coordinator::run(args),
            Self::Submit(args) => submit::run(args),
            Self::Status(args) => status::run(args),
            Self::Collect(args) => collect::run(args),
            Self::Cancel(args) => cancel::run(args),
            Self::Worker(args) => worker::run(args),
            Self::Init(args) => init::run(args),
            Self::Completions(args) => completions::run(args),
            Self::SolverProcess => worker::solver_process(),
            Self::SolveProcess => solve::serve().map_err(CliError::unfinished),
            Self::SolveLines => Ok(solve::serve_lines()?),
        }
    }
}

/// Runs a command's asynchronous part. One thread is plenty, and leaves the cores to the solvers.
fn block_on<T>(work: impl Future<Output = Result<T, CliError>>) -> Result<T, CliError> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(CliError::unfinished)?;
    let result = runtime.block_on(work);
    // A task may be blocked reading standard input, which must not keep the process alive.
    runtime.shutdown_background();
    result
}
