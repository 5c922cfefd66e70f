//! The wall and processor time of a solve.

use std::{
    cell::Cell,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::{Duration, Instant},
};

use rustix::time::{ClockId, clock_gettime};

/// Processor time of the process's own threads, in nanoseconds.
static HOUSEKEEPING: AtomicU64 = AtomicU64::new(0);

/// Keeps the time that the calling thread has used so far out of every solver's.
pub(super) fn discount_this_thread() {
    thread_local! {
        static DISCOUNTED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    }
    let used = read(ClockId::ThreadCPUTime);
    let more = used.saturating_sub(DISCOUNTED.replace(used));
    HOUSEKEEPING.fetch_add(more.as_nanos() as u64, Relaxed);
}

/// Times from a moment on the solver's thread.
#[derive(Clone, Copy)]
pub(super) struct Stopwatch {
    thread_time: Duration,
    started: Instant,
}

impl Stopwatch {
    pub fn start() -> Self {
        // The processor's clock takes a system call, so it is read outside the wall time.
        Self { thread_time: read(ClockId::ThreadCPUTime), started: Instant::now() }
    }

    /// The same, with the wall time counted from now.
    pub fn restart_wall(self) -> Self {
        Self { started: Instant::now(), ..self }
    }

    pub fn wall(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn wall_until(&self, moment: Instant) -> Duration {
        moment.saturating_duration_since(self.started)
    }

    /// Processor time of a solve that took `wall` on the calling thread alone.
    pub fn cpu_of_this_thread(&self, wall: Duration) -> Duration {
        // One thread cannot use more than the time that passed: the excess is the clock's own cost.
        read(ClockId::ThreadCPUTime).saturating_sub(self.thread_time).min(wall)
    }

    /// Processor time of all the solver's threads, from any thread. It relies on no earlier solve in
    /// this process having started threads.
    pub fn cpu_of_all_threads(&self) -> Duration {
        let housekeeping = Duration::from_nanos(HOUSEKEEPING.load(Relaxed));
        cpu_of_process().saturating_sub(self.thread_time + housekeeping)
    }
}

/// Processor time of every thread so far.
pub(super) fn cpu_of_process() -> Duration {
    read(ClockId::ProcessCPUTime)
}

fn read(clock: ClockId) -> Duration {
    clock_gettime(clock).try_into().unwrap_or_default()
}
