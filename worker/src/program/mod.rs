//! Runs users' programs, each in a process that lasts from one job to the next.
//!
//! Whatever a program does costs at most the job in hand: its process is then ended, with all that it has
//! started, and the next job gets a new one.

mod guard;
mod log;
mod pipes;
mod running;
mod usage;

use std::{
    fs::{self, File},
    mem,
    os::unix::process::ExitStatusExt,
    path::PathBuf,
    time::{Duration, Instant},
};

use bytesize::ByteSize;
use qnlab_model::{Model, Solution};
use qnlab_solvers::{Launch, Limits, ProgramCall, Question, SolveError, Status};
use rustix::process::Signal;

use self::{
    guard::Guard,
    log::Log,
    running::{FLOOD_BYTES, Mishap, Pauses, Running, Usage},
};

/// The least time that a program has to start. It has the job's time limit if that is longer.
const START_TIME: Duration = Duration::from_secs(60);
/// Idle programs beyond these are ended, the least recently used first.
const MAX_IDLE: usize = 16;
/// Others kill processes too, so one that dies of these signals is blamed only after so many tries.
const FROM_OUTSIDE: [Signal; 4] = [Signal::KILL, Signal::TERM, Signal::HUP, Signal::INT];
const MAX_TRIES: u32 = 3;

/// The programs that one slot has started. Dropping it ends them.
#[derive(Default)]
pub struct Programs {
    /// By digest and threads, the most recently used last.
    idle: Vec<((String, Option<usize>), Running)>,
    /// Stays open until the last of their processes has ended.
    witness: Option<File>,
    /// Where they start, if not among copies of their files.
    in_place: Option<PathBuf>,
}

/// One solve that a program is asked for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct ProgramJob<'a> {
    /// The program and its options.
    pub call: &'a ProgramCall,
    /// A valid model.
    pub model: &'a Model,
    /// What the solve may use.
    pub limits: Limits,
    /// The request's seed.
    pub seed: u64,
    /// A quicker solve is repeated for this long, and its times are means.
    pub min_time: Duration,
}

/// How a program's job ended, and what it used.
#[derive(Debug)]
#[non_exhaustive]
pub struct ProgramOutcome {
    /// The answer, or why there is none.
    pub result: Result<Solution, SolveError>,
    /// By the program's own clock if it tells, and otherwise with the exchange.
    pub wall: Duration,
    /// Its processor time, if that is known.
    pub cpu: Option<Duration>,
    /// How far its resident memory rose above what it had after starting, if that is known.
    pub memory: Option<u64>,
    /// Whether it was repeated for the job's `min_time`.
    pub was_repeated: bool,
    /// What it printed, shortened if that is long.
    pub printed: String,
}

/// Why a program cannot be started on this machine, whatever the job.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct CannotStart(String);

impl<'a> ProgramJob<'a> {
    /// A solve that is run once.
    pub fn new(call: &'a ProgramCall, model: &'a Model, limits: Limits, seed: u64) -> Self {
        Self { call, model, limits, seed, min_time: Duration::ZERO }
    }

    fn patience(&self) -> Duration {
        START_TIME.max(self.limits.time.unwrap_or_default())
    }
}

impl Programs {
    /// For programs that start in this folder, among the user's own files.
    pub fn in_place(folder: PathBuf) -> Self {
        Self { in_place: Some(folder), ..Self::default() }
    }

    pub(crate) fn witnessed_by(witness: File) -> Self {
        Self { witness: Some(witness), ..Self::default() }
    }

    /// Runs one job, and first starts its program unless that is running. `pauses` is called often, and
    /// tells for how long this machine has been paused so far.
    pub fn solve(
        &mut self,
        job: ProgramJob,
        pauses: &mut dyn FnMut() -> Duration,
    ) -> Result<ProgramOutcome, CannotStart> {
        let key = (job.call.program().digest().to_owned(), job.call.threads());
        let found = self.idle.iter().position(|(known, _)| *known == key);
        let mut idle = found.map(|at| self.idle.remove(at).1);
        let mut tries = 0;
        loop {
            tries += 1;
            let mut running = idle.take().map_or_else(|| self.start(&job, pauses), Ok)?;
            // It is not blamed for the memory that earlier jobs have left.
            let is_laden = job.limits.memory.is_some_and(|limit| running.retained > limit / 16);
            let (mut outcome, mishap) = attempt(&mut running, &job, pauses);
            match &mishap {
                Some(Mishap::Grown(_)) if is_laden => continue,
                Some(mishap)
                    if outcome.result.is_err() && is_from_outside(mishap) && tries < MAX_TRIES =>
                {
                    continue;
                }
                _ => {}
            }
            outcome.printed = mem::take(&mut running.pipes.log).text();
            if mishap.is_none() {
                self.idle.push((key, running));
                self.idle.drain(..self.idle.len().saturating_sub(MAX_IDLE));
            }
            return Ok(outcome);
        }
    }

    fn start(&self, job: &ProgramJob, pauses: Pauses) -> Result<Running, CannotStart> {
        let spawn = || {
            let guard = Guard::start(self.witness.as_ref())?;
            let folder =
                self.in_place.clone().map_or_else(|| guard.unpack(job.call.program()), Ok)?;
            Running::spawn(job.call, guard, &folder)
        };
        let mut tries = 0;
        loop {
            tries += 1;
            let mut running = spawn().map_err(|error| CannotStart(error.to_string()))?;
            let Err(mishap) = running.await_start(job.patience(), pauses) else {
                return Ok(running);
            };
            if is_from_outside(&mishap) && tries < MAX_TRIES {
                continue;
            }
            running.pipes.give_up_line();
            let is_python = matches!(job.call.program().launch, Launch::Python { .. });
            let cause = match mishap {
                // The loop's last line says it all.
                Mishap::Ended(Some(status)) if is_python && status.code() == Some(1) => {
                    running.pipes.log.last_words(1)
                }
                Mishap::Late => {
                    let patience = humantime::format_duration(job.patience());
                    quoting(
                        format!("it read nothing from its standard input within {patience}"),
                        &running.pipes.log,
                    )
                }
                _ => quoting(
                    format!("{} before it read a request", describe(&mishap)),
                    &running.pipes.log,
                ),
            };
            // The same fault then has the same words in every slot.
            return Err(CannotStart(
                cause.replace(&format!("{}/files/", running.folder().display()), ""),
            ));
        }
    }
}

/// The outcome, and what has made the process useless, if anything.
fn attempt(
    running: &mut Running,
    job: &ProgramJob,
    pauses: Pauses,
) -> (ProgramOutcome, Option<Mishap>) {
    let folder = running.folder().to_owned();
    let question = match job.call.ask(job.model, job.seed, &folder) {
        Ok(question) => question,
        Err(error) => return (outcome(Err(error), Usage::default()), None),
    };
    let (mut first, mut mishap) = ask(running, &question, job, pauses);
    if first.result.is_err() || first.wall >= job.min_time {
        return (first, mishap);
    }
    // One that answers only once cannot be repeated, but has been timed as well as it can be.
    first.was_repeated = true;
    let (started, printed) = (Instant::now(), mem::take(&mut running.pipes.log));
    let (mut count, mut wall, mut cpu) = (0, Duration::ZERO, Some(Duration::ZERO));
    while mishap.is_none() && (count == 0 || started.elapsed() < job.min_time) {
        let again;
        (again, mishap) = ask(running, &question, job, pauses);
        if again.result.is_err() {
            return (again, mishap);
        }
        (count, wall, cpu) = (count + 1, wall + again.wall, cpu.zip(again.cpu).map(|(a, b)| a + b));
        (first.wall, first.cpu) = (wall / count, cpu.map(|cpu| cpu / count));
    }
    running.pipes.log = printed;
    (first, mishap)
}

fn ask(
    running: &mut Running,
    question: &Question,
    job: &ProgramJob,
    pauses: Pauses,
) -> (ProgramOutcome, Option<Mishap>) {
    let failed = |message| Err(SolveError::new(Status::Failed, message));
    if let Some((path, text)) = &question.file
        && let Err(error) = fs::write(path, text)
    {
        return (
            outcome(
                failed(format!("the model's file cannot be written: {error}")),
                Usage::default(),
            ),
            None,
        );
    }
    let (replied, mut usage) = running.exchange(&question.line, job.limits, pauses);
    if let Err(mishap) = replied {
        running.pipes.give_up_line();
        return (outcome(Err(blame(&mishap, job.limits, &running.pipes.log)), usage), Some(mishap));
    }
    let mishap = running.await_next(job.patience(), pauses).err();
    let [line] = &mem::take(&mut running.pipes.replies)[..] else {
        let cause =
            "the program wrote two replies to one request; print other JSON to standard error";
        return (outcome(failed(cause.into()), usage), Some(Mishap::Flood));
    };
    let reply = question.read(line);
    // A time that is longer than the whole exchange is in some other unit, or from before the request.
    if let Some(wall) = reply.wall.filter(|&wall| wall <= usage.wall) {
        usage.wall = wall;
    }
    usage.cpu = reply.cpu.or(usage.cpu);
    if job.call.threads().is_none() && usage.wall < Duration::from_millis(1) {
        // The excess is the cost of reading the clock.
        usage.cpu = usage.cpu.map(|cpu| cpu.min(usage.wall));
    }
    (outcome(reply.result, usage), mishap)
}

fn outcome(
    result: Result<Solution, SolveError>,
    Usage { wall, cpu, memory }: Usage,
) -> ProgramOutcome {
    ProgramOutcome { result, wall, cpu, memory, was_repeated: false, printed: String::new() }
}

fn is_from_outside(mishap: &Mishap) -> bool {
    let Mishap::Ended(Some(status)) = mishap else { return false };
    FROM_OUTSIDE.iter().any(|signal| status.signal() == Some(signal.as_raw()))
}

fn blame(mishap: &Mishap, limits: Limits, log: &Log) -> SolveError {
    match (mishap, limits.time, limits.memory) {
        (Mishap::Late, Some(limit), _) => {
            let message =
                format!("ran past the time limit of {}", humantime::format_duration(limit));
            SolveError::new(Status::Timeout, quoting(message, log))
        }
        (&Mishap::Grown(bytes), _, Some(limit)) => {
            let message =
                format!("grew by {}, over the limit of {}", ByteSize(bytes), ByteSize(limit));
            SolveError::new(Status::OutOfMemory, message)
        }
        (Mishap::Mute, ..) => {
            let cause = "the program is waiting for its next request, but has not answered this one; \
                it must read one line, answer with one line of JSON and a line break, and then flush its output";
            SolveError::new(Status::Failed, quoting(cause.into(), log))
        }
        _ => SolveError::new(
            Status::Failed,
            quoting(format!("{} before it answered", describe(mishap)), log),
        ),
    }
}

fn describe(mishap: &Mishap) -> String {
    match mishap {
        Mishap::Ended(Some(status)) if status.signal() == Some(Signal::KILL.as_raw()) => {
            "the program was killed, perhaps for want of memory,".into()
        }
        Mishap::Ended(Some(status)) => format!("the program ended ({status})"),
        Mishap::Flood => format!("the program printed over {} MiB", FLOOD_BYTES >> 20),
        _ => "the program closed its output".into(),
    }
}

fn quoting(cause: String, log: &Log) -> String {
    match log.last_words(3) {
        words if words.is_empty() => cause,
        words => format!("{cause}; it last printed: {words}"),
    }
}
