//! One process of a program: starting it, and one exchange with it.
//!
//! The protocol has no greeting, and no way to say "that was all". Both are seen from outside instead. The
//! `{` of each request is sent ahead, then a space, and once the program has read those it is waiting for
//! the rest of the line. So it has started, or has printed all that it will about the last request. The `{`
//! follows the last line at once, since Octave's `fgetl` looks one character past a line's end.

use std::{
    env, io,
    path::Path,
    process::{Child, Command, ExitStatus, Stdio},
    time::{Duration, Instant},
};

use qnlab_solvers::{Launch, Limits, ProgramCall};
use rustix::io::Errno;

use super::{
    guard::Guard,
    pipes::Pipes,
    usage::{Family, Resident},
};

/// How often a program that has not answered is looked at.
const TICK: Duration = Duration::from_millis(20);
/// More output than this for one request is a flood. It leaves room for the largest reply.
pub(super) const FLOOD_BYTES: usize = 32 << 20;
/// A program that has only waited for input for so many looks will not answer.
const IDLE_TICKS: u32 = 100;
/// A shorter solve is too short for the steps in which processor time is counted.
const CPU_RESOLUTION: Duration = Duration::from_millis(200);

/// Libraries that would otherwise take every core.
const THREAD_VARIABLES: [&str; 3] = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"];

/// Tells for how long this process has been paused so far. It is called often while a program works.
pub type Pauses<'a> = &'a mut dyn FnMut() -> Duration;

/// Why a program has not done what was awaited. Its process is of no more use.
pub(super) enum Mishap {
    /// None if it only closed its output.
    Ended(Option<ExitStatus>),
    Late,
    Flood,
    /// It has read the request and is waiting for another.
    Mute,
    /// It had grown by so many bytes.
    Grown(u64),
}

/// What an exchange took, as seen from outside.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub wall: Duration,
    pub cpu: Option<Duration>,
    /// The growth of resident memory since the program started.
    pub memory: Option<u64>,
}

pub(super) struct Running {
    pub pipes: Pipes,
    /// None only while it is dropped.
    guard: Option<Guard>,
    child: Child,
    family: Family,
    /// A Python function prints elsewhere than it replies, and qnlab's loop tells its times.
    is_python: bool,
    at_start: Resident,
    /// The growth that earlier requests have left.
    pub retained: u64,
}

impl Running {
    pub fn spawn(call: &ProgramCall, mut guard: Guard, folder: &Path) -> io::Result<Self> {
        let launch = &call.program().launch;
        let mut command = match launch {
            Launch::Python { file, function } => {
                let mut command =
                    Command::new(env::var_os("QNLAB_PYTHON").unwrap_or("python3".into()));
                command.args(["-B", "-u", "-c", include_str!("loop.py"), file, function]);
                command
            }
            Launch::Command(words) => {
                // A word with a slash is a path, from the program's folder.
                let is_path = words[0].contains('/');
                let mut command =
                    Command::new(if is_path { folder.join(&words[0]) } else { (&words[0]).into() });
                command.args(&words[1..]);
                command
            }
            _ => return Err(io::ErrorKind::Unsupported.into()),
        };
        for name in THREAD_VARIABLES {
            command.env(name, call.threads().unwrap_or(1).to_string());
        }
        command
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = guard.spawn(&mut command).map_err(|error| {
            let name = match launch {
                Launch::Command(words) => words[0].clone(),
                _ => command.get_program().display().to_string(),
            };
            let hint = match Errno::from_io_error(&error) {
                Some(Errno::NOEXEC) => "; a script needs a first line such as #!/bin/sh",
                Some(Errno::NOENT) if name.contains(' ') => {
                    "; give each word as an item of its own"
                }
                Some(Errno::NOENT) if !name.contains('/') && folder.join(&name).is_file() => {
                    "; put ./ before a file of your own"
                }
                _ => "",
            };
            io::Error::other(format!("`{name}` cannot be run: {error}{hint}"))
        })?;
        Ok(Self {
            pipes: Pipes::of(&mut child)?,
            guard: Some(guard),
            family: Family::of(child.id()),
            child,
            is_python: matches!(launch, Launch::Python { .. }),
            at_start: Resident::default(),
            retained: 0,
        })
    }

    /// A folder that is removed with the process.
    pub fn folder(&self) -> &Path {
        self.guard.as_ref().expect("it is not being dropped").folder()
    }

    /// Waits until it is ready for its first request.
    pub fn await_start(&mut self, patience: Duration, pauses: Pauses) -> Result<(), Mishap> {
        self.pipes.send(b"{ ");
        self.await_reading(patience, pauses)?;
        for early in std::mem::take(&mut self.pipes.replies) {
            self.pipes.log.add(early.as_bytes());
        }
        self.family = Family::of(self.child.id());
        self.at_start = self.family.resident().unwrap_or_default();
        Ok(())
    }

    /// After a reply, waits until it is ready for the next request.
    pub fn await_next(&mut self, patience: Duration, pauses: Pauses) -> Result<(), Mishap> {
        if self.is_python {
            return Ok(());
        }
        self.pipes.send(b" ");
        self.await_reading(patience, pauses)
    }

    fn await_reading(&mut self, patience: Duration, pauses: Pauses) -> Result<(), Mishap> {
        let (clock, mut wait) = (Clock::start(pauses), Duration::from_micros(10));
        while !self.pipes.has_read_all() {
            self.pipes.serve(wait);
            self.check_output()?;
            if wait == TICK {
                self.check_life()?;
                if clock.elapsed(pauses) > patience {
                    return Err(Mishap::Late);
                }
            }
            wait = TICK.min(2 * wait);
        }
        self.drain();
        Ok(())
    }

    /// Sends a request, which is a JSON object and a line break, and waits for a reply.
    pub fn exchange(
        &mut self,
        request: &str,
        limits: Limits,
        pauses: Pauses,
    ) -> (Result<(), Mishap>, Usage) {
        self.family.reset_peaks();
        let cpu_before = (!self.is_python).then(|| self.family.cpu());
        let (mut usage, clock) = (Usage::default(), Clock::start(pauses));
        self.pipes.received = 0;
        self.pipes.send(&[&request.as_bytes()[1..], b"{"].concat());
        let result = self.await_reply(&clock, limits, &mut usage, pauses);
        usage.wall = clock.elapsed(pauses);
        if usage.wall >= CPU_RESOLUTION {
            usage.cpu = cpu_before.map(|before| self.family.cpu().saturating_sub(before));
        }
        let within = self.check_limits(limits, &mut usage);
        (result.and(within), usage)
    }

    fn await_reply(
        &mut self,
        clock: &Clock,
        limits: Limits,
        usage: &mut Usage,
        pauses: Pauses,
    ) -> Result<(), Mishap> {
        let (mut looked, mut idle_ticks, mut cpu) = (Instant::now(), 0, Duration::ZERO);
        loop {
            let was_heard = self.pipes.serve(TICK);
            if !self.pipes.replies.is_empty() {
                return Ok(());
            }
            let alive = self
                .check_output()
                .and_then(|()| if was_heard { Ok(()) } else { self.check_life() });
            // One that answers and exits has still answered.
            if alive.is_err() {
                return if self.pipes.replies.is_empty() { alive } else { Ok(()) };
            }
            if looked.elapsed() >= TICK {
                (looked, self.family) = (Instant::now(), Family::of(self.child.id()));
                usage.wall = clock.elapsed(pauses);
                self.check_limits(limits, usage)?;
                let is_idle = !self.is_python
                    && self.pipes.has_read_all()
                    && self.family.awaits_input()
                    && std::mem::replace(&mut cpu, self.family.cpu()) == cpu;
                idle_ticks = if is_idle { idle_ticks + 1 } else { 0 };
                if idle_ticks == IDLE_TICKS {
                    return Err(Mishap::Mute);
                }
            }
        }
    }

    /// Brings the memory in `usage` up to date.
    fn check_limits(&mut self, limits: Limits, usage: &mut Usage) -> Result<(), Mishap> {
        if let Some(resident) = self.family.resident() {
            self.retained = resident.now.saturating_sub(self.at_start.now);
            usage.memory = usage.memory.max(Some(resident.peak.saturating_sub(self.at_start.now)));
        }
        match usage.memory.zip(limits.memory) {
            Some((bytes, limit)) if bytes > limit => Err(Mishap::Grown(bytes)),
            _ if limits.time.is_some_and(|limit| usage.wall > limit) => Err(Mishap::Late),
            _ => Ok(()),
        }
    }

    fn check_output(&mut self) -> Result<(), Mishap> {
        if self.pipes.received > FLOOD_BYTES {
            return Err(Mishap::Flood);
        }
        if !self.pipes.is_closed() {
            return Ok(());
        }
        // A process closes its output a moment before it can be waited for.
        let closed = Instant::now();
        while closed.elapsed() < Duration::from_secs(5) {
            self.check_life()?;
            self.pipes.serve(Duration::from_millis(1));
        }
        Err(Mishap::Ended(None))
    }

    /// Its children may keep its output open after it has ended.
    fn check_life(&mut self) -> Result<(), Mishap> {
        let Ok(Some(status)) = self.child.try_wait() else { return Ok(()) };
        self.drain();
        Err(Mishap::Ended(Some(status)))
    }

    /// Reads what is waiting, unless it never ends.
    fn drain(&mut self) {
        for _ in 0..16 {
            if !self.pipes.serve(Duration::ZERO) {
                break;
            }
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // The guard goes first, while the number of the process group cannot yet be another's.
        self.guard = None;
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// Elapsed time without the pauses of this machine.
struct Clock {
    started: Instant,
    paused_before: Duration,
}

impl Clock {
    fn start(pauses: Pauses) -> Self {
        Self { paused_before: pauses(), started: Instant::now() }
    }

    fn elapsed(&self, pauses: Pauses) -> Duration {
        self.started.elapsed().saturating_sub(pauses().saturating_sub(self.paused_before))
    }
}
