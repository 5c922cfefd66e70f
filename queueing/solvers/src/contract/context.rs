//! What a solver is told besides the model and its options.

use std::time::Duration;

/// What one job may use. The worker enforces it; a solver only refuses what it can tell will not fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Limits {
    /// Wall-clock time.
    pub time: Option<Duration>,
    /// Peak heap use, in bytes.
    pub memory: Option<u64>,
}

impl Limits {
    /// Limits on time and on bytes of memory; none means unlimited.
    pub fn new(time: Option<Duration>, memory: Option<u64>) -> Self {
        Self { time, memory }
    }
}

/// The circumstances of one solve.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Context<'a> {
    /// What the solve may use.
    pub limits: Limits,
    /// Threads for a parallel solver whose `threads` option is not set.
    pub threads: usize,
    /// Seed for a solver that draws random numbers; it differs between cases and repeats.
    pub seed: u64,
    /// Told now and then, from any thread, what fraction of a long solve is done.
    pub progress: &'a (dyn Fn(f64) + Sync),
}

impl Default for Context<'_> {
    fn default() -> Self {
        Self { limits: Limits::default(), threads: 1, seed: 1, progress: &|_| () }
    }
}
