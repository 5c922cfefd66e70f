//! Solves in a child process, since ending its process is the only way to stop any solver.
//!
//! A worker's solver process will not do: it has one thread for a solve, and no fractions.

use std::{
    env, fs,
    io::{self, BufReader},
    path::PathBuf,
    process::{self, Child, ChildStdin, ChildStdout, Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use qnlab_solvers::{SolveError, Status};

use super::{
    task::{Ending, Task},
    wire::{self, Reply, Request},
};

/// The subcommand that runs [`serve`].
pub const PROCESS_COMMAND: &str = "solve-process";

/// Solves one task after another, in a process that is replaced when it has to be ended.
#[derive(Default)]
pub struct Stoppable(Option<Process>);

struct Process {
    child: Child,
    requests: ChildStdin,
    replies: BufReader<ChildStdout>,
}

impl Stoppable {
    /// As [`Task::solve`], but a solve that lasts longer than `timeout` has no answer.
    pub fn solve(
        &mut self,
        task: &Task,
        timeout: Duration,
        mut watch: impl FnMut(Duration, Option<f64>),
    ) -> Ending {
        let mut elapsed = Duration::ZERO;
        let mut attempt = || {
            let mut process = self.0.take().map_or_else(Process::start, Ok)?;
            wire::write(&mut process.requests, &Request::from(task))?;
            loop {
                let reply: Reply = wire::read(&mut process.replies).map_err(|_| process.end())?;
                elapsed = reply.elapsed();
                if elapsed > timeout {
                    let limit = humantime::format_duration(timeout);
                    let message = format!("ran past the time limit of {limit}");
                    return Ok(Err(SolveError::new(Status::Timeout, message)));
                }
                watch(elapsed, reply.done);
                if let Some(result) = reply.into_result()? {
                    self.0 = Some(process);
                    return Ok(result);
                }
            }
        };
        let result = attempt().unwrap_or_else(|error: io::Error| {
            Err(SolveError::new(Status::Failed, format!("the solver's process failed: {error}")))
        });
        (result, elapsed)
    }
}

impl Process {
    fn start() -> io::Result<Self> {
        // The link still leads to this build after another has been installed in its place.
        let running = Some(PathBuf::from("/proc/self/exe")).filter(|link| link.exists());
        let mut command = Command::new(running.map_or_else(env::current_exe, Ok)?);
        let mut child =
            command.arg(PROCESS_COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (requests, replies) = pipes.expect("both were asked for");
        Ok(Self { child, requests, replies: BufReader::new(replies) })
    }

    /// Ends it if it has not ended, and says how it did.
    fn end(&mut self) -> io::Error {
        let _ = self.child.kill();
        self.child.wait().map_or_else(|error| error, |status| io::Error::other(status.to_string()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}

/// Answers the requests on standard input. It exits when that closes, so it never outlives its parent.
pub fn serve() -> io::Result<()> {
    // Started through /proc/self/exe, the process would be listed as `exe`.
    let _ = fs::write("/proc/self/comm", "qnlab");
    let (sender, requests) = mpsc::channel::<Request>();
    thread::spawn(move || {
        while wire::read(&mut io::stdin()).is_ok_and(|request| sender.send(request).is_ok()) {}
        process::exit(0)
    });
    for request in requests {
        let ending = Task::try_from(request)?.solve(|elapsed, done| {
            let _ = wire::write(&mut io::stdout(), &Reply::progress(elapsed, done));
        });
        wire::write(&mut io::stdout(), &Reply::from(ending))?;
    }
    Ok(())
}
