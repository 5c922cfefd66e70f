//! What the threads of a solver process share: the order in hand, and the news not yet sent.
//!
//! The solver's thread holds no lock while it solves, so any thread can end its job.

use std::{
    fs::File,
    io::Write,
    mem,
    ops::Range,
    process,
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    thread,
    time::{Duration, Instant},
};

use bytesize::ByteSize;
use qnlab_proto::v1;
use qnlab_solvers::Limits;

use super::{
    clock::{self, Stopwatch},
    heap::{self, Refusal},
    pause::{self, Sighting},
};
use crate::pipe::{self, News, Terms};

/// How often the watchdog sends outcomes and looks at the time limit.
const TICK: Duration = Duration::from_millis(20);
/// How often it shows that the process is alive, and tells the progress.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// Outcomes beyond this size are sent without waiting for the watchdog.
const FULL_BYTES: usize = 1 << 20;

static STATE: Mutex<State> = Mutex::new(State {
    has_order: false,
    next: 0,
    promised: 0,
    end: 0,
    terms: Terms { bears_pauses: false, allowance: None, largest_allowance: 0 },
    seen: None,
    running: None,
    paused: Duration::ZERO,
    progress: None,
    outcomes: Vec::new(),
});
static ORDER_CAME: Condvar = Condvar::new();
/// Locked before the state, and held while writing, so that news keeps its order.
static OUTPUT: Mutex<Option<File>> = Mutex::new(None);

struct State {
    has_order: bool,
    /// The first job with no outcome.
    next: u32,
    /// Jobs before this one can no longer be given back.
    promised: u32,
    /// The first job not to start.
    end: u32,
    terms: Terms,
    seen: Option<Sighting>,
    running: Option<Running>,
    /// For how long the running job has been paused.
    paused: Duration,
    progress: Option<f64>,
    outcomes: Vec<u8>,
}

/// The job that is being solved.
#[derive(Clone, Copy)]
struct Running {
    job: u64,
    stopwatch: Stopwatch,
    limits: Limits,
}

impl State {
    fn record(&mut self, outcome: v1::Outcome) {
        let report = v1::Report { outcomes: vec![outcome], ..v1::Report::default() };
        pipe::append(&report, &mut self.outcomes);
        self.next += 1;
    }

    /// The news so far, added to `ending`. There is none between orders.
    fn take_news(&mut self, ending: News) -> Option<News> {
        if !self.has_order {
            return None;
        }
        self.has_order = !ending.over;
        let outcomes = mem::take(&mut self.outcomes);
        Some(News { outcomes, next: self.next, end: self.end, ..ending })
    }

    fn overdue(&self) -> Option<Duration> {
        let running = self.running?;
        // By the last sighting, since a pause may have come after it.
        let wall = running.stopwatch.wall_until(self.seen?.at).saturating_sub(self.paused);
        running.limits.time.filter(|&limit| wall > limit)
    }

    fn look_for_pause(&mut self) {
        self.paused += self.seen.as_mut().map_or(Duration::ZERO, Sighting::renew);
    }

    /// The same for the solver's thread, which may get here after a pause before the watchdog does.
    fn catch_up(&mut self) {
        if self.seen.is_some_and(|seen| !seen.is_fresh()) {
            self.look_for_pause();
        }
    }

    fn must_run_again(&self) -> bool {
        let is_spoilt = |running: Running| pause::spoils(self.paused, running.stopwatch.wall());
        !self.paused.is_zero() && !self.terms.bears_pauses && self.running.is_some_and(is_spoilt)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn open(output: File) {
    *lock(&OUTPUT) = Some(output);
}

pub(super) fn accept_order(jobs: Range<u32>, terms: Terms) {
    let mut state = lock(&STATE);
    (state.has_order, state.terms, state.seen) = (true, terms, Some(Sighting::now()));
    (state.next, state.promised, state.end) = (jobs.start, jobs.start + 1, jobs.end);
    ORDER_CAME.notify_one();
}

/// Gives back the jobs that have not started.
pub(super) fn cut_order_short() {
    let mut state = lock(&STATE);
    state.end = state.end.min(state.promised);
    drop(state);
    send(News::default());
}

/// Whether the next job is to be run. If so, it will not be given back.
pub(super) fn claim_job() -> bool {
    let mut state = lock(&STATE);
    state.promised = state.next + 1;
    state.next < state.end
}

/// The heap that the worker can spare for a job of this order.
pub(super) fn allowance() -> Option<u64> {
    lock(&STATE).terms.allowance
}

/// The most that the worker could spare for any job, if a control group limits it.
pub(super) fn largest_allowance() -> Option<u64> {
    let terms = lock(&STATE).terms;
    terms.allowance.map(|_| terms.largest_allowance)
}

/// Puts a job under the watchdog's eye, and starts its stopwatch.
pub(super) fn begin_job(job: u64, limits: Limits) -> Stopwatch {
    let mut state = lock(&STATE);
    state.catch_up();
    let stopwatch = Stopwatch::start();
    (state.running, state.paused) = (Some(Running { job, stopwatch, limits }), Duration::ZERO);
    stopwatch
}

/// Lets the running job take any time.
pub(super) fn lift_time_limit() {
    if let Some(running) = &mut lock(&STATE).running {
        running.limits.time = None;
    }
}

/// For how long the running job has been paused since it began. If that has spoilt it, and it may run
/// again, this does not return.
pub(super) fn paused() -> Duration {
    let mut state = lock(&STATE);
    state.catch_up();
    if state.must_run_again() {
        drop(state);
        leave(lock(&OUTPUT), lock(&STATE), News { paused: true, ..News::default() });
    }
    state.paused
}

/// Takes the running job from under the watchdog's eye.
pub(super) fn end_job() {
    let mut state = lock(&STATE);
    (state.running, state.progress) = (None, None);
}

pub(super) fn set_progress(fraction: f64) {
    // A solver's threads must not queue up here; a later call will get through.
    if let Ok(mut state) = STATE.try_lock() {
        state.progress = fraction.is_finite().then(|| fraction.clamp(0.0, 1.0));
    }
}

pub(super) fn record(outcome: v1::Outcome) {
    let mut state = lock(&STATE);
    state.record(outcome);
    if state.outcomes.len() > FULL_BYTES {
        drop(state);
        send(News::default());
    }
}

/// Sends the news so far, with the flags of `ending`.
pub(super) fn send(ending: News) {
    let mut output = lock(&OUTPUT);
    let news = lock(&STATE).take_news(ending);
    write(&mut output, news);
}

fn write(output: &mut Option<File>, news: Option<News>) {
    if let (Some(output), Some(news)) = (output, news)
        && (output.write_all(&pipe::frame(&news)).is_err() || news.exiting)
    {
        process::exit(0);
    }
}

/// The watchdog's thread. It sleeps between orders.
pub(super) fn watch() -> ! {
    let mut last_heartbeat = Instant::now();
    loop {
        clock::discount_this_thread();
        drop(ORDER_CAME.wait_while(lock(&STATE), |state| !state.has_order));
        thread::sleep(TICK);

        let mut output = lock(&OUTPUT);
        let mut state = lock(&STATE);
        state.look_for_pause();
        if state.must_run_again() {
            leave(output, state, News { paused: true, ..News::default() });
        }
        if let Some(limit) = state.overdue() {
            let (status, message) = (v1::Status::Timeout.into(), past_time_limit(limit));
            abandon(output, state, v1::Outcome { status, message, ..v1::Outcome::default() });
        }
        let mut news = News::default();
        if last_heartbeat.elapsed() >= HEARTBEAT {
            (last_heartbeat, news.progress) = (Instant::now(), state.progress);
        } else if state.outcomes.is_empty() {
            continue;
        }
        let news = state.take_news(news);
        drop(state);
        write(&mut output, news);
    }
}

pub(super) fn past_time_limit(limit: Duration) -> String {
    format!("ran past the time limit of {}", humantime::format_duration(limit))
}

/// Called by the allocator, on whichever thread asked for too much.
pub(super) fn out_of_memory(refusal: Refusal) -> ! {
    let (output, mut state) = (lock(&OUTPUT), lock(&STATE));
    state.catch_up();
    let own_limit = state.running.and_then(|running| running.limits.memory);
    let (Refusal::Limit { needed } | Refusal::System { needed }) = refusal;
    let passed = own_limit.filter(|&limit| needed > limit);
    let cause = match (refusal, passed) {
        (Refusal::System { .. }, _) => "which the system refused".into(),
        (_, Some(limit)) => format!("over the limit of {}", ByteSize(limit)),
        _ if needed > state.terms.largest_allowance => {
            let allowance = ByteSize(state.terms.largest_allowance);
            format!("over the {allowance} that the worker's control group leaves for jobs")
        }
        _ => leave(output, state, News { needs_bytes: Some(needed), ..News::default() }),
    };
    let outcome = v1::Outcome {
        status: v1::Status::OutOfMemory.into(),
        message: format!("needed at least {}, {cause}", ByteSize(needed)),
        worker_too_small: passed.is_none(),
        ..v1::Outcome::default()
    };
    abandon(output, state, outcome)
}

/// Gives the running job this outcome, with what it has used, and exits.
fn abandon(
    output: MutexGuard<Option<File>>,
    mut state: MutexGuard<State>,
    outcome: v1::Outcome,
) -> ! {
    if let Some(Running { job, stopwatch, .. }) = state.running {
        let wall = stopwatch.wall().saturating_sub(state.paused);
        let most_cpu = if heap::was_helped() { Duration::MAX } else { wall };
        state.record(v1::Outcome {
            job,
            wall_s: Some(wall.as_secs_f64()),
            cpu_s: Some(stopwatch.cpu_of_all_threads().min(most_cpu).as_secs_f64()),
            memory_bytes: Some(heap::peak()),
            ..outcome
        });
    }
    leave(output, state, News::default())
}

/// Sends the last news and exits, which is the only way to stop a solver. The locks stay held, so the
/// running job cannot also end in another way.
fn leave(mut output: MutexGuard<Option<File>>, mut state: MutexGuard<State>, ending: News) -> ! {
    write(&mut output, state.take_news(News { over: true, exiting: true, ..ending }));
    process::exit(0)
}
