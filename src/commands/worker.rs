//! `qnlab worker`: join a coordinator and run its jobs.

use std::{fs, io, path::PathBuf, process, thread, time::Duration};

use qnlab_proto::{ChannelError, Key};
use qnlab_worker::{Event, Worker, WorkerError};
use rustix::process::{getpriority_process, setpriority_process};
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::{oneshot, watch},
};

use crate::error::{CliError, tell};

#[derive(clap::Args)]
pub struct Args {
    /// The coordinator's address
    #[arg(long, value_name = "HOST:PORT")]
    connect: String,
    /// Threads to keep busy [default: one per core]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..=4096))]
    slots: Option<u32>,
    /// The shared key [default: QNLAB_KEY_FILE, else a file in your configuration folder]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// How long to keep trying when the coordinator is not there
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = humantime::parse_duration)]
    patience: Duration,
    /// Run at low priority, from 0 to 19 [default: 19, if N is left out]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "19")]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=19))]
    nice: Option<u8>,
    /// Run the programs that experiments name, as you: whoever has the key can then run any code here
    #[arg(long)]
    allow_programs: bool,
    /// Read the key from standard input, exit when that closes, and print only errors
    #[arg(long, hide = true, conflicts_with = "key")]
    supervised: bool,
}

pub fn run(args: Args) -> Result<(), CliError> {
    // Started through /proc/self/exe, the process would be listed as `exe`.
    let _ = fs::write("/proc/self/comm", "qnlab");
    if let Some(nice) = args.nice {
        // First of all, since only threads and processes that start later inherit it.
        lower_priority(nice.into()).map_err(CliError::unfinished)?;
    }
    let key = if args.supervised {
        let mut line = String::new();
        if io::stdin().read_line(&mut line).map_err(CliError::bad_input)? == 0 {
            // The supervisor is gone already.
            return Ok(());
        }
        Key::from_line(&line)
    } else {
        Key::load(args.key.as_deref())
    };
    let key = key.map_err(CliError::bad_input)?;
    if let Some(warning) = key.warning() {
        tell(format_args!("warning: {warning}"));
    }
    let cores = || thread::available_parallelism().map_or(1, |cores| cores.get() as u32);
    let mut worker =
        Worker::new(args.connect, key, args.slots.unwrap_or_else(cores), args.patience);
    if args.allow_programs {
        worker.allow_programs();
    }
    if args.supervised {
        worker.stay_loyal();
    }
    let result = super::block_on(async {
        let result = work(&mut worker, args.supervised).await;
        worker.stop().await;
        result
    });
    if args.supervised && matches!(result, Err(CliError::Interrupted(_))) {
        // The supervisor had the same Ctrl-C, and speaks for both.
        process::exit(130);
    }
    result
}

/// Runs a worker's jobs. Slurm and systemd send SIGTERM to every process of a job, and this one has to
/// outlive it for the worker to finish what is running.
pub fn solver_process() -> Result<(), CliError> {
    // Tokio's handler stays for the life of the process, and does nothing once nobody listens.
    super::block_on(async { signal(SignalKind::terminate()).map_err(CliError::unfinished) })
        .map(drop)?;
    qnlab_worker::solver_process().map_err(CliError::unfinished)
}

/// A priority that is lower already stays, since only root could raise it.
fn lower_priority(nice: i32) -> io::Result<()> {
    Ok(setpriority_process(None, nice.max(getpriority_process(None)?))?)
}

/// Works until the coordinator, a signal or the supervisor ends it.
async fn work(worker: &mut Worker, supervised: bool) -> Result<(), CliError> {
    let mut interrupt = signal(SignalKind::interrupt()).map_err(CliError::unfinished)?;
    let mut terminate = signal(SignalKind::terminate()).map_err(CliError::unfinished)?;
    let (drain, draining) = watch::channel(false);
    let terminated_twice = async {
        terminate.recv().await;
        if !supervised {
            tell("finishing the jobs that are running; signal again to stop now");
        }
        drain.send_replace(true);
        terminate.recv().await;
    };
    let notify = |event: Event| {
        if !supervised || matches!(event, Event::Fault(_)) {
            tell(event);
        }
    };
    tokio::select! {
        biased;
        () = input_closed(), if supervised => return Ok(()),
        _ = interrupt.recv() => {}
        () = terminated_twice => {}
        result = worker.run(draining, notify) => return result.map_err(explain),
    }
    Err(CliError::Interrupted("stopped; the coordinator gives the jobs in hand to others".into()))
}

async fn input_closed() {
    let (open, closed) = oneshot::channel::<()>();
    thread::spawn(move || {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        drop(open);
    });
    let _ = closed.await;
}

fn explain(error: WorkerError) -> CliError {
    match error {
        WorkerError::Channel(ChannelError::BadAddress(_)) => CliError::bad_input(error),
        WorkerError::GaveUp { .. } => {
            CliError::unfinished(format_args!("{error} (--patience sets how long)"))
        }
        _ => CliError::unfinished(error),
    }
}
