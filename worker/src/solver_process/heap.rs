//! A solver's use of the heap, as the allocator counts it, and its limit.
//!
//! It counts the bytes asked for, so the figure is the same on any machine and after any earlier job.

use std::{
    cell::Cell,
    sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed},
};

/// What a thread is to the solve.
#[derive(Clone, Copy)]
pub(super) enum Role {
    /// The one that calls the solver.
    Solver,
    /// One that the solver started.
    Helper,
    /// One of the process's own, which is not measured.
    Housekeeper,
}

/// Why memory was not given.
pub(super) enum Refusal {
    Limit { needed: u64 },
    System { needed: u64 },
}

thread_local! {
    static ROLE: Cell<Role> = const { Cell::new(Role::Helper) };
}

static COUNTING: AtomicBool = AtomicBool::new(false);
/// Net bytes since the solve began. With one writer it needs no locked instruction, which would slow
/// the very solver that is being timed.
static SOLVER_BYTES: AtomicI64 = AtomicI64::new(0);
static HELPER_BYTES: AtomicI64 = AtomicI64::new(0);
static PEAK: AtomicI64 = AtomicI64::new(0);
static LIMIT: AtomicI64 = AtomicI64::new(i64::MAX);
static HELPED: AtomicBool = AtomicBool::new(false);

pub(super) fn set_role(role: Role) {
    ROLE.set(role);
}

/// Starts counting from zero.
pub(super) fn start(limit: Option<u64>) {
    for counter in [&SOLVER_BYTES, &HELPER_BYTES, &PEAK] {
        counter.store(0, Relaxed);
    }
    LIMIT.store(limit.and_then(|limit| limit.try_into().ok()).unwrap_or(i64::MAX), Relaxed);
    COUNTING.store(true, Relaxed);
}

pub(super) fn stop() {
    COUNTING.store(false, Relaxed);
}

/// The most that was in use since the start.
pub(super) fn peak() -> u64 {
    PEAK.load(Relaxed).unsigned_abs()
}

/// Whether a solver has used other threads. Every thread uses the heap as it starts.
pub(super) fn was_helped() -> bool {
    HELPED.load(Relaxed)
}

/// Whether the counting allocator is the global one.
pub(super) fn is_installed() -> bool {
    start(None);
    drop(std::hint::black_box(Box::new(0u8)));
    stop();
    peak() > 0
}

/// Counts a change in use, and gives the new level unless this thread is not being measured.
#[inline]
pub(super) fn count(change: i64) -> Option<i64> {
    if !COUNTING.load(Relaxed) {
        return None;
    }
    let (solver, helpers) = match ROLE.get() {
        Role::Solver => {
            let bytes = SOLVER_BYTES.load(Relaxed).saturating_add(change);
            SOLVER_BYTES.store(bytes, Relaxed);
            (bytes, HELPER_BYTES.load(Relaxed))
        }
        Role::Helper => {
            HELPED.store(true, Relaxed);
            let bytes = HELPER_BYTES.fetch_add(change, Relaxed).saturating_add(change);
            (SOLVER_BYTES.load(Relaxed), bytes)
        }
        Role::Housekeeper => return None,
    };
    Some(solver.saturating_add(helpers))
}

/// Calls `allocate` if the limit allows `change` more bytes.
#[inline]
pub(super) fn allow(change: i64, allocate: impl FnOnce() -> *mut u8) -> Result<*mut u8, Refusal> {
    let Some(level) = count(change) else { return Ok(allocate()) };
    let needed = level.max(0).unsigned_abs();
    if level > LIMIT.load(Relaxed) {
        return Err(Refusal::Limit { needed });
    }
    let memory = allocate();
    if memory.is_null() {
        return Err(Refusal::System { needed });
    }
    if level > PEAK.load(Relaxed) {
        PEAK.fetch_max(level, Relaxed);
    }
    Ok(memory)
}
