//! What a solver is told besides the model and its options.

use std::time::Duration;

use bytesize::ByteSize;

use crate::{SolveError, Status};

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

/// What a solver expects to need, known before it starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    /// Wall-clock seconds on a current server core.
    pub seconds: f64,
    /// Peak heap use.
    pub bytes: f64,
}

/// A time estimate is trusted only this far, so that a job that might just finish gets its chance.
pub(crate) const ESTIMATE_MARGIN: f64 = 10.0;

/// The bound on memory when there is no limit: more than any machine that could be asked.
const MAX_BYTES: f64 = (1u64 << 44) as f64;

impl Context<'_> {
    /// Refuses at once a solve that clearly cannot fit the limits.
    pub(crate) fn admit(&self, cost: Cost) -> Result<(), SolveError> {
        let memory = self.limits.memory.map_or(MAX_BYTES, |limit| MAX_BYTES.min(limit as f64));
        if cost.bytes > memory {
            let message = format!(
                "would need about {}, over the limit of {}",
                show_bytes(cost.bytes),
                show_bytes(memory)
            );
            return Err(SolveError::new(Status::OutOfMemory, message));
        }
        match self.limits.time {
            Some(limit) if cost.seconds > ESTIMATE_MARGIN * limit.as_secs_f64() => {
                let limit = humantime::format_duration(limit);
                let message =
                    format!("would take about {:.1e} s, over the limit of {limit}", cost.seconds);
                Err(SolveError {
                    estimated_seconds: Some(cost.seconds),
                    ..SolveError::new(Status::Timeout, message)
                })
            }
            _ => Ok(()),
        }
    }
}

fn show_bytes(bytes: f64) -> String {
    if bytes < 1e18 { ByteSize(bytes as u64).to_string() } else { format!("{bytes:.1e} bytes") }
}
