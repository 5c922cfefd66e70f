//! `qnlab coordinator`: a lab's long-lived coordinator.

use std::{path::PathBuf, time::Duration};

use qnlab_coordinator::lab::{Lab, LabError, StateError, StateProblem};
use qnlab_proto::Key;

use crate::{
    error::{CliError, printable, tell},
    interrupt::Interrupts,
    launch::LaunchArgs,
};

/// How often the launchers are told whether there is work.
const REFRESH: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// Accept workers and clients on this HOST:PORT
    #[arg(long, value_name = "ADDR")]
    listen: String,
    /// The folder that keeps the experiments and their rows
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// The key that workers and clients must share [default: $QNLAB_KEY_FILE, else one in your configuration folder]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Let the workers of --ssh and --slurm run the programs that submitted experiments name, as you
    #[arg(long, requires = "launcher", help_heading = "Starting workers")]
    allow_programs: bool,
    #[command(flatten)]
    launch: LaunchArgs,
}

pub fn run(args: Args) -> Result<(), CliError> {
    super::block_on(serve(args))
}

async fn serve(args: Args) -> Result<(), CliError> {
    let mut interrupts = Interrupts::listen()?;
    let launch = args.launch.check(args.key.as_deref())?;
    let key = Key::load_or_create(args.key.as_deref()).map_err(CliError::bad_input)?;
    key.warning().into_iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    let (lab, mut notices) = Lab::open(&args.listen, &key, &args.state).await.map_err(explain)?;
    tell(format_args!("listening on {}", lab.address()));
    let mut workers = launch.workers(lab.address(), &key, args.allow_programs);
    launch.start(&mut workers);
    let mut refresh = tokio::time::interval(REFRESH);
    loop {
        tokio::select! {
            _ = refresh.tick() => workers.set_has_work(lab.has_work()),
            news = workers.next_news() => tell(news),
            Some(notice) = notices.recv() => tell(printable(&notice.to_string())),
            () = interrupts.next() => break,
        }
    }
    tell("stopping; the same command carries on");
    let close = async {
        let (last_news, ()) = tokio::join!(workers.stop(), lab.close());
        last_news.into_iter().for_each(tell);
    };
    tokio::select! {
        () = close => Ok(()),
        () = interrupts.next() => Err(CliError::Interrupted("interrupted".into())),
    }
}

fn explain(error: LabError) -> CliError {
    match error {
        LabError::State(StateError { problem: StateProblem::Io(_), .. }) => {
            CliError::unfinished(error)
        }
        _ => CliError::bad_input(error),
    }
}
