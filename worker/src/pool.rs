//! Starting solver processes, talking to them, and keeping idle ones for the next batch.

use std::{
    collections::HashSet,
    env, io,
    path::{Path, PathBuf},
    process::Stdio,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use prost::{Message, bytes::BytesMut};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    process::{Child, ChildStdin, ChildStdout, Command},
    time::timeout,
};

use crate::{
    SOLVER_PROCESS_COMMAND,
    pipe::{self, Greeting, Order},
};

/// Generous, since the executable may be on a slow network disk.
const START_TIMEOUT: Duration = Duration::from_secs(60);
/// A killed process that is stuck in the kernel must not hold up the worker.
const REAP_TIMEOUT: Duration = Duration::from_secs(5);
/// What a pipe holds.
const READ_BYTES: usize = 64 << 10;

/// Solver processes of one kind that have no batch.
#[derive(Clone, Default)]
pub(crate) struct Pool(Arc<Mutex<Idle>>);

#[derive(Default)]
struct Idle {
    processes: Vec<Process>,
    is_closed: bool,
}

impl Pool {
    /// An idle process, or else a new one.
    pub async fn take(&self) -> io::Result<Process> {
        while let Some(mut process) = self.pop() {
            // One that died while idle must not be held against the next job.
            if matches!(process.child.try_wait(), Ok(None)) {
                return Ok(process);
            }
        }
        Process::start().await
    }

    /// Keeps a process, or ends it if the pool is closed.
    pub async fn put(&self, process: Process) {
        if self.idle().is_closed {
            process.end().await;
        } else {
            self.idle().processes.push(process);
        }
    }

    /// Ends every idle process, and those that come back later.
    pub async fn close(self) {
        self.idle().is_closed = true;
        while let Some(process) = self.pop() {
            process.end().await;
        }
    }

    fn pop(&self) -> Option<Process> {
        self.idle().processes.pop()
    }

    fn idle(&self) -> MutexGuard<'_, Idle> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What a worker's batches share.
#[derive(Clone, Default)]
pub(crate) struct Pools {
    pub for_solvers: Pool,
    /// Apart, since a process that ends with a built-in solver would take its programs with it.
    pub for_programs: Pool,
}

/// A solver process. Dropping it kills it.
pub(crate) struct Process {
    child: Child,
    input: ChildStdin,
    output: ChildStdout,
    unread: BytesMut,
    /// The digests of the programs that it has been sent.
    pub programs: HashSet<String>,
}

impl Process {
    async fn start() -> io::Result<Self> {
        let mut child = Command::new(own_executable()?)
            .arg0(env::args_os().next().unwrap_or_default())
            .arg(SOLVER_PROCESS_COMMAND)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            // Ctrl-C goes to the terminal's whole process group, and would look like a crash.
            .process_group(0)
            .kill_on_drop(true)
            .spawn()?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (input, output) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        let mut process =
            Self { child, input, output, unread: BytesMut::new(), programs: HashSet::new() };
        match timeout(START_TIMEOUT, process.receive::<Greeting>()).await? {
            Ok(greeting) if greeting.solver_build == qnlab_solvers::BUILD => Ok(process),
            Ok(_) => {
                Err(io::Error::other("the executable is now another build; restart the worker"))
            }
            Err(_) => Err(io::Error::other(format!("it ended at once ({})", process.end().await))),
        }
    }

    pub async fn send(&mut self, order: &Order) -> io::Result<()> {
        self.input.write_all(&pipe::frame(order)).await
    }

    /// The next message. Nothing is lost if the future is dropped.
    pub async fn receive<M: Message + Default>(&mut self) -> io::Result<M> {
        loop {
            if let Some(message) = pipe::take(&mut self.unread)? {
                return Ok(message);
            }
            self.unread.reserve(READ_BYTES);
            if self.output.read_buf(&mut self.unread).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }

    /// Kills the process unless it has ended already, and tells its signal or exit code.
    pub async fn end(mut self) -> String {
        let _ = self.child.start_kill();
        if !self.programs.is_empty() {
            // The guards of its programs keep its output open until they have cleared up.
            let _ =
                timeout(REAP_TIMEOUT, tokio::io::copy(&mut self.output, &mut tokio::io::sink()))
                    .await;
        }
        match timeout(REAP_TIMEOUT, self.child.wait()).await {
            Ok(Ok(status)) => status.to_string(),
            _ => "cause unknown".into(),
        }
    }
}

fn own_executable() -> io::Result<PathBuf> {
    // This link leads to the running program even after its file is replaced or deleted.
    let running = Path::new("/proc/self/exe");
    if running.exists() { Ok(running.into()) } else { env::current_exe() }
}
